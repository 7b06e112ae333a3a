import json
import zipfile

import dialects
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import SHARED, needs_shared, notes, pair
from hypothesis import given, settings
from hypothesis import strategies as st

import netmut
from netmut import files


def contents(graph):
    guilds = [{n for n, side in graph.nodes(data="bipartite") if side == k} for k in (0, 1)]
    return *guilds, {(a, b): w for a, b, w in graph.edges(data="weight")}


def expected(plants, pollinators, counts):
    return (
        set(plants),
        set(pollinators),
        {
            (plants[i], pollinators[j]): counts[i, j]
            for i, j in zip(*np.nonzero(counts), strict=True)
        },
    )


@st.composite
def networks(draw, fractional=True):
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = draw(st.integers(1, 8)), draw(st.integers(1, 8))
    counts = random.integers(1, 20, shape) * (random.random(shape) < 0.6)
    counts[0, 0] = 23
    if fractional and draw(st.booleans()):
        counts = counts / 4
    plants = [
        f"{genus} {epithet}"
        for genus, epithet in zip(
            ["Salvia", "Isoëtes", "Rosa", "Erica"] * 2,
            ["minor", "alba", "mülleri", "sp.", "rubra", "nana", "léonis", "sp.2"],
            strict=True,
        )
    ]
    pollinators = [
        f"{genus} {epithet}"
        for genus, epithet in zip(
            ["Bombus", "Apis"] * 4,
            ["gréyi", "major", "sp.", "cf.lutea", "niger", "sp1", "rufa", "o'neili"],
            strict=True,
        )
    ]
    return plants[: shape[0]], pollinators[: shape[1]], counts


@pytest.mark.slow
@pytest.mark.parametrize("layout", dialects.LAYOUTS)
@settings(max_examples=120)
@given(
    st.data(),
    st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", "."), (" ", ",")]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_text_dialects_read_back_equal(layout, tmp_path, data, marks, encoding, line_end):
    network = data.draw(networks(fractional=layout is not dialects.visit_rows))
    rows = layout(*network)
    if marks[0] == " ":  # between spaces, R quotes every label, an empty one too
        rows = [["\x01" if cell == "" else cell for cell in row] for row in rows]
    path = tmp_path / "web.csv"
    dialects.write_text(path, rows, *marks, encoding, line_end)
    path.write_bytes(path.read_bytes().decode(encoding).replace("\x01", '""').encode(encoding))
    assert contents(netmut.read_network(path)) == expected(*network)


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
@settings(max_examples=25)
@given(st.sampled_from(dialects.LAYOUTS), networks(fractional=False))
def test_workbooks_read_back_equal(suffix, tmp_path, layout, network):
    # A workbook has no short lines, so R's short header does not occur in one.
    layout = dialects.plain if layout is dialects.short_header else layout
    dialects.write_workbook(tmp_path / f"web{suffix}", layout(*network))
    assert contents(netmut.read_network(tmp_path / f"web{suffix}")) == expected(*network)


@pytest.mark.parametrize("suffix", [".graphml", ".net", ".rds", ".rda"])
@settings(max_examples=15)
@given(networks())
def test_graph_and_r_files_read_back_equal(suffix, tmp_path, network):
    dialects.write_other(tmp_path / f"web{suffix}", *network)
    assert contents(netmut.read_network(tmp_path / f"web{suffix}")) == expected(*network)


@given(networks(), st.sampled_from(",;\t "))
def test_a_matrix_without_names(tmp_path, network, delimiter):
    counts = network[2]
    dialects.write_text(tmp_path / "web.txt", counts.T.tolist(), delimiter, ".", "ascii", "\n")
    names = [
        [f"{guild} {k + 1}" for k in range(size)]
        for guild, size in zip(("Plant", "Pollinator"), counts.shape, strict=True)
    ]
    assert contents(netmut.read_network(tmp_path / "web.txt", rows="pollinators")) == expected(
        *names, counts
    )


@pytest.mark.slow
@given(networks())
def test_graphs_and_frames_serve_as_files_do(network):
    frame = pd.DataFrame(network[2], *network[:2])
    graph = netmut.read_network(frame)
    rows = dialects.edge_list(*network)
    for source in (
        graph,
        frame.T.rename_axis("pollinator"),
        frame.reset_index(),
        pd.DataFrame(rows[1:], columns=rows[0]),
    ):
        assert contents(netmut.read_network(source)) == expected(*network)
    scenario = netmut.load_scenario(pair("saturating", {"initial": 1}), network=graph)
    assert set(netmut.simulate(scenario, years=0.1).populations["species"].values) == set(graph)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".xls", ".ods", ".graphml", ".net", ".rds"])
@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_a_mangled_file_gives_a_network_or_a_message(suffix, tmp_path, seed):
    random, path = np.random.default_rng(seed), tmp_path / f"web{suffix}"
    network = ["Rosa alba", "Erica sp."], ["Apis sp.", "Bombus rufa"], np.array([[3, 0], [1, 7]])
    if suffix == ".csv":
        dialects.write_text(path, dialects.LAYOUTS[seed % 10](*network), ",", ".", "utf-8", "\n")
    elif suffix in (".xlsx", ".xls", ".ods"):
        dialects.write_workbook(path, dialects.plain(*network))
    else:
        dialects.write_other(path, *network)
    data = bytearray(path.read_bytes())
    for _ in range(random.integers(1, 5)):
        at = random.integers(len(data) + 1)
        data[at : at + random.choice([0, 1, 1, 9, 999])] = [
            b'"',
            b",",
            b"\n",
            b"-",
            b"x",
            b"",
            random.bytes(2),
        ][random.integers(7)]
    path.write_bytes(data)
    try:
        assert nx.is_bipartite(netmut.read_network(path))
    except netmut.NetmutError as error:
        assert path.name in str(error) and error.mend


def read(tmp_path, text, **options):
    (tmp_path / "web.csv").write_bytes(text.encode() if isinstance(text, str) else text)
    with notes() as found:
        graph = netmut.read_network(tmp_path / "web.csv", **options)
    return graph, " ".join(found)


def test_abundances_are_attributes_and_initial_populations(tmp_path):
    header = '"","Number of flowers","Apis","Bombus"\nAbundance",#,4,9\n'
    graph, said = read(tmp_path, header + '"Rosa",15,1,2\n"Erica",6,0,3\n')
    assert dict(graph.nodes(data="abundance")) == {
        "Rosa": None,
        "Erica": None,
        "Apis": 4,
        "Bombus": 9,
    }
    assert "'Abundance'" in said and "'Number of flowers'" in said
    scenario = pair(
        "saturating",
        {"initial": {"attribute": "flowers", "scale": 2}},
        {"initial": {"attribute": "abundance"}},
        years=1,
    )
    assert netmut.simulate(scenario, network=tmp_path / "web.csv").populations[
        0, 0
    ].values.tolist() == [30, 12, 4, 9]


def test_names_are_trimmed_and_kept_apart(tmp_path):
    graph, said = read(
        tmp_path, ", Apis ,Apis,Ammophila,Lonely\nAmmophila,1,2,3,0\nRosa\u00a0,0,1,0,NA\n"
    )
    assert list(graph) == [
        "Ammophila (plant)",
        "Rosa",
        "Apis",
        "Apis (2)",
        "Ammophila (pollinator)",
        "Lonely",
    ]
    assert all(
        part in said
        for part in (
            "Duplicate",
            "Both a plant",
            "1 cell marked as missing",
        )
    )


VISITS = """site,plant,pollinator,count
A,Rosa,Apis,2
A,Rosa,Apis,3
B,Rosa,Apis,4
B,,Bombus,1
C,Erica,Apis,1
"""


def test_sites_are_pooled_or_selected(tmp_path):
    graph, said = read(tmp_path, VISITS)
    assert contents(graph) == (
        {"Rosa", "Erica"},
        {"Apis", "Bombus"},
        {("Rosa", "Apis"): 9, ("Erica", "Apis"): 1},
    )
    assert "1 row of 5 without" in said and "Pooled the 3 sites" in said
    assert contents(read(tmp_path, VISITS, site="A")[0])[2] == {("Rosa", "Apis"): 5}
    assert contents(read(tmp_path, VISITS, site=["A", "B"], weight="none")[0])[2] == {
        ("Rosa", "Apis"): 3
    }


@pytest.mark.parametrize(
    "text, pollinators",
    [
        ("Plant,Bees,Flies\nRosa,1,2\nErica,2,3\n", ["Bees", "Flies"]),
        (",x,N. fulva\nRosa,1,2\nErica,2,3\n", ["x", "N. fulva"]),
        (",Bees,\n,Apis,Osmia\n,-,-\nRosa,1,2\nErica,2,3\n", ["Apis", "Osmia"]),
        (",Apis,\n,cerana,florea\nRosa,1,2\nErica,2,3\n", ["Apis cerana", "Apis florea"]),
        ("V1,V2\n1,2\n2,3\n", ["V1", "V2"]),
        (",101,102\nRosa,1,2\nErica,2,3\n", ["101", "102"]),
        ("Plant,Year,Apis,Degree\nRosa,2019,3,1\nErica,2019,5,1\n", ["Apis"]),
        ('"","Abundance"","Apis"\n"Rosa",7,3\n"Erica",9,5\n', ["Apis"]),
        ("Table 1,,\n,Apis,Osmia\nRosa,1,2\nErica,2,3\n,3,5\n\nSource: us,,\n", ["Apis", "Osmia"]),
        ('"Apis" "Osmia"\n"1" 1 2\n"2" 2 3\n', ["Apis", "Osmia"]),
    ],
)
def test_species_are_told_from_what_only_looks_like_them(tmp_path, text, pollinators):
    graph, _ = read(tmp_path, text)
    assert list(graph)[2:] == pollinators and graph.size("weight") == 8


NUMBERED = "\n".join(f"{k},0,{k % 2}" for k in range(1, 8))
SUMMED = ",Apis,Bombus,Osmia\nRosa,3,4,5\nErica,6,0,2\nYhteensä,9,4,7\n"


@pytest.mark.parametrize(
    "text, message, settled, size",
    [
        (
            "a,b,value\nP1,A1,1\n",
            "plant option to one of 'a' .P1., 'b' .A1.",
            {"plant": "a", "pollinator": "b"},
            2,
        ),
        ("P1,A1,1\nP2,A1,2\n", "plant option", {"plant": 1, "pollinator": 2}, 3),
        ("plant,insect,visits,count\nRosa,Apis,1,2\n", "weight option", {"weight": "count"}, 2),
        (";Apis;Bombus\nRosa;1,234;2\n", "decimal option", {"decimal": ","}, 3),
        (NUMBERED, "label_columns to 1", {"label_columns": 1}, 9),
        (SUMMED, "sum of the others", {"set_aside": ["Yhteensä"]}, 5),
        (SUMMED, "as_species", {"as_species": ["Yhteensä"]}, 6),
        (b",Apis\nRosa \xb5,1\n", "encoding option", {"encoding": "cp1252"}, 2),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, text, message, settled, size):
    with pytest.raises(netmut.NetmutError, match=message):
        read(tmp_path, text)
    assert len(read(tmp_path, text, **settled)[0]) == size


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("", {}, "empty"),
        (",Apis,Bombus\nRosa,1,x\nErica,2,3\n", {}, "line 2, column 3: 'x' is not a number"),
        (",Apis,Bombus\nRosa,1,2\nErica,2,-3\n", {}, "line 3, column 3: '-3' is negative"),
        (",Apis,Bombus,Osmia\nRosa,1,0,2\nErica,2,3\nSalvia,0,0,1\n", {}, "line 3: it has 3 cells"),
        (',Apis,Bombus\n"Rosa,1,2\nErica",2,3\n', {}, "quote"),
        (",Apis,Osmia\nRosa,1,2\n,Apis,Osmia\nErica,0,3\n", {}, "names come after it"),
        (",Müller\nÉrica".encode() + b"\xeb,1\n", {}, "not UTF-8"),
        (",Apis\nРоза,1\n".encode("cp1251"), {}, "encoding option"),
        (VISITS, {"site": "D"}, "no site 'D'"),
        (VISITS, {"plant": "plnt"}, "Did you mean 'plant'"),
        (VISITS, {"row": "plants"}, "Did you mean 'rows'"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, options, message):
    with pytest.raises(netmut.NetmutError, match=message):
        read(tmp_path, text, **options)


def test_size_limits_cover_what_a_workbook_unpacks_to(tmp_path, monkeypatch):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "vast.xlsx")
    with pytest.raises(netmut.NetmutError, match="cells, over the limit"):
        netmut.read_network(tmp_path / "vast.xlsx")
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2**21)
    with pytest.raises(netmut.NetmutError, match="unpacked workbook is over the limit"):
        netmut.read_network(tmp_path / "packed.xlsx")


def test_several_sheets_need_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        for name, count in (("May", 1), ("June", 2)):
            pd.DataFrame({"Apis": {"Rosa": count}}).to_excel(book, sheet_name=name)
    with pytest.raises(netmut.NetmutError, match="sheet option: May, June"):
        netmut.read_network(tmp_path / "two.xlsx")
    assert netmut.read_network(tmp_path / "two.xlsx", sheet="June").size("weight") == 2


def real_files():
    path = SHARED / "networks/expected.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else [{"file": "absent"}]


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("entry", real_files(), ids=lambda entry: entry["file"])
def test_real_files(entry):
    options = {"plant": entry["plants"], "pollinator": entry["pollinators"]}
    if entry["weights"] == "cells" or entry["file"].endswith(".net"):
        options = {"rows": "plants" if entry["plants"] == "rows" else "pollinators"}
    for site, answer in {None: entry, **entry.get("per_network", {})}.items():
        plants, pollinators, links = contents(
            netmut.read_network(SHARED / "networks" / entry["file"], site=site, **options)
        )
        found = [len(plants), len(pollinators), len(links), sum(links.values())]
        assert found == pytest.approx(
            [answer[key] for key in ("n_plants", "n_pollinators", "n_links", "total_weight")]
        )


@pytest.mark.parametrize(
    "survey, seen, season",
    [
        (range(3, 11), (3, 10), (74, 288)),  # from March to October
        ((9, 10, 11, 12, 1, 2, 3, 4), (9, 4), (258, 105)),  # the southern summer
        (range(1, 13), (12, 1), (349, 15)),  # all year round: each species' own longest absence
        (range(1, 13), (5, 7), (135, 196)),
    ],
)
def test_a_season_lies_within_the_survey(survey, seen, season, tmp_path):
    rows = [f"Rosa,Apis,2021-{month:02}-15" for month in survey]
    rows += [f"Rosa,Bombus,2021-{month:02}-15" for month in seen]
    (tmp_path / "v.csv").write_text("\n".join(["plant,pollinator,date", *rows]))
    bombus = netmut.read_network(tmp_path / "v.csv").nodes["Bombus"]
    assert (bombus["first_day"], bombus["last_day"]) == season
