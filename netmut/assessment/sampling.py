"""Draw communities in which what was observed is a stable equilibrium."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netmut.assessment.priors import SpeciesPrior
from netmut.community.calibration import CALIBRATED, TRAITS, Traits
from netmut.community.distributions import RandomParameter
from netmut.community.sampling import LatinHypercube, rejection_sample
from netmut.engines.heartbeat import heartbeat
from netmut.models.equation import INITIAL
from netmut.scenario.priors import COUNTING_ERROR
from netmut.scenario.values import Distribution


@dataclass(frozen=True, eq=False)
class Study:
    """A network and the priors of its species. `shares` is among the `linked` species alone."""

    shares: sparse.csr_array
    linked: np.ndarray
    is_plant: np.ndarray
    abundance: np.ndarray
    priors: list[SpeciesPrior]
    seed: int


def draw_stable(study: Study, model: str, draws: int, piece: int) -> tuple[Traits, int]:
    """The linked species' traits in so many stable communities, and the number rejected."""
    size = len(study.abundance)
    unknowns = [
        RandomParameter(prior.group, TRAITS[prior.unknown], prior.distribution, len(prior.species))
        for prior in study.priors
        if isinstance(prior.distribution, Distribution)
    ]
    error = Distribution(distribution="lognormal", median=1.0, sigma=COUNTING_ERROR)
    unknowns.append(RandomParameter("all species", INITIAL, error, size, study.abundance))

    def traits_of(values: list[np.ndarray]) -> Traits:
        traits, drawn = Traits(*np.empty((len(TRAITS), len(values[0]), size))), iter(values)
        for prior in study.priors:
            is_random = isinstance(prior.distribution, Distribution)
            trait = traits.of(TRAITS[prior.unknown])
            trait[:, prior.species] = next(drawn) if is_random else prior.distribution
        traits.abundance[:] = next(drawn)
        return Traits(*(trait.take(study.linked, axis=1) for trait in traits))

    def is_stable(values: list[np.ndarray]) -> np.ndarray:
        heartbeat()
        return CALIBRATED[model].is_stable(traits_of(values), study.shares)

    source = LatinHypercube(np.random.default_rng([study.seed, piece]), draws)
    values, rejected = rejection_sample(unknowns, source, draws, is_stable)
    return traits_of(values), rejected
