"""The step from a sensor's previous record."""

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.track import CHANGE, Observations
from monitor.detection.views.view import Facts, View

# The least scale, as shares of how far a feature moves.
_LEAST = 0.05
_WHILE_UNPROVEN = 2.5


class ChangeView(View):
    """The view of sudden change, which shows a jump to a value that is otherwise normal."""

    name = "change"
    note = "sudden change"
    caution = 1.35  # changes have heavy tails
    is_difference = True
    is_momentary = True

    def points(self, seen: Observations) -> Floats:
        return seen.points[CHANGE]

    def refit(self, facts: Facts) -> None:
        spread = facts.spread
        least = spread.movement * (_LEAST + _WHILE_UNPROVEN * spread.unproven)
        self.scale_by(np.max([spread.change, least, facts.least], axis=0), None)
