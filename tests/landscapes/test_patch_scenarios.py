"""What a scenario can say of patches, and that they change nothing else."""

import copy

import numpy as np
import pytest
from helpers import last, notes, saddle
from plain_landscape import line, local, only_moving, three_patches

import netmut


@pytest.mark.parametrize("model", list(netmut.catalogue()))
def test_every_model_follows_densities(model):
    plain = netmut.example(model)
    run = {"years": min(plain["run"]["years"], 5), "record_every": 1, "extinction_threshold": 0}
    alone = last(netmut.simulate(plain, **run))[0]
    patchy = copy.deepcopy(plain) | {"patches": line(0.25, 4)}
    patchy["pollinators"]["dispersal"] = {"matrix": [[0, 1.6], [0.1, 0]]}
    # At equal densities, as many move in as out.
    np.testing.assert_allclose(
        local(netmut.simulate(patchy, **run))[0], np.outer([0.25, 4], alone), rtol=1e-5, atol=1e-12
    )


def growing(**more):
    guild = {"initial": 10, "r": 0.0, "count": 2}
    return {
        "model": {"rate": "r"},
        "patches": line(1, 2, 1),
        "plants": guild,
        "pollinators": dict(guild),
        "run": {"years": 2, "seed": 1},
    } | more


def test_events_reach_only_their_patches():
    events = [
        {"type": "add", "at": 0.5, "patches": ["A", "B"], "species": ["Plant 1"], "amount": 5},
        {"type": "remove", "at": 1, "patches": "C", "guild": "pollinators"},
        {"type": "scale", "at": 1, "patches": "a", "species": ["Plant 2"], "factor": 3},
        {
            "type": "change",
            "from": 1,
            "patches": "B",
            "guild": "pollinators",
            "parameter": "r",
            "add": np.log(2),
        },
    ]
    expected = [[15, 30, 10, 10], [25, 20, 40, 40], [10, 10, 0, 0]]
    np.testing.assert_allclose(local(netmut.simulate(growing(events=events)))[0], expected)


def test_a_newcomer_is_a_multiple_of_its_model_in_each_named_patch():
    event = {"type": "introduce", "at": 1, "guild": "plants", "name": "New", "like": "Plant 1"}
    for size, expected in (({"factor": 3}, [30, 60, 0]), ({"amount": 7}, [7, 7, 0])):
        result = netmut.simulate(growing(events=[event | size | {"patches": ["A", "B"]}]))
        np.testing.assert_allclose(
            result.dataset["local_populations"].sel(species="New")[0, -1], expected
        )


def test_links_are_lost_in_the_named_patches_alone():
    scenario = saddle(100, 100, years=40) | {"patches": line(1, 1)}
    for links in ({"links": [["Plant 1", "Pollinator 1"]]}, {"fraction": 1}):
        events = [{"type": "lose-links", "at": 0, "patches": "B", **links}]
        np.testing.assert_allclose(
            local(netmut.simulate(scenario | {"events": events}))[0], [[100, 100], [0, 0]]
        )


def yearly_rates(**noise):
    """(replicate and year, patch, species)."""
    scenario = growing(
        noise=[{"type": "parameter", "parameter": "r", "scale": "linear", "sd": 0.1, **noise}]
    )
    scenario["patches"] = [*line(1, 2, 1), line(1)[0] | {"name": "D"}]
    counts = netmut.simulate(scenario, replicates=2000).dataset["local_populations"].values
    return np.diff(np.log(counts), axis=1).reshape(-1, 4, 4) / 0.1


@pytest.mark.parametrize(
    "correlation, expected",
    [(None, [1, 1, 1]), (0, [0, 0, 0]), (0.6, [0.6] * 3), ({"distance": 2}, np.exp([-0.5, -1, 0]))],
)
def test_noise_is_correlated_between_patches_and_species(correlation, expected):
    rates = yearly_rates(patch_correlation=correlation, species_correlation=0.5)
    error, covariance = 4 * np.sqrt(2 / len(rates)), np.cov(rates.reshape(len(rates), -1).T)
    np.testing.assert_allclose(covariance[0, ::4], [1, *expected], atol=error)
    np.testing.assert_allclose(covariance[0, 1::4], 0.5 * np.array([1, *expected]), atol=error)


def test_noise_reaches_only_its_patches():
    assert yearly_rates(patches=["B"]).round(9).any(axis=(0, 2)).tolist() == [
        False,
        True,
        False,
        False,
    ]


def test_a_species_has_one_draw_for_all_patches():
    scenario = growing()
    scenario["plants"]["r"] = {"distribution": "uniform", "low": 0, "high": 1, "redraw": True}
    scenario["pollinators"]["r"] = {"patches": {"C": scenario["plants"]["r"], "*": 0}}
    result = netmut.simulate(scenario, replicates=5)
    rates, drawn = np.log(local(result) / np.c_[[10, 20, 10]]) / 2, result.dataset["drawn_r"].values
    np.testing.assert_allclose(rates[..., :2], np.repeat(drawn[:, None, :2], 3, axis=1), atol=1e-8)
    np.testing.assert_allclose(rates[:, 2, 2:], drawn[:, 2:], atol=1e-8)
    assert np.ptp(drawn) > 0.3 and np.allclose(rates[:, :2, 2:], 0)


def test_a_link_that_only_one_patch_has_counts_for_the_region():
    scenario = saddle([100, 100], 100, years=1) | {"patches": line(1, 1)}
    scenario["plants"]["b"] = {"patches": {"B": [[0.03], [0.03]], "*": [[0.03], [0]]}}
    scenario["pollinators"]["b"] = [[0.03, 0]]
    assert netmut.simulate(scenario).summary()["fate"].tolist() == ["surviving"] * 3


def test_densities_are_rounded_only_after_the_area():
    scenario = only_moving(line(100, 2), 0.3, {"rate": 0, "distance": 1}, method="binomial")
    with notes() as found:
        assert local(netmut.simulate(scenario), 0)[0, :, 1].tolist() == [30, 1]
    assert any("rounded to whole individuals" in note for note in found)


def test_a_formula_may_still_have_a_parameter_called_dispersal():
    guild = {"initial": 1, "dispersal": 0.5}
    scenario = {"model": {"rate": "-dispersal"}, "plants": guild, "pollinators": guild}
    np.testing.assert_allclose(last(netmut.simulate(scenario, years=2)), np.exp(-1))


def changed(section, **fields):
    scenario = three_patches()
    return scenario | (fields if not section else {section: scenario[section] | fields})


PLAIN = saddle(50, 50)
NAMES = [{"name": name} for name in "ABC"]
ERRORS = [
    (
        changed("plants", death={"patches": {"A": 1}}),
        r"plants.death.patches: there is no value for B, C",
    ),
    (changed("plants", death={"patches": {"Z": 1, "*": 1}}), "unknown patch 'Z'"),
    (
        changed("plants", death={"patches": {"B": -1, "*": 1}}),
        r"plants.death.patches.B: -1 is negative",
    ),
    (changed("plants", dispersal=0.5), "one value cannot say how they move"),
    (changed("plants", dispersal={"rate": 1}), r"dispersal.distance: it is missing"),
    (changed("plants", dispersal={"rate": 1, "distanse": 1}), "Did you mean 'distance'"),
    (changed("plants", dispersal={"rate": -1, "distance": 1}), r"dispersal.rate: -1 is negative"),
    (changed("plants", dispersal={"rate": 1, "distance": 0}), "distance must be above 0"),
    (changed("plants", dispersal={"matrix": [[0, 1], [1, 0]]}), "does not fit 3 patches"),
    (changed("plants", dispersal={"matrix": np.eye(3).tolist()}), "the diagonal is not 0"),
    (changed("", patches=NAMES), "dispersal by distance needs the position of every patch"),
    (changed("", patches=[*NAMES, {"name": "a"}]), "two patches are called 'A'"),
    (changed("", patches=[{"name": "A", "x": 1}]), "x cannot place it"),
    (changed("", patches=line(0, 0, 0)), "every patch has an area of 0"),
    (changed("", patches=[{"name": "A", "x": 465000, "y": 5260000}]), "looks like metres"),
    (changed("", patches="sites"), "no visit file with sites"),
    (
        changed("", events=[{"type": "remove", "at": 1, "patches": "Z"}]),
        r"events\[0\].patches: unknown patch",
    ),
    (changed("", events=[{"type": "resize", "at": 1}]), "Give factor or area"),
    (
        changed("", events=[{"type": "resize", "at": 1, "factor": 1, "guild": "plants"}]),
        "one area for all",
    ),
    (changed("", events=[{"type": "change", "parameter": "patch_area", "factor": 2}]), '"resize"'),
    (changed("", patches=None), "plants.initial: this scenario has no patches"),
    (
        PLAIN | {"events": [{"type": "resize", "at": 1, "factor": 0.5}]},
        "only a patch can be resized",
    ),
    (PLAIN | {"events": [{"type": "remove", "at": 1, "patches": "A"}]}, "has no patches"),
    (
        PLAIN | {"noise": [{"type": "mismatch", "sd": 1, "window": 1, "patch_correlation": 0}]},
        "has no patches",
    ),
]


@pytest.mark.parametrize("scenario, message", ERRORS)
def test_a_mistake_is_named(scenario, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.load_scenario(scenario)


def test_a_change_is_checked_against_its_own_patches():
    scenario = changed("plants", death={"patches": {"B": 1, "*": 0.25}})
    event = {"type": "change", "parameter": "death", "guild": "plants", "add": -0.5}
    netmut.load_scenario(scenario | {"events": [event | {"patches": "B"}]})
    with pytest.raises(netmut.NetmutError, match="after the change"):
        netmut.load_scenario(scenario | {"events": [event | {"patches": "A"}]})


@pytest.mark.parametrize("suffix", ["json", "yaml"])
def test_a_saved_scenario_runs_to_the_same_numbers(suffix, tmp_path):
    netmut.load_scenario(three_patches()).save(path := tmp_path / f"scenario.{suffix}")
    np.testing.assert_array_equal(
        local(netmut.simulate(path)), local(netmut.simulate(three_patches()))
    )


@pytest.mark.parametrize(
    "command",
    [
        netmut.analyze,
        netmut.equilibria,
        netmut.long_run,
        netmut.persistence,
        netmut.boundedness,
        netmut.critical_scale,
        lambda scenario: netmut.bifurcation(scenario, "death", [0.1, 1]),
        lambda scenario: netmut.parameter_map(scenario, {"death": [0.1, 1], "birth": [0.1, 1]}),
        lambda scenario: netmut.export(scenario, "never-written.xml"),
    ],
)
def test_what_cannot_take_patches_says_why(command):
    with pytest.raises(netmut.NetmutError, match=r"patches: (this analysis is of|the SBML)"):
        command(three_patches())


def test_a_species_that_is_held_in_one_patch_is_managed_in_the_region():
    scenario = changed("pollinators", held={"patches": {"B": [0, 1, 0], "*": 0}})
    assert netmut.simulate(scenario).summary()["fate"].tolist()[3:] == [
        "surviving",
        "managed",
        "surviving",
    ]


@pytest.mark.parametrize(
    "event, is_idle",
    [
        ({"type": "add", "amount": 5, "at": 2}, True),
        ({"type": "resize", "factor": 2, "at": 2}, True),
        ({"type": "resize", "area": 2, "at": 2}, False),
        ({"type": "add", "amount": 5, "at": 0.5}, False),
        ({"type": "add", "amount": 5, "at": 4}, False),
    ],
)
def test_an_event_in_a_destroyed_patch_gets_a_note(event, is_idle):
    events = [
        event,
        {"type": "resize", "at": 1, "factor": 0},
        {"type": "resize", "at": 3, "area": 1},
    ]
    result = netmut.simulate(changed("", events=[each | {"patches": "B"} for each in events]))
    assert (
        "events[0] has no effect, because its patches have no area" in result.finding()
    ) == is_idle


def test_a_change_of_area_points_to_resize():
    event = {"type": "change", "parameter": "area", "factor": 0.5}
    with pytest.raises(netmut.NetmutError, match='use the event "resize"'):
        netmut.simulate(three_patches() | {"events": [event]})
