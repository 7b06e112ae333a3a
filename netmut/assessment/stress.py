"""Stress drawn communities: with removals, with rising mortality, and with species shielded."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

from netmut.assessment.measures import CRITICAL_MORTALITY, STRESSES
from netmut.assessment.sampling import Piece, draw_stable, shuffled_shares
from netmut.assessment.study import Mortality, Study
from netmut.community.calibration import MONOTONE, Traits
from netmut.engines.fixed_point import REMOVED, SHIELDED, FixedPointSolver
from netmut.engines.simd.lanes import LANES
from netmut.networks.web import GUILDS
from netmut.results.accumulators import Arrays

_LEVELS = np.geomspace(1e-4, 1.001, 96)  # shares of the hardiest species' critical mortality
# Each round of a search narrows it sixteenfold: to 0.2% in three, and to 0.001% in five.
_HALF_LOSS_ROUNDS, _COLLAPSE_ROUNDS = 3, 5


class ShieldTask(NamedTuple):
    """Sets of species to shield, in some communities that were drawn before."""

    model: str
    traits: Traits
    diet_seeds: np.ndarray
    levels: np.ndarray  # (draw, stress)
    sets: np.ndarray


class _Communities:
    """Some draws of one study. Arrays are (draw, species), or begin with the draw."""

    def __init__(self, study: Study, model: str, traits: Traits, shares: sparse.csr_array) -> None:
        self.study, self.traits, self.is_counted = study, traits, study.is_counted
        self.solver = FixedPointSolver(shares, MONOTONE[model].balance(traits))

    def stress(self, guild: str | None, mortality: Mortality) -> np.ndarray:
        """The added deaths at a level of 1, for a guild or for all species."""
        is_stressed = ~self.study.is_managed & np.isin(self.study.guilds, guild or GUILDS)
        death = self.traits.death
        return is_stressed * (death if mortality == "proportional" else np.ones(death.shape))

    def lethal_level(self, stress: np.ndarray) -> np.ndarray:
        """The level that kills every stressed species, even among all of its partners."""
        return (self.traits.growth_when_rare / np.where(stress > 0, stress, np.inf)).max(axis=1)

    def lowest_level(
        self, stress: np.ndarray, is_met: Callable[[np.ndarray], np.ndarray], rounds: int
    ) -> np.ndarray:
        """The lowest level at which `is_met` holds of the survivors; inf if there is none."""
        lethal = self.lethal_level(stress)
        low, high = lethal * _LEVELS[[0, -1], None]
        draws = np.arange(len(low))
        for _ in range(rounds):
            levels = np.geomspace(low, high, LANES + 1, axis=1)
            met = is_met(self.solver.survivors(stress, levels[:, 1:]))
            # Where none is met, it stays at the top, where nothing is slow to converge.
            first = np.where(met.any(axis=1), met.argmax(axis=1), LANES - 1)
            low, high = levels[draws, first], levels[draws, first + 1]
        is_reached = met.any(axis=1) | (high < lethal)
        return np.where(is_reached, high, np.inf)

    def has_lost_half(self, alive: np.ndarray) -> np.ndarray:
        return 2 * np.count_nonzero(alive & self.is_counted, axis=-1) <= self.is_counted.sum()

    def has_no_pair(self, alive: np.ndarray) -> np.ndarray:
        plants, pollinators = self.study.counted_links
        return ~np.any(alive[..., plants] & alive[..., pollinators], axis=-1)

    def loss_levels(self, stress: np.ndarray) -> np.ndarray:
        """The step of rising mortality that takes each counted species; inf if none does."""
        levels = self.lethal_level(stress)[:, None] * _LEVELS
        is_lost = ~self.solver.survivors(stress, levels)[..., self.is_counted]
        first = np.take_along_axis(levels, is_lost.argmax(axis=1), axis=1)
        return np.where(is_lost.any(axis=1), first, np.inf)

    def removals(self) -> tuple[np.ndarray, np.ndarray]:
        """Without each species: the others lost, and whether over half of each guild is."""
        guilds = np.array([self.is_counted & (self.study.guilds == guild) for guild in GUILDS])
        singles, none = np.arange(len(self.is_counted))[:, None], np.zeros(self.traits.death.shape)
        left = self.solver.count_others(none, singles, REMOVED, guilds)
        lost = self.is_counted.sum() - self.is_counted - left.sum(axis=2)
        return lost, np.all(2 * left < guilds.sum(axis=1), axis=2)

    def robustness(self, lost: np.ndarray, collapsed: np.ndarray, by_guild: bool) -> np.ndarray:
        """(draw, measure), in the order of ROBUSTNESS. The first two are those of `removals`."""
        levels = np.full((1 + len(STRESSES), len(lost)), np.nan)
        for k, guild in enumerate((None, *STRESSES) if by_guild else (None,)):
            stress = self.stress(guild, "proportional")
            levels[k] = self.lowest_level(stress, self.has_lost_half, _HALF_LOSS_ROUNDS)
        lost, collapsed = lost[:, self.is_counted], collapsed[:, self.is_counted]
        secondary = np.ma.array(lost, mask=collapsed).mean(axis=1).filled(np.nan)
        return np.column_stack([*levels, secondary, collapsed.mean(axis=1)])

    def others_saved(self, levels: np.ndarray, sets: np.ndarray) -> np.ndarray:
        """(draw, set): the others that live only if the set is shielded; a mean over stresses."""
        saved = []
        for level, guild in zip(levels.T[..., None], STRESSES, strict=True):
            stress = self.stress(guild, self.study.mortality)
            lives = self.solver.survivors(stress, level)[:, 0] & self.is_counted
            others = lives.sum(axis=1, keepdims=True) - lives[:, sets].sum(axis=2)
            shielded = self.solver.count_others(
                level * stress, sets, SHIELDED, self.is_counted[None]
            )
            saved.append(np.maximum(shielded[..., 0] - others, 0))
        return np.mean(saved, axis=0)


def _half_of_the_losses(loss_levels: np.ndarray) -> np.ndarray:
    middle = (np.isfinite(loss_levels).sum(axis=1) - 1) // 2
    return np.sort(loss_levels, axis=1)[np.arange(len(middle)), middle]


def _raise_mortality(communities: _Communities) -> Arrays:
    study, is_counted = communities.study, communities.is_counted
    outlasted = np.full((len(communities.traits.death), len(STRESSES), len(is_counted)), np.nan)
    stages, shield_levels = [], []
    for k, guild in enumerate(STRESSES):
        stress = communities.stress(guild, "absolute")
        lost_at = communities.loss_levels(stress)
        collapse = communities.lowest_level(stress, communities.has_no_pair, _COLLAPSE_ROUNDS)
        levels = [lost_at.min(axis=1), _half_of_the_losses(lost_at), collapse]
        stages.append(np.minimum(levels, collapse).T)
        if study.mortality != "absolute":
            lost_at = communities.loss_levels(communities.stress(guild, study.mortality))
        count = lost_at.shape[1]
        outlasted[:, k, is_counted] = (count - stats.rankdata(lost_at, axis=1)) / (count - 1)
        shield_levels.append(_half_of_the_losses(lost_at))
    return {
        "outlasted": outlasted,
        CRITICAL_MORTALITY: np.stack(stages, axis=1),
        "shield_levels": np.transpose(shield_levels),
    }


def draw_and_stress(study: Study, piece: Piece) -> Arrays:
    traits, seeds, rejected = draw_stable(study, piece)
    site = _Communities(study, piece.model, traits, study.diets.draw(traits.breadth, seeds))
    lost, collapsed = site.removals()
    arrays = _raise_mortality(site)
    protection = site.others_saved(arrays["shield_levels"], np.arange(len(study.linked))[:, None])

    shares = shuffled_shares(study, piece, traits.breadth, seeds)
    shuffled = _Communities(study, piece.model, traits, shares)
    of_shuffled = shuffled.robustness(*shuffled.removals(), by_guild=False)
    of_shuffled[~MONOTONE[piece.model].is_stable(traits, shares, study.plant_count)] = np.nan
    return {
        **arrays,
        **traits._asdict(),
        "keystone": lost,
        "collapsed": collapsed,
        "protection": np.where(study.is_counted, protection, np.nan),
        "robustness": np.stack(
            [site.robustness(lost, collapsed, by_guild=True), of_shuffled], axis=1
        ),
        "diet_seed": seeds,
        "rejected": np.array([rejected]),
    }


def shield(study: Study, task: ShieldTask) -> Arrays:
    shares = study.diets.draw(task.traits.breadth, task.diet_seeds)
    communities = _Communities(study, task.model, task.traits, shares)
    return {"saved": communities.others_saved(task.levels, task.sets)}
