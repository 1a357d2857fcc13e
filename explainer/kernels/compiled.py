"""How kernels are compiled, and the array types they share."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload
from numpy.typing import NDArray

from explainer.kernels.cache import cache_folder

Floats = NDArray[np.float64]
Slots = NDArray[np.int32]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CHANGING_CACHE = threading.Lock()  # threads may import modules at the same time


def kernel(function: _Function) -> _Function:
    """Compile a function on first use, for Python and other kernels to call. It releases the GIL.

    There is no fastmath: ties and infinities carry meaning here, and a distance must come out
    bit for bit the same from either end and on every processor.
    """
    jit = partial(numba.njit, nogil=True, error_model="numpy", forceinline=False)
    # Numba reads the setting as it decorates, so the program's other functions keep their own cache.
    with _CHANGING_CACHE:
        folder = cache_folder(function.__module__, function.__code__.co_filename)
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder or usual)
        try:
            return cast(_Function, jit(function, cache=bool(folder)))
        finally:
            numba.config.CACHE_DIR = usual


def inline_kernel(function: _Function) -> _Function:
    """Let kernels call a small function, which is compiled into each of them. Python runs it uncompiled."""
    options = {"error_model": "numpy", "forceinline": True}
    overload(function, jit_options=options, strict=False)(lambda *_: function)
    return function


@contextmanager
def watching_compilation(on_start: Callable[[], None], on_end: Callable[[], None]) -> Iterator[None]:
    """Call back before and after numba compiles a function. A kernel from the cache causes no call.

    The calls nest, since a function's callees are compiled along with it.
    """

    class Listener(event.Listener):
        """An observer of numba's compilations."""

        def on_start(self, _: event.Event) -> None:
            on_start()

        def on_end(self, _: event.Event) -> None:
            on_end()

    with event.install_listener("numba:compile", Listener()):
        yield
