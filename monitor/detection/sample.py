"""An even sample of a long history, bounded in size."""

from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.stretch import priority


class Sample:
    """Rows drawn evenly from those offered. Each begins with its time.

    Once they span the horizon, the oldest leave and no more are thinned.
    """

    def __init__(self, width: int, size: int, horizon: float) -> None:
        self.size = size
        self.offered = 0
        self._horizon = horizon
        self._share = 1.0
        self._table = np.empty((0, 1 + width))  # each row's position, then the row
        self._count = 0

    @property
    def rows(self) -> Floats:
        """In the order of time."""
        return self._table[: self._count, 1:]

    @property
    def positions(self) -> Floats:
        """How many had been offered when each row was."""
        return self._table[: self._count, 0]

    def draws(self) -> bool:
        """Count one more row as offered, and say whether to `add` it."""
        self.offered += 1
        return bool(priority(self.offered) < self._share)

    def add(self, row: Floats) -> None:
        if self._count == len(self._table):
            self._table = np.resize(self._table, (min(2 * self._count, self.size) + 1, self._table.shape[1]))
        self._table[self._count, 0] = self.offered
        self._table[self._count, 1:] = row
        self._count += 1
        while self._count > self.size:
            if np.ptp(self.rows[:, 0]) < self._horizon:
                self._share /= 2
                self.keep(priority(self.positions) < self._share)
            else:
                self.keep(np.arange(self._count) > self.size // 10)

    def keep(self, mask: np.ndarray) -> None:
        self._table = self._table[: self._count][mask]
        self._count = len(self._table)

    def snapshot(self) -> dict[str, Any]:
        return {"table": self._table[: self._count].copy(), "offered": self.offered, "share": self._share}

    def restore(self, state: dict[str, Any]) -> None:
        self._table = np.array(state["table"])
        self._count = len(self._table)
        self.offered = state["offered"]
        self._share = state["share"]
