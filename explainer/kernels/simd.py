"""Vectors of 8 values and blocks of 64, for the kernels that LLVM will not vectorise by itself.

They are LLVM's portable vectors, so they compile for any processor. A position counts elements from
the start of a C-contiguous array, whatever its shape, and is not checked. A comparison gives a bit for
each value, the lowest for the first. A number in place of a vector stands for a vector of copies.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 8
BLOCK = 64

_I32 = ir.IntType(32)
_ELEMENTS = {
    types.int32: _I32,
    types.int64: ir.IntType(64),
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
}
_Typed = tuple[Any, Callable[..., Any]]  # a signature, and what emits the code


class Vector(types.Type):
    """Numba's type for `count` values that are held in vector registers."""

    def __init__(self, dtype: types.Type, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    """The LLVM representation of a `Vector`."""

    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_ELEMENTS[vector.dtype], vector.count))


def _address(context: Any, builder: Any, array: types.Array, arguments: Any, kind: Any) -> Any:
    data = cgutils.create_struct_proxy(array)(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())


def _call(builder: Any, name: str, result: Any, arguments: Any) -> Any:
    """Emit a call of one of LLVM's own functions, and declare it if this is the first."""
    kind = ir.FunctionType(result, [each.type for each in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, arguments)


def _shuffle(builder: Any, first: Any, second: Any, picks: range | list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(picks)), list(picks)))


def _as_vector(context: Any, builder: Any, value: Any, given: types.Type, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    one = builder.insert_element(empty, context.cast(builder, value, given, wanted.dtype), _I32(0))
    return _shuffle(builder, one, empty, [0] * wanted.count)


def _loader(count: int) -> Any:
    @intrinsic
    def load(_: Any, array: types.Array, position: Any) -> _Typed:
        vector = Vector(array.dtype, count)

        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            address = _address(context, builder, array, arguments, context.get_value_type(vector))
            return builder.load(address, align=array.dtype.bitwidth // 8)

        return vector(array, types.int64), emit

    return load


load = _loader(WIDTH)
load_block = _loader(BLOCK)


@intrinsic
def block_of(_: Any, value: Any) -> _Typed:
    block = Vector(value, BLOCK)
    return block(value), lambda context, builder, _, given: _as_vector(
        context, builder, given[0], value, block
    )


@intrinsic
def store(_: Any, array: types.Array, position: Any, vector: Vector) -> _Typed:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        address = _address(context, builder, array, arguments, arguments[2].type)
        builder.store(arguments[2], address, align=array.dtype.bitwidth // 8)

    return types.none(array, types.int64, vector), emit


@intrinsic
def prefetch(_: Any, array: types.Array, position: Any) -> _Typed:
    """Start fetching a cache line, so that the waits for several overlap."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        address = _address(context, builder, array, arguments, ir.IntType(8))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, _I32(0), _I32(3), _I32(1)])

    return types.none(array, types.int64), emit


def _comparison(operator: str) -> Any:
    @intrinsic
    def compare(_: Any, left: Vector, right: Any) -> _Typed:
        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            test = builder.fcmp_ordered if isinstance(left.dtype, types.Float) else builder.icmp_signed
            flags = test(operator, arguments[0], _as_vector(context, builder, arguments[1], right, left))
            return builder.zext(builder.bitcast(flags, ir.IntType(left.count)), ir.IntType(64))

        return types.int64(left, right), emit

    return compare


below = _comparison("<")
at_most = _comparison("<=")
equal = _comparison("==")


def _arithmetic(operate: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Vector, right: Any) -> _Typed:
        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return operate(builder, arguments[0], _as_vector(context, builder, arguments[1], right, left))

        return left(left, right), emit

    return apply


plus, minus, times = map(_arithmetic, (ir.IRBuilder.fadd, ir.IRBuilder.fsub, ir.IRBuilder.fmul))
smaller = _arithmetic(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
larger = _arithmetic(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def plus_square(_: Any, total: Vector, vector: Vector) -> _Typed:
    """Return total + vector².

    It is rounded once or twice, whichever the processor does sooner. So it serves only for bounds.
    """

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        square = builder.fmul(arguments[1], arguments[1], flags=["contract"])
        return builder.fadd(arguments[0], square, flags=["contract"])

    return total(total, vector), emit


@intrinsic
def widen(_: Any, vector: Vector) -> _Typed:
    """Convert a vector from float32 to float64."""
    wide = Vector(types.float64, vector.count)
    return wide(vector), lambda context, builder, _, given: builder.fpext(
        given[0], context.get_value_type(wide)
    )


@intrinsic
def where(_: Any, bits: Any, if_set: Any, if_clear: Vector) -> _Typed:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        bits = builder.trunc(arguments[0], ir.IntType(if_clear.count))
        flags = builder.bitcast(bits, ir.VectorType(ir.IntType(1), if_clear.count))
        return builder.select(
            flags, _as_vector(context, builder, arguments[1], if_set, if_clear), arguments[2]
        )

    return if_clear(types.int64, if_set, if_clear), emit


def _window(start: int) -> Any:
    @intrinsic
    def window(_: Any, first: Any, second: Any) -> _Typed:
        vector = first if isinstance(first, Vector) else second

        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            pair = (
                _as_vector(context, builder, *each, vector)
                for each in zip(arguments, (first, second), strict=True)
            )
            return _shuffle(builder, next(pair), next(pair), range(start, start + WIDTH))

        return vector(first, second), emit

    return window


predecessors = _window(WIDTH - 1)
"""Of two vectors end to end, the value before each of the second's."""
successors = _window(1)
"""Of two vectors end to end, the value after each of the first's."""


@intrinsic
def sqrt(_: Any, vector: Vector) -> _Typed:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _call(builder, f"llvm.sqrt.v{WIDTH}f64", arguments[0].type, arguments)

    return vector(vector), emit


@intrinsic
def add_in_order(_: Any, total: Any, vector: Vector) -> _Typed:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return reduce(
            builder.fadd, [builder.extract_element(arguments[1], _I32(i)) for i in range(WIDTH)], arguments[0]
        )

    return types.float64(types.float64, vector), emit


@intrinsic
def least(_: Any, vector: Vector) -> _Typed:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        values = arguments[0]
        while half := values.type.count // 2:
            low = _shuffle(builder, values, values, range(half))
            high = _shuffle(builder, values, values, range(half, 2 * half))
            values = builder.select(builder.fcmp_ordered("<", high, low), high, low)
        return builder.extract_element(values, _I32(0))

    return vector.dtype(vector), emit


@intrinsic
def count_bits(_: Any, bits: Any) -> _Typed:
    return types.int64(types.int64), lambda context, builder, _, arguments: builder.ctpop(arguments[0])


@intrinsic
def trailing_zeros(_: Any, bits: Any) -> _Typed:
    """Return the position of the lowest set bit, or 64 if there is none."""
    return types.int64(types.int64), lambda context, builder, _, arguments: builder.cttz(
        arguments[0], ir.IntType(1)(0)
    )
