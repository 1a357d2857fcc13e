"""The role of each column of a key's vectors, and what a mismatch of categories counts."""

from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.features.layout import Layout
from monitor.features.offsets import weighted_offsets
from monitor.settings import Settings

IGNORED = 1e-3
"""The weight of a category that does not count."""

_SIDES = {"high": 1.0, "low": -1.0, None: 0.0}


class Columns:
    """A key's columns: which are numbers, fixed, controls, one-sided or IDs, and the categories' weights."""

    def __init__(self, settings: Settings, layout: Layout) -> None:
        self.count = len(layout.names)
        self.numeric = layout.numeric
        self.fixed = [column for column, name in enumerate(layout.names) if name in settings.fixed_features]
        self.controls = [column for column, name in enumerate(layout.names) if name in settings.controls]
        self.given = [column for column in self.fixed if column < self.numeric]
        self.ids = [column for column in self.fixed if column >= self.numeric]
        self.sides = np.zeros(self.count)  # 1 where only a high value is a fault, -1 where only a low one
        for column, name in enumerate(layout.names[: self.numeric]):
            if name in settings.feature:
                self.sides[column] = _SIDES[settings.feature[name].alert_on]
        self.one_sided = bool(self.sides.any())
        self.category_weights = np.full(self.count - self.numeric, IGNORED)
        self._established: list[set[float]] = [set() for _ in self.category_weights]  # with rows enough
        self._k = settings.k

    def fit(self, rows: Floats) -> None:
        for category, column in enumerate(rows[:, self.numeric :].T):
            codes, counts = np.unique(column, return_counts=True)
            # The rows of a sensor that has a fault are thinned, and none join them.
            enough = counts >= np.where(
                np.isin(codes, [*self._established[category]]), self._k / 2, 2 * self._k
            )
            self._established[category] = set(codes[enough].tolist())
            # With too many categories for the window, every row would be far from its neighbours.
            usable = counts[enough].sum() >= c.ESTABLISHED * len(rows)
            self.category_weights[category] = 3 + self.numeric**0.5 if usable else IGNORED

    def mask_new_ids(self, points: Floats) -> Floats:
        """An ID that has too few rows of its own becomes NaN, and so is compared with the whole fleet."""
        points = points.copy()
        for column in self.ids:
            established = self._established[column - self.numeric]
            for row, code in enumerate(points[:, column].tolist()):
                if code not in established:
                    points[row, column] = np.nan
        return points

    def values(self, rows: Floats) -> Floats:
        """The numeric columns to measure scales on, with the differences between IDs cut to a quarter.

        In full they would hide a fault that is large for any one sensor. Without them, a new sensor a
        little unlike the others would alert.
        """
        values = np.asfortranarray(rows[:, : self.numeric])  # sums by feature are quicker
        ids = [column for column in self.ids if self.category_weights[column - self.numeric] != IGNORED]
        if not ids or not len(rows):
            return values
        groups = np.unique(rows[:, ids], axis=0, return_inverse=True)[1].ravel()
        values = values - values[0]
        means = np.array([values[groups == group].mean(axis=0) for group in range(groups.max() + 1)])
        return rows[0, : self.numeric] + values - 0.75 * means[groups]

    def distances2(self, rows: Floats, x: Floats, weights: Floats) -> Floats:
        """From x to each row, squared, as an index with these weights measures it."""
        return np.square(weighted_offsets(rows, x, weights, self.numeric)).sum(axis=1)

    def snapshot(self) -> dict[str, Any]:
        return {"established": [*map(sorted, self._established)], "weights": self.category_weights.copy()}

    def restore(self, state: dict[str, Any]) -> None:
        self._established = [*map(set, state["established"])]
        self.category_weights = np.array(state["weights"])
