"""Null-model tests and sampling completeness, against closed forms and samplers written here."""

import itertools

import numpy as np
import pytest
from helpers import notes
from scipy import stats

import netmut
from netmut.networks.significance import _compare

SPIDERS = [1] * 12 + [2] * 4 + [3, 3, 4, 6, 8, 15, 15, 17, 22, 55]  # 168 visits on 26 links


def completeness(counts):
    return netmut.network_metrics([counts])["estimated_links":].tolist()


def test_chao1_and_coverage_match_inext():
    """These have the size, singletons and doubletons of iNEXT's example (Hsieh et al. 2016)."""
    assert completeness(SPIDERS) == pytest.approx(
        [43.893, 30.511, 96.971, 26 / 43.893, 0.9289], rel=1e-4
    )


def test_completeness_without_doubletons_or_singletons():
    unseen = 9 / 10 * 3 * 2 / 2
    variance = unseen + 0.81 * 3 * 25 / 4 - 0.81 * 81 / (4 * (4 + unseen))
    factor = np.exp(1.959964 * np.sqrt(np.log(1 + variance / unseen**2)))
    coverage = 1 - 3 / 10 * (9 * 2) / (9 * 2 + 2)
    assert completeness([1, 1, 1, 7]) == pytest.approx(
        [4 + unseen, 4 + unseen / factor, 4 + unseen * factor, 4 / (4 + unseen), coverage]
    )
    assert completeness([2, 5]) == [2, 2, 2, 1, 1]


@pytest.mark.parametrize(
    "counts, reason", [([1, 1, 1, 1], "binary"), ([1, 2, 1, 0.5], "whole counts")]
)
def test_completeness_needs_counts(counts, reason):
    with notes() as said:
        table = netmut.network_metrics(np.reshape(counts, (2, 2)))
    assert table["estimated_links":].isna().all() and any(reason in note for note in said)


@pytest.mark.slow
def test_coverage_estimates_the_true_share_of_visits():
    rng = np.random.default_rng(0)
    chances = rng.dirichlet(np.full(150, 0.5))
    samples = rng.multinomial(200, chances, size=100)
    errors = [completeness(counts)[-1] - chances[counts > 0].sum() for counts in samples]
    assert abs(np.mean(errors)) < 3 * stats.sem(errors)


@pytest.mark.slow
def test_the_patefield_model_is_hypergeometric():
    table = np.array([[7, 1], [2, 6]])
    first = np.arange(1, 9)
    cells = np.array([first, 8 - first, 9 - first, first - 1])
    entropy, chance = stats.entropy(cells, axis=0), stats.hypergeom.pmf(first, 16, 9, 8)
    mean = entropy @ chance
    sd = np.sqrt((entropy - mean) ** 2 @ chance)
    row = netmut.null_test(table, metrics="shannon_diversity", replicates=4000).iloc[0]
    observed = stats.entropy(table.ravel())
    assert row["observed"] == pytest.approx(observed) and row["null_model"] == "patefield"
    assert row["null_mean"] == pytest.approx(mean, abs=4 * sd / np.sqrt(4000))
    assert row["null_sd"] == pytest.approx(sd, rel=0.12)
    tail = chance[entropy < observed - 1e-9].sum() + chance[np.isclose(entropy, observed)].sum() / 2
    assert row["p"] / 2 == pytest.approx(tail, abs=4 * np.sqrt(tail / 4000))


@pytest.mark.slow
def test_fixed_degrees_are_uniform_over_all_networks_with_those_degrees():
    links = np.array([[1, 1, 1, 0], [1, 1, 0, 0], [1, 0, 0, 1], [0, 1, 0, 0]])
    rows = [
        [row for row in itertools.product((0, 1), repeat=4) if sum(row) == k]
        for k in links.sum(axis=1)
    ]
    alike = [
        m
        for m in map(np.array, itertools.product(*rows))
        if (m.sum(axis=0) == links.sum(axis=0)).all()
    ]
    radii = [np.linalg.norm(matrix, 2) for matrix in alike]
    row = netmut.null_test(links, metrics="spectral_radius", replicates=1500).iloc[0]
    assert row["null_model"] == "fixed-degrees"
    assert row["null_mean"] == pytest.approx(np.mean(radii), abs=4 * np.std(radii) / np.sqrt(1500))
    assert row["null_sd"] == pytest.approx(np.std(radii), rel=0.08)


def test_the_summary_of_null_values():
    null = np.arange(1.0, 100)
    assert _compare(90.5, null) == pytest.approx(
        {
            "observed": 90.5,
            "null_mean": 50,
            "null_sd": np.sqrt(825),
            "null_low": 3.45,
            "null_high": 96.55,
            "z": 40.5 / np.sqrt(825),
            "p": 2 * 10 / 100,
        }
    )
    assert [_compare(x, null)["p"] for x in (0, 3, 50, 200)] == pytest.approx([0.02, 0.07, 1, 0.02])
    constant = _compare(0.3, np.full(99, 0.1 + 0.2))
    assert constant["p"] == 1 and np.isnan(constant["z"])


def shuffled_visits(rng):
    """The Patefield model: each visit's plant is kept, and the visitors are dealt out anew."""
    plants, visitors = (
        np.repeat(range(5), [40, 25, 15, 12, 8]),
        np.repeat(range(6), [35, 25, 15, 10, 10, 5]),
    )
    return np.histogram2d(plants, rng.permutation(visitors), (5, 6))[0]


def shuffled_links(rng):
    """Networks with equal degrees are equally likely, when every link is drawn with one chance."""
    return (rng.random((7, 9)) < 0.45).astype(int)


def assert_uniform(draw, metrics, networks, replicates):
    rng = np.random.default_rng(5)
    p = np.array(
        [
            netmut.null_test(draw(rng), metrics=metrics, replicates=replicates, seed=k)["p"]
            for k in range(networks)
        ]
    )
    step = 2 / (replicates + 1)  # p comes in steps, and is rounded up
    for level in (0.1, 0.3, 0.5, 0.7):
        error = 3.5 * np.sqrt(level * (1 - level) / networks)
        shares = np.mean(p <= level + 1e-9, axis=0)
        assert np.all((shares > level - error - step / 2) & (shares < level + error)), (
            level,
            shares,
        )


@pytest.mark.slow
def test_p_is_uniform_for_networks_of_the_null_model():
    assert_uniform(shuffled_visits, ["shannon_diversity"], 150, 19)


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw, metrics",
    [
        (shuffled_visits, ["h2_prime", "weighted_nodf", "spectral_radius"]),
        (shuffled_links, ["nodf", "spectral_radius"]),
    ],
)
def test_p_is_uniform_in_many_networks(draw, metrics):
    assert_uniform(draw, metrics, 1000, 59)


@pytest.mark.slow
def test_modules_are_beyond_chance_and_observed_values_are_the_networks_own():
    graph = netmut.generate_network("modular", 9, 12, connectance=0.3, order=1)
    table = netmut.null_test(graph, replicates=19)
    assert table.index.tolist() == ["nodf", "spectral_radius", "modularity"]
    assert table["observed"].to_dict() == netmut.network_metrics(graph)[table.index].to_dict()
    assert table.loc["modularity", "p"] == 0.1 and table.loc["modularity", "z"] > 4
    assert table.equals(netmut.null_test(graph, replicates=19))
    assert not table.equals(netmut.null_test(graph, replicates=19, seed=1))


def test_the_probabilistic_model_comes_with_its_caveat():
    with notes() as said:
        netmut.null_test([[1, 1], [1, 0]], "probabilistic", metrics="connectance", replicates=19)
    assert any("can be far too small" in note for note in said)


@pytest.mark.parametrize(
    "network, options, message",
    [
        ([[1, 1], [1, 0]], {"kind": "patefield"}, "binary"),
        ([[1, 0.5], [1, 0]], {"kind": "patefield"}, "whole visit counts"),
        ([[1, 2], [1, 0]], {"kind": "fixed-degrees", "metrics": "h2_prime"}, "cannot be tested"),
        ([[1, 2], [1, 0]], {"metrics": ["nestedness"]}, "Choose from: connectance, nodf"),
        ([[1, 2], [1, 0]], {"kind": "swap"}, "kind"),
        ([[1, 2], [1, 0]], {"replicates": 5}, "replicates"),
        ([[1, 2]], {}, "two species"),
    ],
)
def test_a_test_without_meaning_is_refused(network, options, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.null_test(network, **options)
