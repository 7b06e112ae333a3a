import numpy as np
import pytest
from helpers import pair, saddle, theta
from hypothesis import given, settings
from hypothesis import strategies as st
from layered import LAYERED

import netmut
from netmut.analysis.pair import limits


def interior(scenario):
    return [state for state in netmut.equilibria(scenario) if state.populations.all()]


def test_the_bounded_pair_and_its_four_one_sided_jacobians():
    extinct, middle, full = netmut.equilibria(saddle(20, 45))
    np.testing.assert_allclose(
        [extinct.populations, middle.populations, full.populations], [[0, 0], [30, 30], [100, 100]]
    )
    assert [extinct.kind, middle.kind, full.kind] == [
        "stable node",
        "saddle at a kink",
        "stable node",
    ]
    assert (extinct.return_time, full.return_time) == pytest.approx((1 / 0.9, 1 / 2.1))
    found = sorted(jacobian.round(9).ravel().tolist() for jacobian in middle.jacobians)
    np.testing.assert_allclose(
        found, [[0, p, q, 0] for p in (0.63, 1.17) for q in (0.63, 1.17)], atol=1e-9
    )


@pytest.mark.parametrize(
    "shape, b, expected",
    [
        (0.5, 0.1, {5.080666: "stable", 314.91933: "saddle"}),
        (0.5, 0.25, {16: "degenerate"}),
        (0.5, 0.2500001, {}),
        (0.9, 0.1, {2.298468: "stable", 1.024e13: "saddle"}),
        (1, 1, {4: "stable"}),
        (1, 2, {}),
        (1, 2.5, {}),
        (2, 1, {1.686141: "stable"}),
        (2, 100, {50.039968: "stable"}),
    ],
)
def test_moore(shape, b, expected):
    found = netmut.equilibria(theta(shape, b))
    assert [state.stability for state in found] == [
        "unstable",
        "saddle",
        "saddle",
        *expected.values(),
    ]
    np.testing.assert_allclose(
        [state.populations.max() for state in found],
        [0, *[2 ** (1 / shape)] * 2, *expected],
        rtol=1e-6,
    )


def q_logistic(capacities, weights):
    guilds = [
        {"initial": 9, "p": 1.0001, "q": q, "n": q, "K": K, "g": g, "b": 1}
        for q, K, g in zip((3, 1), capacities, weights, strict=True)
    ]
    return pair("q-logistic", *guilds)


def exponential(*strengths):
    return pair("maxin-exponential", *({"initial": 9, "K": K, "b": 1} for K in strengths))


def rescue(capacity):
    return pair(
        "strong-allee-rescue",
        {"initial": 2, "A": 3, "B": 7, "b": 0.1},
        {"initial": 4, "K": capacity, "b": 0.7},
    )


@pytest.mark.parametrize(
    "scenario, threshold, states, everywhere",
    [
        (q_logistic((15, 35), (0.75, 0.7)), 0.6360, [(87.7616, 96.4331, "stable")], True),
        (q_logistic((40, 55), (2, 1)), 1.2599, [], False),
        (exponential(0.3, 0.55), 0.7198, [(19.2515, 13.8500, "stable")], True),
        (exponential(0.23, 0.43), 1.2404, [], False),
        (rescue(3), 0.21, [(0.7496, 3.5247, "saddle"), (4.8686, 6.4080, "stable")], False),
        (rescue(13), 0.21, [(0.01625, 13.0114, "saddle"), (None, None, "stable")], False),
        (rescue(14), 0.21, [(9.1129, 20.3791, "stable")], True),
    ],
)
def test_maxin(scenario, threshold, states, everywhere):
    found = netmut.boundedness(scenario)
    assert pytest.approx(threshold, abs=1e-4) == found.R
    assert (found.verdict, found.globally_stable) == (
        "bounded" if threshold < 1 else "unbounded",
        everywhere,
    )
    for state, (*populations, stability) in zip(interior(scenario), states, strict=True):
        assert state.stability == stability
        assert populations[0] is None or state.populations == pytest.approx(populations, rel=3e-4)


def test_the_rescue_bound_is_forty_thirds():
    assert [netmut.boundedness(rescue(K)).allee_rescue["overcome"] for K in (13.33, 13.34)] == [
        False,
        True,
    ]
    assert not netmut.boundedness(netmut.example("strong-allee")).allee_rescue["overcome"]


@pytest.mark.parametrize(
    "plants, pollinators, threshold",
    [
        ({"model": "gause-witt", "b": 0.5}, {"model": "gause-witt", "b": 3}, 1.5),
        ({"model": "wolin-lawlor", "b": 0.5}, {"model": "graves", "r0": 1, "r1": 2, "b": 9}, 0),
        ({"model": "wolin-lawlor", "b": 0.5}, {"model": "gause-witt", "b": 0.8}, 0.4),
        (
            {"model": "strong-allee", "A": 3, "K": 15, "b": 2},
            {"model": "wolin-lawlor", "b": 2},
            4 * 18 / 45,
        ),
        (
            {"model": {"rate": "1 - N**2/(1 + M**2)"}, "b": 0.5},
            {"model": {"rate": "1 + M - 2*N"}, "b": 3},
            0.75,
        ),
    ],
)
def test_benefit_in_growth_in_limitation_or_one_of_each(plants, pollinators, threshold):
    found = netmut.boundedness(
        pair("bounded", {"initial": 1, **plants}, {"initial": 1, **pollinators})
    )
    assert (found.R, found.verdict) == (
        pytest.approx(threshold),
        "bounded" if threshold < 1 else "unbounded",
    )


def test_unknown_is_said_with_its_reason(monkeypatch):
    mixed = theta(2, 5)
    mixed["pollinators"]["theta"] = 0.25  # R_1 is 0, and yet it blows up
    for scenario, reason in (
        (mixed, "C3"),
        (netmut.example("zhang"), "assumption M"),
        (netmut.example("graves"), "assumption G"),
        (theta(1, 2), "exactly 1"),
    ):
        found = netmut.boundedness(scenario)
        assert found.verdict == "unknown" and reason in found.reason
    monkeypatch.setattr(limits, "EFFORT", 0)
    assert "effort allowed" in netmut.boundedness(exponential(0.31, 0.52)).reason


@pytest.mark.parametrize("b, verdict", [(0.3, "bounded"), (0.5, "unbounded")])
def test_the_spectral_condition(b, verdict):
    guild = {"initial": 1, "r": 1, "alpha": 1, "b": b}
    scenario = pair("lotka-volterra", {**guild, "count": 2}, {**guild, "count": 3})
    found = netmut.boundedness(scenario)
    assert (found.verdict, found.spectral_radius) == (verdict, pytest.approx(b * 6**0.5))
    assert (
        netmut.long_run(scenario).outcome
        == {"bounded": "settled", "unbounded": "unbounded growth"}[verdict]
    )


def test_the_fold_of_moore():
    points = netmut.bifurcation(theta(0.5, 0.1), "b", np.linspace(0.05, 0.45, 5)).points
    assert points["kind"].tolist() == ["fold"]
    assert points["value"][0] == pytest.approx(0.25, abs=1e-6)


def test_a_hopf_point_and_an_exchange_of_stability():
    """Rosenzweig and MacArthur's model: the consumer invades at K = 1 and cycles from K = 3."""
    scenario = pair(
        {"rate": "1 - N/K - M/(1 + N)"},
        {"initial": 1, "K": 2, "b": 1},
        {"model": {"rate": "M/(1 + M) - 0.5"}, "initial": 1, "b": 1},
    )
    points = netmut.bifurcation(scenario, "K", [0.6, 1.7, 3.8]).points
    assert points["kind"].tolist() == ["exchange of stability", "Hopf"]
    np.testing.assert_allclose(points["value"], [1, 3], rtol=1e-4)
    scenario["plants"]["K"] = 4
    assert netmut.long_run(scenario).outcome == "cycles"


@pytest.mark.slow
def test_a_network_is_followed_round_its_fold():
    """Two partners at b each are one partner at 2b."""
    scenario = theta(0.5, 0.05)
    scenario["plants"]["count"] = scenario["pollinators"]["count"] = 2
    found = netmut.bifurcation(scenario, "b", np.linspace(0.05, 0.2, 4))
    assert found.points["value"].tolist() == pytest.approx([0.125], abs=1e-6)
    assert set(found.summary()["stability"]) >= {"stable", "saddle"}


def test_a_map_has_the_closed_form_border():
    shapes, strengths = np.array([0.3, 0.5, 0.7, 0.9]), np.geomspace(0.01, 3, 8)
    found = netmut.parameter_map(theta(0.5, 0.1), {"theta": shapes, "b": strengths}).dataset
    fold = 2 * shapes * (2 / (1 - shapes)) ** ((shapes - 1) / shapes)
    np.testing.assert_array_equal(found["equilibria"], 2 * (strengths < fold[:, None]))


def test_a_curve_of_equilibria_is_called_incomplete():
    assert not netmut.equilibria(pair({"rate": "M - N"}, {"initial": 1, "b": 1})).complete


def test_bounded_networks_in_closed_form():
    assert [state.populations.any() for state in netmut.equilibria(netmut.example("pastor-1"))] == [
        False
    ]
    table = netmut.persistence(netmut.example("pastor-3")).summary()
    assert table.index[~table["persists"]].tolist() == ["Plant 4", "Pollinator 4"]
    assert "give 0.02 a year, and it needs 0.06" in table["reason"]["Plant 4"]
    cascade = saddle(50, 50)
    cascade["plants"]["b"] = 0.001
    assert "needs Plant 1" in netmut.persistence(cascade).summary()["reason"]["Pollinator 1"]


def test_the_long_run_of_a_network_and_who_could_invade():
    b = np.array([[0.2, 0.1], [0.3, 0.0]])
    scenario = pair(
        "lotka-volterra",
        {"initial": [1, 0], "r": [1, -0.1], "alpha": 1, "b": b},
        {"initial": [1, 1], "r": [1, -2], "alpha": 1, "b": b},
    )
    found = netmut.long_run(scenario)
    np.testing.assert_allclose(found.equilibrium.populations, [1.25, 0, 1.25, 0], rtol=1e-10)
    np.testing.assert_allclose(found.equilibrium.eigenvalues, [0.275, -1, -1.5, -1.625])
    assert found.summary()["can_invade"].tolist() == [False, True, False, False]


def separate_pairs(model, count, b, **guild):
    links = [[k, k, float(gain)] for k, gain in enumerate(np.broadcast_to(b, count))]
    return pair(model, {"count": count, "b": {"links": links}, **guild})


@pytest.mark.parametrize("count", [5, 1300])
def test_even_competition_in_a_small_network_and_in_one_too_large_to_factorise(count):
    r, s, b, c = 2.0, 1.0, 0.5, 0.01
    scenario = separate_pairs("saturating", count, b, initial=1, r=r, s=s, h=0, competition=c)
    state = netmut.long_run(scenario).equilibrium
    level = r / (s + c * (count - 1) - b)
    np.testing.assert_allclose(state.populations, level, rtol=1e-11)
    assert state.eigenvalues[0].real == pytest.approx(level * (b + c - s))


@pytest.mark.parametrize("count", [200, pytest.param(1300, marks=pytest.mark.slow)])
def test_a_network_with_time_scales_far_apart_still_settles(count):
    r = np.geomspace(1e-2, 1e2, count)
    scenario = separate_pairs(
        "lotka-volterra", count, r / 200, initial=10, r=list(r), alpha=list(r / 100)
    )
    end = netmut.long_run(scenario)
    np.testing.assert_allclose(end.equilibrium.populations, 200, rtol=1e-9)
    leading = end.equilibrium.eigenvalues[0].real
    if count > 1250 and np.isnan(leading):  # the iteration may fail here, and must say so
        assert "could not be found" in end.finding()
    else:
        assert leading == pytest.approx(-r[0], rel=1e-4)


def test_the_critical_scale_is_the_saddle():
    assert netmut.critical_scale(saddle(60, 60)).scale == pytest.approx(0.5, rel=1e-4)
    assert netmut.critical_scale(saddle(10, 10)).scale == pytest.approx(3, rel=1e-4)
    assert netmut.critical_scale(theta(2, 1)).scale == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(netmut.catalogue()) - {*LAYERED, "shared-flowers"}))
@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
def test_a_stable_state_attracts_and_a_saddle_does_not(name, seed):
    scenario, random = netmut.example(name), np.random.default_rng(seed)
    for guild in ("plants", "pollinators"):
        scenario[guild]["b"] = np.multiply(scenario[guild]["b"], random.uniform(0.8, 1.1)).tolist()
    found = [
        state for state in netmut.equilibria(scenario) if state.stability in ("stable", "saddle")
    ]
    assert found
    for state in found:
        n = state.populations
        start = np.where(n > 0, n * (1 + 1e-4 * random.uniform(0.5, 1, n.size)), 1e-7)
        scenario["plants"]["initial"], scenario["pollinators"]["initial"] = np.split(start, 2)
        rates = np.abs(state.eigenvalues.real)
        years = 25 / (rates.min() if state.stability == "stable" else rates[0])
        path = netmut.simulate(
            scenario, years=years, record_every=years / 50, extinction_threshold=0
        ).populations.values[0]
        distance = (np.abs(path - n) / np.where(n > 0, n, 1e-3)).max(axis=1)
        assert distance[-1] < 1e-6 if state.stability == "stable" else distance.max() > 1e-2
