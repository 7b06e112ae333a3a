"""Coextinction and rewiring as rules on a visit matrix, with no rates.

After Vieira & Almeida-Neto (2015) and Vizentin-Bugoni et al. (2020); see docs/experiments.md.
"""

import math
from typing import NamedTuple

import numpy as np

from netmut.engines.simd.compiling import cold, kernel
from netmut.engines.simd.lanes import Integers, Numbers

RULES = ("once", "every visit", "many partners", "until accepted", "until placed")
_ONCE, _EVERY_VISIT, _MANY_PARTNERS, _UNTIL_ACCEPTED, _UNTIL_PLACED = range(5)
_MAX_TRIES = 10_000


class CascadeRules(NamedTuple):
    """The matrices are species by species, plants first."""

    visits: Numbers
    plants: int
    dependence: Numbers  # (draw, species), taken in turn; empty: it dies with its last visit
    choice: Numbers  # empty: nobody rewires
    success: Numbers
    rule: int


class Cascade(NamedTuple):
    """Working arrays. All but `visits` are by species."""

    visits: Numbers
    alive: Integers
    rewired: Integers
    total: Numbers  # visits with living partners
    before: Numbers  # the same before this wave
    survival: Numbers  # the chance of coming through this wave, or -1 if it lost nothing
    wave: Integers
    weights: Numbers

    @staticmethod
    def allocate(visits: np.ndarray) -> "Cascade":
        alive, rewired, wave = np.zeros((3, len(visits)), dtype=np.int64)
        total, before, survival, weights = np.zeros((4, len(visits)))
        return Cascade(visits.copy(), alive, rewired, total, before, survival, wave, weights)


@cold
def _weighted_choice(weights: Numbers) -> int:
    total, last = 0.0, -1
    for weight in weights:
        total += weight
    remainder = np.random.random() * total
    for species in range(len(weights)):
        if weights[species] > 0:
            last, remainder = species, remainder - weights[species]
            if remainder < 0:
                break
    return last


@cold
def _rewire(rules: CascadeRules, state: Cascade, species: int, lost: float) -> float:
    """Try to place lost visits with survivors, and return how many were placed."""
    for other in range(len(state.alive)):
        state.weights[other] = rules.choice[species, other] * state.alive[other]
    visits = min(math.ceil(lost), _MAX_TRIES)
    unplaced, rule = visits, rules.rule
    for _ in range(1 if rule <= _EVERY_VISIT else visits if rule == _MANY_PARTNERS else 1 << 30):
        partner = _weighted_choice(state.weights)
        if partner < 0:
            break
        accepted = 0
        for _visit in range(unplaced if rule in (_EVERY_VISIT, _UNTIL_PLACED) else 1):
            accepted += np.random.random() < rules.success[species, partner]
        unplaced -= accepted
        for one, other in ((species, partner), (partner, species)):
            state.visits[one, other] += lost * accepted / visits
            state.total[one] += lost * accepted / visits
            state.rewired[one] = 1
        if not unplaced or (accepted and rule == _UNTIL_ACCEPTED):
            break
        if rule >= _UNTIL_ACCEPTED:
            state.weights[partner] = 0.0
    return lost * (visits - unplaced) / visits


@cold
def _remove(rules: CascadeRules, state: Cascade, first: int, draw: int) -> None:
    state.wave[0], count = first, state.alive[first]
    draws = len(rules.dependence)
    while count:
        low, high = (
            (rules.plants, len(state.alive)) if state.wave[0] < rules.plants else (0, rules.plants)
        )
        for k in range(count):
            state.alive[state.wave[k]] = 0
        for species in range(low, high):
            state.before[species], state.survival[species] = state.total[species], -1.0
        for k in range(count):
            for species in range(low, high):
                lost = state.visits[state.wave[k], species]
                if lost > 0 and state.alive[species]:
                    state.total[species] -= lost
                    lost -= _rewire(rules, state, species, lost) if len(rules.choice) else 0.0
                    dependence = rules.dependence[draw % draws, species] if draws else 0.0
                    risk = min(dependence * lost / state.before[species] * (1 + 1e-12), 1.0)
                    state.survival[species] = abs(state.survival[species]) * (1 - risk)
        count = 0
        for species in range(low, high):
            if state.survival[species] < 0:
                continue
            if draws:
                dies = np.random.random() >= state.survival[species]
            else:
                dies = True
                for other in range(len(state.alive)):
                    if state.alive[other] and state.visits[species, other] > 0:
                        dies = False
                        break
            if dies:
                state.wave[count] = species
                count += 1


@kernel
def run_cascades(
    rules: CascadeRules,
    totals: Numbers,
    state: Cascade,
    sequence: Integers,
    seed: int,
    first_draw: int,
    survivors: Numbers,
    losses: Numbers,
) -> None:
    """Remove `sequence` in order, once for each row of `survivors`.

    `survivors` gets the other guild's survivors after each step, and `losses` each species' losses.
    """
    np.random.seed(seed)  # Numba's own generator, one for each thread
    size = len(totals)
    low, high = (rules.plants, size) if sequence[0] < rules.plants else (0, rules.plants)
    for replicate in range(len(survivors)):
        for species in range(size):
            state.alive[species], state.total[species] = totals[species] > 0, totals[species]
            for other in range(size * state.rewired[species]):
                state.visits[species, other] = rules.visits[species, other]
            state.rewired[species] = 0
        for step in range(len(sequence)):
            _remove(rules, state, sequence[step], first_draw + replicate)
            for species in range(low, high):
                survivors[replicate, step] += state.alive[species]
        for species in range(size):
            losses[species] += totals[species] > 0 and not state.alive[species]
