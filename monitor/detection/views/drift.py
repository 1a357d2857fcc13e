"""A sensor's long-term average, against the trends of its early history."""

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.columns import Columns
from monitor.detection.track import AVERAGE, SPAN, Observations
from monitor.detection.views.view import Facts, View
from monitor.settings import Settings

_AFTER = 1500  # records of history
_WIDENING = 20  # a feature that was wandering even then hardly counts


class DriftView(View):
    """The view of slow degradation, which the other views follow. They go on learning while it alerts.

    Its memory stays as it was loaded until a new normal, and its scales widen only if the noise grows.
    """

    name = "drift"
    note = "long-term average"
    share = 1 / 8
    caution = 1.6
    learns = False
    is_smooth = True

    @classmethod
    def is_wanted(cls, settings: Settings, columns: Columns) -> bool:
        return not columns.ids

    def points(self, seen: Observations) -> Floats:
        return seen.points[AVERAGE]

    def stride(self, calm: bool) -> int:
        return min(SPAN, self.settings.resolve_after)  # often enough to keep an incident open

    def add_peak(self, peak: float) -> None:
        """It earns nothing, or its threshold would rise with the drift."""

    def refit(self, facts: Facts) -> None:
        spread = facts.spread
        if self.margin:
            scales = 1 / self.index.weights[: self.columns.numeric]
        elif facts.length >= _AFTER:
            scales = spread.level * (1 + _WIDENING * spread.wandering)
            self.load(facts.trends)
        else:
            return
        self.scale_by(np.max([scales, spread.noise, facts.least], axis=0), None)
