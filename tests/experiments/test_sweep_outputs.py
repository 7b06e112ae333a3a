"""What a sweep stores, says and draws."""

import numpy as np
import pandas as pd
import pytest
from figure_data import band_edges, labelled, numbers_after, report_text, row_names, title_of
from helpers import assert_share, constant_rate, pair
from numpy.testing import assert_allclose
from obligate_web import obligate_pairs, web, web_with_wasp_unlinked
from scipy import stats

import netmut

RATES, RUNS = [-0.3, -1.1, -2.5], 2100  # more replicates than one task holds
WASP_DEATHS = [0.27, 0.5, 0.6, 40]  # it holds below 0.4, and the last kills it at once


@pytest.fixture(scope="module")
def deaths():
    """One plant and three pollinators, each of which survives with the chance e^r."""
    run = {"method": "binomial", "rates": "instantaneous", "years": 1, "seed": 1}
    scenario = pair({"rate": "r"}, {"initial": 1, "r": 0, "b": 1}, {"initial": 3, "r": 0, "b": 1})
    return netmut.sweep(scenario, {"r": RATES}, replicates=RUNS, **run)


@pytest.fixture(scope="module")
def declines():
    return netmut.sweep(web(years=3), {"wasp.death": WASP_DEATHS})


def test_risks_are_those_of_independent_deaths(deaths):
    dies = 1 - np.exp(RATES)
    assert_share(deaths.dataset["extinction_probability"].values.T, np.array([dies, dies**3]), RUNS)
    collapse = 1 - (1 - dies) * (1 - dies**3)
    assert_share(deaths.summary()["collapse_probability"], collapse, RUNS)


def test_the_moments_and_intervals_are_those_of_the_kept_populations(deaths):
    table, final = deaths.summary(), deaths.dataset["populations"].values
    assert final.shape == (3, RUNS, 2)
    assert_allclose(deaths.dataset["mean"], final.mean(axis=1))
    assert_allclose(deaths.dataset["sd"], final.std(axis=1, ddof=1))
    for name, values in (("survivors", (final > 0).sum(axis=2)), ("total", final.sum(axis=2))):
        assert_allclose(table[name], values.mean(axis=1))
        assert_allclose(table[f"{name}_sd"], values.std(axis=1, ddof=1))
    collapses = (final == 0).any(axis=2).sum(axis=1)
    wilson = [stats.binomtest(k, RUNS).proportion_ci(method="wilson") for k in collapses]
    assert_allclose(table[["collapse_low", "collapse_high"]], wilson)
    assert_allclose(table["collapse_probability"], collapses / RUNS)
    assert not table["stopped"].any()


def test_the_finding_gives_the_share_of_settings_that_probably_collapse(deaths):
    text = deaths.finding()
    assert "3 settings of r, on average" in text and "in 66.7% of the settings" in text
    assert "inflow" not in text and "stopped" not in text


def test_lines_have_bands_of_one_sd_within_what_is_possible(deaths):
    rows = deaths.summary().sort_values("r")
    for ax, name, most in zip(deaths.plot().axes, ("survivors", "total"), (2, 99), strict=True):
        assert_allclose(ax.lines[0].get_xydata(), rows[["r", name]])
        low, high = rows[name] - rows[f"{name}_sd"], rows[name] + rows[f"{name}_sd"]
        assert_allclose(band_edges(ax.collections[0]), np.clip([low, high], 0, most))
    (ax,) = deaths.plot("collapse_probability").axes
    assert_allclose(band_edges(ax.collections[0]).T, rows[["collapse_low", "collapse_high"]])
    assert ax.get_xlabel() and ax.get_xscale() == "linear"


def test_a_declining_species_is_left_but_does_not_hold_on(declines):
    table = declines.summary()
    assert table["survivors"].tolist() == [7, 7, 7, 6]
    assert table["holding"].tolist() == [7, 6, 6, 6]
    assert table["declining"].tolist() == [0, 1, 1, 0]
    for name in ("kept_by_inflow", "undetermined", "collapse_high", "survivors_sd", "total_sd"):
        assert not table[name].any()
    text = declines.finding()
    assert "wasp.death, between 6 and 7 of 7 species hold on after 3 years" in text
    assert "declining: up to 1 more, in 2 settings" in text
    assert "Collapse" not in text and "undetermined" not in text


def test_the_species_table_has_each_fate_and_abundance(declines, tmp_path):
    files = {path.stem: pd.read_csv(path) for path in declines.save_tables(tmp_path)}
    assert set(files) == {"summary", "species"}
    wasp = files["species"].query("species == 'wasp'")
    assert wasp["fate"].tolist() == ["surviving", "declining", "declining", "lost"]
    assert wasp["extinction_probability"].tolist() == [0, 0, 0, 1]
    # From capacity at a rate of −d, N = K/(2·e^(dt) − 1).
    assert_allclose(wasp["mean"], [*70 / (2 * np.exp([0, 0.3, 0.6]) - 1), 0], rtol=1e-6)
    assert "full grid of 4 settings" in report_text(declines, tmp_path)


def test_the_figure_tells_those_left_from_those_holding_on(declines):
    left, total = declines.plot().axes
    assert_allclose(labelled(left)["left at the end"].get_ydata(), [7, 7, 7, 6])
    assert_allclose(left.lines[1].get_xydata().T, [WASP_DEATHS, [7, 6, 6, 6]])
    assert len(total.lines) == 1 and not left.collections
    assert not left.get_xlabel() and "wasp" in total.get_xlabel()
    assert total.get_xscale() == "log"


def test_a_grid_of_two_is_a_map_of_those_holding_on():
    grid = {"wasp.death": [0.27, 0.5, 0.6], "moth.death": [0.2, 0.5], "bee.death": [0.3]}
    ax = netmut.sweep(web(years=3), grid).plot("survivors").axes[0]
    assert_allclose(ax.collections[0].get_array(), [[7, 6, 6], [6, 5, 5]])
    assert "wasp" in ax.get_xlabel() and "moth" in ax.get_ylabel()


def test_a_pair_that_only_inflow_keeps_alive_has_collapsed():
    scenario = obligate_pairs([0.03], 100, inflow=20) | {"run": {"years": 20}}
    found = netmut.sweep(scenario, {"death": [0.5, 1, 1.5, 6]})
    table = found.summary()
    assert table["kept_by_inflow"].tolist() == [0, 0, 0, 2]
    assert table["holding"].tolist() == [2, 2, 2, 0]
    for name in ("collapse_probability", "collapse_low", "collapse_high"):
        assert table[name].tolist() == [0, 0, 0, 1]
    for phrase in ("inflow: up to 2 more, in 1 setting.", "in 25% of", "counts as collapsed"):
        assert phrase in found.finding()


def test_species_without_links_are_not_counted():
    found = netmut.sweep(web_with_wasp_unlinked(years=3), {"bee.death": [0.3, 0.4]})
    assert "bee.death, 6 of 6 species survive 3 years" in found.finding()
    assert "link (wasp)" in found.finding()


def test_a_species_that_is_absent_at_one_setting_is_counted_but_not_extinct():
    found = netmut.sweep(web(years=3), {"wasp.initial": [0, 70]})
    assert "between 6 and 7 of 7 species" in found.finding()
    assert not found.dataset["extinction_probability"].any()


def test_runs_that_stop_are_left_out():
    found = netmut.sweep(constant_rate(0, 30, years=10), {"r": [0, 5, 7]})
    assert found.summary()["stopped"].tolist() == [0, 1, 1]
    assert_allclose(found.summary()["total"], [60, np.nan, np.nan])
    assert np.isnan(found.dataset["populations"][1:]).all()
    assert "In 2 settings, runs stopped early with unbounded growth, and" in found.finding()


def test_the_length_of_the_run_can_be_swept():
    found = netmut.sweep(constant_rate(-0.3, 50), {"run.years": [1, 3], "r": [-0.3, -0.7]})
    assert_allclose(found.dataset["total"], 100 * np.exp(np.outer([1, 3], [-0.3, -0.7])), rtol=1e-6)
    assert "their run" in found.finding()


def test_later_replicates_can_be_run_by_themselves():
    scenario = constant_rate(-0.3, 500, method="binomial", years=1, seed=1)
    every = netmut.sweep(scenario, {"r": [-0.3]}, replicates=23).dataset
    later = netmut.sweep(scenario, {"r": [-0.3]}, replicates=3, first_replicate=20).dataset
    assert later["replicate"].values.tolist() == [20, 21, 22]
    assert_allclose(later["populations"], every["populations"][:, 20:])
    assert later["declining"].item() == 2
    assert "populations" not in netmut.sweep(scenario, {"r": [-0.3]}, keep="summaries").dataset


def test_a_parameter_may_share_its_name_with_an_output():
    scenario = pair({"rate": "-sd"}, {"initial": 50, "sd": 1}, years=1)
    table = netmut.sweep(scenario, {"sd": [0.3, 0.7]}).summary()
    assert_allclose(table[["sd", "total"]].T, [[0.3, 0.7], 100 * np.exp([-0.3, -0.7])], rtol=1e-6)


def test_samples_are_drawn_as_points_against_each_parameter():
    found = netmut.sweep(
        constant_rate(0, years=1, seed=1), {"r": (-0.3, -0.7), "initial": (30, 70)}, samples=5
    )
    table = found.summary()
    assert table["r"].between(-0.7, -0.3).all()
    for ax, name in zip(found.plot("total").axes, ("r", "initial"), strict=True):
        assert_allclose(ax.lines[0].get_xydata(), table.sort_values(name)[[name, "total"]])
        assert ax.lines[0].get_linestyle() == "None" and ax.get_xlabel()
    with pytest.raises(netmut.NetmutError, match="no Sobol indices"):
        found.sensitivity()
    with pytest.raises(netmut.NetmutError, match="'total'"):
        found.plot("totl")


def sobol(ranges, samples):
    pytest.importorskip("SALib")
    return netmut.sweep(constant_rate(0, years=1, seed=1), ranges, samples=samples, sobol=True)


@pytest.fixture(scope="module")
def product():
    """The total is 2·initial·e^r, so the two parameters interact."""
    return sobol({"initial": (100, 900), "r": (-3, 0)}, 256)


def test_sobol_indices_of_a_product(product):
    means = np.array([500, (1 - np.exp(-3)) / 3])
    squares = np.array([500**2 + 800**2 / 12, (1 - np.exp(-6)) / 6])
    first = (squares - means**2) * means[::-1] ** 2 / (squares.prod() - means.prod() ** 2)
    indices = product.sensitivity()
    assert_allclose(indices.loc["total", "first_order"], first, atol=0.03)
    assert_allclose(indices.loc["total", "total_order"], 1 - first[::-1], atol=0.03)
    assert indices.loc["survivors"].isna().all(axis=None)
    said = numbers_after("r matters most for total", product.finding())
    assert said == pytest.approx(1 - first[0], abs=0.03)
    assert len(product.summary()) == 256 * (2 + 2)


def test_sobol_margins_are_those_of_salib(product):
    from SALib.analyze.sobol import analyze

    problem = {"num_vars": 2, "names": ["x", "y"], "bounds": [[0, 1]] * 2}
    expected = analyze(problem, product.dataset["total"].values, calc_second_order=False, seed=1)
    margins = product.sensitivity().loc["total"][["first_order_margin", "total_order_margin"]]
    assert_allclose(margins.T, [expected["S1_conf"], expected["ST_conf"]])


def test_the_sobol_figure_has_a_bar_for_each_index_of_outputs_that_vary(product, tmp_path):
    (ax,), indices = product.plot_sensitivity().axes, product.sensitivity().loc["total"]
    assert title_of(ax) == "Total abundance at the end" and len(row_names(ax)) == 2
    for name, side in (("first_order", -1), ("total_order", 1)):
        bars = labelled(ax)[name.replace("_", " ")]
        assert_allclose([bar.get_width() for bar in bars], indices[name])
        assert_allclose([bar.get_center()[1] for bar in bars], np.arange(2) + side / 4, atol=0.2)
        whiskers = np.array(bars.errorbar.lines[2][0].get_segments())[:, :, 0]
        assert_allclose(np.ptp(whiskers, axis=1) / 2, indices[f"{name}_margin"])
    assert "sensitivity" in [path.stem for path in product.save_tables(tmp_path)]


def test_parameters_of_equal_weight_cannot_be_told_apart():
    text = sobol({"plants.initial": (30, 70), "pollinators.initial": (30, 70)}, 64).finding()
    assert numbers_after("cannot be told apart", text, 2) == pytest.approx([0.5, 0.5], abs=0.06)
    assert "matters most" not in text


def test_a_lone_parameter_explains_everything():
    text = sobol({"initial": (30, 70)}, 64).finding()
    assert numbers_after("initial matters most", text) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    "parameters, options, message",
    [
        ({}, {}, "nothing to sweep"),
        ({"r": [1, 3]}, {"sobol": True}, "sampled sweep"),
        ({"r": (1, 3)}, {"samples": 6, "sobol": True}, "power of 2"),
        ({"r": (1, 3)}, {"samples": 1}, "samples"),
        ({"r": (1, 3, 5)}, {"samples": 4}, "needs a range"),
        ({"r": (0, 3, "log")}, {"samples": 4}, "needs a range"),
        ({"r": (1, 3)}, {"samples": 2**22, "sobol": True}, "12,582,912 points"),
        ({"r": range(3000), "initial": range(4000)}, {}, "12,000,000 points.*10,000,000"),
    ],
)
def test_a_bad_design_is_refused(parameters, options, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.sweep(constant_rate(0.1), parameters, **options)
