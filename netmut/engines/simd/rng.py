"""Counter-based random numbers: a hash of a replicate's key, the step and the row."""

from collections.abc import Sequence

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from netmut.engines.simd.compiling import inline
from netmut.engines.simd.lanes import LANES, NUMBERS, Keys, Lanes, Typed, row_address
from netmut.engines.simd.maths import Code, broadcast

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LANES = np.uint64(LANES)
# The output function of SplitMix64 (Steele, Lea & Flood 2014): each shift, then each factor.
_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


def _emit_mix(builder: ir.IRBuilder, state: ir.Value) -> ir.Value:
    for shift, factor in _ROUNDS:
        state = builder.xor(state, builder.lshr(state, state.type(shift)))
        state = builder.mul(state, state.type(factor))
    return state


@intrinsic
def mix64(_: Context, state: types.Integer) -> Typed:
    return types.uint64(types.uint64), lambda context, builder, _, values: _emit_mix(
        builder, values[0]
    )


@intrinsic
def _uniforms(_: Context, keys: types.Array, salt: types.Integer, offset: types.Integer) -> Typed:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        address = row_address(context, builder, keys, values[0], ir.IntType(64)(0))
        key = Code(builder, builder.load(address, align=8))
        salts, offsets = (broadcast(builder, value, LANES) for value in values[1:])
        state = _emit_mix(builder, builder.add(builder.xor(key.bits(), salts), offsets))
        above_one = builder.or_(builder.lshr(state, key.integers(12)), key.integers(0x3FF << 52))
        return (key.from_bits(above_one) - (1 - 2.0**-53)).value

    return NUMBERS(keys, types.uint64, types.uint64), generate


@inline
def uniform(random_bits: np.uint64) -> float:
    """Strictly between 0 and 1."""
    return float(np.int64(random_bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def _salt(step: int, use: int) -> np.uint64:
    return mix64(mix64(np.uint64(step + 2) * GOLDEN) + np.uint64(use + 1) * GOLDEN)


@inline
def random_bits(keys: Keys, cell: np.uint64, step: int, use: int) -> np.uint64:
    """Bits that belong to one replicate, row, step and use, whichever lane the replicate is in."""
    return mix64((keys[cell % _LANES] ^ _salt(step, use)) + cell // _LANES * GOLDEN)


@inline
def uniforms(keys: Keys, row: int, step: int, use: int) -> Lanes:
    """uniform(random_bits(...)) for a whole row."""
    return _uniforms(keys, _salt(step, use), np.uint64(row) * GOLDEN)
