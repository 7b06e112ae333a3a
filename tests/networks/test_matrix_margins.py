"""Where a synthetic matrix begins and ends: titles, footers, short headers and indexes."""

import pytest
from read_back import COUNTS, PLANTS, VISITORS, read, refusal, table, turned, web, with_column


@pytest.mark.parametrize("indent", range(4))
@pytest.mark.parametrize("title", [["Survey"], ["Survey", "north slope"], ["Survey", *"abcdefgh"]])
def test_titles_are_set_aside_however_many_and_wherever_the_table_starts(tmp_path, title, indent):
    for lines in range(1, 5):
        rows = [[""] * indent + row for row in [title] * lines + table()]
        found = read(tmp_path, rows, delimiter=",")
        assert found.web == web() and "above or below" in found.said
        assert found.said.count("'Survey") == min(lines, 3)
        assert (f"and {lines - 3} more" in found.said) == (lines > 3)


@pytest.mark.parametrize("above", range(5))
def test_a_title_with_commas_may_stand_far_above_the_header(tmp_path, above):
    for between in (0, 1, 4, 10):
        rows = [["Survey"]] * above + [["Visits", "by plant"]] + [["Remark"]] * between + table()
        assert read(tmp_path, rows, delimiter=",").web == web()


@pytest.mark.parametrize("above", range(4))
@pytest.mark.parametrize("indent", range(3))
def test_a_header_with_spare_commas_is_not_a_title(tmp_path, above, indent):
    header, *body = table(corner="Plant")
    rows = [["Survey"]] * above + [[*header, "", ""], *body]
    assert read(tmp_path, [[""] * indent + row for row in rows], delimiter=",").web == web()


@pytest.mark.parametrize("above", range(5))
def test_a_lone_word_is_a_genus_over_epithets_and_a_title_over_names(tmp_path, above):
    titles = [["Survey", "", "", ""]] * above
    body = table(4, 3)[1:]
    epithets = [["", "Bombus", "", ""], ["", "terrestris", "lucorum", "hortorum"]]
    found = read(tmp_path, titles + epithets + body)
    assert found.pollinators == ["Bombus terrestris", "Bombus lucorum", "Bombus hortorum"]
    found = read(tmp_path, [*titles, ["", "", "Summer", ""], *table(4, 3)])
    assert found.web == web(4, 3) and "above or below" in found.said
    found = read(tmp_path, [*titles, ["", "Summer", "", ""], ["plant", "a", "b", "c"], *body])
    assert found.pollinators == list("abc") and "above or below" in found.said


@pytest.mark.parametrize("above", range(4))
def test_a_last_name_is_a_footer_after_a_gap_and_otherwise_a_species(tmp_path, above):
    name, source = ["Viola odorata", "", "", ""], ["Counted by hand", "", "", ""]
    for height in (2, 3, 4):
        rows = [["Survey", "", "", ""]] * above + table(height, 3)
        for footer in ([[], name], [[], [], name, source], [[""] * 4, name, source], [name[:1]]):
            found = read(tmp_path, rows + footer, delimiter=",")
            assert found.web == web(height, 3) and "above or below" in found.said
        for footer in ([], [[], source], [[""] * 4, source]):
            found = read(tmp_path, [*rows, name, ["Inula viscosa", "", "", ""], *footer])
            assert found.plants == [*PLANTS[:height], "Viola odorata", "Inula viscosa"]
            assert ("above or below" in found.said) == bool(above or footer)


@pytest.mark.parametrize("width", range(1, 6))
def test_a_header_without_its_corner_moves_over_the_counts(tmp_path, width):
    for height in (1, 2, 4):
        for above in ([], [[""] * (width + 1)], [[""] * (width + 1)] * 3):
            header, *body = table(height, width)
            assert read(tmp_path, [*above, header[1:], *body], delimiter=",").web == web(
                height, width
            )


def test_a_header_without_its_corner_over_numbered_rows(tmp_path):
    rows = [VISITORS, *([k, *row] for k, row in enumerate(COUNTS, 1))]
    assert read(tmp_path, rows).web == (list("1234"), VISITORS, COUNTS)
    rows = [[11, 12, 13, 14, 15], *table()[1:]]
    assert read(tmp_path, rows).web == (PLANTS, ["11", "12", "13", "14", "15"], COUNTS)


@pytest.mark.parametrize("extra", range(4))
def test_an_edge_list_with_row_names_and_no_corner(tmp_path, extra):
    header, more = ["plant", "pollinator", *["notes"] * extra, "visits"], ["dry"] * extra
    rows = [header, [1, "Rosa", "Apis", *more, 3], [2, "Erica", "Osmia", *more, 5]]
    assert read(tmp_path, rows).links == {("Rosa", "Apis"): 3, ("Erica", "Osmia"): 5}


@pytest.mark.parametrize("width", range(2, 6))
def test_a_comma_at_the_end_of_each_line_moves_nothing(tmp_path, width):
    for corner in ("", "Plant"):
        header, *body = table(4, width, corner)
        assert read(tmp_path, [header, *([*row, ""] for row in body)]).web == web(4, width)
    # With no corner, the empty last cells are those of a visitor that was never seen.
    found = read(tmp_path, [[*header[1:], "Eucera nigra"], *([*row, ""] for row in body)])
    assert found.pollinators == [*VISITORS[:width], "Eucera nigra"]
    assert found.counts == [[*row[:width], 0] for row in COUNTS]


@pytest.mark.parametrize("turn", [list, turned])
def test_numbers_families_and_codes_beside_the_names_are_left_out(tmp_path, turn):
    extras = {
        "number": ["No", 1, 2, 3, 4],
        "family": ["Family", "Rosaceae", "Ericaceae", "Lamiaceae", "Lamiaceae"],
        "code": ["Code", "RC", "EC", "SV", "TV"],
        "id": ["id", 17, 4, 31, 9],
    }
    for before, after in [
        (["number"], []),
        ([], ["number"]),
        ([], ["id"]),
        (["number", "family"], []),
        (["family", "number"], ["id"]),
        (["code", "family"], ["number"]),
        (["number", "code", "family"], ["id"]),
        (["family"], ["code"]),
    ]:
        rows = table(corner="Species")
        for name in after:
            rows = with_column(rows, 1, extras[name])
        for name in reversed(before):
            rows = with_column(rows, 0, extras[name])
        if turn is turned:  # so that the labels of the header rows form no header themselves
            rows[0][: len(before + after) + 1] = [""] * (len(before + after) + 1)
            if "id" in after:
                rows[0][len(before) + 1] = "id"
        assert read(tmp_path, turn(rows)).web == web(), (before, after)


@pytest.mark.parametrize("labels", range(5))
@pytest.mark.parametrize("turn, what", [(list, "column"), (turned, "row")])
def test_a_named_run_of_six_could_be_an_index_or_a_species(tmp_path, labels, turn, what):
    def rows(run):
        body = [[*[f"p{k}"] * labels, number, 7, 9 + 2 * k] for k, number in enumerate(run)]
        return turn([[*[""] * labels, "Nro", "v1", "v2"], *body])

    option = "header_rows" if what == "row" else "label_columns"
    for first in (0, 1):
        message = refusal(tmp_path, rows(range(first, first + 6)))
        assert f"{what} {labels + 1} of the table (Nro) runs" in message
        assert f"runs {first}, {first + 1}, {first + 2}," in message
        assert f"{option} to {labels + 1} if it is an index, or to {labels} if" in message
    assert "runs 1, 2, 3" in refusal(tmp_path, rows(range(1, 9)))
    for run in (range(1, 6), range(2, 8), [1, 2, 3, 4, 5, 7], [1, 2, 3, 4, 5, 5]):
        assert "Nro" in read(tmp_path, rows(run)).graph
    assert "Nro" not in read(tmp_path, rows(range(1, 7)), **{option: labels + 1}).graph


def test_row_numbers_that_r_calls_x_are_an_index_from_four_rows_on(tmp_path):
    def visitors(numbers):
        rows = [["X", "Apis", "Osmia"], *([k, 7, 5] for k in numbers)]
        return read(tmp_path, rows).pollinators

    assert visitors([1, 2, 3, 4]) == visitors([1, 2, 3, 4, 5]) == ["Apis", "Osmia"]
    assert visitors([1, 2, 3]) == visitors([1, 2, 4, 5]) == ["X", "Apis", "Osmia"]
    assert read(tmp_path, with_column(table(), 0, ["X", 1, 2, 3, 4])).web == web()


@pytest.mark.parametrize("cells", [[4, 9, 4, 6], [4, 9, 2.5, 6], [4, 9, 3, 6]])
def test_a_column_without_a_name_is_a_species_unless_it_counts_up(tmp_path, cells):
    found = read(tmp_path, with_column(table(), 1, ["", *cells]))
    assert found.pollinators == ["Pollinator 1", *VISITORS] and "1 column had no" in found.said
    if len(set(map(int, cells))) < 4 or 2.5 in cells:  # these could be no one's codes
        assert len(read(tmp_path, with_column(table(), 1, ["id", *cells])).pollinators) == 6


@pytest.mark.parametrize("line", range(1, 5))
def test_counts_above_a_second_header_are_refused_by_their_row(tmp_path, line):
    header, first, *body = table()
    message = refusal(tmp_path, [*[header] * line, first, header, *body])
    assert f"row {line + 1} of the table (Rosa canina) holds numbers" in message


def test_whole_numbers_round_an_empty_corner_are_codes(tmp_path):
    found = read(tmp_path, ",21,35,14\n7,3,0,3\n12,0,5,0.5\n")
    assert found.web == (["7", "12"], ["21", "35", "14"], [[3, 0, 3], [0, 5, 0.5]])
    assert "codes" in found.said
    assert read(tmp_path, ",21\n7,3\n").web == (["7"], ["21"], [[3]])
    for first in (0, 1):
        codes = [str(first + k) for k in range(3)]
        rows = with_column([codes, [3, "", 3], ["", 5, 5], [4, 4, ""]], 0, ["", *codes])
        assert read(tmp_path, rows).counts == [[3, 0, 3], [0, 5, 5], [4, 4, 0]]


@pytest.mark.parametrize(
    "rows",
    [
        [["", 21, 21, 14], [7, 3, "", 3], [12, "", 5, 6]],
        [["", 21, 35, 14], [7, 3, "", 3], [7, "", 5, 6]],
        [["", 21, 3.5, 14], [7, 3, "", 3], [12, "", 5, 6]],
        [["", 21, 35, 14], [7.5, 3, "", 3], [12, "", 5, 6]],
        [[8, 21, 35, 14], [7, 3, "", 3], [12, "", 5, 6]],
        [[3, "", 4], ["", "", ""], [5, "", ""]],
        [[3, 5, 4], [7, "", 6], ["", "", ""]],
    ],
)
def test_edges_that_could_be_no_codes_are_counts_with_blanks_for_zeros(tmp_path, rows):
    assert read(tmp_path, rows).counts == [[cell or 0 for cell in row] for row in rows]


@pytest.mark.parametrize(
    "text", [",21,35,14\n7,3,,3\n12,,5,6\n", ",1,2\n1,3,\n2,,5\n", ",1,2,3\n1,3,,3\n2,4,5,6\n"]
)
def test_edges_that_could_be_codes_or_counts_are_refused(tmp_path, text):
    assert "codes or counts" in refusal(tmp_path, text)
    height = text.count("\n")
    for margin in (0, 1):
        found = read(tmp_path, text, header_rows=margin, label_columns=margin)
        assert len(found.plants) == height - margin


@pytest.mark.parametrize("headers", [1, 2, 3])
def test_a_line_that_lost_a_cell_is_refused_by_its_number(tmp_path, headers):
    for line in range(1, 5):
        rows = table()
        rows[line] = rows[line][:-1]
        message = refusal(tmp_path, [rows[0]] * (headers - 1) + rows)
        assert f"line {line + headers}: it has 5 cells where other lines have 6" in message
    assert read(tmp_path, ",Apis,Osmia\nRosa,3,5\nErica,7\n").counts == [[3, 5], [7, 0]]


@pytest.mark.parametrize("options", [{"header_rows": 5}, {"label_columns": 6}, {"header_rows": 7}])
def test_margins_that_leave_no_counts_are_refused(tmp_path, options):
    options = {"header_rows": 1, "label_columns": 1} | options
    assert "no matrix of numbers" in refusal(tmp_path, table(), **options)


@pytest.mark.parametrize("height", [1, 2, 3, 4])
def test_each_stacked_matrix_keeps_its_own_rows(tmp_path, height):
    sizes = {"Hill": (height, 2), "Marsh": (2, 5), "Dune": (3, 3)}
    rows = [row for site, size in sizes.items() for row in [[site], *table(*size)]]
    for site, size in sizes.items():
        assert read(tmp_path, rows, site=site, delimiter=",").web == web(*size)
    found = read(tmp_path, rows, site=["Marsh", "Dune"], delimiter=",")
    assert found.counts == [[6, 10, 0, 9, 4], [0, 14, 8, 0, 4], [6, 0, 8, 0, 0]]


def test_a_matrix_with_sites_beside_it_and_its_header_pasted_again(tmp_path):
    header = ["Site", "Plant", *VISITORS[:3]]
    hill = [["Hill", PLANTS[0], 3, 5, 0], ["", PLANTS[1], 0, 7, 4]]
    marsh = [["Marsh", PLANTS[0], 6, 0, 8], ["", PLANTS[2], 11, 0, 0]]
    for rows in ([header, *hill, *marsh], [header, *hill, header, *marsh]):
        assert read(tmp_path, rows).counts == [[9, 5, 8], [0, 7, 4], [11, 0, 0]]
        assert read(tmp_path, rows, site="Marsh").counts == [[6, 0, 8], [11, 0, 0]]


@pytest.mark.parametrize("before", range(5))
def test_numbered_occasions_may_come_before_the_names(tmp_path, before):
    rows = with_column(table(corner="Plant"), 0, ["Year", 2019, 2020, 2019, 2020])
    for header in ["Month", "Day", "Round", "Transect"][:before]:
        rows = with_column(rows, 0, [header, 5, 5, 7, 7])
    assert read(tmp_path, rows, year=2020).web == (PLANTS[1::2], VISITORS, COUNTS[1::2])
