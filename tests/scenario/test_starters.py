"""The scenarios that `netmut init` and `netmut.example` give."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

import netmut
from netmut.cli import app

WEB = ",Apis,Bombus,Osmia\nRosa,5,3,4\nErica,7,0,0\n"


@pytest.fixture
def starter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def starter(*flags, text=WEB):
        Path("web.csv").write_text(text)
        CliRunner().invoke(app, ["init", "--network", "web.csv", *flags], catch_exceptions=False)
        return netmut.load_scenario("scenario.json").to_dict()

    return starter


def test_a_models_example_has_every_parameter_and_a_hundred_records():
    found = netmut.example("wright")
    assert found["plants"] == {"initial": 20, "r": 1, "h": 1, "c": 0.01, "g": 1, "b": 0.02}
    assert found["run"] == {"method": "ode", "years": 30, "record_every": 0.3}
    layered = netmut.example("sauve")
    assert (list(layered["guilds"]), list(layered["layers"])) == (
        ["herbivores"],
        ["visits", "grazing"],
    )
    layered["plants"]["r"].clear()
    assert netmut.example("sauve")["plants"]["r"] == [0.3, 0.2, 0.4]


@pytest.mark.parametrize("model, method", [("bounded", "birth-death"), ("saturating", "ode")])
def test_a_network_gets_the_priors_of_assess(starter, model, method):
    found = starter("--model", model)
    assert (found["name"], found["model"], found["calibrate"]) == ("web", model, True)
    run = [found["run"][key] for key in ("method", "years", "replicates", "seed")]
    assert run == [method, 50, 100, 1]
    assert found["plants"]["initial"] == {
        **{"distribution": "lognormal", "median": 1, "sigma": 0.5, "redraw": True},
        "times": {"attribute": "total_weight", "scale": 100},
    }
    assert [found[guild]["death"]["median"] for guild in ("plants", "pollinators")] == [0.4, 1]
    assert ("saturation" in found["pollinators"]) == (model == "saturating")


@pytest.mark.parametrize(
    "erica, times",
    [(8, {"attribute": "abundance", "scale": 12.5}), (0, {"Rosa": 100, "Erica": 100})],
)
def test_abundances_are_written_out_unless_the_file_has_everyones(starter, erica, times):
    found = starter(text=f",Abundance,Apis,Osmia\nRosa,40,5,3\nErica,{erica},7,0\n")
    assert found["plants"]["initial"]["times"] == times
    assert found["pollinators"]["initial"]["times"]["attribute"] == "total_weight"


def test_another_model_shares_its_examples_benefit_among_partners(starter):
    found = starter("--model", "wright")
    assert (found["plants"]["initial"], found["pollinators"]["initial"]) == (20, 40)
    assert found["plants"]["b"] == {"strength": 0.02, "tradeoff": 1} and found["run"]["years"] == 30
    assert "placeholder" in found["description"] and not found.get("layers")


def test_a_layered_model_gets_the_values_meant_for_a_network(starter):
    found = starter("--model", "terpstra")
    assert (found["plants"]["initial"], found["plants"]["inflow"]) == (1, 1e-4)
    assert found["layers"]["visits"]["b_plant"]["tradeoff"] == {"plant": 0.5, "animal": -1}


def test_a_network_without_links_or_a_model_with_enemies_is_refused(starter):
    with pytest.raises(netmut.NetmutError, match="no links"):
        starter(text=",Apis,Osmia\nRosa,0,0\nErica,0,0\n")
    with pytest.raises(netmut.NetmutError, match="needs herbivores"):
        starter("--model", "sauve")


def test_the_placeholders_of_version_1_are_still_recognised(starter):
    network = starter(text=",Apis,Bombus,Osmia,Vespa\nRosa,5,3,4,0\nErica,7,0,0,0\n")["network"]
    guild = {"initial": 500, "capacity": 1000, "birth": 0.1}
    guild["death"] = {"distribution": "uniform", "low": 0.15, "high": 0.25, "seed": 1}
    # The strength is 0.00024/√(median degree of linked species), and the medians are 2 and 1.
    scenario = {
        "network": network,
        "plants": guild | {"b": {"strength": 0.00017, "tradeoff": 0.5}},
        "pollinators": guild | {"b": {"strength": 0.00024, "tradeoff": 0.5}},
    }
    assert "rates are netmut's placeholders" in netmut.simulate(scenario, years=1).finding()
