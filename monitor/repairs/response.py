"""How a plant's outcomes usually respond to its settings, from the normal rows that have like settings."""

from typing import NamedTuple

import numpy as np

from explainer.index.index import NeighbourIndex
from explainer.kernels.compiled import Floats
from monitor.features.offsets import weighted_offsets

_ROWS_PER_SETTING = 15
_RIDGE = 1e-6  # so that a setting which never varied has no slope, and a vast error of it

NOISE_DEVIATIONS = 3.0


class _Fit(NamedTuple):
    """A linear fit of outcomes to settings, in scaled units."""

    slopes: Floats  # (settings, outcomes)
    left: Floats  # (rows, outcomes): what the slopes leave
    inverse: Floats  # (settings, settings): of the settings' scatter, which gives the slopes' errors


class Response(NamedTuple):
    """What the plant does at certain settings."""

    point: Floats  # the settings with their expected outcomes, in the user's units
    noise: Floats  # (outcomes,): their deviation there, in scaled units
    overall: _Fit  # of all the rows, whose slopes are surer than those of a few

    def effect_of(self, move: Floats) -> tuple[Floats, Floats]:
        """What a move of the settings does to each outcome, and by how much that may be wrong."""
        slopes, left, inverse = self.overall
        return move @ slopes, NOISE_DEVIATIONS * left.std(axis=0) * np.sqrt(abs(move @ inverse @ move))


def fit_response(index: NeighbourIndex, x: Floats, is_outcome: np.ndarray) -> Response:
    """Fit how the outcomes depend on the settings, near those of x.

    The settings are its features but the outcomes. Categories only choose the rows.
    """
    numeric = index.numeric
    rows = index.rows()
    offsets = weighted_offsets(rows, x, index.weights, numeric)
    outcomes = np.flatnonzero(is_outcome[:numeric])
    causes = offsets[:, np.flatnonzero(~is_outcome[:numeric])]
    effects = offsets[:, outcomes]
    count = 2 * index.k + _ROWS_PER_SETTING * causes.shape[1]
    near = np.argsort(np.square(offsets[:, ~is_outcome]).sum(axis=1), kind="stable")[:count]
    left = _fit(causes[near], effects[near]).left

    point = np.where(is_outcome, rows[near[0]], x)
    point[outcomes] = x[outcomes] + left.mean(axis=0) / index.weights[outcomes]
    # The fit is not trusted beyond what the plant has done.
    point[outcomes] = np.clip(point[outcomes], rows[:, outcomes].min(axis=0), rows[:, outcomes].max(axis=0))
    return Response(point, left.std(axis=0), _fit(causes, effects))


def _fit(causes: Floats, effects: Floats) -> _Fit:
    centred = causes - causes.mean(axis=0)
    scatter = centred.T @ centred
    inverse = np.linalg.inv(scatter + np.diag(_RIDGE * (1 + scatter.diagonal())))
    slopes = inverse @ centred.T @ (effects - effects.mean(axis=0))
    return _Fit(slopes, effects - causes @ slopes, inverse)
