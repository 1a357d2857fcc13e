"""Repairs that change controls only, and say what should follow.

A record's settings are its controls and its fixed features, and the rest are its outcomes. The search is for
the smallest change that makes the settings usual. Those settings, with the outcomes that the plant
normally has at them, are the point that is verified.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from connectors.events import RepairMethod
from explainer.index.index import NeighbourIndex
from explainer.kernels.compiled import Floats
from explainer.limits import FIXED, FREE, limits_table
from explainer.search.bounded import find_bounded_repairs
from explainer.search.follow_up import NewValues, reapply
from explainer.search.obstacles import Obstacle, diagnose, reachable_rows
from explainer.search.problem import Candidate, build_problem, snap
from explainer.search.sparse import Goal
from monitor.detection.detector import ScoredPoint
from monitor.detection.spacing import distances_to_nth, usual_distance
from monitor.features.offsets import weighted_offsets
from monitor.repairs.response import NOISE_DEVIATIONS, Response, fit_response

_USUAL_SETTINGS = Goal(aim=1.05, enough=1.25, threshold=1.5)  # as scored among the settings alone
_LEAST_FLOOR = 0.1  # scaled units, as are the next two
_CLEARLY_UNUSUAL = 1.0  # from any value that the control has had
_LEAST_DEPARTURE = 1.0  # of an outcome, for it to need a cause
_MOST_CURVATURE = 1.5  # an effect may be so many times what its slope predicts


class ControlRepair(NamedTuple):
    """New values of controls with their expected outcomes, and the exact score of both together."""

    candidate: Candidate
    unexplained: list[int]  # outcomes that must change too, but have not been seen to follow these controls


class NoControlHelps(NamedTuple):
    """Outcomes that are abnormal for their settings, the farthest first, and what is normal at those."""

    outcomes: list[int]
    normal: Candidate


class ControlSearch:
    """The search for one alert. `limits` are those of the controls, and hold every other feature."""

    def __init__(self, scored: ScoredPoint, limits: Floats, is_outcome: np.ndarray, goal: Goal) -> None:
        self._scored = scored
        self._limits = limits
        self._is_outcome = is_outcome
        self._is_control = (limits != limits_table([FIXED])).any(axis=0)
        self._goal = goal
        index = scored.index
        self._numeric_outcomes = np.flatnonzero(is_outcome[: index.numeric])
        self._numeric_settings = np.flatnonzero(~is_outcome[: index.numeric])
        self._settings = np.where(is_outcome, 0.0, scored.x)
        self._among_settings = self._index_of_settings()
        free_outcomes = limits_table([FREE if each else FIXED for each in is_outcome.tolist()])
        self._outcome_domains = build_problem(index, scored.x, free_outcomes, scored.readings).domains
        self.lowest = scored.score
        """The lowest score of any point so far."""

    def carry_over(self, values: NewValues) -> ControlRepair | None:
        """The same values of the controls, if they are still needed and still enough."""
        if self._has_usual_settings():
            return None
        moved = reapply(build_problem(self._among_settings, self._settings, self._limits), values)
        return self._verify(moved.point) if moved.score <= _USUAL_SETTINGS.threshold else None

    def search(self, n: int, method: RepairMethod) -> tuple[list[ControlRepair], RepairMethod]:
        if self._has_usual_settings():
            return [], method
        found, method = find_bounded_repairs(
            self._among_settings,
            self._settings,
            self._limits,
            _USUAL_SETTINGS,
            n=n,
            method=method,
            readings=self._scored.readings,
        )
        return [*filter(None, (self._verify(each.point) for each in found.repairs))], method

    def diagnose(self) -> NoControlHelps | Obstacle:
        """Why the search found nothing."""
        scored = self._scored
        response = fit_response(scored.index, scored.x, self._is_outcome)
        normal = next(self._with_outcomes(response))
        sizes = np.abs(np.nan_to_num(normal.point - scored.x)) * scored.index.weights
        if normal.score <= self._goal.threshold and sizes.any() and not self._has_clearly_unusual_controls():
            farthest_first = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= sizes.max() / 3)]
            return NoControlHelps(farthest_first.tolist(), normal)
        limits = np.where(self._is_outcome, limits_table([FREE]), self._limits)
        problem = build_problem(scored.index, scored.x, limits, scored.readings)
        return diagnose(problem, limits, reachable_rows(problem))

    def _index_of_settings(self) -> NeighbourIndex:
        """The rows without their outcomes. Its floor excuses how unusual the fixed features are."""
        index = self._scored.index
        rows = np.where(self._is_outcome, 0.0, index.rows())
        among = index.with_rows(rows)
        values = rows[:, : index.numeric]
        held_weights = index.weights * ~self._is_control
        x = self._settings[None, : index.numeric]
        beyond_control = distances_to_nth(x, values, held_weights, min(index.k, len(rows))).item()
        usual = usual_distance(values, index.weights, index.k, share=0.5) if len(rows) > 1 else 0.0
        among.set_floor(max(np.hypot(usual, beyond_control), _LEAST_FLOOR))
        return among

    def _has_usual_settings(self) -> bool:
        return self._among_settings.score(self._settings) <= _USUAL_SETTINGS.enough

    def _has_clearly_unusual_controls(self) -> bool:
        """Whether one is well beyond all its values. A rare pairing of usual values is not clearly wrong."""
        among = self._among_settings
        offsets = weighted_offsets(among.rows(), self._settings, among.weights, among.numeric)
        return bool((np.abs(offsets[:, self._is_control]).min(axis=0) > _CLEARLY_UNUSUAL).any())

    def _verify(self, settings: Floats) -> ControlRepair | None:
        """Predict the outcomes of these settings, and return the two as a repair.

        Return None if the point is not normal, or if the change is too slight to be the cause of the alert.
        """
        scored = self._scored
        response = fit_response(
            scored.index, np.where(self._is_outcome, scored.x, settings), self._is_outcome
        )
        candidates = [*self._with_outcomes(response)]
        self.lowest = min(self.lowest, *(each.score for each in candidates))
        candidate = next((each for each in candidates if each.score <= self._goal.enough), candidates[-1])
        if candidate.score > self._goal.threshold or np.array_equal(settings, self._settings, equal_nan=True):
            return None
        unexplained = self._unexplained(response)
        if unexplained and not self._has_clearly_unusual_controls():
            return None
        return ControlRepair(candidate, unexplained)

    def _with_outcomes(self, response: Response) -> Iterator[Candidate]:
        """Yield the predicted point twice, with its score.

        First it has only the outcomes that differ by more than noise, and then all of them.
        """
        x = self._scored.x
        index = self._scored.index
        point = response.point.copy()
        few = point.copy()
        for column, noise in zip(self._numeric_outcomes.tolist(), response.noise.tolist(), strict=True):
            point[column] = snap(self._outcome_domains, column, point[column])
            differs = abs(point[column] - x[column]) * index.weights[column] > NOISE_DEVIATIONS * noise
            few[column] = point[column] if differs else x[column]
        yield Candidate(few, index.score(few))
        yield Candidate(point, index.score(point))

    def _unexplained(self, response: Response) -> list[int]:
        """The outcomes that are off in another direction, or by far more, than the settings account for."""
        scored = self._scored
        departures = np.nan_to_num(scored.x - response.point) * scored.index.weights
        effects, errors = response.effect_of(departures[self._numeric_settings])
        outcomes = departures[self._numeric_outcomes]
        accounted = _MOST_CURVATURE * np.maximum(np.sign(outcomes) * effects + errors, 0.0)
        allowance = np.maximum(NOISE_DEVIATIONS * response.noise, _LEAST_DEPARTURE)
        is_switched = departures[scored.index.numeric :][~self._is_outcome[scored.index.numeric :]] != 0
        if is_switched.any():  # a category has no slope
            return []
        return self._numeric_outcomes[np.abs(outcomes) > accounted + allowance].tolist()
