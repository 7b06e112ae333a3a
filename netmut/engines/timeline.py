"""Events and yearly noise: what happens at each boundary, for a batch of replicates.

Engines run from one boundary to the next, so no event falls between two steps unseen.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from netmut.community.community import Community, all_parameters
from netmut.community.perturbations import named_links
from netmut.engines.environment import Environment
from netmut.errors import NetmutError
from netmut.models.equation import RANGES
from netmut.scenario.events import Add, Change, Instant, LoseLinks, Remove, Scale
from netmut.scenario.schema import Run

MAX_REPEATS = 1_000_000


def spells(event: Instant | Change, years: float) -> Iterator[tuple[float, float]]:
    """The start and end of each occurrence of an event."""
    if isinstance(event, Instant):
        start, end, last = event.at, event.at, min(years, (event.until or math.inf) - 1e-9)
    else:
        start, end, last = event.start, event.until or math.inf, years
    every = None if isinstance(event, Change) and event.shape == "sine" else event.every
    if every and (last - start) / every > MAX_REPEATS:
        raise NetmutError(
            f"an event repeats over {MAX_REPEATS:,} times",
            "Raise its every, or lower years.",
            "events",
        )
    repeats = math.floor((last - start) / every + 1e-12) + 1 if every else int(start <= last)
    return ((start + k * (every or 0), end + k * (every or 0)) for k in range(repeats))


class Timeline:
    """`parameters` and `benefit` hold a row for each replicate, or one row if all share it."""

    def __init__(self, community: Community, run: Run, replicates: range) -> None:
        self.community, self.run, self.replicates = community, run, replicates
        self.parameters = community.parameters[None]
        self.benefit = community.benefit.data[None]
        self._generators: dict[int, list[np.random.Generator]] = {}
        self._instants: dict[float, list[int]] = defaultdict(list)
        self._switches: dict[float, list[tuple[int, int]]] = defaultdict(list)
        self._active: dict[int, int] = defaultdict(int)
        self._intact = np.ones((len(replicates) if community.is_random else 1, 1), dtype=bool)
        self._environment = Environment(community, self.generators) if community.noise else None
        self._flowering: np.ndarray | float = 1.0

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
                    self._switches[self.snap(end)].append(
                        (index, 0 if event.shape == "ramp" else -1)
                    )
        years = range(math.ceil(run.years)) if community.noise else ()
        self._new_years = {self.snap(year) for year in years}
        self.boundaries = sorted(
            {0.0, self.snap(run.years), *self._instants, *self._switches, *self._new_years}
        )

    def snap(self, time: float) -> float:
        steps = self.run.steps_per_year
        return round(time * steps) / steps if self.run.counts_individuals else round(time, 12)

    def generators(self, purpose: int) -> list[np.random.Generator]:
        """A generator for each replicate, which depends on (seed, replicate, purpose) alone."""
        if purpose not in self._generators:
            seeds = (
                np.random.SeedSequence(self.run.seed, spawn_key=(k, purpose))
                for k in self.replicates
            )
            self._generators[purpose] = [np.random.default_rng(seed) for seed in seeds]
        return self._generators[purpose]

    def enter(self, time: float, populations: np.ndarray) -> None:
        """Apply what happens at this boundary to `populations` (replicate, species), in place."""
        relink = False
        for index, step in self._switches.get(time, ()):
            self._active[index] += step
        for index in self._instants.get(time, ()):
            event = self.community.events[index]
            mask = self.community.chosen(event)
            match event:
                case Remove():
                    populations[:, mask] = 0.0
                case Add():
                    populations[:, mask] += event.amount
                case Scale():
                    populations[:, mask] = self._whole(populations[:, mask] * event.factor, index)
                case LoseLinks():
                    self._lose_links(event, mask, index)
                    relink = True
        if self._environment and time in self._new_years:
            parameters, self._flowering = self._environment.next_year()
            self.parameters = np.clip(parameters, *parameter_limits(self.community))
            relink = True
        if relink:
            intact = (
                self._intact[:, self.community.link_of_entry[2]]
                if self._intact.shape[1] > 1
                else self._intact
            )
            self.benefit = self.community.benefit.data * intact * self._flowering

    def _whole(self, populations: np.ndarray, index: int) -> np.ndarray:
        """Round up or down at random, so that the mean is exact."""
        if not self.run.counts_individuals:
            return populations
        chance = np.array([g.random(populations.shape[1]) for g in self.generators(2 * index)])
        whole = np.floor(populations.round(6))
        return whole + (chance < populations - whole - 1e-6)

    def _lose_links(self, event: LoseLinks, mask: np.ndarray, index: int) -> None:
        plants, pollinators, _ = self.community.link_of_entry
        self._intact = np.broadcast_to(self._intact, (len(self._intact), len(plants))).copy()
        self._intact[:, named_links(self.community, event)] = False
        if event.fraction:
            for intact, generator in zip(self._intact, self.generators(2 * index), strict=True):
                exposed = np.flatnonzero(intact & (mask[plants] | mask[pollinators]))
                lost = math.floor(event.fraction * len(exposed) + generator.random())
                intact[generator.permutation(exposed)[:lost]] = False

    def changes(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """The changes in force until the next boundary, as rates.apply_changes reads them."""
        rows, table = [], []
        for index, change in enumerate(self.community.events):
            if not (isinstance(change, Change) and self._active[index]):
                continue
            start, end = self.snap(change.start), self.snap(change.until or 0.0)
            level, slope, frequency = 1.0, 0.0, 0.0
            if change.shape == "sine":
                level, frequency = 0.0, 2 * math.pi / (change.every or 1.0)
            elif change.shape == "ramp" and time < end:
                level, slope = 0.0, 1 / (end - start)
            rows.append(self.community.rows_of(change.parameter, self.community.chosen(change)))
            table.append([*change.affine, start, level, slope, frequency])
        return np.array(rows, dtype=np.int64).reshape(-1, self.community.size), np.array(
            table
        ).reshape(-1, 6)


def parameter_limits(community: Community) -> np.ndarray:
    """The lowest and highest value of each parameter, as (2, row, species)."""
    limits = np.zeros((2, *community.parameters.shape))
    for _, equation, span in community.sides():
        for row, parameter in enumerate(all_parameters(equation)):
            limits[0, row, span], limits[1, row, span] = RANGES[parameter.range]
    return limits
