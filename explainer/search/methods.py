"""The way in to every method of finding repairs. A stream comes here through `bounded.py`."""

from typing import Literal, NamedTuple

import numpy as np

from explainer.index.index import NeighbourIndex
from explainer.kernels.compiled import Floats
from explainer.limits import STEP
from explainer.search.closest.closest import FAST, THOROUGH, ClosestSearch
from explainer.search.dcfo.dcfo import DcfoSearch
from explainer.search.obstacles import Obstacle, contradiction, diagnose, reachable_rows
from explainer.search.problem import UPPER, Candidate, Problem, build_problem, distance
from explainer.search.sparse import Goal, SparseSearch

Method = Literal["closest", "sparse", "dcfo"]
Effort = Literal["fast", "thorough"]


class SearchResult(NamedTuple):
    """The repairs that a search found, or why it found none."""

    problem: Problem
    repairs: list[Candidate]  # best first, each verified by the exact score
    obstacle: Obstacle | None  # if there are none
    lowest: float  # of the allowed points that were scored; inf if none was


def find_repairs(
    index: NeighbourIndex,
    x: Floats,
    limits: Floats,
    goal: Goal,
    *,
    n: int = 1,
    method: Method = "sparse",
    effort: Effort = "fast",
    readings: NeighbourIndex | None = None,
) -> SearchResult:
    """Up to n repairs of x that score at most `goal.threshold` in the index, which must not be empty.

    Sparse repairs aim lower if the goal does, and keep to the range and precision of the `readings`
    (by default the index's own rows).
    """
    if method == "sparse":
        problem = build_problem(index, x, limits, index if readings is None else readings)
    else:
        problem = build_problem(index, x, limits)
    if obstacle := contradiction(problem, limits):
        return SearchResult(problem, [], obstacle, np.inf)
    if method == "sparse":
        repairs, lowest = _sparse(problem, goal, n, effort)
    elif method == "closest":
        repairs, lowest = _closest(problem, limits, goal.threshold, n, effort)
    else:
        search = DcfoSearch(problem, goal.threshold)
        repairs = search.repairs(n)
        lowest = search.lowest
    return SearchResult(
        problem, repairs, None if repairs else diagnose(problem, limits, reachable_rows(problem)), lowest
    )


def has_discrete_moves(problem: Problem, limits: Floats) -> bool:
    """Whether a category may be switched, or a feature has a step of its own."""
    return bool((problem.domains[UPPER, problem.window.numeric :] > 0).any() or limits[STEP].any())


def _sparse(problem: Problem, goal: Goal, n: int, effort: Effort) -> tuple[list[Candidate], float]:
    search = SparseSearch(problem, goal, breadth=1 if effort == "fast" else 10)
    return search.repairs(n), search.lowest


def _closest(
    problem: Problem, limits: Floats, target: float, n: int, effort: Effort
) -> tuple[list[Candidate], float]:
    def cost(candidate: Candidate) -> float:
        return distance(problem, candidate.point, with_costs=True)

    search = ClosestSearch(problem, target, FAST if effort == "fast" else THOROUGH)
    repairs = sorted(search.repairs(n), key=cost)
    lowest = search.lowest
    others = []
    if effort == "thorough":
        others += ClosestSearch(problem, target, FAST).repairs(1) + DcfoSearch(problem, target).repairs(1)
    # Cells know nothing of steps or of other categories; the sparse search does.
    if not repairs or has_discrete_moves(problem, limits):
        fast_breadth = 4 if repairs else 8
        discrete = SparseSearch(problem, Goal.exactly(target), 20 if effort == "thorough" else fast_breadth)
        others += discrete.repairs(1)
        lowest = min(lowest, discrete.lowest)
        if others and not repairs and (refined := search.refine(others[-1])):
            others.append(refined)
    if others and (not repairs or cost(min(others, key=cost)) < cost(repairs[0])):
        repairs = search.repairs(n, first=min(others, key=cost))
    return sorted(repairs, key=cost), lowest
