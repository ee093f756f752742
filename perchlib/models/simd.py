"""A number type for compiled code that holds eight simulations at once.

A `Pack` is an LLVM vector of doubles with the usual arithmetic. Steps written with it read like scalar
code, always vectorise, and round the same way in every lane. LLVM maps it onto whatever the processor has.

Numba's cache does not notice edits to this file: after one, delete `__pycache__` beside it.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from perchlib.arrays import Array

WIDTH = 8
#: `exp` clamps its argument to this size, and within it has a relative error below `EXP_ERROR`.
EXP_RANGE = 700.0
EXP_ERROR = 1e-12

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
compiled: Decorator = njit(cache=True, nogil=True, error_model="numpy")
inlined: Decorator = njit(forceinline=True, error_model="numpy")
intrinsic: Decorator = extending.intrinsic

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(_I64, WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class VectorType(types.Type):
    """Numba's view of an LLVM vector."""

    def __init__(self, name: str) -> None:
        super().__init__(name=name)


Pack, Mask = VectorType("Pack"), VectorType("Mask")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == Pack else _BITS)


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, value, _I32(0)), empty, [0] * WIDTH)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, WIDTH), order))


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _lanewise(result: Any, emit: Callable[..., Any], *kinds: Any) -> Any:
    """An intrinsic's signature and code, for an operation on packs. Plain numbers fill every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        packs = [
            arg if kind in (Pack, Mask) else _repeat(builder, context.cast(builder, arg, kind, types.float64))
            for arg, kind in zip(args, signature.args, strict=True)
        ]
        return emit(builder, *packs)

    return result(*kinds), generate


def _binary(result: Any, emit: Callable[..., Any], *operators: Any) -> Any:
    operation = intrinsic(lambda context, a, b: _lanewise(result, emit, a, b))

    def select(a: Any, b: Any) -> Any:
        return (lambda a, b: operation(a, b)) if {a, b} & {Pack, Mask} else None

    select.__annotations__ = {}
    for each in operators:
        overload(each, jit_options={"forceinline": True})(select)
    return operation


_binary(Pack, ir.IRBuilder.fadd, operator.add, operator.iadd)
_binary(Pack, ir.IRBuilder.fsub, operator.sub, operator.isub)
_binary(Pack, ir.IRBuilder.fmul, operator.mul, operator.imul)
_binary(Pack, ir.IRBuilder.fdiv, operator.truediv)
_binary(Mask, lambda b, x, y: b.fcmp_ordered("<", x, y), operator.lt)
_binary(Mask, lambda b, x, y: b.fcmp_ordered(">", x, y), operator.gt)
_binary(Mask, ir.IRBuilder.and_, operator.and_)
_binary(Mask, ir.IRBuilder.or_, operator.or_)
# Both give their second argument where the first is NaN.
minimum = _binary(Pack, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
maximum = _binary(Pack, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
unless = _binary(Mask, lambda b, x, y: b.and_(x, b.not_(y)))


@intrinsic
def fill(context: Any, value: Any) -> Any:
    """A pack with `value` in every lane."""
    return _lanewise(Pack, lambda builder, x: x, value)


@intrinsic
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, in one instruction where the processor has it."""
    return _lanewise(Pack, lambda builder, *x: _call(builder, "llvm.fmuladd.v8f64", _DOUBLES, *x), a, b, c)


@intrinsic
def where(context: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `mask` holds, else `b`."""
    return _lanewise(Pack, ir.IRBuilder.select, mask, a, b)


@intrinsic
def any_lane(context: Any, mask: Any) -> Any:
    """Whether `mask` holds in any lane."""
    byte = ir.IntType(WIDTH)
    return _lanewise(types.boolean, lambda b, x: b.icmp_unsigned("!=", b.bitcast(x, byte), byte(0)), mask)


@intrinsic
def _low_bits_as_exponent(context: Any, value: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(x, _INTEGERS), _INTEGERS([52] * WIDTH)), _DOUBLES)

    return _lanewise(Pack, emit, value)


def _locate(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    """The address of `array[index]`, and which lanes from there lie inside the last axis."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    parts = zip(cgutils.unpack_tuple(builder, args[1]), signature.args[1], strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    index += [_I64(0)] * (signature.args[0].ndim - len(index))
    pointer = cgutils.get_item_pointer(context, builder, signature.args[0], array, index)
    left = builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], index[-1])
    inside = builder.icmp_signed("<", _INTEGERS(list(range(WIDTH))), _repeat(builder, left))
    return builder.bitcast(pointer, _DOUBLES.as_pointer()), inside


def _doubles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def load(context: Any, array: Any, index: Any) -> Any:
    """The pack at `array[index]`.

    An index that leaves out the last axis reads a packed array, whose last axis is `WIDTH` long. A full
    index reads from that simulation on, with zeros for lanes past the end.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, inside = _locate(context, builder, signature, args)
        if len(index) < array.ndim:
            return builder.load(pointer, align=8, typ=_DOUBLES)
        return _call(builder, "llvm.masked.load.v8f64.p0", _DOUBLES, pointer, _I32(8), inside, _DOUBLES(None))

    return (Pack(array, index), generate) if _doubles(array) else None


@intrinsic
def store(context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a pack where `load` would read it. Lanes past the end are dropped."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, inside = _locate(context, builder, signature, args)
        if len(index) < array.ndim:
            builder.store(args[2], pointer, align=8)
        else:
            _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), args[2], pointer, _I32(8), inside)
        return context.get_dummy_value()

    return (types.none(array, index, value), generate) if _doubles(array) and value == Pack else None


@intrinsic
def interpolate(context: Any, rows: Any, first: Any, position: Any) -> Any:
    """Each lane's row of `rows[first + position]`, interpolated, as a tuple with a pack per column.

    The caller keeps `position` inside the table.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.bitcast(
            context.make_array(rows)(context, builder, args[0]).data, _DOUBLES.as_pointer()
        )
        whole = builder.fptosi(args[2], ir.VectorType(_I32, WIDTH))
        part = builder.fsub(args[2], builder.sitofp(whole, _DOUBLES))
        found = []
        for lane in range(WIDTH):
            row = builder.add(args[1], builder.sext(builder.extract_element(whole, _I32(lane)), _I64))
            below, above = (
                builder.load(builder.gep(data, [builder.add(row, _I64(i))]), align=8, typ=_DOUBLES)
                for i in (0, 1)
            )
            weight = _shuffle(builder, part, part, [lane] * WIDTH)
            rise = builder.fsub(above, below)
            found.append(_call(builder, "llvm.fmuladd.v8f64", _DOUBLES, weight, rise, below))
        for size in (1, 2, 4):  # transpose, by swapping ever larger blocks
            low = [j + (WIDTH - size if j & size else 0) for j in range(WIDTH)]
            for i in (i for i in range(WIDTH) if not i & size):
                pair = found[i], found[i + size]
                found[i] = _shuffle(builder, *pair, low)
                found[i + size] = _shuffle(builder, *pair, [j + size for j in low])
        return context.make_tuple(builder, signature.return_type, found)

    return (types.UniTuple(Pack, WIDTH)(rows, types.int64, position), generate) if _doubles(rows) else None


_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it rounds to a whole number and leaves the exponent's bias in it
_LN2 = math.log(2)
_C0, _C1, _C2, _C3, _C4, _C5, _C6, _C7, _C8, _C9, _C10 = (1 / math.factorial(i) for i in range(11))


@inlined
def exp(x: Any) -> Any:
    """The exponential, as a power of two times a polynomial. See `EXP_RANGE` and `EXP_ERROR`."""
    x = minimum(maximum(x, -EXP_RANGE), EXP_RANGE)
    rounded = fma(x, 1 / _LN2, _ROUNDER)
    r = fma(rounded - _ROUNDER, -_LN2, x)
    r2 = r * r
    even = fma(fma(fma(fma(fma(_C10, r2, _C8), r2, _C6), r2, _C4), r2, _C2), r2, _C0)
    odd = fma(fma(fma(fma(_C9, r2, _C7), r2, _C5), r2, _C3), r2, _C1)
    return fma(odd, r, even) * _low_bits_as_exponent(rounded)


def aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no pack straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + WIDTH)
    start = -(buffer.ctypes.data // 8) % WIDTH
    return buffer[start : start + size].reshape(shape)


def pack(values: Array, simulations: int | None = None) -> Array:
    """Rearrange `[..., simulation]` as `[pack, ..., lane]`. The last simulation fills any spare lanes.

    Values that all simulations share (a last axis of 1) become one pack, unless `simulations` is given.
    """
    count = -(-(simulations or values.shape[-1]) // WIDTH)
    lanes = np.minimum(np.arange(count * WIDTH), values.shape[-1] - 1)
    packed = aligned(count, *values.shape[:-1], WIDTH)
    packed[...] = np.moveaxis(values[..., lanes.reshape(count, WIDTH)], -2, 0)
    return packed


def unpack(packed: Array, simulations: int) -> Array:
    """A copy of `[pack, ..., lane]` as `[..., simulation]`."""
    values = np.moveaxis(packed, 0, -2).reshape(*packed.shape[1:-1], -1)
    return values[..., np.arange(simulations) % values.shape[-1]]
