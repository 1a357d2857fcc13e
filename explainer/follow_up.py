"""Carrying a repair over to the next point of the same fault, for far less than a search."""

import numpy as np

from explainer import lof
from explainer.anchors import anchor
from explainer.compiled import Floats, kernel
from explainer.index import NeighbourIndex
from explainer.obstacles import Fit, best_fit
from explainer.problem import START, Candidate, Problem, pose, snap
from explainer.sparse import Goal, SparseSearch

NewValues = dict[int, float]
"""What a repair does: the new value of each feature that it changes."""


def reapply(problem: Problem, values: NewValues) -> Candidate:
    """x with the same new values. The score is inf if the limits no longer allow them."""
    point = problem.moves[START].copy()
    for f, value in values.items():
        point[f] = value
    if not _is_allowed(problem.moves, point):
        return Candidate(point, np.inf)
    return Candidate(point, lof.score(problem.graph, point, problem.floor))


def retune(
    index: NeighbourIndex, x: Floats, rules: Floats, goal: Goal, values: NewValues, readings: NeighbourIndex
) -> Candidate:
    """New values for the same features: well inside the normal region, so that they last."""
    free = np.zeros(len(x), np.bool_)
    free[list(values)] = True
    search = SparseSearch(pose(index, x, rules, readings, free), goal)
    return search.reach(free & search.movable, tries=2)


def probe(problem: Problem, goal: Goal) -> tuple[float, Fit]:
    """The score that one quick try reaches with every movable feature at once, and the rows that it used."""
    fit = best_fit(problem)
    return anchor(problem, fit.movable, fit.rows, goal.threshold, 1)[1], fit


@kernel
def _is_allowed(moves: Floats, point: Floats) -> bool:
    for f in range(len(point)):
        moved = point[f] != moves[START, f] and not np.isnan(point[f])
        if point[f] == np.inf or (moved and snap(moves, f, point[f]) != point[f]):
            return False
    return True
