"""Draw uncertain values, for scenarios and for `assess`, and calibrate a community to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from netmut.community.addressing import locate, locate_in_layer
from netmut.community.calibration import TRAITS, Calibration, Traits
from netmut.community.community import Community
from netmut.community.distributions import (
    RandomParameter,
    at_deviates,
    correlated_normals,
    draw,
    label_key,
)
from netmut.community.dynamics.arrival import with_newcomers_at_medians
from netmut.community.variants import Variants
from netmut.errors import NetmutError, located
from netmut.models.equation import INITIAL

_STREAM_KEY = 2**31  # beyond those of events and noise
_MAX_ATTEMPTS = 500
_MIN_HYPERCUBE = 16  # points


@dataclass(frozen=True)
class ReplicateStreams:
    """A candidate for each pending replicate, from the seed and the replicate's number alone."""

    seed: int | None
    replicates: np.ndarray

    def draw(self, unknown: RandomParameter, pending: np.ndarray, attempt: int) -> np.ndarray:
        key = (_STREAM_KEY, label_key(unknown.label), unknown.distribution.seed, attempt)
        numbers = self.replicates[pending].tolist()
        seeds = (np.random.SeedSequence(self.seed, spawn_key=(k, *key)) for k in numbers)
        generators = map(np.random.default_rng, seeds)
        return np.array([draw(unknown.distribution, rng, unknown.size) for rng in generators])


@dataclass(frozen=True)
class LatinHypercube:
    """Candidates that cover each species' range. Any of them can stand for any draw."""

    rng: np.random.Generator
    points: int

    def draw(self, unknown: RandomParameter, pending: np.ndarray, attempt: int) -> np.ndarray:
        spec = unknown.distribution
        if unknown.parameter == INITIAL:  # errors of counting have no shared part
            return at_deviates(spec, self._normals(unknown.size))
        return at_deviates(spec, correlated_normals(self._normals(unknown.size + 1), spec.shared))

    def _normals(self, size: int) -> np.ndarray:
        points = max(self.points, _MIN_HYPERCUBE)
        strata = self.rng.permuted(np.tile(np.arange(points), (size, 1)), axis=1).T
        return ndtri((strata + self.rng.uniform(1e-12, 1 - 1e-12, strata.shape)) / points)


def rejection_sample(
    unknowns: Sequence[RandomParameter],
    source: ReplicateStreams | LatinHypercube,
    count: int,
    is_stable: Callable[[list[np.ndarray]], np.ndarray],
) -> tuple[list[np.ndarray], int]:
    """Each unknown's values in `count` stable draws, and how many unstable ones were rejected."""
    values = [np.empty((count, unknown.size)) for unknown in unknowns]
    pending, rejected = np.arange(count), 0
    for attempt in range(_MAX_ATTEMPTS):
        candidates = [each.scaled(source.draw(each, pending, attempt)) for each in unknowns]
        accepted = np.flatnonzero(is_stable(candidates))[: len(pending)]
        # A replicate takes its own candidate; the hypercube's go to the first that are pending.
        filled = accepted if isinstance(source, ReplicateStreams) else np.arange(len(accepted))
        for kept, drawn in zip(values, candidates, strict=True):
            kept[pending[filled]] = drawn[accepted]
        pending = np.delete(pending, filled)
        if not len(pending):  # candidates after the last accepted one were not needed
            return values, rejected + int(accepted[-1]) + 1 - len(accepted)
        rejected += len(candidates[0]) - len(accepted)
    raise NetmutError(
        f"too few draws make the observed community stable: {rejected:,} were unstable",
        "Allow a higher saturation or margin, or use the bounded model.",
    )


def draw_values(community: Community, seed: int | None, replicates: np.ndarray) -> list[np.ndarray]:
    """The values of each redrawn parameter. A calibrated replicate is drawn until it is stable."""

    def is_stable(values: list[np.ndarray]) -> np.ndarray:
        if not (calibration := community.calibration):
            return np.ones(len(values[0]), dtype=bool)
        traits = calibration.adjust(_drawn_traits(community, calibration, values))
        return calibration.model.is_stable(traits, calibration.shares)

    with located("calibrate"):
        source = ReplicateStreams(seed, replicates)
        return rejection_sample(community.redrawn, source, len(replicates), is_stable)[0]


def draw_variants(
    community: Community, seed: int | None, replicates: Sequence[int] | np.ndarray
) -> Variants:
    """These replicates, each with its own draw of whatever is uncertain."""
    variants, calibration = Variants.of(community, replicates), community.calibration
    if not community.redrawn:
        return variants
    distinct, rows = np.unique(variants.replicates, return_inverse=True)
    values = [drawn[rows] for drawn in draw_values(community, seed, distinct)]
    for unknown, drawn in zip(community.redrawn, values, strict=True):
        if not (calibration and unknown.parameter in TRAITS.values()):
            variants = _with_draw(variants, unknown, drawn)
    if calibration:
        variants = calibrate(variants, calibration, _drawn_traits(community, calibration, values))
    return with_newcomers_at_medians(variants)


def calibrate(variants: Variants, calibration: Calibration, traits: Traits) -> Variants:
    """With the residents' parameters set so that their abundances are an equilibrium."""
    community, residents = variants.community, variants.community.residents
    for name, values in calibration.parameters(calibration.adjust(traits)).items():
        variants = locate(community, name, residents, partners=residents).set(variants, values)
    return variants


def _drawn_traits(
    community: Community, calibration: Calibration, values: list[np.ndarray]
) -> Traits:
    traits, guilds = calibration.traits.repeated(len(values[0])), community.guilds
    for unknown, drawn in zip(community.redrawn, values, strict=True):
        if unknown.parameter in TRAITS.values():
            traits.of(unknown.parameter)[:, guilds[community.residents] == unknown.place] = drawn
    return traits


def _with_draw(variants: Variants, unknown: RandomParameter, drawn: np.ndarray) -> Variants:
    community, name = variants.community, unknown.parameter.name
    if unknown.place in community.ends:  # a newcomer's links come last, and have no draw
        links = np.arange(unknown.size)
        return locate_in_layer(community, unknown.place, name, links).set(variants, drawn)
    species = community.residents_of(unknown.place)
    location = locate(community, name, species, partners=community.residents)
    if name == "b" and unknown.by_species:
        receivers = community.receivers[location.indices]
        drawn = drawn[:, np.searchsorted(np.flatnonzero(species), receivers)]
    return location.set(variants, drawn * unknown.pattern)
