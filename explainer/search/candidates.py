"""Normal points that a set of features can reach, found through the rows that fit the other features.

Every point that is scored here already obeys the limits, steps included, so a score is never
that of a point which is rounded afterwards. `domains` are those of a Problem.
"""

import numpy as np
from numba import int64

from explainer.index.graph import NUMERIC, UNLISTED, Graph, K
from explainer.index.handle import Handle, graph_of
from explainer.index.lists import list_neighbours
from explainer.index.lof import EPSILON, score
from explainer.index.scan import nearest_to_box, new_scan
from explainer.index.sketch import bound_distances
from explainer.kernels.compiled import Floats, Slots, kernel
from explainer.search.problem import LOWER, START, UPPER, Mask, snap

_BISECTIONS = 6
# The multiples of these two spread evenly over [0, 1).
_GOLDEN = (5**0.5 - 1) / 2
_ROOT_2 = 2**0.5
_FEWEST_ROWS = 8  # looked at even when k is smaller


@kernel
def nearest_reachable_rows(
    handle: Handle, domains: Floats, free: Mask, wanted: int
) -> tuple[Slots, float, float]:
    """The rows that x can come nearest to by moving its free features, best first.

    It also returns the distance that remains to them, the nearest counting most, and roughly the best
    score within reach, which is their mean distance over their own k-distance.
    """
    graph = graph_of(handle)
    box = np.empty((2, len(free)))
    held = domains[START].copy()
    for f in range(len(free)):
        box[0, f], box[1, f] = (domains[LOWER, f], domains[UPPER, f]) if free[f] else (np.inf, -np.inf)
        held[f] = np.nan if free[f] else held[f]
    looked_at = max(wanted, _FEWEST_ROWS)
    scan = new_scan(graph, looked_at)
    bound_distances(graph, held, scan.d2)
    found = nearest_to_box(graph, domains[START], box, scan, looked_at)
    rows = scan.near[:found].copy()
    near2 = scan.near2
    k = min(graph.sizes[K], len(rows))
    residual_distance = 0.0
    shares = 0.0
    mean_distance = 0.0
    density = 0.0
    for i in range(k):
        if graph.radius2[rows[i]] == UNLISTED:
            list_neighbours(graph, int64(rows[i]))
        residual_distance = residual_distance + np.sqrt(near2[i]) / (i + 1)
        shares = shares + 1 / (i + 1)
        mean_distance += np.sqrt(near2[i]) / k
        density += 1.0 / (max(np.sqrt(graph.k_distance2[rows[i], 1]), graph.floor) + EPSILON) / k
    return rows, residual_distance / shares, mean_distance * density


@kernel
def feature_distances2(handle: Handle, domains: Floats, free: Mask, rows: Slots) -> Floats:
    """(2, features): the summed squared difference from the rows, and what freeing the feature removes."""
    graph = graph_of(handle)
    totals = np.empty((2, len(free)))
    for f in range(len(free)):
        start = domains[START, f]
        lower = domains[LOWER, f]
        upper = domains[UPPER, f]
        category = f >= graph.sizes[NUMERIC]
        held2 = 0.0
        freed2 = 0.0
        for row in rows:
            value = graph.rows[row, f]
            difference = abs(value - start)
            difference = (1.0 if difference > 0.0 else 0.0) if category else difference
            held2 += difference * difference
            freed2 += min(difference, max(lower - value, value - upper, 0.0)) ** 2
        weight2 = graph.weights[f] ** 2
        totals[0, f] = (freed2 if free[f] else held2) * weight2
        totals[1, f] = 0.0 if free[f] else (held2 - freed2) * weight2
    return totals


@kernel
def _blend(graph: Graph, domains: Floats, free: Mask, rows: Slots) -> Floats:
    """x with its free features at the mean of the rows; a category is that of the first row."""
    point = domains[START].copy()
    for f in range(len(free)):
        if free[f]:
            first = graph.rows[rows[0], f]
            shift = 0.0
            for row in rows[: len(rows) if f < graph.sizes[NUMERIC] else 1]:
                shift += (graph.rows[row, f] - first) / len(rows)
            point[f] = snap(domains, f, first + shift)
    return point


@kernel
def best_blend(
    handle: Handle, domains: Floats, free: Mask, rows: Slots, aim: float, tries: int
) -> tuple[Floats, float]:
    """The first blend of the rows that scores at most `aim`, or else the lowest of `tries` blends.

    The mean of k rows is tried, then of a quarter as many, then single rows, which matter when the
    rows belong to several clusters.
    """
    graph = graph_of(handle)
    k = graph.sizes[K]
    best = domains[START].copy()
    lowest = np.inf
    for attempt in range(min(tries, len(rows) + 2) if len(rows) else 0):
        first = max(attempt - 2, 0)
        count = k if attempt == 0 else k // 4 + 2 if attempt == 1 else 1
        point = _blend(graph, domains, free, rows[first : first + count])
        lof = score(graph, point)
        if lof < lowest:
            best = point
            lowest = lof
        if lowest <= aim:
            break
    return best, lowest


@kernel
def descend(
    handle: Handle,
    domains: Floats,
    free: Mask,
    rows: Slots,
    point: Floats,
    lof: float,
    aim: float,
    tries: int,
) -> float:
    """Lower the score of `point` in place, by steps towards and away from each of the rows in turn.

    After the first round of the rows, steps vary in length and take a changing half of the features.
    """
    graph = graph_of(handle)
    trial = point.copy()
    for attempt in range(tries if len(rows) else 0):
        if lof <= aim:
            break
        pair = attempt // 2
        varied = attempt >= 2 * min(len(rows), _FEWEST_ROWS)
        row = rows[pair % len(rows)]
        share = -0.5 if attempt % 2 else 0.5
        share *= 2.0 * 0.05 ** (pair * _GOLDEN % 1.0) if varied else 1.0
        for f in range(graph.sizes[NUMERIC]):
            trial[f] = point[f]
            if free[f] and not (varied and pair * (f + 2) * _ROOT_2 % 1.0 < 0.5):
                trial[f] = snap(domains, f, point[f] + share * (graph.rows[row, f] - point[f]))
        trial_lof = score(graph, trial)
        if trial_lof < lof:
            lof = trial_lof
            for f in range(len(point)):
                point[f] = trial[f]
    return lof


@kernel
def bisect_towards_start(
    handle: Handle, domains: Floats, point: Floats, lof: float, aim: float
) -> tuple[Floats, float]:
    """Bisect from a normal point towards x, as far as the score stays at most `aim`."""
    graph = graph_of(handle)
    best = point
    normal = 0.0
    abnormal = 1.0
    for _ in range(_BISECTIONS):
        share = (normal + abnormal) / 2
        trial = point.copy()
        for f in range(graph.sizes[NUMERIC]):
            if point[f] != domains[START, f]:
                nearest_allowed = min(max(domains[START, f], domains[LOWER, f]), domains[UPPER, f])
                trial[f] = snap(domains, f, point[f] + share * (nearest_allowed - point[f]))
        trial_lof = score(graph, trial)
        if trial_lof <= aim:
            best = trial
            lof = trial_lof
            normal = share
        else:
            abnormal = share
    return best, lof
