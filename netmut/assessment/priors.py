"""What is known and unknown of each species: the priors, narrowed by whatever the user states."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from netmut.assessment.labels import SpeciesList, Table, is_table
from netmut.assessment.life_forms import LIFE_FORM, life_forms_in_network, stated_life_forms
from netmut.community.distributions import describe_distribution
from netmut.errors import NetmutError, counted, located, quietly, some, suggest_name, warn
from netmut.files import user_path
from netmut.models.equation import Parameter
from netmut.networks.names import vocabulary
from netmut.networks.options import TableOptions
from netmut.networks.species_table import (
    SpeciesMatcher,
    SpeciesTable,
    open_species_tables,
    series_values,
)
from netmut.networks.web import GUILDS, Web
from netmut.scenario.abundances import SpeciesValues
from netmut.scenario.priors import (
    BREADTH,
    BREADTH_PRIOR,
    DEPLETION,
    GUILD_SHARE,
    LIFE_FORMS,
    PRIORS,
    TRAIT_PARAMETERS,
)
from netmut.scenario.values import Distribution
from netmut.validation import validate

KnownLike: TypeAlias = (
    SpeciesValues
    | Mapping[str, str | float | Sequence[float] | SpeciesValues | Mapping[str, object]]
)
_BY_NAME = {unknown.name: unknown for unknown in (*TRAIT_PARAMETERS, BREADTH, DEPLETION)}
_KEYS = (*_BY_NAME, LIFE_FORM)
_EVERYONE = "all species"
_STATED = "Stated by the user."


class SpeciesPrior(NamedTuple):
    """A prior for one unknown of some species. Later ones override earlier ones."""

    unknown: str
    species: np.ndarray
    distribution: Distribution | np.ndarray
    group: str
    source: str
    shared_by: str = ""  # the group whose common deviate it takes, if not its own

    @property
    def is_stated(self) -> bool:
        return self.source == _STATED

    @property
    def is_of_single_species(self) -> bool:
        return self.group not in (*GUILDS, _EVERYONE)

    def in_words(self) -> str:
        if isinstance(self.distribution, Distribution):
            return describe_distribution(self.distribution)
        low, high = self.distribution.min(), self.distribution.max()
        return f"{low:g}" if low == high else f"each its own, from {low:g} to {high:g}"


def species_priors(web: Web, listed: SpeciesList, known: object) -> list[SpeciesPrior]:
    """For the web's species, which are among the `listed` ones."""
    own = np.r_[: len(web.plants), len(listed.plants) : len(listed.plants) + len(web.pollinators)]
    priors = []
    for prior in _all_priors(listed, known):
        is_here, values = np.isin(prior.species, own), prior.distribution
        if isinstance(values, np.ndarray) and len(values) > 1:
            values = values[is_here]
        if is_here.any():
            species = np.searchsorted(own, prior.species[is_here])
            priors.append(prior._replace(species=species, distribution=values))
    return priors


def priors_in_use(priors: list[SpeciesPrior], unknowns: Collection[str]) -> list[SpeciesPrior]:
    """Without those of other unknowns, with a note if the user stated any."""
    if unused := sorted({p.unknown for p in priors if p.is_stated and p.unknown not in unknowns}):
        warn(f"What is known of {some(unused)} has no effect, because the model does not use it.")
    return [prior for prior in priors if prior.unknown in unknowns]


def _all_priors(listed: SpeciesList, known: object) -> list[SpeciesPrior]:
    """In the order in which they override: netmut's own, then the user's, from wide to narrow."""
    guilds, names = np.repeat(GUILDS, [len(listed.plants), len(listed.pollinators)]), listed.all
    groups = {_EVERYONE: np.arange(len(names))}
    groups |= {name: np.array([k]) for k, name in enumerate(names)}
    groups |= {guild: np.flatnonzero(guilds == guild) for guild in GUILDS}
    stated, from_tables, forms = [], [], [life_forms_in_network(listed)]
    statements = sorted(_statements(known), key=lambda each: -len(groups.get(each[0], ())))
    for group, name, value in statements:
        with located(f"known: {name if group == _EVERYONE else f'{group}.{name}'}"):
            if name not in _KEYS:
                raise NetmutError("this is not one of the unknowns", suggest_name(name, _KEYS))
            if group not in groups:
                listed.refuse(group, "guild or species", groups)
            elif name == DEPLETION.name and "plants" not in guilds[groups[group]]:
                raise NetmutError("only plants have rewards to deplete", "Write plants.depletion.")
            elif name == LIFE_FORM:
                has_numbers = any(v is value and key != name for _, key, v in statements)
                species = [names[k] for k in groups[group]]
                forms.append(stated_life_forms(listed, species, value, not has_numbers))
            elif _is_by_species(value):
                from_tables.append(_from_table(listed, groups[group], name, value))
            else:
                prior = _parse_prior(value, _BY_NAME[name])
                stated.append(SpeciesPrior(name, groups[group], prior, group, _STATED))
    life_forms = {name: form for each in forms for name, form in each.items()}
    wide, single = ([p for p in stated if (p.group in names) == flag] for flag in (False, True))
    return _own_priors(groups, life_forms) + wide + from_tables + single


def _own_priors(groups: dict[str, np.ndarray], life_forms: dict[str, str]) -> list[SpeciesPrior]:
    sections = [(guild, guild, groups[guild], priors) for guild, priors in PRIORS.items()]
    sections.append((_EVERYONE, _EVERYONE, groups[_EVERYONE], {BREADTH.name: BREADTH_PRIOR}))
    for form, priors in LIFE_FORMS.items():
        if members := sorted(groups[name][0] for name, own in life_forms.items() if own == form):
            sections.append((f"plants: {form}", "plants", np.array(members), priors))
    return [
        SpeciesPrior(name, species, prior.distribution, group, prior.source, shared_by)
        for group, shared_by, species, priors in sections
        for name, prior in priors.items()
    ]


def _from_table(listed: SpeciesList, group: np.ndarray, name: str, value: object) -> SpeciesPrior:
    table, names = _by_species(listed, value, name), listed.all
    if not (species := [k for k in group if names[k] in table]):
        raise NetmutError("the table has a value for none of these species")
    values = np.array([table[names[k]] for k in species])
    _BY_NAME[name].check(values)
    return SpeciesPrior(name, np.array(species), values, counted(len(species), "species"), _STATED)


def statements_in(table: object) -> dict[str, object]:
    """The table, under each unknown that has a column in it."""
    if is_table(table):
        with located(file=None if isinstance(table, pd.DataFrame) else table), quietly():
            sheets = open_species_tables(table, TableOptions()).values()
        columns = [column for sheet in sheets for column in sheet.columns]
    else:
        with located("known"):
            series_values(table)
        columns = []
    keys = [c.header.lower() for c in columns if len(c.numbers) and c.header.lower() in _BY_NAME]
    keys += [LIFE_FORM for column in columns if vocabulary.is_life_form(column.header)]
    if not keys:
        raise NetmutError(
            "the table has no column for an unknown",
            f"Give it one of these headers: {some(_KEYS, 7)}.",
            "known",
        )
    return dict.fromkeys(keys, table)


def tables_in(known: object) -> list[Table]:
    """The files and DataFrames among what is known."""
    values = [value for _, _, value in _statements(known) if is_table(value)]
    tables = [v for v in values if not isinstance(v, str) or os.path.isfile(user_path(v))]
    return list({id(table): table for table in tables}.values())


def _statements(known: object) -> Iterator[tuple[str, str, object]]:
    """(guild or species, unknown, value) for each thing that the user states."""
    if known is None:
        return
    if not isinstance(known, Mapping):
        known = statements_in(known)
    for key, value in known.items():
        group, _, name = str(key).rpartition(".")
        if isinstance(value, list) and value and all(map(is_table, value)):
            yield from ((group or _EVERYONE, name, table) for table in value)
        elif not isinstance(value, Mapping):
            yield group or _EVERYONE, name, value
        elif name not in _KEYS:
            yield from ((str(key), inner, item) for inner, item in value.items())
        elif _is_by_species(value) and not all(map(np.isscalar, value.values())):
            yield from ((species, name, item) for species, item in value.items())
        else:
            yield group or _EVERYONE, name, value


def _is_by_species(value: object) -> bool:
    if isinstance(value, Mapping):
        return "distribution" not in value
    return is_table(value) or isinstance(value, pd.Series)


def _parse_prior(value: object, unknown: Parameter) -> Distribution | np.ndarray:
    shared = BREADTH_PRIOR.shared if unknown == BREADTH else GUILD_SHARE
    if isinstance(value, Mapping):
        return validate(Distribution, {"shared": shared, **value})
    bounds = np.asarray(value if isinstance(value, Sequence | np.ndarray) else [value])
    if bounds.dtype.kind not in "iuf" or bounds.shape not in ((1,), (2,)):
        raise NetmutError(f"{value!r} cannot be read", "Give a number, (low, high) or a table.")
    unknown.check(bounds := bounds.astype(float))
    if len(bounds) == 1:
        return bounds
    limits = {"low": bounds[0], "high": bounds[1]}
    return validate(Distribution, {"distribution": "uniform", "shared": shared, **limits})


def _by_species(listed: SpeciesList, table: object, name: str) -> dict[str, float]:
    matcher = listed.matcher
    is_file = isinstance(table, str | os.PathLike)
    source = Path(str(table)).name if is_file else f"The table of {name}"
    if not is_table(table):
        return matcher.match(series_values(table), source)
    values: dict[str, float] = {}
    with located(file=table if is_file else None):
        for sheet in open_species_tables(table, TableOptions(), matcher, name).values():
            own = _sheet_values(sheet, matcher, name)
            if repeated := [key for key, value in own.items() if values.get(key, value) != value]:
                raise NetmutError(
                    f"two sheets differ on {some(repeated)}", "Keep one value of each."
                )
            values |= own
        return matcher.match(values, source)


def _sheet_values(sheet: SpeciesTable, matcher: SpeciesMatcher, name: str) -> dict[str, float]:
    names = sheet.names(matcher)
    columns = [c for c in sheet.columns if len(c.numbers) and c not in names.columns]
    for matches in (str.__eq__, str.startswith):
        columns = [c for c in columns if matches(c.header.lower(), name)] or columns
    if len(columns) != 1:
        raise NetmutError(
            f"the table has {counted(len(columns), 'column')} of numbers",
            f"Name one of them {name}.",
        )
    return sheet.by_name(names, sheet.numbers(columns[0]))
