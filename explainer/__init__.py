"""LOF geometry: the incremental kNN index, exact scores and counterfactual search."""

from explainer.explainer import Explainer
from explainer.explanation import Explanation, Repair
from explainer.limits import Limits

__all__ = ["Explainer", "Explanation", "Limits", "Repair"]
