"""One set of actions in one community."""

import json

import numpy as np
import pandas as pd
import plain_flowers as plain
import pytest
from figure_data import report_text
from helpers import SHARED, VISITS, constant_rate, needs_shared, notes, saddle
from numpy.testing import assert_allclose
from plain_flowers import KNOWN, WITH_HONEYBEE

import netmut

S, T = plain.shares(VISITS)
CHANGES = ["change", "change_low", "change_high"]


def whatif(visits=VISITS, **options):
    return netmut.whatif(
        visits, **{"rows": "plants", "known": KNOWN, "replicates": 2, "seed": 1} | options
    )


def ratios(result):
    return 1 + result.summary()["change"].to_numpy()


@pytest.mark.parametrize(
    "visits, action, expected",
    [
        (VISITS, {"pesticide": 0.25}, [0.9420131] * 3 + [0.7947007] * 3),
        (VISITS, {"drought": 0.5}, [0.3274355] * 3 + [0.3979384] * 3),
        (VISITS, {"hives": 0.5}, [1.0511875] * 3 + [0.7301413] * 3),
        (WITH_HONEYBEE, {"hives": 0.5}, [1.0701442, 1.0633141, 0.8784776, 0.7206295, 3, 0.6241507]),
        (
            WITH_HONEYBEE,
            {"remove": "Apis mellifera"},
            [0.9565105, 0.9618743, 1.0503365, 1.1546327, 0, 1.2141884],
        ),
        (VISITS, {"remove": ["P1"]}, [0, 0.9419075, 0.9917973, 0.4940400, 0.1151665, 0]),
        (VISITS, {"sow": {"P2": 2}}, [0.9936362, 2, 0.9881599, 1.1931035, 1.1686689, 1.0303052]),
        (VISITS, {"habitat": 0.25}, [0.75] * 6),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_the_reference_values(visits, action, expected):
    table = whatif(visits, **action).summary()
    assert table["guild"].tolist() == ["plants"] * 3 + ["pollinators"] * 3
    assert_allclose(1 + table[CHANGES].T, [expected] * 3, atol=2e-7)
    assert table["extinction_risk_change"].tolist() == [z == 0 for z in expected]


def test_actions_combine_and_start_when_told():
    """Hives triple the honeybee, and the pesticide does not touch it."""
    found = whatif(
        WITH_HONEYBEE,
        hives=0.5,
        pesticide=0.2,
        drought=0.1,
        sow="P3=4",
        remove="A3",
        habitat=0.5,
        start=12,
    )
    extra = np.repeat([0.1, 0.2], 3)
    expected = plain.solve([1, 1, 4, 1, 3, 0], S, T, plain.TRAITS, 8, held=[2, 4], extra=extra) / 2
    assert_allclose(ratios(found), expected, atol=1e-7)
    assert found.summary()["status"].tolist() == [
        "counted",
        "counted",
        "held",
        "counted",
        "managed",
        "removed",
    ]
    assert found.finding().startswith(
        "With hives that add 50% to the recorded visits, pollinator death rates 20% higher, plant"
        " death rates 10% higher, A3 removed, P3 kept at 4 times its present abundance and 50% of"
        " the habitat lost, all from year 12, the other wild pollinators"
    )


def with_copy(traits, k):
    """The traits with species k's once more, after the rest of its guild."""
    place = 3 if k < 3 else 6
    return {n: np.insert(v, place, v[k]) if k < len(v) else v for n, v in traits.items()}


def test_a_new_plant_takes_the_visitors_of_the_one_that_it_is_like():
    s, t = (np.vstack([shares, shares[1]]) for shares in (S, T))
    expected = plain.solve([1, 1, 1, 3, 1, 1, 1], s, t, with_copy(plain.TRAITS, 1), held=[3])
    assert_allclose(ratios(whatif(sow={"Phacelia like P2": 3})), np.delete(expected, 3), atol=1e-7)


def test_hives_beside_a_wild_honeybee_have_its_diet():
    s, t = (np.c_[shares, shares[:, 1]] for shares in (S, T))
    expected = plain.solve([1, 1, 1, 1, 1, 1, 2], s, t, with_copy(plain.TRAITS, 4), held=[6])
    found = whatif(WITH_HONEYBEE, hives=0.5, managed="none")
    assert_allclose(ratios(found), expected[:6], atol=1e-7)
    assert set(found.summary()["status"]) == {"counted"}


DATED = pd.DataFrame(
    [
        (date, plant, pollinator, 3)
        for plant, pollinator, dates in [
            ("P", "A", (1, 21)),
            ("Q", "A", (11, 21)),
            ("Q", "B", (11, 21)),
        ]
        for date in (f"2024-05-{day:02}" for day in dates)
    ],
    columns=["date", "plant", "pollinator", "visits"],
)


def test_an_early_spring_cuts_each_link_by_its_lost_overlap():
    found = netmut.whatif(DATED, spring=4, known=KNOWN, replicates=2, seed=1)
    periods = found.scenario.seasons.periods

    def overlap(shift):
        (starts, ends), (first, last) = (
            np.array([periods[n] for n in names]).T for names in ("PQ", "AB")
        )
        return np.minimum(ends[:, None] - shift, last) - np.maximum(starts[:, None] - shift, first)

    s, t = (shares * overlap(4) / overlap(0) for shares in plain.shares([[6, 0], [6, 6]]))
    traits = {
        name: values[1:-1] if name != "rho" else values[:2] for name, values in plain.TRAITS.items()
    }
    assert_allclose(ratios(found), plain.solve(np.ones(4), s, t, traits), atol=1e-7)
    assert ratios(found).min() < 0.95


@pytest.mark.parametrize("method", ["ode", "birth-death"])
def test_with_no_action_nothing_changes_in_any_draw(method):
    found = whatif(known=None, replicates=16, method=method, years=2)
    assert not found.summary()[CHANGES].any(axis=None) and not found.effects()["high"].any()
    assert found.finding().startswith("With no action, nothing changes.")
    # The two are also the same when they are run apart.
    before, after = netmut.compare(*found.scenarios().values()).dataset["final"].values
    assert np.array_equal(before, after) and before.std(axis=0).min() > 0


@pytest.mark.slow
def test_the_birth_death_mean_approaches_the_ode():
    """Chance costs small populations some of their mean, and large ones none."""
    errors = {}
    for size in (30, 100_000):
        run = {"method": "birth-death", "years": 20, "replicates": 128, "seed": 1}
        final = netmut.whatif(plain.scenario(initial=size, run=run), hives=0.5).dataset["final"][1]
        z = final.sel(species=["A1", "A2", "A3"]).mean("species").values / size
        errors[size] = abs(z.mean() - 0.7301413), z.std() / np.sqrt(128)
    assert errors[100_000][0] < 4 * errors[100_000][1] < 0.002
    assert errors[30][0] > 4 * errors[30][1]


def test_a_smaller_area_adds_extinctions_only_by_chance():
    scenario = plain.scenario(initial=60)
    by_ode = netmut.whatif(scenario, habitat=0.75)
    assert (
        not by_ode.summary()["extinction_risk_change"].any() and "birth-death" in by_ode.finding()
    )
    by_chance = netmut.whatif(scenario, habitat=0.75, method="birth-death", replicates=64, seed=1)
    assert by_chance.summary()["extinction_risk_change_low"][["A1", "A2", "A3"]].min() > 0
    assert (
        "fewer species are left" in by_chance.finding() and "birth-death" not in by_chance.finding()
    )


def test_compare_on_the_written_scenarios_gives_the_same(tmp_path):
    found = whatif(
        WITH_HONEYBEE,
        known={"P1.margin": (1, 2)},
        exclude="P3",
        hives=1,
        sow="New like P2",
        replicates=20,
        seed=None,
    )
    for name, scenario in found.scenarios().items():
        scenario.save(tmp_path / f"{name}.json")
    again = netmut.compare(tmp_path / "baseline.json", tmp_path / "whatif.json")
    assert again.effects().equals(found.effects())
    assert again.summary()[CHANGES].dropna().equals(found.summary()[CHANGES])
    baseline, action = (json.loads(path.read_text()) for path in sorted(tmp_path.glob("*.json")))
    assert {key for key in action if action[key] != baseline.get(key)} == {"name", "events"}


def test_what_is_known_reaches_the_draws():
    known = {
        "life_form": {"P1": "tree"},
        "plants.depletion": (0.8, 0.9),
        "A2.margin": (2, 3),
        "dependence": pd.Series({"P2": 0.25}),
    }
    drawn = netmut.simulate(whatif(known=known).scenario, replicates=64, years=0.1).dataset
    death, depletion = drawn["drawn_death"].values, drawn["drawn_depletion"].values[:, :3]
    assert death[:, 0].max() <= 0.2 < np.median(death[:, 1])
    assert 0.8 < depletion.min() < 0.81 and 0.89 < depletion.max() < 0.9
    margin = drawn["drawn_margin"].sel(species=["A2", "A1"]).values
    assert 2 < margin[:, 0].min() < margin[:, 0].max() < 3 and margin[:, 1].min() < 1
    assert np.all(drawn["drawn_dependence"].sel(species="P2") == 0.25)


def test_the_finding_is_three_sentences_with_the_numbers_of_the_tables():
    with notes() as said:
        found = whatif(
            WITH_HONEYBEE, known=KNOWN | {"margin": (0.4, 0.6)}, hives=0.5, replicates=100
        )
    row, table = found.effects().loc["abundance of pollinators"], found.summary()
    change, low, high = (
        f"{float(f'{-100 * row[key]:.2g}'):g}%" for key in ("change", "low", "high")
    )
    first, second, third = found.finding().removesuffix(".").split(". ")
    assert first.startswith(
        f"With hives that add 50% to the recorded visits, wild pollinators fall by {change} after"
        f" 20 years (90% range {high} to {low}), and plants rise by"
    )
    assert second.startswith(f"Hit hardest are A3 (−{-100 * table.loc['A3', 'change']:.0f}%)")
    assert "not a forecast" in third and "Apis" not in found.finding()
    assert any("Taken as managed" in note for note in said) and not any(
        "events[" in n for n in said
    )
    wild = found.dataset["final"].sel(species=["A1", "A3"]).sum("species").values
    assert row["change"] == pytest.approx(np.median(wild[1] / wild[0]) - 1)


def test_the_report_has_the_limits_and_the_sources(tmp_path):
    whatif(known=None, drought=0.1).save(tmp_path / "result.nc")
    text = report_text(netmut.load_result(tmp_path / "result.nc"), tmp_path)
    assert "not a forecast: rates that were not given are drawn from priors" in text
    for phrase in (
        "not been validated as a forecast",
        "no nest sites",
        "compete for space",
        "Sponsler",
    ):
        assert phrase in text


@pytest.mark.parametrize(
    "model, action, phrases",
    [
        ("bounded", {"hives": 0.5}, ["carrying capacity", "do not compete"]),
        ("bounded", {"sow": "P1"}, ["carrying capacity"]),
        ("bounded", {"pesticide": 0.1}, ["carrying capacity"]),
        ("saturating", {"hives": 0.5}, ["do not compete"]),
        ("saturating", {"pesticide": 0.1}, []),
        ("shared-flowers", {"hives": 0.5}, []),
    ],
)
def test_a_model_that_cannot_respond_says_so_once(model, action, phrases):
    text = whatif(model=model, **action).finding()
    counts = {phrase: text.count(phrase) for phrase in ("carrying capacity", "do not compete")}
    assert counts == {phrase: int(phrase in phrases) for phrase in counts}


def test_a_scenario_keeps_its_rates_events_and_run():
    scenario = netmut.example("verhulst") | {"events": [{"type": "scale", "at": 1, "factor": 0.5}]}
    found = netmut.whatif(scenario, pesticide=0.5, years=7)
    harsher = scenario | {"pollinators": scenario["pollinators"] | {"death": 0.15}}
    before, after = (netmut.simulate(s, years=7).summary()["mean"] for s in (scenario, harsher))
    assert_allclose(ratios(found), after / before)
    assert "after 7 years" in found.finding() and "range" not in found.finding()
    assert found.finding().endswith("This is a scenario and not a forecast.")


def test_a_scenario_s_honeybee_is_managed_unless_it_says_otherwise():
    scenario = plain.scenario(WITH_HONEYBEE)
    for own, managed in ((scenario, ["Apis mellifera"]), (scenario | {"managed": []}, [])):
        assert netmut.whatif(own, pesticide=0.1).scenario.managed == managed


def test_a_removed_species_does_not_flow_back_in():
    scenario = saddle(70, 60, years=3)
    scenario["plants"]["inflow"] = 5
    assert netmut.whatif(scenario, remove="Plant 1").summary().loc["Plant 1", "change"] == -1


def test_a_run_that_stops_gives_no_effect():
    scenario = constant_rate(5, years=10)
    text = netmut.whatif(scenario, habitat=0.5).finding()
    assert text.startswith("No effect is given") and "unbounded growth" in text


@pytest.mark.parametrize(
    "options, message",
    [
        ({"hives": -1}, "hives: -1 is not allowed"),
        ({"hives": "many"}, "hives: 'many' is not allowed"),
        ({"hives": True}, "hives: True is not allowed"),
        ({"pesticide": float("nan")}, "pesticide: nan is not allowed"),
        ({"habitat": 30}, "habitat: 30 is not allowed.*write 0.3"),
        ({"habitat": 1}, "habitat: 1 is not allowed"),
        ({"hives": []}, "hives: these values cannot be used"),
        ({"hives": [1, 2], "drought": [0.1, 0.2]}, "more than one action has a list"),
        ({"remove": "P9"}, "remove: 'P9' is no species"),
        ({"remove": 3}, "remove: 3 cannot be read"),
        ({"sow": "A1"}, "sow: 'A1' is no plant"),
        ({"sow": "Phacelia=2"}, 'write "Phacelia like P1"'),
        ({"sow": "P1 like P2"}, "in the network already"),
        ({"sow": "P1=0"}, "sow.P1: 0.0 is not allowed"),
        ({"sow": "P1=0,5"}, "decimal comma"),
        ({"sow": ["P1=2", "P1=3"]}, "P1 is named twice"),
        ({"sow": "P1", "remove": "P1"}, "both added and removed"),
        ({"sow": "best:4"}, "only 3 plants"),
        ({"sow": "best:x"}, "sow.best: 'x' is not allowed"),
        ({"spring": 10}, "spring: .*no dates"),
        ({"hives": 1, "start": 20}, "start: the run ends in year 20"),
        ({"model": "verhulst"}, "model: 'verhulst' cannot be calibrated"),
        ({"known": {"A1.breadth": 1}}, "one breadth for all species"),
        ({"known": {"pollinators.depletion": 0.5}}, "only plants"),
        ({"years": -1}, "years: -1 is negative"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(netmut.NetmutError, match=message):
        whatif(**options)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"known": {"margin": 1}}, "known: it is for a network"),
        ({"site": "North"}, "site: it is for a network"),
        ({"spring": 3}, 'Add "seasons"'),
        ({"pesticide": 0.1}, "pesticide: .*no parameter death"),
    ],
)
def test_what_a_scenario_cannot_take_is_refused(options, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.whatif(netmut.example("saturating"), **options)


def test_a_size_that_looks_like_a_percentage_is_doubted_in_its_own_terms():
    text = whatif(pesticide=25).finding()
    assert "pesticide is 25, which looks like a percentage" in text and "events[" not in text


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(
    "site, expected",
    [
        ("BAT2CA", [(-7, -10, -2), (-25, -40, -14), (17, 12, 29)]),
        ("MED3CA", [(-14, -24, -6), (-23, -39, -15), (16, 11, 26)]),
        (None, [(-12, -17, -7), (-9, -13, -6), (7, 5, 11)]),
    ],
)
def test_the_figures_for_cap_de_creus(site, expected):
    """The reference has 60 draws, rounded to whole percentages, with plants' diets not drawn."""
    graph = netmut.read_network(SHARED / "networks/long_CapCreusNtw.csv", site=site)
    visits = dict(graph.degree(weight="weight"))
    top = max((n for n, guild in graph.nodes(data="bipartite") if guild == 0), key=visits.get)
    hives = 4 * visits["Apis melifera"] / graph.size("weight")
    actions = ({"hives": hives}, {"remove": top}, {"sow": {top: 2}})
    for action, reference in zip(actions, expected, strict=True):
        row = netmut.whatif(graph, seed=1, **action).effects().loc["abundance of pollinators"]
        sd = 100 * (row["high"] - row["low"]) / 3.29
        # A median's error is 1.25 sd/√n, and that of a 5th percentile 2.11 sd/√n.
        errors = np.array([1.25, 2.11, 2.11]) * sd * np.sqrt(1 / 60 + 1 / 200)
        found = 100 * row[["change", "low", "high"]].to_numpy(float)
        assert np.all(np.abs(found - reference) < 0.5 + 3 * errors)


def test_a_new_plant_has_the_season_of_the_one_that_it_is_like():
    """So a held copy can take its place."""
    options = {"known": KNOWN, "replicates": 2, "seed": 1, "spring": 6}
    held, replaced = (
        netmut.whatif(DATED, **options, **action).summary()["change"].drop("Q")
        for action in ({"sow": "Q=1"}, {"remove": "Q", "sow": "New like Q=1"})
    )
    assert_allclose(replaced, held, atol=1e-7)
    assert held.min() < -0.05


@pytest.mark.parametrize("visits", [VISITS, WITH_HONEYBEE], ids=["added", "recorded"])
def test_hives_add_to_those_that_a_scenario_has(visits):
    twice = netmut.whatif(whatif(visits, hives=0.5).scenarios()["whatif"], hives=0.5)
    ends = (
        found.dataset["final"][1].sel(species=["P3", "A1"])
        for found in (twice, whatif(visits, hives=1))
    )
    assert_allclose(*ends, rtol=1e-7)


def test_hives_in_another_layered_model_say_whose_diet_they_have():
    found = netmut.whatif(netmut.example("valdovinos"), hives=0.5, years=50)
    assert "have the diet and rates of Pollinator 1" in found.finding()
    assert found.scenarios()["whatif"].events[0].factor == 1  # it has 3 of the 6 links


def test_a_species_cannot_be_removed_before_it_arrives():
    scenario = whatif(sow="New like P1", start=2).scenarios()["whatif"]
    with pytest.raises(netmut.NetmutError, match="'New' arrives only in year 2"):
        netmut.whatif(scenario, remove="New")


def test_the_finding_names_a_species_whose_risk_rises():
    scenario = plain.scenario(initial=2000)
    scenario["pollinators"]["initial"] = [2000, 2000, 80]
    found = netmut.whatif(scenario, habitat=0.9, method="birth-death", replicates=100, seed=1)
    row = found.summary().loc["A3"]
    before, after = (
        100 * row["extinction_risk"],
        100 * (row["extinction_risk"] + row["extinction_risk_change"]),
    )
    assert f"risk rises for A3 (from {before:.0f}% to {after:.0f}%)" in found.finding()
    assert "o species is hit" not in found.finding()


def test_where_all_fall_alike_none_is_named():
    text = netmut.whatif(saddle(70, 60), habitat=0.5).finding()
    assert "No species is hit clearly harder" in text


def test_the_finding_counts_the_years_from_the_start_of_the_action():
    text = whatif(pesticide=0.25, start=15).finding()
    assert "from year 15, wild pollinators fall by" in text and "after 5 years" in text


def test_each_of_several_sown_plants_says_what_it_is_like():
    text = whatif(sow={"P1": 2, "New like P2": 1}).finding()
    assert text.startswith("With P1 (× 2) and New (like P2, × 1) sown")


def test_sowing_that_holds_back_a_growing_plant_says_so():
    """The plant would grow e²-fold, and is kept at twice its start."""
    scenario = constant_rate(0.1)
    text = netmut.whatif(scenario, sow="Plant 1", years=20).finding()
    assert f"so sowing leaves less of Plant 1 (−{100 - 200 / np.e**2:.0f}%)" in text
    assert "leaves less" not in netmut.whatif(scenario, sow="Plant 1", years=5).finding()


def test_a_pesticide_without_wild_pollinators_says_that_it_has_none_to_act_on():
    assert "none to act on" in whatif(pesticide=0.5, managed=list(VISITS)).finding()
    assert "none to act on" not in whatif(WITH_HONEYBEE, pesticide=0.5).finding()


def test_a_rise_in_risk_within_its_interval_is_not_reported():
    scenario = plain.scenario(initial=12)
    found = netmut.whatif(scenario, pesticide=0.1, method="birth-death", replicates=8, seed=1)
    table = found.summary()
    assert table["extinction_risk_change"].max() > 0.1
    assert table["extinction_risk_change_low"].max() < 0 and "risk rises" not in found.finding()
