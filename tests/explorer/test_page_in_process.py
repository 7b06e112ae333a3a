"""What the explorer's page shows and offers as its controls move."""

import json
import re

import numpy as np
import pytest
from blank_figures import blank_figures  # noqa: F401
from exponential import event, growing, redrawn
from helpers import saddle, write_json
from matplotlib.figure import Figure
from open_page import OWN, call, opened, scope_of, served

import netmut
from netmut.explorer import session

# A synthetic survey. Rosa has two partners, and so has Apis.
SURVEY = """site,plant,pollinator,count
North,Erica,Apis,4
North,Rosa,Bombus,5
North,Rosa,Apis,3
South,Salvia,Osmia,7
"""


pytestmark = pytest.mark.usefixtures("blank_figures")


def steady(*events, **run):
    plants, animals = {"Rosa": (90, 0), "Erica": (30, 0)}, {"Apis": (50, 0)}
    return growing(plants, animals, None, events, **{"years": 13} | run)


@pytest.fixture
def page(tmp_path):
    with opened(write_json(tmp_path / "s.json", steady(event("add", 1, "Apis", amount=3)))) as page:
        yield page


def test_sliders_start_where_they_change_nothing():
    parts = call(served(), scope_of("http", "/", OWN, method="GET"))
    html = parts[1]["body"].decode()
    for name, expected in {"factor": [0, 3, 1], "drought": [0, 95, 0]}.items():
        tag = re.search(f'<input[^>]* id="{name}"[^>]*>', html)[0]
        found = [re.search(f'data-{key}="(.*?)"', tag)[1] for key in ("min", "max", "from")]
        assert list(map(float, found)) == expected
    for name in ("removed", "site", "year"):
        assert "multiple" in re.search(f'<select[^>]* id="{name}"[^>]*>', html)[0]


def test_controls_become_events_after_a_fifth_of_the_run(page):
    def added(**controls):
        own, *events = json.loads(page.set(**controls).download("scenario"))["events"]
        assert own["amount"] == 3
        return events

    assert added(rate="plants.r") == added(rate="plants.gone", factor=0.4, removed=["Gone"]) == []
    change = {"type": "change", "guild": "plants", "parameter": "r", "from": 2.6}
    assert added(rate="plants.r") == [change | {"factor": 0.4}]
    yearly = {"type": "scale", "at": 2.6, "every": 1}
    assert added(factor=2.5, drought=35, pesticide=85, removed=["Erica", "Gone"]) == [
        change | {"factor": 2.5},
        yearly | {"guild": "plants", "factor": 0.65, "until": 7.6},
        yearly | {"guild": "pollinators", "factor": 0.15},
        {"type": "remove", "at": 2.6, "species": ["Erica"]},
    ]


@pytest.mark.parametrize(
    "run, drawn, seed, replicates",
    [
        ({}, False, None, None),
        ({}, True, 1, 100),
        ({"replicates": 2, "seed": 0}, True, 0, 2),
        ({"replicates": 101, "seed": 7, "method": "binomial", "keep": "disk"}, False, 7, 100),
    ],
)
def test_a_random_scenario_gets_a_seed_and_at_most_100_runs(run, drawn, seed, replicates, tmp_path):
    scenario = steady(years=0.1, **run)
    if drawn:
        scenario["plants"]["initial"] = redrawn(20, 30)
    with opened(write_json(tmp_path / "s.json", scenario)) as page:
        found = json.loads(page.download("scenario"))["run"]
        assert (found.get("seed"), found.get("replicates")) == (seed, replicates)
        assert found["years"] == 0.1 and "keep" not in found and "ceiling" not in found
        if replicates == 2:
            assert "each of 2 replicates" in page.answer("risk")
            assert "one random run" in page.answer("trajectories")


def test_a_click_removes_a_species_and_the_answers_follow(page):
    assert "All 3" in page.answer("risk") and "base64,cG5n" in page.html["trajectories"]
    assert page.set(clicked="Rosa").updates["removed"]["value"] == ["Rosa"]
    assert "2 of 3" in page.set(removed=["Rosa"]).answer("risk")
    assert "2 of 3" in page.answer("trajectories") and "2 of 3" in page.download("report")
    assert re.findall(r'data-species="(\w+)" class="removed"', page.html["network"]) == ["Rosa"]
    assert page.set(clicked="Apis").updates["removed"]["value"] == ["Apis", "Rosa"]
    assert page.set(clicked="Rosa").updates["removed"]["value"] == []


def test_a_scenario_offers_its_rates_with_the_pollinators_death_first(page):
    assert page.choices("removed") == ["Rosa", "Erica", "Apis"]
    page.upload("pair.json", json.dumps(saddle(70, 60, years=1)))
    rates = page.choices("rate")
    assert rates[0] == "pollinators.death" and {"plants.death", "plants.birth"} < set(rates)
    assert not any("baseline" in rate or "shift" in rate for rate in rates)
    assert page.updates["example"]["value"] == [""] and page.updates["swapped"]["value"] is False
    assert "1 plant: Plant 1" in page.text("reading")
    assert "Plant 1" not in page.set(example="meadow").text("reading")


def test_the_reading_of_a_field_file_can_be_corrected(page):
    text = page.upload("survey.csv", SURVEY).text("reading")
    assert "3 plants: Erica" in text and "swapped" not in text and "Error" not in text
    assert page.choices("site") == ["North", "South"]
    del page.updates["site"]
    assert "2 plants" in page.set(site=["North"]).text("reading") and "site" not in page.updates
    text = page.set(swapped=True).text("reading")
    assert "2 plants: Apis, Bombus" in text and "swapped" in text
    text = page.set(weight="visits").text("reading")
    assert text.startswith("Error: survey.csv") and "2 plants" not in text
    assert "Error" not in page.set(weight="count").text("reading")


def test_only_the_scenario_that_it_was_started_with_may_name_files(tmp_path):
    (tmp_path / "survey.csv").write_text(SURVEY)
    scenario = saddle(70, 60, years=0.1) | {"network": {"file": "survey.csv"}}
    with opened(write_json(tmp_path / "s.json", scenario)) as page:
        assert "3 plants" in page.text("reading") and '"file"' not in page.download("scenario")
        for text, message in [
            (json.dumps(scenario), "network.file: an uploaded scenario cannot name other files"),
            (json.dumps(steady({}, {"file": "x"})), "events.1.file"),
        ]:
            assert message in page.upload("up.json", text).text("reading")
        page.upload("up.json", json.dumps(steady() | {"name": "file"}))
        assert "2 plants" in page.text("reading")


def drawn_network(page):
    """Each name's place, and the names that each line joins."""
    html = page.html["network"]
    marks = re.findall(
        r'species="(.*?)".*?cx="(\d+)" cy="(\d+)".*? x="(\d+)" y="(\d+)"', html, re.S
    )
    places = {name: (int(x), int(y)) for name, x, y, _, _ in marks}
    names, width = {place: name for name, place in places.items()}, 520
    for _, x, y, text_x, text_y in marks:  # a name is level with its dot, on the outer side
        outwards = (int(text_x) - int(x)) * np.sign(int(x) - width / 2)
        assert 5 < outwards < 15 and 2 < int(text_y) - int(y) < 6
    ends = np.array(re.findall(r"M(\d+) (\d+)L(\d+) (\d+)", html), int)
    return places, {(names[a, b], names[c, d]) for a, b, c, d in ends}


def test_the_network_joins_partners_with_the_most_linked_on_top(page):
    page.upload("web.csv", ",Osmia,Bombus,Apis\nErica,0,0,1\nRosa,3,5,1\n")
    places, lines = drawn_network(page)
    assert lines == {("Erica", "Apis"), ("Rosa", "Osmia"), ("Rosa", "Bombus"), ("Rosa", "Apis")}
    assert list(places) == ["Rosa", "Erica", "Apis", "Osmia", "Bombus"]
    height = int(re.search(r'(?i)viewBox="0 0 \d+ (\d+)', page.html["network"])[1])
    assert height == 3 * 15 and "most linked" not in page.html["network"]
    middles = height * np.array([1 / 4, 3 / 4, 1 / 6, 3 / 6, 5 / 6])
    assert [y for _, y in places.values()] == pytest.approx(middles, abs=0.51)


@pytest.mark.parametrize("count", [80, 81])
def test_the_network_shows_80_of_a_guild(count, tmp_path):
    scenario = growing({f"P{k}": (9, 0) for k in range(count)}, {"Apis": (5, 0)}, years=0.1)
    with opened(write_json(tmp_path / "s.json", scenario)) as page:
        assert len(drawn_network(page)[0]) == 80 + 1
        assert ("The 80 most linked" in page.text("network")) == (count > 80)
        assert f"{count} plants: P0, P1, P2, P3 and {count - 4} more" in page.text("reading")


def test_an_assessment_is_run_on_request_and_forgotten_with_its_network(page, monkeypatch):
    def brief(web, seed, progress):
        seeds.append(seed)
        return netmut.simulate(steady(years=7), progress=progress)

    seeds = []
    monkeypatch.setattr(session, "assess", brief)
    assert not page.text("assessment") and "assess" not in page.text("commands")
    page.set(**{"assess:shiny.action": 1})
    assert "survive 7 years" in page.answer("assessment") and seeds == [1]
    bars = [html for name, html in page.history if name == "assessment" and "<progress" in html]
    assert 'value="0.000" max="1"' in bars[0] and "Download" in page.text("assessment")
    assert "survive 7 years" in page.download("assessment_report")
    assert page.download("command").splitlines() == [
        "netmut simulate scenario.json",
        "netmut assess scenario.json --seed 1",
    ]
    page.upload("pair.json", json.dumps(saddle(70, 60, years=1)))
    assert not page.text("assessment")
    assert page.text("commands") == "netmut simulate scenario.json"


@pytest.mark.parametrize(
    "error, shown",
    [
        (MemoryError(), "Error: out of memory"),
        (KeyError(7), "Error: netmut failed (KeyError: 7)"),
        (netmut.NetmutError("no ink"), "Error: no ink"),
    ],
)
def test_a_failure_is_shown_in_place_of_the_answer(error, shown, monkeypatch, tmp_path):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(Figure, "__init__", fail)
    with opened(write_json(tmp_path / "s.json", steady())) as page:
        assert page.answer("trajectories").startswith(shown)
