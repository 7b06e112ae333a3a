from xml.etree import ElementTree

import libsbml
import numpy as np
import pytest
from helpers import cli, last, pair, road_runner, saddle, write_json
from layered import valdovinos

import netmut


def assert_agrees(scenario, path, years):
    ours = netmut.simulate(scenario, method="ode", years=years, tolerance=1e-11, replicates=1)
    netmut.export(scenario | {"run": scenario["run"] | {"years": years}}, path)
    np.testing.assert_allclose(road_runner(path, years), last(ours)[0], rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("name", netmut.catalogue())
def test_libroadrunner_agrees_on_every_model(name, tmp_path):
    scenario = netmut.example(name)
    assert_agrees(scenario, tmp_path / "m.xml", min(scenario["run"]["years"], 20))


def test_events_extinctions_and_cut_links_are_exported(tmp_path):
    events = [
        {"type": "scale", "at": 1, "every": 2, "guild": "plants", "factor": 0.8},
        {"type": "lose-links", "at": 3, "links": [["Plant 1", "Pollinator 2"]]},
        {"type": "remove", "at": 4, "species": ["Plant 3"]},
        {"type": "add", "at": 5, "guild": "pollinators", "amount": 0.2},
        {
            "type": "change",
            "from": 2,
            "until": 6,
            "shape": "ramp",
            "parameter": "death",
            "add": 0.1,
        },
        {
            "type": "change",
            "shape": "sine",
            "every": 3,
            "parameter": "beta",
            "guild": "plants",
            "factor": 1.5,
        },
    ]
    assert_agrees(valdovinos() | {"events": events}, tmp_path / "a.xml", 8)
    assert_agrees(saddle(10, 10), tmp_path / "b.xml", 8)


@pytest.mark.slow
def test_the_file_is_valid_keeps_names_as_text_and_says_what_it_lacks(tmp_path):
    scenario = netmut.example("meadow") | {"description": "<b> & co"}
    scenario["plants"]["names"][0] = '<a href="x">&amp'
    scenario |= {"events": [], "noise": [{"type": "parameter", "parameter": "death", "sd": 0.1}]}
    write_json(tmp_path / "s.json", scenario)
    assert (
        "Left out: the yearly noise" in cli(tmp_path, "export", "s.json", "--out", "m.xml").stderr
    )
    document = libsbml.readSBMLFromFile(str(tmp_path / "m.xml"))
    document.checkConsistency()
    assert document.getLevel() == 3 and not document.getNumErrors(libsbml.LIBSBML_SEV_ERROR)
    assert document.getModel().getSpecies(0).getName() == scenario["plants"]["names"][0]
    assert "yearly noise" in document.getModel().getNotesString()
    with pytest.raises(netmut.NetmutError, match="exists"):
        netmut.export(scenario, tmp_path / "m.xml")


def test_a_name_of_the_users_cannot_take_an_identifier_of_ours(tmp_path):
    """R' = 2 - R and N' = N(R - N), so N rests at 2."""
    plants = {
        "terms": {"change_R": "1", "gain": "sum_0 * total(1)"},
        "change": {"R": "2 - R"},
        "rate": "R*change_R - N + gain",
    }
    model = {"guilds": {"plants": plants, "pollinators": {"rate": "1 - N"}}}
    scenario = pair(model, {"initial": 1, "sum_0": 0}, {"initial": 1})
    assert_agrees(scenario, tmp_path / "m.xml", 40)
    assert last(netmut.simulate(scenario, years=40))[0, 0] == pytest.approx(2)


def test_names_that_look_like_markup_read_back(tmp_path):
    names = ["A &amp; B", "&#0;", "@1@ 'x' <y>"]
    scenario = netmut.example("valdovinos") | {"name": "a\x00b", "description": "R &lt; 1"}
    scenario["plants"]["names"] = names
    root = ElementTree.parse(netmut.export(scenario, tmp_path / "m.xml")).getroot()
    assert [each.get("name") for each in root.findall(".//{*}species")][:3] == names
    assert root.find("{*}model").get("name") == "a b" and root.find(".//{*}p").text == "R &lt; 1"
