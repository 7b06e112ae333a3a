"""A Numba type for sixteen numbers at once, one for each of sixteen replicates.

LLVM maps it to whatever vector registers the processor has. Lanes never mix, so a replicate's
result does not depend on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)


class _Vector(types.Type):
    def __init__(self, name: str, bits: int) -> None:
        self.bits = bits
        super().__init__(name)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = ir.DoubleType() if kind.bits == 64 else ir.IntType(1)
        super().__init__(manager, kind, ir.VectorType(element, LANES))


_NUMBERS, _MASK = _Vector("Lanes", 64), _Vector("LaneMask", 1)


def broadcast(builder: Any, value: Any, width: int = LANES) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), width)(None))


def call_llvm(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    signature = ir.FunctionType(kind, [kind] * len(values))
    full_name = f"llvm.{name}.v{kind.count}f64"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, full_name), values
    )


def _lanewise(result: Any, emit: Callable[..., Any]) -> Callable[..., Any]:
    """The typing of an operation whose plain-number arguments are spread over the lanes."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vectors = [
                (
                    value
                    if isinstance(kind, _Vector)
                    else broadcast(builder, context.cast(builder, value, kind, types.float64))
                )
                for kind, value in zip(signature.args, values, strict=True)
            ]
            return emit(builder, *vectors)

        return result(*kinds), generate

    return typed


def _unary(result: Any, emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a: _lanewise(result, emit)(a))


def _binary(result: Any, emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a, b: _lanewise(result, emit)(a, b))


def _ternary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a, b, c: _lanewise(_NUMBERS, emit)(a, b, c))


def _operator(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    operation = _binary(result, emit)

    @overload(function, jit_options={"forceinline": True})
    def _on_lanes(a, b):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        if isinstance(a, _Vector) or isinstance(b, _Vector):
            return lambda a, b: operation(a, b)


_operator(operator.add, _NUMBERS, lambda builder, a, b: builder.fadd(a, b))
_operator(operator.sub, _NUMBERS, lambda builder, a, b: builder.fsub(a, b))
_operator(operator.mul, _NUMBERS, lambda builder, a, b: builder.fmul(a, b))
_operator(operator.truediv, _NUMBERS, lambda builder, a, b: builder.fdiv(a, b))
_operator(operator.lt, _MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_operator(operator.le, _MASK, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_operator(operator.gt, _MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_operator(operator.and_, _MASK, lambda builder, a, b: builder.and_(a, b))


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


def _exponent(builder: Any, value: Any) -> Any:
    field = builder.lshr(builder.bitcast(value, _INTEGERS), _INTEGERS([52] * LANES))
    narrow = builder.trunc(field, ir.VectorType(ir.IntType(32), LANES))
    return builder.fsub(builder.sitofp(narrow, _DOUBLES), _DOUBLES([1023.0] * LANES))


def _power_of_two(builder: Any, whole: Any) -> Any:
    # Adding 2**52 moves a whole number into the low bits; the shift makes it the exponent.
    biased = builder.bitcast(builder.fadd(whole, _DOUBLES([2.0**52 + 1023] * LANES)), _INTEGERS)
    return builder.bitcast(builder.shl(biased, _INTEGERS([52] * LANES)), _DOUBLES)


spread = _unary(_NUMBERS, lambda builder, a: a)
magnitude = _unary(_NUMBERS, lambda builder, a: call_llvm(builder, "fabs", a))
rounded = _unary(_NUMBERS, lambda builder, a: call_llvm(builder, "rint", a))
exponent = _unary(_NUMBERS, _exponent)  # floor(log2(a)) of a positive number
power_of_two = _unary(_NUMBERS, _power_of_two)
bits = _unary(types.int64, _bits)  # a mask as an integer, lane 0 lowest
where = _ternary(lambda builder, mask, a, b: builder.select(mask, a, b))
multiply_add = _ternary(lambda builder, a, b, c: call_llvm(builder, "fmuladd", a, b, c))


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [row])


@intrinsic
def load(context: Any, array: Any, row: Any) -> Any:
    """The `row`-th group of LANES numbers of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _NUMBERS(array, types.int64), generate


@intrinsic
def store(context: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return types.void(array, types.int64, _NUMBERS), generate


@intrinsic
def lowest_bit(context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def lane_numbers(context: Any) -> Any:
    return _NUMBERS(), lambda *_: _DOUBLES([float(lane) for lane in range(LANES)])
