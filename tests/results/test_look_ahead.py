"""What the continuation that decides fates takes in, and how far it goes."""

import re

import pytest
from exponential import change, event, growing, redrawn
from helpers import pair

import netmut

INFLOW = "kept alive only by inflow"


def fate(rate, events=(), inflow=0, **run):
    """That of Rosa, which starts at 1,000."""
    scenario = growing(
        {"Rosa": (1000, rate)}, {"Apis": (50, 0)}, None, events, **{"years": 8} | run
    )
    scenario["plants"]["inflow"] = inflow
    return netmut.simulate(scenario).summary()["fate"]["Rosa"]


@pytest.mark.parametrize(
    "harm",
    [
        event("remove", 9, "Rosa"),
        event("scale", 8.5, "Rosa", factor=0.5, every=3),
        change("r", 8.5, add=-0.2),
        change("r", 30, until=90, add=-0.2, shape="ramp"),
    ],
)
def test_harm_that_begins_after_the_last_year_has_no_part(harm):
    assert fate(0, [harm]) == "surviving"


@pytest.mark.parametrize(
    "rescue",
    [
        event("add", 9, "Rosa", amount=300, every=1),
        change("r", 9, add=0.05),
        change("inflow", 9, add=50),
    ],
)
def test_help_that_begins_after_the_last_year_has_no_part(rescue):
    assert fate(-0.05, [rescue]) == "declining"


def test_an_event_of_the_last_day_goes_on_repeating():
    assert fate(0, [event("scale", 8, "Rosa", factor=0.5, every=3)]) == "declining"


def test_an_event_of_the_past_does_not_happen_again():
    # Once leaves 30, and twice would leave 0.9.
    assert fate(0, [event("scale", 8, "Rosa", factor=0.03)], extinction_threshold=5) == "surviving"


@pytest.mark.parametrize(
    "years, fall, expected",
    [
        (8, 0.012, "declining"),
        (8, 0.008, "surviving"),
        (400, 0.003, "declining"),  # blocks of 100 years, and so 1.2% in each
        (400, 0.002, "surviving"),
    ],
)
def test_a_fall_of_one_percent_in_a_block_is_a_decline(years, fall, expected):
    assert fate(-fall / 25, years=years, record_every=years) == expected


@pytest.mark.parametrize("level, expected", [(105, INFLOW), (95, "declining")])
def test_inflow_must_hold_a_tenth_of_the_last_population(level, expected):
    assert fate(-0.5, inflow=0.5 * level, years=0.01) == expected


def test_inflow_that_is_not_needed_changes_no_fate():
    scenario = pair({"rate": "r - N"}, {"initial": 3, "r": [3, -3], "inflow": 5}, years=8)
    assert list(netmut.simulate(scenario).summary()["fate"]) == ["surviving", INFLOW] * 2
    assert list(netmut.long_run(scenario).summary()["fate"]) == ["surviving", INFLOW] * 2


def test_a_species_is_lost_only_if_it_is_in_most_replicates():
    scenario = growing({"Rosa": (20, 0)}, {"Apis": (50, 0)}, years=1, extinction_threshold=10)
    scenario["plants"]["initial"] = redrawn(5, 15)
    seen = set()
    for seed in range(6):
        result = netmut.simulate(scenario, replicates=4, seed=seed)
        lost = int((result.dataset["drawn_initial"][:, 0] < 10).sum())
        assert result.summary()["fate"]["Rosa"] == ("lost" if lost > 2 else "surviving")
        seen.add(lost)
    assert {2, 3} <= seen


def sine(every):
    return change("r", add=1e-4, shape="sine", every=every)


def idle(every, **more):
    return event("scale", 0, "Apis", factor=1, every=every, **more)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rate, events, years, ahead",
    [
        (0, [], 300, 2 * 75),
        (-0.005, [], 8, 64 * 25),
        (-0.1, [], 8, 8 * 25),  # 449 falls to 1e-6 after 199 years, in the eighth block
        (0, [change("r", until=45, add=1e-3), idle(7, until=30)], 8, 45 - 8 + 2 * 25),
        (0, [sine(4.5), idle(7.5)], 8, 2 * 45),  # they meet every 22.5 years
        (0, [sine(11), idle(13)], 8, 2 * 26),  # 143 is too long, so the longer of the two
        (-0.005, [sine(0.5)], 8, 32 * 25),  # 64 blocks would be 3,200 cycles
    ],
)
def test_the_report_says_how_far_the_run_was_continued(rate, events, years, ahead, tmp_path):
    scenario = growing({"Rosa": (1000, rate)}, {"Apis": (50, 0)}, None, events, years=years)
    netmut.write_report(netmut.simulate(scenario, record_every=years), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert re.findall(r"up to (\S+) more years", page)[0] == str(ahead)
