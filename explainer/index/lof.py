"""Exact Local Outlier Factors (Breunig et al., 2000), read off the neighbour lists."""

import numba
import numpy as np
from numba import int64, uint64

from explainer.index.floor import is_at_floor, is_smooth, measure_widest
from explainer.index.graph import COUNT, HEAD, UNLISTED, Graph, K
from explainer.index.handle import Handle, graph_of
from explainer.index.lists import evict, link, list_length, list_neighbours, prefetch_list
from explainer.index.scan import nearest, new_scan, pick_reached
from explainer.index.sketch import bound_distances
from explainer.kernels.compiled import Floats, Slots, inline_kernel, kernel
from explainer.kernels.memory import scratch
from explainer.kernels.simd import WIDTH, load, sqrt, store

EPSILON = 1e-10
"""Added to every mean reachability, as scikit-learn does, so that duplicates score finitely."""


@numba.njit(inline="always")  # or its large callee would be compiled once more
def _list_two_hops(graph: Graph, knn: Slots) -> None:
    neighbours = graph.neighbours
    outer2 = graph.k_distance2[:, 1]
    for o in knn:
        if not is_smooth(graph, int64(o)):
            prefetch_list(graph, int64(o))
    for o in knn:
        if is_smooth(graph, int64(o)):
            continue
        if outer2[uint64(o)] == UNLISTED:
            list_neighbours(graph, int64(o))
        least = np.inf
        for j in range(uint64(1), uint64(len(knn) + 1)):
            least = min(least, outer2[uint64(neighbours[uint64(o), j])])
        for j in range(1, len(knn) + 1 if least == UNLISTED else 0):
            if outer2[neighbours[o, j]] == UNLISTED:
                list_neighbours(graph, int64(neighbours[o, j]))
        if graph.floor:
            measure_widest(graph, int64(o))


@inline_kernel
def _reach_sum_at_floor(graph: Graph, k: int) -> float:
    total = 0.0
    for _ in range(k):
        total += np.sqrt(graph.floor**2)
    return total


@inline_kernel
def _reach_sum(graph: Graph, d2: Floats, o: int, k: int, x_k_distance2: float, reach: Floats) -> float:
    """Sum the reachabilities from x's neighbour o to that one's own. `reach` is working memory."""
    distance2 = graph.distance2
    one = uint64(1)
    floor2 = graph.floor**2
    packed = graph.k_distance2
    whole = k == uint64(graph.sizes[K])  # k is less in a window of few rows
    for j in range(k):
        q = uint64(graph.neighbours[o, j + one])
        inner2, outer2 = (packed[q, 0], packed[q, 1]) if whole else (distance2[q, k - one], np.inf)
        reach[j] = max(max(min(max(d2[q], inner2), outer2), distance2[o, j + one]), floor2)
    if d2[o] <= distance2[o, k]:
        reach[k - one] = max(x_k_distance2, floor2)
    for at in range(0, len(reach), WIDTH):
        store(reach, at, sqrt(load(reach, at)))
    total = 0.0
    for j in range(k):
        total += reach[j]
    return total


@kernel
def lof_as_member(graph: Graph, d2: Floats, knn: Slots) -> float:
    """The LOF that x would have in window + [x], from its distances d2 and its neighbours knn.

    Nothing is inserted. With x present, the k-distance of any q is d(x, q) clipped to
    [d_{k-1}(q), d_k(q)], and x displaces the k-th neighbour of o when d(x, o) <= d_k(o).
    So d2 need be exact only for knn and where it is below d_k. Two hops from x must be listed.
    """
    if len(knn) == 0:
        return np.nan
    k = uint64(len(knn))
    floor2 = graph.floor**2
    x_k_distance2 = d2[uint64(knn[len(knn) - 1])]
    at_floor = _reach_sum_at_floor(graph, k)
    reach = scratch(-(-len(knn) // WIDTH) * WIDTH, np.float64)
    x_reach = 0.0
    lrd_sum = 0.0
    for i in range(k):
        o = uint64(knn[i])
        o_reach = at_floor
        o_k_distance2 = floor2
        if not is_smooth(graph, int64(o)) or (x_k_distance2 > floor2 and d2[o] <= graph.k_distance2[o, 1]):
            o_reach = _reach_sum(graph, d2, o, k, x_k_distance2, reach)
            o_k_distance2 = max(graph.distance2[o, k - uint64(1)], floor2)
        lrd_sum += 1.0 / (o_reach / k + EPSILON)
        x_reach += np.sqrt(max(d2[o], o_k_distance2))
    return lrd_sum / k * (x_reach / k + EPSILON)


@inline_kernel
def _lof_at_floor(graph: Graph) -> float:
    """Return the score of a point at the floor: 1, but for the rounding errors of `lof_as_member`."""
    k = uint64(graph.sizes[K])
    reach = _reach_sum_at_floor(graph, k)
    lrd_sum = 0.0
    for _ in range(k):
        lrd_sum += 1.0 / (reach / k + EPSILON)
    return lrd_sum / k * (reach / k + EPSILON)


@kernel
def score(graph: Graph, x: Floats) -> float:
    scan = new_scan(graph, graph.sizes[K])
    slack = bound_distances(graph, x, scan.d2)
    if graph.floor and is_at_floor(graph, scan.d2, slack):
        return _lof_at_floor(graph)
    knn = scan.near[: nearest(graph, x, scan, graph.sizes[K])]
    _list_two_hops(graph, knn)
    pick_reached(graph, x, scan, graph.floor**2)
    return lof_as_member(graph, scan.d2, knn)


@kernel
def score_and_insert(graph: Graph, x: Floats, capacity: int, unless_above: float) -> float:
    """Score, insert and evict on one scan. The ring needs a slot beyond `capacity`."""
    scan = new_scan(graph, list_length(graph))
    bound_distances(graph, x, scan.d2)
    found = nearest(graph, x, scan, list_length(graph))
    knn = scan.near[: min(found, graph.sizes[K])]
    _list_two_hops(graph, knn)
    picked = pick_reached(graph, x, scan, 0.0)
    lof = lof_as_member(graph, scan.d2, knn)
    if not lof > unless_above:
        link(graph, x, scan, found, picked)
        if graph.sizes[COUNT] > capacity:
            evict(graph)
    return lof


@kernel
def member_scores(handle: Handle) -> Floats:
    """The LOF of every row within the window, oldest first. Every row must be listed."""
    graph = graph_of(handle)
    neighbours = graph.neighbours
    distance2 = graph.distance2
    head = graph.sizes[HEAD]
    count = graph.sizes[COUNT]
    ring = len(graph.radius2)
    k = min(graph.sizes[K], count - 1)
    lrd = np.empty(ring)
    scores = np.empty(count)
    for row in range(count):
        o = (head + row) % ring
        reach = 0.0
        for j in range(1, k + 1):
            reach += np.sqrt(max(distance2[neighbours[o, j], k], distance2[o, j], graph.floor**2))
        lrd[o] = 1.0 / (reach / k + EPSILON)
    for row in range(count):
        o = (head + row) % ring
        lrd_sum = 0.0
        for j in range(1, k + 1):
            lrd_sum += lrd[neighbours[o, j]]
        scores[row] = lrd_sum / k / lrd[o]
    return scores
