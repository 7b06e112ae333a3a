"""Exact derivatives of a rate, by carrying them through its formula (forward differentiation)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netmut.models.equation import VARIABLES, Equation
from netmut.models.formula import NUMPY, Operations


@dataclass(slots=True)
class Dual:
    """A value, and its partial derivative by each variable that it depends on."""

    value: Any
    slopes: dict[str, Any] = field(default_factory=dict)

    def slope(self, variable: str) -> Any:
        return self.slopes.get(variable, 0.0)


def _chain(value: Any, *parts: tuple[Dual, Callable[[], Any]]) -> Dual:
    slopes: dict[str, Any] = {}
    for argument, outer in parts:
        if argument.slopes:
            factor = outer()
            for variable, inner in argument.slopes.items():
                slopes[variable] = slopes.get(variable, 0.0) + factor * inner
    return Dual(value, slopes)


def _power(a: Dual, b: Dual) -> Dual:
    value = a.value**b.value
    return _chain(
        value,
        (a, lambda: b.value * a.value ** np.where(b.value == 0, 1.0, b.value - 1)),
        (b, lambda: value * np.log(np.where(a.value == 0, 1.0, a.value))),
    )


def _quotient(a: Dual, b: Dual) -> Dual:
    value = a.value / b.value
    return _chain(value, (a, lambda: 1 / b.value), (b, lambda: -value / b.value))


def _ratio(a: Dual, b: Dual) -> Dual:
    value, inverse = NUMPY["ratio"](a.value, b.value), NUMPY["ratio"](1.0, b.value)
    return _chain(value, (a, lambda: inverse), (b, lambda: -value * inverse))


_SMOOTH: Operations = {
    "ratio": _ratio,
    "number": lambda value: Dual(np.float64(value)),
    "+": lambda a, b: _chain(a.value + b.value, (a, lambda: 1.0), (b, lambda: 1.0)),
    "-": lambda a, b: _chain(a.value - b.value, (a, lambda: 1.0), (b, lambda: -1.0)),
    "*": lambda a, b: _chain(a.value * b.value, (a, lambda: b.value), (b, lambda: a.value)),
    "/": _quotient,
    "**": _power,
    "neg": lambda a: _chain(-a.value, (a, lambda: -1.0)),
    "exp": lambda a: _chain(np.exp(a.value), (a, lambda: np.exp(a.value))),
    "log": lambda a: _chain(np.log(a.value), (a, lambda: 1 / a.value)),
    "sqrt": lambda a: _chain(np.sqrt(a.value), (a, lambda: 0.5 / np.sqrt(a.value))),
}


def dual_operations(kinks: list[Dual], sides: Sequence[int] = ()) -> Operations:
    """Arithmetic with derivatives, which lists in `kinks` what switches each abs, min and max.

    `sides` forces each kink onto its positive (1) or negative (-1) side; 0 leaves it free.
    """
    forced: Iterator[int] = iter(sides)

    def switch(gap: Dual, above: Dual, below: Dual) -> Dual:
        kinks.append(gap)
        if side := next(forced, 0):
            return above if side > 0 else below
        is_above = gap.value >= 0
        slopes = {v: np.where(is_above, above.slope(v), below.slope(v)) for v in gap.slopes}
        return Dual(np.where(is_above, above.value, below.value), slopes)

    return {
        **_SMOOTH,
        "abs": lambda a: switch(a, a, _SMOOTH["neg"](a)),
        "max": lambda a, b: switch(_SMOOTH["-"](a, b), a, b),
        "min": lambda a, b: switch(_SMOOTH["-"](a, b), b, a),
    }


def differentiate(
    equation: Equation,
    lookup: Callable[[str], Any],
    sides: Sequence[int] = (),
    by: Sequence[str] = VARIABLES,
) -> tuple[Dual, list[Dual]]:
    """The rate with its derivatives, and what switches each of its kinks."""
    kinks: list[Dual] = []
    operations = dual_operations(kinks, sides)
    with np.errstate(all="ignore"):
        rate = equation.evaluate(
            "rate", lambda name: Dual(lookup(name), {name: 1.0} if name in by else {}), operations
        )
    return rate, kinks


def is_linear(equation: Equation, lookup: Callable[[str], Any]) -> bool:
    """Whether the rate is a constant plus multiples of N, M and C, at these parameter values."""

    def combine(operation: str) -> Callable[..., Any]:
        # An int is a degree in the variables (2 for anything higher); an array is a constant.
        def degree(*parts: Any) -> Any:
            degrees = [part if isinstance(part, int) else 0 for part in parts]
            if not any(degrees):
                return NUMPY[operation](*parts)
            if operation in ("+", "-", "neg"):
                return max(degrees)
            if operation == "*":
                return sum(degrees)
            unchanged = degrees[-1] == 0 and (
                operation == "/" or (operation == "**" and np.all(parts[1] == 1))
            )
            return degrees[0] if unchanged else 2

        return degree

    with np.errstate(all="ignore"):
        rate_degree = equation.evaluate(
            "rate",
            lambda name: 1 if name in VARIABLES else lookup(name),
            {op: combine(op) for op in NUMPY} | {"number": np.float64},
        )
    return not isinstance(rate_degree, int) or rate_degree <= 1
