"""The sentences that describe species' fates and stopped runs."""

import pandas as pd

from netmut.errors import counted, some
from netmut.results.fates.verdict import FATE_LABELS, UNCOUNTED, Fate

COLLAPSE_WITH_INFLOW = (
    "A pair that only inflow keeps alive counts as collapsed, and one that is still declining does"
    " not."
)


def names_with_fate(fates: pd.Series, fate: Fate) -> list[str]:
    """The names with this fate, in an order that does not depend on the file's."""
    return sorted(fates.index[fates == FATE_LABELS[fate]])


def is_counted(fates: pd.Series) -> pd.Series:
    return ~fates.isin([FATE_LABELS[fate] for fate in UNCOUNTED])


def verb(count: float, singular: str, plural: str) -> str:
    return singular if count == 1 else plural


def format_years(years: float) -> str:
    return f"{years:g} {verb(years, 'year', 'years')}"


def describe_uncounted(fates: pd.Series) -> str:
    parts = []
    for fate, singular, plural in (
        (Fate.UNLINKED, "without any recorded link", "without any recorded link"),
        (Fate.MANAGED, "that is managed", "that are managed"),
        (Fate.NOT_ARRIVED, "that has not yet arrived", "that have not yet arrived"),
        (Fate.NEVER_PRESENT, "that was never present", "that were never present"),
    ):
        if names := names_with_fate(fates, fate):
            reason = verb(len(names), singular, plural)
            parts.append(f"{counted(len(names), 'species')} {reason} ({some(names, 3)})")
    return f"Counted apart: {'; '.join(parts)}." if parts else ""


def describe_inflow(fates: pd.Series) -> str:
    if not (names := names_with_fate(fates, Fate.INFLOW)):
        return ""
    return (
        f"{counted(len(names), 'species')} {verb(len(names), 'is', 'are')} kept alive only by"
        f" inflow, and would be lost without it: {some(names, 3)}."
    )


def describe_single_draw(seed: int | None = None) -> str:
    which = "" if seed is None else f" (seed {seed})"
    return f"This is one random draw{which}, and another may differ. Set replicates for more."


def join_sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))
