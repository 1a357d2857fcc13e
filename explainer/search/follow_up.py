"""Carrying a repair over to the next point of the same fault, for far less than a search."""

import numpy as np

from explainer.index.index import NeighbourIndex
from explainer.kernels.compiled import Floats, kernel
from explainer.search.candidates import best_blend, nearest_reachable_rows
from explainer.search.obstacles import ReachableRows, reachable_rows
from explainer.search.problem import LOWER, START, UPPER, Candidate, Problem, build_problem, snap
from explainer.search.sparse import Goal

NewValues = dict[int, float]
"""What a repair does: the new value of each feature that it changes."""


def reapply(problem: Problem, values: NewValues) -> Candidate:
    """x with the same new values. The score is inf if the limits no longer allow them."""
    point = problem.domains[START].copy()
    for f, value in values.items():
        point[f] = value
    if not _is_allowed(problem.domains, point):
        return Candidate(point, np.inf)
    return Candidate(point, problem.window.score(point))


def find_new_values(
    index: NeighbourIndex, x: Floats, limits: Floats, goal: Goal, values: NewValues, readings: NeighbourIndex
) -> Candidate:
    """New values for the same features: well inside the normal region, so that they last."""
    free = np.zeros(len(x), np.bool_)
    free[list(values)] = True
    problem = build_problem(index, x, limits, readings, free)
    free &= problem.domains[LOWER] <= problem.domains[UPPER]
    rows = nearest_reachable_rows(index.handle, problem.domains, free, index.k)[0]
    return Candidate(*best_blend(index.handle, problem.domains, free, rows, goal.aim, 3))


def drop_recovered(
    problem: Problem, repair: Candidate, changed: list[int], goal: Goal, turn: int
) -> Candidate:
    """Undo changes to features that have recovered. Only two are tested in a turn, to keep this cheap."""
    for f in changed[2 * turn % len(changed)], changed[(2 * turn + 1) % len(changed)]:
        point = repair.point.copy()
        point[f] = problem.domains[START, f]
        if (score := problem.window.score(point)) <= goal.aim:
            repair = Candidate(point, score)
    return repair


def quick_try(problem: Problem, goal: Goal) -> tuple[float, ReachableRows]:
    """The score that one quick try reaches with every movable feature at once, and the rows that it used."""
    reachable = reachable_rows(problem)
    _, score = best_blend(
        problem.window.handle, problem.domains, reachable.movable, reachable.rows, goal.threshold, 1
    )
    return score, reachable


@kernel
def _is_allowed(domains: Floats, point: Floats) -> bool:
    for f in range(len(point)):
        stays = point[f] == domains[START, f] < np.inf or np.isnan(point[f])
        if not stays and not domains[LOWER, f] <= point[f] == snap(domains, f, point[f]):
            return False
    return True
