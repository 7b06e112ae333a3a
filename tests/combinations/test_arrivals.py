"""Species that are not there yet, and inflow that begins or ends along the way."""

import numpy as np
import pytest
from features import METHODS, cell
from helpers import last, pair

import netmut

NEW = {"type": "introduce", "at": 2, "guild": "plants", "name": "New", "amount": 10}
SOLVERS = ("auto", "RK45", "BDF")


@pytest.mark.parametrize("model", ["valdovinos", "terpstra"])
def test_a_species_that_starts_at_zero_takes_no_effort(model):
    def run(plants, links):
        guild = {"initial": plants, "r": 0.2, "h": 0.2, "s": 1}
        guild = guild if model == "terpstra" else {"initial": plants} | _FIXED
        animals = (
            {"initial": [0.5], "r": 0.2, "h": 0.2, "s": 1}
            if model == "terpstra"
            else {"initial": [0.5]}
        )
        given = {"b_plant": 1, "b_animal": 1} if model == "terpstra" else {}
        scenario = pair(model, guild, animals, years=20) | {
            "layers": {"visits": {"links": links} | given}
        }
        return last(netmut.simulate(scenario))[0, [0, -1]], netmut.long_run(scenario)

    (alone, at_rest), (beside, also) = run([0.5], [[0, 0]]), run([0.5, 0], [[0, 0], [1, 0]])
    np.testing.assert_allclose(beside, alone, rtol=1e-7)
    np.testing.assert_allclose(
        also.equilibrium.populations[[0, -1]], at_rest.equilibrium.populations
    )
    assert also.equilibrium.neutral == at_rest.equilibrium.neutral


_FIXED = {
    "e": 0.8,
    "g": 0.4,
    "w": 1.2,
    "u": 0.06,
    "beta": 0.2,
    "phi": 0.04,
    "epsilon": 1,
    "death": 0.005,
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "arrival",
    [
        {"type": "add", "at": 2, "species": ["Q"], "amount": 100},
        {"type": "change", "from": 2, "species": ["Q"], "parameter": "inflow", "add": 100},
    ],
)
def test_fixed_efforts_are_shared_out_again_at_an_arrival(arrival, method):
    scenario = cell("layers", method=method) | {"events": [arrival]}
    scenario["plants"]["initial"], scenario["pollinators"]["G"] = [200, 0], 0
    data = netmut.simulate(scenario).dataset.isel(replicate=0)
    # The links are P-A, P-B and Q-A.
    np.testing.assert_allclose(data["effort"][1:3], [[1, 1, 0], [0.5, 1, 0.5]])
    np.testing.assert_allclose(data["R"].sel(species="Q")[:3], [0, 0, 0.5])


def test_an_absent_species_is_in_no_total_and_its_states_wait():
    plants = {"rate": "0*x", "change": {"x": "1", "heads": "total(1)"}, "start": {"x": "N"}}
    model = {"guilds": {"plants": plants, "pollinators": {"rate": "0"}}}
    data = netmut.simulate(pair(model, {"initial": 1}, years=3) | {"events": [NEW]}).dataset
    np.testing.assert_allclose(data["heads"][0, :, 0], [0, 1, 2, 4])
    np.testing.assert_allclose(data["x"].sel(species="New")[0], [0, 0, 10, 11])


@pytest.mark.parametrize("method", ["ode", "binomial"])
def test_nothing_brings_a_newcomer_before_its_event(method):
    others = [
        {"type": "add", "at": 1, "amount": 5},
        {"type": "change", "parameter": "inflow", "add": 1000},
    ]
    scenario = pair({"rate": "0"}, {"initial": 100}, years=3, method=method, seed=1)
    result = netmut.simulate(
        scenario | {"events": [*others, NEW | {"parameters": {"inflow": 1000}}]}
    )
    new = result.populations.sel(species="New").values[0]
    assert new[:3].tolist() == [0, 0, 10] and new[3] == pytest.approx(2010, abs=4 * 2000**0.5)
    np.testing.assert_array_equal(netmut.simulate(result.scenario).populations, result.populations)
    swept = netmut.sweep(scenario | {"events": [NEW]}, {"initial": [50]})
    np.testing.assert_allclose(swept.dataset["mean"], [[50, 10, 50]])


def test_links_that_have_not_arrived_are_not_lost():
    cut = {"type": "lose-links", "at": 1, "fraction": 1}
    events = [cut, NEW | {"gains": {"Pollinator 1": 0.5}}]
    result = netmut.simulate(
        pair({"rate": "M"}, {"initial": 1, "b": 0}, years=3) | {"events": events}
    )
    assert last(result)[0, 1] == pytest.approx(10 * np.exp(0.5))


def timed_inflow(formula, initial, rate, **run):
    model = {"rate": str(rate), "inflow": formula, "change": {"t": "1"}, "counts": True}
    return netmut.simulate(pair(model, {"initial": initial}, **run))


@pytest.mark.parametrize("solver", SOLVERS)
def test_inflow_that_begins_late_brings_an_absent_species(solver):
    """N' = max(t - 5, 0) - N, so N = s - 1 + exp(-s), s years after year 5."""
    result = timed_inflow("max(t - 5, 0)", 0, -1, years=10, solver=solver)
    since = np.maximum(np.arange(11) - 5, 0)
    np.testing.assert_allclose(result.populations[0, :, 0], since - 1 + np.exp(-since), atol=1e-6)
    assert result.extinction_times.isnull().all()


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_threshold_applies_once_inflow_has_ended(solver):
    """N' = 100·max(2 - t, 0) - N leaves 100(1 - 3/e²) in year 2."""
    result = timed_inflow("100*max(2 - t, 0)", 0, -1, years=20, solver=solver)
    expected = 2 + np.log(100 * (1 - 3 * np.exp(-2)))
    np.testing.assert_allclose(result.extinction_times[0], expected, rtol=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_formula_that_stays_at_zero_brings_nobody(solver):
    result = timed_inflow("0*t", 0, 5, years=200, solver=solver)
    assert set(result.summary()["fate"]) == {"never present"}


@pytest.mark.parametrize("solver", SOLVERS)
def test_inflow_cannot_save_an_obligate_without_its_host(solver):
    scenario = pair(
        {"rate": "1 - N/M"}, {"initial": 1, "b": 1, "inflow": 1}, years=2, solver=solver
    )
    scenario["pollinators"] |= {"initial": 0, "inflow": 0}
    assert last(netmut.simulate(scenario)).tolist() == [[0, 0]]


def test_an_invader_is_judged_with_the_efforts_that_it_would_take_up():
    """The second plant has no visitor, so its rewards are beta·p/phi, and all effort goes there."""
    scenario = pair(
        "valdovinos", {"initial": [0.5, 0.5], "inflow": [0, 0.01]} | _FIXED, {"initial": [0.5, 0]}
    )
    scenario["layers"] = {"visits": {"links": [[0, 0], [0, 1], [1, 1]]}}
    table = netmut.long_run(scenario).summary()
    rewards = 0.2 * table["population"]["Plant 2"] / 0.04
    assert table["invasion_rate"]["Pollinator 2"] == pytest.approx(0.08 * rewards - 0.03, rel=1e-4)


@pytest.mark.slow
def test_a_driver_that_brings_a_species_starts_its_efforts():
    scenario = pair("valdovinos", {"initial": [0.5]} | _FIXED, {"initial": [0.5, 0]})
    found = netmut.tipping(scenario, "Pollinator 2.inflow", [0, 0.01])
    scenario["pollinators"]["inflow"] = [0, 0.01]
    expected = netmut.long_run(scenario).summary()["population"]
    np.testing.assert_allclose(found.dataset["populations"][0, -1], expected, rtol=1e-3, atol=1e-6)
