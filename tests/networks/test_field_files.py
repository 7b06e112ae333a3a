import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SHARED, cli, needs_shared, notes
from hypothesis import given
from hypothesis import strategies as st

import netmut

FILES = ROOT / "tests/fixtures/files"
CASES = json.loads((FILES / "expected.json").read_text(encoding="utf-8"))
KEYS = ("n_plants", "n_pollinators", "n_links", "total_weight")
WITH_A_NOTE = {
    "darwin_core_other_interactions.csv": ([2, 2, 2, 2], "interactionType"),
    "mark_in_count_column.csv": ([2, 2, 2, 11], "'#'"),
    "unlinked_species.csv": ([3, 4, 4, 25], "3 species"),
}


def read(path, **options):
    with notes() as said:
        graph = netmut.read_network(path, **options)
    plants = [name for name, guild in graph.nodes(data="bipartite") if not guild]
    return (
        [len(plants), len(graph) - len(plants), graph.size(), graph.size("weight")],
        plants,
        " ".join(said),
    )


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"trait_table.csv"}))
def test_each_kind_of_file(name):
    sizes, plants, said = read(FILES / name, **CASES[name]["options"])
    if name in WITH_A_NOTE:
        assert sizes == WITH_A_NOTE[name][0] and WITH_A_NOTE[name][1] in said
    else:
        expected = CASES[name]["expects"]
        assert (sizes, plants[0]) == ([expected[key] for key in KEYS], expected["first_plant"])
    assert "Assumed" not in said


def test_a_table_of_traits_is_refused_as_one():
    with pytest.raises(netmut.NetmutError, match="Height_cm.*table of traits"):
        netmut.read_network(FILES / "trait_table.csv")


@pytest.mark.slow
@needs_shared
def test_real_files_with_names_need_no_options():
    for case in json.loads((SHARED / "networks/expected.json").read_text(encoding="utf-8")):
        if case["file"] not in ("iwdb_ino_matr_f.txt", "pajek_inouye_pyke.net"):  # only numbers
            assert read(SHARED / "networks" / case["file"])[0] == pytest.approx(
                [case[key] for key in KEYS]
            )


def test_an_explicit_rows_wins_with_a_warning():
    sizes, _, said = read(FILES / "pollinators_in_rows.csv", rows="plants")
    assert sizes[:2] == [4, 3] and "names" in said


PLANTS = [
    "Salvia pratensis",
    "Thymus vulgaris",
    "Echium vulgare",
    "Calluna vulgaris",
    "Lotus corniculatus",
]
ANIMALS = [
    "Apis mellifera",
    "Bombus terrestris",
    "Bombus pascuorum",
    "Vespula vulgaris",
    "Eristalis tenax",
]


def long_rows(links, spell):
    return [[*spell(a), *spell(b), n] for a, b, n in links]


def matrix(links):
    frame = pd.DataFrame(links).pivot(index=0, columns=1, values=2).fillna(0).astype(int)
    return [["", *frame.columns], *frame.reset_index().values.tolist()]


def in_blocks(links):
    rows = sorted(links)
    return [
        ["Art A", "Art B", "Anzahl"],
        *([a * (not k or a != rows[k - 1][0]), b, n] for k, (a, b, n) in enumerate(rows)),
    ]


LAYOUTS = {
    "matrix": matrix,
    "indexed matrix": lambda links: [[k or "No.", *row] for k, row in enumerate(matrix(links))],
    "stacked": lambda links: [
        ["Site", *matrix(links)[0]],
        *(["North", *row] for row in matrix(links)[1:]),
    ],
    "foreign headers": lambda links: [["laji 1", "laji 2", "määrä"], *links],
    "no header": lambda links: links,
    "genus and epithet": lambda links: [
        ["genus1", "species1", "genus2", "species2", "n"],
        *long_rows(links, str.split),
    ],
    "blocks": in_blocks,
    "years": lambda links: [["a", "b", "2019", "2020"], *([a, b, n - 1, 1] for a, b, n in links)],
    "either first": lambda links: [
        ["from", "to", "value"],
        *([*row[:2][:: (-1) ** k], row[2]] for k, row in enumerate(links)),
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
@given(st.lists(st.integers(0, 9), min_size=25, max_size=25), st.booleans())
def test_every_layout_reads_back_both_ways_round(layout, tmp_path, counts, turned):
    table = np.reshape(counts, (5, 5)) + 11 * np.eye(5, dtype=int)
    links = [[PLANTS[i], ANIMALS[j], int(table[i, j])] for i, j in np.argwhere(table)]
    written = [[b, a, n] for a, b, n in links] if turned else links
    pd.DataFrame(LAYOUTS[layout](written)).to_csv(tmp_path / "v.csv", header=False, index=False)
    graph = netmut.read_network(tmp_path / "v.csv")
    assert sorted(map(list, graph.edges(data="weight"))) == sorted(links)
    assert {name for name, guild in graph.nodes(data="bipartite") if not guild} == set(PLANTS)


def test_a_typo_is_pointed_out_and_never_merged(tmp_path):
    rows = "plant,pollinator\nSalvia pratensis,Apis mellifera\nSalvia pratensis,Apis melifera\n"
    (tmp_path / "v.csv").write_text(rows)
    sizes, _, said = read(tmp_path / "v.csv")
    assert sizes[1] == 2 and "melifera" in said


def test_one_bad_file_does_not_stop_the_table(tmp_path):
    files = [FILES / name for name in ("x_marks.csv", "trait_table.csv", "globi.tsv")]
    table = json.loads(cli(tmp_path, "network", *files, "--json").stdout)
    assert [row["links"] for row in table] == [5, None, 3] and "traits" in table[1]["error"]


THREE_LINKS = {
    "grouped headers": (
        "Details,,Values,\nplant,pollinator,2021,2022\n{S},{A},1,1\n{S},{B},3,0\n{T},{A},0,4"
    ),
    "guilds over ranks": (
        "Plant,,Pollinator,,\n"
        "genus,species,genus,species,visits\n"
        "Salvia,pratensis,Apis,mellifera,2\n"
        "Salvia,pratensis,Bombus,terrestris,3\n"
        "Thymus,vulgaris,Apis,mellifera,4"
    ),
    "capital epithets": (
        "Plant_genus,Plant_species,Bee_genus,Bee_species,N\n"
        "Salvia,Pratensis,Apis,Mellifera,2\n"
        "Salvia,Pratensis,Bombus,Terrestris,3\n"
        "Thymus,Vulgaris,Apis,Mellifera,4"
    ),
    "families and observers": (
        "id;date;observer;plant_family;plant;order;visitor;temp;n\n"
        "1;2020-05-01;Rosa;Lamiaceae;{S};Hymenoptera;{A};21,5;2\n"
        "2;2020-05-01;Iris;Lamiaceae;{S};Hymenoptera;{B};22,5;3\n"
        "3;2020-05-02;Rosa;Lamiaceae;{T};Hymenoptera;{A};19,0;4"
    ),
    "French": "Pollinisateur;Plante;Effectif\n{A};{S};2\n{B};{S};3\n{A};{T};4",
    "Czech": "rostlina\topylovač\tpočet\n{S}\t{A}\t2\n{S}\t{B}\t3\n{T}\t{A}\t4",
    "underscores": (
        "flower_sp,insect_sp,freq\nSalvia_pratensis,Apis_mellifera,1\nsalvia"
        " pratensis,Apis.mellifera,1\n"
        "Salvia_pratensis,Bombus_terrestris,3\n"
        "Thymus_vulgaris,Apis_mellifera,4"
    ),
    "order beside a matrix": (
        "Order,Family,Species,{S},{T},Total\n"
        "Hymenoptera,Apidae,{A},2,4,6\n"
        "Hymenoptera,Apidae,{B},3,,3"
    ),
    "a family row": ",,Lamiaceae,Lamiaceae\nFamily,Insect,{S},{T}\nApidae,{A},2,4\nApidae,{B},3,0",
    "origin beside a matrix": "Plant,Origin,{A},{B}\n{S},native,2,3\n{T},exotic,4,-",
    "dates stacked": "Date,Plant,{A},{B}\n1/5/2020,{S},1,3\n1/5/2020,{T},4,0\n8/5/2020,{S},1,0",
    "coordinates": (
        "site,lat,lon,plant,pollinator,abundance\n"
        "A,51.2,4.1,{S},{A},2\n"
        "B,51.3,4.2,{S},{B},3\n"
        "B,51.3,4.2,{T},{A},4"
    ),
    "authorities": "taxon1,taxon2,w\n{A},{S} L.,2\n{B},{S} L.,3\n{A},{T} L.,4",
}


@pytest.mark.parametrize("kind", THREE_LINKS)
def test_one_network_as_many_people_write_it(kind, tmp_path):
    text = THREE_LINKS[kind].format(S=PLANTS[0], T=PLANTS[1], A=ANIMALS[0], B=ANIMALS[1])
    (tmp_path / "v.csv").write_text(text, encoding="utf-8")
    sizes, plants, _ = read(tmp_path / "v.csv")
    assert sizes == [2, 2, 3, 9] and plants[0].replace("_", " ").lower().startswith(
        "salvia pratensis"
    )
