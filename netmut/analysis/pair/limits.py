"""Split a rate into growth and limitation, and take the limit R(α) of their ratio."""

import itertools
import sys
from collections.abc import Callable
from types import FrameType
from typing import TYPE_CHECKING, Any

import numpy as np

from netmut.analysis.pair.roots import Pair
from netmut.community.dynamics.linearisation import parameter_lookup
from netmut.models.equation import VARIABLES
from netmut.models.formula import ARITHMETIC, NUMPY, Operations

if TYPE_CHECKING:
    from sympy import Expr

EFFORT = 60_000  # expressions built: a few seconds, and the same on any machine
Parts = tuple[Any, Any]  # added and subtracted terms: NumPy values, or SymPy expressions


def split_rate(pair: Pair, species: int, n: Any, partner: Any, base: Operations = NUMPY) -> Parts:
    """The rate's added and subtracted terms, with products multiplied out and constants netted."""
    zero = base["number"](0.0)

    def is_fixed(value: Any) -> bool:
        return isinstance(value, np.floating) or bool(getattr(value, "is_number", False))

    def net(plus: Any, minus: Any = zero) -> Parts:
        if not (is_fixed(plus) and is_fixed(minus)):
            return plus, minus
        return (plus - minus, zero) if plus >= minus else (zero, minus - plus)

    def times(x: Any, y: Any) -> Any:
        return zero if any(is_fixed(v) and v == 0 for v in (x, y)) else x * y  # even if y overflows

    def product(a: Parts, b: Parts) -> Parts:
        return net(times(a[0], b[0]) + times(a[1], b[1]), times(a[0], b[1]) + times(a[1], b[0]))

    def on_net_values(name: str) -> Callable[..., Parts]:
        return lambda *parts: net(base[name](*(plus - minus for plus, minus in parts)))

    operations: Any = {name: on_net_values(name) for name in base} | {
        "number": lambda value: net(base["number"](value)),
        "+": lambda a, b: net(a[0] + b[0], a[1] + b[1]),
        "-": lambda a, b: net(a[0] + b[1], a[1] + b[0]),
        "neg": lambda a: (a[1], a[0]),
        "*": product,
        "/": lambda a, b: product(a, net(1 / (b[0] - b[1]))),
    }
    state = {"N": n, "M": base["number"](pair.b[species]) * partner, "C": zero}
    lookup = parameter_lookup(pair.community, species, species, **state)
    with np.errstate(all="ignore"):
        return pair.community.equations[species].evaluate(
            "rate",
            lambda name: net(lookup(name) if name in VARIABLES else base["number"](lookup(name))),
            operations,
        )


def ratio_limit(pair: Pair, species: int) -> "Expr | None":
    """R(α) as a SymPy expression in one symbol, or None if it is not found within EFFORT."""
    import sympy

    base = {
        **ARITHMETIC,
        "number": lambda value: sympy.Rational(repr(float(value))),
        "ratio": ARITHMETIC["/"],
        "abs": sympy.Abs,
        "exp": sympy.exp,
        "log": sympy.log,
        "sqrt": sympy.sqrt,
        "min": sympy.Min,
        "max": sympy.Max,
        "**": lambda a, b: (
            sympy.Float(a) ** b if a.is_Rational and b.is_number and abs(b) > 50 else a**b
        ),
    }
    n, alpha = sympy.symbols("N alpha", positive=True)

    def take_limit() -> "Expr":
        growth, limitation = split_rate(pair, species, n, alpha * n, base)
        return sympy.limit(growth / limitation, n, sympy.oo)

    sympy.core.cache.clear_cache()  # so that the effort does not depend on earlier calls
    limit = _run_with_budget(EFFORT, take_limit)
    if limit is None or limit.has(sympy.Limit, sympy.AccumBounds, sympy.nan, sympy.zoo):
        return None
    return limit


class _BudgetExceeded(BaseException):
    """Not an Exception, which SymPy would catch and carry on from."""


def _run_with_budget(effort: int, work: Callable[[], "Expr"]) -> "Expr | None":
    """SymPy has no limit on its work. A profile hook gives it one on any thread and platform."""
    built, before = itertools.count(1), sys.getprofile()

    def watch(frame: FrameType, event: str, argument: object) -> None:
        if event == "call" and frame.f_code.co_name == "__new__" and next(built) > effort:
            raise _BudgetExceeded

    sys.setprofile(watch)
    try:
        return work()
    except (_BudgetExceeded, Exception):  # SymPy gives up in many different ways
        return None
    finally:
        sys.setprofile(before if callable(before) else None)


def limit_values(limit: "Expr", alphas: np.ndarray) -> np.ndarray:
    values = (limit.evalf(subs=dict.fromkeys(limit.free_symbols, alpha)) for alpha in alphas)
    return np.array([float(value) for value in values])
