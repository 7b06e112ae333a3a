"""Each rule by which a table's layout is told, on the smallest tables that show it."""

import numpy as np
import pytest

from netmut import NetmutError
from netmut.networks.formats.sheet import TEXT, make_sheet
from netmut.networks.options import ReadOptions
from netmut.networks.tables import long_layout, matrix, matrix_axes, matrix_layout
from netmut.networks.tables.column_roles import columns_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def sheet(text):
    """Lines are parted by slashes, and cells by commas."""
    return make_sheet([line.split(",") for line in text.split("/")])


def spelled(table):
    return "/".join(",".join(row).rstrip(",") for row in table.text)


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("Title/a,b,c", "a,b,c"),
        ("Title/More/a,b,c", "a,b,c"),
        ("Title/More/Again/a,3,4", "a,3,4"),
        ("7/a,b,c/d,3,4", "7/a,b,c/d,3,4"),
        ("B1/a,3/b,4", "B1/a,3/b,4"),
        ("Title/x,B1/a,3/b,4", "x,B1/a,3/b,4"),
        ("x,B1,B2/a,3,4/b,,/c,,", "x,B1,B2/a,3,4/b/c"),
        ("x,B1,B2/a,3,4/b,,/Note/More,,", "x,B1,B2/a,3,4/b"),
        ("x,B1,B2/a,3,4/b,,,", "x,B1,B2/a,3,4/b"),
        ("x,B1,B2/Note/a,3,4", "x,B1,B2/Note/a,3,4"),
        ("Title/More", "Title/More"),
    ],
)
def test_which_lines_are_titles_or_footers(text, kept):
    assert spelled(matrix_layout._without_titles(sheet(text))) == kept


@pytest.mark.parametrize("above", range(4))
@pytest.mark.parametrize("distance", [1, 11, 12])
def test_a_cut_title_needs_a_header_within_eleven_lines(above, distance):
    text = "Title/" * above + "Cut,title/" + "/" * (distance - 1) + "x,A,B,C,D/a,3,4,5,6/b,3,4,5,6"
    assert ("Cut" in matrix_layout._without_titles(sheet(text)).text) == (distance > 11)


@pytest.mark.parametrize(
    ("text", "aligned"),
    [
        ("A,B/a,3,4", ",A,B/a,3,4"),
        ("A,B/a,3,/b,4,", ",A,B/a,3/b,4"),
        ("A,B,C/a,3,4,/b,4,5,", ",A,B,C/a,3,4/b,4,5"),
        ("A/a,/b,", "A/a/b"),
        ("id,B/a,3,/b,4,", "id,B/a,3/b,4"),
        ("A,id/a,3,/b,4,", ",A,id/a,3/b,4"),
        ("7,8/a,3,4", ",7,8/a,3,4"),
        ("7,8/5,3,4", "7,8/5,3,4"),
        (",B/a,3,4", ",B/a,3,4"),
        ("A,B/a,3,4/b,5", "A,B/a,3,4/b,5"),
        ("A,B/a,3,4,5", "A,B/a,3,4,5"),
        ("A,B", "A,B"),
    ],
)
def test_a_header_moves_only_if_it_is_one_cell_short(text, aligned):
    assert spelled(matrix_layout._align_short_header(sheet(text))) == aligned


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("x,y,z,w/a,3,b,4", 3),
        ("x,y,z,w,v/a,3,4,b,5", 1),
        ("x,y,z,w,v/a,b,3,c,5", 4),
        ("x,year,z,w,v/a,3,4,b,5", 4),
        ("x,y,notes,w/a,3,b,4", 1),
        ("x,notes,z/a,b,4", 2),
        ("x,notes,z/3,b,4", 2),
        ("x,y,z/a,b,3/a,4,3", 1),
        *[("x,y,z/a,b,3" + "/a,,3" * n, 2 if n < 4 else 1) for n in (3, 4, 5)],
        ("x,site,z/a,b,3" + "/a,,3" * 5, 2),
        ("x,y,site,z/a,c,b,3" + "/a,c,,3" * 5, 3),
        ("x,y,w,site,z/a,c,d,b,3" + "/a,c,d,,3" * 5, 4),
        ("x,y,site,z/a,4,b,3" + "/a,4,,3" * 5, 1),
    ],
)
def test_where_the_label_columns_end(text, left):
    assert matrix_layout._label_columns(sheet(text), 1) == left


@pytest.mark.parametrize(
    ("text", "top"),
    [
        ("x,A,B,3/a,3,4,5", 1),
        ("x,A,B,3,4/a,3,4,5,6", 0),
        (",A,3,4/a,3,4,5", 1),
        (",A,A,4/a,3,4,5", 0),
        ("x,A,A,A,4/a,3,4,5,6", 0),
        ("x,A,A/a,3,4", 1),
        ("x,A,B/a,3,4/b,C,D/c,3,4", 3),
        ("x,A,B/a,3,4/a,3,4/b,C,D/c,3,4", 1),
    ],
)
def test_where_the_header_rows_end(text, top):
    assert matrix_layout._header_rows(sheet(text), 1) == top


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        (",7/9,3", True),
        ("x,7,8/9,3,4", True),
        ("5,7,8/9,3,4", False),
        (",7,8", False),
        (",7,7/9,3,4", False),
        (",7,8/9,3,4/9,3,4", False),
        (",7.5,8/9,3,4", False),
        (",7,8/9,a,4", False),
        (",1,2,3/0,,4,4/1,4,4,4/2,4,4,4", True),
    ],
)
def test_whether_the_edges_are_codes(text, codes):
    assert matrix_layout._has_numeric_names(sheet(text)) == codes


@pytest.mark.parametrize(
    "text",
    [",1,2/1,,4/2,4,4/3,4,4", ",2,3,4/1,4,4,/2,4,4,4/3,4,4,4", ",1,3,5/1,4,4,4/2,4,4,4/3,,4,4"],
)
def test_edges_round_blanks_must_count_up_three_times_from_zero_or_one(text):
    with pytest.raises(NetmutError, match="codes or counts"):
        matrix_layout._has_numeric_names(sheet(text))


@pytest.mark.parametrize(
    ("line", "start", "is_index"),
    [
        ("id,7,3,9", 1, True),
        ("id,7", 1, True),
        ("id,7,3,3", 1, False),
        ("id,7,3.5,9", 1, False),
        ("id,,7,,,9,", 1, True),
        ("id,7,,,,9", 1, False),
        ("x,id,1,2,3", 2, True),
        ("x,y,id,1,2,3", 3, True),
        ("id,x,1,2,3", 2, False),
        ("x,id,7,3,9", 2, False),
        ("X,1,2,3,4,5", 1, True),
        ("1,2,3", 0, False),
    ],
)
def test_whether_a_first_row_only_numbers_the_species(line, start, is_index):
    table = sheet(f"{line}/4")
    assert matrix_layout._is_index(table.text, table.values, 0, start, "row") == is_index


@pytest.mark.parametrize(
    ("text", "titles"),
    [
        ("S/,A,B/a,3,4/T/,A,B/a,5,6", ["S", "T"]),
        ("x,7/S/,A,B/a,3,4/T/,A,B/a,5,6", ["S", "T"]),
        ("7,8/S/,A,B/a,3,4/T/,A,B/a,5,6", []),
        ("7/,A,B/a,3,4/8/,A,B/a,5,6/9/,A,B/a,5,6", ["7", "8", "9"]),
        ("S/,A,B/a,3,4", []),
        ("S/,A,B/a,3,4/S/,A,B/a,5,6", []),
        ("S/,A,B/a,3,4/T/,A/a,5", []),
        ("S/,A,B/a,3,4/T,7/,A,B/a,5,6", []),
        ("S/,A,B/a,3,4/,T/,A,B/a,5,6", []),
        ("S/,A,B/a,3,4/T/A,B,7/a,5,6", []),
        ("S/,A,B/a,3,4/T/,A,B/a,b,c", []),
    ],
)
def test_stacked_matrices_each_need_a_title_a_header_and_counts(text, titles):
    assert list(matrix_layout.stacked_tables(sheet(text))) == titles


@pytest.mark.parametrize("before", [0, 5, 6])
def test_a_repeated_header_is_dropped_if_a_site_is_among_its_first_six_cells(before):
    header, row = "x," * before + "site,A", "x," * before + "site,3"
    table = matrix_layout.without_repeated_header(sheet("/".join([header, row, header, row])))
    assert table.lines.tolist() == ([1, 2, 4] if before < 6 else [1, 2, 3, 4])


@pytest.mark.parametrize(
    ("text", "header"),
    [
        (",Plant,Bee/genus,genus,species/a,b,c", []),
        ("Plant,,x/genus,species,/a,b,3", ["Plant genus", "Plant species", "x"]),
        ("Plant,,/genus,species,visits/a,b,3", ["Plant genus", "Plant species", "visits"]),
        ("Plant,,/genus,species,bee/a,b,c", ["Plant genus", "Plant species", "bee"]),
        ("x,,/genus a,species b,2019/a,b,2019", ["genus a", "species b", "2019"]),
        ("x,/genus a b,species/a,b", []),
        ("x,/genus a b c,species/a,b", []),
        ("x,/genus,y/a,b", []),
        ("x,/genus,species", []),
        ("x,/genus,species/genus,b", []),
        ("x,,/genus,species,Salvia/a,b,3", []),
    ],
)
def test_a_header_in_two_rows(text, header):
    assert long_layout._two_row_header(sheet(text)) == header


@pytest.mark.parametrize(
    ("text", "options", "is_long"),
    [
        ("x,y/a,b", {}, True),
        ("x,y/a,3", {}, False),
        ("x,y/a,b", {"set_aside": ["a"]}, False),
        ("x,y/a,b", {"rows": "plants"}, False),
        (",,A/a,b,3", {}, False),
        (",y,A/a,b,3", {}, True),
        ("x,,A/a,b,3", {}, True),
        ("x,y,A,B,visits/a,b,3,4,5", {"rows": "plants"}, True),
        ("x,y,A,B,C,visits/a,b,3,4,5,6", {}, False),
        ("x,y,A,B,C,D,visits/a,b,3,4,5,6,7", {}, False),
        ("x,y,A,B,C,id/a,b,3,4,5,6", {}, True),
        ("x,notes,A/a,b,3", {}, True),
        ("x,notes,A,B/a,b,3,4", {}, False),
        ("x,A,y,B,C,D/a,3,b,4,5,6", {}, False),
        ("x,A,B,y,C,D/a,3,4,b,5,6", {}, True),
        ("x,y,A,z,B,C,D/a,b,3,c,4,5,6", {}, False),
        ("x,y,z,A,w,B,C,D/a,b,c,3,d,4,5,6", {}, False),
        ("x,y,A,B,z,C,D/a,b,3,4,d,5,6", {}, True),
        ("plant,y,A,B/a,b,3,4", {}, True),
        ("plant,y,A,B,C/a,b,3,4,5", {}, False),
        ("genus,species/a,b", {}, True),
        ("genus,species,A/a,b,3", {}, False),
        ("genus,species,x,A/a,b,c,3", {}, False),
        ("genus,y,A/a,b,3", {}, True),
    ],
)
def test_the_shape_of_a_long_table(text, options, is_long):
    table = sheet(text)
    columns = columns_of(list(table.text[0]), table.take(slice(1, None)))
    is_text = table.kinds[1] == TEXT
    assert long_layout._has_long_shape(table, columns, is_text, ReadOptions(**options)) == is_long


@pytest.mark.parametrize(
    ("text", "options", "is_long"),
    [
        ("plant,bee/a,b", {}, True),
        ("plant,bee", {}, False),
        ("plant,bee/a,b", {"header_rows": 1}, True),
        ("plant,bee/a,b", {"header_rows": 2}, False),
        ("plant,bee/a,b", {"label_columns": 0}, False),
        ("x,y/3,4", {"plant": 1}, True),
        ("x,y/3,4", {"pollinator": 1}, True),
        *[
            ("plant,bee" + ",x" * (width - 2) + "/" + ",".join(cells), {}, is_long)
            for width, text, is_long in ((200, 9, True), (201, 9, False), (201, 10, True))
            for cells in [["a"] * text + ["3"] * (width - text)]
        ],
        ("x,y,A,B/Salvia,Bombus,c,3/Erica,Apis,3,4/Rubus,Osmia,3,4", {}, True),
        ("x,y,A,B/Salvia,Bombus,c,d/Erica,Apis,3,4/Rubus,Osmia,3,4", {}, False),
        (",,A/Salvia,Bombus,3/Erica,Apis,5", {}, False),
        (",y,A/Salvia,Bombus,3/Erica,Apis,5", {}, True),
        ("x,y,Osmia/Salvia,Bombus,3/Erica,Apis,5", {}, False),
        ("x,y,Rubus/Salvia,Bombus,3/Erica,Apis,5", {}, False),
        ("x,y,Rubus,Osmia/Salvia,Bombus,3,4/Erica,Apis,5,4", {}, False),
        ("x,y,Zzyzx alba/Salvia,Bombus,3/Erica,Apis,5", {}, True),
        *[("x,y,A/a,b,3" + "/c,,3" * n, {}, n < 9) for n in (8, 9, 10)],
    ],
)
def test_whether_a_table_is_long(text, options, is_long):
    assert long_layout.is_long(sheet(text), ReadOptions(**options)) == is_long


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("A,x/,y/B,z/,w/,v", ["A x", "A y", "B z", "B w", "B v"]),
        ("A,x/,y/,Z/,W", ["x", "y", "Z", "W"]),
        ("A,x/,y/,z/,W/,V", ["A x", "A y", "A z", "A W", "A V"]),
        ("A,x/,/B,y", ["A x", "", "B y"]),
        (",x/A,y/B,z", ["x", "A y", "B z"]),
        ("A,X/B,", ["A X", "B"]),
        ("A,b,x/,,y/,c,z", ["A b x", "A b y", "A c z"]),
        ("A,B,X/A,,Y", ["X", "Y"]),
    ],
)
def test_gaps_in_a_level_are_filled_only_over_mostly_epithets(text, names):
    assert matrix_axes._join_levels(sheet(text).text) == names


@pytest.mark.parametrize(
    ("corner", "guild"),
    [
        ("x,plant", "plants"),
        ("x,y/plant,z", "plants"),
        ("x,y/z,plant", None),
        ("x,y,z/u,plant,v", "plants"),
        ("x,y,z/u,v,plant", None),
        ("x,y/u,v/plant,z", "plants"),
        ("x,y,plant/u,v,w", "pollinators"),
        ("x,y/u,plant/v,w", "pollinators"),
        ("plant,y/u,v", None),
        ("plant/x", None),
        ("bee/plant", "plants"),
        ("plant/plant", "pollinators"),
        ("x,plant/plant,y", None),
    ],
)
def test_each_cell_of_the_corner_labels_the_rows_the_columns_or_neither(corner, guild):
    assert matrix._guild_from_corner(np.array(sheet(corner).text)) == guild
