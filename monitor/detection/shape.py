"""The view of shape: the course of the latest records, for features that repeat themselves."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from explainer.index.index import NeighbourIndex
from explainer.index.scan import nearest_rows
from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.cycles import Cycles, turns
from monitor.detection.spacing import distances_to_nth
from monitor.detection.spread import deviation
from monitor.detection.tape import Tape

_WIDTHS = 1, c.SEGMENT  # of a step, in segments: for short courses and for long ones
_LONGEST = max(_WIDTHS) * c.STEPS_IN_COURSE


def courses(segments: Floats, width: int, first_number: int = 0) -> tuple[Floats, np.ndarray]:
    """Cut segments into overlapping courses, each step of which is the mean of `width` segments.

    Returns them as (courses, features, steps), and the position of each one's last segment. The steps are
    aligned by the segments' numbers, of which the first is given.
    """
    skipped = -first_number % width
    steps = (len(segments) - skipped) // width
    if steps < c.STEPS_IN_COURSE:
        return np.empty((0, segments.shape[1], c.STEPS_IN_COURSE)), np.empty(0, int)
    means = segments[skipped : skipped + steps * width].reshape(steps, width, -1).mean(axis=1)
    ends = skipped + width * np.arange(c.STEPS_IN_COURSE, steps + 1) - 1
    return sliding_window_view(means, c.STEPS_IN_COURSE, axis=0), ends


class ShapeView:
    """The normal courses of one length. A course is scored by LOF against its one nearest neighbour."""

    name = "shape"
    is_smooth = True
    is_slow = True
    has_hysteresis = False

    def __init__(self, width: int, features: list[int], scales: Floats, columns: int, known: Floats) -> None:
        self.width = width
        self.features = features
        self.feature_weights = np.zeros(columns)
        self.feature_weights[features] = 1 / scales
        self.margin = c.SHAPE_T - 1
        self.index = NeighbourIndex(known.shape[1], 1, len(known))
        self.index.load(known)
        self.index.set_weights(np.repeat(1 / scales, c.STEPS_IN_COURSE))
        self.index.set_floor(max(_apart(known * self.index.weights, len(known)).max(), c.SHAPE_FLOOR))

    @classmethod
    def fit(cls, normal: Floats, width: int, columns: int) -> Self | None:
        """Learn from normal segments, with NaN between stretches. None if no feature repeats itself."""
        known, _ = courses(normal, width)
        known = known[~np.isnan(known[:, 0]).any(axis=1)]
        if len(known) < c.BLOCK:
            return None
        scales = deviation(normal[~np.isnan(normal[:, 0])])
        swinging = [
            f
            for f, values in enumerate(known[:, :, -1].T)
            if scales[f] and len(turns(values, values.mean(), scales.item(f))) >= 2 * c.SWINGS
        ]
        swinging.sort(key=lambda f: np.abs(np.diff(known[:, f, -1])).mean() / scales[f])  # noise swings too
        repeating = [f for f in swinging[: 2 * c.MOST_SHAPED] if _repeats(known[:, f])]
        if c.SHAPE_ALL and len(repeating) < c.SHAPE_ALL * min((scales > 0).sum(), 8): return None
        if not (features := sorted(repeating[: c.MOST_SHAPED])):
            return None
        return cls(width, features, scales[features], columns, known[:, features].reshape(len(known), -1))

    def offsets(self, point: Floats) -> Floats:
        """Measure how far each feature's course is from the nearest normal one, as a root mean square."""
        offsets = np.zeros(len(self.feature_weights))
        differences = (point - self._nearest(point)).reshape(-1, c.STEPS_IN_COURSE)
        offsets[self.features] = np.sqrt(np.square(differences).mean(axis=1))
        return offsets

    def way(self, point: Floats, column: int, offset: float) -> float:
        return 0.0

    def without(self, point: Floats, offsets: Floats, columns: list[int]) -> Floats:
        """Give these features the course of the nearest normal point."""
        gives_way = np.repeat(np.isin(self.features, columns), c.STEPS_IN_COURSE)
        return np.where(gives_way, self._nearest(point), point)

    def _nearest(self, point: Floats) -> Floats:
        slots, _ = nearest_rows(self.index.handle, point, 1)
        return self.index.graph.rows[slots[0]]


def _repeats(points: Floats) -> bool:
    """Say whether one feature's courses come again far more closely than any two are alike by chance."""
    return np.median(_apart(points, c.MEASURED)) <= c.REPEATING * np.sqrt(2 * points.var(axis=0).sum())


def _apart(points: Floats, measured: int) -> Floats:
    """Measure from about so many points of each half of the history to the nearest of the other half."""
    older, newer = np.array_split(points, 2)
    every = max(len(older) // measured, 1)
    ones = np.ones(points.shape[1])
    pairs = (older, newer), (newer, older)
    return np.concatenate([distances_to_nth(own[::every], other, ones, 1) for own, other in pairs])


class UnusualCourse(NamedTuple):
    """A course that scored above the threshold, with the position of the record that ends it."""

    row: int
    view: ShapeView
    point: Floats
    score: float


class Shapes:
    """A key's tape, the normal segments that it has learned from that, and the views of their courses."""

    def __init__(self, numeric: int, columns: int, window: int) -> None:
        self.tape = Tape(numeric)
        self.views: list[ShapeView] = []
        self._normal = np.empty((0, numeric))  # a row of NaN stands wherever something was left out
        self._seen = 0  # the tape's segments before this number have been learned or left out
        self._recent = np.empty((0, numeric))  # records, from which an alert says how the cycle has changed
        self._columns = columns
        self._window = window

    def add(self, rows: Floats, times: Floats) -> None:
        self.tape.add(rows, times)
        if self.views:
            recent = np.concatenate([self._recent, rows[:, : self._recent.shape[1]]])
            self._recent = recent[-2 * _LONGEST * c.SEGMENT :]

    @property
    def is_due(self) -> bool:
        waiting = self.tape.count - self._seen - _LONGEST
        return waiting >= min(c.GROWTH * self.tape.count, c.REFIT_EVERY / c.SEGMENT)

    def start_afresh(self) -> None:
        self._normal = self._normal[:0]
        self._seen = self.tape.count
        self._fit()

    def refit(self, learns: bool = True, waiting: int = _LONGEST) -> None:
        """Learn the tape, but for so many segments at its end, which may be the onset of something."""
        tape = self.tape
        new = tape.normal()[self._seen - tape.first_number : len(tape) - waiting]
        self._seen += len(new)
        tape.keep_last(2 * _LONGEST)
        if learns:
            normal = np.concatenate([self._normal, new])
            is_left_out = np.isnan(normal[:, 0])
            is_repeat = is_left_out & np.roll(is_left_out, 1)  # or a long fault would push the normal out
            self._normal = normal[~is_repeat][-self._window :]
            self._fit()

    def _fit(self) -> None:
        fitted = (ShapeView.fit(self._normal, width, self._columns) for width in _WIDTHS)
        self.views = [view for view in fitted if view]
        if not self.views:
            self._recent = self._recent[:0]

    def first_unusual(self, rows: Floats, times: Floats, threshold: float) -> UnusualCourse | None:
        """Find the first of these records that would end an unusual course."""
        ahead, first_number, last_rows = self.tape.peek(rows, times, _LONGEST)
        found = []
        for view in self.views:
            points, ends = courses(ahead[:, view.features], view.width, first_number)
            is_scored = (last_rows[ends] >= 0) & ~np.isnan(points[:, 0]).any(axis=1)
            for point, row in zip(points[is_scored], last_rows[ends[is_scored]].tolist(), strict=True):
                if (score := view.index.score(point.ravel())) > threshold:
                    found.append(UnusualCourse(row, view, point.flatten(), score))
                    break
        return min(found, key=lambda each: each.row, default=None)

    def cycles(self, view: ShapeView, point: Floats) -> Cycles:
        """Time the cycles of the feature that is farthest off its course."""
        column = int(np.argmax(view.offsets(point) * view.feature_weights))
        normal = self._normal[~np.isnan(self._normal[:, 0]), column]
        middle, scale = float(normal.mean()), 1 / view.feature_weights.item(column)
        usual = turns(normal, middle, scale)
        latest = turns(self._recent[:, column], middle, scale)
        lengths = usual[2:] - usual[:-2]
        return Cycles(
            column,
            usual=c.SEGMENT * float(np.median(lengths)) if len(lengths) else 0.0,
            latest=(latest[2:] - latest[:-2])[-2:].tolist(),
            since_turn=len(self._recent) - 1 - int(latest.max(initial=0)),
            interval=self.tape.interval,
        )

    def snapshot(self) -> dict[str, Any]:
        arrays = {"normal": self._normal.copy(), "recent": self._recent.copy()}
        return arrays | {"tape": self.tape.snapshot(), "seen": self._seen}

    def restore(self, state: dict[str, Any]) -> None:
        self.tape.restore(state["tape"])
        self._normal = np.array(state["normal"])
        self._recent = np.array(state["recent"])
        self._seen = state["seen"]
        self._fit()
