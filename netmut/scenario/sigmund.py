"""Convert the input files of SIGMUND, the simulator of the bounded model's authors."""

from pathlib import Path
from typing import Any

import numpy as np

from netmut.errors import NetmutError, located
from netmut.files import read_bytes
from netmut.networks.options import TableOptions
from netmut.networks.sheet import NUMBER, text_sheet

_LAST_ROWS = {
    "bounded": ("initial", "capacity", "birth", "death"),
    "verhulst": ("initial", "c", "alpha", "birth", "death"),
}


def sigmund_scenario(path: Path) -> dict[str, Any]:
    """From either file of an `_a.txt` (plants) and `_b.txt` (pollinators) pair, or their stem."""
    stem = path.name[:-6] if path.name.endswith(("_a.txt", "_b.txt")) else path.name
    plants, pollinators = (_read(path.with_name(f"{stem}_{side}.txt")) for side in "ab")
    extra = {len(plants) - pollinators.shape[1], len(pollinators) - plants.shape[1]}
    model = next((name for name, rows in _LAST_ROWS.items() if extra == {len(rows)}), None)
    if model is None:
        raise NetmutError(
            "the two files do not fit together: they are {} × {} and {} × {}".format(
                *plants.shape, *pollinators.shape
            ),
            "Each needs a row for each column of the other, then four or five rows of parameters.",
            file=str(path),
        )
    names = _LAST_ROWS[model]

    def guild(table: np.ndarray) -> dict[str, Any]:
        rows = dict(zip(names, table[-len(names) :].tolist(), strict=True))
        return {**rows, "b": table[: -len(names)].T.tolist()}

    return {
        "name": stem,
        "model": model,
        "plants": guild(plants),
        "pollinators": guild(pollinators),
        "run": {"method": "binomial", "years": 100, "replicates": 100, "seed": 1},
    }


def _read(path: Path) -> np.ndarray:
    with located(file=path):
        sheet = text_sheet(read_bytes(path), TableOptions()).trimmed()
        for row, column in np.argwhere(sheet.kinds != NUMBER)[:1]:
            raise NetmutError(
                "a number is missing", "Write one in every cell.", sheet.place(row, column)
            )
        return sheet.values
