"""One point to repair, and the values that each of its features may take."""

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from explainer.index.graph import COUNT, HEAD, NUMERIC
from explainer.index.handle import Handle, graph_of
from explainer.index.index import NeighbourIndex
from explainer.index.sketch import is_filled
from explainer.kernels.compiled import Floats, inline_kernel, kernel
from explainer.limits import COST, LARGEST_FALL, LARGEST_RISE, MAX, MIN, STEP

Mask = NDArray[np.bool_]

# The rows of `Problem.domains`. Its last two are STEP and COST, as in a table of limits.
LOWER, UPPER, START, STEP_SCALE = range(4)

_EXACT_INTEGERS = 1e15  # a float holds every integer below this
_RECENT_ROWS = 32
_NOTHING_OBSERVED = np.empty((3, 0))
_ALL_FEATURES = np.empty(0, np.bool_)


class Problem(NamedTuple):
    """A point to repair, with the domain of each feature: the values that it may take.

    A feature stays at START, or moves to a multiple of STEP (0: any value) from LOWER to UPPER. It cannot
    move if LOWER is above UPPER. START is x, but for features that their bounds force to move; it is
    infinite where they force a move that the other limits forbid. STEP_SCALE is the power of ten that
    makes STEP whole.
    """

    window: NeighbourIndex
    x: Floats  # (features,)
    domains: Floats  # (6, features), with rows LOWER to COST


class Candidate(NamedTuple):
    """A point that the limits allow, with its score."""

    point: Floats
    score: float  # exact


def build_problem(
    index: NeighbourIndex,
    x: Floats,
    limits: Floats,
    readings: NeighbourIndex | None = None,
    only: Mask | None = None,
) -> Problem:
    """Set up the problem of repairing x within the limits.

    With `readings`, what the limits leave open is limited to the range and precision seen there.

    That takes a pass over the readings, which `only` can confine to the features that matter.
    """
    observed = _NOTHING_OBSERVED
    if readings is not None:
        observed = _observed(readings.handle, _ALL_FEATURES if only is None else only)
    return Problem(index, x, _domains(limits, observed, x, index.numeric))


def distance(problem: Problem, point: Floats, with_costs: bool = False) -> float:
    """Return a point's distance from x, as the score measures it.

    If `with_costs`, each feature's part is multiplied by its cost.
    """
    return _distance(
        problem.window.weights, problem.window.numeric, problem.x, point, problem.domains, with_costs
    )


@kernel
def _distance(
    weights: Floats, numeric: int, x: Floats, point: Floats, domains: Floats, with_costs: bool
) -> float:
    total = 0.0
    for f in range(len(x)):
        if abs(point[f] - x[f]) > 0.0:
            part = weights[f] * (point[f] - x[f] if f < numeric else 1.0)
            total += (part * domains[COST, f] if with_costs else part) ** 2
    return np.sqrt(total)


@inline_kernel
def _is_whole(value: float) -> bool:
    return abs(value - np.rint(value)) <= 4e-16 * abs(value)


@kernel
def _observed(handle: Handle, only: Mask) -> Floats:
    """(3, numeric features): the least value, the greatest, and the power of ten that they come in.

    Digits far finer than any recent change are noise from arithmetic, and do not count.
    """
    graph = graph_of(handle)
    rows = graph.rows
    ring = len(graph.rows)
    newest = graph.sizes[HEAD] + graph.sizes[COUNT] - 1
    observed = np.empty((3, graph.sizes[NUMERIC]))
    for f in range(observed.shape[1]):
        if len(only) and not only[f]:
            observed[0, f] = -np.inf
            observed[1, f] = np.inf
            observed[2, f] = 0.0
            continue
        low = np.inf
        high = -np.inf
        least_change = np.inf
        for s in range(uint64(ring)):
            if is_filled(graph, s):
                low = min(low, rows[s, f])
                high = max(high, rows[s, f])
        for age in range(min(graph.sizes[COUNT] - 1, _RECENT_ROWS)):
            s = (newest - age) % ring
            t = (newest - age - 1) % ring
            if rows[s, f] != rows[t, f] and is_filled(graph, s) and is_filled(graph, t):
                least_change = min(least_change, abs(rows[s, f] - rows[t, f]))
        finest = max(min((high - low) / 1000, least_change / 10), 1e-22)
        scale = 1.0
        for s in range(uint64(ring)):
            while not _is_whole(rows[s, f] * scale) and scale * finest < 1.0 and is_filled(graph, s):
                scale *= 10.0
            if scale * finest >= 1.0:
                break
        observed[0, f] = low
        observed[1, f] = high
        observed[2, f] = 1.0 / scale if scale < 1e22 and low < high else 0.0
    return observed


@inline_kernel
def _multiple(count: float, step: float, scale: float) -> float:
    """count * step, as the float that prints shortest: 784 * 0.1 gives 78.4."""
    return (count * np.rint(step * scale) / scale if scale else count * step) + 0.0


@inline_kernel
def _inward(bound: float, x: float, reach: float, step: float, scale: float, side: float) -> float:
    """The last allowed value on one side (-1 or 1) of x: not past bound, within reach, on a step."""
    edge = side * min(side * bound, side * x + reach)
    if not step or abs(edge) >= step * _EXACT_INTEGERS:
        return np.nextafter(edge, x) if side * (edge - x) > reach else edge
    count = np.rint(edge / step)
    value = _multiple(count, step, scale)
    beyond = side * value > side * bound or side * (value - x) > reach
    return _multiple(count - side, step, scale) if beyond else value


@kernel
def _domains(limits: Floats, observed: Floats, x: Floats, numeric: int) -> Floats:
    domains = np.empty((6, len(x)))
    for f in range(len(x)):
        low = limits[MIN, f]
        high = limits[MAX, f]
        step = limits[STEP, f]
        fall = limits[LARGEST_FALL, f]
        rise = limits[LARGEST_RISE, f]
        forced = x[f] < low or x[f] > high
        if f < observed.shape[1]:
            # A bound that the user gave, or that forces a move, overrules what was seen.
            least, most = (max(low, x[f] - fall), min(high, x[f] + rise)) if forced else (low, high)
            low = min(observed[0, f], most) if low == -np.inf else low
            high = max(observed[1, f], least) if high == np.inf else high
            step = step or observed[2, f]
        scale = 1.0
        while scale and not _is_whole(step * scale):
            scale = scale * 10.0 if scale < 1e22 else 0.0
        lower = _inward(low, x[f], fall, step, scale, -1.0)
        upper = _inward(high, x[f], rise, step, scale, 1.0)
        if forced and lower > upper:
            step = limits[STEP, f]
            scale = scale if step else 0.0
            lower = _inward(limits[MIN, f], x[f], fall, step, scale, -1.0)
            upper = _inward(limits[MAX, f], x[f], rise, step, scale, 1.0)
        if f >= numeric:
            lower = -np.inf
            upper = np.inf
            step = 0.0
        if fall + rise == 0.0 or np.isnan(x[f]):
            lower = np.inf
            upper = -np.inf
        domains[LOWER, f] = lower
        domains[UPPER, f] = upper
        domains[STEP, f] = step
        domains[STEP_SCALE, f] = scale
        domains[START, f] = x[f]
        domains[COST, f] = limits[COST, f]
        if forced:
            domains[START, f] = min(max(x[f], lower), upper) if lower <= upper else np.inf
    return domains


@kernel
def snap(domains: Floats, f: int, value: float) -> float:
    """The allowed new value of feature f that is nearest to `value`."""
    step = domains[STEP, f]
    if step and abs(value) < step * _EXACT_INTEGERS:
        value = _multiple(np.rint(value / step), step, domains[STEP_SCALE, f])
    return min(max(value, domains[LOWER, f]), domains[UPPER, f])
