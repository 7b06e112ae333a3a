"""Read species' abundances from a table with a row for each species, or for each survey."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from netmut.errors import NetmutError, counted, located, some, warn
from netmut.files import PathLike
from netmut.networks.names import vocabulary
from netmut.networks.names.count_headers import COUNTS, Claim
from netmut.networks.options import SurveyOptions, as_strings
from netmut.networks.species_table import (
    SpeciesMatcher,
    SpeciesTable,
    only_table,
    open_species_tables,
    warn_of_unmatched,
)
from netmut.networks.survey_rows import SurveyRows, option_hint, without_choice
from netmut.networks.tables.column_roles import (
    Column,
    Role,
    filled_down,
    headers_of,
    named_columns,
    with_examples,
)
from netmut.networks.tables.row_groups import RowGroups
from netmut.networks.tables.sampling_events import label_key
from netmut.networks.tables.several_tables import year_of_sheet
from netmut.networks.web import Reading, Web

if TYPE_CHECKING:
    import pandas as pd

CENSUS_HEADERS = ("population", "census")  # over true numbers of individuals


def read_abundances(
    source: "PathLike | pd.DataFrame",
    options: SurveyOptions,
    matcher: SpeciesMatcher,
    web: Web | None,
) -> tuple[dict[str, float], str]:
    """Each species' sum over the surveys of the network's sites and years; and their header."""
    reading = web.reading if web else Reading()
    is_file = isinstance(source, str | os.PathLike)
    label = Path(str(source)).name if is_file else "The table of abundances"
    with located(file=source if is_file else None):
        tables = _open_surveys(source, options, matcher, web)
        years = [year_of_sheet(name) for name in tables]
        wanted = reading.groups.get("year", ())
        if all(years) and years[1:] and ("year" in reading.chosen_by or set(wanted) & set(years)):
            tables = {n: tables[n] for n in tables if year_of_sheet(n) in wanted}
            reading = without_choice(reading, "year")
            if not tables:
                raise NetmutError(
                    f"there is no sheet for {some(wanted)}", "Add it, or choose another year."
                )
        elif not all(years) and options.sheet is None:
            only_table(tables)
        totals: Counter[str] = Counter()
        header = ""
        for name, table in tables.items():
            place = f"{label}, sheet {name!r}" if name else label
            own, header = _Survey(table, place, options, matcher, reading).totals()
            totals.update(own)
        if len(tables) > 1:
            warn(f"{label}: the abundances in the sheets {some(tables)} were summed.")
    return dict(totals), header


def _open_surveys(
    source: "PathLike | pd.DataFrame",
    options: SurveyOptions,
    matcher: SpeciesMatcher,
    web: Web | None,
) -> dict[str, SpeciesTable]:
    try:
        tables = open_species_tables(source, options, matcher, "abundance")
    except NetmutError as error:
        if " option" in error.mend:
            error.mend += " This table has options of its own, as in --abundances decimal=,"
        raise
    surveys = {
        name: table for name, table in tables.items() if not (web and _holds_visits(table, web))
    }
    if not surveys and options.column is None:
        raise NetmutError(
            "its rows are visits, each with a plant and a pollinator",
            "Flower counts in the file of visits need no abundances: name their column with the"
            " flower_column option.",
        )
    return surveys or tables


def _holds_visits(table: SpeciesTable, web: Web) -> bool:
    """There a flower count is repeated for each visit, and must not be summed."""
    plants, pollinators = SpeciesMatcher(web.plants), SpeciesMatcher(web.pollinators)
    first, second = table.names(plants).cells, table.names(pollinators).cells
    pairs = set(zip(first, second, strict=True))
    links = sum(bool(plants.find(a) and pollinators.find(b)) for a, b in pairs)
    return 2 * links > len(pairs) and max(len(set(first)), len(set(second))) < len(first)


class _Survey:
    def __init__(
        self,
        table: SpeciesTable,
        label: str,
        options: SurveyOptions,
        matcher: SpeciesMatcher,
        reading: Reading,
    ) -> None:
        self.table, self.label, self.options = table, label, options
        self.matcher, self.reading = matcher, reading
        self.names = table.names(matcher, options.name_column)
        self.cells = filled_down(self.names.cells, self.names.cells == "")
        self.rows = SurveyRows(table, label, options)

    def totals(self) -> tuple[dict[str, float], str]:
        across = {c: name for c in self.table.columns if (name := self._species_in(c.header))}
        if len(across) > self.matcher.count(self.cells):
            return self._totals_across(across), ""
        columns, reading = self._count_columns()
        rows = self.rows.of(reading)
        species = {name: self.matcher.find(name) for name in set(self.cells[rows])}
        unmatched = [n for n in species if n and not (species[n] or vocabulary.is_placeholder(n))]
        warn_of_unmatched(unmatched, self.label)
        rows = rows[[species[name] is not None for name in self.cells[rows]]]
        values = np.array([self._amounts(column, rows) for column in columns])
        has_value = np.isfinite(values).any(axis=0)
        rows, amounts = rows[has_value], np.nansum(values, axis=0)[has_value]
        by_row = [str(species[name]) for name in self.cells[rows]]
        self._check_repeats(by_row, rows)
        totals: dict[str, float] = {}
        for name, amount in zip(by_row, amounts.tolist(), strict=True):
            totals[name] = totals.get(name, 0.0) + amount
        summed = " Each species' rows were summed." if len(totals) < len(rows) else ""
        if summed or len(self.table.columns) > 2:
            warn(
                f"{self.label}: read abundances from {headers_of(columns)} and names from"
                f" {self.names.header}, in {len(rows):,} of"
                f" {counted(len(self.cells), 'row')}.{summed}"
            )
        return totals, columns[0].header

    def _species_in(self, header: str) -> str | None:
        return self.matcher.find(header) or self.matcher.find(re.sub(r"[\W_]+$", "", header))

    def _totals_across(self, across: dict[Column, str]) -> dict[str, float]:
        rows = self.rows.of(self.reading)
        totals: dict[str, float] = {}
        for column, name in across.items():
            totals[name] = totals.get(name, 0.0) + float(np.nansum(self._amounts(column, rows)))
        warn(
            f"{self.label}: read abundances from the columns of {counted(len(totals), 'species')},"
            f" summed over {len(rows):,} of {counted(len(self.cells), 'row')}."
        )
        return totals

    def _amounts(self, column: Column, rows: np.ndarray) -> np.ndarray:
        values = self.table.numbers(column, rows)
        for row in rows[values < 0]:
            place = self.table.body.place(row, column.position)
            raise NetmutError("an abundance cannot be negative", "Correct it.", place)
        return values

    def _check_repeats(self, names: list[str], rows: np.ndarray) -> None:
        """Where nothing tells surveys apart, one repeated name is more likely a slip."""
        repeated = [name for name, count in Counter(names).items() if count > 1]
        if len(repeated) == 1 and not any(c.role is Role.OCCASION for c in self.table.columns):
            row = rows[names.index(repeated[0], names.index(repeated[0]) + 1)]
            raise NetmutError(
                f"{repeated[0]!r} is listed twice",
                "Keep one row, or add a column of sites or dates if the rows are surveys.",
                self.table.body.place(row, self.names.columns[-1].position),
            )

    def _count_columns(self) -> tuple[list[Column], Reading]:
        """The columns to sum, and what is then left to choose the rows by."""
        columns, reading = self.table.columns, self.reading
        if self.options.column is not None:
            return named_columns(columns, as_strings(self.options.column), "column"), reading
        numeric = [c for c in columns if len(c.numbers) and c not in self.names.columns]
        for key, labels in reading.groups.items():  # a column for each site, or for each year
            keys = set(map(label_key, labels))
            if own := [c for c in numeric if label_key(c.header) in keys]:
                if others := [c for c in numeric if c not in own and not reading.chosen_by]:
                    warn(f"{self.label}: left out the columns {with_examples(others)}.")
                return own, without_choice(reading, key)
        row_groups = RowGroups(columns, (self.names,))
        of_survey = [c for c in numeric if row_groups.describes_the_survey(c)]
        numeric = [column for column in numeric if column not in of_survey] or numeric
        # In a table of surveys, these would be the round and the site.
        census = CENSUS_HEADERS if len(set(self.cells)) == len(self.cells) else ()
        unknown = [c for c in numeric if c.claim is Claim.UNKNOWN and c.role is not Role.OCCASION]
        exact = [c for c in numeric if c.header.lower() == "abundance"]
        named = [c for c in numeric if _names_an_abundance(c) or c.header.lower() in census]
        amounts = filter(_is_amount, numeric)
        amounts_left = [c for c in amounts if not row_groups.judge(c, Claim.NUMBER).is_ruled_out]
        lone = numeric if len(numeric) == 1 and numeric[0].claim is Claim.UNKNOWN else []
        others = [c for c in unknown if c.header and not row_groups.judge(c, c.claim).is_ruled_out]
        candidates = exact or named or amounts_left or lone or others
        if len(candidates) == 1:
            return candidates, reading
        if not numeric:
            raise NetmutError("the table has no column of numbers", "Add one, named abundance.")
        raise NetmutError(
            "it is not clear which column holds the abundances",
            f"Set the table's column to one of {with_examples(candidates or numeric)};"
            f" A+B sums two. {option_hint('column')}",
        )


def _names_an_abundance(column: Column) -> bool:
    return column.claim is Claim.FLOWERS or "abund" in column.header.lower()


def _is_amount(column: Column) -> bool:
    return column.claim in COUNTS or bool(re.search(r"cover|densi|units", column.header.lower()))
