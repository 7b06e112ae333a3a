"""Figures of a simulation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netmut.community.community import Community
from netmut.results.findings import having
from netmut.results.style import (
    BLUE,
    COLOURS,
    GREY,
    SpeciesLines,
    label,
    legend,
    mark_events,
    new_figure,
)
from netmut.results.verdict import FATE_WORDS, FRAIL, Fate

_MOST_POINTS = 2000
_NAMED_COLOURS = ("#D55E00", "#CC79A7", "#000000", "#009E73", "#7B3294", "#8C510A")
_BY_FATE = {
    Fate.SURVIVING: BLUE,
    Fate.DECLINING: "#E69F00",
    Fate.INFLOW: "#56B4E9",
    Fate.UNDETERMINED: "#CC79A7",
    Fate.LOST: "#B2182B",
}


def named_in_finding(table: pd.DataFrame) -> list[str]:
    """Those that a finding names, and then those that fare worst."""
    risk = table[table["survival"] < 1].sort_index().sort_values("survival", kind="stable")
    risk = risk[risk["fate"].isin([FATE_WORDS[fate] for fate in _BY_FATE])]
    named = [*risk.index[: 4 if np.all(risk["survival"] == 0) else 3]]
    named += [name for fate in FRAIL for name in having(table["fate"], fate)[:3]]
    for _, rows in table.groupby("guild"):
        if not rows.index.isin(named).any():
            named += [*(rows["mean"] / rows["initial"]).nsmallest(2).index]
    return list(dict.fromkeys(named))


def plot_trajectories(
    spread: xr.DataArray,
    community: Community,
    table: pd.DataFrame,
    replicates: int,
    quantity: str,
    log: bool | None,
) -> Figure:
    figure, axes = new_figure(len(community.sizes), 0.5 + 2.9 * len(community.sizes), sharex=True)
    spread = spread.isel(time=thinned(spread.sizes["time"], _MOST_POINTS))
    times, named = spread["time"].values, named_in_finding(table)
    low, lower, median, upper, high = spread.values
    is_population = quantity == "Population"
    if log is None:
        peaks = np.nanmax(median, axis=0, initial=0)
        starts = community.initial[community.initial > 0]
        smallest = (
            min(np.median(starts), peaks[peaks > 0].min(initial=np.inf)) if starts.size else np.inf
        )
        log = bool(peaks.max() > 300 * smallest)
    for ax, (guild, span) in zip(axes, community.spans.items(), strict=True):
        names, few = community.names[span], span.stop - span.start <= len(COLOURS)
        if few:
            for k, colour in zip(range(span.start, span.stop), COLOURS, strict=False):
                banded(
                    ax, times, lower[:, k], median[:, k], upper[:, k], colour, community.names[k]
                )
                if replicates > 1:
                    ax.fill_between(times, low[:, k], high[:, k], color=colour, alpha=0.06, lw=0)
        else:
            fates = table["fate"].to_numpy()[span]
            groups = {
                word: (fates == word, _BY_FATE.get(Fate(k), GREY))
                for k, word in enumerate(FATE_WORDS)
            }
            many_lines(ax, times, median[:, span], names, groups, named)
        figure.species_lines += (SpeciesLines(ax, names, times, median[:, span]),)
        ax.set_ylabel(quantity)
        ax.margins(x=0)
        if log:
            ax.set_yscale("log", nonpositive="mask")
        elif is_population:
            ax.set_ylim(bottom=0)
        if not is_population:
            ax.axhline(0, color="0.3", lw=0.6)
        mark_events(ax, community, times[-1], labelled=guild == "plants")
        note = f": median{', 50% and 90%' * few} of {replicates:,} runs" * (replicates > 1)
        legend(ax, f"{guild.capitalize()} ({len(names):,}){note}")
    axes[-1].set_xlabel("Years")
    return figure


def thinned(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def banded(
    ax: Axes,
    x: np.ndarray,
    low: np.ndarray,
    middle: np.ndarray,
    high: np.ndarray,
    colour: str,
    name: str,
    style: str = "-",
) -> None:
    ax.plot(
        x, middle, style, color=colour, label=label(name, 22), lw=1.6, marker="o" * (len(x) < 3)
    )
    if np.any(low < high):
        ax.fill_between(x, low, high, color=colour, alpha=0.18, lw=0)


def many_lines(
    ax: Axes,
    x: np.ndarray,
    curves: np.ndarray,
    names: Sequence[str],
    groups: dict[str, tuple[np.ndarray, str]],
    named: Sequence[str],
) -> None:
    """A thin line for each species in its group's colour, under a thick one for each named."""
    shown = thinned(len(x), 300)
    for group, (members, colour) in groups.items():
        if count := int(members.sum()):
            chosen = curves[shown][:, members].T[:: 1 + count // 1500]
            lines = list(np.stack(np.broadcast_arrays(x[shown], chosen), axis=-1))
            alpha = float(np.clip(2 / count**0.5, 0.08, 0.6))
            ax.add_collection(
                LineCollection(lines, colors=colour, lw=0.7, alpha=alpha, rasterized=count > 300)
            )
            ax.plot(
                [],
                [],
                color=colour,
                lw=0.9,
                label=f"{group.replace('kept alive only', 'only')} ({count:,})",
            )
    picked = [names.index(name) for name in named if name in names]
    for k, colour, style in zip(picked, _NAMED_COLOURS, ["-", "--", "-.", ":"] * 2, strict=False):
        ax.plot(x, curves[:, k], style, color=colour, lw=1.7, label=label(names[k], 22))
    ax.autoscale_view()


def risk_curves(ax: Axes, table: pd.DataFrame, by: str, names: list[str], title: str) -> None:
    for name, colour, style in zip(names, COLOURS, ["-", "--", "-.", ":"] * 2, strict=False):
        rows = table[table[by] == name]
        rows = rows.iloc[thinned(len(rows), _MOST_POINTS)]
        time, low, middle, high = (
            rows[c].to_numpy() for c in ("time", "low", "probability", "high")
        )
        banded(ax, time, low, middle, high, colour, name, style)
    ax.set(ylim=(-0.02, 1.02), ylabel="Probability so far")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.margins(x=0)
    legend(ax, title)


def plot_risk(
    species: pd.DataFrame, losses: pd.DataFrame, community: Community, below: float | None
) -> Figure:
    figure, (top, bottom) = new_figure(2, 6.3, sharex=True)
    fate = "extinction" if below is None else f"a fall below {below:g}"
    linked = species[~species["species"].isin(np.array(community.names)[community.unlinked])]
    risks = linked.groupby("species")["probability"].agg(["last", "sum"]).query("sum > 0")
    worst = list(risks.sort_values(["last", "sum"], ascending=False, kind="stable").index[:6])
    risk_curves(top, losses, "loss", list(losses["loss"].unique()), f"Community, by {fate}")
    risk_curves(bottom, linked, "species", worst, f"Species most at risk of {fate}")
    for ax in (top, bottom):
        mark_events(ax, community, species["time"].max(), labelled=ax is top)
    bottom.set_xlabel("Years")
    return figure
