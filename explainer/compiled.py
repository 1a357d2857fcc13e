"""How kernels are compiled, and the array types they share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Slots = NDArray[np.int32]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk and release the GIL.

    There is no fastmath: ties and infinities carry meaning here, and a distance must come out
    bit for bit the same from either end and on every processor.
    """
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
