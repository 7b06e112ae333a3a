"""An input is called idle exactly when it cannot act: each reason, and the case next to it."""

import re

import pytest
from exponential import change, event, growing, redrawn
from helpers import notes, pair

import netmut

SEASONS = {"seasons": {"periods": {"Rosa": [100, 140], "Apis": [120, 190]}}}
NEW = {"type": "introduce", "at": 3, "guild": "plants", "name": "Inula", "amount": 5}
FAILURE = {"type": "flowering-failure", "probability": 0.3}
SHIFTS = {"type": "parameter", "parameter": "shift", "sd": 3, "scale": "linear"}


def meadow(*events, plants=(), **more):
    species = {"Rosa": (30, 0.1), "Erica": (0, 0.1), "Salvia": (20, 0)}
    links = [("Rosa", "Apis"), ("Erica", "Apis")]
    scenario = growing(species, {"Apis": (50, 0.1)}, links, events, years=4)
    scenario["plants"] |= plants
    return scenario | more


def idle(scenario, **options):
    with notes() as heard:
        netmut.simulate(scenario, **options)
    return " ".join(note for note in heard if re.search("no effect|not happen|run ends", note))


def cut(**fields):
    return event("lose-links", 1, **fields)


def noise(**fields):
    return {"type": "parameter", "parameter": "r", "sd": 0.1} | fields


@pytest.mark.parametrize(
    "scenario, said",
    [
        (meadow(event("add", 1, amount=0)), "its size"),
        (meadow(event("add", 1, amount=1), event("scale", 1, factor=0)), ""),
        (meadow(event("scale", 1, factor=1)), "its size"),
        (meadow(change("r", add=0)), "its size"),
        (meadow(change("r", add=1), change("r", add=-1), change("r", factor=0)), ""),
        (meadow(cut(fraction=0)), "its size"),
        (meadow(cut(links=[])), "its size"),
        (meadow(cut(fraction=1, guild="plants"), cut(links=[["Rosa", "Apis"]])), ""),
        (meadow(cut(links=[["Rosa", "Apis"]], guild="plants")), "names its links"),
        (meadow(cut(links=[["Rosa", "Apis"]], species=["Rosa"])), "names its links"),
        (meadow(noise=[noise(sd=0)]), "its size"),
        (meadow(noise=[{"type": "mismatch", "sd": 0, "window": 3}]), "its size"),
        (meadow(noise=[FAILURE | {"probability": 0}]), "its size"),
        (meadow(noise=[FAILURE | {"severity": 0}]), "its size"),
        (meadow(noise=[FAILURE | {"probability": 1}, noise(sd=1)]), ""),
        (meadow(noise=[{"type": "mismatch", "sd": 1, "window": 3}]), ""),
        (meadow(change("r", 3.9, add=0.3), event("scale", 4, factor=3)), ""),
        (meadow(change("r", add=0.3), change("r", 4, add=0.3)), "events[1] begins as"),
        (meadow(change("r", add=0.3), change("r", 5, add=0.3)), "events[1] comes after"),
        (meadow(change("b", factor=3, species=["Salvia"])), "gain nothing"),
        (meadow(change("b", factor=3, species=["Salvia", "Rosa"])), ""),
        (meadow(change("r", factor=3, species=["Salvia"])), "multiplies r"),
        (meadow(change("r", factor=3, species=["Salvia"]), change("r", add=0.1)), ""),
        (meadow(change("r", add=0.1), noise=[noise(species=["Salvia"])]), "multiplies r"),
        (meadow(noise=[noise(species=["Salvia"], scale="linear")]), ""),
        (meadow(change("r", factor=3, guild="plants"), plants={"r": redrawn(-0.1, 0.1)}), ""),
        (meadow(NEW, event("scale", 2.9, "Inula", factor=3)), "before its species"),
        (meadow(NEW, event("scale", 3, "Inula", factor=3)), ""),
        (meadow(NEW, event("scale", 1, "Inula", "Rosa", factor=3)), ""),
        (meadow(NEW, event("scale", 1, "Inula", factor=3, every=1)), ""),
        (meadow(NEW, event("scale", 1, "Inula", factor=3, every=1, until=2.5)), "before its"),
        (meadow(NEW, change("r", until=2, add=0.3, species=["Inula"])), "before its species"),
        (meadow(NEW, change("r", until=2, add=0.3, species=["Inula"], shape="ramp")), ""),
        (meadow(NEW, change("r", until=1, add=0.3, species=["Inula"], every=3)), ""),
        (
            meadow(NEW, change("r", until=2, add=0.3, species=["Inula"], every=1, shape="sine")),
            "before its species",
        ),
        (meadow(noise=[SHIFTS | {"species_correlation": 1}], **SEASONS), "all seasons together"),
        (meadow(noise=[SHIFTS | {"species_correlation": 0.9}], **SEASONS), ""),
        (meadow(change("shift", add=3, species=["Rosa", "Apis"]), **SEASONS), "all seasons"),
        (meadow(change("shift", factor=3), plants={"shift": 5}, **SEASONS), ""),
        (meadow(change("shift", factor=1), **SEASONS), "its size"),
        (meadow(change("r", add=0.3), **SEASONS), ""),
    ],
)
def test_an_event_or_noise_is_idle_only_for_its_reason(scenario, said):
    heard = idle(scenario)
    assert said in heard and bool(heard) == bool(said), heard


@pytest.mark.parametrize(
    "events, is_idle",
    [
        ([event("add", 1, "Erica", amount=4.9)], True),
        ([event("add", 1, "Erica", amount=4.9), event("scale", 1, factor=0.9)], True),
        ([event("add", 1, "Erica", amount=5)], False),
        ([event("add", 1, "Erica", amount=5.1)], False),
        ([event("add", 1, "Erica", "Rosa", amount=3)], False),
        ([event("add", 1, "Erica", amount=3)] * 2, False),
        ([event("add", 1, "Erica", amount=3), change("inflow", add=3)], False),
    ],
)
def test_a_lone_addition_below_the_threshold_is_idle(events, is_idle):
    assert ("its amount is below" in idle(meadow(*events), extinction_threshold=5)) == is_idle


@pytest.mark.parametrize(
    "scenario, place, mend",
    [
        (meadow(change("shift", factor=3), **SEASONS), "events[0]", '"add"'),
        (meadow(noise=[SHIFTS | {"scale": "log"}], **SEASONS), "noise[0]", '"linear"'),
    ],
)
def test_multiplying_a_shift_of_no_days_is_refused(scenario, place, mend):
    with pytest.raises(netmut.NetmutError, match="0 days") as caught:
        netmut.simulate(scenario)
    assert caught.value.place == place and mend in caught.value.mend


def test_competition_needs_a_second_species():
    guilds = {"initial": [3, 5], "competition": 0.3}, {"initial": 3, "competition": 0.3}
    heard = idle(pair({"rate": "-C"}, *guilds, years=1))
    assert "pollinators.competition" in heard and "plants" not in heard


@pytest.mark.parametrize(
    "end, gain, seasons_idle, noise_idle",
    [
        ("plants", "one.N", True, True),
        ("plants", "overlap*one.N", False, False),
        ("pollinators", "one.N", True, False),
    ],
)
def test_seasons_and_flowering_act_on_a_layer_through_overlap(end, gain, seasons_idle, noise_idle):
    model = {
        "guilds": {"plants": {"rate": "0*M"}, "pollinators": {"rate": f"-sum(v, {gain})/90"}},
        "layers": {"v": {"ends": {"one": end, "other": "pollinators"}}},
    }
    guilds = {"names": ["Rosa"], "initial": 3, "b": 1}, {"names": ["Apis", "Osmia"], "initial": 5}
    scenario = pair(model, *guilds, years=1)
    heard = idle(scenario | SEASONS | {"noise": [SHIFTS]})
    assert ("Seasons have no" in heard) == seasons_idle and "in flowering" not in heard
    heard = idle(scenario | {"noise": [FAILURE]})
    assert ("in flowering" in heard) == noise_idle and "Seasons" not in heard


@pytest.mark.parametrize("inflow, is_held", [(0.0103, True), (0.0097, False)])
def test_arrivals_of_under_a_thousandth_of_a_population_keep_nobody_alive(inflow, is_held):
    """The plant rests at 10, where its losses equal the inflow."""
    plants = {"initial": 10, "r": -inflow / 10, "inflow": inflow}
    scenario = pair({"rate": "r"}, plants, {"initial": 5, "r": 0})
    assert ("inflow" in netmut.long_run(scenario).summary()["fate"].iloc[0]) == is_held
