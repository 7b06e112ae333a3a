"""Read species' parameters from a table with a row for each species."""

from pathlib import Path

import numpy as np

from netmut.errors import NetmutError, clipped, located
from netmut.files import read_bytes
from netmut.networks.formats.containers import open_sheet
from netmut.networks.formats.sheet import NUMBER, TEXT, Sheet
from netmut.networks.options import TableOptions
from netmut.networks.tables.column_roles import find_column
from netmut.networks.tables.matrix_layout import tidy_sheet


def _open(path: Path, options: TableOptions) -> tuple[list[str], Sheet]:
    table = tidy_sheet(open_sheet(read_bytes(path), path.suffix.lower(), options)).trimmed()
    return list(table.text[0]), table.take(slice(1, None))


def read_species_column(
    path: Path, column: str, name_column: str | None, options: TableOptions
) -> dict[str, float]:
    """One column's numbers by species name. An empty cell gives no entry."""
    with located(file=path):
        header, body = _open(path, options)
        position = find_column(header, column, "column")
        if name_column is None:
            return _by_name(body, _name_column(body), position)
        return _by_name(body, find_column(header, name_column, "name_column"), position)


def read_species_columns(path: Path) -> dict[str, dict[str, float]]:
    """Every column that is mostly numbers, under its header in lower case."""
    with located(file=path):
        header, body = _open(path, TableOptions())
        numeric = (body.kinds == NUMBER).sum(axis=0) > (body.kinds == TEXT).sum(axis=0)
        return {
            header[k].lower(): _by_name(body, _name_column(body), k)
            for k in np.flatnonzero(numeric).tolist()
            if header[k]
        }


def _name_column(body: Sheet) -> int:
    """The column that tells most rows apart, which a guild or family column does not."""
    columns = zip(body.text.T, body.kinds.T, strict=True)
    return int(np.argmax([len(set(text[kinds == TEXT])) for text, kinds in columns]))


def _by_name(body: Sheet, name_column: int, column: int) -> dict[str, float]:
    by_name: dict[str, float] = {}
    for row, name in enumerate(body.text[:, name_column]):
        if body.kinds[row, column] == TEXT:
            cell = clipped(body.text[row, column])
            raise NetmutError(f"{cell!r} is not a number", "Correct it.", body.place(row, column))
        if name in by_name:
            raise NetmutError(
                f"{name!r} is listed twice", "Keep one row.", body.place(row, name_column)
            )
        if name and np.isfinite(body.values[row, column]):
            by_name[name] = float(body.values[row, column])
    return by_name
