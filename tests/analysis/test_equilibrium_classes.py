"""Equilibria, their Jacobians and their figures, where each has a closed form."""

import numpy as np
import pytest
from figure_data import labelled, row_names
from helpers import pair
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from obligate_web import CAPACITY, SPECIES, TO_SPARE, obligate_pairs, web

import netmut

# The rates are 3 − 0.5·x + 0.2·y and 0.7 − 0.4·y + 0.3·x.
LINEAR = pair(
    "lotka-volterra",
    {"initial": 1, "r": 3, "alpha": 0.5, "b": 0.2},
    {"initial": 1, "r": 0.7, "alpha": 0.4, "b": 0.3},
)
SLOPES = np.array([[-0.5, 0.2], [0.3, -0.4]])
TOGETHER = np.linalg.solve(SLOPES, [-3, -0.7])
STATES = np.array([[0, 0], [6, 0], [0, 1.75], TOGETHER])
# The rates are 0.2·y − 0.6 and 0.1·x − 0.7, with a saddle at (7, 3).
OBLIGATES = pair(
    {"rate": "M - d"}, {"initial": 5, "d": 0.6, "b": 0.2}, {"initial": 4, "d": 0.7, "b": 0.1}
)


def jacobian(n):
    return np.diag([3, 0.7] + SLOPES @ n) + n[:, None] * SLOPES


def formulas(first, second, **values):
    guild = {"initial": 1, "b": 1, **values}
    return pair({"rate": first}, guild, {"model": {"rate": second}, "initial": 1, "b": 1})


@pytest.fixture(scope="module")
def linear():
    return netmut.equilibria(LINEAR)


def test_each_state_of_a_linear_pair_has_its_jacobian(linear):
    for state, n in zip(linear, STATES, strict=True):
        assert_allclose(state.populations, n)
        assert_allclose(state.jacobians, [jacobian(n)], atol=1e-12)
        assert_allclose(state.eigenvalues, np.sort(np.linalg.eigvals(jacobian(n)))[::-1])
    assert linear.complete and "1e-100 to 1e300" in linear.note
    assert "4 equilibria found, 1 stable" in linear.finding()


def test_the_summary_has_a_row_for_each_state(linear):
    table, slowest = linear.summary(), np.linalg.eigvals(jacobian(TOGETHER)).max()
    assert_allclose(table[["Plant 1", "Pollinator 1"]], STATES)
    assert table["species_present"].tolist() == [0, 1, 1, 2]
    assert table["stability"].tolist() == ["unstable", "saddle", "saddle", "stable"]
    assert table["kind"].tolist() == ["unstable node", "saddle", "saddle", "stable node"]
    assert_allclose(table["leading_eigenvalue"], [3, 0.7 + 0.3 * 6, 3 + 0.2 * 1.75, slowest])
    assert_allclose(table["return_time"], [np.nan] * 3 + [-1 / slowest])


@pytest.mark.parametrize(
    "first, damping, kind",
    [
        ("3.6 - 0.2*N - M", 0.6, "stable spiral"),
        ("2.4 + 0.2*N - M", -0.6, "unstable spiral"),
        ("3 - M", 0, "degenerate"),
    ],
)
def test_a_consumer_and_its_resource_turn(first, damping, kind):
    """At (3, 3), λ² + damping·λ + 9 = 0."""
    state = netmut.equilibria(formulas(first, "M - 3"))[-1]
    assert_allclose(state.populations, [3, 3])
    assert state.kind == kind
    assert_allclose(np.sort(state.eigenvalues), np.sort(np.roots([1, damping, 9])), atol=1e-9)


def test_inflow_lifts_a_species_off_its_axis():
    """x·(1 − x) + 6 = 0 at 3, with a slope of −5. The pollinator then rests at 0.5 + 3."""
    alone, together = netmut.equilibria(formulas("1 - N + 0*M", "0.5 - N + M", inflow=6))
    assert_allclose([alone.populations, together.populations], [[3, 0], [3, 3.5]])
    assert_allclose([alone.eigenvalues, together.eigenvalues], [[3.5, -5], [-3.5, -5]])


def test_a_pole_is_no_equilibrium():
    found = netmut.equilibria(formulas("(7 - N)/(N - 3) + 0*M", "0*M - 1"))
    assert_allclose([state.populations for state in found], [[0, 0], [7, 0]])


def test_equilibria_are_found_at_extreme_and_at_close_abundances():
    found = netmut.equilibria(formulas("1 - N/3e40 + 0*M", "1 - N/7e-30 + 0*M"))
    assert_allclose(found[-1].populations, [3e40, 7e-30])
    close = netmut.equilibria(formulas("M - N - (N - 3)*(N - 3.003)", "M - N"))
    together = [state.populations for state in close if state.populations.all()]
    assert_allclose(together, [[3, 3], [3.003, 3.003]])


@pytest.mark.xfail(strict=True, reason="two branches of a nullcline in one grid cell are missed")
def test_coexistence_is_found_between_a_close_threshold_and_capacity():
    found = netmut.equilibria(formulas("(N - 3.3)*(4 - N) + 0*M", "1 - N + 0*M"))
    together = [state.populations for state in found if state.populations.all()]
    assert len(together) == 2
    assert_allclose(together, [[3.3, 1], [4, 1]])


def test_a_species_that_rests_anywhere_makes_the_list_incomplete():
    found = netmut.equilibria(formulas("M", "0*M - 1"))
    assert not found.complete and "whole curves" in found.note
    assert "1 equilibrium found, 0 stable" in found.finding()


def test_a_bounded_network_has_every_set_that_sustains_itself():
    """Aster and the bee bring in everyone but Briar and the fly, who need each other."""
    found = netmut.equilibria(web())
    present = [[0] * 7, [1, 0, 1, 1, 0, 1, 1], [1] * 7]
    # Aster can also live on the moth and the wasp, but the bee would then invade.
    assert_allclose([state.populations for state in found], present * CAPACITY)
    assert_allclose(found[2].eigenvalues, np.sort(-TO_SPARE)[::-1])
    assert_allclose(found.summary()["return_time"], [1 / 0.1, 1 / 0.13, 1 / 0.13])
    assert not found.complete and "all the stable states" in found.note
    (ax,) = found.plot().axes
    assert row_names(ax) == SPECIES
    dots = [(2, k) for k in (0, 2, 3, 5, 6)] + [(3, k) for k in range(7)]
    assert_allclose(ax.collections[0].get_offsets(), dots)
    assert ax.get_xlim() == pytest.approx((0.5, 3.5), abs=0.3)
    with pytest.raises(netmut.NetmutError, match="phase plane"):
        found.plot(log=True)


def test_all_states_are_listed_up_to_fourteen_species():
    found = netmut.equilibria(obligate_pairs([0.03] * 7, 100))
    assert len(found) == 2**7 and "all the stable states" in found.note


def test_a_larger_network_lists_the_poorest_the_richest_and_the_one_reached():
    """Three pairs need no partner, five more start high enough, and eight start too low."""
    scenario = obligate_pairs(
        [0.03] * 16, 100, birth=[1.5] * 3 + [0.1] * 13, initial=[90] * 8 + [5] * 8
    )
    found = netmut.equilibria(scenario)
    assert found.summary()["species_present"].tolist() == [6, 32, 16]
    assert "poorest and richest" in found.note
    bars = labelled(found.plot().axes[0])
    drawn = [(bar.get_center()[0], bar.get_y(), bar.get_height()) for bar in bars["pollinators"]]
    assert_allclose(drawn, [(1, 3, 3), (2, 16, 16), (3, 8, 8)])


def test_another_model_s_network_lists_the_state_that_is_reached():
    scenario = pair("lotka-volterra", {**LINEAR["plants"], "count": 3}, LINEAR["pollinators"])
    scenario["pollinators"]["b"] = 0.1  # three plants at 0.1 are one at 0.3
    found = netmut.equilibria(scenario)
    assert_allclose([state.populations for state in found], [TOGETHER[[0, 0, 0, 1]]])
    assert not found.complete and "only the state" in found.note


def test_the_phase_plane_has_the_states_and_the_nullclines(linear):
    (ax,) = linear.plot(basins=False).axes
    drawn = labelled(ax)
    for stability, rows in (("unstable", [0]), ("saddle", [1, 2]), ("stable", [3])):
        assert_allclose(drawn[stability].get_offsets(), STATES[rows])
    nullclines = [artist for artist in ax.collections if hasattr(artist, "levels")]
    for nullcline, slopes, r in zip(nullclines, SLOPES, (3, 0.7), strict=True):
        assert_allclose(r + nullcline.get_paths()[0].vertices @ slopes, 0, atol=1e-3)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Plant 1", "Pollinator 1")
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    assert not low.any() and np.all((high > 1.1 * TOGETHER) & (high < 2 * TOGETHER))
    assert not ax.images
    flow = np.array(ax.collections[0].get_segments(), dtype=object)
    start, end = np.array([(line[3], line[4]) for line in flow if len(line) > 4]).swapaxes(0, 1)
    slopes = (start + end) / 2 * ([3, 0.7] + (start + end) / 2 @ SLOPES.T)
    cosines = ((end - start) * slopes).sum(axis=1) / np.hypot(*slopes.T)
    assert np.nanmedian(cosines / (np.hypot(*(end - start).T) + 1e-300)) > 0.999


def conserved(x, y):
    """Constant along every path of OBLIGATES."""
    return 0.1 * x - 0.7 * np.log(x) - 0.2 * y + 0.6 * np.log(y)


@pytest.mark.parametrize("log", [False, True])
def test_the_separatrix_divides_collapse_from_unbounded_growth(log):
    (ax,) = netmut.equilibria(OBLIGATES).plot(limits=(20, 9), log=log).axes
    real = (lambda value: 10 ** np.array(value)) if log else np.array
    assert_allclose(real([ax.get_xlim()[1], ax.get_ylim()[1]]), [20, 9])
    halves = [real(line.get_xydata()) for line in ax.lines if len(line.get_xdata())]
    for half in halves:
        assert_allclose(half[0], [7, 3])
        assert_allclose(conserved(*half.T), conserved(7, 3), atol=1e-3)
    left, right = sorted((half[-1] for half in halves), key=lambda end: end[0])
    assert left[0] < 7 and left[1] > 9 and right[0] > 20 and right[1] < 3

    names = [text.get_text() for text in ax.get_legend().get_texts()][-2:]
    assert names == ["to (0, 0)", "unbounded growth"]
    image = ax.images[0].get_array()
    assert_allclose(ax.images[0].get_extent(), [*ax.get_xlim(), *ax.get_ylim()])
    sides = (ax.get_xlim(), ax.get_ylim())
    x, y = np.meshgrid(*(real(np.linspace(*ends, len(image)))[1:] for ends in sides))
    height = conserved(x, y) - conserved(7, 3)
    above = np.where((x > 7) == (y > 3), x > 7, (height > 0) == (x > 7))
    assert np.mean(image.filled(-1)[1:, 1:] == above) > 0.98


def test_states_far_apart_are_drawn_on_log_axes_unless_limits_are_given():
    found = netmut.equilibria(formulas("1 - N/3000 + 0*M", "1 - N/7 + 0*M"))
    ax = Figure().subplots()
    assert found.plot(basins=False, ax=ax) is ax.figure and ax.get_legend() is None
    assert_allclose(labelled(ax)["stable"].get_offsets(), np.log10([[3000, 7]]))
    assert_allclose(labelled(ax)["unstable"].get_offsets(), [[ax.get_xlim()[0], ax.get_ylim()[0]]])
    assert ax.get_xlim()[0] < 0 and np.log10(3000) < ax.get_xlim()[1] < 6
    drawn = labelled(found.plot(basins=False, limits=(50, 9)).axes[0])
    assert "stable" not in drawn
    assert_allclose(drawn["saddle"].get_offsets(), [[0, 7]])


@pytest.mark.parametrize("limits", [(5,), (5, 0), (5, 6, 7)])
def test_bad_limits_are_refused(linear, limits):
    with pytest.raises(netmut.NetmutError, match="limits"):
        linear.plot(limits=limits)
