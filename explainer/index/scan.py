"""One pass over the window: the rows nearest to a point, and the lists that the point would enter."""

from typing import NamedTuple

import numba
import numpy as np
from numba import int64, uint64

from explainer.index.graph import HEAD, NUMERIC, Graph
from explainer.index.handle import Handle, graph_of
from explainer.index.sketch import bound_distances
from explainer.kernels.compiled import Floats, Slots, inline_kernel, kernel
from explainer.kernels.memory import scratch
from explainer.kernels.ranking import OVERRUN, collect, enclosing_bound, rank, select, whole_blocks
from explainer.kernels.simd import (
    BLOCK,
    WIDTH,
    add_in_order,
    at_most,
    load,
    load_block,
    minus,
    prefetch,
    times,
)

_LOOSENESS = 1.01  # allows for bounds that fall short, to spare a second round; it affects speed alone


class Scan(NamedTuple):
    """The working memory of one pass over the window."""

    d2: Floats  # (slots,): the sketch's lower bounds, made exact for each row that is picked
    picked: Slots  # the rows that the bounds could not rule out
    near: Slots  # the nearest rows, nearest first, and then room to sort in
    near2: Floats  # their squared distances


@numba.njit(inline="always")
def new_scan(graph: Graph, wanted: int) -> Scan:
    """Make the working memory for a scan. It lasts until the calling kernel returns."""
    slots = len(graph.rows)
    room = 2 * whole_blocks(2 * wanted)
    d2 = scratch(slots, np.float64)
    picked = scratch(slots + OVERRUN, np.int32)
    return Scan(d2, picked, scratch(room, np.int32), scratch(room, np.float64))


@inline_kernel
def _distance2(graph: Graph, x: Floats, slot: int) -> float:
    """Return the squared distance from x to a row.

    Features are summed in order, so that a distance is the same from either end.
    """
    rows = graph.rows
    weights = graph.weights
    numeric = uint64(graph.sizes[NUMERIC])
    total = 0.0
    whole = numeric - numeric % uint64(WIDTH)
    for at in range(0, int64(whole), WIDTH):
        differences = times(minus(load(rows, slot * len(x) + at), load(x, at)), load(weights, at))
        total = add_in_order(total, times(differences, differences))
    for f in range(whole, uint64(len(x))):
        difference = rows[uint64(slot), f] - x[f]
        difference = weights[f] * (difference if f < numeric else abs(difference) > 0.0)
        total += difference * difference
    return total


@inline_kernel
def _distance2_to_box(graph: Graph, x: Floats, box: Floats, slot: int) -> float:
    total = 0.0
    for f in range(uint64(len(x))):
        value = graph.rows[uint64(slot), f]
        difference = abs(value - x[f])
        if f < uint64(graph.sizes[NUMERIC]):
            difference = min(difference, max(max(box[0, f] - value, value - box[1, f]), 0.0))
        else:
            difference = 1.0 if difference > 0.0 and box[0, f] > box[1, f] else 0.0
        difference *= graph.weights[f]
        total += difference * difference
    return total


@numba.njit(inline="always")  # or its large callee would be compiled once more
def nearest(graph: Graph, x: Floats, scan: Scan, wanted: int) -> int:
    return nearest_to_box(graph, x, graph.rows[:0], scan, wanted)


@kernel
def nearest_to_box(graph: Graph, x: Floats, box: Floats, scan: Scan, wanted: int) -> int:
    """Put the `wanted` nearest rows in the scan, and return their number. Of equals the newer is nearer.

    The scan's d2 must hold lower bounds. The box is empty, or (2, features): then x may move to any
    value between a feature's two bounds at no cost.
    """
    d2 = scan.d2
    candidates = scan.picked
    room = len(scan.near) // 2
    best = scan.near[:room]
    best2 = scan.near2[:room]
    pool = scan.near[room:]
    pool2 = scan.near2[room:]
    limit = min(enclosing_bound(d2, wanted, pool2), 1e308) * _LOOSENESS
    while True:
        count = select(d2, limit, candidates)
        wrapped = 0
        for i in range(uint64(count)):
            wrapped += candidates[i] < graph.sizes[HEAD]
            prefetch(graph.rows, candidates[i] * len(x))
        pooled = 0
        cutoff = np.inf
        for i in range(wrapped - 1, wrapped - 1 - count, -1):  # newest first
            slot = candidates[uint64(i + count if i < 0 else i)]
            if d2[uint64(slot)] >= cutoff:
                continue
            exact = _distance2_to_box(graph, x, box, slot) if len(box) else _distance2(graph, x, slot)
            d2[uint64(slot)] = pool2[uint64(pooled)] = exact
            pool[uint64(pooled)] = slot
            pooled += 1
            if pooled == room:  # keep the best, so that a stack of equal rows costs linear time
                rank(pool, pool2, pooled, best, best2)
                for j in range(uint64(wanted)):
                    pool[j] = best[j]
                    pool2[j] = best2[j]
                pooled = wanted
                cutoff = best2[wanted - 1]
        rank(pool, pool2, pooled, best, best2)
        if pooled < wanted or best2[wanted - 1] <= limit:
            return min(pooled, wanted)
        limit = best2[wanted - 1]  # the bounds were loose, so a row beyond the old limit may be nearer


@kernel
def pick_reached(graph: Graph, x: Floats, scan: Scan, floor2: float) -> int:
    """Pick the rows whose lists x may fall within the radius of, and return how many there are.

    A score needs none of those that are smooth, and passes its floor to leave them out.
    """
    d2 = scan.d2
    reached = scan.picked
    count = 0
    for start in range(0, len(d2), BLOCK):
        within = at_most(load_block(d2, start), load_block(graph.radius2, start))
        if floor2:
            within &= ~at_most(load_block(graph.widest2, start), floor2)
        count = collect(within, start, reached, count)
    for i in range(uint64(count)):
        prefetch(graph.rows, reached[i] * len(x))
    for i in range(uint64(count)):
        d2[uint64(reached[i])] = _distance2(graph, x, reached[i])
    return count


@kernel
def nearest_rows(handle: Handle, x: Floats, wanted: int) -> tuple[Slots, Floats]:
    """Return the slots of the rows nearest to x and their squared distances, nearest first."""
    graph = graph_of(handle)
    scan = new_scan(graph, wanted)
    bound_distances(graph, x, scan.d2)
    found = nearest(graph, x, scan, wanted)
    return scan.near[:found].copy(), scan.near2[:found].copy()
