"""The resolved community."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netmut.community.calibration import Calibration
from netmut.community.distributions import RandomParameter
from netmut.errors import NetmutError, located, suggest_name
from netmut.models.equation import (
    ADMITTED,
    ARRIVED,
    BENEFIT_FACTOR,
    GUILD_ROWS,
    INFLOW,
    USED,
    Equation,
)
from netmut.models.modifiers import HELD, PATCH_AREA
from netmut.models.system import Quantity, System
from netmut.scenario.events import (
    Add,
    Change,
    Instant,
    Introduce,
    LoseLinks,
    Remove,
    Scale,
    Target,
    Yearly,
)
from netmut.scenario.landscape import Landscape
from netmut.scenario.network import position_of
from netmut.scenario.patches import DISPERSAL_RATE
from netmut.scenario.priors import BREADTH

BENEFIT_ROW, INFLOW_ROW = GUILD_ROWS.index(BENEFIT_FACTOR), GUILD_ROWS.index(INFLOW)
B = BENEFIT_FACTOR.name  # stands for `benefit` among the layers' names
ADMITTED_ROW, ARRIVED_ROW = GUILD_ROWS.index(ADMITTED), GUILD_ROWS.index(ARRIVED)


class Links(NamedTuple):
    """Every linked pair once, as species' positions, and where each is among the numbers."""

    first: np.ndarray  # the plant, in a mutualism
    second: np.ndarray
    of_benefit: np.ndarray  # for each entry of Community.benefit, its link
    of_layer: dict[str, np.ndarray]  # for each link of a layer, the same


class Seasons(NamedTuple):
    """By species name: (start, end), or for bell curves (peak, s.d.). Others are out all year."""

    dates: tuple[tuple[str, float, float], ...]
    gaussian: bool
    relative: bool  # whether links are weighed against their overlap at these dates


class Newcomer(NamedTuple):
    """A species that an event introduces. Until then, no inflow or other event brings any."""

    event: int  # its position in Community.events
    introduction: Introduce  # that event, as the scenario has it
    stated: tuple[str, ...]  # the parameters that the event gives
    like: tuple[str, ...] = ()  # the species whose partners it takes: one, or a whole guild
    is_count: bool = False  # whether a multiple of their number is rounded to whole individuals


class SharedStreams(NamedTuple):
    """Which of another community's random numbers this one uses, so that both meet the same."""

    species: np.ndarray  # each one's place in a year's numbers, or -1 if the other lacks it
    species_count: int  # in the other
    events: dict[int, int]  # by position in `events`, the number of its stream
    noise: dict[int, int]


class Patches(NamedTuple):
    """What a community in a landscape is joined from. See joining.py."""

    landscape: Landscape
    # Each patch on its own, per hectare, and then the pooled network. Equal ones are one object.
    parts: tuple["Community", ...]
    unrecorded: np.ndarray  # (species, patch): it takes its links there from the pooled network
    starts_empty: np.ndarray  # (species, patch)
    matrices: dict[str, np.ndarray]  # of dispersal, for the guilds that have one
    is_count: bool  # whether densities times areas are rounded to whole individuals
    region: "Community"  # a column for each species, with its total and its links in any patch


@dataclass(frozen=True, eq=False)
class Community:
    """Plants first, then pollinators, then any further guilds, in every array.

    In a landscape, each species has a column for each patch, side by side. Such a *cell* stands
    wherever an array or a mask is said to be by species; only `names` and `positions` do not.
    """

    names: tuple[str, ...]
    sizes: tuple[int, ...]  # of each guild
    system: System
    initial: np.ndarray
    parameters: np.ndarray  # (row, species); see Equation.rows
    benefit: sparse.csr_array  # M = benefit @ N
    competition: sparse.csr_array  # C = competition @ N, plus the even part below
    even_competition: np.ndarray  # by guild and patch, between every two of its species
    ends: dict[str, np.ndarray] = field(default_factory=dict)  # by layer, (end, link)
    link_values: np.ndarray = field(default_factory=lambda: np.zeros(0))  # see link_span
    events: tuple[Instant | Change, ...] = ()
    noise: tuple[Yearly, ...] = ()
    redrawn: tuple[RandomParameter, ...] = ()  # anew in each replicate
    seasons: Seasons | None = None
    calibration: Calibration | None = None
    # Where diets were drawn: masks of the entries of `benefit` (under "b") and of the layers' links
    # that nobody recorded. Such a link is 0 in the variants that did not draw it.
    unseen: dict[str, np.ndarray] = field(default_factory=dict)
    newcomers: dict[str, Newcomer] = field(default_factory=dict)  # by name
    last_year: float = math.inf  # an event that begins later has no part in anything
    excluded: tuple[str, ...] = ()  # species that a comparison leaves out of its totals
    shared_streams: SharedStreams | None = None
    patches: Patches | None = None

    def __post_init__(self) -> None:
        for array in (self.initial, self.parameters):
            array.flags.writeable = False

    def with_values(self, **fields: Any) -> "Community":
        """A copy with other numbers on the same species and links, whose indexes it shares."""
        changed = replace(self, **fields)
        for index in ("positions", "receivers", "links"):
            vars(changed)[index] = getattr(self, index)
        return changed

    @property
    def size(self) -> int:
        return len(self.names) * self.patch_count

    @property
    def patch_count(self) -> int:
        return len(self.patches.landscape.names) if self.patches else 1

    @property
    def region(self) -> "Community":
        """With one column for each species: for its names, links and status, and not to run."""
        return self.patches.region if self.patches else self

    @property
    def parts(self) -> tuple["Community", ...]:
        return self.patches.parts if self.patches else (self,)

    def by_patch(self, values: np.ndarray) -> np.ndarray:
        """With the last axis of cells as two: (species, patch)."""
        return values.reshape(
            *values.shape[:-1], values.shape[-1] // self.patch_count, self.patch_count
        )

    def regional(self, values: np.ndarray) -> np.ndarray:
        """Each species' sum over the patches; of a mask, whether it holds in any."""
        if self.patch_count == 1:
            return values
        return self.by_patch(values).sum(axis=-1, dtype=values.dtype)

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        """Each species' value in all of its patches."""
        return np.repeat(values, self.patch_count, axis=-1)

    def in_patches(self, values: np.ndarray) -> np.ndarray:
        """Each patch's value for all of its species."""
        return np.tile(values, len(self.names))

    def cells_of(self, names: Collection[str]) -> np.ndarray:
        """A mask of these species, in all patches."""
        mask = np.zeros(len(self.names), dtype=bool)
        mask[[position_of(name, self.positions) for name in names]] = True
        return self.by_cell(mask)

    def areas(self, parameters: np.ndarray) -> np.ndarray:
        """(variant, patch), from such parameters as (variant, row, species)."""
        return parameters[:, self.equations[0].rows[PATCH_AREA.name], : self.patch_count]

    @cached_property
    def may_disperse(self) -> np.ndarray:
        """A mask of the guilds that have dispersal, and somewhere to go."""
        has_rate = [DISPERSAL_RATE.name in equation.rows for equation in self.equations]
        return np.repeat(has_rate, self.sizes) & (self.patch_count > 1)

    @cached_property
    def competition_groups(self) -> np.ndarray:
        """Each species' position in `even_competition`."""
        guilds = np.repeat(np.arange(len(self.sizes)), self.sizes)
        return guilds * self.patch_count + np.arange(self.size) % self.patch_count

    @property
    def plant_count(self) -> int:
        return self.sizes[0]

    @property
    def equations(self) -> tuple[Equation, ...]:
        return tuple(equation for _, equation in self.system.guilds)

    @cached_property
    def guilds(self) -> np.ndarray:
        return np.repeat(list(self.spans), self.sizes)

    @cached_property
    def spans(self) -> dict[str, slice]:
        """Each guild's species."""
        bounds = pairwise(accumulate(self.sizes, initial=0))
        names = dict(self.system.guilds)
        return {name: slice(*ends) for name, ends in zip(names, bounds, strict=True)}

    def iter_guilds(self) -> Iterator[tuple[str, Equation, slice]]:
        """Each guild's name, equation and species."""
        return ((name, equation, self.spans[name]) for name, equation in self.system.guilds)

    def member_count(self, place: str) -> int:
        """How many species a guild has, or links a layer."""
        if place in self.ends:
            return self.ends[place].shape[1]
        return self.spans[place].stop - self.spans[place].start

    def link_span(self, layer: str, parameter: str) -> slice:
        """Where a layer's parameter is in `link_values`: layer by layer, and row by row."""
        start = 0
        for name, formulas in self.system.layers:
            if name == layer:
                start += formulas.rows[parameter] * self.member_count(name)
                break
            start += len(formulas.rows) * self.member_count(name)
        return slice(start, start + self.member_count(layer))

    @cached_property
    def state_spans(self) -> dict[Quantity, slice]:
        """Where each state beyond N is, in the array that holds them all."""
        states = self.system.states
        bounds = pairwise(accumulate((self.member_count(place) for place, _ in states), initial=0))
        return {state: slice(*ends) for state, ends in zip(states, bounds, strict=True)}

    @property
    def state_size(self) -> int:
        return sum(self.member_count(place) for place, _ in self.system.states)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def residents(self) -> np.ndarray:
        """A mask of the species that no event introduces."""
        return ~self.cells_of(self.newcomers)

    def residents_of(self, guild: str) -> np.ndarray:
        return self.residents & (self.guilds == guild)

    @property
    def b_is_factor(self) -> bool:
        """Whether the formulas read each species' factor b themselves, in place of a matrix."""
        return any(B in equation.names_used for equation in self.equations)

    @property
    def can_hold(self) -> bool:
        return HELD in self.equations[0].parameters

    @cached_property
    def managed(self) -> np.ndarray:
        """A mask of the species that are held constant from their start."""
        return self.values(HELD.name) == 1 if self.can_hold else np.zeros(self.size, dtype=bool)

    @cached_property
    def ever_held(self) -> np.ndarray:
        """A mask of the managed species, and of those that an event holds."""
        mask = self.managed.copy()
        for event in self.due_events.values() if self.can_hold else ():
            if isinstance(event, Change) and event.parameter == HELD.name:
                mask |= self.target_mask(event)
        return mask

    @cached_property
    def arrives_too_late(self) -> np.ndarray:
        """A mask of the species that are introduced only after the last year."""
        late = [name for name, new in self.newcomers.items() if new.event not in self.due_events]
        return self.cells_of(late)

    @cached_property
    def due_events(self) -> dict[int, Instant | Change]:
        """Those that begin by the last year, under their positions in `events`."""
        return {k: event for k, event in enumerate(self.events) if event.start <= self.last_year}

    @cached_property
    def receivers(self) -> np.ndarray:
        """The species that gains from each entry of `benefit`; its indices are the givers."""
        return np.repeat(np.arange(self.size), np.diff(self.benefit.indptr))

    @cached_property
    def links(self) -> Links:
        parts = [np.array([self.receivers, self.benefit.indices]), *self.ends.values()]
        ends = np.sort(np.hstack(parts), axis=0)
        pairs, inverse = np.unique(ends[0] * self.size + ends[1], return_inverse=True)
        of_benefit, *rest = np.split(inverse, np.cumsum([part.shape[1] for part in parts])[:-1])
        by_layer = dict(zip(self.ends, rest, strict=True))
        return Links(pairs // self.size, pairs % self.size, of_benefit, by_layer)

    @cached_property
    def is_unseen(self) -> np.ndarray:
        """By link: whether it was drawn, and not given."""
        mask = np.zeros(len(self.links.first), dtype=bool)
        for place, is_unseen in self.unseen.items():
            link_ids = self.links.of_layer.get(place, self.links.of_benefit)
            mask[link_ids] = True
            mask[link_ids[~is_unseen]] = False
        return mask

    @property
    def draws_diets(self) -> bool:
        return any(unknown.parameter == BREADTH for unknown in self.redrawn)

    @cached_property
    def is_recorded(self) -> np.ndarray:
        """By link: False for one that is only possible, or was drawn."""
        links = self.links
        recorded = np.zeros(len(links.first), dtype=bool)
        recorded[links.of_benefit] = True
        for layer, link_ids in links.of_layer.items():
            recorded[link_ids[self.link_values[self.link_span(layer, USED.name)] > 0]] = True
        return recorded & ~self.is_unseen

    @cached_property
    def is_recorded_somewhere(self) -> np.ndarray:
        """By link: whether its two species have a recorded link in any patch."""
        if self.patch_count == 1:
            return self.is_recorded
        region, size = self.region, len(self.names)
        first, second = self.links.first // self.patch_count, self.links.second // self.patch_count
        recorded = (region.links.first * size + region.links.second)[region.is_recorded]
        return np.isin(first * size + second, recorded)

    @cached_property
    def is_mutualism(self) -> np.ndarray:
        """By link: whether it joins a plant and a pollinator, and not an enemy."""
        first, second = self.guilds[self.links.first], self.guilds[self.links.second]
        return (first == "plants") & (second == "pollinators")

    def adjacency(self, links: np.ndarray) -> sparse.csr_array:
        """Species by species, 1 for each of the links in this mask."""
        ends = (self.links.first[links], self.links.second[links])
        upper = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(self.size,) * 2)
        return (upper + upper.T > 0).astype(float)

    @cached_property
    def partners(self) -> sparse.csr_array:
        """Species by species, 1 for each recorded link between a plant and a pollinator."""
        return self.adjacency(self.is_recorded & self.is_mutualism)

    @property
    def degree(self) -> np.ndarray:
        """A plant's or pollinator's partners, and all the links of any other species."""
        partners = np.diff(self.partners.indptr)
        links = np.diff(self.adjacency(self.is_recorded).indptr)
        return np.where(np.arange(self.size) < self.spans["pollinators"].stop, partners, links)

    @cached_property
    def unlinked(self) -> np.ndarray:
        """Species without any link, in a community where others have some."""
        mask = np.full(self.size, bool(len(self.links.first)))
        mask[self.links.first] = mask[self.links.second] = False
        return mask

    @property
    def uncounted(self) -> np.ndarray:
        """A mask of the species whose survival says nothing of the community."""
        return self.unlinked | self.managed

    @property
    def is_random(self) -> bool:
        """Whether even the ODE differs between replicates."""
        return bool(self.noise or self.redrawn) or any(
            isinstance(e, LoseLinks) and e.links is None for e in self.due_events.values()
        )

    @property
    def is_pair(self) -> bool:
        """Whether it is two free species with nothing but N, which a plane can show."""
        return self.size == 2 and self.system.is_plain and not self.managed.any()

    @property
    def competes(self) -> bool:
        return bool(self.competition.nnz or self.even_competition.any())

    @property
    def step_cost(self) -> float:
        """The rough work of computing every rate once, in units of one species."""
        layers = sum(map(self.member_count, self.ends))
        return self.size + layers + (self.benefit.nnz + self.competition.nnz) / 30

    def target_mask(self, target: Target) -> np.ndarray:
        """A mask of the species that an event picks."""
        with located("species"):
            mask = self.cells_of(target.species or ()) | (target.species is None)
        if target.guild:
            if target.guild not in self.spans:
                hint = suggest_name(target.guild, self.spans)
                raise NetmutError(f"unknown guild {target.guild!r}", hint, "guild")
            if target.species and np.any(self.guilds[mask] != target.guild):
                raise NetmutError(
                    f"not all of them are {target.guild}", "Leave out guild.", "species"
                )
            mask &= self.guilds == target.guild
            if isinstance(target, Remove | Add | Scale) and not target.species:
                mask &= ~self.managed  # people would make good any change in their numbers
        if self.patches and target.patches:
            with located("patches"):
                mask &= self.in_patches(self.patches.landscape.mask(target.patches))
        return mask

    def rows_of(self, name: str, mask: np.ndarray) -> np.ndarray:
        """For each species in `mask` that has this parameter, its row; for the others, -1."""
        rows = np.full(self.size, -1)
        known: dict[str, int] = {}
        for _, equation, span in self.iter_guilds():
            if mask[span].any():
                known |= equation.rows
                rows[span] = np.where(mask[span], equation.rows.get(name, -1), -1)
        known = {key: row for key, row in known.items() if not key.startswith("(")}
        if name not in known:
            hint = suggest_name(name, [key for key in known if key != PATCH_AREA.name])
            if name.startswith("dispersal."):
                hint = 'Give that guild "dispersal" with this key first.'
            if self.patches and name == "area":
                hint = 'To change the area of a patch, use the event "resize".'
            raise NetmutError(f"unknown parameter {name!r}", hint)
        return rows

    def values(self, name: str) -> np.ndarray:
        """A parameter by species, NaN where a guild's model lacks it."""
        rows = self.rows_of(name, np.ones(self.size, dtype=bool))
        return np.where(rows >= 0, self.parameters[rows, np.arange(self.size)], np.nan)

    def check_values(self, name: str, values: np.ndarray, mask: np.ndarray) -> None:
        for _, equation, span in self.iter_guilds():
            if name in equation.rows:
                parameter = equation.all_parameters[equation.rows[name]]
                parameter.check(values[..., span][..., mask[span]])

    def thresholds(self, threshold: float | None) -> np.ndarray:
        """Where the ODE sets each species to zero: one individual, or a negligible density."""
        defaults = [1.0 if equation.counts else 1e-6 for equation in self.equations]
        return np.repeat(defaults if threshold is None else [threshold] * len(defaults), self.sizes)

    def last_pair(self, persistence: np.ndarray) -> np.ndarray:
        """How long some linked plant and pollinator last, from how long (or whether) each does."""
        first, second = self.links.first, self.links.second
        mutual = self.is_mutualism & ~self.is_unseen & ~self.managed[first] & ~self.managed[second]
        if not mutual.any():
            return persistence.max(axis=-1)
        both = np.minimum(persistence[..., first[mutual]], persistence[..., second[mutual]])
        return both.max(axis=-1)
