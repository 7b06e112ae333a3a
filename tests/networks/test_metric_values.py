"""Metrics, degrees and synthetic networks, against values that are worked out here."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from helpers import assert_share, notes
from networkx.algorithms.bipartite import biadjacency_matrix
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import entropy

import netmut

COUNTS = np.array([[5, 3, 4, 0], [7, 0, 0, 6], [3, 3, 0, 0]])


def matrix(graph):
    sides = [[n for n, side in graph.nodes(data="bipartite") if side == k] for k in (0, 1)]
    return biadjacency_matrix(graph, *sides).toarray()


def generated(*arguments, **options):
    return matrix(netmut.generate_network(*arguments, **options))


def test_every_metric_of_a_small_network():
    assert netmut.network_metrics(COUNTS)[:"modularity"].drop("h2_prime").to_dict() == approx(
        {
            "plants": 3,
            "pollinators": 4,
            "links": 7,
            "total_weight": 31,
            "connectance": 7 / 12,
            "mean_plant_degree": 7 / 3,
            "mean_pollinator_degree": 7 / 4,
            # Of 3 + 6 pairs. Rows: 1/2, 1 and a tie. Columns: 1, 1, 1, 1, 0 and a tie.
            "nodf": 100 * 5.5 / 9,
            # Only weaker links count. Rows: 0 and 1/2. Columns: 1/2, 1, 1, 0 and 0.
            "weighted_nodf": 100 * 3 / 9,
            "shannon_diversity": entropy([5, 3, 4, 7, 6, 3, 3]),
            "spectral_radius": np.linalg.norm((COUNTS > 0) * 1.0, 2),
            # Row 1 goes with column 3, row 2 with column 4, and row 3 with columns 1 and 2.
            "modularity": 4 / 7 - (3 * 1 + 2 * 1 + 2 * 5) / 49,
        }
    )


@pytest.mark.parametrize(
    "counts",
    [
        [[5, 3, 4], [7, 0, 0]],
        [[3, 0, 1], [1, 4, 0], [0, 1, 1]],
        [[6, 1, 0], [0, 2, 3]],
        [[1, 3, 0, 1], [2, 0, 1, 0]],
    ],
)
def test_h2_prime_lies_between_the_extremes_of_all_tables_with_those_totals(counts):
    counts = np.array(counts)  # the extremes come from a heuristic, which is exact for these
    columns = counts.sum(axis=0)
    rows = [
        [row for row in itertools.product(*map(range, columns + 1)) if sum(row) == total]
        for total in counts.sum(axis=1)
    ]
    tables = [t for t in itertools.product(*rows) if (np.sum(t, axis=0) == columns).all()]
    entropies = entropy(np.reshape(tables, (len(tables), -1)), axis=1)
    expected = (entropies.max() - entropy(counts.ravel())) / np.ptp(entropies)
    assert netmut.network_metrics(counts)["h2_prime"] == approx(expected)


def test_h2_prime_of_rates_is_not_rounded_to_whole_visits():
    # The totals are 5.5 and 4 by 4.5 and 5, which pack into cells of 5, 4 and 0.5.
    highest, lowest = entropy([5.5, 4]) + entropy([4.5, 5]), entropy([5, 4, 0.5])
    found = netmut.network_metrics(np.array([[3.5, 2], [1, 3]]))["h2_prime"]
    assert found == approx((highest - entropy([3.5, 2, 1, 3])) / (highest - lowest))


def test_a_binary_network_has_no_weighted_metrics_and_an_empty_one_few():
    with notes() as said:
        binary = netmut.network_metrics((COUNTS > 0) * 1)
    assert (
        binary[:"modularity"].isna().sum() == 2
        and binary[["weighted_nodf", "h2_prime"]].isna().all()
    )
    assert any("binary" in note for note in said)
    empty = netmut.network_metrics(np.zeros((3, 4)))
    assert empty["spectral_radius"] == 0 and empty[["modularity", "shannon_diversity"]].isna().all()
    assert netmut.network_metrics(np.ones((3, 4)))["modularity"] == approx(0)


def test_a_network_of_over_a_thousand_species_is_measured_alike():
    links = (np.random.default_rng(1).random((55, 1100)) < 0.04) * 1.0
    total = 0
    for side in (links, links.T):
        degree = side.sum(axis=1)
        total += (side @ side.T / np.maximum(degree, 1))[degree[:, None] > degree].sum()
    found = netmut.network_metrics(links)
    assert found["nodf"] == approx(100 * total / (math.comb(55, 2) + math.comb(1100, 2)))
    assert found["spectral_radius"] == approx(np.linalg.norm(links, 2))


def test_the_search_finds_modules_that_were_planted():
    links = np.kron(np.eye(8), np.ones((3, 4)))
    links[np.arange(0, 24, 3), np.arange(4, 36, 4) % 32] = 1  # each leaks one link to the next
    random = np.random.default_rng(1)
    links = links[random.permutation(24)][:, random.permutation(32)]
    assert netmut.network_metrics(links)["modularity"] == approx(12 / 13 - 1 / 8)


def test_degrees_weights_and_attributes_of_each_species():
    graph = netmut.read_network(pd.DataFrame(COUNTS, list("abc"), list("wxyz")))
    graph.nodes["x"]["size"] = 4.5
    table = netmut.species_degrees(graph)
    assert table.index.tolist() == list("abcwxyz")
    assert table.pop("size").dropna().to_dict() == {"x": 4.5}
    assert table.to_dict("list") == {
        "guild": ["plants"] * 3 + ["pollinators"] * 4,
        "degree": [3, 2, 2, 3, 2, 1, 1],
        "total_weight": [12, 13, 6, 15, 6, 4, 6],
    }


def test_perfect_order_gives_a_staircase_or_blocks():
    # After the first row and column, cells fill by (2i + 1)(2j + 1): 9, 15, 15, 21, 21.
    assert generated("nested", 4, 5, connectance=0.65, order=1).tolist() == [
        [1, 1, 1, 1, 1],
        [1, 1, 1, 1, 0],
        [1, 1, 0, 0, 0],
        [1, 1, 0, 0, 0],
    ]
    blocks = generated("modular", 12, 20, connectance=0.25, order=1, modules=4)
    assert (blocks == np.kron(np.eye(4), np.ones((3, 5)))).all()


def test_partial_order_makes_links_likelier_within_modules():
    links = generated("modular", 150, 210, order=0.4, seed=1)
    inside = np.kron(np.eye(3), np.ones((50, 70))) > 0
    # Beyond 210 first partners, a cell within a module is 1/(1 - 0.4)² times as likely.
    outside = (6300 - 210) / (21000 + (10500 - 210) / 0.36)
    assert_share(links[~inside].mean(), outside, 21000)


def test_partial_order_makes_links_likelier_among_generalists():
    links = generated("nested", 121, 181, order=0.4, seed=1)
    assert links[0].all() and links[:, 0].all()
    rank = np.sqrt(np.outer(np.arange(1.5, 121) / 121, np.arange(1.5, 181) / 181))

    def chance(cut):  # that 0.6·U + 0.4·rank lies below the cut
        return np.clip((cut - 0.4 * rank) / 0.6, 0, 1)

    expected = chance(brentq(lambda cut: chance(cut).sum() - (0.2 * 121 * 181 - 301), 0, 1))
    for part in (rank < 0.25, rank > 0.6):
        assert_share(links[1:, 1:][part].mean(), expected[part].mean(), part.sum())


@pytest.mark.parametrize("kind", ["random", "nested", "modular"])
def test_the_fewest_links_still_give_everyone_a_partner(kind):
    links = generated(kind, 3, 9, connectance=1 / 3)
    assert links.sum(axis=0).tolist() == [1] * 9 and links.sum(axis=1).tolist() == [3] * 3
    assert (links == np.kron(np.eye(3), np.ones(3))).all() == (kind == "modular")
    with pytest.raises(netmut.NetmutError, match=r"8 links.*0\.3334"):
        generated(kind, 3, 9, connectance=0.3)


def test_the_defaults_of_the_generator():
    stated = generated("modular", 20, 30, connectance=0.2, order=0.8, modules=3, seed=0)
    assert (generated("modular", 20, 30) == stated).all()
    assert list(netmut.generate_network("random", 1, 1, connectance=1, order=0).edges) == [
        ("Plant 1", "Pollinator 1")
    ]


@pytest.mark.parametrize(
    "option", [{"connectance": 1.1}, {"order": -0.1}, {"order": 1.1}, {"modules": 0}]
)
def test_an_option_out_of_range_is_refused(option):
    with pytest.raises(netmut.NetmutError, match=next(iter(option))):
        netmut.generate_network("modular", 10, 10, **option)


def test_null_networks_keep_names_and_are_seeded():
    web = netmut.generate_network("random", 8, 11, connectance=0.4)
    shuffled = netmut.null_network(web)
    assert list(shuffled.degree) == list(web.degree)
    assert shuffled.edges == netmut.null_network(web, "fixed-degrees", seed=0).edges
    assert shuffled.edges != netmut.null_network(web, seed=1).edges
    assert set(matrix(netmut.null_network(COUNTS)).flat) == {0, 1}


def test_patefield_needs_whole_counts_and_leaves_a_single_row():
    for counts in (COUNTS / 2, COUNTS * 10**7):
        with pytest.raises(netmut.NetmutError, match="whole visit counts"):
            netmut.null_network(counts, "patefield")
    assert matrix(netmut.null_network(COUNTS[:1], "patefield")).tolist() == [[5, 3, 4, 0]]
