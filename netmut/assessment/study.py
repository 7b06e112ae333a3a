"""What an assessment draws from: a network's species, their priors, and which of them count."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from netmut.assessment.measures import COUNTED, MANAGED, UNLINKED
from netmut.assessment.priors import SpeciesPrior
from netmut.community.diets import Diets, visit_counts
from netmut.networks.web import GUILDS, Web
from netmut.scenario.priors import BREADTH, TRAIT_PARAMETERS

Mortality = Literal["proportional", "absolute"]


@dataclass(frozen=True, eq=False)
class Study:
    """Its fields are by the web's species. Draws, and the properties, are by the `linked` ones."""

    web: Web
    abundance: np.ndarray
    priors: list[SpeciesPrior]
    status: np.ndarray
    mortality: Mortality  # for vulnerability and protection

    @cached_property
    def linked(self) -> np.ndarray:
        """By guild and then by name, so that the order of a file changes no result."""
        names, plants = self.web.plants + self.web.pollinators, len(self.web.plants)
        species = np.flatnonzero(self.status != UNLINKED).tolist()
        return np.array(sorted(species, key=lambda k: (k >= plants, names[k])))

    @cached_property
    def names(self) -> np.ndarray:
        return np.array(self.web.plants + self.web.pollinators, dtype=object)[self.linked]

    @cached_property
    def guilds(self) -> np.ndarray:
        return np.repeat(GUILDS, self.web.weights.shape)[self.linked]

    @cached_property
    def diets(self) -> Diets:
        plants, pollinators = (self.linked[self.guilds == guild] for guild in GUILDS)
        weights = self.web.weights[plants][:, pollinators - len(self.web.plants)]
        return Diets(weights.sorted_indices())

    @property
    def plant_count(self) -> int:
        return self.diets.weights.shape[0]

    @property
    def degree(self) -> np.ndarray:
        return np.diff(self.diets.observed.indptr)

    @property
    def draws_diets(self) -> bool:
        """Whether any species' breadth may be above 0."""
        laws = (prior.distribution for prior in self._deciding_priors(BREADTH.name))
        return any(not isinstance(law, np.ndarray) or law.any() for law in laws)

    def _deciding_priors(self, unknown: str) -> list[SpeciesPrior]:
        """For each linked species, the prior that no later one overrides."""
        last = np.zeros(len(self.status), dtype=int)
        for position, prior in enumerate(self.priors):
            if prior.unknown == unknown:
                last[prior.species] = position
        return [self.priors[position] for position in last[self.linked]]

    @property
    def is_binary(self) -> bool:
        return bool(np.all(visit_counts(self.web.weights).data == 1))

    @property
    def is_counted(self) -> np.ndarray:
        return self.status[self.linked] == COUNTED

    @property
    def is_managed(self) -> np.ndarray:
        return self.status[self.linked] == MANAGED

    @cached_property
    def counted_links(self) -> tuple[np.ndarray, np.ndarray]:
        """The plant and the pollinator of each recorded link between two counted species."""
        plants, pollinators = self.diets.weights.nonzero()
        pollinators = pollinators + self.plant_count
        both = self.is_counted[plants] & self.is_counted[pollinators]
        return plants[both], pollinators[both]

    @property
    def guilds_with_traits(self) -> dict[str, list[str]]:
        """By guild: the unknowns in which its species were told apart."""
        traits: dict[str, list[str]] = {guild: [] for guild in GUILDS}
        for unknown in (*TRAIT_PARAMETERS, BREADTH):
            is_own = [prior.is_of_single_species for prior in self._deciding_priors(unknown.name)]
            for guild in set(self.guilds[self.is_counted & is_own]):
                traits[guild].append(unknown.name)
        return traits

    def digest(self) -> str:
        """Of all that decides the draws, so that a checkpoint resumes only the same study."""
        stated = [
            (p.unknown, p.group, p.species.tolist(), np.asarray(p.distribution).tolist())
            for p in self.priors
        ]
        inputs = [self.web.links(), self.abundance.tolist(), stated, self.status.tolist()]
        return hashlib.sha256(repr([*inputs, self.mortality]).encode()).hexdigest()
