"""Refuse a small file that would expand into a huge table, before a library expands it."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from netmut.errors import NetmutError
from netmut.files import check_size
from netmut.networks.formats.sheet import MAX_CELLS, check_cell_count

if TYPE_CHECKING:
    from rdata.parser import RObject

    Expander = Callable[[RObject], object]

_MAX_IMPLIED_CELLS = 3_000_000  # cells that a file implies and does not hold
_MAX_STREAMED_BYTES = 50 * 2**20  # of XML
_MAX_STREAMED_CELLS = 10**9


class _Extent(NamedTuple):
    cells: int
    filled: int


def is_sparse_xlsx(data: bytes) -> bool:
    """Whether it spans far more cells than it holds, as it does with one stray cell far below."""
    if not _is_xlsx(data):
        return False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
    if size > _MAX_STREAMED_BYTES:
        return False
    cells = sum(extent.cells for extent in _zip_extents(data))
    # Streaming is slow, so a file with much in it is streamed only if it cannot be held.
    least = _MAX_IMPLIED_CELLS if size < 2**21 else MAX_CELLS
    return least < cells <= _MAX_STREAMED_CELLS


def _is_xlsx(data: bytes) -> bool:
    if not data.startswith(b"PK"):
        return False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return "xl/workbook.xml" in archive.namelist()


def check_workbook(data: bytes) -> None:
    extents = list(_zip_extents(data) if data.startswith(b"PK") else _xls_extents(data))
    cells, filled = sum(e.cells for e in extents), sum(e.filled for e in extents)
    check_cell_count(cells)
    if cells > max(_MAX_IMPLIED_CELLS, 2000 * filled) and not _is_xlsx(data):
        raise NetmutError(
            f"the workbook spans {cells:,} cells and fills {filled:,}, which is over the limit",
            "Delete the stray cells far below or beside the table, or export the table as CSV.",
        )


def _xls_extents(data: bytes) -> Iterator[_Extent]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True, on_demand=True
    )
    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        check_cell_count(cells := sheet.nrows * sheet.ncols)
        rows = (sheet.row_types(row) for row in range(sheet.nrows) if sheet.row_len(row))
        yield _Extent(cells, sum(len(kinds) - kinds.count(xlrd.XL_CELL_EMPTY) for kinds in rows))
        book.unload_sheet(index)


def _zip_extents(data: bytes) -> Iterator[_Extent]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), "the unpacked workbook")
        for part in archive.infolist():
            if "worksheets/" in part.filename:
                # A cell that closes itself has only a format, and is not read.
                cell = rb"""\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>"""
                cells = re.findall(cell, archive.read(part))
                width = max((_column_number(c) for c in {c for c, _ in cells}), default=0)
                yield _Extent(width * max((int(row) for _, row in cells), default=0), len(cells))
            elif part.filename == "content.xml":
                yield from _ods_extents(archive.read(part))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters[:4])))


def _ods_extents(content: bytes) -> Iterator[_Extent]:
    """One element may stand for millions of repeats."""
    row = column = height = width = filled = 0
    for tag in re.finditer(
        rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s>/])[^>]*", content
    ):
        repeated = re.search(rb"""-repeated=["'](\d+)""", tag[0])
        count = int(repeated[1]) if repeated else 1
        if tag[1] == b"table":
            yield _Extent(height * width, filled)
            row = height = width = filled = 0
        elif tag[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in tag[0]:
                height, width, filled = row, max(width, column), filled + 1
    yield _Extent(height * width, filled)


def limited_sequences(expanders: Mapping[bytes, "Expander"]) -> dict[bytes, "Expander"]:
    """R stores 1:n as its ends. These expand such sequences only up to a limit in all."""
    total = 0.0

    def limited(expand: "Expander") -> "Expander":
        def checked(state: "RObject") -> object:
            nonlocal total
            total += abs(state.value[0])
            if not total <= _MAX_IMPLIED_CELLS:
                raise NetmutError(
                    f"it holds sequences of {total:,.0f} numbers, over the limit of"
                    f" {_MAX_IMPLIED_CELLS:,}",
                    "Save only the network.",
                )
            return expand(state)

        return checked

    return {
        kind: limited(expand) if kind.startswith(b"compact") else expand
        for kind, expand in expanders.items()
    }
