"""The kernels that run for every record, called with a handle in place of the graph.

A handle is the graph as compiled code sees it, written down once. Converting the graph's ten arrays
at every call would cost a tenth of a score, and more when they are out of the cache.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from explainer.compiled import Floats, leaf
from explainer.graph import GRAPH_TYPE, Graph
from explainer.lists import insert
from explainer.lof import score, score_and_insert

Handle = NDArray[np.int64]

_WORDS = sum(5 + 2 * array.ndim for array in GRAPH_TYPE)  # numba's array: five words, a shape and strides


def _address(context: Any, builder: Any, handle: types.Array, value: Any) -> Any:
    data = context.make_array(handle)(context, builder, value).data
    kind = context.get_value_type(GRAPH_TYPE)
    assert context.get_abi_sizeof(kind) == 8 * _WORDS
    return builder.bitcast(data, kind.as_pointer())


@intrinsic
def _write(_: Any, handle: types.Array, graph: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[1], _address(context, builder, handle, arguments[0]))

    return types.none(handle, GRAPH_TYPE), emit


@intrinsic
def _graph(_: Any, handle: types.Array) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, handle, arguments[0]))

    return GRAPH_TYPE(handle), emit


@leaf
def _describe(graph: Graph, handle: Handle) -> None:
    _write(handle, graph)


def handle_of(graph: Graph) -> Handle:
    """It owns nothing, and is valid only while the graph is kept."""
    handle = np.empty(_WORDS, np.int64)
    _describe(graph, handle)
    return handle


@leaf
def score_in(handle: Handle, x: Floats, floor: float) -> float:
    return score(_graph(handle), x, floor)


@leaf
def insert_in(handle: Handle, x: Floats, capacity: int) -> None:
    insert(_graph(handle), x, capacity)


@leaf
def score_and_insert_in(handle: Handle, x: Floats, floor: float, capacity: int, unless_above: float) -> float:
    return score_and_insert(_graph(handle), x, floor, capacity, unless_above)
