"""The record itself."""

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.track import Observations
from monitor.detection.views.view import Facts, View


class RecordView(View):
    """The view of the record as it came, which shows spikes, noise and sustained faults."""

    name = "record"
    share = 1.0
    floor = c.FINE_FLOOR
    judges_with_few = True

    def points(self, seen: Observations) -> Floats:
        return seen.rows

    def refit(self, facts: Facts) -> None:
        self.scale_by(record_scales(facts), facts.category_weights)


def record_scales(facts: Facts) -> Floats:
    return np.maximum(facts.spread.level * facts.widening, facts.least)
