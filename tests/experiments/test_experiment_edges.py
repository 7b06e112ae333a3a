"""The experiments where work is split, where runs stop, and close to the limits of a phrase."""

import itertools

import numpy as np
import pandas as pd
import pytest
from figure_data import numbers_after
from helpers import assert_share, constant_rate, pair
from numpy.testing import assert_allclose
from obligate_web import obligate_pairs, web

import netmut


def by_links(matrix, **options):
    rows, columns = np.shape(matrix)
    links = pd.DataFrame(matrix, [f"P{k}" for k in range(rows)], [f"A{k}" for k in range(columns)])
    return netmut.knockout(links, links_only=True, seed=1, **options)


def curve(result, order):
    return result.curves().set_index("order").loc[order, "dynamic"].to_numpy()


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high, "redraw": True}


def test_a_certain_loss_is_not_said_to_depend_on_the_replicate():
    text = netmut.knockout(web(plants={"death": [0.4, 1.4, 0.22]}), orders=0).finding()
    assert "Of the 5 species that survive" in text and "replicate" not in text


def test_the_links_of_a_network_too_large_for_one_task_are_each_followed():
    matrix = (np.random.default_rng(3).random((31, 43)) < 0.04).astype(int)
    matrix[np.arange(43) % 31, np.arange(43)] = 1
    found = by_links(matrix, orders=35)
    dependants = [*(matrix @ (matrix.sum(axis=0) == 1)), *((matrix.sum(axis=1) == 1) @ matrix)]
    assert_allclose(found.dataset["secondary_extinctions"], dependants)
    counts = 35 * 31 * curve(found, "random")
    assert_allclose(counts, counts.round())
    assert np.gcd.reduce(counts.round().astype(int)) == 1


def test_up_to_24_ways_of_breaking_ties_are_all_taken():
    """Four pollinators have two plants each."""
    matrix = np.array([[1, 1, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1], [0, 0, 0, 1]])
    every = [
        [matrix[:, list(order[k:])].any(axis=1).mean() for k in range(5)]
        for order in itertools.permutations(range(4))
    ]
    assert_allclose(curve(by_links(matrix, orders=1), "most linked first"), np.mean(every, axis=0))


def test_every_random_order_has_its_own_draw_of_the_dependence():
    found = by_links(np.eye(2, dtype=int), dependence=uniform(0, 1), orders=700, replicates=3)
    for order in ("most linked first", "random"):
        assert_share(curve(found, order), np.array([1, 0.75, 0.5]), 700)


@pytest.mark.parametrize("dependence, noticed", [(0.04, False), (0.06, True)])
def test_a_twentieth_of_a_species_is_worth_a_mention(dependence, noticed):
    text = by_links([[1]], dependence=dependence, orders=0, replicates=20_000).finding()
    assert ("none takes more than 0.05 others" in text) != noticed
    assert ("2 take others" in text and "tied at 0.1 " in text) == noticed


def test_a_sweep_averages_over_the_runs_that_were_completed():
    """A pair with r above 3 explodes, and any other rests at r each."""
    partner = {"model": {"rate": "k - N + 0*M"}, "initial": 3, "k": 1, "b": 1}
    plants = {"initial": 1, "r": uniform(1, 9), "b": 1}
    scenario = pair({"rate": "r - min(N, 3) + 0*M"}, plants, partner, years=90, seed=1)
    found = netmut.sweep(scenario, {"k": [5, 7]}, replicates=23)
    table, final = found.summary(), found.dataset["populations"].values
    stopped = np.isnan(final[:, :, 0]).mean(axis=1)
    assert np.all((stopped > 0.3) & (stopped < 0.9))
    assert_allclose(table["stopped"], stopped)
    assert_allclose(found.dataset["mean"], np.nanmean(final, axis=1))
    assert_allclose(table["total_sd"], np.nanstd(final.sum(axis=2), axis=1, ddof=1))
    assert_allclose(table[["survivors", "holding"]], 2)


def test_a_sweep_names_each_reason_for_which_runs_stopped():
    scenario = pair({"rate": "sqrt(r)"}, {"initial": 30, "r": 1}, years=10)
    text = netmut.sweep(scenario, {"r": [49, -3]}).finding()
    assert "every run stopped early with unbounded growth or an undefined rate." in text


@pytest.mark.parametrize("first", [0, 37])
def test_those_left_are_split_by_the_fates_of_the_first_sixteen_replicates(first):
    """A species holds on if its r is positive."""
    scenario = constant_rate(uniform(-0.5, 0.5), 500, years=1, seed=3, first_replicate=first)
    found = netmut.sweep(scenario, {"initial": [500]}, replicates=21)
    declining = (found.dataset["populations"].values[0, :16] < 500).sum(axis=1).mean()
    assert 0 < declining < 2
    assert_allclose(found.summary()["holding"], 2 - declining)


@pytest.mark.parametrize("samples", [3, 5, 7, 12, 24])
def test_sobol_s_design_needs_a_power_of_two(samples):
    with pytest.raises(netmut.NetmutError, match="power of 2"):
        netmut.sweep(constant_rate(0), {"r": (1, 3)}, samples=samples, sobol=True)


def test_a_log_range_may_start_below_one():
    scenario = constant_rate(0, years=1, seed=1)
    rates = netmut.sweep(scenario, {"r": (1e-5, 1, "log")}, samples=5).summary()["r"]
    assert sorted(np.floor(np.log10(rates))) == [-5, -4, -3, -2, -1]


@pytest.mark.parametrize("gap, apart", [(0.002, False), (0.006, True)])
def test_thresholds_within_a_thousandth_of_the_range_count_as_one(gap, apart):
    """The range is 3.8. Fully reseeded, each pair returns where it was lost."""
    scenario = obligate_pairs([0.03, 0.03 - gap / 100], 100)
    text = netmut.tipping(scenario, "death", [0.2, 4], reseed=1).finding()
    assert ("after losing" in text) == ("All species are back" in text) == apart
    assert "no hysteresis" in text


@pytest.mark.parametrize("gap, apart", [(0.002, False), (0.006, True)])
def test_a_loop_narrower_than_a_thousandth_of_the_range_is_no_hysteresis(gap, apart):
    scenario = obligate_pairs([0.03], 100)
    text = netmut.tipping(scenario, "death", [0.2, 4], reseed=1 - gap / 3).finding()
    assert ("no hysteresis" in text) != apart
    assert not apart or numbers_after("hysteresis of", text) == pytest.approx(gap, abs=1e-4)


def test_a_walk_that_starts_on_inflow_alone_is_refused_with_the_reason():
    with pytest.raises(netmut.NetmutError, match="only inflow keeps alive"):
        netmut.tipping(obligate_pairs([0.03], 100, inflow=20), "death", [6, 7])


def test_two_draws_are_described_as_draws():
    scenario = obligate_pairs([0.03], 100, birth=uniform(0.1, 0.3))
    text = netmut.tipping(scenario, "death", [0.5, 0.7], replicates=2, seed=1).finding()
    assert "over 2 draws: a species is lost in 0;" in text
    assert "median" not in text and "leaves out" not in text


def test_a_scenario_without_links_has_nothing_to_knock_out_by_links():
    with pytest.raises(netmut.NetmutError, match="no links"):
        netmut.knockout(obligate_pairs([0.0], 100), links_only=True)
