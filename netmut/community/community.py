"""The resolved community."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from netmut.errors import NetmutError, located, nearest
from netmut.models.equation import INFLOW, Equation, Parameter
from netmut.networks.web import GUILDS
from netmut.scenario.events import Change, Instant, LoseLinks, Target, Yearly
from netmut.scenario.network import position_of

BENEFIT_FACTOR = Parameter("b", "a factor on all that the species gains", "0 or more", 1.0)
INITIAL = Parameter("initial", "population at time 0", "0 or more")


def all_parameters(equation: Equation) -> tuple[Parameter, ...]:
    return (BENEFIT_FACTOR, INFLOW, *equation.parameters)


def parameter_rows(equation: Equation) -> dict[str, int]:
    """The row of Community.parameters that holds each parameter of a guild."""
    return {parameter.name: row for row, parameter in enumerate(all_parameters(equation))}


@dataclass(frozen=True, eq=False)
class Community:
    """Plants first, then pollinators, in every array."""

    names: tuple[str, ...]
    plant_count: int
    equations: tuple[Equation, Equation]
    initial: np.ndarray
    parameters: np.ndarray  # (row, species); see parameter_rows
    benefit: sparse.csr_array  # M = benefit @ N
    competition: sparse.csr_array  # C = competition @ N, plus the even part below
    even_competition: tuple[float, float] = (0.0, 0.0)  # between every two species of a guild
    events: tuple[Instant | Change, ...] = ()
    noise: tuple[Yearly, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.initial, self.parameters):
            array.flags.writeable = False

    def with_values(self, **fields: Any) -> "Community":
        """A copy with other numbers on the same species and links, whose indexes it shares."""
        changed = replace(self, **fields)
        for index in ("positions", "receivers", "link_of_entry"):
            vars(changed)[index] = getattr(self, index)
        return changed

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def guilds(self) -> np.ndarray:
        return np.repeat(GUILDS, [self.plant_count, self.size - self.plant_count])

    def sides(self) -> Iterator[tuple[str, Equation, slice]]:
        """Each guild's name, equation and species."""
        spans = (slice(0, self.plant_count), slice(self.plant_count, self.size))
        return zip(GUILDS, self.equations, spans, strict=True)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def receivers(self) -> np.ndarray:
        """The species that gains from each entry of `benefit`; its indices are the givers."""
        return np.repeat(np.arange(self.size), np.diff(self.benefit.indptr))

    @cached_property
    def link_of_entry(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each link's plant and pollinator, then the link that each entry of `benefit` is on."""
        ends = np.sort([self.receivers, self.benefit.indices], axis=0)
        links, inverse = np.unique(ends[0] * self.size + ends[1], return_inverse=True)
        return links // self.size, links % self.size, inverse

    @property
    def is_random(self) -> bool:
        """Whether even the ODE differs between replicates."""
        return bool(self.noise) or any(
            isinstance(e, LoseLinks) and e.links is None for e in self.events
        )

    @property
    def competes(self) -> bool:
        return bool(self.competition.nnz or any(self.even_competition))

    @property
    def step_cost(self) -> float:
        """The rough work of computing every rate once, in units of one species."""
        return self.size + (self.benefit.nnz + self.competition.nnz) / 30

    def chosen(self, target: Target) -> np.ndarray:
        """A mask of the species that an event picks."""
        mask = np.full(self.size, target.species is None)
        with located("species"):
            mask[[position_of(name, self.positions) for name in target.species or ()]] = True
        if target.guild:
            if target.species and np.any(self.guilds[mask] != target.guild):
                raise NetmutError(
                    f"not all of them are {target.guild}", "Leave out guild.", "species"
                )
            mask &= self.guilds == target.guild
        return mask

    def rows_of(self, name: str, mask: np.ndarray) -> np.ndarray:
        """For each species in `mask` that has this parameter, its row; for the others, -1."""
        rows = np.full(self.size, -1)
        known: dict[str, int] = {}
        for _, equation, span in self.sides():
            if mask[span].any():
                known |= parameter_rows(equation)
                rows[span] = np.where(mask[span], parameter_rows(equation).get(name, -1), -1)
        if name not in known:
            raise NetmutError(f"unknown parameter {name!r}", nearest(name, known))
        return rows

    def values(self, name: str) -> np.ndarray:
        """A parameter by species, NaN where a guild's model lacks it."""
        rows = self.rows_of(name, np.ones(self.size, dtype=bool))
        return np.where(rows >= 0, self.parameters[rows, np.arange(self.size)], np.nan)

    def check_values(self, name: str, values: np.ndarray, mask: np.ndarray) -> None:
        for _, equation, span in self.sides():
            for parameter in all_parameters(equation):
                if parameter.name == name:
                    parameter.check(values[span][mask[span]])

    def thresholds(self, given: float | None) -> np.ndarray:
        """Where the ODE sets each species to zero: one individual, or a negligible density."""
        defaults = [1.0 if equation.counts else 1e-6 for equation in self.equations]
        by_guild = defaults if given is None else [given, given]
        return np.repeat(by_guild, [self.plant_count, self.size - self.plant_count])

    def last_pair(self, persistence: np.ndarray) -> np.ndarray:
        """How long some linked pair lasts, from how long (or whether) each species does.

        A community has collapsed when no linked pair is left.
        """
        plants, pollinators, _ = self.link_of_entry
        if not len(plants):
            return persistence.max(axis=-1)
        return np.minimum(persistence[..., plants], persistence[..., pollinators]).max(axis=-1)
