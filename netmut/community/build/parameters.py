"""Resolve a parameter's shorthands into one number for each species."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from netmut.community.distributions import draw_once
from netmut.errors import NetmutError, counted, located, some, suggest_name, warn
from netmut.files import clean_name, user_path
from netmut.models.equation import INITIAL
from netmut.networks.options import SurveyOptions
from netmut.networks.sites.site_webs import TOTAL_WEIGHT
from netmut.networks.species_table import SpeciesMatcher, only_table, open_species_tables
from netmut.networks.surveys import read_abundances
from netmut.networks.tables.column_roles import Role
from netmut.networks.web import Web
from netmut.scenario.network import position_of
from netmut.scenario.values import Distribution, FromAttribute, FromTable, Value


@dataclass(frozen=True)
class GuildIndex:
    """One guild's species, and what is needed to look up values for them."""

    guild: str
    names: tuple[str, ...]
    partners: tuple[str, ...]
    web: Web | None
    folder: Path
    pooled: Web | None = None  # of all sites together, if each has a network of its own
    is_density: bool = False  # whether abundances are yet to be multiplied by an area

    @property
    def is_recorded(self) -> np.ndarray:
        """A mask that leaves out the species whose values here are means over the sites."""
        if not (self.web and self.pooled):
            return np.ones(len(self.names), dtype=bool)
        if self.web is self.pooled:
            return np.zeros(len(self.names), dtype=bool)
        totals = self.web.totals()
        return np.array([totals.get(name, 1) > 0 for name in self.names])

    def resolve(self, value: Value, parameter: str) -> np.ndarray:
        match value:
            case list():
                if len(value) != len(self.names):
                    raise NetmutError(
                        f"it has {counted(len(value), 'value')} for"
                        f" {counted(len(self.names), self.guild.removesuffix('s'))}",
                        "Give one for each species, or a single number for all.",
                    )
                return np.array(value, dtype=float)
            case dict():
                values = np.empty(len(self.names))
                for species, part in self.parts(value):
                    values[species] = self.resolve(part, parameter)[species]
                return values
            case Distribution():
                drawn = draw_once(value, f"{self.guild}.{parameter}", len(self.names))
                return drawn * self.factors(value, parameter)
            case FromTable():
                return self._scaled(self.table(value, parameter), value)
            case FromAttribute():
                web = self.web
                attributes = {TOTAL_WEIGHT: web.totals(), **web.attributes} if web else {}
                if value.attribute not in attributes:
                    hint = suggest_name(value.attribute, attributes)
                    raise NetmutError(f"the network has no attribute {value.attribute!r}", hint)
                return self._scaled(attributes[value.attribute], value)
        return np.full(len(self.names), float(value))

    def parts(
        self, value: Mapping[str, float | Distribution]
    ) -> list[tuple[np.ndarray, float | Distribution]]:
        """Each different entry of a mapping by name, with a mask of its species; "*" first."""
        by_name = {clean_name(name): part for name, part in value.items()}
        default = by_name.pop("*", None)
        positions = {name: k for k, name in enumerate(self.names)}
        rest = np.ones(len(self.names), dtype=bool)
        masks: dict[str, tuple[np.ndarray, float | Distribution]] = {}
        for name, part in by_name.items():
            position = position_of(name, positions)
            mask, _ = masks.setdefault(repr(part), (np.zeros(len(rest), dtype=bool), part))
            mask[position], rest[position] = True, False
        if not rest.any():
            return list(masks.values())
        if default is None:
            missing = some(np.array(self.names)[rest], 10)
            raise NetmutError(
                f"there is no value for {missing}", 'Add them, or "*" for all the others.'
            )
        return [(rest, default), *masks.values()]

    def factors(self, spec: Distribution, parameter: str) -> np.ndarray:
        with located("times"):
            return self.resolve(1.0 if spec.times is None else spec.times, parameter)

    def table(self, source: FromTable, parameter: str) -> dict[str, float]:
        path, column = self.folder / user_path(source.file), source.column or parameter
        with located(file=path):
            table = only_table(open_species_tables(path, source, self.matcher, column))
            names = table.names(self.matcher, source.name_column)
            has_repeats = len(set(names.cells) - {""}) < np.sum(names.cells != "")
            is_survey = has_repeats and any(c.role is Role.OCCASION for c in table.columns)
            if parameter != INITIAL.name or not is_survey:
                values = table.by_name(names, table.numbers(table.column(column)))
                return self.matcher.match(values, source.file)
        options = SurveyOptions(**source.model_dump(include=set(SurveyOptions.model_fields)))
        options = options.model_copy(update={"column": column})
        return read_abundances(path, options, self.matcher, self.web)[0]

    @cached_property
    def matcher(self) -> SpeciesMatcher:
        return SpeciesMatcher(self.names + self.partners)

    def _scaled(self, values: Mapping[str, float], source: FromTable | FromAttribute) -> np.ndarray:
        scaled = {name: number * source.scale for name, number in values.items()}
        missing = [name for name in self.names if name not in values]
        if missing and source.default is not None:
            warn(f"The default {source.default:g} stands in for {some(missing, 10)}.")
        if missing and source.default is None:
            raise NetmutError(
                f"there is no value for {some(missing, 10)}", 'Add them, or give a "default".'
            )
        return np.array([scaled.get(name, source.default) for name in self.names], dtype=float)
