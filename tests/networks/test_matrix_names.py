"""Which lines of a synthetic matrix are species, what they are called, and who is a plant."""

import numpy as np
import pandas as pd
import pytest
from read_back import (
    COUNTS,
    PLANTS,
    VISITORS,
    read,
    reading,
    refusal,
    table,
    turned,
    web,
    with_column,
)


def named(folder, labels, **options):
    """The reading of a matrix whose rows have these label cells."""
    header = [*[""] * len(labels[0]), "v1", "v2"]
    rows = [header, *([*cells, 3, 5 + 2 * k] for k, cells in enumerate(labels))]
    return read(folder, rows, **{"label_columns": len(labels[0]), "rows": "plants"} | options)


def test_merged_cells_repeat_a_stem_and_leave_out_a_group(tmp_path):
    stems = ["T1", "", "", "T2", "", "T3", ""]
    full = ["T1 a", "T1 b", "T1 c", "T2 d", "T2 e", "T3 f", "T3 g"]
    stems = [stem and stem + "x" for stem in stems]
    found = named(tmp_path, list(zip(stems, "abcdefg", strict=True)))
    assert found.plants == [name.replace(" ", "x ") for name in full]
    for last, joined in [("abcDEFG", False), ("abcdEFG", True), ("abcDEF", False)]:
        cells = [letter + "1q" for letter in last]
        found = named(tmp_path, list(zip(stems, cells, strict=False)))
        assert found.plants[1] == ("T1x b1q" if joined else "b1q")
    assert named(tmp_path, [("T1x", "A1q"), ("T2x", "B1q")]).plants == ["T1x A1q", "T2x B1q"]
    assert named(tmp_path, [("T1x", "U1x", "A1q"), ("T2x", "", "B1q")]).plants == ["A1q", "B1q"]


@pytest.mark.parametrize("before", range(4))
def test_a_subspecies_is_added_only_where_it_tells_names_apart(tmp_path, before):
    def plants(*labels):
        return named(tmp_path, [[*["Rosaceae"] * before, *cells] for cells in labels]).plants

    wild, garden = ("Rosa canina", "wild", "dry"), ("Rosa canina", "garden", "wet")
    assert plants(wild, garden) == ["Rosa canina wild", "Rosa canina garden"]
    assert plants(wild, ("Rosa alba", "garden", "wet")) == ["Rosa canina", "Rosa alba"]
    assert plants(("Rosa canina", "L."), ("Rosa canina", "Mill.")) == [
        "Rosa canina",
        "Rosa canina (2)",
    ]


@pytest.mark.parametrize("position", range(4))
def test_the_label_columns_that_were_not_used_are_given_by_number(tmp_path, position):
    found = named(tmp_path, [[*[7] * position, name, *[7] * (3 - position)] for name in PLANTS])
    others = ", ".join(str(k + 1) for k in range(4) if k != position)
    assert found.plants == PLANTS and f"columns {others} of the table" in found.said


@pytest.mark.parametrize("left", [1, 2, 3, 4])
def test_an_unused_header_row_is_given_by_its_label(tmp_path, left):
    rows = [[*[""] * (left - 1), *row] for row in table(4, 3)]
    rows = [[*[""] * (left - 1), "Family", "Apidae", "Megachilidae", "Apidae"], *rows]
    for k in range(left - 1):
        for row in rows[2:]:
            row[k] = "Rosales"
    found = read(tmp_path, rows)
    assert found.web == web(4, 3) and "The row Family of the table" in found.said


def test_a_level_names_species_if_most_of_it_is_words(tmp_path):
    mostly = [("a1", "x1"), ("b1", "y1"), ("c1", "z1"), (7, "w1"), (9, "u1")]
    assert named(tmp_path, mostly).plants[0] == "a1 x1"
    assert named(tmp_path, mostly[1:]).plants[0] == "y1"
    assert named(tmp_path, [("A1", "x1"), ("B1", "y1")]).plants == ["x1", "y1"]
    assert named(tmp_path, [(7, 31, 15), (9, 44, 12)]).plants == ["15", "12"]


@pytest.mark.parametrize("turn, what", [(list, "row"), (turned, "column")])
@pytest.mark.parametrize("height", [2, 3, 4])
def test_a_line_that_sums_the_others(tmp_path, height, turn, what):
    header, *body = table(height)
    sums = np.sum(COUNTS[:height], axis=0).tolist()
    for first in (False, True):
        unnamed, called = (
            turn([header, line, *body] if first else [header, *body, line])
            for line in (["", *sums], ["Kaikki", *sums])
        )
        found = read(tmp_path, unnamed)
        assert found.web == web(height) and f"{what} that has no name" in found.said
        assert f"{what} 'Kaikki' is the sum" in refusal(tmp_path, called)
        counts = [sums, *COUNTS[:height]] if first else [*COUNTS[:height], sums]
        found = read(tmp_path, turn(counts))
        assert found.counts == turn(counts)
        assert f"{what.capitalize()} {1 if first else height + 1} is the sum" in found.said


@pytest.mark.parametrize(
    "sums, doubtful",
    [
        ([2, 2, 11, 0], True),
        ([2, 2, 10, 0], False),
        ([4, 5, 7, 6], True),
        ([1, 7, 11, 1], False),
    ],
)
def test_a_small_sum_may_be_a_coincidence(tmp_path, sums, doubtful):
    rows = [[1, 1, 1, 0], [sums[0] - 1, sums[1] - 1, sums[2] - 1, sums[3]], sums]
    assert ("Row 3 is the sum" in read(tmp_path, rows).said) == doubtful


def test_two_equal_rows_are_not_a_total(tmp_path):
    assert read(tmp_path, ",a,b,c\nRosa,5,7,9\nErica,5,7,9\n").counts == [[5, 7, 9]] * 2


@pytest.mark.parametrize("turn", [list, turned])
def test_attributes_go_to_their_own_guild_and_average_over_spellings(tmp_path, turn):
    rows = [
        ["", "Apis", "Osmia", "Flowers"],
        ["Rosa canina", 3, 5, 30],
        ["Rosa_canina", 4, 0, 70],
        ["rosa canina", 0, 1, ""],
        ["Erica cinerea", 0, 7, 11],
        ["Abundance", 13, 17, ""],
    ]
    found = read(tmp_path, turn(rows))
    assert found.web == (PLANTS[:2], ["Apis", "Osmia"], [[7, 6], [0, 7]])
    assert found.attribute("flowers") == {"Rosa canina": 50, "Erica cinerea": 11}
    assert found.attribute("abundance") == {"Apis": 13, "Osmia": 17}
    assert "2 other spellings" in found.said


@pytest.mark.parametrize("turn", [list, turned])
def test_among_codes_those_with_flowers_are_the_plants(tmp_path, turn):
    found = read(tmp_path, turn([["", "c1", "c2", "Flowers"], ["r1", 3, 5, 30], ["r2", 0, 7, 9]]))
    assert found.plants == ["r1", "r2"] and "Assumed" not in found.said


@pytest.mark.parametrize(
    "corner, rows",
    [
        ([["Pollinator \\ Plant"]], "pollinators"),
        ([["Plant / Pollinator"]], "plants"),
        ([["Pollinator / Plant / Bee"]], None),
        ([["Flower visitors"]], "pollinators"),
        ([["Flowers visited"]], "plants"),
        ([["", "Plant"], ["", ""]], "pollinators"),
        ([["", "Pollinator"], ["", ""]], "plants"),
        ([["", ""], ["Pollinator", "Plant"]], "pollinators"),
        ([["", "", ""], ["", "Pollinator", "Plant"]], "pollinators"),
        ([["", "", ""], ["", "", "Plant"], ["", "", ""]], "pollinators"),
        ([["", "Pollinator"]], "pollinators"),
        ([[""], ["Pollinator"]], "pollinators"),
        ([["Plant"], ["Pollinator"]], "pollinators"),
        ([["Pollinator"], ["Pollinator"]], "plants"),
        ([["Plant"], ["Plant"]], "pollinators"),
        ([["Plant"], [""]], None),
        ([["", "Plant"], ["Plant", ""]], None),
    ],
)
def test_the_corner_says_who_is_in_the_rows(tmp_path, corner, rows):
    top, left = len(corner), len(corner[0])
    cells = [[*line, "c1", "c2", "c3"] for line in corner]
    cells += [[*["r1"] * left, 3, 5, 0], [*["r2"] * left, 0, 7, 4]]
    found = read(tmp_path, cells, header_rows=top, label_columns=left)
    assert len(found.plants) == (3 if rows == "pollinators" else 2)
    assert ("Assumed" in found.said) == (rows is None)
    assert ("do not settle" in found.said) == (corner == [["", "Plant"], ["Plant", ""]])


def test_names_beat_the_corner_and_the_option_beats_both(tmp_path):
    found = read(tmp_path, table(corner="Pollinator"))
    assert found.web == web() and "A label suggests pollinators in rows" in found.said
    assert "Salvia verbenaca and 1 more" in found.said
    for rows in ({}, {"rows": "plants"}):
        assert "suggest" not in read(tmp_path, table(corner="Plant"), **rows).said
    found = read(tmp_path, table(), rows="pollinators")
    assert found.plants == VISITORS and "verbenaca and 1 more) suggest plants" in found.said
    assert "file suggests plants" in read(tmp_path, "Plant,c1\nr1,3\n", rows="pollinators").said
    said = read(tmp_path, COUNTS).said
    assert "(row 1, row 2, row 3 and 1 more)" in said
    assert "in columns (column 1, column 2, column 3 and 2 more)" in said


@pytest.mark.parametrize(
    "rows, columns, plants_in_rows",
    [
        # Each side scores its share of plants less its share of bees; a quarter's lead decides.
        ("r1 r2 r3 r4", "Rosa c2 c3 c4", False),
        ("r1 r2 r3 r4", "Rosa c2 c3 c4 c5", None),
        ("Apis r2 r3 r4", "c1 c2 c3", False),
        ("r1 r2 r3", "Apis c2 c3 c4", True),
        ("Rosa Apis r3 r4", "c1 c2", None),
        ("r1 r2", "Rosa Apis c3 c4", None),
        ("Rosa Erica r3 r4", "Salvia Thymus c3 c4", None),
        ("Rosa r2 r3 r4", "Salvia Thymus Erica Apis", False),
        ("Salvia Thymus Erica Apis", "Rosa c2 c3 c4", True),
    ],
)
def test_how_many_known_names_settle_the_guilds(rows, columns, plants_in_rows):
    found = reading(pd.DataFrame(7, rows.split(), columns.split()))
    assert found.plants == (columns if plants_in_rows is False else rows).split()
    assert ("Assumed" in found.said) == (plants_in_rows is None)


@pytest.mark.parametrize(
    "others, traits, is_network",
    [
        (VISITORS[:2], 2, True),
        (VISITORS[:2], 3, False),
        (VISITORS[:3], 3, True),
        (VISITORS[:3], 4, False),
        (["c1", "c2"], 1, False),
        (["c1", "c2", "c3"], 1, True),
        (["c1", "c2", "c3"], 2, False),
        (["c1", "c2", "c3", "c4"], 2, False),
        (["c1", "c2", "c3", "c4", "c5"], 2, True),
    ],
)
def test_how_many_measurements_make_a_table_of_traits(tmp_path, others, traits, is_network):
    header = [*others, *["Height cm", "Corolla depth", "Nectar", "Mass"][:traits]]
    rows = [["", *header], *([name, *[n] * len(header)] for name, n in [("Rosa", 7), ("Erica", 9)])]
    if is_network:
        found = read(tmp_path, rows)
        assert found.pollinators == others
        assert found.attribute("height_cm") == {"Rosa": 7, "Erica": 9}
    else:
        assert "table of traits" in refusal(tmp_path, rows)
        assert read(tmp_path, rows, as_species=header).pollinators == header


@pytest.mark.parametrize("position", range(1, 7))
def test_notes_and_sites_among_the_counts_are_no_species(tmp_path, position):
    rows = with_column(table(corner="Plant"), position, ["Notes", "wet", "dry", "wet", "wet"])
    assert read(tmp_path, rows).web == web()
    for left in (1, 2, 3):
        rows = with_column(table(corner="Plant"), position, ["Site", 7, 9, 9, 7])
        for _ in range(left - 1):
            rows = with_column(rows, 0, ["Family", *["Rosaceae"] * 4])
        assert read(tmp_path, rows, site=9).web == (PLANTS[1:3], VISITORS, COUNTS[1:3])


@pytest.mark.parametrize("left", [1, 2, 3])
@pytest.mark.parametrize("top", [1, 2, 3])
def test_ticks_are_links_wherever_the_matrix_begins(tmp_path, top, left):
    ticks = [["", "x", "x"], ["x", "", ""], ["", "", "x"], ["x", "x", ""]]
    rows = [[*[""] * left, *VISITORS[:3]]] * top
    rows += [[*["Rosales"] * (left - 1), a, *row] for a, row in zip(PLANTS, ticks, strict=True)]
    found = read(tmp_path, rows)
    assert found.counts == [[len(cell) for cell in row] for row in ticks]
    assert "each 'x' as a link" in found.said


@pytest.mark.parametrize(
    "cells, is_link",
    [
        ("x,0\nErica,0,0", True),
        ("x,1\nErica,0,0", False),
        ("x,1\nErica,1,x", True),
        ("x,2\nErica,1,x", False),
        ("x,x\nErica,x,5", True),
        ("7,7\nErica,7,x", True),
        ("x,x,1\nErica,1,1,x\nSalvia,1,1,1", True),
    ],
)
def test_a_tick_among_counts_is_refused(tmp_path, cells, is_link):
    text = ",".join(["", *VISITORS[: cells.split("\n")[0].count(",") + 1]]) + f"\nRosa,{cells}\n"
    options = {"header_rows": 1, "label_columns": 1}
    if is_link:
        rows = [line.split(",")[1:] for line in text.replace(",x", ",1").splitlines()[1:]]
        assert read(tmp_path, text, **options).counts == np.array(rows, int).tolist()
    else:
        assert "line 2, column 2: 'x'" in refusal(tmp_path, text, **options)


def test_repeated_and_shared_names_get_names_of_their_own():
    frame = pd.DataFrame(7, ["a", "a", "a (2)", "a", "b"], ["b", "c"])
    found = reading(frame)
    assert found.plants == ["a", "a (2)'", "a (2)", "a (3)", "b (plant)"]
    assert found.pollinators == ["b (pollinator)", "c"]
    assert "Duplicate plant names were kept as separate species: a (×3)." in found.said


@pytest.mark.parametrize(
    "names, kept",
    [
        (["aBc", "abc"], ["aBc", "abc"]),
        (["aBcd", "Abcd"], ["Abcd"]),
        (["Rosa_alba", "ROSA ALBA", "Rosa alba"], ["Rosa alba"]),
        (["Rosa sp 1 2", "Rosa sp 12"], ["Rosa sp 1 2", "Rosa sp 12"]),
    ],
)
def test_which_spellings_are_one_species(names, kept):
    assert reading(pd.DataFrame(7, names, ["v"]), rows="plants").plants == kept


@pytest.mark.parametrize("length", [7, 8, 9, 60, 61])
def test_names_a_letter_apart_are_pointed_out_wherever_the_letter_is(length):
    name = ("Abcdefghijklmnopqrstuvwxy" * 3)[:length]
    for k in (0, 1, 2, 3, 4, length - 1):
        frame = pd.DataFrame(7, [name, name[:k] + "z" + name[k + 1 :]], ["v"])
        assert ("typos" in reading(frame).said) == (8 <= length <= 60)
    for k in range(5):
        frame = pd.DataFrame(7, [name, name[:k] + "zz" + name[k + 2 :]], ["v"])
        assert "typos" not in reading(frame).said
