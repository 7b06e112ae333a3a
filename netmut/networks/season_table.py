"""Read each species' season from a table: in days of the year, as dates, or as months."""

from datetime import date
from pathlib import Path

import numpy as np

from netmut.errors import NetmutError, clipped, located, warn
from netmut.networks.dates import DAYS_IN_YEAR, ORDER_HINT, day_of_year, month_named, read_dates
from netmut.networks.formats.sheet import NUMBER, TEXT
from netmut.networks.names import vocabulary
from netmut.networks.options import TableOptions
from netmut.networks.species_table import (
    SpeciesMatcher,
    SpeciesTable,
    only_table,
    open_species_tables,
)
from netmut.networks.tables.column_roles import Column, headers_of

_HEADER_WORDS = {
    "start": {"start", "first", "begin", "onset", "from"},
    "end": {"end", "last", "until", "to"},
    "peak": {"peak"},
    "sd": {"sd"},
}
# The first day of each month, and of the next year.
_MONTH_STARTS = np.array(
    [*(day_of_year(date(2001, m, 1)) for m in range(1, 13)), DAYS_IN_YEAR + 1.0]
)


def read_season_table(
    path: Path, options: TableOptions, name_column: str | None, matcher: SpeciesMatcher
) -> tuple[bool, list[dict[str, float]]]:
    """Whether they are peaks and s.d.s, or else starts and ends; and both, in days by species."""
    with located(file=path):
        sheets = open_species_tables(path, options, matcher)
        seasonal = {name: table for name, table in sheets.items() if _season_columns(table)}
        if not seasonal:
            raise NetmutError(
                "there is no column 'start'",
                "Name the columns start and end, or peak and sd. They may hold days of the year,"
                " dates or months.",
            )
        table = only_table(seasonal)
        columns = _season_columns(table)
        if "peak" in columns:
            days = _peaks(table, columns["peak"], columns["sd"], options, path.name)
        else:
            days = _periods(table, [columns["start"], columns["end"]], options, path.name)
        names = table.names(matcher, name_column)
        by_species = [matcher.match(table.by_name(names, values), path.name) for values in days]
    return "peak" in columns, by_species


def _season_columns(table: SpeciesTable) -> dict[str, Column]:
    found = {}
    for role, words in _HEADER_WORDS.items():
        exact = [c for c in table.columns if c.header.lower() == role]
        near = [c for c in table.columns if words & set(vocabulary.words(c.header).split())]
        if len(columns := exact or near) == 1:
            found[role] = columns[0]
    pair = next(
        (pair for pair in (("start", "end"), ("peak", "sd")) if found.keys() >= set(pair)), ()
    )
    return {role: found[role] for role in pair}


def _periods(
    table: SpeciesTable, columns: list[Column], options: TableOptions, source: str
) -> list[np.ndarray]:
    if (months := _months(columns, source)) is not None:
        are_whole = not np.any(np.nan_to_num(months) % 1)  # 4.5 is a point in time
        starts, ends = _month_start(months[0]), _month_start(months[1] + are_whole)
        return [starts, np.where(ends <= starts, ends + DAYS_IN_YEAR, ends)]
    if _are_weeks(columns):
        first, last = (table.numbers(column) for column in columns)
        return [7 * first - 6, 7 * last + 1]
    starts, ends = _days(table, columns, options)
    is_one_date = (
        (starts == ends) & (columns[0].text == columns[1].text) & (columns[0].kinds == TEXT)
    )
    is_whole_year = (starts == ends) & (columns[0].text != columns[1].text)
    return [starts, ends + is_one_date + DAYS_IN_YEAR * is_whole_year]


def _peaks(
    table: SpeciesTable, peak: Column, sd: Column, options: TableOptions, source: str
) -> list[np.ndarray]:
    spread = table.numbers(sd)
    if _are_weeks([peak]):
        return [7 * table.numbers(peak) - 2.5, spread * (1 if "day" in sd.header.lower() else 7)]
    if (months := _months([peak], source)) is None:
        return [_days(table, [peak], options)[0], spread]
    if not np.any(spread > 4) or "month" in sd.header.lower():
        warn(f"{source}: {headers_of([sd])} was read in months, like the peaks.")
        spread = spread * DAYS_IN_YEAR / 12
    are_whole = not np.any(np.nan_to_num(months) % 1)
    return [_month_start(months[0] + are_whole / 2), spread]


def _are_weeks(columns: list[Column]) -> bool:
    return any("week" in column.header.lower() for column in columns)


def _month_start(months: np.ndarray) -> np.ndarray:
    return np.interp(months, np.arange(1, 14), _MONTH_STARTS)


def _months(columns: list[Column], source: str) -> np.ndarray | None:
    """Each cell's month from 1 to 12, if all are months."""
    text, kinds, values = (
        np.array([getattr(c, part) for c in columns]) for part in ("text", "kinds", "values")
    )
    values[kinds == TEXT] = [month_named(cell) or 0 for cell in text[kinds == TEXT]]
    filled = values[np.isfinite(values)]
    are_days = any(
        set(vocabulary.words(c.header).split()) & {"day", "doy", "week"} for c in columns
    )
    if are_days or not len(filled) or filled.min() < 1 or filled.max() >= 13:
        return None
    if np.any(kinds == NUMBER):
        warn(
            f"{source}: the numbers in {headers_of(columns)} are all below 13, so they were read as"
            ' months. If they are days or weeks, put "day" or "week" in a header.'
        )
    return values


def _days(table: SpeciesTable, columns: list[Column], options: TableOptions) -> np.ndarray:
    """(column, row). The columns are read together, so that either can settle the order."""
    text, kinds, days = (
        np.array([getattr(c, part) for c in columns]) for part in ("text", "kinds", "values")
    )
    is_date = (kinds == TEXT) | (days >= 10_000)  # such as 20240403, or a spreadsheet's
    if not is_date.any():
        return days
    dates = read_dates(text[is_date], headers_of(columns), options.date_order)
    if dates.is_order_unclear:
        raise NetmutError("the order of day and month is not clear", ORDER_HINT)
    days[is_date] = dates.days
    for k, row in np.argwhere(is_date & np.isnan(days)):
        raise NetmutError(
            f"{clipped(text[k, row])!r} is no date or day of the year",
            "Write the whole table in dates and days, or in months.",
            table.body.place(row, columns[k].position),
        )
    for note in dates.notes:
        warn(note)
    return days
