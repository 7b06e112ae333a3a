"""Exact binomial draws, sixteen at a time or one at a time."""

import math

import numpy as np

from netmut.engines.simd.compiling import cold, inline, noinline
from netmut.engines.simd.lanes import (
    Keys,
    Lanes,
    Mask,
    Numbers,
    bits,
    exp_within,
    floor,
    larger,
    load,
    log1p_within,
    lowest_bit,
    magnitude,
    multiply_add,
    small_expm1,
    smaller,
    splat,
    sqrt,
    store,
    where,
)
from netmut.engines.simd.rng import GOLDEN, mix64, uniform, uniforms

SMALL_HAZARD = 1 / 16  # lanes are drawn together only below this
SMALL_COUNT = 100.0  # up to this expected count they are inverted, and beyond it rejected
TEMP_ROWS = 4  # that reject_binomials works in
_MAX_TERMS = 256  # 15 standard deviations above SMALL_COUNT
_INVERSES = 1 / np.arange(1.0, _MAX_TERMS + 1)
_UNROLL = 4
# Poisson arrivals are drawn as a binomial from this many would-be immigrants.
IMMIGRANT_POOL = 2.0**70


@inline
def hazard_of(rate: Lanes, dt: float, compound: bool) -> Lanes:
    """λ for one step. Compounding only ever lowers it."""
    if compound:
        return small_expm1(log1p_within(magnitude(rate)) * dt)
    return magnitude(rate) * dt


@inline
def invert_binomials(size: Lanes, hazard: Lanes, u: Lanes) -> Lanes:
    """Binomial(size, 1 - exp(-hazard)) in each lane: how many upper tails exceed `u`."""
    odds, expected = small_expm1(hazard), size * hazard
    mass = exp_within(0.0 - expected)
    # A tail below the sum's own rounding error cannot be told from none.
    tail = 1.0 - mass - larger(u, multiply_add(expected, 2e-15, 5e-16))
    top, odds, count = multiply_add(size, odds, odds), 0.0 - odds, splat(0.0)
    for first in range(0, _MAX_TERMS, _UNROLL):
        for k in range(_UNROLL):
            count = where(tail > 0.0, count + 1.0, count)
            mass = mass * multiply_add(top, _INVERSES[np.uint64(first + k)], odds)
            tail = tail - mass
        if not bits(tail > 0.0):
            break
    return smaller(count, size)


@inline
def _hat(deviation: Lanes, p: Lanes) -> tuple[Lanes, Lanes]:
    """a and b of algorithm BTRS: Hörmann (1993), J. Stat. Comput. Simul. 46:101-110."""
    b = deviation * 2.53 + 1.15
    return b * 0.0248 + p * 0.01 - 0.0873, b


@inline
def _ratio_bounds(gap: Lanes, near: Lanes, inverse: Lanes, skew: Lanes) -> tuple[Lanes, Lanes]:
    """Bounds on P(mode + gap)/P(mode), so tight that they nearly always decide.

    log(P(j)/P(j-1)) = log(1 - x/((n+1)q)) - log(1 + x/((n+1)p)), with x = j - (n+1)p. Its series
    to x² is summed from the mode on. Beyond its range, the pmf is log-concave and keeps falling.
    """
    far = near + gap
    cubic = multiply_add(far, far + near, multiply_add(near, near, -0.25))
    series = gap * multiply_add(skew, cubic, (far + near) * inverse * -0.5)
    reach = magnitude(far) + 1.0
    ratio = reach * inverse
    error = ratio * ratio * (ratio * reach * 0.2)
    upper = exp_within(larger(where(ratio < 0.5, series + error, reach * -0.1), -690.0))
    return where(ratio < 0.5, upper * multiply_add(error, -2.0, 1.0), 0.0), upper


@inline
def reject_binomials(
    size: Lanes, hazard: Lanes, mask: Mask, keys: Keys, row: int, step: int, temp: Numbers
) -> Lanes:
    """BTRS in the masked lanes, whose expected counts are large, and 0 in the others."""
    p = 0.0 - small_expm1(0.0 - hazard)
    deviation, pivot = sqrt(size * p * (1.0 - p)), multiply_add(size, p, p)
    a, b = _hat(deviation, p)
    centre, mode, inverse = multiply_add(size, p, 0.5), floor(pivot), 1.0 / (pivot * (1.0 - p))
    near, skew = mode - pivot + 0.5, inverse * inverse * multiply_add(p, -1 / 3, 1 / 6)
    height = multiply_add(b, 2.83, 5.1) * deviation
    drawn, use = where(mask, -1.0, 0.0), 3
    while bits(drawn < 0.0):
        u, v = uniforms(keys, row, step, use) - 0.5, uniforms(keys, row, step, use + 1) * height
        use += 2
        steep = 1.0 / (0.5 - magnitude(u))
        k = floor(multiply_add(multiply_add(a + a, steep, b), u, centre))
        hat = multiply_add(a * steep, steep, b) * b
        lower, upper = _ratio_bounds(k - mode, near, inverse, skew)
        pending = (drawn < 0.0) & (k >= 0.0) & (k <= size)
        drawn = where(pending & (v < lower * hat), k, drawn)
        unsure = bits(pending & (drawn < 0.0) & (v <= upper * hat))
        if unsure:
            store(temp, 0, v / hat)
            store(temp, 1, k)
            store(temp, 2, size)
            store(temp, 3, p)
            _exact_test(unsure, temp)
            drawn = where(pending & (load(temp, 0) < 0.0), k, drawn)
    return drawn


@cold
def _exact_test(unsure: int, temp: Numbers) -> None:
    """Make the first row negative in those of these lanes that the exact test accepts."""
    while unsure:
        lane, unsure = lowest_bit(unsure), unsure & (unsure - 1)
        if math.log(temp[0, lane]) <= _log_ratio(temp[1, lane], temp[2, lane], temp[3, lane]):
            temp[0, lane] = -1.0


@cold
def draw_binomial(size: float, hazard: float, state: np.uint64) -> float:
    """Binomial(size, 1 - exp(-hazard)) for any size and hazard, in bounded time."""
    flipped = hazard > math.log(2)
    p = math.exp(-hazard) if flipped else -math.expm1(-hazard)
    if size * p >= 10:
        count = _btrs_scalar(size, p, state)
    else:
        count = 0.0
        mass = math.exp(size * math.log1p(-p))
        tail = uniform(mix64(state + GOLDEN)) - mass
        while tail > 0 and count < size and mass > 0:
            mass *= (size - count) / (count + 1) * p / (1 - p)
            tail -= mass
            count += 1
    return size - count if flipped else count


@inline
def _btrs_scalar(size: float, p: float, state: np.uint64) -> float:
    """BTRS, for size·p >= 10."""
    deviation = math.sqrt(size * p * (1 - p))
    a, b = _hat(deviation, p)  # type: ignore[arg-type]  # Numba compiles it for plain numbers too
    while True:
        state += GOLDEN
        u = uniform(mix64(state)) - 0.5
        state += GOLDEN
        v = uniform(mix64(state))
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + size * p + 0.5)  # type: ignore[call-overload]
        if k < 0 or k > size:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        trial = v * (5.1 / b + 2.83) * deviation / (a / (edge * edge) + b)
        if math.log(trial) <= _log_ratio(k, size, p):  # type: ignore[arg-type]
            return k


@inline
def _stirling_error(k: float) -> float:
    """log(k!) less Stirling's approximation of it at k + 1."""
    x = k + 1
    if k < 30:
        return math.lgamma(x) - ((k + 0.5) * math.log(x) - x + 0.5 * math.log(2 * math.pi))
    return (1 / 12 - (1 / 360 - 1 / 1260 / (x * x)) / (x * x)) / x


@noinline
def _log_ratio(k: float, size: float, p: float) -> float:
    """log(P(k)/P(mode)), arranged so that nothing large cancels when size is 1e15."""
    mode = np.floor(size * p + p)
    return (
        (mode + 0.5) * math.log1p((mode - k) / (k + 1))
        + (size - mode + 0.5) * math.log1p((k - mode) / (size - k + 1))
        + (k - mode) * math.log((size - k + 1) * p / ((k + 1) * (1 - p)))
        + _stirling_error(mode)
        + _stirling_error(size - mode)
        - _stirling_error(k)
        - _stirling_error(size - k)
    )
