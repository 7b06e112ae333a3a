"""Ranges and standard errors over random draws, and when two figures differ."""

import numpy as np

MIN_DIFFERENCE = 0.1  # a smaller share of the larger figure is not reported as a difference
_HUGE = 1e30


def central_range(values: np.ndarray) -> np.ndarray:
    """The 5th percentile, the median and the 95th, along the first axis."""
    return _quantiles(values, np.array([0.05, 0.5, 0.95]))


def _quantiles(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Values may be infinite."""
    if not len(values):
        return np.full((len(levels), *values.shape[1:]), np.nan)
    found = np.quantile(np.minimum(values, _HUGE**2), levels, axis=0)
    return np.where(found > _HUGE, np.inf, found)


def standard_error(values: np.ndarray) -> float:
    """Of the mean. With fewer than two values, nothing is known."""
    known = values[~np.isnan(values)]
    return float(known.std(ddof=1) / np.sqrt(len(known))) if len(known) > 1 else np.inf


def median_error(values: np.ndarray) -> np.ndarray:
    """The standard error along the first axis, from the quantiles two errors either side."""
    if len(values) < 4:
        return np.full(values.shape[1:], np.inf)
    below, above = _quantiles(values, 0.5 + np.array([-1, 1]) / np.sqrt(len(values)))
    with np.errstate(invalid="ignore"):
        return (above - below) / 4


def differs(one: float, other: float, by_chance: float = 0.0) -> bool:
    """Whether two figures are far enough apart to matter, and further than `by_chance`."""
    gap = 0.0 if one == other else abs(one - other)  # both may be infinite
    return bool(gap > by_chance and gap >= MIN_DIFFERENCE * max(abs(one), abs(other)))
