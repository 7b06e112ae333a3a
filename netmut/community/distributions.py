"""Draw from a scenario's distributions."""

import zlib

import numpy as np
import scipy

from netmut.scenario.values import Distribution


def label_key(label: str) -> int:
    """Keeps two parameters with the same seed from being perfectly correlated."""
    return zlib.crc32(label.encode())


def draw_once(law: Distribution, label: str, size: int) -> np.ndarray:
    """From the distribution's own seed."""
    return draw(law, np.random.default_rng([law.seed, label_key(label)]), size)


def draw(law: Distribution, random: np.random.Generator, size: int) -> np.ndarray:
    if law.shared:
        return at_deviates(law, in_two_levels(random.standard_normal(size + 1), law.shared))
    if law.distribution in ("normal", "lognormal"):
        return at_deviates(law, random.standard_normal(size))
    return _at_shares(law, random.random(size))


def in_two_levels(deviates: np.ndarray, shared: float) -> np.ndarray:
    """Standard normals with a share of their variance in common: the first on the last axis."""
    return np.sqrt(float(shared)) * deviates[..., :1] + np.sqrt(1.0 - shared) * deviates[..., 1:]


def at_deviates(law: Distribution, deviates: np.ndarray) -> np.ndarray:
    """The values at the same quantiles as these standard normals."""
    if law.mean is not None and law.sd is not None:
        return law.mean + law.sd * deviates
    if law.median is not None and law.sigma is not None:
        with np.errstate(over="ignore"):
            return law.median * np.exp(law.sigma * deviates)
    return _at_shares(law, scipy.special.ndtr(deviates))


def _at_shares(law: Distribution, unit: np.ndarray) -> np.ndarray:
    if law.values:
        return np.interp(unit, np.linspace(0, 1, len(law.values)), law.values)
    return from_unit(unit, law.low or 0.0, law.high or 0.0, law.distribution == "loguniform")


def from_unit(unit: np.ndarray, low: float, high: float, log: bool) -> np.ndarray:
    """Map 0 to 1 onto a range, evenly or evenly in the logarithm."""
    return low * (high / low) ** unit if log else low + (high - low) * unit


def in_words(law: Distribution) -> str:
    if law.values:
        return "quantiles " + ", ".join(f"{value:.3g}" for value in law.values)
    if law.median is not None:
        return f"lognormal, median {law.median:g}, log s.d. {law.sigma:g}"
    if law.mean is not None:
        return f"normal, mean {law.mean:g}, s.d. {law.sd:g}"
    return f"{law.distribution}, {law.low:g} to {law.high:g}"
