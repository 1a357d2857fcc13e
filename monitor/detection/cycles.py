"""How often a signal swings up and down."""

from typing import NamedTuple

import numpy as np

from explainer.kernels.compiled import Floats


class Cycles(NamedTuple):
    """A feature's cycles at an alert for its shape. Lengths are in records."""

    column: int
    usual: float
    latest: list[int]  # the last few, oldest first
    since_turn: int  # since it last went from low to high, or back
    interval: float  # seconds between records; 0 without times


def turns(values: Floats, middle: float, scale: float) -> np.ndarray:
    """Find where the values pass from half a deviation on one side of the middle to as far on the other."""
    (clear,) = (np.abs(values - middle) > scale / 2).nonzero()
    return clear[1:][np.diff(values[clear] > middle)]
