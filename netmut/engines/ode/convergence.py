"""Whether a run has settled or cycles, from its lowest and highest populations."""

from typing import NamedTuple

import numpy as np

from netmut.engines.batch import OUTCOMES

COURSES = SETTLED, CYCLES, MOVING = "settled", "cycles", "still changing"


def has_stopped(course: np.ndarray | str) -> np.ndarray:
    """The course of a run that stopped early is the name of its outcome."""
    return np.isin(course, OUTCOMES)


class Range(NamedTuple):
    """The extremes over some span of time, as (run, species). Tolerances are shares of `high`."""

    low: np.ndarray
    high: np.ndarray

    @property
    def amplitude(self) -> np.ndarray:
        return self.high - self.low

    def joined(self, other: "Range") -> "Range":
        return Range(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def is_constant(self, tolerance: float) -> np.ndarray:
        return np.all(self.amplitude <= tolerance * self.high, axis=1)

    def repeats(self, earlier: "Range", drift: float, tolerance: float, swing: float) -> np.ndarray:
        """By run: some species moves by over `swing`, and all have the earlier extremes again.

        These may be off by the share `drift` of the amplitude, plus the `tolerance`.
        """
        difference = np.abs(self.low - earlier.low) + np.abs(self.high - earlier.high)
        is_alike = np.all(difference <= drift * self.amplitude + tolerance * self.high, axis=1)
        return is_alike & np.any(self.amplitude > swing * self.high, axis=1)
