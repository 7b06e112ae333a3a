"""What a report says of the model, the method and the parameters."""

import html
import json
import re

import numpy as np
import pytest
from helpers import ROOT, VISITS, pair, saddle
from matplotlib.figure import Figure

import netmut

FIXTURES = ROOT / "tests/fixtures"


def rows(text):
    """Each row of a table, as its cells joined by bars."""
    cells = (re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row) for row in text.split("<tr")[1:])
    return [html.unescape(re.sub("<.*?>", "", "|".join(row))) for row in cells]


def part(page, name):
    return html.unescape(re.search(rf'<(\w+) id="{name}".*?</\1>', page, re.S)[0])


def parameters(page):
    found = (row.split("|") for row in rows(page.partition('id="methods"')[2])[1:])
    return {f"{place}.{name}": value for place, name, value, *_ in found}


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)  # pictures are slow, and unread

    def report(result):
        netmut.write_report(result, tmp_path / "report.html", overwrite=True)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return report


def check(text, says, omits):
    assert [phrase for phrase in says if phrase not in text] == []
    assert [phrase for phrase in omits if phrase in text] == []


@pytest.mark.parametrize(
    "run, says, omits",
    [
        (
            {},
            ["for 3 years", "Dormand", "tolerance of 1e-09", "below 1 was", "bounded model (Past"],
            ["replicate", "seed", "were applied", "Seasons", "Wilson", "for plants"],
        ),
        (
            {"solver": "Radau", "tolerance": 1e-7, "extinction_threshold": 0},
            ["Radau", "1e-07"],
            ["Dormand", "set to zero"],
        ),
        (
            {"method": "binomial", "steps_per_year": 52, "replicates": 3, "seed": 17},
            ["52 times", "3 replicates", "(1 + |rate|)^(1/52) − 1", "understates", "seed was 17"],
            ["integrated", "drawn apart", "Euler", "first 1,000"],
        ),
        (
            {"method": "binomial", "rates": "instantaneous", "keep": "summaries"},
            ["|rate|/365", "1 replicate.", "first 1,000", "Wilson"],
            ["^(1/"],
        ),
        ({"method": "birth-death"}, ["drawn apart"], ["understates", "sign(rate)"]),
    ],
)
def test_the_methods_state_the_engine_that_ran(report, run, says, omits):
    text = part(report(netmut.simulate(saddle(70, 60, years=3, **run))), "methods")
    check(text, [*says, f"netmut {netmut.__version__} (", f"numpy {np.__version__}"], omits)
    assert text.count(f"netmut {netmut.__version__}") == 1


@pytest.mark.slow
def test_the_report_of_a_scenario_with_two_models_events_and_noise(report):
    page = report(FIXTURES / "simulation-v1.nc")
    says = ["2 plant and 3 pollinator species", "for plants and the formula given below for poll"]
    says += ["in 2 replicates", "RK45", "below 1 or 1e-06", "were applied", "netmut 1.0.0"]
    check(part(page, "methods"), says, ["Dormand"])
    assert [row.split("|")[0] for row in rows(part(page, "events"))] == [
        *("year 1", "year 2, every 2 until 5", "years 2 to 4", "year 3", "year 3", "year 5"),
        "every year",
    ]
    check(page, ["<h1>Version 1</h1>", "<pre>Plants", "<pre>Pollinators", "M/(1 + h*M)"], [])


@pytest.mark.slow
def test_parameters_are_given_as_ranges_and_only_where_they_are_used(report):
    plants = {"initial": [30, 50], "r": [0.123456, -0.4], "b": [[0.003, 0, 0.007], [0, 0.005, 0]]}
    plants |= {"competition": [[0, 0.02], [0.04, 0]]}
    visitors = {"initial": 70, "r": -0.3, "inflow": [0, 4, 9], "competition": 0.06}
    visitors |= {"b": [[0.001, 0], [0, 0.001], [0.001, 0]]}
    scenario = pair({"rate": "r + M - C - N/90"}, plants, visitors, years=3)
    scenario["events"] = [{"type": "change", "from": 1.5, "parameter": "r", "add": 0.1}]
    page = report(netmut.simulate(scenario))
    check(
        part(page, "methods"),
        ["2 plant and 3 pollinator", "3 links", "were applied"],
        ["for plants"],
    )
    assert rows(part(page, "events"))[0].startswith("from year 1.5|")
    assert parameters(page) == {
        "plants.initial": "30 to 50",
        "plants.r": "-0.4 to 0.1235",
        "plants.b": "0.003 to 0.007",
        "plants.competition": "0.02 to 0.04",
        "pollinators.initial": "70",
        "pollinators.r": "-0.3",
        "pollinators.b": "0.001",
        "pollinators.inflow": "0 to 9",
        "pollinators.competition": "0.06",
    }


def test_redrawn_and_calibrated_parameters_have_no_single_value(report):
    law = {"distribution": "uniform", "low": 0.2, "high": 0.3, "redraw": True}
    guild = {"initial": 500, "death": 0.4, "dependence": 0.5, "margin": 0.7}
    scenario = pair("bounded", guild | {"margin": law}, guild | {"initial": law | {"times": 900}})
    scenario |= {"calibrate": True, "seasons": {"periods": {"*": [100, 130]}}}
    page = report(netmut.simulate(scenario, network=VISITS, years=1, replicates=3))
    found = parameters(page)
    assert found["plants.margin"] == "redrawn: uniform, 0.2 to 0.3"
    assert found["pollinators.initial"].endswith("own factor") and found["plants.initial"] == "500"
    assert found["plants.b"] == found["pollinators.birth"] == "worked out in each replicate"
    assert list(found) == sorted(found, key=lambda name: name.startswith("pollinators"))
    check(part(page, "methods"), ["in 3 replicates", "Seasons"], [])


def test_further_guilds_and_layers_are_described(report):
    page = report(netmut.simulate(netmut.example("sauve"), years=1))
    check(part(page, "methods"), ["3 plant, 3 pollinator and 2 herbivore species"], [])
    found = parameters(page)
    assert (found["grazing.c_plant"], found["herbivores.r"]) == ("1.5", "-0.2 to -0.1")


def test_a_run_until_rest_has_no_length_and_links_alone_no_model(report):
    text = part(report(netmut.knockout(saddle(70, 60, years=3))), "methods")
    check(text, ["until they settled"], ["3 years", "tolerance"])
    page = report(netmut.knockout(VISITS, links_only=True, seed=17))
    check(part(page, "methods"), ["seed was 17"], ["We modelled"])
    assert not parameters(page) and 'id="events"' not in page
    assert rows(part(page, "results"))[0].startswith("species|secondary extinctions|")


def test_the_table_rounds_numbers_and_the_overlay_follows_each_line(report):
    guilds = {"initial": 300, "r": 0.1}, {"initial": 700, "r": -6}
    page = report(netmut.simulate(pair({"rate": "r"}, *guilds, years=4)))
    head, *body = (row.split("|") for row in rows(part(page, "results")))
    plant, visitor = (dict(zip(head, row, strict=True)) for row in body)
    assert (plant["mean"], plant["extinction probability"]) == ("447.5", "0%")  # 300·exp(0.4)
    assert (plant["mean extinction time"], visitor["extinction probability"]) == ("", "100%")
    assert '<span id="shown" aria-live="polite">2</span> of 2 rows' in page
    panels = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    down = {name: np.array(ys) for _, lines in panels for name, ys in lines}
    for across, _ in panels:
        assert 0 < across[0] < across[-1] < 1000 and np.ptp(np.diff(across)) <= 1
    assert (np.diff(down["Plant 1"]) < 0).all() and np.diff(down["Pollinator 1"])[0] > 0
    assert all(ys.min() > 0 and ys.max() < 1000 for ys in down.values())


def test_only_a_result_has_a_report(tmp_path):
    with pytest.raises(netmut.NetmutError, match="no report"):
        netmut.write_report(saddle(70, 60), tmp_path / "report.html")
