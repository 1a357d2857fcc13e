"""Taking a sensor's next records through the views, up to the first that is an outlier."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.baseline import Baseline
from monitor.detection.detector import NormalRecords, ScoredPoint
from monitor.detection.episodes import Outlier
from monitor.detection.history import SensorHistory
from monitor.detection.resolution import SMALLEST
from monitor.detection.shape import ShapeView
from monitor.detection.shapes import Shapes
from monitor.detection.track import Observations, Track
from monitor.detection.views import VIEWS, ChangeView, TrendView
from monitor.detection.views.view import View
from monitor.features.offsets import medians
from monitor.settings import Settings

_TIE_BREAK = 1e-3
_DIGITS = 12


class Judged(NamedTuple):
    """Records that are all normal, or one that is an outlier."""

    seen: Observations
    track: Track  # after them
    outliers: list[Outlier]  # as the first view found it, and then as a sudden change if it is that too

    @property
    def joins_track(self) -> bool:
        """A spike stays out of the track, so that the next record is compared with the last normal one."""
        return not self.outliers or self.outliers[0].view.is_smooth


class Scorer:
    """The judge of records against a baseline. It learns nothing but how finely a sensor reads."""

    def __init__(self, settings: Settings, baseline: Baseline, shapes: Shapes) -> None:
        self._shapes = shapes
        self._baseline = baseline
        self._columns = baseline.columns
        self._threshold = settings.threshold
        self.sensitivity = c.SENSITIVITIES[settings.sensitivity]

    def score(
        self, rows: Floats, times: Floats, history: SensorHistory, filled: Sequence[int] = ()
    ) -> Judged:
        """Judge the first of the rows, and as many more as are normal like it, in the same mode."""
        judged = self._score_from(history.track, rows, times, history, filled)
        if not judged.outliers:
            return judged
        number = judged.seen.mode
        if self._baseline.modes[number].notice_first_step(rows[0]):
            return self.score(rows[:1], times, history, filled)
        view = judged.outliers[0].view
        nearer = self._nearer_mode(rows[0], number) if isinstance(view, TrendView) else number
        if nearer == number:
            return judged
        there = self._score_from(Track(nearer), rows[:1], times, history, filled)
        return judged if there.outliers else there

    def _score_from(
        self, track: Track, rows: Floats, times: Floats, history: SensorHistory, filled: Sequence[int]
    ) -> Judged:
        numeric = self._columns.numeric
        number = self._baseline.number_of(track.mode)
        scores = np.zeros((len(VIEWS), len(rows)))
        count = self._count_normal(self._baseline.modes[number].record, rows, history, scores[0])
        outlier = None
        if not count:
            number, x, outlier = self._find_mode(rows[0], number, history, scores[0])
            filled = [*filled, *np.flatnonzero(x != rows[0]).tolist()]  # values that have given way
            rows = x[None]
            count = 1
        points, ahead = track.follow(rows[:count], times, history.records + 1, number, numeric, filled)
        seen = Observations(number, points, times[:count], scores[:, :count])
        for position, view in () if outlier else self._baseline.modes[number].further_views:
            if view.margin or view.learns:
                candidates = view.transform(seen)[:count]
                count = self._count_normal(view, candidates, history, scores[position])
                if not count:
                    count = 1
                    if outlier := self._confirm(view, candidates[0], history, scores[position]):
                        break
        if self._shapes.views and not (outlier or filled):
            threshold = self.threshold(self._shapes.views[0], history)
            if found := self._shapes.first_unusual(rows[:count], times, threshold):
                count = max(found.row, 1)
                outlier = None if found.row else Outlier(found.view, found.point, found.score, threshold)
        if count < len(seen):
            seen = seen.select(slice(count))
            _, ahead = track.follow(rows[:count], times, history.records + 1, number, numeric, filled)
        return Judged(seen, ahead, [outlier, *self.as_change(outlier, seen, history)] if outlier else [])

    def as_change(self, outlier: Outlier, seen: Observations, history: SensorHistory) -> list[Outlier]:
        """Judge the step to an outlier too: on a signal that cycles, only that shows a spike's true size."""
        view = self._baseline.modes[seen.mode].named[ChangeView.name]
        if outlier.view is view or outlier.view.is_smooth:
            return []
        points = view.points(seen)
        scores = np.zeros(1)
        if self._count_normal(view, points, history, scores):
            return []
        return [step] if (step := self._confirm(view, points[0], history, scores)) else []

    def _nearer_mode(self, x: Floats, own: int) -> int:
        """Find the mode whose middle is nearest. Modes that overlap differ only in their trends."""
        modes = self._baseline.modes
        if len(modes) == 1:
            return own
        middles = np.array([medians(mode.record.rows()) for mode in modes.values()])
        return list(modes)[self._columns.distances2(middles, x, self._baseline.common_weights()).argmin()]

    def full_threshold(self, view: View | ShapeView) -> float:
        return self._threshold or 1 + self.sensitivity * view.margin

    def threshold(self, view: View | ShapeView, history: SensorHistory) -> float:
        """Return the threshold, which hysteresis lowers during a fault or a drift."""
        is_held = view.has_hysteresis and (history.is_drifting if view.is_slow else history.holds_fault)
        if is_held and not self._threshold:
            return 1 + c.HYSTERESIS * self.sensitivity * view.margin
        return self.full_threshold(view)

    def _count_normal(self, view: View, points: Floats, history: SensorHistory, scores: Floats) -> int:
        """How many of the points come before the view's first outlier."""
        queries = self._columns.mask_new_ids(points) if self._columns.ids else points
        stride = view.stride(history.is_calm)
        first = -(history.records + 1) % stride
        return view.score(queries, first, stride, self.threshold(view, history), scores)

    def _find_mode(
        self, x: Floats, own: int, history: SensorHistory, scores: Floats
    ) -> tuple[int, Floats, Outlier | None]:
        """The mode of a record that its sensor's own rejects: one that finds it normal, or else the nearest.

        Also the record as it is to be learned, in which a value on its harmless side has given way.
        """
        modes = self._baseline.modes
        outliers = {}
        for number in sorted(modes, key=lambda number: number != own):
            mode = modes[number]
            if number != own and self._count_normal(mode.record, x[None], history, scores):
                return number, x, None
            if not (outlier := self._confirm(mode.record, x, history, scores)):
                return number, self._excuse(mode.record, x), None
            outliers[number] = outlier
        number = self._baseline.nearest_mode(x) if len(modes) > 1 else own
        scores[0] = outliers[number].score
        return number, x, outliers[number]

    def _confirm(self, view: View, point: Floats, history: SensorHistory, scores: Floats) -> Outlier | None:
        """A point that scored above the threshold is an outlier, unless that is for harmless values."""
        columns = self._columns
        query = self._excuse(view, point) if columns.one_sided else point.copy()
        if columns.ids:
            query = columns.mask_new_ids(query[None])[0]
        if columns.one_sided:
            scores[0] = view.index.score(query)
        threshold = self.threshold(view, history)
        return Outlier(view, query, scores.item(0), threshold) if scores[0] > threshold else None

    def _excuse(self, view: View, point: Floats) -> Floats:
        """Values on the harmless side give way to those of the row that is most alike in all else."""
        columns = self._columns
        rows = view.index.rows()
        weights = view.index.weights
        excused = np.where(columns.sides * (point - rows) < 0, rows, point)
        # Of equally near rows, a typical one: the edge of the normal would not score as normal.
        untypical = columns.distances2(rows, medians(rows), weights * np.abs(columns.sides))
        return excused[np.argmin(columns.distances2(rows, excused, weights) + _TIE_BREAK * untypical)].copy()

    def describe_normal(self, seen: Observations, history: SensorHistory) -> NormalRecords:
        record = self._baseline.modes[seen.mode].record
        return NormalRecords(
            seen.rows, seen.scores[0].tolist(), self.threshold(record, history), record.index
        )

    def describe(self, outlier: Outlier, seen: Observations) -> ScoredPoint:
        """What was scored, in the user's units."""
        mode = self._baseline.modes[seen.mode]
        view, point, score, threshold = outlier
        if isinstance(view, ShapeView):  # no one reading is at fault, so there is nothing to repair
            records = mode.record.index
            return ScoredPoint(
                score,
                threshold,
                view.name,
                seen.rows[0],
                records,
                records,
                cycles=self._shapes.cycles(view, point),
            )
        index = view.index
        if view.is_difference:
            # The record against what was expected plus each usual difference: the same distances as before.
            x = seen.rows[0]
            expected = np.zeros(len(point))
            expected[: index.numeric] = (x - point)[: index.numeric]
            index = index.with_rows(_without_rounding_noise(index.rows() + expected, index.numeric))
            point = np.append(x[: index.numeric], point[index.numeric :])
            score = index.score(point)
        readings = index if view.is_momentary else mode.record.index
        return ScoredPoint(score, threshold, view.name, point, index, readings, view.note, mode.new_columns)


def _without_rounding_noise(rows: Floats, numeric: int) -> Floats:
    """Rounded, so that sums of readings are written as the readings are, and so are repairs."""
    for values in rows.T[:numeric]:
        if (largest := np.abs(values).max()) > SMALLEST:
            values[:] = values.round(_DIGITS - math.floor(math.log10(largest)))
    return rows
