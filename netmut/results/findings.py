"""A simulation's result in a sentence or two."""

import numpy as np
import pandas as pd
import xarray as xr

from netmut.display import number, percent
from netmut.engines.batch import OUTCOMES, UNBOUNDED, UNDEFINED
from netmut.errors import counted, some
from netmut.results.tally import wilson_interval
from netmut.scenario.schema import Run


def simulation_finding(
    dataset: xr.Dataset, run: Run, outcomes: pd.DataFrame, exact: bool, present: np.ndarray
) -> str:
    counts = dataset["outcomes"].values
    total = int(counts.sum())
    stops = [
        _stopped(code, int(count), total, outcomes, run)
        for code, count in enumerate(counts)
        if code and count
    ]
    if not counts[0]:
        return " ".join(stops)
    names, risk = dataset["species"].values[present], dataset["extinct"].values[-1, present] / total
    span = f"{run.years:g} year" + "s" * (run.years != 1)
    scope = (
        f" in each of {total:,} replicates"
        if total > 1
        else ""
        if exact
        else " in this one random run"
    )
    collapses = int(dataset["losses"].values[-1, -1])
    everyone = "Both" if len(names) == 2 else f"All {len(names):,}"
    if not len(names):
        fate = "Every population is zero from the start."
    elif len(names) == 1 and risk[0] % 1 == 0:
        verb = "dies out" if risk[0] else f"survives {span}"
        fate = f"{names[0]}, the only species present, {verb}{scope}."
    elif not risk.any():
        fate = f"{everyone} species survive {span}{scope}."
    elif np.all(risk == 1):
        last = (dataset["extinction_years"].values / total).max()
        fate = (
            f"{everyone} species die out{scope}, the last in about year {number(round(last, 1))}."
        )
    elif np.all(risk % 1 == 0):
        fate = (
            f"{np.sum(risk == 0):,} of {len(names):,} species survive {span}{scope}. Lost:"
            f" {some(names[risk == 1], 4)}."
        )
    else:
        worst = [
            f"{names[k]} ({percent(risk[k])})"
            for k in np.argsort(-risk, kind="stable")[:3]
            if risk[k]
        ]
        fate = (
            f"On average {number(round(np.sum(1 - risk), 2))} of {len(names):,} species survive"
            f" {span}, over {total:,} replicates. Most at risk: {', '.join(worst)}."
        )
    if 0 < collapses < total or (collapses and not np.all(risk == 1)):
        low, high = wilson_interval(np.array(collapses), total, exact)
        fate += " The community collapses, leaving no linked pair"
        if total > 1:
            fate += (
                f", with probability {percent(collapses / total)} (95% interval"
                f" {percent(float(low))} to {percent(float(high))})"
            )
        fate += "."
    return " ".join(
        [*stops, fate, _declining(dataset, present & (dataset["extinct"].values[-1] < total / 2))]
    ).strip()


def _declining(dataset: xr.Dataset, survivors: np.ndarray) -> str:
    """Survival to the last year can hide a species on its way out."""
    mean = dataset["mean"].values
    if len(mean) < 2:
        return ""
    falling = survivors & (mean[-1] < 0.5 * mean[0]) & (mean[-1] < mean[-2] - 1e-3 * mean[-2])
    if not falling.any():
        return ""
    names = dataset["species"].values[falling][np.argsort(mean[-1, falling] / mean[0, falling])]
    verb = "is" if len(names) == 1 else "are"
    return (
        f"{counted(len(names), 'survivor')} {verb} below half of the start and still falling:"
        f" {some(names, 3)}."
    )


def _stopped(code: int, count: int, total: int, outcomes: pd.DataFrame, run: Run) -> str:
    share = f" in {count:,} of {total:,} replicates" if total > 1 else ""
    cases = outcomes[outcomes["outcome"] == OUTCOMES[code]]
    if cases.empty:
        return f"The run stopped with {OUTCOMES[code]}{share}."
    first = cases.loc[cases["time"].idxmin()]
    species, when = first["species"], f"at year {number(first['time'])}"
    if code == UNBOUNDED:
        return (
            f"The run stopped with unbounded growth{share}: {species} was heading past"
            f" {run.ceiling:g} {when}."
        )
    if code == UNDEFINED:
        return (
            f"The run stopped with an undefined rate{share}: for {species}, {when}, the formula is"
            " NaN. Look for 0/0, an overflow, or the log or root of a negative number."
        )
    return (
        f"The solver failed{share} {when}, where {species} changed fastest. Try another run.solver"
        " or a larger run.tolerance."
    )
