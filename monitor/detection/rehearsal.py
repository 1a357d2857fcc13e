"""Finding the outliers of a warm-up or a reference, by scoring it against what was learned from it."""

from explainer.kernels.compiled import Floats
from monitor.detection.history import SensorHistory
from monitor.detection.lesson import Lesson
from monitor.detection.lessons import Case, Lessons
from monitor.detection.recurrence import with_room
from monitor.detection.scoring import Scorer


def rehearse(
    rows: Floats, times: Floats, sensor: str, before: int, trusted: bool, scorer: Scorer, lessons: Lessons
) -> None:
    """Note the outliers among a sensor's records, which come after so many others, as sightings.

    Those of a trusted stretch are known to be normal, and so is the way from one mode to another.
    """
    history = SensorHistory(records=before)
    known = []
    while (done := history.records - before) < len(rows):
        mode_before = history.track.mode
        upto = done + history.steady_for()
        judged = scorer.score(rows[done:upto], times[done:upto], history)
        if judged.joins_track:
            history.track = judged.track
        if judged.outliers:
            episode = history.episode = history.episode.extended(history.records + 1, times.item(done))
            for outlier in judged.outliers:
                case = Case.counted(outlier, outlier.threshold, episode, sensor)
                lessons.note_alert(case, [*case.sides], rows[done])
            if judged.outliers[0].score > scorer.full_threshold(judged.outliers[0].view):
                history.last_clear = history.records + 1
        is_switch = history.last_outlier == history.records and history.track.mode != mode_before
        sighting = lessons.sighting_of(history.episode, sensor)
        if sighting and (trusted or is_switch) and not (known and known[-1] is sighting):
            known.append(sighting)
        history.count(len(judged.seen), bool(judged.outliers))
    for sighting in known:
        lessons.add(Lesson("known", {side: with_room(reach) for side, reach in sighting.reaches.items()}))
    lessons.sightings = [each for each in lessons.sightings if each not in known]
