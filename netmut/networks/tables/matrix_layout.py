"""Find where a matrix's numbers begin, under its titles, header rows and label columns."""

from dataclasses import dataclass

import numpy as np

from netmut.errors import NetmutError, clipped, some, warn
from netmut.networks.formats.sheet import BLANK, NUMBER, TEXT, Sheet
from netmut.networks.names import vocabulary
from netmut.networks.options import ReadOptions

LAYOUT_HINT = "Or set header_rows and label_columns to say where the numbers begin."


@dataclass(frozen=True)
class MatrixLayout:
    """A sheet whose numbers start at row `top` and column `left`."""

    sheet: Sheet
    top: int
    left: int


def find_layout(sheet: Sheet, options: ReadOptions) -> MatrixLayout:
    has_names = (sheet.kinds == TEXT).any()
    # Where blanks stand for zeros and nothing is named, an empty line is a species without links.
    if has_names or not (sheet.trimmed().kinds == BLANK)[1:].any():
        sheet = sheet.trimmed()
    else:
        sheet = sheet.take(sheet.lengths > min(1, sheet.lengths.max() - 1))
    top, left = options.header_rows, options.label_columns
    if left is None:
        left = _label_columns(sheet, top)
    if top is None:
        top = _header_rows(sheet, left)
    if options.header_rows is None and options.label_columns is None and _has_numeric_names(sheet):
        warn("The corner cell is empty, so the first row and column were read as species' codes.")
        return MatrixLayout(sheet, 1, 1)
    if options.header_rows is None:
        _check_margin(sheet.text[:top], sheet.kinds[:top], left, "row")
    if options.label_columns is None:
        _check_margin(sheet.text.T[:left], sheet.kinds.T[:left], top, "column")
        if _is_index(sheet.text.T, sheet.values.T, left, top, "column"):
            left += 1
    if options.header_rows is None and _is_index(sheet.text, sheet.values, top, left, "row"):
        top += 1
    if top >= sheet.text.shape[0] or left >= sheet.text.shape[1]:
        raise NetmutError(
            "no matrix of numbers was found",
            f"For an edge list, name its plant and pollinator columns. {LAYOUT_HINT}",
        )
    _check_line_lengths(sheet, top)
    return MatrixLayout(sheet, top, left)


def _without_titles(sheet: Sheet) -> Sheet:
    """Set aside the lines of prose above a table, and those below it after a gap."""
    filled = (sheet.kinds != BLANK).sum(axis=1)
    is_prose = (filled == 1) & ((sheet.kinds == TEXT).sum(axis=1) == 1)
    if not (filled > 1).any():
        return sheet
    first_column = int(np.flatnonzero((sheet.kinds != BLANK).any(axis=0))[0])
    typical = int(np.median(sheet.lengths[filled > 1]))
    # A title with commas or spaces in it is cut into cells, but not into as many as a header.
    is_cut = (sheet.kinds == TEXT).any(axis=1) & ~np.isin(sheet.lengths, (typical - 1, typical))
    # The rows may end in more delimiters than their header.
    used_width = (
        np.flatnonzero((sheet.kinds[sheet.lengths >= typical] != BLANK).any(axis=0))[-1] + 1
    )
    is_cut &= (filled != used_width) | (sheet.lengths > typical)
    is_cut &= sheet.kinds[:, first_column] == TEXT
    has_text = (sheet.kinds[:, first_column + 1 :] == TEXT).any(axis=1)
    keep = np.ones(len(filled), dtype=bool)
    for row in range(len(filled) - 1):
        header_below = has_text[row + 1 : row + 12].any()
        short_header = sheet.lengths[row] == typical - 1 == 1 and not header_below
        is_title = is_prose[row] and not short_header
        # A lone word over epithets is their genus, from merged cells.
        is_genus = (
            sheet.text[row + 1, sheet.kinds[row].argmax()].islower()
            and sheet.kinds[row + 1, first_column] == BLANK
        )
        is_title &= sheet.kinds[row, first_column] == TEXT or (header_below and not is_genus)
        if not (is_title or (is_cut[row] and header_below) or not filled[row]):
            break
        keep[row] = not filled[row]
    last = int(np.flatnonzero(filled > 1)[-1])
    for row in range(last + 1, len(filled)):
        skips_lines = sheet.lines[row] > sheet.lines[row - 1] + 1
        gap = skips_lines or not filled[row - 1] or not keep[row - 1]
        keep[row] = not (is_prose[row] and (gap or sheet.lengths[row] < typical))
    if not keep.all():
        prose = [" ".join(filter(None, cells)) for cells in sheet.text[~keep]]
        warn(f"Set aside text above or below the table: {some(map(repr, prose), 3)}.")
    return sheet.take(keep)


def _align_short_header(sheet: Sheet) -> Sheet:
    """R's write.table leaves out the corner cell, so the header sits one place too far left."""
    rows = np.flatnonzero((sheet.kinds != BLANK).any(axis=1))
    if len(rows) < 2:
        return sheet
    head, body = rows[0], rows[1:]
    width = sheet.lengths[head]
    if not (np.all(sheet.lengths[body] == width + 1) and sheet.kinds[head, 0] != BLANK):
        return sheet
    named_rows = np.all(sheet.kinds[body, 0] == TEXT)
    lacks_corner = named_rows and width > 1 and not vocabulary.is_index(sheet.text[head, 0])
    if (sheet.kinds[body, width] == BLANK).all() and not lacks_corner:
        return sheet  # merely a delimiter at the end of each line
    if not (named_rows or (sheet.kinds[head] == TEXT).any()):
        return sheet
    text, kinds, values = sheet.text.copy(), sheet.kinds.copy(), sheet.values.copy()
    for array in (text, kinds, values):
        array[head, : width + 1] = np.roll(array[head, : width + 1], 1)
    lengths = np.where(np.arange(len(sheet.lengths)) == head, width + 1, sheet.lengths)
    return Sheet(text, kinds, values, sheet.lines, sheet.columns, lengths)


def tidy_sheet(sheet: Sheet, titles: bool = True) -> Sheet:
    """The table alone, with its header over the right columns."""
    return _align_short_header(_without_titles(sheet) if titles else sheet)


def with_names_first(sheet: Sheet) -> Sheet:
    """A matrix's row names may stand in its last column, if the others hold only numbers."""
    trimmed = sheet.trimmed()
    is_text = trimmed.kinds[1:] == TEXT
    if is_text.size < 2 or is_text[:, :-1].any() or not is_text[:, -1].all():
        return sheet
    is_name = len(set(trimmed.text[1:, -1])) == len(is_text)
    if not is_name or vocabulary.is_note(trimmed.text[0, -1]):
        return sheet
    return trimmed.take(columns=np.roll(np.arange(len(trimmed.columns)), 1))


def _label_columns(sheet: Sheet, top: int | None) -> int:
    """Columns up to the last one that is text in the lower rows, before any counts."""
    lower = sheet.kinds[_header_rows(sheet, sheet.kinds.shape[1] // 2) if top is None else top :]
    if not lower.size:
        lower = sheet.kinds[-1:]
    text, numbers = (lower == TEXT).sum(axis=0), (lower == NUMBER).sum(axis=0)
    left = 0
    for column in range(min(lower.shape[1] - 1, 12)):
        if left and column > left and vocabulary.is_note(sheet.text[0, column]):
            break  # notes among the counts
        is_text = text[column] > numbers[column]
        if is_text and text[column] * 5 > (lower[:, 0] != BLANK).sum():
            left = column + 1
        elif is_text and column == left and vocabulary.is_occasion(sheet.text[0, column]):
            left = column + 1  # a site that is written once for its block
        elif column > left + sum(map(vocabulary.is_occasion, sheet.text[0, left : column + 1])):
            break  # one column of numbers may be an index among the labels
    return left


def _header_rows(sheet: Sheet, left: int) -> int:
    """Rows down to the last one that is text above the numbers."""
    right = sheet.kinds[:, left:]
    top = 0
    for row in range(min(len(right), 12)):
        text, numbers = np.sum(right[row] == TEXT), np.sum(right[row] == NUMBER)
        repeats = len(set(sheet.text[row, left:][right[row] == TEXT])) == 1 < text
        corner = left and sheet.kinds[row, 0] == BLANK and text
        if (text > numbers or corner) and not (repeats and numbers):
            top = row + 1
        elif row > top:
            break
    return top


def _check_margin(text: np.ndarray, kinds: np.ndarray, start: int, noun: str) -> None:
    """Numbers among the labels may be an index, but not if they have a species' name."""
    tests = (vocabulary.is_index, vocabulary.attribute_named, vocabulary.is_occasion)
    for line, (cells, cell_kinds) in enumerate(zip(text, kinds, strict=True)):
        is_numeric = np.sum(cell_kinds[start:] == NUMBER) > np.sum(cell_kinds[start:] == TEXT)
        labels = [label for label in cells[:start] if label]
        if not (is_numeric and labels):
            continue
        if "X" not in labels and not any(test(label) for label in labels for test in tests):
            raise NetmutError(
                f"{noun} {line + 1} of the table ({clipped(' '.join(labels))}) holds numbers, and"
                " names come after it",
                f"Keep the names together, before all the counts. {LAYOUT_HINT}",
            )


def _has_numeric_names(sheet: Sheet) -> bool:
    """An empty corner, then distinct whole numbers along both edges and nowhere any text."""
    if min(sheet.kinds.shape) < 2 or (sheet.kinds[1:] == TEXT).any():
        return False
    edges = (sheet.values[0, 1:], sheet.values[1:, 0])
    if not all(np.all(edge % 1 == 0) and len(set(edge)) == len(edge) for edge in edges):
        return False
    if sheet.kinds[0, 0] == BLANK and (sheet.kinds[1:, 1:] == BLANK).any():
        if all(_is_consecutive(edge) and len(edge) > 2 for edge in edges):
            return True
        raise NetmutError(
            "the first row and column could be species' codes or counts",
            "Set header_rows and label_columns: both to 1 for codes, or both to 0 for counts.",
        )
    return bool(sheet.kinds[0, 0] in (BLANK, TEXT))


def _is_consecutive(values: np.ndarray) -> bool:
    return bool(len(values) and values[0] in (0, 1) and np.all(np.diff(values) == 1))


def _is_index(text: np.ndarray, values: np.ndarray, line: int, start: int, noun: str) -> bool:
    """Whether the first row or column of numbers only numbers the species."""
    if line >= len(values) - 1 or start >= values.shape[1]:
        return False
    labels = [label for label in text[line, :start] if label]
    numbers = values[line, start:]
    # Totals and abundances at either end carry no number.
    numbers = numbers[np.isfinite(numbers)] if np.isnan(numbers[1:-1]).sum() < 3 else numbers
    # R calls its row numbers X once they have been written out and read again.
    unlabelled = start > 0 and (
        all(map(vocabulary.is_index, labels))
        or (vocabulary.is_index(labels[-1]) and _is_consecutive(numbers))
        or (labels == ["X"] and not line and len(numbers) > 3 and _is_consecutive(numbers))
    )
    distinct = len(set(numbers)) == len(numbers) > 0 and np.all(numbers % 1 == 0)
    option = "header_rows" if noun == "row" else "label_columns"
    if unlabelled and (_is_consecutive(numbers) or (distinct and (labels or not line))):
        return True
    if _is_consecutive(numbers) and len(numbers) >= 6:
        description = f" ({clipped(' '.join(labels))})" if labels else ""
        raise NetmutError(
            f"{noun} {line + 1} of the table{description} runs {numbers[0]:g}, {numbers[1]:g}, "
            f"{numbers[2]:g}, … and could be an index or a species",
            f"Set {option} to {line + 1} if it is an index, or to {line} if it is a species.",
        )
    return False


def _check_line_lengths(sheet: Sheet, top: int) -> None:
    """A line that is short or long has lost or gained a cell, unless blanks stand for zeros."""
    if (sheet.kinds[top:] == BLANK).any() and (sheet.values[top:] == 0).any():
        widths = np.minimum(sheet.lengths, sheet.columns.max())
        usual_width = int(np.median(widths))
        if (uneven := np.flatnonzero(widths[top:] != usual_width)).size:
            row = top + uneven[0]
            raise NetmutError(
                f"it has {widths[row]} cells where other lines have {usual_width}",
                "Add or remove a cell, and put quotes around names that hold the delimiter.",
                f"line {sheet.lines[row]}",
            )


def stacked_tables(sheet: Sheet) -> dict[str, Sheet]:
    """Matrices stacked one above another, each under its own title, by title. Or nothing."""
    numbers, text = ((sheet.kinds == kind).sum(axis=1) for kind in (NUMBER, TEXT))
    rows = np.flatnonzero(numbers + text)
    titles = [
        int(title)
        for title, head, first in zip(rows, rows[1:], rows[2:], strict=False)
        if numbers[title] + text[title] == 1
        and text[head] > 1
        and not numbers[head]
        and numbers[first]
        and sheet.kinds[title, 0] != BLANK
    ]
    names = [sheet.text[row, 0] for row in titles]
    if len(titles) < 2 or len(set(names)) < len(names) or numbers[: titles[0]].sum() > 1:
        return {}
    ends = [*titles[1:], len(sheet.text)]
    return {
        name: sheet.take(slice(title + 1, end))
        for name, title, end in zip(names, titles, ends, strict=True)
    }


def without_repeated_header(sheet: Sheet) -> Sheet:
    """Drop the header where it recurs, from pasting the tables of several sites together."""
    if not any(map(vocabulary.is_occasion, sheet.text[0, :6])):
        return sheet
    repeats = np.flatnonzero(sheet.text[:, 0] == sheet.text[0, 0])[1:]
    repeats = repeats[(sheet.text[repeats] == sheet.text[0]).all(axis=1)]
    return sheet.take(np.setdiff1d(np.arange(len(sheet.text)), repeats)) if len(repeats) else sheet
