"""One pass over the window: the rows nearest to a point, and the lists that the point would enter.

`d2` starts as the sketch's lower bounds, and is made exact for each row that matters.
"""

import numpy as np
from numba import int64, uint64

from explainer.compiled import Floats, Slots, kernel, leaf
from explainer.graph import HEAD, NUMERIC, Graph
from explainer.ranking import OVERRUN, collect, enclosing_bound, rank, select, whole_blocks
from explainer.simd import BLOCK, WIDTH, add_in_order, at_most, load, load_block, minus, prefetch, times

_LOOSENESS = 1.01  # of a lower bound, as a rule


@leaf
def _distance2(graph: Graph, x: Floats, box: Floats | None, slot: int) -> float:
    """Features are summed in order, so that a distance is the same from either end."""
    rows, weights, numeric, total = graph.rows, graph.weights, uint64(graph.sizes[NUMERIC]), 0.0
    whole = numeric - numeric % uint64(WIDTH) if box is None else uint64(0)
    for at in range(0, int64(whole), WIDTH):
        gaps = times(minus(load(rows, slot * len(x) + at), load(x, at)), load(weights, at))
        total = add_in_order(total, times(gaps, gaps))
    for f in range(whole, numeric):
        value = rows[uint64(slot), f]
        gap = value - x[f]
        if box is not None:
            gap = min(abs(gap), max(box[0, f] - value, value - box[1, f], 0.0))
        gap *= weights[f]
        total += gap * gap
    for f in range(numeric, uint64(len(x))):
        if abs(rows[uint64(slot), f] - x[f]) > 0.0 and (box is None or box[0, f] > box[1, f]):
            total += weights[f] * weights[f]
    return total


@kernel
def nearest(graph: Graph, x: Floats, box: Floats | None, d2: Floats, wanted: int) -> tuple[Slots, Floats]:
    """The slots of the `wanted` nearest rows and their d2, nearest first. Of equals the newer is nearer.

    With a box (2, features), x may move to any value between a feature's two bounds at no cost.
    """
    room = whole_blocks(2 * wanted)
    slots, values = np.empty(2 * room + len(d2) + OVERRUN, np.int32), np.empty(2 * room)
    found = _nearest(graph, x, box, d2, wanted, slots, values)
    return slots[:found], values[:found]


@leaf
def _nearest(
    graph: Graph, x: Floats, box: Floats | None, d2: Floats, wanted: int, slots: Slots, values: Floats
) -> int:
    room = len(values) // 2
    best, pool, candidates = slots[:room], slots[room : 2 * room], slots[2 * room :]
    best2, pool2 = values[:room], values[room:]
    limit = min(enclosing_bound(d2, wanted, pool2), 1e308) * _LOOSENESS
    while True:
        count, wrapped = select(d2, limit, candidates), 0
        for i in range(uint64(count)):
            wrapped += candidates[i] < graph.sizes[HEAD]
            prefetch(graph.rows, candidates[i] * len(x))
        pooled, cutoff = 0, np.inf
        for i in range(wrapped - 1, wrapped - 1 - count, -1):  # newest first
            slot = candidates[uint64(i + count if i < 0 else i)]
            if d2[uint64(slot)] >= cutoff:
                continue
            d2[uint64(slot)] = pool2[uint64(pooled)] = _distance2(graph, x, box, slot)
            pool[uint64(pooled)] = slot
            pooled += 1
            if pooled == room:
                rank(pool, pool2, pooled, best, best2)
                for j in range(uint64(wanted)):
                    pool[j], pool2[j] = best[j], best2[j]
                pooled, cutoff = wanted, best2[wanted - 1]
        rank(pool, pool2, pooled, best, best2)
        if pooled < wanted or best2[wanted - 1] <= limit:
            return min(pooled, wanted)
        limit = best2[wanted - 1]


@kernel
def reached_by(graph: Graph, x: Floats, d2: Floats) -> Slots:
    """The slots of the lists that x may fall within the radius of. Their d2 becomes exact."""
    reached, count = np.empty(len(d2) + OVERRUN, np.int32), 0
    for start in range(0, len(d2), BLOCK):
        count = collect(
            at_most(load_block(d2, start), load_block(graph.radius2, start)), start, reached, count
        )
    for i in range(uint64(count)):
        prefetch(graph.rows, reached[i] * len(x))
    for i in range(uint64(count)):
        d2[uint64(reached[i])] = _distance2(graph, x, None, reached[i])
    return reached[:count]
