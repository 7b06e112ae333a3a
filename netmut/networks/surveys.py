"""Read species' abundances from a table with a row for each species, or for each survey."""

import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from netmut.errors import NetmutError, counted, discarding_notes, located, some, warn
from netmut.files import PathLike
from netmut.networks.names import vocabulary
from netmut.networks.names.count_headers import COUNTS, Claim
from netmut.networks.names.spelling import spelling_key
from netmut.networks.options import ReadOptions, SurveyOptions, as_strings
from netmut.networks.species_table import (
    SpeciesMatcher,
    SpeciesTable,
    only_table,
    open_species_tables,
    warn_of_unmatched,
)
from netmut.networks.tables.column_roles import (
    Column,
    Role,
    headers_of,
    named_columns,
    with_examples,
)
from netmut.networks.tables.count_columns import Context
from netmut.networks.tables.sampling_events import SamplingEvents
from netmut.networks.tables.several_tables import year_of_sheet
from netmut.networks.web import Reading, Web

if TYPE_CHECKING:
    import pandas as pd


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
        tables = open_species_tables(source, options, matcher, "abundance")
        years = [year_of_sheet(name) for name in tables]
        wanted = reading.groups.get("year", ())
        if all(years) and years[1:] and ("year" in reading.chosen_by or set(wanted) & set(years)):
            tables = {n: tables[n] for n in tables if year_of_sheet(n) in wanted}
            reading = _without(reading, "year")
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
            if web:
                _refuse_visit_table(table, web)
            own, header = _Survey(table, place, options, matcher, reading).totals()
            totals.update(own)
        if len(tables) > 1:
            warn(f"{label}: the abundances in the sheets {some(tables)} were summed.")
    return dict(totals), header


def _without(reading: Reading, key: str) -> Reading:
    groups = {other: labels for other, labels in reading.groups.items() if other != key}
    settled = (
        {key} if key != "site" else set(reading.chosen_by) - {"year"}
    )  # sites imply treatments
    chosen_by = tuple(other for other in reading.chosen_by if other not in settled)
    return replace(reading, groups=groups, chosen_by=chosen_by)


def _refuse_visit_table(table: SpeciesTable, web: Web) -> None:
    """There a flower count is repeated for each visit, and must not be summed."""
    plants, pollinators = SpeciesMatcher(web.plants), SpeciesMatcher(web.pollinators)
    first, second = table.names(plants), table.names(pollinators)
    pairs = set(zip(first.cells, second.cells, strict=True))
    if 2 * sum(bool(plants.find(a) and pollinators.find(b)) for a, b in pairs) > len(pairs):
        raise NetmutError(
            "its rows are visits, each with a plant and a pollinator",
            "Flower counts in the file of visits need no abundances: name their column with the"
            " flower_column option.",
        )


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
        own = ReadOptions(site_column=options.site_column, date_order=options.date_order)
        self.events = SamplingEvents(table.columns, own)

    def totals(self) -> tuple[dict[str, float], str]:
        across = {c: name for c in self.table.columns if (name := self._species_in(c.header))}
        if len(across) > self.matcher.count(self.names.cells):
            return self._totals_across(across), ""
        columns, reading = self._count_columns()
        rows = self._chosen_rows(reading)
        species = {name: self.matcher.find(name) for name in set(self.names.cells[rows])}
        unmatched = [n for n in species if n and not (species[n] or vocabulary.is_placeholder(n))]
        warn_of_unmatched(unmatched, self.label)
        rows = rows[[species[name] is not None for name in self.names.cells[rows]]]
        values = np.array([self._amounts(column, rows) for column in columns])
        has_value = np.isfinite(values).any(axis=0)
        rows, amounts = rows[has_value], np.nansum(values, axis=0)[has_value]
        by_row = [str(species[name]) for name in self.names.cells[rows]]
        self._check_repeats(by_row, rows)
        totals: dict[str, float] = {}
        for name, amount in zip(by_row, amounts.tolist(), strict=True):
            totals[name] = totals.get(name, 0.0) + amount
        summed = " Each species' rows were summed." * (len(totals) < len(rows))
        if summed or len(self.table.columns) > 2:
            warn(
                f"{self.label}: read abundances from {headers_of(columns)} and names from"
                f" {self.names.header}, in {len(rows):,} of"
                f" {counted(len(self.names.cells), 'row')}.{summed}"
            )
        return totals, columns[0].header

    def _species_in(self, header: str) -> str | None:
        return self.matcher.find(header) or self.matcher.find(re.sub(r"[\W_]+$", "", header))

    def _totals_across(self, across: dict[Column, str]) -> dict[str, float]:
        rows = self._chosen_rows(self.reading)
        totals: dict[str, float] = {}
        for column, name in across.items():
            totals[name] = totals.get(name, 0.0) + float(np.nansum(self._amounts(column, rows)))
        warn(
            f"{self.label}: read abundances from the columns of {counted(len(totals), 'species')},"
            f" summed over {len(rows):,} of {counted(self.events.size, 'row')}."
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
            keys = set(map(spelling_key, labels))
            if own := [c for c in numeric if spelling_key(c.header) in keys]:
                return own, _without(reading, key)
        context = Context(columns, (self.names,))
        of_survey = [c for c in numeric if context.describes_the_survey(c)]
        numeric = [column for column in numeric if column not in of_survey] or numeric
        # In a table of surveys, these would be the round and the site.
        census = CENSUS_HEADERS if len(set(self.names.cells)) == len(self.names.cells) else ()
        unknown = [c for c in numeric if c.claim is Claim.UNKNOWN and c.role is not Role.OCCASION]
        tiers = (
            [c for c in numeric if c.header.lower() == "abundance"],
            [
                c
                for c in numeric
                if c.claim is Claim.FLOWERS
                or c.header.lower() in census
                or "abund" in c.header.lower()
            ],
            [
                c
                for c in numeric
                if _is_amount(c) and not context.judge(c, Claim.NUMBER).is_ruled_out
            ],
            numeric if len(numeric) == 1 and numeric[0].claim is Claim.UNKNOWN else [],
            [c for c in unknown if c.header and not context.judge(c, Claim.UNKNOWN).is_ruled_out],
        )
        candidates = next(filter(None, tiers), [])
        if len(candidates) == 1:
            return candidates, reading
        if not numeric:
            raise NetmutError("the table has no column of numbers", "Add one, named abundance.")
        raise NetmutError(
            "it is not clear which column holds the abundances",
            f"Set the table's column to one of {with_examples(candidates or numeric)};"
            f" A+B sums two. {_option_hint('column')}",
        )

    def _chosen_rows(self, reading: Reading) -> np.ndarray:
        keep = np.ones(self.events.size, dtype=bool)
        for key in reading.chosen_by:
            # Without a column for a treatment, its sites tell which rows are its own.
            followed = key if self._labels(key, reading) is not None or key == "year" else "site"
            cells = self._labels(followed, reading) if followed in reading.groups else None
            if cells is None:
                hint = f" {_option_hint('site_column')}" if key == "site" else ""
                warn(f"{self.label} has no column for the {key}, so all its rows were used.{hint}")
                continue
            wanted = set(map(spelling_key, reading.groups[followed]))
            is_wanted = {cell: spelling_key(cell) in wanted for cell in set(cells)}
            keep &= np.array([is_wanted[cell] for cell in cells], dtype=bool)
            if not keep.any():
                raise NetmutError(
                    f"it has no row for the {followed} {some(reading.groups[followed])}",
                    "Spell it as in the file of visits. This one has:"
                    f" {some(dict.fromkeys(cells), 20)}.",
                )
        for key in ("site", "year"):
            if key in reading.groups and key not in reading.chosen_by:
                keep &= self._also_visited(key, reading, keep)
        return np.flatnonzero(keep)

    def _also_visited(self, key: str, reading: Reading, keep: np.ndarray) -> np.ndarray:
        """The rows of the sites, or years, of the network; or all, if none are."""
        cells = self._labels(key, reading)
        if cells is None:
            return keep
        visited = set(map(spelling_key, reading.groups[key]))
        labels = [label for label in dict.fromkeys(cells[keep]) if label]
        others = [label for label in labels if spelling_key(label) not in visited]
        if others == labels:
            if labels:
                warn(f"{self.label} has none of the network's {key}s, so all its rows were used.")
            return keep
        if others:
            warn(
                f"{self.label}: left out the {key}s that have no visits in this network:"
                f" {some(others)}."
            )
        return ~np.isin(cells, others)

    def _labels(self, key: str, reading: Reading) -> np.ndarray | None:
        """A site column is the one that holds the network's sites, whatever it is called."""
        if key == "site" and self.options.site_column is None:
            sites = set(map(spelling_key, reading.groups.get("site", ())))
            holding = [c for c in self.table.columns if sites & set(map(spelling_key, set(c.text)))]
            holding = [c for c in holding if not c.is_numeric or vocabulary.site_rank(c.header)]
            if holding:
                key = str(max(holding, key=lambda c: vocabulary.site_rank(c.header)).position + 1)
        with discarding_notes(), suppress(NetmutError):
            return self.events.labels(key).cells
        if key == "site" and self.options.site_column is not None:
            self.table.column(self.options.site_column, "site_column")
        return None


CENSUS_HEADERS = ("population", "census")


def _is_amount(column: Column) -> bool:
    return column.claim in COUNTS or bool(re.search(r"cover|densi|units", column.header.lower()))


def _option_hint(option: str) -> str:
    return (
        f"To name it, add --abundances {option}=NAME, or in Python give"
        f' abundances={{"file": ..., "{option}": NAME}}.'
    )
