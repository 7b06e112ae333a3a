"""A whole model: its guilds and layers, and the order in which their sums are taken."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import TopologicalSorter
from typing import NamedTuple

from netmut.models.equation import Equation, FormulaSet, Layer
from netmut.models.formula import Node


class Quantity(NamedTuple):
    """A name within a guild or a layer."""

    place: str
    name: str


@dataclass(frozen=True)
class System:
    guilds: tuple[tuple[str, Equation], ...]
    layers: tuple[tuple[str, Layer], ...] = ()
    # The model as the user gave it, if `held` or an area has been written into its formulas.
    stated: "System | None" = field(default=None, compare=False, repr=False)

    @cached_property
    def places(self) -> dict[str, FormulaSet]:
        return dict((*self.guilds, *self.layers))

    def layer(self, name: str) -> Layer:
        return dict(self.layers)[name]

    @cached_property
    def states(self) -> list[Quantity]:
        """Every state beyond N, in the order in which the engines hold them."""
        return [Quantity(place, s.name) for place, f in self.places.items() for s in f.states]

    @property
    def is_plain(self) -> bool:
        """Whether every rate is a function of N, M and C alone."""
        return not (self.states or any(equation.sums for _, equation in self.guilds))

    def _named_in(self, place: str, tree: Node) -> Iterator[Quantity]:
        for node in tree.names():
            if "." in node.name:
                _, guild, name = self.layer(place).resolve_end(node.name)
                yield Quantity(guild, name)
            else:
                yield Quantity(place, node.name)

    @cached_property
    def uses(self) -> dict[Quantity, list[Quantity]]:
        """What each formula, sum and total reads directly."""
        uses = {}
        for place, formulas in self.places.items():
            for name, tree in formulas.trees.items():
                uses[Quantity(place, name)] = list(self._named_in(place, tree))
            for name, (_, node) in formulas.sums.items():
                uses[Quantity(place, name)] = list(self._named_in(node.name or place, node))
        return uses

    def dependencies(self, *quantities: Quantity) -> set[Quantity]:
        """All that these depend on, directly or not."""
        reached: set[Quantity] = set()
        stack = list(quantities)
        while stack:
            unseen = set(self.uses.get(stack.pop(), ())) - reached
            reached |= unseen
            stack += unseen
        return reached

    def needed_by(self, *formulas: str) -> set[Quantity]:
        """All that these formulas of every guild, and the states' equations, depend on."""
        roots = [Quantity(guild, formula) for guild, _ in self.guilds for formula in formulas]
        changes = [Quantity(place, f"change.{name}") for place, name in self.states]
        return self.dependencies(*roots, *changes)

    @cached_property
    def stages(self) -> list[list[Quantity]]:
        """The sums, totals and terms that links read, each stage using only earlier ones."""
        needed = self.needed_by("rate", "r_eff", "arrivals", "births")
        stored = {q for q in needed if q.name in self.places[q.place].sums} | {
            used
            for reader, reads in self.uses.items()
            for used in reads
            if used in needed
            and used.name in self.places[used.place].trees
            and used.place in dict(self.guilds)
            and (reader.place != used.place or reader.name.startswith("sum#"))
        }
        depth: dict[Quantity, int] = {}
        for quantity in TopologicalSorter(self.uses).static_order():
            below = max((depth[used] for used in self.uses.get(quantity, ())), default=0)
            depth[quantity] = below + (quantity in stored)
        levels = sorted({depth[quantity] for quantity in stored})
        return [sorted(q for q in stored if depth[q] == level) for level in levels]

    @cached_property
    def slots(self) -> dict[Quantity, int]:
        """The row that stores each staged quantity. Guilds share rows, each in its own columns."""
        slots: dict[Quantity, int] = {}
        for quantity in (quantity for stage in self.stages for quantity in stage):
            slots[quantity] = sum(other.place == quantity.place for other in slots)
        return slots
