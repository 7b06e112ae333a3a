"""Draw communities in which what was observed is a stable equilibrium."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from netmut.assessment.unknowns import Belief
from netmut.community.calibration import Traits, is_stable
from netmut.community.distributions import at_deviates, in_two_levels
from netmut.engines.heartbeat import heartbeat
from netmut.errors import NetmutError
from netmut.models.equation import RANGES
from netmut.scenario.priors import COUNTING_ERROR, UNKNOWNS
from netmut.scenario.values import Distribution

_MOST_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Study:
    """A network and what is believed of it. `shares` is among the `linked` species alone."""

    shares: sparse.csr_array
    linked: np.ndarray
    is_plant: np.ndarray
    abundance: np.ndarray
    beliefs: list[Belief]
    seed: int


def _deviates(random: np.random.Generator, draws: int, size: int) -> np.ndarray:
    """A Latin hypercube, so that no species is luckier than another over the draws."""
    strata = random.permuted(np.tile(np.arange(draws), (size, 1)), axis=1).T
    return ndtri((strata + random.uniform(1e-12, 1 - 1e-12, strata.shape)) / draws)


def _candidates(study: Study, random: np.random.Generator, draws: int) -> Traits:
    size = len(study.abundance)
    values = {unknown.name: np.empty((draws, size)) for unknown in UNKNOWNS}
    for unknown, species, law, *_ in study.beliefs:
        if isinstance(law, Distribution):
            deviates = in_two_levels(_deviates(random, draws, len(species) + 1), law.shared)
            values[unknown][:, species] = at_deviates(law, deviates)
        else:
            values[unknown][:, species] = law
    values = {u.name: np.clip(values[u.name], *RANGES[u.range]) for u in UNKNOWNS}
    values["abundance"] = study.abundance * np.exp(COUNTING_ERROR * _deviates(random, draws, size))
    return Traits(**{name: drawn[:, study.linked] for name, drawn in values.items()})


def plausible(study: Study, model: str, draws: int, piece: int) -> tuple[Traits, int]:
    """So many stable communities, and how many unstable ones were rejected on the way."""
    random = np.random.default_rng([study.seed, piece])
    kept, wanted, rejected = [], draws, 0
    for _ in range(_MOST_ROUNDS):
        heartbeat()
        drawn = _candidates(study, random, max(draws, 16))
        stable = np.flatnonzero(is_stable(model, drawn, study.shares))[:wanted]
        kept.append(drawn.take(stable))
        wanted -= len(stable)
        rejected += (len(drawn.death) if wanted else stable[-1] + 1) - len(stable)
        if not wanted:
            return Traits(*map(np.vstack, zip(*kept, strict=True))), int(rejected)
    raise NetmutError(
        f"{rejected:,} draws of the {model} model were unstable, and too few were left",
        'Allow a higher saturation or margin, or set the model to "bounded".',
    )
