"""From the point that a continuous search ends on to one that a person can read and set."""

from collections.abc import Iterator

import numpy as np

from explainer.index.scan import nearest_rows
from explainer.kernels.compiled import Floats
from explainer.search.problem import COST, START, STEP, STEP_SCALE, Candidate, Mask, Problem, snap

_PULLS = (0.0, 0.01, 0.03, 0.1, 0.2, 0.4)  # shares of the way to the middle of the point's neighbours
_REFINEMENTS = (1, 10, 100, 1000)  # of the readings' precision


def round_repair(
    problem: Problem, repair: Candidate, has_own_step: Mask, target: float, ceiling: float
) -> Candidate:
    """The repair on the problem's steps, less the changes that it turns out not to need.

    It scores at most `target` if it can, and else at most `ceiling`. Where no point on the steps does, they
    are made finer, except for those of the features that have a step of their own.
    """
    for refinement in _REFINEMENTS:
        domains = problem.domains.copy()
        domains[STEP, ~has_own_step] /= refinement
        domains[STEP_SCALE, ~has_own_step] *= refinement
        tried = []
        for point in _roundings(problem._replace(domains=domains), repair.point):
            tried.append(Candidate(point, problem.window.score(point)))
            if tried[-1].score <= target:
                break
        if (best := min(tried, key=lambda each: each.score)).score <= ceiling:
            repair = best
            break
    return _without_needless_changes(problem, repair, max(repair.score, target))


def moved_features(problem: Problem, point: Floats) -> list[int]:
    """The features that differ from the start, the least costly change first."""
    index = problem.window
    sizes = np.abs(point - problem.domains[START])
    moved = np.flatnonzero(sizes > 0)
    sizes[index.numeric :] = 1.0
    costs = (sizes * index.weights * problem.domains[COST])[moved]
    return moved[costs.argsort(kind="stable")].tolist()


def _roundings(problem: Problem, point: Floats) -> Iterator[Floats]:
    """Points on the steps, from the nearest to ones that lie deeper in the normal region."""
    index = problem.window
    start = problem.domains[START]
    moved = [f for f in moved_features(problem, point) if f < index.numeric]
    middle = index.graph.rows[nearest_rows(index.handle, point, index.k)[0]].mean(axis=0)
    for pull in _PULLS:
        rounded = point.copy()
        for f in moved:
            value = point[f] + pull * (middle[f] - point[f])
            snapped = snap(problem.domains, f, value)
            rounded[f] = snapped if abs(snapped - value) < abs(start[f] - value) else start[f]
        yield rounded


def _without_needless_changes(problem: Problem, repair: Candidate, ceiling: float) -> Candidate:
    for f in moved_features(problem, repair.point):
        point = repair.point.copy()
        point[f] = problem.domains[START, f]
        if (score := problem.window.score(point)) <= ceiling:
            repair = Candidate(point, score)
    return repair
