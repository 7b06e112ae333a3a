"""The times at which events happen."""

import math
from collections.abc import Iterator

from netmut.community.community import Community
from netmut.community.phenology import SHIFT
from netmut.scenario.events import Change, Instant
from netmut.scenario.patches import DISPERSAL_PARAMETERS
from netmut.scenario.schema import Run

# Overlap and the routes between patches are worked out between spans, so they move in steps.
_STEPS_PER_RAMP, _STEPS_PER_CYCLE = 64, 32


def repeat_count(event: Instant | Change, years: float) -> int:
    """How often an event happens."""
    last = min(years, (event.until or math.inf) - 1e-9) if isinstance(event, Instant) else years
    start = event.start
    if start > last or not event.every or (isinstance(event, Change) and event.shape == "sine"):
        return int(start <= last)
    return math.floor(min((last - start) / event.every, 1e18) + 1e-12) + 1


def occurrences(event: Instant | Change, years: float) -> Iterator[tuple[float, float]]:
    """The start and end of each occurrence of an event."""
    start, every = event.start, event.every or 0
    end = start if isinstance(event, Instant) else event.until or math.inf
    return ((start + k * every, end + k * every) for k in range(repeat_count(event, years)))


def gradual_steps(community: Community, event: Instant | Change, years: float) -> tuple[float, int]:
    """The length and number of the steps in which a ramp or a cycle moves seasons or dispersal."""
    stepped = (*DISPERSAL_PARAMETERS, *([SHIFT.name] if community.seasons else []))
    if not (isinstance(event, Change) and event.parameter in stepped):
        return 0.0, 0
    end = event.until or math.inf
    if event.shape == "ramp":
        length = (end - event.start) / _STEPS_PER_RAMP
    elif event.shape == "sine" and event.every:
        length = event.every / _STEPS_PER_CYCLE
    else:
        return 0.0, 0
    return length, max(math.ceil(min((min(end, years) - event.start) / length, 1e18) - 1e-9), 1)


def occurrence_count(community: Community, years: float) -> int:
    """How many times the events interrupt a run of this length."""
    return sum(
        repeat_count(event, years) + gradual_steps(community, event, years)[1]
        for event in community.due_events.values()
    )


def snap_to_step(time: float, run: Run) -> float:
    steps = run.steps_per_year
    return round(time * steps) / steps if run.counts_individuals else round(time, 12)
