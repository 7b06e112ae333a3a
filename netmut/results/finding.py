"""The finding of a simulation."""

import numpy as np
import pandas as pd

from netmut.community.phenology import SHIFT
from netmut.community.variants import Variants
from netmut.display import format_top, number, percent
from netmut.engines.batch import COMPLETED, FAILED, OUTCOMES, UNBOUNDED, UNDEFINED
from netmut.engines.ode.convergence import CYCLES, MOVING
from netmut.errors import counted, some
from netmut.results.accumulators import wilson_interval
from netmut.results.ensemble import Ensemble
from netmut.results.fates.ending import Ending
from netmut.results.fates.verdict import FRAIL, Fate
from netmut.results.food_gaps import food_table
from netmut.results.influence import MAX_DRAWS, describe_influence, influence_table
from netmut.results.sentences import (
    describe_inflow,
    describe_uncounted,
    format_years,
    is_counted,
    join_sentences,
    names_with_fate,
    verb,
)
from netmut.results.tables import outcome_count
from netmut.scenario.events import Change

_MIN_REPORTED_SHARE = 0.1  # of the replicates


def describe_simulation(
    ensemble: Ensemble, ending: Ending, table: pd.DataFrame, of_patches: str
) -> str:
    """`table` is the result's summary, and `of_patches` what is to be said of those."""
    stops, completed = describe_stops(ensemble), outcome_count(ensemble.dataset, COMPLETED)
    if not completed:
        is_one_draw = ensemble.replicates == 1 and not ensemble.is_exact
        note = "This is one random run." if is_one_draw else ""
        return join_sentences(stops, note, describe_uncounted(table["fate"]))
    scope = "" if ensemble.is_exact else " in this one random run"
    if completed < ensemble.replicates:
        scope = f" in each of the {completed:,} replicates that did not stop"
    elif completed > 1:
        scope = f" in each of {completed:,} replicates"
    in_count = is_counted(table["fate"]).to_numpy()
    times = ensemble.completed(100_000)["extinction_time"].values[:, in_count]
    last_loss = float(times.max(axis=1, initial=0).mean()) if len(times) else np.nan
    courses = {CYCLES: "The community cycles.", MOVING: "It has not settled."}
    return join_sentences(
        stops,
        _describe_survivors(table, ensemble.run.years, scope, completed, last_loss),
        _describe_declining(table["fate"]),
        _describe_undetermined(table["fate"]),
        describe_inflow(table["fate"]),
        _describe_collapse(ensemble, bool(table["survival"][in_count].any())),
        describe_later_risk(ensemble, ending),
        courses.get(ending.course, "") if ensemble.is_exact else "",
        of_patches,
        _describe_draws(ensemble),
        _describe_food_gaps(ensemble),
        describe_uncounted(table["fate"]),
    )


def describe_later_risk(ensemble: Ensemble, ending: Ending) -> str:
    """Of the species that survive in most of the continued replicates."""
    shares = pd.Series(ending.decline, ensemble.dataset.indexes["species"])
    shares = shares[ending.fates == Fate.SURVIVING]
    shares = shares[(shares >= _MIN_REPORTED_SHARE) & (shares * ending.continued > 1)]
    if shares.empty:
        return ""
    return (
        f"Some species go on to decline in a share of the {ending.continued:,} replicates that were"
        f" continued: {format_top(shares, lambda share: f'{share:.0%}')}."
    )


def _describe_collapse(ensemble: Ensemble, any_left: bool) -> str:
    collapses, total = int(ensemble.dataset["losses"].sel(loss="collapse")[-1]), ensemble.replicates
    if not (collapses and any_left):
        return ""
    low, high = map(float, wilson_interval(np.array(collapses), total, ensemble.is_exact))
    text = "The community collapses, leaving no linked pair"
    if Variants.of(ensemble.community).may_have_inflow().any():
        text += " that could last without inflow"
    if total > 1:
        text += (
            f", with probability {percent(collapses / total)} (95% interval {percent(low)} to"
            f" {percent(high)})"
        )
    return f"{text}."


def _describe_draws(ensemble: Ensemble) -> str:
    if not ensemble.community.redrawn:
        return ""
    table, draws = influence_table(ensemble), ensemble.completed(MAX_DRAWS).sizes["replicate"]
    if table["species_left"].notna().any():
        return describe_influence(table["species_left"], draws, "the number of species left")
    return describe_influence(table["total_abundance"], draws, "the final total abundance")


def _describe_food_gaps(ensemble: Ensemble) -> str:
    if not ensemble.community.seasons:
        return ""
    days = food_table(ensemble)["days_without_food_at_end"].dropna()
    if days.empty:
        return ""
    changes = (event for event in ensemble.community.events if isinstance(event, Change))
    is_periodic = any(c.parameter == SHIFT.name and c.shape == "sine" for c in changes)
    when = "at the end" if is_periodic else "in the last year"
    if not days.any():
        return f"{when.capitalize()} no pollinator flies on a day without food."
    most = format_top(days[days > 0], lambda d: number(round(d, 1)))
    return f"Most days without food {when}: {most}."


def _describe_declining(fates: pd.Series) -> str:
    if not (names := names_with_fate(fates, Fate.DECLINING)):
        return ""
    return (
        f"{counted(len(names), 'species')} {verb(len(names), 'is', 'are')} declining, and"
        f" {verb(len(names), 'does', 'do')} not recover when the run is continued:"
        f" {some(names, 3)}."
    )


def _describe_undetermined(fates: pd.Series) -> str:
    if not (names := names_with_fate(fates, Fate.UNDETERMINED)):
        return ""
    return (
        f"The fate of {counted(len(names), 'species')} is undetermined, because continuing the run"
        f" showed neither a clear decline nor a steady level: {some(names, 3)}."
    )


def _describe_survivors(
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
        prefix = "on average " if completed > 1 else ""
        when = f"{prefix}in about year {number(round(last_loss, 1))}"
        if len(table) == 1:
            return f"{table.index[0]}, the only species present, dies out{scope}, {when}."
        return f"{subject} species die out{scope}, the last {when}."
    if np.all(survival == 1) and not any_frail:
        if len(table) == 1:
            return f"{table.index[0]}, the only species present, survives {duration}{scope}."
        return f"{subject} species survive {duration}{scope}."
    if np.all(survival % 1 == 0):
        count, lost = len(names_with_fate(fates, Fate.SURVIVING)), names_with_fate(fates, Fate.LOST)
        if names_with_fate(fates, Fate.UNDETERMINED):
            count = int(survival.sum())
            predicate = verb(count, "is left after", "are left after")
        elif any_frail:
            predicate = verb(count, "holds on after", "hold on after")
        else:
            predicate = verb(count, "survives", "survive")
        text = f"{count:,} of {len(table):,} species {predicate} {duration}{scope}."
        return f"{text} Lost: {some(lost, 4)}." if lost else text
    return (
        f"On average {number(round(survival.sum(), 2))} of {len(table):,} species"
        f" {'are left after' if any_frail else 'survive'} {duration}, over"
        f" {scope.removeprefix(' in each of ')}. Most at risk:"
        f" {format_top(1 - survival[survival < 1], percent)}."
    )


def describe_stops(ensemble: Ensemble) -> str:
    """Why runs stopped early."""
    stops = (_describe_stop(ensemble, code) for code in (UNBOUNDED, UNDEFINED, FAILED))
    return join_sentences(*stops)


def _describe_stop(ensemble: Ensemble, code: int) -> str:
    if not (count := outcome_count(ensemble.dataset, code)):
        return ""
    total, outcomes, run = ensemble.replicates, ensemble.outcomes(), ensemble.run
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
