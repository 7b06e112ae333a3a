"""Each species' number of individuals: from a table, the network's file, or its visits."""

import os
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from netmut.errors import (
    NetmutError,
    caution,
    clipped,
    counted,
    discarding_notes,
    located,
    some,
    warn,
)
from netmut.files import PathLike, user_path
from netmut.networks.options import SurveyOptions
from netmut.networks.species_table import SpeciesMatcher, series_values
from netmut.networks.surveys import CENSUS_HEADERS, read_abundances
from netmut.networks.web import GUILDS, Web
from netmut.scenario.priors import COUNTING_ERROR, INDIVIDUALS_PER_VISIT
from netmut.validation import validate

SpeciesValues: TypeAlias = PathLike | Mapping[str, float] | pd.Series | pd.DataFrame
AbundancesLike: TypeAlias = SpeciesValues | Mapping[str, PathLike | int | list[str] | pd.DataFrame]
_RESCALING = f"the rarest species of a guild is given {INDIVIDUALS_PER_VISIT:g} individuals"


class Abundances(NamedTuple):
    """Arrays by species, plants first."""

    values: np.ndarray  # in the units in which they were given
    individuals: np.ndarray
    origin: str
    is_measured: np.ndarray
    is_census: bool


def abundances_of(web: Web, table: AbundancesLike | None = None) -> Abundances:
    """Unless they are a census, they are relative, and so is any unit of visits below 1."""
    names, visits = web.plants + web.pollinators, np.array(list(web.totals().values()))
    with located("abundances"):
        given, header = _from_network(web) if table is None else _from_table(web, table)
        values = np.array([given.get(name, 0.0) for name in names])
        if np.any(values < 0) or not np.all(np.isfinite(values)):
            raise NetmutError("an abundance is a finite number, and not negative")
        if table is not None and not values.any():
            raise NetmutError("no species of the network has an abundance in the table")
    is_census = header.lower() in CENSUS_HEADERS
    linked, is_listed = visits > 0, np.array([name in given for name in names])
    measured, scale = linked & (values > 0), np.ones(len(names))
    uncounted, unlisted = np.zeros((2, len(names)), dtype=bool)
    for in_guild in (np.repeat(GUILDS, web.weights.shape) == guild for guild in GUILDS):
        known, missing = in_guild & measured, in_guild & linked & ~measured
        if known.any():
            uncounted |= missing & is_listed
            unlisted |= missing & ~is_listed
            values[missing] = np.median(values[known] / visits[known]) * visits[missing]
            values[missing & is_listed] = values[known].min()  # it was looked for, and not found
        else:
            values[missing] = INDIVIDUALS_PER_VISIT * visits[missing]
        rarest = values[in_guild & linked].min(initial=np.inf)
        is_relative = not is_census if known.any() else rarest < INDIVIDUALS_PER_VISIT
        if is_relative:
            scale[in_guild] = INDIVIDUALS_PER_VISIT / rarest

    basis = "partners" if np.all(web.weights.data == 1) else "visits"
    if listed := some(np.array(names)[unlisted]):
        warn(f"Without an abundance, and so scaled from their {basis}: {listed}.")
    if listed := some(np.array(names)[uncounted]):
        warn(
            f"Counted as 0 but in the network, and so taken to be as rare as the rarest: {listed}."
        )
    if measured.any() and not is_census:
        subject = "The abundances"
        if table is None and header == "flowers":
            subject = "Flower counts stand for the plants' abundances, which"
        warn(f"{subject} are taken as relative: {_RESCALING}.")
    counts = (int(np.sum(each)) for each in (measured, uncounted, linked & ~measured & ~uncounted))
    origin = _describe(
        *counts, basis=basis, is_census=is_census, is_scaled=bool(np.any(scale != 1))
    )
    return Abundances(values, values * scale, origin, measured, is_census)


def densities_by_site(
    sites: Mapping[str, Web], areas: np.ndarray, table: AbundancesLike | None
) -> np.ndarray:
    """(site, species), per hectare. The sites have the same species, and keep their proportions.

    Counts of visits and flowers are taken as samples of equal effort, and so as densities.
    """
    with discarding_notes():  # those of all sites together cover them
        found = [abundances_of(site, table) for site in sites.values()]
    names, first = np.array(list(sites)), next(iter(sites.values()))
    counts = np.array([each.values for each in found])
    is_recorded = np.array([list(site.totals().values()) for site in sites.values()]) > 0
    values = counts * is_recorded
    _note_effort(sites)
    # A table without sites gives each of them the same number.
    is_dropped = (counts > values) & is_recorded.any(axis=0) & (np.ptp(counts, axis=0) > 0)
    if is_dropped.any():
        species = first.plants + first.pollinators
        cases = (f"{clipped(species[k])} at {names[site]}" for site, k in np.argwhere(is_dropped))
        caution(f"Counted without any visit there, and so taken as absent: {some(cases, 3)}.")
    smallest = min(areas[areas > 0].min(initial=1.0), 1.0)
    for guild in GUILDS:
        members = np.repeat(GUILDS, first.weights.shape) == guild
        has_counts = np.array([each.is_measured[members].any() for each in found])
        if has_counts.any() and len(lacking := names[~has_counts & is_recorded.any(axis=1)]):
            caution(
                f"The {guild} were not counted at {some(lacking, 3)}. Their numbers there follow"
                " from visits, and cannot be compared with those of the other sites."
            )
        for group in (has_counts, ~has_counts):  # they are in different units
            cells = np.ix_(group, members)
            if group is has_counts and any(each.is_census for each in found):
                values[cells] /= np.where(areas > 0, areas, 1.0)[group, None]
            elif (present := values[cells][values[cells] > 0]).size:
                scale = INDIVIDUALS_PER_VISIT / present.min()
                values[cells] *= (scale if group is has_counts else max(scale, 1.0)) / smallest
    return values


def _note_effort(sites: Mapping[str, Web]) -> None:
    """A site that was surveyed more often would seem to hold more."""
    years = {name: len(site.reading.groups.get("year", ())) for name, site in sites.items()}
    years = {name: count for name, count in years.items() if count}
    if len(set(years.values())) > 1:
        most, fewest = max(years, key=years.__getitem__), min(years, key=years.__getitem__)
        caution(
            f"All sites are taken to have had the same sampling effort, but {clipped(most)} has"
            f" records from {years[most]} years and {clipped(fewest)} from {years[fewest]}. Choose"
            " the years that they share."
        )
    elif len(sites) > 1:
        warn("All sites are taken to have had the same sampling effort.")


def _describe(*counts: int, basis: str, is_census: bool, is_scaled: bool) -> str:
    measured, uncounted, others = counts
    if not measured:
        sentences = [f"Assumed: {INDIVIDUALS_PER_VISIT:g} times each species' {basis}."]
        if is_scaled:
            sentences.append(f"Where these are fractions of one, {_RESCALING}.")
    else:
        sentences = [f"Measured for {counted(measured, 'species')}."]
        if uncounted:
            sentences.append(f"Those counted as 0 ({uncounted:,}) are as rare as the rarest.")
        if others:
            sentences.append(f"The other {others:,} follow from their {basis}.")
        if not is_census:
            sentences.append(f"They are taken as relative: {_RESCALING}.")
    return " ".join([*sentences, f"Each draw blurs them by a log s.d. of {COUNTING_ERROR:g}."])


def _from_network(web: Web) -> tuple[dict[str, float], str]:
    """A plant's abundance is its flower count, where it has no other."""
    stated, flowers = (web.attributes.get(label, {}) for label in ("abundance", "flowers"))
    if stated.keys() & set(web.plants) or not flowers:
        return stated, "abundance"
    return stated | {n: flowers[n] for n in web.plants if n in flowers}, "flowers"


def _from_table(web: Web, table: object) -> tuple[dict[str, float], str]:
    options = SurveyOptions()
    if isinstance(table, Mapping) and isinstance(
        table.get("file"), str | os.PathLike | pd.DataFrame
    ):
        options = validate(SurveyOptions, {k: v for k, v in table.items() if k != "file"})
        table = table["file"]
    matcher = SpeciesMatcher(web.plants + web.pollinators)
    if isinstance(table, str | os.PathLike):
        return read_abundances(user_path(table), options, matcher, web)
    if isinstance(table, pd.DataFrame):
        return read_abundances(table, options, matcher, web)
    header = str(table.name) if isinstance(table, pd.Series) else ""
    return matcher.match(series_values(table), "The table of abundances"), header
