"""Stress drawn communities: with rising mortality, with removals, and with species shielded."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from netmut.assessment.sampling import Study, draw_stable
from netmut.community.calibration import CALIBRATED, Traits
from netmut.engines.fixed_point import REMOVED, SHIELDED, FixedPointSolver
from netmut.engines.heartbeat import heartbeat
from netmut.results.accumulators import Arrays

STRESSES = ("pollinators", "plants")
STAGES = ("first_loss", "half_lost", "collapse")
CRITICAL_MORTALITY = "borne"  # the name under which it is stored
_LEVELS = np.geomspace(1e-4, 1.001, 96)  # shares of the hardiest species' critical mortality
_BISECTIONS = 12


class Piece(NamedTuple):
    number: int
    model: str
    draws: int


class ShieldTask(NamedTuple):
    """Sets of species to shield, in some communities that were drawn before."""

    model: str
    traits: Traits
    mortality: np.ndarray  # (draw, stress)
    sets: np.ndarray


def _guild_masks(study: Study) -> tuple[np.ndarray, np.ndarray]:
    is_plant = study.is_plant[study.linked]
    return ~is_plant, is_plant


def _has_a_pair(shares: sparse.csr_array, abundance: np.ndarray) -> np.ndarray:
    return np.any((shares @ abundance.T).T * abundance > 0, axis=1)


def _raise_mortality(
    solver: FixedPointSolver,
    shares: sparse.csr_array,
    guild_mask: np.ndarray,
    max_mortality: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The level at which each species is lost (inf if never), and that of collapse."""
    current = viable = solver.observed
    lost_at, (low, high) = np.full(current.shape, np.inf), np.zeros((2, len(current)))
    for level in max_mortality * _LEVELS[:, None]:
        heartbeat()
        current = solver.equilibrium(level[:, None] * guild_mask, current)
        lost_at = np.where((current == 0) & np.isinf(lost_at), level[:, None], lost_at)
        has_pair = _has_a_pair(shares, current)
        viable, low = np.where(has_pair[:, None], current, viable), np.where(has_pair, level, low)
        high = np.where(~has_pair & (high == 0), level, high)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        current = solver.equilibrium(middle[:, None] * guild_mask, viable)
        has_pair = _has_a_pair(shares, current)
        viable = np.where(has_pair[:, None], current, viable)
        low, high = np.where(has_pair, middle, low), np.where(has_pair, high, middle)
    return lost_at, high


def _others_saved(
    solver: FixedPointSolver, study: Study, mortality: np.ndarray, sets: np.ndarray
) -> np.ndarray:
    """(draw, set): the others that live only if the set is shielded, averaged over the stresses."""
    saved = []
    for level, guild_mask in zip(mortality.T, _guild_masks(study), strict=True):
        added = level[:, None] * guild_mask
        survives = solver.equilibrium(added, solver.observed) > 0
        others = survives.sum(axis=1, keepdims=True) - survives[:, sets].sum(axis=2)
        saved.append(np.maximum(solver.other_survivors(added, sets, SHIELDED) - others, 0))
    return np.mean(saved, axis=0)


def stress_test(study: Study, model: str, traits: Traits) -> Arrays:
    solver = FixedPointSolver(study.shares, CALIBRATED[model].balance(traits))
    size = len(study.linked)
    outlasted, critical_mortality, half_lost = [], [], []
    for guild_mask in _guild_masks(study):
        max_mortality = traits.growth_when_rare[:, guild_mask].max(axis=1)
        lost_at, collapse = _raise_mortality(solver, study.shares, guild_mask, max_mortality)
        outlasted.append((size - pd.DataFrame(lost_at).rank(axis=1).to_numpy()) / (size - 1))
        ordered, draws = np.sort(lost_at, axis=1), np.arange(len(max_mortality))
        half_lost.append(ordered[draws, (np.isfinite(lost_at).sum(axis=1) - 1) // 2])
        critical_mortality.append(np.minimum([ordered[:, 0], half_lost[-1], collapse], collapse).T)
    singletons, mortality = np.arange(size)[:, None], np.transpose(half_lost)
    return {
        "outlasted": np.stack(outlasted, axis=1),
        CRITICAL_MORTALITY: np.stack(critical_mortality, axis=1),
        "half_loss_mortality": mortality,  # under which species are shielded
        "keystone": size - 1 - solver.other_survivors(0.0, singletons, REMOVED),
        "protection": _others_saved(solver, study, mortality, singletons),
    }


def draw_and_stress(study: Study, piece: Piece) -> Arrays:
    traits, rejected = draw_stable(study, piece.model, piece.draws, piece.number)
    arrays = stress_test(study, piece.model, traits)
    return arrays | traits._asdict() | {"rejected": np.array([rejected])}


def shield(study: Study, task: ShieldTask) -> Arrays:
    solver = FixedPointSolver(study.shares, CALIBRATED[task.model].balance(task.traits))
    return {"saved": _others_saved(solver, study, task.mortality, task.sets)}
