"""Resolve a parameter's shorthands into one number for each species."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from netmut.errors import NetmutError, counted, nearest, some, warn
from netmut.files import clean_name, user_path
from netmut.networks.species_table import read_species_column
from netmut.networks.web import Web
from netmut.scenario.network import position_of
from netmut.scenario.values import Distribution, FromAttribute, FromTable


@dataclass(frozen=True)
class Roster:
    """One guild's species, and what is needed to look up values for them."""

    guild: str
    names: tuple[str, ...]
    partners: tuple[str, ...]
    web: Web | None
    folder: Path

    def resolve(self, value: Any, parameter: str) -> np.ndarray:
        match value:
            case list():
                if len(value) != len(self.names):
                    raise NetmutError(
                        f"it has {counted(len(value), 'value')} for"
                        f" {counted(len(self.names), self.guild[:-1])}",
                        "Give one for each species, or a single number for all.",
                    )
                return np.array(value, dtype=float)
            case dict():
                given = {clean_name(name): number for name, number in value.items()}
                default = given.pop("*", None)
                positions = {name: k for k, name in enumerate(self.names)}
                for name in given:
                    position_of(name, positions)
                return self._by_name(given, default, 'Add them, or "*" for all the others.')
            case Distribution():
                return _draw(value, f"{self.guild}.{parameter}", len(self.names))
            case FromTable():
                return self._scaled(self._table(value, parameter), value)
            case FromAttribute():
                known = self.web.attributes if self.web else {}
                if value.attribute not in known:
                    raise NetmutError(
                        f"the network has no attribute {value.attribute!r}",
                        nearest(value.attribute, known),
                    )
                return self._scaled(known[value.attribute], value)
        return np.full(len(self.names), float(value))

    def _table(self, source: FromTable, parameter: str) -> dict[str, float]:
        path, column = self.folder / user_path(source.file), source.column or parameter
        found = read_species_column(path, column, source.name_column, source)
        # R turns the spaces of a name into dots, and databases into underscores.
        loose = {_loosely(name): name for name in self.names + self.partners}
        exact = {*self.names, *self.partners}
        matched = {name: number for name, number in found.items() if name in exact}
        unmatched = []
        for name in found.keys() - exact:
            if (
                (guess := loose.get(_loosely(name)))
                and guess not in matched
                and len(loose) == len(exact)
            ):
                matched[guess] = found[name]
            else:
                unmatched.append(name)
        if unmatched:
            warn(
                f"{source.file} has {counted(len(unmatched), 'name')} that match no species:"
                f" {some(sorted(unmatched), 10)}."
            )
        return matched

    def _scaled(self, given: Mapping[str, float], source: FromTable | FromAttribute) -> np.ndarray:
        scaled = {name: number * source.scale for name, number in given.items()}
        lacking = [name for name in self.names if name not in given]
        if lacking and source.default is not None:
            warn(f"The default {source.default:g} stands in for {some(lacking, 10)}.")
        return self._by_name(scaled, source.default, 'Add them, or give a "default".')

    def _by_name(self, given: Mapping[str, float], default: float | None, mend: str) -> np.ndarray:
        if default is None and (lacking := [name for name in self.names if name not in given]):
            raise NetmutError(f"there is no value for {some(lacking, 10)}", mend)
        return np.array([given.get(name, default) for name in self.names], dtype=float)


def _loosely(name: str) -> tuple[str, ...]:
    return tuple(name.casefold().replace("_", " ").replace(".", " ").split())


def _draw(law: Distribution, label: str, size: int) -> np.ndarray:
    # The label keeps two parameters with the same seed from being perfectly correlated.
    random = np.random.default_rng([law.seed, zlib.crc32(label.encode())])
    given = law.model_dump()
    with np.errstate(over="ignore"):
        if law.distribution == "normal":
            return random.normal(given["mean"], given["sd"], size)
        if law.distribution == "lognormal":
            return given["median"] * random.lognormal(0, given["sigma"], size)
        return from_unit(
            random.random(size), given["low"], given["high"], law.distribution == "loguniform"
        )


def from_unit(unit: np.ndarray, low: float, high: float, log: bool) -> np.ndarray:
    """Map 0 to 1 onto a range, evenly or evenly in the logarithm."""
    return low * (high / low) ** unit if log else low + (high - low) * unit
