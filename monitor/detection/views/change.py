"""The step from a sensor's previous record."""

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.track import CHANGE, Observations
from monitor.detection.views.view import Facts, View


class ChangeView(View):
    """The view of sudden change, which shows a jump to a value that is otherwise normal."""

    name = "change"
    note = "sudden change"
    caution = c.CAUTION  # changes have heavy tails
    is_difference = True
    is_momentary = True

    def points(self, seen: Observations) -> Floats:
        return seen.points[CHANGE]

    def refit(self, facts: Facts) -> None:
        spread = facts.spread
        least = spread.movement * (c.LEAST_CHANGE + c.WIDENING * spread.unproven)
        self.scale_by(np.max([spread.change, least, facts.least], axis=0), None)
