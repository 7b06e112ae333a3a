"""The community without the action, as a scenario: from a network and priors, or the user's own."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pydantic import JsonValue

from netmut.assessment.exclusion import ExcludeLike, species_status
from netmut.assessment.labels import SpeciesList
from netmut.assessment.measures import EXCLUDED, MANAGED
from netmut.assessment.priors import (
    KnownLike,
    SpeciesPrior,
    priors_in_use,
    species_priors,
    tables_in,
)
from netmut.community.build.building import web_of
from netmut.errors import NetmutError, discarding_notes
from netmut.networks.activity import FIRST_DAY
from netmut.networks.dates import ORDER_HINT
from netmut.networks.options import ReadOptions
from netmut.networks.web import GUILDS, Web
from netmut.scenario.abundances import AbundancesLike, abundances_of
from netmut.scenario.landscape import Landscape
from netmut.scenario.loading import as_scenario, in_landscape, with_data
from netmut.scenario.priors import BREADTH, MODEL_TRAITS
from netmut.scenario.schema import Scenario, loaded
from netmut.scenario.starters import network_starter, with_sites
from netmut.scenario.values import Distribution

YEARS, REPLICATES = 20.0, 200
_RECORDS = 40


@dataclass(frozen=True)
class Knowledge:
    """What the user says of the community, beyond its network."""

    known: KnownLike | None
    abundances: AbundancesLike | None
    exclude: ExcludeLike | None
    managed: str | Sequence[str] | None
    model: str
    needs_seasons: bool


@dataclass(frozen=True)
class Baseline:
    scenario: Scenario
    web: Web  # its visits
    listed: SpeciesList  # the species that the user may name
    assumptions: Sequence[Sequence[str]] = ()  # each with its source

    @property
    def landscape(self) -> Landscape | None:
        return loaded(self.scenario).landscape

    def at(self, sites: Sequence[str]) -> "Baseline":
        """With the visits of these sites alone, where it has any of their own."""
        landscape = self.landscape
        if not (landscape and landscape.webs):
            return self
        webs = [web for name in sites if (web := landscape.webs[landscape.index_of(name)])]
        if not webs:
            return self
        weights = sum((web.weights for web in webs[1:]), webs[0].weights.copy())
        weights.resize(self.web.weights.shape)  # layers may add species
        return replace(self, web=replace(self.web, weights=weights))

    def with_events(self, events: Sequence[JsonValue], name: str) -> Scenario:
        data = self.scenario.to_dict()
        return with_data(
            self.scenario, data | {"name": name, "events": [*data.get("events", ()), *events]}
        )


def from_network(
    web: Web,
    others: Sequence[Web],
    knowledge: Knowledge,
    run: Mapping[str, JsonValue],
    landscape: Landscape | None = None,
) -> Baseline:
    """The knowledge may also name species that only the `others` have.

    With a `landscape`, `web` is that of all its sites together.
    """
    listed, model = SpeciesList.of(web, others), knowledge.model
    title = Path(web.source).stem or "Network"
    data = network_starter(web, {}, title, model, knowledge.abundances)
    priors = species_priors(web, listed, knowledge.known)
    priors = priors_in_use(priors, [*MODEL_TRAITS[model], BREADTH.name])
    names = np.array(web.plants + web.pollinators)
    for guild in GUILDS:
        species = np.flatnonzero(np.repeat(GUILDS, web.weights.shape) == guild)
        for trait in filter(data[guild].__contains__, MODEL_TRAITS[model]):
            data[guild][trait] = _by_name(names[species], _entries(priors, trait, species))
    data[BREADTH.name] = _one_breadth(_entries(priors, BREADTH.name, np.arange(len(names))))
    status = species_status(
        web, listed, knowledge.exclude, knowledge.managed, tables_in(knowledge.known)
    )
    data["managed"] = names[status == MANAGED].tolist()
    data["exclude"] = names[status == EXCLUDED].tolist()
    if knowledge.needs_seasons:
        _check_dates(web)
        data["seasons"] = "dates"
    years = run.get("years", YEARS)
    record_every = max(years / _RECORDS, 0.01) if isinstance(years, int | float) else 1.0
    data["run"] = {
        "method": "ode",
        "years": years,
        "replicates": REPLICATES,
        "record_every": record_every,
        **run,
    }
    with discarding_notes():  # the starter has given them
        origin = abundances_of(web, knowledge.abundances).origin
    assumptions = [[p.unknown, p.group, p.in_words(), p.source] for p in priors]
    assumptions.append(["abundance", "all species", "see initial in the scenario", origin])
    if landscape:
        scenario = in_landscape(with_sites(data, landscape, knowledge.abundances), landscape)
        return Baseline(scenario, web, listed, assumptions)
    return Baseline(as_scenario(data, web), web, listed, assumptions)


def from_scenario(scenario: Scenario, knowledge: Knowledge) -> Baseline:
    """It keeps its own list of managed species, if it has one and none is given."""
    if knowledge.needs_seasons and not scenario.seasons:
        raise NetmutError(
            "it needs each species' season",
            'Add "seasons" to the scenario: "dates" takes them from its network.',
            "spring",
        )
    with discarding_notes():  # running it gives them
        web = web_of(scenario, ReadOptions())
    listed, data = SpeciesList.of(web), scenario.to_dict()
    keeps_managed = knowledge.managed is None and "managed" in data
    managed = [] if keeps_managed else knowledge.managed
    status = species_status(web, listed, knowledge.exclude, managed, ())
    names = np.array(listed.all)
    if not keeps_managed:
        data["managed"] = names[status == MANAGED].tolist()
    if knowledge.exclude is not None:
        data["exclude"] = names[status == EXCLUDED].tolist()
    return Baseline(with_data(scenario, data), web, listed)


def _entries(priors: list[SpeciesPrior], unknown: str, species: np.ndarray) -> list[JsonValue]:
    """For each of these species, the last prior that covers it, as a scenario writes it."""
    entries: dict[int, JsonValue] = {}
    for prior in (prior for prior in priors if prior.unknown == unknown):
        if isinstance(prior.distribution, Distribution):
            entry = prior.distribution.model_dump(mode="json", exclude_unset=True)
            entry["redraw"] = True
            if prior.is_of_single_species and prior.is_stated:
                entry["shared"] = False
            entries |= dict.fromkeys(prior.species.tolist(), entry)
        else:
            values = np.broadcast_to(prior.distribution, prior.species.shape)
            entries |= dict(zip(prior.species.tolist(), values.tolist(), strict=True))
    return [entries[k] for k in species.tolist()]


def _by_name(names: np.ndarray, entries: list[JsonValue]) -> JsonValue:
    ((commonest, count),) = Counter(map(repr, entries)).most_common(1)
    default = next(entry for entry in entries if repr(entry) == commonest)
    if count == len(entries):
        return default
    own = {
        name: entry for name, entry in zip(names.tolist(), entries, strict=True) if entry != default
    }
    return {"*": default, **own}


def _one_breadth(entries: list[JsonValue]) -> JsonValue:
    if any(entry != entries[0] for entry in entries):
        raise NetmutError(
            "whatif takes one breadth for all species",
            "Give it without a guild or a species.",
            "known: breadth",
        )
    return entries[0]


def _check_dates(web: Web) -> None:
    if FIRST_DAY not in web.attributes:
        is_unclear = any(ORDER_HINT in note for note in web.notes)
        raise NetmutError(
            "it needs each species' season, and the network has no dates that could be read",
            ORDER_HINT
            if is_unclear
            else 'Add a column of dates, or give a scenario that has "seasons".',
            "spring",
        )
