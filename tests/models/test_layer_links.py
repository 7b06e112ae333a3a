"""Which links a layer has, and the number on each. A state that starts at it shows the number."""

import numpy as np
import pytest
from exponential import redrawn
from helpers import notes
from numpy.testing import assert_allclose

import netmut

# Rosa has three partners and Erica one. Apis has two, and the others one.
LINKS = [["Rosa", "Apis", 5], ["Rosa", "Osmia"], ["Rosa", "Bombus", 0.5], ["Erica", "Apis", 3]]
PAIRS = [tuple(link[:2]) for link in LINKS]


def simulate(ends=("plants", "pollinators"), network=None, run=(), **layer):
    shown = {"the_k": "k", "the_weight": "weight", "the_used": "used"}
    formulas = {
        "ends": dict(zip(("one", "other"), ends, strict=True)),
        "change": dict.fromkeys(shown, "0"),
        "start": shown,
    }
    guilds = {"plants": {"rate": "0"}, "pollinators": {"rate": "0"}}
    scenario = {
        "model": {"guilds": guilds, "layers": {"meals": formulas}},
        "plants": {"initial": 3},
        "pollinators": {"initial": 5},
        "layers": {"meals": {"k": 1} | layer},
    }
    if network:
        scenario["network"] = network
    else:
        scenario["plants"]["names"] = ["Rosa", "Erica"]
        scenario["pollinators"]["names"] = ["Apis", "Osmia", "Bombus"]
    return netmut.simulate(scenario, years=1, **dict(run)).dataset


def on_links(name, **options):
    data = simulate(**options)
    ends = (data[f"meals_{end}"].values.tolist() for end in ("one", "other"))
    return dict(zip(zip(*ends, strict=True), data[f"the_{name}"].values[0, 0], strict=True))


def test_a_link_weighs_one_unless_it_is_given_a_count():
    assert on_links("weight", links=LINKS) == dict(zip(PAIRS, [5, 1, 0.5, 3], strict=True))


@pytest.mark.parametrize(
    "possible, added",
    [
        ([["Erica", "Osmia"], ["Rosa", "Apis"]], [("Erica", "Osmia")]),
        ("all", [("Erica", "Osmia"), ("Erica", "Bombus")]),
    ],
)
def test_possible_links_start_unused_and_leave_the_recorded_ones_alone(possible, added):
    unused, options = dict.fromkeys(added, 0), {"links": LINKS, "possible": possible}
    assert on_links("used", **options) == dict.fromkeys(PAIRS, 1) | unused
    assert on_links("weight", **options) == dict(zip(PAIRS, [5, 1, 0.5, 3], strict=True)) | unused


@pytest.mark.parametrize(
    "tradeoff, expected",
    [
        ({"one": 0.5}, [12 / 3**0.5] * 3 + [12, 12]),
        ({"other": 3}, [1.5, 12, 12, 1.5, 12]),
        ({"one": 1, "other": -1}, [8, 4, 4, 24, 12]),
    ],
)
def test_the_trade_off_divides_by_a_power_of_the_used_links(tradeoff, expected):
    rule = {"strength": 12, "tradeoff": tradeoff}
    found = on_links("k", links=LINKS, possible=[["Erica", "Osmia"]], k=rule)
    assert_allclose(list(found.values()), expected)


def test_a_species_with_only_possible_links_has_no_trade_off():
    rule = {"strength": 12, "tradeoff": {"one": 1}}
    found = on_links("k", links=LINKS[:3], possible=[["Erica", "Osmia"]], k=rule)
    assert list(found.values()) == [4, 4, 4, 12]


@pytest.mark.parametrize("redraw", [False, True])
def test_the_trade_off_also_divides_a_drawn_strength(redraw):
    rule = {"strength": redrawn(12, 12.01, redraw=redraw), "tradeoff": {"one": 1}}
    found = on_links("k", links=LINKS, k=rule, run={"seed": 1})
    assert_allclose(list(found.values()), [4, 4, 4, 12], rtol=1e-3)


def test_redrawn_values_are_stored_by_link():
    data = simulate(links=LINKS, k=redrawn(3, 7), run={"seed": 1, "replicates": 3})
    (drawn,) = (values for name, values in data.items() if name.startswith("drawn"))
    assert drawn.dims == ("replicate", "meals_link") and len(np.unique(drawn)) == 12
    assert_allclose(drawn, data["the_k"][:, 0])


@pytest.mark.parametrize(
    "k, expected",
    [
        (7, [7, 7, 7, 7]),
        ([3, 4, 5, 6], [3, 4, 5, 6]),
        ([[3, 4, 5], [6, 7, 8]], [3, 4, 5, 6]),
        ({"links": [["Erica", "Apis", 9], ["Rosa", "Osmia", 4]]}, [0, 4, 0, 9]),
    ],
)
def test_a_link_parameter_is_a_number_a_list_or_a_matrix(k, expected):
    assert list(on_links("k", links=LINKS, k=k).values()) == expected


def test_species_are_found_by_position_or_by_another_spelling():
    assert list(on_links("k", links=[[1, 2], ["rosa", "OSMIA"]])) == [
        ("Erica", "Bombus"),
        ("Rosa", "Osmia"),
    ]


def test_a_layer_takes_the_scenarios_network_in_its_own_direction():
    links = [["Rosa", "Apis", 5], ["Erica", "Apis", 3], ["Erica", "Osmia", 7]]
    network = {"plants": ["Rosa", "Erica"], "pollinators": ["Apis", "Osmia"], "links": links}
    assert on_links("weight", network=network) == {(a, b): w for a, b, w in links}
    backwards = on_links("weight", network=network, ends=("pollinators", "plants"))
    assert backwards == {(b, a): w for a, b, w in links}


def test_without_links_every_pair_is_linked_but_nobody_to_itself():
    with notes() as said:
        found = on_links("weight", ends=("plants", "plants"))
    assert found == {("Rosa", "Erica"): 1, ("Erica", "Rosa"): 1}
    assert any("every pair" in note for note in said)
    assert list(on_links("weight").values()) == [1] * 6


@pytest.mark.parametrize(
    "layer, message",
    [
        ({"links": [*LINKS, ["Rosa", "Apis", 9]]}, "meals.links: .*twice"),
        ({"links": [*LINKS, [1, 0]]}, "meals.links: .*twice"),
        ({"possible": [["Erica", "Osmia"]] * 2}, "meals.possible: .*twice"),
        ({"k": [3, 4, 5]}, "meals.k: .*3 values for 4 links"),
        ({"k": [3, 4, 5, 6, 7]}, "meals.k: .*5 values for 4 links"),
        ({"kk": 3}, "meals.kk: unknown key.*'k'"),
        ({"k": {"strength": 3, "tradeoff": {"others": 1}}}, "tradeoff: .*'others'.*'other'"),
        ({"k": redrawn(3, 7, times=2)}, "k.times: "),
    ],
)
def test_a_mistake_in_a_layer_is_refused_at_its_place(layer, message):
    with pytest.raises(netmut.NetmutError, match=message):
        simulate(**{"links": LINKS} | layer)


def test_a_link_parameter_is_held_to_its_range_and_a_default_is_noted():
    scenario = netmut.example("sauve")
    scenario["layers"]["grazing"] = {"links": [[0, 0], [1, 1]], "c_plant": 1, "c_animal": 1}
    with notes() as said:
        netmut.simulate(scenario, years=0.01)
    assert "alpha = 0.8" in " ".join(said) and "c_plant = 1.5" not in " ".join(said)
    scenario["layers"]["grazing"]["alpha"] = [3, 0]
    with pytest.raises(netmut.NetmutError, match="grazing.alpha: "):
        netmut.simulate(scenario)


def test_a_link_parameter_without_a_default_must_be_given():
    scenario = netmut.example("sigmund")
    del scenario["layers"]["hunting"]["feed"]
    with pytest.raises(netmut.NetmutError, match="hunting.feed: .*missing"):
        netmut.simulate(scenario)
