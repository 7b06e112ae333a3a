"""exp, log and powers as LLVM vector instructions, for formulas and kernels alike.

LLVM's own versions call the maths library once for each lane. These agree with it to a few units
in the last place (powers to 2e-14), and exactly on zeros, infinities and NaN.
"""

import math
from dataclasses import dataclass

from llvmlite import ir
from numba.core import cgutils

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022
_LARGEST_FAST_POWER = 40.0  # as a logarithm; the error grows with it, to 2e-14
# Series, highest power first, each good to rounding error over the range it is used on.
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_EXPM1 = tuple(1 / math.factorial(k) for k in range(8, 0, -1))
_ATANH = tuple(1 / k for k in range(19, 0, -2))


def broadcast(builder: ir.IRBuilder, value: ir.Value, width: int) -> ir.Value:
    empty = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), width)(None))


@dataclass(frozen=True)
class Code:
    """A vector of doubles in code under construction. Its operators add instructions."""

    builder: ir.IRBuilder
    value: ir.Value

    def of(self, other: "Code | float") -> ir.Value:
        kind = self.value.type
        return other.value if isinstance(other, Code) else kind([float(other)] * kind.count)

    def new(self, value: ir.Value) -> "Code":
        return Code(self.builder, value)

    def __add__(self, other: "Code | float") -> "Code":
        return self.new(self.builder.fadd(self.value, self.of(other)))

    def __sub__(self, other: "Code | float") -> "Code":
        return self.new(self.builder.fsub(self.value, self.of(other)))

    def __mul__(self, other: "Code | float") -> "Code":
        return self.new(self.builder.fmul(self.value, self.of(other)))

    def __truediv__(self, other: "Code | float") -> "Code":
        return self.new(self.builder.fdiv(self.value, self.of(other)))

    def __neg__(self) -> "Code":
        return self.new(self.builder.fneg(self.value))

    def test(self, comparison: str, other: "Code | float") -> ir.Value:
        """A mask, false wherever either side is NaN."""
        return self.builder.fcmp_ordered(comparison, self.value, self.of(other))

    def unless(self, mask: ir.Value, other: "Code | float") -> "Code":
        return self.new(self.builder.select(mask, self.of(other), self.value))

    def clipped(self, low: float, high: float) -> "Code":
        return self.unless(self.test("<", low), low).unless(self.test(">", high), high)

    def call(self, name: str, *others: "Code | float") -> "Code":
        """One of LLVM's intrinsics."""
        kind, values = self.value.type, [self.value, *map(self.of, others)]
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(kind, [kind] * len(values)),
            f"llvm.{name}.v{kind.count}f64",
        )
        return self.new(self.builder.call(function, values))

    def integers(self, number: int, bits: int = 64) -> ir.Value:
        count = self.value.type.count
        return ir.VectorType(ir.IntType(bits), count)([number] * count)

    def bits(self) -> ir.Value:
        return self.builder.bitcast(self.value, self.integers(0).type)

    def from_bits(self, bits: ir.Value) -> "Code":
        return self.new(self.builder.bitcast(bits, self.value.type))


def _polynomial(x: Code, coefficients: tuple[float, ...]) -> Code:
    # Odd and even powers are summed apart, which halves the chain of dependent operations.
    square, odd, even = x * x, x.new(x.of(coefficients[0])), x.new(x.of(coefficients[1]))
    for k in range(2, len(coefficients), 2):
        odd = odd.call("fmuladd", square, coefficients[k])
        even = even.call("fmuladd", square, coefficients[k + 1])
    return odd.call("fmuladd", x, even)


def _power_of_two(n: Code) -> Code:
    # Adding 2**52 moves a whole number into the low bits; the shift makes it the exponent.
    return n.from_bits(n.builder.shl((n + (2.0**52 + 1023)).bits(), n.integers(52)))


def _ldexp(value: Code, twos: Code) -> Code:
    """value · 2**twos in two halves, so that it overflows and underflows as it should."""
    half = (twos * 0.5).call("rint")
    return value * _power_of_two(half) * _power_of_two(twos - half)


def _reduced_exp(x: Code) -> tuple[Code, Code]:
    twos = (x * (1 / math.log(2))).call("rint")
    rest = twos.call("fmuladd", -_LN2_LOW, twos.call("fmuladd", -_LN2_HIGH, x))
    return _polynomial(rest, _EXP), twos


def exp_within(x: Code) -> Code:
    """exp(x) for x from -700 to 700."""
    value, twos = _reduced_exp(x)
    return value * _power_of_two(twos)


def exp(x: Code) -> Code:
    return _ldexp(*_reduced_exp(x.clipped(-750.0, 720.0)))


def small_expm1(x: Code) -> Code:
    """exp(x) - 1 for x up to 1/16."""
    return x * _polynomial(x, _EXPM1)


def _frexp(x: Code) -> tuple[Code, Code]:
    """A positive, normal x as m·2**twos with m within √2 of 1. Returns m - 1 and twos."""
    builder = x.builder
    twos = builder.ashr(builder.sub(x.bits(), x.integers(_ROOT_HALF_BITS)), x.integers(52))
    mantissa = x.from_bits(builder.sub(x.bits(), builder.shl(twos, x.integers(52))))
    narrow = builder.trunc(twos, x.integers(0, 32).type)  # few processors convert 64-bit integers
    return mantissa - 1.0, x.new(builder.sitofp(narrow, x.value.type))


def _log_near_one(excess: Code) -> Code:
    ratio = excess / (excess + 2.0)
    return (ratio + ratio) * _polynomial(ratio * ratio, _ATANH)


def log_within(x: Code) -> Code:
    """log(x) for a positive, normal x."""
    excess, twos = _frexp(x)
    return twos.call("fmuladd", math.log(2), _log_near_one(excess))


def log1p_within(x: Code) -> Code:
    """log(1 + x) for a finite x above -1."""
    excess, twos = _frexp(x + 1.0)
    return twos.call("fmuladd", math.log(2), _log_near_one(excess.unless(twos.test("==", 0), x)))


def log(x: Code) -> Code:
    tiny = x.test("<", _SMALLEST_NORMAL)
    value = log_within(x.unless(tiny, x * 2.0**54))
    value = value.unless(tiny, value - 54 * math.log(2))
    value = value.unless(x.builder.not_(x.test("<", math.inf)), x)  # infinity and NaN
    return value.unless(x.test("<", 0), math.nan).unless(x.test("==", 0), -math.inf)


def power(x: Code, y: Code) -> Code:
    builder = x.builder
    exponent = y * log_within(x)
    value = exp_within(exponent)
    vanishing = builder.and_(x.test("==", 0), y.test(">", 0))  # an absent species
    usual = builder.and_(x.test(">=", _SMALLEST_NORMAL), x.test("<", math.inf))
    usual = builder.and_(usual, exponent.call("fabs").test("<=", _LARGEST_FAST_POWER))
    value, unusual = value.unless(vanishing, 0.0), builder.not_(builder.or_(usual, vanishing))
    flags = builder.bitcast(unusual, ir.IntType(x.value.type.count))
    entry_block = builder.block
    with builder.if_then(builder.icmp_unsigned("!=", flags, flags.type(0)), likely=False):
        fallback, fallback_block = value.unless(unusual, x.call("pow", y)), builder.block
    merged = builder.phi(x.value.type)
    merged.add_incoming(value.value, entry_block)
    merged.add_incoming(fallback.value, fallback_block)
    return x.new(merged)
