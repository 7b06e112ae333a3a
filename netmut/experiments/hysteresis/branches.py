"""Ramp a driver up and back, and find the values at which species are lost and regained."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netmut.community.community import Community
from netmut.community.dynamics.arrival import continue_from
from netmut.community.varying import variants_at
from netmut.engines.heartbeat import heartbeat
from netmut.engines.ode.convergence import COURSES, CYCLES, has_stopped
from netmut.errors import NetmutError
from netmut.results.accumulators import Arrays, occupies
from netmut.results.fates.verdict import at_steady_state, has_collapsed, is_self_sustaining
from netmut.scenario.schema import Scenario

DIRECTIONS = ("pushing", "easing")
THRESHOLDS = ("first_loss", "collapse", "recovery", "full_recovery")
_RESOLUTION = 1e-5  # of the range, for the thresholds that are reported


@dataclass(frozen=True)
class Driver:
    scenario: Scenario
    community: Community
    parameter: str
    values: np.ndarray
    reseed: float


class _SteadyState(NamedTuple):
    value: float
    populations: np.ndarray
    state: np.ndarray
    middle: np.ndarray  # of each species' swing, in a cycle; summed over any patches
    fates: np.ndarray
    course: str
    arrived: np.ndarray
    areas: np.ndarray  # of each cell's patch; 1 without patches

    @property
    def alive(self) -> np.ndarray:
        return is_self_sustaining(self.fates)

    def at_areas(self, areas: np.ndarray) -> np.ndarray:
        """The populations at the same densities."""
        ratio = np.divide(areas, self.areas, out=np.zeros(len(areas)), where=self.areas > 0)
        return self.populations * ratio


@dataclass
class _Ramp:
    driver: Driver
    replicate: int
    first: _SteadyState | None = None  # once its species are to be reintroduced
    is_new: np.ndarray | bool = False  # the cells of patches that had no area at the first value

    def settle(self, value: float, start: _SteadyState | None) -> _SteadyState:
        driver, settings = self.driver, {self.driver.parameter: np.array([value])}
        replicates = np.array([self.replicate])
        (variant,) = variants_at(driver.scenario, driver.community, settings, replicates)
        community, areas = variant.community, np.ones(variant.community.size)
        if community.patches:
            areas = community.in_patches(community.areas(variant.parameters)[0])
        if start:
            populations = np.maximum(start.at_areas(areas), self._reintroduced(areas))[None]
            populations = np.where(self.is_new & (populations == 0), variant.initial, populations)
            variant = continue_from(variant, populations, start.state[None], start.arrived)
        verdict, end = at_steady_state(variant, driver.scenario.run)
        middle = (end.lowest + end.highest) / 2 if end.outcome[0] == CYCLES else end.populations
        totals = community.regional(middle[0])
        only_run = end.populations[0], end.state[0], totals, verdict.fates[0], end.outcome[0]
        return _SteadyState(value, *only_run, variant.arrived(), areas)

    def _reintroduced(self, areas: np.ndarray) -> np.ndarray | float:
        if not self.first:
            return 0.0
        community, run = self.driver.community, self.driver.scenario.run
        floor = 2 * community.thresholds(run.extinction_threshold)
        at_first = self.first.at_areas(areas)
        was_there = community.by_cell(self.first.alive) & occupies(
            community, run, self.first.populations
        )
        return np.where(
            was_there & (areas > 0), np.maximum(self.driver.reseed * at_first, floor), 0.0
        )

    def steps_to(
        self, current: _SteadyState, target: float, is_threshold: Callable[[_SteadyState], bool]
    ) -> Iterator[_SteadyState]:
        """Go to the target, in steps that are tiny wherever a species is lost or regained.

        A long step can jump out of a basin that a slow change would never leave. So a change counts
        only once it has happened over the last, smallest step.
        """
        span = float(np.ptp(self.driver.values))
        coarse, bound = span / (256 if self.driver.community.size <= 300 else 32), target
        resolution = coarse
        while current.value != target:
            is_near = abs(bound - current.value) <= resolution
            unbracketed = bound == target and resolution == coarse
            value = bound if is_near or unbracketed else (current.value + bound) / 2
            trial = self.settle(value, current)
            if has_stopped(trial.course) or np.any(trial.alive != current.alive):
                is_reported = not has_stopped(trial.course) and is_threshold(trial)
                max_step = _RESOLUTION * span if is_reported else 0.99 * coarse
                if abs(value - current.value) > max_step:
                    bound, resolution = value, max_step
                    continue
            self.check_settled(trial)
            if value == bound:
                bound, resolution = target, coarse
            yield (current := trial)

    def check_settled(self, point: _SteadyState) -> None:
        if has_stopped(point.course):
            raise NetmutError(
                f"at {self.driver.parameter} = {point.value:g} the run stops with {point.course}",
                "Choose a range in which it settles.",
            )

    def traverse(
        self,
        current: _SteadyState,
        values: np.ndarray,
        tests: dict[str, Callable[[_SteadyState], bool]],
        progress: float,
    ) -> tuple[list[_SteadyState], dict[str, float], np.ndarray]:
        """The state at each value, and where each test first holds and each species changes."""
        crossings = {name: current.value for name, test in tests.items() if test(current)}
        points, changed_at = [current], np.full(len(current.fates), np.nan)

        def is_threshold(point: _SteadyState) -> bool:
            return any(name not in crossings and test(point) for name, test in tests.items())

        for index, target in enumerate(values[1:].tolist()):
            heartbeat(progress + 0.5 * index / len(values))
            for step in self.steps_to(current, target, is_threshold):
                midpoint = (current.value + step.value) / 2
                for name, test in tests.items():
                    if name not in crossings and test(step):
                        crossings[name] = midpoint
                changed_at[np.isnan(changed_at) & (current.alive != step.alive)] = midpoint
                current = step
            points.append(current)
        return points, crossings, changed_at


def hysteresis_loop(driver: Driver, replicate: int) -> Arrays:
    ramp, values, community = _Ramp(driver, replicate), driver.values, driver.community
    ramp.check_settled(first := ramp.settle(values[0], None))

    def persists(point: _SteadyState) -> bool:
        return not has_collapsed(community, point.fates)

    def is_intact(point: _SteadyState) -> bool:
        return bool(point.alive[first.alive].all())

    tests = {
        "first_loss": lambda point: not is_intact(point),
        "collapse": lambda point: not persists(point),
    }
    ramp.is_new = first.areas == 0
    pushing, losses, lost_at = ramp.traverse(first, values, tests, 0.0)
    ramp.first, ramp.is_new = first, False
    ramp.check_settled(turning_point := ramp.settle(values[-1], pushing[-1]))
    tests = {"recovery": persists} if "collapse" in losses else {}
    tests |= {"full_recovery": is_intact} if "first_loss" in losses else {}
    easing, recoveries, back_at = ramp.traverse(turning_point, values[::-1], tests, 0.5)
    passes = [pushing, easing[::-1]]
    return {
        "populations": np.array([[point.middle for point in points] for points in passes]),
        "fate": np.array([[point.fates for point in points] for points in passes]),
        "course": np.array(
            [[COURSES.index(point.course) for point in points] for points in passes]
        ),
        "lost_at": np.where(first.alive, lost_at, np.nan),
        "back_at": np.where(~turning_point.alive, back_at, np.nan),
        "thresholds": np.array([(losses | recoveries).get(name, math.nan) for name in THRESHOLDS]),
    }
