"""When each species was seen, and how often the survey looked."""

import numpy as np

from netmut.networks.dates import DAYS_IN_YEAR
from netmut.networks.web import Attribute

FIRST_DAY, LAST_DAY, SAMPLING_INTERVAL = "first_day", "last_day", "sampling_interval"
_OFF_SEASON_DAYS = (31, 62)  # a shorter gap never is one, and a longer always


def activity_attributes(
    survey_days: np.ndarray,
    places: np.ndarray,
    visit_rows: np.ndarray,
    species: tuple[np.ndarray, np.ndarray],
    shape: tuple[int, int],
) -> list[Attribute]:
    """Each species' first and last day, and the days between surveys.

    Each row of the table has a day, and a place: its site and year. Each visit has a row, a plant
    and a pollinator.
    """
    if np.isnan(survey_days).all() or not all(shape):
        return []
    start = survey_start(survey_days)
    interval = sampling_interval(survey_days, places, start)
    attributes: list[Attribute] = []
    for guild_index, (codes, size) in enumerate(zip(species, shape, strict=True)):
        order = np.argsort(codes, kind="stable")
        by_species = np.split(
            survey_days[visit_rows[order]], np.searchsorted(codes[order], np.arange(1, size))
        )
        first, last = np.transpose([activity_period(days, start) for days in by_species])
        intervals = np.where(np.isnan(first), np.nan, interval)
        values = {FIRST_DAY: first, LAST_DAY: last, SAMPLING_INTERVAL: intervals}
        attributes += [(label, guild_index, by_name) for label, by_name in values.items()]
    return attributes


def sampling_interval(days: np.ndarray, places: np.ndarray, start: float | None) -> float:
    """The median days from one survey of a place to its next, or of any if none has two."""
    dated = np.isfinite(days)
    since_start = (days[dated] - (start or 1)) % DAYS_IN_YEAR
    surveys: dict[str, set[float]] = {}
    for place, day in zip(places[dated], since_start.tolist(), strict=True):
        surveys.setdefault(place, set()).add(day)
    gaps = np.concatenate([np.diff(sorted(own_days)) for own_days in surveys.values()])
    gaps = gaps if len(gaps) else np.diff(np.unique(since_start))
    return float(np.median(gaps)) if len(gaps) else np.nan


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
    return np.diff(days, prepend=days[-1] - DAYS_IN_YEAR)
