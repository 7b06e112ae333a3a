"""Distributions, their random streams, and calibration to a stable equilibrium."""

import numpy as np
import pandas as pd
import pytest
from helpers import VISITS, pair, resolved
from plain_assessment import visit_shares
from scipy import stats

import netmut

UNIFORM = {"distribution": "uniform", "low": 3, "high": 7}
REDRAWN = UNIFORM | {"redraw": True}
LAWS = [
    (UNIFORM, stats.uniform(3, 4).cdf),
    (UNIFORM | {"low": -3, "high": 0}, stats.uniform(-3, 3).cdf),
    (UNIFORM | {"low": 0, "high": 3}, stats.uniform(0, 3).cdf),
    ({"distribution": "loguniform", "low": 0.3, "high": 70}, stats.loguniform(0.3, 70).cdf),
    ({"distribution": "normal", "mean": 5, "sd": 3}, stats.norm(5, 3).cdf),
    ({"distribution": "lognormal", "median": 5, "sigma": 0.3}, stats.lognorm(0.3, scale=5).cdf),
    (
        {"distribution": "quantiles", "values": [3, 4, 9, 30]},
        lambda x: np.interp(x, [3, 4, 9, 30], [0, 1 / 3, 2 / 3, 1]),
    ),
]


def still(plants, pollinators=None):
    """Nothing grows, so that p and q can be anything."""
    guild = {"initial": [5, 5, 5], "p": 1, "q": 1}
    return pair({"rate": "0 * (p + q)"}, guild | plants, guild | (pollinators or {}))


def run(scenario, replicates, **options):
    usual = {"method": "ode", "years": 0.01, "seed": 1, "workers": 1}
    return netmut.simulate(scenario, replicates=replicates, **usual | options)


@pytest.mark.parametrize("law, cdf", LAWS)
def test_species_are_drawn_from_the_stated_distribution(law, cdf):
    drawn = resolved(still({"count": 600, "initial": 5, "p": law}))["plants"]["p"]
    assert stats.kstest(drawn, cdf).pvalue > 0.002


@pytest.mark.parametrize("law, cdf", [LAWS[0], LAWS[4], LAWS[6]])
def test_sharing_keeps_the_distribution_and_correlates_the_guild(law, cdf):
    scenario = still({"p": law | {"redraw": True, "shared": 0.7}})
    drawn = run(scenario, 500).dataset["drawn_p"].values[:, :3]
    assert stats.kstest(drawn[:, 2], cdf).pvalue > 0.002
    correlations = np.corrcoef(stats.norm.ppf(cdf(drawn)).T)[np.triu_indices(3, 1)]
    np.testing.assert_allclose(correlations, 0.7, atol=4 * (1 - 0.7**2) / 500**0.5)


def test_each_unknown_has_its_own_random_stream():
    both = {"p": REDRAWN, "q": REDRAWN}
    data = run(still(both, both), 200).dataset
    drawn = np.hstack([data["drawn_p"], data["drawn_q"]])
    np.testing.assert_allclose(np.corrcoef(drawn.T), np.eye(12), atol=4 / 200**0.5)
    # So one's draws do not depend on which others there are, but do on either seed.
    alone = run(still({"q": REDRAWN}), 3).dataset["drawn_q"].values[:, :3]
    np.testing.assert_array_equal(alone, data["drawn_q"][:3, :3])
    for other in (run(still({"q": REDRAWN | {"seed": 5}}), 3), run(still(both), 3, seed=5)):
        assert not np.any(other.dataset["drawn_q"].values[:, :3] == alone)


def test_single_draws_differ_by_parameter_guild_and_seed():
    both = {"p": UNIFORM, "q": UNIFORM}
    data = resolved(still(both, both))
    reseeded = resolved(still({"p": UNIFORM | {"seed": 5}, "q": UNIFORM | {"seed": 0}}))["plants"]
    drawn = [data[guild][name] for guild in ("plants", "pollinators") for name in "pq"]
    assert len(np.unique([*drawn, reseeded["p"]])) == 15 and reseeded["q"] == data["plants"]["q"]


def test_times_multiplies_each_species_draw():
    times = {"times": [3, 5, 7]}
    plain, scaled = (resolved(still({"p": UNIFORM | more}))["plants"]["p"] for more in ({}, times))
    np.testing.assert_allclose(np.divide(scaled, plain), [3, 5, 7])
    plain, scaled = (
        run(still({"p": REDRAWN | more}), 2).dataset["drawn_p"] for more in ({}, times)
    )
    np.testing.assert_allclose((scaled / plain)[:, :3], [[3, 5, 7]] * 2)


def test_redrawn_values_stay_in_range_and_individuals_are_whole():
    guild = {"capacity": 9, "birth": 0, "b": 0, "count": 3}
    guild["death"] = {"distribution": "normal", "mean": 0, "sd": 0.3, "redraw": True}
    guild["initial"] = REDRAWN | {"low": 0, "high": 3, "times": [1, 1, 0]}
    result = run(pair("bounded", guild), 200)
    death, start = result.dataset["drawn_death"].values, result.populations.values[:, 0]
    assert death.min() == 0 and np.mean(death == 0) == pytest.approx(0.5, abs=0.06)
    assert not start[:, [2, 5]].any()
    # Below a half is still one individual, so 1 takes 0 to 1.5.
    shares = [np.mean(start[:, [0, 1, 3, 4]] == count) for count in (1, 2, 3)]
    np.testing.assert_allclose(shares, [1 / 2, 1 / 3, 1 / 6], atol=0.06)


@pytest.mark.parametrize("each", ["species", "link"])
def test_redrawn_benefits_and_competition_reach_their_own_links(each):
    guild = {"initial": [3, 5, 7], "b": 0.25}
    animals = guild | {"initial": [11, 13, 17], "competition": REDRAWN}
    animals["b"] = {"strength": REDRAWN, "tradeoff": 1, "each": each}
    scenario = pair({"rate": "(M - C) / 1e6"}, guild, animals)
    result = run(scenario, 3, network=VISITS, years=1)
    data, linked = result.dataset, VISITS.to_numpy().T > 0
    for k in range(3):
        b, rivalry = np.zeros((2, 3, 3))
        rivalry[~np.eye(3, dtype=bool)] = data["drawn_pollinators.competition"][k]
        if each == "link":
            b[linked] = data["drawn_pollinators.b"][k]
        else:
            b = linked * data["drawn_b"].values[k, 3:, None]
        expected = b @ [3, 5, 7] / [3, 2, 1] - rivalry @ [11, 13, 17]
        rates = 1e6 * np.log(result.populations.values[k, -1] / [3, 5, 7, 11, 13, 17])
        np.testing.assert_allclose(rates, [10.25, 6, 2.75, *expected], rtol=1e-3)


def calibrated(model, /, **both):
    plants = {"initial": [900, 400, 150], "death": 0.2, "dependence": 0.6, "margin": 0.5}
    animals = {"initial": [500, 200, 80], "death": 1.5, "dependence": 1, "margin": 0.5}
    scenario = pair(model, plants | both, animals | both) | {"calibrate": True}
    return netmut.load_scenario(scenario, network=VISITS).to_dict()


@pytest.mark.parametrize("model", ["bounded", "saturating"])
def test_calibration_gives_the_documented_parameters(model):
    n, death = np.array([900, 400, 150, 500, 200, 80]), np.repeat([0.2, 1.5], 3)
    births = death * 1.4
    gain = births * np.repeat([0.6, 1], 3)
    b = gain[:, None] * visit_shares(VISITS) / n
    if model == "bounded":
        data = resolved(calibrated(model, margin=0.4))
        expected = {"capacity": n, "birth": births - gain, "death": death}
    else:
        data, b = resolved(calibrated(model, margin=0.4, saturation=0.8)), b / 0.2
        expected = {"r": births - gain - death, "s": death * 0.4 / n, "h": 0.8 / gain}
    for name, values in expected.items():
        np.testing.assert_allclose(
            data["plants"][name] + data["pollinators"][name], values, atol=1e-12
        )
    np.testing.assert_allclose(data["plants"]["b"], b[:3, 3:])
    np.testing.assert_allclose(data["pollinators"]["b"], b[3:, :3])


def test_a_species_without_links_is_calibrated_to_need_no_partners():
    guild = {"initial": 50, "death": 0.2, "dependence": 0.6, "margin": 0.5, "saturation": 0.8}
    scenario = pair("saturating", guild) | {"calibrate": True}
    data = resolved(netmut.load_scenario(scenario, network=VISITS.assign(Lonely=0)))
    np.testing.assert_allclose(data["pollinators"]["r"], [-0.08] * 3 + [0.1])  # 0.3 - 0.18 - 0.2


def test_only_stable_replicates_are_kept_and_each_is_at_rest():
    law = REDRAWN | {"low": 0.3, "high": 0.8, "shared": True}
    result = run(calibrated("saturating", saturation=law), 120, years=3)
    full = result.dataset["drawn_saturation"].values
    radii = np.sqrt(1.8 * (1 - full[:, 0]) * 3 * (1 - full[:, 3]))  # from each guild's feedback
    assert 0.97 < radii.max() < 1
    np.testing.assert_allclose(result.populations[:, -1], [[900, 400, 150, 500, 200, 80]] * 120)


def test_a_community_that_is_never_stable_is_refused():
    with pytest.raises(netmut.NetmutError, match="calibrate: too few draws .* 500 were unstable"):
        run(calibrated("saturating", saturation=REDRAWN | {"low": 0.1, "high": 0.5}), 1)


@pytest.mark.parametrize(
    "model, keys, message",
    [
        ("bounded", {"birth": 0.3}, r"plants\.birth: calibrate works this out"),
        ("bounded", {"b": 0.3}, r"plants\.b: calibrate works this out"),
        ("bounded", {"baseline_death": 0.3}, "baseline_death: this name is for sweeps"),
        ("bounded", {"dependence": 1.5}, r"plants\.dependence: 1\.5"),
        ("bounded", {"margin": 0}, r"plants\.margin: .*above 0"),
        ("bounded", {"model": "verhulst"}, "calibrate needs"),
        ("verhulst", {}, "calibrate needs"),
        ("shared-flowers", {"observed": 3}, r"plants\.observed: calibrate works this out"),
    ],
)
def test_what_calibration_cannot_use_is_refused(model, keys, message):
    with pytest.raises(netmut.NetmutError, match=message):
        calibrated(model, **keys)


def test_the_caveat_names_the_priors_that_are_still_in_use():
    assert "priors" not in run(calibrated("bounded"), 1).finding()
    prior = {"distribution": "lognormal", "median": 0.4, "sigma": 0.8, "shared": 0.5}
    finding = run(calibrated("bounded", death=prior | {"redraw": True}), 1).finding()
    assert "(plants.death)" in finding and "not a forecast" in finding


def test_the_caveat_names_the_parameters_left_at_their_defaults():
    guild = {"initial": 3, "r": 0.3, "s": 0.1, "b": 0.1}
    assert "defaults: plants.h." in run(pair("saturating", guild, guild | {"h": 3}), 1).finding()
    assert "defaults" not in run(pair("saturating", guild | {"h": 3}), 1).finding()


def test_the_caveat_follows_how_many_placeholders_are_left():
    table = pd.DataFrame([[1, 1], [1, 1]], ["P1", "P2"], ["A1", "A2"])
    death = {"distribution": "uniform", "low": 0.15, "high": 0.25, "seed": 1}
    guild = {"initial": 500, "capacity": 1000, "birth": 0.1, "death": death}
    guild["b"] = {"strength": 0.00017, "tradeoff": 0.5}  # 1.2 × 0.1/500/√2

    def finding(**own):
        return run(pair("bounded", guild | own, guild), 1, network=table).finding()

    assert "rates are netmut's placeholders" in finding()
    assert "plants.birth, plants.death, plants.b, pollinators.initial and 4 more" in finding(
        initial=7, capacity=9
    )
    assert "placeholders" not in finding(initial=7, capacity=9, birth=0.3)  # 7 of 10 are left
