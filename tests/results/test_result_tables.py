"""Every table and stored variable of a simulation, against exponential growth in closed form."""

import numpy as np
import pandas as pd
import pytest
from exponential import event, growing, redrawn, time_to_fall, uncertain_meadow
from helpers import notes, pair
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import netmut

NAMES, START, TIMES = ["Rosa", "Erica", "Apis", "Osmia"], np.array([90, 30, 50, 20]), np.arange(7)
GUILDS = ["plants", "plants", "pollinators", "pollinators"]
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


@pytest.fixture(scope="module")
def result():
    return netmut.simulate(uncertain_meadow(quasi_extinction=17))


def paths(result):
    """(replicate, time, species) from the drawn rates, and when each species falls below 10."""
    rates = result.dataset["drawn_r"].values
    sizes = START * np.exp(rates[:, None] * TIMES[:, None])
    return np.where(sizes < 10, 0, sizes), time_to_fall(10, START, rates)


def wilson(counts, total):
    tests = (stats.binomtest(int(count), total) for count in np.ravel(counts))
    return np.transpose([test.proportion_ci(method="wilson") for test in tests])


def community_losses(times):
    """The first of four species, the second, and the later of the two pairs."""
    pairs = np.minimum(times[:, :2], times[:, 2:])
    return np.column_stack([np.sort(times)[:, :2], pairs.max(axis=1)])


def assert_risk(table, times):
    counts = (times[:, None] <= TIMES[:, None]).sum(axis=0)
    assert_array_equal(table["time"], np.repeat(TIMES, times.shape[1]))
    assert_allclose(table["probability"], counts.ravel() / len(times))
    assert_allclose([table["low"], table["high"]], wilson(counts, len(times)), atol=1e-12)


def test_the_records_follow_the_drawn_rates(result):
    sizes, times = paths(result)
    assert_allclose(result.populations, sizes, rtol=1e-7)
    assert_allclose(result.extinction_times, np.where(times < 6, times, np.nan), rtol=1e-7)
    low = time_to_fall(17, START, result.dataset["drawn_r"].values)
    assert_allclose(result.dataset["quasi_extinction_time"], np.where(low < 6, low, np.nan), 1e-7)
    table = result.to_dataframe()
    assert list(table) == ["replicate", "time", "species", "guild", "population", "effective_rate"]
    assert table.iloc[4 * 7 * 3 + 4 * 5 + 2, :4].tolist() == [3, 5, "Apis", "pollinators"]
    assert_allclose(table["population"], sizes.ravel(), rtol=1e-7)
    assert_allclose(
        table["effective_rate"], np.repeat(result.dataset["drawn_r"], 7, 0).data.ravel()
    )


def test_the_summary_describes_the_last_year(result):
    (sizes, times), table = paths(result), result.summary()
    final, lost = sizes[:, -1], times < 6
    low, high = wilson(lost.sum(axis=0), 23)
    expected = {
        "initial": START,
        "mean": final.mean(axis=0),
        "sd": final.std(axis=0, ddof=1),
        **{name: np.quantile(final, share, axis=0) for name, share in QUANTILES.items()},
        "extinction_probability": lost.mean(axis=0),
        "extinction_low": low,
        "extinction_high": high,
        "mean_extinction_time": np.mean(times, axis=0, where=lost),
        "survival": 1 - lost.mean(axis=0),
    }
    assert list(table) == ["guild", *expected, "fate"]
    assert list(table.index) == NAMES and list(table["guild"]) == GUILDS
    assert_allclose(table[list(expected)].T, list(expected.values()), rtol=1e-7)
    assert_array_equal(table["fate"] == "lost", lost.mean(axis=0) > 0.5)


def test_the_trajectories_describe_each_year(result):
    sizes, table = paths(result)[0].reshape(23, -1), result.trajectories()
    assert list(table) == ["time", "species", "guild", "mean", "sd", *QUANTILES]
    assert list(table["species"]) == NAMES * 7
    assert_allclose(table["mean"], sizes.mean(axis=0), rtol=1e-7)
    assert_allclose(table["sd"], sizes.std(axis=0, ddof=1), rtol=1e-6, atol=1e-9)
    assert_allclose(table[list(QUANTILES)].T, np.quantile(sizes, [*QUANTILES.values()], 0), 1e-7)


def test_extinctions_are_listed_in_order_with_their_day(result):
    times = paths(result)[1]
    rows = sorted((k, t, NAMES[i]) for (k, i), t in np.ndenumerate(times) if t < 6)
    replicates, years, names = zip(*rows, strict=True)
    table = result.extinctions()
    assert (tuple(table["replicate"]), tuple(table["species"])) == (replicates, names)
    assert_allclose(table["years"], years, rtol=1e-7)
    assert_array_equal(table["day"], np.ceil(365 * np.array(years)))


@pytest.mark.parametrize("below, level", [(None, 10), (17, 17)])
def test_risk_curves_have_wilson_intervals(result, below, level):
    times = time_to_fall(level, START, result.dataset["drawn_r"].values)
    with notes() as said:
        assert_risk(result.risk(below), times)
        assert_risk(table := result.community_risk(below), community_losses(times))
    assert list(table["loss"][:3]) == ["any species lost", "half the species lost", "collapse"]
    assert not said


@pytest.mark.parametrize("below", [14, 26])
def test_another_level_is_read_from_the_records(result, below):
    times = time_to_fall(below, START, result.dataset["drawn_r"].values)
    times[:, below > START] = 0
    with pytest.warns(netmut.NetmutWarning, match=f"quasi_extinction={below}"):
        assert_risk(result.risk(below), times)
    assert_risk(result.community_risk(below), community_losses(times))


def test_a_level_must_be_above_zero(result):
    for below in (0, -3):
        with pytest.raises(netmut.NetmutError, match=f"below: {below} "):
            result.risk(below)
    assert_risk(result.risk(0.5), paths(result)[1])


def test_influence_is_spearmans_correlation_strongest_first(result):
    rates, final = result.dataset["drawn_r"].values, paths(result)[0][:, -1]
    draws = {f"{name}.r": rates[:, k] for k, name in enumerate(NAMES)}
    draws |= {"plants.r": rates[:, :2].mean(axis=1), "pollinators.r": rates[:, 2:].mean(axis=1)}
    outcomes = (final > 0).sum(axis=1), final.sum(axis=1)
    expected = {name: [stats.spearmanr(x, y)[0] for y in outcomes] for name, x in draws.items()}
    table = result.influence()
    assert list(table) == ["species_left", "total_abundance"]
    assert list(table.index) == sorted(expected, key=lambda name: -abs(expected[name][0]))
    assert_allclose(table, [expected[name] for name in table.index])


def test_without_losses_influence_ranks_by_total_abundance():
    scenario = growing({"Rosa": (90, 0)}, {"Apis": (5, 0), "Osmia": (3, 0)}, years=1, seed=3)
    scenario["model"] = {"rate": "0*M - r"}
    scenario["plants"] |= {"r": redrawn(-0.6, -0.1), "b": redrawn(1, 3)}
    scenario["pollinators"]["r"] = redrawn(-0.3, -0.1, shared=True)
    result = netmut.simulate(scenario, replicates=12)
    table, rates = result.influence(), result.dataset["drawn_r"].values
    total = np.exp(-rates) @ [90, 5, 3]
    (links,) = (v.values for n, v in result.dataset.items() if n.startswith("drawn") and "b" in n)
    draws = {"plants.r": rates[:, 0], "pollinators.r": rates[:, 1], "plants.b": links.mean(axis=1)}
    assert table.index[0] == "plants.r" and set(table.index) == set(draws)
    assert table["species_left"].isna().all()
    for name, values in draws.items():
        assert table["total_abundance"][name] == pytest.approx(stats.spearmanr(values, total)[0])


def test_sums_over_several_pieces_cover_every_replicate():
    """A piece has at most 2,048 replicates, and "summaries" keeps the first 1,000."""
    scenario = uncertain_meadow(replicates=2100)
    whole, brief = netmut.simulate(scenario), netmut.simulate(scenario, keep="summaries")
    sizes, times = paths(whole)
    assert_allclose(brief.populations, sizes[:1000], rtol=1e-7)
    for data in (whole.dataset, brief.dataset):
        assert_allclose(data["mean"], sizes.mean(axis=0), rtol=1e-7)
        assert_allclose(data["sd"], sizes.std(axis=0, ddof=1), rtol=1e-6, atol=1e-9)
        assert_allclose(data["extinction_years"], np.sum(times, 0, where=times < 6), rtol=1e-7)
        assert_array_equal(data["survived"], (times > 6).sum(axis=0))
        assert list(data["running"]) == [2100] * 7 and list(data["outcomes"]) == [2100, 0, 0, 0]
    assert_allclose(whole.summary()["q75"], np.quantile(sizes[:, -1], 0.75, axis=0), rtol=1e-7)
    assert_allclose(brief.summary()["q75"], np.quantile(sizes[:1000, -1], 0.75, axis=0), rtol=1e-7)
    assert "over 1,000 draws" in whole.finding()


def test_species_that_are_counted_apart_enter_no_community_loss():
    plants = {"Rosa": (9, 0), "Erica": (8, 0), "Alone": (7, 0), "Never": (0, 0)}
    animals = {"Apis": (6, 0), "Osmia": (5, 0), "Bombus": (4, 0)}
    links = [("Rosa", "Apis"), ("Erica", "Osmia"), ("Erica", "Bombus"), ("Never", "Apis")]
    order = ["Alone", "Osmia", "Rosa", "Apis", "Bombus"]
    events = [event("remove", year, name) for year, name in enumerate(order, 1)]
    result = netmut.simulate(growing(plants, animals, links, events, years=6))
    for below in (None, 3):
        table = result.community_risk(below)
        # Osmia is the first of five, Apis the third, and Bombus ends the last pair.
        assert list(table.query("probability == 1").groupby("loss")["time"].min()) == [2, 5, 4]
        assert_array_equal([table["low"], table["high"]], [table["probability"]] * 2)
        assert not result.risk(below).query("species == 'Never'")["probability"].any()
    assert list(result.extinctions()["species"]) == order
    assert list(result.extinctions()["day"]) == [365, 730, 1095, 1460, 1825]
    assert list(result.dataset["absent"]) == [0, 0, 0, 1, 0, 0, 0]
    assert result.extinction_times.sel(species="Never").item() == 0


def test_a_population_at_the_level_or_yet_to_arrive_has_not_fallen():
    events = [event("add", 3, "Late", amount=4), event("scale", 1, "Apis", factor=0.25)]
    scenario = growing({"Late": (0, 0), "Level": (1, 0)}, {"Apis": (3, 0)}, None, events, years=4)
    for quasi, below, expected in [(5, 5, [3, 0, 0]), (5, 1, [5, 5, 1]), (1, 1, [5, 5, 1])]:
        risk = netmut.simulate(scenario, quasi_extinction=quasi).risk(below)
        assert list((1 - risk["probability"].to_numpy().reshape(5, 3)).sum(axis=0)) == expected


def test_stopped_replicates_leave_the_means_and_stay_in_the_risks():
    scenario = growing({"Rosa": (30, -1.1)}, {"Apis": (50, 0)}, years=6, ceiling=1000, seed=2)
    scenario["pollinators"]["r"] = redrawn(0.2, 1.0)
    result = netmut.simulate(scenario, replicates=13, extinction_threshold=0.5)
    rates = result.dataset["drawn_r"].values[:, 1]
    stop = np.log(1000 / 50) / rates
    sizes = np.where(stop[:, None] > TIMES, 50 * np.exp(np.outer(rates, TIMES)), np.nan)
    outcomes, stopped = result.outcomes(), stop < 6
    assert_array_equal(outcomes["outcome"], np.where(stopped, "unbounded growth", "completed"))
    assert_allclose(outcomes["time"], np.where(stopped, stop, np.nan), rtol=1e-7)
    assert list(outcomes["species"].fillna("")) == ["Apis" * int(s) for s in stopped]
    assert_array_equal(result.dataset["stop_species"], np.where(stopped, 1, -1))
    assert_array_equal(result.dataset["running"], np.isfinite(sizes).sum(axis=0))
    assert len(result.to_dataframe()) == 2 * np.isfinite(sizes).sum()
    apis = result.trajectories().query("species == 'Apis'")
    assert_allclose(apis["mean"], np.nanmean(sizes, axis=0), rtol=1e-7)
    assert_allclose(apis["sd"], np.nanstd(sizes, axis=0, ddof=1), rtol=1e-6, atol=1e-9)
    assert_allclose(apis["q95"], np.nanquantile(sizes, 0.95, axis=0), rtol=1e-7)
    assert list(result.summary()["survival"]) == [0, 1]
    lost = np.mean(stop > np.log(30 / 0.5) / 1.1)
    assert_allclose(result.summary()["extinction_probability"], [lost, 0])
    finding = result.finding()
    assert f"{stopped.sum()} of 13 replicates" in finding and f"year {stop.min():.4g}" in finding
    assert f"the {13 - stopped.sum()} replicates that did not stop" in finding


def test_when_all_stop_the_summary_is_of_the_last_record_reached():
    scenario = growing({"Rosa": (30, 0.1)}, {"Apis": (50, 0)}, years=6, ceiling=1000, seed=2)
    scenario["pollinators"]["r"] = redrawn(0.8, 0.9)  # 1,000 is reached between years 3 and 4
    result = netmut.simulate(scenario, replicates=3)
    table = result.summary()
    assert table["mean"]["Rosa"] == pytest.approx(30 * np.exp(0.3))
    assert table["survival"].isna().all() and set(table["fate"]) == {"unknown: the run stopped"}
    assert np.isnan([result.dataset["mean"][4:], result.dataset["sd"][4:]]).all()


def test_a_lone_run_ends_at_its_stop():
    result = netmut.simulate(growing({"Rosa": (30, 0.1)}, {"Apis": (50, 0.8)}, ceiling=1000))
    times = [0, 1, 2, 3, np.log(20) / 0.8]
    assert_allclose(result.dataset["time"], times, rtol=1e-7)
    assert_allclose(result.populations[0], [30, 50] * np.exp(np.outer(times, [0.1, 0.8])), 1e-7)


def test_saved_tables_are_those_that_apply(result, tmp_path):
    always = {"summary", "trajectories", "populations", "extinctions", "risk", "community_risk"}
    with notes() as said:
        files = {path.stem: path for path in result.save_tables(tmp_path / "a")}
    assert set(files) == always | {"quasi_extinction_risk", "influence"} and not said
    assert len(pd.read_csv(files["populations"])) == 23 * 7 * 4
    assert len(pd.read_csv(files["extinctions"])) == (paths(result)[1] < 6).sum()
    low = time_to_fall(17, START, result.dataset["drawn_r"].values)
    assert_risk(pd.read_csv(files["quasi_extinction_risk"]), low)
    stopped = growing({"Rosa": (30, 0.1)}, {"Apis": (50, 0.8)}, ceiling=1000)
    stopped["seasons"] = {"periods": {"Rosa": [10, 50]}}
    files = netmut.simulate(stopped).save_tables(tmp_path / "b")
    assert {path.stem for path in files} == always | {"outcomes", "seasons"}


def test_a_state_whose_name_is_taken_gets_its_guild():
    guilds = {
        "plants": {"rate": "0", "change": {"mean": "3", "store": "N"}},
        "pollinators": {"rate": "0", "change": {"store": "-N"}, "start": {"store": 40}},
    }
    scenario = pair({"guilds": guilds}, {"initial": [5, 7]}, {"initial": [4]}, years=3)
    data = netmut.simulate(scenario).dataset
    assert_allclose(data["plants_mean"][0, -1], [9, 9, np.nan])
    assert_allclose(data["store"][0, -1], [15, 21, 28])
    assert_allclose(data["mean"][-1], [5, 7, 4])
