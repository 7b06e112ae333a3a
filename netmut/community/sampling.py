"""What is drawn anew in each replicate, from the seed and the replicate's number alone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netmut.community.calibration import BASELINE_DEATH, Traits, calibrated, is_stable
from netmut.community.community import INITIAL, Community
from netmut.community.distributions import draw, label_key
from netmut.community.dynamics.arrival import with_newcomers_at_medians
from netmut.community.variants import Variants
from netmut.errors import NetmutError
from netmut.models.equation import RANGES, Parameter
from netmut.scenario.priors import TRAIT_PARAMETERS
from netmut.scenario.values import Distribution

_STREAM_KEY = 2**31  # beyond those of events and noise
_MAX_ATTEMPTS = 500
TRAITS = {"abundance": INITIAL, **{parameter.name: parameter for parameter in TRAIT_PARAMETERS}}


@dataclass(frozen=True, eq=False)
class RandomParameter:
    """A distribution with "redraw", and where its draws go."""

    place: str  # a guild or a layer
    parameter: Parameter
    distribution: Distribution
    size: int  # how many numbers are drawn
    factor: np.ndarray | float = 1.0  # on each species' or link's draw
    by_species: bool = True
    is_count: bool = False
    pattern: np.ndarray | float = 1.0  # for b: each entry at a strength of 1

    @property
    def label(self) -> str:
        return f"{self.place}.{self.parameter.name}"

    def check_and_register(
        self, drawn: np.ndarray, unknowns: list["RandomParameter"]
    ) -> np.ndarray:
        """Check the draw from the distribution's seed, and list self in `unknowns` if redrawn."""
        if self.distribution.redraw and self.size:
            unknowns.append(self)
            drawn = np.clip(drawn, *RANGES[self.parameter.range])
        self.parameter.check(drawn)
        return drawn

    def values(self, seed: int | None, replicates: np.ndarray, attempt: np.ndarray) -> np.ndarray:
        """(replicate, member), held within the parameter's range."""
        key = (_STREAM_KEY, label_key(self.label), self.distribution.seed)
        seeds = (
            np.random.SeedSequence(seed, spawn_key=(k, *key, n))
            for k, n in zip(replicates.tolist(), attempt.tolist(), strict=True)
        )
        drawn = np.array(
            [draw(self.distribution, np.random.default_rng(s), self.size) for s in seeds]
        )
        drawn = np.clip(drawn * self.factor, *RANGES[self.parameter.range])
        return whole_individuals(drawn) if self.is_count else drawn


def whole_individuals(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, np.maximum(values.round(), 1), 0.0)


class Adjustment(NamedTuple):
    """A trait that an experiment sets or scales, before calibration and after any draw."""

    trait: str
    species: np.ndarray  # a mask of the residents
    value: float
    scaling: bool


@dataclass(frozen=True, eq=False)
class Calibration:
    """A calibrated scenario's model, its traits as they are written, and its visit shares."""

    model: str
    traits: Traits
    shares: sparse.csr_array
    is_count: bool  # whether abundances are counts of individuals
    adjustments: tuple[Adjustment, ...] = ()

    def adjust(self, traits: Traits) -> Traits:
        values = traits._asdict()
        for trait, species, value, scaling in self.adjustments:
            new = np.clip(values[trait] * value if scaling else value, *RANGES[TRAITS[trait].range])
            new = whole_individuals(new) if trait == "abundance" and self.is_count else new
            values[trait] = np.where(species, new, values[trait])
        return Traits(**values)

    def apply(self, variants: Variants, traits: Traits) -> Variants:
        community, shares, traits = variants.community, self.shares, self.adjust(traits)
        species, initial = np.flatnonzero(community.residents), variants.per_variant("initial")
        parameters, benefit = variants.per_variant("parameters"), variants.per_variant("benefit")
        values, equilibrium_m = calibrated(self.model, traits, shares)
        if "death" not in values:
            values |= {"death": traits.death, BASELINE_DEATH.name: traits.death}
        for name, by_species in values.items():
            rows = community.rows_of(name, np.ones(community.size, dtype=bool))[species]
            parameters[:, rows, species] = by_species
        initial[:, species] = traits.abundance
        is_resident = community.residents[community.receivers]
        is_resident &= community.residents[community.benefit.indices]
        partners = np.where(traits.abundance > 0, traits.abundance, 1.0)[:, shares.indices]
        benefit[:, is_resident] = (
            np.repeat(equilibrium_m, np.diff(shares.indptr), axis=1) * shares.data / partners
        )
        return replace(variants, initial=initial, parameters=parameters, benefit=benefit)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    unknowns: tuple[RandomParameter, ...]

    def draws(
        self, community: Community, seed: int | None, replicates: np.ndarray
    ) -> list[np.ndarray]:
        """Each unknown's values. A calibrated replicate is drawn again until it is stable."""
        attempts, pending = np.zeros(len(replicates), dtype=int), np.arange(len(replicates))
        values = [np.empty((len(replicates), unknown.size)) for unknown in self.unknowns]
        for _ in range(_MAX_ATTEMPTS):
            for unknown, drawn in zip(self.unknowns, values, strict=True):
                drawn[pending] = unknown.values(seed, replicates[pending], attempts[pending])
            if calibration := community.calibration:
                traits = self._traits(community, calibration, [drawn[pending] for drawn in values])
                traits = calibration.adjust(traits)
                pending = pending[~is_stable(calibration.model, traits, calibration.shares)]
            if not (calibration and len(pending)):
                return values
            attempts[pending] += 1
        raise NetmutError(
            f"none of {_MAX_ATTEMPTS} draws makes the observed community stable",
            "Allow a higher saturation or margin, or use the bounded model.",
            "calibrate",
        )

    def _traits(
        self, community: Community, calibration: Calibration, values: list[np.ndarray]
    ) -> Traits:
        traits = {
            n: np.repeat(t, len(values[0]), axis=0) for n, t in calibration.traits._asdict().items()
        }
        for unknown, drawn in zip(self.unknowns, values, strict=True):
            name = "abundance" if unknown.parameter.name == "initial" else unknown.parameter.name
            if name in traits:
                traits[name][:, community.guilds[community.residents] == unknown.place] = drawn
        return Traits(**traits)

    def species_of(self, community: Community, unknown: RandomParameter) -> np.ndarray:
        return np.flatnonzero((community.guilds == unknown.place) & community.residents)

    def redrawn(self, variants: Variants, seed: int | None) -> Variants:
        community = variants.community
        distinct, rows = np.unique(variants.replicates, return_inverse=True)
        values = [drawn[rows] for drawn in self.draws(community, seed, distinct)]
        calibration = community.calibration
        traits = [p.name for p in TRAIT_PARAMETERS] if calibration else []
        for unknown, drawn in zip(self.unknowns, values, strict=True):
            if unknown.parameter.name not in traits:
                variants = self._with_draw(variants, unknown, drawn)
        if calibration:
            variants = calibration.apply(variants, self._traits(community, calibration, values))
        return with_newcomers_at_medians(variants)

    def _with_draw(
        self, variants: Variants, unknown: RandomParameter, drawn: np.ndarray
    ) -> Variants:
        community, name = variants.community, unknown.parameter.name
        if unknown.place in community.ends:
            field = "link_values"
            array = variants.per_variant(field)
            start = community.link_span(unknown.place, name).start
            array[:, start : start + unknown.size] = drawn  # a newcomer's links come last
        elif name in ("b", "competition"):
            field = "benefit" if name == "b" else name
            matrix, array = getattr(community, field), variants.per_variant(field)
            rows = np.repeat(np.arange(community.size), np.diff(matrix.indptr))
            species = self.species_of(community, unknown)
            entries = np.isin(rows, species) & community.residents[matrix.indices]
            by_entry = (
                drawn[:, np.searchsorted(species, rows[entries])] if unknown.by_species else drawn
            )
            array[:, entries] = by_entry * unknown.pattern
        else:
            field = "initial" if name == "initial" else "parameters"
            array, species = variants.per_variant(field), self.species_of(community, unknown)
            row = () if name == "initial" else (community.system.places[unknown.place].rows[name],)
            array[(slice(None), *row, species)] = drawn
        return variants.with_numbers({field: array})
