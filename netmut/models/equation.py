"""The formulas of one guild or one layer of links, and the parameters that they use."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netmut.errors import NetmutError, located
from netmut.models.formula import NUMPY, Node, Operations, parse

VARIABLES = ("N", "M", "C")
RANGES = {
    "any": (-math.inf, math.inf),
    "0 or more": (0.0, math.inf),
    "above 0": (math.ulp(0.0), math.inf),
    "1 or more": (1.0, math.inf),
    "0 to 1": (0.0, 1.0),
}


@dataclass(frozen=True)
class Parameter:
    """A named number of a model. Without a default, the scenario must give it.

    A default of (low, high) is drawn uniformly for each species or link.
    """

    name: str
    meaning: str = "a parameter of your formula"
    range: str = "any"
    default: float | tuple[float, float] | None = None

    @property
    def default_entry(self) -> float | dict[str, str | float] | None:
        """The default, as a scenario would write it."""
        if isinstance(self.default, tuple):
            return {"distribution": "uniform", "low": self.default[0], "high": self.default[1]}
        return self.default

    @property
    def default_text(self) -> str:
        if isinstance(self.default, tuple):
            return "{:g} to {:g}, uniform".format(*self.default)
        return "required" if self.default is None else f"{self.default:g}"

    def check(self, values: np.ndarray | float) -> None:
        low, high = RANGES[self.range]
        numbers = np.atleast_1d(values)
        invalid = numbers[~((numbers >= low) & (numbers <= high) & np.isfinite(numbers))]
        if invalid.size:
            kind = "negative" if invalid[0] < 0 else "out of range"
            allowed = "finite" if self.range == "any" else self.range
            raise NetmutError(f"{invalid[0]:g} is {kind}", f"{self.name} must be {allowed}.")


BENEFIT_FACTOR = Parameter("b", "a factor on all that the species gains", "0 or more", 1.0)
INITIAL = Parameter("initial", "population at time 0", "0 or more")
INFLOW = Parameter("inflow", "arrivals from outside, per year", "0 or more", 0.0)
# These names are not identifiers, so that no formula or scenario can reach them.
ADMITTED = Parameter("(admitted)", "0 where an experiment shuts off all arrivals", "0 to 1", 1.0)
ARRIVED = Parameter("(arrived)", "0 until the species is first present", "0 to 1", 1.0)
INTACT = Parameter("(intact)", "0 until both ends have arrived, and once it is cut", "0 to 1", 1.0)
OVERLAP = Parameter("overlap", "the share that seasons and failed flowering leave", "0 to 1", 1.0)
USED = Parameter("used", "0 for a link that is possible but was not seen", "0 to 1", 1.0)
WEIGHT = Parameter("weight", "the link's weight in its network", "0 or more", 1.0)
GUILD_ROWS = (BENEFIT_FACTOR, INFLOW, ADMITTED, ARRIVED)
LINK_ROWS = (INTACT, OVERLAP, USED, WEIGHT)


@dataclass(frozen=True)
class State:
    """A quantity beyond N that follows its own equation, d`name`/dt = `change`."""

    name: str
    change: str
    start: str = "0"
    meaning: str = "a state of your model"


class Sum(NamedTuple):
    """A sum or a total, and the name of the formula that holds it."""

    formula: str
    node: Node


@dataclass(frozen=True, kw_only=True)
class FormulaSet:
    """What a guild and a layer have in common."""

    terms: tuple[tuple[str, str], ...] = ()
    states: tuple[State, ...] = ()
    parameters: tuple[Parameter, ...] = ()

    @property
    def texts(self) -> dict[str, str]:
        """Each formula by name. A state X has "change.X" and "start.X"."""
        texts = dict(self.terms)
        for state in self.states:
            texts |= {f"change.{state.name}": state.change, f"start.{state.name}": state.start}
        return texts

    @property
    def built_in(self) -> tuple[Parameter, ...]:
        return ()

    @property
    def switch(self) -> str:
        """The parameter that is 0 for a species or link that takes no part."""
        return INTACT.name if isinstance(self, Layer) else ARRIVED.name

    @cached_property
    def settable(self) -> dict[str, Parameter]:
        """What a scenario can give: the parameters, and each state's start (NaN if not given)."""
        starts = (
            Parameter(s.name, f"{s.meaning}, at time 0", "any", math.nan) for s in self.states
        )
        return {parameter.name: parameter for parameter in (*self.parameters, *starts)}

    @cached_property
    def all_parameters(self) -> tuple[Parameter, ...]:
        """A row each in the community's tables."""
        return (*self.built_in, *self.settable.values())

    @cached_property
    def rows(self) -> dict[str, int]:
        return {parameter.name: row for row, parameter in enumerate(self.all_parameters)}

    @cached_property
    def _parsed(self) -> tuple[dict[str, Node], dict[str, Sum]]:
        trees: dict[str, Node] = {}
        sums: dict[str, Sum] = {}

        def lift_sums(node: Node, formula: str) -> Node:
            if node.operation != "sum":
                node = replace(node, arguments=tuple(lift_sums(a, formula) for a in node.arguments))
            if node.operation not in ("sum", "total"):
                return node
            sums[name := f"{node.operation}#{len(sums)}"] = Sum(formula, node)
            return Node("name", name=name, position=node.position)

        for name, text in self.texts.items():
            with located(self.place_of(name)):
                trees[name] = lift_sums(parse(text), name)
        return trees, sums

    @property
    def trees(self) -> dict[str, Node]:
        """Each formula by name, with every sum and total standing in it as a name."""
        return self._parsed[0]

    @property
    def sums(self) -> dict[str, Sum]:
        """Each sum and total, by that name."""
        return self._parsed[1]

    def place_of(self, name: str) -> str:
        return f"terms.{name}" if name in dict(self.terms) else name

    @cached_property
    def names_used(self) -> frozenset[str]:
        totals = [node for _, node in self.sums.values() if node.operation == "total"]
        return frozenset(n.name for tree in (*self.trees.values(), *totals) for n in tree.names())

    def resolver(
        self, lookup: Callable[[str], Any], operations: Operations
    ) -> Callable[[str], Any]:
        """A function from a name to its value, which works each term out once."""
        cache: dict[str, Any] = {}

        def value_of(name: str) -> Any:
            if name not in cache:
                tree = self.trees.get(name)
                cache[name] = tree.evaluate(value_of, operations) if tree else lookup(name)
            return cache[name]

        return value_of

    def evaluate(
        self, formula: str, lookup: Callable[[str], Any], operations: Operations = NUMPY
    ) -> Any:
        return self.resolver(lookup, operations)(formula)

    def lines(self) -> list[str]:
        """The formulas as a reader would write them."""
        return [f"{name} = {text}" for name, text in self.terms] + [
            f"d{state.name}/dt = {state.change}, from {state.start}" for state in self.states
        ]


@dataclass(frozen=True, kw_only=True)
class Equation(FormulaSet):
    """dN/dt = N·rate + arrivals, for the species of one guild."""

    rate: str
    births: str | None = None
    arrivals: str = "inflow"
    counts: bool = False
    scales_inflow: bool = False  # whether `arrivals` is only a factor on the inflow
    model: str = ""  # its name in the catalogue; empty for a user's own

    @property
    def texts(self) -> dict[str, str]:
        births = {} if self.births is None else {"births": self.births}
        return {**super().texts, "rate": self.rate, "arrivals": self.arrivals, **births}

    @property
    def built_in(self) -> tuple[Parameter, ...]:
        return GUILD_ROWS

    @property
    def has_own_arrivals(self) -> bool:
        """Whether something may arrive even where the inflow is 0."""
        return self.arrivals != "inflow" and not self.scales_inflow

    @cached_property
    def has_ratio(self) -> bool:
        return any(n.operation == "ratio" for tree in self.trees.values() for n in tree.walk())

    @property
    def effective_rate(self) -> str:
        """The formula recorded as the effective rate: r_eff where there is one."""
        return "r_eff" if "r_eff" in self.trees else "rate"

    def lines(self) -> list[str]:
        lines = [*super().lines(), f"rate = {self.rate}"]
        if self.births is not None:
            lines.append(f"births = {self.births}")
        if self.has_own_arrivals:
            lines.append(f"dN/dt = N*rate + {self.arrivals}")
        return lines


@dataclass(frozen=True, kw_only=True)
class Layer(FormulaSet):
    """A kind of link. Its formulas have a value for each link, and read its ends as `end.name`."""

    ends: tuple[tuple[str, str], ...]  # each end's name and guild

    @property
    def built_in(self) -> tuple[Parameter, ...]:
        return LINK_ROWS

    def end_of(self, guild: str) -> int:
        """The end at which a guild's sums are taken: its first."""
        return [end_guild for _, end_guild in self.ends].index(guild)

    def resolve_end(self, name: str) -> tuple[int, str, str]:
        """From "plant.R": which end that is, its guild, and "R"."""
        end, _, inner = name.partition(".")
        index = [alias for alias, _ in self.ends].index(end)
        return index, self.ends[index][1], inner
