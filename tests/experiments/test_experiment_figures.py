"""Which species and parameters the figures of the experiments show, and the room that they get."""

import numpy as np
import pandas as pd
import pytest
from figure_data import band_edges, labelled, row_names, title_of
from helpers import constant_rate, pair, saddle
from numpy.testing import assert_allclose
from obligate_web import obligate_pairs

import netmut

GROWTH = constant_rate(0, 30, years=1, seed=1)


def assert_room(sizes, each, margin):
    """From {count: inches}: every further panel or row gets the same room, beside a margin."""
    slope, rest = np.polyfit(list(sizes), list(sizes.values()), 1)
    assert each[0] < slope < each[1] and margin[0] < rest < margin[1]


def test_a_sweep_of_one_setting_is_drawn_against_its_parameter():
    found = netmut.sweep(GROWTH, {"r": [0.3]})
    one, two = found.plot("total"), found.plot()
    assert_allclose(one.axes[0].lines[0].get_xydata(), [[0.3, 60 * np.exp(0.3)]], rtol=1e-6)
    assert one.axes[0].lines[0].get_markersize() > 0 and one.axes[0].lines[0].get_ls() == "-"
    assert_room({1: one.get_figheight(), 2: two.get_figheight()}, (2, 3), (0.1, 1.5))
    assert two.axes[0].get_shared_x_axes().joined(*two.axes)


def test_a_grid_of_two_has_a_map_for_each_output():
    found = netmut.sweep(GROWTH, {"r": [0.3, 0.7], "initial": [10, 30, 70]})
    one, two = found.plot("total"), found.plot()
    totals = 2 * np.outer([10, 30, 70], np.exp([0.3, 0.7]))
    for ax in (one.axes[0], two.axes[1]):
        assert_allclose(ax.collections[0].get_array(), totals, rtol=1e-6)
    assert_room({1: one.get_figheight(), 2: two.get_figheight()}, (2.5, 4), (0.1, 1))


def test_a_grid_of_three_is_drawn_as_points_against_each_parameter():
    grid = {"r": [0.3, 0.7], "plants.initial": [10, 30], "pollinators.initial": [7, 11]}
    found = netmut.sweep(GROWTH, grid)
    for ax, name in zip(found.plot("total").axes, grid, strict=True):
        (points,) = ax.lines
        assert_allclose(points.get_xydata(), found.summary().sort_values(name)[[name, "total"]])
        assert points.get_ls() == "None" and points.get_markersize() > 0 and ax.get_xlabel()


def test_one_sampled_parameter_is_drawn_as_points_without_a_band():
    scenario = constant_rate(0, 3, years=1, seed=1, method="binomial", replicates=5)
    found = netmut.sweep(scenario, {"r": (-0.7, -0.3)}, samples=3)
    for output in ("total", "collapse_probability"):
        (ax,) = found.plot(output).axes
        assert ax.lines[0].get_ls() == "None" and not ax.collections


def test_a_spread_below_one_individual_still_has_its_band():
    scenario = constant_rate(0, 1, years=1, seed=1, method="binomial", replicates=30)
    found = netmut.sweep(scenario, {"r": [-0.7, -0.3]})
    table, (ax,) = found.summary(), found.plot("total").axes
    assert table["total_sd"].between(0.1, 0.99).all()
    assert_allclose(band_edges(ax.collections[0])[1], table["total"] + table["total_sd"])


def test_sobol_bars_do_not_overlap_and_outputs_without_variation_are_called_so():
    pytest.importorskip("SALib")
    ranges, heights = {"x": (1, 3), "y": (1, 3), "z": (1, 3)}, {}
    for rate, count in (("0*(x + y + z)", 1), ("(x + y + z)/7", 3)):
        scenario = pair({"rate": rate}, {"initial": 30, "x": 1, "y": 1, "z": 1}, years=1, seed=1)
        found = netmut.sweep(scenario, dict([*ranges.items()][:count]), samples=8, sobol=True)
        (ax,) = (figure := found.plot_sensitivity()).axes
        heights[count] = figure.get_figheight()
        assert ("no variation" in title_of(ax)) == (count == 1)
        widths, edges = np.zeros(0), []
        for bars in labelled(ax).values():
            widths = np.append(widths, [bar.get_width() for bar in bars])
            edges.append([(bar.get_y(), bar.get_y() + bar.get_height()) for bar in bars])
        assert widths.any() == (count == 3)
        assert np.all(np.diff(np.swapaxes(edges, 0, 1).ravel()) > 0)
        assert_allclose(np.mean(edges, axis=(0, 2)), ax.get_yticks(), atol=1e-9)
        assert ax.get_xlim()[0] == 0 and 1 <= ax.get_xlim()[1] < 1.5
    assert_room(heights, (0.4, 0.9), (1, 2))


@pytest.mark.parametrize(
    "parameter, values", [("death", [1.3, 1.7, 2.9]), ("b.scale", [0.9, 0.7, 0.1])]
)
def test_only_the_first_two_to_go_are_named_and_no_threshold_is_invented(parameter, values):
    """The last pair never goes, and the others go in the order 3, 1, 2."""
    scenario = obligate_pairs([0.019, 0.023, 0.014, 0.3], 100)
    plants, _, left = (figure := netmut.tipping(scenario, parameter, values).plot()).axes
    assert [name for name in labelled(plants) if "Plant" in name] == ["Plant 3", "Plant 1"]
    assert "first to go" in title_of(plants)
    assert list(labelled(left)) == ["pushing", "easing"] and len(left.lines) == 2
    assert labelled(left)["pushing"].get_marker() == (">" if parameter == "death" else "<")
    assert 2 < figure.get_figheight() / 3 < 2.9


def test_nobody_is_named_if_nobody_goes():
    plants, *_ = netmut.tipping(obligate_pairs([0.03], 100), "death", [0.3, 0.7]).plot().axes
    assert title_of(plants) == "Plants" and "Plant 1" not in labelled(plants)


def separate(pairs):
    names = ([f"{letter}{k}" for k in range(pairs)] for letter in "PA")
    return pd.DataFrame(np.eye(pairs, dtype=int), *names)


def test_a_knockout_shows_species_whose_loss_matters_by_either_count():
    """Either nobody follows a lost partner, or somebody follows who has another."""
    heights = {}
    for links, dependence in ((separate(2), 0), (separate(5) + 1, 0.3)):
        options = {"dependence": dependence, "orders": 0, "replicates": 50, "seed": 1}
        found = netmut.knockout(links, links_only=True, **options)
        counts = found.summary()[["secondary_extinctions", "topological_extinctions"]]
        assert counts.any().tolist() == [dependence > 0, dependence == 0]
        (ax,) = (figure := found.plot()).axes
        assert row_names(ax) == list(counts.index)
        heights[len(counts)] = figure.get_figheight()
    assert_room(heights, (0.14, 0.3), (1, 2.5))


def test_a_comparison_shows_the_twelve_largest_changes_and_then_the_largest_risks():
    """Plants 1 to 3 die only in the first, 4 to 6 only in the second, and 9 to 15 in both."""
    first, second = np.zeros((2, 15))
    first[:3] = second[3:6] = first[8:] = second[8:] = -30

    def scenario(rates):
        plants = {"initial": 3, "r": rates.tolist(), "b": 1}
        return pair({"rate": "r"}, plants, {"initial": 3, "r": 0, "b": 1}, years=1)

    many = netmut.compare(scenario(first), scenario(second)).plot_risk()
    assert row_names(many.axes[2]) == [f"Plant {k}" for k in (*range(1, 7), *range(9, 15))]
    upper, lower = (bars.lines[0].get_ydata().astype(float) for bars in many.axes[2].containers)
    assert_allclose((upper + lower) / 2, np.arange(12), atol=1e-9)
    few = netmut.compare(scenario(first[:2]), scenario(second[:2])).plot_risk()
    assert_room({3: few.get_figheight(), 12: many.get_figheight()}, (0.14, 0.3), (5.3, 6.9))


def test_a_sweep_in_which_nobody_declines_has_one_line_of_survivors():
    swept = netmut.sweep(saddle(100, 100), {"death": [0.5, 1]})
    assert [line.get_ydata().tolist() for line in swept.plot("survivors").axes[0].lines] == [[2, 2]]
