"""Who joins a guild through a layer or an event, and what a varied path sets."""

import numpy as np
import pytest
from exponential import change, event, growing
from helpers import notes, pair
from numpy.testing import assert_allclose

import netmut


def layered(events=(), **more):
    """No population moves. r_eff is a species' sum of k times its partners' abundances."""

    def guild(*sums):
        return {"terms": {"r_eff": " + ".join(sums)}, "rate": "0"}

    model = {
        "guilds": {
            "plants": guild("sum(visits, k*a.N)", "sum(meals, k*h.N)"),
            "pollinators": guild("sum(visits, k*p.N)"),
            "grazers": guild("sum(meals, k*p.N)"),
        },
        "layers": {
            "visits": {"ends": {"p": "plants", "a": "pollinators"}},
            "meals": {"ends": {"h": "grazers", "p": "plants"}},
        },
    }
    visits = [["Rosa", "Apis"], ["Erica", "Apis"], ["Salvia", "Osmia"]]
    return {
        "model": model,
        "plants": {"initial": [3, 5, 7]},
        "pollinators": {"initial": [11, 13]},
        "guilds": {"grazers": {"initial": [17, 19]}},
        "layers": {
            "visits": {"links": visits, "k": [2, 3, 7]},
            "meals": {"links": [["Lepus", "Erica"], ["Ovis", "Salvia"]], "k": [10, 30]},
        },
        "events": list(events),
        "run": {"years": 2},
    } | more


USUAL = {
    **{"Rosa": 2 * 11, "Erica": 3 * 11 + 10 * 17, "Salvia": 7 * 13 + 30 * 19},
    **{"Apis": 2 * 3 + 3 * 5, "Osmia": 7 * 7, "Lepus": 10 * 5, "Ovis": 30 * 7},
}


def newcomer(guild, **fields):
    return {"type": "introduce", "at": 1, "guild": guild, "name": "New", "amount": 4} | fields


# A new link takes its layer's median k: 3 for visits and 20 for meals.
@pytest.mark.parametrize(
    "guild, links, own, gains",
    [
        (
            "plants",
            {"visits": ["Apis", "Osmia"], "meals": ["Ovis"]},
            3 * 24 + 20 * 19,
            {"Apis": 12, "Osmia": 12, "Ovis": 80},
        ),
        ("pollinators", {"visits": ["Salvia", "Erica"]}, 3 * 12, {"Salvia": 12, "Erica": 12}),
        ("grazers", {"meals": ["Rosa"]}, 20 * 3, {"Rosa": 80}),
    ],
)
def test_a_newcomer_is_linked_to_its_partners_in_each_layer(guild, links, own, gains):
    rates = netmut.simulate(layered([newcomer(guild, links=links)])).effective_rates[0]
    assert rates[0].to_series().to_dict() == pytest.approx(USUAL | {"New": 0})
    after = {name: rate + gains.get(name, 0) for name, rate in USUAL.items()}
    assert rates[-1].to_series().to_dict() == pytest.approx(after | {"New": own})


@pytest.mark.parametrize(
    "scenario, message",
    [
        (layered([newcomer("grazers", links={"visits": ["Rosa"]})]), "at no end"),
        (layered([newcomer("plants", gains={"Apis": 3})]), "gains and gives"),
        (layered([newcomer("plants", gives={"Apis": 3})]), "gains and gives"),
        (layered([change("b", factor=3)]), "links are in layers"),
        (
            pair({"rate": "x", "change": {"x": "1"}}, {"initial": 3})
            | {"events": [change("x", add=3)]},
            "x is a state",
        ),
        (
            layered(guilds={"grazers": {"initial": 3, "names": ["Lepus", "Apis", "Ovis"]}}),
            "Apis is in two guilds",
        ),
    ],
)
def test_what_layers_and_states_cannot_take_is_refused(scenario, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.load_scenario(scenario)


def test_a_layers_file_adds_its_further_species_to_the_network(tmp_path):
    (web := tmp_path / "web.csv").write_text(",Apis,Osmia\nRosa,5,3\nErica,7,0\n")
    (meals := tmp_path / "meals.csv").write_text(",Inula,erica,Poa\nLepus,3,5,0\nOvis,0,0,7\n")
    scenario = layered(network={"file": web}, plants={"initial": [3, 5, 7, 9]})
    scenario["layers"] = {
        "visits": {"k": 1},
        "meals": {"k": 10, "network": {"file": meals, "rows": "plants"}},
    }
    with notes() as heard:
        rates = netmut.simulate(scenario).effective_rates[0, 0].to_series().to_dict()
    assert any("2 species to the plants: Inula" in note and "Poa" in note for note in heard)
    plants = {"Rosa": 24, "Erica": 11 + 170, "Inula": 170, "Poa": 190}
    assert rates == pytest.approx(plants | {"Apis": 8, "Osmia": 3, "Lepus": 120, "Ovis": 90})


def test_rows_makes_the_rows_of_a_layers_file_its_first_end(tmp_path):
    (meals := tmp_path / "meals.csv").write_text(",Inula,Erica,Poa\nLepus,3,5,0\nOvis,0,0,7\n")
    scenario = layered(plants={"initial": 3}, guilds={"grazers": {"initial": 3}})
    scenario["layers"]["meals"] = {"k": 1, "network": {"file": meals, "rows": "plants"}}
    assert list(netmut.simulate(scenario).summary().index[-2:]) == ["Lepus", "Ovis"]


def ends(scenario, name, values):
    result = netmut.sweep(scenario, {name: values}, workers=1)
    return result.dataset["populations"].values.reshape(len(values), -1)


@pytest.mark.parametrize(
    "name, visits, meals",
    [("visits.k", [5, 5, 5], [10, 30]), ("meals.k.scale", [2, 3, 7], [50, 150])],
)
def test_a_layers_parameter_is_set_on_its_own_links(name, visits, meals):
    scenario = layered(run={"years": 1})
    for guild in ("pollinators", "grazers"):
        scenario["model"]["guilds"][guild]["rate"] = "r_eff/1000"
    rates = np.array([visits[0] * 3 + visits[1] * 5, visits[2] * 7, meals[0] * 5, meals[1] * 7])
    assert_allclose(ends(scenario, name, [5])[0, 3:], [11, 13, 17, 19] * np.exp(rates / 1000))


def meadow():
    events = [event("scale", 1, "Rosa", factor=0.5), change("r", 3, add=0.1, species=["Apis"])]
    plants = {"Rosa": (30, 0), "E. sp. 3": (50, 0)}
    scenario = growing(plants, {"Apis": (70, 0)}, None, events, years=4)
    scenario["plants"]["r"] = {"Rosa": 0.2, "E. sp. 3": 0.3}
    return scenario


@pytest.mark.parametrize(
    "name, value, logs",
    [
        ("events.1.from", 1.5, [0.8, 1.2, 0.25]),
        ("events.1.from.scale", 0.5, [0.8, 1.2, 0.25]),
        ("events.1.until", 3.5, [0.8, 1.2, 0.05]),
        ("events.1.add.scale", 3, [0.8, 1.2, 0.3]),
        ("plants.r.E. sp. 3", 0.7, [0.8, 2.8, 0.1]),
        ("plants.r.E. sp. 3.scale", 3, [0.8, 3.6, 0.1]),
        ("plants.initial.1", 25, [0.8, 1.2 - np.log(2), 0.1]),
        ("run.years", 5, [1, 1.5, 0.2]),
    ],
)
def test_a_path_sets_or_scales_one_number_of_the_scenario(name, value, logs):
    assert_allclose(ends(meadow(), name, [value])[0], [15, 50, 70] * np.exp(logs), rtol=1e-7)


def test_a_newcomer_follows_the_varied_median_unless_it_is_named():
    scenario = meadow() | {"events": [newcomer("plants")]}
    assert_allclose(ends(scenario, "Rosa.r", [0.7, 0.1])[:, 2], 4 * np.exp([1.5, 0.6]))
    assert_allclose(ends(scenario, "New.r", [0.7, 0.1])[:, 2], 4 * np.exp([2.1, 0.3]))


@pytest.mark.parametrize(
    "scenario, name, values, message",
    [
        (layered(), "visits.kk", [3], "Did you mean 'k'"),
        (layered(), "visits.used", [1], "unknown parameter"),
        (meadow(), "r", ["many"], "at least 1 different"),
        (meadow(), "r", [], "at least 1 different"),
        (meadow(), "events.0.at.x", [3], "no 'x' there"),
        (meadow(), "events.0.factor", [-0.5], "-0.5 is negative"),
        (meadow() | {"events": [newcomer("plants", at=9)]}, "New.initial", [3], "after the last"),
    ],
)
def test_a_name_or_value_that_cannot_be_varied_is_refused(scenario, name, values, message):
    with pytest.raises(netmut.NetmutError, match=message):
        ends(scenario, name, values)
