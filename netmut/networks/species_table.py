"""Open a table of values by species, and find its names by matching the network's."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from netmut.decoding import check_decoded
from netmut.errors import NetmutError, clipped, discarding_notes, some, warn
from netmut.files import PathLike, read_bytes
from netmut.networks.formats.containers import choice_error, open_tables
from netmut.networks.formats.sheet import TEXT, Sheet, frame_sheet
from netmut.networks.names import vocabulary
from netmut.networks.names.spelling import spelling_key
from netmut.networks.options import TableOptions
from netmut.networks.tables.column_roles import (
    Column,
    NameSource,
    columns_of,
    find_column,
    with_genus,
)
from netmut.networks.tables.matrix_layout import tidy_sheet

if TYPE_CHECKING:
    import pandas as pd

_AUTHORITY = re.compile(r"(?<=[a-z]{3})[ _](?!sp)([a-z-]{3,})[ _]+(\(?[A-Z][\w.].*|L)$")


class SpeciesMatcher:
    """Finds a species under another spelling, or with its authority added or left off."""

    def __init__(self, species: Iterable[str]) -> None:
        self.species = dict.fromkeys(species)
        self.by_key: dict[str, str | None] = {}
        for name in self.species:
            for key in dict.fromkeys(self._keys(name)):
                self.by_key[key] = None if key in self.by_key else name  # of two, neither

    @staticmethod
    def _keys(name: str) -> tuple[str, str]:
        return spelling_key(name), spelling_key(_AUTHORITY.sub(r" \1", name))

    def find(self, name: str) -> str | None:
        if name in self.species:
            return name
        return next(filter(None, map(self.by_key.get, self._keys(name))), None)

    def count(self, names: Iterable[str]) -> int:
        return len(set(map(self.find, set(names))) - {None})

    def disagree(self, one: NameSource, other: NameSource) -> bool:
        pairs = (map(self.find, row) for row in set(zip(one.cells, other.cells, strict=True)))
        return any(a and b and a != b for a, b in pairs)

    def match(self, values: Mapping[str, float], source: str) -> dict[str, float]:
        """The numbers under the species' own names. An exact name beats another spelling."""
        matched = {name: number for name, number in values.items() if name in self.species}
        unmatched = []
        for name in (name for name in values if name not in self.species):
            if (species := self.find(name)) and species not in matched:
                matched[species] = values[name]
            else:
                unmatched.append(name)
        warn_of_unmatched(unmatched, source)
        return matched


def warn_of_unmatched(names: Collection[str], source: str) -> None:
    check_decoded(names)
    if names:
        warn(f"{source} has names that match no species: {some(sorted(names), 10)}.")


@dataclass(frozen=True, eq=False)
class SpeciesTable:
    """Only the columns that are asked for are checked."""

    header: list[str]
    body: Sheet
    columns: list[Column]

    @classmethod
    def of(cls, table: "Sheet | pd.DataFrame") -> "SpeciesTable":
        if isinstance(table, Sheet):
            sheet = tidy_sheet(table).trimmed()
        else:
            sheet = frame_sheet(table, named_rows=table.index.dtype.kind != "i")
        header, body = list(sheet.text[0]), sheet.take(slice(1, None))
        return cls(header, body, columns_of(header, body))

    def column(self, wanted: str | int, option: str = "column") -> Column:
        return self.columns[find_column(self.header, wanted, option)]

    def names(self, matcher: SpeciesMatcher, wanted: str | None = None) -> NameSource:
        """The column that matches most species, alone or with its genus."""
        if wanted is not None:
            named = self.column(wanted, "name_column")
            candidates = [NameSource((named,)), with_genus(named, self.columns)]
        else:
            textual = [column for column in self.columns if column.labels] or self.columns[:1]
            candidates = [NameSource((column,)) for column in textual]
            candidates += [with_genus(column, self.columns) for column in textual]
        counts = {names: matcher.count(names.cells) for names in candidates}
        best = max(candidates, key=lambda names: (counts[names], len(set(names.cells))))
        # A column of hosts or partners matches too, but names other species than the row's own.
        rivals = [n for n in candidates if 2 * counts[n] >= counts[best] > 0]
        rivals = [names for names in rivals if names is best or matcher.disagree(names, best)]
        return min(rivals, key=_precedence, default=best)

    def numbers(self, column: Column, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """NaN where a cell is empty."""
        for row in np.arange(len(column.text))[rows][column.kinds[rows] == TEXT]:
            cell, place = clipped(column.text[row]), self.body.place(row, column.position)
            raise NetmutError(f"{cell!r} is not a number", "Correct it.", place)
        return column.values[rows]

    def by_name(self, names: NameSource, values: np.ndarray) -> dict[str, float]:
        """Each species may have one row. An empty cell gives no entry."""
        by_name: dict[str, float] = {}
        for row, name in enumerate(names.cells):
            if name in by_name:
                place = self.body.place(row, names.columns[-1].position)
                raise NetmutError(f"{name!r} is listed twice", "Keep one row.", place)
            if name and np.isfinite(values[row]):
                by_name[name] = float(values[row])
        return by_name


def _precedence(names: NameSource) -> tuple[bool, bool, int]:
    column = names.columns[-1]
    is_own = not column.header or vocabulary.words(column.header) in ("species", "taxon", "name")
    return not is_own, not column.guild, column.position


def open_species_tables(
    source: "PathLike | pd.DataFrame",
    options: TableOptions,
    matcher: SpeciesMatcher | None = None,
    column: str | None = None,
) -> dict[str, SpeciesTable]:
    """The sheets asked for; or else those with numbers, that column and names of the species."""
    if not isinstance(source, str | os.PathLike):
        return {"": SpeciesTable.of(source)}
    openers, kind = open_tables(read_bytes(source), Path(source).suffix.lower(), options)
    if len(openers) == 1 or options.sheet is not None:
        return {name: SpeciesTable.of(opener()) for name, opener in openers.items()}
    scores = {}
    for name, opener in openers.items():
        with discarding_notes(), suppress(NetmutError):
            table = SpeciesTable.of(opener())
            cells = [*table.names(matcher).cells, *table.header] if matcher else []
            scores[name] = (
                matcher is None or matcher.count(cells) > 0,
                column is None or any(len(each.numbers) for each in table.columns),
                any(column and label.lower().startswith(column.lower()) for label in table.header),
            )
    if not scores:
        raise choice_error((), kind)
    best = [name for name, score in scores.items() if score == max(scores.values())]
    return {name: SpeciesTable.of(openers[name]()) for name in best}


def only_table(tables: dict[str, SpeciesTable]) -> SpeciesTable:
    if len(tables) > 1:
        raise NetmutError(
            f"the file holds {len(tables)} sheets with such data",
            f"Choose one with the table's own sheet option: {some(tables, 30)}.",
        )
    return next(iter(tables.values()))


def series_values(table: object) -> dict[str, float]:
    """The numbers of a mapping or a Series, by name."""
    import pandas as pd

    if not isinstance(table, Mapping | pd.Series):
        raise NetmutError("it must be a file, a table or a mapping by species name")
    try:
        series = pd.Series(table).astype(float)
    except (TypeError, ValueError):
        raise NetmutError("each species needs a number") from None
    if series.index.has_duplicates:
        raise NetmutError(f"{some(series.index[series.index.duplicated()])} is listed twice")
    return {str(name): float(value) for name, value in series.dropna().items()}
