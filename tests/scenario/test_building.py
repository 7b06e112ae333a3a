"""From a scenario's shorthands to its species, parameters, matrices and events."""

import numpy as np
import pytest
from helpers import notes, pair, resolved

import netmut

GUILD = {"initial": 3, "r": 0.3, "s": 0.1, "h": 0.7, "b": 0.5}
NETWORK = {
    "plants": ["Rosa", "Erica"],
    "pollinators": ["Apis", "Osmia", "Bombus"],
    "links": [
        ["Rosa", "Apis", 3],
        ["Rosa", "Osmia", 5],
        ["Rosa", "Bombus", 4],
        ["Erica", "Osmia", 7],
    ],
    "attributes": {"flowers": {"Rosa": 11.2}},
}
UNIFORM = {"distribution": "uniform", "low": 3, "high": 7}
SEVEN = UNIFORM | {"low": 7}


def scenario(plants=None, pollinators=None, **keys):
    guilds = pair("saturating", GUILD | (plants or {}), GUILD | (pollinators or {}))
    return guilds | {"network": NETWORK} | keys


def notes_of(data):
    with notes() as heard:
        netmut.load_scenario(data)
    return " ".join(heard)


@pytest.mark.parametrize(
    "b, expected",
    [
        ({"strength": 9}, [[9, 9, 9], [0, 9, 0]]),
        ({"strength": 9, "tradeoff": 3}, [[1 / 3] * 3, [0, 9, 0]]),
        ({"strength": 8, "weights": "visits"}, [[6, 10, 8], [0, 8, 0]]),  # 24 shared as 3:5:4
        (SEVEN | {"times": [3, 5]}, [[21, 21, 21], [0, 35, 0]]),
        ({"strength": SEVEN | {"times": [3, 5]}, "tradeoff": 1}, [[7, 7, 7], [0, 35, 0]]),
        ({"links": [["Erica", "Osmia", 3], [0, 2, 5]]}, [[0, 0, 5], [0, 3, 0]]),
    ],
)
def test_each_form_of_b(b, expected):
    np.testing.assert_allclose(resolved(scenario({"b": b}))["plants"]["b"], expected)


@pytest.mark.parametrize(
    "b, different",
    [(UNIFORM, 3), ({"strength": UNIFORM}, 1), ({"strength": UNIFORM, "each": "link"}, 3)],
)
def test_b_is_drawn_for_each_link_or_each_species(b, different):
    assert len(set(resolved(scenario({"b": b}))["plants"]["b"][0])) == different


@pytest.mark.parametrize(
    "competition, expected",
    [
        (0.3, 0.3),
        ([[0, 3], [5, 0]], [[0, 3], [5, 0]]),
        (SEVEN | {"times": [3, 5]}, [[0, 21], [35, 0]]),
        ({"links": [["Erica", "Rosa", 3]]}, [[0, 0], [3, 0]]),
    ],
)
def test_each_form_of_competition(competition, expected):
    data = resolved(scenario({"competition": competition}))
    assert data["plants"]["competition"] == expected
    assert not data["pollinators"].get("competition")


def test_attributes_are_scaled_and_their_defaults_are_not():
    flowers = {"attribute": "flowers", "scale": 3, "default": 5}
    data = scenario({"initial": flowers, "inflow": [0, 0.3]}, {"s": {"attribute": "total_weight"}})
    written = resolved(data)
    np.testing.assert_allclose(written["plants"]["initial"], [33.6, 5])
    assert written["pollinators"]["s"] == [3, 12, 4] and written["plants"]["inflow"] == [0, 0.3]
    assert "default 5 stands in for Erica" in notes_of(data) and "rounded" not in notes_of(data)


@pytest.mark.parametrize("scale, start, noted", [(3, 34, True), (0.01, 1, True), (5, 56, False)])
def test_counted_individuals_are_rounded_but_not_to_none(scale, start, noted):
    guild = {"initial": 3, "capacity": 9, "birth": 0.1, "death": 0.3, "b": 0.1}
    initial = {"attribute": "flowers", "scale": scale, "default": 0}
    data = pair("bounded", guild | {"initial": initial}, guild) | {"network": NETWORK}
    assert resolved(data)["plants"]["initial"] == [start, 0]
    assert ("rounded" in notes_of(data)) == noted


def test_a_guilds_size_follows_from_its_lists_or_its_partners_matrix():
    data = resolved(pair("saturating", GUILD | {"b": [[3, 5, 7], [4, 6, 8]]}, GUILD))
    assert data["pollinators"]["b"] == [[0.5, 0.5]] * 3
    data = resolved(pair("saturating", GUILD | {"count": 4}, GUILD))
    assert [len(data[guild]["names"]) for guild in ("plants", "pollinators")] == [4, 1]


def test_a_link_whose_b_is_zero_is_still_written_as_a_link():
    links = resolved(scenario({"b": 0}))["plants"]["b"]["links"]
    assert [list(link) for link in links] == [[0, 0, 0], [0, 1, 0], [0, 2, 0], [1, 1, 0]]


@pytest.mark.parametrize("plants, form", [(50, list), (51, dict)])
def test_a_matrix_of_over_2500_cells_is_written_as_links(plants, form):
    data = resolved(pair("saturating", GUILD | {"count": plants}, GUILD | {"count": 50}))
    assert isinstance(data["plants"]["b"], form)


def test_a_result_with_redrawn_values_needs_no_file(tmp_path):
    (tmp_path / "t.csv").write_text("species,r,size\nErica,0.5,3\nRosa,0.7,5\n")
    table = {"file": str(tmp_path / "t.csv")}
    law = UNIFORM | {"redraw": True, "times": table | {"column": "size", "scale": 3}}
    data = scenario({"r": table, "b": {"strength": law}})
    del data["plants"]["h"]
    plants = resolved(data)["plants"]
    assert (plants["r"], plants["b"]["strength"]["times"], plants["h"]) == (
        [0.7, 0.5],
        [15, 9],
        0.2,
    )


@pytest.mark.parametrize(
    "plants, phrase",
    [
        ({"b": [[3, 0, 3], [3, 3, 3]]}, "plants.b has 2 links that the network lacks"),
        ({"b": None}, "plants have no b, so b = 1"),
        ({"capacity": 3}, "plants does not use capacity"),
    ],
)
def test_what_is_assumed_or_set_aside_is_noted(plants, phrase):
    assert phrase in notes_of(scenario(plants))
    assert not notes_of(scenario({"b": [[3, 0, 3], [0, 3, 0]]}))


def test_b_is_one_where_a_density_model_has_none():
    assert resolved(scenario({"b": None}))["plants"]["b"] == [[1, 1, 1], [0, 1, 0]]


@pytest.mark.parametrize(
    "death, advice",
    [
        (5, "0.05"),
        (100, "write 1."),
        ([1.5, 12.5], "0.125"),
        (4.5, ""),
        (100.5, ""),
        (5.25, ""),
        ([1, 30], ""),
    ],
)
def test_a_round_rate_from_5_to_100_looks_like_a_percentage(death, advice):
    guild = {"initial": 3, "capacity": 9, "birth": 0.1, "death": 0.3, "b": 0.1}
    heard = notes_of(pair("bounded", guild | {"death": death}, guild))
    assert ("percentage" in heard) == bool(advice) and advice in heard


def test_an_events_size_can_look_like_a_percentage():
    def heard(**event):
        return notes_of(netmut.example("meadow") | {"events": [event]})

    assert "events[0].factor is 30" in heard(type="scale", at=1, factor=30)
    assert "events[0].add is 30" in heard(type="change", parameter="death", add=30)
    assert "percentage" not in heard(type="change", parameter="capacity", add=30)


@pytest.mark.parametrize(
    "plants, message",
    [
        ({"count": 3}, "count: there are 2 plants, not 3"),
        ({"names": ["Erica", "Rosa"]}, "already names"),
        ({"r": [3, 5, 7]}, "3 values for 2 plants"),
        ({"r": {"attribute": "flower"}}, "Did you mean 'flowers'"),
        ({"r": {"attribute": "flowers"}}, "no value for Erica"),
        ({"r": UNIFORM | {"sd": 3}}, "do not fit a uniform"),
        ({"r": UNIFORM | {"distribution": "loguniform", "low": 0}}, "is positive"),
        ({"r": {"distribution": "quantiles", "values": [3, 7, 5]}}, "do not rise"),
        ({"r": {"distribution": "quantiles", "values": [3]}}, r"r\.values"),
        ({"s": UNIFORM | {"low": -7, "high": -3}}, r"plants\.s: .*negative"),
        ({"b": [[3, 5], [3, 5]]}, r"is 2 × 2\. .*2 rows.*3 values"),
        ({"b": [[3, 5, 7], [3, 5, 7, 9]]}, "row 2 has 4 values"),
        ({"b": {"strength": 3, "tradeoff": 10.5}}, "tradeoff"),
        ({"b": {"strength": 3, "tradeoff": -10.5}}, "tradeoff"),
        ({"competition": [[0, 3], [5, 7]]}, "diagonal"),
    ],
)
def test_a_guild_that_does_not_fit_is_refused(plants, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.load_scenario(scenario(plants))


CHANGE = {"type": "change", "parameter": "s", "add": 0.05}
NEWCOMER = {"type": "introduce", "at": 1, "guild": "plants", "name": "Inula", "amount": 3}


@pytest.mark.parametrize(
    "event, message",
    [
        ({"type": "remove", "at": 3}, "nothing is named"),
        ({"type": "add", "at": 3, "amount": 5, "until": 7}, "until ends a repeat"),
        ({"type": "add", "at": 3, "amount": 5, "until": 3, "every": 1}, "until ends a repeat"),
        ({"type": "add", "at": 3, "amount": 5, "until": 2, "every": 1}, "until ends a repeat"),
        ({"type": "lose-links", "at": 3}, "which links"),
        ({"type": "lose-links", "at": 3, "links": [], "fraction": 0.5}, "which links"),
        (CHANGE | {"factor": 3}, "size of the change"),
        (CHANGE | {"add": None}, "size of the change"),
        (CHANGE | {"parameter": "b"}, "by a factor"),
        (CHANGE | {"from": 3, "until": 3}, "ends before"),
        (CHANGE | {"from": 3, "until": 2}, "ends before"),
        (CHANGE | {"shape": "ramp"}, "rises once"),
        (CHANGE | {"shape": "ramp", "until": 3, "every": 5}, "rises once"),
        (CHANGE | {"shape": "sine"}, "needs a period"),
        (CHANGE | {"every": 3}, "before the next"),
        (CHANGE | {"from": 4, "until": 7.5, "every": 3}, "before the next"),
        (CHANGE | {"shape": "sine", "every": 3, "add": 0.4}, "-0.3 is negative"),
        (CHANGE | {"add": None, "factor": -3}, "-0.3 is negative"),
        (CHANGE | {"add": None, "value": -3}, "-3 is negative"),
        (NEWCOMER | {"name": "Rosa"}, "is taken"),
        (NEWCOMER | {"parameters": {"b": 3}}, r"parameters\.b: unknown"),
        (NEWCOMER | {"parameters": {"s": -3}}, r"parameters\.s: -3"),
        (NEWCOMER | {"gains": {"Rosa": 3}}, "gains"),
        (NEWCOMER | {"links": {"visits": ["Apis"]}}, "no such layer"),
    ],
)
def test_an_event_that_does_not_fit_is_refused(event, message):
    with pytest.raises(netmut.NetmutError, match=rf"events\[0\].*{message}"):
        netmut.load_scenario(scenario(events=[event]))


def test_events_at_the_edge_of_what_is_allowed_are_kept():
    events = [
        CHANGE | {"from": 4, "until": 7, "every": 3},
        CHANGE | {"add": -0.1},
        CHANGE | {"add": 3},
    ]
    assert len(netmut.load_scenario(scenario(events=events)).to_dict()["events"]) == 3


def test_a_newcomer_takes_its_place_in_every_matrix():
    new = NEWCOMER | {"parameters": {"r": 0.9}, "gains": {"Bombus": 3}, "gives": {"Osmia": 5}}
    data = scenario({"s": [0.3, 0.7], "competition": [[0, 4], [6, 0]]}, events=[new])
    written = netmut.simulate(data, years=1.5).scenario.to_dict()
    plants = written["plants"]
    assert (plants["r"], plants["s"], plants["initial"]) == (
        [0.3, 0.3, 0.9],
        [0.3, 0.7, 0.5],
        [3, 3, 0],
    )
    assert plants["b"] == [[0.5, 0.5, 0.5], [0, 0.5, 0], [0, 0, 3]]
    assert written["pollinators"]["b"] == [[0.5, 0, 0], [0.5, 0.5, 5], [0.5, 0, 0]]
    assert plants["competition"] == [[0, 4, 0], [6, 0, 0], [0, 0, 0]]
