"""Generated networks and H2′ at uneven sizes, where a slip in the arithmetic would show."""

import itertools
import math

import numpy as np
import pytest
from read_back import reading
from scipy.stats import entropy

import netmut


def generated(kind, plants, pollinators, links, **options):
    share = links / (plants * pollinators)
    graph = netmut.generate_network(kind, plants, pollinators, connectance=share, **options)
    return np.array(reading(graph).counts)


def part_of(size, parts):
    """The part in which each species' midpoint lies."""
    return [(2 * k + 1) * parts // (2 * size) for k in range(size)]


@pytest.mark.parametrize("shape", [(4, 8), (8, 16), (16, 4), (8, 8)])
def test_a_nested_network_has_two_generalists_once_it_has_the_links(shape):
    for spare in (-3, -1, 0, 1, 3):
        links = generated("nested", *shape, sum(shape) + spare, order=0)
        assert links.sum() == sum(shape) + spare
        assert (links[0].all() and links[:, 0].all()) == (spare >= 0)


@pytest.mark.parametrize("plants, pollinators", [(3, 7), (5, 13), (11, 7), (9, 5)])
def test_modules_share_out_species_that_do_not_divide_evenly(plants, pollinators):
    most = max(plants, pollinators)
    fewest = generated("modular", plants, pollinators, most)
    assert np.argwhere(fewest).T.tolist() == [part_of(most, plants), part_of(most, pollinators)]
    inside = np.equal.outer(part_of(4 * plants, 4), part_of(4 * pollinators, 4))
    links = generated("modular", *inside.shape, int(inside.sum()), order=1, modules=4)
    assert (links == inside).all()


@pytest.mark.parametrize("plants, pollinators", [(7, 12), (13, 6)])
def test_the_advised_connectance_is_enough(plants, pollinators):
    least = math.ceil(10**4 / min(plants, pollinators)) / 10**4
    with pytest.raises(netmut.NetmutError, match=f"at least {least:.4f}"):
        netmut.generate_network("random", plants, pollinators, connectance=0.1)
    graph = netmut.generate_network("random", plants, pollinators, connectance=least)
    assert graph.size() == max(plants, pollinators)


@pytest.mark.parametrize(
    "counts",
    [
        [[9, 2], [1, 5]],
        [[0, 7], [11, 3]],
        [[13, 1, 0], [2, 3, 4]],
        [[4, 0], [1, 9], [0, 3]],
        [[10, 1], [0, 3], [0, 5]],
    ],
)
def test_h2_prime_of_two_species_against_every_table_with_those_totals(counts):
    counts = np.array(counts)  # the extremes come from a heuristic, which is exact for these
    pair = counts if len(counts) == 2 else counts.T
    totals = pair.sum(axis=0)
    firsts = [
        row for row in itertools.product(*map(range, totals + 1)) if sum(row) == pair[0].sum()
    ]
    entropies = entropy(np.hstack([firsts, totals - firsts]), axis=1)
    expected = (entropies.max() - entropy(counts.ravel())) / np.ptp(entropies)
    assert netmut.network_metrics(counts)["h2_prime"] == pytest.approx(expected)
