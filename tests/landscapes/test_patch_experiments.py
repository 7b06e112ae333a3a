"""Sweeps, tipping points, knockouts and comparisons in a landscape."""

import numpy as np
import pytest
from helpers import last, saddle
from plain_landscape import calibrated_sites, line, local, survey, three_patches

import netmut


def edited(*path_and_value):
    scenario = three_patches()
    *path, key, value = path_and_value
    node = scenario
    for step in path:
        node = node[step]
    node[key] = value
    return scenario


@pytest.mark.parametrize(
    "name, value, scenario",
    [
        ("patches.B.area", 0.4, edited("patches", 1, "area", 0.4)),
        ("patches.1.area", 0, edited("patches", 1, "area", 0)),
        ("patches.B.area.scale", 3, edited("patches", 1, "area", 6)),
        ("patches.B.x.scale", 3, edited("patches", 1, "x", 3)),
        ("patches.2.x", 5, edited("patches", 2, "x", 5)),
        ("area", 2, edited("patches", [p | {"area": 2} for p in three_patches()["patches"]])),
        ("pollinators.dispersal.rate", 3, edited("pollinators", "dispersal", "rate", 3)),
        ("plants.dispersal.distance.scale", 4, edited("plants", "dispersal", "distance", 2)),
        ("patches.A.plants.death", 2, edited("plants", "death", {"patches": {"A": 2, "*": 0.25}})),
        (
            "patches.A.plants.b.scale",
            2,
            edited("plants", "b", {"patches": {"A": 0.008, "*": 0.004}}),
        ),
        ("plants.initial", 9, edited("plants", "initial", 9)),
    ],
)
def test_a_swept_value_is_that_of_the_edited_scenario(name, value, scenario):
    swept = netmut.sweep(three_patches(), {name: [1, value]})
    np.testing.assert_allclose(
        swept.dataset["mean"][1], last(netmut.simulate(scenario))[0], rtol=1e-7
    )


def test_a_sweep_can_set_the_size_of_a_loss():
    resize = {"type": "resize", "at": 10, "patches": "B", "factor": 0.9}
    swept = netmut.sweep(
        three_patches() | {"events": [resize]}, {"events.0.factor": [0.25, 1]}, years=30
    )
    assert swept.dataset["mean"][0, -1] == pytest.approx(23.8929039)
    assert swept.plot().axes[-1].get_xlabel() == "Factor on the area of B"


@pytest.mark.parametrize(
    "name, message",
    [("patches.Z.area", "unknown patch 'Z'"), ("patch_area", "Vary area"), ("area", "negative")],
)
def test_a_sweep_refuses_what_it_cannot_set(name, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.sweep(three_patches(), {name: [-1, 1]})


def test_tipping_finds_the_area_at_which_movers_drain_a_patch():
    """All movers die, so the pollinator is lost where 4/(1 + area) passes its growth rate of 1."""
    guild = {"initial": {"patches": {"A": 100, "B": 0}}, "r": 1, "b": 0}
    scenario = {
        "model": {"rate": "r - N/100"},
        "patches": line(9, 1, spacing=1e-9),
        "plants": guild,
    }
    scenario["pollinators"] = guild | {"dispersal": {"rate": 4, "distance": 1, "mortality": 1e12}}
    scenario["pollinators"]["r"] = {"patches": {"A": 1, "B": -1}}
    found = netmut.tipping(scenario, "patches.A.area", [9, 5, 1])
    assert found.collapse == pytest.approx(3, abs=2e-3) and found.recovery == pytest.approx(
        3, abs=2e-3
    )
    pushing = found.dataset["populations"].sel(direction="pushing").values
    np.testing.assert_allclose(pushing, [[900, 900 * 0.6], [500, 500 / 3], [100, 0]], rtol=1e-4)


def test_tipping_along_area_keeps_densities():
    scenario = saddle(100, 100) | {"patches": line(1, 3)}
    found = netmut.tipping(scenario, "area.scale", [1, 0.5, 0])
    assert found.collapse == pytest.approx(1 / 300, abs=1e-4)  # one individual in the larger patch


def test_a_species_is_knocked_out_of_all_patches():
    found = netmut.knockout(saddle(100, 100) | {"patches": line(1, 3)}, orders=0)
    assert found.summary()["secondary_extinctions"].tolist() == [1, 1]


def test_without_dispersal_a_site_takes_its_own_species_and_share(survey_file):
    found = netmut.knockout(calibrated_sites(survey_file), patches=True)
    table, visits = found.summary(), survey().groupby("site")["visits"].sum()
    assert table.index.tolist() == ["North", "South", "East"]
    assert table["species_lost"].tolist() == table["only_there"].tolist() == [2, 0, 0]
    np.testing.assert_allclose(table["plants_lost"], (visits / visits.sum())[table.index])
    assert found.losses()[["patch", "species", "only_there"]].values.tolist() == [
        ["North", "Erica", True],
        ["North", "Andrena", True],
    ]
    assert found.finding() == (
        "Losing North costs the region the most species: 2 of the 7 left when"
        " undisturbed. At the start, 2 species are found only there. The largest loss of abundance"
        " is 43% of the plants, with North, and 43% of the pollinators, with North. Without"
        " dispersal, losing one patch changes nothing in the others."
    )
    upper, lower = found.plot().axes
    assert [bar.get_width() for bar in upper.patches] == [2, 0, 0]
    assert lower.patches[0].get_width() == pytest.approx(24 / 56)


def source_and_sink():
    guild = {"initial": 100, "r": 1, "b": 0}
    moving = {"r": {"patches": {"A": 1, "B": -0.5}}, "dispersal": {"rate": 0.5, "distance": 1}}
    model = {"rate": "r - N/100", "births": "max(r, 0)", "counts": True}
    return {"model": model, "patches": line(1, 3), "plants": guild, "pollinators": guild | moving}


@pytest.mark.parametrize(
    "run", [{}, {"years": 30}, {"method": "birth-death", "years": 40, "replicates": 20, "seed": 1}]
)
def test_a_source_takes_a_species_that_is_not_found_only_there(run, tmp_path):
    scenario = source_and_sink()
    if run:  # a destroyed patch stays so
        scenario["events"] = [{"type": "resize", "at": 1, "patches": "A", "area": 1}]
    table = netmut.knockout(scenario, patches=True, **run).summary()
    assert table["species_lost"].to_dict() == {"A": 1, "B": 0} and not table["only_there"].any()
    assert table.loc["A", "pollinators_lost"] == 1
    assert table.loc["A", "plants_lost"] == pytest.approx(
        0.25, abs=0.02 if "method" in run else 1e-6
    )


@pytest.mark.parametrize(
    "options, message",
    [
        ({"links_only": True}, "links_only: it is for removing species"),
        ({"orders": 2}, "orders"),
        ({}, "at least two"),
    ],
)
def test_a_knockout_of_patches_refuses_what_does_not_fit(options, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.knockout(saddle(50, 50), patches=True, **options)


@pytest.mark.parametrize(
    "other, row",
    [
        (edited("patches", 1, "area", 3), ["area of B", "2", "3"]),
        (edited("patches", 2, "y", 5), ["position of C", "(0, 2)", "(0, 5)"]),
        (edited("pollinators", "dispersal", "rate", 2), ["pollinators.dispersal.rate", "1", "2"]),
        (edited("plants", "dispersal", None), ["plants.dispersal", "by distance", "none"]),
        (
            edited("plants", "death", {"patches": {"B": 1, "*": 0.25}}),
            ["plants.death in B", "0.25", "1"],
        ),
    ],
)
def test_a_comparison_says_what_differs(other, row):
    assert netmut.compare(
        three_patches(), other, years=1
    ).differences().reset_index().values.tolist() == [row]


def test_a_comparison_gives_the_change_in_each_patch():
    scenarios = three_patches(), edited("plants", "death", {"patches": {"B": 1, "*": 0.25}})
    before, after = (local(netmut.simulate(each))[0, :, :3].sum(axis=1) for each in scenarios)
    table = netmut.compare(*scenarios).patches().xs("abundance of plants", level="measure")
    np.testing.assert_allclose(table["change"], after / before - 1, rtol=1e-7)


def test_one_large_patch_can_be_compared_with_several_small_ones():
    large, small = (saddle(60, 60, years=1) | {"patches": line(*areas)} for areas in ([4], [1] * 4))
    np.testing.assert_allclose(netmut.compare(large, small).summary()["change"], 0, atol=1e-7)


def test_results_that_were_run_apart_are_paired_only_if_their_draws_are():
    def result(seed, names=("p1", "p2", "p3")):
        scenario = three_patches()
        scenario["network"]["plants"] = list(names)
        scenario["plants"]["death"] = {
            "distribution": "uniform",
            "low": 0.2,
            "high": 0.3,
            "redraw": True,
        }
        return netmut.simulate(scenario, replicates=4, seed=seed, years=1)

    for other, is_paired in (
        (result(1), True),
        (result(2), False),
        (result(1, ["p2", "p1", "p3"]), False),
    ):
        assert (
            "not run on the same" not in netmut.compare(result(1), other).finding()
        ) == is_paired


def test_visits_are_a_mean_over_the_plants_of_all_patches():
    guild = {"initial": 10, "b": 1}
    before = {
        "model": {"rate": "0*M"},
        "patches": line(1, 3),
        "plants": guild,
        "pollinators": guild,
    }
    after = before | {
        "events": [{"type": "scale", "at": 0, "guild": "pollinators", "patches": "B", "factor": 2}]
    }
    assert netmut.compare(before, after, years=1).summary()["visits_change"].iloc[
        0
    ] == pytest.approx(0.75)


def test_tipping_along_area_does_not_take_a_larger_area_for_a_lower_density():
    """The pair collapses below 30% of its density, which a sudden larger area would give."""
    found = netmut.tipping(saddle(100, 100) | {"patches": line(1)}, "area", [1, 1e7])
    assert found.collapse is None
    np.testing.assert_allclose(found.dataset["populations"][0, 1], 1e9, rtol=1e-5)


def test_the_abundance_lost_with_a_patch_is_of_the_means():
    """In small populations, a mean of each run's ratio would be far lower."""
    scenario = source_and_sink()
    scenario["model"] |= {"rate": "r", "births": "1"}
    scenario["plants"] = {"initial": 2, "r": 0, "b": 0}
    scenario["pollinators"] = scenario["plants"] | {"dispersal": {"rate": 1, "distance": 1}}
    run = {"method": "birth-death", "years": 2, "replicates": 4000, "seed": 1}
    lost = netmut.knockout(scenario, patches=True, **run).summary()["pollinators_lost"]
    # Each total has a mean of at most 8, and a variance of 4 times that.
    np.testing.assert_allclose(lost[["A", "B"]], [0.25, 0.75], atol=4 * np.sqrt(2 * 32 / 4000) / 8)


def test_a_knockout_of_patches_says_how_it_counts_inflow():
    scenario = source_and_sink()
    assert "inflow" not in netmut.knockout(scenario, patches=True).finding()
    scenario["pollinators"]["inflow"] = 5
    assert (
        "only inflow keeps alive counts as lost"
        in netmut.knockout(scenario, patches=True).finding()
    )


def test_a_comparison_names_the_patches_that_one_side_lacks():
    fewer = edited("patches", three_patches()["patches"][::2])
    found = netmut.compare(three_patches(), fewer, years=1)
    assert "second lacks the patches (B)." in found.finding()
    assert found.patches().loc[("B", "abundance of plants"), "change"] == -1
    plain = saddle(60, 60, years=1)
    assert (
        "from no patches to 2 patches"
        in netmut.compare(plain, plain | {"patches": line(1, 1)}).finding()
    )


@pytest.mark.parametrize(
    "layered, limit, years, is_warned",
    [(True, 5, None, True), (True, 6, None, False), (True, 5, 1, False), (False, 5, None, False)],
)
def test_a_long_wait_for_a_large_layered_landscape_is_announced(
    monkeypatch, recwarn, layered, limit, years, is_warned
):
    monkeypatch.setattr("netmut.experiments.knockout.patch_removal.SMALL_SYSTEM", limit)
    guild = {"initial": 10, "dispersal": {"rate": 1, "distance": 1}}
    rate = "r + M - C - 0.2*N" + " - 0.1*total(N)" * layered
    guild |= {"r": 1, "b": 0.01, "competition": 0}
    scenario = {"model": {"rate": rate}, "patches": line(1, 1, 1)}
    netmut.knockout(scenario | {"plants": guild, "pollinators": guild}, patches=True, years=years)
    assert any("many minutes" in str(each.message) for each in recwarn) == is_warned


def test_tipping_fills_a_patch_that_had_no_area():
    scenario = saddle(100, 100) | {"patches": line(1, 1)}
    totals = netmut.tipping(scenario, "patches.B.area", [0, 1, 2]).dataset["populations"]
    np.testing.assert_allclose(totals[..., 0], [[100, 200, 300]] * 2, rtol=1e-5)


def with_deadly_sink():
    """A loses 3 movers a year for each that it gains by growth, unless B is gone."""
    scenario = source_and_sink()
    scenario["pollinators"] |= {
        "r": {"patches": {"A": 1, "B": -100}},
        "dispersal": {"matrix": [[0, 3], [0, 0]]},
    }
    return scenario


def test_a_knockout_says_when_losing_a_patch_saves_a_species():
    found = netmut.knockout(with_deadly_sink(), patches=True, years=20)
    assert found.summary()["species_lost"].to_dict() == {"A": 0, "B": -1}
    assert found.finding().startswith(
        "Losing any one patch does not cost the region a species. Without B, the region keeps 1"
        " more species."
    )
    assert found.plot().axes[0].get_xlim() == (-1, 1)
    settled = netmut.knockout(with_deadly_sink(), patches=True).finding()
    assert "Extinct even with no patch lost: Pollinator 1." in settled and "keeps" not in settled


@pytest.mark.parametrize(
    "owners, opening",
    [
        (
            "AB",
            "Losing A or B costs the region the most species: 1 of the 3 left when undisturbed.",
        ),
        ("ABC", "Every patch costs the region the same number of species: 1 of the 4 left"),
        (
            "AAB",
            "Losing A costs the region the most species: 2 of the 4 left when undisturbed. At"
            " the start, 2 species are found only there. The region loses 1 with B.",
        ),
    ],
)
def test_a_knockout_names_every_patch_that_ties_for_first(owners, opening):
    initial = {name: [100 * (owner == name) for owner in owners] for name in "ABC"}
    guild = {"initial": 100, "r": 1, "b": 0}
    scenario = {"model": {"rate": "r - N/100"}, "patches": line(1, 1, 1), "plants": guild}
    scenario["pollinators"] = guild | {"initial": {"patches": initial}}
    assert netmut.knockout(scenario, patches=True).finding().startswith(opening)


def test_a_comparison_says_where_a_species_is_introduced():
    event = {"type": "introduce", "at": 0, "guild": "plants", "name": "New", "amount": 5}
    other = three_patches() | {"events": [event | {"patches": "B"}]}
    assert "introduce New in B (5" in netmut.compare(three_patches(), other, years=1).finding()
