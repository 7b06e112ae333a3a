"""Draw communities in which what was observed is a stable equilibrium."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from netmut.assessment.priors import SpeciesPrior
from netmut.community.calibration import Traits, is_stable
from netmut.community.distributions import at_deviates, correlated_normals
from netmut.engines.heartbeat import heartbeat
from netmut.errors import NetmutError
from netmut.models.equation import RANGES
from netmut.scenario.priors import COUNTING_ERROR, TRAIT_PARAMETERS
from netmut.scenario.values import Distribution

_MAX_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Study:
    """A network and the priors of its species. `shares` is among the `linked` species alone."""

    shares: sparse.csr_array
    linked: np.ndarray
    is_plant: np.ndarray
    abundance: np.ndarray
    priors: list[SpeciesPrior]
    seed: int


def _lhs_normals(rng: np.random.Generator, draws: int, size: int) -> np.ndarray:
    """Standard normals by Latin hypercube sampling, so that every species covers its range."""
    strata = rng.permuted(np.tile(np.arange(draws), (size, 1)), axis=1).T
    return ndtri((strata + rng.uniform(1e-12, 1 - 1e-12, strata.shape)) / draws)


def _candidates(study: Study, rng: np.random.Generator, draws: int) -> Traits:
    size = len(study.abundance)
    values = {unknown.name: np.empty((draws, size)) for unknown in TRAIT_PARAMETERS}
    for unknown, species, prior, *_ in study.priors:
        if isinstance(prior, Distribution):
            deviates = correlated_normals(_lhs_normals(rng, draws, len(species) + 1), prior.shared)
            values[unknown][:, species] = at_deviates(prior, deviates)
        else:
            values[unknown][:, species] = prior
    values = {u.name: np.clip(values[u.name], *RANGES[u.range]) for u in TRAIT_PARAMETERS}
    values["abundance"] = study.abundance * np.exp(COUNTING_ERROR * _lhs_normals(rng, draws, size))
    return Traits(**{name: drawn[:, study.linked] for name, drawn in values.items()})


def draw_stable(study: Study, model: str, draws: int, piece: int) -> tuple[Traits, int]:
    """Rejection sampling: `draws` stable communities, and the number of unstable ones rejected."""
    rng = np.random.default_rng([study.seed, piece])
    accepted, remaining, rejected = [], draws, 0
    for _ in range(_MAX_ROUNDS):
        heartbeat()
        drawn = _candidates(study, rng, max(draws, 16))
        stable = np.flatnonzero(is_stable(model, drawn, study.shares))[:remaining]
        accepted.append(drawn.take(stable))
        remaining -= len(stable)
        rejected += (len(drawn.death) if remaining else stable[-1] + 1) - len(stable)
        if not remaining:
            return Traits(*map(np.vstack, zip(*accepted, strict=True))), int(rejected)
    raise NetmutError(
        f"{rejected:,} draws of the {model} model were unstable, and too few were left",
        'Allow a higher saturation or margin, or set the model to "bounded".',
    )
