import libsbml
import numpy as np
import pytest
import roadrunner
from helpers import cli, last, saddle, write_json
from layered import valdovinos

import netmut


def assert_agrees(scenario, path, years):
    ours = netmut.simulate(scenario, method="ode", years=years, tolerance=1e-11, replicates=1)
    netmut.export(scenario | {"run": scenario["run"] | {"years": years}}, path)
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    species = runner.model.getFloatingSpeciesIds()
    theirs = np.array(runner.simulate(0, years, 50, selections=species))[-1]
    np.testing.assert_allclose(theirs, last(ours)[0], rtol=1e-6, atol=1e-12)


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
