"""Turn what an ecologist can say of a species into a model that rests at the observed abundances.

A species has `death` deaths a year, and when it is rare among today's partners, 1 + `margin` births
for each death. The share `dependence` of those needs partners. `saturation` is how near its benefit
is to the most that it could get. See docs/assess.md.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netmut.models.equation import Equation, Parameter

CALIBRATED = {"bounded": ("capacity", "birth", "death"), "saturating": ("r", "s", "h")}
BASELINE_DEATH = Parameter("baseline_death", "the death rate that calibration assumes", "0 or more")
_DEATH = Parameter("death", "deaths per individual per year, without crowding", "0 or more")
# What calibration assumes, by the name that varies it, as a field of Traits.
ASSUMPTIONS = {
    BASELINE_DEATH.name: "death",
    "baseline_abundance": "abundance",
    "dependence": "dependence",
    "margin": "margin",
    "saturation": "saturation",
}
# For each stress, the assumption that the file states under the same key.
BASELINES = {"death": BASELINE_DEATH.name, "initial": "baseline_abundance"}
_MAX_SATURATION = 1 - 1e-9
_MAX_ITERATIONS = 3000


class Traits(NamedTuple):
    """Each is (draw, species)."""

    abundance: np.ndarray
    death: np.ndarray
    dependence: np.ndarray
    margin: np.ndarray
    saturation: np.ndarray

    def take(self, draws: np.ndarray | slice) -> "Traits":
        return Traits(*(values[draws] for values in self))


def with_death_rate(equation: Equation) -> Equation:
    """A model with only a net rate r gets `death` too, so that a stress means the same in all."""
    if _DEATH.name in equation.rows:
        return equation
    return replace(
        equation,
        rate=re.sub(r"\br\b", "r - (death - baseline_death)", equation.rate),
        parameters=(*equation.parameters, _DEATH, BASELINE_DEATH),
    )


def visit_shares(weights: sparse.csr_array) -> sparse.csr_array:
    """Species by species: each partner's share of the row's visits."""
    visits = sparse.block_array([[None, weights], [weights.T, None]], format="csr").sorted_indices()
    visits.data = visits.data / np.repeat(visits.sum(axis=1), np.diff(visits.indptr))
    return visits


def calibrated(
    model: str, traits: Traits, shares: sparse.csr_array
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The model's parameters, and each species' M at rest. Then b_ij = M_i · share_ij / N_j."""
    abundance = np.where(traits.abundance > 0, traits.abundance, 1.0)
    births = traits.death * (1 + traits.margin)
    gain = _births_from_partners(traits) * (np.diff(shares.indptr) > 0)
    if model == "bounded":
        return {"capacity": abundance, "birth": births - gain, "death": traits.death}, gain
    saturation = np.minimum(traits.saturation, _MAX_SATURATION)
    parameters = {
        "r": births - gain - traits.death,
        "s": traits.death * traits.margin / abundance,
        "h": saturation / np.where(gain > 0, gain, 1.0),
    }
    return parameters, gain / (1 - saturation)


class Balance(NamedTuple):
    """Both models at rest, in shares of the observed abundances. Each is (draw, species).

    With the share u of its visits left, a species grows when rare at
    alone + gain·u / (1 - saturation·(1 - u)). It rests at `response` times that, up to 1.
    """

    alone: np.ndarray
    gain: np.ndarray
    saturation: np.ndarray
    response: np.ndarray
    floor: np.ndarray  # lost below this: one individual, or 1% if that is less


def balance(model: str, traits: Traits) -> Balance:
    surplus, gain = traits.death * traits.margin, _births_from_partners(traits)
    floor = np.minimum(1 / traits.abundance, 0.01)
    if model == "bounded":  # whoever can grow at all is at capacity
        return Balance(surplus - gain, gain, 0 * gain, 1e9 / surplus, floor)
    saturation = np.minimum(traits.saturation, _MAX_SATURATION)
    return Balance(surplus - gain, gain, saturation, 1 / surplus, floor)


def _births_from_partners(traits: Traits) -> np.ndarray:
    return traits.death * (1 + traits.margin) * traits.dependence


def is_stable(model: str, traits: Traits, shares: sparse.csr_array) -> np.ndarray:
    """By draw. `saturating` is, if the spectral radius of diag(feedback) · shares is below 1."""
    if model == "bounded":
        return np.ones(len(traits.death), dtype=bool)
    feedback = traits.dependence * (1 + traits.margin) * (1 - traits.saturation) / traits.margin
    stable, pending = np.zeros(len(feedback), dtype=bool), np.arange(len(feedback))
    feedback, vector = feedback.T.copy(), np.ones(feedback.shape[::-1])
    # A positive vector that the matrix shrinks everywhere proves the radius below 1, and one that
    # it nowhere shrinks proves the opposite (Collatz and Wielandt). Power iteration finds them.
    for _ in range(_MAX_ITERATIONS):
        image = feedback * (shares @ vector)
        leading = np.where(vector > 1e-6, vector, 0.0)
        below = np.all(image < vector, axis=0)
        above = np.all(feedback * (shares @ leading) >= leading, axis=0)
        stable[pending[below]] = True
        if not (undecided := ~(below | above)).any():
            break
        pending, feedback = pending[undecided], feedback[:, undecided]
        vector = (image + 0.5 * vector)[:, undecided]
        vector = np.maximum(vector / vector.max(axis=0), 1e-250)
    return stable
