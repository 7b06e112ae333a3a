"""What docs/networks.md promises of the readers, on synthetic files."""

import networkx as nx
import pandas as pd
import pytest
from helpers import notes

import netmut

LINKS = {("Rosa", "Apis"): 3, ("Rosa", "Osmia"): 5, ("Erica", "Osmia"): 7}
MATRIX = ",Apis,Osmia\nRosa,3,5\nErica,0,7\n"
LONG = "plant,pollinator,count\nRosa,Apis,3\nRosa,Osmia,5\nErica,Osmia,7\n"
PAJEK = '*Vertices 4 2\n1 "Rosa"\n2 "Erica"\n3 "Apis"\n4 "Osmia"\n'
STACKED = "{}\n,Apis,Osmia\nRosa,3,1\nErica,0,7\n\n{}\n,Osmia,Bombus\nRosa,4,0\nSalvia,0,9\n"
DATED = "site,date,plant,pollinator\nA,2019-05-03,Rosa,Apis\nB,2020-06-04,Erica,Osmia\n"


def links(graph):
    return {(plant, visitor): n for plant, visitor, n in graph.edges(data="weight")}


@pytest.fixture
def read(tmp_path):
    def read(content, name="web.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with notes() as said:
            graph = netmut.read_network(tmp_path / name, **options)
        return links(graph), " ".join(said)

    return read


@pytest.mark.parametrize(
    "text, note",
    [
        (LONG + "Total,Total,15\n", "line 5"),
        (LONG + "Erica,Apis,\n", "1 row with nothing"),
        (LONG + "no flower,Apis,4\n", "no flower"),
        (LONG.replace("Rosa,Osmia,5", "Rosa,Osmia,1\nRosa,Osmia,4"), "Summed 1 row"),
        (LONG.replace("Rosa,Osmia", ",Osmia"), "1 blank cell"),
        (LONG.replace("Erica", "plant,pollinator,count\nErica"), "line 4"),
        (MATRIX.replace("Erica,0", "Erica,NA"), "1 cell"),
        ("Plant,Apis,Osmia,Notes\nRosa,3,5,wet\nErica,0,7,dry\n", "Notes"),
    ],
)
def test_what_is_set_aside_or_summed_is_said(read, text, note):
    found, said = read(text)
    assert found == LINKS and note in said


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "cp1252", "mac_roman", "utf-8"])
def test_accents_survive_each_encoding_without_a_mark(read, encoding):
    found, said = read(",Apis,Mégachile\nRosa à Müller,3,5\n".encode(encoding), rows="plants")
    assert found == {("Rosa à Müller", "Apis"): 3, ("Rosa à Müller", "Mégachile"): 5}
    assert (encoding in said) == (encoding in ("cp1252", "mac_roman"))


@pytest.mark.parametrize("option, first, second", [("site", "Hill", "Marsh"), ("year", 2019, 2020)])
def test_stacked_matrices_are_pooled_or_chosen(read, option, first, second):
    text = STACKED.format(first, second)
    found, said = read(text)
    assert found == LINKS | {("Salvia", "Bombus"): 9} and f"2 {option}s" in said
    assert read(text, **{option: second})[0] == {("Rosa", "Osmia"): 4, ("Salvia", "Bombus"): 9}


def test_years_come_from_dates_or_from_a_column_each(read):
    assert read(DATED, year=2020)[0] == {("Erica", "Osmia"): 1}
    yearly = "plant,pollinator,2019,2020\nRosa,Apis,3,4\nErica,Osmia,0,7\n"
    assert read(yearly, year=2019)[0] == {("Rosa", "Apis"): 3}
    assert read(yearly)[0] == {("Rosa", "Apis"): 7, ("Erica", "Osmia"): 7}


def test_only_visits_are_links(read):
    text = "plant,pollinator,interaction\nRosa,Apis,visits\nRosa,Aphis,herbivory\n"
    found, said = read(text)
    assert found == {("Rosa", "Apis"): 1} and "herbivory" in said


def test_an_x_is_a_link(read):
    assert read(",Apis,Osmia\nRosa,x,x\nErica,,x\n")[0] == dict.fromkeys(LINKS, 1)


def test_a_corner_decides_for_codes_and_otherwise_plants_are_in_rows(read):
    found, said = read(",c1,c2\nr1,3,0\nr2,0,5\n")
    assert found == {("r1", "c1"): 3, ("r2", "c2"): 5} and "Assumed" in said
    found, said = read("Pollinator,c1,c2\nr1,3,0\nr2,0,5\n")
    assert found == {("c1", "r1"): 3, ("c2", "r2"): 5} and "Assumed" not in said


@pytest.mark.parametrize(
    "section, expected",
    [
        ("*Matrix\n3 5\n0 7\n", LINKS),
        ("% a comment\n*Arcs\n3 1 3\n1 4 5 c Red\n4 2 7\n", LINKS),
        ("*Edges\n1 3\n1 4 c Red\n2 4\n", dict.fromkeys(LINKS, 1)),
        ("*Edgeslist\n1 3 4\n2 4\n", dict.fromkeys(LINKS, 1)),
    ],
)
def test_each_kind_of_pajek_section(read, section, expected):
    assert read(PAJEK + section, "web.net")[0] == expected


def graphml(key, plant, pollinator):
    graph = nx.Graph()
    graph.add_nodes_from(["Rosa", "Erica"], **{key: plant})
    graph.add_nodes_from(["Apis", "Osmia"], **{key: pollinator})
    graph.add_weighted_edges_from([(*ends, n) for ends, n in LINKS.items()], weight="visits")
    return "\n".join(nx.generate_graphml(graph))


@pytest.mark.parametrize(
    "marks", [("bipartite", 0, 1), ("guild", "plant", "pollinator"), ("type", True, False)]
)
def test_each_way_in_which_graphml_names_a_guild(read, marks):
    assert read(graphml(*marks), "web.graphml", weight="visits")[0] == LINKS


@pytest.mark.parametrize(
    "content, options, message",
    [
        (MATRIX, {"weight": "Apis"}, "weight"),
        (MATRIX, {"site": "Hill"}, "site"),
        (MATRIX, {"set_aside": ["Osmai"]}, "Osmia"),
        (MATRIX, {"encoding": "no-such"}, "encoding"),
        (LONG, {"site": "Hill"}, "site_column"),
        (LONG, {"year": 2019}, "year"),
        (DATED, {"site": "A", "year": 2020}, "no row"),
        (LONG + "Rosa,Apis,3,4\n", {}, "line 5"),
        (PAJEK + "*Edges\n1 2\n", {}, "line 7"),
        (PAJEK + "*Edges\n3 4\n", {}, "line 7"),
        (PAJEK + "*Edges\n1 5\n", {}, "line 7"),
        (PAJEK + "*Edges\n1 3 -1\n", {}, "line 7"),
        (PAJEK + "*Edges\n1 3\n", {"site": "Hill"}, "no sites"),
        ("*Vertices 4 4\n", {}, "two modes"),
        (graphml("colour", 0, 1), {}, "which guild"),
        (graphml("bipartite", 0, 1), {"weight": "count"}, "'count'"),
    ],
    ids=lambda value: value[-12:] if isinstance(value, str) else None,
)
def test_an_option_or_line_that_does_not_fit_is_refused(read, content, options, message):
    with pytest.raises(netmut.NetmutError) as refusal:
        read(content, **options)
    assert message in str(refusal.value).split("web.csv")[-1]


def test_frames_say_by_their_axis_names_who_is_in_the_rows():
    frame = pd.DataFrame([[3, 5]], ["r1"], ["c1", "c2"])
    for named in (frame.rename_axis(index="pollinator"), frame.rename_axis(columns="plant")):
        assert links(netmut.read_network(named)) == {("c1", "r1"): 3, ("c2", "r1"): 5}


def test_a_graph_must_have_two_guilds_and_weights_of_zero_or_more():
    graph = nx.Graph([("Rosa", "Apis", {"weight": -3})])
    for guilds, message in [
        ({"Rosa": 0}, "'Apis' does not say"),
        ({"Apis": 0}, "same guild"),
        ({"Apis": 1}, "weight -3"),
    ]:
        nx.set_node_attributes(graph, guilds, "bipartite")
        with pytest.raises(netmut.NetmutError, match=message):
            netmut.read_network(graph)
    with pytest.raises(netmut.NetmutError, match="not a network"):
        netmut.read_network(7)


def test_a_folder_or_a_file_over_256_mb_is_refused(tmp_path):
    with pytest.raises(netmut.NetmutError, match="cannot be read"):
        netmut.read_network(tmp_path)
    with open(tmp_path / "huge.csv", "wb") as stream:
        stream.truncate(256 * 2**20 + 1)
    with pytest.raises(netmut.NetmutError, match="256 MB"):
        netmut.read_network(tmp_path / "huge.csv")
    (tmp_path / "huge.csv").unlink()
