import numpy as np
import pytest
import reference
from helpers import constant_rate, last, pair, resolved, saddle, theta
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import netmut

AT_10 = [1341.874, 1684.942, 1043.004, 387.1753, 2217.587, 2262.560, 2069.166, 533.0802, 363.3960]
AT_50 = [45.71978, 100.1973, 104.4951, 48.20086, 232.6835, 240.1456, 1021.150, 67.31899, 40.56823]
R_EFF = [-0.012, -0.02194, -0.001, -0.012, -0.011, -0.0092, 0.018, 0.00028, -0.02]


@pytest.mark.parametrize("solver", ["auto", "RK45", "DOP853", "Radau", "BDF"])
def test_table_1_of_pastor(solver):
    result = netmut.simulate(
        netmut.example("pastor-1"), method="ode", years=50, extinction_threshold=0, solver=solver
    )
    assert result.populations.dims == ("replicate", "time", "species")
    np.testing.assert_allclose(result.populations.sel(time=[10, 50])[0], [AT_10, AT_50], rtol=1e-5)
    np.testing.assert_allclose(result.effective_rates[0, 0], R_EFF, atol=1e-12)


def test_the_other_experiments_do_what_the_paper_says():
    second, third = (
        netmut.simulate(netmut.example(f"pastor-{k}"), method="ode", years=600) for k in (2, 3)
    )
    capacity = np.array([1500, 2500, 2000, 1000, 5000, 4000, 3000, 2000, 2000])
    np.testing.assert_allclose(last(second)[0], capacity, rtol=1e-4)
    np.testing.assert_allclose(last(third)[0], capacity * [1, 1, 1, 0, 1, 1, 1, 0, 1], rtol=1e-3)
    plant_2 = third.populations.values[0, :, 1]
    assert plant_2.min() < 0.95 * plant_2[0]


def test_a_network_above_the_small_system_size_matches_scipy():
    scenario = netmut.example("synthetic-field")
    scenario["network"]["generate"].update(plants=120, pollinators=250, connectance=0.03)
    model = reference.Bounded(resolved(scenario))
    expected = solve_ivp(model.derivative, (0, 20), model.initial, rtol=1e-10, atol=1e-10).y[:, -1]
    np.testing.assert_allclose(
        last(netmut.simulate(scenario, method="ode", years=20))[0], expected, rtol=1e-5
    )


def test_extinction_is_timed_between_records_and_is_final():
    result = netmut.simulate(
        constant_rate(
            [-0.5, -0.1], years=100, record_every=50, extinction_threshold=1, quasi_extinction=100
        )
    )
    np.testing.assert_allclose(
        result.extinction_times[0], np.log(1000) / np.array([0.5, 0.1] * 2), rtol=1e-7
    )
    np.testing.assert_allclose(
        result.dataset["quasi_extinction_time"][0, :2], np.log(10) / np.array([0.5, 0.1]), rtol=1e-7
    )
    assert (last(result) == 0).all()
    assert result.extinctions()["day"].iloc[0] == np.ceil(365 * np.log(1000) / 0.5)


def test_threshold_defaults_and_zero():
    assert netmut.simulate(constant_rate(-1, initial=1, years=20)).extinction_times[
        0, 0
    ] == pytest.approx(np.log(1e6))
    assert last(netmut.simulate(constant_rate(-1, initial=1, years=200, extinction_threshold=0)))[
        0, 0
    ] == pytest.approx(np.exp(-200), rel=1e-6)
    populations = netmut.simulate(saddle(10, 10, years=10, record_every=0.01)).populations.values
    assert 1 <= populations[populations > 0].min() < 1.01


@given(st.floats(0, 300), st.floats(0, 300))
def test_never_negative_and_zero_stays_zero(first, second):
    populations = netmut.simulate(saddle(first, second, years=15)).populations.values[0]
    assert np.all(populations >= 0)
    assert np.all(populations[1:][populations[:-1] == 0] == 0)
    assert np.all(populations <= np.maximum([first, second], 100) * (1 + 1e-7))


def test_a_stiff_system_with_an_extinction_in_it():
    scenario = pair(
        "lotka-volterra",
        {"initial": 5, "r": 1e6, "alpha": 1e4, "b": 0},
        {"initial": 1, "r": -0.1, "alpha": 0, "b": 0},
        years=500,
    )
    result = netmut.simulate(scenario)
    np.testing.assert_allclose(last(result)[0], [100, 0], rtol=1e-7)
    assert result.extinction_times[0, 1] == pytest.approx(10 * np.log(1e6), rel=1e-5)


def test_blow_up_is_an_outcome_with_its_species_and_time():
    scenario = theta(2, 5)
    scenario["pollinators"]["theta"] = 0.25
    result = netmut.simulate(scenario, years=10, record_every=0.05)
    outcome = result.outcomes().iloc[0]
    assert (outcome["outcome"], outcome["species"]) == ("unbounded growth", "Pollinator 1")
    assert outcome["time"] == pytest.approx(0.27, abs=0.01)
    assert np.isfinite(result.populations).all() and result.populations.sizes["time"] == 7
    assert "unbounded growth" in result.finding()


@pytest.mark.parametrize("rate, time", [("N", 1), ("N**4", 0.25), ("1 + 0*N", np.log(1e15))])
def test_blow_up_times_in_closed_form(rate, time):
    outcome = netmut.simulate(pair({"rate": rate}, {"initial": 1}, years=50)).outcomes().iloc[0]
    assert outcome["outcome"] == "unbounded growth"
    assert outcome["time"] == pytest.approx(time, rel=1e-5)


def test_extinction_in_finite_time():
    result = netmut.simulate(
        pair({"rate": "-1/N"}, {"initial": 3}, years=5, extinction_threshold=0)
    )
    np.testing.assert_allclose(result.extinction_times[0], 3, rtol=1e-5)


@pytest.mark.parametrize("method", ["ode", "binomial"])
def test_an_undefined_rate_is_explained(method):
    result = netmut.simulate(
        pair(
            {"rate": "-0.5 - 0.01*sqrt(N - 50.5)"}, {"initial": 100}, years=9, method=method, seed=1
        )
    )
    assert result.outcomes()["outcome"].iloc[0] == "undefined rate"
    assert "NaN" in result.finding() and np.isfinite(result.populations).all()


@pytest.mark.parametrize("method", ["ode", "binomial"])
def test_a_symbiont_dies_with_its_host(method):
    scenario = netmut.example("whittaker-saturating") | {
        "events": [{"type": "remove", "at": 3, "guild": "pollinators"}]
    }
    result = netmut.simulate(scenario, method=method, seed=1)
    assert (last(result) == 0).all() and np.isfinite(result.populations).all()
    np.testing.assert_allclose(result.extinction_times[0], 3, atol=1.01 / 365)


def test_inflow_lifts_a_species_from_zero():
    scenario = pair(
        {"rate": "-d"},
        {"initial": 0, "d": 0.5, "inflow": 0.2},
        {"initial": 0, "d": 1},
        years=10,
        extinction_threshold=1,
    )
    result = netmut.simulate(scenario)
    np.testing.assert_allclose(
        result.populations[0, :, 0], 0.4 * (1 - np.exp(-0.5 * np.arange(11))), rtol=1e-6
    )
    np.testing.assert_array_equal(result.extinction_times[0], [np.nan, 0])
