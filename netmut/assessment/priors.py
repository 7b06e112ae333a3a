"""What is known and unknown of each species: the priors, narrowed by whatever the user states."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from netmut.community.distributions import describe_distribution
from netmut.errors import NetmutError, counted, located, quietly, some, suggest_name
from netmut.models.equation import Parameter
from netmut.networks.options import TableOptions
from netmut.networks.species_table import (
    SpeciesMatcher,
    only_table,
    open_species_tables,
    series_values,
)
from netmut.networks.web import GUILDS, Web
from netmut.scenario.abundances import SpeciesValues
from netmut.scenario.priors import (
    GUILD_SHARE,
    PRIORS,
    TRAIT_PARAMETERS,
)
from netmut.scenario.values import Distribution
from netmut.validation import validate

KnownLike: TypeAlias = (
    SpeciesValues | Mapping[str, float | Sequence[float] | SpeciesValues | Mapping[str, object]]
)
_BY_NAME = {unknown.name: unknown for unknown in TRAIT_PARAMETERS}
_STATED = "Stated by the user."


class SpeciesPrior(NamedTuple):
    """A prior for one unknown of some species. Later ones override earlier ones."""

    unknown: str
    species: np.ndarray
    distribution: Distribution | np.ndarray
    group: str
    source: str

    def in_words(self) -> str:
        if isinstance(self.distribution, Distribution):
            return describe_distribution(self.distribution)
        low, high = self.distribution.min(), self.distribution.max()
        return f"{low:g}" if low == high else f"each its own, from {low:g} to {high:g}"


def species_priors(web: Web, known: object) -> list[SpeciesPrior]:
    """Those about all species come first, then those about a guild, then a single species."""
    guilds, names = np.repeat(GUILDS, web.weights.shape), web.plants + web.pollinators
    groups = {"all species": np.arange(len(names))}
    groups |= {name: np.array([k]) for k, name in enumerate(names)}
    groups |= {guild: np.flatnonzero(guilds == guild) for guild in GUILDS}
    base = [
        SpeciesPrior(name, groups[guild], prior.distribution, guild, prior.source)
        for guild, priors in PRIORS.items()
        for name, prior in priors.items()
    ]
    stated, from_tables = [], []
    for group, name, value in _statements(known):
        with located(f"known: {name if group == 'all species' else f'{group}.{name}'}"):
            if name not in _BY_NAME:
                raise NetmutError("this is not one of the unknowns", suggest_name(name, _BY_NAME))
            if group not in groups:
                raise NetmutError(f"{group!r} is no guild or species", suggest_name(group, groups))
            if not _is_table(value):
                prior = _parse_prior(value, _BY_NAME[name])
                stated.append(SpeciesPrior(name, groups[group], prior, group, _STATED))
                continue
            table = _by_species(web, value, name)
            species = [k for k in groups[group] if names[k] in table]
            if not species:
                raise NetmutError("the table has a value for none of these species")
            values = np.array([table[names[k]] for k in species])
            _BY_NAME[name].check(values)
            label = counted(len(species), "species")
            from_tables.append(SpeciesPrior(name, np.array(species), values, label, _STATED))
    stated.sort(key=lambda p: -len(p.species))
    single = [p for p in stated if p.group in names]
    return base + [p for p in stated if p.group not in names] + from_tables + single


def statements_in(table: object) -> dict[str, object]:
    """The table, under each unknown that has a column in it."""
    if isinstance(table, str | os.PathLike | pd.DataFrame):
        with located(file=None if isinstance(table, pd.DataFrame) else table), quietly():
            sheets = open_species_tables(table, TableOptions()).values()
        headers = [c.header.lower() for sheet in sheets for c in sheet.columns if len(c.numbers)]
    else:
        with located("known"):
            series_values(table)
        headers = []
    if not (unknowns := [name for name in headers if name in _BY_NAME]):
        raise NetmutError(
            "the table has no column for an unknown", f"Name one {some(_BY_NAME)}.", "known"
        )
    return dict.fromkeys(unknowns, table)


def _statements(known: object) -> Iterator[tuple[str, str, object]]:
    """(guild or species, unknown, value) for each thing that the user states."""
    if known is None:
        return
    if not isinstance(known, Mapping):
        known = statements_in(known)
    for key, value in known.items():
        group, _, name = str(key).rpartition(".")
        if not isinstance(value, Mapping):
            yield group or "all species", name, value
        elif name not in _BY_NAME:
            yield from ((str(key), inner, item) for inner, item in value.items())
        elif _is_table(value) and not all(map(np.isscalar, value.values())):
            yield from ((species, name, item) for species, item in value.items())
        else:
            yield group or "all species", name, value


def _is_table(value: object) -> bool:
    if isinstance(value, Mapping):
        return "distribution" not in value
    return isinstance(value, str | os.PathLike | pd.Series | pd.DataFrame)


def _parse_prior(value: object, unknown: Parameter) -> Distribution | np.ndarray:
    if isinstance(value, Mapping):
        return validate(Distribution, {"shared": GUILD_SHARE, **value})
    bounds = np.asarray(value if isinstance(value, Sequence | np.ndarray) else [value])
    if bounds.dtype.kind not in "iuf" or bounds.shape not in ((1,), (2,)):
        raise NetmutError(f"{value!r} cannot be read", "Give a number, (low, high) or a table.")
    unknown.check(bounds := bounds.astype(float))
    if len(bounds) == 1:
        return bounds
    limits = {"low": bounds[0], "high": bounds[1]}
    return validate(Distribution, {"distribution": "uniform", "shared": GUILD_SHARE, **limits})


def _by_species(web: Web, table: object, name: str) -> dict[str, float]:
    matcher = SpeciesMatcher(web.plants + web.pollinators)
    is_file = isinstance(table, str | os.PathLike)
    source = Path(str(table)).name if is_file else f"The table of {name}"
    if not isinstance(table, str | os.PathLike | pd.DataFrame):
        return matcher.match(series_values(table), source)
    with located(file=table if is_file else None):
        opened = only_table(open_species_tables(table, TableOptions(), matcher, name))
        names = opened.names(matcher)
        columns = [c for c in opened.columns if len(c.numbers) and c not in names.columns]
        for matches in (str.__eq__, str.startswith):
            columns = [c for c in columns if matches(c.header.lower(), name)] or columns
        if len(columns) != 1:
            raise NetmutError(
                f"the table has {counted(len(columns), 'column')} of numbers",
                f"Name one of them {name}.",
            )
        return matcher.match(opened.by_name(names, opened.numbers(columns[0])), source)
