"""The small synthetic files in fixtures/field-data, each of which stands for a kind of fault."""

import json
import re

import pytest
from helpers import ROOT, notes, pair, resolved
from read_back import reading

import netmut

FOLDER = ROOT / "tests/fixtures/field-data"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
SIZED = [name for name, case in CASES.items() if isinstance(case["expects"], dict)]
DATED = {name: 93 for name in CASES if re.search(r"(^|_)date", name) and "seasons" not in name}
DATED["dayofyear_header.csv"] = 94
SURVEYS = {name: 100 for name in CASES if name.startswith("table_")}
SURVEYS["table_flower_counts_per_survey.csv"] = 10 + 10
SEASONS = {"seasons_as_dates.csv": [100, 191], "seasons_in_month_numbers.csv": [60, 213]}
REFUSED = {
    "zero_rows_become_links.csv": r"weight option to 'Yobs' \(3, 0, 2, …\), or to \"none\"",
    "flower_counts_as_network.csv": "none seems to name pollinators.* flower counts",
}
OTHERS = {
    "site_beats_plot.csv": ([3, 3, 6, 6], "site 'Site'"),
    "species_lists_beat_links.xlsx": ([3, 3, 6, 22], "plant 'to'"),
    "visitor_groups_across_with_pollinator_round.csv": ([3, 3, 5, 16], "'hoverflies', 'wasps';"),
}
NETWORK = FOLDER / "count_header_with_unit.csv"


def sizes(found):
    return [len(found.plants), len(found.pollinators), len(found.links), sum(found.links.values())]


def test_no_case_is_left_out():
    assert sorted([*SIZED, *DATED, *SURVEYS, *SEASONS, *REFUSED, *OTHERS]) == sorted(CASES)
    assert len(CASES) == 35


@pytest.mark.parametrize("name", SIZED)
def test_the_network_is_the_expected_one(name):
    found = reading(FOLDER / name, **CASES[name]["options"])
    assert [*sizes(found), found.plants[0]] == list(CASES[name]["expects"].values())


@pytest.mark.parametrize("name", DATED)
def test_the_dates_are_read(name):
    found = reading(FOLDER / name)
    salvia = found.graph.nodes["Salvia pratensis"]
    assert sizes(found) == [3, 3, 6, 6]
    assert (salvia["first_day"], salvia["last_day"]) == (DATED[name], DATED[name] + 19)
    assert ("swapped back" in found.said) == ("swapped" in name)


@pytest.mark.parametrize("name", SURVEYS)
def test_a_table_serves_as_abundances(name):
    with notes() as said:
        result = netmut.assess(NETWORK, abundances=FOLDER / name, draws=4, seed=1, workers=1)
    assert result.summary().loc["Salvia pratensis", "abundance"] == SURVEYS[name]
    assert any("summed" in note for note in said) == ("survey" in name)


@pytest.mark.parametrize("name", SEASONS)
def test_a_table_serves_as_seasons(name):
    scenario = pair({"rate": "0*M"}, {"initial": 3, "b": 1})
    scenario |= {"network": {"file": str(NETWORK)}, "seasons": {"file": str(FOLDER / name)}}
    with notes() as said:
        assert resolved(scenario)["seasons"]["periods"]["Salvia pratensis"] == SEASONS[name]
    assert any("read as months" in note for note in said) == ("month" in name)


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubtful_file_is_refused(name):
    with pytest.raises(netmut.NetmutError, match=REFUSED[name]):
        netmut.read_network(FOLDER / name)


def test_the_advice_of_a_refusal_works():
    assert sizes(reading(FOLDER / "zero_rows_become_links.csv", weight="Yobs")) == [3, 3, 4, 10]


@pytest.mark.parametrize("name", OTHERS)
def test_the_right_columns_are_chosen(name):
    found = reading(FOLDER / name)
    assert sizes(found) == OTHERS[name][0] and OTHERS[name][1] in found.graph.graph["reading"]
