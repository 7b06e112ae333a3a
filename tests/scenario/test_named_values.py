"""What a varied name sets, and how a report describes each event."""

import html

import numpy as np
import pytest
from helpers import pair

import netmut

PLANTS = {"names": ["Rosa", "Erica"], "initial": [3, 5], "r": [0.3, 0.7], "b": [[4], [6]]}
ANIMALS = {"names": ["Apis"], "initial": 7, "r": 0.9, "b": [[8, 9]]}


def linear(competition):
    """Slow enough that the rates stay at r + M - C, in millionths, of the first populations."""
    return pair(
        {"rate": "(r + M - C) / 1e6"}, PLANTS | {"competition": competition}, ANIMALS, years=1
    )


# Unvaried, r = 0.3, 0.7, 0.9 and M = 28, 42, 69. A competition of 3 gives C = 15, 9, 0.
@pytest.mark.parametrize(
    "competition, name, value, rates",
    [
        (3, "r", 5, [18, 38, 74]),
        (3, "plants.r.scale", 5, [14.5, 36.5, 69.9]),
        (3, "Erica.r", 5, [13.3, 38, 69.9]),
        (3, "Erica.b", 5, [13.3, 26.7, 69.9]),
        (3, "pollinators.b.scale", 5, [13.3, 33.7, 345.9]),
        (3, "plants.competition", 5, [3.3, 27.7, 69.9]),
        ([[0, 3], [4, 0]], "competition.scale", 5, [-46.7, -17.3, 69.9]),
    ],
)
def test_a_name_sets_or_scales_only_its_own_species(competition, name, value, rates):
    result = netmut.sweep(linear(competition), {name: [value]}, workers=1)
    ends = result.dataset["populations"].values.ravel()
    np.testing.assert_allclose(1e6 * np.log(ends / [3, 5, 7]), rates, rtol=1e-3)


@pytest.mark.parametrize(
    "name, values, message",
    [
        ("competition", [5], "a matrix only by its scale"),
        ("Rosa.competition.scale", [5], "whole guild"),
        ("pollinators.competition.scale", [5], "no competitors"),
        ("b", [-3], "negative"),
        ("initial", [-3], "negative"),
        ("r", [3, 3], "different, finite"),
        ("r", [3, np.inf], "different, finite"),
        ("r", [[3, 5]], "different, finite"),
        ("margin", [3], "not calibrated"),
        ("plants.r.7", [3], "no '7' there"),
    ],
)
def test_a_value_that_cannot_be_set_is_refused(name, values, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.sweep(linear([[0, 3], [4, 0]]), {name: values}, workers=1)


@pytest.mark.slow
def test_the_report_gives_the_target_and_size_of_each_event_and_noise(tmp_path):
    change = {"type": "change", "parameter": "r"}
    events = {
        "remove Erica": {"type": "remove", "at": 0.9, "species": ["Erica"]},
        "add 13 to pollinators": {"type": "add", "at": 0.1, "guild": "pollinators", "amount": 13},
        "all species × 0.7": {"type": "scale", "at": 0.2, "factor": 0.7},
        "lose Rosa–Apis": {"type": "lose-links", "at": 0.3, "links": [["Rosa", "Apis"]]},
        "30% of the links": {"type": "lose-links", "at": 0.4, "fraction": 0.3},
        "r of Rosa − 0.3<": change | {"species": ["Rosa"], "add": -0.3},
        "r of Apis = 3<": change | {"species": ["Apis"], "value": 3},
        "r of plants × 3 (ramp)": change
        | {"guild": "plants", "factor": 3, "shape": "ramp", "until": 1},
    }
    noise = {
        "s.d. 0.3, log": {"type": "parameter", "parameter": "r", "sd": 0.3},
        "20% of years (severity 1)": {"type": "flowering-failure", "probability": 0.2},
        "s.d. 5 days, window 9": {"type": "mismatch", "sd": 5, "window": 9},
    }
    scenario = linear(3) | {"events": list(events.values()), "noise": list(noise.values())}
    netmut.write_report(netmut.simulate(scenario, seed=1, workers=1), tmp_path / "report.html")
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert [phrase for phrase in (*events, *noise) if phrase not in page] == []
