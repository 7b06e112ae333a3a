"""The sentences that describe species' fates and stopped runs."""

import numpy as np
import pandas as pd

from netmut.display import format_top, number, percent
from netmut.engines.batch import OUTCOMES, UNBOUNDED, UNDEFINED
from netmut.errors import counted, some
from netmut.results.fates.verdict import FATE_LABELS, FRAIL, UNCOUNTED, Fate
from netmut.scenario.schema import Run

_MIN_REPORTED_SHARE = 0.1  # of the replicates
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
        (Fate.NOT_ARRIVED, "that has not yet arrived", "that have not yet arrived"),
        (Fate.NEVER_PRESENT, "that was never present", "that were never present"),
    ):
        if names := names_with_fate(fates, fate):
            parts.append(
                f"{counted(len(names), 'species')} {verb(len(names), singular, plural)}"
                f" ({some(names, 3)})"
            )
    return f"Counted apart: {'; '.join(parts)}." if parts else ""


def describe_inflow(fates: pd.Series) -> str:
    if not (names := names_with_fate(fates, Fate.INFLOW)):
        return ""
    return (
        f"{counted(len(names), 'species')} {verb(len(names), 'is', 'are')} kept alive only by"
        f" inflow, and would be lost without it: {some(names, 3)}."
    )


def describe_declining(fates: pd.Series) -> str:
    if not (names := names_with_fate(fates, Fate.DECLINING)):
        return ""
    return (
        f"{counted(len(names), 'species')} {verb(len(names), 'is', 'are')} declining, and"
        f" {verb(len(names), 'does', 'do')} not recover when the run is continued:"
        f" {some(names, 3)}."
    )


def describe_undetermined(fates: pd.Series) -> str:
    if not (names := names_with_fate(fates, Fate.UNDETERMINED)):
        return ""
    return (
        f"The fate of {counted(len(names), 'species')} is undetermined, because continuing the run"
        f" showed neither a clear decline nor a steady level: {some(names, 3)}."
    )


def describe_later_risk(shares: pd.Series, continued: int) -> str:
    """`shares` are of the continued replicates, for the species that survive in most of them."""
    shares = shares[(shares >= _MIN_REPORTED_SHARE) & (shares * continued > 1)]
    if shares.empty:
        return ""
    return (
        f"Some species go on to decline in a share of the {continued:,} replicates that were"
        f" continued: {format_top(shares, lambda share: f'{share:.0%}')}."
    )


def describe_single_draw(seed: int | None = None) -> str:
    which = "" if seed is None else f" (seed {seed})"
    return f"This is one random draw{which}, and another may differ. Set replicates for more."


def join_sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def describe_survivors(
    table: pd.DataFrame, years: float, scope: str, completed: int, last_loss: float
) -> str:
    """From a simulation's summary. `last_loss` is the mean time of the last extinction."""
    table = table[is_counted(table["fate"])]
    fates, survival, duration = table["fate"], table["survival"], format_years(years)
    any_frail = any(names_with_fate(fates, fate) for fate in FRAIL)
    subject = "Both" if len(table) == 2 else f"All {len(table):,}"
    if table.empty:
        return "No linked species is ever present."
    if np.all(survival == 0):
        when = (
            f"{'on average ' if completed > 1 else ''}in about year {number(round(last_loss, 1))}"
        )
        if len(table) == 1:
            return f"{table.index[0]}, the only species present, dies out{scope}, {when}."
        return f"{subject} species die out{scope}, the last {when}."
    if np.all(survival == 1) and not any_frail:
        if len(table) == 1:
            return f"{table.index[0]}, the only species present, survives {duration}{scope}."
        return f"{subject} species survive {duration}{scope}."
    if np.all(survival % 1 == 0) and names_with_fate(fates, Fate.UNDETERMINED):
        remaining, lost = int(survival.sum()), names_with_fate(fates, Fate.LOST)
        predicate = verb(remaining, "is left", "are left")
        text = f"{remaining:,} of {len(table):,} species {predicate} after {duration}{scope}."
        return f"{text} Lost: {some(lost, 4)}." if lost else text
    if np.all(survival % 1 == 0):
        surviving, lost = (
            len(names_with_fate(fates, Fate.SURVIVING)),
            names_with_fate(fates, Fate.LOST),
        )
        predicate = (
            f"{verb(surviving, 'holds', 'hold')} on after"
            if any_frail
            else verb(surviving, "survives", "survive")
        )
        text = f"{surviving:,} of {len(table):,} species {predicate} {duration}{scope}."
        return f"{text} Lost: {some(lost, 4)}." if lost else text
    return (
        f"On average {number(round(survival.sum(), 2))} of {len(table):,} species"
        f" {'are left after' if any_frail else 'survive'} {duration}, over"
        f" {scope.removeprefix(' in each of ')}. Most at risk:"
        f" {format_top(1 - survival[survival < 1], percent)}."
    )


def describe_stops(counts: np.ndarray, outcomes: pd.DataFrame, run: Run) -> str:
    """Why runs stopped early, from the count of each outcome and the table of those kept."""
    return join_sentences(
        *(
            _describe_stop(code, int(count), int(counts.sum()), outcomes, run)
            for code, count in enumerate(counts)
            if code and count
        )
    )


def _describe_stop(code: int, count: int, total: int, outcomes: pd.DataFrame, run: Run) -> str:
    scope = f" in {count:,} of {total:,} replicates" if total > 1 else ""
    cases = outcomes[outcomes["outcome"] == OUTCOMES[code]]
    if cases.empty:
        return f"The run stopped with {OUTCOMES[code]}{scope}."
    first = cases.loc[cases["time"].idxmin()]
    species = first["species"] if isinstance(first["species"], str) else "a state beyond N"
    when = f"at year {number(first['time'])}"
    if code == UNBOUNDED:
        return (
            f"The run stopped with unbounded growth{scope}: {species} was heading past"
            f" {run.ceiling:g} {when}."
        )
    if code == UNDEFINED:
        return (
            f"The run stopped with an undefined rate{scope}: for {species}, {when}, the formula is"
            " NaN. Look for 0/0, an overflow, or the log or root of a negative number."
        )
    return (
        f"The solver failed{scope} {when}, where {species} changed fastest. Try another run.solver"
        " or a larger run.tolerance."
    )
