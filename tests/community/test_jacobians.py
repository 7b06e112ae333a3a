"""Each form of the Jacobian, against finite differences of separately written equations."""

from functools import partial

import numpy as np
import pytest
from five_species import (
    INFLOW,
    NECTAR,
    START,
    community_of,
    differences,
    layered,
    layered_change,
    plain,
    plain_change,
)
from helpers import pair
from scipy.optimize import fsolve

from netmut.community.community import ADMITTED_ROW, BENEFIT_ROW
from netmut.community.dynamics import jacobians
from netmut.community.dynamics.linearisation import Linearised, arrivals

assert_close = partial(np.testing.assert_allclose, atol=1e-7)
PLAIN, LAYERED = plain(), layered()
NO_BOMBUS = START * [1, 1, 1, 1, 0]


def with_row(row, values):
    parameters = PLAIN.parameters.copy()
    parameters[row] = values
    return PLAIN.with_values(parameters=parameters)


def in_solver_terms(change, point, is_log, shift=0.0, free=slice(None)):
    """The slopes and their Jacobian, with log(variable + shift) followed where `is_log`."""

    def slopes(x):
        moved = point.copy()
        moved[free] = np.where(is_log, np.exp(x) - shift, x)
        return change(moved)[free] / np.where(is_log, np.exp(x), 1)

    x = np.where(is_log, np.log(point[free] + shift), point[free])
    return slopes(x), differences(slopes, x)


@pytest.mark.parametrize("factors", [1.0, 0.3, 1.7, np.array([1, 0.3, 1.7, 1, 0])])
@pytest.mark.parametrize("n", [START, NO_BOMBUS])
def test_the_plain_jacobian_follows_a_factor_on_each_species_benefit(factors, n):
    linear = Linearised(with_row(BENEFIT_ROW, factors), n)
    expected = differences(partial(plain_change, factors=factors), n)
    assert_close(linear.jacobian().toarray(), expected)


def test_only_admitted_species_have_arrivals():
    assert_close(arrivals(with_row(ADMITTED_ROW, [1, 1, 1, 0, 1])), [0.3, 0, 0, 0, 0])
    assert_close(arrivals(PLAIN), INFLOW)


@pytest.mark.parametrize("absent", [[], [1], [0, 4]])
def test_the_plain_log_system_is_that_of_the_species_present(absent):
    n, free = START.copy(), np.delete(np.arange(5), absent)
    n[absent] = 0
    system = jacobians.log_system(PLAIN, n)
    growth, expected = in_solver_terms(plain_change, n, True, free=free)
    assert system.free.tolist() == free.tolist()
    assert_close(system.growth, growth)
    assert_close(system.jacobian.toarray(), expected)


def test_an_absent_species_that_is_asked_for_grows_by_its_inflow():
    system = jacobians.log_system(PLAIN, START * [1, 0, 1, 0, 1], present=np.array([1, 3]))
    assert_close(system.growth, [0, 0.15])


@pytest.mark.parametrize("n, free", [(START, range(7)), (NO_BOMBUS, [0, 1, 2, 3, 5, 6])])
def test_the_layered_log_system_takes_logarithms_of_species_and_not_of_states(n, free):
    system, free = jacobians.log_system(LAYERED, n, NECTAR), np.array(free)
    growth, expected = in_solver_terms(layered_change, np.append(n, NECTAR), free < 5, free=free)
    assert system.free.tolist() == free.tolist()
    assert_close(system.growth, growth)
    assert_close(*(matrix - np.diag(np.diag(matrix)) for matrix in (system.jacobian, expected)))


@pytest.mark.parametrize(
    "point",
    [
        fsolve(layered_change, np.ones(7), xtol=1e-12),
        np.append(START, NECTAR),
    ],
    ids=["at rest", "moving"],
)
def test_the_layered_jacobian_is_that_by_log_abundance_plus_growth_on_the_diagonal(point):
    growth, expected = in_solver_terms(layered_change, point, is_species := np.arange(7) < 5)
    expected = expected + np.diag(growth * is_species)
    assert_close(jacobians.log_system(LAYERED, point[:5], point[5:]).jacobian, expected)


@pytest.mark.parametrize(
    "started, present, free",
    [(0, 0, [0, 2, 3, 4, 5]), (0, 0.7, [0, 1, 2, 3, 4, 5, 6]), (1, 0, [0, 2, 3, 4, 5, 6])],
)
def test_a_state_is_free_once_its_species_has_been_present(started, present, free):
    community = LAYERED.with_values(initial=START * [1, started, 1, 1, 1])
    system = jacobians.log_system(community, START * [1, present, 1, 1, 1], NECTAR)
    assert system.free.tolist() == free


@pytest.mark.parametrize("slopes_at_once", [1, 50, 10_000])
def test_a_solver_has_the_layered_jacobian_in_its_own_variables(monkeypatch, slopes_at_once):
    monkeypatch.setattr("netmut.community.dynamics.evaluation._SLOPES_AT_ONCE", slopes_at_once)
    point, is_log = np.append(START, NECTAR), np.arange(7) != 5
    shift = np.array([0.2, 0, 0, 0.05, 0, 0, 0])
    matrix = jacobians.solver_jacobian(LAYERED, point, np.where(is_log, point + shift, 1), is_log)
    assert_close(matrix.toarray(), in_solver_terms(layered_change, point, is_log, shift)[1])


@pytest.mark.parametrize(
    "small, dense, even, kept",
    [(6, 6, 0.15, 1), (5, 5, 0.15, 1), (4, 5, 0, 1), (3, 4, 0, np.eye(5))],
)
def test_a_solver_has_fewer_entries_as_a_plain_system_grows(monkeypatch, small, dense, even, kept):
    monkeypatch.setattr(jacobians, "SMALL_SYSTEM", small)
    monkeypatch.setattr(jacobians, "DENSE_SPECIES", dense)
    matrix = jacobians.solver_jacobian(PLAIN, START, START + INFLOW, np.ones(5, bool))
    expected = in_solver_terms(partial(plain_change, even=even), START, True, INFLOW)[1]
    assert_close(matrix.toarray(), expected * kept)


@pytest.mark.parametrize("limit, too_large", [(3, True), (6, True), (7, False), (8, False)])
def test_only_a_layered_model_is_too_large_and_its_states_count(monkeypatch, limit, too_large):
    monkeypatch.setattr(jacobians, "DENSE_SPECIES", limit)
    assert jacobians.is_too_large(LAYERED) == too_large
    assert not jacobians.is_too_large(PLAIN)


def test_the_operator_multiplies_as_the_jacobian_by_relative_abundance():
    n, present = START * [1, 0, 1, 1, 1], np.array([0, 2, 3, 4])
    operator, diagonal = jacobians.jacobian_operator(Linearised(PLAIN, n), present)
    expected = differences(plain_change, n)[np.ix_(present, present)]
    expected *= n[present] / n[present, None]
    assert_close(operator @ np.eye(4), expected)
    assert_close(diagonal, np.diag(expected))


def couple(rate):
    return community_of(pair({"rate": rate}, {"initial": 1, "b": 0.3}, {"initial": 1, "b": 0.8}))


@pytest.mark.parametrize("n", [[1.5, 0.7], [0.0, 0.7], [2.5, 0.0]])
def test_a_pair_has_the_same_jacobian_without_sparse_matrices(n):
    def change(n):
        return n * (0.4 - n**2 + 3 * ([0.3, 0.8] * n[::-1]) ** 2)

    linear = Linearised(couple("0.4 - N*N + 3*M*M"), np.array(n))
    assert_close(linear.pair_jacobian(), differences(change, np.array(n)))
    assert_close(linear.jacobian().toarray(), differences(change, np.array(n)))


@pytest.mark.parametrize(
    "rate, rarest, expected",
    [("M - N", 0, 1.5), ("M - N", 0.2, 1.3), ("M*N/N", 0, 1.5), ("ratio(M*N, N)", 0, 1.5)],
)
def test_an_absent_species_has_the_rate_of_a_very_rare_one(rate, rarest, expected):
    linear = Linearised(couple(rate), np.array([0.0, 5.0]), rarest=rarest)
    assert linear.rate[0] == pytest.approx(expected)  # M = 0.3 × 5


@pytest.mark.parametrize("size", [3e-4, 7.0, 5e4])
@pytest.mark.parametrize("gap, is_on", [(0, True), (1.8, True), (-1.8, True), (2.2, False)])
def test_a_kink_is_within_a_billionth_of_the_size_of_its_terms(size, gap, is_on):
    # The plant's two terms, 5·N and M, are each `size`, so the allowance is 2e-9 of it.
    n = np.array([size / 5 * (1 + gap * 1e-9), size / 0.3])
    assert Linearised(couple("min(5*N, M)"), n).kinks == [[is_on], [False]]


def test_an_absent_species_sits_on_no_kink():
    assert Linearised(couple("min(5*N, M)"), np.zeros(2)).kinks == [[False], [False]]


def test_each_guild_can_be_held_on_one_side_of_a_kink():
    linear = Linearised(couple("max(5*N, 3*M)"), np.array([1.5, 0.7]), sides=[[-1], [1]])
    assert linear.by_n.tolist() == [0, 5] and linear.by_m.tolist() == [3, 0]
