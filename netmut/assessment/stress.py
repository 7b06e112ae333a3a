"""Stress drawn communities: with rising mortality, with removals, and with species shielded."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from netmut.assessment.drawing import Study, plausible
from netmut.community.calibration import Traits, balance
from netmut.engines.heartbeat import heartbeat
from netmut.engines.resting import REMOVED, SHIELDED, Resting
from netmut.results.tally import Arrays

STRESSES = ("pollinators", "plants")
STAGES = ("first_loss", "half_lost", "collapse")
_LEVELS = np.geomspace(1e-4, 1.001, 96)  # of the mortality that the hardiest species bears
_HALVINGS = 12


class Piece(NamedTuple):
    number: int
    model: str
    draws: int


class Trial(NamedTuple):
    """Sets of species to shield, in some communities that were drawn before."""

    model: str
    traits: Traits
    mortality: np.ndarray  # (draw, stress)
    sets: np.ndarray


def _struck(study: Study) -> tuple[np.ndarray, np.ndarray]:
    is_plant = study.is_plant[study.linked]
    return ~is_plant, is_plant


def _has_a_pair(shares: sparse.csr_array, abundance: np.ndarray) -> np.ndarray:
    return np.any((shares @ abundance.T).T * abundance > 0, axis=1)


def _raise_mortality(
    resting: Resting, shares: sparse.csr_array, struck: np.ndarray, most: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The level at which each species is lost (inf if never), and that of collapse."""
    now = standing = resting.observed
    lost_at, (low, high) = np.full(now.shape, np.inf), np.zeros((2, len(now)))
    for level in most * _LEVELS[:, None]:
        heartbeat()
        now = resting.under(level[:, None] * struck, now)
        lost_at = np.where((now == 0) & np.isinf(lost_at), level[:, None], lost_at)
        holds = _has_a_pair(shares, now)
        standing, low = np.where(holds[:, None], now, standing), np.where(holds, level, low)
        high = np.where(~holds & (high == 0), level, high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        now = resting.under(middle[:, None] * struck, standing)
        holds = _has_a_pair(shares, now)
        standing = np.where(holds[:, None], now, standing)
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return lost_at, high


def _saved(resting: Resting, study: Study, mortality: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """(draw, set): the others that live only if the set is shielded, averaged over the stresses."""
    saved = []
    for level, struck in zip(mortality.T, _struck(study), strict=True):
        added = level[:, None] * struck
        anyway = resting.under(added, resting.observed) > 0
        others = anyway.sum(axis=1, keepdims=True) - anyway[:, sets].sum(axis=2)
        saved.append(np.maximum(resting.others_left(added, sets, SHIELDED) - others, 0))
    return np.mean(saved, axis=0)


def stressed(study: Study, model: str, traits: Traits) -> Arrays:
    resting = Resting(study.shares, balance(model, traits))
    size = len(study.linked)
    outlasted, borne, severe = [], [], []
    for struck in _struck(study):
        most = (traits.death * traits.margin)[:, struck].max(axis=1)
        lost_at, collapse = _raise_mortality(resting, study.shares, struck, most)
        outlasted.append((size - pd.DataFrame(lost_at).rank(axis=1).to_numpy()) / (size - 1))
        in_order, draws = np.sort(lost_at, axis=1), np.arange(len(most))
        severe.append(in_order[draws, (np.isfinite(lost_at).sum(axis=1) - 1) // 2])
        borne.append(np.minimum([in_order[:, 0], severe[-1], collapse], collapse).T)
    each, mortality = np.arange(size)[:, None], np.transpose(severe)
    return {
        "outlasted": np.stack(outlasted, axis=1),
        "borne": np.stack(borne, axis=1),
        "severe": mortality,
        "keystone": size - 1 - resting.others_left(0.0, each, REMOVED),
        "protection": _saved(resting, study, mortality, each),
    }


def draw_and_stress(study: Study, piece: Piece) -> Arrays:
    traits, rejected = plausible(study, piece.model, piece.draws, piece.number)
    found = stressed(study, piece.model, traits)
    return found | traits._asdict() | {"rejected": np.array([rejected])}


def shield(study: Study, trial: Trial) -> Arrays:
    resting = Resting(study.shares, balance(trial.model, trial.traits))
    return {"saved": _saved(resting, study, trial.mortality, trial.sets)}
