"""Where figures change what they show: names, labels, scales and thinning."""

import numpy as np
import pytest
from exponential import change, event, growing
from helpers import pair
from numpy.testing import assert_allclose

import netmut


def test_the_first_five_events_are_named_on_rows_of_their_own_towards_the_middle():
    events = [event("scale", at, "Rosa", factor=0.9) for at in (1, 3.4, 3.5, 3.6, 6, 6.5)]
    scenario = growing({"Rosa": (90, 0)}, {"Apis": (50, 0)}, None, events, years=7)
    ax = netmut.simulate(scenario).plot().axes[0]
    assert [text.get_ha() for text in ax.texts] == ["left"] * 3 + ["right"] * 2
    heights = np.array([text.get_position()[1] for text in ax.texts])
    assert 0.5 < heights[-1] < 0.95 < heights[0] <= 1
    assert_allclose(np.diff(heights, 2), 0, atol=1e-12)
    shade, mark = ax.collections[:2]  # both span the panel's height
    assert_allclose(mark.get_segments()[0], [[1, 0], [1, 1]])
    assert_allclose(shade.get_paths()[0].get_extents().intervaly, [0, 1])


@pytest.mark.parametrize("plants, animals", [(40, 22), (41, 23)])
def test_a_network_names_all_of_up_to_40_species_and_22_columns(plants, animals):
    graph, matrix = netmut.plot_network(np.ones((plants, animals))).axes
    left = [text for text in graph.texts if text.get_position()[0] < 0]
    assert len(left) == 1 + (40 if plants == 40 else 20) == len(graph.texts) - 1 - animals
    assert {text.get_ha() for text in left} == {"right"}
    assert ("Some are named" in graph.get_title()) == (plants > 40)
    assert (len(matrix.get_yticks()) == plants) == (len(matrix.get_xticks()) == animals)
    assert (len(matrix.get_yticks()) == plants) == (plants == 40)
    (top, bottom), (start, end) = graph.get_ylim()[::-1], graph.get_xlim()
    assert -0.1 < top < left[0].get_position()[1] < 0 and 1 <= bottom < 1.1
    assert -0.1 < start < 0 and 1 < end < 1.1


def test_each_name_adds_one_line_to_a_networks_height():
    for kind in ("graph", "matrix"):
        few, many = (netmut.plot_network(np.ones((n, 3)), kind).get_figheight() for n in (27, 39))
        assert 8.5 < 72 * (many - few) / 12 < 12 and 27 * 8.5 < 72 * few < 27 * 8.5 + 300  # points


def test_a_dots_area_grows_in_step_with_its_partners_and_a_lines_width_with_the_root():
    (ax,) = netmut.plot_network(np.array([[1, 4, 9, 25], [1, 1, 1, 0], [1, 0, 0, 0]]), "graph").axes
    links, plants, _ = ax.collections
    four, three, one = plants.get_sizes()
    assert three - one == pytest.approx(2 * (four - three)) and 20 < 2 * one < four <= 200
    widths = np.unique(links.get_linewidths())
    assert_allclose(np.diff(widths) / (widths[1] - widths[0]), [1, 1, 2])
    assert 0.4 < widths[0] < 1 and 2 < widths[-1] <= 3


@pytest.mark.parametrize("rows", [200, 201])
def test_a_matrix_of_over_40000_cells_is_drawn_as_dots_on_the_same_axes(rows):
    weights = np.eye(rows, 200) * 3
    weights[:, 0] = 7
    ax, _ = netmut.plot_network(weights, "matrix").axes
    assert bool(ax.images) == (rows == 200)
    assert (ax.get_xlim(), ax.get_ylim()) == ((-0.5, 199.5), (rows - 0.5, -0.5))


@pytest.mark.parametrize(
    "first, second",
    [([3, 9, 61], [3, 9, 60]), ([0.5, 19.9, 80], [0.5, 20, 80]), ([0.1, 3, 80], [0, 3, 80])],
)
def test_an_axis_is_logarithmic_over_20_fold_with_a_median_under_a_quarter(first, second):
    scenario = pair({"rate": "r + 1 - N"}, {"initial": 1, "r": 1})
    grid = netmut.parameter_map(scenario, {"plants.r": first, "pollinators.r": second})
    ax = grid.plot("total").axes[0]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")


def test_a_guild_of_eight_still_has_a_line_for_each_and_a_long_run_is_thinned():
    plants = dict.fromkeys("ABCDEFGH", (50, 0.001))
    result = netmut.simulate(growing(plants, {"Apis": (5, 0)}, years=3, record_every=0.001))
    lines = result.plot().axes[0].lines
    assert [line.get_label() for line in lines] == list(plants)
    times = lines[0].get_xdata()
    assert (len(times), times[0], times[-1]) == (2000, 0, 3)


@pytest.mark.parametrize(
    "name, words",
    [
        ("events.0.factor", "Factor on the numbers of Rosa"),
        ("events.1.value", "New parameter r of Apis"),
        ("events.2.fraction", "Share of links lost by Rosa"),
    ],
)
def test_an_axis_says_what_an_events_number_does(name, words):
    events = [
        event("scale", 0, "Rosa", factor=0.5),
        change("r", species=["Apis"], value=0.1),
        event("lose-links", 0, "Rosa", fraction=0.5),
    ]
    scenario = growing({"Rosa": (9, 0)}, {"Apis": (5, 0)}, None, events, years=0.01, seed=1)
    assert netmut.sweep(scenario, {name: [0.3, 0.7]}).plot().axes[-1].get_xlabel() == words
