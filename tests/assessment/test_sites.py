"""Several networks on the same draws, and contrasts in which sites are the replicates."""

import copy
import json

import numpy as np
import pandas as pd
import pytest
from figure_data import drawn_intervals
from helpers import ROOT, VISITS, notes
from plain_assessment import FIELD
from scipy import stats

import netmut

HALF_LOSS, SECONDARY = "half_loss_mortality", "secondary_extinctions"
QUICK = {"draws": 8, "seed": 7, "workers": 1, "protect": 1}


def rows_of(table, **labels):
    rows = table.rename_axis(index="plant", columns="pollinator").stack().rename("visits")
    return rows[rows > 0].reset_index().assign(**labels)


def study(*sites):
    """Each is a site and a treatment, and gets its own part of one table."""
    parts = [
        rows_of(FIELD.drop(columns=FIELD.columns[k % 5]) * (1 + k), site=site, treatment=treatment)
        for k, (site, treatment) in enumerate(sites)
    ]
    return pd.concat(parts, ignore_index=True)


APART = study(*zip("ABCDE", ["mown", "control", "mown", "control", "mown"], strict=True))
PAIRED = study(*((site, t) for site in "ABC" for t in ("mown", "control")), ("D", "mown"))


@pytest.fixture(scope="module")
def apart():
    return netmut.assess(APART, by=["treatment", "site"], **QUICK)


@pytest.fixture(scope="module")
def several():
    # Bounded, so the last pair parts at d·g of the stressed guild, in a network of any shape.
    known = {"plants.death": 0.4, "plants.margin": (0.5, 0.75), "pollinators.margin": (3, 5)}
    known |= {"pollinators.death": 0.3, "dependence": 0.01}
    options = {"known": known, "model": "bounded", "draws": 16, "seed": 7, "workers": 1}
    alone = [netmut.assess(network, **options) for network in (FIELD, VISITS)]
    return netmut.assess([FIELD, VISITS * 0, VISITS], **options), alone


def test_each_of_several_networks_is_assessed_as_it_is_alone(several):
    result, alone = several
    table = result.networks()
    assert result.seed == 7 and table["species"].dropna().tolist() == [9, 6]
    for name, own in zip(("network 1", "network 3"), alone, strict=True):
        pd.testing.assert_frame_equal(
            result.summary().loc[name], own.summary(), check_dtype=False, check_index_type=False
        )
        row = table.loc[name]
        assert row["finding"] in own.finding() and row["seed"] == "7"
        for measure in (HALF_LOSS, SECONDARY, "collapse_chance"):
            columns = [f"{measure}_low", measure, f"{measure}_high", f"shuffled_{measure}"]
            wanted = ["observed_low", "observed", "observed_high", "shuffled"]
            assert row[columns].tolist() == own.robustness().loc[measure, wanted].tolist()
        for guild in ("plant", "pollinator"):
            data = own.dataset.isel(species=own.dataset["guild"].values == f"{guild}s")
            hardiest = (data["death"] * data["margin"]).max("species")
            found = row[[f"{guild}_mortality{end}" for end in ("_low", "", "_high")]].astype(float)
            np.testing.assert_allclose(found, np.percentile(hardiest, [5, 50, 95]), 1e-4)


def test_a_network_that_fails_is_listed_with_its_error(several):
    result, _ = several
    assert "Assessed 2 networks" in result.finding() and "assessed: network 2." in result.finding()
    assert "network 2: the network has no links" in result.networks().loc["network 2", "error"]
    assert "not a forecast" in result.finding() and result.contrasts().empty
    assert "Could not" not in netmut.assess([VISITS], draws=4, workers=1).finding()
    with pytest.raises(netmut.NetmutError, match="no network could be assessed.*network 1"):
        netmut.assess([VISITS * 0], draws=4, workers=1)


@pytest.mark.slow
def test_a_network_that_is_never_stable_leaves_the_others():
    known = {"P1.saturation": 0, "A1.saturation": 0, "dependence": 1, "margin": 0.2, "breadth": 0}
    result = netmut.assess([FIELD, VISITS], known=known, model="saturating", **QUICK)
    assert "unstable" in result.networks().loc["network 2", "error"]
    assert len(result.summary()) == 9


def test_a_species_has_the_same_traits_at_every_site():
    first, second = (netmut.assess(APART, site=s, model="bounded", **QUICK).dataset for s in "AE")
    common = ["Salvia", "Thymus", "Eristalis", "Apis"]
    for name in ("death", "dependence", "margin", "breadth"):
        np.testing.assert_array_equal(*(data[name].sel(species=common) for data in (first, second)))


@pytest.mark.slow
def test_all_sites_get_as_many_draws_as_the_one_that_needs_most():
    known = {"plants.dependence": 0, "pollinators.dependence": 1, "margin": 1, "breadth": 2}
    options = {"known": known, "model": "bounded", "seed": 1, "protect": 1}
    certain = VISITS.iloc[:1]
    draws = [netmut.assess(t, **options).dataset.sizes["draw"] for t in (certain, VISITS)]
    together = netmut.assess([certain, VISITS], **options).dataset
    assert draws[0] == 512 < draws[1] == json.loads(together.attrs["settings"])["draws"]


def test_a_name_need_not_be_at_every_site():
    options = {"known": {"Bombus.margin": 2}, "exclude": "Osmia", "managed": "Eristalis"}
    with notes() as heard:
        result = netmut.assess(APART, by="site", **options, **QUICK)
    assert len(result.networks()) == 5 and "error" not in result.networks()
    assert set(result.summary().xs("Osmia", level="species")["status"]) == {"excluded"}
    assert sum("Excluded" in note for note in heard) == 1
    with pytest.raises(netmut.NetmutError, match="'Osmya' is no species.*mean 'Osmia'"):
        netmut.assess(APART, by="site", exclude="Osmya", **QUICK)
    alone = netmut.assess(APART, site="E", exclude="Osmia", known={"Osmia.margin": 2}, **QUICK)
    assert "'Osmia' is no species or genus of the network, so naming it" in alone.finding()


def test_a_table_of_traits_reaches_the_right_species_at_each_site():
    margins = dict(zip(FIELD.columns, [0.25, 0.5, 1, 2, 4], strict=True)) | {"Ophrys": 9}
    options = QUICK | {"known": {"margin": margins}}
    together = netmut.assess(APART, by="site", **options).summary()["keystone"]
    for site in "AD":  # D has no Ophrys
        alone = netmut.assess(APART, site=site, **options).summary()["keystone"]
        assert together[site].equals(alone)


@pytest.mark.slow
def test_the_site_is_named_in_the_finding_the_title_and_the_figure(tmp_path):
    APART.to_csv(tmp_path / "study.csv", index=False)
    result = netmut.assess(tmp_path / "study.csv", site="C", **QUICK)
    netmut.write_report(result, tmp_path / "report.html")
    assert result.finding().startswith("For site C:")
    assert "<h1>study.csv, site C</h1>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "(site C)" in result.plot().get_supxlabel()


def test_separate_sites_get_welchs_interval(apart):
    by_treatment = apart.networks().groupby("treatment")
    for measure in (HALF_LOSS, SECONDARY, "collapse_chance"):
        mown, control = (by_treatment.get_group(name)[measure] for name in ("mown", "control"))
        interval = stats.ttest_ind(mown, control, equal_var=False).confidence_interval()
        row = apart.contrasts().loc["treatment", "mown", "control", measure]
        means = [mown.mean(), control.mean(), mown.mean() - control.mean()]
        np.testing.assert_allclose(row.astype(float), [*means, *interval, 3, 2, False, 0])
    assert "mown against control (treatment; 3 and 2 sites)" in apart.finding()


@pytest.mark.slow
def test_sites_with_both_treatments_are_paired():
    result = netmut.assess(PAIRED, by="site,treatment", **QUICK)
    values = result.networks().pivot(index="site", columns="treatment", values=HALF_LOSS).dropna()
    interval = stats.ttest_rel(values["mown"], values["control"]).confidence_interval()
    row = result.contrasts().loc["treatment", "mown", "control", HALF_LOSS]
    np.testing.assert_allclose(row["low":].astype(float), [*interval, 3, 3, True, 1])
    assert "paired within 3 sites, leaving out 1 with only one of the two" in result.finding()


def rewritten(result, values, groups=None, error=0.001):
    """With these half-loss mortalities, and secondary extinctions ten times as large."""
    data = copy.deepcopy(result.dataset)
    settings = json.loads(data.attrs["settings"])
    for row, value in zip(settings["networks"].values(), values, strict=True):
        row |= {HALF_LOSS: value, SECONDARY: 10 * value, f"{HALF_LOSS}_standard_error": error}
    settings["groups"] = dict(
        zip(settings["groups"], groups or settings["groups"].values(), strict=True)
    )
    return type(result)(data.assign_attrs(settings=json.dumps(settings)))


@pytest.mark.parametrize(
    "values, expected",
    [
        # Three mown sites, and then two controls.
        (
            [0.29, 0.3, 0.31, 0.2, 0.2],
            "is 10 percentage points higher (95% CI of the difference 7.5 to 12)",
        ),
        (
            [0.09, 0.1, 0.11, 0.2, 0.2],
            "extinctions is 1 lower (95% CI of the difference -1.2 to -0.75)",
        ),
        (
            [0.2, 0.3, 0.4, 0.2, 0.2],
            "shows no clear difference (95% CI -15 to 35 percentage points)",
        ),
        (
            [0.209, 0.21, 0.211, 0.2, 0.2],
            "differs by less than a tenth (95% CI 0.75 to 1.2 percent",
        ),
        ([0.21, 0.21, 0.21, 0.2, 0.2], "rises by about 21%."),
        ([0.3, 0.4, 0.3, 0.1, 0.2], "between 10% (control / B) and 40% (mown / C)."),
    ],
)
def test_a_contrast_is_called_a_difference_only_if_it_is_one(apart, values, expected):
    assert expected in rewritten(apart, values).finding()


def test_the_range_of_networks_allows_for_the_luck_of_the_draws(apart):
    sites = [{"site": site} for site in "ABCDE"]
    for error, expected in ((0.023, "between 20%"), (0.024, "20%, with no clear difference")):
        assert expected in rewritten(apart, [0.2, 0.2, 0.2, 0.2, 0.3], sites, error).finding()


def test_a_few_shared_sites_do_not_make_a_design_paired(apart):
    sites = zip("ABCAD", ["mown"] * 3 + ["control"] * 2, strict=True)
    groups = [{"transect": site, "treatment": treatment} for site, treatment in sites]
    row = rewritten(apart, [0.1, 0.3, 0.4, 0.2, 0.1], groups).contrasts().iloc[0]
    interval = stats.ttest_ind([0.3, 0.4], [0.2, 0.1], equal_var=False).confidence_interval()
    np.testing.assert_allclose(row["low":].astype(float), [*interval, 2, 2, False, 0])


@pytest.mark.parametrize(
    "columns, pairs",
    [
        ({"field_margin": "aabbb", "transect": "ABCDE"}, [("field_margin", "b", "a")]),
        ({"network": "aabbb", "site": "ABCDE"}, [("network", "b", "a")]),
        ({"site": "AABBB", "plot": "12123"}, []),
        (
            {"site": "ABCDE", "grazing": ["High", "None"] * 2 + ["None"]},
            [("grazing", "High", "None")],
        ),
        ({"site": "ABCDE", "dose": ["10", "5", "10", "5", "5"]}, [("dose", "10", "5")]),
    ],
)
def test_which_column_is_the_replicate_and_which_level_the_reference(apart, columns, pairs):
    groups = pd.DataFrame({key: list(labels) for key, labels in columns.items()}).to_dict("records")
    result = rewritten(apart, [0.1, 0.3, 0.4, 0.2, 0.1], groups)
    assert list(result.contrasts().index.droplevel("measure").unique()) == pairs
    assert ("Each transect was taken as one site." in result.finding()) == ("transect" in columns)


def test_files_are_not_contrasted_and_the_finding_says_how(apart):
    files = [rows for _, rows in APART.groupby("treatment")]
    assert "join them in one" in netmut.assess(files, by="site", **QUICK).finding()
    assert "join them" not in apart.finding()


def test_a_missing_treatment_is_no_level_and_a_contrast_needs_sites(apart):
    labels = zip("ABCDE", ["mown", "mown", "NA", "control", "control"], strict=True)
    groups = [{"site": site, "treatment": treatment} for site, treatment in labels]
    assert len(rewritten(apart, range(5), groups).contrasts()) == 3
    unnamed = netmut.assess(APART.rename(columns={"site": "q"}), by="treatment,q", **QUICK)
    assert "none of the columns is called site" in unnamed.finding()


def test_a_contrast_gives_the_collapses_and_warns_of_uneven_exclusions(apart):
    assert "the chance that a loss causes a collapse" in apart.finding()
    assert "excluded" not in apart.finding()
    uneven = netmut.assess(APART, by="treatment,site", exclude="Bombus", **QUICK).finding()
    assert "The number of excluded species differs by treatment." in uneven
    assert "Not counted: 1 excluded species." in uneven


def test_years_at_one_site_are_one_replicate(apart):
    sites = zip("AABCD", "12111", ["mown"] * 3 + ["control"] * 2, strict=True)
    groups = [dict(zip(("site", "year", "treatment"), labels, strict=True)) for labels in sites]
    result = rewritten(apart, [0.1, 0.3, 0.4, 0.2, 0.1], groups)
    row = result.contrasts().loc["treatment", "mown", "control", HALF_LOSS]
    interval = stats.ttest_ind([0.2, 0.4], [0.2, 0.1], equal_var=False).confidence_interval()
    np.testing.assert_allclose(row["low":].astype(float), [*interval, 2, 2, False, 0])
    assert "2 against 1 (year; 1 and 3 sites): an interval needs at least two" in result.finding()
    assert "not adjusted for making several comparisons" in result.finding()


def test_pooled_treatments_get_no_interval_and_say_why(apart):
    result = netmut.assess(APART, by="treatment", **QUICK)
    assert result.contrasts().empty and "split by site too" in result.finding()
    assert "split by site too" not in apart.finding()


def test_keystones_that_lead_at_several_sites_are_counted():
    known = {"plants.dependence": 0, "pollinators.dependence": 1, "margin": 1, "breadth": 0}
    result = netmut.assess([VISITS, 2 * VISITS, FIELD], known=known, model="bounded", **QUICK)
    assert result.networks()["keystones"].tolist() == ["P1", "P1", "Salvia"]
    assert "Leading keystones in more than one network: P1 (2)." in result.finding()


def test_one_figure_has_every_site_by_treatment(apart):
    table = apart.networks().sort_values(["treatment", HALF_LOSS])
    axes = apart.plot().axes
    for ax, measure in zip(axes, (HALF_LOSS, SECONDARY, "collapse_chance"), strict=True):
        rows = drawn_intervals(ax)
        assert list(rows) == table["site"].tolist()
        columns = [f"{measure}{end}" for end in ("_low", "", "_high")]
        np.testing.assert_allclose(list(rows.values()), table[columns].astype(float))
        np.testing.assert_allclose(ax.lines[0].get_xdata(), table[f"shuffled_{measure}"])
    assert [t.get_text() for t in axes[0].get_legend().texts] == ["control", "mown", "shuffled"]


def test_contrasts_are_stored_and_reported(apart, tmp_path):
    apart.save(tmp_path / "r.nc")
    again = netmut.load_result(tmp_path / "r.nc")
    assert again.contrasts().equals(apart.contrasts()) and again.finding() == apart.finding()
    assert {p.stem for p in again.save_tables(tmp_path)} == {"summary", "networks", "contrasts"}
    netmut.write_report(again, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "on the same 8 draws" in text and "For treatment mown; site A:" in text
    assert "Dirichlet" in text and "A netmut assessment of" in text


def test_assessments_from_1_1_open_whole(tmp_path):
    old = netmut.load_result(ROOT / "tests/fixtures/assessments-v2.nc")
    assert old.networks().index.tolist() == ["N", "S"] and old.contrasts().empty
    rows = drawn_intervals(old.plot().axes[0])
    assert {name: row[1] for name, row in rows.items()} == old.networks()[
        "pollinator_mortality"
    ].to_dict()
    netmut.write_report(old, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "collapses at an added" in text and "left out of keystone" not in text
    assert "assess the network again" in old.finding()
