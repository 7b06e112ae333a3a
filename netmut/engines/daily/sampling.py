"""Exact binomial draws, sixteen at a time or one at a time."""

import math

import numpy as np

from netmut.engines.vectors.chance import GOLDEN, scramble, uniform, uniforms
from netmut.engines.vectors.compiling import chore, helper, routine
from netmut.engines.vectors.lanes import (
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
    root,
    small_expm1,
    smaller,
    spread,
    store,
    where,
)

SMALL_HAZARD = 1 / 16  # lanes are drawn together only below this
SMALL_COUNT = 100.0  # up to this expected count they are inverted, and beyond it rejected
SPARE_ROWS = 4  # that reject_binomials works in
_MOST_TERMS = 256  # 15 standard deviations above SMALL_COUNT
_INVERSES = 1 / np.arange(1.0, _MOST_TERMS + 1)
_TERMS_PER_TURN = 4
# Poisson arrivals are drawn as a binomial from this many would-be immigrants.
SOURCE = 2.0**70


@helper
def hazard_of(rate: Lanes, dt: float, compound: bool) -> Lanes:
    """λ for one step. Compounding only ever lowers it."""
    if compound:
        return small_expm1(log1p_within(magnitude(rate)) * dt)
    return magnitude(rate) * dt


@helper
def invert_binomials(size: Lanes, hazard: Lanes, chance: Lanes) -> Lanes:
    """Binomial(size, 1 - exp(-hazard)) in each lane: how many upper tails exceed `chance`."""
    odds, expected = small_expm1(hazard), size * hazard
    mass = exp_within(0.0 - expected)
    # A tail below the sum's own rounding error cannot be told from none.
    beyond = 1.0 - mass - larger(chance, multiply_add(expected, 2e-15, 5e-16))
    top, odds, count = multiply_add(size, odds, odds), 0.0 - odds, spread(0.0)
    for first in range(0, _MOST_TERMS, _TERMS_PER_TURN):
        for k in range(_TERMS_PER_TURN):
            count = where(beyond > 0.0, count + 1.0, count)
            mass = mass * multiply_add(top, _INVERSES[np.uint64(first + k)], odds)
            beyond = beyond - mass
        if not bits(beyond > 0.0):
            break
    return smaller(count, size)


@helper
def _hat(deviation: Lanes, p: Lanes) -> tuple[Lanes, Lanes]:
    """a and b of algorithm BTRS: Hörmann (1993), J. Stat. Comput. Simul. 46:101-110."""
    b = deviation * 2.53 + 1.15
    return b * 0.0248 + p * 0.01 - 0.0873, b


@helper
def _ratio_bounds(gap: Lanes, near: Lanes, inverse: Lanes, skew: Lanes) -> tuple[Lanes, Lanes]:
    """Bounds on P(mode + gap)/P(mode), so tight that they nearly always decide.

    log(P(j)/P(j-1)) = log(1 - x/((n+1)q)) - log(1 + x/((n+1)p)), with x = j - (n+1)p. Its series
    to x² is summed from the mode on. Beyond its reach, the law is log-concave and keeps falling.
    """
    far = near + gap
    cubic = multiply_add(far, far + near, multiply_add(near, near, -0.25))
    series = gap * multiply_add(skew, cubic, (far + near) * inverse * -0.5)
    reach = magnitude(far) + 1.0
    share = reach * inverse
    doubt = share * share * (share * reach * 0.2)
    most = exp_within(larger(where(share < 0.5, series + doubt, reach * -0.1), -690.0))
    return where(share < 0.5, most * multiply_add(doubt, -2.0, 1.0), 0.0), most


@helper
def reject_binomials(
    size: Lanes, hazard: Lanes, wanted: Mask, keys: Keys, row: int, step: int, spare: Numbers
) -> Lanes:
    """BTRS in the wanted lanes, whose expected counts are large, and 0 in the others."""
    p = 0.0 - small_expm1(0.0 - hazard)
    deviation, pivot = root(size * p * (1.0 - p)), multiply_add(size, p, p)
    a, b = _hat(deviation, p)
    centre, mode, inverse = multiply_add(size, p, 0.5), floor(pivot), 1.0 / (pivot * (1.0 - p))
    near, skew = mode - pivot + 0.5, inverse * inverse * multiply_add(p, -1 / 3, 1 / 6)
    height = multiply_add(b, 2.83, 5.1) * deviation
    drawn, use = where(wanted, -1.0, 0.0), 3
    while bits(drawn < 0.0):
        u, v = uniforms(keys, row, step, use) - 0.5, uniforms(keys, row, step, use + 1) * height
        use += 2
        steep = 1.0 / (0.5 - magnitude(u))
        k = floor(multiply_add(multiply_add(a + a, steep, b), u, centre))
        hat = multiply_add(a * steep, steep, b) * b
        least, most = _ratio_bounds(k - mode, near, inverse, skew)
        waiting = (drawn < 0.0) & (k >= 0.0) & (k <= size)
        drawn = where(waiting & (v < least * hat), k, drawn)
        unsure = bits(waiting & (drawn < 0.0) & (v <= most * hat))
        if unsure:
            store(spare, 0, v / hat)
            store(spare, 1, k)
            store(spare, 2, size)
            store(spare, 3, p)
            _decide(unsure, spare)
            drawn = where(waiting & (load(spare, 0) < 0.0), k, drawn)
    return drawn


@chore
def _decide(unsure: int, spare: Numbers) -> None:
    """Make the first row negative in those of these lanes that the exact test accepts."""
    while unsure:
        lane, unsure = lowest_bit(unsure), unsure & (unsure - 1)
        if math.log(spare[0, lane]) <= _log_ratio(spare[1, lane], spare[2, lane], spare[3, lane]):
            spare[0, lane] = -1.0


@chore
def draw_binomial(size: float, hazard: float, state: np.uint64) -> float:
    """Binomial(size, 1 - exp(-hazard)) for any size and hazard, in bounded time."""
    flipped = hazard > math.log(2)
    p = math.exp(-hazard) if flipped else -math.expm1(-hazard)
    if size * p >= 10:
        count = _reject_one(size, p, state)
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
def _reject_one(size: float, p: float, state: np.uint64) -> float:
    """BTRS, for size·p >= 10."""
    deviation = math.sqrt(size * p * (1 - p))
    a, b = _hat(deviation, p)  # type: ignore[arg-type]  # Numba compiles it for plain numbers too
    while True:
        state += GOLDEN
        u = uniform(scramble(state)) - 0.5
        state += GOLDEN
        v = uniform(scramble(state))
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + size * p + 0.5)  # type: ignore[call-overload]
        if k < 0 or k > size:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        trial = v * (5.1 / b + 2.83) * deviation / (a / (edge * edge) + b)
        if math.log(trial) <= _log_ratio(k, size, p):  # type: ignore[arg-type]
            return k


@helper
def _stirling_error(k: float) -> float:
    """log(k!) less Stirling's approximation of it at k + 1."""
    x = k + 1
    if k < 30:
        return math.lgamma(x) - ((k + 0.5) * math.log(x) - x + 0.5 * math.log(2 * math.pi))
    return (1 / 12 - (1 / 360 - 1 / 1260 / (x * x)) / (x * x)) / x


@routine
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
