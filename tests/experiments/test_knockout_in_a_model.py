"""Knockouts in the web of obligate_web.py, whose table gives every expected value."""

import numpy as np
import pandas as pd
import pytest
from figure_data import labelled, numbers_after, report_text, row_names
from helpers import assert_share, pair
from numpy.testing import assert_allclose
from obligate_web import SPECIES, obligate_pairs, web, web_with_wasp_unlinked

import netmut

SECONDARY = [2, 1, 0, 3, 1, 0, 0]


@pytest.fixture(scope="module")
def settled():
    return netmut.knockout(web(seed=3))


def curve(result, order, column):
    return result.curves().set_index("order").loc[order, column].to_numpy()


def test_species_are_ranked_by_how_many_follow_them(settled):
    table = settled.summary()
    assert list(table.index) == ["bee", "Aster", "Briar", "fly", "Clover", "moth", "wasp"]
    assert table.loc[SPECIES].to_dict("list") == {
        "guild": ["plants"] * 3 + ["pollinators"] * 4,
        "degree": [4, 2, 1, 3, 2, 1, 1],
        "survival": [1] * 7,
        "secondary_extinctions": SECONDARY,
        "topological_extinctions": [2, 0, 0, 1, 0, 0, 0],
        "fate": ["surviving"] * 7,
    }


def test_the_losses_follow_a_cascade_to_its_end(settled):
    """Briar needs both of its visitors, and the fly needs Briar."""
    losses = settled.losses()
    assert losses.groupby("removed")["lost"].agg(list).to_dict() == {
        "Aster": ["moth", "wasp"],
        "Briar": ["fly"],
        "bee": ["Briar", "Clover", "fly"],
        "fly": ["Briar"],
    }
    assert set(losses["added_risk"]) == {1}


@pytest.mark.parametrize(
    "order, column, plants_left",
    [
        ("most linked first", "dynamic", [3, 1, 1, 1, 0]),
        ("most linked first", "topological", [3, 2, 1, 1, 0]),
        ("least linked first", "dynamic", [3, 3, 3, 2, 0]),
        ("least linked first", "topological", [3, 3, 3, 3, 0]),
    ],
)
def test_robustness_is_the_area_under_the_share_of_plants_left(settled, order, column, plants_left):
    shares = np.array(plants_left) / 3
    assert_allclose(curve(settled, order, "removed"), [0, 0.25, 0.5, 0.75, 1])
    for band in ("", "_low", "_high"):
        assert_allclose(curve(settled, order, column + band), shares, atol=1e-12)
    assert settled.robustness().loc[order, column] == pytest.approx((shares.sum() - 0.5) / 4)


def test_plants_can_be_the_guild_that_is_removed():
    found = netmut.knockout(web(seed=3), guild="plants", orders=1)
    assert_allclose(4 * curve(found, "most linked first", "dynamic"), [4, 2, 1, 0])
    assert_allclose(4 * curve(found, "least linked first", "dynamic"), [4, 4, 3, 0])
    assert "loss of plants, over 1 order," in found.finding()


def test_the_finding_names_the_keystones_and_both_areas(settled):
    text, areas = settled.finding(), settled.robustness().loc["random"]
    assert "7 species that survive undisturbed, 4 take others" in text
    assert "bee (3), Aster (2), 2 tied at 1 (Briar, fly)" in text
    assert numbers_after("over 5 orders", text, 2) == pytest.approx(list(areas), abs=0.0051)
    assert "links alone suggest" in text
    for untrue in ("Only losses within", "stopped", "not settled", "Counted apart", "use the ODE"):
        assert untrue not in text


def test_the_figure_has_the_ranking_and_the_curves(settled):
    ranking, curves = settled.plot().axes
    assert row_names(ranking) == ["bee", "Aster", "Briar", "fly"]
    drawn = labelled(ranking)
    for guild, bars in (("plants", [(1, 2), (2, 1)]), ("pollinators", [(0, 3), (3, 1)])):
        assert_allclose([(bar.get_center()[1], bar.get_width()) for bar in drawn[guild]], bars)
    assert_allclose(drawn["by links alone"].get_xydata(), [[1, 0], [2, 1], [0, 2], [0, 3]])
    assert ranking.get_xlim()[0] == 0 and ranking.get_xlim()[1] >= 3
    assert_allclose(3 * labelled(curves)["most linked first"].get_ydata(), [3, 1, 1, 1, 0])
    assert_allclose(3 * curves.lines[1].get_ydata(), [3, 2, 1, 1, 0])
    assert "pollinators" in curves.get_xlabel()
    assert curves.get_ylim() == pytest.approx((0, 1), abs=0.1)


@pytest.mark.slow
def test_the_tables_and_the_method_are_written(settled, tmp_path):
    files = {path.stem: pd.read_csv(path) for path in settled.save_tables(tmp_path)}
    assert {name: len(table) for name, table in files.items()} == {
        "summary": 7,
        "losses": 7,
        "robustness": 3 * 5,
    }
    text = report_text(settled, tmp_path)
    assert "settle again" in text and "5 random orders" in text


def test_a_large_guild_is_removed_in_25_steps():
    found = netmut.knockout(obligate_pairs([0.03] * 50, 100) | {"run": {"seed": 1}}, orders=1)
    assert_allclose(curve(found, "random", "removed"), np.arange(26) / 25)
    assert_allclose(curve(found, "random", "dynamic"), 1 - np.arange(26) / 25, atol=1e-12)


def test_a_species_that_dies_anyway_is_no_secondary_extinction():
    found = netmut.knockout(web(pollinators={"death": [0.3, 0.6, 0.2, 0.9]}, seed=1), orders=1)
    table = found.summary()
    assert table.loc["wasp", ["survival", "fate"]].tolist() == [0, "lost"]
    assert table.loc["Aster", ["secondary_extinctions", "topological_extinctions"]].eq(1).all()
    assert_allclose(found.dataset["removed"], [0, 1 / 3, 2 / 3, 1])
    assert "Of the 6 species" in found.finding()


def test_species_without_links_or_kept_by_inflow_are_set_apart():
    changes = {"death": [0.3, 0.6, 0.9, 0.01], "inflow": [0, 0, 5, 0]}
    text = netmut.knockout(web_with_wasp_unlinked(pollinators=changes), orders=0).finding()
    assert "Of the 5 species" in text and "count as lost" in text
    assert "without it: moth" in text and "link (wasp)" in text
    assert "Robustness" not in text


def test_a_dead_community_has_nothing_to_knock_out():
    found = netmut.knockout(web(plants={"death": 9}, seed=1))
    assert "nothing to knock out" in found.finding()
    assert found.curves().empty and found.losses().empty


def test_partners_that_need_nobody_take_nobody_with_them():
    found = netmut.knockout(web({"birth": 3}, {"birth": 3}), orders=0)
    assert "none takes another" in found.finding()
    (ranking,) = found.plot().axes
    assert row_names(ranking) == ["Aster", "bee"]  # they would, by the links alone


def test_a_timed_knockout_counts_only_losses_within_its_years(tmp_path):
    """Alone, a species falls at 0.9 a year: 100 is below 1 after 4.4 years, and 9000 after 9.3."""
    scenario = obligate_pairs([0.03, 0.03], [100, 9000])
    scenario["run"] = {"method": "binomial"}
    found = netmut.knockout(scenario, years=7, orders=0)
    assert found.dataset["secondary_extinctions"].values.tolist() == [1, 0, 1, 0]
    assert "within 7 years" in found.finding() and "scenario's binomial" in found.finding()
    assert "same random numbers" in report_text(found, tmp_path)


def test_a_rival_that_is_freed_offsets_the_losses_of_a_timed_knockout():
    """Plant 1 rests at 10, where it holds its rival to a rate of 1 − 0.3·10."""
    guild = {"initial": 10, "r": 1, "s": 0.1, "h": 0, "b": 1e-9}
    scenario = pair("saturating", guild | {"competition": [[0, 0], [0.3, 0]], "count": 2}, guild)
    found = netmut.knockout(scenario, years=30, orders=0)
    assert found.dataset["secondary_extinctions"].values.tolist() == [-1, 0, 0]
    assert found.losses().empty


def test_the_added_risk_is_the_chance_that_one_individual_dies_unaided():
    """Beside its partner the plant's rate is 0. Alone it dies at 0.4 a year."""
    plants = {"initial": 1, "d": 0.4, "b": 0.1}
    scenario = pair({"rate": "M - d"}, plants, {"initial": 4, "d": 0.1, "b": 0.1}, seed=1)
    scenario["pollinators"] = {"model": {"rate": "0*M"}, "initial": 4, "b": 0.1}
    options = {"method": "binomial", "rates": "instantaneous", "replicates": 2100}
    found = netmut.knockout(scenario, years=1, orders=0, **options)
    (risk,) = found.losses()["added_risk"]
    assert_share(risk, 1 - np.exp(-0.4), 2100)
    assert "1 takes others" in found.finding() and "Pollinator 1 (0.3)" in found.finding()
    assert "use the ODE" not in found.finding()
    slight = netmut.knockout(scenario, years=0.05, orders=0, **options)
    assert "more than 0.05 others on average" in slight.finding()


def test_with_redrawn_values_a_loss_counts_in_the_draws_where_it_can_happen():
    """The pair holds if the plant's death is below 0.1 + 3, which is 70% of its range."""
    scenario = obligate_pairs([0.03], 100)
    scenario["plants"]["death"] = {"distribution": "uniform", "low": 1, "high": 4, "redraw": True}
    found = netmut.knockout(scenario, replicates=150, seed=1, orders=1)
    table = found.summary()
    assert_share(table["survival"], 0.7, 150)
    assert_allclose(table["secondary_extinctions"], table["survival"])
    assert_allclose(curve(found, "random", "dynamic"), [1, 0])
    assert "2 species that survive undisturbed in at least one replicate" in found.finding()


def test_a_removal_that_lets_a_partner_explode_is_left_out():
    """Only the pollinator, at 3, holds the plant down."""
    pollinators = {"model": {"rate": "3 - N"}, "initial": 3, "b": 1}
    scenario = pair({"rate": "2 - M*N"}, {"initial": 1, "b": 1}, pollinators, seed=1)
    found = netmut.knockout(scenario, orders=1)
    assert found.summary()["stopped"].to_dict() == {"Plant 1": 0, "Pollinator 1": 1}
    assert np.isnan(found.summary()["secondary_extinctions"]["Pollinator 1"])
    for phrase in ("that could be run", "removal of 1 species", "is unknown"):
        assert phrase in found.finding()


def test_a_community_that_explodes_undisturbed_gives_no_baseline():
    scenario = pair({"rate": "r"}, {"initial": 5, "r": 3, "b": 1})
    with pytest.raises(netmut.NetmutError, match="does not settle.*unbounded growth"):
        netmut.knockout(scenario, orders=0)
    text = netmut.knockout(scenario, years=30, orders=0).finding()
    assert "unbounded growth. So there is nothing to compare" in text


@pytest.mark.parametrize(
    "options, message",
    [
        ({"guild": "plant"}, "'plants'"),
        ({"orders": -1}, "orders"),
        ({"orders": 10_001}, "10,000"),
        ({"dependence": 0.3}, "links_only"),
        ({"rewiring": 0.3}, "links_only"),
    ],
)
def test_a_bad_knockout_is_refused(options, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.knockout(web(), **options)
