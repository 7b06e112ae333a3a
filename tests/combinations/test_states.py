"""States beyond N: their signs, their speeds and their names."""

import re

import numpy as np
import pytest
from helpers import last, pair

import netmut


def with_states(change, start=None, **run):
    model = {"rate": "0", "births": "0", "change": change, "start": start or {}}
    return pair(model, {"initial": 100}, **run)


@pytest.mark.parametrize("solver", ["auto", "RK45", "Radau", "BDF"])
def test_a_state_comes_back_from_far_below_the_tolerance(solver):
    """log x = t² - 20t falls to -100, and is 0 again in year 20."""
    scenario = with_states({"t": "1", "x": "x*(2*t - 20)"}, {"x": 1}, years=20, solver=solver)
    x = netmut.simulate(scenario).dataset["x"][0, :, 0]
    np.testing.assert_allclose(np.log(x), np.arange(21) * (np.arange(21) - 20), atol=1e-5)


@pytest.mark.parametrize("method", ["ode", "binomial"])
def test_a_state_that_can_be_negative_may_be(method):
    scenario = with_states({"x": "k - x"}, {"x": 1}, years=1, method=method)
    scenario["plants"]["k"], scenario["pollinators"]["k"] = -3, 3
    drop = {"type": "change", "guild": "pollinators", "parameter": "k", "value": -3}
    x = netmut.simulate(scenario | {"events": [drop]}).dataset["x"][0, -1]
    np.testing.assert_allclose(x, -3 + 4 / np.e, rtol=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_no_valdovinos_knockout_blows_up(seed):
    random = np.random.default_rng(seed)
    links = np.argwhere(
        (random.random((3, 4)) < 0.4) | np.eye(3, 4, dtype=bool) | np.eye(3, 4, 1, dtype=bool)
    )
    animals = {"initial": [0.5] * 4, "death": random.uniform(0.003, 0.03, 4).tolist()}
    scenario = pair("valdovinos", {"initial": [0.5] * 3}, animals)
    found = netmut.knockout(scenario | {"layers": {"visits": {"links": links.tolist()}}}, seed=1)
    assert not found.dataset["stopped"].any() and "not settled" not in found.finding()


def test_a_tiny_state_that_grows_is_not_at_rest():
    model = {"rate": "1 + x - N", "change": {"x": "0.01*x*(1 - x)"}, "start": {"x": 1e-30}}
    np.testing.assert_allclose(
        netmut.long_run(pair(model, {"initial": 1})).summary()["population"], 2
    )


@pytest.mark.parametrize("speed", [1, 600, 1e5])
def test_a_fast_state_follows_its_equation_on_a_daily_step(speed):
    scenario = with_states(
        {"x": f"{speed}*(2 - x)"}, method="binomial", years=1, record_every=1 / 365
    )
    data = netmut.simulate(scenario).dataset
    np.testing.assert_allclose(data["x"][0, :, 0], 2 - 2 * np.exp(-speed * data["time"]), atol=0.02)


def test_substeps_leave_other_replicates_alone():
    scenario = with_states({"x": "k*(N - x)"}, method="binomial", years=1, replicates=16, seed=1)
    scenario["model"]["rate"] = "1 - x/100"
    law = {"distribution": "loguniform", "low": 0.1, "high": 1e4, "redraw": True}
    scenario["plants"]["k"] = scenario["pollinators"]["k"] = law
    together = netmut.simulate(scenario).dataset["x"]
    for k in (0, 5, 15):
        alone = netmut.simulate(scenario, replicates=1, first_replicate=k).dataset["x"]
        np.testing.assert_array_equal(alone[0], together[k])


def test_a_state_that_is_too_fast_is_refused_with_a_step_that_works():
    scenario = with_states({"x": "1e7*(2 - x)"}, method="birth-death", years=0.01)
    with pytest.raises(netmut.NetmutError, match="too fast") as refusal:
        netmut.simulate(scenario)
    steps = int(re.search(r"steps_per_year to (\d+)", str(refusal.value))[1])
    x = netmut.simulate(scenario, steps_per_year=steps).dataset["x"]
    np.testing.assert_allclose(x[0, -1], 2, rtol=5e-3)
    with pytest.raises(netmut.NetmutError, match="use the ode method"):
        netmut.simulate(with_states({"x": "1e12*(2 - x)"}, method="binomial", years=1))


def test_a_state_that_reaches_infinity_is_unbounded_growth():
    result = netmut.simulate(with_states({"x": "x*x"}, {"x": 1}, method="binomial", years=2))
    assert result.outcomes()["outcome"].tolist() == ["unbounded growth"]
    assert result.outcomes()["time"][0] == pytest.approx(1, abs=0.03)


def test_names_that_would_clash_are_kept_apart(tmp_path):
    names = ["v_bee", "time", "plants_time", "drawn_k", "v_link"]
    plants = {"rate": "0*k", "change": {name: str(k) for k, name in enumerate(names, 1)}}
    layer = {"ends": {"flower": "plants", "bee": "pollinators"}, "change": {"y": "6"}}
    model = {"guilds": {"plants": plants, "pollinators": {"rate": "0"}}, "layers": {"v": layer}}
    law = {"distribution": "uniform", "low": 7, "high": 7, "redraw": True}
    result = netmut.simulate(pair(model, {"initial": 1, "k": law}, {"initial": 1}, years=1))
    result.save(tmp_path / "r.nc")
    data = netmut.load_result(tmp_path / "r.nc").dataset
    kept = ["v_bee", "plants_time_", "plants_time", "plants_drawn_k", "plants_v_link", "y"]
    np.testing.assert_allclose([data[name][0, -1, 0] for name in kept], range(1, 7))
    assert data["drawn_k"][0, 0] == 7 and data["v_bee_"].values.tolist() == ["Pollinator 1"]
    assert last(result).all() and "Both species survive" in result.finding()


@pytest.mark.parametrize("run", [{}, {"solver": "BDF"}, {"method": "binomial"}])
@pytest.mark.parametrize("change", ["-sqrt(x)", "-x**0.5"])
def test_a_state_may_drain_to_zero(change, run):
    x = netmut.simulate(with_states({"x": change}, {"x": 1}, years=4, **run)).dataset["x"][0, :, 0]
    np.testing.assert_allclose(x, [1, 0.25, 0, 0, 0], atol=1e-3 if "method" in run else 1e-7)
    assert x.min() >= 0
