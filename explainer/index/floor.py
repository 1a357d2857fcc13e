"""Scores that the floor alone decides, which need no neighbour list.

A row is smooth if its k-distance and those of its k neighbours are within the floor. If a point's k
neighbours are smooth and within the floor of it, then every reachability in its score is the floor. That
is so for most ordinary points, and the sketch's bounds can show it.

A row's `widest2` says whether it is smooth. It may be too high, or inf, which only costs time.
"""

import numpy as np
from numba import uint64

from explainer.index.graph import UNLISTED, Graph, K
from explainer.index.sketch import largest_bound_within
from explainer.kernels.compiled import Floats, inline_kernel
from explainer.kernels.simd import (
    BLOCK,
    at_most,
    below,
    block_of,
    count_bits,
    least,
    load_block,
    smaller,
    where,
)


@inline_kernel
def measure_widest(graph: Graph, slot: int) -> None:
    widest2 = 0.0
    for j in range(uint64(graph.sizes[K] + 1)):
        own = graph.k_distance2[uint64(graph.neighbours[uint64(slot), j]), 1]
        widest2 = np.inf if own == UNLISTED else max(widest2, own)
    graph.widest2[uint64(slot)] = widest2


@inline_kernel
def forget_widest(graph: Graph) -> None:
    """Mark every row as not smooth, after a change that may lengthen k-distances."""
    for slot in range(uint64(len(graph.widest2))):
        graph.widest2[slot] = np.inf


@inline_kernel
def is_smooth(graph: Graph, slot: int) -> bool:
    return graph.floor > 0 and graph.widest2[uint64(slot)] <= graph.floor**2


@inline_kernel
def is_at_floor(graph: Graph, bounds: Floats, slack: float) -> bool:
    """Whether k rows are surely within the floor, and nearer than every row that is not smooth."""
    floor2 = graph.floor**2
    limits = block_of(floor2)
    for start in range(0, len(bounds), BLOCK):
        smooth = at_most(load_block(graph.widest2, start), floor2)
        limits = smaller(limits, where(smooth, np.inf, load_block(bounds, start)))
    limit = largest_bound_within(graph, least(limits), slack)
    count = 0
    for start in range(0, len(bounds), BLOCK):
        count += count_bits(below(load_block(bounds, start), limit))
    return count >= graph.sizes[K]
