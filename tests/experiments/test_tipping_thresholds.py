"""A pair of obligates collapses at death = birth + b·K, and returns at birth + b·reseed·K."""

import numpy as np
import pandas as pd
import pytest
from figure_data import labelled, numbers_after, report_text
from helpers import pair
from numpy.testing import assert_allclose
from obligate_web import obligate_pairs, web, web_with_wasp_unlinked
from scipy.integrate import solve_ivp

import netmut

DEATHS = [0.2, 0.8, 1.5, 2.5, 4]
THRESHOLDS = ("first_loss", "collapse", "recovery", "full_recovery")


def near(values):
    return pytest.approx(values, abs=3e-4)


def two_pairs(**values):
    """They collapse at deaths of 3.1 and 1.8. Reseeded at 30%, they return at 1 and 0.61."""
    return obligate_pairs([0.03, 0.01], [100, 170], **values)


def thresholds(result):
    return [result.dataset[name].item() for name in THRESHOLDS]


@pytest.fixture(scope="module")
def loop():
    return netmut.tipping(two_pairs(), "death", DEATHS, reseed=0.3)


def test_each_threshold_and_each_species_own(loop):
    assert thresholds(loop) == near([1.8, 3.1, 1, 0.61])
    # A species' own threshold is found to a 256th of the range.
    assert_allclose(loop.dataset["lost_at"], [3.1, 1.8] * 2, atol=3.8 / 256)
    assert_allclose(loop.dataset["back_at"], [1, 0.61] * 2, atol=3.8 / 256)


def test_the_summary_has_the_way_there_and_the_way_back(loop):
    table = loop.summary()
    assert table["direction"].tolist() == ["pushing"] * 5 + ["easing"] * 5
    assert table["driver"].tolist() == DEATHS * 2
    assert table["survivors"].tolist() == [4, 4, 4, 2, 0] + [4, 2, 0, 0, 0]
    assert_allclose(table["total"], [540, 540, 540, 200, 0] + [540, 200, 0, 0, 0], rtol=1e-5)
    assert set(table["course"]) == {"settled"} and not table["kept_by_inflow"].any()


def test_the_finding_gives_the_width_of_the_loop(loop):
    text = loop.finding()
    assert numbers_after("collapses at death", text, 2) == near([3.1, 1.8])
    assert "2 together: Plant 2, Pollinator 2" in text
    assert numbers_after("recovers only at", text, 3) == near([1, 2.1, 0.61])
    for untrue in ("never return", "settle", "inflow", "died out"):
        assert untrue not in text


def test_the_figure_has_both_ways_and_both_thresholds(loop):
    plants, pollinators, left = loop.plot().axes
    drawn = labelled(left)
    assert_allclose(drawn["pushing"].get_xydata().T, [DEATHS, [4, 4, 4, 2, 0]])
    assert_allclose(drawn["easing"].get_ydata(), [4, 2, 0, 0, 0])
    assert (drawn["pushing"].get_marker(), drawn["easing"].get_marker()) == (">", "<")
    assert drawn["collapse at 3.1"].get_xdata()[0] == near(3.1)
    assert drawn["recovery at 1"].get_xdata()[0] == near(1)
    for ax, name in ((plants, "Plant"), (pollinators, "Pollinator")):
        assert [key for key in labelled(ax) if name in key] == [f"{name} 2", f"{name} 1"]
        assert_allclose(labelled(ax)[f"{name} 2"].get_ydata(), [170, 170, 170, 0, 0], rtol=1e-5)
        easing = np.array(ax.collections[0].get_segments())[:, :, 1]
        assert_allclose(easing, [[100, 100, 0, 0, 0], [170, 0, 0, 0, 0]], rtol=1e-5)
        assert ax.get_ylim()[0] == 0 and "collapse at 3.1" not in labelled(ax)


def test_the_tables_and_the_method_are_written(loop, tmp_path):
    files = {path.stem: pd.read_csv(path) for path in loop.save_tables(tmp_path)}
    assert files["thresholds"].loc[0, list(THRESHOLDS)].tolist() == near([1.8, 3.1, 1, 0.61])
    assert files["species"]["fate_at_first"].tolist() == ["surviving"] * 4
    assert files["populations"]["populations"].sum() == pytest.approx(4 * 540 + 2 * 200, rel=1e-5)
    text = report_text(loop, tmp_path)
    assert "death in 5 steps" in text and "at 0.3 of" in text


def test_a_driver_can_be_harsh_at_its_low_end():
    """Each pair needs a gain of 0.9, and has 3 or 1.7 times the factor."""
    found = netmut.tipping(two_pairs(), "b.scale", [2.5, 0.1], reseed=0.3)
    assert thresholds(found) == near([0.9 / 1.7, 0.9 / 3, 0.9 / 0.9, 0.9 / 0.51])
    assert numbers_after("hysteresis of", found.finding()) == 0.7
    plants, _, left = found.plot().axes
    assert [key for key in labelled(plants) if "Plant" in key] == ["Plant 2", "Plant 1"]
    assert labelled(left)["pushing"].get_marker() == "<"


@pytest.mark.parametrize(
    "values, said",
    [
        ([0.2, 1.5], {"goes from": [0.2, 1.5], "loses no species": []}),
        ([0.2, 2.5], {"goes from": [0.2, 2.5, 1.8, 2, 4], "All have returned by": [0.61]}),
        ([0.8, 2.5], {"not recover in full": [2, 4, 0.8, 30]}),
        ([0.8, 4], {"only in part": [1, 2, 4, 0.8, 30]}),
        ([2, 4], {"no recovery": [2, 30], "2 species had died out": [], "Plant 1, Poll": []}),
    ],
)
def test_the_finding_says_how_much_returns(values, said):
    text = netmut.tipping(two_pairs(), "death", values, reseed=0.3).finding()
    for phrase, numbers in said.items():
        assert phrase in text
        assert not numbers or np.ravel(numbers_after(phrase, text, len(numbers))) == near(numbers)
    assert "hysteresis" not in text and "need no partner" not in text
    assert ("after losing" in text) == (values == [0.8, 4])


def test_a_cascade_that_is_fully_reseeded_has_no_hysteresis():
    """Each pollinator goes when its death passes 0.1 and what its remaining plants give."""
    found = netmut.tipping(web(), "pollinators.death.scale", [1, 5], reseed=1)
    bee, fly, moth, wasp = 1.3 / 0.3, 1 / 0.6, 0.4 / 0.2, 0.4 / 0.27
    assert thresholds(found) == near([wasp, bee, bee, wasp])
    assert_allclose(found.dataset["lost_at"], [bee, fly, bee, bee, fly, moth, wasp], atol=4 / 256)
    assert "First to go: wasp." in found.finding()
    assert numbers_after("no hysteresis", found.finding()) == near(wasp)


def test_a_pair_that_needs_no_partner_returns_where_it_was_lost():
    scenario = obligate_pairs([1e-9, 0.01], [100, 170], birth=[3.1, 0.1])
    text = netmut.tipping(scenario, "death", [0.2, 4], reseed=0.3).finding()
    assert numbers_after("same value, but", text) == near(0.61)


def test_reseeding_is_a_hundredth_by_default_and_at_least_two_individuals():
    for capacity, reseeded in ((700, 7), (50, 2)):
        found = netmut.tipping(obligate_pairs([0.01], capacity), "death", [0.05, 8])
        assert found.recovery == near(0.1 + 0.01 * reseeded)


def test_species_kept_by_inflow_or_without_links_are_set_apart():
    scenario = web_with_wasp_unlinked(pollinators={"inflow": [0, 0, 5, 0]})
    found = netmut.tipping(scenario, "moth.death", [0.2, 0.9])
    assert found.summary()["kept_by_inflow"].tolist() == [0, 1, 0, 1]
    assert found.dataset["first_loss"].item() == pytest.approx(0.4, abs=1e-3)
    assert numbers_after("count as lost", found.finding(), 2) == [1, 0]
    assert "link (wasp)" in found.finding()


def test_a_cycle_is_shown_at_the_middle_of_its_swing():
    """Rosenzweig and MacArthur's model cycles above K = 3."""
    consumer = {"model": {"rate": "M/(1 + M) - 0.5"}, "initial": 1, "b": 1}
    scenario = pair({"rate": "1 - N/K - M/(1 + N)"}, {"initial": 1, "K": 2, "b": 1}, consumer)
    found = netmut.tipping(scenario, "K", [2, 4])

    def slopes(_, n):
        return n * [1 - n[0] / 4 - n[1] / (1 + n[0]), n[0] / (1 + n[0]) - 0.5]

    cycle = solve_ivp(slopes, (0, 200), [1, 1], t_eval=np.linspace(150, 200, 999), rtol=1e-6).y
    middle = (cycle.min(axis=1) + cycle.max(axis=1)) / 2
    assert_allclose(found.dataset["populations"][0], [[1, 1], middle], rtol=0.01)
    assert found.summary()["course"].tolist() == ["settled", "cycles"] * 2
    assert "cycles, and does not settle, at K = 4." in found.finding()


@pytest.mark.slow
def test_thresholds_over_draws_are_medians_of_those_that_start_alive():
    scenario = obligate_pairs([0.03], 100) | {"run": {"seed": 1, "replicates": 9}}
    births = {"distribution": "uniform", "low": 0.1, "high": 2.1, "redraw": True}
    scenario["plants"] |= {"birth": births, "b": 0.003}
    # The plant's effective rate at capacity is birth + 0.3 − death, with a death of 1.
    limits = netmut.simulate(scenario, years=1).effective_rates.values[:, 0, 0] + 1
    alive = np.sort(limits[limits > 0.9])
    lost = alive[alive < 2]
    assert 1 < len(lost) < len(alive) < 9

    found = netmut.tipping(scenario, "plants.death", [0.9, 2], reseed=1)
    expected = np.where(limits < 2, np.maximum(limits, 0.9), np.nan)
    assert_allclose(found.dataset["thresholds"].sel(threshold="collapse"), expected, atol=3e-4)
    assert found.collapse == near(alive[(len(alive) - 1) // 2])
    assert found.recovery == near(lost[::-1][(len(alive) - 1) // 2])
    left = 1 - len(lost) / len(alive)
    assert_allclose(found.summary()[["survivors", "total"]][:2], np.outer([1, left], [2, 200]))
    text = found.finding()
    assert f"0.9 to 2, over {len(alive)} draws" in text
    assert f"leaves out {9 - len(alive)} of the 9" in text
    median, low, high = np.quantile(lost, [0.5, 0.05, 0.95])
    for phrase in ("is lost in", "collapses in", "return in"):
        said = numbers_after(phrase, text, 5)
        assert said == pytest.approx([len(lost), median, 90, low, high], abs=1e-3)


@pytest.mark.parametrize(
    "values, options, message",
    [
        ([1, 3, 2], {}, "up and down"),
        ([1], {}, "at least 2"),
        ([1, 3], {"reseed": 0}, "reseed"),
        ([1, 3], {"reseed": 1.1}, "reseed"),
        ([1, 3], {"method": "binomial"}, "use sweep"),
        ([3.5, 4], {}, "already collapsed at death = 3.5"),
    ],
)
def test_a_bad_walk_is_refused(values, options, message):
    with pytest.raises(netmut.NetmutError, match=message) as refusal:
        netmut.tipping(two_pairs(), "death", values, **options)
    assert "inflow" not in str(refusal.value)


def test_a_walk_into_unbounded_growth_is_refused_where_it_begins():
    """Above N = 3 the rate is r − 3."""
    scenario = pair({"rate": "r - min(N, 3)"}, {"initial": 1, "r": 1, "b": 1})
    with pytest.raises(netmut.NetmutError, match="unbounded growth") as refusal:
        netmut.tipping(scenario, "r", [1, 4.3])
    assert numbers_after("at r =", str(refusal.value)) == pytest.approx(3, abs=3.3 / 256)
