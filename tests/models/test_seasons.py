"""Seasons weigh links and decide the days without food. Days are counted here one by one."""

import numpy as np
import pytest
from exponential import change, event, growing
from helpers import notes, pair
from numpy.testing import assert_allclose
from scipy import stats

import netmut

ONE = {"Rosa": (3, 0)}, {"Apis": (7, 0)}


def days(period):
    start, end = period or (0, 365)
    return {day % 365 for day in range(start, end if end > start else end + 365)}


def weights(seasons, events=(), **run):
    """The weight of the link through time: Rosa's rate is b = 1 times that times 7 bees."""
    scenario = growing(*ONE, None, events, **{"years": 0.01} | run) | {"seasons": seasons}
    scenario["model"] = {"terms": {"r_eff": "M"}, "rate": "r + 0*r_eff"}
    rates = netmut.simulate(scenario).effective_rates.values[0]
    assert_allclose(rates[:, 0] / 7, rates[:, 1] / 3)
    return rates[:, 0] / 7


def dated(**periods):
    return {"periods": {name: period for name, period in periods.items() if period}}


@pytest.mark.parametrize(
    "plant, animal",
    [
        ((350, 20), (5, 45)),
        ((5, 45), (350, 20)),
        ((340, 390), (355, 40)),
        ((300, 100), (80, 320)),  # they meet at both ends
        ((400, 450), (20, 61)),
        ((100, 130), (130, 170)),
        ((100, 101), (90, 170)),
        ((30, 500), (10, 70)),
        (None, (350, 20)),
        ((350, 20), None),
    ],
)
def test_periods_wrap_at_new_year(plant, animal):
    flowers, flight = days(plant), days(animal)
    shared = len(flowers & flight) / min(len(flowers), len(flight))
    assert weights(dated(Rosa=plant, Apis=animal))[0] == pytest.approx(shared)
    scenario = growing(*ONE, years=1) | {"seasons": dated(Rosa=plant, Apis=animal)}
    hungry = len(flight - flowers)
    assert netmut.simulate(scenario).seasons().values.tolist() == [[len(flight), hungry, hungry]]


@pytest.mark.parametrize(
    "plant, animal",
    [((360, 9), (12, 23)), ((12, 23), (360, 9)), ((40, 70), (300, 25)), ((10, 35), (190, 35))],
)
def test_bells_share_the_area_under_the_lower_one(plant, animal):
    time = np.arange(0, 365, 0.05)
    curves = [
        sum(stats.norm.pdf(time + 365 * lap, *bell) for lap in range(-3, 4))
        for bell in (plant, animal)
    ]
    found = weights({"peaks": {"Rosa": plant, "Apis": animal}})[0]
    assert found == pytest.approx(np.minimum(*curves).sum() * 0.05, rel=2e-4)


def test_a_species_without_a_bell_keeps_its_links_and_is_named():
    with notes() as said:
        assert weights({"peaks": {"Rosa": (100, 10)}})[0] == pytest.approx(1)
    assert any("all year" in note and "1 species (Apis)" in note for note in said)


@pytest.mark.parametrize(
    "animal, expected", [((20, 15), [60, 25, 25]), ((200, 100), [365, 365 - 44, 365 - 44])]
)
def test_a_bell_lasts_two_standard_deviations_each_way(animal, expected):
    """Rosa flowers from day -19 to 25, and the first bee flies from day -10 to 50."""
    scenario = growing(*ONE, years=1) | {"seasons": {"peaks": {"Rosa": (3, 11), "Apis": animal}}}
    assert netmut.simulate(scenario).seasons().values.tolist() == [expected]


def test_a_ramp_moves_a_season_in_64_steps_each_held_at_its_middle():
    ramp = change("shift", 1, until=5, species=["Rosa"], add=32, shape="ramp")
    found = weights(dated(Rosa=(100, 140), Apis=(100, 150)), [ramp], years=6, record_every=0.7)
    # At year 2.8 the ramp is in step 28, of half a day each; the first 10 days cost nothing.
    steps = np.floor((np.array([1.4, 2.1, 2.8, 3.5, 4.2, 4.9]) - 1) * 16)
    shifts = np.array([0, 0, *(steps + 0.5) / 2, 32, 32])
    assert_allclose(found, np.minimum(50 - shifts, 40) / 40)


def test_a_cycle_moves_a_season_in_32_steps_for_each_period():
    sine = change("shift", species=["Apis"], add=12, shape="sine", every=4)
    found = weights(dated(Rosa=(100, 140), Apis=(120, 170)), [sine], years=5.2, record_every=0.65)
    middles = (np.floor(np.arange(9) * 0.65 * 8) + 0.5) / 32
    assert_allclose(found, (20 - 12 * np.sin(2 * np.pi * middles)) / 40)


def meadow(events=(), **run):
    """Apis flies on days 100 to 190. It lacks food from 150 to 157, and from 180 on."""
    plants = {"Rosa": (9, 0), "Erica": (8, 0), "Inula": (7, 0), "Other": (6, 0)}
    links = [("Rosa", "Apis"), ("Erica", "Apis"), ("Inula", "Apis"), ("Other", "Osmia")]
    scenario = growing(plants, {"Apis": (5, 0), "Osmia": (4, 0)}, links, events, years=3, **run)
    flowers = {"Rosa": (90, 150), "Erica": (110, 123), "Inula": (157, 180), "Other": (140, 200)}
    return scenario | {"seasons": dated(**flowers, Apis=(100, 190), Osmia=(150, 181))}


@pytest.mark.parametrize(
    "events, at_end, says",
    [
        ([], [17, 0], "in the last year: Apis (17)."),
        ([event("remove", 1, "Rosa")], [17 + 50 - 13, 0], "Apis (54)."),
        ([event("remove", 1, "Other")], [17, 31], "Osmia (31), Apis (17)."),
        ([event("lose-links", 3, links=[["Inula", "Apis"]])], [17 + 23, 0], "Apis (40)."),
        ([event("remove", 1, "Apis")], [np.nan, 0], "no pollinator flies on a day without"),
        ([change("shift", 1, species=["Inula"], add=-7.26)], [17.26, 0], "Apis (17.3)."),
        ([change("shift", species=["Inula"], add=5, shape="sine", every=12)], [17, 0], "the end"),
    ],
)
def test_only_living_linked_plants_in_flower_give_food(events, at_end, says):
    result = netmut.simulate(meadow(events))
    table = result.seasons()
    assert list(table.index) == ["Apis", "Osmia"] and list(table["days_in_flight"]) == [90, 31]
    assert list(table["days_without_food_at_start"]) == [17, 0]
    assert_allclose(table["days_without_food_at_end"], at_end)
    assert says in result.finding()


def test_a_plant_that_arrives_later_gives_no_food_at_the_start():
    scenario = meadow([event("add", 1, "Inula", amount=3)])
    scenario["plants"]["initial"][2] = 0
    assert netmut.simulate(scenario).seasons().loc["Apis"].tolist() == [90, 40, 17]


@pytest.mark.parametrize("severity, hungry", [(1, 54), (0.9, 17)])
def test_a_plant_whose_flowering_fails_wholly_gives_no_food(severity, hungry):
    noise = {"type": "flowering-failure", "species": ["Rosa"], "probability": 1}
    result = netmut.simulate(meadow(seed=1) | {"noise": [noise | {"severity": severity}]})
    assert result.seasons().loc["Apis"].tolist() == [90, hungry, hungry]


def test_days_without_food_are_a_mean_over_replicates():
    scenario = meadow(replicates=9, seed=1, extinction_threshold=3)
    scenario["plants"]["r"] = {"distribution": "uniform", "low": -0.4, "high": 0, "redraw": True}
    result = netmut.simulate(scenario)
    lost = 6 * np.exp(3 * result.dataset["drawn_r"].values[:, 3]) < 3
    assert 0 < lost.mean() < 1
    assert result.seasons().loc["Osmia"].tolist() == pytest.approx([31, 0, 31 * lost.mean()])


def test_seasons_are_refused_where_there_are_none():
    with pytest.raises(netmut.NetmutError, match="no seasons"):
        netmut.simulate(growing(*ONE, years=1)).seasons()
    with pytest.raises(netmut.NetmutError, match="no dates"):
        netmut.simulate(growing(*ONE) | {"seasons": "dates"})


def test_the_analysis_weighs_links_by_season():
    """15 of 40 days are shared, so b = 0.8 acts as 0.3, and N = (r + 0.3 r') / (1 - 0.09)."""
    scenario = pair({"rate": "r + M - N"}, {"initial": 1, "r": 3, "b": 0.8})
    scenario["pollinators"]["r"] = 5
    scenario["seasons"] = {"periods": {"Plant 1": [100, 140], "Pollinator 1": [125, 190]}}
    rest = np.array([3 + 1.5, 5 + 0.9]) / 0.91
    reached = netmut.long_run(scenario)
    assert_allclose(reached.summary()["population"], rest)
    eigenvalues = np.linalg.eigvals(rest[:, None] * [[-1, 0.3], [0.3, -1]])
    assert_allclose(np.sort(reached.equilibrium.eigenvalues.real), np.sort(eigenvalues))
    (both,) = (e for e in netmut.equilibria(scenario) if np.all(np.asarray(e.populations) > 0))
    assert_allclose(both.populations, rest)
    grid = netmut.parameter_map(scenario, {"plants.r": [3, 4], "pollinators.r": [5, 6]})
    assert_allclose(grid.dataset["populations"][0, 0], rest)


def test_a_calibrated_community_rests_at_its_own_dates_and_feels_a_shift():
    guild = {"initial": 100, "death": 0.3, "dependence": 0.6, "margin": 0.4, "saturation": 0.5}
    scenario = pair("saturating", guild, years=0.01) | {"calibrate": True}
    scenario["network"] = {
        "plants": ["Plant 1"],
        "pollinators": ["Pollinator 1"],
        "links": [[0, 0, 1]],
    }
    scenario["seasons"] = {"periods": {"Plant 1": [100, 140], "Pollinator 1": [120, 190]}}
    assert_allclose(netmut.simulate(scenario).populations, 100)
    # Five days earlier, 15 of the 20 shared days are left.
    moved = scenario | {"events": [change("shift", guild="plants", add=-5)]}
    weakened = scenario | {"events": [change("b", factor=0.75)]}
    ends = [netmut.simulate(each, years=3).populations[0, -1] for each in (moved, weakened)]
    assert_allclose(*ends)
    assert ends[0].max() < 99


def from_table(tmp_path, columns, rosa, apis="125,190"):
    (path := tmp_path / "seasons.csv").write_text(f"name,{columns}\nRosa,{rosa}\nApis,{apis}\n")
    return weights({"file": str(path)})[0]


def test_a_table_gives_periods_or_bells(tmp_path):
    assert from_table(tmp_path, "start,end", "0,140") == pytest.approx(15 / 65)
    assert from_table(tmp_path, "start,end", "160,0") == pytest.approx(30 / 65)
    assert from_table(tmp_path, "start,end", "730,140") == pytest.approx(15 / 65)
    assert from_table(tmp_path, "start,end", "525,730") == pytest.approx(30 / 65)
    two_tails = 2 * stats.norm.cdf(-1.5)
    assert from_table(tmp_path, "peak,sd", "100,0.5", "101.5,0.5") == pytest.approx(two_tails)
    assert from_table(tmp_path, "peak,sd", "100,365", "9,365") == pytest.approx(1)
    with pytest.raises(netmut.NetmutError, match="start and end, or peak and sd"):
        from_table(tmp_path, "early,late", "100,140")


@pytest.mark.parametrize(
    "columns, one, other",
    [("start,end", *ends) for ends in [(40, 40), (731, 40), (40, 731), (-1, 40), (40, -1)]]
    + [("peak,sd", 40, 0), ("peak,sd", 40, 366)],
)
def test_impossible_dates_are_refused(columns, one, other, tmp_path):
    with pytest.raises(netmut.NetmutError, match=f"{one} and {other} .* Rosa"):
        from_table(tmp_path, columns, f"{one},{other}")


def test_dates_of_visits_include_the_last_day(tmp_path):
    rows = ["Rosa,Apis,05-03", "Rosa,Apis,05-12", "Erica,Apis,05-20", "Erica,Osmia,05-25"]
    lines = ["plant,pollinator,date", *(row.replace("05-", "2023-05-") for row in rows)]
    (path := tmp_path / "visits.csv").write_text("\n".join(lines))
    scenario = pair({"rate": "0*M"}, {"initial": 3, "b": 1}, years=1)
    table = netmut.simulate(
        scenario | {"seasons": {"dates": {"minimum": 1, "interval": 0}}}, network=path
    ).seasons()
    # Apis flies from 3 to 20 May, and nothing flowers from the 13th to the 19th.
    assert table.values.tolist() == [[18, 7, 7], [1, 0, 0]]
