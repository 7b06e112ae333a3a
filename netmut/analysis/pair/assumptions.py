"""Check the assumptions of Maxin et al. (2017) for one species of a pair, on a numerical grid."""

import numpy as np

from netmut.analysis.pair.limits import split_rate
from netmut.analysis.pair.roots import Pair

MEANINGS = {
    "G": "alone, it grows up to one capacity (or has one strong Allee threshold below it)",
    "M": "its partner only ever helps",
    "C1": "limitation rises with its own abundance",
    "C2": "growth/limitation falls with its own abundance",
    "C3": "growth/limitation falls in the end when both species grow in proportion",
}
_GRID = np.geomspace(1e-6, 1e9, 151)


def growth_type(pair: Pair, species: int) -> str:
    """By the signs of its growth without its partner: "logistic", "strong Allee" or "other"."""
    roots = pair.roots_alone(species)
    if roots and pair.growth(species, np.float64(2 * roots[-1]), np.float64(0)) < 0:
        return {1: "logistic", 2: "strong Allee"}.get(len(roots), "other")
    return "other"


def check_assumptions(pair: Pair, species: int) -> dict[str, bool]:
    parts = split_rate(pair, species, _GRID[:, None], _GRID[None, :])
    growth, limitation = (np.broadcast_to(part, (len(_GRID), len(_GRID))) for part in parts)
    ray = np.geomspace(1, 1e6, 121)
    with np.errstate(all="ignore"):
        along = [
            np.broadcast_to(np.divide(*split_rate(pair, species, ray, alpha * ray)), ray.shape)
            for alpha in (0.01, 0.1, 1, 10, 100)
        ]
        tails = [ratio[np.isfinite(ratio)][-10:] for ratio in along]
        negative = np.any(growth < 0) or np.any(limitation < 0)
        return {
            "G": growth_type(pair, species) != "other",
            "M": _never_falls(growth, 1) and _never_falls(-limitation, 1) and not negative,
            "C1": _never_falls(limitation, 0),
            "C2": _never_falls(-growth / limitation, 0),
            "C3": all(len(tail) > 1 and _never_falls(-tail, 0) for tail in tails),
        }


def _never_falls(values: np.ndarray, axis: int) -> bool:
    """Never falls by more than rounding error. Cells that overflowed say nothing."""
    values = np.moveaxis(values, axis, 0)
    return not np.any(values[1:] - values[:-1] < -1e-6 * np.abs(values[1:]))
