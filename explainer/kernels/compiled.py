"""How kernels are compiled, and the array types they share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from explainer.kernels.cache import KernelFiles
from explainer.kernels.linking import link_inline, link_shared, load_callees

Floats = NDArray[np.float64]
Slots = NDArray[np.int32]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """A function that Python calls. It is compiled on first use, is cached on disk, and releases the GIL.

    There is no fastmath: ties and infinities carry meaning here, and a distance must come out
    bit for bit the same from either end and on every processor.
    """
    return cast(_Function, _compile(function, _nrt=True))


def in_place_kernel(function: _Function) -> _Function:
    """A kernel that neither makes nor returns an array, and so need not count references to any."""
    return cast(_Function, _compile(function, _nrt=False))


def inline_kernel(function: _Function) -> _Function:
    """A part of other kernels, compiled into each of them. It neither makes nor returns an array."""
    link_inline(function)
    return function


def shared_kernel(signature: Any, *, makes_arrays: bool = False) -> Callable[[_Function], _Function]:
    """A large part of other kernels, which is compiled once for all of them. Python must not call it."""

    def decorate(function: _Function) -> _Function:
        link_shared(function, signature, _compile(function, _nrt=makes_arrays, no_cpython_wrapper=True))
        return function

    return decorate


def _compile(function: Callable[..., Any], **options: bool) -> Any:
    jit = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    dispatcher = jit(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT is set, for the sake of some other library
        return function
    dispatcher._cache._cache_file = KernelFiles(dispatcher._cache._cache_file, function)
    compile_or_load = dispatcher.compile

    def compile_after_callees(signature: Any) -> Any:
        load_callees(function)
        return compile_or_load(signature)

    dispatcher.compile = compile_after_callees
    return dispatcher


@contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Calls `announce` once, if a kernel turns out not to be in the disk cache."""

    class Listener(event.Listener):
        """An observer of numba's compilations."""

        announced = False

        def on_start(self, _: event.Event) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
