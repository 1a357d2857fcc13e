"""A sensor's long-term average, against the trends with which it began."""

import math
from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.columns import IGNORED, Columns
from monitor.detection.track import AVERAGE, Observations
from monitor.detection.views.view import Facts, View
from monitor.settings import Settings

_ARRAYS = "origin", "deviations", "told", "watch"


class DriftView(View):
    """The view of slow change, which the other views follow. Its memory stays as it was first loaded.

    The drift of a feature that had proved steady alerts. That of any other is followed, and announced.
    """

    name = "drift"
    note = "long-term average"
    share = c.VIEW_SHARE / 2
    caution = c.CAUTION
    learns = False
    is_smooth = True
    is_slow = True

    def __init__(self, settings: Settings, columns: Columns) -> None:
        super().__init__(settings, columns)
        self.origin = np.zeros(columns.numeric)
        self.deviations = np.ones(columns.numeric)
        self.told = np.zeros(columns.numeric)  # how far each feature had gone at its last notice
        self.watch = np.full(columns.numeric, np.nan)  # 1 if it has proved steady, 0 if not, NaN until known
        self.confirmed: list[int] = []  # the features whose drift an operator has called a fault

    @classmethod
    def is_wanted(cls, settings: Settings, columns: Columns) -> bool:
        return not columns.ids

    def points(self, seen: Observations) -> Floats:
        return seen.points[AVERAGE]

    def stride(self, calm: bool) -> int:
        return min(c.SPAN, self.settings.resolve_after)  # often enough to keep an incident open

    def newly_far(self, average: Floats) -> list[int]:
        """List the features to announce, the farthest first, once one is far and twice as far as told."""
        distances = np.abs(average[: len(self.origin)] - self.origin) / self.deviations
        due = np.maximum(c.FAR, 2 * self.told)
        if not (len(self.index) and (distances > due).any()):
            return []
        (far,) = (distances > np.maximum(c.FAR, self.told)).nonzero()
        self.told[far] = distances[far]
        return far[np.argsort(-distances[far], kind="stable")].tolist()

    def way(self, point: Floats, column: int, offset: float) -> float:
        return math.copysign(2, offset)

    def refit(self, facts: Facts) -> None:
        spread = facts.spread
        if not len(self.index):
            if not len(facts.trends):  # as after a warm-up of very few records
                return
            self.load(facts.trends)
            self.origin = facts.trends[:, : self.columns.numeric].mean(axis=0)
            self.deviations = spread.level
            self.told[:] = 0.0
            self.watch[:] = np.nan
        if facts.length >= c.STEADY_AFTER and np.isnan(self.watch).any():
            self.watch = (spread.wandering < c.STEADY).astype(float)
            self.deviations = np.where(self.watch, spread.level, self.deviations)
        self.deviations = np.maximum(self.deviations, np.maximum(spread.noise, facts.least))
        sharpness = np.nan_to_num(self.watch)
        sharpness[self.confirmed] = 2.0  # so that what was announced surely alerts
        if sharpness.any():
            self.scale_by(self.deviations / np.maximum(sharpness, IGNORED), None)
        else:
            self.margin = 0.0

    def snapshot(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).copy() for name in _ARRAYS}
        return super().snapshot() | arrays | {"confirmed": list(self.confirmed)}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        for name in _ARRAYS:
            setattr(self, name, np.array(state[name]))
        self.confirmed = list(state["confirmed"])
