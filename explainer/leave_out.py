"""A row of a table is repaired against the table without it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from explainer.compiled import Floats
from explainer.index import NeighbourIndex


class LeaveOneOut:
    """Hides one row at a time from every score and search, with neither a scan nor a copy of the index.

    The index must have been filled by `load` and never changed since: then slots are row numbers, and
    every neighbour list has an entry to spare.
    """

    def __init__(self, index: NeighbourIndex) -> None:
        self._graph = graph = index.listed()
        neighbours = graph.neighbours[: len(index)]
        holders, places = np.nonzero(neighbours != np.arange(len(index))[:, None])
        held = neighbours[holders, places]
        self._holders = holders[np.argsort(held)].astype(np.int32)  # grouped by the row that they hold
        self._starts = np.r_[0, np.bincount(held, minlength=len(index)).cumsum()]

    @contextmanager
    def without(self, row: int) -> Iterator[Floats]:
        """Yields the row's values."""
        graph, holders = self._graph, self._holders[self._starts[row] : self._starts[row + 1]]
        x, neighbours, distance2 = (
            graph.columns[:, row].copy(),
            graph.neighbours[holders],
            graph.distance2[holders],
        )
        kept, shorter = neighbours != row, (len(holders), neighbours.shape[1] - 1)
        try:
            graph.columns[0, row] = np.inf
            graph.neighbours[holders, :-1] = neighbours[kept].reshape(shorter)
            graph.distance2[holders, :-1] = distance2[kept].reshape(shorter)
            graph.neighbours[holders, -1], graph.distance2[holders, -1] = holders, np.inf
            yield x
        finally:
            graph.columns[0, row] = x[0]
            graph.neighbours[holders], graph.distance2[holders] = neighbours, distance2
