import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED, assert_share, needs_shared, notes, pair
from hypothesis import given, settings
from hypothesis import strategies as st
from networkx.algorithms.bipartite import biadjacency_matrix

import netmut
from netmut.networks.reading import read_web
from netmut.scenario.starters import network_starter


@needs_shared
@pytest.mark.parametrize(
    "file, values",
    [
        ("Safariland.rda", [0.1604938, 24.54780, 11.60637, 0.8537307, 1.582490, 4.308159]),
        (
            "r_writecsv_small1976.csv",
            [0.3190045, 40.96126, 15.38258, 0.5591606, 4.300550, 8.601381],
        ),
        ("iwdb_motten_1982.csv", [0.25, 51.26325, 32.33236, 0.4340232, 3.234155, 8.814281]),
        ("wol2014_M_PL_006.csv", [0.1407907, 52.26945, 34.18158, 0.5295640, 2.899658, 8.565356]),
        ("wol_M_PL_015.csv", [0.03361759, 9.170964, np.nan, np.nan, 7.983781, 21.10808]),
    ],
)
def test_metrics_agree_with_r(file, values):
    found = netmut.network_metrics(SHARED / "networks" / file)
    exact = ["connectance", "nodf", "weighted_nodf", "shannon_diversity", "spectral_radius"]
    np.testing.assert_allclose(found[exact], np.delete(values, 3), rtol=1e-6)
    np.testing.assert_allclose(found["h2_prime"], values[3], atol=0.005)


def test_metrics_in_closed_form():
    nested = netmut.network_metrics(np.array([[5, 4, 3], [4, 3, 0], [3, 0, 0]]))
    assert nested[["nodf", "weighted_nodf", "connectance"]].tolist() == pytest.approx(
        [100, 100, 2 / 3]
    )
    blocks = netmut.network_metrics(np.kron(np.eye(4), np.ones((2, 3))))
    assert blocks[
        ["nodf", "modularity", "spectral_radius", "shannon_diversity"]
    ].tolist() == pytest.approx([0, 0.75, 6**0.5, np.log(24)])
    assert netmut.network_metrics(np.diag([5, 7, 9]))["h2_prime"] == pytest.approx(1)
    assert netmut.network_metrics(np.outer([2, 4], [3, 6, 9]))["h2_prime"] == pytest.approx(
        0, abs=1e-9
    )


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_metrics_ignore_order_and_modularity_is_the_best_division(seed):
    random = np.random.default_rng(seed)
    counts = random.integers(1, 9, (4, 7)) * (random.random((4, 7)) < 0.4)
    counts[0, 0] = 9
    frame = pd.DataFrame(counts, list("abcd"), list("tuvwxyz"))
    found = netmut.network_metrics(frame)
    pd.testing.assert_series_equal(
        netmut.network_metrics(frame.iloc[random.permutation(4), random.permutation(7)]), found
    )
    links = (counts > 0) / np.count_nonzero(counts)
    excess = links - np.outer(links.sum(axis=1), links.sum(axis=0))
    best = max(
        (np.eye(5)[list(modules)].T @ excess).max(axis=0).sum()
        for modules in itertools.product(range(4), repeat=4)
    )
    assert found["modularity"] == pytest.approx(best)


@pytest.mark.parametrize("counts", [[[1, 2, 3]], [[0, 0], [0, 0]], [[4]]])
def test_degenerate_networks_get_an_answer_and_a_reason(counts):
    with notes() as found:
        metrics = netmut.network_metrics(np.array(counts))
    assert np.isnan(metrics["nodf"]) and metrics["links"] == np.count_nonzero(counts)
    assert any("at least two species" in note for note in found)
    assert netmut.plot_network(np.array(counts))._repr_png_()


def matrix(graph):
    sides = [[n for n, side in graph.nodes(data="bipartite") if side == k] for k in (0, 1)]
    return biadjacency_matrix(graph, *sides).toarray()


def test_generators_are_seeded_and_have_their_structure():
    graphs = {
        kind: netmut.generate_network(kind, 20, 30, connectance=0.2, seed=1)
        for kind in ("random", "nested", "modular")
    }
    for kind, graph in graphs.items():
        assert graph.size() == 120 and min(degree for _, degree in graph.degree) >= 1
        assert (
            graph.edges
            == netmut.generate_network(kind, 20, 30, seed=1).edges
            != netmut.generate_network(kind, 20, 30, seed=2).edges
        )
    table = pd.DataFrame({kind: netmut.network_metrics(graph) for kind, graph in graphs.items()})
    assert table["nested"]["nodf"] > 2 * table["random"]["nodf"]
    assert table["modular"]["modularity"] > 1.4 * table["random"]["modularity"]


def test_fixed_degrees_samples_uniformly():
    observed = read_web(np.array([[1, 1, 0], [1, 0, 0], [0, 1, 1]]))
    draws = [matrix(netmut.null_network(observed, seed=seed)) for seed in range(400)]
    assert all(
        m.sum(axis=1).tolist() == [2, 1, 2] and m.sum(axis=0).tolist() == [2, 2, 1] for m in draws
    )
    seen = Counter(m.tobytes() for m in draws)
    assert len(seen) == 5
    assert_share(np.array(list(seen.values())) / 400, 0.2, 400)


@pytest.mark.slow
def test_the_other_null_models_keep_what_they_should():
    counts = np.array([[9, 1, 0], [2, 0, 0]])
    draws = np.array(
        [matrix(netmut.null_network(counts, "patefield", seed=seed)) for seed in range(300)]
    )
    assert (draws.sum(axis=1) == counts.sum(axis=0)).all() and (
        draws.sum(axis=2) == counts.sum(axis=1)
    ).all()
    assert_share(draws[:, 1, 1].mean(), 2 / 12, 300)
    draws = np.array(
        [matrix(netmut.null_network(counts, "probabilistic", seed=seed)) for seed in range(600)]
    )
    assert_share(draws.mean(axis=0), np.add.outer([2 / 3, 1 / 3], [1, 0.5, 0]) / 2, 600)


def test_a_sweep_over_null_networks():
    network = {
        "generate": {
            "kind": "nested",
            "plants": 8,
            "pollinators": 9,
            "connectance": 0.3,
            "order": 0.3,
        },
        "null_model": {"kind": "fixed-degrees"},
    }
    found = netmut.sweep(
        pair("saturating", {"initial": 1, "b": 1}, years=5) | {"network": network},
        {"network.null_model.seed": [1, 2, 3]},
    )
    assert found.summary()["total"].nunique() > 1


@pytest.mark.parametrize("kind, connectance", [("nested", 0.1), ("random", 0.05), ("modular", 0.3)])
def test_a_starter_is_neither_dead_nor_static(kind, connectance):
    graph = netmut.generate_network(kind, 20, 45, connectance=connectance)
    summary = netmut.simulate(network_starter(read_web(graph), graph, "web", "wright")).summary()
    assert (summary["extinction_probability"] < 0.5).mean() > 0.5
    assert (abs(summary["mean"] / summary["initial"] - 1) > 0.1).mean() > 0.5
