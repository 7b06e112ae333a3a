"""Each species' number of individuals: from a table, the network's file, or its visits."""

import os
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from netmut.errors import NetmutError, counted, located, some, warn
from netmut.files import PathLike, user_path
from netmut.networks.options import SurveyOptions
from netmut.networks.species_table import SpeciesMatcher, series_values
from netmut.networks.surveys import CENSUS_HEADERS, read_abundances
from netmut.networks.web import GUILDS, Web
from netmut.scenario.priors import COUNTING_ERROR, INDIVIDUALS_PER_VISIT
from netmut.validation import validate

SpeciesValues: TypeAlias = PathLike | Mapping[str, float] | pd.Series | pd.DataFrame
AbundancesLike: TypeAlias = SpeciesValues | Mapping[str, PathLike | int | list[str] | pd.DataFrame]


class Abundances(NamedTuple):
    """Arrays by species, plants first."""

    values: np.ndarray  # in the units in which they were given
    individuals: np.ndarray
    is_measured: np.ndarray
    origin: str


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
    measured, missing = (values > 0) & (visits > 0), (values == 0) & (visits > 0)
    is_zero = missing & np.array([name in given for name in names])
    is_census = header.lower() in CENSUS_HEADERS
    scale, incomplete = np.ones(len(names)), np.zeros(len(names), dtype=bool)
    for in_guild in (np.repeat(GUILDS, web.weights.shape) == guild for guild in GUILDS):
        ratios = values[in_guild & measured] / visits[in_guild & measured]
        per_visit = np.median(ratios) if len(ratios) else INDIVIDUALS_PER_VISIT
        values[in_guild & missing] = per_visit * visits[in_guild & missing]
        if len(ratios):  # it was looked for and not found, so it is no commoner than any that was
            values[in_guild & is_zero] = values[in_guild & measured].min()
        rarest = values[in_guild & (visits > 0)].min(initial=np.inf)
        is_relative = not is_census if len(ratios) else rarest < INDIVIDUALS_PER_VISIT
        if is_relative:
            scale[in_guild] = INDIVIDUALS_PER_VISIT / rarest
        incomplete |= in_guild & missing & bool(len(ratios))
    basis = "partners" if np.all(web.weights.data == 1) else "visits"
    if scaled := some(np.array(names)[incomplete & ~is_zero]):
        warn(f"Without an abundance, and so scaled from their {basis}: {scaled}.")
    if rare := some(np.array(names)[incomplete & is_zero]):
        warn(f"Counted as 0 but in the network, and so taken to be as rare as the rarest: {rare}.")
    rescaling = f"the rarest species of a guild is given {INDIVIDUALS_PER_VISIT:g} individuals"
    if not measured.any():
        origin = f"Assumed: {INDIVIDUALS_PER_VISIT:g} times each species' {basis}."
        if np.any(scale != 1):
            origin += f" Where these are fractions of one, {rescaling}."
    else:
        origin = f"Measured for {counted(int(measured.sum()), 'species')}."
        if counted_as_zero := np.sum(incomplete & is_zero):
            origin += f" {counted_as_zero:,} counted as 0 are as rare as the rarest."
        if others := missing.sum() - counted_as_zero:
            origin += f" The other {others:,} follow from their {basis}."
        if not is_census:
            origin += f" They are taken as relative: {rescaling}."
            uses_flowers = table is None and header == "flowers"
            what = (
                "Flower counts stand for the plants' abundances, which"
                if uses_flowers
                else "The abundances"
            )
            warn(f"{what} are taken as relative: {rescaling}.")
    origin += f" Each draw blurs them by a log s.d. of {COUNTING_ERROR:g}."
    return Abundances(values, values * scale, measured, origin)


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
