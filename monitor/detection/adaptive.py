"""The default policy: what alerts, what is learned, and when a fault becomes the new normal."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.baseline import Baseline
from monitor.detection.columns import Columns
from monitor.detection.detector import NormalRecords, Result, ScoredPoint, Verdict
from monitor.detection.habits import Habits
from monitor.detection.history import SensorHistory
from monitor.detection.marks import Mark, Marks
from monitor.detection.outliers import Outlier, number_for
from monitor.detection.rehearsal import rehearse
from monitor.detection.relayout import with_columns
from monitor.detection.scoring import Scorer
from monitor.detection.stretch import Recording, Stretch
from monitor.detection.threshold import BLOCK, STRONG
from monitor.detection.track import Observations
from monitor.detection.views import DriftView, TrendView
from monitor.features.layout import Layout
from monitor.features.missing import most_alike
from monitor.settings import Settings

DELAY = 2 * BLOCK
"""The most records that one waits before it is learned, so that a fault's onset cannot hide the rest."""

_MOST_FAULT_ROWS = 2000


class AdaptiveDetector:
    """The default `Detector`. It scores a record in each view, and learns it later if all stays quiet."""

    def __init__(self, settings: Settings, layout: Layout) -> None:
        self._settings = settings
        self._columns = Columns(settings, layout)
        self._baseline = Baseline(settings, self._columns)
        self._scorer = Scorer(settings, self._baseline)
        self._habits = Habits(self._columns)
        self._marks = Marks(self._columns)
        self._warmup = Recording(self._columns.count)
        self._seed: dict[str, Any] | None = None  # a window of an older format, fitted when first needed
        rows_to_relearn = max(settings.relearn_after // 2, settings.k + 1)
        self._most_fault_rows = min(rows_to_relearn, settings.window, _MOST_FAULT_ROWS)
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
            if isinstance(result, ScoredPoint) and result.score > result.threshold:
                yield from ahead
                ahead = []
        yield from ahead

    def _warm_up(self, rows: Floats, times: Floats, history: SensorHistory, sensor: str) -> int:
        """Returns how many of the rows it took. The last comes alone, so that `ready` never runs ahead."""
        count = min(len(rows), max(self._settings.warmup_rows - len(self._warmup) - 1, 1))
        history.records += count
        self._warmup.add_all(rows[:count], sensor, times[:count])
        if len(self._warmup) >= self._settings.warmup_rows:
            self._fit(self._warmup.stretch(), trusted=False)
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
        if not history.records % BLOCK:
            self._end_block(history)

        # 2. Score these.
        most = history.steady_for()
        judged = self._scorer.score(rows[:most], times[:most], history, filled)
        seen = judged.seen
        if judged.joins_track:
            history.track = judged.track

        # 3. Decide what is to be learned from them.
        if judged.outlier:
            return self._take_outlier(judged.outlier, seen, history, sensor)
        normal = self._scorer.describe_normal(seen, history)
        self._count(seen, history, sensor, alert=False)
        return normal

    def _take_outlier(
        self, outlier: Outlier, seen: Observations, history: SensorHistory, sensor: str
    ) -> ScoredPoint:
        view = outlier.view
        scored = self._scorer.describe(outlier, seen)
        history.episode.extend(history.records + 1, seen.times.item(0))
        is_habit = self._habits.is_familiar(outlier, history.episode, sensor)
        mark = self._marks.find(outlier, history.episode, sensor, self._baseline.labels())
        if mark.is_normal if mark else is_habit:
            scored.threshold = max(scored.score, scored.threshold)
            scored.familiar = True
            history.count(1)
            if mark:
                self._learn_accepted(outlier, seen, history, sensor, mark.label)
            return scored

        if isinstance(view, DriftView):  # drift is followed while it alerts, so that spikes show
            self._count(seen, history, sensor, alert=False)
            history.last_drift = history.records
        else:
            self._count(seen, history, sensor, alert=True)
            excess = (outlier.score - 1) / (self._scorer.sensitivity * view.margin)
            if excess > 1:
                history.last_clear_alert = history.records
            if history.peaks is None or excess > STRONG or history.in_fault or mark:
                history.peaks = None
            else:
                history.peaks[view.name] = max(history.peaks.get(view.name, 0.0), outlier.score)
            if not (history.in_fault or self._settings.frozen):
                self._baseline.modes[seen.mode].notice_burst(seen.rows)
        if mark:  # an operator has confirmed the fault, so it must not become the new normal
            history.fault_age = 0
            history.episode.first = history.records
        return scored

    def _count(self, seen: Observations, history: SensorHistory, sensor: str, alert: bool) -> None:
        if history.count(len(seen), alert):
            history.drop_unlearned()  # nothing is learned from a fault, nor from what led up to it
        elif not alert:
            history.block.append(seen)
        if history.in_fault:
            self._keep_for_new_normal(seen, history, sensor, self._most_fault_rows)
        elif not history.fault_age:
            history.fault = None

    def _keep_for_new_normal(
        self, seen: Observations, history: SensorHistory, sensor: str, most: int
    ) -> None:
        history.fault = history.fault or Recording(self._columns.count)
        history.fault.add(seen.rows[0], sensor, seen.times.item(0))
        history.fault.keep_last(most)

    def _learn_accepted(
        self, outlier: Outlier, seen: Observations, history: SensorHistory, sensor: str, label: int
    ) -> None:
        """What an operator has accepted becomes a mode if it lasts, since a mark judges coarsely."""
        if self._columns.ids or label in self._baseline.labels():
            return
        self._keep_for_new_normal(seen, history, sensor, history.episode.run)
        if history.fault and len(history.fault) >= max(2 * BLOCK, self._settings.k + 1):
            self._accept(history.fault, history, label)
            self._marks.hand_over(outlier, label)

    def _end_block(self, history: SensorHistory) -> None:
        due = history.end_block()
        # An episode's peak counts once, when it has ended, and a fault's never does.
        peaks = history.peaks if history.is_calm else None
        for block in () if self._settings.frozen else history.last_block:
            if mode := self._baseline.modes.get(block.mode):
                mode.add_peaks(block, peaks if peaks is None or block.mode == history.track.mode else {})
        if history.is_calm:
            history.peaks = {}
        self._baseline.learn(due, history.last_block)

    def relearn_if_due(self, history: SensorHistory, sensors: int) -> bool:
        wait = self._settings.relearn_after
        if self._settings.frozen or not wait:
            return False
        if history.last_drift == history.records and history.records - history.episode.first >= wait:
            self._baseline.modes[history.track.mode].accept_drift()
            history.end_fault()
        elif history.fault and history.fault_age >= wait and len(history.fault) >= self._most_fault_rows:
            self._accept(history.fault, history)
        else:
            return False
        return True

    def _accept(self, fault: Recording, history: SensorHistory, label: int = 0) -> None:
        history.track = history.track._replace(mode=self._baseline.accept(fault.stretch(), label))
        history.end_fault()

    def mark(self, sensor: str, first_record: int, last_record: int, verdict: Verdict, label: str) -> bool:
        rows = self._habits.seen_between(sensor, first_record, last_record)
        self._marks.add(rows, Mark(verdict == "normal", number_for(label)))
        return len(rows) > 0

    def unmark(self, label: str) -> None:
        self._marks.remove(number_for(label))
        self._baseline.drop_modes(number_for(label))

    def start_from(self, reference: Stretch) -> None:
        self._fit(reference, trusted=True)

    def _fit(self, stretch: Stretch, trusted: bool) -> None:
        self._baseline.fit(stretch, trusted)
        rehearse(stretch, trusted, self._scorer, self._habits)
        self._warmup = Recording(self._columns.count)
        self.ready = True

    def _fit_seed(self, seed: dict[str, Any]) -> None:
        """The window's rows serve as a reference. They may have been thinned, so its trends count too."""
        self._seed = None
        rows = np.array(seed["rows"])
        sensors = np.unique(rows[:, self._columns.ids], axis=0, return_inverse=True)[1].ravel()
        self.start_from(Stretch(rows, sensors, np.full(len(rows), np.nan)))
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
            "habits": self._habits.table.copy(),
            "marks": self._marks.table.copy(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.ready = "warmup" not in state
        if "seed" in state:
            self._seed = state["seed"]
        elif "warmup" in state:
            self._warmup = Recording.restore(state["warmup"])
        else:
            self._baseline.restore(state["baseline"])
            self._habits.table = np.array(state["habits"])
            self._marks.table = np.array(state["marks"])
