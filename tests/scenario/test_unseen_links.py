"""A calibrated scenario that draws its diets, alone and with the other features."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import VISITS, assert_share, last, notes, resolved
from plain_assessment import FIELD
from scipy import stats

import netmut
from netmut.community.build.building import build_community
from netmut.community.sampling import draw_variants
from netmut.networks.options import ReadOptions
from netmut.networks.reading import read_web
from netmut.results.base import contents_of
from netmut.scenario.network import inline_network
from netmut.scenario.starters import network_starter

PLANTS = {"initial": 1000, "death": 1, "dependence": 0, "margin": 1}
REMOVAL = {"type": "remove", "at": 0, "species": ["P1"]}
SEASONS = {"P1": [90, 250], "P2": [90, 250], "P3": [100, 130], "A1": [90, 250], "A2": [200, 240]}


def scenario(table=VISITS, replicates=16, **more):
    return {
        "network": inline_network(read_web(table)),
        "calibrate": True,
        "breadth": 2,
        "plants": PLANTS,
        "pollinators": PLANTS | {"dependence": 1},
        "run": {"years": 5, "replicates": replicates, "seed": 1},
    } | more


def benefits(data, replicates=range(16)):
    """b, as (replicate, species, species)."""
    variants = draw_variants(build_community(netmut.load_scenario(data)), 1, replicates)
    return np.array([variants.to_community(k).benefit.toarray() for k in range(len(variants))])


def test_knockouts_give_the_reference_keystones():
    found = netmut.knockout(scenario(replicates=256), orders=0).summary()["secondary_extinctions"]
    for plant, mean, sd in (("P1", 2.14347, 0.8), ("P2", 0.43410, 0.6), ("P3", 0.06673, 0.26)):
        assert found[plant] == pytest.approx(mean, abs=3.5 * sd / 16)
    fixed = netmut.knockout(scenario(breadth=0), orders=0).summary()["secondary_extinctions"]
    assert fixed[["P1", "P2", "P3"]].tolist() == [3, 0, 0]


def test_a_specialist_may_outlive_its_only_recorded_plant():
    data = scenario(replicates=400, events=[REMOVAL])
    survives = last(netmut.simulate(data, years=400, record_every=400))[:, 5] > 0
    # It has a share of Beta(√2 + 1, 1) on that plant, and can lose half.
    assert_share(survives.mean(), stats.beta(2**0.5 + 1, 1).cdf(0.5), 400)


@pytest.mark.parametrize("model", ["bounded", "saturating"])
def test_every_replicate_is_at_a_stable_rest_on_its_own_diets(model):
    guild = {"initial": [900, 400, 150], "death": 1, "dependence": 1, "margin": [0.2, 0.6, 3]}
    guild |= {"saturation": 0.76} if model == "saturating" else {}
    data = scenario(model=model, plants=guild, pollinators=guild, replicates=48)
    np.testing.assert_allclose(last(netmut.simulate(data)), [[900, 400, 150] * 2] * 48)
    b = benefits(data, range(48)) * np.tile([900, 400, 150], 2)
    shares = b / b.sum(axis=2, keepdims=True)
    feedback = np.tile(0.24 * (1 + 1 / np.array([0.2, 0.6, 3])), 2)
    radii = abs(np.linalg.eigvals(feedback[:, None] * shares)).max(axis=1)
    assert (radii.max() < 1) == (model == "saturating") and radii.max() > 0.97


@pytest.mark.parametrize("method", ["ode", "binomial", "birth-death"])
def test_a_replicate_is_the_same_by_itself(method):
    cut = {"type": "lose-links", "at": 1, "fraction": 0.5}
    data = scenario(pd.DataFrame(np.eye(12), dtype=int).add_prefix("A"), 20, events=[cut])
    data["pollinators"] = data["pollinators"] | {"margin": 0.3}
    together = last(netmut.simulate(data, method=method))
    alone = last(netmut.simulate(data, method=method, first_replicate=17, replicates=1))
    np.testing.assert_allclose(alone[0], together[17], rtol=1e-6)
    assert len(np.unique(together, axis=0)) == 20


def test_setting_b_gives_a_replicate_no_link_that_only_others_drew():
    data = scenario(pd.DataFrame(np.eye(30), dtype=int).add_prefix("A"), 4)
    partners = (benefits(data, range(4)) > 0).sum(axis=2)[:, 30:]
    # With b·1000 from each partner, a pollinator needs nine to outweigh its death rate of 1.
    swept = netmut.sweep(data, {"pollinators.b": [1.18e-4]}, years=2000, record_every=2000)
    alive = swept.dataset["populations"].values.reshape(4, -1)[:, 30:] > 0
    np.testing.assert_array_equal(alive, partners == 9)
    assert 0 < alive.mean() < 1


def test_a_sweep_varies_the_breadth():
    data = scenario(replicates=64, events=[REMOVAL])
    swept = netmut.sweep(data, {"breadth": [0, 2, 50]}, years=300, record_every=300)
    alive = (swept.dataset["populations"].values.reshape(3, 64, 6)[..., 5] > 0).mean(axis=1)
    assert alive[0] == 0 and 0.05 < alive[1] < 0.35 and 0.25 < alive[2] < 0.65
    with pytest.raises(netmut.NetmutError, match="draws no unseen links.* above 0"):
        netmut.sweep(scenario(breadth=0), {"breadth": [1, 2]})
    with pytest.raises(netmut.NetmutError, match="breadth: .*random jumps. Use sweep"):
        netmut.bifurcation(data, "breadth", [1, 2])


def test_no_link_is_added_across_seasons_or_with_an_absent_species():
    usual = benefits(scenario()).any(axis=0)
    assert usual[4, 2] and usual[5, 1] and usual[5, 2]
    seasonal = benefits(scenario(seasons={"periods": SEASONS})).any(axis=0)
    assert not seasonal[4, 2] and seasonal[5, 2]
    over_new_year = SEASONS | {"P3": [350, 20], "A2": [10, 240]}
    assert benefits(scenario(seasons={"periods": over_new_year})).any(axis=0)[4, 2]
    absent = benefits(scenario(plants=PLANTS | {"initial": [1000, 0, 1000]})).any(axis=0)
    assert not absent[5, 1] and absent[5, 2]


def test_an_introduced_species_keeps_the_links_that_it_is_given():
    event = {"type": "introduce", "at": 1, "guild": "plants", "name": "New", "amount": 100}
    b = benefits(scenario(events=[event | {"gains": {"A2": 0.25}, "gives": {"A1": 0.5}}]))
    np.testing.assert_array_equal(b[:, 3], [[0, 0, 0, 0, 0, 0.25, 0]] * 16)
    np.testing.assert_array_equal(b[:, :, 3], [[0, 0, 0, 0, 0.5, 0, 0]] * 16)
    np.testing.assert_allclose(np.delete(np.delete(b, 3, 1), 3, 2), benefits(scenario()))


@pytest.mark.slow
def test_degrees_and_links_are_the_recorded_ones(tmp_path):
    degree = netmut.knockout(scenario(replicates=2), orders=0).summary()["degree"]
    assert degree.sort_index().tolist() == [3, 2, 1] * 2
    for answer in (netmut.simulate(scenario()), netmut.long_run(scenario())):
        community = contents_of(answer).describe().community
        assert community.degree.tolist() == [3, 2, 1] * 2
        netmut.write_report(answer, tmp_path / "report.html", overwrite=True)
        text = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert "joined by 6 links" in text and "links that sampling may have missed" in text


def test_the_last_pair_is_one_that_was_recorded():
    drawn = draw_variants(build_community(netmut.load_scenario(scenario())), 1, range(16)).community
    assert len(drawn.links.first) == 9
    assert not drawn.last_pair(np.isin(drawn.names, ["P3", "A3"]))
    assert drawn.last_pair(np.isin(drawn.names, ["P3", "A1"]))


def test_a_result_keeps_the_breadths_and_runs_again(tmp_path):
    law = {"distribution": "lognormal", "median": 2, "sigma": 0.5, "redraw": True}
    netmut.simulate(scenario(breadth=law, events=[REMOVAL], replicates=64)).save(tmp_path / "r.nc")
    stored = netmut.load_result(tmp_path / "r.nc")
    breadths = stored.dataset["drawn_breadth"].values.ravel()
    assert len(breadths) == 64 and stats.kstest(breadths, stats.lognorm(0.5, scale=2).cdf)[1] > 0.01
    np.testing.assert_array_equal(last(netmut.simulate(stored.scenario)), last(stored))


def test_without_a_breadth_the_shares_are_the_observed_ones():
    data = scenario()
    del data["breadth"]
    expected = 2 * (VISITS / VISITS.sum()).T / 1000
    np.testing.assert_allclose(resolved(data)["pollinators"]["b"], expected)


def test_a_lognormal_may_be_truncated():
    law = {"distribution": "lognormal", "median": 1, "sigma": 1, "high": 1.5, "redraw": True}
    data = scenario(plants=PLANTS | {"margin": law}, breadth=0, replicates=500)
    drawn = netmut.simulate(data, years=0.1).dataset["drawn_margin"].values[:, :3].ravel()
    whole = stats.lognorm(1).cdf
    assert drawn.max() < 1.5 and stats.kstest(drawn, lambda x: whole(x) / whole(1.5))[1] > 0.01


def starter():
    web = read_web(FIELD)
    return network_starter(web, inline_network(web), "field", "bounded")


def test_the_starter_draws_diets_and_passes_the_step_check():
    with notes() as heard:
        result = netmut.simulate(starter(), replicates=500, years=2)
    assert "drawn_breadth" in result.dataset and not any("too coarse" in note for note in heard)


def test_a_starter_is_named_for_its_site():
    rows = pd.DataFrame({"site": ["N", "S"], "plant": "Rosa", "pollinator": "Osmia", "visits": 3})
    web = read_web(rows, ReadOptions(site="S"))
    assert network_starter(web, inline_network(web), "study", "bounded")["name"] == "study, site S"


def test_a_starter_from_1_1_is_still_called_a_stress_test():
    data = json.loads(json.dumps(starter()))
    for guild in ("plants", "pollinators"):
        del data[guild]["death"]["high"], data[guild]["margin"]["high"]
    assert (
        "plants.death, plants.dependence and 4 more" in netmut.simulate(data, years=0.1).finding()
    )


def test_rates_get_a_note():
    with notes() as heard:
        netmut.load_scenario(scenario(VISITS / 8))
    assert any("the smallest (0.125) was taken as one visit" in note for note in heard)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"breadth": -1}, "breadth"),
        ({"breadth": "wide"}, "breadth: .*a number or a distribution"),
        ({"plants": PLANTS | {"breadth": 2}}, "plants.breadth: .*top level"),
        (
            {"breadth": {"distribution": "uniform", "low": 1, "high": 2, "times": 2}},
            "breadth.times",
        ),
        ({"breadth": {"distribution": "lognormal", "median": 2, "sigma": 1, "high": 1}}, "median"),
        ({"events": [{"type": "change", "parameter": "breadth", "from": 1, "add": 1}]}, "in time"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.load_scenario(scenario() | changes)


def test_only_a_calibrated_scenario_has_a_breadth():
    with pytest.raises(netmut.NetmutError, match="breadth: .*only in a calibrated"):
        netmut.load_scenario(netmut.example("meadow") | {"breadth": 2})


def test_a_formula_may_have_a_parameter_called_breadth():
    guild = {"initial": 1, "breadth": {"distribution": "uniform", "low": 1, "high": 1}, "b": 1}
    data = {"model": {"rate": "breadth - N + 0*M"}, "plants": guild, "pollinators": guild}
    swept = netmut.sweep(data, {"breadth.high": [1, 9]})
    assert np.all(np.diff(swept.dataset["populations"].values.reshape(2, 2), axis=0) > 0)
