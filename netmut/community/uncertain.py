"""What is drawn anew in each replicate, from the seed and the replicate's number alone."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from netmut.community.calibration import Traits, calibrated, is_stable
from netmut.community.community import Community
from netmut.community.distributions import draw, label_key
from netmut.community.variants import Variants
from netmut.errors import NetmutError
from netmut.models.equation import RANGES, Parameter
from netmut.scenario.priors import UNKNOWNS
from netmut.scenario.values import Distribution

_PURPOSE = 2**31  # beyond those of events and noise
_MOST_ATTEMPTS = 500


@dataclass(frozen=True, eq=False)
class Unknown:
    """A distribution with "redraw", and where its draws go."""

    place: str  # a guild or a layer
    parameter: Parameter
    law: Distribution
    size: int  # how many numbers are drawn
    factor: np.ndarray | float = 1.0  # on each species' or link's draw
    by_species: bool = True
    whole: bool = False
    pattern: np.ndarray | float = 1.0  # for b: each entry at a strength of 1

    @property
    def label(self) -> str:
        return f"{self.place}.{self.parameter.name}"

    def written(self, drawn: np.ndarray, unknowns: list["Unknown"]) -> np.ndarray:
        """Check the draw from the distribution's own seed, and list this unknown if it is one."""
        if self.law.redraw and self.size:
            unknowns.append(self)
            drawn = np.clip(drawn, *RANGES[self.parameter.range])
        self.parameter.check(drawn)
        return drawn

    def values(self, seed: int | None, replicates: np.ndarray, attempt: np.ndarray) -> np.ndarray:
        """(replicate, member), held within the parameter's range."""
        key = (_PURPOSE, label_key(self.label), self.law.seed)
        seeds = (
            np.random.SeedSequence(seed, spawn_key=(k, *key, n))
            for k, n in zip(replicates.tolist(), attempt.tolist(), strict=True)
        )
        drawn = np.array([draw(self.law, np.random.default_rng(s), self.size) for s in seeds])
        drawn = np.clip(drawn * self.factor, *RANGES[self.parameter.range])
        return whole_individuals(drawn) if self.whole else drawn


def whole_individuals(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, np.maximum(values.round(), 1), 0.0)


@dataclass(frozen=True, eq=False)
class Recipe:
    """A calibrated scenario's model, its traits as they are written, and its visit shares."""

    model: str
    traits: Traits
    shares: sparse.csr_array
    species: np.ndarray  # the position of each in the community, which may have newcomers

    def applied(self, variants: Variants, traits: Traits) -> Variants:
        community, shares = variants.community, self.shares
        parameters, benefit = variants.each("parameters"), variants.each("benefit")
        values, at_rest = calibrated(self.model, traits, shares)
        for name, by_species in values.items():
            rows = community.rows_of(name, np.ones(community.size, dtype=bool))[self.species]
            parameters[:, rows, self.species] = by_species
        own = np.isin(community.receivers, self.species) & np.isin(
            community.benefit.indices, self.species
        )
        partners = np.where(traits.abundance > 0, traits.abundance, 1.0)[:, shares.indices]
        benefit[:, own] = (
            np.repeat(at_rest, np.diff(shares.indptr), axis=1) * shares.data / partners
        )
        return replace(variants, parameters=parameters, benefit=benefit)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    unknowns: tuple[Unknown, ...]
    residents: np.ndarray  # a mask of the species that no event introduces
    recipe: Recipe | None = None

    def __bool__(self) -> bool:
        return bool(self.unknowns)

    def draws(
        self, community: Community, seed: int | None, replicates: np.ndarray
    ) -> list[np.ndarray]:
        """Each unknown's values. A calibrated replicate is drawn again until it is stable."""
        attempts, waiting = np.zeros(len(replicates), dtype=int), np.arange(len(replicates))
        values = [np.empty((len(replicates), unknown.size)) for unknown in self.unknowns]
        for _ in range(_MOST_ATTEMPTS):
            for unknown, drawn in zip(self.unknowns, values, strict=True):
                drawn[waiting] = unknown.values(seed, replicates[waiting], attempts[waiting])
            if recipe := self.recipe:
                traits = self._traits(community, recipe, [drawn[waiting] for drawn in values])
                waiting = waiting[~is_stable(recipe.model, traits, recipe.shares)]
            if not (recipe and len(waiting)):
                return values
            attempts[waiting] += 1
        raise NetmutError(
            f"none of {_MOST_ATTEMPTS} draws makes the observed community stable",
            "Allow a higher saturation or margin, or use the bounded model.",
            "calibrate",
        )

    def _traits(self, community: Community, recipe: Recipe, values: list[np.ndarray]) -> Traits:
        traits = {
            n: np.repeat(t, len(values[0]), axis=0) for n, t in recipe.traits._asdict().items()
        }
        for unknown, drawn in zip(self.unknowns, values, strict=True):
            name = "abundance" if unknown.parameter.name == "initial" else unknown.parameter.name
            if name in traits:
                traits[name][:, community.guilds[recipe.species] == unknown.place] = drawn
        return Traits(**traits)

    def species_of(self, community: Community, unknown: Unknown) -> np.ndarray:
        return np.flatnonzero((community.guilds == unknown.place) & self.residents)

    def redrawn(self, variants: Variants, seed: int | None) -> Variants:
        community = variants.community
        distinct, rows = np.unique(variants.replicates, return_inverse=True)
        values = [drawn[rows] for drawn in self.draws(community, seed, distinct)]
        traits = [p.name for p in UNKNOWNS] if self.recipe else []
        for unknown, drawn in zip(self.unknowns, values, strict=True):
            if unknown.parameter.name not in traits:
                variants = self._placed(variants, unknown, drawn)
        if self.recipe:
            variants = self.recipe.applied(variants, self._traits(community, self.recipe, values))
        return variants

    def _placed(self, variants: Variants, unknown: Unknown, drawn: np.ndarray) -> Variants:
        community, name = variants.community, unknown.parameter.name
        if unknown.place in community.ends:
            field = "link_values"
            array = variants.each(field)
            array[:, community.link_span(unknown.place, name)] = drawn
        elif name in ("b", "competition"):
            field = "benefit" if name == "b" else name
            matrix, array = getattr(community, field), variants.each(field)
            rows = np.repeat(np.arange(community.size), np.diff(matrix.indptr))
            species = self.species_of(community, unknown)
            own = np.isin(rows, species) & self.residents[matrix.indices]
            by_entry = (
                drawn[:, np.searchsorted(species, rows[own])] if unknown.by_species else drawn
            )
            array[:, own] = by_entry * unknown.pattern
        else:
            field = "initial" if name == "initial" else "parameters"
            array, species = variants.each(field), self.species_of(community, unknown)
            row = () if name == "initial" else (community.system.places[unknown.place].rows[name],)
            array[(slice(None), *row, species)] = drawn
        return variants.with_numbers({field: array})
