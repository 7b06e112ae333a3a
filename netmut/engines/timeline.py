"""Events and yearly noise: what happens at each boundary, for a batch of runs.

Engines run from one boundary to the next, so no event falls between two steps unseen.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netmut.community.build.perturbations import named_links
from netmut.community.community import ADMITTED_ROW, Community
from netmut.community.dynamics.arrival import state_jump
from netmut.community.dynamics.dispersal import Routes, dispersal_inputs, routes_of
from netmut.community.joining import introduced_by_patch
from netmut.community.phenology import season_overlap
from netmut.community.variants import Variants
from netmut.engines.batch import COMPLETED, Batch
from netmut.engines.environment import Environment
from netmut.engines.schedule import gradual_steps, occurrences, snap_to_step
from netmut.engines.streams import Streams, event_stream
from netmut.errors import NetmutError
from netmut.models.equation import RANGES
from netmut.scenario.events import Add, Change, Instant, LoseLinks, Remove, Resize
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


class Timeline:
    def __init__(self, variants: Variants, run: Run, pauses: Sequence[float] = ()) -> None:
        """`pauses` are further boundaries, at which nothing happens."""
        self.variants, self.run = variants, run
        self.community = community = variants.community
        self._year_parameters = variants.parameters
        self._not_introduced = ~community.residents  # for the events that introduce them
        self._streams = Streams(variants, run.seed)
        self._instants: dict[float, list[int]] = defaultdict(list)
        self._switches: dict[float, list[tuple[int, int]]] = defaultdict(list)
        self._gradual_steps: dict[int, list[float]] = {}
        self._active: dict[int, int] = defaultdict(int)
        self._arrived = variants.arrived()  # (run or 1, species)
        self._uncut: np.ndarray | None = None  # (run or 1, link), once a link has been cut
        self._environment = Environment(variants, self._streams) if community.noise else None
        self._flowering = np.ones((1, 1))
        # (run or 1, patch), if there are patches
        self.areas = community.areas(variants.parameters) if community.patches else None
        self._may_be_restored = community.by_patch(variants.parameters[:, ADMITTED_ROW]).any(axis=1)
        self._routes: tuple[np.ndarray, Routes] | None = None  # with the parameters that gave them

        for index, event in community.due_events.items():
            self._schedule(index, event)
        years = range(math.ceil(run.years)) if community.noise else ()
        self._new_years = {self.snap(year) for year in years}
        ends = map(self.snap, (0.0, run.years, *pauses))
        moves = (time for times in self._gradual_steps.values() for time in times)
        times = {*ends, *self._instants, *self._switches, *self._new_years, *moves}
        self.boundaries = sorted(times)

    def _schedule(self, index: int, event: Instant | Change) -> None:
        years = self.run.years
        length, count = gradual_steps(self.community, event, years)
        if count:
            self._gradual_steps[index] = [self.snap(event.start + k * length) for k in range(count)]
        for start, end in occurrences(event, years):
            if isinstance(event, Instant):
                self._instants[self.snap(start)].append(index)
                continue
            self._switches[self.snap(start)].append((index, 1))
            if end <= years:
                if self.snap(end) == self.snap(start):
                    raise NetmutError(
                        "the change is shorter than one step",
                        "Raise run.steps_per_year.",
                        f"events[{index}]",
                    )
                self._switches[self.snap(end)].append((index, 0 if event.shape == "ramp" else -1))

    def snap(self, time: float) -> float:
        return snap_to_step(time, self.run)

    @property
    def _parameters(self) -> np.ndarray:
        """With this year's noise, before any change, and closed where nobody can arrive yet."""
        parameters, closed = self._year_parameters, self._not_introduced
        if self.areas is not None:
            parameters = (
                replace(self.variants, parameters=parameters).with_areas(self.areas).parameters
            )
            closed = closed | self.community.in_patches(self.areas == 0)
        if closed.any():
            parameters = parameters.copy()
            parameters[:, ADMITTED_ROW] *= ~closed
        return parameters

    def enter(self, time: float, batch: Batch | None) -> None:
        """Apply what happens at this boundary. Without a batch, only the conditions follow."""
        for index, step in self._switches.get(time, ()):
            self._active[index] += step
        if self._environment and time in self._new_years:
            parameters, self._flowering = self._environment.next_year()
            self._year_parameters = np.clip(parameters, *self._limits)
        if not self._arrived.all():
            self._arrive(self._has_inflow(time), 0.0, batch)
        for index in self._instants.get(time, ()):
            event = self.community.events[index]
            if isinstance(event, LoseLinks):
                self._lose_links(event, index, batch)
                continue
            if isinstance(event, Resize):
                self._resize(event, index, batch)
                continue
            if isinstance(event, Add):
                for name, newcomer in self.community.newcomers.items():
                    if newcomer.event == index:
                        self._not_introduced &= ~self.community.cells_of([name])
                self._arrive((amounts := self._amounts(index)) > 0, amounts, batch)
            if batch:
                running = (batch.outcome == COMPLETED)[:, None]
                np.copyto(batch.final, self._apply_event(index, batch.final), where=running)
        if batch:
            arriving = self._has_inflow(time) if self.run.quasi_extinction else False
            batch.record_jump(time, self.run, arriving)

    def close_to(self, species: np.ndarray) -> None:
        """From here on nothing arrives for these, a (run, species) mask."""
        this_year = replace(self.variants, parameters=self._year_parameters)
        self._year_parameters = this_year.closed_to(species).parameters
        self.variants = self.variants.closed_to(species)
        if self._environment:
            self._environment.variants = self.variants

    def jump(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Enter a boundary of one ODE run, and give the factors and adds on its state."""
        results = []
        for level in (0.0, 1.0):
            before = deepcopy((self._active, self._not_introduced, self._arrived, self._uncut))
            streams = deepcopy(self._streams.started)
            batch = Batch.allocate(np.zeros(0), self.variants)
            batch.final[:], batch.final_state[:] = level, level
            self.enter(time, batch)
            results.append(np.concatenate([batch.final[0], batch.final_state[0]]))
            if not level:
                self._active, self._not_introduced, self._arrived, self._uncut = before
                self._streams.started = streams
        return results[1] - results[0], results[0]

    def _amounts(self, index: int) -> np.ndarray:
        """(run or 1, species): what an event adds."""
        community = self.community
        amounts = (
            community.target_mask(community.events[index]) * self.variants.event_sizes[:, [index]]
        )
        for newcomer in community.newcomers.values():
            is_multiple = newcomer.event == index and newcomer.introduction.factor is not None
            if is_multiple and self.areas is not None:
                amounts = introduced_by_patch(self.variants, newcomer, self.areas)
        return amounts * self._parameters[:, ADMITTED_ROW]

    def _apply_event(self, index: int, populations: np.ndarray) -> np.ndarray:
        event = self.community.events[index]
        if isinstance(event, Add):
            return populations + self._amounts(index)
        targets, factor = self.community.target_mask(event), self.variants.event_sizes[:, [index]]
        if isinstance(event, Remove):
            return np.where(targets, 0.0, populations)
        return self._scaled(index, populations, factor)

    def _resize(self, event: Resize, index: int, batch: Batch | None) -> None:
        """Shrinking takes the same share of every population, and enlarging adds nobody."""
        community, before = self.community, self.areas
        assert community.patches and before is not None
        size = self.variants.event_sizes[:, [index]]
        resized = (size if event.factor is None else size * before) * self._may_be_restored
        self.areas = np.where(community.patches.landscape.mask(event.patches), resized, before)
        if batch:
            kept = np.divide(
                self.areas, before, out=np.ones(self.areas.shape), where=self.areas < before
            )
            running = (batch.outcome == COMPLETED)[:, None]
            scaled = self._scaled(index, batch.final, community.in_patches(kept))
            np.copyto(batch.final, scaled, where=running)

    def _scaled(self, index: int, populations: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """With the targets of an event multiplied by a factor."""
        targets = self.community.target_mask(self.community.events[index])
        scaled = populations * factor
        if self.run.counts_individuals:  # up or down at random, so that the mean is exact
            stream_id = event_stream(self.community, index)
            uniforms = self._streams.by_species(stream_id, np.random.Generator.random, targets)
            whole = np.floor(scaled.round(6))
            scaled = whole + (uniforms < scaled - whole - 1e-6)
        return np.where(targets, scaled, populations)

    def _has_inflow(self, time: float) -> np.ndarray:
        """Which species get inflow now. A ramp that starts from nothing counts."""
        return replace(self.variants, parameters=self.parameters_at(time + 1e-6)).has_inflow()

    def _arrive(
        self, species: np.ndarray, amounts: np.ndarray | float, batch: Batch | None
    ) -> None:
        """Start the links and states of those among these species that are new."""
        if not np.any(new := self.variants.within_reach(species) & ~self._arrived):
            return
        before, self._arrived = self._arrived, self._arrived | new
        if batch and self.community.state_size:
            start = replace(self.variants, initial=self.variants.initial + amounts * new)
            earlier = start.with_arrived(before, self._uncut)
            factors, adds = state_jump(earlier, start.with_arrived(self._arrived, self._uncut))
            running = (batch.outcome == COMPLETED)[:, None]
            np.copyto(batch.final_state, batch.final_state * factors + adds, where=running)

    def _lose_links(self, event: LoseLinks, index: int, batch: Batch | None) -> None:
        community, links = self.community, self.community.links
        if self._uncut is None:
            self._uncut = np.ones((1, len(links.first)), dtype=bool)
        self._uncut[:, named_links(community, event)] = False
        if event.fraction:
            targets = community.target_mask(event)
            self._uncut = self._uncut & np.ones((len(self.variants), 1), dtype=bool)
            exposed = self._intact() & (targets[links.first] | targets[links.second])
            exposed &= self.variants.has_link()
            generators = self._streams.generators(event_stream(community, index))
            for uncut, at_risk, generator in zip(self._uncut, exposed, generators, strict=True):
                lost = math.floor(event.fraction * at_risk.sum() + generator.random())
                uncut[generator.permutation(np.flatnonzero(at_risk))[:lost]] = False
        for (place, _), span in community.state_spans.items():
            if batch and place in links.of_layer:
                batch.final_state[:, span] *= self._uncut[:, links.of_layer[place]]

    def _intact(self) -> np.ndarray:
        """(run or 1, link): those that are not cut, and whose two species have arrived."""
        links = self.community.links
        joined = self._arrived[:, links.first] & self._arrived[:, links.second]
        return joined if self._uncut is None else joined & self._uncut

    def usable_links(self) -> np.ndarray:
        """(run or 1, link): those that are intact, at a plant whose flowering has not failed."""
        return self._intact() & (self._flowering > 0)

    @cached_property
    def _limits(self) -> np.ndarray:
        return parameter_limits(self.community)

    def _changes_at(self, time: float, in_steps: bool) -> tuple[Changes, np.ndarray, np.ndarray]:
        """Every change, with its factors and adds as (run or 1, change).

        `in_steps`, one that moves seasons or dispersal is held at the middle of its present step.
        """
        community, rows, shapes, sizes = self.community, [], [], []
        for index, change in community.due_events.items():
            if not (isinstance(change, Change) and self._active[index]):
                continue
            start, end = self.snap(change.start), self.snap(change.until or 0.0)
            level, slope, frequency = 1.0, 0.0, 0.0
            if change.shape == "sine":
                level, frequency = 0.0, 2 * math.pi / (change.every or 1.0)
            elif change.shape == "ramp" and time < end:
                level, slope = 0.0, 1 / (end - start)
            if in_steps and index in self._gradual_steps and (slope or frequency):
                step = bisect_right(self._gradual_steps[index], time) - 1
                middle = (step + 0.5) * gradual_steps(community, change, self.run.years)[0]
                level, slope, frequency = slope * middle + math.sin(frequency * middle), 0.0, 0.0
            rows.append(community.rows_of(change.parameter, community.target_mask(change)))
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

    def parameters_at(self, time: float, in_steps: bool = False) -> np.ndarray:
        """The parameters at one time, as `rates.apply_changes` finds them within a step."""
        changes, factors, adds = self._changes_at(time, in_steps)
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

    def frozen_at(self, time: float) -> Variants:
        """The variants as they stand at this time, with no more events, noise or seasons."""
        community, links = self.community, self.community.links
        current = replace(self.variants, parameters=self.parameters_at(time, in_steps=True))
        current = current.with_arrived(self._arrived, self._uncut)
        if self._uncut is not None:
            current = replace(current, benefit=current.benefit * self._uncut[:, links.of_benefit])
        if community.seasons:
            current = current.with_link_factors(season_overlap(current))
        if self._flowering.shape[1] > 1 or self._flowering.min() < 1:
            current = current.with_link_factors(self._flowering)
        return replace(current, community=self._static_community, event_sizes=np.zeros((1, 0)))

    @cached_property
    def _static_community(self) -> Community:
        return self.community.with_values(events=(), noise=(), seasons=None, newcomers={})

    def routes(self, time: float) -> Routes:
        """Those of dispersal, from this boundary to the next."""
        current = replace(self.variants, parameters=self.parameters_at(time, in_steps=True))
        inputs = dispersal_inputs(current)
        if not (self._routes and np.array_equal(self._routes[0], inputs)):
            self._routes = inputs, routes_of(current)
        return self._routes[1]

    def conditions(self, time: float) -> tuple[Conditions, Changes]:
        """What holds from this boundary to the next."""
        held = self.frozen_at(time)
        changes, factors, adds = self._changes_at(time, in_steps=True)
        if changes.slope.any() or changes.frequency.any():
            baseline = replace(self.variants, parameters=self._parameters)
            parameters = baseline.with_arrived(self._arrived).parameters
        else:
            parameters, factors, adds = held.parameters, factors[:, :0], adds[:, :0]
            changes = changes._replace(rows=changes.rows[:0])
        couplings = (held.benefit, held.competition, held.even_competition, held.link_values)
        tables = (parameters.reshape(len(parameters), -1), *couplings, factors, adds)
        return Conditions(*(np.require(table, float, ("C", "W")) for table in tables)), changes


def parameter_limits(community: Community) -> np.ndarray:
    """The lowest and highest value of each parameter, as (2, row, species)."""
    limits = np.zeros((2, *community.parameters.shape))
    for _, equation, span in community.iter_guilds():
        for row, parameter in enumerate(equation.all_parameters):
            limits[0, row, span], limits[1, row, span] = RANGES[parameter.range]
    return limits
