"""Equilibria along one parameter and over two, where the borders have a closed form."""

import numpy as np
import pytest
from figure_data import labelled
from helpers import pair
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from obligate_web import obligate_pairs, web

import netmut


def saturating(plants=1):
    """r − N + 3N/(1 + 3N) = 0, or 3N² − (3r + 2)·N − r = 0, for any number of plants."""
    guild = {"initial": 1, "r": -0.1, "s": 1, "h": 1}
    return pair("saturating", guild | {"count": plants, "b": 3}, guild | {"b": 3 / plants})


FOLD = (2 * 3**0.5 - 4) / 3
AT_FOLD = (3 * FOLD + 2) / 6


def linear(plants=1):
    """The rates are 3 − 0.5·x + 0.2·y and r − 0.4·y + b·Σx."""
    first = {"count": plants, "initial": 1, "r": 3, "alpha": 0.5, "b": 0.2}
    return pair("lotka-volterra", first, {"initial": 1, "r": 0.7, "alpha": 0.4, "b": 0.3 / plants})


def assert_points(found, expected, rtol=1e-4):
    values, kinds, totals = zip(*expected, strict=True)
    assert found.points["kind"].tolist() == list(kinds)
    assert_allclose(found.points["value"], values, rtol=1e-5)
    assert_allclose(found.points["total"], totals, rtol=rtol, atol=1e-4)


@pytest.fixture(scope="module")
def fold():
    return netmut.bifurcation(saturating(), "r", [-0.05, -0.3, -0.1])


def test_a_pair_s_branches_meet_at_a_fold(fold):
    assert_points(fold, [(FOLD, "fold", 2 * AT_FOLD)], rtol=0.01)
    table = fold.summary()
    assert table["value"].tolist() == [-0.3] + [-0.1] * 3 + [-0.05] * 3
    assert table["stability"].tolist() == ["stable"] + ["stable", "saddle", "stable"] * 2
    levels = np.array([0, 0, *sorted(np.roots([3, -1.7, 0.1]))])
    assert_allclose(table[["Plant 1", "Pollinator 1", "total"]][:4], np.outer(levels, [1, 1, 2]))
    assert "r, from -0.3 to -0.05 in 3 values: fold at -0.17863" in fold.finding()
    assert "undo each other" in fold.finding() and "search ended" not in fold.finding()


def test_the_diagram_has_each_branch_and_the_fold(fold):
    (ax,) = fold.plot().axes
    saddles = [[r, 2 * np.roots([3, -3 * r - 2, -r]).min()] for r in (-0.1, -0.05)]
    assert_allclose(labelled(ax)["saddle"].get_xydata(), saddles)
    assert len(labelled(ax)["stable"].get_xdata()) == 5
    assert labelled(ax)["fold at -0.17863"].get_xdata()[0] == pytest.approx(FOLD)
    assert_allclose(ax.lines[-1].get_xydata(), [[FOLD, 2 * AT_FOLD]], rtol=0.01)
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylim()[0]) == ("linear", "linear", 0)
    own = Figure().subplots()
    assert fold.plot(log=True, ax=own) is own.figure and own.get_yscale() == "symlog"


@pytest.mark.slow
def test_a_network_s_unstable_branch_is_followed_back_from_the_fold():
    found = netmut.bifurcation(saturating(plants=3), "r", [-0.9, -0.15])
    assert_points(found, [(FOLD, "fold", 4 * AT_FOLD)], rtol=0.01)
    table = found.summary().query("total > 0")
    r, n = table["value"], table["total"] / 4
    assert_allclose(3 * n**2 - (3 * r + 2) * n - r, 0, atol=1e-7)
    assert table["stability"].tolist() == np.where(n > AT_FOLD, "stable", "saddle").tolist()
    assert r.is_monotonic_increasing and r[n < AT_FOLD].max() > -0.152
    assert "may be others" in found.finding()


@pytest.mark.slow
@pytest.mark.parametrize("plants", [1, 3])
def test_a_pollinator_invades_where_the_plants_alone_can_feed_it(plants):
    """The plants rest at 6, and give it 1.8."""
    found = netmut.bifurcation(linear(plants), "pollinators.r", [-4, -1.7])
    assert_points(found, [(-1.8, "exchange of stability", 6 * plants)])


@pytest.mark.slow
@pytest.mark.parametrize("plants", [1, 3])
def test_coexistence_escapes_where_benefit_matches_self_limitation(plants):
    """0.5·0.4 = b·0.3"""
    found = netmut.bifurcation(linear(plants), "plants.b", [0.6, 1.9])
    assert_points(found, [(2 / 3, "escape to 0 or infinity", np.nan)])


def test_a_change_at_zero_is_reported_as_zero():
    found = netmut.bifurcation(saturating(), "plants.r", [-0.013, 0.02])
    assert found.points["value"].tolist() == [0]


def test_a_quiet_range_says_so():
    found = netmut.bifurcation(linear(), "plants.r", [3, 4])
    assert found.points.empty and "no bifurcation" in found.finding()


@pytest.mark.slow
def test_a_network_starts_to_cycle_at_a_hopf_point():
    """Rosenzweig and MacArthur's model rests at (1, 4/3) when K = 3. Its consumer is halved."""
    consumers = {"model": {"rate": "M/(1 + M) - 0.5 - 0.3*(N - C)"}, "initial": 0.5, "b": 1}
    consumers |= {"count": 2, "competition": 1}
    scenario = pair({"rate": "1 - N/K - M/(1 + N)"}, {"initial": 1, "K": 2, "b": 1}, consumers)
    assert_points(netmut.bifurcation(scenario, "K", [2.7, 3.2]), [(3, "Hopf", 1 + 4 / 3)])


def test_the_bounded_model_s_changes_are_found_in_closed_form():
    """Alone a species grows below a death of 0.1. The pairs hold up to 1.8 and 3.1."""
    found = netmut.bifurcation(obligate_pairs([0.03, 0.01], [100, 170]), "death", [0.05, 4])
    expected = [(0.1, "exchange of stability", 0), (1.8, "loss of species", 540)]
    assert_points(found, [*expected, (3.1, "collapse", 200)])
    assert "closed form" in found.finding()


def test_the_same_formula_written_out_collapses_at_its_kink():
    model = {"rate": "0.1 - d + M - abs(0.1 - d + M)*N/100"}
    found = netmut.bifurcation(pair(model, {"initial": 90, "d": 1, "b": 0.03}), "d", [1, 4])
    assert_points(found, [(3.1, "collapse", 200)])


def test_a_pair_s_map_holds_the_stable_state_of_each_cell():
    rs, bs = np.array([-2.5, -1, 0.7]), np.array([0.2, 0.4, 0.5, 0.9])
    found = netmut.parameter_map(linear(), {"pollinators.r": rs, "plants.b": bs})
    r, b = np.meshgrid(rs, bs, indexing="ij")
    states = np.array([1.2 + b * r, 0.5 * r + 0.9]) / (0.2 - 0.3 * b)
    exists = (states > 0).all(axis=0)
    stable = exists & (b < 2 / 3)
    data = found.dataset
    assert_allclose(data["equilibria"], exists)
    assert_allclose(data["stable"], stable)
    assert_allclose(data["populations"], np.moveaxis(np.where(stable, states, np.nan), 0, -1))
    total = np.where(stable, states.sum(axis=0), np.nan)
    assert_allclose(found.summary()[["plants.b", "total"]].T, [b.ravel(), total.ravel()])
    assert "Both species" in found.finding()
    assert "50% of the grid of pollinators.r and plants.b" in found.finding()
    assert_allclose(found.plot().axes[0].collections[0].get_array(), exists.T)
    ax = Figure().subplots()
    assert found.plot("total", ax=ax) is ax.figure
    assert_allclose(ax.collections[0].get_array().filled(np.nan), total.T)
    with pytest.raises(netmut.NetmutError, match="'total'"):
        found.plot("totl")


def test_a_network_s_map_counts_who_is_left():
    """The moth (60) and the wasp (70) each hold below a death of 0.4. The rest add up to 690."""
    moths, wasps = np.linspace(0.15, 0.75, 7), np.linspace(0.25, 0.65, 5)
    found = netmut.parameter_map(web(), {"moth.death": moths, "wasp.death": wasps})
    moth, wasp = np.meshgrid(moths < 0.4, wasps < 0.4, indexing="ij")
    assert_allclose(found.dataset["survivors"], 5 + moth + wasp)
    assert_allclose(found.dataset["stable"], moth & wasp)
    assert_allclose(found.dataset["total"], 690 + 60 * moth + 70 * wasp)
    assert "all linked species coexist stably in 17.1%" in found.finding()  # 6 of 35


def test_seasons_weaken_the_link_in_every_analysis():
    """The seasons share 30 days of the shorter one's 40, so the gain of 3 becomes 2.25."""
    seasons = {"periods": {"Plant 1": [100, 140], "Pollinator 1": [110, 200]}}
    scenario = obligate_pairs([0.03], 100) | {"seasons": seasons}
    assert_allclose(netmut.equilibria(scenario)[1].populations, 0.9 / 0.0225)
    assert_allclose(netmut.long_run(scenario).equilibrium.eigenvalues, 0.9 - 2.25)
    assert_points(netmut.bifurcation(scenario, "death", [1, 4]), [(2.35, "collapse", 200)])
    grid = netmut.parameter_map(scenario, {"plants.death": [2.2, 2.5], "capacity": [100, 101]})
    assert_allclose(grid.dataset["stable"], [[1, 1], [0, 0]])


@pytest.mark.parametrize(
    "parameters, message",
    [
        ({"r": [1, 3]}, "two parameters"),
        ({"r": [1, 3], "b": [1, 3], "alpha": [1, 3]}, "two parameters"),
        ({"r": [1, 3], "b": [1]}, "at least 2"),
    ],
)
def test_a_bad_map_is_refused(parameters, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.parameter_map(linear(), parameters)
