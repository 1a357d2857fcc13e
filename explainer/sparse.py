"""Repairs that change as few features as will do, the likeliest cause first.

A feature is the likelier cause the more ordinary the rest of the point looks without it, that is,
the nearer the point lies to its neighbours in the other features alone.
"""

from typing import NamedTuple

import numpy as np

from explainer import lof
from explainer.anchors import anchor, approach, best_fits, descend, gaps
from explainer.compiled import Floats, Slots
from explainer.graph import K
from explainer.problem import LOWER, PRICE, START, UPPER, Candidate, Mask, Problem

_HOPELESS_STRAIN = 1.2  # times the threshold: features that leave more strain are not worth scoring
_WORTH_DESCENDING = 1.15  # times the threshold
_EXTRA_FEATURES = 2  # an alternative may change this many more than the first repair


class Goal(NamedTuple):
    """Scores, from the wanted to the barely valid."""

    aim: float
    enough: float  # no further feature is changed to get from here to the aim
    threshold: float

    @classmethod
    def inside(cls, threshold: float) -> "Goal":
        """Aim halfway to 1, the score of an ordinary point, so that a repair outlasts the window."""
        margin = max(threshold - 1.0, 0.0)
        return cls(threshold - margin / 2, threshold - margin / 6, threshold)

    @classmethod
    def exactly(cls, target: float) -> "Goal":
        return cls(target, target, target)


class _Suspect(NamedTuple):
    misfit: float  # times the feature's cost
    feature: int
    strain: float
    rows: Slots


class SparseSearch:
    """Forward selection of features, then backward elimination, then the shortest move."""

    def __init__(self, problem: Problem, goal: Goal, breadth: int = 1) -> None:
        self._problem, self._goal, self._breadth = problem, goal, breadth
        self._k = int(problem.graph.sizes[K])
        self._start = problem.moves[START]
        self.movable: Mask = problem.moves[LOWER] <= problem.moves[UPPER]
        self.lowest = np.inf
        """The lowest score of any allowed point so far."""

    def repairs(self, n: int) -> list[Candidate]:
        """Up to n repairs. Each leaves alone the main feature of every earlier one."""
        forced = np.abs(self._start - self._problem.x) > 0
        allowed, most = self.movable.copy(), len(self.movable)
        found: list[Candidate] = []
        while len(found) < n and (candidate := self._select(forced, allowed, most, first=not found)):
            found.append(repair := self.shorten(candidate))
            moved = np.abs(repair.point - self._start) * self._problem.graph.weights
            chosen = (moved > 0) & ~forced
            if not chosen.any():
                break
            allowed[np.where(chosen, moved, 0.0).argmax()] = False
            most = min(most, int(np.count_nonzero(moved > 0)) + _EXTRA_FEATURES)
        return found

    def reach(self, free: Mask, rows: Slots | None = None, tries: int = 4) -> Candidate:
        """A point that scores at most the aim by moving the free features, or the lowest one tried."""
        problem, (aim, _, threshold) = self._problem, self._goal
        if rows is None:
            rows = best_fits(problem, free, max(self._k, tries * self._breadth))[0]
        point, score = anchor(problem, free, rows, aim, tries * self._breadth)
        if aim < score <= _WORTH_DESCENDING * threshold:
            score = descend(problem, free, rows, point, score, aim, 2 * tries * self._breadth)
        self.lowest = min(self.lowest, score)
        return Candidate(point, score)

    def shorten(self, candidate: Candidate) -> Candidate:
        """Undo the changes that are not needed, the smallest first, and shrink the rest."""
        problem, (point, score) = self._problem, candidate
        moved = np.abs(point - self._start) * problem.graph.weights
        changed = np.flatnonzero(moved > 0).tolist()
        if len(changed) > 1:
            ceiling = max(score, self._goal.aim)
            for f in sorted(changed, key=lambda f: moved[f] / problem.moves[PRICE, f]):
                trial = point.copy()
                trial[f] = self._start[f]
                if (trial_score := self._score(trial)) <= ceiling:
                    point, score = trial, trial_score
        if score < self._goal.aim:
            point, score = approach(problem, point, score, self._goal.aim)
        return Candidate(point, score)

    def _score(self, point: Floats) -> float:
        return lof.score(self._problem.graph, point, self._problem.floor)

    def _select(self, forced: Mask, allowed: Mask, most: int, first: bool) -> Candidate | None:
        _, enough, threshold = self._goal
        hopeless = _HOPELESS_STRAIN * threshold
        if best_fits(self._problem, allowed, self._k)[2] > hopeless:
            return _better(None, self.reach(allowed, tries=12), threshold) if first else None
        free, size = forced.copy(), int(np.count_nonzero(forced))
        rows = best_fits(self._problem, free, self._k)[0]
        marginal: Candidate | None = None  # valid, but not good enough
        if size and first:
            for candidate in Candidate(self._start.copy(), self._score(self._start)), self.reach(free, rows):
                if candidate.score <= enough:
                    return candidate
                marginal = _better(marginal, candidate, threshold)
        while size < most and (suspects := self._suspects(free, allowed, rows, size)):
            for suspect in suspects[: 4 * self._breadth if size < 2 else 1]:
                if suspect.strain <= hopeless:
                    free[suspect.feature] = True
                    candidate = self.reach(free, suspect.rows)
                    free[suspect.feature] = False
                    if candidate.score <= enough:
                        return candidate
                    marginal = _better(marginal, candidate, threshold)
            # Sets grow ever faster, so that a fault in a hundred features takes a dozen rounds.
            for suspect in suspects[: max(size // 2, 1)]:
                free[suspect.feature] = True
                size += 1
            rows = suspects[0].rows
        if first and allowed.any():
            candidate = self.reach(allowed, tries=12)
            return candidate if candidate.score <= enough else _better(marginal, candidate, threshold)
        return marginal

    def _suspects(self, free: Mask, allowed: Mask, rows: Slots, size: int) -> list[_Suspect]:
        """The features that could be freed next, likeliest first."""
        problem = self._problem
        gains, prices = gaps(problem, free, rows)[1].tolist(), problem.moves[PRICE].tolist()
        shortlist = [f for f in np.flatnonzero(allowed > free).tolist() if gains[f] > 0]
        shortlist.sort(key=lambda f: -gains[f] / prices[f] ** 2)
        suspects = []
        for f in shortlist[: (5 if size == 0 else max(3, size // 2)) * self._breadth]:
            free[f] = True
            fitting, misfit, strain = best_fits(problem, free, self._k)
            free[f] = False
            suspects.append(_Suspect((misfit + 1e-300) * prices[f], f, strain, fitting))
        suspects.sort(key=lambda suspect: suspect.misfit)
        return suspects


def _better(marginal: Candidate | None, candidate: Candidate, threshold: float) -> Candidate | None:
    """Of two marginal repairs the earlier, which has fewer features or a likelier cause."""
    return marginal or (candidate if candidate.score <= threshold else None)
