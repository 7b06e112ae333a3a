"""Read the filled rows of a workbook's sheets."""

import io
import warnings
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple

from netmut.networks.formats.sheet import check_cell_count
from netmut.networks.formats.size_limits import check_workbook, is_sparse_xlsx

_MAX_GAP = 1000  # a longer run of empty rows or columns only separates stray cells from the table


class Rows(NamedTuple):
    cells: list[Sequence[object]]
    lines: list[int]
    columns: list[int]


def read_workbook(data: bytes, wanted: list[str]) -> dict[str, Rows]:
    """The `wanted` sheets if all are there, and otherwise every sheet that has any cell."""
    if is_sparse_xlsx(data):
        sheets = _streamed_sheets(data)
    else:
        check_workbook(data)
        sheets = _dense_sheets(data, wanted)
    return {name: rows for name, rows in sheets.items() if rows.cells}


def _dense_sheets(data: bytes, wanted: list[str]) -> dict[str, Rows]:
    """calamine is fast, but holds every cell of a sheet's span in memory."""
    from python_calamine import CalamineWorkbook

    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for name in wanted if wanted and set(wanted) <= set(book.sheet_names) else book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        if sheet.start:  # its rows begin at the top, and its columns at the first filled one
            empty = [""] * sheet.width
            rows = ((k, row) for k, row in enumerate(sheet.iter_rows(), 1) if row != empty)
            margin = [""] * sheet.start[1]
            sheets[name] = _without_long_gaps((k, margin + row) for k, row in rows)
    return sheets


def _streamed_sheets(data: bytes) -> dict[str, Rows]:
    import openpyxl

    sheets = {}
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it skips
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # or else it pads every row to the widest
            rows = enumerate(sheet.iter_rows(values_only=True), 1)
            sheets[sheet.title] = _without_long_gaps((k, row) for k, row in rows if row)
    return sheets


def _without_long_gaps(rows: Iterable[tuple[int, Sequence[object]]]) -> Rows:
    """Short gaps stay, since in a matrix without names an empty line is a species."""
    filled: dict[int, Sequence[object]] = {}
    filled_columns: set[int] = set()
    size = 0
    for line, row in rows:
        check_cell_count(size := size + len(row))
        if columns := [k for k, cell in enumerate(row, 1) if cell is not None and cell != ""]:
            filled[line] = row
            filled_columns.update(columns)
    lines, columns = _with_short_gaps(filled), _with_short_gaps(filled_columns)
    check_cell_count(len(lines) * len(columns))
    kept = set(columns)
    is_kept = [k in kept for k in range(1, max(columns, default=0) + 1)]
    cells = [list(compress(filled.get(line, ()), is_kept)) for line in lines]
    return Rows([row + [""] * (len(columns) - len(row)) for row in cells], lines, columns)


def _with_short_gaps(numbers: Iterable[int]) -> list[int]:
    kept: list[int] = []
    for number in sorted(numbers):
        last = kept[-1] if kept else 0
        kept += range(last + 1, number + 1) if number - last <= _MAX_GAP else [last + 1, number]
    return kept
