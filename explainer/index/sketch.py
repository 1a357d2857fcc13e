"""A float32 copy of the rows, centred and weighted, from which a scan bounds every distance from below.

It is half the memory to read. Whatever the bounds cannot rule out is measured exactly, so the sketch
decides how long a score takes and never what it is.
"""

import numpy as np
from numba import float32, uint64

from explainer.index.graph import COUNT, HEAD, NUMERIC, Graph
from explainer.kernels.compiled import Floats, inline_kernel, kernel
from explainer.kernels.memory import scratch
from explainer.kernels.simd import (
    BLOCK,
    block_of,
    equal,
    larger,
    load_block,
    minus,
    plus,
    plus_square,
    store,
    times,
    where,
    widen,
)

_LARGEST = 1e15  # clipping only shortens distances, and keeps every sum of squares within float32


@inline_kernel
def _sketched(graph: Graph, f: int, value: float) -> np.float32:
    if f < graph.sizes[NUMERIC]:
        value = (value - graph.centre[f]) * graph.weights[f]
    return float32(min(max(value, -_LARGEST), _LARGEST))


@inline_kernel
def write_sketch(graph: Graph, slot: int) -> None:
    block = uint64(slot) // uint64(BLOCK)
    lane = uint64(slot) % uint64(BLOCK)
    for f in range(len(graph.weights)):
        graph.sketch[block, f, lane] = _sketched(graph, f, graph.rows[uint64(slot), f])


@inline_kernel
def clear_sketch(graph: Graph, slot: int) -> None:
    """Make the slot empty: no scan finds it."""
    graph.sketch[slot // BLOCK, 0, slot % BLOCK] = np.inf


@inline_kernel
def is_filled(graph: Graph, slot: int) -> bool:
    return graph.sketch[uint64(slot) // uint64(BLOCK), 0, uint64(slot) % uint64(BLOCK)] != np.inf


@kernel
def rebuild_sketch(graph: Graph) -> None:
    """Sketch every row round a new centre: the median of three rows, which one wild value cannot move."""
    rows = graph.rows
    head = graph.sizes[HEAD]
    count = graph.sizes[COUNT]
    middle = (head + count // 2) % len(rows)
    newest = (head + count - 1) % len(rows)
    for f in range(rows.shape[1] if count else 0):
        a = rows[head, f]
        b = rows[middle, f]
        c = rows[newest, f]
        graph.centre[f] = max(min(a, b), min(max(a, b), c))
    for slot in range(head, head + count):
        write_sketch(graph, slot if slot < len(rows) else slot - len(rows))


@kernel
def bound_distances(graph: Graph, x: Floats, bounds: Floats) -> float:
    """Fill bounds with at most the squared distance to each slot, or inf. NaN in x leaves a feature out.

    With d the distance, r the point's own from the centre and e = 2^-24, rounding to float32 lengthens
    d to at most d (1 + e) + 2 e r, whose square is below d^2 (1 + 2^-9) + 2^-35 r^2. The arithmetic
    adds a factor of 1 + e for each feature.

    Rounding shortens d by as little. So for `largest_bound_within`, it returns the part that r accounts for.
    """
    sketch = graph.sketch
    features = len(x)
    numeric = graph.sizes[NUMERIC]
    point = scratch(features, np.float32)
    r2 = 0.0
    for f in range(features):
        point[f] = np.nan if np.isnan(x[f]) else _sketched(graph, f, x[f])
        r2 += point[f] ** 2 if f < numeric and not np.isnan(x[f]) else 0.0
    shrink = 1 / (1 + 2.0**-9 + (features + 8) * 2.0**-22)
    slack = 2.0**-35 * r2 + 1e-30
    for start in range(0, len(bounds), BLOCK):
        first = start * features
        total = where(equal(load_block(sketch, first), np.inf), np.inf, block_of(float32(0.0)))
        for f in range(numeric):
            if not np.isnan(point[uint64(f)]):
                total = plus_square(total, minus(load_block(sketch, first + f * BLOCK), point[uint64(f)]))
        for f in range(numeric, features):
            if not np.isnan(point[f]):
                same = equal(load_block(sketch, first + f * BLOCK), point[f])
                total = where(same, total, plus(total, min(graph.weights[f], _LARGEST) ** 2))
        store(bounds, start, widen(larger(minus(times(total, shrink), slack), 0.0)))
    return slack


@inline_kernel
def largest_bound_within(graph: Graph, distance2: float, slack: float) -> float:
    """Return a limit: a row whose bound is below it is surely nearer than `distance2`.

    `slack` is from `bound_distances`.

    Nothing is sure if there are categories, whose codes may be equal in float32, or if values were clipped.
    """
    features = len(graph.weights)
    if graph.sizes[NUMERIC] < features or max(distance2, slack) > _LARGEST:
        return 0.0
    return distance2 * (1 - 2.0**-7 - (features + 8) * 2.0**-20) - 4 * slack
