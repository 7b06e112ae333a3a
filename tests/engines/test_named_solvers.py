"""SciPy's solvers keep the same records as the default one, and the ODE is followed to rest."""

import numpy as np
import pytest
from exponential import change, event, growing
from helpers import pair
from numpy.testing import assert_allclose

import netmut

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TIMES = np.arange(7)


@pytest.fixture(params=["auto", "DOP853", "Radau"])
def solver(request):
    return request.param


def test_records_and_crossings_are_found_within_a_step(solver):
    start, rates = np.array([90, 30, 30, 50, 40]), np.array([-0.4, -0.7, -0.7, -0.2, 0.3])
    species = list(zip("ABCDE", zip(start.tolist(), rates.tolist(), strict=True), strict=True))
    scenario = growing(dict(species[:3]), dict(species[3:]), years=6, extinction_threshold=10)
    result = netmut.simulate(scenario, solver=solver, quasi_extinction=17)
    sizes = start * np.exp(np.outer(TIMES, rates))
    assert_allclose(result.populations[0], np.where(sizes < 10, 0, sizes), rtol=1e-7)
    assert_allclose(result.effective_rates[0], np.tile(rates, (7, 1)))
    for name, level, count in (("extinction_time", 10, 3), ("quasi_extinction_time", 17, 4)):
        expected = np.where(np.arange(5) < count, np.log(level / start) / rates, np.nan)
        assert_allclose(result.dataset[name][0], expected, rtol=1e-7)


def test_a_species_that_dies_above_the_quasi_level_has_fallen_below_it_too(solver):
    scenario = growing({"Rosa": (90, -0.4)}, {"Apis": (50, 0)}, years=6, extinction_threshold=10)
    data = netmut.simulate(scenario, solver=solver, quasi_extinction=3).dataset
    assert_allclose(data["quasi_extinction_time"][0], [np.log(9) / 0.4, np.nan])


def test_the_first_to_pass_the_ceiling_stops_the_run(solver):
    plants = {"Rosa": (90, 0.6), "Erica": (30, -0.2)}  # Erica would be lost in year 5.5
    scenario = growing(plants, {"Apis": (50, 0.8)}, ceiling=1000, extinction_threshold=10)
    result = netmut.simulate(scenario, solver=solver)
    outcome, time, species = result.outcomes().iloc[0]
    assert (outcome, species, time) == ("unbounded growth", "Apis", pytest.approx(np.log(20) / 0.8))
    assert result.extinction_times.isnull().all()


@pytest.mark.parametrize("threshold, dies", [(1.0001, True), (0.9999, False)])
def test_a_brief_dip_below_the_threshold_is_fatal(solver, threshold, dies):
    """The rate is 0.2·(t - 3), so that log N = 0.1·(t - 3)², and the least N is 1."""
    ramp = change("r", until=10, species=["Rosa"], add=2, shape="ramp")
    scenario = growing({"Rosa": (np.exp(0.9), -0.6)}, {"Apis": (50, 0)}, None, [ramp], years=7)
    result = netmut.simulate(
        scenario, solver=solver, extinction_threshold=threshold, record_every=7
    )
    expected = 3 - np.sqrt(10 * np.log(threshold)) if dies else np.nan
    assert_allclose(result.extinction_times[0, 0], expected, rtol=1e-5)


def test_inflow_shields_a_species_only_while_it_lasts(solver):
    pulse = change("inflow", 1, until=3, species=["Rosa"], add=4)
    scenario = growing({"Rosa": (0, -0.5)}, {"Apis": (50, 0)}, None, [pulse], years=6)
    result = netmut.simulate(scenario, solver=solver, extinction_threshold=1.5)
    peak = 8 * (1 - np.exp(-1))
    expected = [0, 0, 8 * (1 - np.exp(-0.5)), peak, peak * np.exp(-0.5), peak * np.exp(-1), 0]
    assert_allclose(result.populations[0, :, 0], expected, rtol=1e-6, atol=1e-9)
    assert_allclose(result.extinction_times[0, 0], 3 + np.log(peak / 1.5) / 0.5, rtol=1e-6)


def test_arrivals_may_begin_and_end_within_a_span(solver):
    """Plants arrive at the rate 1 - (t - 3)² from year 2 to 4, which brings 4/3 in all."""
    plants = {"rate": "0", "change": {"clock": "1"}, "inflow": "max(1 - (clock - 3)**2, 0)"}
    scenario = pair({"guilds": {"plants": plants, "pollinators": {"rate": "0"}}}, {"initial": 3})
    scenario["plants"]["initial"] = 0
    scenario["events"] = [event("add", 2.5, "Pollinator 1", amount=1)]  # so that no step skips it
    result = netmut.simulate(scenario, solver=solver, years=6)
    expected = np.array([0, 0, 0, 2, 4, 4, 4]) / 3
    assert_allclose(result.populations[0, :, 0], expected, rtol=1e-5, atol=1e-7)
    assert_allclose(result.dataset["clock"][0, :, 0], TIMES, atol=1e-9)


def test_states_are_recorded_whether_or_not_they_grow_in_proportion(solver):
    plants = {"rate": "0", "change": {"a": "-0.3*a", "z": "-N"}, "start": {"a": 7, "z": 5}}
    scenario = pair({"guilds": {"plants": plants, "pollinators": {"rate": "0"}}}, {"initial": 3})
    data = netmut.simulate(scenario, solver=solver, years=6).dataset
    assert_allclose(data["a"][0, :, 0], 7 * np.exp(-0.3 * TIMES), rtol=1e-7)
    assert_allclose(data["z"][0, :, 0], 5 - 3 * TIMES, rtol=1e-7)


BLOW_UP = ("0.1*N", "unbounded growth", 1 / (0.1 * 4))
UNDEFINED = ("-1/N + 0*sqrt(N - 1.5)", "undefined rate", 4 - 1.5)


@pytest.mark.parametrize(
    "solver, rate, outcome, time",
    [(name, *case) for name in ("auto", "Radau", "DOP853") for case in (BLOW_UP, UNDEFINED)],
)
def test_a_run_that_no_solver_can_continue_says_why_who_and_when(solver, rate, outcome, time):
    scenario = pair({"rate": "0"}, {"initial": 4}, years=6, ceiling=1e300)
    scenario["pollinators"]["model"] = {"rate": rate}
    result = netmut.simulate(scenario, solver=solver, tolerance=1e-6)
    assert result.outcomes().iloc[0].tolist() == [
        outcome,
        pytest.approx(time, 1e-4),
        "Pollinator 1",
    ]
    assert outcome in result.finding() and "Pollinator 1" in result.finding()


def test_a_slow_drift_is_followed_to_its_end():
    scenario = pair({"rate": "1e-6*(r - N)"}, {"initial": 3, "r": 3.7}, {"initial": 3, "r": -1})
    reached = netmut.long_run(scenario)
    assert reached.outcome == "settled"
    assert_allclose(reached.summary()["population"], [3.7, 0])


def test_a_decline_ends_even_without_a_threshold():
    scenario = pair({"rate": "r - N"}, {"initial": 3, "r": [5, -0.1]}, extinction_threshold=0)
    assert list(netmut.long_run(scenario).summary()["fate"]) == ["surviving", "lost"] * 2


def test_a_tiny_state_that_is_growing_is_no_rest():
    plants = {"rate": "3 + 4*a - N", "change": {"a": "0.01*a*(1 - a)"}, "start": {"a": 1e-30}}
    guilds = {"plants": plants, "pollinators": {"rate": "3 - N"}}
    reached = netmut.long_run(pair({"guilds": guilds}, {"initial": 3}))
    assert_allclose(reached.summary()["population"], [7, 3])


@pytest.mark.parametrize("damping, outcome", [(0, "cycles"), (0.002, "settled")])
def test_a_fading_oscillation_is_no_cycle(damping, outcome):
    scenario = pair({"rate": "0.6 - M - s*N"}, {"initial": 4, "b": 0.2, "s": damping})
    scenario["pollinators"] = {"initial": 1, "b": 0.1, "model": {"rate": "M - 0.5"}}
    reached = netmut.long_run(scenario)
    assert reached.outcome == outcome
    if damping:
        animals = (0.6 - damping * 5) / 0.2
        assert_allclose(reached.summary()["population"], [5, animals])


@pytest.fixture(scope="module")
def unbounded():
    return netmut.long_run(growing({"Rosa": (50, 0.03)}, {"Apis": (5, 0)}, ceiling=1000))


def test_a_long_run_that_stops_gives_no_fates(unbounded):
    assert unbounded.outcome == "unbounded growth"
    assert set(unbounded.summary()["fate"]) == {"unknown: the run stopped"}


def test_the_long_run_gives_a_year_by_which_the_ceiling_is_passed(unbounded):
    year = float(unbounded.finding().partition("by year ")[2].split()[0].rstrip("."))
    assert 1 <= year / (np.log(1000 / 50) / 0.03) < 1.5
