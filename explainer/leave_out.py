"""A row of a table is repaired against the table without it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from explainer.compiled import Floats
from explainer.graph import HEAD, distances_from
from explainer.index import NeighbourIndex


@contextmanager
def left_out(index: NeighbourIndex, row: int) -> Iterator[Floats]:
    """Hide a row from every score and search, and yield its values. It takes one scan, not a copy.

    The index must have been loaded and listed, and not changed since: then every list has an entry
    to spare.
    """
    graph = index.graph
    slot = (graph.sizes[HEAD] + row) % len(graph.radius2)
    x = graph.columns[:, slot].copy()
    d2 = distances_from(graph, x)
    d2[slot] = np.nan
    near = np.flatnonzero(d2 <= graph.radius2)
    holders = near[(graph.neighbours[near] == slot).any(axis=1)]
    neighbours, distance2 = graph.neighbours[holders], graph.distance2[holders]
    kept, shorter = neighbours != slot, (len(holders), neighbours.shape[1] - 1)
    try:
        graph.columns[0, slot] = np.inf
        graph.neighbours[holders, :-1] = neighbours[kept].reshape(shorter)
        graph.distance2[holders, :-1] = distance2[kept].reshape(shorter)
        graph.neighbours[holders, -1], graph.distance2[holders, -1] = holders, np.inf
        yield x
    finally:
        graph.columns[0, slot] = x[0]
        graph.neighbours[holders], graph.distance2[holders] = neighbours, distance2
