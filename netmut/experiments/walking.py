"""Walk a driver there and back, and find the values at which species are lost and regained."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netmut.community.arrival import continued
from netmut.community.community import Community
from netmut.community.varying import variants_at
from netmut.engines.heartbeat import heartbeat
from netmut.engines.ode.settling import CYCLES, MOVING, SETTLED
from netmut.errors import NetmutError
from netmut.results.tally import Arrays
from netmut.results.verdict import at_rest, has_collapsed, is_self_sustaining
from netmut.scenario.schema import Scenario

COURSES = (SETTLED, CYCLES, MOVING)
THRESHOLDS = ("first_loss", "collapse", "recovery", "full_recovery")
_FINE = 1e-5  # of the range, for the thresholds that are reported


@dataclass(frozen=True)
class Driver:
    scenario: Scenario
    community: Community
    parameter: str
    values: np.ndarray
    reseed: float


class _Rest(NamedTuple):
    value: float
    populations: np.ndarray
    state: np.ndarray
    middle: np.ndarray  # of each species' swing, in a cycle
    fates: np.ndarray
    course: str
    arrived: np.ndarray

    @property
    def standing(self) -> np.ndarray:
        return is_self_sustaining(self.fates)


@dataclass
class _Walk:
    driver: Driver
    replicate: int
    seeds: np.ndarray | float = 0.0

    def rest(self, value: float, start: _Rest | None) -> _Rest:
        driver, setting = self.driver, {self.driver.parameter: np.array([value])}
        (variant,) = variants_at(
            driver.scenario, driver.community, setting, np.array([self.replicate])
        )
        if start:
            populations = np.maximum(start.populations, self.seeds)[None]
            variant = continued(variant, populations, start.state[None], start.arrived)
        verdict, end = at_rest(variant, driver.scenario.run)
        middle = (end.lowest + end.highest) / 2 if end.outcome[0] == CYCLES else end.populations
        return _Rest(
            value,
            end.populations[0],
            end.state[0],
            middle[0],
            verdict.fates[0],
            end.outcome[0],
            variant.arrived(),
        )

    def steps(
        self, here: _Rest, target: float, matters: Callable[[_Rest], bool]
    ) -> Iterator[_Rest]:
        """Go to the target, in steps that are tiny wherever a species is lost or regained.

        A long step can jump out of a basin that a slow change would never leave. So a change counts
        only once it has happened over the last, smallest step.
        """
        span = float(np.ptp(self.driver.values))
        coarse, beyond = span / (256 if self.driver.community.size <= 300 else 32), target
        finest = coarse
        while here.value != target:
            near = abs(beyond - here.value) <= finest
            unbracketed = beyond == target and finest == coarse
            value = beyond if near or unbracketed else (here.value + beyond) / 2
            there = self.rest(value, here)
            if there.course not in COURSES or np.any(there.standing != here.standing):
                needed = (
                    _FINE * span if there.course in COURSES and matters(there) else 0.99 * coarse
                )
                if abs(value - here.value) > needed:
                    beyond, finest = value, needed
                    continue
            self.check(there)
            if value == beyond:
                beyond, finest = target, coarse
            yield (here := there)

    def check(self, rest: _Rest) -> None:
        if rest.course not in COURSES:
            raise NetmutError(
                f"at {self.driver.parameter} = {rest.value:g} the run stops with {rest.course}",
                "Choose a range in which it settles.",
            )

    def along(
        self,
        here: _Rest,
        values: np.ndarray,
        tests: dict[str, Callable[[_Rest], bool]],
        done: float,
    ) -> tuple[list[_Rest], dict[str, float], np.ndarray]:
        """The rest at each value, where each test first holds, and each species first changes."""
        found = {name: here.value for name, test in tests.items() if test(here)}
        rests, changed_at = [here], np.full(len(here.fates), np.nan)

        def matters(rest: _Rest) -> bool:
            return any(name not in found and test(rest) for name, test in tests.items())

        for index, target in enumerate(values[1:].tolist()):
            heartbeat(done + 0.5 * index / len(values))
            for there in self.steps(here, target, matters):
                between = (here.value + there.value) / 2
                found |= {
                    name: between
                    for name, test in tests.items()
                    if name not in found and test(there)
                }
                changed_at[np.isnan(changed_at) & (here.standing != there.standing)] = between
                here = there
            rests.append(here)
        return rests, found, changed_at


def there_and_back(driver: Driver, replicate: int) -> Arrays:
    walk, values, community = _Walk(driver, replicate), driver.values, driver.community
    walk.check(first := walk.rest(values[0], None))

    def holds(rest: _Rest) -> bool:
        return not has_collapsed(community, rest.fates)

    def is_whole(rest: _Rest) -> bool:
        return bool(rest.standing[first.standing].all())

    tests = {
        "first_loss": lambda rest: not is_whole(rest),
        "collapse": lambda rest: not holds(rest),
    }
    pushing, found, lost_at = walk.along(first, values, tests, 0.0)
    floor = 2 * community.thresholds(driver.scenario.run.extinction_threshold)
    walk.seeds = np.where(first.standing, np.maximum(driver.reseed * first.populations, floor), 0.0)
    walk.check(turned := walk.rest(values[-1], pushing[-1]))
    tests = {"recovery": holds} if "collapse" in found else {}
    tests |= {"full_recovery": is_whole} if "first_loss" in found else {}
    easing, regained, back_at = walk.along(turned, values[::-1], tests, 0.5)
    rests = [pushing, easing[::-1]]
    return {
        "populations": np.array([[rest.middle for rest in way] for way in rests]),
        "fate": np.array([[rest.fates for rest in way] for way in rests]),
        "course": np.array([[COURSES.index(rest.course) for rest in way] for way in rests]),
        "lost_at": np.where(first.standing, lost_at, np.nan),
        "back_at": np.where(~turned.standing, back_at, np.nan),
        "thresholds": np.array([(found | regained).get(name, math.nan) for name in THRESHOLDS]),
    }
