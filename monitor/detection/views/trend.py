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
        least = np.maximum(facts.spread.level, facts.least) / 3  # about what averaging leaves of noise
        self.scale_by(np.maximum(facts.spread.trend * facts.widening, least), facts.category_weights)
