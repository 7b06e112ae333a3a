"""Which candidates fill which draws, and how many count as rejected."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from netmut.community.distributions import RandomParameter
from netmut.community.sampling import LatinHypercube, ReplicateStreams, rejection_sample
from netmut.errors import NetmutError
from netmut.models.equation import INITIAL
from netmut.scenario.values import Distribution

UNIT = Distribution(distribution="uniform", low=0, high=1)
UNKNOWNS = [RandomParameter("plants", INITIAL, UNIT, 3), RandomParameter("bees", INITIAL, UNIT, 1)]


def sample(source, count, *rounds):
    """Accept the listed candidates in each round. Also returns every round's candidates."""
    seen = []

    def is_stable(candidates):
        seen.append(np.hstack(candidates))
        return np.isin(np.arange(len(candidates[0])), rounds[len(seen) - 1])

    values, rejected = rejection_sample(UNKNOWNS, source, count, is_stable)
    return np.hstack(values), rejected, seen


def test_a_replicate_keeps_its_own_first_stable_candidate():
    source = ReplicateStreams(5, np.arange(3, 8))
    values, rejected, seen = sample(source, 5, [1, 4], [], [2], [0, 1])
    assert [len(candidates) for candidates in seen] == [5, 3, 3, 2]
    assert_array_equal(values, [seen[3][0], seen[0][1], seen[3][1], seen[2][2], seen[0][4]])
    assert rejected == 3 + 3 + 2
    assert len(np.unique(np.vstack(seen))) == 13 * 4
    alone = sample(ReplicateStreams(5, np.array([6])), 1, [], [], [0])[0]
    assert_array_equal(alone[0], values[3])


@pytest.mark.parametrize(
    "rounds, kept, rejected",
    [
        ([range(20)], [0, 1, 2], 0),
        ([[1, 4, 9, 11]], [1, 4, 9], 7),
        ([[3, 7], [6, 8]], [3, 7, 26], 18 + 6),
        ([[], [19], [2, 5, 6]], [39, 42, 45], 20 + 19 + 4),
    ],
)
def test_a_hypercube_fills_the_draws_in_order_and_counts_no_spare_candidate(rounds, kept, rejected):
    values, counted, seen = sample(LatinHypercube(np.random.default_rng(3), 20), 3, *rounds)
    assert_array_equal(values, np.vstack(seen)[kept])
    assert counted == rejected


@pytest.mark.parametrize("points, strata", [(3, 16), (21, 21)])
def test_a_hypercube_has_one_point_in_each_stratum_of_each_species(points, strata):
    drawn = LatinHypercube(np.random.default_rng(3), points).draw(UNKNOWNS[0], np.arange(3), 0)
    stratum, within = np.divmod(drawn.T * strata, 1)
    assert_array_equal(np.sort(stratum), [np.arange(strata)] * 3)
    assert len(np.unique(stratum, axis=0)) == 3
    assert within.min() < 0.2 and within.max() > 0.8


def test_sampling_gives_up_after_500_rounds():
    with pytest.raises(NetmutError, match="8,000 were unstable"):
        sample(LatinHypercube(np.random.default_rng(3), 16), 3, *[[]] * 500)
