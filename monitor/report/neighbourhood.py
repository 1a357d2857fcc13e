"""An alert among the rows that it was scored against: which features to draw, and in which plane."""

from typing import Any

import numpy as np

from connectors.events import Alert
from explainer.kernels.compiled import Floats
from monitor.detection.detector import ScoredPoint
from monitor.detection.stretch import priority, thinned
from monitor.features.kinds import Kinds
from monitor.report.axis import rounded

_MOST_FEATURES = 6
_MOST_DOTS = 300
_NEAREST = 20


class Neighbourhood:
    """A copy of what the charts need of an alert's window, which moves on with the next record."""

    def __init__(self, alert: Alert, scored: ScoredPoint, kinds: Kinds) -> None:
        numeric = scored.index.numeric
        self._names = list(alert.scored)[:numeric]
        self._weights = scored.index.weights[:numeric].copy()
        self._record = scored.x[:numeric]
        # The record of an unusual course may be normal, so only the summary tells which feature matters.
        named = [name for name in self._names if alert.view == "shape" and name in alert.repair.summary]
        self._named = min(
            named, key=lambda name: (alert.repair.summary.index(name), -len(name)), default=None
        )
        self._repaired = None
        self._expected = {change.feature for change in alert.repair.expected or ()}
        if alert.repair.values:
            self._repaired = np.array(self._record)
            for change in (*alert.repair.changes, *(alert.repair.expected or ())):
                if not isinstance(change.to, str):
                    self._repaired[self._names.index(change.feature)] = kinds.scored(
                        change.feature, change.to
                    )

        rows = scored.index.rows()[:, :numeric]
        goal = self._record if self._repaired is None else self._repaired
        nearest = np.argsort(np.square((rows - goal) * self._weights).sum(axis=1))[:_NEAREST]
        self._nearest_mean = rows[nearest].mean(axis=0)
        # The rows that make the repair normal are always drawn, however thin the sample of the rest.
        rank = np.array(priority(np.arange(len(rows))))
        rank[nearest] = -1
        self._ages = np.sort(np.argsort(rank)[:_MOST_DOTS])
        self._dots = rows[self._ages]
        self._window_size = len(rows)
        if scored.readings is scored.index:
            self._readings = self._dots
        else:  # the dots are trends, but the usual range is drawn behind readings
            self._readings = thinned(scored.readings.rows()[:, :numeric], _MOST_DOTS)

    def columns(self, first: str | None) -> list[int]:
        """Choose the columns to draw, in order.

        After `first` come the changes, largest first, then what is expected, then what is out of line.
        """
        away = np.abs(self._record - self._nearest_mean) * self._weights
        is_advised = (self._change() > 0) & [name not in self._expected for name in self._names]
        is_first = np.array([name == (first or self._named) for name in self._names])
        order = np.lexsort((-away, -self._change(), ~is_advised, ~is_first))
        return [int(column) for column in order[:_MOST_FEATURES]]

    def describe_feature(self, column: int) -> dict[str, Any]:
        suggested = None
        if self._repaired is not None and self._change()[column] > 0:
            suggested = float(self._repaired[column])
        return {
            "name": self._names[column],
            "value": float(self._record[column]),
            "suggested": suggested,
            **({"expected": True} if self._names[column] in self._expected else {}),
            "usual": np.quantile(self._readings[:, column], [0.01, 0.99], method="nearest").tolist(),
        }

    def describe_plane(self, columns: list[int]) -> dict[str, Any]:
        """Describe the scatter plot of the window's rows.

        `across` and `up` count within `columns`. A lone feature is drawn against its rows' order.
        """
        plane = {"rows": self._window_size}
        first = rounded(self._dots[:, columns[0]])
        if len(columns) == 1:
            return {**plane, "across": None, "up": 0, "x": self._ages.tolist(), "y": first}
        partner = self._partner(columns)
        return {
            **plane,
            "across": 0,
            "up": partner,
            "x": first,
            "y": rounded(self._dots[:, columns[partner]]),
        }

    def _change(self) -> Floats:
        if self._repaired is None:
            return np.zeros_like(self._record)
        return np.abs(self._repaired - self._record) * self._weights

    def _partner(self, columns: list[int]) -> int:
        """Choose which of `columns` to plot against the first, and return its place among them.

        A lone change goes beside the feature that it usually moves with, to show a broken pattern.
        """
        if np.flatnonzero(self._change()).tolist() != columns[:1]:
            return 1
        centred = self._dots[:, columns] - self._dots[:, columns].mean(axis=0)
        spread = np.linalg.norm(centred, axis=0)
        varies = np.ptp(self._dots[:, columns], axis=0) > 0
        together = np.abs(centred[:, 0] @ centred) / np.where(varies, spread, 1)
        return 1 + int(np.argmax(np.where(varies, together, -1)[1:]))
