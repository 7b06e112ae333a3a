"""Each claim in the finding of a simulation is there when it is true, and only then."""

import re

import numpy as np
import pytest
from exponential import change, event, growing, redrawn, time_to_fall, uncertain_meadow
from helpers import pair
from scipy import stats

import netmut

STEADY = {"Rosa": (90, 0), "Erica": (30, 0)}
CLAIMS = ["Lost", "declining", "undetermined", "inflow", "collapses", "Counted apart", "cycles"]
CLAIMS += ["not settled", "random", "replicates", "stopped", "redrawn", "food", "on average"]


def finding(plants, pollinators, links=None, events=(), **run):
    run = {"years": 7, "extinction_threshold": 10} | run
    return netmut.simulate(growing(plants, pollinators, links, events, **run)).finding()


def claims(text):
    return {claim for claim in CLAIMS if claim in text}


def percent(share):
    return f"{round(100 * share, 1):g}%"


def test_a_community_at_rest_only_survives():
    text = finding(STEADY, {"Apis": (50, 0)})
    assert "All 3 species survive 7 years" in text and not claims(text)
    assert "Both species survive 1 year." in finding({"Rosa": (90, 0)}, {"Apis": (50, 0)}, years=1)


def test_a_growing_community_has_not_settled():
    assert claims(finding(STEADY, {"Apis": (50, 0.001)})) == {"not settled"}


def test_a_forced_cycle_is_called_one():
    text = finding(STEADY, {"Apis": (50, 0)}, None, [change("r", add=0.1, shape="sine", every=5)])
    assert claims(text) == {"cycles"}


def test_the_lost_are_named_up_to_four():
    text = finding(STEADY, {"Apis": (50, 0)} | dict.fromkeys("EDCBA", (50, -0.5)))
    assert "3 of 8 species survive 7 years" in text and "Lost: A, B, C, D and 1 more" in text
    assert claims(text) == {"Lost"}


def test_the_declining_are_named_up_to_three_and_are_not_survivors():
    text = finding({"Rosa": (90, 0)}, dict.fromkeys("DCBA", (50, -0.05)))
    assert "1 of 5 species holds on" in text and "4 species are declining" in text
    assert "A, B, C and 1 more" in text and claims(text) == {"declining", "not settled"}


def test_the_last_extinction_is_timed():
    text = finding({"Rosa": (90, -0.4), "Erica": (30, -0.9)}, {"Apis": (50, -0.5)})
    # ln(90/10) / 0.4 = 5.49
    assert "All 3 species die out" in text and "year 5.5." in text and not claims(text)


def test_the_only_species_present_is_named():
    assert re.search("Rosa, the only.*survives 7", finding({"Rosa": (90, 0)}, {"Apis": (0, 0)}))
    assert re.search("Rosa, the only.*dies.*5.5", finding({"Rosa": (90, -0.4)}, {"Apis": (0, 0)}))
    assert "No linked species" in finding({"Rosa": (0, 0)}, {"Apis": (0, 0)})


def test_a_collapse_needs_the_last_linked_pair_to_go():
    animals = {"Apis": (50, -0.5), "Osmia": (50, 0)}
    links = [("Rosa", "Apis"), ("Erica", "Osmia")]
    assert claims(finding(STEADY, animals, links)) == {"Lost"}
    text = finding(STEADY | {"Erica": (30, -0.5)}, animals, links)
    assert claims(text) == {"Lost", "collapses"} and "probability" not in text


def test_those_counted_apart_are_named_by_reason():
    plants = {"Rosa": (90, 0), "Alone": (40, -0.9), "Late": (0, 0), "Fed": (0, 0)}
    plants |= dict.fromkeys("ABCD", (0, 0))
    links = [(name, "Apis") for name in plants if name != "Alone"]
    events = [
        event("add", 7.5, "Late", amount=30),
        change("inflow", 9, species=["Fed"], add=3),
        event("add", 9, "A", amount=0),
        change("r", 9, species=["B"], add=3),
    ]
    text = finding(plants, {"Apis": (50, 0)}, links, events)
    assert "Both species survive" in text and "Lost" not in text
    assert re.search(r"1 species [^;]* link \(Alone\)", text)
    assert re.search(r"2 species [^;]* arrived \(Fed, Late\)", text)
    assert re.search(r"4 species [^;]* never present \(A, B, C and 1 more\)", text)


def test_those_that_inflow_keeps_are_named():
    scenario = growing(STEADY, dict.fromkeys("DCBA", (50, -0.5)), years=7)
    scenario["pollinators"]["inflow"] = 25
    text = netmut.simulate(scenario).finding()
    assert "2 of 6 species" in text and "4 species are kept alive only by inflow" in text
    assert "A, B, C and 1 more" in text and "could last without inflow" in text


def test_an_ensemble_gives_mean_survivors_risks_and_the_chance_of_collapse():
    result = netmut.simulate(uncertain_meadow())
    text, names = result.finding(), ["Rosa", "Erica", "Apis", "Osmia"]
    lost = time_to_fall(10, [90, 30, 50, 20], result.dataset["drawn_r"].values) < 6
    assert f"On average {round(np.sum(~lost) / 23, 2):g} of 4 species" in text
    assert "over 23 replicates" in text
    risks = lost.mean(axis=0)
    assert f"at risk: {names[risks.argmax()]} ({percent(risks.max())})" in text
    collapses = int((lost[:, :2] | lost[:, 2:]).all(axis=1).sum())
    low, high = stats.binomtest(collapses, 23).proportion_ci(method="wilson")
    assert f"probability {percent(collapses / 23)}" in text
    assert f"{percent(low)} to {percent(high)}" in text
    assert not claims(text) & {"not settled", "cycles", "inflow"}


@pytest.mark.parametrize(
    "replicates, scope", [(1, "this one random run"), (2, "each of 2 replicates")]
)
def test_a_random_result_says_how_many_runs_it_rests_on(replicates, scope):
    text = finding(STEADY, {"Apis": (50, 0)}, method="binomial", replicates=replicates, seed=1)
    assert scope in text and "did not stop" not in text


def test_the_last_extinction_of_an_ensemble_is_a_mean():
    scenario = growing({"Rosa": (90, 0)}, {"Apis": (50, -3)}, extinction_threshold=10, seed=1)
    scenario["plants"]["r"] = redrawn(-0.5, -0.1)
    result = netmut.simulate(scenario, replicates=2)
    mean = np.mean(np.log(10 / 90) / result.dataset["drawn_r"].values[:, 0])
    assert f"on average in about year {round(mean, 1):g}." in result.finding()


@pytest.mark.parametrize("replicates", [9, 10])
def test_the_deciding_draw_is_named_from_ten_draws_on(replicates):
    scenario = growing({"Rosa": (90, 0)}, {"Apis": (50, 0)}, years=1, seed=1)
    scenario["plants"]["r"] = redrawn(0.1, 0.5)
    text = netmut.simulate(scenario, replicates=replicates).finding()
    said = re.search(r"plants\.r .* total abundance .*\+1\.00 over 10 draws", text)
    assert bool(said) == ("redrawn" in text) == (replicates == 10)


def test_a_draw_decides_only_beyond_the_bonferroni_bound():
    """With five species and their guild there are six correlations."""
    scenario = growing({"Rosa": (90, 0)}, dict.fromkeys("ABCDE", (50, 0)), years=1, replicates=12)
    scenario["pollinators"] |= {"r": redrawn(0.0, 3.0)}
    bound, seen = stats.norm.isf(0.025 / 6) / np.sqrt(11), set()
    for seed in range(10):
        result = netmut.simulate(scenario, seed=seed, ceiling=1e5)
        rates = result.dataset["drawn_r"].values[:, 1:]
        total = np.exp(rates).sum(axis=1)
        best = max(abs(stats.spearmanr(x, total)[0]) for x in [*rates.T, rates.mean(axis=1)])
        assert (f"{best:+.2f} over 12" if best > bound else "than chance") in result.finding()
        seen.add(best > bound)
    assert seen == {True, False}


@pytest.mark.parametrize(
    "replicates, doomed, share", [(40, 5, 16), (40, 3, None), (20, 2, 10), (8, 1, None)]
)
def test_a_tenth_that_declines_is_given_as_a_share_of_the_first_32(replicates, doomed, share):
    """A population is doomed if it starts below a."""
    scenario = pair({"rate": "(N - a)*(1 - N)"}, {"initial": 1, "a": 0.5}, years=1, seed=4)
    scenario["plants"]["a"] = redrawn(0.2, 0.7)
    draws = netmut.simulate(scenario, replicates=replicates).dataset["drawn_a"].values[:32, 0]
    scenario["plants"]["initial"] = np.sort(draws)[[-doomed - 1, -doomed]].mean()
    text = netmut.simulate(scenario, replicates=replicates).finding()
    said = re.findall(r"decline .* the (\d+) replicates.*Plant 1 \((\d+)%", text)
    assert said == ([(str(len(draws)), str(share))] if share else [])


def test_a_stop_gives_its_cause_species_and_time():
    text = finding(STEADY, {"Apis": (50, 0.8), "Never": (0, 0)}, ceiling=1000)
    assert re.search(r"unbounded growth: Apis .* 1000 at year 3\.745", text)  # ln(20) / 0.8
    assert claims(text) == {"stopped", "Counted apart"}
    jump = [event("scale", 3, "Erica", factor=50)]
    text = finding(STEADY, {"Apis": (50, 0)}, None, jump, ceiling=1000, method="binomial", seed=1)
    assert re.search(r"Erica .* at year 3\.", text) and "one random run" in text


def test_an_undetermined_species_is_left_but_does_not_survive():
    """Apis ends the look-ahead by its growth, when Erica has fallen in the run and not since."""
    plants = STEADY | {"Gone": (20, -0.9)}
    halving = [event("scale", 1, "Erica", factor=0.5)]
    text = finding(plants, {"Apis": (50, 0.3)}, None, halving, ceiling=1000)
    assert "3 of 4 species are left" in text and "Lost: Gone." in text
    assert re.search("1 species is undetermined.*: Erica", text)
