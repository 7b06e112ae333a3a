"""The arithmetic of cells, dates, sizes and metrics, on values worked out by hand."""

import math

import numpy as np
import pytest
from scipy import sparse

from netmut import NetmutError
from netmut.networks import activity, metrics, modularity
from netmut.networks.formats import sheet, size_limits
from netmut.networks.options import TableOptions
from netmut.networks.tables import column_roles


def test_column_letters_count_in_base_twenty_six():
    letters = [b"A", b"Z", b"AA", b"CE", b"XFD", b"BAAA"]
    numbers = [1, 26, 27, 3 * 26 + 5, 16_384, 2 * 17_576 + 676 + 26 + 1]
    assert list(map(size_limits._column_number, letters)) == numbers


def test_each_ods_table_spans_to_its_last_filled_cell():
    def row(repeats, *cells):
        return f'<table:table-row n-repeated="{repeats}">' + "".join(cells)

    full, gap = '<table:table-cell value-type="x">', '<table:table-cell n-repeated="5"/>'
    first = row(3, full, gap, full, gap) + row(7, full) + row(90, gap)
    content = f'<table:table name="a">{first}<table:table name="b">{row(3, full, full)}'
    extents = list(size_limits._ods_extents(content.encode()))
    assert extents == [(0, 0), ((3 + 7) * (1 + 5 + 1), 3), (3 * 2, 2)]


def test_an_ods_row_without_attributes_keeps_its_first_cell():
    content = b'<table:table-row><table:table-cell value-type="x" n-repeated="5">'
    assert list(size_limits._ods_extents(content)) == [(5, 1)]


def test_the_limits_on_cells_and_digits_are_themselves_allowed():
    sheet.check_cell_count(30_000_000)
    with pytest.raises(NetmutError, match="30,000,001"):
        sheet.check_cell_count(30_000_001)
    table = sheet.make_sheet([["7,5".zfill(400), "7,5".zfill(401)]])
    np.testing.assert_equal(table.values, [[7.5, np.nan]])


def test_truth_values_are_ones_and_zeros_and_only_a_lone_quote_is_dropped():
    assert sheet.make_sheet([["TRUE", "false"]]).values.tolist() == [[1, 0]]
    assert sheet.make_sheet([['a"', '"b"', '"c"d"']]).text.tolist() == [["a", '"b"', '"c"d"']]


@pytest.mark.parametrize(
    ("text", "delimiter"),
    [
        ("a;b,c\nd,e", ";"),
        ("a;b,c\nd,e\nf,g", ","),
        ("a;b,c\na;b,c\nd,e\nf,g", ";"),
        ("a;b,c\na;b,c\nd,e\nf,g\nh,i", ","),
        ("a;b,c\na;b;b,c\na;b;b;b,c", ","),
        ("a;b c\na;b;b c\na;b;b;b c", ";"),
        ("a;b,c\na;b,c\na;b;b,c\na;b;b;b,c", ";"),
        ("a\nb", ","),
    ],
)
def test_a_delimiter_must_cut_half_the_lines_alike(text, delimiter):
    assert sheet._find_delimiter(text) == delimiter


def test_lines_are_counted_past_blank_lines_and_cells_that_span_two():
    table = sheet.text_sheet(b'a,b\n\n"c\nd",3\ne,4\nf,5\n', TableOptions())
    assert table.lines.tolist() == [1, 3, 5, 6]


@pytest.mark.parametrize(
    ("cells", "once"),
    [
        ("a.bcd", True),
        ("a.bcde", False),
        (".abc", False),
        ("a..bb", False),
        ("aa..", False),
        ("a..a", True),
    ],
)
def test_a_column_is_written_once_if_a_fifth_is_blank_and_no_neighbours_repeat(cells, once):
    text = np.array(list(cells))
    assert column_roles.is_written_once(text, text == ".") == once


def test_a_survey_needs_two_days_to_have_a_start():
    starts = [activity.survey_start(np.array(d)) for d in ([90.0], [90.0, 95], [9.0, 350])]
    assert starts == [None, 90, 350]


@pytest.mark.parametrize(
    ("rows", "columns", "counts"),
    [
        ([3, 7], [4, 6], [[1, 2], [3, 4]]),  # from 1.2, 1.8, 2.8 and 4.2
        ([7, 3], [6, 4], [[4, 3], [2, 1]]),
        ([2, 8], [2, 3, 5], [[0, 1, 1], [2, 2, 4]]),  # from 0.4, 0.6, 1 and 1.6, 2.4, 4
        ([3, 7], [2, 3, 5], [[1, 1, 1], [1, 2, 4]]),  # from 0.6, 0.9, 1.5 and 1.4, 2.1, 3.5
    ],
)
def test_expected_visits_are_rounded_to_the_nearest_table_with_those_totals(rows, columns, counts):
    rows, columns = np.array(rows, float), np.array(columns, float)
    assert metrics._round_to_totals(np.outer(rows, columns) / 10, rows, columns).tolist() == counts


def test_the_largest_totals_are_paired_first():
    # 9 and 7 leave 2, and 4 and 5 leave 1; the 2 then goes to the two ones.
    cells = metrics._min_entropy_counts(np.array([4, 9]), np.array([5, 1, 7]))
    assert cells.tolist() == [7, 4, 1, 1]


@pytest.mark.parametrize("shape", [(3, 5), (49, 60), (50, 60), (70, 51)])
def test_the_spectral_radius_of_a_complete_network(shape):
    links = sparse.csr_array(np.ones(shape))
    assert metrics._spectral_radius(links) == pytest.approx(math.sqrt(math.prod(shape)))


def test_modules_that_no_single_move_would_join_are_merged():
    # Two equal blocks have Q = 1/2. Each starts as two halves, held apart by their heavy links.
    block = np.array([[3, 2], [2, 3]])
    shares = sparse.csr_array(np.kron(np.eye(2), block) / 20)
    score, modules = modularity._improve(shares, np.arange(4))
    assert score == pytest.approx(0.5)
    assert modules[0] == modules[1] != modules[2] == modules[3]
