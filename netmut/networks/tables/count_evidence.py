"""Statistical evidence that a column of numbers is not a count.

Evidence is minus the log of the chance that counts in random order would look this way, so 3 is
one chance in 20, and 7 one in 1,000.
"""

import math

import numpy as np
from scipy.special import bdtrc

CONCLUSIVE = 20.0
ROWS_TO_JUDGE_SHAPE = 20


def sequence_evidence(numbers: np.ndarray) -> float:
    """Whether they rise from row to row, overall or within blocks, as serial numbers do."""
    if len(numbers) < 3:
        return 0.0
    steps = np.diff(numbers)
    values, frequencies = np.unique(numbers, return_counts=True)
    share = dict(zip(values.tolist(), (frequencies / len(numbers)).tolist(), strict=True))
    later = numbers[1:] > values[0]  # a block may begin anew at the smallest
    chances = [max(share.get(number - 1, 0.0), 0.25) for number in numbers[1:][later].tolist()]
    by_ones = _evidence(steps[later] == 1, float(np.mean(chances)), 0.8) if chances else 0.0
    return max(by_ones, _evidence(steps > 0, 0.5, 0.8))


def could_number_rows(numbers: np.ndarray) -> bool:
    """Whether each is 1, or one more than the last. In short blocks that is no strong evidence."""
    later = numbers[1:] != 1
    return bool(later.any() and numbers[0] == 1 and np.all(np.diff(numbers)[later] == 1))


def identifier_evidence(numbers: np.ndarray) -> float:
    """Whether they are labels in any order. Counts tie often, and reach down to small values."""
    distinct = len(np.unique(numbers))
    if np.any(numbers % 1) or distinct < max(3, 0.95 * len(numbers)):
        return 0.0
    if numbers.min() > max(100, 2 * np.ptp(numbers)):
        return CONCLUSIVE
    is_unbroken = np.ptp(numbers) == distinct - 1
    if is_unbroken:
        return (distinct - 1) * math.log(2.5)
    return 0.0 if is_right_skewed(numbers) else distinct / 6


def constancy_evidence(values: np.ndarray, groups: np.ndarray) -> float:
    """Whether rows of one group have the same value, as a covariate of the group does."""
    filled = np.isfinite(values)
    values, groups = values[filled], groups[filled]
    if len(values) < 2:
        return 0.0
    order = np.argsort(groups, kind="stable")
    same_group = np.diff(groups[order]) == 0
    frequencies = np.unique(values, return_counts=True)[1]
    chance = np.sum(frequencies * (frequencies - 1)) / (len(values) * (len(values) - 1))
    return _evidence((np.diff(values[order]) == 0)[same_group], float(chance), 0.95)


def group_codes(cells: np.ndarray) -> np.ndarray:
    seen: dict[str, int] = {}
    return np.array([seen.setdefault(cell, len(seen)) for cell in cells])


def are_measurements(numbers: np.ndarray) -> bool:
    """Whether they are fractions that vary about a typical size, as body mass does."""
    low, middle = np.quantile(numbers, [0.05, 0.5])
    return bool(np.any(numbers % 1) and len(np.unique(numbers)) > 10 and low > middle / 2)


def is_right_skewed(numbers: np.ndarray) -> bool:
    """Whether most are small and a few are large, as counts of visits are."""
    positive = numbers[numbers > 0]
    if len(np.unique(positive)) < 3:
        return False
    low, middle, high = np.quantile(positive, [0.05, 0.5, 0.95])
    return bool(high >= 2 * low and high - middle > 2.5 * (middle - low))


def _evidence(hits: np.ndarray, chance: float, min_kappa: float) -> float:
    """From the binomial tail, if the pattern holds nearly throughout, by Cohen's kappa."""
    if not len(hits) or chance >= 1 or hits.mean() - chance < min_kappa * (1 - chance):
        return 0.0
    tail = float(bdtrc(int(hits.sum()) - 1, len(hits), chance))
    return -math.log(tail) if tail > 0 else math.inf
