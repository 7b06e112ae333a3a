"""Draw from a scenario's distributions."""

import zlib
from dataclasses import dataclass

import numpy as np
import scipy

from netmut.errors import counted
from netmut.models.equation import RANGES, Parameter
from netmut.scenario.values import Distribution


@dataclass(frozen=True, eq=False)
class RandomParameter:
    """A distribution with "redraw", and where its draws go."""

    place: str  # a guild or a layer, or nothing for the whole community
    parameter: Parameter
    distribution: Distribution
    size: int  # how many numbers are drawn
    factor: np.ndarray | float = 1.0  # on each species' or link's draw
    by_species: bool = True
    is_count: bool = False
    pattern: np.ndarray | float = 1.0  # for b: each entry at a strength of 1
    # Masks of the species that have another distribution, or fixed values.
    exceptions: tuple[tuple[np.ndarray, Distribution | np.ndarray], ...] = ()
    slots: np.ndarray | None = None  # which of a replicate's numbers each takes, if not its own

    @property
    def label(self) -> str:
        return f"{self.place}.{self.parameter.name}" if self.place else self.parameter.name

    def check_and_register(
        self, drawn: np.ndarray, unknowns: list["RandomParameter"]
    ) -> np.ndarray:
        """Check the draw from the distribution's seed, and list self in `unknowns` if redrawn."""
        if self.distribution.redraw and self.size:
            unknowns.append(self)
            drawn = np.clip(drawn, *RANGES[self.parameter.range])
        self.parameter.check(drawn)
        return drawn

    def draw_and_register(self, unknowns: list["RandomParameter"]) -> np.ndarray:
        drawn = self.draw(_own_generator(self.distribution, self.label)) * self.factor
        return self.check_and_register(drawn, unknowns)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        slots = np.arange(self.size) if self.slots is None else self.slots
        count = int(slots.max(initial=-1)) + 1
        if not self.exceptions:
            return draw(self.distribution, rng, count)[slots]
        deviates = rng.standard_normal(count + 1)[np.append(0, slots + 1)]
        values, everyone = np.empty(self.size), np.ones(self.size, dtype=bool)
        for species, part in ((everyone, self.distribution), *self.exceptions):
            if isinstance(part, Distribution):
                part = at_deviates(part, correlated_normals(deviates, part.shared))
            values[species] = part[species]
        return values

    def by_member(self) -> list[float | str]:
        """Each species' or link's distribution in words, or its fixed value."""
        parts = np.full(self.size, describe_distribution(self.distribution), dtype=object)
        for species, part in self.exceptions:
            parts[species] = (
                part[species] if isinstance(part, np.ndarray) else describe_distribution(part)
            )
        return parts.tolist()

    def in_words(self) -> str:
        others = sum(int(species.sum()) for species, _ in self.exceptions)
        exceptions = f", but for {counted(others, 'species')}" if others else ""
        return describe_distribution(self.distribution) + exceptions

    def scaled(self, drawn: np.ndarray) -> np.ndarray:
        """Draws times their factor, held within the parameter's range."""
        values = np.clip(drawn * self.factor, *RANGES[self.parameter.range])
        return whole_individuals(values) if self.is_count else values


def label_key(label: str) -> int:
    """Keeps two parameters with the same seed from being perfectly correlated."""
    return zlib.crc32(label.encode())


def draw_once(spec: Distribution, label: str, size: int) -> np.ndarray:
    """From the distribution's own seed."""
    return draw(spec, _own_generator(spec, label), size)


def _own_generator(spec: Distribution, label: str) -> np.random.Generator:
    return np.random.default_rng([spec.seed, label_key(label)])


def draw(spec: Distribution, rng: np.random.Generator, size: int) -> np.ndarray:
    if spec.shared:
        return at_deviates(spec, correlated_normals(rng.standard_normal(size + 1), spec.shared))
    if spec.distribution in ("normal", "lognormal"):
        return at_deviates(spec, rng.standard_normal(size))
    return _quantiles(spec, rng.random(size))


def correlated_normals(deviates: np.ndarray, shared: float) -> np.ndarray:
    """Standard normals with a share of their variance in common: the first on the last axis."""
    return np.sqrt(float(shared)) * deviates[..., :1] + np.sqrt(1.0 - shared) * deviates[..., 1:]


def at_deviates(spec: Distribution, deviates: np.ndarray) -> np.ndarray:
    """The values at the same quantiles as these standard normals."""
    if spec.mean is not None and spec.sd is not None:
        return spec.mean + spec.sd * deviates
    if spec.median is not None and spec.sigma is not None:
        if spec.high is not None and spec.median and spec.sigma:
            below_cut = scipy.special.ndtr(np.log(spec.high / spec.median) / spec.sigma)
            deviates = scipy.special.ndtri(below_cut * scipy.special.ndtr(deviates))
        with np.errstate(over="ignore"):
            return spec.median * np.exp(spec.sigma * deviates)
    return _quantiles(spec, scipy.special.ndtr(deviates))


def _quantiles(spec: Distribution, unit: np.ndarray) -> np.ndarray:
    if spec.values:
        return np.interp(unit, np.linspace(0, 1, len(spec.values)), spec.values)
    return from_unit(unit, spec.low or 0.0, spec.high or 0.0, spec.distribution == "loguniform")


def from_unit(unit: np.ndarray, low: float, high: float, log: bool) -> np.ndarray:
    """Map 0 to 1 onto a range, evenly or evenly in the logarithm."""
    return low * (high / low) ** unit if log else low + (high - low) * unit


def describe_distribution(spec: Distribution) -> str:
    if spec.values:
        return "quantiles " + ", ".join(f"{value:.3g}" for value in spec.values)
    if spec.median is not None:
        cut = "" if spec.high is None else f", truncated at {spec.high:g}"
        return f"lognormal, median {spec.median:g}, log s.d. {spec.sigma:g}{cut}"
    if spec.mean is not None:
        return f"normal, mean {spec.mean:g}, s.d. {spec.sd:g}"
    if spec.low == spec.high:
        return f"{spec.low:g}"
    return f"{spec.distribution}, {spec.low:g} to {spec.high:g}"


def whole_individuals(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, np.maximum(values.round(), 1), 0.0)
