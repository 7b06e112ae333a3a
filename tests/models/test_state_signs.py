"""A state is held at 0 or more only where its own equation would hold it there."""

import numpy as np
import pytest
from exponential import change
from helpers import pair
from numpy.testing import assert_allclose

import netmut

TIMES = np.arange(5)


def state(equation, start=0, events=(), noise=(), terms=(), other=("0", 0), **values):
    """The course of x, for a plant that stays at 3 and has two partners that stay at 5."""
    plants = {"rate": "0", "terms": dict(terms), "change": {"x": equation, "y": other[0]}}
    plants["start"] = {"x": start, "y": other[1]}
    model = {
        "guilds": {"plants": plants, "pollinators": {"rate": "0"}},
        "layers": {"v": {"ends": {"p": "plants", "a": "pollinators"}}},
    }
    scenario = pair(model, {"initial": 3} | values, {"initial": [5, 5]}, years=4, seed=5)
    scenario |= {"events": list(events), "noise": list(noise)}
    return netmut.simulate(scenario).dataset["x"].values[0, :, 0]


@pytest.mark.parametrize(
    "equation, options, slope",
    [
        ("-0.3", {}, -0.3),
        ("k", {"k": -0.3}, -0.3),
        ("-k", {"k": 0.3}, -0.3),
        ("k - N", {"k": 0.5}, -2.5),
        ("log(k)", {"k": 0.3}, np.log(0.3)),
        ("-log(k)", {"k": 3}, -np.log(3)),
        ("y", {"other": ("0", -0.5)}, -0.5),
        ("sum(v, -a.N)", {}, -10),
        ("sum(v, p.k)", {"k": -0.3}, -0.6),
        ("total(k)", {"k": -0.3}, -0.3),
        ("k", {"k": 0, "events": [change("k", add=-0.3)]}, -0.3),
        ("-k", {"k": 0, "events": [change("k", add=0.3)]}, -0.3),
        ("k", {"k": 0, "events": [change("k", add=0.3)]}, 0.3),
        ("k", {"k": 0.5, "events": [change("k", factor=-3)]}, -1.5),
        ("sqrt(k)", {"k": 0.09}, 0.3),
    ],
)
def test_a_state_leaves_zero_in_either_direction(equation, options, slope):
    assert_allclose(state(equation, **options), slope * TIMES, rtol=1e-7, atol=1e-12)


def test_a_state_follows_another_or_a_cycle_below_zero():
    assert_allclose(state("y", other=("-0.6", 0)), -0.3 * TIMES**2, atol=1e-7)
    cycle = change("k", add=0.3, shape="sine", every=4)
    found = state("k", 0, [cycle], k=0)
    assert_allclose(found, 0.6 / np.pi * (1 - np.cos(np.pi * TIMES / 2)), atol=1e-7)
    # The change is never negative for k of 0 or more, so only the cycle's low half counts.
    low_half = state("min(k, 0)", 0, [cycle], k=0)
    assert low_half[-1] == pytest.approx(-1.2 / np.pi, rel=1e-5)


def test_linear_noise_can_take_a_state_below_zero():
    noise = [{"type": "parameter", "parameter": "k", "sd": 1, "scale": "linear"}]
    steps = np.diff(state("k", -50, noise=noise, k=0))
    assert steps.min() < 0
    found = state("min(k, 0)", noise=noise, k=0)
    assert_allclose(np.diff(found), np.minimum(steps, 0), atol=1e-6)


@pytest.mark.parametrize("equation", ["k*x", "k*x**1", "k*x*sqrt(N/3)", "k*own"])
def test_a_state_in_proportion_to_itself_comes_back_from_next_to_nothing(equation):
    flip = change("k", 2, factor=-1)
    found = state(equation, 0.7, [flip], terms={"own": "x"}, k=-200)
    assert_allclose(np.log(found / 0.7), [0, -200, -400, -200, 0], atol=1e-5)


@pytest.mark.parametrize("equation", ["-sqrt(x)", "-x**0.5", "-root", "-sqrt(N*own/3)"])
def test_a_state_under_a_root_reaches_zero_and_stays_there(equation):
    found = state(equation, 1.44, terms={"root": "sqrt(x)", "own": "x"})
    assert_allclose(found, np.maximum(1.2 - TIMES / 2, 0) ** 2, atol=1e-6)
    assert found[-1] == 0
