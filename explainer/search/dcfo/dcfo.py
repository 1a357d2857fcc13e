"""DCFO (Amico et al., arXiv 2512.10659), Algorithms 1 and 2."""

from collections import deque
from contextlib import suppress
from functools import lru_cache

import numpy as np

from explainer.kernels.compiled import Floats
from explainer.search.dcfo.region import Region, RegionKey
from explainer.search.frame import Frame
from explainer.search.problem import START, Candidate, Problem, distance

_REGIONS = 60  # optimised for each repair that is asked for
_EVALUATIONS = 400  # of LOF_K in one region; where that cannot reach the target, SLSQP wanders for long
_REGION_SHARE = 0.15  # of all evaluations, so that a region with no solution cannot use them up
_SPARE_STARTS = 200
_MARGIN = 1e-6  # SLSQP meets a constraint only to about this


class _OutOfEvaluations(Exception):
    """The signal that a region's evaluations are used up."""


class DcfoSearch:
    """The paper's search for repairs.

    It minimises the distance subject to LOF_K, region after region, until a solution stays in its region.
    It stops early once it has used its `evaluations`, each of which is one LOF_K or one look-up of a region.
    """

    def __init__(self, problem: Problem, target: float, evaluations: float = np.inf) -> None:
        self._evaluations_left = evaluations
        self._region_evaluations = min(_EVALUATIONS, evaluations * _REGION_SHARE)
        self._frame = Frame(problem, _SPARE_STARTS)
        self._target = target
        self._started: set[RegionKey] = set()
        self._queue: deque[Floats] = deque()  # the points that the optimiser has passed through
        self._out_of_region: dict[RegionKey, Candidate] = {}  # valid, but outside their own regions
        self.lowest = np.inf
        """The lowest score of any allowed point so far."""

    def repairs(self, n: int) -> list[Candidate]:
        """Up to n repairs, each from a region of its own."""
        if not len(self._frame.free):
            return []
        found: dict[RegionKey, Candidate] = {}
        self._queue.append(self._frame.move(self._frame.problem.domains[START]))
        # The paper stops when the queue is empty, often short of n. Then the nearest rows serve as starts.
        spares = deque(self._frame.locate(self._frame.own_rows)[0].T)
        while len(found) < n and self._may_go_on(n) and (self._queue or (found and spares)):
            start = np.clip((self._queue or spares).popleft(), self._frame.lower, self._frame.upper)
            region = self._region(start)
            while region.key not in self._started and self._may_go_on(n):
                self._started.add(region.key)
                start = self._optimise(region, start)
                key = region.key
                region = self._region(start)
                candidate = self._frame.verify(start, self._target)
                self.lowest = min(self.lowest, candidate.score)
                if candidate.score <= self._target:
                    (found if region.key == key else self._out_of_region).setdefault(region.key, candidate)
        # The paper gives up here. A point that left its region is still valid, and better than none.
        out_of_region = [candidate for key, candidate in self._out_of_region.items() if key not in found]
        out_of_region.sort(
            key=lambda candidate: distance(self._frame.problem, candidate.point, with_costs=True)
        )
        distinct = {candidate.point.tobytes(): candidate for candidate in (*found.values(), *out_of_region)}
        return list(distinct.values())[:n]

    def _may_go_on(self, n: int) -> bool:
        return len(self._started) < _REGIONS * n and self._evaluations_left > 0

    def _region(self, move: Floats) -> Region:
        self._evaluations_left -= 1
        return Region(self._frame, move)

    def _optimise(self, region: Region, start: Floats) -> Floats:
        from scipy.optimize import Bounds, minimize

        frame = self._frame
        unit = frame.k_distance or 1.0  # SLSQP's tolerances are absolute
        costs2 = frame.costs**2
        visited = list[Floats]()

        @lru_cache(maxsize=1)
        def slack(position: bytes) -> tuple[float, Floats]:
            move = np.frombuffer(position) * unit
            if not np.isfinite(move).all():
                return -np.inf, np.zeros(len(move))
            visited.append(move)
            score, gradient = region.lof(move)
            return self._target * (1 - _MARGIN) - score, -gradient * unit

        def stop_at_budget(_: Floats) -> None:
            if len(visited) >= min(self._region_evaluations, self._evaluations_left):
                raise _OutOfEvaluations

        bounded = np.isfinite(frame.lower).any() or np.isfinite(frame.upper).any()
        end = None
        with np.errstate(all="ignore"), suppress(_OutOfEvaluations):
            end = minimize(
                lambda z: (costs2 @ z**2, 2 * costs2 * z),
                np.clip(start, frame.lower, frame.upper) / unit,
                jac=True,
                method="SLSQP",
                bounds=Bounds(frame.lower / unit, frame.upper / unit) if bounded else None,
                constraints={
                    "type": "ineq",
                    "fun": lambda z: slack(z.tobytes())[0],
                    "jac": lambda z: slack(z.tobytes())[1],
                },
                options={"ftol": _MARGIN / 10},
                callback=stop_at_budget,
            ).x
        self._evaluations_left -= len(visited)
        self._queue.extend(visited)
        return end * unit if end is not None and np.isfinite(end).all() else visited[-1]
