"""The view of shape: the course of the latest records, for features that repeat themselves."""

from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from explainer.index.index import NeighbourIndex
from explainer.index.scan import nearest_rows
from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.cycles import turns
from monitor.detection.spacing import distances_to_nth
from monitor.detection.spread import deviation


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
        self.margin = c.SHAPE_MARGIN
        self.index = NeighbourIndex(known.shape[1], 1, len(known))
        self.index.load(known)
        self.index.set_weights(np.repeat(1 / scales, c.STEPS_IN_COURSE))
        scaled = known * self.index.weights
        # The next cycle may fall half-way between two courses, even if none has so far.
        between = np.quantile(np.linalg.norm(np.diff(scaled, axis=0), axis=1), c.USUAL) / 2
        self.index.set_floor(max(_apart(scaled, len(known)).max(), between / c.FURTHER, c.FINE_FLOOR))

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
    by_chance = np.sqrt(2 * points.var(axis=0).sum())
    return bool(np.median(_apart(points, c.MEASURED)) <= c.REPEATING * by_chance)


def _apart(points: Floats, measured: int) -> Floats:
    """Measure from about so many points of each half of the history to the nearest of the other half."""
    older, newer = np.array_split(points, 2)
    every = max(len(older) // measured, 1)
    ones = np.ones(points.shape[1])
    pairs = (older, newer), (newer, older)
    return np.concatenate([distances_to_nth(own[::every], other, ones, 1) for own, other in pairs])
