"""A pair's equilibria against the roots of polynomials, and its limits against algebra."""

import numpy as np
import pytest
from figure_data import labelled
from helpers import pair
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

import netmut

X = Polynomial([0, 1])


def formulas(first, second, b=(1, 1), inflow=(0, 0)):
    plants = {"initial": 1, "b": b[0], "inflow": inflow[0]}
    pollinators = {"model": {"rate": second}, "initial": 1, "b": b[1], "inflow": inflow[1]}
    return pair({"rate": first}, plants, pollinators)


def interior(scenario):
    return [state for state in netmut.equilibria(scenario) if state.populations.all()]


def positive_roots(polynomial):
    return np.sort([root.real for root in polynomial.roots() if not root.imag and root.real > 0])


@pytest.mark.parametrize("b", [(0.3, 7), (50, 0.09), (3, 5)])
@pytest.mark.parametrize("inflow", [(0.7, 0), (0, 0.3), (0.7, 0.3)])
def test_coexistence_with_inflow_lies_on_the_roots_of_a_polynomial(b, inflow):
    """x·(b·y − 5 − x²) + i = 0 gives y = top/bottom, which goes into y·(b'·x − 0.5 − y) + i'."""
    top, bottom = X * (5 + X**2) - inflow[0], b[0] * X
    x = positive_roots(top * ((b[1] * X - 0.5) * bottom - top) + inflow[1] * bottom**2)
    expected = [n for n in zip(x, top(x) / bottom(x), strict=True) if n[1] > 1e-9]
    found = netmut.equilibria(formulas("M - 5 - N**2", "M - 0.5 - N", b, inflow))
    together = [state for state in found if state.populations.all()]
    assert_allclose([state.populations for state in together], expected, rtol=1e-8)
    for state, (x, y) in zip(together, expected, strict=True):
        jacobian = [[b[0] * y - 5 - 3 * x**2, b[0] * x], [b[1] * y, b[1] * x - 0.5 - 2 * y]]
        assert_allclose(state.jacobians[0], jacobian, rtol=1e-6)
    edges = [tuple(state.populations > 0) for state in found if not state.populations.all()]
    assert edges == ([] if all(inflow) else [tuple(np.array(inflow) > 0)])


@pytest.mark.parametrize("gap", [0.3, 1e-2, 3e-4])
@pytest.mark.parametrize("slope", [0.07, 13])
def test_nullclines_that_almost_touch_cross_twice(gap, slope):
    found = interior(formulas(f"M/{slope} - N - (N - 5)*(N - {5 + gap})", f"{slope}*M - N"))
    expected = np.outer([5, 5 + gap], [1, slope])
    assert_allclose([state.populations for state in found], expected, rtol=1e-8)
    assert [state.stability for state in found] == ["saddle", "stable"]


def test_each_of_many_crossings_is_found_across_the_magnitudes():
    """The plant rests at each of seven levels, and the pollinator at three times the plant."""
    levels = [3e-7, 5e-3, 0.7, 11, 170, 3e5, 7e11]
    rate = "*".join(f"({level} - N)/({level} + N)" for level in levels) + " + 0*M"
    found = netmut.equilibria(formulas(rate, "3*M/N - 1"))
    together = [state.populations for state in found if state.populations.all()]
    assert_allclose(together, np.outer(levels, [1, 3]), rtol=1e-10)
    assert found.complete


@pytest.mark.parametrize("slope", [1, 3])
def test_a_curve_of_equilibria_is_shown_by_a_few_of_its_points(slope):
    found = interior(formulas(f"M - {slope}*N", f"{slope}*M - N"))
    assert 1 < len(found) < 10 and {state.kind for state in found} == {"degenerate"}
    assert_allclose([y / x for x, y in (state.populations for state in found)], slope)


def test_a_state_is_found_on_each_side_of_a_kink():
    """With y = x, the plant's rate is 2 − |x − 5|."""
    found = interior(formulas("2 - abs(M - 5) + M - N", "M - N"))
    assert_allclose([state.populations for state in found], [[3, 3], [7, 7]])
    assert [state.kind for state in found] == ["saddle", "stable node"]


def test_a_kink_is_stable_in_a_pair_if_both_its_sides_are_but_undecided_in_a_network():
    scenario = formulas("min(3 - N, 15 - 5*N) + 0*M", "7 - N + 0*M")
    state = netmut.equilibria(scenario)[-1]
    assert state.kind == "stable node at a kink"
    assert sorted(jacobian[0, 0] for jacobian in state.jacobians) == pytest.approx([-15, -3])
    scenario["pollinators"]["count"] = 2
    assert netmut.long_run(scenario).equilibrium.kind == "degenerate at a kink"


@pytest.mark.parametrize(
    "rate, kinds",
    [
        ("N*(3 - N) + 0*M", ["degenerate", "stable node"]),  # no growth at all when rare
        ("0.3*(3 - N) + 0*M", ["saddle", "stable node"]),
    ],
)
def test_a_rate_of_zero_when_rare_decides_nothing(rate, kinds):
    assert [state.kind for state in netmut.equilibria(formulas(rate, "0*M - 5"))] == kinds


def with_nectar(plants, pollinators, nectar, initial=(1, 0)):
    guilds = {
        "plants": {"rate": plants, "change": {"nectar": nectar}},
        "pollinators": {"rate": f"{pollinators} + 0*sum(visits, flower.nectar)"},
    }
    layers = {"visits": {"ends": {"flower": "plants", "bee": "pollinators"}}}
    first, second = ({"initial": n} for n in initial)
    return pair({"guilds": guilds, "layers": layers}, first, second)


@pytest.mark.parametrize(
    "plants, pollinators, nectar, initial, kind, leading",
    [
        ("3 - N", "-5", "7*(N - nectar)", (1, 0), "stable node", -3),
        ("3 - N", "N*(5 - N)", "7*(N - nectar)", (1, 0), "degenerate", 0),
        ("0*N", "0*N", "0*N", (3, 5), "degenerate", 0),
        ("(3 - N)/1000", "-5", "700*(N - nectar)", (1, 0), "stable node", -0.003),
    ],
)
def test_with_further_states_only_eigenvalues_off_zero_can_decide(
    plants, pollinators, nectar, initial, kind, leading
):
    state = netmut.long_run(with_nectar(plants, pollinators, nectar, initial)).equilibrium
    assert (state.kind, state.leading) == (kind, pytest.approx(leading, rel=1e-5))


def test_with_further_states_a_very_large_community_has_no_known_stability():
    scenario = with_nectar("3 - N", "-5", "7*(N - nectar)")
    scenario["plants"]["count"] = 1300
    found = netmut.long_run(scenario)
    assert_allclose(found.equilibrium.populations[:-1], 3, rtol=1e-5)
    assert found.equilibrium.kind == "degenerate" and "could not be found" in found.finding()


def bounds(rate, second="3 + M - 0.5*N"):
    return netmut.boundedness(formulas(rate, second, b=(0.2, 0.3)))


@pytest.mark.parametrize(
    "rate, limit",
    [
        ("(3 + M - 5*N)/(9 - 2)", "0.04*α"),
        ("(5*N - 3 - M)/(2 - 9)", "0.04*α"),
        ("(3 + M - 5*N)*exp(3 - 7)", "0.04*α"),
        ("3 + M*(7 - 3)**2 - N*abs(3 - 8)", "0.64*α"),
        ("3 + ratio(M, 5) - N*max(4, 7 - 5)", "0.01*α"),
        ("3 + M*(11 - 4 + 3) + (4 - 11 + 2)*N", "0.4*α"),
        ("3 + M - (7*N - 3*M)", "0.114286*α"),
        ("(3 - 5*N) + (M - 3*N)", "0.025*α"),
        ("3 + M - N*1.1**60", f"{0.2 / 1.1**60:.6g}*α"),
    ],
)
def test_constants_are_netted_before_growth_is_set_against_limitation(rate, limit):
    assert bounds(rate).limits[0] == limit


def test_a_limit_that_never_reaches_one_gives_an_r_of_zero_and_a_plot_about_the_other():
    """R_1 is 0, and R_2(1/α) = 0.3/(70·α) passes 1 at α = 0.3/70."""
    found = bounds("3 + M/(1 + M) - N", "3 + M - 70*N")
    assert (found.verdict, found.R, found.spectral_radius) == ("bounded", 0, None)
    (ax,) = found.plot().axes
    alphas = labelled(ax)["$R_1(α)$"].get_xdata()
    assert np.sqrt(alphas[0] * alphas[-1]) == pytest.approx(0.3 / 70)
    assert 4 < alphas[-1] / alphas[0] < 100
    assert ax.get_ylim()[0] <= 0 and ax.get_ylim()[1] > 1.5


@pytest.mark.parametrize("rate", ["3 - M - N", "3 + M + 0.3*N", "3 + M"])
def test_a_linear_pair_outside_the_spectral_condition_has_no_radius(rate):
    found = bounds(rate)
    assert (found.verdict, found.spectral_radius) == ("unknown", None)
    assert "needs self-limitation" in found.reason


@pytest.mark.parametrize("count, top", [(3, 0.99), (3, 1.01), (3, 0), (1001, 0.7)])
def test_the_radius_of_separate_pairs_is_that_of_the_strongest(count, top):
    gains = [0.3 * top] + [0.1 * top] * (count - 1)
    links = [[k, k, gain] for k, gain in enumerate(gains)]
    guild = {"count": count, "initial": 1, "r": 1, "alpha": 0.3, "b": {"links": links}}
    found = netmut.boundedness(pair("lotka-volterra", guild))
    assert found.spectral_radius == pytest.approx(top)
    assert found.verdict == ("bounded" if top < 1 else "unbounded")
    assert ("below 1" if top < 1 else "above 1") in found.reason
