"""Turn what an ecologist can say of a species into a model that rests at the observed abundances.

A species has `death` deaths a year, and when it is rare among today's partners, 1 + `margin` births
for each death. The share `dependence` of those needs partners. `saturation` is how near its benefit
is to the most that it could get, and `depletion` is the share of a plant's rewards that visitors
take. See docs/assess.md and docs/whatif.md.
"""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netmut.community import flower_stability
from netmut.community.diets import Diets, take_draws, weighted_means
from netmut.community.distributions import whole_individuals
from netmut.models.equation import INITIAL, RANGES, Equation, Parameter
from netmut.scenario.priors import (
    BREADTH,
    DEPLETION,
    MODEL_TRAITS,
    SHARED_FLOWERS,
    TRAIT_PARAMETERS,
)

BASELINE_DEATH = Parameter("baseline_death", "the death rate that calibration assumes", "0 or more")
_DEATH = Parameter("death", "deaths per individual per year, without crowding", "0 or more")
# What calibration assumes, by the name that varies it, as a field of Traits.
ASSUMPTIONS = {
    BASELINE_DEATH.name: "death",
    "baseline_abundance": "abundance",
    "dependence": "dependence",
    "margin": "margin",
    "saturation": "saturation",
    DEPLETION.name: "depletion",
    BREADTH.name: "breadth",
}
# For each stress, the assumption that the file states under the same key.
BASELINES = {"death": BASELINE_DEATH.name, "initial": "baseline_abundance"}
TRAITS = {"abundance": INITIAL, **{p.name: p for p in (*TRAIT_PARAMETERS, BREADTH, DEPLETION)}}
_MAX_SATURATION = 1 - 1e-9
_MAX_ITERATIONS = 3000


class Traits(NamedTuple):
    """Each is (draw, species)."""

    abundance: np.ndarray
    death: np.ndarray
    dependence: np.ndarray
    margin: np.ndarray
    saturation: np.ndarray
    breadth: np.ndarray
    depletion: np.ndarray  # of plants, in the shared-flowers model; otherwise 0

    def repeated(self, draws: int) -> "Traits":
        return Traits(*(np.repeat(values, draws, axis=0) for values in self))

    def of(self, parameter: Parameter) -> np.ndarray:
        """The trait that a scenario states under this parameter's name."""
        return self.abundance if parameter == INITIAL else getattr(self, parameter.name)

    @property
    def births(self) -> np.ndarray:
        return self.death * (1 + self.margin)

    @property
    def growth_when_rare(self) -> np.ndarray:
        return self.death * self.margin

    @property
    def nonzero_abundance(self) -> np.ndarray:
        """The abundance, or 1 for an absent species."""
        return np.where(self.abundance > 0, self.abundance, 1.0)


def with_death_rate(equation: Equation) -> Equation:
    """A model with only a net rate r gets deaths and births, so that all can be used alike."""
    if _DEATH.name in equation.rows:
        return equation
    return replace(
        equation,
        rate=re.sub(r"\br\b", "r - (death - baseline_death)", equation.rate),
        births="max(r + baseline_death + M/(1 + h*M), 0)",
        parameters=(*equation.parameters, _DEATH, BASELINE_DEATH),
    )


class Balance(NamedTuple):
    """Both models at rest, in shares of the observed abundances. Each is (draw, species).

    With the share u of its visits left, a species grows when rare at
    alone + gain·u / (1 - saturation·(1 - u)). It rests at `response` times that, up to 1.
    """

    alone: np.ndarray  # the growth rate when rare, without partners
    gain: np.ndarray  # what all of its partners add to that
    saturation: np.ndarray
    response: np.ndarray  # equilibrium abundance per unit of growth rate
    floor: np.ndarray  # lost below this: one individual, or 1% if that is less


class CalibratedModel(ABC):
    """A model whose parameters follow from traits and visit shares."""

    derived: tuple[str, ...]  # the parameters that a scenario would otherwise state
    traits: tuple[str, ...]  # those that it uses
    is_always_stable = False  # whatever the diets, which then need not be drawn to test it

    def __repr__(self) -> str:
        return type(self).__name__  # the same in every process, for a checkpoint's digest

    @abstractmethod
    def parameters(self, traits: Traits, gain: np.ndarray) -> dict[str, np.ndarray]:
        """With M at rest, if the model has it. `gain` is the births that partners bring."""

    @abstractmethod
    def is_stable(self, traits: Traits, shares: sparse.csr_array, plant_count: int) -> np.ndarray:
        """By draw: whether the observed abundances are a stable equilibrium.

        `shares` is one matrix for all draws, or has a block for each.
        """


class MonotoneModel(CalibratedModel):
    """No species harms another, so `assess` can find equilibria by fixed-point iteration."""

    @abstractmethod
    def response(self, traits: Traits) -> tuple[np.ndarray, np.ndarray]:
        """The saturation and the response of a Balance."""

    def balance(self, traits: Traits) -> Balance:
        gain, floor = traits.births * traits.dependence, np.minimum(1 / traits.abundance, 0.01)
        return Balance(traits.growth_when_rare - gain, gain, *self.response(traits), floor)


class _Bounded(MonotoneModel):
    derived, traits = ("capacity", "birth", "death"), MODEL_TRAITS["bounded"]
    is_always_stable = True

    def parameters(self, traits: Traits, gain: np.ndarray) -> dict[str, np.ndarray]:
        birth = traits.births - gain
        return {
            "capacity": traits.nonzero_abundance,
            "birth": birth,
            "death": traits.death,
            "M": gain,
        }

    def response(self, traits: Traits) -> tuple[np.ndarray, np.ndarray]:
        # Whoever can grow at all is at capacity.
        return np.zeros(traits.death.shape), 1e9 / traits.growth_when_rare

    def is_stable(self, traits: Traits, shares: sparse.csr_array, plant_count: int) -> np.ndarray:
        return np.ones(len(traits.death), dtype=bool)


class _Saturating(MonotoneModel):
    derived, traits = ("r", "s", "h"), MODEL_TRAITS["saturating"]

    def parameters(self, traits: Traits, gain: np.ndarray) -> dict[str, np.ndarray]:
        saturation = np.minimum(traits.saturation, _MAX_SATURATION)
        return {
            "r": traits.births - gain - traits.death,
            "s": traits.growth_when_rare / traits.nonzero_abundance,
            "h": saturation / np.where(gain > 0, gain, 1.0),
            "death": traits.death,
            BASELINE_DEATH.name: traits.death,
            "M": gain / (1 - saturation),
        }

    def response(self, traits: Traits) -> tuple[np.ndarray, np.ndarray]:
        return np.minimum(traits.saturation, _MAX_SATURATION), 1 / traits.growth_when_rare

    def is_stable(self, traits: Traits, shares: sparse.csr_array, plant_count: int) -> np.ndarray:
        feedback = traits.dependence * (1 + traits.margin) * (1 - traits.saturation) / traits.margin
        return _has_radius_below_one(feedback, shares)


class _SharedFlowers(CalibratedModel):
    derived = ("observed", "birth", "death", "crowding", "dependence", "saturation", "depletion")
    traits = MODEL_TRAITS[SHARED_FLOWERS]

    def parameters(self, traits: Traits, gain: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "observed": traits.nonzero_abundance,
            "birth": traits.births,
            "death": traits.death,
            "crowding": traits.growth_when_rare,
            "dependence": np.where(gain > 0, traits.dependence, 0.0),
            "saturation": traits.saturation,
            "depletion": traits.depletion,
        }

    def is_stable(self, traits: Traits, shares: sparse.csr_array, plant_count: int) -> np.ndarray:
        gain, size = traits.births * traits.dependence, traits.death.shape[1]
        by_draw = zip(
            gain, traits.growth_when_rare, traits.saturation, traits.depletion, strict=True
        )
        draws = (
            flower_stability.Draw(*own, take_draws(shares, size, np.array([k])), plant_count)
            for k, own in enumerate(by_draw)
        )
        return flower_stability.are_stable(draws)


# The layer of shared-flowers, and the parameter that holds each guild's shares of visits.
VISIT_LAYER, SHARE_NAMES = "visits", {"plants": "visit_share", "pollinators": "diet"}
MONOTONE: dict[str, MonotoneModel] = {"bounded": _Bounded(), "saturating": _Saturating()}
CALIBRATED: dict[str, CalibratedModel] = {SHARED_FLOWERS: _SharedFlowers(), **MONOTONE}


def _has_radius_below_one(feedback: np.ndarray, shares: sparse.csr_array) -> np.ndarray:
    """By draw: whether the spectral radius of diag(feedback) · shares is below 1."""
    stable, pending = np.zeros(len(feedback), dtype=bool), np.arange(len(feedback))
    vector = np.ones(feedback.shape)
    # A positive vector that the matrix shrinks everywhere proves the radius below 1, and one that
    # it nowhere shrinks proves the opposite (Collatz and Wielandt). Power iteration finds them.
    for _ in range(_MAX_ITERATIONS):
        image = feedback * weighted_means(shares, vector)
        leading = np.where(vector > 1e-6, vector, 0.0)
        below = np.all(image < vector, axis=1)
        above = np.all(feedback * weighted_means(shares, leading) >= leading, axis=1)
        stable[pending[below]] = True
        if not (undecided := ~(below | above)).any():
            break
        if not undecided.all():
            shares = take_draws(shares, feedback.shape[1], np.flatnonzero(undecided))
        pending, feedback = pending[undecided], feedback[undecided]
        vector = (image + 0.5 * vector)[undecided]
        vector = np.maximum(vector / vector.max(axis=1, keepdims=True), 1e-250)
    return stable


class Adjustment(NamedTuple):
    """A trait that an experiment sets or scales, before calibration and after any draw."""

    trait: str
    species: np.ndarray  # a mask of the residents
    value: float
    scaling: bool


@dataclass(frozen=True, eq=False)
class Calibration:
    """A calibrated scenario's model, its traits as they are written, and its diets."""

    model: CalibratedModel
    traits: Traits
    diets: Diets
    is_count: bool  # whether abundances are counts of individuals
    held: np.ndarray  # a mask of the species that do not respond to the others
    adjustments: tuple[Adjustment, ...] = ()
    # For one patch of a landscape: a mask of the species with a link in any patch, and each one's
    # mean abundance where it is present. Those that arrive later are calibrated to these.
    regional: tuple[np.ndarray, np.ndarray] | None = None

    def adjust(self, traits: Traits) -> Traits:
        values = traits._asdict()
        for trait, species, value, scaling in self.adjustments:
            new = np.clip(values[trait] * value if scaling else value, *RANGES[TRAITS[trait].range])
            new = whole_individuals(new) if trait == "abundance" and self.is_count else new
            values[trait] = np.where(species, new, values[trait])
        return Traits(**values)

    def is_stable(self, traits: Traits, shares: sparse.csr_array) -> np.ndarray:
        responding = traits._replace(dependence=traits.dependence * ~self.held)
        plant_count, linked = self.diets.weights.shape[0], self.diets.linked
        if self.regional and 0 < len(linked) < (size := len(self.held)):  # far fewer, at one site
            kept = (np.arange(0, shares.shape[0], size)[:, None] + linked).ravel()
            responding = Traits(*(values[:, linked] for values in responding))
            shares, plant_count = shares[kept][:, kept], int(np.sum(linked < plant_count))
        return self.model.is_stable(responding, shares, plant_count)

    def at_rest(self, traits: Traits) -> Traits:
        """With the abundances at which the model is to be at rest."""
        if not self.regional:
            return traits
        abundance = np.where(traits.abundance > 0, traits.abundance, self.regional[1])
        return traits._replace(abundance=abundance)

    def parameters(self, traits: Traits) -> dict[str, np.ndarray]:
        """As (draw, species), with M at rest in place of any b."""
        is_linked = self.regional[0] if self.regional else np.diff(self.diets.observed.indptr) > 0
        gain = traits.births * traits.dependence * is_linked
        values = self.model.parameters(self.at_rest(traits), gain)
        return values | {"initial": traits.abundance}
