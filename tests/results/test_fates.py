"""Fates in scenarios whose long run is known in closed form."""

import pytest
from helpers import constant_rate, pair, road_runner, saddle

import netmut

INFLOW = "kept alive only by inflow"
LOGISTIC = {"rate": "r*(1 - N/K) - d", "births": "max(r, 0)", "counts": True}


def logistic(r=0.3, initial=1000, years=20, **run):
    return pair(LOGISTIC, {"initial": initial, "r": r, "K": 1000, "d": 0}, years=years, **run)


def fate(scenario, **options):
    (only,) = set(netmut.simulate(scenario, **options).summary()["fate"])
    return only


def noisy(scenario, parameter, sd, **more):
    noise = {"type": "parameter", "parameter": parameter, "sd": sd, "scale": "linear"}
    return scenario | {"noise": [noise | more]}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "scenario, replicates, expected",
    [
        (noisy(logistic(0.3), "d", 0.2), 1, "surviving"),
        (noisy(logistic(0.03), "d", 0.03, year_correlation=0.5), 16, "surviving"),
        (noisy(logistic(0.3, initial=1e5, years=1), "d", 0.1), 1, "surviving"),
        (noisy(constant_rate(0.03, years=5), "r", 0.05), 1, "surviving"),
        (noisy(constant_rate(-0.003, years=5), "r", 0.003), 1, "declining"),
        (noisy(constant_rate(-0.005, years=5), "r", 0.1), 32, "declining"),
        (noisy(constant_rate(0.0, years=5), "r", 0.1), 32, "undetermined"),
    ],
)
def test_noise_hides_no_trend_and_makes_none(scenario, replicates, expected, seed):
    assert fate(scenario, replicates=replicates, seed=seed) == expected


@pytest.mark.slow
def test_an_undetermined_fate_is_said_by_each_command():
    walk = noisy(constant_rate(0.0, years=5, replicates=16, seed=1), "r", 0.1)
    finding = netmut.simulate(walk).finding()
    assert "2 of 2 species are left" in finding and "fate of 2 species is undetermined" in finding
    swept = netmut.sweep(walk, {"r": [0]})
    assert swept.summary()["undetermined"][0] > 1.5 and "undetermined fate" in swept.finding()
    assert "2 undetermined" in netmut.compare(walk, walk).finding()


@pytest.mark.parametrize("years", [7, 30, 95])
@pytest.mark.parametrize("period", [0.7, 30, 400])
def test_a_forced_cycle_is_no_decline_at_any_phase(period, years):
    cycle = {"type": "change", "parameter": "K", "shape": "sine", "every": period, "add": -500}
    assert fate(logistic(years=years) | {"events": [cycle]}) == "surviving"


@pytest.mark.parametrize("years", [10, 60, 110, 160])
def test_a_slow_cycle_of_its_own_is_no_decline(years):
    """Lotka and Volterra's predator and prey, with a period of about 200 years."""
    scenario = pair({"rate": "0.03*(1 - M)"}, {"initial": 2, "b": 1}, years=years)
    scenario["pollinators"] |= {"initial": 1, "model": {"rate": "0.03*(M - 1)"}}
    assert fate(scenario) == "surviving"


@pytest.mark.parametrize(
    "every, expected", [(2, "declining"), (2.6, "surviving"), (0.01, "declining")]
)
def test_repeated_losses_count(every, expected):
    """A rate of 0.3 outgrows a halving that comes less often than ln 2 / 0.3 = 2.31 years."""
    halving = {"type": "scale", "at": 0, "every": every, "factor": 0.5 if every > 1 else 0.995}
    assert fate(logistic(years=5) | {"events": [halving]}) == expected


def test_the_binomial_method_is_judged_at_its_own_rates():
    """A yearly halving is outgrown by a rate of 0.8, but not by ln(1.8)."""
    scenario = constant_rate(0.8, 10**6, years=5, method="binomial", seed=1)
    scenario["events"] = [{"type": "scale", "at": 0, "every": 1, "factor": 0.5}]
    assert (fate(scenario), fate(scenario, rates="instantaneous")) == ("declining", "surviving")


@pytest.mark.parametrize(
    "times, expected",
    [
        ({"from": 21}, "surviving"),  # it has not begun, so it has no part
        ({"from": 19}, "declining"),
        ({"from": 19, "until": 60}, "surviving"),  # 41 years at -0.1 leave some
        ({"from": 19, "until": 200}, "declining"),
        ({"from": 0, "until": 300, "shape": "ramp"}, "declining"),
    ],
)
def test_an_event_under_way_runs_its_course(times, expected):
    stress = {"type": "change", "parameter": "d", "add": 0.4}
    assert fate(logistic() | {"events": [stress | times]}) == expected


def test_where_the_run_cannot_go_on_its_own_trend_decides():
    """The first plant reaches infinity in year 11."""
    plants = {"initial": [1, 1000, 1000, 1000], "r": [0, -0.01, 0, 0], "a": [1 / 11, 0, 0, 0]}
    scenario = pair({"rate": "r + a*N"}, plants, {"initial": 1, "r": 0, "a": 0}, years=10)
    scenario["events"] = [{"type": "scale", "at": 1, "species": ["Plant 4"], "factor": 0.5}]
    found = netmut.simulate(scenario).summary()["fate"].tolist()
    assert found == ["surviving", "declining", "surviving", "undetermined", "surviving"]


def obligates(**run):
    """Without inflow, r - N + 3N/(1 + 3N) = 0 has roots down to r = -0.1786."""
    guild = {"initial": 1, "r": 0, "s": 1, "h": 1, "b": 3, "inflow": 1e-4}
    return pair("saturating", guild, **{"years": 400} | run)


@pytest.mark.parametrize("r, collapsed", [(-0.15, False), (-0.21, True)])
def test_collapse_is_the_same_in_every_command(r, collapsed):
    scenario = obligates()
    assert (netmut.tipping(scenario, "r", [0, r]).collapse is not None) == collapsed
    assert netmut.sweep(scenario, {"r": [r]}).summary()["collapse_probability"][0] == collapsed
    scenario["plants"]["r"] = scenario["pollinators"]["r"] = r
    result = netmut.simulate(scenario)
    assert result.community_risk().query("loss == 'collapse'")["probability"].iloc[-1] == collapsed
    assert ("collapses" in result.finding()) == collapsed
    for finding in (netmut.compare(obligates(), scenario), netmut.sweep(scenario, {"r": [r]})):
        assert ("inflow keeps alive counts as collapsed" in finding.finding()) == collapsed
    assert (netmut.critical_scale(scenario).scale > 1) == collapsed
    assert set(netmut.long_run(scenario).summary()["fate"]) == {fate(scenario)}


def test_a_pair_on_its_way_down_has_not_collapsed_yet():
    scenario = obligates(years=1)
    scenario["plants"]["r"] = scenario["pollinators"]["r"] = -1
    assert fate(scenario) == "declining"
    assert netmut.sweep(scenario, {"r": [-1]}).summary()["collapse_probability"][0] == 0


def test_every_replicate_that_inflow_holds_up_counts_as_collapsed():
    guild = {"initial": 100, "birth": 0.1, "death": 1, "capacity": 1000, "b": 1e-5, "inflow": 100}
    scenario = pair("bounded", guild, method="birth-death", years=5, replicates=50, seed=1)
    assert netmut.sweep(scenario, {"death": [1]}).summary()["collapse_probability"][0] == 1
    result = netmut.simulate(scenario)
    assert result.community_risk().query("loss == 'collapse'")["probability"].tolist() == [
        0
    ] * 5 + [1]
    assert "no linked pair that could last without inflow" in result.finding()


@pytest.mark.parametrize(
    "sown, inflow, expected", [(2, 0, "surviving"), (2, 50, "surviving"), (0.2, 50, INFLOW)]
)
def test_a_seed_bank_is_no_inflow_from_outside(sown, inflow, expected):
    """Each plant leaves 2·sown recruits in its life."""
    model = {"rate": "-0.5", "inflow": "seeds", "change": {"seeds": "sown*N*(1 - N/1000) - seeds"}}
    scenario = pair(model, {"initial": 100, "sown": sown, "inflow": inflow}, years=50)
    assert fate(scenario) == expected
    assert set(netmut.long_run(scenario).summary()["fate"]) == {expected}


def test_a_species_that_inflow_brought_keeps_its_links_when_that_is_judged():
    model = {
        "guilds": {"plants": {"rate": "1 - N"}, "pollinators": {"rate": "sum(v, p.N) - 0.5 - N"}},
        "layers": {"v": {"ends": {"p": "plants", "a": "pollinators"}}},
    }
    assert fate(pair(model, {"initial": 1}, {"initial": 0, "inflow": 0.1}, years=30)) == "surviving"


def test_links_that_go_on_being_lost_count():
    """At capacity nothing moves until the link goes, which takes 200 years on average."""
    cut = {"type": "lose-links", "at": 0.5, "every": 2, "fraction": 0.01}
    scenario = saddle(100, 100, years=1, replicates=16, seed=1)
    assert fate(scenario | {"events": [cut]}) == "declining"
    assert fate(scenario | {"events": [cut | {"until": 4}]}) == "surviving"


def test_a_doomed_minority_is_in_the_finding():
    scenario = logistic(years=5, replicates=32, seed=1)
    scenario["plants"]["d"] = {
        "distribution": "quantiles",
        "values": [0, 0, 0, 0.5, 0.5],
        "redraw": True,
    }
    result = netmut.simulate(scenario)
    doomed = float((result.dataset["drawn_d"][:, 0] > 0.3).mean())
    said = f"decline in a share of the 32 replicates that were continued: Plant 1 ({doomed:.0%})"
    assert 0.1 < doomed < 0.5 and said in result.finding()
    assert said in netmut.compare(logistic(), result).finding()


def test_a_regulated_population_that_follows_a_falling_capacity_is_declining():
    shrinking = {"type": "change", "parameter": "K", "shape": "ramp", "until": 1000, "value": 0.5}
    assert fate(noisy(logistic(seed=1), "d", 1e-4) | {"events": [shrinking]}) == "declining"


@pytest.mark.parametrize("years", [20, 31, 47, 60])
def test_a_limit_cycle_with_noise_survives(years):
    """Rosenzweig and MacArthur's predator and prey cycle where K is above 3."""
    scenario = pair({"rate": "1 - N/4 - M/(1 + N) - d"}, {"initial": 1, "b": 1, "d": 0}, seed=1)
    scenario["pollinators"] |= {"model": {"rate": "M/(1 + M) - d"}, "d": 0.5}
    assert fate(noisy(scenario, "d", 1e-3), years=years) == "surviving"


def test_help_that_will_end_saves_nobody():
    scenario = logistic()
    scenario["plants"]["d"] = scenario["pollinators"]["d"] = 0.4
    helping = {"type": "change", "parameter": "d", "value": 0}
    assert fate(scenario | {"events": [helping]}) == "surviving"
    assert fate(scenario | {"events": [helping | {"until": 200}]}) == "declining"


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["auto", "BDF"])
def test_a_spent_seed_bank_is_lost(solver, tmp_path):
    model = {"rate": "-0.5", "inflow": "seeds", "change": {"seeds": "0.2*N*(1 - N/1000) - seeds"}}
    scenario = pair(model, {"initial": 100}, years=1000, solver=solver)
    assert set(netmut.long_run(scenario).summary()["fate"]) == {fate(scenario)} == {"lost"}
    assert not road_runner(netmut.export(scenario, tmp_path / "m.xml"), 1000).any()
    assert fate(scenario, years=100) == "declining"
    assert "settled" not in netmut.simulate(scenario).finding()


@pytest.mark.parametrize("sown, expected", [(0.8, "declining"), (1.3, "surviving")])
@pytest.mark.parametrize("germination, death", [(0.2, 0.5), (0.2, 3), (5, 0.1), (5, 3)])
def test_a_seed_bank_lasts_if_each_plant_replaces_itself(sown, germination, death, expected):
    change = {"seeds": "sown*d*N*(1 - N/1000) - g*seeds"}
    model = {"rate": "-d", "inflow": "g*seeds", "change": change}
    guild = {"initial": 100, "sown": sown, "g": germination, "d": death}
    assert fate(pair(model, guild, years=10)) == expected


@pytest.mark.parametrize("sown, expected", [(1.8, "declining"), (2.5, "surviving")])
def test_an_annual_plant_that_is_absent_each_winter_is_judged_by_its_summers(sown, expected):
    """With w = √(1/4 + sown), a year multiplies seeds by (cosh w - sinh w/2w)/√e: 0.92 or 1.19."""
    model = {"rate": "0", "inflow": "seeds", "change": {"seeds": "sown*N*(1 - N/1000) - seeds"}}
    winter = {"type": "scale", "at": 1, "every": 1, "factor": 0}
    scenario = pair(model, {"initial": 100, "sown": sown}, years=3.5) | {"events": [winter]}
    assert fate(scenario) == expected
    assert fate(noisy(scenario | {"run": {"years": 3.5, "seed": 1}}, "sown", 1e-3)) == expected
