"""Inflow that starts in mid-run, and how SciPy's solvers end a species or a run."""

import numpy as np
import pytest
from exponential import change, event, growing
from helpers import pair
from numpy.testing import assert_allclose

import netmut


@pytest.mark.parametrize("start", [0, 1, 3])
@pytest.mark.parametrize("shape", ["step", "ramp"])
def test_a_species_states_start_when_its_inflow_does(start, shape):
    inflow = change("inflow", start, until=5, add=0.6, shape=shape, guild="plants")
    scenario = pair({"rate": "0", "change": {"age": "1"}}, {"initial": 0}, {"initial": 5}, years=5)
    data = netmut.simulate(scenario | {"events": [inflow]}).dataset
    since = np.maximum(np.arange(6) - start, 0)
    arrived = 0.6 * since if shape == "step" else 0.3 * since**2 / (5 - start)
    assert_allclose(data["populations"][0, :, 0], arrived, rtol=1e-5, atol=1e-9)
    assert_allclose(data["age"][0, :, 0], since, atol=1e-9)


def test_a_cycle_in_a_formula_for_arrivals_brings_nobody_before_it_starts():
    inflow = change("gate", 3, add=0.6, shape="sine", every=8, guild="plants")
    plants = {"initial": 0, "gate": 0}
    model = {"rate": "0", "change": {"age": "1"}, "inflow": "max(gate, 0)"}
    scenario = pair(model, plants, plants | {"initial": 5}, years=5)
    data = netmut.simulate(scenario | {"events": [inflow]}).dataset
    expected = 2.4 / np.pi * (1 - np.cos(np.pi / 4 * np.array([0, 0, 0, 0, 1, 2])))
    assert_allclose(data["populations"][0, :, 0], expected, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("solver", ["auto", "BDF"])
def test_a_population_that_reaches_zero_in_a_finite_time_is_lost_alone(solver):
    """dN/dt = -r takes 3 to 0 in year 2.5."""
    guilds = {"initial": [5, 3], "r": [0.3, 1.2]}, {"initial": 7, "r": 0.5}
    scenario = pair({"rate": "-r/N"}, *guilds, years=4, extinction_threshold=0)
    result = netmut.simulate(scenario, solver=solver, tolerance=1e-7)
    assert_allclose(result.extinction_times[0], [np.nan, 2.5, np.nan], rtol=1e-4)
    assert_allclose(result.populations[0, -1], [3.8, 0, 5], rtol=1e-4)


@pytest.mark.parametrize("solver", ["RK45", "DOP853"])
@pytest.mark.parametrize("turn", [0.03, 1.7, 4.4, 6.97])
def test_a_dip_is_found_wherever_it_lies_in_a_step(solver, turn):
    """log N = 0.1·(t - turn)², which dips just under a threshold of 1.00001."""
    ramp = change("r", until=10, species=["Erica"], add=2, shape="ramp")
    plants = {"Rosa": (9, 0), "Erica": (np.exp(0.1 * turn**2), -0.2 * turn)}
    scenario = growing(plants, {"Apis": (50, 0)}, None, [ramp], years=7, record_every=7)
    result = netmut.simulate(scenario, solver=solver, extinction_threshold=1.00001)
    expected = [np.nan, turn - np.sqrt(10 * np.log(1.00001)), np.nan]
    assert_allclose(result.extinction_times[0], expected, atol=1e-5)


@pytest.mark.parametrize("solver", ["DOP853", "BDF"])
def test_arrivals_that_begin_for_a_later_species_reach_it_alone(solver):
    """From year `opens` on, each arrives at the rate t - opens."""
    model = {"rate": "0", "change": {"clock": "1"}, "inflow": "max(clock - opens, 0)"}
    guilds = {"initial": [3, 5], "opens": [9, 2.5]}, {"initial": [7, 11], "opens": [9, 0.5]}
    scenario = pair(model, *guilds, years=4) | {"events": [event("scale", 3, factor=3)]}
    ends = netmut.simulate(scenario, solver=solver, tolerance=1e-7).populations[0, -1]
    assert_allclose(ends, [9, 3 * 5.125 + 1, 21, 3 * 14.125 + 3], rtol=1e-4)
