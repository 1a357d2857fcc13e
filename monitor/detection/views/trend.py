"""A sensor's trend: the moving average of its latest records."""

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.stretch import thinned
from monitor.detection.track import TREND, Observations
from monitor.detection.views.view import Facts, View


class TrendView(View):
    """The view of the trend, which shows a shift too small to stand out in any one record."""

    name = "trend"
    note = "recent average"
    caution = c.TR_CAUTION
    admits = 1.0  # or the memory would fall behind a drifting sensor
    is_smooth = True

    def points(self, seen: Observations) -> Floats:
        return seen.points[TREND]

    def stride(self, calm: bool) -> int:
        return c.STRIDE if calm else 1

    def start(self, seen: Observations) -> None:
        trends = self.known_points(seen)
        self.load(thinned(trends, max(len(trends) // c.STRIDE, 2 * self.index.k)))

    def refit(self, facts: Facts) -> None:
        # A sensor that flickers between steps has a trend that is meaningful below its resolution.
        least = c.TR_LEAST * np.maximum(facts.spread.level, facts.least * facts.at_rest**c.REST_POWER)
        self.scale_by(np.maximum(facts.spread.trend * facts.widening, least), facts.category_weights)
