"""Finding the outliers of a warm-up or a reference, by scoring it against what was learned from it."""

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.episodes import Sighting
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
    # A reference vouches for its own rows, so it must also stay normal when hysteresis lowers the threshold.
    for is_held in (False, True) if trusted else (False,):
        switches, others = _sight(rows, times, sensor, before, is_held, scorer, lessons)
        known = switches + others if trusted else switches
        for sighting in known:
            lessons.add(Lesson("known", {side: with_room(reach) for side, reach in sighting.reaches.items()}))
        lessons.forget(known)


def _sight(
    rows: Floats, times: Floats, sensor: str, before: int, is_held: bool, scorer: Scorer, lessons: Lessons
) -> tuple[list[Sighting], list[Sighting]]:
    """Score the records, and return the sightings that led to another mode, and the others."""
    history = SensorHistory(records=before, in_fault=is_held)
    is_switch: dict[Sighting, bool] = {}
    follows_outlier = False
    while (done := history.records - before) < len(rows):
        history.last_clear = history.records
        mode_before = history.track.mode
        judged = scorer.score(rows[done : done + c.BLOCK], times[done : done + c.BLOCK], history)
        history.records += len(judged.seen)
        if judged.joins_track:
            history.track = judged.track
        if judged.outliers:
            history.last_outlier = history.records
            history.episode = history.episode.extended(history.records, times.item(done))
        for outlier in judged.outliers:
            case = Case.counted(outlier, outlier.threshold, history.episode, sensor)
            lessons.note_alert(case, [*case.sides], rows[done])
        if sighting := lessons.sighting_of(history.episode, sensor):
            has_switched = follows_outlier and history.track.mode != mode_before
            is_switch[sighting] = is_switch.get(sighting, False) or has_switched
        follows_outlier = bool(judged.outliers)
    return [each for each in is_switch if is_switch[each]], [
        each for each in is_switch if not is_switch[each]
    ]
