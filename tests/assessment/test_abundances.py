"""Flower surveys and other tables of abundances, against plain pandas."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from field_study import PLANTS, TREATMENTS, saved, study, workbook
from helpers import notes, pair, resolved

import netmut

VISITS = study(300)


def flower_survey():
    rng, rows = np.random.default_rng(3), VISITS[["site", "date"]].drop_duplicates()
    table = rows.merge(pd.DataFrame({"species": PLANTS}), how="cross").sample(
        frac=0.8, random_state=1
    )
    table.insert(0, "code", table["species"].str[:3] + table["species"].str[-3:])
    table.insert(0, "No", range(1, len(table) + 1))
    return table.assign(height="5-10", temp=19, Heads=rng.integers(0, 400, len(table)))


FLOWERS = flower_survey()


def quick(network, **options):
    return netmut.assess(network, draws=4, seed=1, model="bounded", protect=1, workers=1, **options)


def plants(abundances=None, network=VISITS, **options):
    return quick(network, abundances=abundances, **options).summary()["abundance"][PLANTS].to_dict()


def totals(table=FLOWERS):
    return table.groupby("species")["Heads"].sum().to_dict()


def test_a_surveys_rows_are_summed_with_a_note(tmp_path):
    with notes() as said:
        assert plants(saved(FLOWERS, tmp_path, "flowers.csv")) == totals()
    assert (
        f"flowers.csv: read abundances from 'Heads' and names from 'species', in {len(FLOWERS)} of"
        f" {len(FLOWERS)} rows. Each species' rows were summed."
    ) in said
    assert not any("Without an abundance" in note for note in said)  # of the pollinators


@pytest.mark.parametrize(
    "form",
    [
        lambda t: t.rename(columns={"Heads": "% cover"}),
        lambda t: t.rename(columns={"Heads": "q"}),
        lambda t: t.assign(species=t["species"].str.replace(" ", "_").str.lower()),
        lambda t: t.assign(species=t["species"] + " (L.) Mill."),
        lambda t: t.assign(
            genus=t["species"].str.split().str[0], species=t["species"].str.split().str[1]
        ),
        lambda t: t.rename(columns={"site": "Finca nombre"}),
        lambda t: t.assign(year=t["date"].dt.year).drop(columns="date"),
        lambda t: t.pivot_table("Heads", ["site", "date"], "species").reset_index(),
    ],
)
def test_a_survey_in_any_form_follows_the_site_and_the_year(form, tmp_path):
    own = FLOWERS[(FLOWERS["site"] == "East") & (FLOWERS["date"].dt.year == 2023)]
    assert plants(saved(form(FLOWERS), tmp_path), site="East", year=2023) == totals(own)


def test_a_column_for_each_site_and_a_sheet_for_each_year(tmp_path):
    wide = FLOWERS.pivot_table("Heads", "species", "site", "sum").reset_index()
    assert plants(wide) == totals()
    assert plants(wide, site="West") == totals(FLOWERS.query("site == 'West'"))
    sheets = {f"Flowers {year}": rows for year, rows in FLOWERS.groupby(FLOWERS["date"].dt.year)}
    book = workbook({"About": pd.DataFrame({"made": [2024]}), **sheets}, tmp_path)
    assert plants(book) == totals()
    assert (
        plants(book, year=2022)
        == plants({"file": book, "sheet": "Flowers 2022"})
        == totals(sheets["Flowers 2022"])
    )


def test_each_treatment_gets_the_flowers_of_its_own_sites():
    table = quick(VISITS, abundances=FLOWERS, by="treatment").summary()["abundance"]
    for treatment, rows in FLOWERS.groupby(FLOWERS["site"].map(TREATMENTS)):
        assert table[treatment][PLANTS].to_dict() == totals(rows)


def test_a_survey_that_cannot_follow_the_site_says_so():
    with notes() as said:
        assert plants(FLOWERS.drop(columns="site"), site="East") == totals()
    assert any("no column for the site, so all its rows were used" in note for note in said)
    with pytest.raises(netmut.NetmutError, match="no row for the site East"):
        plants(FLOWERS.query("site != 'East'"), site="East")


def test_unclear_counts_are_refused_and_the_advice_works(tmp_path):
    file = saved(FLOWERS.assign(Flowers=FLOWERS["Heads"] + 9), tmp_path)
    with pytest.raises(netmut.NetmutError, match=r"one of 'Heads' \(\d+, .*'Flowers'.*column=NAME"):
        plants(file)
    assert plants({"file": file, "column": "Heads"}) == totals()
    with pytest.raises(netmut.NetmutError, match="colum: unknown key"):
        plants({"file": file, "colum": "Heads"})


@pytest.mark.parametrize("cell, message", [(">100", "'>100' is not a number"), (-3, "negative")])
def test_a_bad_count_is_refused_only_where_it_is_used(cell, message):
    table = FLOWERS.reset_index(drop=True).astype({"Heads": object})
    table.loc[4, "Heads"] = cell
    with pytest.raises(netmut.NetmutError, match=f"line 6, column 8: .*{message}"):
        plants(table)
    other = next(site for site in TREATMENTS if site != table.loc[4, "site"])
    assert plants(table, site=other) == totals(FLOWERS[FLOWERS["site"] == other])


def test_flowers_in_the_visit_table_count_once_for_each_survey():
    flowers = FLOWERS[["site", "date", "species", "Heads"]].rename(columns={"species": "plant"})
    table = VISITS.merge(flowers).assign(time=lambda t: [f"10:{k % 60:02}" for k in t.index])
    once = table.drop_duplicates(["site", "date", "plant"])
    assert len(once) < len(table)
    with notes() as said:
        assert plants(network=table) == pytest.approx(
            once.groupby("plant")["Heads"].mean().to_dict()
        )
    assert any(note.startswith("Flower counts stand for the plants' abundances") for note in said)
    by_visits = (100 * table.groupby("plant")["visits"].sum()).to_dict()
    assert plants(network=table, flower_column="none") == by_visits
    assert plants(network=table.assign(Flowers=7)) == by_visits  # two candidates, and a note
    with pytest.raises(netmut.NetmutError, match="its rows are visits"):
        plants(table)


BIRDS = pd.DataFrame(
    [[23, 5, 64], [0, 6, 9]], ["Aechmea", "Fuchsia"], ["Amazilia", "Eupetomena", "Heliodoxa"]
)
SEEN = pd.Series([1, 49, 7], BIRDS.columns)


def test_the_unit_of_abundances_changes_no_result():
    results = [quick(BIRDS, abundances=SEEN * unit).dataset for unit in (1, 2.0**-10, 2.0**20)]
    for name in ("abundance", "borne", "outlasted", "keystone"):
        for other in results[1:]:
            np.testing.assert_array_equal(results[0][name], other[name])
    assert results[1]["observed"].values[2:].tolist() == (SEEN / 1024).tolist()


@pytest.mark.parametrize("name, factor", [(None, 100), ("population", 1), ("Census", 1)])
def test_the_rarest_has_100_individuals_unless_it_is_a_census(name, factor):
    drawn = netmut.assess(
        BIRDS, abundances=SEEN.rename(name), draws=256, seed=1, model="bounded", workers=1
    )
    assert np.median(drawn.dataset["abundance"].values[:, 2:], axis=0) == pytest.approx(
        factor * SEEN, rel=0.05
    )
    assert ("relative" in drawn.assumptions().loc["abundance", "source"]) == (name is None)


def test_an_abundance_row_or_a_small_unit_of_visits_kills_nobody_without_stress():
    with_row = pd.concat([SEEN.to_frame("Abundance").T, BIRDS])
    for network in (with_row, BIRDS / 10_000):
        result = quick(network)
        assert result.dataset["abundance"].min() > 10 and result.dataset["borne"].min() > 0


def test_a_scenario_starts_from_a_survey_of_its_own_site(tmp_path):
    initial = {"file": str(saved(FLOWERS, tmp_path, "flowers.csv")), "column": "Heads"}
    scenario = pair({"rate": "0*M"}, {"initial": initial, "b": 1}, {"initial": 3, "b": 1})
    scenario["network"] = {"file": str(saved(VISITS, tmp_path)), "site": "West"}
    found = resolved(scenario)
    by_name = dict(zip(found["plants"]["names"], found["plants"]["initial"], strict=True))
    assert by_name == totals(FLOWERS.query("site == 'West'"))


def test_known_traits_are_found_by_the_networks_names(tmp_path):
    table = pd.DataFrame(
        {"code": list("abcde"), "species": PLANTS, "death": 0.25, "height": [4, "5-10", 6, 7, 8]}
    )
    book = workbook({"About": pd.DataFrame({"made": [2024]}), "Traits": table}, tmp_path)
    for known in (table, book):
        assert np.all(quick(VISITS, known=known).dataset["death"].sel(species=PLANTS) == 0.25)


@pytest.mark.parametrize("header", ["census", "population", "total_flowers", "abundance"])
def test_what_is_the_same_for_a_whole_survey_is_no_abundance(header):
    of_survey = FLOWERS.groupby(["site", "date"])["Heads"].transform("sum")
    assert plants(FLOWERS.assign(**{header: of_survey}).rename(columns={"Heads": "n"})) == totals()


def test_a_survey_is_limited_to_the_sites_and_years_of_the_visits():
    own = "site != 'West' and date < '2023'"
    with notes() as said:
        assert plants(FLOWERS, VISITS.query(own)) == totals(FLOWERS.query(own))
        earlier = FLOWERS.assign(date=FLOWERS["date"] - pd.DateOffset(years=5))
        assert plants(earlier) == totals()
    for words in (
        "no visits in this network: West",
        "network: 2023",
        "none of the network's years",
    ):
        assert any(words in note for note in said)


def test_morphospecies_are_not_matched_as_authorities_are():
    network = BIRDS.rename(index={"Aechmea": "Aechmea tall A", "Fuchsia": "Fuchsia regia"})
    with notes() as said:
        quick(network, abundances={"Aechmea tall B": 5, "Fuchsia regia L": 7})
    assert "The table of abundances has names that match no species: Aechmea tall B." in said


def test_a_plant_that_the_survey_missed_is_rare():
    with notes() as said:
        found = plants(dict(zip(PLANTS, [0, 70, 20, 300, 90], strict=True)))
    assert found[PLANTS[0]] == 20 and any(f"as the rarest: {PLANTS[0]}." in note for note in said)


def test_the_assumptions_count_the_species_of_each_kind():
    source = quick(VISITS, abundances={PLANTS[0]: 0, PLANTS[1]: 9, PLANTS[2]: 4}).assumptions()
    assert source.loc["abundance", "source"].startswith(
        "Measured for 2 species. Those counted as 0 (1) are as rare as the rarest. The other 8"
    )


def test_a_graph_remembers_its_site_and_a_sheet_its_year(tmp_path):
    graph = netmut.read_network(VISITS, site="East")
    assert plants(FLOWERS, graph) == totals(FLOWERS.query("site == 'East'"))
    nx.write_graphml(graph, tmp_path / "east.graphml")
    graph.graph["sampled"] = 7
    assert plants(FLOWERS, graph) == totals()
    book = workbook({"2023": VISITS.drop(columns="date"), "Flowers": FLOWERS}, tmp_path)
    assert plants(book, book) == totals(FLOWERS.query("date >= '2023'"))


def test_a_plant_may_be_written_once_for_its_surveys():
    ordered = FLOWERS.drop(columns="code").sort_values("species")
    assert (
        plants(ordered.assign(species=ordered["species"].mask(ordered["species"].duplicated())))
        == totals()
    )


def test_a_survey_follows_a_season_over_the_new_year():
    def southern(table):
        return table.assign(date=table["date"] + pd.Timedelta(days=220))

    visits = southern(VISITS.assign(year=VISITS["date"].dt.year))
    assert plants(southern(FLOWERS), visits) == totals()
    assert plants(southern(FLOWERS), visits, year=2022) == totals(FLOWERS.query("date < '2023'"))


def test_a_survey_that_lacks_a_site_says_so():
    lacking = FLOWERS.query("site != 'West'")
    wide = FLOWERS.replace("West", "West (new)").pivot_table("Heads", "species", "site", "sum")
    for table, words in [
        (lacking, "network's sites: West."),
        (wide, "left out the columns 'West (new)'"),
    ]:
        with notes() as said:
            assert plants(table) == totals(lacking)
        assert any(words in note for note in said)


def test_a_treatment_within_sites_is_found_by_its_labels():
    def halves(table):
        return np.where(table["date"].dt.day % 2, "warmed", "control")

    flowers = FLOWERS.assign(Behandlung=halves(FLOWERS))
    result = quick(VISITS.assign(treatment=halves(VISITS)), abundances=flowers, by="treatment")
    found = result.summary()["abundance"]["warmed"][PLANTS].to_dict()
    assert found == totals(flowers.query("Behandlung == 'warmed'"))


def test_a_column_of_partners_does_not_name_the_rows():
    table = pd.DataFrame(
        {
            "host": ["Aechmea", "Fuchsia"],
            "species": ["Amazilia", "Colibri"],
            "death": [3, 5],
            "abundance": [7, 9],
        }
    )
    result = quick(BIRDS, known=table, abundances=table)
    assert np.all(result.dataset["death"].sel(species="Amazilia") == 3)
    assert result.summary().loc["Amazilia", "abundance"] == 7
    assert np.all(result.dataset["death"].sel(species="Aechmea") != 3)
