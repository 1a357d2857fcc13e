"""Arrays for the kernels that run on every record, where a malloc or a cache miss shows in the total."""

import math
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

_CACHE_LINE = 64
_MOST_ON_STACK = 2100  # elements


def aligned(shape: tuple[int, ...], kind: type, value: float = 0.0) -> Any:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) + _CACHE_LINE
    spare: Any = np.full(size, value, kind) if value else np.zeros(size, kind)
    start = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[start : start + math.prod(shape)].reshape(shape)


@intrinsic
def _on_stack(_: Any, size: Any, kind: Any) -> Any:
    """Reserve room for so many elements on the calling kernel's stack, and return a pointer to it."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer = builder.alloca(context.get_value_type(kind.dtype), arguments[0])
        pointer.align = _CACHE_LINE
        return pointer

    return types.CPointer(kind.dtype)(types.int64, kind), emit


@numba.njit(inline="always")
def scratch(size: int, kind: type) -> Any:
    """np.empty, but on the calling kernel's stack if it is small: never return it or call this in a loop."""
    return numba.carray(_on_stack(size, kind), size) if size <= _MOST_ON_STACK else np.empty(size, kind)
