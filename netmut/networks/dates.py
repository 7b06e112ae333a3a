"""Read a column of dates, however they are written, as days of the year."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from dateutil import parser

from netmut.errors import counted, some
from netmut.networks.options import DateOrder

DAYS_IN_YEAR = 365
ORDER_HINT = 'Set the date_order option to "dmy", "mdy" or "ymd".'
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_NO_YEAR = 1604  # a leap year that no survey is from
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_EXCEL_SERIALS = (25_569, 60_000)  # from 1970 to 2064; R's day numbers for today lie below
_TIME = re.compile(r"[ T,]+\d{1,2}:\d\d.*")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_NUMERIC = re.compile(r"(\d{1,4})[-/._ ]+(\d{1,2})(?:[-/._ ]+(\d{1,4}))?\.?")
_MONTH_NAMES = (  # English, Spanish, Portuguese, French, German, Italian, and as on a label
    "jan january ene enero janeiro janv janvier januar gen gennaio i",
    "feb february febrero fev fevereiro fév févr février februar febbraio ii",
    "mar march marzo março mars mär märz mrz iii",
    "apr april abr abril avr avril aprile iv",
    "may mayo mai maio mag maggio v",
    "jun june junio junho juin juni giu giugno vi",
    "jul july julio julho juil juillet juli lug luglio vii",
    "aug august ago agosto août viii",
    "sep sept september septiembre set setembro septembre settembre ix",
    "oct october octubre out outubro octobre okt oktober ott ottobre x",
    "nov november noviembre novembro novembre xi",
    "dec december dic diciembre dez dezembro déc décembre dezember dicembre xii",
)


class _Words(parser.parserinfo):
    MONTHS: ClassVar = [tuple(names.split()) for names in _MONTH_NAMES]
    JUMP: ClassVar = [*parser.parserinfo.JUMP, "de", "_"]


_WORDS = _Words()


class Dates(NamedTuple):
    days: np.ndarray  # of a year without 29 February; NaN where there is none
    years: np.ndarray  # as text; "" where there is none
    notes: list[str]
    is_order_unclear: bool = False


def day_of_year(day: date) -> int:
    in_common_year = date(2001, day.month, min(day.day, 28) if day.month == 2 else day.day)
    return in_common_year.timetuple().tm_yday


def month_named(text: str) -> int | None:
    """Such as "May", "May 2024", or a spreadsheet's "May-24"."""
    month: int | None = _WORDS.month(re.sub(r"(-\d\d|[- /]\d{4}|\.)$", "", text))
    return month


def are_dates(cells: Iterable[str]) -> bool:
    """Whether nearly all are full dates, which nothing else could be mistaken for."""
    sample = [_TIME.sub("", cell) for cell in cells]

    def is_full_date(cell: str) -> bool:
        if not re.fullmatch(r"(19|20)\d{6}|(\w+[-/. ,]+){2}\d+", cell):
            return False
        has_clear_year = re.search(r"(19|20)\d\d|[A-Za-z]{3}|\d\d[/.-]\d\d[/.-]\d\d", cell)
        days = (_parse(cell, order) for order in _ORDERS)
        return bool(has_clear_year) and any(day and day.year != _NO_YEAR for day in days)

    return sum(map(is_full_date, sample)) > 0.8 * len(sample)


def read_dates(cells: np.ndarray, source: str, order: DateOrder | None) -> Dates:
    """`cells` are text, "" where there is none. `source` names their column in the notes."""
    texts = {cell: _TIME.sub("", cell) for cell in dict.fromkeys(cells) if cell}
    distinct = list(dict.fromkeys(texts.values()))
    orders = [order] if order else _plausible_orders(distinct)
    parsed = {text: _parse(text, orders[0]) for text in distinct}
    notes = []
    if unsettled := [t for t in distinct if any(_parse(t, o) != parsed[t] for o in orders[1:])]:
        notes.append(
            f"The dates in {source} were not used, because the order of their parts is not clear"
            f" ({some(unsettled, 3)}). {ORDER_HINT}"
        )
    elif swapped := _swapped_by_excel(parsed):
        parsed |= swapped
        notes.append(
            f"{source} mixes dates that Excel converted, all with a day up to 12, and text with a"
            f" day above 12. So Excel seems to have swapped day and month in"
            f" {counted(len(swapped), 'date')}, and they were swapped back: {min(swapped)} is read"
            f" as {swapped[min(swapped)]}."
        )
    by_row = [parsed.get(texts.get(cell, "")) for cell in cells]
    numbers = {day: day_of_year(day) for day in parsed.values() if day and not unsettled}
    days = np.array([numbers.get(day, np.nan) if day else np.nan for day in by_row])
    has_years = all(len({d.year for o in orders if (d := _parse(t, o))}) == 1 for t in unsettled)
    years = [str(day.year) if has_years and day and day.year != _NO_YEAR else "" for day in by_row]
    if not unsettled:
        notes += unread_note(cells, days, source)
    return Dates(days, np.array(years, dtype=object), notes, bool(unsettled))


def unread_note(cells: np.ndarray, days: np.ndarray, source: str) -> list[str]:
    unread = cells[np.isnan(days)]
    if not len(unread):
        return []
    examples = (repr(cell) if cell else "empty" for cell in dict.fromkeys(unread))
    return [
        f"No date could be read from {source} in {len(unread):,} of {counted(len(cells), 'row')}"
        f" ({some(examples, 3)}). They count for nothing in species' seasons."
    ]


def _plausible_orders(texts: list[str]) -> list[DateOrder]:
    """The orders that the dates do not rule out. A stray typo rules out none."""
    read = {order: {text for text in texts if _parse(text, order)} for order in _ORDERS}
    orders = [
        order
        for order in _ORDERS
        if not any(
            len(other - read[order]) > 9 * len(read[order] - other) for other in read.values()
        )
    ]
    orders = orders or list(_ORDERS)
    if "ymd" in orders[1:]:
        # Two-digit years come last, unless that would scatter the survey over many more years.
        last, first = (
            len({day.year for text in texts if (day := _parse(text, order))})
            for order in (orders[0], "ymd")
        )
        if last <= first + 1 or len(read["ymd"]) < len(read[orders[0]]):
            orders.remove("ymd")
    return orders


def _swapped_by_excel(parsed: dict[str, date | None]) -> dict[str, date]:
    """A spreadsheet set to the other order converts each date that it can, and leaves the rest."""
    dates = {text: day for text, day in parsed.items() if day}
    converted = {t: day for t, day in dates.items() if _ISO.fullmatch(t) or _is_excel_serial(t)}
    left = {text: day for text, day in dates.items() if text not in converted}
    if not left or any(day.day <= 12 or not _NUMERIC.fullmatch(t) for t, day in left.items()):
        return {}
    if len(converted) < 2 or any(day.day > 12 for day in converted.values()):
        return {}
    swapped = {t: day.replace(month=day.day, day=day.month) for t, day in converted.items()}

    def months_away(days: Iterable[date]) -> int:
        return sum(min(abs(day.month - other.month) for other in left.values()) for day in days)

    return swapped if months_away(swapped.values()) <= months_away(converted.values()) else {}


def _is_excel_serial(text: str) -> bool:
    is_number = re.fullmatch(r"\d{5}([.,]\d+)?", text)
    return bool(is_number) and _EXCEL_SERIALS[0] <= int(text[:5]) <= _EXCEL_SERIALS[1]


@lru_cache(maxsize=50_000)
def _parse(text: str, order: DateOrder) -> date | None:
    if len(text) > 40:
        return None
    if _is_excel_serial(text):
        return _EXCEL_DAY_ZERO + timedelta(int(text[:5]))
    try:
        if text.isdecimal():
            return _parse_digits(text, order)
        if match := _NUMERIC.fullmatch(text):
            return _parse_numbers([part for part in match.groups() if part], order)
        return _parse_words(text, order)
    except (ValueError, OverflowError):
        return None


def _parse_digits(text: str, order: DateOrder) -> date | None:
    if re.fullmatch(r"(19|20)\d\d(0\d|1[012])\d\d", text):
        return _parse_numbers([text[:4], text[4:6], text[6:]], "ymd")
    return _parse_numbers([text[:2], text[2:4], text[4:]], order) if len(text) in (6, 8) else None


def _parse_numbers(parts: list[str], order: DateOrder) -> date | None:
    """strptime keeps to the order, where dateutil would swap a month above 12 in silence."""
    if len(parts[0]) == 4 and len(parts) == 3:
        order = "ymd"
    if len(parts) == 2:
        parts.insert(order.index("y"), str(_NO_YEAR))
    year = "%Y" if len(parts[order.index("y")]) == 4 else "%y"
    form = " ".join(year if letter == "y" else f"%{letter}" for letter in order)
    day = datetime.strptime(" ".join(parts), form).date()
    return None if 0 <= (day - _EXCEL_DAY_ZERO).days <= 2 else day  # a spreadsheet's empty date


def _parse_words(text: str, order: DateOrder) -> date | None:
    if month_named(text) or not any(map(month_named, re.findall(r"[^\W\d_]+", text))):
        return None
    text = re.sub(r"[./]", " ", text)
    is_year_first = order == "ymd" and len(re.findall(r"\d+", text)) > 1
    # What the text leaves out comes from the default, so two defaults show a missing day.
    one, other = (
        parser.parse(
            text, _WORDS, default=datetime(_NO_YEAR, 1, day), yearfirst=is_year_first, ignoretz=True
        ).date()
        for day in (1, 2)
    )
    return one if one == other else None
