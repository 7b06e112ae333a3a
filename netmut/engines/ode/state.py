"""The stepper's records: of a span, of each run, and of a block of lanes."""

from typing import NamedTuple

from netmut.engines.simd.lanes import (
    Integers,
    Numbers,
)

STEPPING, STIFF, STUCK = range(3)
SAME_TIME = 1e-12


class Span(NamedTuple):
    """A stretch of time without events, and how it is to be integrated."""

    end: float
    tolerance: float
    timed: bool  # if not, a species dies at the end of a step, and the extremes are tracked
    horizon: float  # how far the run must go in all
    step_budget: float  # how many more steps a stiff run may need before SciPy takes it
    thresholds: Numbers
    quasi: float  # 0 if there is none
    ceiling: float
    clock: Numbers


class Progress(NamedTuple):
    """By run, and kept from span to span."""

    time: Numbers
    step_size: Numbers  # 0 until one has been chosen
    last_error: Numbers
    kink_until: Numbers  # the end of a step that failed badly, as one over a kink does
    steps: Integers
    last_check: Numbers  # the time at the last check of its progress
    status: Integers
    recorded: Integers
    log_size: Numbers  # (run, species): log N, where N is too small to hold
    rate_cap: Numbers  # if not 0, the rate to which its fast species may be slowed
    lowest: Numbers  # (run, species), since they were last reset
    highest: Numbers


class Workspace(NamedTuple):
    """The stepper's working arrays for one block."""

    x: Numbers  # x
    trial: Numbers
    slopes: Numbers  # (stage, row × lane)
    trigger: Numbers  # by species, the x below which a threshold has been crossed
    arrivals: Numbers  # by species, the most at any stage of the step just tried
    lowest: Numbers
    highest: Numbers
    time: Numbers
    step: Numbers  # 0 in a lane that is idle
    error: Numbers
    theta: Numbers  # the fraction of the step that is accepted: 0, 1, or up to a crossing
    weights: Numbers  # (stage, lane), at that fraction
    cursor: Integers  # the block under way, and whether it has begun
