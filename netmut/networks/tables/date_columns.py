"""Find the column, or the columns, that date a table's rows."""

import re

import numpy as np

from netmut.errors import NetmutError
from netmut.networks.dates import Dates, month_named, read_dates, unread_note
from netmut.networks.formats.sheet import MISSING
from netmut.networks.names import vocabulary
from netmut.networks.options import ReadOptions, as_strings
from netmut.networks.tables.column_roles import Column, headers_of, named_columns


def find_dates(columns: list[Column], options: ReadOptions) -> tuple[str, Dates]:
    """The headers and dates of the first candidate that gives any day."""
    readings = []
    for candidate in _date_candidates(columns, options):
        readings.append((headers_of(candidate), _read_date_columns(candidate, options)))
        if np.isfinite(readings[-1][1].days).any():
            return readings[-1]
    size = len(columns[0].text)
    nothing = Dates(np.full(size, np.nan), np.full(size, "", dtype=object), [])
    return readings[0] if readings else ("", nothing)


def _date_candidates(columns: list[Column], options: ReadOptions) -> list[list[Column]]:
    """Each way to date the rows, the likeliest first: one column, or day, month and year."""
    if options.date_column is not None:
        wanted = as_strings(options.date_column)
        return [] if wanted == ["none"] else [named_columns(columns, wanted, "date_column")]
    columns = [c for c in columns if c.labels or c.is_numeric]
    columns = [c for c in columns if not vocabulary.dates_something_else(c.header)]
    dated = [c for c in columns if vocabulary.is_date(c.header)]
    dated.sort(key=lambda c: (not vocabulary.dates_a_survey(c.header), -len(set(c.text))))
    numbered = [c for c in columns if vocabulary.is_day_of_year(c.header)]
    candidates = [[column] for column in dated + numbered]
    parts = {vocabulary.date_part(column.header): column for column in reversed(columns)}
    if "day" in parts and "month" in parts:
        years = [column for column in columns if vocabulary.is_year(column.header)]
        candidates.append([parts["day"], parts["month"], *years[:1]])
    elif "day" in parts and _are_days_of_year(parts["day"]):
        candidates.append([parts["day"]])
    others = [column for column in columns if column.holds_dates and column not in dated]
    return candidates + [[c] for c in sorted(others, key=lambda column: -len(set(column.text)))]


def _are_days_of_year(column: Column) -> bool:
    """Under another header, numbers that could be days of a month or of the study are not."""
    if not column.is_numeric or vocabulary.is_day_of_year(column.header):
        return column.is_numeric
    numbers = column.numbers
    return bool(np.all(numbers % 1 == 0) and numbers.min() > 31 and numbers.max() <= 366)


def _read_date_columns(columns: list[Column], options: ReadOptions) -> Dates:
    source = headers_of(columns)
    cells = [np.where(column.kinds == MISSING, "", column.filled_down) for column in columns]
    if columns[1:]:
        return read_dates(_joined_dates(columns, cells), source, "dmy")
    (column,) = columns
    is_named = options.date_column is not None and column.is_numeric and column.numbers.max() <= 366
    if not (_are_days_of_year(column) or (is_named and np.all(column.numbers % 1 == 0))):
        return read_dates(cells[0], source, options.date_order)
    number_of = dict(zip(column.text, column.values.tolist(), strict=True))
    days = np.array([number_of.get(cell, np.nan) for cell in cells[0]])
    days = np.where((days >= 1) & (days < 367), np.floor(days), np.nan)
    return Dates(days, np.full(len(days), "", dtype=object), unread_note(cells[0], days, source))


def _joined_dates(columns: list[Column], cells: list[np.ndarray]) -> np.ndarray:
    """Day, month and year in one text. Their headers give the order, or else it is that one."""
    if len(columns) > 3:
        raise NetmutError(
            "a date has at most three parts", "Name day, month and year.", "date_column"
        )
    parts = [
        "year" if vocabulary.is_year(c.header) else vocabulary.date_part(c.header) for c in columns
    ]
    if {"day", "month"} <= set(parts):
        cells = [cells[parts.index(part)] for part in ("day", "month", "year") if part in parts]
    dates = {}
    for day, month, *year in set(zip(*cells, strict=True)):
        calendar_year = [text for text in year if re.fullmatch(r"\d\d|\d{4}", text)]
        numbers = [day, str(month_named(month) or month), *calendar_year]
        dates[day, month, *year] = "/".join(numbers) if day and month else ""
    return np.array([dates[row] for row in zip(*cells, strict=True)], dtype=object)
