"""A grid of cells, from delimited text, a workbook or a DataFrame, with its numbers read."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from netmut.decoding import decode_table
from netmut.errors import NetmutError, clipped, warn
from netmut.files import clean_name
from netmut.networks.options import TableOptions

if TYPE_CHECKING:
    import pandas as pd

Selection = slice | list[int] | np.ndarray
MAX_CELLS = 30_000_000
TICKS = frozenset("xX×+*✓✔√•●") | {"yes", "Yes", "YES"}  # each stands for a link
_MAX_NUMBER_LENGTH = 400  # characters
_R_INTEGER_NA = -(2**31)  # reticulate passes it on as this number
BLANK, NUMBER, MISSING, TEXT = range(4)
_MISSING = {"na", "n/a", "nan", "#n/a", "null", "-", "–", "—", ".", "?"}
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_SPACE_DELIMITED = r'^[\d, ]{0,200}\d,\d{1,30} +\d|[^,"\n]" +("[^,\n]|\d)'
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?", re.ASCII),
}


@dataclass(frozen=True)
class Sheet:
    """Cells as `text`, their `kinds`, and `values` (NaN unless a number), with their places."""

    text: np.ndarray
    kinds: np.ndarray
    values: np.ndarray
    lines: np.ndarray
    columns: np.ndarray
    lengths: np.ndarray  # the cells each line had before it was padded

    def take(self, rows: Selection = slice(None), columns: Selection = slice(None)) -> "Sheet":
        text, kinds, values = (x[rows][:, columns] for x in (self.text, self.kinds, self.values))
        lines, lengths = self.lines[rows], self.lengths[rows]
        return Sheet(text, kinds, values, lines, self.columns[columns], lengths)

    def trimmed(self) -> "Sheet":
        filled = self.kinds != BLANK
        return self.take(filled.any(axis=1), filled.any(axis=0))

    def place(self, row: int, column: int) -> str:
        return f"line {self.lines[row]}, column {self.columns[column]}"

    def check_counts(self, hint: str) -> None:
        """Refuse the first cell that is text or a negative number."""
        invalid = np.argwhere((self.kinds == TEXT) | (self.values < 0))
        if invalid.size:
            row, column = invalid[0]
            cell = clipped(self.text[row, column])
            cause = "is negative" if self.kinds[row, column] == NUMBER else "is not a number"
            raise NetmutError(f"{cell!r} {cause}", hint, self.place(row, column))


def check_cell_count(cells: int) -> None:
    if cells > MAX_CELLS:
        raise NetmutError(
            f"the table spans {cells:,} cells, over the limit of {MAX_CELLS:,}",
            "Save only the network, as an edge list with a row for each link.",
        )


def make_sheet(
    rows: Sequence[Sequence[object]],
    decimal: str | None = None,
    delimiter: str = "",
    lines: Sequence[int] | None = None,
) -> Sheet:
    lengths = np.array([len(row) for row in rows], dtype=int)
    width = int(lengths.max(initial=0))
    check_cell_count(len(rows) * width)
    # Each distinct cell is read once: a large matrix holds few distinct values.
    codes: dict[object, int] = {"": 0}
    grid = np.zeros((len(rows), width), dtype=np.int32)
    for index, row in enumerate(rows):
        grid[index, : len(row)] = [codes.setdefault(cell, len(codes)) for cell in row]
    texts = [_cell_text(cell) for cell in codes]
    strings = [text for cell, text in zip(codes, texts, strict=True) if isinstance(cell, str)]
    decimal = decimal or _decimal_mark(strings, delimiter)
    marks = [decimal if isinstance(cell, str) else "." for cell in codes]
    values = np.array(list(map(_read_number, texts, marks)))
    kinds = np.array([TEXT if text else BLANK for text in texts], np.int8)
    kinds[[text.lower() in _MISSING for text in texts]] = MISSING
    kinds[np.isfinite(values)] = NUMBER
    if not kinds.any():
        raise NetmutError("the table is empty", "Give a matrix or an edge list.")
    line_numbers = np.arange(len(rows)) + 1 if lines is None else np.array(lines)
    text = np.array(texts, dtype=object)[grid]
    return Sheet(text, kinds[grid], values[grid], line_numbers, np.arange(width) + 1, lengths)


def _cell_text(cell: object) -> str:
    if isinstance(cell, bool | np.bool_):
        return str(int(cell))
    if isinstance(cell, float | np.floating):
        return str(float(cell)).removesuffix(".0")
    text = "" if cell is None else clean_name(cell)
    # Web of Life drops the opening quote of some labels.
    return text.strip('"').strip() if text.count('"') == 1 else text


def _decimal_mark(texts: Iterable[str], delimiter: str) -> str:
    short = (text for text in texts if len(text) <= _MAX_NUMBER_LENGTH)
    short = (re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", text) for text in short)  # as in 1 000,5
    numerals = [text for text in short if re.fullmatch(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?", text)]
    for mark, other in (",.", ".,"):
        if any(mark in text and not _GROUPED[other].fullmatch(text) for text in numerals):
            if any(other in text and not _GROUPED[mark].fullmatch(text) for text in numerals):
                return "."  # the two are mixed, so the cells with commas get reported
            return mark
    ambiguous = [text for text in numerals if "," in text or ("." in text and delimiter == ";")]
    if ambiguous:
        raise NetmutError(
            f"{ambiguous[0]!r} could have a decimal mark or a thousands separator",
            'Set the decimal option to "," or ".".',
        )
    return "."


def _read_number(text: str, decimal: str) -> float:
    if len(text) > _MAX_NUMBER_LENGTH:
        return math.nan
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^\d{decimal}]", "", text)
    if not _NUMBER.fullmatch(text) or (decimal == "." and "," in text):
        return {"TRUE": 1.0, "FALSE": 0.0}.get(text.upper(), math.nan)
    return float(text.replace(",", "."))


def text_sheet(data: bytes, options: TableOptions) -> Sheet:
    text = decode_table(data, options.encoding)
    delimiter = {"tab": "\t", "space": " "}.get(options.delimiter or "", options.delimiter)
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own hint
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    # A comment must start with "# ": a bare # is a cell in Web of Life files.
    comment = re.compile(r"^# +[^\W\d][^,;\t\n]*(?:[,;] [^,;\t\n]*)*$", re.MULTILINE)
    if comments := comment.findall(text):
        warn(f"Set aside {len(comments)} comment line(s), such as {clipped(comments[0])!r}.")
        text = comment.sub("", text)
    delimiter = delimiter or _find_delimiter(text)
    check_cell_count(text.count("\n") + (text.count(delimiter) if delimiter != " " else 0))
    rows, lines = _split(text, delimiter, strict=True)
    return make_sheet(rows, options.decimal, delimiter, lines)


def _split(text: str, delimiter: str, strict: bool) -> tuple[list[list[str]], list[int]]:
    if delimiter == " ":
        text = "\n".join(line.replace("\t", " ").strip() for line in text.split("\n"))
    elif delimiter != "\t":
        text = re.sub(rf'"[ \t]+(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    if delimiter == ",":  # a label that lacked its opening quote, and was then quoted again
        text = re.sub(r'(?<![^,\n])"([^",\n]+)""(?=,["\d#]|\n)', r'"\1"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    lines: list[int] = []
    start = 1
    try:
        for row in reader:
            if strict and reader.line_num > start and _swallows_lines(row, delimiter):
                raise csv.Error("a quote is opened and not closed on its line")
            if row:
                rows.append(row)
                lines.append(start)
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise NetmutError(
                f"cannot be split into cells ({error})", "Check its quotes.", f"line {start}"
            ) from None
    return rows, lines


def _swallows_lines(row: list[str], delimiter: str) -> bool:
    """Whether a cell that spans lines holds the table's own numbers, as after a stray quote."""
    pattern = rf"{re.escape(delimiter)}[\d.]*({re.escape(delimiter)}|\n)"
    return any("\n" in cell and re.search(pattern, cell) for cell in row)


def _find_delimiter(text: str) -> str:
    """The first delimiter that cuts most lines into equally many cells."""
    sample = "\n".join(line[:200_000] for line in text.strip("\n").split("\n", 60)[:60])
    fallback = None
    for delimiter in "\t;|, ":
        widths = [len(row) for row in _split(sample, delimiter, strict=False)[0]]
        if not widths or sum(width > 1 for width in widths) <= (len(widths) - 1) / 2:
            continue
        width, lines = max(Counter(widths).items(), key=lambda item: (item[1], item[0]))
        if delimiter == "," and re.search(_SPACE_DELIMITED, sample, re.MULTILINE):
            continue  # decimal commas between spaces, as R's write.table(dec = ",") gives
        if width > 1 and lines >= 0.5 * len(widths) and (delimiter != " " or not fallback):
            return delimiter
        fallback = fallback or (delimiter if max(widths) > 1 else None)
    return fallback or ","


def frame_sheet(frame: "pd.DataFrame", named_rows: bool) -> Sheet:
    """A DataFrame's header and cells, with its index as leading columns if `named_rows`."""
    check_cell_count(frame.size)
    if named_rows:
        frame = frame.rename_axis([name or "" for name in frame.index.names])
        frame = frame.reset_index(allow_duplicates=True, names=list(frame.index.names))
    header = [frame.columns.get_level_values(k).tolist() for k in range(frame.columns.nlevels)]
    is_present = frame.notna() & ~frame.isin([_R_INTEGER_NA])
    cells = frame.astype(object).where(is_present, "NA").to_numpy().tolist()
    rows = [[c if isinstance(c, str | float | int) else str(c) for c in r] for r in header + cells]
    return make_sheet(rows)


def with_ticks_as_links(sheet: Sheet) -> Sheet:
    """Where links are ticked and not counted, each tick is a 1. Among counts, one stays text."""
    rows, columns = np.nonzero(sheet.kinds[1:, 1:] == TEXT)
    ticked = np.array([cell in TICKS for cell in sheet.text[rows + 1, columns + 1]], dtype=bool)
    cells = (rows[ticked] + 1, columns[ticked] + 1)
    if not ticked.any():
        return sheet
    block = sheet.values[cells[0].min() :, cells[1].min() :]
    if ticked.sum() <= np.sum(block > 0) and (ticked.sum() < 2 or np.any(block > 1)):
        return sheet
    kinds, values = sheet.kinds.copy(), sheet.values.copy()
    kinds[cells], values[cells] = NUMBER, 1.0
    warn(f"Read each {sheet.text[cells][0]!r} as a link.")
    return replace(sheet, kinds=kinds, values=values)
