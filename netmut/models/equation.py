"""One guild's equation: its formulas and the parameters they use."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from netmut.errors import NetmutError, located, nearest
from netmut.models.formula import FUNCTIONS, NUMPY, Node, Operations, formula_error, parse

VARIABLES = ("N", "M", "C")
MAX_TERMS = 40
MAX_OPERATIONS = 4000
# A guild's own keys, which a formula therefore cannot use as parameter names.
_RESERVED = ("b", "initial", "names", "count", "model", "competition", "table")
RANGES = {
    "any": (-math.inf, math.inf),
    "0 or more": (0.0, math.inf),
    "above 0": (math.ulp(0.0), math.inf),
    "1 or more": (1.0, math.inf),
    "0 to 1": (0.0, 1.0),
}


@dataclass(frozen=True)
class Parameter:
    """A named number of a model. Without a default, the scenario must give it."""

    name: str
    meaning: str = "a parameter of your formula"
    range: str = "any"
    default: float | None = None

    def check(self, values: Any) -> None:
        low, high = RANGES[self.range]
        numbers = np.atleast_1d(values)
        wrong = numbers[~((numbers >= low) & (numbers <= high) & np.isfinite(numbers))]
        if wrong.size:
            kind = "negative" if wrong[0] < 0 else "out of range"
            allowed = "finite" if self.range == "any" else self.range
            raise NetmutError(f"{wrong[0]:g} is {kind}", f"{self.name} must be {allowed}.")


INFLOW = Parameter("inflow", "arrivals from outside, per year", "0 or more", 0.0)


@dataclass(frozen=True)
class Equation:
    """dN/dt = N·rate + arrivals, for the species of one guild."""

    rate: str
    terms: tuple[tuple[str, str], ...] = ()
    births: str | None = None
    arrivals: str = "inflow"
    parameters: tuple[Parameter, ...] = ()
    counts: bool = False
    model: str = ""  # its name in the catalogue; empty for a user's own

    @cached_property
    def trees(self) -> dict[str, Node]:
        """Each formula by name: the terms, then rate, arrivals and births."""
        texts = {**dict(self.terms), "rate": self.rate, "arrivals": self.arrivals}
        if self.births is not None:
            texts["births"] = self.births
        trees = {}
        for name, text in texts.items():
            with located(self.place_of(name)):
                trees[name] = parse(text)
        return trees

    def place_of(self, name: str) -> str:
        return f"terms.{name}" if name in dict(self.terms) else name

    @cached_property
    def names_used(self) -> frozenset[str]:
        return frozenset(node.name for tree in self.trees.values() for node in tree.names())

    @property
    def effective_rate(self) -> str:
        """The formula recorded as the effective rate: r_eff where there is one."""
        return "r_eff" if "r_eff" in self.trees else "rate"

    def evaluate(
        self, formula: str, lookup: Callable[[str], Any], operations: Operations = NUMPY
    ) -> Any:
        known: dict[str, Any] = {}

        def value_of(name: str) -> Any:
            if name not in known:
                tree = self.trees.get(name)
                known[name] = tree.evaluate(value_of, operations) if tree else lookup(name)
            return known[name]

        return value_of(formula)

    def lines(self) -> list[str]:
        """The formulas as a reader would write them."""
        lines = [f"{name} = {text}" for name, text in self.terms] + [f"rate = {self.rate}"]
        if self.births is not None:
            lines.append(f"births = {self.births}")
        if self.arrivals != "inflow":
            lines.append(f"dN/dt = N*rate + {self.arrivals}")
        return lines


def own_equation(
    rate: str, terms: Mapping[str, str], births: str | None, counts: bool, given: Iterable[str]
) -> Equation:
    """A user's formulas, checked against the parameters that the guild gives."""
    if len(terms) > MAX_TERMS:
        raise NetmutError(f"there are more than {MAX_TERMS} terms", "Merge some.", "terms")
    given = list(given)
    taken = {*VARIABLES, *FUNCTIONS, *_RESERVED, "rate", "births", "arrivals", "inflow"}
    for name in [*given, *terms]:
        if name in taken or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise NetmutError(
                f"{name!r} cannot name a term or parameter: it is taken, or not a plain word",
                "Choose another name, of letters, digits and _.",
            )
        taken.add(name)

    draft = Equation(rate, tuple(terms.items()), births)
    texts = {**terms, "rate": rate, "births": births or ""}
    sizes = dict.fromkeys([*VARIABLES, *given, "inflow"], 1)
    for name, tree in draft.trees.items():
        with located(draft.place_of(name)):
            for node in tree.names():
                if node.name not in sizes:
                    mend = _mend_unknown(node.name, terms, sizes)
                    cause = f"unknown name {node.name!r}"
                    raise formula_error(texts[name], node.position, cause, mend)
            size = sum(sizes.get(node.name, 1) for node in tree.walk())
            if size > MAX_OPERATIONS or _depth(name, draft.trees) > 120:
                raise NetmutError("with its terms written out, it is too long", "Simplify it.")
        if name != "arrivals":
            sizes[name] = size
    used = tuple(Parameter(name) for name in given if name in draft.names_used)
    return Equation(rate, draft.terms, births, parameters=used, counts=counts)


def _depth(name: str, trees: Mapping[str, Node]) -> int:
    def below(node: Node) -> int:
        if node.name in trees:
            return 1 + below(trees[node.name])
        return 1 + max(map(below, node.arguments), default=0)

    return below(trees[name])


def _mend_unknown(name: str, terms: Mapping[str, str], known: Iterable[str]) -> str:
    if name == "b":
        return "M already includes b: it is the sum of b times each partner's abundance."
    if name in terms:
        return "A term may only use the terms listed before it."
    return f"{nearest(name, known)} Or give the guild a value for {name}."
