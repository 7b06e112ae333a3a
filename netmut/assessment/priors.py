"""What is known and unknown of each species: the priors, narrowed by whatever the user states."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from netmut.community.build.parameters import GuildIndex
from netmut.community.distributions import describe_distribution
from netmut.errors import NetmutError, counted, located, some, suggest_name, warn
from netmut.files import PathLike, user_path
from netmut.models.equation import Parameter
from netmut.networks.species_table import read_species_columns
from netmut.networks.web import GUILDS, Web
from netmut.scenario.priors import (
    COUNTING_ERROR,
    GUILD_SHARE,
    INDIVIDUALS_PER_VISIT,
    PRIORS,
    TRAIT_PARAMETERS,
)
from netmut.scenario.values import Distribution
from netmut.validation import validate

SpeciesTable: TypeAlias = PathLike | Mapping[str, float] | pd.Series | pd.DataFrame
KnownLike: TypeAlias = (
    SpeciesTable | Mapping[str, float | Sequence[float] | SpeciesTable | Mapping[str, object]]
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


def statements_in(table: object) -> dict[str, dict[str, float]]:
    """The columns of a table that are named after unknowns."""
    columns = {n: values for n, values in _columns(table, "known").items() if n in _BY_NAME}
    if not columns:
        raise NetmutError(
            "the table has no column for an unknown", f"Name one {some(_BY_NAME)}.", "known"
        )
    return columns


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


def _columns(table: object, place: str) -> dict[str, dict[str, float]]:
    """Each column of numbers, by species."""
    if isinstance(table, str | os.PathLike):
        return read_species_columns(user_path(Path(table)))
    if isinstance(table, Mapping):
        table = pd.Series(table)
    if isinstance(table, pd.Series):
        try:
            table = table.astype(float).to_frame(place)
        except (TypeError, ValueError):
            raise NetmutError("each species needs a number", place=place) from None
    if not isinstance(table, pd.DataFrame):
        raise NetmutError("it must be a file, a table or a mapping by species name", place=place)
    return _frame_columns(table, place)


def _frame_columns(table: pd.DataFrame, place: str) -> dict[str, dict[str, float]]:
    distinct_texts = table.select_dtypes(exclude="number").nunique()
    if len(distinct_texts) and table.index.dtype.kind == "i":
        table = table.set_index(distinct_texts.idxmax())
    if table.index.has_duplicates:
        repeated = table.index[table.index.duplicated()]
        raise NetmutError(f"{some(repeated)} is listed twice", place=place)
    numbers = table.select_dtypes("number").rename(index=str)
    return {str(name).lower(): column.dropna().to_dict() for name, column in numbers.items()}


def _by_species(web: Web, table: object, name: str) -> dict[str, float]:
    columns = _columns(table, name)
    names = [column for column in columns if column.startswith(name)] or list(columns)
    if len(names) != 1:
        raise NetmutError(
            f"the table has {counted(len(names), 'column')} of numbers", f"Name one of them {name}."
        )
    source = Path(table).name if isinstance(table, str | os.PathLike) else f"The table of {name}"
    index = GuildIndex("", web.plants, web.pollinators, web, Path())
    return index.match_names(columns[names[0]], source)


def abundances_of(web: Web, user_table: object) -> tuple[np.ndarray, str]:
    """Each species' abundance, and where it came from."""
    names, visits = web.plants + web.pollinators, np.array(list(web.totals().values()))
    with located("abundances"):
        table = web.attributes.get("abundance", {})
        if user_table is not None:
            table = _by_species(web, user_table, "abundance")
        values = np.array([table.get(name, 0.0) for name in names])
        if np.any(values < 0) or not np.all(np.isfinite(values)):
            raise NetmutError("an abundance is a finite number, and not negative")
        if user_table is not None and not values.any():
            raise NetmutError("no species of the network has an abundance in the table")
    basis = "partners" if np.all(web.weights.data == 1) else "visits"
    noise = f" Each draw blurs them by a log s.d. of {COUNTING_ERROR:g}."
    measured, missing = (values > 0) & (visits > 0), (values == 0) & (visits > 0)
    for in_guild in (np.repeat(GUILDS, web.weights.shape) == guild for guild in GUILDS):
        ratios = values[in_guild & measured] / visits[in_guild & measured]
        scale = np.median(ratios) if len(ratios) else INDIVIDUALS_PER_VISIT
        values[in_guild & missing] = scale * visits[in_guild & missing]
    if not measured.any():
        return values, f"Assumed: {INDIVIDUALS_PER_VISIT:g} times each species' {basis}.{noise}"
    if user_table is not None and missing.any():
        scaled = some(np.array(names)[missing])
        warn(f"Without an abundance, and so scaled from their {basis}: {scaled}.")
    others = f" The other {missing.sum():,} follow from their {basis}." if missing.any() else ""
    return values, f"Measured for {counted(int(measured.sum()), 'species')}.{others}{noise}"
