import numpy as np
import pytest
from helpers import pair
from layered import LAYERED

import netmut
from netmut.networks.reading import read_web
from netmut.scenario.starters import network_starter

EDGES = [
    0,
    5e-324,
    1e-310,
    2.3e-308,
    1e-20,
    0.5,
    1 - 1e-16,
    1,
    1 + 2e-16,
    2,
    39.9,
    40.1,
    709.7,
    709.8,
    745,
    746,
    1e300,
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "formula, function, tolerance",
    [
        ("exp(x)", np.exp, 1e-15),
        ("log(x)", np.log, 1e-15),
        ("x**y", None, 3e-14),
    ],
)
def test_vector_maths_agrees_with_the_maths_library(formula, function, tolerance):
    random = np.random.default_rng(1)
    x = np.concatenate(
        [EDGES, -np.array(EDGES), random.normal(0, 100, 200), random.lognormal(0, 30, 200)]
    )
    y = np.resize([0, 1, -1, 2, 3, 0.5, -2.5, 0.3, 17.2], len(x))
    with np.errstate(all="ignore"):
        expected = function(x) if function else x**y
    finite = np.isfinite(expected)
    guild = {"initial": 1, "x": x[finite].tolist()} | (
        {} if function else {"y": y[finite].tolist()}
    )
    # The effective rates are recorded from the compiled formula.
    model = {"terms": {"r_eff": formula}, "rate": "0*min(max(r_eff, -1), 1)"}
    found = netmut.simulate(pair(model, guild, years=1)).effective_rates.values[
        0, 0, : finite.sum()
    ]
    np.testing.assert_allclose(found, expected[finite], rtol=tolerance, atol=5e-324)


@pytest.mark.parametrize("name", netmut.catalogue())
def test_lanes_match_scipy_with_events_and_extinctions(name):
    scenario = netmut.example(name)
    if name not in LAYERED[2:]:
        graph = netmut.generate_network("random", 4, 6, connectance=0.5, seed=len(name))
        scenario = network_starter(read_web(graph), graph, "web", name)
    years = min(scenario["run"]["years"], 20)
    scenario["events"] = [
        {"type": "remove", "at": 0.2 * years, "species": ["Plant 1"]},
        {"type": "scale", "at": 0.4 * years, "guild": "pollinators", "factor": 0.3},
    ]
    run = {"method": "ode", "years": years, "replicates": 1, "tolerance": 1e-10}
    run["extinction_threshold"] = (
        0.2 * netmut.simulate(scenario, **run).populations.values[0, 0].min()
    )
    ours, theirs = (
        netmut.simulate(scenario, **run, solver=solver) for solver in ("auto", "DOP853")
    )
    np.testing.assert_allclose(ours.populations, theirs.populations, rtol=1e-6)
    np.testing.assert_allclose(ours.extinction_times, theirs.extinction_times, rtol=1e-6)


def test_a_lane_does_not_depend_on_its_neighbours():
    deaths, scenario = np.linspace(0.05, 3, 19), netmut.example("meadow")
    together = netmut.sweep(scenario, {"death": deaths}, method="ode").dataset["mean"].values
    for k in (0, 7, 18):
        alone = netmut.sweep(scenario, {"death": deaths[[k]]}, method="ode").dataset["mean"].values
        np.testing.assert_array_equal(alone[0], together[k])
