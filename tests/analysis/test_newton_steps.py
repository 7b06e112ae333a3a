"""Newton's method, against roots of separately written equations."""

import numpy as np
import pytest
from five_species import community_of, layered, layered_change, plain, plain_change
from helpers import pair
from numpy.testing import assert_allclose
from scipy.optimize import fsolve

from netmut.analysis import newton as module
from netmut.analysis.newton import newton
from netmut.community.dynamics import jacobians

PLAIN, LAYERED, NO_STATE = plain(), layered(), np.zeros(0)


@pytest.fixture(params=["factorised", "iterative"])
def either_solver(request, monkeypatch):
    if request.param == "iterative":
        monkeypatch.setattr(module, "DENSE_SPECIES", 0)


def unlinked(rate):
    return community_of(pair({"rate": rate}, {"initial": 1}))


@pytest.mark.parametrize("present", [[0, 1, 2, 3, 4], [0, 2, 3]])
def test_a_plain_root_is_reached_in_a_few_rounds(either_solver, present):
    mask = np.isin(range(5), present)
    root = mask * fsolve(lambda n: np.where(mask, plain_change(n * mask), n), np.full(5, 1.5))
    found, _ = newton(PLAIN, root * [1.1, 0.9, 1.05, 0.95, 1.1], NO_STATE, 0.5, 6)
    assert root[present].min() > 0.5
    assert_allclose(found, root, rtol=1e-7)


@pytest.mark.parametrize("bombus", [1, 0])
def test_a_layered_root_includes_its_states(bombus):
    mask = np.array([1, 1, 1, 1, bombus, 1, 1])
    root = mask * fsolve(lambda x: np.where(mask, layered_change(x * mask), x), np.ones(7))
    found = newton(LAYERED, root[:5] * [1.1, 0.9, 1.05, 0.95, 1.1], root[5:] + 0.1, 0.5, 6)
    assert_allclose(np.concatenate(found), root, rtol=1e-7)


@pytest.mark.parametrize("distance", [0.4, -0.4])
def test_a_root_must_be_within_reach_and_be_confirmed_by_a_round(distance):
    # The rate is linear in log N, so the first step lands on the root, 3.
    community, start = unlinked("log(3/N)"), 3 * np.exp([distance, 0.1])
    assert_allclose(newton(community, start, NO_STATE, 0.41, 2)[0], [3, 3])
    assert newton(community, start, NO_STATE, 0.39, 2) is None
    assert newton(community, start, NO_STATE, 0.41, 1) is None


def test_constant_growth_has_no_root(either_solver):
    assert newton(unlinked("0.3"), np.array([4.0, 8.0]), NO_STATE, 5, 3) is None


def test_an_empty_community_is_its_own_root():
    assert newton(unlinked("0.3"), np.zeros(2), NO_STATE, 5, 3)[0].tolist() == [0, 0]


def test_a_layered_model_that_is_too_large_is_not_tried(monkeypatch):
    root = fsolve(layered_change, np.ones(7))
    assert newton(LAYERED, root[:5], root[5:], 0.5, 6)
    monkeypatch.setattr(jacobians, "DENSE_SPECIES", 6)
    assert newton(LAYERED, root[:5], root[5:], 0.5, 6) is None


@pytest.mark.parametrize(
    "root, start, found",
    [(-3e-11, 0, 0), (-3e-11, 2e-11, 2e-11), (-3e-11, -1e-11, -3e-11), (-3e-10, 0, -3e-10)]
    + [(3e-11, 0, 3e-11), (0, 3e-11, 0), (0.7, 0.3, 0.7)],
)
def test_a_state_that_is_only_rounded_below_zero_keeps_its_start(root, start, found):
    guilds = {"plants": {"rate": "0", "change": {"x": "c - x"}}, "pollinators": {"rate": "0"}}
    community = community_of(pair({"guilds": guilds}, {"initial": 1, "c": root}, {"initial": 1}))
    _, state = newton(community, np.zeros(2), np.array([float(start)]), 0.5, 4)
    assert_allclose(state, [found], atol=1e-20)
