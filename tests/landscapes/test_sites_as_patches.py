"""Each site of a visit file as a patch with its own network."""

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED, needs_shared, notes
from plain_landscape import POSITIONS, calibrated_sites, local, survey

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
    assert any("Nothing was recorded in New" in note for note in found)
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
