"""A row of a table is repaired against the table without it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from explainer.index.graph import K
from explainer.index.index import NeighbourIndex
from explainer.index.sketch import clear_sketch, write_sketch
from explainer.kernels.compiled import Floats, Slots


class LeaveOneOut:
    """A means to hide one row at a time from every score and search, with no scan or copy of the index.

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
        """Hide a row for the length of a `with` block, and yield its values."""
        graph = self._graph
        holders = self._holders[self._starts[row] : self._starts[row + 1]]
        neighbours = graph.neighbours[holders]
        distance2 = graph.distance2[holders]
        kept = neighbours != row
        shorter = (len(holders), neighbours.shape[1] - 1)
        try:
            clear_sketch(graph, row)
            self._replace_lists(
                holders,
                np.column_stack([neighbours[kept].reshape(shorter), holders]),
                np.column_stack([distance2[kept].reshape(shorter), np.full(len(holders), np.inf)]),
            )
            yield graph.rows[row].copy()
        finally:
            write_sketch(graph, row)
            self._replace_lists(holders, neighbours, distance2)

    def _replace_lists(self, holders: Slots, neighbours: Slots, distance2: Floats) -> None:
        graph = self._graph
        k = self._graph.sizes[K]
        graph.neighbours[holders] = neighbours
        graph.distance2[holders] = distance2
        graph.k_distance2[holders] = distance2[:, k - 1 : k + 1]
        if graph.floor:
            graph.widest2[:] = np.inf
