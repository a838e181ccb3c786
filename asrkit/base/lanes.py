"""Sixteen floats that a kernel works on at once, in the processor's vector registers.

A compiler vectorises long, simple loops by itself. This is for the others, such as an FFT of
sixteen frames side by side. Lanes take + - * / with each other and with a float32.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16  # one register of AVX-512, two of AVX2, four of NEON

Lanes = Any  # for annotations: the values exist only inside kernels

_FLOATS, _INTS = (ir.VectorType(kind, WIDTH) for kind in (ir.FloatType(), ir.IntType(32)))
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _spread(builder: Any, value: Any) -> Any:
    """A float in every lane. Lanes stay as they are."""
    if value.type == _FLOATS:
        return value
    first = builder.insert_element(ir.Constant(_FLOATS, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTS, None))


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    pairs = ((_LANES, _LANES), (_LANES, types.float32), (types.float32, _LANES))
    type_callable(function)(lambda _: lambda a, b: _LANES if (a, b) in pairs else None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (_spread(builder, value) for value in values)
        return getattr(builder, instruction)(*operands, flags=["contract"])

    for pair in pairs:
        lower_builtin(function, *pair)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _address(context: Any, builder: Any, kind: Any, start: Any, index: Any) -> Any:
    """Of the lanes that start at a flat index of a C-ordered float32 array, or of a pointer."""
    assert kind.dtype == types.float32 and getattr(kind, "layout", "C") == "C"
    if isinstance(kind, types.Array):
        start = context.make_array(kind)(context, builder, start).data
    return builder.bitcast(builder.gep(start, [index]), _FLOATS.as_pointer())


@intrinsic
def load(_: Any, floats: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, floats, *values), align=4)

    return _LANES(floats, types.intp), build


@intrinsic
def store(_: Any, floats: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, floats, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.void(floats, types.intp, _LANES), build


@intrinsic
def transpose(
    _: Any, floats: Any, index: Any, stride: Any, rows: Any, out: Any, at: Any, out_stride: Any
) -> Any:
    """Put a square of floats into `out` from `at` on, with each of its columns as a row.

    A stride is how far apart rows start. If fewer `rows` are there, the last one repeats.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, index, stride, rows, target, at, out_stride = values
        square, whole = [], index.type
        for row in map(whole, range(WIDTH)):
            last = builder.sub(rows, whole(1))
            row = builder.select(builder.icmp_signed("<", row, last), row, last)
            place = builder.add(index, builder.mul(row, stride))
            square.append(builder.load(_address(context, builder, floats, source, place), align=4))
        half = WIDTH // 2
        zips = [
            _INTS([start + i // 2 + i % 2 * WIDTH for i in range(WIDTH)]) for start in (0, half)
        ]
        for _ in range(WIDTH.bit_length() - 1):  # zipping the halves so often transposes it
            pairs = zip(square[:half], square[half:], strict=True)
            square = [builder.shuffle_vector(*pair, order) for pair in pairs for order in zips]
        for column, lanes in enumerate(square):
            place = builder.add(at, builder.mul(whole(column), out_stride))
            builder.store(lanes, _address(context, builder, out, target, place), align=4)
        return context.get_dummy_value()

    return types.void(
        floats, types.intp, types.intp, types.intp, out, types.intp, types.intp
    ), build


@intrinsic
def filled(_: Any, value: Any) -> Any:
    return _LANES(types.float32), lambda _, builder, __, values: _spread(builder, *values)


@intrinsic
def maximum(_: Any, one: Any, other: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return _LANES(_LANES, _LANES), build


@intrinsic
def total_of(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, half = values[0], WIDTH // 2
        while half:
            upper = _INTS([(lane + half) % WIDTH for lane in range(WIDTH)])
            sums, half = builder.fadd(sums, builder.shuffle_vector(sums, sums, upper)), half // 2
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(_LANES), build


@intrinsic
def square_root(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32")
        return builder.call(function, values)

    return _LANES(_LANES), build


@intrinsic
def truncated(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sitofp(builder.fptosi(*values, _INTS), _FLOATS)

    return _LANES(_LANES), build


@intrinsic
def two_to_the(_: Any, whole: Any) -> Any:
    """For whole numbers from -126 to 127."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.add(builder.fptosi(*values, _INTS), _INTS([_EXPONENT_BIAS] * WIDTH))
        return builder.bitcast(builder.shl(biased, _INTS([_MANTISSA_BITS] * WIDTH)), _FLOATS)

    return _LANES(_LANES), build


@intrinsic
def binary_exponent(_: Any, positive: Any) -> Any:
    """The whole part of log2, rounded down."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.lshr(builder.bitcast(*values, _INTS), _INTS([_MANTISSA_BITS] * WIDTH))
        return builder.sitofp(builder.sub(biased, _INTS([_EXPONENT_BIAS] * WIDTH)), _FLOATS)

    return _LANES(_LANES), build
