"""Repairs that change as few features as will do, the likeliest cause first.

A feature is the likelier cause the more ordinary the rest of the point looks without it, that is,
the nearer the point lies to its neighbours in the other features alone.
"""

from typing import NamedTuple

import numpy as np

from explainer.kernels.compiled import Floats, Slots
from explainer.search.candidates import (
    best_blend,
    bisect_towards_start,
    descend,
    feature_distances2,
    nearest_reachable_rows,
)
from explainer.search.problem import COST, LOWER, START, UPPER, Candidate, Mask, Problem

HOPELESS_SCORE = 1.2  # times the threshold: a set that can reach no better is not worth scoring
_WORTH_DESCENDING = 1.15  # times the threshold

Features = frozenset[int]


class Goal(NamedTuple):
    """The scores that a repair should reach, from the wanted one to the barely valid one."""

    aim: float
    enough: float  # no further feature is changed to get from here to the aim; above it, a repair is marginal
    threshold: float

    @classmethod
    def inside(cls, threshold: float) -> "Goal":
        """Aim halfway to 1, the score of an ordinary point, so that a repair outlasts the window."""
        margin = max(threshold - 1.0, 0.0)
        return cls(threshold - margin / 2, threshold - margin / 6, threshold)

    @classmethod
    def exactly(cls, target: float) -> "Goal":
        return cls(target, target, target)


class _FeatureSet:
    """A set of features that may move, and what is known of freeing them."""

    __slots__ = ("best_reachable_score", "free", "gains", "reached", "residual_distance", "rows")

    def __init__(
        self, free: Mask, rows: Slots, residual_distance: float, best_reachable_score: float
    ) -> None:
        self.free = free
        self.rows = rows
        self.residual_distance = residual_distance
        self.best_reachable_score = best_reachable_score
        self.gains: list[float] = []
        self.reached: Candidate | None = None


class SparseSearch:
    """The search for a repair of few features.

    It runs forward selection, then backward elimination, and then shortens the move.
    `breadth` multiplies the number of features and points that are tried at each step.
    """

    def __init__(self, problem: Problem, goal: Goal, breadth: int = 1) -> None:
        self._goal = goal
        self._breadth = breadth
        self._index = problem.window
        self._handle = problem.window.handle
        self._domains = problem.domains
        self._rows_wanted = max(problem.window.k, 4 * breadth)
        self._start = problem.domains[START]
        self._costs = problem.domains[COST].tolist()
        self._movable = _features(problem.domains[LOWER] <= problem.domains[UPPER])
        self._forced = _features(np.abs(self._start - problem.x) > 0)
        self._feature_sets: dict[Features, _FeatureSet] = {}
        self.lowest = np.inf
        """The lowest score of any allowed point so far."""

    def repairs(self, n: int) -> list[Candidate]:
        """Up to n repairs. Each leaves alone the main feature of every earlier one."""
        found: list[Candidate] = []
        allowed = self._movable
        candidate = self._first()
        while candidate:
            repair, moved = self._shorten(candidate)
            found.append(repair)
            if len(found) == n or not (chosen := [f for f in moved if f not in self._forced]):
                break
            allowed -= {chosen[-1]}
            most = len(self._moved(found[0].point)) + self._breadth
            candidate = self._select(allowed, most, self._breadth, persistent=False)
        return found

    def _first(self) -> Candidate | None:
        """Find the first repair, or return None.

        A marginal repair is better than none; the one with the fewest features is kept.
        """
        _, enough, threshold = self._goal
        if self._forced:
            forced_alone = Candidate(self._start.copy(), self._index.score(self._start))
            self.lowest = forced_alone.score
            if forced_alone.score <= self._goal.aim:
                return forced_alone
        if candidate := self._select(self._movable, len(self._movable), 4 * self._breadth, persistent=True):
            return candidate
        everything = self._feature_set(self._movable)
        if (candidate := self._reach(everything, 12, steps=16 * self._breadth)).score <= enough:
            return candidate
        everything.reached = candidate
        reached = (self._feature_sets[features].reached for features in sorted(self._feature_sets, key=len))
        return next((each for each in reached if each and each.score <= threshold), None)

    def _select(self, allowed: Features, most: int, width: int, persistent: bool) -> Candidate | None:
        """Free one more feature at a time, up to `most`, until a point is good enough."""
        hopeless = HOPELESS_SCORE * self._goal.threshold
        chosen = self._forced
        if self._feature_set(allowed).best_reachable_score > hopeless:
            return None
        tries = 4 if persistent else 2
        steps = 6 if persistent else 0
        sets = [chosen] if chosen else []
        while True:
            for trial in map(self._feature_set, sets):
                if trial.best_reachable_score <= hopeless:
                    trial.reached = trial.reached or self._reach(trial, tries, steps)
                    if trial.reached.score <= self._goal.enough:
                        return trial.reached
            if len(chosen) >= most or not (causes := self._likely_causes(chosen, allowed)):
                return None
            if len(chosen) < 4:
                sets = [chosen | {f} for f in causes[: width if len(chosen) < 2 else 1]]
            else:  # grow ever faster, so that a fault in a hundred features takes a dozen rounds
                sets = [chosen.union(causes[: len(chosen) // 2])]
            chosen = sets[0]

    def _likely_causes(self, chosen: Features, allowed: Features) -> list[int]:
        """The features that could be freed next, likeliest first."""
        trial = self._feature_set(chosen)
        costs = self._costs
        if not trial.gains:
            trial.gains = feature_distances2(self._handle, self._domains, trial.free, trial.rows)[1].tolist()
        gains = trial.gains
        causes = sorted(
            (f for f in allowed - chosen if gains[f] > 0), key=lambda f: (-gains[f] / costs[f] ** 2, f)
        )
        if len(chosen) >= 4:
            return causes
        shortlist = causes[: (2 if chosen else 4) * self._breadth]
        return sorted(
            shortlist, key=lambda f: (self._feature_set(chosen | {f}).residual_distance * costs[f], costs[f])
        )

    def _feature_set(self, features: Features) -> _FeatureSet:
        if (trial := self._feature_sets.get(features)) is None:
            free = np.zeros(len(self._start), np.bool_)
            for f in features:
                free[f] = True
            trial = self._feature_sets[features] = _FeatureSet(
                free, *nearest_reachable_rows(self._handle, self._domains, free, self._rows_wanted)
            )
        return trial

    def _reach(self, trial: _FeatureSet, tries: int, steps: int) -> Candidate:
        """A point that scores at most the aim by moving the trial's features, or the lowest one tried."""
        handle = self._handle
        domains = self._domains
        aim, _, threshold = self._goal
        point, score = best_blend(handle, domains, trial.free, trial.rows, aim, tries * self._breadth)
        if steps and aim < score <= _WORTH_DESCENDING * threshold:
            score = descend(handle, domains, trial.free, trial.rows, point, score, aim, steps * self._breadth)
        self.lowest = min(self.lowest, score)
        return Candidate(point, score)

    def _shorten(self, candidate: Candidate) -> tuple[Candidate, list[int]]:
        """Undo the changes that are not needed and shrink the rest. Also returns the features that moved."""
        point, score = candidate
        moved = self._moved(point)
        ceiling = max(score, self._goal.aim)
        for f in moved.copy() if len(moved) > 1 or self._forced else ():
            trial = point.copy()
            trial[f] = self._start[f]
            if (trial_score := self._index.score(trial)) <= ceiling:
                point = trial
                score = trial_score
                moved.remove(f)
        if score < self._goal.aim:
            point, score = bisect_towards_start(self._handle, self._domains, point, score, self._goal.aim)
        return Candidate(point, score), moved

    def _moved(self, point: Floats) -> list[int]:
        """The features that differ from the start, the one that is most worth keeping last."""
        weights = self._index.weights
        start = self._start.tolist()
        new = point.tolist()
        moved = [f for f in sorted(self._movable) if new[f] != start[f]]
        return sorted(moved, key=lambda f: abs(new[f] - start[f]) * weights.item(f) / self._costs[f])


def _features(mask: Mask) -> Features:
    return frozenset(mask.nonzero()[0].tolist())
