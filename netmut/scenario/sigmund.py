"""Convert the input files of SIGMUND, the simulator of the bounded model's authors."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from netmut.errors import NetmutError, located, warn
from netmut.files import read_bytes
from netmut.networks.formats.sheet import NUMBER, text_sheet
from netmut.networks.options import TableOptions

ROW_BUG = (
    "SIGMUND has a bug by which each pollinator suffers the kill row of the plant with its number."
    " That bug is not copied: the rows are read as intended, so results will differ from SIGMUND's."
)
_RUN = {"method": "binomial", "years": 100, "replicates": 100, "seed": 1}
_PARAMETER_ROWS = {
    "bounded": ("initial", "capacity", "birth", "death"),
    "verhulst": ("initial", "c", "alpha", "birth", "death"),
}


def sigmund_scenario(path: Path) -> dict[str, Any]:
    """From either file of an `_a.txt` (plants) and `_b.txt` (pollinators) pair, or their stem.

    Predators are read from `_c.txt` and `_d.txt`, if those lie beside them.
    """
    stem = re.sub(r"_[abcd]\.txt\Z", "", path.name)
    plants, pollinators = (_read_table(path.with_name(f"{stem}_{letter}.txt")) for letter in "ab")
    extra = {len(plants) - pollinators.shape[1], len(pollinators) - plants.shape[1]}
    model = next((name for name, rows in _PARAMETER_ROWS.items() if extra == {len(rows)}), None)
    if model is None:
        raise NetmutError(
            "the two files do not fit together: they are {} × {} and {} × {}".format(
                *plants.shape, *pollinators.shape
            ),
            "Each needs a row for each column of the other, then four or five rows of parameters.",
            file=str(path),
        )
    names = _PARAMETER_ROWS[model]

    def guild(table: np.ndarray) -> dict[str, Any]:
        rows = dict(zip(names, table[-len(names) :].tolist(), strict=True))
        return {**rows, "b": table[: -len(names)].T.tolist()}

    scenario = {
        "name": stem,
        "model": model,
        "plants": guild(plants),
        "pollinators": guild(pollinators),
        "run": _RUN,
    }
    food_web = [path.with_name(f"{stem}_{letter}.txt") for letter in "cd"]
    if not any(file.exists() for file in food_web):
        return scenario
    with located(file=food_web[0]):
        if model != "verhulst":
            raise NetmutError("SIGMUND's predators need five rows of parameters in _a and _b")
        kills, feeds = map(_read_table, food_web)
        return scenario | _predators(kills, feeds, plants.shape[1], pollinators.shape[1])


def _predators(
    kills: np.ndarray, feeds: np.ndarray, plants: int, pollinators: int
) -> dict[str, object]:
    prey = plants + pollinators
    if feeds.shape != (prey, kills.shape[1]) or len(kills) != prey + 3:
        raise NetmutError(
            "the predators' files do not fit the other two",
            f"_d needs a row for each of the {prey} prey, and _c those and then initial, K and r.",
        )
    warn(ROW_BUG)

    def layer(rows: slice) -> dict[str, object]:
        linked = (kills[rows] != 0) | (feeds[rows] != 0)
        values = {"kill": kills[rows][linked].tolist(), "feed": feeds[rows][linked].tolist()}
        return {"links": np.argwhere(linked).tolist(), **values}

    predators = dict(zip(("initial", "K", "r"), kills[prey:].tolist(), strict=True))
    return {
        "description": ROW_BUG,
        "model": "sigmund-compound",
        "guilds": {"predators": predators},
        "layers": {"grazing": layer(slice(plants)), "hunting": layer(slice(plants, prey))},
        "run": _RUN | {"rates": "instantaneous"},
    }


def _read_table(path: Path) -> np.ndarray:
    with located(file=path):
        sheet = text_sheet(read_bytes(path), TableOptions()).trimmed()
        if len(gaps := np.argwhere(sheet.kinds != NUMBER)):
            place = sheet.place(*gaps[0])
            raise NetmutError("a number is missing", "Write one in every cell.", place)
        return sheet.values
