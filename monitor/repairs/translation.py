"""Between the user's names and units and the search's arrays, in both directions."""

import math
from collections.abc import Sequence

import numpy as np

from connectors.events import Change, Repair, RepairMethod, Value
from explainer.kernels.compiled import Floats
from explainer.limits import FIXED, LARGEST_FALL, LARGEST_RISE, MAX, MIN, Limits, limits_table
from explainer.search.obstacles import Obstacle
from explainer.search.problem import Candidate, Problem
from explainer.search.sparse import Goal
from monitor.features.layout import Layout
from monitor.repairs.wording import describe_departures, summarise, summarise_expected
from monitor.settings import FeatureLimits, FeatureSettings

_UNLIMITED = FeatureLimits()


class Translator:
    """The converter, for one list of features, of settings into limits and of candidates into repairs.

    Features that were `filled` in are never changed. If there are `controls`, the limits hold all others.
    """

    def __init__(
        self,
        layout: Layout,
        settings: FeatureSettings,
        filled: Sequence[str] = (),
        controls: Sequence[str] = (),
    ) -> None:
        self.settings = settings
        self.columns = {name: column for column, name in enumerate(layout.names)}
        self._controls = controls
        self._filled = set(filled) - set(settings.fixed_features)
        held = {*settings.fixed_features, *filled}
        self.is_outcome = np.array(
            [bool(controls) and name not in (*held, *controls) for name in layout.names]
        )
        held.update(name for name, column in self.columns.items() if self.is_outcome[column])
        limits = [settings.feature.get(name, _UNLIMITED) for name in layout.names]
        self._units = [given.unit for given in limits]
        self.limits = limits_table(
            [
                FIXED
                if name in held
                else _limits(limits[column], column < layout.numeric, layout.kinds.by_name.get(name))
                for name, column in self.columns.items()
            ]
        )

    def found(
        self,
        layout: Layout,
        problem: Problem,
        candidate: Candidate,
        goal: Goal,
        *,
        rounded: bool = True,
        note: str = "",
        method: RepairMethod | None = None,
        unexplained: Sequence[int] = (),
    ) -> Repair:
        """Put a repair that was found in the user's terms. The largest change comes first."""
        if layout.kinds:
            candidate = self._at_gauge_precision(layout, problem, candidate, goal)
        sizes = _sizes(problem, candidate)
        of_controls = [f for f in sizes if not self.is_outcome[f]]
        changes = self._changes(layout, problem, candidate, of_controls)
        summary = summarise(changes, rounded, layout.kinds.by_name) + note
        expected = None
        if self.is_outcome.any():
            expected = self._changes(layout, problem, candidate, [f for f in sizes if self.is_outcome[f]])
            summary += summarise_expected(
                expected, {layout.names[f] for f in unexplained}, layout.kinds.by_name
            )
        marginal = candidate.score > goal.enough
        return Repair(
            status="found",
            summary=summary + ("; this is only just enough" if marginal else ""),
            changes=changes,
            expected=expected,
            values=layout.describe(candidate.point),
            score=candidate.score,
            distance=math.hypot(*(sizes[f] for f in sorted(of_controls))),
            marginal=marginal or None,
            method=method,
        )

    def no_control_helps(
        self, layout: Layout, problem: Problem, outcomes: Sequence[int], normal: Candidate, note: str
    ) -> Repair:
        if layout.kinds:
            normal = self._at_gauge_precision(layout, problem, normal, Goal.exactly(math.inf))
        departures = self._changes(layout, problem, normal, outcomes)
        reason = describe_departures(departures, layout.kinds.by_name) + note
        reason += self._missing_among(self._controls)
        summary = f"no control is known to help: {reason}"
        lowest = problem.window.score(problem.x)
        return Repair(status="not_found", summary=summary, reason=reason, lowest_score=lowest)

    def _changes(
        self, layout: Layout, problem: Problem, candidate: Candidate, columns: Sequence[int]
    ) -> list[Change]:
        names = layout.names

        def shown(point: Floats, f: int) -> Value:
            return (
                layout.kinds.shown(names[f], point.item(f))
                if f < layout.numeric
                else layout.describe(point)[names[f]]
            )

        return [
            Change(
                feature=names[f],
                from_=shown(problem.x, f),
                to=shown(candidate.point, f),
                unit=layout.kinds.unit(names[f], self._units[f]),
            )
            for f in columns
        ]

    def _at_gauge_precision(
        self, layout: Layout, problem: Problem, candidate: Candidate, goal: Goal
    ) -> Candidate:
        """Round each new logarithm to that of a reading with few digits, as far as the exact score allows."""
        allowed = goal.enough if candidate.score <= goal.enough else goal.threshold
        for name, kind in layout.kinds.by_name.items():
            column = self.columns.get(name)
            if kind != "log" or column is None or candidate.point[column] == problem.x[column]:
                continue
            for value in layout.kinds.roundings(name, candidate.point.item(column)):
                point = candidate.point.copy()
                point[column] = value
                least = max(self.limits[MIN, column], problem.x[column] - self.limits[LARGEST_FALL, column])
                most = min(self.limits[MAX, column], problem.x[column] + self.limits[LARGEST_RISE, column])
                is_allowed = self.is_outcome[column] or least <= value <= most
                if is_allowed and (score := problem.window.score(point)) <= allowed:
                    candidate = Candidate(point, score)
                    break
        return candidate

    def _missing_among(self, names: Sequence[str]) -> str:
        missing = [name for name in names if name in self._filled]
        return f" ({' and '.join(missing)}: missing from the record, so filled in)" if missing else ""

    def not_found(self, layout: Layout, obstacle: Obstacle, goal: Goal, lowest: float) -> Repair:
        reason = obstacle.describe(layout.names, goal.threshold)
        blamed = range(len(layout.names)) if obstacle.kind == "all_fixed" else obstacle.features
        reason += self._missing_among([layout.names[f] for f in blamed])
        return Repair(status="not_found", summary=f"no repair: {reason}", reason=reason, lowest_score=lowest)


def _sizes(problem: Problem, candidate: Candidate) -> dict[int, float]:
    """Return the size of each feature's change, in scaled units, the largest first."""
    index = problem.window
    sizes = {
        f: index.weights.item(f) * (abs(after - before) if f < index.numeric else 1.0)
        for f, (before, after) in enumerate(zip(problem.x.tolist(), candidate.point.tolist(), strict=True))
        if before != after and before == before
    }
    return dict(sorted(sizes.items(), key=lambda item: item[1], reverse=True))


def _limits(given: FeatureLimits, numeric: bool, kind: str | None) -> Limits:
    if not numeric:
        return Limits(cost=given.cost)
    if kind == "log":
        low, high = (math.log10(bound) if bound and bound > 0 else None for bound in (given.min, given.max))
        return Limits(min=low, max=high, direction=given.direction, cost=given.cost)
    return Limits(
        min=given.min,
        max=given.max,
        direction=given.direction,
        max_change=given.max_change,
        step=given.step or (1.0 if given.integer else None),
        cost=given.cost,
    )
