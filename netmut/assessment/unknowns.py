"""What is known and unknown of each species: the priors, narrowed by whatever the user states."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from netmut.community.distributions import in_words
from netmut.community.parameters import Roster
from netmut.errors import NetmutError, counted, located, nearest, some, warn
from netmut.files import user_path
from netmut.models.equation import Parameter
from netmut.networks.species_table import read_species_columns
from netmut.networks.web import GUILDS, Web
from netmut.scenario.priors import COUNTING_ERROR, INDIVIDUALS_PER_VISIT, PRIORS, SHARED, UNKNOWNS
from netmut.scenario.values import Distribution
from netmut.validation import validate

_BY_NAME = {unknown.name: unknown for unknown in UNKNOWNS}
_STATED = "Stated by the user."


class Belief(NamedTuple):
    """A law for one unknown of some species. Later beliefs override earlier ones."""

    unknown: str
    species: np.ndarray
    law: Distribution | np.ndarray
    whose: str
    source: str

    def in_words(self) -> str:
        if isinstance(self.law, Distribution):
            return in_words(self.law)
        low, high = self.law.min(), self.law.max()
        return f"{low:g}" if low == high else f"each its own, from {low:g} to {high:g}"


def beliefs(web: Web, known: object) -> list[Belief]:
    """Those about all species come first, then those about a guild, then a single species."""
    guilds, names = np.repeat(GUILDS, web.weights.shape), web.plants + web.pollinators
    groups = {"all species": np.arange(len(names))}
    groups |= {name: np.array([k]) for k, name in enumerate(names)}
    groups |= {guild: np.flatnonzero(guilds == guild) for guild in GUILDS}
    found = [
        Belief(name, groups[guild], prior.law, guild, prior.source)
        for guild, priors in PRIORS.items()
        for name, prior in priors.items()
    ]
    stated, tabled = [], []
    for whose, name, value in _statements(known):
        with located(f"known: {name if whose == 'all species' else f'{whose}.{name}'}"):
            if name not in _BY_NAME:
                raise NetmutError("this is not one of the unknowns", nearest(name, _BY_NAME))
            if whose not in groups:
                raise NetmutError(f"{whose!r} is no guild or species", nearest(whose, groups))
            if not _is_table(value):
                stated.append(
                    Belief(name, groups[whose], _law(value, _BY_NAME[name]), whose, _STATED)
                )
                continue
            table = _by_species(web, value, name)
            own = [k for k in groups[whose] if names[k] in table]
            if not own:
                raise NetmutError("the table has a value for none of these species")
            values = np.array([table[names[k]] for k in own])
            _BY_NAME[name].check(values)
            tabled.append(
                Belief(name, np.array(own), values, counted(len(own), "species"), _STATED)
            )
    stated.sort(key=lambda belief: -len(belief.species))
    single = [belief for belief in stated if belief.whose in names]
    return found + [belief for belief in stated if belief.whose not in names] + tabled + single


def statements_in(table: object) -> dict[str, dict[str, float]]:
    """The columns of a table that are named after unknowns."""
    columns = {n: values for n, values in _columns(table, "known").items() if n in _BY_NAME}
    if not columns:
        raise NetmutError(
            "the table has no column for an unknown", f"Name one {some(_BY_NAME)}.", "known"
        )
    return columns


def _statements(known: object) -> Iterator[tuple[str, str, object]]:
    """Whose, which unknown, and its value."""
    if known is None:
        return
    if not isinstance(known, Mapping):
        known = statements_in(known)
    for key, value in known.items():
        whose, _, name = str(key).rpartition(".")
        if isinstance(value, Mapping) and name not in _BY_NAME:
            yield from ((str(key), inner, law) for inner, law in value.items())
        elif (
            isinstance(value, Mapping)
            and _is_table(value)
            and not all(map(np.isscalar, value.values()))
        ):
            yield from ((species, name, law) for species, law in value.items())
        else:
            yield whose or "all species", name, value


def _is_table(value: object) -> bool:
    if isinstance(value, Mapping):
        return "distribution" not in value
    return isinstance(value, str | os.PathLike | pd.Series | pd.DataFrame)


def _law(value: object, unknown: Parameter) -> Distribution | np.ndarray:
    if isinstance(value, Mapping):
        return validate(Distribution, {"shared": SHARED, **value})
    ends = np.asarray(value if isinstance(value, Sequence | np.ndarray) else [value])
    if ends.dtype.kind not in "iuf" or ends.shape not in ((1,), (2,)):
        raise NetmutError(f"{value!r} cannot be read", "Give a number, (low, high) or a table.")
    unknown.check(ends := ends.astype(float))
    if len(ends) == 1:
        return ends
    limits = {"low": ends[0], "high": ends[1]}
    return validate(Distribution, {"distribution": "uniform", "shared": SHARED, **limits})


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
    if (
        len(texts := table.select_dtypes(exclude="number").nunique())
        and table.index.dtype.kind == "i"
    ):
        table = table.set_index(texts.idxmax())
    if table.index.has_duplicates:
        raise NetmutError(
            f"{some(table.index[table.index.duplicated()])} is listed twice", place=place
        )
    numbers = table.select_dtypes("number").rename(index=str)
    return {str(name).lower(): column.dropna().to_dict() for name, column in numbers.items()}


def _by_species(web: Web, table: object, name: str) -> dict[str, float]:
    columns = _columns(table, name)
    own = [column for column in columns if column.startswith(name)] or list(columns)
    if len(own) != 1:
        raise NetmutError(
            f"the table has {counted(len(own), 'column')} of numbers", f"Name one of them {name}."
        )
    source = Path(table).name if isinstance(table, str | os.PathLike) else f"The table of {name}"
    return Roster("", web.plants, web.pollinators, web, Path()).matched(columns[own[0]], source)


def abundances_of(web: Web, given: object) -> tuple[np.ndarray, str]:
    """Each species' abundance, and where it came from."""
    names, visits = web.plants + web.pollinators, np.array(list(web.totals().values()))
    with located("abundances"):
        table = (
            web.attributes.get("abundance", {})
            if given is None
            else _by_species(web, given, "abundance")
        )
        values = np.array([table.get(name, 0.0) for name in names])
        if np.any(values < 0) or not np.all(np.isfinite(values)):
            raise NetmutError("an abundance is a finite number, and not negative")
        if given is not None and not values.any():
            raise NetmutError("no species of the network has an abundance in the table")
    basis = "partners" if np.all(web.weights.data == 1) else "visits"
    blur = f" Each draw blurs them by a log s.d. of {COUNTING_ERROR:g}."
    measured, lacking = (values > 0) & (visits > 0), (values == 0) & (visits > 0)
    for own in (np.repeat(GUILDS, web.weights.shape) == guild for guild in GUILDS):
        ratios = values[own & measured] / visits[own & measured]
        scale = np.median(ratios) if len(ratios) else INDIVIDUALS_PER_VISIT
        values[own & lacking] = scale * visits[own & lacking]
    if not measured.any():
        return values, f"Assumed: {INDIVIDUALS_PER_VISIT:g} times each species' {basis}.{blur}"
    if given is not None and lacking.any():
        warn(
            f"Without an abundance, and so scaled from their {basis}:"
            f" {some(np.array(names)[lacking])}."
        )
    rest = f" The other {lacking.sum():,} follow from their {basis}." * bool(lacking.any())
    return values, f"Measured for {counted(int(measured.sum()), 'species')}.{rest}{blur}"
