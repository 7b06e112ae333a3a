"""The data drawn in the figures of a simulation and of a network."""

import numpy as np
import pandas as pd
import pytest
from exponential import change, event, growing, time_to_fall, uncertain_meadow
from matplotlib.collections import LineCollection, PathCollection
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import netmut

NAMES, START, TIMES = ["Rosa", "Erica", "Apis", "Osmia"], np.array([90, 30, 50, 20]), np.arange(7)


@pytest.fixture(scope="module")
def result():
    return netmut.simulate(uncertain_meadow(quasi_extinction=17))


def lines(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines if line.get_label()[0] != "_"}


def edges(band):
    """The lower and the upper edge of a filled area, at each x."""
    points = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1]
    return [points.min(), points.max()]


def title(ax):
    return ax.get_legend().get_title().get_text().replace("\n", " ")


def test_an_ensemble_is_drawn_as_its_median_and_two_bands(result):
    sizes = START * np.exp(result.dataset["drawn_r"].values[:, None] * TIMES[:, None])
    sizes[sizes < 10] = 0
    axes = result.plot().axes
    for k, name in enumerate(NAMES):
        ax, expected = axes[k // 2], np.quantile(sizes[..., k], [0.5, 0.25, 0.75, 0.05, 0.95], 0)
        inner, outer = ax.collections[2 * (k % 2) :][:2]
        assert_allclose([lines(ax)[name], *edges(inner), *edges(outer)], expected, rtol=1e-7)
        assert_array_equal(ax.lines[k % 2].get_xdata(), TIMES)
        assert (ax.get_yscale(), ax.get_ylim()[0], len(ax.lines)) == ("linear", 0, 2)
    assert title(axes[1]).startswith("Pollinators (2)") and "90% of 23 runs" in title(axes[1])
    assert [ax.get_xlabel() for ax in axes] == ["", "Years"]


def test_rates_are_drawn_with_a_line_at_zero(result):
    ax = result.plot_rates().axes[1]
    median = np.median(result.dataset["drawn_r"][:, 3])
    assert_allclose(lines(ax)["Osmia"], np.full(7, median))
    assert list(ax.lines[-1].get_ydata()) == [0, 0] and "rate" in ax.get_ylabel()
    assert ax.get_yscale() == "linear" and ax.get_ylim()[0] < median


@pytest.mark.parametrize("below, level, words", [(None, 10, "extinction"), (17, 17, "below 17")])
def test_risk_curves_put_the_species_most_at_risk_first(result, below, level, words):
    times = time_to_fall(level, START, result.dataset["drawn_r"].values)
    counts = (times[:, None] <= TIMES[:, None]).sum(axis=0)
    top, bottom = result.plot_risk(below).axes
    order = sorted(range(4), key=lambda k: (-counts[-1, k], -counts[:, k].sum()))
    assert list(lines(bottom)) == [NAMES[k] for k in order]
    assert_allclose(list(lines(bottom).values()), counts.T[order] / 23)
    intervals = [stats.binomtest(n, 23).proportion_ci(method="wilson") for n in counts[:, order[0]]]
    assert_allclose(edges(bottom.collections[0]), np.transpose(intervals), atol=1e-12)
    assert_allclose(lines(top)["any species lost"], np.mean(times.min(1)[:, None] <= TIMES, 0))
    assert words in title(top) and words in title(bottom)


@pytest.mark.parametrize(
    "peak, log, scale",
    [(1510, None, "log"), (1490, None, "linear"), (1510, False, "linear"), (9, True, "log")],
)
def test_the_axis_is_logarithmic_where_peaks_differ_300_fold(peak, log, scale):
    scenario = growing({"Rosa": (peak, 0), "Never": (0, 0)}, {"Apis": (5, 0)}, years=3)
    top, bottom = netmut.simulate(scenario).plot(log=log).axes
    assert top.get_yscale() == bottom.get_yscale() == scale
    assert title(top) == "Plants (2)" and not top.collections


def test_a_large_guild_is_grouped_by_fate_with_the_worst_named():
    rates = dict(zip("ABCDEFGHIJKL", [-0.9] * 5 + [-0.03] * 4 + [0, 0.01, 0], strict=True))
    plants = {name: (50 + k, rate) for k, (name, rate) in enumerate(rates.items())}
    animals = {f"Bee {k}": (40, 0.001 * (9 - k)) for k in range(9)}
    result = netmut.simulate(growing(plants, animals, years=6, extinction_threshold=10))
    top, bottom = result.plot().axes
    assert list(lines(top)) == ["surviving (3)", "declining (4)", "lost (5)", *"ABCDFG"]
    assert_allclose(lines(top)["G"], 56 * np.exp(-0.03 * TIMES), rtol=1e-7)
    assert [len(group.get_segments()) for group in top.collections] == [3, 4, 5]
    assert_allclose(top.collections[0].get_segments()[1].T, [TIMES, 60 * np.exp(0.01 * TIMES)])
    assert list(lines(bottom)) == ["surviving (9)", "Bee 8", "Bee 7"]


def test_only_six_linked_species_that_are_at_risk_get_a_curve():
    plants = {name: (50, -0.3 * k) for k, name in enumerate("ABCDEFGH")} | {"Alone": (11, -9)}
    links = [(name, "Apis") for name in "ABCDEFGH"]
    scenario = growing(plants, {"Apis": (50, 0)}, links, years=6, extinction_threshold=10)
    bottom = netmut.simulate(scenario, record_every=0.1).plot_risk().axes[1]
    assert list(lines(bottom)) == list("HGFEDC")
    assert not lines(netmut.simulate(scenario, years=0.1).plot_risk().axes[1])


def test_events_are_marked_where_they_happen():
    events = [
        event("scale", 1, "Rosa", factor=0.5, every=3.5),
        change("r", 2, until=3.5, every=3, add=0.1),
        event("remove", 9, "Apis"),
    ]
    scenario = growing({"Rosa": (90, 0)}, {"Apis": (50, 0)}, None, events, years=6)
    top, bottom = netmut.simulate(scenario).plot().axes
    for ax in (top, bottom):
        marks = [c for c in ax.collections if isinstance(c, LineCollection)]
        assert [[s[0, 0] for s in mark.get_segments()] for mark in marks] == [[1, 4.5], [2, 5]]
        spans = [path.get_extents().intervalx for path in ax.collections[2].get_paths()]
        assert_allclose(spans, [[2, 3.5], [5, 6]])
    assert [text.get_position()[0] for text in top.texts] == [1, 2] and not bottom.texts
    assert "Rosa × 0.5" in top.texts[0].get_text()


def with_states(plants):
    """A plant's store grows by N a year. A link's effort starts at 1 and grows by its plant's N."""
    guilds = {"plants": {"rate": "0", "change": {"store": "N"}}, "pollinators": {"rate": "0"}}
    ends = {"plant": "plants", "animal": "pollinators"}
    layer = {"ends": ends, "change": {"effort": "plant.N"}, "start": {"effort": 1}}
    scenario = {
        "model": {"guilds": guilds, "layers": {"visits": layer}},
        "plants": {"names": list(plants), "initial": list(plants.values())},
        "pollinators": {"initial": [3, 7]},
        "layers": {"visits": {"links": [[0, 1], *([k, 0] for k in range(len(plants)))]}},
    }
    return netmut.simulate(scenario, years=6)


def test_a_state_is_drawn_by_species_and_one_on_links_as_shares():
    result = with_states({"Rosa": 4, "Erica": 9})
    (ax,) = result.plot_state("store").axes
    assert_allclose([lines(ax)["Rosa"], lines(ax)["Erica"]], np.outer([4, 9], TIMES), atol=1e-9)
    (ax,) = result.plot_state("effort").axes
    rosa, erica = (3 + 7) * (1 + 4 * TIMES), 3 * (1 + 9 * TIMES)
    shares = {area.get_label(): np.diff(edges(area), axis=0)[0] for area in ax.collections}
    assert_allclose([shares["Rosa"], shares["Erica"]], [rosa, erica] / (rosa + erica))
    assert len(shares) == 2 and "pollinators" in ax.get_ylabel() and "plants" in title(ax)
    with pytest.raises(netmut.NetmutError, match="'stor'.*'store'"):
        result.plot_state("stor")


def test_among_many_species_a_state_names_those_that_stand_out():
    sizes = np.array([4, 30, 1, 9, 5, 8, 3, 20, 6])
    result = with_states(dict(zip("ABCDEFGHI", sizes.tolist(), strict=True)))
    assert list(lines(result.plot_state("store").axes[0])) == ["plants (9)", "C", "B"]
    shares = np.array([10] + [3] * 8) * (1 + np.outer(TIMES, sizes))
    shares = shares / shares.sum(axis=1, keepdims=True)
    order = np.argsort(-np.ptp(shares, axis=0))
    areas = result.plot_state("effort").axes[0].collections
    assert [area.get_label() for area in areas] == [
        *np.array([*"ABCDEFGHI"])[order[:7]],
        "2 others",
    ]
    assert_allclose(np.diff(edges(areas[-1]), axis=0)[0], shares[:, order[7:]].sum(axis=1))


VISITS = pd.DataFrame(
    [[0, 9, 0, 0], [1, 4, 0, 1], [3, 0, 7, 0]], ["Rosa", "Erica", "Inula"], list("WXYZ")
)
# By partners, and then by visits.
NESTED = VISITS.loc[["Erica", "Inula", "Rosa"], list("XWYZ")]


def test_a_network_matrix_puts_generalists_first():
    ax, colour_bar = netmut.plot_network(VISITS, kind="matrix").axes
    cells = ax.images[0].get_array()
    assert_array_equal(cells.filled(-1), NESTED.replace(0, -1))
    assert [text.get_text() for text in ax.get_yticklabels()] == list(NESTED.index)
    assert [text.get_text() for text in ax.get_xticklabels()] == list(NESTED.columns)
    assert "weight" in colour_bar.get_ylabel()
    assert len(netmut.plot_network(1 * (VISITS > 0)).axes) == 2  # no weights, so no colour bar
    with pytest.raises(netmut.NetmutError, match="'grap'.*'graph'"):
        netmut.plot_network(VISITS, kind="grap")


def test_a_network_graph_joins_the_names_of_partners():
    (ax,) = netmut.plot_network(VISITS, kind="graph").axes
    names = {(text.get_position()[0] > 0.5, text.get_position()[1]): text for text in ax.texts}
    links = ax.collections[0]
    pairs = [tuple(names[x == 1, y].get_text() for x, y in ends) for ends in links.get_segments()]
    visits = VISITS.stack()[lambda counts: counts > 0]
    assert sorted(pairs) == sorted(visits.index)
    assert_array_equal(stats.rankdata(links.get_linewidths()), visits[pairs].rank())
    plants, animals = (c for c in ax.collections if isinstance(c, PathCollection))
    assert_allclose(plants.get_offsets(), [[0, 1 / 6], [0, 3 / 6], [0, 5 / 6]])
    assert list(stats.rankdata(animals.get_sizes(), "dense")) == [2, 2, 1, 1]
    assert {"Plants (3)", "Pollinators (4)"} <= {text.get_text() for text in ax.texts}
    assert not ax.get_title()


def test_a_large_network_says_what_its_figure_leaves_out():
    links = np.tril(np.ones((210, 200)))  # 200·201/2 + 10·200 = 22,100 links
    graph, matrix = netmut.plot_network(links).axes
    assert "One link in 9" in graph.get_title() and "Some are named" in graph.get_title()
    assert len(graph.collections[0].get_segments()) == 2456 and len(graph.texts) == 2 * 21
    assert graph.texts[1].get_text().endswith("(200)") and graph.texts[20].get_text()[-3:] == "(1)"
    cells = matrix.collections[0].get_offsets()
    assert len(cells) == 22_100 and list(cells.max(axis=0)) == [199, 209]
