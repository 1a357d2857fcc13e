"""The repairs of a stream's alerts.

The first alert of an incident gets a search. Later ones get the same repair for as long as the exact
score confirms it, then new values for the same features, and a new search only when those fail too
or the score has jumped.
"""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from connectors.events import Repair, RepairMethod
from explainer.search.bounded import BoundedSearch, find_bounded_repairs
from explainer.search.follow_up import NewValues, drop_recovered, find_new_values, quick_try, reapply
from explainer.search.obstacles import Obstacle, contradiction, diagnose
from explainer.search.problem import Candidate, Problem, build_problem
from explainer.search.sparse import Goal
from monitor.detection.detector import ScoredPoint
from monitor.features.layout import Layout
from monitor.repairs.controls import ControlSearch, NoControlHelps
from monitor.repairs.translation import Translator
from monitor.settings import FeatureSettings

_ALTERNATIVES = 2
_NEAR_MISS = 1.2  # times the threshold
_RETRY_EVERY = 8  # alerts, while a quick try is a near miss
_WORSE = 1.25  # an excess score this many times the peak's may have a cause of its own
_MAX_TRANSLATORS = 256

_translators: dict[tuple[Any, ...], Translator] = {}


class AlertRepairs(NamedTuple):
    """The repairs of one alert."""

    repair: Repair
    alternatives: list[Repair]
    repair_state: Any  # JSON values only: it is stored with the incident and comes back at its next alert
    still_valid: bool | None  # whether the last repair held for this alert; None if there was none
    rechecked_method: RepairMethod | None = None  # the one that found that last repair
    searched: bool = False  # whether it took a full search


class _RepairState(NamedTuple):
    """What is carried from one alert of an incident to the next. It is stored as a list."""

    age: int  # alerts since the last search
    peak: float  # the highest score that a search was made for
    repairs: list[dict[str, float]]  # the new values of each repair last given, categories as codes
    method: RepairMethod = "sparse"  # the one that found them

    def stored(self) -> list[Any]:
        """Return the state as a list to be saved. A list without a method is of the sparse search."""
        return list(self[:-1] if self.method == "sparse" else self)


def repair_alert(
    scored: ScoredPoint,
    layout: Layout,
    settings: FeatureSettings,
    filled: Sequence[str],
    repair_state: Any,
    method: RepairMethod = "sparse",
    controls: Sequence[str] = (),
) -> AlertRepairs:
    past = _RepairState(*repair_state) if repair_state else _RepairState(0, scored.score, [])
    filled = [*filled, *(layout.names[column] for column in scored.unlearned)]
    translator = _translator(layout, settings, filled, controls)
    repairer = _AlertRepairer(scored, layout, translator, past, method)
    if translator.is_outcome.any():
        return repairer.on_controls()
    if not repair_state:
        return repairer.search(still_valid=None)
    if not past.repairs:
        return repairer.try_again()
    return repairer.follow_up()._replace(rechecked_method=past.method)


def _translator(
    layout: Layout, settings: FeatureSettings, filled: Sequence[str], controls: Sequence[str]
) -> Translator:
    # Settings are frozen but not hashable. A translator keeps its settings alive, so their id stays theirs.
    key = id(settings), layout.names, layout.numeric, tuple(controls), *filled
    if (translator := _translators.get(key)) is None:
        if len(_translators) >= _MAX_TRANSLATORS:
            _translators.clear()
        translator = _translators[key] = Translator(layout, settings, filled, controls)
    return translator


class _AlertRepairer:
    """The ways to find one alert's repairs."""

    def __init__(
        self,
        scored: ScoredPoint,
        layout: Layout,
        translator: Translator,
        repair_state: _RepairState,
        method: RepairMethod,
    ) -> None:
        self._scored = scored
        self._layout = layout
        self._translator = translator
        self._state = repair_state
        self._method = method
        self._goal = Goal.inside(scored.threshold)
        self._searched = False
        self._note = f" ({scored.note})" if scored.note else ""

    def search(self, still_valid: bool | None, current: Candidate | None = None) -> AlertRepairs:
        """Search afresh for the alert's repairs.

        A `current` repair is kept if the same method blames the same features again.
        """
        scored = self._scored
        limits = self._translator.limits
        self._searched = True
        self._state = self._state._replace(age=0, peak=max(self._state.peak, scored.score))
        found, method = find_bounded_repairs(
            scored.index,
            scored.x,
            limits,
            self._goal,
            n=1 + _ALTERNATIVES,
            method=self._method,
            readings=scored.readings,
        )
        repairs = found.repairs
        if current and not repairs:
            return self._found(found.problem, [current], self._state.method, still_valid)
        if (
            current
            and method == self._state.method
            and ((current.point != scored.x) == (repairs[0].point != scored.x)).all()
        ):
            repairs = [current, *repairs[1:]]
        if found.obstacle:
            return self._no_repair(found.obstacle, found.lowest, still_valid)
        return self._found(found.problem, repairs, method, still_valid)

    def follow_up(self) -> AlertRepairs:
        scored = self._scored
        goal = self._goal
        limits = self._translator.limits
        age, peak, earlier, method = self._state
        problem = build_problem(scored.index, scored.x, limits)
        if not (values := self._by_column(earlier[0])):
            return self.search(still_valid=False)
        repair = reapply(problem, values)
        still_valid = repair.score <= goal.threshold
        # If the old repair no longer removes even half of the excess, this is another fault.
        if goal.enough < repair.score <= max((scored.score + 1) / 2, goal.threshold):
            renewed = self._new_values(values, still_valid)
            repair = renewed if renewed and (renewed.score <= goal.enough or not still_valid) else repair
        if repair.score > goal.threshold:
            return self.search(still_valid)
        if scored.score - 1 > _WORSE * abs(peak - 1):
            return self.search(still_valid, current=repair)
        repairs = [drop_recovered(problem, repair, list(values), goal, age) if len(values) > 1 else repair]
        for other in earlier[1:]:
            if (alternative := reapply(problem, self._by_column(other))).score <= goal.enough:
                repairs.append(alternative)
        return self._found(problem, repairs, method, still_valid)

    def try_again(self) -> AlertRepairs:
        """Follow an alert that had no repair: try quickly, and search in full only if that comes near."""
        scored = self._scored
        goal = self._goal
        limits = self._translator.limits
        problem = build_problem(scored.index, scored.x, limits)
        if obstacle := contradiction(problem, limits):
            return self._no_repair(obstacle, scored.score, None)
        reached, reachable = quick_try(problem, goal)
        if reached <= goal.threshold * (_NEAR_MISS if self._state.age >= _RETRY_EVERY else 1.0):
            return self.search(still_valid=None)
        return self._no_repair(diagnose(problem, limits, reachable), reached, None)

    def on_controls(self) -> AlertRepairs:
        scored = self._scored
        translator = self._translator
        search = ControlSearch(scored, translator.limits, translator.is_outcome, self._goal)
        problem = build_problem(scored.index, scored.x, translator.limits)
        earlier = self._state.repairs
        last_method = method = self._state.method
        kept = [search.carry_over(self._by_column(values)) for values in earlier]
        still_valid = kept[0] is not None if kept else None
        repairs = [*filter(None, kept)]
        if not still_valid:
            self._searched = True
            repairs, method = search.search(1 + _ALTERNATIVES, self._method)
        if repairs:
            candidates, unexplained = zip(*repairs, strict=True)
            result = self._found(problem, list(candidates), method, still_valid, unexplained)
        elif isinstance(cause := search.diagnose(), NoControlHelps):
            repair = translator.no_control_helps(self._layout, problem, *cause, self._note)
            result = AlertRepairs(repair, [], _RepairState(0, scored.score, []).stored(), still_valid)
        else:
            result = self._no_repair(cause, search.lowest, still_valid)
        return result._replace(rechecked_method=last_method if earlier else None)

    def _new_values(self, values: NewValues, still_valid: bool) -> Candidate | None:
        """Find new values for the same features, by the method that chose them."""
        scored = self._scored
        limits = self._translator.limits
        method = self._state.method
        if method == "sparse":
            return find_new_values(scored.index, scored.x, limits, self._goal, values, scored.readings)
        # This is a search, which is too dear for every alert of a repair that is marginal but holds.
        if method != self._method or (still_valid and self._state.age % _RETRY_EVERY):
            return None
        problem = build_problem(scored.index, scored.x, limits, scored.readings)
        others = [f for f in range(len(scored.x)) if f not in values]
        return BoundedSearch(problem, limits, self._goal, method).repair(held=others)

    def _found(
        self,
        problem: Problem,
        repairs: list[Candidate],
        method: RepairMethod,
        still_valid: bool | None,
        unexplained: Sequence[Sequence[int]] = (),
    ) -> AlertRepairs:
        translator = self._translator
        described = []
        given = []
        for each, doubts in zip_longest(repairs, unexplained):
            repair = translator.found(
                self._layout,
                problem,
                each,
                self._goal,
                note=self._note,
                method=method,
                unexplained=doubts or (),
            )
            described.append(repair)
            given.append({c.feature: each.point.item(translator.columns[c.feature]) for c in repair.changes})
        state = _RepairState(self._state.age + 1, self._state.peak, given, method)
        return AlertRepairs(described[0], described[1:], state.stored(), still_valid, searched=self._searched)

    def _no_repair(self, obstacle: Obstacle, lowest: float, still_valid: bool | None) -> AlertRepairs:
        repair = self._translator.not_found(
            self._layout, obstacle, self._goal, min(lowest, self._scored.score)
        )
        state = _RepairState(self._state.age + 1, self._state.peak, [])
        return AlertRepairs(repair, [], state.stored(), still_valid, searched=self._searched)

    def _by_column(self, remembered: dict[str, float]) -> NewValues:
        """Return remembered values by column, or none if a feature or a category has gone since."""
        layout = self._layout
        values = {}
        for name, value in remembered.items():
            column = self._translator.columns.get(name)
            if column is None or (
                column >= layout.numeric and value not in layout.categories[column - layout.numeric]
            ):
                return {}
            values[column] = value
        return values
