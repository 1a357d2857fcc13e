"""How finely a sensor's readings are written, below which no difference means anything."""

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.features.offsets import sorted_columns

SMALLEST = 1e-60
"""The least scale, which keeps every squared, scaled distance finite."""

_MOST_PLACES = 12


def steps(ordered: Floats) -> Floats:
    """The median gap between each feature's distinct values, from `sorted_columns`; 0 for a constant one."""
    gaps = np.zeros(ordered.shape)
    np.subtract(ordered[:, 1:], ordered[:, :-1], out=gaps[:, 1:])
    gaps.sort()
    return np.array([own[-1 - (len(own) - own.searchsorted(0.0, "right")) // 2] for own in gaps])


def resolution(rows: Floats) -> Floats:
    return resolution_of_sorted(sorted_columns(rows))


def resolution_of_sorted(ordered: Floats) -> Floats:
    """Each feature's step. One with only two values may have had a fault, so its digits count too."""
    found = steps(ordered)
    low = ordered[:, 0]
    high = ordered[:, -1]
    for feature in np.flatnonzero(found == high - low).tolist():
        guess = written_step(low.item(feature), high.item(feature))
        found[feature] = min(found[feature], 3 * guess) or guess
    return np.maximum(found, SMALLEST)


def written_step(constant: float, other: float | None) -> float:
    """A guess at the resolution of a sensor that has shown only these values; with one, the finest likely.

    It is their last decimal place, but not so fine that rounding noise would count as a jump.
    """
    written = _last_place(constant)
    finest = c.FINEST * max(written, abs(constant))
    return finest if other is None else max(min(written, _last_place(other)), finest)


def _last_place(value: float) -> float:
    return 10.0 ** -next((n for n in range(_MOST_PLACES) if round(value, n) == value), _MOST_PLACES)
