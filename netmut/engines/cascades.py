"""Coextinction and rewiring as rules on a visit matrix, with no rates.

After Vieira & Almeida-Neto (2015) and Vizentin-Bugoni et al. (2020); see docs/experiments.md.
"""

import math
from typing import NamedTuple

import numpy as np

from netmut.engines.vectors.compiling import chore, kernel
from netmut.engines.vectors.lanes import Integers, Numbers

RULES = ("once", "every visit", "many partners", "until accepted", "until placed")
_ONCE, _EVERY_VISIT, _MANY_PARTNERS, _UNTIL_ACCEPTED, _UNTIL_PLACED = range(5)
_MOST_TRIES = 10_000


class Rules(NamedTuple):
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
    spared: Numbers  # the chance of coming through this wave, or -1 if it lost nothing
    wave: Integers
    weights: Numbers

    @staticmethod
    def on(visits: np.ndarray) -> "Cascade":
        alive, rewired, wave = np.zeros((3, len(visits)), dtype=np.int64)
        total, before, spared, weights = np.zeros((4, len(visits)))
        return Cascade(visits.copy(), alive, rewired, total, before, spared, wave, weights)


@chore
def _pick(weights: Numbers) -> int:
    total, last = 0.0, -1
    for weight in weights:
        total += weight
    left = np.random.random() * total
    for species in range(len(weights)):
        if weights[species] > 0:
            last, left = species, left - weights[species]
            if left < 0:
                break
    return last


@chore
def _rewire(rules: Rules, now: Cascade, species: int, lost: float) -> float:
    """Try to place lost visits with survivors, and return how many were placed."""
    for other in range(len(now.alive)):
        now.weights[other] = rules.choice[species, other] * now.alive[other]
    visits = min(math.ceil(lost), _MOST_TRIES)
    left, rule = visits, rules.rule
    for _ in range(1 if rule <= _EVERY_VISIT else visits if rule == _MANY_PARTNERS else 1 << 30):
        partner = _pick(now.weights)
        if partner < 0:
            break
        taken = 0
        for _visit in range(left if rule in (_EVERY_VISIT, _UNTIL_PLACED) else 1):
            taken += np.random.random() < rules.success[species, partner]
        left -= taken
        for one, other in ((species, partner), (partner, species)):
            now.visits[one, other] += lost * taken / visits
            now.total[one] += lost * taken / visits
            now.rewired[one] = 1
        if not left or (taken and rule == _UNTIL_ACCEPTED):
            break
        if rule >= _UNTIL_ACCEPTED:
            now.weights[partner] = 0.0
    return lost * (visits - left) / visits


@chore
def _remove(rules: Rules, now: Cascade, first: int, draw: int) -> None:
    now.wave[0], count = first, now.alive[first]
    draws = len(rules.dependence)
    while count:
        low, high = (
            (rules.plants, len(now.alive)) if now.wave[0] < rules.plants else (0, rules.plants)
        )
        for k in range(count):
            now.alive[now.wave[k]] = 0
        for species in range(low, high):
            now.before[species], now.spared[species] = now.total[species], -1.0
        for k in range(count):
            for species in range(low, high):
                lost = now.visits[now.wave[k], species]
                if lost > 0 and now.alive[species]:
                    now.total[species] -= lost
                    lost -= _rewire(rules, now, species, lost) if len(rules.choice) else 0.0
                    need = rules.dependence[draw % draws, species] if draws else 0.0
                    risk = min(need * lost / now.before[species] * (1 + 1e-12), 1.0)
                    now.spared[species] = abs(now.spared[species]) * (1 - risk)
        count = 0
        for species in range(low, high):
            if now.spared[species] < 0:
                continue
            if draws:
                dies = np.random.random() >= now.spared[species]
            else:
                dies = True
                for other in range(len(now.alive)):
                    if now.alive[other] and now.visits[species, other] > 0:
                        dies = False
                        break
            if dies:
                now.wave[count] = species
                count += 1


@kernel
def run_cascades(
    rules: Rules,
    totals: Numbers,
    now: Cascade,
    sequence: Integers,
    seed: int,
    first_draw: int,
    left: Numbers,
    lost: Numbers,
) -> None:
    """Remove `sequence` in order, once for each row of `left`.

    `left` gets the other guild's survivors after each step, and `lost` each species' losses.
    """
    np.random.seed(seed)  # Numba's own generator, one for each thread
    size = len(totals)
    low, high = (rules.plants, size) if sequence[0] < rules.plants else (0, rules.plants)
    for replicate in range(len(left)):
        for species in range(size):
            now.alive[species], now.total[species] = totals[species] > 0, totals[species]
            for other in range(size * now.rewired[species]):
                now.visits[species, other] = rules.visits[species, other]
            now.rewired[species] = 0
        for step in range(len(sequence)):
            _remove(rules, now, sequence[step], first_draw + replicate)
            for species in range(low, high):
                left[replicate, step] += now.alive[species]
        for species in range(size):
            lost[species] += totals[species] > 0 and not now.alive[species]
