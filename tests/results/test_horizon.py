"""When looking ahead starts, how long its blocks are, and how many there may be."""

import pytest
from five_species import community_of
from helpers import pair

from netmut.results.fates.horizon import horizon_of

NOISE = {"type": "parameter", "parameter": "r", "sd": 0.1}


def horizon(years, events=(), noise=()):
    scenario = pair({"rate": "r - N"}, {"initial": 3, "r": 3}, years=years)
    community = community_of(scenario | {"events": list(events), "noise": list(noise)})
    return horizon_of(community, years)


def pulses(every, **more):
    """The first is half a period in, so that none falls on the edge of a block."""
    return {"type": "add", "amount": 0.3, "at": min(every / 2, 7), "every": every} | more


def change(**more):
    return {"type": "change", "parameter": "r", "add": 0.3, "from": 3} | more


@pytest.mark.parametrize(
    "years, events, expected",
    [
        (40, [], (40, 25, 64)),
        (310, [], (310, 77.5, 64)),
        (100, [change()], (100, 25, 64)),
        (100, [change(until=130, shape="ramp")], (130, 25, 64)),
        (100, [change(until=1700)], (1700, 25, 64)),  # 100 + 64 × 25
        (100, [change(until=1701)], (100, 25, 64)),
        (100, [pulses(7, until=130)], (130, 25, 64)),
        (100, [pulses(7, until=60)], (100, 25, 64)),
        (100, [change(until=5, every=7)], (100, 28, 64)),
    ],
)
def test_blocks_are_a_quarter_of_the_run_and_start_when_events_have_ended(years, events, expected):
    assert horizon(years, events) == expected


@pytest.mark.parametrize(
    "periods, block",
    [
        ([5], 25),
        ([7], 28),
        ([4, 6], 36),
        ([1.5, 3.5], 31.5),
        ([20, 25], 100),  # a common period of four blocks is still taken
        ([8, 13], 26),  # 104 is not
        ([30, 40], 120),
        ([40, 50], 200),
        ([50, 60], 60),
        ([1600], 1600),
        ([1601], 25),
    ],
)
def test_a_block_is_a_whole_number_of_common_periods(periods, block):
    assert horizon(100, map(pulses, periods)) == (100, block, 64)


@pytest.mark.parametrize(
    "years, events, expected",
    [
        (110, [], (110, 28, 16)),
        (100, [pulses(3.5)], (100, 28, 16)),
        (100, [pulses(4.5)], (100, 27, 16)),
        (100, [pulses(0.25)], (100, 25, 16)),  # 400 × (4 + 1) is just the 2,000 allowed
        (40, [pulses(0.2)], (40, 25, 8)),  # 400 × (5 + 1) is not
    ],
)
def test_noise_makes_blocks_whole_years_and_counts_once_a_year(years, events, expected):
    assert horizon(years, events, [NOISE]) == expected


@pytest.mark.parametrize(
    "years, event, expected",
    [
        (100, pulses(0.5), (100, 25, 32)),  # 50 a block, and 2,000 allowed
        (100, change(shape="sine", every=0.5), (100, 25, 32)),
        (100, change(shape="sine", every=0.5, until=130), (130, 25, 64)),
        (100, pulses(1 / 8), (100, 25, 16)),  # 200 a block, and 4 × 800 allowed
        (90, pulses(1 / 8), (90, 25, 8)),  # 4 × 720
        (10, pulses(1 / 40), (10, 25, 2)),
        (10, pulses(1 / 64), (10, 12.5, 2)),  # 1,600 a block, and 4 × 640 allowed
        (3, pulses(1 / 128), (3, 6.25, 2)),
        (10, pulses(1 / 64, until=1000), (10, 25, 0)),
    ],
)
def test_frequent_events_halve_the_blocks_and_then_their_length(years, event, expected):
    assert horizon(years, [event]) == expected
