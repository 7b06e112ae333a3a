"""Diets that follow another network's random numbers keep their own distribution."""

import numpy as np
import pytest
from helpers import VISITS
from scipy import sparse

from netmut.community.diets import Diets
from netmut.community.paired_diets import PairedDiets

DRAWS = 6000
REFERENCE = Diets(sparse.csr_array(VISITS.to_numpy(float)))
# Without the first pollinator, with a new one and a new link, other counts, and plants reversed.
OTHER = np.array([[0, 5, 0], [1, 0, 2], [9, 2, 1.0]])
PLACES = np.array([2, 1, 0, 4, 5, -1])


def shares(diets, size=6):
    blocks = diets.draw(np.full((DRAWS, size), 2.0), np.arange(DRAWS)).tocoo()
    tables = np.zeros((DRAWS, size, size))
    tables[blocks.row // size, blocks.row % size, blocks.col % size] = blocks.data
    return tables


@pytest.mark.parametrize("allowed", [None, sparse.csr_array(np.eye(3, dtype=bool))])
def test_the_means_and_variances_are_the_dirichlet_s(allowed):
    weights = sparse.csr_array(OTHER)
    drawn = shares(PairedDiets(weights, allowed, reference=REFERENCE, places=PLACES))
    possible = np.ones((3, 3)) if allowed is None else (OTHER > 0) | np.eye(3, dtype=bool)
    for own, visits, mask in (
        (drawn[:, :3, 3:], OTHER, possible),
        (drawn[:, 3:, :3], OTHER.T, possible.T),
    ):
        pool = mask * (visits > 0).sum(axis=0)
        w = visits / np.sqrt(visits.sum(axis=1, keepdims=True)) + 2 * pool / pool.sum(
            axis=1, keepdims=True
        )
        total = w.sum(axis=1, keepdims=True)
        mean = w / total
        variance, squares = mean * (1 - mean) / (total + 1), (own - mean) ** 2
        assert np.all(np.abs(own.mean(axis=0) - mean) <= 4 * np.sqrt(variance / DRAWS))
        # Eight picks in place of infinitely many add a little variance.
        assert np.all(
            np.abs(squares.mean(axis=0) - variance)
            <= 4 * squares.std(axis=0) / np.sqrt(DRAWS) + 0.01 * variance
        )


def test_a_pick_changes_only_as_often_as_it_must():
    """A new pollinator with one link takes 1/7 of π, and nothing else differs."""
    weights = sparse.csr_array(np.c_[VISITS, [0, 0, 1.0]])
    paired = PairedDiets(weights, reference=REFERENCE, places=np.array([0, 1, 2, 3, 4, 5, -1]))
    own, theirs = (
        diets.parts(np.full((DRAWS, size), 2.0), np.arange(DRAWS), 8).picked[..., :3]
        for diets, size in ((paired, 7), (REFERENCE, 6))
    )
    assert np.all(own[own != theirs] == 6)
    assert np.mean(own != theirs) == pytest.approx(1 / 7, abs=4 * np.sqrt(6 / 49 / own.size))
