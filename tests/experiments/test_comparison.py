"""Two scenarios side by side."""

import numpy as np
import pytest
from figure_data import labelled, numbers_after, report_text, row_names
from helpers import constant_rate, pair
from numpy.testing import assert_allclose
from obligate_web import obligate_pairs, web, web_with_wasp_unlinked
from scipy import stats

import netmut

RUNS = 200
NAMES = ["Aster", "Briar", "bee"]


def lone_individuals(rates, seed, **run):
    """Each species is one individual, which survives a year with the chance e^r."""
    plants = {"names": NAMES[:2], "initial": 1, "r": rates[:2], "b": 1}
    pollinators = {"names": NAMES[2:], "initial": 1, "r": rates[2], "b": 1}
    run = {"method": "binomial", "rates": "instantaneous", "years": 1, "replicates": RUNS, **run}
    return pair({"rate": "r"}, plants, pollinators, seed=seed, **run)


def wilson(counts):
    return np.transpose([stats.binomtest(k, RUNS).proportion_ci(method="wilson") for k in counts])


@pytest.fixture(scope="module")
def sides():
    return [
        netmut.simulate(lone_individuals([-0.3, -1.3, -0.1], seed=1)),
        netmut.simulate(lone_individuals([-0.3, -0.5, -1.7], seed=7)),
    ]


@pytest.fixture(scope="module")
def dead(sides):
    """(scenario, replicate, species)"""
    return np.array([side.populations.values[:, -1] == 0 for side in sides])


@pytest.fixture(scope="module")
def compared(sides):
    return netmut.compare(*sides, names=["wet", "dry"])


def collapsed(dead):
    return (dead[..., :2].all(axis=-1) | dead[..., 2]).mean(axis=1)


def test_differences_have_newcombe_s_interval(compared, dead):
    table, (wet, dry) = compared.summary(), dead.mean(axis=1)
    (wet_low, wet_high), (dry_low, dry_high) = map(wilson, dead.sum(axis=1))
    assert table["guild"].to_dict() == {"Aster": "plants", "Briar": "plants", "bee": "pollinators"}
    expected = {
        "mean (wet)": 1 - wet,
        "mean (dry)": 1 - dry,
        "extinction (wet)": wet,
        "extinction (dry)": dry,
        "difference": dry - wet,
        "difference_low": dry - wet - np.sqrt((dry - dry_low) ** 2 + (wet_high - wet) ** 2),
        "difference_high": dry - wet + np.sqrt((dry_high - dry) ** 2 + (wet - wet_low) ** 2),
    }
    assert_allclose(table[list(expected)].T, list(expected.values()), atol=1e-12)


def test_the_community_s_risk_is_given_for_each_scenario(compared, dead):
    end = compared.community_risk().query("time == 1").set_index(["loss", "scenario"])
    any_lost = dead.any(axis=2).sum(axis=1)
    assert_allclose(end.loc["any species lost"][["low", "high"]].T, wilson(any_lost))
    assert_allclose(end.loc["any species lost", "probability"], any_lost / RUNS)
    assert_allclose(end.loc["collapse", "probability"], collapsed(dead))


def test_the_finding_names_only_the_clear_changes(compared, dead):
    text, (wet, dry) = compared.finding(), dead.mean(axis=1)
    assert numbers_after("wet: on average", text, 2) == pytest.approx([3 - wet.sum(), 3], abs=0.006)
    assert numbers_after("dry: on average", text, 2) == pytest.approx([3 - dry.sum(), 3], abs=0.006)
    assert numbers_after("collapse goes from", text, 2) == pytest.approx(100 * collapsed(dead))
    assert numbers_after("rises most for: bee", text) == pytest.approx(100 * (dry - wet)[2])
    assert numbers_after("falls most for: Briar", text) == pytest.approx(100 * (wet - dry)[1])
    for untrue in ("Aster", "No species' change", "inflow", "one random draw", "versions"):
        assert untrue not in text


def test_the_figure_puts_the_largest_change_first(compared, dead):
    any_loss, collapse, species = compared.plot_risk().axes
    assert row_names(species) == ["bee", "Briar", "Aster"]
    for side, name in enumerate(("wet", "dry")):
        assert labelled(any_loss)[name].get_ydata()[-1] == dead[side].any(axis=1).mean()
        assert labelled(collapse)[name].get_ydata()[-1] == collapsed(dead)[side]
        points, _, (bars,) = species.containers[side].lines
        counts = dead[side].sum(axis=0)[::-1]
        assert_allclose(points.get_xdata().astype(float), counts / RUNS)
        assert_allclose(points.get_ydata().astype(float), np.arange(3) + side / 2 - 0.25, atol=0.2)
        assert_allclose(np.array(bars.get_segments())[:, :, 0].T, wilson(counts))
    assert species.get_xlim() == pytest.approx((0, 1), abs=0.1)


def test_the_report_describes_the_second_run(compared, tmp_path):
    text = report_text(compared, tmp_path)
    assert "describes wet" in text and "dry (binomial, 1 years, seed 7)" in text
    assert compared.seed == 1
    assert [path.stem for path in compared.save_tables(tmp_path)] == [
        "summary",
        "community_risk",
        "effects",
        "differences",
    ]


def test_a_change_within_its_interval_is_not_called_one(sides):
    again = netmut.simulate(lone_individuals([-0.3, -1.3, -0.1], seed=2))
    text = netmut.compare(sides[0], again).finding()
    assert "No species' change" in text and "most for" not in text


def test_the_ode_compares_fates_and_gives_no_interval():
    """The wasp holds below a death of 0.4."""
    harsh = web(pollinators={"death": [0.3, 0.6, 0.5, 40]})
    found = netmut.compare(web() | {"name": "calm"}, harsh | {"name": "harsh"}, years=3)
    table, text = found.summary(), found.finding()
    assert set(table["fate (calm)"]) == {"surviving"}
    assert table["fate (harsh)"].tolist() == ["surviving"] * 5 + ["declining", "lost"]
    for column in ("difference", "difference_low", "difference_high"):
        assert table[column].tolist() == [0] * 6 + [1]
    assert "calm: 7 of 7 species survive" in text
    assert "harsh: 6 of 7 species are left, with 1 declining" in text
    assert "wasp (100 points)" in text
    assert "collapse" not in text and "one random draw" not in text and "falls" not in text


def test_species_that_only_one_side_counts_are_named():
    text = netmut.compare(web(), web_with_wasp_unlinked(), years=3).finding()
    assert "only under first: wasp" in text and "second: 6 of 6" in text
    assert "Counted apart" not in text and "No species' change" not in text
    text = netmut.compare(web_with_wasp_unlinked(), web_with_wasp_unlinked(), years=3).finding()
    assert "link (wasp)" in text and "only under" not in text


def test_a_species_that_one_side_lacks_has_no_difference():
    found = netmut.compare(obligate_pairs([0.03], 100), obligate_pairs([0.03] * 2, 100), years=3)
    row = found.summary().loc["Plant 2"]
    assert np.isnan(row["difference"]) and row["fate (first)"] == "never present"
    assert "only under second: Plant 2, Pollinator 2" in found.finding()


def test_a_pair_on_inflow_alone_counts_as_collapsed():
    fed = obligate_pairs([0.03], 100, inflow=20, death=6)
    text = netmut.compare(obligate_pairs([0.03], 100), fed, years=20).finding()
    assert "from 0% to 100%" in text and "counts as collapsed" in text


def test_risks_are_not_compared_when_a_run_stops():
    text = netmut.compare(constant_rate(0), constant_rate(5), years=10).finding()
    assert "not compared" in text and "first: 2 of 2 species survive" in text
    assert "of 2 species" not in text.split("Under second")[1]


def test_a_warning_is_given_once_or_under_its_own_side(sides):
    lone = netmut.simulate(lone_individuals([-0.3, -1.3, -0.1], seed=1, replicates=1))
    assert "Under second: This is one random" in netmut.compare(sides[0], lone).finding()
    both = netmut.compare(lone, lone).finding()
    assert both.count("one random draw") == 1 and ": The result is one" not in both


@pytest.mark.parametrize("names", [("same", "same"), ("one", "")])
def test_scenarios_without_two_names_are_first_and_second(names):
    found = netmut.compare(*(constant_rate(0) | {"name": name} for name in names), years=1)
    assert found.dataset["scenario"].values.tolist() == ["first", "second"]


def test_a_bad_comparison_is_refused(sides, compared):
    for names in (["a"], ["a", "a"], ["a", "b", "c"]):
        with pytest.raises(netmut.NetmutError, match="two different names"):
            netmut.compare(*sides, names=names)
    with pytest.raises(netmut.NetmutError, match="only simulations"):
        netmut.compare(sides[0], compared)
    with pytest.raises(netmut.NetmutError, match="years.*run already"):
        netmut.compare(*sides, workers=1, seed=None, years=3)
