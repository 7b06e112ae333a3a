"""What an SBML file holds: its names, its notes, and a course that has a closed form."""

from xml.etree import ElementTree

import numpy as np
import pytest
from exponential import change, event, growing, redrawn
from helpers import notes, pair, road_runner
from numpy.testing import assert_allclose

import netmut


def meadow(*events, **run):
    plants = {"Rosa canina": (30, 0.1), "Erica": (50, -0.2)}
    return growing(plants, {"Apis": (70, 0.3), "Osmia": (90, 0)}, None, events, years=4, **run)


def elements(path, tag):
    return [each.attrib for each in ElementTree.parse(path).findall(f".//{{*}}{tag}")]


def test_each_number_is_named_for_its_species_or_link(tmp_path):
    model = {
        "guilds": {"plants": {"rate": "r + M - C"}, "pollinators": {"rate": "r + sum(v, k*x)"}},
        "layers": {"v": {"ends": {"p": "plants", "a": "pollinators"}, "change": {"x": "-x"}}},
    }
    scenario = meadow() | {"model": model, "layers": {"v": {"k": [[3, 5], [7, 9]], "x": 0.7}}}
    scenario["plants"] |= {"b": [[11, 13], [17, 19]], "competition": [[0, 23], [29, 0]]}
    del scenario["pollinators"]["b"]
    path = netmut.export(scenario, tmp_path / "m.xml")
    species = elements(path, "species")
    assert [(each["id"], float(each["initialAmount"])) for each in species] == [
        *(("N1_Rosa_canina", 30), ("N2_Erica", 50), ("N3_Apis", 70), ("N4_Osmia", 90))
    ]
    flags = ("hasOnlySubstanceUnits", "boundaryCondition", "constant")
    assert [species[0][flag] for flag in flags] == ["true", "false", "false"]
    assert [(c["size"], c["constant"]) for c in elements(path, "compartment")] == [("1", "true")]
    found = {each["name"]: each for each in elements(path, "parameter")}
    # An identifier ends in the number of its guild or layer and of its member, from 1.
    for name, identifier, value in [
        ("r of Erica", "r_1_2", -0.2),
        ("r of Apis", "r_2_1", 0.3),
        ("r of Osmia", "r_2_2", 0),
        ("k of Erica and Apis", "k_3_3", 7),
        ("k of Erica and Osmia", "k_3_4", 9),
        ("x of Rosa canina and Osmia", "x_3_2", 0.7),
        ("benefit of Erica from Osmia", "benefit_2_from_4_", 19),
        ("benefit of Rosa canina from Apis", "benefit_1_from_3_", 11),
        ("competition of Erica from Rosa canina", "competition_2_from_1_", 29),
    ]:
        assert (found[name]["id"], float(found[name]["value"])) == (identifier, value)
        assert found[name]["constant"] == ("false" if name.startswith("x") else "true")


def test_a_file_follows_events_to_their_closed_form(tmp_path):
    events = [
        event("add", 0, "Osmia", amount=7),
        event("scale", 0.5, "Rosa canina", factor=3),
        event("add", 1.5, "Osmia", amount=0.5),
        change("r", 1, until=3, factor=4, shape="ramp", species=["Rosa canina"]),
        change("r", 1, add=0.7, shape="sine", every=6, species=["Apis"]),
        change("r", 2, until=2.5, value=0.6, species=["Erica"]),
        change("r", 3, until=3.25, add=-0.4, species=["Erica"]),
    ]
    path = netmut.export(meadow(*events), tmp_path / "m.xml")
    logs = [0.1 + 0.5 + 0.4, -0.7 + 0.3 - 0.1, 1.2 + 0.7 * 6 / np.pi, 0]
    assert_allclose(road_runner(path, 4), [90, 50, 70, 97.5] * np.exp(logs), rtol=1e-6)


def test_a_file_has_even_competition_and_totals(tmp_path):
    """Only the pollinators move, each at a constant rate that the plants' terms give."""
    plants = {"rate": "0", "terms": {"x": "C + total(N*N)/9"}}
    model = {
        "guilds": {"plants": plants, "pollinators": {"rate": "sum(v, p.x)/10"}},
        "layers": {"v": {"ends": {"p": "plants", "a": "pollinators"}}},
    }
    scenario = pair(model, {"initial": [3, 5, 7], "competition": 0.3}, {"initial": [11, 13]})
    scenario["layers"] = {"v": {"links": [[0, 0], [2, 1]]}}
    found = road_runner(netmut.export(scenario, tmp_path / "m.xml"), 1)
    assert_allclose(found[3:], [11, 13] * np.exp((np.array([3.6, 2.4]) + 83 / 9) / 10), rtol=1e-6)


@pytest.mark.parametrize(
    "run, draws, said",
    [
        ({}, False, []),
        ({"method": "binomial"}, False, ["binomial method"]),
        ({}, True, ["replicate 0, at seed 0"]),
        ({"seed": 7, "first_replicate": 3}, True, ["replicate 3, at seed 7"]),
    ],
)
def test_only_what_is_left_out_is_noted_and_the_named_draw_is_written(run, draws, said, tmp_path):
    scenario = meadow(**run)
    if draws:
        scenario["plants"]["initial"] = redrawn(20, 30)
    with notes() as heard:
        text = (path := netmut.export(scenario, tmp_path / "m.xml")).read_text(encoding="utf-8")
    assert text.count("Left out") == len(said) and "run it to 4." in text
    assert all(phrase in text and phrase in " ".join(heard) for phrase in said)
    start = netmut.simulate(scenario, method="ode", seed=run.get("seed", 0)).populations[0, 0]
    assert_allclose([float(each["initialAmount"]) for each in elements(path, "species")], start)


def test_over_5000_event_times_are_refused(tmp_path):
    """Every 0.0008 years for 4 years is 5,001 times, counting both ends."""
    with pytest.raises(netmut.NetmutError, match="5,000"):
        netmut.export(meadow(event("add", 0, amount=3, every=0.0008)), tmp_path / "m.xml")
