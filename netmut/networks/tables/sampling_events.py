"""Where and when rows were sampled: choose sites and years, and read dates."""

import re
from contextlib import suppress
from datetime import date

import numpy as np

from netmut.errors import NetmutError, counted, some, suggest_name, warn
from netmut.files import clean_name
from netmut.networks.formats.sheet import BLANK
from netmut.networks.names import vocabulary
from netmut.networks.names.spelling import spelling_key
from netmut.networks.options import ReadOptions, as_strings
from netmut.networks.tables.column_roles import Column, find_column

Groups = dict[str, tuple[str, ...]]
_OFF_SEASON_DAYS = (31, 62)  # a shorter gap never is one, and a longer always
_DATE = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})(?:[ T].*)?")


def forward_fill(text: np.ndarray, blank: np.ndarray) -> np.ndarray:
    """Each blank cell with the last one written above it."""
    return text[np.maximum.accumulate(np.where(blank, 0, np.arange(len(text))))]


def is_written_once(text: np.ndarray, blank: np.ndarray) -> bool:
    """Whether a column names each block of rows only at its top."""
    repeats = (text[1:] == text[:-1]) & ~blank[1:]
    return bool(len(text) and not blank[0] and blank.mean() >= 0.2 and not repeats.any())


def _labels(column: Column) -> np.ndarray:
    blank = column.kinds == BLANK
    return forward_fill(column.text, blank) if is_written_once(column.text, blank) else column.text


def select_rows(
    columns: list[Column], options: ReadOptions, years_apart: bool = False
) -> tuple[np.ndarray, Groups]:
    """The rows of the sites and years asked for, and all the sites and years that there are.

    With `years_apart`, each year has a column of its own and is not chosen here.
    """
    keep, groups = np.ones(len(columns[0].text), dtype=bool), Groups()
    sources = {"site": _sites(columns, options), "year": None if years_apart else _years(columns)}
    for option, (header, labels) in ((option, pair) for option, pair in sources.items() if pair):
        groups[option] = tuple(label for label in dict.fromkeys(labels) if label)
        wanted = select_groups(groups[option], getattr(options, option), option, header)
        if getattr(options, option) is not None:
            keep &= np.isin(labels, wanted)
    if options.site is not None and "site" not in groups:
        headers = some(filter(None, (column.header for column in columns)), 40)
        raise NetmutError(
            "it is not clear which is the site column",
            f"Set the site_column option to one of: {headers}.",
            "site",
        )
    if options.year is not None and "year" not in groups and not years_apart:
        raise NetmutError(
            "the table has no column of years or dates",
            'Call one "year", or choose by site and site_column.',
            "year",
        )
    if not keep.any():
        raise NetmutError("no row is of that site and that year", "Choose others.")
    if not keep.all():
        warn(f"Set aside {counted(int(np.sum(~keep)), 'row')} of other sites or years.")
    return keep, groups


def select_groups(
    present: tuple[str, ...], requested: object, option: str, source: str
) -> list[str]:
    """The sites or years requested, or else all of them, with a note that they were pooled."""
    if requested is None and present[1:]:
        warn(
            f"Pooled the {len(present)} {option}s of {source} ({some(present)}). The {option}"
            " option selects among them."
        )
    selected, by_key = [], {spelling_key(label): label for label in present}
    for name in map(clean_name, as_strings(requested)):
        if name not in present and spelling_key(name) not in by_key:
            raise NetmutError(
                f"there is no {option} {name!r} in {source}", suggest_name(name, present), option
            )
        selected.append(name if name in present else by_key[spelling_key(name)])
    return selected or list(present)


def _sites(columns: list[Column], options: ReadOptions) -> tuple[str, np.ndarray] | None:
    headers = [column.header for column in columns]
    wanted = set(map(clean_name, as_strings(options.site)))
    site_columns = [column for column in columns if vocabulary.is_site(column.header)]
    if options.site_column is not None:
        site_columns = [columns[find_column(headers, options.site_column, "site_column")]]
    elif wanted:
        others = [column for column in columns if vocabulary.is_occasion(column.header)]
        matching = [c for c in site_columns if wanted <= set(c.text)]
        matching = matching or [c for c in others if wanted <= set(c.text)]
        if any(not np.array_equal(c.text, matching[0].text) for c in matching[1:]):
            return None
        if not matching and wanted & set(headers):
            raise NetmutError(
                f"there is no site {min(wanted)!r}", "A column is named with site_column.", "site"
            )
        site_columns = matching or site_columns
    return (repr(site_columns[0].header), _labels(site_columns[0])) if site_columns else None


def _years(columns: list[Column]) -> tuple[str, np.ndarray] | None:
    for matches in (vocabulary.is_year, vocabulary.is_date, vocabulary.is_occasion):
        for column in (column for column in columns if matches(column.header)):
            labels = _labels(column)
            if matches is vocabulary.is_year:
                return repr(column.header), labels
            pattern = r"\b(19|20)\d\d\b" if matches is vocabulary.is_date else r"^(19|20)\d\d$"
            years = {cell: match[0] for cell in set(labels) if (match := re.search(pattern, cell))}
            if len(years) > 0.8 * len(set(labels) - {""}):
                by_row = [years.get(cell, "") for cell in labels]
                return repr(column.header), np.array(by_row, dtype=object)
    return None


def days_of_year(columns: list[Column]) -> np.ndarray | None:
    """Each row's day of the year, NaN where it has none; or None if no dates can be read."""
    by_word = {vocabulary.words(column.header): column for column in columns}
    for column in columns:
        if vocabulary.is_day_of_year(column.header) and column.is_numeric:
            return column.values
        if vocabulary.is_date(column.header) and (days := _read_dates(_labels(column))) is not None:
            return days
    if "day" in by_word and "month" in by_word:
        dates = zip(by_word["month"].text, by_word["day"].text, strict=True)
        return _read_dates(np.array([f"2001-{month}-{day}" for month, day in dates]))
    return None


def _read_dates(cells: np.ndarray) -> np.ndarray | None:
    """Year first, or else whichever of day and month the numbers above 12 show to be first."""
    parts = {c: tuple(map(int, m.groups())) for c in set(cells) if (m := _DATE.fullmatch(c))}
    year_last = [numbers for numbers in parts.values() if numbers[0] <= 31]
    day_first, month_first = (any(numbers[k] > 12 for numbers in year_last) for k in (0, 1))
    if not parts or (year_last and day_first == month_first):
        return None
    days = {}
    for cell, (first, second, third) in parts.items():
        if first > 31:
            month, day = second, third
        else:
            month, day = (second, first) if day_first else (first, second)
        with suppress(ValueError):
            days[cell] = date(2001, month, min(day, 28) if month == 2 else day).timetuple().tm_yday
    return np.array([days.get(cell, np.nan) for cell in cells], dtype=float) if days else None


def survey_start(days: np.ndarray) -> float | None:
    """The first day after the survey's off-season, or None if it goes on all year round."""
    days = np.unique(days[np.isfinite(days)])
    if len(days) < 2:
        return None
    gaps = _gaps(days)
    between_rounds = np.median(np.sort(gaps)[:-1])
    is_off_season = gaps.max() > np.clip(2 * between_rounds, *_OFF_SEASON_DAYS)
    return float(days[gaps.argmax()]) if is_off_season else None


def activity_period(days: np.ndarray, start: float | None) -> tuple[float, float]:
    """A species' first and last day in a survey that begins at `start`, or else after its own
    longest absence. Either may run over the new year."""
    days = np.unique(days[np.isfinite(days)])
    if not len(days):
        return np.nan, np.nan
    first = int(_gaps(days).argmax() if start is None else np.searchsorted(days, start))
    return days[first % len(days)], days[first - 1]


def _gaps(days: np.ndarray) -> np.ndarray:
    """The days since the one before, round the year."""
    return np.diff(days, prepend=days[-1] - 365)
