"""Encodings, delimiters, numbers, sheets and graphs in synthetic files."""

import bz2
import gzip
import json
import lzma

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from read_back import read, reading, refusal, table, web

import netmut


@pytest.mark.parametrize(
    "encoding, names",
    [
        ("cp1252", "AÑO NIÑO ARAÑA MUÑOZ CABAÑA CASTAÑO ESPADAÑA Érica Rosa×alba 5°"),
        ("cp1252", "Müller Muñoz léonis Rosé ñandu 1–2 –Apis Ærø"),
        ("mac_roman", "Müller Muñoz léonis Rosé ñandu Érica d’Urville Rosa—Apis a–b año López"),
    ],
)
def test_one_accented_word_tells_the_code_page(tmp_path, encoding, names):
    for name in names.split():
        found = read(tmp_path, f",Apis\n{name},3\n".encode(encoding))
        assert found.plants == [name] and f"read as {encoding}" in found.said


@pytest.mark.parametrize("name", ["ÑU", "AÑ", "PIÑ", "CARÓ", "MARAÑ", "Aéééé"])
def test_a_word_that_reads_as_well_in_both_code_pages_is_refused(tmp_path, name):
    data = f",Apis\n{name},3\n".encode("cp1252")
    other = name.encode("cp1252").decode("mac_roman")
    assert f"{name!r} as cp1252 or {other!r} as mac_roman" in refusal(tmp_path, data)
    assert read(tmp_path, data, encoding="cp1252").plants == [name]


def test_damaged_text_is_refused(tmp_path):
    assert "not a text file" in refusal(tmp_path, b",Apis\nRosa,3\0\0\n")
    for accents in (1, 3):
        data = (",Apis\nRos" + "é" * accents).encode() + b"a\xeb,3\n"
        assert "not UTF-8" in refusal(tmp_path, data)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_is_found_although_many_letters_are_not_latin(tmp_path, encoding):
    assert read(tmp_path, ",Apis\nШиповник,3\n".encode(encoding)).plants == ["Шиповник"]


@pytest.mark.parametrize(
    "cells, options, counts",
    [
        ("1,234.5;7", {}, [1234.5, 7]),
        ("1.234,5;7", {}, [1234.5, 7]),
        ("1,234;0,5", {}, [1.234, 0.5]),
        ("1,234;0.5", {}, [1234, 0.5]),
        ("1.234;0,5", {}, [1234, 0.5]),
        ("1 234;1'234'567", {}, [1234, 1234567]),
        ("1.234;7", {"decimal": ","}, [1234, 7]),
        ("1,234;7", {"decimal": "."}, [1234, 7]),
        ("TRUE;false", {}, [1, 0]),
        ("2,5e2;NA", {}, [250, 0]),
    ],
)
def test_decimal_marks_and_thousands(tmp_path, cells, options, counts):
    assert read(tmp_path, f";Apis;Osmia\nRosa;{cells}\n", **options).counts == [counts]


def test_numbers_that_could_be_read_two_ways_or_not_at_all(tmp_path):
    text = ";Apis;Osmia\nRosa;3;4\nErica;{}\nSalvia;3;4\n"
    assert "'1.234' could have" in refusal(tmp_path, text.format("1.234;5.678"))
    assert "line 3, column 3: '0,5'" in refusal(tmp_path, text.format("0.5;0,5"))
    assert read(tmp_path, ",Apis\nRosa,1.234\n").counts == [[1.234]]
    assert read(tmp_path, text.format("7".zfill(400) + ";5")).counts[1] == [7, 5]
    assert "not a number" in refusal(tmp_path, text.format("5;" + "7".zfill(401)))
    assert "over 1e100" in refusal(tmp_path, text.format("1e100;5"))
    assert read(tmp_path, text.format("9e99;5")).counts[1] == [9e99, 5]


@pytest.mark.parametrize("hint", ["sep=:\n", '"sep=:"\n'])
def test_excels_hint_gives_the_delimiter_and_counts_as_a_line(tmp_path, hint):
    text = hint + ":Apis:Osmia\nRosa:3:5\nErica:0:{}\n"
    assert read(tmp_path, text.format(7)).counts == [[3, 5], [0, 7]]
    assert "line 4, column 3" in refusal(tmp_path, text.format(-7))
    assert read(tmp_path, hint + ";Apis\nRosa;3\n", delimiter=";").counts == [[3]]


@pytest.mark.parametrize("comments", range(1, 5))
def test_comments_are_set_aside_and_keep_their_line_numbers(tmp_path, comments):
    text = "".join(f"# remark {k}, made later\n" for k in range(comments)) + ",Apis,Osmia\n"
    found = read(tmp_path, text + "Rosa,3,5\n")
    assert found.counts == [[3, 5]]
    assert f"{comments} comment line(s), such as '# remark 0" in found.said
    message = refusal(tmp_path, text + '"Rosa,3,5\nErica",0,7\n')
    assert f"line {comments + 2}: cannot be split" in message
    message = refusal(tmp_path, text + '"Rosa\ncanina",3,5\nErica,0,-7\n')
    assert f"line {comments + 4}, column 3" in message


@pytest.mark.parametrize("delimiter", "\t;|,")
def test_the_delimiter_is_the_one_that_cuts_most_lines_alike(tmp_path, delimiter):
    for height in (1, 2, 3, 4):
        lines = [delimiter.join(map(str, row)) for row in table(height)]
        for titles in range(height + 2):
            assert read(tmp_path, "\n".join(["Survey"] * titles + lines)).web == web(height)


@pytest.mark.parametrize("lines", [3, 4, 5, 6, 7, 8])
def test_a_semicolon_in_under_half_the_lines_is_part_of_a_name(tmp_path, lines):
    names = [f"p{k}" + ";q" * (k < (lines - 1) // 2) for k in range(lines - 1)]
    assert read(tmp_path, [["", "Apis"], *([name, 7] for name in names)]).plants == names


def test_stray_quotes_and_spaces_round_labels_are_dropped(tmp_path):
    found = read(tmp_path, '"","Apis"","Osmia"\n"Rosa" ,3,5\n', delimiter=",")
    assert found.web == (["Rosa"], ["Apis", "Osmia"], [[3, 5]])
    assert read(tmp_path, " Apis \tOsmia \n Rosa\t3  5\n", delimiter="space").counts == [[3, 5]]


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_compressed_table_is_unpacked(tmp_path, packer):
    data = packer.compress(b",Apis,Osmia\nRosa,3,57")
    assert read(tmp_path, data).counts == [[3, 57]]
    assert "a compressed file" in refusal(tmp_path, data[:-9])


def test_json_is_a_list_of_links_alone_or_under_one_key(tmp_path):
    records = [{"plant": "Rosa", "pollinator": name, "n": 3} for name in ("Apis", "Osmia")]
    assert read(tmp_path, json.dumps(records), "web.txt").counts == [[3, 3]]
    assert read(tmp_path, json.dumps({"v": 1, "links": records}), "w.json").counts == [[3, 3]]
    for wrong in ({"a": records, "b": records}, {"v": 1}, [], [*records, 7], 7):
        assert "no list of links" in refusal(tmp_path, json.dumps(wrong), "w.json")


@pytest.mark.parametrize("row, column", [(0, 0), (1, 1), (2, 0), (2, 1)])
def test_a_bad_cell_of_a_frame_is_given_by_its_place(row, column):
    frame = pd.DataFrame(7, ["r1", "r2", "r3"], ["c1", "c2"])
    frame.iloc[row, column] = -3
    with pytest.raises(netmut.NetmutError, match=f"line {row + 2}, column {column + 2}: '-3'"):
        reading(frame)
    frame.iloc[row, column] = -(2**31)  # R's missing integer
    assert reading(frame).counts[row][column] == 0


def test_the_one_sheet_with_a_network_is_found_and_a_wrong_name_refused(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        flowers = [["", "s1", "s2"], ["Rosa", 30, 9]]
        for name, rows in [("Flowers", flowers), ("Visits", table()), ("About", [["Hello"]])]:
            pd.DataFrame(rows).to_excel(book, sheet_name=name, header=False, index=False)
    found = reading(tmp_path / "book.xlsx")
    assert found.web == web() and "'Visits', the only one of 3" in found.said
    assert reading(tmp_path / "book.xlsx", sheet="Flowers").counts == [[30, 9]]
    with pytest.raises(netmut.NetmutError, match="no sheet 'Visit'"):
        reading(tmp_path / "book.xlsx", sheet="Visit")


@pytest.mark.parametrize("first, second", [(1, 4), (3, 2), (3, 5), (5, 3), (6, 1)])
def test_pajek_modes_of_any_size(tmp_path, first, second):
    counts = (np.arange(first * second).reshape(first, second) % 7).tolist()
    head = f"*Vertices {first + second} {first}\n1\n"
    names = [str(k + 1) for k in range(first + second)]
    edges = [f"{first + j + 1} {i + 1} {n}" for (i, j), n in np.ndenumerate(counts)]
    for lines in (["*Edges", *edges], ["*Matrix", *(" ".join(map(str, row)) for row in counts)]):
        text = head + "\n".join(lines)
        assert read(tmp_path, text).web == (names[:first], names[first:], counts)
        assert read(tmp_path, text, rows="pollinators").counts == np.transpose(counts).tolist()
    for line in ("*Edges\n0 " + names[-1], "*Other\n1 " + names[-1], "*Edges\n1"):
        assert "line 4: this is not" in refusal(tmp_path, head + line)


def graphml(key, first, second, names=("n1", "n2", "n3")):
    graph = nx.Graph(edge_default={"weight": 7})
    graph.add_nodes_from([("a", {key: first}), ("b", {key: second}), ("c", {key: second})])
    nx.set_node_attributes(graph, dict(zip("abc", names, strict=True)), "name")
    graph.add_edges_from([("a", "b", {"weight": 3}), ("a", "c")])
    return "\n".join(nx.generate_graphml(graph))


@pytest.mark.parametrize(
    "marks, assumed",
    [
        (("bipartite", 0, 1), False),
        (("bipartite", 0.0, 1.0), False),
        (("level", "lower", "higher"), False),
        (("type", False, True), True),
        (("mode", 0, 1), True),
    ],
)
def test_graphml_modes_that_name_no_guild_are_assumed_or_told_by_names(tmp_path, marks, assumed):
    found = read(tmp_path, graphml(*marks))
    assert found.web == (["n1"], ["n2", "n3"], [[3, 7]]) and ("Assumed" in found.said) == assumed
    assert read(tmp_path, graphml(*marks, ("Apis", "Rosa", "Erica"))).plants == ["Rosa", "Erica"]
    assert read(tmp_path, graphml(*marks), weight="none").counts == [[1, 1]]


def test_graphml_with_entities_is_refused(tmp_path):
    text = '<!DOCTYPE g [<!ENTITY a "b">]>' + graphml("bipartite", 0, 1)
    assert "entity definitions" in refusal(tmp_path, text)
