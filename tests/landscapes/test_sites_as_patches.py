"""Each site of a visit file as a patch with its own network."""

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED, needs_shared, notes
from plain_landscape import POSITIONS, calibrated_sites, first_alone, line, local, survey

import netmut
from netmut.community.build.building import build_community
from netmut.community.sampling import draw_parts

MODELS = ["bounded", "saturating", "shared-flowers"]
STRESS = [{"type": "change", "parameter": "death", "guild": "pollinators", "factor": 1.9}]


def by_site(result, record=-1, replicate=0):
    return result.dataset["local_populations"][replicate, record].to_pandas()


def visits_by_site():
    table = survey()
    parts = [table.pivot_table("visits", "site", guild, "sum") for guild in ("plant", "pollinator")]
    return pd.concat(parts, axis=1).fillna(0)


@pytest.mark.parametrize("model", MODELS)
def test_each_site_rests_at_its_own_records(model, survey_file):
    found = by_site(netmut.simulate(calibrated_sites(survey_file, model)))
    np.testing.assert_allclose(
        found, 10 * visits_by_site().loc[found.index, found.columns], rtol=1e-7
    )


@pytest.mark.parametrize("model", MODELS)
def test_without_dispersal_each_site_runs_as_it_would_alone(model, survey_file):
    scenario = calibrated_sites(survey_file, model) | {"events": STRESS}
    together = by_site(netmut.simulate(scenario))
    for site in POSITIONS:
        alone = scenario | {"patches": None, "network": {"file": str(survey_file), "site": site}}
        ends = netmut.simulate(alone).summary()["mean"]
        np.testing.assert_allclose(together.loc[site, ends.index], ends, rtol=1e-6)
        assert not together.loc[site].drop(ends.index).any()


def test_a_data_frame_has_sites_too(survey_file):
    scenario = calibrated_sites(survey_file) | {"events": STRESS}
    np.testing.assert_allclose(
        local(netmut.simulate(scenario, network=survey())), local(netmut.simulate(scenario))
    )


def test_an_immigrant_takes_its_links_and_numbers_from_the_other_sites(survey_file):
    scenario = calibrated_sites(survey_file, "bounded", years=300, record_every=300)
    scenario["pollinators"] |= {"dispersal": {"rate": 1e-4, "distance": 1}}
    found = by_site(netmut.simulate(scenario))
    # Osmia, with 40 and 20 elsewhere, finds Salvia and Thymus at East. Andrena finds no Erica.
    assert found.loc["East", "Osmia"] == pytest.approx(30, rel=1e-3)
    assert found.loc["East", "Andrena"] < 0.01 and found.loc["East", "Erica"] == 0


def test_initial_can_put_a_species_where_it_was_not_recorded(survey_file):
    scenario = calibrated_sites(survey_file, "bounded")
    scenario["pollinators"]["initial"] = {"patches": {"East": {"Osmia": 7, "*": 50}, "*": 20}}
    start = by_site(netmut.simulate(scenario), 0)[["Osmia", "Andrena", "Bombus"]]
    assert start.loc[["East", "South"]].values.tolist() == [[7, 0, 50], [20, 0, 20]]


def test_a_patch_without_records_starts_empty_and_can_be_colonised(survey_file):
    patches = [{"name": n, "latitude": a, "longitude": b} for n, (a, b) in POSITIONS.items()]
    patches.append({"name": "New", "latitude": "47°30'36\"N", "longitude": "8,51"})
    scenario = calibrated_sites(survey_file, "bounded", years=60) | {"patches": patches}
    for guild in ("plants", "pollinators"):
        scenario[guild] |= {"dispersal": {"rate": 0.2, "distance": 1}}
    with notes() as found:
        result = netmut.simulate(scenario)
    assert any("No visit was recorded in New" in note for note in found)
    assert not by_site(result, 0).loc["New"].any() and by_site(result).loc["New", "Bombus"] > 50


def test_a_link_has_one_draw_for_all_sites(survey_file):
    b = {"distribution": "uniform", "low": 0, "high": 1, "redraw": True}
    guild = {"initial": 1, "b": b}
    scenario = {"model": {"rate": "M"}, "network": {"file": str(survey_file)}, "patches": "sites"}
    community = build_community(
        netmut.load_scenario(scenario | {"plants": guild, "pollinators": guild})
    )
    for replicates in ([], [3]):
        parts = (
            [v.to_community() for v in draw_parts(community, 1, replicates)]
            if replicates
            else community.parts
        )
        *sites, pooled = (part.benefit.toarray() for part in parts)
        assert [np.count_nonzero(site) for site in sites] == [8, 8, 6]
        assert all(np.array_equal(site, pooled * (site > 0)) for site in sites)


@needs_shared
@pytest.mark.slow
def test_a_real_landscape_loses_no_recorded_population():
    scenario = calibrated_sites(SHARED / "sites/visits.csv", "bounded", years=50)
    result = netmut.simulate(scenario | {"patches": {"file": str(SHARED / "sites/sites.csv")}})
    assert result.dataset.sizes["patch"] == 7
    np.testing.assert_allclose(local(result), local(result, 0), rtol=1e-7)


def test_a_species_that_an_event_brings_to_a_site_has_its_links_there(survey_file):
    add = {"type": "add", "at": 0, "patches": "East", "species": ["Osmia"], "amount": 5}
    result = netmut.simulate(calibrated_sites(survey_file, "bounded", years=60) | {"events": [add]})
    assert by_site(result).loc["East", "Osmia"] == pytest.approx(30)


def test_an_empty_patch_is_calibrated_to_the_abundance_elsewhere(survey_file):
    scenario = calibrated_sites(survey_file, "bounded", years=80) | {"patches": line(1, 2)}
    scenario["plants"]["dependence"] = 0.3  # so that they last until the pollinators come
    scenario["pollinators"] |= {
        "initial": first_alone(40),
        "dispersal": {"rate": 1e-4, "distance": 1},
    }
    np.testing.assert_allclose(by_site(netmut.simulate(scenario))["Bombus"], [40, 80], rtol=1e-3)


def test_an_immigrant_uses_the_links_of_a_layer():
    scenario = netmut.example("valdovinos") | {"patches": line(1, 1)}
    scenario["pollinators"] |= {
        "initial": first_alone(scenario["pollinators"]["initial"]),
        "dispersal": {"rate": 0.01, "distance": 1},
    }
    ends = local(netmut.simulate(scenario, years=3000, record_every=3000))[0]
    np.testing.assert_allclose(ends[1], ends[0], rtol=0.05)


def test_a_list_by_link_is_of_the_pooled_links(survey_file):
    ends = {"plant": "plants", "visitor": "pollinators"}
    guilds = {"plants": {"rate": "sum(visits, gain)"}, "pollinators": {"rate": "0*N"}}
    scenario = {
        "model": {"guilds": guilds, "layers": {"visits": {"ends": ends}}},
        "patches": "sites",
    }
    scenario |= {
        "network": {"file": str(survey_file)},
        "plants": {"initial": 1},
        "pollinators": {"initial": 1},
    }
    scenario["layers"] = {"visits": {"gain": (2.0 ** -np.arange(8)).tolist()}}
    rates = np.log(by_site(netmut.simulate(scenario, years=1))["Thymus"][["South", "East"]])
    # Thymus has the last three links: with Bombus, Osmia and Eristalis. East has only the last.
    np.testing.assert_allclose(rates, [1 / 32 + 1 / 64 + 1 / 128, 1 / 128], rtol=1e-6)


def test_a_draw_is_kept_only_if_every_site_is_stable():
    """Each site has a pair of its own, which is stable while its margins are large enough."""
    sites = [
        {
            "name": name,
            "network": {"plants": [f"P{name}"], "pollinators": [f"A{name}"], "links": [[0, 0, 1]]},
        }
        for name in "XYZ"
    ]
    margin = {"distribution": "uniform", "low": 0.2, "high": 3, "redraw": True}
    guild = {"initial": 100, "death": 1, "dependence": 1, "saturation": 0.5, "margin": margin}
    scenario = {
        "model": "saturating",
        "calibrate": True,
        "patches": sites,
        "plants": guild,
        "pollinators": guild,
    }
    margins = (
        netmut.simulate(scenario, years=0.1, replicates=64, seed=1).dataset["drawn_margin"].values
    )
    feedback = 0.5 * (1 + margins) / margins
    assert np.all(feedback[:, :3] * feedback[:, 3:] < 1) and feedback.max() > 1


def test_sites_with_the_same_links_draw_their_own_diets(survey_file):
    table = survey().query("site == 'North'")
    pd.concat([table, table.assign(site="Twin")]).to_csv(survey_file, index=False)
    scenario = calibrated_sites(survey_file, "bounded") | {"breadth": 2}
    north, twin, _ = draw_parts(build_community(netmut.load_scenario(scenario)), 1, [0])
    assert abs(north.to_community().benefit - twin.to_community().benefit).max() > 1e-4


def test_days_without_food_are_a_mean_over_the_sites_that_a_pollinator_is_at(survey_file):
    periods = {
        "Salvia": [100, 150],
        "Erica": [150, 160],
        "Thymus": [150, 190],
        "Bombus": [100, 200],
    }
    table = netmut.simulate(
        calibrated_sites(survey_file) | {"seasons": {"periods": periods}}
    ).seasons()
    assert table.loc["Bombus", "days_without_food_at_start"] == pytest.approx((40 + 10 + 50) / 3)


def test_the_finding_says_when_movers_fill_gaps_in_the_records(survey_file):
    scenario = calibrated_sites(survey_file, "bounded", years=300, record_every=300)
    assert "not recorded" not in netmut.simulate(scenario).finding()
    scenario["pollinators"] |= {"dispersal": {"rate": 1e-4, "distance": 1}}
    # Osmia settles at East. The others find too few of their plants.
    assert (
        "about 1 population at sites where the species was not"
        in netmut.simulate(scenario).finding()
    )
