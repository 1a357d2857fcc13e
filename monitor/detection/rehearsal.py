"""Finding the habits of a warm-up or a reference, by scoring it against what was learned from it."""

from dataclasses import replace

from explainer.kernels.compiled import Floats
from monitor.detection.habits import LASTING, Habits, Standing
from monitor.detection.history import SensorHistory
from monitor.detection.outliers import Episode, Outlier
from monitor.detection.scoring import Scorer
from monitor.detection.stretch import Stretch
from monitor.detection.threshold import BLOCK

_Run = list[tuple[Outlier, Episode]]
"""Outliers in a row, each with its episode as that stood."""


def rehearse(stretch: Stretch, trusted: bool, scorer: Scorer, habits: Habits) -> None:
    """Remember the stretch's outliers. Those of a trusted one are known to be normal."""
    for sensor in dict.fromkeys(stretch.sensors.tolist()):
        own = stretch.sensors == sensor
        # A reference must also stay normal when hysteresis has lowered the threshold.
        for in_fault in (False, True) if trusted else (False,):
            for run, is_switch in _find_runs(
                stretch.rows[own], stretch.times[own], scorer, trusted, in_fault
            ):
                standing = Standing.WARM_UP if len(run) >= LASTING else Standing.SEEN
                if trusted or is_switch:  # a way from one mode to another is as normal as they are
                    standing = Standing.KNOWN
                for outlier, episode in run:
                    habits.remember(outlier, episode, "", standing)


def _find_runs(
    rows: Floats, times: Floats, scorer: Scorer, trusted: bool, in_fault: bool
) -> list[tuple[_Run, bool]]:
    """Each run of one sensor's outliers, and whether it led to another mode."""
    history = SensorHistory(in_fault=in_fault)
    runs = []
    run: _Run = []
    while (done := history.records) < len(rows):
        history.last_clear_alert = done
        mode_before = history.track.mode
        judged = scorer.score(rows[done : done + BLOCK], times[done : done + BLOCK], history)
        history.records += len(judged.seen)
        if judged.joins_track:
            history.track = judged.track
        if judged.outlier:
            history.episode.extend(history.records, times.item(done))
            episode = replace(history.episode)
            run.append((judged.outlier, episode))
            if trusted and not in_fault:  # it may score as normal later, so the steps to and from it count
                history.track = judged.track
                run += [(step, episode) for step in scorer.outlying_steps(judged, history)]
        elif run:
            runs.append((run, judged.seen.mode != mode_before))
            run = []
    return [*runs, (run, False)]
