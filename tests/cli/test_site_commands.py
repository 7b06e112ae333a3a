"""The commands that make patches of a visit file's sites."""

import numpy as np
import pandas as pd
import pytest
from helpers import notes
from in_process import run
from plain_landscape import local, survey

import netmut


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def by_site(result, record=-1, replicate=0):
    return result.dataset["local_populations"][replicate, record].to_pandas()


def starter(survey_file, *flags):
    done = run(f"init s.json --network {survey_file.name} --patches {' '.join(flags)}")
    return survey_file.parent / "s.json", done.out


def test_init_writes_sites_whose_draws_are_stable_and_share_traits(survey_file):
    path, printed = starter(survey_file)
    assert "3 patches: North, South, East. Nobody moves" in " ".join(printed.split())
    scenario = netmut.load_scenario(path).to_dict() | {"network": {"file": str(survey_file)}}
    scenario["events"] = [{"type": "scale", "at": 1, "factor": 1.001}]
    result = netmut.simulate(
        scenario, method="ode", replicates=16, years=200, record_every=200, extinction_threshold=0
    )
    np.testing.assert_allclose(local(result), local(result, 0), rtol=2e-3)
    visits = survey().pivot_table("visits", "site", "pollinator", "sum")
    errors = by_site(result, 0, 5)[visits.columns] / visits
    assert np.allclose(errors.min(), errors.max(), rtol=0.1) and errors.mean().std() > 0.3


def test_flower_counts_keep_their_proportions_between_sites(survey_file):
    table = survey()
    table["flowers"] = table["site"].map({"North": 2, "South": 6, "East": 40})
    table.to_csv(survey_file, index=False)
    start = by_site(
        netmut.simulate(starter(survey_file)[0], method="ode", years=1, replicates=1), 0
    )
    np.testing.assert_allclose(
        start["Salvia"][["North", "South", "East"]] / start["Salvia"]["North"],
        [1, 3, 20],
        rtol=1e-2,
    )


def test_a_table_of_abundances_is_read_site_by_site(survey_file):
    rows = survey()[["site", "plant"]].drop_duplicates().rename(columns={"plant": "species"})
    rows["individuals"] = [100, 200, 300, 400, 500, 600]
    rows.to_csv(survey_file.parent / "census.csv", index=False)
    path, _ = starter(survey_file, "--abundances", "census.csv")
    start = by_site(netmut.simulate(path, method="ode", years=1, replicates=1), 0)["Salvia"]
    np.testing.assert_allclose(
        start[["North", "South", "East"]] / start["North"], [1, 3, 5], rtol=1e-2
    )


def test_knockout_ranks_the_sites_of_a_visit_file(survey_file):
    printed = " ".join(run("knockout survey.csv --patches --replicates 4", draw=False).out.split())
    assert "Losing North costs the region the most species: on average 2 of the 7" in printed
    assert "patch area species only there species lost plants lost pollinators lost" in printed


def test_check_and_simulate_speak_of_the_patches(survey_file):
    starter(survey_file)
    assert "3 plants, 4 pollinators, 8 links, in 3 patches" in run("check s.json").out
    printed = " ".join(
        run("simulate s.json --method ode --years 1 --replicates 2", draw=False).out.split()
    )
    assert "North 1 5 5 South 1 5 5 East 1 4 4" in printed


def test_small_sites_do_not_start_with_too_few_individuals(survey_file):
    table = survey()
    table["area_m2"] = table["site"].map({"North": 2000, "South": 2000, "East": 500})
    table.to_csv(survey_file, index=False)
    scenario = netmut.load_scenario(starter(survey_file)[0])
    # A visit stands for 100 individuals, even in the smallest site's 0.05 ha.
    assert scenario.pollinators.initial.times.scale == pytest.approx(100 / 0.05)


def test_the_example_events_of_a_landscape_change_its_areas(survey_file):
    scenario = netmut.load_scenario(starter(survey_file)[0]).to_dict()
    examples = scenario.pop("example_events")
    scenario["events"] = examples["Half of the habitat is lost"] + examples["A site is lost"]
    areas = netmut.simulate(scenario, method="ode", years=6, replicates=1).dataset["area"]
    assert areas[-1].values.tolist() == [0, 0.5, 0.5]


def knockout_of(table, **options):
    return netmut.knockout(table, patches=True, years=1, replicates=2, seed=1, **options)


@pytest.mark.parametrize("plant, visitor", [("Thymus", ""), ("", ""), ("Thymus", "Bombus")])
def test_a_site_without_visits_is_an_empty_patch(plant, visitor, survey_file):
    with survey_file.open("a") as file:
        file.write(f"Bare,{plant},{visitor},0,47.5,8.52\n")
    with notes() as found:
        table = knockout_of(survey_file).summary()
    assert table["species"].to_dict() == {"North": 5, "South": 5, "East": 4, "Bare": 0}
    assert table.loc["Bare", ["species_lost", "plants_lost"]].tolist() == [0, 0]
    assert any("No visit was recorded in Bare" in note for note in found)
    hives = netmut.whatif(survey_file, hives=1, lose_site="East", replicates=2, years=1, seed=1)
    assert "No hives are added at Bare" in hives.finding()


def test_unequal_effort_is_warned_of():
    table = survey().assign(year=2020)
    with notes() as found:
        assert "effort" not in knockout_of(table).finding()
    assert "All sites are taken to have had the same sampling effort." in found
    again = table[table["site"] == "South"].assign(year=2021)
    assert "South has records from 2 years and North from 1" in (
        knockout_of(pd.concat([table, again])).finding()
    )


def test_a_site_without_flower_counts_is_warned_of():
    table = survey().assign(flowers=50.0)
    assert "not counted" not in knockout_of(table).finding()
    table.loc[table["site"] == "South", "flowers"] = np.nan
    assert "The plants were not counted at South." in knockout_of(table).finding()


@pytest.mark.slow
def test_flowers_that_nobody_visited_at_a_site_are_warned_of(survey_file):
    def finding(counts):
        options = {"abundances": counts, "replicates": 2, "years": 1, "seed": 1}
        return netmut.whatif(survey_file, lose_site="North", **options).finding()

    counts = survey()[["site", "plant"]].drop_duplicates().assign(flowers=100)
    unvisited = pd.DataFrame([{"site": "East", "plant": "Erica", "flowers": 300}])
    assert "taken as absent: Erica at East." in finding(pd.concat([counts, unvisited]))
    assert "taken as absent" not in finding(counts) + finding({"Erica": 5, "Salvia": 9})


def test_a_workbook_with_a_sheet_for_each_site_is_told_what_to_do():
    with pd.ExcelWriter("sites.xlsx") as book:
        for site, rows in survey().groupby("site"):
            rows[["plant", "pollinator", "visits"]].to_excel(book, sheet_name=site, index=False)
    with pytest.raises(netmut.NetmutError, match="If each sheet is a site, list the patches"):
        knockout_of("sites.xlsx", sheet=["North", "South"])
