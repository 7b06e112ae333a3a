"""A synthetic field study with a row for each record, and what plain pandas makes of it."""

import numpy as np
import pandas as pd

PLANTS = [
    "Salvia pratensis",
    "Thymus vulgaris",
    "Lotus corniculatus",
    "Echium vulgare",
    "Vicia cracca",
]
VISITORS = [
    "Apis mellifera",
    "Bombus terrestris",
    "Eristalis tenax",
    "Osmia rufa",
    "Pieris napi",
    "Empis livida",
]
TREATMENTS = {"North": "grazed", "South": "grazed", "East": "mown", "West": "mown"}


def study(size=120, seed=0):
    """Four sites, each surveyed every 14 days on days of its own, in two years."""
    rng = np.random.default_rng(seed)
    site, rounds = rng.integers(4, size=size), rng.integers(5, size=size)
    year = rng.integers(2022, 2024, size=size)
    day = 120 + 14 * rounds + site
    table = pd.DataFrame(
        {
            "site": np.array(list(TREATMENTS))[site],
            "date": pd.to_datetime(1000 * year + day, format="%Y%j"),
            "plant": rng.choice(PLANTS, size),
            "pollinator": rng.choice(VISITORS, size),
            "visits": rng.geometric(0.45, size),
        }
    )
    table.insert(1, "treatment", table["site"].map(TREATMENTS))
    return table.sort_values(["date", "site"], kind="stable", ignore_index=True)


def links_of(table):
    pairs = table.groupby(["plant", "pollinator"])
    return (pairs["visits"].sum() if "visits" in table else pairs.size()).to_dict()


def saved(table, folder, name="study.csv"):
    table.to_csv(folder / name, index=False)
    return folder / name


def workbook(sheets, folder, name="study.xlsx"):
    with pd.ExcelWriter(folder / name) as book:
        for title, table in sheets.items():
            table.to_excel(book, sheet_name=title, index=False)
    return folder / name
