"""Synthetic tables at the extremes of shape, and those that could pass for another kind."""

import pytest
from read_back import PLANTS, VISITORS, read, refusal, table, turned, web


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_a_line_of_spaces_is_no_species_but_a_line_of_commas_is(tmp_path, width):
    first, last = ",".join(["3"] * width), "5" + "," * (width - 1)
    expected = [[3] * width, [5] + [0] * (width - 1)]
    assert read(tmp_path, f"{first}\n \n{last}\n", delimiter=",").counts == expected
    if width > 1:
        found = read(tmp_path, f"{first}\n{',' * (width - 1)}\n{last}\n", delimiter=",")
        assert found.counts == [expected[0], [0] * width, expected[1]]


@pytest.mark.parametrize("turn", [list, turned])
@pytest.mark.parametrize("labels", range(1, 5))
def test_the_only_counts_are_never_taken_for_an_index(tmp_path, labels, turn):
    def counts(header, *more):
        body = [[*[f"p{k}"] * labels, k, *more] for k in range(1, 8)]
        option = "header_rows" if turn is list else "label_columns"
        rows = turn([[*[""] * labels, *header], *body])
        return read(tmp_path, rows, **{option: 1}).graph.size("weight")

    assert counts(["v1"]) == 28
    assert counts(["No", "v1"], 9) == 63


@pytest.mark.parametrize("width", [2, 3, 4, 5])
def test_a_last_column_of_text_does_not_hide_the_counts(tmp_path, width):
    rows = [[*row, "wet" if k else "Soil"] for k, row in enumerate(table(4, width))]
    assert read(tmp_path, rows, set_aside=["Soil"]).web == web(4, width)


@pytest.mark.parametrize("labels", [5, 11, 12])
def test_up_to_twelve_lines_of_labels_are_found(tmp_path, labels):
    header, *body = table()
    rows = [[*[""] * (labels - 1), *header], *([*["Rosales"] * (labels - 1), *r] for r in body)]
    assert read(tmp_path, rows).web == web()
    rows = [*[["", *["Apidae"] * 5]] * (labels - 1), header, *body]
    assert read(tmp_path, rows, label_columns=1).web == web()


@pytest.mark.parametrize("width", [1, 2, 3, 5])
def test_species_over_the_counts_make_a_matrix_despite_two_columns_of_names(tmp_path, width):
    header, *body = table(4, width)
    hosts = ["Quercus robur", "Fagus sylvatica", "Quercus robur", "Pinus nigra"]
    rows = [["Plant", "Under", *header[1:]]]
    rows += [[name, host, *counts] for (name, *counts), host in zip(body, hosts, strict=True)]
    assert read(tmp_path, rows).web == web(4, width)


@pytest.mark.parametrize("columns", [0, 3, 198, 230])
def test_a_wide_field_table_is_still_a_long_table(tmp_path, columns):
    rows = [["plant", "pollinator", *["notes"] * columns]]
    rows += [[a, b, *["dry"] * columns] for a, b in zip(PLANTS, VISITORS, strict=False)]
    assert list(read(tmp_path, rows).links) == list(zip(PLANTS, VISITORS, strict=False))


@pytest.mark.parametrize("height", [1, 2, 3])
def test_a_header_in_two_rows_over_codes(tmp_path, height):
    body = [[f"p{k}", "dry", f"a{k}", 3 + 2 * k] for k in range(height)]
    expected = {(row[0], row[2]): row[3] for row in body}
    for header in (
        [["Plant", "", "Pollinator", ""], ["species", "notes", "species", "visits"]],
        [["What", "", "Who", "visits"], ["plant", "notes", "pollinator", ""]],
    ):
        assert read(tmp_path, header + body).links == expected


@pytest.mark.parametrize("bees, found", [(2, False), (3, True), (4, True)])
def test_three_known_bees_in_ten_make_the_other_column_the_plants(tmp_path, bees, found):
    visitors = [*["Apis", "Bombus", "Osmia", "Andrena"][:bees], *(f"v{k}" for k in range(bees, 10))]
    rows = [["a", "b"], *([name, f"p{k % 3}"] for k, name in enumerate(visitors))]
    if found:
        assert read(tmp_path, rows).web[:2] == (["p0", "p1", "p2"], visitors)
    else:
        assert "the plant column" in refusal(tmp_path, rows)


def test_a_notebook_shows_the_size_of_each_guild(tmp_path):
    shown = read(tmp_path, table(2, 3)).graph._repr_html_()
    assert all(fact in shown for fact in ("2 plants", "3 pollinators", "4 links", "weight 19"))
