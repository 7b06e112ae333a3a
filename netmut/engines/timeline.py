"""Events and yearly noise: what happens at each boundary, for a batch of runs.

Engines run from one boundary to the next, so no event falls between two steps unseen.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netmut.community.community import ADMITTED_ROW, INFLOW_ROW, Community
from netmut.community.perturbations import named_links
from netmut.community.variants import Variants
from netmut.engines.batch import COMPLETED, Batch
from netmut.engines.environment import Environment
from netmut.errors import NetmutError
from netmut.models.equation import INTACT, RANGES
from netmut.scenario.events import Add, Change, Instant, LoseLinks, Remove, Scale
from netmut.scenario.schema import Run


class Conditions(NamedTuple):
    """The numbers in force between two boundaries: a row for each run, or one for all."""

    parameters: NDArray[np.float64]
    benefit: NDArray[np.float64]
    competition: NDArray[np.float64]
    even_competition: NDArray[np.float64]
    link_values: NDArray[np.float64]
    change_factors: NDArray[np.float64]  # of each of the Changes, at full strength
    change_adds: NDArray[np.float64]


class Changes(NamedTuple):
    """The changes in force while one of them moves. Otherwise they are in the parameters.

    A change's strength is level + slope·t + sin(frequency·t), at t years after its start.
    """

    rows: NDArray[np.int64]  # (change, species): the row of the parameter, or -1
    start: NDArray[np.float64]
    level: NDArray[np.float64]
    slope: NDArray[np.float64]
    frequency: NDArray[np.float64]
    lowest: NDArray[np.float64]  # that each parameter may be, flat
    highest: NDArray[np.float64]


def repeats(event: Instant | Change, years: float) -> int:
    """How often an event happens."""
    last = min(years, (event.until or math.inf) - 1e-9) if isinstance(event, Instant) else years
    start = event.at if isinstance(event, Instant) else event.start
    if start > last or not event.every or (isinstance(event, Change) and event.shape == "sine"):
        return int(start <= last)
    return math.floor(min((last - start) / event.every, 1e18) + 1e-12) + 1


def spells(event: Instant | Change, years: float) -> Iterator[tuple[float, float]]:
    """The start and end of each occurrence of an event."""
    if isinstance(event, Instant):
        start, end = event.at, event.at
    else:
        start, end = event.start, event.until or math.inf
    every = event.every or 0
    return ((start + k * every, end + k * every) for k in range(repeats(event, years)))


def snapped(time: float, run: Run) -> float:
    steps = run.steps_per_year
    return round(time * steps) / steps if run.counts_individuals else round(time, 12)


class Timeline:
    def __init__(self, variants: Variants, run: Run, pauses: tuple[float, ...] = ()) -> None:
        """`pauses` are further boundaries, at which nothing happens."""
        self.variants, self.run = variants, run
        self.community = community = variants.community
        self._parameters = variants.parameters
        self._generators: dict[int, list[np.random.Generator]] = {}
        self._instants: dict[float, list[int]] = defaultdict(list)
        self._switches: dict[float, list[tuple[int, int]]] = defaultdict(list)
        self._active: dict[int, int] = defaultdict(int)
        self._intact: np.ndarray | None = None  # (run or 1, link), once a link has been cut
        self._environment = Environment(variants, self.generators) if community.noise else None
        self._flowering = np.ones((1, 1))

        for index, event in enumerate(community.events):
            for start, end in spells(event, run.years):
                if isinstance(event, Instant):
                    self._instants[self.snap(start)].append(index)
                    continue
                self._switches[self.snap(start)].append((index, 1))
                if end <= run.years:
                    if self.snap(end) == self.snap(start):
                        raise NetmutError(
                            "the change is shorter than one step",
                            "Raise run.steps_per_year.",
                            f"events[{index}]",
                        )
                    self._switches[self.snap(end)].append((index, -(event.shape != "ramp")))
        drifting = community.seasons and community.seasons.drift(community.events)
        years = range(math.ceil(run.years)) if community.noise or drifting else ()
        self._new_years = {self.snap(year) for year in years}
        ends = map(self.snap, (0.0, run.years, *pauses))
        self.boundaries = sorted({*ends, *self._instants, *self._switches, *self._new_years})

    def snap(self, time: float) -> float:
        return snapped(time, self.run)

    def generators(self, purpose: int) -> list[np.random.Generator]:
        """A generator for each run, which depends on (seed, replicate, purpose) alone."""
        if purpose not in self._generators:
            seeds = (
                np.random.SeedSequence(self.run.seed, spawn_key=(k, purpose))
                for k in self.variants.replicates.tolist()
            )
            self._generators[purpose] = [np.random.default_rng(seed) for seed in seeds]
        return self._generators[purpose]

    def enter(self, time: float, batch: Batch | None) -> None:
        """Apply what happens at this boundary. Without a batch, only the conditions follow."""
        for index, step in self._switches.get(time, ()):
            self._active[index] += step
        if self._environment and time in self._new_years:
            parameters, self._flowering = self._environment.next_year()
            self._parameters = np.clip(parameters, *self._limits)
        for index in self._instants.get(time, ()):
            event = self.community.events[index]
            if isinstance(event, LoseLinks):
                self._lose_links(event, index, batch)
            elif batch:
                running = (batch.outcome == COMPLETED)[:, None]
                np.copyto(batch.final, self._after(index, batch.final), where=running)
        if batch:
            arriving = self._arriving(time) if self.run.quasi_extinction else False
            batch.note_jump(time, self.run, arriving)

    def jump(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Enter a boundary of one ODE run, and give the factors and adds on its state."""
        ends = []
        for level in (0.0, 1.0):
            batch, before = Batch.starting(np.zeros(0), self.variants), deepcopy(self._so_far)
            batch.final[:], batch.final_state[:] = level, level
            self.enter(time, batch)
            ends.append(np.concatenate([batch.final[0], batch.final_state[0]]))
            if not level:
                self._active, self._intact, self._generators = before
        return ends[1] - ends[0], ends[0]

    @property
    def _so_far(
        self,
    ) -> tuple[dict[int, int], np.ndarray | None, dict[int, list[np.random.Generator]]]:
        return self._active, self._intact, self._generators

    def _after(self, index: int, populations: np.ndarray) -> np.ndarray:
        event, after = self.community.events[index], populations.copy()
        mask, size = self.community.chosen(event), self.variants.event_sizes[:, [index]]
        match event:
            case Remove():
                after[:, mask] = 0.0
            case Add():
                after[:, mask] += size * self._parameters[:, ADMITTED_ROW, mask]
            case Scale():
                after[:, mask] = self._whole(populations[:, mask] * size, index)
        return after

    def _arriving(self, time: float) -> np.ndarray:
        """Who gets inflow now. A ramp that starts from nothing counts."""
        inflow = self._changed(time + 1e-6)[:, INFLOW_ROW] > 0
        for _, equation, span in self.community.sides():
            inflow[:, span] |= equation.arrivals != "inflow"
        return inflow & self.variants.receives()

    def _whole(self, populations: np.ndarray, index: int) -> np.ndarray:
        """Round up or down at random, so that the mean is exact."""
        if not self.run.counts_individuals:
            return populations
        chance = np.array([g.random(populations.shape[1]) for g in self.generators(2 * index)])
        whole = np.floor(populations.round(6))
        return whole + (chance < populations - whole - 1e-6)

    def _lose_links(self, event: LoseLinks, index: int, batch: Batch | None) -> None:
        community, links = self.community, self.community.links
        if self._intact is None:
            self._intact = np.ones((1, len(links.first)), dtype=bool)
        self._intact[:, named_links(community, event)] = False
        if event.fraction:
            mask = community.chosen(event)
            self._intact = self._intact & np.ones((len(self.variants), 1), dtype=bool)
            for intact, generator in zip(self._intact, self.generators(2 * index), strict=True):
                exposed = np.flatnonzero(intact & (mask[links.first] | mask[links.second]))
                lost = math.floor(event.fraction * len(exposed) + generator.random())
                intact[generator.permutation(exposed)[:lost]] = False
        for (place, _), span in community.state_spans.items():
            if batch and place in links.of_layer:
                batch.final_state[:, span] *= self._intact[:, links.of_layer[place]]

    @cached_property
    def _limits(self) -> np.ndarray:
        return parameter_limits(self.community)

    def _in_force(self, time: float) -> tuple[Changes, np.ndarray, np.ndarray]:
        """Every change, with its factors and adds as (run or 1, change)."""
        community, rows, shapes, sizes = self.community, [], [], []
        for index, change in enumerate(community.events):
            if not (isinstance(change, Change) and self._active[index]):
                continue
            start, end = self.snap(change.start), self.snap(change.until or 0.0)
            level, slope, frequency = 1.0, 0.0, 0.0
            if change.shape == "sine":
                level, frequency = 0.0, 2 * math.pi / (change.every or 1.0)
            elif change.shape == "ramp" and time < end:
                level, slope = 0.0, 1 / (end - start)
            rows.append(community.rows_of(change.parameter, community.chosen(change)))
            shapes.append([start, level, slope, frequency])
            sizes.append(change.affine(self.variants.event_sizes[:, index]))
        changes = Changes(
            np.array(rows, dtype=np.int64).reshape(-1, community.size),
            *np.array(shapes, dtype=float).reshape(-1, 4).T.copy(),
            *self._limits.reshape(2, -1),
        )
        shape = (len(rows), 2, len(self.variants.event_sizes))
        factors, adds = np.reshape(sizes, shape).transpose(1, 2, 0)
        return changes, factors, adds

    def _changed(self, time: float) -> np.ndarray:
        """The parameters at one time, as `rates.apply_changes` finds them within a step."""
        changes, factors, adds = self._in_force(time)
        if not len(changes.rows):
            return self._parameters
        parameters = self._parameters + np.zeros((len(factors), 1, 1))
        elapsed = time - changes.start
        strengths = changes.level + changes.slope * elapsed + np.sin(changes.frequency * elapsed)
        for k, rows in enumerate(changes.rows):
            cells = (slice(None), rows[rows >= 0], np.flatnonzero(rows >= 0))
            factor, add = 1 + strengths[k] * (factors[:, [k]] - 1), strengths[k] * adds[:, [k]]
            parameters[cells] = np.clip(parameters[cells] * factor + add, *self._limits[cells])
        return parameters

    def held(self, time: float) -> Variants:
        """The variants as they stand at this time, with no more events, noise or seasons."""
        community, links = self.community, self.community.links
        now = replace(self.variants, parameters=self._changed(time))
        if self._intact is not None:
            link_values = now.link_values + np.zeros((len(self._intact), 1))
            for layer, own in links.of_layer.items():
                link_values[:, community.link_span(layer, INTACT.name)] *= self._intact[:, own]
            benefit = now.benefit * self._intact[:, links.of_benefit]
            now = replace(now, benefit=benefit, link_values=link_values)
        if community.seasons:
            now = now.weakened(community.seasons.overlap(now))
        if self._flowering.shape[1] > 1 or self._flowering.min() < 1:
            now = now.weakened(self._flowering)
        return replace(now, community=self._at_rest, event_sizes=np.zeros((1, 0)))

    @cached_property
    def _at_rest(self) -> Community:
        return self.community.with_values(events=(), noise=(), seasons=None)

    def conditions(self, time: float) -> tuple[Conditions, Changes]:
        """What holds from this boundary to the next."""
        now, (changes, factors, adds) = self.held(time), self._in_force(time)
        parameters = self._parameters
        if not (changes.slope.any() or changes.frequency.any()):
            parameters, factors, adds = now.parameters, factors[:, :0], adds[:, :0]
            changes = changes._replace(rows=changes.rows[:0])
        tables = (
            parameters.reshape(len(parameters), -1),
            now.benefit,
            now.competition,
            now.even_competition,
            now.link_values,
            factors,
            adds,
        )
        return Conditions(*(np.require(table, float, ("C", "W")) for table in tables)), changes


def parameter_limits(community: Community) -> np.ndarray:
    """The lowest and highest value of each parameter, as (2, row, species)."""
    limits = np.zeros((2, *community.parameters.shape))
    for _, equation, span in community.sides():
        for row, parameter in enumerate(equation.all_parameters):
            limits[0, row, span], limits[1, row, span] = RANGES[parameter.range]
    return limits
