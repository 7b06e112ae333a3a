import numpy as np
import pytest
from helpers import VISITS, assert_moments, last, pair

import netmut
from netmut.networks.reading import read_web
from netmut.scenario.starters import network_starter

LAW = {"distribution": "uniform", "low": -0.2, "high": 0.2, "redraw": True}


def growth(law, **run):
    guild = {"initial": [10**9] * 3, "r": law}
    return pair({"rate": "r"}, guild, years=1, rates="instantaneous", seed=1, **run)


@pytest.mark.parametrize("method", ["ode", "binomial", "birth-death"])
def test_each_replicate_has_its_own_draw_on_every_method(method):
    scenario = growth(LAW, method=method, replicates=500)
    scenario["model"]["births"] = "max(r, 0)"
    result = netmut.simulate(scenario)
    rates = np.log(last(result) / 1e9)
    assert_moments(rates, 0, 0.4**2 / 12)
    np.testing.assert_allclose(rates, result.dataset["drawn_r"], atol=3e-4)
    alone = netmut.simulate(scenario, replicates=1, first_replicate=77)
    np.testing.assert_array_equal(last(alone)[0], last(result)[77])


def test_a_shared_draw_serves_the_guild_and_no_redraw_means_what_it_meant():
    shared = last(netmut.simulate(growth(LAW | {"shared": True}, replicates=20)))
    assert np.ptp(shared[:, :3], axis=1).max() == 0 and len(set(shared[:, 0])) == 20
    once = last(netmut.simulate(growth(LAW | {"redraw": False}, method="binomial", replicates=20)))
    assert np.ptp(np.log(once), axis=0).max() < 1e-3


def test_the_finding_names_the_draw_that_decides():
    law = LAW | {"low": -50, "high": 0.1, "shared": True}
    scenario = growth(LAW, replicates=100, extinction_threshold=1)
    scenario["pollinators"]["r"] = law
    assert "pollinators.r goes most with" in netmut.simulate(scenario).finding()


@pytest.mark.parametrize("model, eigenvalue", [("bounded", -0.1), ("saturating", -0.074611)])
def test_a_calibrated_scenario_has_the_reference_eigenvalue(model, eigenvalue):
    both = {"margin": 0.5} | ({"saturation": 0.8} if model == "saturating" else {})
    plants = {"initial": [900, 400, 150], "death": 0.2, "dependence": 0.6} | both
    animals = {"initial": [500, 200, 80], "death": 1, "dependence": 1} | both
    scenario = netmut.load_scenario(
        pair(model, plants, animals) | {"calibrate": True}, network=VISITS
    )
    assert f"leading eigenvalue {eigenvalue:.3g} a year" in netmut.long_run(scenario).finding()


@pytest.mark.parametrize("model", ["bounded", "saturating"])
def test_a_starter_rests_at_its_drawn_abundances(model):
    graph = netmut.generate_network("nested", 8, 12, connectance=0.3)
    scenario = network_starter(read_web(graph), graph, "web", model)
    result = netmut.simulate(scenario, method="ode", replicates=20, years=5)
    np.testing.assert_allclose(last(result), result.populations.values[:, 0], rtol=1e-6)
    assert len(set(last(result)[:, 0])) > 15 and "not a forecast" in result.finding()
    again = netmut.simulate(result.scenario)
    np.testing.assert_array_equal(last(again), last(result))
