"""A record less what its other features usually are, given the fixed ones."""

from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats, kernel
from monitor.detection import constants as c
from monitor.detection.columns import Columns
from monitor.detection.spread import deviation
from monitor.detection.stretch import thinned
from monitor.detection.track import Observations
from monitor.detection.views.record import record_scales
from monitor.detection.views.relation import InRangeView
from monitor.detection.views.view import Facts
from monitor.settings import Settings


class GivenView(InRangeView):
    """The view of the residuals, which judges power given the wind."""

    name = "given"
    note = "given the fixed features"
    caution = c.CAUTION
    is_difference = True

    def __init__(self, settings: Settings, columns: Columns) -> None:
        super().__init__(settings, columns)
        self._fixed = np.array(columns.fixed)
        self._rows = np.empty((0, columns.count))
        self._weights = np.ones(columns.count)

    @classmethod
    def is_wanted(cls, settings: Settings, columns: Columns) -> bool:
        return bool(columns.given)

    def points(self, seen: Observations) -> Floats:
        points = super().points(seen)
        for row in np.flatnonzero(~np.isnan(points[:, 0])).tolist():
            points[row] = self._residual(points[row])
        return points

    def _residual(self, x: Floats, skip_from: int = 0, skip_to: int = 0) -> Floats:
        return _residual(self._rows, self._weights, self._fixed, self.columns.numeric, x, skip_from, skip_to)

    def refit(self, facts: Facts) -> None:
        scales = record_scales(facts)
        rows = self._rows = facts.records
        self._weights = np.append(1 / scales, facts.category_weights)
        gap = len(rows) // c.HELD_OUT
        positions = thinned(np.arange(len(rows)), self.index.capacity).tolist()
        residuals = np.array([self._residual(rows[at], at - gap, at + gap + 1) for at in positions])
        left = deviation(residuals[:, : self.columns.numeric])
        explained = left < facts.spread.level / 2
        if not explained.any():
            self.clear()
            self._rows = rows[:0].copy()
            return
        self.measure_range(rows)
        self.load(residuals)
        self.scale_by(np.where(explained, np.maximum(left, facts.least), scales), facts.category_weights)

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"known": self._rows, "known_weights": self._weights}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._rows = np.array(state["known"])
        self._weights = np.array(state["known_weights"])


@kernel
def _residual(
    rows: Floats, weights: Floats, fixed: np.ndarray, numeric: int, x: Floats, skip_from: int, skip_to: int
) -> Floats:
    nearest = np.empty(c.GIVEN_NEIGHBOURS, np.int32)  # np.zeros and np.full are slow to compile
    nearest2 = np.empty(c.GIVEN_NEIGHBOURS)
    for place in range(c.GIVEN_NEIGHBOURS):
        nearest[place] = 0
        nearest2[place] = np.inf
    for row in range(len(rows) - 1, -1, -1):
        d2 = np.inf if skip_from <= row < skip_to else 0.0
        for f in fixed:
            difference = x[f] - rows[row, f]
            d2 += (weights[f] * (difference if f < numeric else abs(difference) > 0)) ** 2
        place = c.GIVEN_NEIGHBOURS - 1
        if d2 < nearest2[place]:
            while place and d2 < nearest2[place - 1]:
                nearest[place] = nearest[place - 1]
                nearest2[place] = nearest2[place - 1]
                place -= 1
            nearest[place] = row
            nearest2[place] = d2
    residual = x.copy()
    for f in range(numeric):
        residual[f] = 0.0
        for near in nearest:
            residual[f] += (x[f] - rows[near, f]) / c.GIVEN_NEIGHBOURS
    for f in fixed:
        residual[f] = x[f]
    return residual
