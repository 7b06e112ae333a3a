"""States that are followed between the values of a bifurcation diagram."""

import numpy as np
import pytest
from figure_data import labelled
from helpers import pair
from numpy.testing import assert_allclose
from obligate_web import obligate_pairs

import netmut


def assert_points(found, values, kinds, totals, rtol=1e-3):
    assert found.points["kind"].tolist() == kinds
    assert_allclose(found.points["value"], values, rtol=1e-5)
    assert_allclose(found.points["total"], totals, rtol=rtol, atol=1e-4)


def with_followers(rate, initial, **plants):
    """Two pollinators rest at 3 and 0 whatever the plant does."""
    followers = {"model": {"rate": "r - N + 0*M"}, "initial": 1, "r": [3, -5], "b": 1}
    return pair({"rate": f"{rate} + 0*M"}, {"initial": initial, "b": 1, **plants}, followers)


@pytest.mark.slow
def test_the_state_that_takes_over_is_followed_in_turn():
    """A plant of strength s rests at 5 + √(s − 1000·d), until that folds."""
    scenario = with_followers("s - 1000*d - (N - 5)**2", 9, s=[3, 3.03], d=0.001)
    found = netmut.bifurcation(scenario, "d", [0.0029, 0.009])
    assert_points(found, [0.003, 0.00303], ["fold"] * 2, [3 + 10 + 0.03**0.5, 3 + 5])


@pytest.fixture(scope="module")
def s_shaped():
    """With u = N − 5, the plant rests where r = u³ − 3·u, which turns at u = ±1."""
    scenario = with_followers("r + 3*(N - 5) - (N - 5)**3", 9, r=0)
    return netmut.bifurcation(scenario, "plants.r", [-3, 0.5, 7])


@pytest.mark.slow
def test_an_s_shaped_branch_has_both_folds(s_shaped):
    assert_points(s_shaped, [-2, 2], ["fold"] * 2, [3 + 6, 3 + 4])


def test_an_s_shaped_branch_is_followed_in_small_steps_from_end_to_end(s_shaped):
    table = s_shaped.summary().sort_values("Plant 1")
    u = table["Plant 1"] - 5
    assert_allclose(table["value"], u**3 - 3 * u, atol=1e-6)
    assert_allclose(table[["Pollinator 1", "Pollinator 2"]], [[3, 0]] * len(table))
    assert table["stability"].tolist() == np.where(abs(u) < 1, "saddle", "stable").tolist()
    # Each interval between the given values is half of the way.
    steps = np.abs(np.diff(np.interp(table["value"], [-3, 0.5, 7], [0, 0.5, 1])))
    assert 0.015 < steps.max() < 0.021 and 80 < len(table) < 300


@pytest.mark.slow
def test_in_a_network_a_species_that_drops_from_capacity_is_lost_at_a_kink():
    scenario = with_followers("s - d - abs(s - d)*N/70", 50, s=[3, 70], d=1)
    found = netmut.bifurcation(scenario, "d", [2.3, 3.7])
    assert_points(found, [3], ["loss of species"], [3 + 140])


def test_a_pair_has_every_change_between_two_values():
    """The species invade at d = 7 and at d = 3."""
    partner = {"model": {"rate": "7 - d - N + 0*M"}, "initial": 1, "d": 1, "b": 1}
    scenario = pair({"rate": "3 - d - N + 0*M"}, {"initial": 1, "d": 1, "b": 1}, partner)
    found = netmut.bifurcation(scenario, "d", [1.3, 11])
    assert found.points["kind"].tolist() == ["exchange of stability"] * 2
    assert_allclose(found.points["value"], [3, 7], rtol=1e-7)


def test_a_value_that_falls_on_a_fold_does_not_count_it_twice():
    partner = {"model": {"rate": "M - N"}, "initial": 1, "b": 1}
    scenario = pair({"rate": "M - N - d - (N - 5)**2"}, {"initial": 1, "d": 1, "b": 1}, partner)
    found = netmut.bifurcation(scenario, "d", [-0.7, 0, 0.3])
    assert_points(found, [0], ["fold"], [10])


def test_nothing_is_sought_between_the_values_of_a_large_network():
    scenario = with_followers("s - d - N", 1, count=399, s=3, d=1)
    scenario["pollinators"]["r"] = [3, 5]
    found = netmut.bifurcation(scenario, "d", [1, 1.3])
    assert "only up to 400 variables" in found.finding()
    assert_allclose(found.summary()["total"], [8 + 399 * 2, 8 + 399 * 1.7])


@pytest.fixture(scope="module")
def six_pairs():
    """The pairs hold up to a death of 0.1 + 100·b."""
    scenario = obligate_pairs([0.011, 0.013, 0.017, 0.019, 0.023, 0.029], 100)
    return netmut.bifurcation(scenario, "death", [0.7, 1.9, 3.7])


def test_several_losses_between_two_values_are_each_placed(six_pairs):
    kinds = ["loss of species"] * 5 + ["collapse"]
    assert_points(six_pairs, [1.2, 1.4, 1.8, 2, 2.4, 3], kinds, np.arange(1200, 0, -200))
    assert_allclose(six_pairs.points["value"][0], 1.2, rtol=1e-8)


def test_the_legend_names_the_first_four_changes_and_the_collapse(six_pairs):
    (ax,) = six_pairs.plot().axes
    named = [line.get_xdata()[0] for name, line in labelled(ax).items() if " at " in name]
    assert named == pytest.approx([1.2, 1.4, 1.8, 2, 3])


def test_a_bounded_species_that_starts_to_grow_alone_joins_those_that_already_do():
    scenario = obligate_pairs([0.07, 0.09], [130, 170], birth=[3, 0.7])
    found = netmut.bifurcation(scenario, "death", [0.3, 1.1])
    assert_points(found, [0.7], ["exchange of stability"], [260])


@pytest.mark.parametrize("ratio, scale", [(99.5, "linear"), (100.5, "symlog")])
def test_totals_that_differ_a_hundredfold_are_drawn_on_a_log_axis(ratio, scale):
    scenario = pair(
        {"rate": "1 - N/K + 0*M"},
        {"initial": 1, "K": 1, "b": 1},
        {"model": {"rate": "0*M - 1"}, "initial": 1, "b": 1},
    )
    found = netmut.bifurcation(scenario, "K", [3000, 3000 * ratio])
    (ax,) = found.plot().axes
    assert ax.get_yscale() == scale
    if scale == "symlog":
        assert ax.yaxis.get_transform().linthresh == 1000
        assert found.plot(log=False).axes[0].get_yscale() == "linear"
