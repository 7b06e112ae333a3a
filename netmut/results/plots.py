"""Figures of a simulation."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netmut.community.community import Community
from netmut.results.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    RED,
    SKY,
    label,
    legend,
    mark_events,
    new_figure,
)

_BY_PARTNERS = {
    "10 or more partners": (10, np.inf, BLUE),
    "4 to 9 partners": (4, 9, SKY),
    "2 or 3 partners": (2, 3, GREEN),
    "1 partner or none": (0, 1, GREY),
}


def plot_trajectories(
    spread: xr.DataArray,
    community: Community,
    lost: np.ndarray,
    replicates: int,
    quantity: str,
    log: bool | None,
) -> Figure:
    figure, axes = new_figure(2, size=(9, 6.4), sharex=True)
    times = spread["time"].values
    low, lower, median, upper, high = spread.values
    is_population = quantity == "Population"
    if log is None:
        peaks = np.nanmax(median, axis=0, initial=0)
        starts = community.initial[community.initial > 0]
        log = bool(
            starts.size
            and peaks.max() > 1e3 * min(np.median(starts), peaks[peaks > 0].min(initial=np.inf))
        )
    for ax, (guild, _, span) in zip(axes, community.sides(), strict=True):
        names = community.names[span]
        if len(names) <= len(COLOURS):
            for k, colour in zip(range(span.start, span.stop), COLOURS, strict=False):
                _banded(
                    ax,
                    times,
                    lower[:, k],
                    median[:, k],
                    upper[:, k],
                    colour=colour,
                    name=community.names[k],
                )
                ax.fill_between(times, low[:, k], high[:, k], color=colour, alpha=0.06, lw=0)
        else:
            _many(ax, times, median[:, span], np.diff(community.benefit.indptr)[span], lost[span])
        note = (
            ""
            if replicates == 1
            else (
                f": median{', 50% and 90% bands' * (len(names) <= len(COLOURS))} of {replicates:,}"
                " replicates"
            )
        )
        ax.set_title(f"{guild.capitalize()} ({len(names):,}){note}", loc="left", fontsize=10)
        ax.set_ylabel(quantity)
        ax.margins(x=0)
        if log:
            ax.set_yscale("log", nonpositive="mask")
        elif is_population:
            ax.set_ylim(bottom=0)
        if not is_population:
            ax.axhline(0, color="0.3", lw=0.6)
        mark_events(ax, community, times[-1], labelled=guild == "plants")
        legend(ax)
    axes[-1].set_xlabel("Years")
    return figure


def _banded(
    ax: Axes,
    times: np.ndarray,
    low: np.ndarray,
    middle: np.ndarray,
    high: np.ndarray,
    *,
    colour: str,
    name: str,
    style: str = "-",
) -> None:
    ax.plot(
        times,
        middle,
        style,
        color=colour,
        label=label(name),
        lw=1.6,
        marker="o" if len(times) < 3 else "",
    )
    ax.fill_between(times, low, high, color=colour, alpha=0.18, lw=0)


def _many(
    ax: Axes, times: np.ndarray, curves: np.ndarray, partners: np.ndarray, lost: np.ndarray
) -> None:
    """A thin line for each species, coloured by its number of partners, under the guild's mean."""
    groups = {
        name: ((partners >= low) & (partners <= high) & ~lost, colour)
        for name, (low, high, colour) in _BY_PARTNERS.items()
    }
    shown = np.unique(np.linspace(0, len(times) - 1, 400).astype(int))
    for name, (members, colour) in {**groups, "dies out": (lost, RED)}.items():
        if count := int(members.sum()):
            chosen = curves[shown][:, members].T[:: 1 + count // 1000]
            lines = np.stack(np.broadcast_arrays(times[shown], chosen), axis=-1)
            ax.add_collection(
                LineCollection(
                    list(lines),
                    colors=colour,
                    lw=0.7,
                    alpha=float(np.clip(3 / count**0.5, 0.1, 0.8)),
                    rasterized=True,
                )
            )
            ax.plot([], [], color=colour, label=f"{name} ({count:,})")
    ax.plot(times, curves.mean(axis=1), color=BLACK, lw=2, label="mean of all")


def risk_curves(ax: Axes, table: pd.DataFrame, by: str, names: list[str], title: str) -> None:
    for name, colour, style in zip(names, COLOURS, ["-", "--", "-.", ":"] * 2, strict=False):
        rows = table[table[by] == name]
        _banded(
            ax,
            *(rows[c].to_numpy() for c in ("time", "low", "probability", "high")),
            colour=colour,
            name=name,
            style=style,
        )
    ax.set(ylim=(-0.02, 1.02), ylabel="Probability so far")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_title(title, loc="left", fontsize=10)
    ax.margins(x=0)
    legend(ax)


def plot_risk(
    species: pd.DataFrame, losses: pd.DataFrame, community: Community, below: float | None
) -> Figure:
    figure, (top, bottom) = new_figure(2, size=(9, 6), sharex=True)
    fate = "extinction" if below is None else f"a fall below {below:g}"
    worst = species.groupby("species", sort=False)["probability"].sum().nlargest(len(COLOURS))
    risk_curves(top, losses, "loss", list(losses["loss"].unique()), f"Community, by {fate}")
    risk_curves(
        bottom, species, "species", list(worst[worst > 0].index), f"Species most at risk of {fate}"
    )
    for ax in (top, bottom):
        mark_events(ax, community, species["time"].max(), labelled=ax is top)
    bottom.set_xlabel("Years")
    return figure
