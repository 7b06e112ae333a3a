"""The network of each site of a visit file, and that of all of them together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netmut.errors import clipped, discarding_notes, located
from netmut.networks.activity import FIRST_DAY, LAST_DAY, SAMPLING_INTERVAL
from netmut.networks.batch import split_network
from netmut.networks.options import ReadOptions
from netmut.networks.species_table import SpeciesMatcher
from netmut.networks.web import GUILDS, EmptyGuildError, Web, distinct_names, link_matrix

TOTAL_WEIGHT = "total_weight"  # an attribute that every network has: each species' visits
# A species has one season for all sites.
DATE_ATTRIBUTES = {FIRST_DAY: min, LAST_DAY: max, SAMPLING_INTERVAL: max}


class Survey(NamedTuple):
    whole: Web | None
    sites: dict[str, Web]


def read_sites(source: object, options: ReadOptions) -> Survey:
    whole, read, groups = split_network(source, options, ["site"])
    sites = {}
    for labels in groups:
        # The notes on the whole file cover those on each site.
        with discarding_notes(), located(f"site {clipped(labels['site'])}"):
            try:
                sites[labels["site"]] = read(labels)
            except EmptyGuildError:  # it was surveyed, and no visit was seen
                no_links = link_matrix([], (1, 1))
                sites[labels["site"]] = Web(whole.plants[:1], whole.pollinators[:1], no_links)
    return Survey(whole, sites)


def pool_sites(sites: Sequence[Web], whole: Web | None) -> tuple[Web, list[Web]]:
    """All the sites together, and each one's network over those same species.

    Visits add up. Any other number of a species is its mean over the sites that have it.
    """
    renamed, totals = _in_one_spelling(sites, whole), whole.totals() if whole else {}
    by_guild = []
    for guild in GUILDS:
        listed = dict.fromkeys(name for site in renamed for name in getattr(site, guild))
        ordered = dict.fromkeys([*getattr(whole, guild, ()), *listed])
        by_guild.append([name for name in ordered if name in listed or not totals[name]])
    plants, pollinators = map(tuple, by_guild)
    rows, columns = ({name: k for k, name in enumerate(names)} for names in by_guild)
    aligned = []
    for site in renamed:
        links = [(rows[plant], columns[visitor], n) for plant, visitor, n in site.links()]
        weights = link_matrix(links, (len(rows), len(columns)))
        aligned.append(replace(site, plants=plants, pollinators=pollinators, weights=weights))
    weights = sum((site.weights for site in aligned[1:]), aligned[0].weights)
    attributes = _pooled_attributes(aligned, whole)
    pooled = replace(
        whole or Web(plants, pollinators, weights),
        plants=plants,
        pollinators=pollinators,
        weights=weights,
        attributes=attributes,
    )
    return pooled, aligned


def _in_one_spelling(sites: Sequence[Web], whole: Web | None) -> list[Web]:
    """Files for different sites may write one species in different ways."""
    known = {guild: list(getattr(whole, guild, ())) for guild in GUILDS}
    spellings: list[dict[str, dict[str, str]]] = []
    for site in sites:
        spellings.append({guild: {} for guild in GUILDS})
        for guild, own in spellings[-1].items():
            names, matcher = getattr(site, guild), SpeciesMatcher(known[guild])
            for name in names:
                match = matcher.find(name) or matcher.find(f"{name} ({guild[:-1]})")
                is_free = match and match not in names and match not in own.values()
                own[name] = match if match and is_free else name
            known[guild] += [name for name in own.values() if name not in matcher.species]
    distinct = distinct_names(known["plants"], known["pollinators"])
    final = {g: dict(zip(known[g], d, strict=True)) for g, d in zip(GUILDS, distinct, strict=True)}
    renamed = []
    for site, spelling in zip(sites, spellings, strict=True):
        new = {old: final[g][name] for g in GUILDS for old, name in spelling[g].items()}
        plants, pollinators = (tuple(new[name] for name in getattr(site, g)) for g in GUILDS)
        attributes = {
            label: {new[name]: value for name, value in values.items()}
            for label, values in site.attributes.items()
        }
        renamed.append(replace(site, plants=plants, pollinators=pollinators, attributes=attributes))
    return renamed


def _pooled_attributes(sites: Sequence[Web], whole: Web | None) -> dict[str, dict[str, float]]:
    species, overall = {*sites[0].plants, *sites[0].pollinators}, whole.attributes if whole else {}
    attributes = {}
    for label in dict.fromkeys([*overall, *(label for site in sites for label in site.attributes)]):
        by_species: dict[str, list[float]] = {}
        for site in sites:
            for name, value in site.attributes.get(label, {}).items():
                by_species.setdefault(name, []).append(value)
        combine = DATE_ATTRIBUTES.get(label, np.mean)
        of_sites = {name: float(combine(values)) for name, values in by_species.items()}
        of_whole = {name: n for name, n in overall.get(label, {}).items() if name in species}
        attributes[label] = of_sites | of_whole if label in DATE_ATTRIBUTES else of_whole | of_sites
    return attributes


def with_regional_means(whole: Web, sites: Sequence[Web | None]) -> tuple[Web, list[Web | None]]:
    """The pooled network and each site's, with a value of every attribute for every species.

    Where a species was not recorded, that is its mean over the sites at which it was. `whole` may
    have further species at the end of each guild.
    """
    recorded = [{name: n for name, n in site.totals().items() if n} for site in sites if site]
    visits = {
        name: total / max(sum(name in totals for totals in recorded), 1)
        for name, total in whole.totals().items()
    }
    means = {TOTAL_WEIGHT: visits, **whole.attributes}

    def filled(site: Web) -> Web:
        totals, weights = site.totals(), site.weights.copy()
        weights.resize(whole.weights.shape)
        own, attributes = {TOTAL_WEIGHT: totals, **site.attributes}, {}
        for label, values in means.items():
            here = own.get(label, {})
            attributes[label] = values | {
                name: n for name, n in here.items() if n or totals[name] or not visits[name]
            }
        return replace(whole, weights=weights, attributes=attributes)

    return replace(whole, attributes=means), [site and filled(site) for site in sites]


def without_strangers(site: Web) -> Web:
    """A site's network, without the species that are known only from other sites."""
    described = {name for values in site.attributes.values() for name in values}
    totals = site.totals()
    rows, columns = (
        [k for k, name in enumerate(names) if totals[name] or name in described] or [0]
        for names in (site.plants, site.pollinators)
    )
    return replace(
        site,
        plants=tuple(site.plants[k] for k in rows),
        pollinators=tuple(site.pollinators[k] for k in columns),
        weights=site.weights[rows][:, columns],
    )
