"""The default policy: each record is scored, and an outlier alerts unless a lesson excuses it."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.baseline import Baseline
from monitor.detection.columns import Columns
from monitor.detection.detector import NormalRecords, Result, ScoredPoint, Verdict
from monitor.detection.episodes import Outlier
from monitor.detection.history import SensorHistory
from monitor.detection.learner import Learner
from monitor.detection.lesson import Lesson, number_for
from monitor.detection.lessons import Case, Lessons
from monitor.detection.marks import Subject
from monitor.detection.rehearsal import rehearse
from monitor.detection.relayout import with_columns
from monitor.detection.scoring import Judged, Scorer
from monitor.detection.shape import ShapeView
from monitor.detection.shapes import Shapes
from monitor.detection.stretch import Recording, Stretch
from monitor.detection.track import Observations
from monitor.detection.views import DriftView, TrendView
from monitor.features.layout import Layout
from monitor.features.missing import most_alike
from monitor.settings import Settings

DELAY = 2 * c.BLOCK
"""The most records that one waits before it is learned, so that a fault's onset cannot hide the rest."""


class _Ruling(NamedTuple):
    """What the lessons make of an outlier in one view."""

    alerts: bool
    learned: Lesson | None = None  # which has just been drawn, and excuses it
    accepted_by: Lesson | None = None  # an operator's word on this very episode


class AdaptiveDetector:
    """The default `Detector`. It scores a record in each view, and learns it later if all stays quiet."""

    def __init__(self, settings: Settings, layout: Layout) -> None:
        self._settings = settings
        self._columns = columns = Columns(settings, layout)
        self._baseline = Baseline(settings, columns)
        self._shapes = Shapes(columns.numeric, columns.count, settings.window)
        self._scorer = Scorer(settings, self._baseline, self._shapes)
        self._lessons = Lessons(settings.resolve_after)
        self._warmup = Recording(columns.count)
        self._seed: dict[str, Any] | None = None  # a window of an older format, fitted when first needed
        self._learner = Learner(settings, self._baseline, self._shapes, self._lessons)
        self._has_tape = not columns.ids  # a shared window has several sensors' records in turn
        self.ready = False

    @property
    def learned(self) -> int:
        if self._seed:
            return len(self._seed["rows"])
        return sum(len(mode.record.index) for mode in self._baseline.modes.values()) + len(self._warmup)

    def process(
        self, x: Floats, time: float | None, history: SensorHistory, sensor: str, filled: Sequence[int] = ()
    ) -> ScoredPoint | None:
        seconds = np.array([time], float)
        if not self.ready:
            self._warm_up(x[None], seconds, history, sensor)
            return None
        result = self._advance(x[None], seconds, history, sensor, filled)
        return result.point(0) if isinstance(result, NormalRecords) else result

    def process_all(
        self, rows: Floats, times: Sequence[float | None], history: SensorHistory, sensor: str
    ) -> Iterator[Result]:
        seconds = np.array(times, float)
        done = 0
        while done < len(rows) and not self.ready:
            count = self._warm_up(rows[done:], seconds[done:], history, sensor)
            done += count
            yield from repeat(None, count)
        ahead: list[Result] = []
        while done < len(rows):
            try:
                result = self._advance(rows[done:], seconds[done:], history, sensor)
            except Exception:
                yield from ahead  # so that the failure comes in its own record's turn
                raise
            done += len(result.rows) if isinstance(result, NormalRecords) else 1
            ahead.append(result)
            if isinstance(result, ScoredPoint) and (result.score > result.threshold or result.lessons):
                yield from ahead
                ahead = []
        yield from ahead

    def _warm_up(self, rows: Floats, times: Floats, history: SensorHistory, sensor: str) -> int:
        """Take rows, and return how many. The last comes alone, so that `ready` never runs ahead."""
        count = min(len(rows), max(self._settings.warmup_rows - len(self._warmup) - 1, 1))
        history.records += count
        self._warmup.add_all(rows[:count], sensor, times[:count])
        if len(self._warmup) >= self._settings.warmup_rows:
            self._fit(self._warmup.stretch(), trusted=False, records={sensor: history.records})
        return count

    def _advance(
        self, rows: Floats, times: Floats, history: SensorHistory, sensor: str, filled: Sequence[int] = ()
    ) -> NormalRecords | ScoredPoint:
        """Process the first of the rows, and more if they are normal.

        Outside a fault, little that a score depends on changes within a block, so they are scored together.
        """
        if self._seed:
            self._fit_seed(self._seed)

        # 1. Learn earlier records. This comes first, so that an alert is repaired where it was scored.
        drifts = [] if history.records % c.BLOCK else self._learner.end_block(history, sensor)

        # 2. Score these.
        most = 1 if drifts else history.steady_for()
        judged = self._scorer.score(rows[:most], times[:most], history, filled)
        seen = judged.seen
        if judged.joins_track:
            history.track = judged.track
        if self._has_tape:
            self._record_shape(judged, filled)

        # 3. Decide what alerts, and what is to be learned from them.
        if judged.outliers:
            scored = self._take_outlier(judged, history, sensor)
        else:
            normal = self._scorer.describe_normal(seen, history)
            self._count(seen, history, sensor, is_outlier=False)
            if not drifts:
                return normal
            scored = normal.point(0)
        scored.lessons = [*drifts, *scored.lessons]
        return scored

    def _record_shape(self, judged: Judged, filled: Sequence[int]) -> None:
        tape = self._shapes.tape
        view = judged.outliers[0].view if judged.outliers else None
        if filled or (view and not view.is_slow):
            tape.spoil()
        self._shapes.add(judged.seen.rows, judged.seen.times)
        if isinstance(view, ShapeView):
            tape.mark_unusual(view.width * c.STEPS_IN_COURSE)

    def _take_outlier(self, judged: Judged, history: SensorHistory, sensor: str) -> ScoredPoint:
        """Let the lessons judge an outlier. It alerts unless they excuse it in every view that found it."""
        seen = judged.seen
        first = judged.outliers[0]
        is_drift = isinstance(first.view, DriftView)
        is_held = is_drift and history.is_drifting  # or it would flap about the size that has been accepted
        if first.view.is_slow and not is_held and not self._lessons.unexcused(Case.endless(first, sensor)):
            self._count(seen, history, sensor, is_outlier=False)  # it is part of no episode
            return self._scorer.describe(first, seen).as_familiar()

        history.episode = history.episode.extended(history.records + 1, seen.times.item(0))
        rulings = [
            self._rule_on(outlier, seen.rows[0], history, sensor, is_held) for outlier in judged.outliers
        ]
        alerting = [
            outlier for outlier, ruling in zip(judged.outliers, rulings, strict=True) if ruling.alerts
        ]
        scored = self._scorer.describe(alerting[0] if alerting else first, seen)
        scored.lessons = [ruling.learned for ruling in rulings if ruling.learned]

        self._count(seen, history, sensor, is_outlier=not first.view.is_slow)
        if is_drift and alerting:
            history.last_drift = history.records
        elif not first.view.is_slow and first.score > self._scorer.full_threshold(first.view):
            history.last_clear = history.records
        if alerting:
            return scored
        if rulings[0].accepted_by:
            self._learner.settle_if_due(rulings[0].accepted_by, history, first.view.is_slow)
        return scored.as_familiar()

    def _rule_on(
        self, outlier: Outlier, x: Floats, history: SensorHistory, sensor: str, is_held: bool
    ) -> _Ruling:
        lessons = self._lessons
        episode = history.episode
        # Hysteresis holds an alert. It must not turn the noise beside a habit into one.
        bar = outlier.threshold if episode.alerted else self._scorer.full_threshold(outlier.view)
        case = Case.counted(outlier, bar, episode, sensor)
        sides = [*case.sides] if is_held else lessons.unexcused(case)
        if not sides:
            return _Ruling(alerts=False, accepted_by=lessons.note_excused(case))
        if self._learner.learns_unasked and not episode.alerted and (lesson := lessons.draw(case, sides[0])):
            return _Ruling(alerts=False, learned=self._learner.adopt(lesson, history, sensor))
        lessons.note_alert(case, sides, x)
        if lessons.is_confirmed(case, sides[0]):  # so the wait for a new normal starts again
            history.fault_age = 0
            episode.first = episode.last
        return _Ruling(alerts=True)

    def _count(self, seen: Observations, history: SensorHistory, sensor: str, is_outlier: bool) -> None:
        if history.count(len(seen), is_outlier):
            history.drop_unlearned()  # nothing is learned from a fault, nor from what led up to it
        elif not is_outlier:
            history.block.append(seen)
        if history.in_fault:
            history.fault = history.fault or Recording(self._columns.count)
            history.fault.add(seen.rows[0], sensor, seen.times.item(0))
            history.fault.keep_last(self._learner.most_fault_rows)
        elif not history.fault_age:
            history.fault = None

    def relearn_if_due(self, history: SensorHistory, sensor: str) -> Lesson | None:
        return self._learner.relearn_if_due(history, sensor)

    def mark(self, subject: Subject, verdict: Verdict, label: str) -> bool:
        return self._learner.mark(subject, verdict, label)

    def unmark(self, label: str) -> None:
        self._learner.take_back(number_for(label))

    def labels(self) -> set[int]:
        return {lesson.label for lesson in self._lessons.lessons}

    def start_from(self, reference: Stretch) -> None:
        self._fit(reference, trusted=True, records={})

    def _fit(self, stretch: Stretch, trusted: bool, records: dict[str, int]) -> None:
        """`records` has the count that a sensor has reached, if the stretch does not begin with its first."""
        healthy = self._baseline.fit(stretch, trusted)
        for sensor in dict.fromkeys(stretch.sensors.tolist()):
            own = stretch.sensors == sensor
            before = max(records.get(sensor, 0) - int(own.sum()), 0)
            rehearse(
                stretch.rows[own], stretch.times[own], sensor, before, trusted, self._scorer, self._lessons
            )
        if self._has_tape:
            self._shapes.tape.add(np.where(healthy[:, None], stretch.rows, np.nan), stretch.times)
            self._shapes.refit(waiting=0)
            if trusted:
                self._shapes.tape.spoil()
        self._warmup = Recording(self._columns.count)
        self.ready = True

    def _fit_seed(self, seed: dict[str, Any]) -> None:
        """Take an old window's rows as a reference. They may have been thinned, so its trends count too."""
        self._seed = None
        rows = np.array(seed["rows"])
        sensors = np.unique(rows[:, self._columns.ids], axis=0, return_inverse=True)[1].ravel()
        self.start_from(Stretch(rows, sensors.astype(str), np.full(len(rows), np.nan)))
        self._shapes.start_afresh()  # thinned rows have no shape
        for trend in np.array(seed["trends"]):
            view = self._baseline.modes[self._baseline.nearest_mode(trend)].named[TrendView.name]
            view.offer(trend[None], np.array([np.inf]))

    def with_layout(self, layout: Layout, source: Sequence[int | None]) -> "AdaptiveDetector":
        if self._seed:
            self._fit_seed(self._seed)
        other = AdaptiveDetector(self._settings, layout)
        other.restore(with_columns(self.snapshot(), source, self._columns.numeric, layout.numeric))
        for mode in other._baseline.modes.values():
            mode.refit()
        other._learner.watch_confirmed_drifts()
        return other

    def rows(self) -> Floats:
        if self._seed:
            return np.vstack([self._seed["rows"], self._seed["trends"]])
        return np.vstack([self._warmup.rows(), *self._baseline.all_rows()])

    def most_alike_row(self, x: Floats) -> Floats | None:
        if not self.ready:
            return self._warmup.any_row()
        if self._seed:
            self._fit_seed(self._seed)
        return most_alike(self._baseline.rows(), self._baseline.common_weights(), x, self._columns.numeric)

    def snapshot(self) -> dict[str, Any]:
        if self._seed:
            return {"seed": self._seed}
        if not self.ready:
            return {"warmup": self._warmup.snapshot()}
        return {
            "baseline": self._baseline.snapshot(),
            "lessons": self._lessons.snapshot(),
            "shapes": self._shapes.snapshot(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.ready = "warmup" not in state
        if "seed" in state:
            self._seed = state["seed"]
        elif "warmup" in state:
            self._warmup = Recording.restore(state["warmup"])
        else:
            self._baseline.restore(state["baseline"])
            self._lessons.restore(state["lessons"])
            if state["shapes"]:
                self._shapes.restore(state["shapes"])
