"""Features that mostly rest at one value, and so have no noise by which to be scaled."""

from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.resolution import resolution_of_sorted, written_step
from monitor.features.offsets import sorted_columns

_STEPS = 1.35  # of the resolution are the least scale: one step is no emergency
_ALL_SIZES = 2  # large bursts count by how far they exceed so many small ones
_FEWEST_BURSTS = 8
_MOST_BURSTS = 32


class Resting:
    """The latest other values of each feature that mostly rests at one, whether they alerted or not.

    Bursts of all sizes, as a disk's writes have, give a wide scale. One fault that recurs gives none.
    """

    def __init__(self) -> None:
        self._values: dict[int, float] = {}  # by feature
        self._others: dict[int, list[float]] = {}

    def fit(self, rows: Floats) -> tuple[Floats, Floats]:
        """Find the resting features in these rows. Returns each least scale, and each share at rest."""
        ordered = sorted_columns(rows)
        middle = ordered[:, len(rows) // 2]
        at_rest = (ordered == middle[:, None]).sum(axis=1)
        self._values = {f: middle.item(f) for f in np.flatnonzero(2 * at_rest > len(rows)).tolist()}
        self._others = {f: self._others.get(f, []) for f in self._values}
        scales = _STEPS * resolution_of_sorted(ordered)
        for feature, others in self._others.items():
            value = self._values[feature]
            if at_rest[feature] == len(rows):
                finest = written_step(value, None)
                scales[feature] = _STEPS * min((written_step(value, each) for each in others), default=finest)
            if len(others) >= _FEWEST_BURSTS:
                sizes = sorted(abs(other - value) for other in others)
                tenth = len(sizes) // 10
                scales[feature] = max(scales[feature], sizes[-1 - tenth] - _ALL_SIZES * sizes[tenth])
        return scales, at_rest / len(rows)

    def leaves_for_the_first_time(self, x: Floats) -> bool:
        return any(x.item(f) != value and not self._others[f] for f, value in self._values.items())

    def observe(self, rows: Floats) -> bool:
        """Returns whether any resting feature has left its value."""
        has_any_left = False
        for feature, value in self._values.items():
            if moved := [other for other in rows[:, feature].tolist() if other != value]:
                self._others[feature] = [*self._others[feature], *moved][-_MOST_BURSTS:]
                has_any_left = True
        return has_any_left

    def snapshot(self) -> list[Any]:
        return [[feature, value, list(self._others[feature])] for feature, value in self._values.items()]

    def restore(self, state: list[Any]) -> None:
        self._values = {feature: value for feature, value, _ in state}
        self._others = {feature: list(others) for feature, _, others in state}
