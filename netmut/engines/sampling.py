"""Exact binomial draws from counter-based random numbers."""

import math
from typing import Any

import numpy as np

from netmut.engines.compiling import helper, kernel
from netmut.engines.lanes import (
    bits,
    exponent,
    multiply_add,
    power_of_two,
    rounded,
    spread,
    where,
)

# Sixteen draws are inverted at once while the hazard and the expected count are below these.
SMALL_HAZARD = 1 / 16
SMALL_COUNT = 24.0

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LN2 = math.log(2)
# Series, highest power first, each good to rounding error over the range it is used on.
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_EXPM1 = tuple(1 / math.factorial(k) for k in range(10, 0, -1))
_ATANH = tuple(1 / k for k in range(19, 0, -2))


@helper
def scramble(state: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea & Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@helper
def uniform(random_bits: Any) -> float:
    return (np.int64(random_bits >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def _series(x: Any, coefficients: Any) -> Any:
    # Odd and even powers are summed apart, which halves the chain of dependent operations.
    square = x * x
    odd, even = spread(coefficients[0]), spread(coefficients[1])
    for k in range(2, len(coefficients), 2):
        odd = multiply_add(odd, square, coefficients[k])
        even = multiply_add(even, square, coefficients[k + 1])
    return multiply_add(odd, x, even)


@helper
def lanes_exp(x: Any) -> Any:
    twos = rounded(x * (1 / _LN2))
    return _series(multiply_add(twos, -_LN2, x), _EXP) * power_of_two(twos)


@helper
def lanes_expm1(x: Any) -> Any:
    """exp(x) - 1 for x up to SMALL_HAZARD."""
    return x * _series(x, _EXPM1)


@helper
def lanes_log1p(x: Any) -> Any:
    twos = exponent((x + 1.0) * math.sqrt(2))
    rest = where(twos < 0.5, x, multiply_add(x + 1.0, power_of_two(0.0 - twos), -1.0))
    ratio = rest / (rest + 2.0)
    return multiply_add(twos, _LN2, (ratio + ratio) * _series(ratio * ratio, _ATANH))


@helper
def invert_binomials(size: Any, hazard: Any, chance: Any) -> Any:
    """Binomial(size, 1 - exp(-hazard)) in each lane: how many upper tails exceed `chance`."""
    odds = lanes_expm1(hazard)
    mass = lanes_exp(0.0 - size * hazard)
    tail = 1.0 - mass
    count = spread(0.0)
    k = 0.0
    while True:
        # Two terms a turn halve the branches. The second test ends a tail of rounding error.
        for _ in range(2):
            mass = mass * ((size - k) * odds * (1.0 / (k + 1.0)))
            count = where((chance < tail) & (mass > 1e-18), count + 1.0, count)
            tail = tail - mass
            k += 1.0
        if not bits((chance < tail) & (mass > 1e-18)):
            return count


@kernel
def draw_binomial(size: float, hazard: float, state: Any) -> float:
    """Binomial(size, 1 - exp(-hazard)) for any size and hazard, in bounded time."""
    flipped = hazard > _LN2
    p = math.exp(-hazard) if flipped else -math.expm1(-hazard)
    if size * p >= 10:
        count = _transformed_rejection(size, p, state)
    else:
        count = 0.0
        mass = math.exp(size * math.log1p(-p))
        left = uniform(scramble(state + GOLDEN)) - mass
        while left > 0 and count < size and mass > 0:
            mass *= (size - count) / (count + 1) * p / (1 - p)
            left -= mass
            count += 1
    return size - count if flipped else count


@helper
def _stirling_error(k: float) -> float:
    """log(k!) less Stirling's approximation of it at k + 1."""
    x = k + 1
    if k < 30:
        return math.lgamma(x) - ((k + 0.5) * math.log(x) - x + 0.5 * math.log(2 * math.pi))
    return (1 / 12 - (1 / 360 - 1 / 1260 / (x * x)) / (x * x)) / x


@helper
def _transformed_rejection(size: float, p: float, state: Any) -> float:
    """Algorithm BTRS of Hörmann (1993), J. Stat. Comput. Simul. 46:101-110, for size·p >= 10."""
    deviation = math.sqrt(size * p * (1 - p))
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * p
    mode = np.floor((size + 1) * p)
    while True:
        state += GOLDEN
        u = uniform(scramble(state)) - 0.5
        state += GOLDEN
        v = uniform(scramble(state))
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + size * p + 0.5)
        if k < 0 or k > size:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        # log(P(k)/P(mode)), arranged so that nothing large cancels when size is 1e15.
        log_ratio = (
            (mode + 0.5) * math.log1p((mode - k) / (k + 1))
            + (size - mode + 0.5) * math.log1p((k - mode) / (size - k + 1))
            + (k - mode) * math.log((size - k + 1) * p / ((k + 1) * (1 - p)))
            + _stirling_error(mode)
            + _stirling_error(size - mode)
            - _stirling_error(k)
            - _stirling_error(size - k)
        )
        if math.log(v * (2.83 + 5.1 / b) * deviation / (a / (edge * edge) + b)) <= log_ratio:
            return k
