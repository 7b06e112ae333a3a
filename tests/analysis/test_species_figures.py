"""Figures with a row for each species, on both sides of the size at which names are dropped."""

import numpy as np
import pytest
from figure_data import labelled, row_names
from helpers import pair, saddle
from numpy.testing import assert_allclose
from obligate_web import obligate_pairs

import netmut


def at_capacity(plants, pollinators):
    guilds = (
        {"initial": list(sizes), "capacity": list(sizes), "birth": 3, "death": 1, "b": 0.01}
        for sizes in (plants, pollinators)
    )
    return pair("bounded", *guilds)


@pytest.mark.parametrize("plot", [netmut.long_run, netmut.equilibria])
def test_up_to_thirty_species_each_have_a_named_row_of_legible_height(plot):
    heights = []
    for count in (3, 30):
        figure = plot(at_capacity(range(11, 10 + count), [7])).plot()
        assert len(row_names(figure.axes[0])) == count
        heights.append(figure.get_figheight())
    row = (heights[1] - heights[0]) / 27
    assert 0.14 < row < 0.3 and 1 < heights[0] - 3 * row < 2.5  # inches


@pytest.mark.parametrize(
    "pollinators, lowest", [([7], ""), ([7] * 3, " and 2 more"), ([7] * 5, " and 4 more")]
)
def test_from_thirty_one_species_only_the_extremes_are_named(pollinators, lowest):
    count = 30 + len(pollinators)
    (ax,) = netmut.long_run(at_capacity(range(11, 41), pollinators)).plot().axes
    drawn = labelled(ax)
    assert_allclose(drawn[f"lowest: Pollinator 1{lowest}"].get_xydata(), [[7, 0]])
    assert_allclose(drawn["highest: Plant 30"].get_xydata(), [[40, count - 1]])
    bottom, top = ax.get_ylim()
    assert count < bottom < 1.1 * count and -0.1 * count < top < -0.5
    assert list(ax.lines[0].get_xdata()) == [0, 0]


def test_from_thirty_one_species_those_present_are_counted_by_guild():
    (ax,) = netmut.equilibria(at_capacity([11] * 26, [7] * 5)).plot().axes
    bars = [(bar.get_center()[0], bar.get_y(), bar.get_height()) for bar in ax.patches]
    assert_allclose(bars, [(1, 0, 26), (1, 26, 5)])
    assert ax.patches[0].get_width() < 1


def test_the_first_thirty_of_many_states_are_drawn():
    found = netmut.equilibria(obligate_pairs([0.03] * 5, 100))
    (ax,) = found.plot().axes
    present = np.argwhere([state.populations > 0 for state in found][:30])
    assert len(found) == 32
    assert_allclose(ax.collections[0].get_offsets(), present + np.array([1, 0]))
    assert ax.get_xlim() == pytest.approx((0.5, 30.5), abs=0.3)


def test_a_critical_scale_above_one_is_marked_and_both_outcomes_are_in_view():
    (ax,) = netmut.critical_scale(saddle(20, 20)).plot().axes
    assert labelled(ax)["critical scale 1.5"].get_xdata()[0] == pytest.approx(1.5, rel=1e-4)
    assert ax.get_ylim() == pytest.approx((-0.4, 1.4), abs=0.35)


@pytest.mark.parametrize("pairs, precision", [(150, 1e-5), (151, 1e-3)])
def test_the_critical_scale_is_bracketed_more_loosely_above_300_species(pairs, precision):
    found = netmut.critical_scale(obligate_pairs([0.03] * pairs, 100, initial=70))
    tried = found.summary()["scale"]
    low, high = tried[tried < 3 / 7].max(), tried[tried > 3 / 7].min()
    assert precision / 40 < np.log(high / low) < precision
    assert found.scale == pytest.approx(np.sqrt(low * high), rel=1e-12)
