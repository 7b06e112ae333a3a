"""A Numba type for sixteen numbers at once, one for each of sixteen runs.

LLVM maps it to whatever vector registers the processor has. Lanes never mix, so a run's result
does not depend on its neighbours. In a flat array, row r is the LANES numbers from r · LANES on.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

from netmut.engines.simd import maths
from netmut.engines.simd.maths import Code, broadcast

LANES = 16
ALL_LANES = 2**LANES - 1
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)

Numbers = NDArray[np.float64]
Integers = NDArray[np.int64]
Indexes = NDArray[np.uint32]  # unsigned, so that Numba indexes without a test for negatives
Keys = NDArray[np.uint64]
Generate = Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value | None]
Typed = tuple[Signature, Generate]


class Mask(Protocol):
    """A truth value in each lane, as a type checker sees it."""

    def __and__(self, other: "Mask") -> "Mask": ...
    def __or__(self, other: "Mask") -> "Mask": ...


class Lanes(Protocol):
    """A number in each lane, as a type checker sees it."""

    def __add__(self, other: "Lanes | float") -> "Lanes": ...
    def __sub__(self, other: "Lanes | float") -> "Lanes": ...
    def __mul__(self, other: "Lanes | float") -> "Lanes": ...
    def __truediv__(self, other: "Lanes | float") -> "Lanes": ...
    def __rsub__(self, other: float) -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...
    def __rtruediv__(self, other: float) -> "Lanes": ...
    def __lt__(self, other: "Lanes | float") -> Mask: ...
    def __le__(self, other: "Lanes | float") -> Mask: ...
    def __gt__(self, other: "Lanes | float") -> Mask: ...
    def __ge__(self, other: "Lanes | float") -> Mask: ...


def aligned(*shape: int) -> Numbers:
    """Zeros that start on a cache line, so that no row of lanes straddles two."""
    raw = np.zeros(math.prod(shape) + 8)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + math.prod(shape)].reshape(shape)


class _Vector(types.Type):
    def __init__(self, name: str, bits: int) -> None:
        self.bits = bits
        super().__init__(name)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: _Vector) -> None:
        element = ir.DoubleType() if kind.bits == 64 else ir.IntType(1)
        super().__init__(manager, kind, ir.VectorType(element, LANES))


NUMBERS, _MASK = _Vector("Lanes", 64), _Vector("LaneMask", 1)


def _lanewise(result: types.Type, emit: Callable[..., Code], *kinds: types.Type) -> Typed:
    """The typing of an operation whose plain-number arguments are spread over the lanes."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        vectors = (
            value
            if isinstance(kind, _Vector)
            else broadcast(builder, context.cast(builder, value, kind, types.float64), LANES)
            for kind, value in zip(kinds, values, strict=True)
        )
        return emit(*(Code(builder, vector) for vector in vectors)).value

    return result(*kinds), generate


def _unary(emit: Callable[[Code], Code]) -> Callable[[Lanes | float], Lanes]:
    return intrinsic(lambda context, a: _lanewise(NUMBERS, emit, a))


def _binary(emit: Callable[[Code, Code], Code]) -> Callable[[Lanes | float, Lanes | float], Lanes]:
    return intrinsic(lambda context, a, b: _lanewise(NUMBERS, emit, a, b))


def _operator(function: object, result: types.Type, emit: Callable[[Code, Code], Code]) -> None:
    operation = intrinsic(lambda context, a, b: _lanewise(result, emit, a, b))

    # Inlined by LLVM and typed once for each pair of types, so an operator compiles to nothing.
    @overload(function, jit_options={"forceinline": True})
    def _on_lanes(a, b):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        if isinstance(a, _Vector) or isinstance(b, _Vector):
            return lambda a, b: operation(a, b)


def _comparison(symbol: str) -> Callable[[Code, Code], Code]:
    return lambda a, b: a.new(a.test(symbol, b))


for _function in (operator.add, operator.sub, operator.mul, operator.truediv):
    _operator(_function, NUMBERS, _function)
for _symbol, _test in {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}.items():
    _operator(_test, _MASK, _comparison(_symbol))
_operator(operator.and_, _MASK, lambda a, b: a.new(a.builder.and_(a.value, b.value)))
_operator(operator.or_, _MASK, lambda a, b: a.new(a.builder.or_(a.value, b.value)))


def _as_integer(mask: Code) -> Code:
    flags = mask.builder.bitcast(mask.value, ir.IntType(LANES))
    return mask.new(mask.builder.zext(flags, ir.IntType(64)))


splat = _unary(lambda a: a)
magnitude = _unary(lambda a: a.call("fabs"))
floor = _unary(lambda a: a.call("floor"))
sqrt = _unary(lambda a: a.call("sqrt"))
exp_within, log_within = _unary(maths.exp_within), _unary(maths.log_within)
small_expm1, log1p_within = _unary(maths.small_expm1), _unary(maths.log1p_within)
larger = _binary(lambda a, b: a.unless(a.test("<", b), b))  # the first, if either is NaN
smaller = _binary(lambda a, b: a.unless(a.test(">", b), b))
bits: Callable[[Mask], int] = intrinsic(  # lane 0 is the lowest
    lambda context, mask: _lanewise(types.int64, _as_integer, mask)
)
where: Callable[[Mask, Lanes | float, Lanes | float], Lanes] = intrinsic(
    lambda context, a, b, c: _lanewise(NUMBERS, lambda m, yes, no: no.unless(m.value, yes), a, b, c)
)
multiply_add: Callable[[Lanes | float, Lanes | float, Lanes | float], Lanes] = intrinsic(
    lambda context, a, b, c: _lanewise(NUMBERS, lambda x, y, z: x.call("fmuladd", y, z), a, b, c)
)


def row_address(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Array, array: ir.Value, row: ir.Value
) -> ir.Value:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [row])


@intrinsic
def load(_: Context, array: types.Array, row: types.Integer) -> Typed:
    """A row of a contiguous array."""
    return NUMBERS(array, types.int64), lambda context, builder, _, values: builder.load(
        row_address(context, builder, array, *values), align=8
    )


@intrinsic
def store(_: Context, array: types.Array, row: types.Integer, value: _Vector) -> Typed:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> None:
        builder.store(values[2], row_address(context, builder, array, *values[:2]), align=8)

    return types.void(array, types.int64, NUMBERS), generate


@intrinsic
def lowest_bit(_: Context, word: types.Integer) -> Typed:
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(
        values[0], ir.IntType(1)(1)
    )


@intrinsic
def lane_numbers(_: Context) -> Typed:
    return NUMBERS(), lambda *_: _DOUBLES([float(lane) for lane in range(LANES)])
