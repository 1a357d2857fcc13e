"""A handle is a graph as compiled code sees it, written down once.

Kernels that Python calls often take one, since converting ten arrays at each call costs about as
much as a score.
"""

import weakref
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from explainer.index.graph import GRAPH, Graph
from explainer.kernels.compiled import in_place_kernel

Handle = NDArray[np.int64]

_WORDS = sum(5 + 2 * array.ndim for array in GRAPH[:-1]) + 1  # an array is five words, a shape and strides


def _address(context: Any, builder: Any, handle: types.Array, value: Any) -> Any:
    data = context.make_array(handle)(context, builder, value).data
    kind = context.get_value_type(GRAPH)
    assert context.get_abi_sizeof(kind) == 8 * _WORDS
    return builder.bitcast(data, kind.as_pointer())


@intrinsic
def _write(_: Any, handle: types.Array, graph: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[1], _address(context, builder, handle, arguments[0]))

    return types.none(handle, GRAPH), emit


@intrinsic
def graph_of(_: Any, handle: types.Array) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, handle, arguments[0]))

    return GRAPH(handle), emit


@in_place_kernel
def _describe(graph: Graph, handle: Handle) -> None:
    """As an in-place kernel, it gets arrays without reference counts, which would not outlast the call."""
    _write(handle, graph)


def handle_of(graph: Graph) -> Handle:
    handle = np.empty(_WORDS, np.int64)
    _describe(graph, handle)
    weakref.finalize(handle, id, graph).atexit = False  # keeps the arrays for as long as their addresses
    return handle
