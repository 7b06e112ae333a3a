"""Remembered draws are reused only for the same inputs."""

import numpy as np
from scipy import sparse

from netmut.community.diets import Diets
from netmut.community.memo import Memo


def test_inputs_are_told_apart_by_their_contents():
    def inputs():
        weights = sparse.csr_array([[1.0, 2.0]])
        return [
            Diets(weights),
            Diets(2 * weights),
            Diets(weights, managed=np.ones(3, dtype=bool)),
            np.zeros((2, 1)),
            np.zeros((1, 2)),
            ((1, 2), 3),
            (1, (2, 3)),
        ]

    memo = Memo(capacity=1e6)
    assert [memo.get(each, lambda k=k: k) for k, each in enumerate(inputs())] == list(range(7))
    assert [memo.get(each, lambda: -1) for each in inputs()] == list(range(7))


def test_the_least_recently_used_is_forgotten():
    memo = Memo(capacity=2500)
    for key in "abac":
        memo.get(key, lambda: np.ones(125))
    assert [memo.get(key, lambda: np.zeros(0)).size for key in "acb"] == [125, 125, 0]
