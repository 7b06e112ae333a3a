"""Where and when a table's rows were sampled, and the choice of rows by site, year or column."""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netmut.errors import NetmutError, counted, some, suggest_name, warn
from netmut.files import clean_name
from netmut.networks.dates import DAYS_IN_YEAR, ORDER_HINT, Dates
from netmut.networks.names import vocabulary
from netmut.networks.names.spelling import spelling_key, spelling_map
from netmut.networks.options import ReadOptions, as_strings
from netmut.networks.tables.column_roles import Column, Role, find_column
from netmut.networks.tables.date_columns import find_dates
from netmut.networks.web import Groups

# The labels to keep, under "site", "year" or a column's header. An empty list keeps each apart.
Selection = dict[str, list[str]]


class Labels(NamedTuple):
    source: str  # the column, as a message names it
    cells: np.ndarray


def label_key(label: str) -> str:
    """Unlike a species' code, a site's is the same in either case."""
    return spelling_key(label).casefold()


def _labels_of(column: Column, noun: str) -> Labels:
    cells = column.filled_down
    spelling = spelling_map(cells, noun, label_key if noun == "sites" else spelling_key)
    return Labels(repr(column.header), np.array([spelling[cell] for cell in cells], dtype=object))


class SamplingEvents:
    """A table's site, year and date columns."""

    def __init__(self, columns: list[Column], options: ReadOptions) -> None:
        self.columns, self.options = columns, options
        self.size = len(columns[0].text)
        self._other_labels: dict[str, Labels] = {}

    @cached_property
    def site(self) -> Labels | None:
        if not (column := _site_column(self.columns, self.options)):
            return None
        return _labels_of(column, "sites")

    @cached_property
    def dates(self) -> tuple[str, Dates]:
        return find_dates(self.columns, self.options)

    @cached_property
    def days(self) -> np.ndarray:
        for note in self.dates[1].notes:
            warn(note)
        return self.dates[1].days

    @cached_property
    def year(self) -> Labels | None:
        for column in self.columns:
            if vocabulary.is_year(column.header):
                return Labels(repr(column.header), column.filled_down)
        source, dates = self.dates
        if np.sum(dates.years != "") > self.size / 2:
            return Labels(source, dates.years)
        for column in (c for c in self.columns if vocabulary.is_occasion(c.header)):
            pattern = r"\b(19|20)\d\d\b" if vocabulary.is_date(column.header) else r"^(19|20)\d\d$"
            cells = column.filled_down
            years = {cell: match[0] for cell in set(cells) if (match := re.search(pattern, cell))}
            is_clock = vocabulary.is_time_of_day(column.header)
            if len(years) > 0.8 * len(set(cells) - {""}) and not is_clock:
                by_row = np.array([years.get(cell, "") for cell in cells], dtype=object)
                return Labels(repr(column.header), by_row)
        return None

    @cached_property
    def places(self) -> np.ndarray:
        """Each row's site and year in one."""
        return join_labels([each.cells for each in (self.site, self.year) if each], self.size)

    @cached_property
    def surveys(self) -> np.ndarray:
        """Each row's place, date, plot and the like. The time of day is that of one visit."""
        columns = [c for c in self.columns if c.role is Role.OCCASION]
        columns = [c for c in columns if not vocabulary.is_time_of_day(c.header)]
        labels = [column.filled_down for column in columns if not column.holds_dates]
        days = np.array(list(map(str, self.dates[1].days.tolist())), dtype=object)
        return join_labels([self.places, days, *labels], self.size)

    @cached_property
    def timeline(self) -> np.ndarray:
        """Each row's days since the year 0."""
        dates = self.dates[1]
        return (
            DAYS_IN_YEAR * np.where(dates.years == "", "nan", dates.years).astype(float)
            + dates.days
        )

    def period(self, rows: np.ndarray) -> tuple[float, float] | None:
        """For `Reading.period`."""
        rows = rows[np.isfinite(self.timeline[rows])]
        if not self.year or np.array_equal(self.year.cells[rows], self.dates[1].years[rows]):
            return None
        return float(self.timeline[rows].min()), float(self.timeline[rows].max())

    def describe(self) -> str:
        has_days = np.isfinite(self.dates[1].days).any()
        site = f"site {self.site.source}" if self.site else "no site"
        return f"{site}; " + (f"date {self.dates[0]}" if has_days else "no date")

    def labels(self, key: str) -> Labels:
        headers = [column.header for column in self.columns]
        if key not in ("site", "year"):
            column = self.columns[find_column(headers, key, "by")]
            if key not in self._other_labels:
                self._other_labels[key] = _labels_of(column, f"values of {column.header!r}")
            return self._other_labels[key]
        if labels := self.site if key == "site" else self.year:
            return labels
        if key == "year":
            hint = 'Call one "year", or name it with date_column.'
            if self.dates[1].is_order_unclear:
                raise NetmutError(
                    "it is not clear which part of a date is its year", ORDER_HINT, key
                )
            raise NetmutError("the table has no column of years or dates", hint, key)
        hint = f"Set the site_column option to one of: {some(filter(None, headers), 40)}."
        raise NetmutError("it is not clear which is the site column", hint, key)

    def _totals_over_sites(self, selection: Selection) -> np.ndarray:
        if not self.site or selection.get("site"):
            return np.zeros(self.size, dtype=bool)
        sites = _distinct(self.site.cells)
        totals = [s for s in sites if sites[1:] and vocabulary.is_total_over_sites(s)]
        rows = _is_among(self.site.cells, totals)
        if totals:
            warn(
                f"Set aside {counted(int(rows.sum()), 'row')} whose site is"
                f" {some(map(repr, totals))}."
            )
        return rows

    def select(self, selection: Selection) -> tuple[np.ndarray, Groups]:
        """The rows that are asked for, and the sites, years and other labels that they have."""
        known = {"site": self.site, "year": self.year}
        sources = {key: labels for key, labels in known.items() if labels}
        sources |= {key: self.labels(key) for key in selection}
        keep = ~self._totals_over_sites(selection)
        for key, wanted in selection.items():
            source, cells = sources[key]
            keep &= _is_among(cells, select_groups(_distinct(cells), wanted, key, source))
            if not wanted and (unlabelled := int(np.sum(cells == ""))):
                warn(f"Set aside {counted(unlabelled, 'row')} with nothing in {source}.")
        if not keep.any():
            raise NetmutError(f"no row is of that {' and that '.join(selection)}", "Choose others.")
        groups = {key: _distinct(labels.cells[keep]) for key, labels in sources.items()}
        for key in (key for key in sources if key not in selection):
            select_groups(groups[key], None, key, sources[key].source)
        return keep, groups


def join_labels(columns: list[np.ndarray], size: int) -> np.ndarray:
    """One label for each row, which differs wherever any of the columns does."""
    return np.array(
        ["\t".join(row) for row in zip([""] * size, *columns, strict=True)], dtype=object
    )


def _distinct(cells: np.ndarray) -> tuple[str, ...]:
    return tuple(label for label in dict.fromkeys(cells) if label)


def _is_among(cells: np.ndarray, labels: list[str]) -> np.ndarray:
    return np.fromiter(map(set(labels).__contains__, cells), dtype=bool, count=len(cells))


def select_groups(
    present: tuple[str, ...], wanted: list[str] | None, key: str, source: str
) -> list[str]:
    """The labels wanted, or else all of them; with a note if nobody asked to keep them apart."""
    if wanted is None and present[1:]:
        warn(
            f"Pooled the {len(present)} {key}s of {source} ({some(present)}). The {key}"
            " option selects among them."
        )
    selected, by_key = [], {label_key(label): label for label in present}
    for name in map(clean_name, wanted or ()):
        if name not in present and label_key(name) not in by_key:
            raise NetmutError(
                f"there is no {key} {name!r} in {source}", suggest_name(name, present), key
            )
        selected.append(name if name in present else by_key[label_key(name)])
    return selected or list(present)


def _site_column(columns: list[Column], options: ReadOptions) -> Column | None:
    headers = [column.header for column in columns]
    if options.site_column is not None:
        return columns[find_column(headers, options.site_column, "site_column")]
    sites = [c for c in columns if vocabulary.site_rank(c.header) and (c.labels or c.is_numeric)]
    sites.sort(key=lambda column: -vocabulary.site_rank(column.header))
    if wanted := set(map(clean_name, as_strings(options.site))):
        others = [column for column in columns if vocabulary.is_occasion(column.header)]
        matching = [c for c in sites if wanted <= set(c.text)][:1]
        matching = matching or [c for c in others if wanted <= set(c.text)]
        if any(not np.array_equal(c.text, matching[0].text) for c in matching[1:]):
            return None
        if not matching and wanted & set(headers):
            raise NetmutError(
                f"there is no site {min(wanted)!r}", "A column is named with site_column.", "site"
            )
        sites = matching or sites
    return sites[0] if sites else None
