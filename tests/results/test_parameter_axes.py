"""How a varied parameter is named on an axis, and how a grid of two is drawn."""

import numpy as np
import pytest
from exponential import change, event, growing, redrawn
from helpers import pair
from numpy.testing import assert_allclose

import netmut


def axis_label(scenario, name):
    figure = netmut.sweep(scenario, {name: [0.004, 0.008]}, years=0.01, seed=1).plot()
    return figure.axes[-1].get_xlabel().replace("\n", " ").lower()


@pytest.mark.parametrize(
    "name, present, absent",
    [
        ("death", ["death rate (per year)"], [" of "]),
        ("plants.death.scale", ["factor on death rate of plants"], ["per year"]),
        ("Plant 1.birth", ["birth rate of plant 1 (per year)"], ["factor", "calibration"]),
        ("events.0.add", ["added to the death rate of plants (per year)"], ["factor"]),
        ("events.0.add.scale", ["factor on", "added to the death rate"], []),
        ("events.0.from", ["first year", "death of plants + 0.3"], []),
        ("events.1.factor", ["factor on the birth rate"], ["per year"]),
        ("events.2.amount", ["individuals added to pollinator 1"], []),
        ("noise.0.sd", ["s.d. of the yearly parameter noise"], []),
        ("noise.0.year_correlation", ["year correlation of the yearly"], ["s.d."]),
        ("pollinators.birth.low", ["birth rate of pollinators", "low of its distribution"], []),
        ("plants.b.tradeoff", ["trade-off", "partners of plants"], ["plants.b"]),
    ],
)
def test_an_axis_gives_the_meaning_the_owner_and_the_unit(name, present, absent):
    guild = {"initial": 90, "capacity": 300, "birth": 0.6, "death": 0.2, "b": {"strength": 1e-3}}
    scenario = pair("bounded", guild, guild | {"birth": redrawn(0.1, 0.9)})
    scenario["network"] = {
        "plants": ["Plant 1"],
        "pollinators": ["Pollinator 1", "Pollinator 2"],
        "links": [[0, 0, 1], [0, 1, 1]],
    }
    scenario["events"] = [
        change("death", guild="plants", add=0.3),
        change("birth", factor=0.7),
        event("add", 0, "Pollinator 1", amount=3),
    ]
    scenario["noise"] = [{"type": "parameter", "parameter": "death", "sd": 0.1}]
    label = axis_label(scenario, name)
    assert all(words in label for words in present), label
    assert not any(words in label for words in absent), label


def test_a_parameter_of_ones_own_formula_keeps_its_name():
    scenario = growing({"Rosa": (9, 0)}, {"Apis": (5, 0)})
    assert axis_label(scenario, "Rosa.r") == "parameter r of rosa"


def test_a_grid_has_its_cells_around_the_sorted_values():
    scenario = pair({"rate": "r - N"}, {"initial": 1, "r": 1})
    grid = netmut.parameter_map(scenario, {"plants.r": [7, 3, 4], "pollinators.r": [1, 9, 81]})
    ax = grid.plot("total").axes[0]
    (mesh,) = ax.collections
    assert_allclose(mesh.get_array(), np.add.outer([1, 9, 81], [3, 4, 7]))
    assert_allclose(mesh.get_coordinates()[0, :, 0], [2.5, 3.5, 5.5, 8.5])
    assert_allclose(mesh.get_coordinates()[:, 0, 1], [1 / 3, 3, 27, 243])
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    assert "plants" in ax.get_xlabel() and "pollinators" in ax.get_ylabel()
    (counts,) = grid.plot("stable").axes[0].collections
    assert list(counts.colorbar.get_ticks()) == [0, 1] and counts.get_clim() == (-0.5, 1.5)
