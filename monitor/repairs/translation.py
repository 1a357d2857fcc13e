"""Between the user's names and units and the search's arrays, in both directions."""

import math
from collections.abc import Sequence

from connectors.events import Change, Repair, RepairMethod
from explainer.limits import FIXED, LARGEST_FALL, LARGEST_RISE, MAX, MIN, Limits, limits_table
from explainer.search.obstacles import Obstacle
from explainer.search.problem import Candidate, Problem
from explainer.search.sparse import Goal
from monitor.features.layout import Layout
from monitor.repairs.wording import summarise
from monitor.settings import FeatureLimits, FeatureSettings

_UNLIMITED = FeatureLimits()


class Translator:
    """The converter, for one list of features, of settings into limits and of candidates into repairs.

    Features that were `filled` in are never changed.
    """

    def __init__(self, layout: Layout, settings: FeatureSettings, filled: Sequence[str] = ()) -> None:
        self.settings = settings
        self.columns = {name: column for column, name in enumerate(layout.names)}
        self._filled = set(filled) - set(settings.fixed_features)
        held = {*settings.fixed_features, *filled}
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
    ) -> Repair:
        """The largest change comes first."""
        if layout.kinds:
            candidate = self._at_gauge_precision(layout, problem, candidate, goal)
        old = problem.x.tolist()
        new = candidate.point.tolist()
        names = layout.names
        weights = problem.window.weights
        numeric = layout.numeric
        sizes = {
            f: weights.item(f) * (abs(after - before) if f < numeric else 1.0)
            for f, (before, after) in enumerate(zip(old, new, strict=True))
            if before != after and before == before
        }
        values = layout.describe(candidate.point)
        changes = [
            Change(
                feature=names[f],
                from_=layout.kinds.shown(names[f], old[f])
                if f < numeric
                else layout.describe(problem.x)[names[f]],
                to=values[names[f]],
                unit=layout.kinds.unit(names[f], self._units[f]),
            )
            for f in sorted(sizes, key=sizes.__getitem__, reverse=True)
        ]
        marginal = candidate.score > goal.enough
        return Repair(
            status="found",
            summary=summarise(changes, rounded, layout.kinds.by_name)
            + note
            + ("; this is only just enough" if marginal else ""),
            changes=changes,
            values=values,
            score=candidate.score,
            distance=math.hypot(*sizes.values()),
            marginal=marginal or None,
            method=method,
        )

    def _at_gauge_precision(
        self, layout: Layout, problem: Problem, candidate: Candidate, goal: Goal
    ) -> Candidate:
        """With each new logarithm that of a reading with few digits, as far as the exact score allows."""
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
                if least <= value <= most and (score := problem.window.score(point)) <= allowed:
                    candidate = Candidate(point, score)
                    break
        return candidate

    def not_found(self, layout: Layout, obstacle: Obstacle, goal: Goal, lowest: float) -> Repair:
        reason = obstacle.describe(layout.names, goal.threshold)
        blamed = range(len(layout.names)) if obstacle.kind == "all_fixed" else obstacle.features
        if missing := [layout.names[f] for f in blamed if layout.names[f] in self._filled]:
            reason += f" ({' and '.join(missing)}: missing from the record, so filled in)"
        return Repair(status="not_found", summary=f"no repair: {reason}", reason=reason, lowest_score=lowest)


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
