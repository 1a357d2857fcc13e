"""A handle is a graph written down for compiled code: the address and the shape of each array.

Kernels take one, since converting eleven arrays at each call from Python costs about as much as a score.
`graph_of` gives it the attributes of a `Graph`. Those arrays have no owner, so numba counts no references
to them, and a kernel must not return one.
"""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload_attribute, register_model
from numpy.typing import NDArray

from explainer.index.graph import Graph

Handle = NDArray[np.int64]

_ARRAYS = {
    "rows": (np.float64, 2),
    "weights": (np.float64, 1),
    "sketch": (np.float32, 3),
    "centre": (np.float64, 1),
    "neighbours": (np.int32, 2),
    "distance2": (np.float64, 2),
    "k_distance2": (np.float64, 2),
    "radius2": (np.float64, 1),
    "widest2": (np.float64, 1),
    "expires": (np.int32, 1),
    "sizes": (np.int64, 1),
}
"""The type and the dimensions of each. A handle holds the floor, and then these in order."""


def handle_of(graph: Graph) -> Handle:
    """Write a graph down. The handle keeps its arrays alive."""
    words = [0]
    for name, (kind, dimensions) in _ARRAYS.items():
        array = getattr(graph, name)
        assert (array.dtype, array.ndim, array.flags.c_contiguous) == (kind, dimensions, True)
        words += array.ctypes.data, *array.shape
    handle = np.array(words, np.int64)
    handle.view(np.float64)[0] = graph.floor
    weakref.finalize(handle, id, graph).atexit = False
    return handle


class _GraphType(types.Type):
    """Numba's type for what `graph_of` returns."""

    def __init__(self) -> None:
        super().__init__("Graph")


_GRAPH = _GraphType()


@register_model(_GraphType)
class _GraphModel(models.StructModel):
    """A pointer to the words of a handle, which is all that one kernel passes to another."""

    def __init__(self, manager: Any, graph: _GraphType) -> None:
        super().__init__(manager, graph, [("words", types.CPointer(types.int64))])


@intrinsic
def graph_of(_: Any, handle: types.Array) -> Any:
    """Return the graph that a handle describes. It works only in a kernel, and while the handle lives."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        graph = cgutils.create_struct_proxy(_GRAPH)(context, builder)
        graph.words = cgutils.create_struct_proxy(handle)(context, builder, arguments[0]).data
        return graph._getvalue()

    return _GRAPH(handle), emit


def _reader(position: int, kind: types.Type) -> Any:
    """Make a function that reads a graph's words from a position on, as a value of a numba type."""

    @intrinsic
    def read(_: Any, graph: _GraphType) -> Any:
        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            words = cgutils.create_struct_proxy(_GRAPH)(context, builder, arguments[0]).words
            address = builder.gep(words, [ir.IntType(64)(position)])
            value = builder.load(builder.bitcast(address, context.get_value_type(kind).as_pointer()))
            # Otherwise it would be read again after each write to an array.
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
            return value

        return kind(graph), emit

    return read


def _array_reader(position: int, kind: type, dimensions: int) -> Callable[[Any], Any]:
    address = _reader(position, types.CPointer(from_dtype(np.dtype(kind))))
    shape = _reader(position + 1, types.UniTuple(types.int64, dimensions))
    return lambda graph: carray(address(graph), shape(graph))


def _add_attributes() -> None:
    """Give numba's type the attributes of a `Graph`."""

    def add(name: str, read: Callable[[Any], Any]) -> None:
        overload_attribute(_GraphType, name, jit_options={"forceinline": True})(lambda graph: read)

    floor = _reader(0, types.float64)
    add("floor", lambda graph: floor(graph))
    position = 1
    for name, (kind, dimensions) in _ARRAYS.items():
        add(name, _array_reader(position, kind, dimensions))
        position += 1 + dimensions


_add_attributes()
