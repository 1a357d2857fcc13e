"""The nearest repair, and further ones that keep their distance from it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from explainer.kernels.compiled import Floats, Slots
from explainer.search.candidates import nearest_reachable_rows
from explainer.search.closest.explore import Walkers, explore
from explainer.search.closest.halfspaces import new_projection
from explainer.search.closest.patch import Patch, build_patch, measure
from explainer.search.closest.smoothed import promising_starts
from explainer.search.closest.ties import tie_factor
from explainer.search.frame import Frame
from explainer.search.problem import Candidate, Problem


class Budget(NamedTuple):
    """How much work one search may do."""

    rows: int  # in the patch
    walkers: int
    scans: int  # of the patch, for each repair
    descents: int  # on the smoothed score, towards sparse rows


FAST = Budget(rows=192, walkers=8, scans=256, descents=6)
THOROUGH = Budget(rows=512, walkers=40, scans=12_000, descents=60)

# The first repair takes two walks, with these multiples of the budget's scans.
_FIRST_SHARE = 0.5
_SECOND_SHARE = 0.9
_RANDOMS_SKIPPED = 501  # so that the second walk does not repeat the first one's draws
_ROUNDING_ROOM = 1.001
_ATTEMPTS = 4
_RETRY_SCANS = 5  # times the budget, if the first search finds nothing at all


class ClosestSearch:
    """The search for the nearest repair. It explores a patch of rows near x, and checks on all rows.

    If a row outside the patch spoils the result, the patch takes in the rows round it and the search
    is repeated. With `despite_ties`, it prefers repairs that are valid however ties between rows are broken.
    """

    def __init__(self, problem: Problem, target: float, budget: Budget, despite_ties: bool = True) -> None:
        self._size = max(budget.rows, 4 * problem.window.k)
        self._frame = Frame(problem, self._size)
        self._target = target
        self._budget = budget
        self._despite_ties = despite_ties
        self._projection = new_projection(len(self._frame.free))
        self._patch = build_patch(self._frame, self._frame.own_rows)
        self._extra_starts: list[Floats] = []
        self.lowest = np.inf
        """The lowest score of any allowed point so far."""

    def repairs(self, n: int, first: Candidate | None = None) -> list[Candidate]:
        """Up to n repairs that are well apart, beginning with `first` if that is given."""
        frame = self._frame
        if not len(frame.free):
            return [first] if first else []
        if not (first := first or self._nearest(np.empty((0, len(frame.free))), 0.0)):
            return []
        found = [first]
        separation = self._separation(first.point) if n > 1 else 0.0
        while len(found) < n:
            avoided = np.array([frame.move(repair.point) * frame.costs for repair in found])
            if not (candidate := self._nearest(avoided, separation)):
                break
            found.append(candidate)
        return found

    def refine(self, known: Candidate) -> Candidate | None:
        """Search on from a repair that was found in some other way."""
        if not len(self._frame.free):
            return None
        self._extra_starts = [self._frame.move(known.point) * self._frame.costs]
        self._extend_patch(self._frame.nearest_rows(known.point, self._size // 2)[0])
        return self._nearest(np.empty((0, len(self._frame.free))), 0.0)

    def _separation(self, point: Floats) -> float:
        """The first repair's own length, kept between a tenth and a half of its neighbourhood's radius."""
        frame = self._frame
        radius = max(float(np.sqrt(frame.nearest_rows(point, frame.k)[1][-1])), frame.problem.window.floor)
        length = float(np.linalg.norm(frame.move(point)))
        return (min(max(length, radius / 10), radius / 2) or length / 10) * float(frame.costs.min())

    def _nearest(self, avoided: Floats, separation: float) -> Candidate | None:
        target = self._target
        first = None
        for _ in range(_ATTEMPTS):
            if not (candidate := self._search(avoided, separation, target)):
                break
            first = first or candidate
            factor = self._tie_factor(candidate.point) if self._despite_ties else 1.0
            if candidate.score * factor <= self._target:
                return candidate
            target = self._target / (1 + 1.1 * (factor - 1))
        return first

    def _search(self, avoided: Floats, separation: float, target: float) -> Candidate | None:
        frame = self._frame
        scans = self._budget.scans
        widened = False
        for attempt in range(_ATTEMPTS):
            moves = self._explore(avoided, separation, target, scans)
            for move in moves if frame.stepped or attempt == _ATTEMPTS - 1 else moves[:1]:
                candidate = frame.verify(move, target)
                self.lowest = min(self.lowest, candidate.score)
                differences = avoided - frame.move(candidate.point) * frame.costs
                if candidate.score <= target and ((differences**2).sum(axis=1) > separation**2).all():
                    return candidate
            if moves:
                if not self._extend_patch(frame.nearest_rows(frame.point(moves[0]), self._size // 2)[0]):
                    break
            elif widened:
                break
            else:
                # The rows that suit the features which cannot move may be far from x in those that can.
                free = np.zeros(len(frame.problem.x), np.bool_)
                free[frame.free] = True
                fitting = nearest_reachable_rows(
                    frame.problem.window.handle, frame.problem.domains, free, self._budget.walkers
                )[0]
                frame.list_around(fitting)
                self._extend_patch(frame.problem.window.graph.neighbours[fitting, : frame.k + 1].ravel())
                widened = True
                scans = _RETRY_SCANS * scans
        return None

    def _explore(self, avoided: Floats, separation: float, target: float, scans: int) -> list[Floats]:
        """The moves that are repairs as far as the patch can tell, shortest first."""
        positions = self._starts(self._patch, skip=len(avoided))
        walkers = Walkers(positions, np.full(len(positions), np.inf), avoided, separation * _ROUNDING_ROOM)
        randoms = _fixed_randoms(len(self._patch.slots) // 4096)
        target *= 1 - 1e-9

        def walk(share: float, randoms: Floats) -> None:
            explore(
                self._patch, self._projection, walkers, self._frame.k, target, randoms, int(share * scans)
            )

        walk(1.0 if len(avoided) else _FIRST_SHARE, randoms)
        if not len(avoided):
            walkers = self._regroup(walkers, target)
            walk(_SECOND_SHARE, randoms[_RANDOMS_SKIPPED:])
        positions, lengths, _, _ = walkers
        order = lengths.argsort(kind="stable")
        return list(positions[order[lengths[order] < np.inf]] / self._frame.costs)

    def _regroup(self, walkers: Walkers, target: float) -> Walkers:
        """The best walkers, and new ones where sparser neighbours lie nearer to x than their repairs."""
        frame = self._frame
        budget = self._budget
        best = float(walkers.lengths.min())
        length = best if best < np.inf else frame.k_distance * float(frame.costs.max())
        starts = promising_starts(self._patch, frame.k, target, length, budget.descents)
        starts = starts[: budget.walkers * 3 // 8]
        kept = walkers.lengths.argsort(kind="stable")[: budget.walkers // 4]
        return walkers._replace(
            positions=np.concatenate([walkers.positions[kept], starts]),
            lengths=np.concatenate([walkers.lengths[kept], np.full(len(starts), np.inf)]),
        )

    def _extend_patch(self, rows: Slots) -> bool:
        """Whether any of the rows was new to the patch."""
        together = dict.fromkeys([*self._patch.slots.tolist(), *rows.tolist()])
        if grew := len(together) > len(self._patch.slots):
            self._patch = build_patch(self._frame, np.array(list(together), np.int32))
        return grew

    def _tie_factor(self, point: Floats) -> float:
        frame = self._frame
        patch = self._patch
        d2 = np.empty(len(self._patch.rest2))
        measure(patch, frame.move(point) * frame.costs, d2)
        nearest = d2.argsort(kind="stable")[: self._frame.k]
        return tie_factor(frame.problem.window.handle, patch.slots[nearest], d2[nearest])

    def _starts(self, patch: Patch, skip: int) -> Floats:
        """x itself, the rows whose surroundings reach nearest to it, and the normal rows that fit it best."""
        rows = len(patch.slots)
        wanted = self._budget.walkers
        target = self._target
        d2 = np.einsum("ij,ij->j", patch.offsets, patch.offsets)[:rows]
        best_reachable_score = np.sqrt(patch.rest2[:rows]) * patch.lrd
        shortfall = np.sqrt(d2) - np.sqrt(np.maximum(target**2 - best_reachable_score**2, 0.0)) / patch.lrd
        by_shortfall = np.lexsort((shortfall, np.maximum(best_reachable_score, target)))[skip % rows :]
        by_fit = np.lexsort((patch.rest2[:rows] + d2 / 100, patch.approx_lof > target))
        chosen = dict.fromkeys([*by_shortfall[: wanted // 2].tolist(), *by_fit[:wanted].tolist()])
        starts = np.zeros((min(len(chosen) + 1, wanted), len(patch.offsets)))
        starts[1:] = patch.offsets.T[list(chosen)[: wanted - 1]] * self._frame.costs
        return np.vstack([*self._extra_starts, starts]) if self._extra_starts else starts


@cache
def _fixed_randoms(extra: int) -> Floats:
    """Random numbers, always the same, and many more than a patch has rows."""
    return np.random.default_rng(0).random(20_011 + 4096 * extra)
