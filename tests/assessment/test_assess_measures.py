"""Every number of an assessment, against closed forms and a plain implementation."""

import numpy as np
import pandas as pd
import pytest
from plain_assessment import FIELD, GUILDS_STRESSED, TRAITS, Communities
from scipy import integrate, stats

import netmut
from netmut.results.base import contents_of

NAMES = [*FIELD.index, *FIELD.columns]
# Unlinked species shift the positions of all the others.
WITH_UNLINKED = FIELD.reindex(["Bare", *FIELD.index], fill_value=0).assign(Lonely=0)
DRAWS = 16
OPTIONS = {
    "usual": {},
    "absolute, on the observed shares": {"mortality": "absolute", "known": {"breadth": 0}},
    "with species that do not count": {"exclude": "Thymus", "managed": "Apis"},
}


@pytest.fixture(scope="module", params=OPTIONS)
def options(request):
    return OPTIONS[request.param]


@pytest.fixture(scope="module")
def assessed(options):
    few = {"Ophrys": 6, "Salvia": 900, "Osmia": 12, "Bombus": 4000}  # on both sides of 100
    return netmut.assess(WITH_UNLINKED, abundances=few, draws=DRAWS, seed=3, workers=1, **options)


@pytest.fixture(scope="module")
def data(assessed):
    return assessed.dataset.sel(species=NAMES)


@pytest.fixture(scope="module")
def plain(assessed):
    return Communities(FIELD, assessed.dataset)


@pytest.fixture(scope="module")
def stresses(plain, options):
    return getattr(plain, options.get("mortality", "proportional"))


@pytest.fixture(scope="module")
def worked():
    """Bounded, with growth when rare of d·g - added - d(1 + g)·D·(share of visits lost).

              d    g    D    d·g   from partners
    Rosa     0.5  0.6  0.45  0.3   0.36           3 visits from Apis, 1 from Osmia
    Erica    0.25 0.8  0.2   0.2   0.09           4 visits from Osmia
    Apis     1    0.1  1     0.1   1.1
    Osmia    2    0.35 1     0.7   2.7
    """
    table = pd.DataFrame([[3, 1], [0, 4]], ["Rosa", "Erica"], ["Apis", "Osmia"])
    known = {
        "death": {"Rosa": 0.5, "Erica": 0.25, "Apis": 1, "Osmia": 2},
        "margin": {"Rosa": 0.6, "Erica": 0.8, "Apis": 0.1, "Osmia": 0.35},
        "dependence": {"Rosa": 0.45, "Erica": 0.2, "Apis": 1, "Osmia": 1},
    }
    options = {"model": "bounded", "mortality": "absolute", "protect": 1, "workers": 1}
    return netmut.assess(table, known=known | {"breadth": 0}, draws=4, seed=1, **options)


def test_the_first_to_go_is_the_most_vulnerable(worked):
    table = worked.summary().loc[["Rosa", "Erica", "Apis", "Osmia"]]
    # Apis goes at 0.1. Rosa loses 3/4 × 0.36 < 0.3 and stays, until Osmia goes at 0.7. Erica never
    # goes. A tie counts as a half.
    to_pollinators = np.array([1.5, 0, 3, 1.5]) / 3
    # Erica goes at the step to 0.204, and takes Osmia (4/5 × 2.7 > 0.7). Rosa then bears
    # 0.3 - 0.36/4 = 0.21, so it goes a step later, with Apis.
    to_plants = np.array([0.5, 2.5, 0.5, 2.5]) / 3
    np.testing.assert_allclose(table["vulnerability_to_pollinator_mortality"], to_pollinators, 1e-6)
    np.testing.assert_allclose(table["vulnerability_to_plant_mortality"], to_plants, 1e-6)
    np.testing.assert_allclose(table["vulnerability"], (to_pollinators + to_plants) / 2, 1e-6)


def test_keystones_and_thresholds_of_a_worked_example(worked):
    # Rosa takes Apis, but not Osmia (2.7/5 < 0.7). Erica takes Osmia, but not Rosa (0.36/4 < 0.3).
    assert worked.summary()["keystone"].to_dict() == {"Rosa": 1, "Erica": 1, "Apis": 0, "Osmia": 0}
    # Every death rate up by 10% takes Apis, and so Rosa, which without it bears 0.03/0.5 = 6%.
    robustness = worked.robustness()["observed"]
    assert robustness["half_loss_mortality"] == pytest.approx(0.1, rel=0.003)
    assert robustness["half_loss_pollinator_mortality"] == pytest.approx(0.35, rel=0.003)
    # Rosa bears 60%, and takes Apis with it.
    assert robustness["half_loss_plant_mortality"] == pytest.approx(0.6, rel=0.003)
    assert robustness[["secondary_extinctions", "collapse_chance"]].tolist() == [0.5, 0]
    borne = worked.thresholds()["median"]
    assert borne["pollinators", "collapse"] == pytest.approx(0.7, abs=0.07 / 2**12)
    assert borne["plants", "collapse"] == pytest.approx(0.21, abs=0.021 / 2**12)
    assert 0.1 <= borne["pollinators", "first_loss"] < 0.1 * 1.102
    assert borne["pollinators", "half_lost"] == borne["pollinators", "collapse"]  # 2nd of 3
    assert 0.2 <= borne["plants", "first_loss"] == borne["plants", "half_lost"] < 0.21  # 2nd of 4


def test_protection_in_a_worked_example(worked):
    # At 0.7 on pollinators, either of them saves Rosa. At 0.204 on plants, Erica saves Osmia.
    expected = {"Rosa": 0, "Erica": 0.5, "Apis": 0.5, "Osmia": 0.5}
    assert worked.summary()["protection"].to_dict() == expected


def test_vulnerability_is_the_share_of_others_lost_later(data, plain, stresses):
    lost_at = np.stack([plain.lost_at(struck) for struck in stresses], axis=1)
    own, other = lost_at[..., :, None], lost_at[..., None, :]
    later, tied = (other > own).sum(axis=-1), (other == own).sum(axis=-1) - 1
    assert data["stress"].values.tolist() == list(GUILDS_STRESSED)
    expected = (later + tied / 2) / (plain.counted.sum() - 1)
    np.testing.assert_allclose(data["outlasted"][..., plain.counted], expected, rtol=1e-6)
    assert data["outlasted"][..., ~plain.counted].isnull().all()


def test_a_keystone_counts_the_others_lost_with_it_and_a_collapse_takes_over_half(data, plain):
    removed = np.eye(9, dtype=bool)[:, None, :]
    gone = (plain.at_rest(removed=removed) == 0) & plain.counted
    lost = (gone & ~removed).sum(axis=-1).T
    np.testing.assert_array_equal(data["keystone"], lost)
    shares = [gone[..., guild & plain.counted].mean(axis=-1).T for guild in plain.guilds]
    collapsed = np.min(shares, axis=0) > 0.5
    np.testing.assert_array_equal(data["collapsed"], collapsed)
    assert 0 < collapsed.mean() < 0.5

    found = data["robustness"].sel(version="observed")
    lost, collapsed = lost[:, plain.counted], collapsed[:, plain.counted]
    others = pd.DataFrame(lost).mask(collapsed).mean(axis=1)
    np.testing.assert_allclose(found.sel(measure="secondary_extinctions"), others)
    np.testing.assert_allclose(found.sel(measure="collapse_chance"), collapsed.mean(axis=1))


def test_protection_counts_the_others_saved_at_half_of_the_losses(data, plain, stresses):
    levels = plain.half_lost(stresses)
    expected = np.array([plain.saved_by([name], stresses, levels) for name in NAMES])
    expected[~plain.counted] = np.nan
    np.testing.assert_array_equal(data["protection"].T, expected)


def test_the_half_loss_mortality_is_where_half_of_the_counted_species_are_gone(data, plain):
    struck = {
        "half_loss_mortality": sum(plain.proportional),
        "half_loss_pollinator_mortality": plain.proportional[0],
        "half_loss_plant_mortality": plain.proportional[1],
    }
    for measure, stress in struck.items():
        level = data["robustness"].sel(version="observed", measure=measure).values
        below, above = (
            (plain.at_rest(factor * np.minimum(level, 50)[:, None] * stress) == 0)[:, plain.counted]
            for factor in (0.99, 1.005)
        )
        assert np.all((below.mean(axis=1) < 0.5) | (level < 1e-3))  # on the edge of stability
        np.testing.assert_array_equal(above.mean(axis=1) >= 0.5, np.isfinite(level))


@pytest.mark.slow
def test_the_stages_are_the_first_loss_half_of_them_and_the_last_pair(data, plain):
    first, half, collapse = (
        data["borne"].sel(stage=stage).values for stage in ("first_loss", "half_lost", "collapse")
    )
    lost_at = np.stack([plain.lost_at(struck) for struck in plain.absolute], axis=1)
    np.testing.assert_allclose(first, np.minimum(lost_at.min(axis=-1), collapse), rtol=1e-6)
    np.testing.assert_allclose(half, np.minimum(plain.half_lost(plain.absolute).T, collapse), 1e-6)
    for level, struck in zip(collapse.T, plain.absolute, strict=True):
        assert np.all(plain.has_a_linked_pair(0.995 * level[:, None] * struck) | (level < 1e-3))
        assert not plain.has_a_linked_pair(1.002 * level[:, None] * struck).any()


def test_protection_agrees_with_the_differential_equations():
    data = netmut.assess(FIELD, model="saturating", draws=4, seed=3, workers=1).dataset

    def survivors(added, held):
        def slope(_, logs):
            x = plain.n * np.exp(np.minimum(logs, 1).reshape(plain.n.shape))
            rate = plain.growth_when_rare(x, added) - plain.d * plain.g * x / plain.n
            return np.where(held, 0, rate).ravel()

        logs = np.zeros(plain.n.size)
        for _ in range(4):  # a species below the floor is lost, which others may feel
            logs = integrate.solve_ivp(slope, (0, 1e4), logs, "LSODA", rtol=1e-5).y[:, -1]
            logs[np.exp(logs) < (floor / plain.n).ravel()] = -1e9
        return (plain.n * np.exp(logs.reshape(plain.n.shape)) > floor) & ~held

    plain = Communities(FIELD, data)
    floor, held, saved = np.minimum(1, plain.n / 100), np.array(NAMES) == "Salvia", []
    for level, struck in zip(plain.half_lost(plain.proportional), plain.proportional, strict=True):
        added = level[:, None] * struck
        saved.append((survivors(added, held) & ~survivors(added, np.zeros(9, bool))).sum(axis=1))
    assert np.sum(saved) > 0
    np.testing.assert_array_equal(data["protection"].sel(species="Salvia"), np.mean(saved, axis=0))


def test_the_summary_gives_means_and_the_middle_nine_tenths(assessed, data, plain):
    table = assessed.summary()
    assert table["keystone"][: plain.counted.sum()].is_monotonic_decreasing
    assert set(table["status"][: plain.counted.sum()]) == {"counted"}
    assert table["status"][-2:].to_dict() == {"Bare": "unlinked", "Lonely": "unlinked"}
    table, outlasted = table.loc[NAMES], data["outlasted"].values
    by_draw = {
        "vulnerability": (outlasted[:, 0] + outlasted[:, 1]) / 2,
        "keystone": data["keystone"].where(data["collapsed"] == 0).values,
        "protection": data["protection"].values,
    }
    for name, values in by_draw.items():
        for species, column in zip(NAMES, values.T, strict=True):
            kept = column[~np.isnan(column)] if name == "keystone" else column
            expected = [kept.mean(), *np.percentile(kept, [5, 95])]
            if name == "keystone":
                expected[1:] = min(expected), max(expected)
            found = table.loc[species, [name, f"{name}_low", f"{name}_high"]].astype(float)
            np.testing.assert_allclose(found, expected, rtol=1e-5)
    np.testing.assert_allclose(table["collapse_chance"], data["collapsed"].mean("draw"))
    assert table["degree"].tolist() == [4, 3, 2, 1, 3, 2, 2, 2, 1]
    assert table["guild"].tolist() == ["plants"] * 4 + ["pollinators"] * 5
    assert table.loc[["Ophrys", "Bombus"], "abundance"].tolist() == [6, 4000]


def test_robustness_gives_the_median_mortality_and_the_mean_of_the_rest(assessed):
    table = assessed.robustness()
    for version in ("observed", "shuffled"):
        values = assessed.dataset["robustness"].sel(version=version).to_pandas()
        for measure, middle in {"half_loss_mortality": "median", "collapse_chance": "mean"}.items():
            expected = [values[measure].agg(middle), *values[measure].quantile([0.05, 0.95])]
            columns = [version, f"{version}_low", f"{version}_high"]
            np.testing.assert_allclose(table.loc[measure, columns], expected)


def test_a_mortality_that_never_costs_half_is_infinite():
    known = {"plants.dependence": 0, "pollinators.dependence": 1, "margin": 0.5, "breadth": 0}
    result = netmut.assess(FIELD.iloc[:3, :2], known=known, model="bounded", draws=4)
    found = result.robustness().filter(like="observed")
    assert np.isinf(found.loc["half_loss_pollinator_mortality"]).all()  # they are 2 of 5 species
    np.testing.assert_allclose(found.loc["half_loss_plant_mortality"], 0.5, rtol=0.003)


def test_death_rates_only_set_the_pace_under_proportional_mortality():
    slow, fast = (
        netmut.assess(FIELD, known={"plants.death": death}, draws=16, seed=1, workers=1)
        for death in (1 / 64, 1)
    )
    pd.testing.assert_frame_equal(slow.summary(), fast.summary())
    pd.testing.assert_frame_equal(slow.robustness(), fast.robustness())
    ratio = fast.thresholds().loc["plants"] / slow.thresholds().loc["plants"]
    np.testing.assert_allclose(ratio, 64)


def test_thresholds_give_the_median_and_the_middle_nine_tenths(assessed):
    table = assessed.thresholds()
    assert len(table) == 6
    for (stress, stage), row in table.iterrows():
        values = assessed.dataset["borne"].sel(stress=stress, stage=stage)
        np.testing.assert_allclose(
            row[["low", "median", "high"]], np.percentile(values, [5, 50, 95])
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed, protect", [pytest.param(1, 3, marks=pytest.mark.slow), (2, 4), (4, 2)]
)
def test_the_set_is_chosen_on_half_of_the_draws_and_judged_on_the_rest(seed, protect):
    result = netmut.assess(WITH_UNLINKED, draws=8, seed=seed, protect=protect, workers=1)
    plain, table = Communities(FIELD, result.dataset), result.protected()
    mortality = (plain.proportional, plain.half_lost(plain.proportional))
    best = table.loc["best_set", "species"].split("; ")
    assert len(set(best)) == protect
    for k, member in enumerate(best):
        others = [name for name in NAMES if name not in best[:k]]
        saved = {name: plain.saved_by([*best[:k], name], *mortality)[:4].sum() for name in others}
        assert saved[member] == max(saved.values()) > min(saved.values())
    # By degree (4, 3, 3, 2), and then by visits: Bombus has 53 to Thymus' 36, and Apis has 37.
    connected = ["Salvia", "Bombus", "Thymus", "Apis"][:protect]
    assert table.loc["most_connected", "species"] == "; ".join(connected)
    for name, members in {"best_set": best, "most_connected": connected}.items():
        saved = plain.saved_by(members, *mortality)[4:]
        np.testing.assert_array_equal(result.dataset["saved"].sel(shielded=name), saved)
        expected = [saved.mean(), saved.std(ddof=1) / 4**0.5, *np.percentile(saved, [5, 95])]
        columns = ["saved", "standard_error", "saved_low", "saved_high"]
        np.testing.assert_allclose(table.loc[name, columns].astype(float), expected)


def test_three_counted_species_are_protected_by_default(assessed):
    status = assessed.summary()["status"]
    for names in assessed.protected()["species"]:
        assert status[names.split("; ")].tolist() == ["counted"] * 3


def test_one_species_is_always_left_to_be_saved():
    greedy = netmut.assess(FIELD, draws=4, seed=1, protect=20, workers=1)
    assert greedy.protected()["species"].str.count(";").tolist() == [7, 7]  # 8 of the 9


def test_influence_is_the_rank_correlation_of_each_unknown_with_each_answer(assessed, data, plain):
    data, top = data.isel(species=plain.counted), assessed.summary().index[0]
    unknowns = {"the model (saturating, not bounded)": data["model"].values == "saturating"}
    if data["breadth"].any():
        unknowns["the breadth of diets"] = data["breadth"][:, 0]
    plants, half_loss = data["guild"] == "plants", data["robustness"].sel(version="observed")
    for trait in TRAITS:
        unknowns[f"the {trait} of plants"] = np.median(data[trait][:, plants], axis=1)
        unknowns[f"the {trait} of pollinators"] = np.median(data[trait][:, ~plants], axis=1)
        unknowns[f"the {trait} of {top}"] = data[trait].sel(species=top)
    answers = {
        "pollinator_mortality": half_loss.sel(measure="half_loss_pollinator_mortality"),
        "plant_mortality": half_loss.sel(measure="half_loss_plant_mortality"),
        "mortality": half_loss.sel(measure="half_loss_mortality"),
        "largest_cascade": data["keystone"].max("species"),
        "saved_by_shielding": data["protection"].max("species"),
    }
    table = assessed.influence()
    assert set(table.index) == set(unknowns) and table["overall"].is_monotonic_decreasing
    for name, values in unknowns.items():
        rho = [stats.spearmanr(values, answer).statistic for answer in answers.values()]
        np.testing.assert_allclose(table.loc[name, list(answers)], rho, atol=1e-9)
        assert table.loc[name, "overall"] == pytest.approx(np.linalg.norm(rho) / 5**0.5)


def test_what_never_varies_has_no_influence(worked):
    assert not any("death" in name or "model" in name for name in worked.influence().index)


def test_a_network_of_many_species_is_assessed_to_its_last():
    # 70 plants that need the one pollinator, which needs nobody.
    star = pd.DataFrame({"Apis": range(1, 71)}, [f"P{k}" for k in range(70)])
    known = {"plants.dependence": 1, "pollinators.dependence": 0}
    result = netmut.assess(star, rows="plants", known=known, draws=4, seed=1, workers=1)
    np.testing.assert_array_equal(result.dataset["keystone"], [[0] * 70 + [70]] * 4)
    assert "among the 24 best single species" in contents_of(result).describe().method
    alone = netmut.assess(star, rows="plants", known=known, draws=4, seed=1, protect=1, workers=1)
    assert "best single species" not in contents_of(alone).describe().method


def test_every_table_is_saved(assessed, tmp_path):
    names = {path.stem for path in assessed.save_tables(tmp_path)}
    assert names == {"summary", "robustness", "thresholds", "protected", "influence", "assumptions"}
    saved = pd.read_csv(tmp_path / "thresholds.csv")
    np.testing.assert_allclose(
        saved["median"], assessed.dataset["borne"].median("draw").values.ravel(), 1e-5
    )
    assert assessed.seed == 3
    with pytest.raises(netmut.NetmutError, match="no scenario"):
        _ = assessed.scenario
