"""The grounds on which populations are called bounded."""

import numpy as np
import pytest
from figure_data import labelled, numbers_after, title_of
from helpers import pair
from numpy.testing import assert_allclose
from obligate_web import web

import netmut

FACULTATIVE = "3 + M - 0.5*N"


def formulas(first, second=FACULTATIVE, b=(0.2, 0.3), **values):
    partner = {"model": {"rate": second}, "initial": 1, "b": b[1]}
    return netmut.boundedness(pair({"rate": first}, {"initial": 1, "b": b[0], **values}, partner))


def test_a_linear_pair_has_straight_limits():
    """R_1 = 0.2·α/0.5 and R_2 = 0.3·α/0.5, so both are below 1 from α = 0.6 to 2.5."""
    found = formulas(FACULTATIVE)
    assert (found.R, found.spectral_radius) == pytest.approx((0.24, 0.24**0.5))
    assert found.limits == ["0.4*α", "0.6*α"] and found.allee_rescue is None
    table = found.summary()["value"]
    assert table[["R", "R_1(α)", "R_2(α)"]].tolist() == [found.R, *found.limits]
    assert table.filter(like="Plant 1, ").tolist() == [True] * 5
    for phrase in ("are bounded", "0.4899, below 1", "linear models", "globally stable"):
        assert phrase in found.finding()
    (ax,) = found.plot().axes
    drawn = labelled(ax)
    alphas = drawn["$R_1(α)$"].get_xdata()
    assert 0.06 < alphas[0] < 0.6 and 2.5 < alphas[-1] < 25
    assert_allclose(drawn["$R_1(α)$"].get_ydata(), 0.4 * alphas)
    assert_allclose(drawn["$R_2(1/α)$"].get_ydata(), 0.6 / alphas)
    shaded = drawn["both below 1"].get_paths()[0].vertices
    assert_allclose([shaded.min(axis=0), shaded.max(axis=0)], [[0.6, 0], [2.5, 1]], rtol=0.05)
    assert list(ax.lines[0].get_ydata()) == [1, 1] and "bounded" in title_of(ax)


@pytest.mark.parametrize(
    "rate, limit",
    [
        ("(3 + M - 0.5*N)/7", "0.4*α"),
        ("-(0.5*N - 3) + M*3", "1.2*α"),
        ("(5 - 2)*(1 + M) - (1 - 8)*(-N)", "0.0857143*α"),
        ("3 + sqrt(M) - sqrt(5*N)", "0.2*α**0.5"),
    ],
)
def test_the_rate_is_split_into_growth_and_limitation_however_it_is_written(rate, limit):
    assert formulas(rate).limits[0] == limit


def test_the_theorem_gives_r_for_a_pair_that_is_not_linear():
    """R_1 = (4·α)² and R_2 = 0.6·α pass 1 at 1/4 and 1/0.6."""
    found = formulas("3 + M**2 - N**2", b=(4, 0.3))
    assert (found.verdict, found.spectral_radius) == ("unbounded", None)
    for phrase in ("without bound", "R = 2.4, above 1", "Maxin"):
        assert phrase in found.finding()
    assert "globally" not in found.finding() and "spectral_radius" not in found.summary().index
    assert "R = 0.12, below 1" in formulas("3 + M**2 - N**2").reason


def test_the_theorem_is_silent_on_its_threshold():
    found = formulas("3 + M**2 - N**2", b=(4, 0.125))
    assert (found.verdict, found.R) == ("unknown", None) and "threshold" in found.reason


@pytest.mark.parametrize(
    "rate, failing",
    [
        ("M/(1 + M) - 0.3 - N", ["G"]),
        ("(1 - N)*(3 - N)*(7 - N) + M", ["G", "C2"]),
        ("3 - N - M/(1 + M)", ["M"]),
        ("3/(1 + M) - N", ["M"]),
        ("3 + M - N - 2/(1 + 9*N)", ["C1", "C2"]),
        ("3 + M**2 - N", ["C3"]),
    ],
)
def test_each_assumption_can_fail(rate, failing):
    found = formulas(rate)
    assert [key for key, holds in found.assumptions["Plant 1"].items() if not holds] == failing
    assert found.verdict == "unknown" and f"assumption {failing[0]} " in found.reason
    assert "for Plant 1" in found.reason and all(found.assumptions["Pollinator 1"].values())


@pytest.mark.parametrize("capacity, overcome", [(5, False), (30, True)])
def test_the_rate_of_a_rare_species_beside_its_partner_decides_the_rescue(capacity, overcome):
    allee = {"initial": 2, "r": 1, "A": 3, "B": 7, "b": 0.1}
    found = netmut.boundedness(
        pair("strong-allee-rescue", allee, {"initial": 4, "K": capacity, "b": 0.7})
    )
    rate = 3 - 7 / (1 + 0.1 * capacity)
    assert found.allee_rescue == {
        "species": "Plant 1",
        "partner_capacity": pytest.approx(capacity),
        "rate": pytest.approx(rate),
        "overcome": overcome,
    }
    phrase = "Plant 1 is overcome" if overcome else "Plant 1 stays"
    assert numbers_after(phrase, found.finding(), 2) == pytest.approx([capacity, rate], abs=0.006)


def linear_network(scale, **plants):
    guild = {"initial": 1, "r": 1, "h": 0}
    first = {"s": [0.5, 4], "b": (scale * np.array([[1, 3, 0], [2, 0, 5]])).tolist(), **plants}
    second = {"s": [3, 1, 2], "b": [[0.3, 0.1], [0.2, 0], [0, 0.7]]}
    return netmut.boundedness(pair({"rate": "r - s*N - C + M"}, guild | first, guild | second))


def test_the_spectral_radius_weighs_benefit_by_each_species_own_limitation():
    gains = np.zeros((5, 5))
    gains[:2, 2:], gains[2:, :2] = [[1, 3, 0], [2, 0, 5]], [[0.3, 0.1], [0.2, 0], [0, 0.7]]
    radius = np.abs(np.linalg.eigvals(gains / np.c_[[0.5, 4, 3, 1, 2]])).max()
    found = linear_network(1)
    assert (found.spectral_radius, found.R) == (pytest.approx(radius), None)
    assert found.verdict == "unbounded" and "above 1" in found.reason
    assert found.plot().axes[0].patches[0].get_height() == pytest.approx(radius)


def test_competition_leaves_only_a_radius_below_one_decisive():
    assert linear_network(0.3, competition=0.1).verdict == "bounded"
    found = linear_network(1, competition=0.1)
    assert (found.verdict, found.basis) == ("unknown", "") and "competition" in found.reason


def test_what_no_theorem_covers_is_unknown():
    for found, phrase in (
        (linear_network(1, s=[0.5, 0]), "needs self-limitation"),
        (formulas("3 + M - N**2", inflow=3), "inflow"),
        (netmut.boundedness(netmut.example("saturating")), "for two species"),
        (netmut.boundedness(netmut.example("valdovinos")), "layers"),
    ):
        assert found.verdict == "unknown" and phrase in found.finding()
    assert "no threshold" in found.plot().axes[0].texts[0].get_text()


def test_the_bounded_model_needs_no_test():
    found = netmut.boundedness(web())
    assert found.summary()["value"].to_dict() == {"verdict": "bounded"}
    assert "capacity" in found.reason and "proved" in found.basis
