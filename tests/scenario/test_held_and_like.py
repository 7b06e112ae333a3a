"""Held species, lost habitat, newcomers that are like a resident, and priors by name."""

import numpy as np
import plain_flowers as plain
import pytest
from helpers import VISITS, assert_moments, last, notes, pair, saddle
from layered import valdovinos
from numpy.testing import assert_allclose, assert_array_equal

import netmut

NAMES = [*VISITS.index, *VISITS.columns]
HALF = [
    {"type": "scale", "at": 0, "factor": 0.5},
    {"type": "change", "parameter": "habitat", "factor": 0.5},
]


def exponential(**more):
    """dN/dt = (birth − death)·N, with a link."""
    model = {"rate": "birth - death + 0*M", "births": "birth", "counts": True}
    guild = {"initial": [500, 800], "birth": 1, "death": 1.5, "b": 1}
    names = {"plants": guild | {"names": ["P", "Q"]}, "pollinators": guild | {"names": ["A", "B"]}}
    return {"model": model, **names, "run": {"years": 2, "seed": 1}} | more


@pytest.mark.parametrize("method", ["ode", "binomial", "birth-death"])
def test_a_managed_species_stays_as_it_is(method):
    scenario = exponential(managed=["A"])
    scenario["pollinators"]["inflow"] = 40
    result = netmut.simulate(scenario, method=method)
    assert_allclose(result.populations.sel(species="A"), 500, rtol=1e-12)
    assert last(result)[0, 3] < 500


def test_a_hold_begins_and_ends_with_its_event():
    hold = {"type": "change", "parameter": "held", "species": ["P"], "value": 1}
    scenario = exponential(events=[hold | {"from": 0.5, "until": 1.5}])
    assert_allclose(last(netmut.simulate(scenario))[0, :2], [500 * np.exp(-0.5), 800 * np.exp(-1)])


def test_a_managed_species_is_counted_apart_and_saves_no_pair():
    scenario = exponential(managed=["A"])
    scenario["plants"]["birth"] = 1.5
    result = netmut.simulate(scenario, years=30)
    assert result.summary()["fate"].tolist() == ["surviving", "surviving", "managed", "lost"]
    assert "2 of 3 species" in result.finding() and "that is managed (A)" in result.finding()
    risks = result.community_risk().groupby("loss")["probability"].last()
    assert risks.to_dict() == {"any species lost": 1, "collapse": 1, "half the species lost": 0}
    assert (
        result.community_risk().query("loss == 'collapse' and time == 20")["probability"].item()
        == 1
    )


def test_an_event_on_its_guild_passes_it_by():
    def after(target):
        events = [{"type": "scale", "at": 0, "factor": 0.1, **target}]
        return netmut.simulate(exponential(managed=["A"], events=events)).populations.values[0, 0]

    assert after({"guild": "pollinators"}).tolist() == [500, 800, 500, 80]
    assert after({"species": ["A"]}).tolist() == [500, 800, 50, 800]
    assert after({}).tolist() == [50, 80, 50, 80]


@pytest.mark.parametrize("model", ["shared-flowers", "saturating", "bounded"])
def test_the_analysis_takes_it_as_a_constant(model):
    found = netmut.analyze(plain.scenario(model=model, managed=["A2"]))
    state = found.long_run.equilibrium
    assert state.stability == "stable" and len(state.eigenvalues) == 5
    if model == "shared-flowers":
        slopes = plain.jacobian(lambda z: plain.rates(z, *plain.shares(VISITS), **plain.TRAITS), 6)
        free = np.ix_(*[[0, 1, 2, 3, 5]] * 2)
        assert state.leading.real == pytest.approx(np.linalg.eigvals(slopes[free]).real.max())


def test_a_managed_species_can_be_knocked_out():
    """The plant needs it, and only it."""
    scenario = saddle(70, 60) | {"managed": ["Pollinator 1"]}
    table = netmut.knockout(scenario, orders=0).summary()
    assert table["secondary_extinctions"].to_dict() == {"Pollinator 1": 1, "Plant 1": 0}


@pytest.mark.parametrize(
    "scenario",
    [
        netmut.example("verhulst"),
        netmut.example("saturating"),
        netmut.example("sigmund"),
        valdovinos(),
        saddle(70, 60) | {"plants": saddle(70, 60)["plants"] | {"inflow": 30}},
    ],
    ids=["M", "C", "enemies", "states", "inflow"],
)
def test_half_of_the_habitat_holds_half_of_everyone_in_any_model(scenario):
    whole, half = (netmut.simulate(scenario | {"events": e}, years=5) for e in ([], HALF))
    assert_allclose(half.populations, whole.populations / 2, rtol=1e-6)
    assert not np.allclose(whole.populations[0, 0], whole.populations[0, -1], rtol=1e-2)


def test_a_model_keeps_its_own_parameters_of_these_names():
    scenario = pair({"rate": "held + habitat"}, {"initial": 10, "held": 1, "habitat": 0.5}, years=1)
    scenario["events"] = [{"type": "change", "parameter": "habitat", "factor": 2}]
    assert_allclose(last(netmut.simulate(scenario)), 10 * np.exp(2))
    with pytest.raises(netmut.NetmutError, match="managed: the model has its own name held"):
        netmut.load_scenario(scenario | {"managed": ["Plant 1"]})


def twin(like, guild, **more):
    return {"type": "introduce", "at": 0, "guild": guild, "name": "Twin", "like": like} | more


@pytest.mark.parametrize("model", ["shared-flowers", "saturating"])
@pytest.mark.parametrize("guild, like", [("plants", "P2"), ("pollinators", "A3")])
def test_a_held_twin_acts_as_more_of_its_held_model(model, guild, like):
    """Also on the links that each replicate drew."""
    hold = {"type": "change", "parameter": "held", "species": [like], "value": 1}
    actions = (
        twin(like, guild, factor=2, parameters={"held": 1}),
        {"type": "scale", "at": 0, "species": [like], "factor": 3},
    )
    others = [name for name in NAMES if name != like]
    with_twin, with_more = (
        netmut.simulate(
            plain.scenario(model=model, breadth=1, events=[hold, action]), replicates=6, seed=1
        ).populations.sel(species=others)
        for action in actions
    )
    assert_allclose(with_twin, with_more, rtol=1e-7)
    assert np.abs(with_more / 1e6 - 1).max() > 0.05


def test_a_twin_has_its_model_s_parameters_links_and_rivals():
    scenario = netmut.example("saturating")
    scenario["plants"] |= {"r": [0.3, -0.2], "competition": [[0, 0.1], [0.3, 0]]}
    scenario["events"] = [twin("Plant 2", "plants", amount=0.5)]
    rates = netmut.simulate(scenario, years=1).effective_rates.values[0, 0]
    gains = np.array([1.5 + 0.4, 1.2, 1.2, 1.4 + 0.9, 1.1])  # M, with the twin at 0.5
    others = [0.3 - 1 - 0.1, -0.2 - 0.5 - 0.3, -0.2 - 0.5 - 0.3, -0.1 - 1 - 0.05, -0.1 - 0.5 - 0.1]
    assert_allclose(rates, others + gains / (1 + 0.2 * gains))


def test_one_that_is_like_all_pollinators_adds_that_share_of_their_benefit():
    scenario = netmut.example("verhulst")
    scenario["pollinators"] |= {"initial": [800, 200], "b": 8e-5}
    scenario["plants"]["b"] = [[1e-4, 5e-4]]
    scenario["events"] = [twin("pollinators", "pollinators", factor=0.5)]
    result = netmut.simulate(scenario, years=1)
    assert result.populations.sel(species="Twin", time=0).item() == 500
    assert result.effective_rates.values[0, 0, 0] == pytest.approx(-0.05 + 1.5 * 0.18)


def test_a_twin_s_number_follows_each_draw_and_is_whole():
    law = {"distribution": "uniform", "low": 100, "high": 900, "redraw": True}
    scenario = plain.scenario(initial=law, events=[twin("P1", "plants", factor=0.31)])
    result = netmut.simulate(scenario, method="birth-death", years=0.1, replicates=8, seed=1)
    start = result.populations.sel(time=0)
    assert_array_equal(start.sel(species="Twin"), (0.31 * start.sel(species="P1")).round())


@pytest.mark.parametrize(
    "event, message",
    [
        (twin("A1", "plants", factor=1), "like: 'A1' is none of the plants"),
        (twin("plants", "plants", factor=1), "like: 'plants' is none of the plants"),
        (twin("P1", "plants"), "amount: it is missing"),
        (twin("P1", "plants", factor=1, amount=2), "factor: .*no amount"),
        (twin(None, "plants", factor=1), "factor: .*Give like"),
        (twin("P1", "plants", factor=1, links={"visits": ["A1"]}), "given twice"),
    ],
)
def test_a_bad_twin_is_refused(event, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.load_scenario(plain.scenario(events=[event]))


def test_other_layered_models_have_no_average_pollinator():
    events = [twin("pollinators", "pollinators", factor=1)]
    with pytest.raises(netmut.NetmutError, match="cannot be averaged"):
        netmut.load_scenario(valdovinos() | {"events": events})


def test_each_species_may_have_its_own_distribution():
    wide = {"distribution": "uniform", "low": 0.1, "high": 0.3, "redraw": True, "shared": 0.5}
    narrow = {"distribution": "normal", "mean": 1, "sd": 0.01, "redraw": True}

    def drawn(death):
        scenario = plain.scenario(model="bounded")
        scenario["plants"]["death"] = death
        result = netmut.simulate(scenario, replicates=400, seed=1, years=0.01)
        return result.dataset["drawn_death"].values[:, :3]

    by_name = drawn({"*": wide, "P2": narrow, "P3": 0.7})
    assert_array_equal(by_name[:, 0], drawn(wide)[:, 0])  # so that the two can be compared
    assert_moments(by_name[:, 1], 1, 1e-4)
    assert np.all(by_name[:, 2] == 0.7)
    with pytest.raises(netmut.NetmutError, match="plants.death: -1 is negative"):
        drawn({"*": wide, "P3": -1})


@pytest.mark.parametrize(
    "model, expected",
    [("bounded", (True, True)), ("saturating", (False, True)), ("shared-flowers", (False, False))],
)
def test_a_simulation_says_which_response_its_model_lacks(model, expected):
    events = [{"type": "scale", "at": 0, "species": ["A2"], "factor": 59}]
    with notes() as said:
        text = netmut.simulate(plain.scenario(model=model, managed=["A2"], events=events)).finding()
    assert ("stays at its carrying capacity" in text, "do not compete" in text) == expected
    assert not any("percentage" in note for note in said)


def test_calibrated_saturating_has_births_apart_from_deaths():
    """At first the variance grows at births + deaths = 2·d·(1 + g) for each individual."""
    scenario = plain.scenario(model="saturating", initial=10_000)
    result = netmut.simulate(scenario, method="birth-death", years=2 / 365, replicates=3000, seed=1)
    assert_moments(last(result)[:, 3], 10_000, 10_000 * 3 * 2 / 365)
    assert_moments(last(result)[:, 0], 10_000, 10_000 * 0.6 * 2 / 365)
    assert_array_equal(last(netmut.simulate(result.scenario)), last(result))


def test_the_closed_form_takes_a_managed_partner_as_given():
    """The pollinator could not last, but it is kept, and gives the plant 0.1 + 3 − 1 a year."""
    scenario = saddle(70, 100) | {"managed": ["Pollinator 1"]}
    scenario["pollinators"]["death"] = 9
    found = netmut.analyze(scenario)
    assert found.persistence.summary()["persists"].all() and found.persistence.plot().axes
    assert "r_eff = 2.1 a year at capacity. Managed species are not counted" in found.finding()
    assert [state.populations.tolist() for state in found.equilibria] == [[100, 100]]
    scenario["pollinators"]["initial"] = 60
    with pytest.raises(netmut.NetmutError, match="managed species at capacity"):
        netmut.persistence(scenario)


def test_births_follow_densities_in_a_smaller_area():
    """Births and deaths are both N/10⁵ a year each, so 1 at the first density."""
    guild = {"count": 1, "initial": 1e5, "b": 0}
    scenario = {
        "model": {"rate": "0*M", "births": "N/100000"},
        "plants": guild,
        "pollinators": guild,
        "events": [
            {"type": "scale", "at": 0, "factor": 0.1},
            {"type": "change", "parameter": "habitat", "factor": 0.1},
        ],
    }
    result = netmut.simulate(scenario, method="birth-death", years=1, replicates=2000, seed=1)
    assert_moments(last(result)[:, 0], 10_000, 10_000 * 2)


def test_only_held_pollinators_bring_the_warning_that_none_compete():
    added = {"type": "scale", "species": ["Pollinator 1"], "at": 1, "factor": 2}
    scenario = saddle(70, 70) | {"events": [added]}
    assert "do not compete" not in netmut.simulate(scenario).finding()
    assert "do not compete" in netmut.simulate(scenario | {"managed": ["Pollinator 1"]}).finding()
