"""`closest` and `dcfo` as a stream needs them: bounded in work, aimed inside, and in readable values."""

from collections.abc import Collection
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from explainer.index.index import NeighbourIndex
from explainer.kernels.compiled import Floats
from explainer.limits import STEP
from explainer.search.closest.closest import FAST, ClosestSearch
from explainer.search.dcfo.dcfo import DcfoSearch
from explainer.search.methods import Method, SearchResult, find_repairs, has_discrete_moves
from explainer.search.obstacles import contradiction, reachable_rows
from explainer.search.problem import LOWER, START, UPPER, Candidate, Problem, build_problem, distance
from explainer.search.rounding import moved_features, round_repair
from explainer.search.sparse import HOPELESS_SCORE, Goal, SparseSearch

DCFO_EVALUATIONS = 400  # in the first search for an alert
_FURTHER_SHARE = 1 / 3  # of those, for any other search
_MANY_FEATURES = 50  # beyond these, the optimiser's steps are so slow that it gets fewer of them
_DISCRETE_TRIES = (
    3  # sparse repairs that `closest` compares its own with, where there are steps or categories
)


def find_bounded_repairs(
    index: NeighbourIndex,
    x: Floats,
    limits: Floats,
    goal: Goal,
    *,
    n: int,
    method: Method,
    readings: NeighbourIndex,
) -> tuple[SearchResult, Method]:
    """Up to n repairs within the range of the `readings`, and the method that gave them.

    The sparse search takes over if `method` finds no repair that is more than marginal.
    """
    search = None
    if method != "sparse":
        search = BoundedSearch(build_problem(index, x, limits, readings), limits, goal, method)
        if repairs := search.repairs(n):
            return SearchResult(search.problem, repairs, None, repairs[0].score), method
    found = find_repairs(index, x, limits, goal, n=n, readings=readings)
    if search and not found.repairs and (marginal := search.marginal_repair()):
        return SearchResult(search.problem, [marginal], None, marginal.score), method
    return found, "sparse"


class BoundedSearch:
    """A search by `closest` or `dcfo`, for a problem that was built with the readings."""

    def __init__(self, problem: Problem, limits: Floats, goal: Goal, method: Method) -> None:
        self.problem = problem
        self._limits = limits
        self._goal = goal
        self._method = method
        self._forced = np.abs(problem.domains[START] - problem.x) > 0

    def repairs(self, n: int) -> list[Candidate]:
        """Up to n repairs, none marginal. Each leaves alone the main feature of every earlier one."""
        found: list[Candidate] = []
        held: list[int] = []
        repair = self._reach(self.problem, self._goal.aim, self._goal.enough, share=1.0) or self.repair(held)
        while repair:
            found.append(repair)
            chosen = [f for f in moved_features(self.problem, repair.point) if not self._forced[f]]
            if len(found) == n or not chosen:
                break
            held.append(chosen[-1])
            repair = self.repair(held)
        return found

    def repair(self, held: Collection[int]) -> Candidate | None:
        """One that is not marginal, by a short search. A `held` feature moves only if its limits force it."""
        aim, enough, _ = self._goal
        domains = self.problem.domains.copy()
        for f in held:
            if not self._forced[f]:
                domains[LOWER, f] = np.inf
                domains[UPPER, f] = -np.inf
        problem = self.problem._replace(domains=domains)
        return self._reach(problem, (aim + enough) / 2, enough)

    def marginal_repair(self) -> Candidate | None:
        _, enough, threshold = self._goal
        return self._reach(self.problem, (enough + 3 * threshold) / 4, threshold)

    def _reach(
        self, problem: Problem, target: float, ceiling: float, share: float = _FURTHER_SHARE
    ) -> Candidate | None:
        """A repair that scores at most `target` before it is rounded, and at most `ceiling` after."""
        if contradiction(problem, self._limits):
            return None
        if reachable_rows(problem).best_reachable_score > HOPELESS_SCORE * target:
            return None
        found = []
        if repair := self._solve(self._continuous(problem), target, share):
            found.append(round_repair(problem, repair, self._limits[STEP] > 0, target, ceiling))
        if found and self._method == "closest" and has_discrete_moves(problem, self._limits):
            found += SparseSearch(problem, Goal.exactly(target)).repairs(_DISCRETE_TRIES)
        return min(found, key=lambda each: distance(problem, each.point, with_costs=True), default=None)

    def _continuous(self, problem: Problem) -> Problem:
        """Return the problem without the readings' precision, and with each movable feature within its range.

        The solvers need an interval for each feature. Moves into the range that were not needed are undone
        when the repair is rounded.
        """
        domains = problem.domains.copy()
        domains[STEP] = self._limits[STEP]
        movable = (domains[LOWER] <= domains[UPPER]) & (problem.window.weights > 0)
        domains[START, movable] = np.clip(domains[START], domains[LOWER], domains[UPPER])[movable]
        return problem._replace(domains=domains)

    def _solve(self, problem: Problem, target: float, share: float) -> Candidate | None:
        start = problem.domains[START].copy()
        if (score := problem.window.score(start)) <= target:  # no allowed point is nearer
            return Candidate(start, score)
        if self._method == "dcfo":
            movable = np.count_nonzero(problem.domains[LOWER] <= problem.domains[UPPER])
            evaluations = share * DCFO_EVALUATIONS / max(movable / _MANY_FEATURES, 1.0) ** 3
            # On matrices this small, further threads only spin, and take the cores of other workers.
            with _thread_pools().limit(limits=1, user_api="blas"):
                repairs = DcfoSearch(problem, target, evaluations).repairs(1)
        else:
            # What a list holds beyond k rows depends on the window's past, so ties are not looked at.
            repairs = ClosestSearch(problem, target, FAST, despite_ties=False).repairs(1)
        return repairs[0] if repairs else None


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.optimize  # noqa: F401  # only the libraries that are loaded can be found

    return ThreadpoolController()
