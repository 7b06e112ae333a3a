"""A sweep can vary any number of a file, and says what varying it means."""

import copy

import numpy as np
import pytest
from features import cell, uniform
from helpers import last, pair

import netmut

CALIBRATED = ["calibrated bounded", "calibrated saturating", "calibrated redraw"]


def numbers_in(node, path=()):
    if isinstance(node, dict | list):
        for key, item in node.items() if isinstance(node, dict) else enumerate(node):
            yield from numbers_in(item, (*path, key))
    elif not isinstance(node, str | bool):
        yield path, node


def edited(scenario, path, value):
    node = scenario = copy.deepcopy(scenario)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    return scenario


def swept(scenario, name, values, **options):
    return netmut.sweep(scenario, {name: values}, **options).dataset["populations"].values


RICH = {
    "model": "saturating",
    "network": {
        "plants": ["P", "Q sp.1"],
        "pollinators": ["A"],
        "links": [["P", "A", 4.0], ["Q sp.1", "A", 2.0]],
    },
    "plants": {
        "initial": {"P": 1.0, "Q sp.1": 0.5},
        "r": [0.2, 0.3],
        "s": {
            "distribution": "quantiles",
            "values": [0.5, 2.0],
            "shared": 0.5,
            "times": {"attribute": "total_weight", "scale": 0.3},
        },
        "h": 0.2,
        "b": [[1.0], [0.5]],
        "competition": 0.1,
    },
    "pollinators": {
        "initial": 1.0,
        "r": uniform(0.1, 0.2),
        "inflow": 0.1,
        "b": {"strength": 1.0, "tradeoff": 0.5, "weights": "visits"},
    },
    "seasons": {"periods": {"P": [100.0, 160.0], "A": [120.0, 190.0]}},
    "events": [
        {"type": "change", "parameter": "r", "from": 0.5, "until": 1.0, "every": 1.2, "add": -0.3},
        {
            "type": "introduce",
            "at": 1.0,
            "guild": "plants",
            "name": "New",
            "amount": 0.2,
            "parameters": {"h": 0.4},
            "gains": {"A": 0.7},
        },
    ],
    "noise": [{"type": "mismatch", "sd": 10.0, "window": 20.0, "year_correlation": 0.5}],
    "run": {"years": 3.0, "seed": 1, "extinction_threshold": 0.19},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "path, value",
    [
        pytest.param(
            path, value, id=".".join(map(str, path)), marks=pytest.mark.slow if k % 4 else ()
        )
        for k, (path, value) in enumerate(numbers_in(RICH))
    ],
)
def test_a_point_of_a_sweep_is_the_file_with_that_number(path, value):
    other = value + 1 if isinstance(value, int) else value * 1.125
    name, changed = ".".join(map(str, path)), last(netmut.simulate(edited(RICH, path, other)))
    result = netmut.sweep(RICH, {name: [value, other]})
    ends = result.dataset["populations"].values
    # A guild's name also reaches its newcomer, whose own h the file's number does not.
    if path != ("plants", "h"):
        np.testing.assert_allclose(ends, [last(netmut.simulate(RICH)), changed], rtol=1e-9)
    np.testing.assert_array_equal(swept(result.scenario, name, [value, other]), ends)
    assert result._figures() and netmut.results.labels.parameter_label(name, result._community)


@pytest.mark.parametrize("name", ["events.0.add", "events.0.from", "noise.0.sd", "plants.r.1"])
def test_any_name_takes_a_factor(name):
    path = [int(key) if key.isdigit() else key for key in name.split(".")]
    value = dict(numbers_in(RICH))[tuple(path)]
    np.testing.assert_allclose(
        swept(RICH, f"{name}.scale", [1.5]), swept(RICH, name, [1.5 * value])
    )


@pytest.mark.parametrize("community", CALIBRATED)
def test_death_is_a_stress_after_calibration(community):
    scenario = cell(community)
    event = {"type": "change", "parameter": "death", "guild": "pollinators", "add": 1.5}
    stressed = netmut.simulate(scenario | {"events": [event]})
    assert np.all(last(stressed)[:, 2:] < 200)
    result = netmut.sweep(scenario, {"pollinators.death": [2.5]})
    np.testing.assert_allclose(result.dataset["populations"][0], last(stressed), rtol=1e-7)
    assert (
        "after calibration, as a stress" in result.finding()
        and "baseline_death" in result.finding()
    )


@pytest.mark.parametrize("community", CALIBRATED)
@pytest.mark.parametrize(
    "name, value, key, written",
    [
        ("plants.baseline_death", 0.5, "death", 0.5),
        ("P.baseline_death.scale", 0.5, "death", [0.5, 1]),
        ("plants.baseline_abundance", 500, "initial", 500),
        ("P.dependence", 0.6, "dependence", None),
    ],
)
def test_an_assumption_is_calibrated_again(community, name, value, key, written):
    scenario = cell(community, "remove")
    scenario["events"][0]["species"] = ["A"]
    written = written or [value, scenario["plants"][key]]
    scenario["plants"] = dict(scenario["plants"])
    result = netmut.sweep(scenario, {name: [value]})
    expected = last(netmut.simulate(edited(scenario, ("plants", key), written)))
    np.testing.assert_allclose(result.dataset["populations"][0], expected, rtol=1e-9)
    assert not np.allclose(expected, last(netmut.simulate(scenario)))
    assert "calibrated again at each value" in result.finding()


def test_a_factor_on_a_redrawn_assumption_scales_each_draw():
    scenario = cell("calibrated redraw", "remove")
    wider = scenario | {"plants": scenario["plants"] | {"margin": uniform(1.6, 2.4)}}
    np.testing.assert_allclose(
        swept(scenario, "plants.margin.scale", [2])[0], last(netmut.simulate(wider))
    )


def test_a_stress_tips_a_calibrated_community_at_its_margin():
    """At capacity, births are 1.5 times the baseline deaths."""
    found = netmut.tipping(cell("calibrated bounded"), "pollinators.death.scale", [1, 2])
    assert found.collapse == pytest.approx(1.5, abs=1e-3)
    assert (
        netmut.tipping(cell("calibrated bounded"), "baseline_death.scale", [1, 2]).collapse is None
    )


def test_moving_a_random_event_into_the_run_gives_replicates():
    scenario = cell("plain", "random links")
    scenario["events"][0]["at"] = 10
    assert swept(scenario, "events.0.at", [1, 10]).shape == (2, 4, 4)


@pytest.mark.parametrize(
    "community, name, message",
    [
        ("plain", "dependence", "not calibrated"),
        ("plain", "run.steps_per_year", "the method is ode"),
        ("plain", "run.replicates", "cannot be varied"),
        ("plain", "plants.birth.3", "has no '3'"),
        ("plain", "network.links.0.2", "none of its values"),
        ("seasons", "shift", "move together"),
        ("calibrated bounded", "saturation", "does not use it"),
        ("calibrated bounded", "dependence.scale", "must be 0 to 1"),
    ],
)
def test_a_name_that_cannot_act_is_refused(community, name, message):
    values = [0.5, 0.9] if name == "saturation" else [1, 2]
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.sweep(cell(community), {name: values})


@pytest.mark.parametrize("name", ["baseline_death", "margin"])
def test_an_assumption_cannot_change_in_time(name):
    event = {"type": "change", "parameter": name, "factor": 2}
    with pytest.raises(netmut.NetmutError, match="before the run"):
        netmut.simulate(cell("calibrated saturating") | {"events": [event]})


@pytest.mark.parametrize("event, name", [("scale", "factor"), ("add", "amount"), ("press", "add")])
def test_a_swept_size_is_checked_as_in_the_file(event, name):
    with pytest.raises(netmut.NetmutError, match=f"events.0.{name}.* is negative"):
        netmut.sweep(cell("plain", event), {f"events.0.{name}": [-2, 1]})


def test_a_species_that_nothing_brings_has_nothing_to_vary():
    scenario = netmut.example("saturating")
    scenario["plants"]["initial"] = [1, 0]
    with pytest.raises(netmut.NetmutError, match="never present"):
        netmut.sweep(scenario, {"Plant 2.r": [0, 1]})
    found = netmut.sweep(scenario, {"Plant 2.r": [0, 1], "Plant 2.initial": [0, 1]}).summary()
    assert found["total"].round(6).nunique() == 3
    with pytest.raises(netmut.NetmutError, match="no competitors"):
        netmut.sweep(pair("saturating", {"initial": 1}), {"competition": [0, 1]})


def test_a_newcomer_follows_the_median_of_a_swept_species():
    scenario = cell("plain", "introduce")
    expected = last(
        netmut.simulate(edited(scenario, ("plants",), scenario["plants"] | {"birth": [3, 1.5]}))
    )
    np.testing.assert_allclose(swept(scenario, "P.birth", [3])[0], expected)


def test_draws_that_a_swept_assumption_makes_unstable_are_drawn_again():
    """With both guilds alike, stability needs 0.6 (1 + margin) (1 - 0.1) below the margin."""
    scenario = cell("calibrated redraw", "scale")
    scenario["plants"] = scenario["pollinators"] = scenario["plants"] | {
        "saturation": 0.1,
        "margin": uniform(0.5, 1.5),
    }
    found = swept(scenario, "dependence", [0.6])[0]
    scenario["plants"]["dependence"] = 0.6
    np.testing.assert_allclose(found, last(netmut.simulate(scenario)))


@pytest.mark.parametrize(
    "name, label",
    [
        ("plants.death", "Death rate of plants, after calibration (per year)"),
        ("plants.baseline_death", "Baseline death rate of plants (per year)"),
        ("plants.death.high", "Baseline death rate of plants (per year): high of its distribution"),
    ],
)
def test_an_axis_says_whether_it_shows_a_stress_or_an_assumption(name, label):
    scenario = cell("calibrated redraw", "scale")
    scenario["plants"] = scenario["plants"] | {"death": uniform(0.2, 0.3)}
    figure = netmut.sweep(scenario, {name: [0.4, 0.5]}).plot()
    assert figure.axes[-1].get_xlabel().replace("\n", " ") == label
