"""Every community against every perturbation, method and command.

The quick tests take an even sample of the cells, and the rest are slow.
"""

import itertools

import numpy as np
import pytest
import xarray as xr
from features import (
    COMMUNITIES,
    EVENTS,
    METHODS,
    PERTURBATIONS,
    cell,
    event_for,
    is_refused,
    uniform,
)
from helpers import last, road_runner

import netmut

NAMES = ["P", "Q", "A", "B"]


def cells(*choices, quick_one_in):
    """Each community and perturbation, with each of the choices. A prime stride meets them all."""
    return [
        pytest.param(*each, marks=pytest.mark.slow if k % quick_one_in else ())
        for k, each in enumerate(itertools.product(COMMUNITIES, PERTURBATIONS, *choices))
    ]


def records(result):
    """The four residents' populations. A deterministic run stands for each of its replicates."""
    values = result.populations.sel(species=NAMES).values
    return np.broadcast_to(values, (4, *values.shape[1:]))


def assert_same(first, second, method):
    np.testing.assert_allclose(records(first), records(second), rtol=1e-7 * (method == "ode"))


@pytest.mark.parametrize("community, perturbation, method", cells(METHODS, quick_one_in=19))
def test_a_simulation_keeps_the_invariants(community, perturbation, method):
    scenario = cell(community, perturbation, method)
    if is_refused(community, perturbation, method):
        with pytest.raises(netmut.NetmutError):
            netmut.simulate(scenario)
        return
    result = netmut.simulate(scenario)
    assert np.all(result.populations >= 0)
    assert not any(
        np.any(result.dataset[state] < 0) for state in ("R", "effort") if state in result.dataset
    )

    # The input moves something.
    without = netmut.simulate(cell(community, None, method))
    moved = not np.allclose(records(result), records(without), rtol=1e-5)
    if perturbation in ("introduce", "like") and not moved:
        assert np.all(result.populations.sel(species=EVENTS[perturbation]["name"], time=1) >= 100)
    elif perturbation == "hold":  # a calibrated community is at rest anyway
        held = result.populations.sel(species="P", time=[1, 2, 3]).values
        np.testing.assert_allclose(held, held[:, [0, 0, 0]], rtol=1e-12)
    else:
        assert moved

    # A saved scenario reruns to the same numbers.
    np.testing.assert_array_equal(netmut.simulate(result.scenario).populations, result.populations)

    # No event after the end changes anything, wherever it is listed.
    late = [event_for(community, name) for name in EVENTS if not is_refused(community, name, "ode")]
    for event in late:
        event |= {key: event[key] + 10 for key in ("at", "from", "until") if key in event}
        event |= {"name": f"Later {event['name']}"} if "name" in event else {}
    assert_same(netmut.simulate(scenario | {"events": late + scenario["events"]}), result, method)

    # A distribution of zero width is its number.
    certain = scenario | {"pollinators": scenario["pollinators"] | {"death": uniform(1.0, 1.0)}}
    assert_same(netmut.simulate(certain), result, method)


@pytest.mark.parametrize(
    "community, perturbation, method",
    [
        each
        for each in cells(METHODS, quick_one_in=61)
        if "patches" not in each.values[0] and not is_refused(*each.values)
    ],
)
def test_one_patch_of_a_hectare_changes_no_number(community, perturbation, method):
    scenario = cell(community, perturbation, method)
    plain = netmut.simulate(scenario, quasi_extinction=150)
    patchy = netmut.simulate(scenario | {"patches": [{"name": "X"}]}, quasi_extinction=150)
    for name in ("populations", "effective_rates", "extinction_time", "quasi_extinction_time"):
        np.testing.assert_array_equal(patchy.dataset[name], plain.dataset[name])
    assert patchy.summary()["fate"].equals(plain.summary()["fate"])


def fates_agree(scenario, _):
    """A sweep at the scenario's own value is its simulation, with the same fates and collapse."""
    result, swept = netmut.simulate(scenario), netmut.sweep(scenario, {"death.scale": [1]})
    np.testing.assert_allclose(swept.dataset["populations"][0], last(result), rtol=1e-7)
    collapse = result.community_risk().query("loss == 'collapse'")["probability"].iloc[-1]
    assert swept.summary()["collapse_probability"][0] == collapse
    assert result.finding()
    return swept


def knockout(scenario, _):
    found = netmut.knockout(scenario, orders=0, years=3, method=scenario["run"]["method"])
    survival = netmut.simulate(scenario).summary()["survival"]
    assert np.all(found.dataset["survival"].values <= survival.values)
    assert found.summary()["secondary_extinctions"].abs().max() < len(survival)
    return found


def knockout_of_patches(scenario, _):
    """Losing a patch at the start is the scenario in which it has no area."""
    found = netmut.knockout(scenario, patches=True, years=3, method=scenario["run"]["method"])
    without = scenario | {"patches": [scenario["patches"][0], scenario["patches"][1] | {"area": 0}]}
    results = [netmut.simulate(each) for each in (scenario, without)]
    species = [name for name in NAMES[2:] if name not in scenario.get("managed", ())]
    before, after = (
        each.populations[:, -1].sel(species=species).sum("species") for each in results
    )
    lost = found.summary().loc["Y", "pollinators_lost"]
    np.testing.assert_allclose(lost, 1 - after.mean() / before.mean(), atol=1e-6)
    return found


def compare(scenario, _):
    found = netmut.compare(scenario, scenario)
    assert not found.summary()[["difference", "change_low", "change_high"]].fillna(0).any(axis=None)
    assert found.differences().empty
    return found


@pytest.mark.parametrize(
    "community, perturbation, method, command",
    cells(METHODS, (fates_agree, knockout, compare), quick_one_in=113)
    + [
        each
        for each in cells(METHODS, [knockout_of_patches], quick_one_in=29)
        if "patches" in each.values[0]
    ],
)
def test_an_experiment_agrees_with_the_simulation(
    community, perturbation, method, command, tmp_path
):
    scenario = cell(community, perturbation, method)
    if is_refused(community, perturbation, method):
        with pytest.raises(netmut.NetmutError):
            command(scenario, tmp_path)
        return
    found = command(scenario, tmp_path)
    found.save(tmp_path / "result.nc")
    reopened = netmut.load_result(tmp_path / "result.nc")
    xr.testing.assert_identical(reopened.dataset, found.dataset)
    assert reopened.finding() == found.finding()


@pytest.mark.parametrize("community, perturbation", cells(quick_one_in=13))
def test_the_exported_file_gives_the_same_numbers(community, perturbation, tmp_path):
    scenario = cell(community, perturbation)
    if is_refused(community, perturbation, "ode") or "patches" in community:
        with pytest.raises(netmut.NetmutError):
            netmut.export(scenario, tmp_path / "m.xml")
        return
    scenario["run"]["years"] = 2.5  # at no event's time
    ours = last(netmut.simulate(scenario | {"noise": []}))[0]
    theirs = road_runner(netmut.export(scenario, tmp_path / "m.xml"), 2.5)
    np.testing.assert_allclose(theirs, ours, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("community", COMMUNITIES)
@pytest.mark.parametrize(
    "command",
    [
        lambda s: netmut.tipping(s, "pollinators.death", [1, 6], replicates=1),
        lambda s: netmut.knockout(s, replicates=1),
        netmut.analyze,
        lambda s: netmut.bifurcation(s, "pollinators.death", [0.9, 1.1]),
    ],
    ids=["tipping", "knockout", "analyze", "bifurcation"],
)
def test_a_command_that_settles_says_what_it_leaves_out(community, command):
    calm, scenario = cell(community), cell(community, "introduce")
    scenario["noise"] = cell(community, "flowering")["noise"]
    try:
        found, plain = command(scenario), command(calm)
    except netmut.NetmutError as error:
        assert "patches" in community and "this analysis is of the equilibria of one" in str(error)
        return
    assert found.summary().equals(plain.summary())
    assert "left out here" in found.finding() and "left out here" not in plain.finding()
    assert (" one " in plain.finding() and "draw" in plain.finding()) == ("redraw" in community)
