"""Read species' parameters from a table with a row for each species."""

from pathlib import Path

import numpy as np

from netmut.errors import NetmutError, clipped, located
from netmut.files import read_bytes
from netmut.networks.containers import open_sheet
from netmut.networks.matrix_layout import tidied
from netmut.networks.options import TableOptions
from netmut.networks.roles import find_column
from netmut.networks.sheet import TEXT


def read_species_column(
    path: Path, column: str, name_column: str | None, options: TableOptions
) -> dict[str, float]:
    """One column's numbers by species name. An empty cell gives no entry."""
    with located(file=path):
        table = tidied(open_sheet(read_bytes(path), path.suffix.lower(), options)).trimmed()
        header, body = list(table.text[0]), table.take(slice(1, None))
        values = find_column(header, column, "column")
        if name_column is None:
            # The column that tells most rows apart, which a guild or family column does not.
            names = int(
                np.argmax(
                    [len(set(t[k == TEXT])) for t, k in zip(body.text.T, body.kinds.T, strict=True)]
                )
            )
        else:
            names = find_column(header, name_column, "name_column")
        found: dict[str, float] = {}
        for row, name in enumerate(body.text[:, names]):
            if body.kinds[row, values] == TEXT:
                cell = clipped(body.text[row, values])
                raise NetmutError(
                    f"{cell!r} is not a number", "Correct it.", body.place(row, values)
                )
            if name in found:
                raise NetmutError(
                    f"{name!r} is listed twice", "Keep one row.", body.place(row, names)
                )
            if name and np.isfinite(body.values[row, values]):
                found[name] = float(body.values[row, values])
        return found
