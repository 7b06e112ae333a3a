"""Knockouts from the links alone, on synthetic networks."""

import itertools

import numpy as np
import pandas as pd
import pytest
from figure_data import band_edges, labelled, numbers_after, report_text, row_names
from helpers import VISITS, assert_share, notes
from numpy.testing import assert_allclose
from obligate_web import LINKS, web, web_with_wasp_unlinked

import netmut

RUNS = 20_000


def by_links(source, **options):
    return netmut.knockout(source, links_only=True, **{"seed": 1, **options})


def network(matrix):
    rows, columns = np.shape(matrix)
    return pd.DataFrame(matrix, [f"P{k}" for k in range(rows)], [f"A{k}" for k in range(columns)])


def curve(result, order, column="dynamic"):
    return result.curves().set_index("order").loc[order, column].to_numpy()


def risk(result, removed, lost):
    return result.losses().set_index(["removed", "lost"])["added_risk"].get((removed, lost), 0)


@pytest.fixture(scope="module")
def classic():
    return by_links(LINKS)


def test_equal_losses_are_ranked_by_degree(classic):
    table = classic.summary()
    assert list(table.index) == ["Aster", "bee", "Briar", "fly", "Clover", "moth", "wasp"]
    assert table["degree"].tolist() == [4, 3, 2, 2, 1, 1, 1]
    assert table["secondary_extinctions"].tolist() == [2, 1, 0, 0, 0, 0, 0]
    assert table["topological_extinctions"].tolist() == [2, 1, 0, 0, 0, 0, 0]
    assert set(table["survival"]) == {1} and set(table["fate"]) == {"surviving"}


def test_random_orders_average_to_the_mean_over_every_order(classic):
    every = np.array(
        [
            [LINKS.drop(columns=list(order[:k])).any(axis=1).mean() for k in range(5)]
            for order in itertools.permutations(LINKS.columns)
        ]
    )
    error = 4 * every.std(axis=0) / np.sqrt(100) + 1e-12
    assert np.all(np.abs(curve(classic, "random") - every.mean(axis=0)) <= error)
    # Each extreme has a chance of a sixth or more, so the 90% band reaches it.
    assert_allclose(curve(classic, "random", "dynamic_low"), every.min(axis=0))
    assert_allclose(curve(classic, "random", "dynamic_high"), every.max(axis=0))
    band = classic.plot().axes[1].collections[-1]
    assert_allclose(band_edges(band), [every.min(axis=0), every.max(axis=0)])


def test_the_band_leaves_out_the_rarest_twentieth_of_the_orders():
    """The first removal strands a plant only if it is the one pollinator with a specialist."""
    for pollinators, low in ((14, 0.5), (30, 1)):
        matrix = np.vstack([np.ones(pollinators, int), np.arange(pollinators) == 0])
        found = by_links(network(matrix), orders=2000)
        assert curve(found, "random", "dynamic_low")[1] == low
        assert curve(found, "random", "dynamic_high")[-2] == 1.5 - low


def test_the_finding_gives_one_area_when_there_are_no_further_rules(classic, tmp_path):
    text = classic.finding()
    assert "7 linked species, 2 take others" in text and "Aster (2), bee (1)" in text
    area = np.trapezoid(curve(classic, "random"), dx=0.25)
    assert numbers_after("over 100 orders", text) == pytest.approx(area, abs=0.0051)
    assert "rewiring" not in text and "within" not in text
    report = report_text(classic, tmp_path)
    assert "no partner left" in report and "Vieira" not in report and "Vizentin" not in report


def test_ties_in_degree_are_broken_in_every_way():
    """In a chain, either end strands one plant of four, and the middle strands none."""
    found = by_links(network([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1]]), orders=1)
    for order in ("most linked first", "least linked first"):
        assert_allclose(curve(found, order), [1, (0.75 + 1 + 0.75) / 3, 0.5, 0])


RING = np.eye(9, dtype=int) + np.roll(np.eye(9, dtype=int), 1, axis=1)
CHAIN = np.eye(10, 9, dtype=int) + np.eye(10, 9, -1, dtype=int)
IRREGULAR = (np.random.default_rng(4).random((9, 12)) < 0.3).astype(int)


@pytest.mark.parametrize("matrix", [RING, CHAIN, IRREGULAR], ids=["ring", "chain", "irregular"])
def test_the_curves_do_not_depend_on_how_the_species_are_listed(matrix):
    random = np.random.default_rng(1)
    shuffled = random.permutation(random.permutation(matrix), axis=1)
    first, second = (by_links(network(m), orders=3).curves() for m in (matrix, shuffled))
    pd.testing.assert_frame_equal(first, second)


def test_a_scenario_gives_its_links_and_a_species_without_any_is_set_apart():
    found = by_links(web_with_wasp_unlinked(), guild="plants")
    wasp = found.summary().loc["wasp"]
    assert (wasp["degree"], wasp["survival"], wasp["fate"]) == (0, 0, "no recorded link")
    assert_allclose(3 * curve(found, "most linked first"), [3, 2, 1, 0])
    assert "of 6 linked species" in found.finding()
    assert by_links(web_with_wasp_unlinked()).dataset.sizes["removed"] == 4


def test_another_network_replaces_the_scenario_s():
    assert set(by_links(web(), network=VISITS, orders=0).summary().index) >= {"P1", "A3"}


def test_in_separate_pairs_each_guild_follows_with_its_own_dependence(tmp_path):
    dependence = {"plants": 0.3, "pollinators": 0.8}
    pairs = network(np.eye(3, dtype=int))
    found = by_links(pairs, dependence=dependence, orders=3000, replicates=RUNS)
    assert_share(np.array([risk(found, "A1", "P1")]), 0.3, RUNS)
    assert_share(np.array([risk(found, "P1", "A1")]), 0.8, RUNS)
    assert set(found.summary()["topological_extinctions"]) == {1}
    for order in ("most linked first", "random"):
        assert_share(curve(found, order), np.array([1, 0.9, 0.8, 0.7]), 3000)
        assert_allclose(3 * curve(found, order, "topological"), [3, 2, 1, 0])
    assert numbers_after("orders,", found.finding(), 2) == pytest.approx([0.85, 0.5], abs=0.015)
    assert "no coextinction or rewiring" in found.finding()
    report = report_text(found, tmp_path)
    assert "Vieira" in report and "anew" not in report


def test_a_redrawn_dependence_acts_through_its_mean(tmp_path):
    law = {"distribution": "uniform", "low": 0.1, "high": 0.5, "redraw": True}
    dependence = {"plants": law, "pollinators": 0.8}
    found = by_links(
        network(np.eye(4, dtype=int)), dependence=dependence, orders=0, replicates=RUNS
    )
    risks = found.dataset["secondary_extinctions"].values
    assert_share(risks, np.repeat([0.8, 0.3], 4), RUNS)
    assert "dependence of plants was drawn anew" in report_text(found, tmp_path)


def test_a_thousand_replicates_are_the_default():
    counts = 1000 * by_links(VISITS, dependence=0.7, orders=0).losses()["added_risk"]
    assert_allclose(counts, counts.round())
    assert np.gcd.reduce(counts.round().astype(int)) == 1


SUCCESS = [[0, 0, 0], [0, 0, 0.2], [0, 0, 0.6]]


@pytest.mark.parametrize(
    "rewiring, survival",
    [
        (True, 0.5),
        (0.3, 0.3),
        ("every visit", 1 - 0.5**2),
        ({"success": SUCCESS}, (4 * 0.2 + 1 * 0.6) / 5),  # P2 has four visits, and P3 one
        ({"success": SUCCESS, "choice": "equal"}, (0.2 + 0.6) / 2),
        (False, 0),
    ],
)
def test_a_stranded_pollinator_rewires_by_the_choice_and_the_success(rewiring, survival):
    found = by_links(VISITS, rewiring=rewiring, orders=0, replicates=RUNS)
    assert_share(1 - risk(found, "P1", "A3"), survival, RUNS)


@pytest.mark.parametrize(
    "guild, risks", [("plants", [1, 0]), ("pollinators", [0, 1]), ("both", [0, 0])]
)
def test_only_the_chosen_guild_rewires(guild, risks):
    found = by_links(VISITS, rewiring={"guild": guild, "success": 1}, orders=0, replicates=5)
    assert [risk(found, "P1", "A3"), risk(found, "A1", "P3")] == risks


@pytest.mark.parametrize(
    "options, useless, one_draw",
    [
        ({"replicates": 7}, True, False),
        ({"replicates": 1, "dependence": 0.3}, False, True),
        ({"replicates": 2, "rewiring": 0.3}, False, False),
        ({}, False, False),
    ],
)
def test_replicates_that_are_useless_or_too_few_are_noted(options, useless, one_draw):
    with notes() as said:
        text = by_links(VISITS, orders=0, **options).finding()
    assert any("no effect" in note for note in said) == useless
    assert ("one random draw" in text) == one_draw


def test_the_figure_names_at_most_twelve_species_and_three_if_nobody_follows():
    (ax,) = by_links(network(np.eye(7, dtype=int)), orders=0).plot().axes
    assert len(row_names(ax)) == 12
    full = network(np.ones((3, 4), dtype=int))
    (ax,) = by_links(full, orders=0).plot().axes
    assert row_names(ax) == ["P0", "P1", "P2"] and ax.get_xlim() == (0, 1)
    (ax,) = by_links(full, orders=1).plot().axes
    assert_allclose(labelled(ax)["random"].get_ydata(), [1, 1, 1, 1, 0])


@pytest.mark.parametrize(
    "options, message",
    [
        ({"rewiring": {"success": [[0.5] * 3] * 4}}, "3 rows of 4"),
        ({"rewiring": "twice"}, "rewiring"),
        ({"dependence": {"plants": 0.3, "pollinators": -0.1}}, "from 0 to 1"),
        ({"dependence": 1.1}, "from 0 to 1"),
        ({"replicate": 5}, "'replicates'"),
        ({"replicates": 10**7 + 1}, "10,000,000"),
    ],
)
def test_bad_rules_are_refused(options, message):
    with pytest.raises(netmut.NetmutError, match=message):
        by_links(LINKS, **options)
