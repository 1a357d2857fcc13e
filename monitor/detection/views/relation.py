"""A record whose values are each in range, but do not belong together."""

from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.columns import Columns
from monitor.detection.spacing import usual_distance
from monitor.detection.track import Observations
from monitor.detection.views.view import Facts, View
from monitor.settings import Settings


class InRangeView(View):
    """A view of the record view's rows, which judges only where certain features are in their usual range."""

    learns = False

    def __init__(self, settings: Settings, columns: Columns) -> None:
        super().__init__(settings, columns)
        self._bounded = np.array(columns.given or range(columns.numeric))
        self._range = np.zeros((2, len(self._bounded)))

    def points(self, seen: Observations) -> Floats:
        values = seen.rows[:, self._bounded]
        is_in_range = ((self._range[0] <= values) & (values <= self._range[1])).all(axis=1, keepdims=True)
        return np.where(is_in_range, seen.rows, np.nan)

    def measure_range(self, records: Floats) -> None:
        self._range = np.quantile(records[:, self._bounded], [c.EDGE, 1 - c.EDGE], axis=0)

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"range": self._range, "given": self.columns.given}

    def restore(self, state: dict[str, Any]) -> None:
        """What was learned with other fixed features is dropped."""
        if state["given"] == self.columns.given:
            super().restore(state)
            self._range = state["range"]


class RelationView(InRangeView):
    """The record with a finer floor, for a history that retraces a thin line or curve."""

    name = "relation"
    note = "given the other readings"
    share = 1.0
    floor = c.RELATION_FLOOR
    has_hysteresis = False  # with so fine a floor, ordinary records would keep a fault going

    @classmethod
    def is_wanted(cls, settings: Settings, columns: Columns) -> bool:
        return columns.numeric > 1 and not columns.given and not settings.threshold

    def refit(self, facts: Facts) -> None:
        level = facts.spread.level
        scales = np.maximum(level, facts.least)
        one_step = (facts.least / scales)[level > 0].max(initial=0.0)  # which is no broken relation
        values = facts.records[:, : self.columns.numeric]
        floor = one_step
        if floor < c.THIN and len(values) > 1:
            floor = max(floor, usual_distance(values, 1 / scales, 1, c.RETRACED))
        if floor < c.THIN:
            self.measure_range(facts.records)
            self.load(facts.records)
            self.scale_by(scales, facts.category_weights, floor)
        else:
            self.clear()
