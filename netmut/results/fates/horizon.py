"""How far past its last year a run is continued, and in what blocks of time."""

import math
from fractions import Fraction
from typing import NamedTuple

from netmut.community.community import Community
from netmut.engines.schedule import occurrence_count
from netmut.scenario.events import Change, Instant

MIN_BLOCK_YEARS = 25.0
_MAX_BLOCKS = 64
MAX_NOISY_BLOCKS = 16  # given long enough, noise ends any population
_MAX_OCCURRENCES = 2000  # of events, unless the run itself had over a quarter of that


class Horizon(NamedTuple):
    start: float  # of the first block, when the events that will end have ended
    block: float
    blocks: int  # 0 if the events are too many to follow


def horizon_of(community: Community, years: float) -> Horizon:
    block = max(years / 4, MIN_BLOCK_YEARS)
    blocks = MAX_NOISY_BLOCKS if community.noise else _MAX_BLOCKS
    events, max_span = community.due_events.values(), block * blocks
    start = max([years, *(end for end in map(last_change, events) if end <= years + max_span)])
    periods = [
        e.every for e in events if e.every and e.every <= max_span and last_change(e) > start
    ]
    period = _common_period([*periods, 1.0] if community.noise else periods, block)
    cycles = math.ceil(block / period - 1e-9)

    def is_affordable() -> bool:
        run_cost = _event_cost(community, years)
        extra_cost = _event_cost(community, start + blocks * cycles * period) - run_cost
        return extra_cost <= max(_MAX_OCCURRENCES, 4 * run_cost)

    while blocks > 2 and not is_affordable():
        blocks //= 2
    while cycles > 1 and not is_affordable():
        cycles //= 2
    return Horizon(start, cycles * period, blocks) if is_affordable() else Horizon(years, block, 0)


def last_change(event: Instant | Change) -> float:
    """The time after which the conditions that an event sets no longer change."""
    is_one_off = isinstance(event, Change) and not event.every
    return (event.until or event.start) if is_one_off else event.end


def _common_period(periods: list[float], block: float) -> float:
    """The least common multiple of the periods; if that is very long, the longest period."""
    if not periods:
        return block
    fractions = [Fraction(period).limit_denominator(10_000) for period in periods]
    numerators, denominators = zip(*(f.as_integer_ratio() for f in fractions), strict=True)
    common = math.lcm(*numerators) / math.gcd(*denominators)
    return common if 0 < common <= 4 * max(block, *periods) else max(periods)


def _event_cost(community: Community, years: float) -> float:
    changes = (event for event in community.due_events.values() if isinstance(event, Change))
    cycles = sum(
        min(years, last_change(c)) / c.every for c in changes if c.shape == "sine" and c.every
    )
    return occurrence_count(community, years) + cycles + (years if community.noise else 0)
