"""The window, the separatrices and the basins of a phase plane."""

import numpy as np
import pytest
from figure_data import labelled
from helpers import pair
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import netmut


def states(first, second, initial=(1, 1)):
    plants = {"initial": initial[0], "b": 1}
    pollinators = {"model": {"rate": f"{second} + 0*M"}, "initial": initial[1], "b": 1}
    return netmut.equilibria(pair({"rate": f"{first} + 0*M"}, plants, pollinators))


def drawn_on_bare_axes(found, **options):
    ax = Figure().subplots()
    found.plot(ax=ax, **{"basins": False, **options})
    return ax


def window(ax):
    return np.transpose([ax.get_xlim(), ax.get_ylim()])


def curves(ax):
    return [line.get_xydata() for line in ax.lines if len(line.get_xdata())]


def basin_names(ax):
    """The legend's name for each pixel's colour, and each pixel's place."""
    legend, (image,) = ax.get_legend(), ax.images
    names = np.full(image.get_array().shape, "", dtype=object)
    colours = image.to_rgba(image.get_array())
    for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
        if text.get_text().startswith("to "):
            names[np.isclose(colours, handle.get_facecolor()).all(axis=-1)] = text.get_text()
    assert image.origin == "lower"
    return names, *np.meshgrid(*np.linspace(*window(ax), len(names)).T)


@pytest.fixture(scope="module")
def thresholds():
    """Two species that ignore each other, with Allee thresholds of 3 and 20."""
    return states("(N - 3)*(7 - N)", "(N - 20)*(90 - N)/300")


@pytest.mark.slow
@pytest.mark.parametrize("log", [False, True])
def test_two_allee_thresholds_make_four_basins_with_straight_walls(thresholds, log):
    (ax,) = thresholds.plot(limits=(11, 130), log=log).axes
    shown = np.log10 if log else np.array
    low, high = window(ax)
    names, x, y = basin_names(ax)
    wall, pixel = shown([3, 20]), (high - low) / (len(names) - 1)
    expected = np.char.add(
        np.where(x > wall[0], "to (7, ", "to (0, "), np.where(y > wall[1], "90)", "0)")
    )
    clear = (abs(x - wall[0]) > 0.6 * pixel[0]) & (abs(y - wall[1]) > 0.6 * pixel[1])
    assert (names == expected)[clear].all()
    assert ax.get_legend_handles_labels()[1].count("separatrix") == 1

    # A saddle on an axis has one path into it from the interior, and each of the others has two.
    starts = sorted(np.maximum(curve[0], low).round(6).tolist() for curve in curves(ax))
    on_axes = [[wall[0], low[1]], [low[0], wall[1]]]
    assert_allclose(starts, sorted(on_axes + 2 * shown([[3, 90], [7, 20]]).tolist()), atol=1e-5)
    for curve in curves(ax):
        assert np.isclose(curve, wall, rtol=1e-3).all(axis=0).any()
        assert np.abs(curve[1] - np.maximum(curve[0], curve[1] * log)).max() < 0.01 * high.max()


@pytest.mark.slow
def test_on_log_axes_a_separatrix_runs_in_small_steps_until_it_leaves_the_window(thresholds):
    ax = drawn_on_bare_axes(thresholds, limits=(11, 130), log=True)
    right, left = sorted(
        (10**curve for curve in curves(ax) if np.allclose(10 ** curve[0], [7, 20])),
        key=lambda curve: -curve[-1, 0],
    )
    assert_allclose(np.vstack([right, left])[:, 1], 20)
    assert_allclose(left[-1], [3, 20], rtol=1e-3)
    assert 11 < right[-1, 0] < 11 * 4
    assert np.diff(np.log10(right[:, 0])).max() < np.ptp(ax.get_xlim()) / 200


def test_basins_are_told_apart_where_no_saddle_gives_a_wall():
    """The plant's threshold at 5 has no slope, so its states are not saddles."""
    (ax,) = states("(N - 5)**3*(9 - N)", "3 - N").plot(limits=(10, 4)).axes
    names, x, _ = basin_names(ax)
    assert set(names[(x > 0.3) & (x < 4.8)]) - {""} == {"to (0, 3)"}
    assert set(names[x > 5.2]) - {""} == {"to (9, 3)"}


@pytest.mark.parametrize(
    "capacities, initial, largest",
    [
        ((7, 11), (3, 5), (7, 11)),
        ((7, 11), (13, 5), (13, 11)),
        ((900, 7), (3, 5), (900, 90)),  # no axis is shorter than a tenth of the other
    ],
)
def test_the_window_holds_the_start_and_every_state(capacities, initial, largest):
    found = states(*(f"1 - N/{capacity}" for capacity in capacities), initial)
    low, high = window(drawn_on_bare_axes(found))
    margins = high / largest
    assert not low.any() and 1.1 < margins[0] < 2 and margins[1] == pytest.approx(margins[0])


def test_an_empty_plane_is_drawn_at_the_scale_of_one_individual():
    ax = drawn_on_bare_axes(states("-3", "-5", (0, 0)))
    low, high = window(ax)
    assert not low.any() and np.all((high > 0.1) & (high < 0.2))
    assert not any(hasattr(artist, "levels") for artist in ax.collections)


def test_only_a_species_that_both_grows_and_shrinks_has_a_nullcline():
    for other in ("0.3", "-0.3"):
        ax = drawn_on_bare_axes(states(other, "(5 - N)/100"))
        (nullcline,) = [artist for artist in ax.collections if hasattr(artist, "levels")]
        assert_allclose(nullcline.get_paths()[0].vertices[:, 1], 5, rtol=1e-6)


@pytest.mark.parametrize("ratio, log", [(199.5, False), (200.5, True)])
def test_log_axes_begin_where_states_differ_two_hundredfold(ratio, log):
    ax = drawn_on_bare_axes(states(f"1 - N/{7 * ratio}", "1 - N/7", (0.3, 5)))
    stable = np.array([[7 * ratio, 7]])
    assert_allclose(labelled(ax)["stable"].get_offsets(), np.log10(stable) if log else stable)
    if log:
        low, high = window(ax)
        below, above = np.log10(0.3) - low, high - np.log10(7 * ratio)
        assert_allclose(below, above)
        assert 1 < above[0] < 2
        assert ax.xaxis.get_major_formatter()(3, 0) == "$10^{3}$"
        assert not (ax.get_yticks() % 1).any()


def test_on_log_axes_the_flow_follows_the_rates_per_individual():
    ax = drawn_on_bare_axes(states("3", "-5", (7, 11)), log=True)
    steps = np.vstack([np.diff(line, axis=0) for line in ax.collections[0].get_segments()])
    assert_allclose(5 * steps[:, 0], -3 * steps[:, 1], atol=1e-9)
    assert steps[:, 0].sum() > 0


def test_limits_below_one_individual_and_a_state_on_the_edge_are_shown():
    found = states("1 - N/0.3", "1 - N/0.7")
    ax = drawn_on_bare_axes(found, limits=found[-1].populations)
    assert_allclose(window(ax), [[0, 0], [0.3, 0.7]])
    assert_allclose(labelled(ax)["stable"].get_offsets(), [[0.3, 0.7]])
    with pytest.raises(netmut.NetmutError, match="limits"):
        found.plot(limits=(5, -3))
