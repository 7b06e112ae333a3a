"""Dispersal in the ODE, against closed forms and a plain SciPy implementation."""

import gc
import weakref

import numpy as np
import pytest
import scipy.integrate
from helpers import last
from plain_landscape import first_alone, line, local, moves, only_moving, solve, three_patches
from scipy.linalg import expm

import netmut
from netmut.community.build.building import build_community
from netmut.community.dynamics.evaluation import formula_values, starting_state
from netmut.community.dynamics.jacobians import solver_jacobian
from netmut.community.variants import Variants
from netmut.engines.ode.scipy_fallback import ScipyFallback
from netmut.engines.ode.steady_state import settle

SOLVERS = ["auto", "BDF"]


def test_movement_alone():
    result = netmut.simulate(only_moving(line(1, 3), first_alone(1000), {"rate": 2, "distance": 1}))
    np.testing.assert_allclose(local(result)[0, :, 1], [1000 - 594.708262, 594.708262], rtol=1e-8)
    table = result.movers().set_index(["from", "to"])
    assert table.loc[("A", "B"), "movers_at_start"] == pytest.approx(1049.266227)
    assert table.loc[("B", "A"), "movers_at_end"] == pytest.approx(594.708262 * 0.218463545)


@pytest.mark.parametrize("solver", [*SOLVERS, "Radau", "RK45"])
def test_three_patches_and_a_loss_of_habitat(solver):
    at_ten = [
        [96.6955042, 93.2126807, 79.0187159, 42.0220857, 37.8511427, 20.9824095],
        [199.6613811, 196.0549871, 173.8022565, 97.4906983, 93.7958445, 62.1314657],
        [0.3759307, 0.3412535, 0.2818621, 2.8690724, 2.6761037, 1.7258102],
    ]
    at_thirty = [150.1407655, 149.8354864, 133.3845769, 71.8527522, 66.7891397, 23.8929039]
    scenario = three_patches()
    np.testing.assert_allclose(
        local(netmut.simulate(scenario, solver=solver))[0], at_ten, rtol=3e-7
    )
    scenario["events"] = [{"type": "resize", "at": 10, "patches": ["B"], "factor": 0.25}]
    np.testing.assert_allclose(
        last(netmut.simulate(scenario, years=30, solver=solver))[0], at_thirty, rtol=1e-7
    )


def test_splitting_a_patch_changes_nothing():
    whole, split = three_patches(), three_patches()
    split["patches"][1]["area"] = 0.7
    split["patches"].append(split["patches"][1] | {"name": "D", "area": 1.3})
    one, two = (local(netmut.simulate(each))[0] for each in (whole, split))
    np.testing.assert_allclose([two[0], two[1] + two[3], two[2]], one, rtol=1e-7)


def test_a_matrix_goes_by_source_row_and_reaches_along_a_chain():
    q = np.diag([1.0, 0.5, 2.0, 0.7], 1)
    dispersal = {"matrix": q.tolist(), "rate": 2, "mortality": 0.1}
    result = netmut.simulate(only_moving(line(1, 2, 3, 4, 5), first_alone(1000), dispersal))
    expected = 1000 * expm(2 * (q * np.exp(-0.1) - np.diag(q.sum(axis=1))))[0]
    np.testing.assert_allclose(local(result)[0, :, 1], expected, rtol=1e-7)


def test_a_rate_may_differ_by_patch_and_follow_a_ramp():
    dispersal = {"matrix": [[0, 1], [1, 0]], "rate": {"patches": {"A": 1, "B": 0}}}
    scenario = only_moving(line(1, 1), first_alone(1000), dispersal)
    ramp = {"type": "change", "parameter": "dispersal.rate", "until": 1, "shape": "ramp"}
    result = netmut.simulate(scenario | {"events": [ramp | {"factor": 3}]})
    assert local(result)[0, 0, 1] == pytest.approx(1000 * np.exp(-2), rel=1e-7)


def declining(**run):
    scenario = only_moving(line(1, 1, 1, spacing=3), first_alone(1000), {"rate": 1, "distance": 1})
    scenario["model"] = {"rate": "r", "counts": True}
    scenario["pollinators"]["r"] = scenario["plants"]["r"] = -1
    scenario["plants"]["initial"] = {"patches": {"A": 20, "*": 3}}
    return scenario | {"run": {"years": 12, **run}}


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_threshold_applies_to_a_movers_total_and_to_each_patch_of_the_others(solver):
    result = netmut.simulate(declining(solver=solver, quasi_extinction=10))
    np.testing.assert_allclose(result.extinction_times[0], np.log([20, 1000]), rtol=1e-7)
    np.testing.assert_allclose(
        result.dataset["quasi_extinction_time"][0], np.log([2.6, 100]), rtol=1e-7
    )
    by_patch = result.dataset["local_extinction_time"].values[0]
    np.testing.assert_allclose(by_patch, np.log([[20, 1000], [3, 1000], [3, 1000]]), rtol=1e-7)
    assert 0 < local(result, 6)[0, 2, 1] < 1 and not result.dataset["occupied"][6, 2, 1]
    assert not local(result).any()


def test_a_mover_that_an_event_takes_below_the_threshold_is_lost_then():
    events = [{"type": "scale", "at": 1, "guild": "pollinators", "factor": 1e-3}]
    assert netmut.simulate(declining() | {"events": events}).extinction_times[0, 1] == 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_inflow_is_per_hectare_and_keeps_a_mover_from_its_threshold(solver):
    scenario = declining(years=40, solver=solver) | {"patches": line(2, 1, 1)}
    scenario["pollinators"]["inflow"] = first_alone(0.1)
    result = netmut.simulate(scenario)
    assert last(result)[0, 1] == pytest.approx(0.2, rel=1e-5)
    assert result.summary()["fate"].iloc[1] == "kept alive only by inflow"


def test_a_destroyed_patch_receives_nobody_until_it_is_restored():
    scenario = only_moving(line(1, 1), 100, {"rate": 1, "distance": 1}, years=3)
    scenario["plants"]["inflow"] = 1
    scenario["events"] = [
        {"type": "resize", "at": 1, "patches": "B", "factor": 0},
        {"type": "add", "at": 1.5, "patches": "B", "amount": 50},
        {"type": "resize", "at": 2, "patches": "B", "area": 3},
    ]
    data = netmut.simulate(scenario).dataset
    q, _ = moves(line(1, 3), 1, 1)
    settled = 100 * expm(q - np.diag(q.sum(axis=1)))[0]
    np.testing.assert_allclose(data["local_populations"][0, 2], [[12, 100], [0, 0]], rtol=1e-7)
    np.testing.assert_allclose(data["local_populations"][0, 3].T, [[13, 3], settled], rtol=1e-7)
    assert data["area"].values[:, 1].tolist() == [1, 0, 3, 3]


def test_a_managed_population_neither_sends_nor_takes_movers():
    scenario = only_moving(
        line(1, 1, 1), {"patches": {"A": 50, "B": 100, "C": 0}}, {"rate": 1, "distance": 1}
    )
    scenario["pollinators"]["held"] = first_alone(1)
    ends = local(netmut.simulate(scenario))[0, :, 1]
    assert ends[0] == pytest.approx(50) and ends[1:].sum() == pytest.approx(100) and ends[2] > 10


def competing(solver="auto"):
    guild = {"initial": {"patches": {"A": [3, 1], "B": [0.5, 2], "C": 0}}, "r": [1, 0.8], "b": 0.1}
    guild |= {"competition": {"patches": {"B": 0.3, "*": 0.1}}}
    return {
        "model": {"rate": "r + M - C - 0.2*N - 0.1*total(N)"},
        "patches": line(1, 4, 0.3),
        "plants": guild | {"dispersal": {"rate": [0.1, 0.3], "distance": 0.7}},
        "pollinators": guild | {"dispersal": {"rate": 2, "distance": [1, 3], "mortality": 0.3}},
        "run": {"years": 4, "solver": solver},
    }


@pytest.mark.parametrize("solver", SOLVERS)
def test_competition_and_totals_stay_within_a_patch(solver):
    def rate(density, _):
        totals = np.repeat(density.reshape(3, 2, 2).sum(axis=2), 2, axis=1)
        rivals = np.c_[[0.1, 0.3, 0.1]] * (totals - density)
        return np.tile([1, 0.8], 2) + 0.1 * totals[:, ::-1] - rivals - 0.2 * density - 0.1 * totals

    patches, areas = line(1, 4, 0.3), [1, 4, 0.3]
    routes = [moves(patches, *each) for each in [(0.1, 0.7), (0.3, 0.7), (2, 1, 0.3), (2, 3, 0.3)]]
    start = np.tile([[3, 1], [0.5, 2], [0, 0]], 2) * np.c_[areas]
    expected = solve(rate, start, areas, routes, 4).y[:, -1].reshape(3, 4)
    np.testing.assert_allclose(local(netmut.simulate(competing(solver)))[0], expected, rtol=1e-6)


@pytest.mark.parametrize("rate", ["r + M - C - 0.2*N", "r + M - C - 0.2*N - 0.1*total(N)"])
def test_the_implicit_solvers_jacobian_has_the_moves(rate):
    community = build_community(netmut.load_scenario(competing() | {"model": {"rate": rate}}))
    variant, patches = Variants.of(community), line(1, 4, 0.3)
    routes = [moves(patches, *each) for each in [(0.1, 0.7), (0.3, 0.7), (2, 1, 0.3), (2, 3, 0.3)]]

    def slope(x):
        n = np.exp(x)
        flows = [
            own @ arriving - own * q.sum(axis=1)
            for own, (q, arriving) in zip(n.reshape(4, 3), routes, strict=True)
        ]
        return (
            formula_values(variant, "rate", n[None], starting_state(variant))[0]
            + np.ravel(flows) / n
        )

    x = np.linspace(-1, 1, 12)
    expected = np.column_stack([(slope(x + h) - slope(x - h)) / 2e-6 for h in 1e-6 * np.eye(12)])
    found = solver_jacobian(community, np.exp(x), np.exp(x), np.ones(12, dtype=bool))
    np.testing.assert_allclose(found.toarray(), expected, atol=1e-7)


def test_the_regional_rate_is_the_mean_over_the_individuals():
    scenario = declining(years=1) | {"patches": line(1, 1, 1)}
    scenario["plants"]["r"] = {"patches": {"A": 1, "*": -2}}
    assert netmut.simulate(scenario).effective_rates[0, 0, 0] == pytest.approx((20 - 12) / 26)


def test_a_fate_is_regional():
    scenario = declining(years=2)
    scenario["model"]["rate"] = "r - N/1000"
    scenario["plants"]["r"] = {"patches": {"A": 1, "*": -2}}
    scenario["pollinators"]["r"] = -0.1
    assert netmut.simulate(scenario).summary()["fate"].tolist() == ["surviving", "declining"]


def test_nobody_follows_a_matrix_into_a_patch_without_area():
    dispersal = {"matrix": [[0, 1, 2], [0, 0, 0], [0, 0, 0]]}
    ends = local(netmut.simulate(only_moving(line(1, 1, 0), first_alone(100), dispersal)))
    np.testing.assert_allclose(ends[0, :, 1], [100 / np.e, 100 - 100 / np.e, 0], rtol=1e-7)


def test_a_mover_that_dies_out_in_a_patch_out_of_reach_does_not_restart_the_solver(monkeypatch):
    starts, solver = [], scipy.integrate.BDF

    def counted(slope, time, *args, **options):
        starts.append(time)
        return solver(slope, time, *args, **options)

    monkeypatch.setattr(scipy.integrate, "BDF", counted)
    patches = line(1, 1, 1)
    patches[2]["x"] = 100
    guild = {"initial": 10, "r": {"patches": {"C": -5, "*": 0.1}}}
    scenario = {
        "model": {"rate": "r - N/1000"},
        "patches": patches,
        "plants": guild,
        "pollinators": guild | {"dispersal": {"rate": 1, "distance": 1}},
        "run": {"years": 60, "solver": "BDF"},
    }
    ends = local(netmut.simulate(scenario))[0, :, 1]
    logistic = 100 / (1 + 9 * np.exp(-6))
    np.testing.assert_allclose(ends, [logistic, logistic, 0], rtol=1e-6, atol=1e-12)
    assert len(starts) <= 3  # the first, and one for each population that ends


def test_a_large_system_holds_one_implicit_solver_at_a_time(monkeypatch):
    made, left_over, solver = [], [], scipy.integrate.BDF

    def watched(*args, **options):
        left_over.append(sum(each() is not None for each in made))
        made.append(weakref.ref(new := solver(*args, **options)))
        return new

    monkeypatch.setattr(scipy.integrate, "BDF", watched)
    monkeypatch.setattr("netmut.engines.ode.scipy_fallback.SMALL_SYSTEM", 0)
    scenario = three_patches() | {"events": [{"type": "resize", "at": 0.5, "factor": 0.5}]}
    gc.disable()  # or else it might happen to run in between
    try:
        netmut.simulate(scenario, solver="BDF", years=1)
    finally:
        gc.enable()
    assert len(made) > 1 and not any(left_over)


def settled(plants, pollinators, dispersal):
    scenario = {
        "model": {"rate": "r - c*N"},
        "patches": line(1, 1),
        "plants": {"initial": 10, **plants},
        "pollinators": {"initial": 10, "dispersal": dispersal, **pollinators},
    }
    scenario = netmut.load_scenario(scenario)
    return settle(Variants.of(build_community(scenario)), scenario.run)


def test_a_sink_does_not_hold_a_slow_drift_to_short_steps(monkeypatch):
    """Short steps would send the run to SciPy, whose Jacobians take minutes in a real landscape."""
    monkeypatch.delattr(ScipyFallback, "resume")
    in_sink = {"r": {"patches": {"A": 1, "B": -1}}, "c": {"patches": {"A": 0.01, "B": 0}}}
    end = settled({"r": 1e-4, "c": 1e-7}, in_sink, {"matrix": [[0, 0.5], [0, 0]]})
    assert end.outcome[0] == "settled"
    np.testing.assert_allclose(end.populations[0], [1000, 1000, 50, 25], rtol=1e-4)


@pytest.mark.parametrize("rate", [0.1, 100])
def test_fast_mixing_does_not_hide_a_slow_decline(rate):
    declining = {"r": -5e-6, "c": 0}
    end = settled({"r": 1, "c": 0.01, "initial": 100}, declining, {"rate": rate, "distance": 1})
    assert end.outcome[0] == "settled"
    np.testing.assert_allclose(end.populations[0], [100, 100, 0, 0], rtol=1e-6)


@pytest.mark.parametrize("dispersal", [None, {"matrix": [[0, 1e-6], [1e-6, 0]]}])
@pytest.mark.parametrize("r, fate", [(0.2, "surviving"), (-6e-4, "declining")])
def test_a_species_that_holds_in_one_patch_survives_while_another_drains(r, fate, dispersal):
    guild = {"initial": 200, "r": 0.2, "c": 0.001}
    draining = {
        "initial": {"patches": {"A": 200, "B": 2000}},
        "r": {"patches": {"A": r, "B": -5e-4}},
        "c": {"patches": {"A": max(r, 0) / 200, "B": 0}},
    }
    scenario = {"model": {"rate": "r - c*N"}, "patches": line(1, 1), "plants": guild}
    scenario["pollinators"] = guild | draining | {"dispersal": dispersal}
    assert netmut.simulate(scenario, years=50).summary()["fate"].tolist() == ["surviving", fate]
