"""Figures of an assessment."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from netmut.networks.web import GUILDS
from netmut.results.plots import style

_PANELS = {
    "vulnerability": ("Who goes first", "Share of species that outlast it"),
    "keystone": ("Who holds it up", "Other species lost with it"),
    "protection": ("What to protect", "Other species saved by shielding it"),
}
_STAGES = {"first_loss": "a first loss", "half_lost": "half of the losses", "collapse": "collapse"}
_MORTALITY_LABEL = "Added deaths per individual per year"


def _draw_intervals(ax: Axes, rows: pd.DataFrame, column: str, colours: list[str] | str) -> None:
    positions = np.arange(len(rows))
    low, high = rows[f"{column}_low"], rows[f"{column}_high"]
    ax.hlines(positions, low, high, colors=colours, lw=2, alpha=0.5)
    ax.scatter(rows[column], positions, c=colours, s=24, zorder=3)
    style.label_rows(ax, list(rows.index))


def plot_rankings(table: pd.DataFrame) -> Figure:
    table = table.dropna(subset="keystone")
    figure, axes = style.new_figure(3, 2.9 + 0.55 * min(len(table), 7))
    for ax, (column, (title, unit)) in zip(axes, _PANELS.items(), strict=True):
        rows = table.nlargest(7, column)
        _draw_intervals(ax, rows, column, [style.guild_colour(guild) for guild in rows["guild"]])
        ax.set_xlabel(unit)
        if ax is not axes[0]:
            ax.set_title(title, loc="left", fontsize=10)
    handles = [Line2D([], [], marker="o", color=style.guild_colour(g), label=g) for g in GUILDS]
    style.legend(axes[0], "Who goes first (mean, 90% of draws)", handles=handles)
    return figure


def plot_critical_mortality(mortality: xr.DataArray) -> Figure:
    figure, axes = style.new_figure(2, 5.2)
    for ax, guild in zip(axes, mortality["stress"].values, strict=True):
        for colour, (stage, label) in zip(style.COLOURS, _STAGES.items(), strict=False):
            ax.ecdf(mortality.sel(stress=guild, stage=stage).values, color=colour, label=label)
        ax.set(xscale="log", xlabel=_MORTALITY_LABEL, ylabel="Share of draws")
        style.legend(ax, f"Mortality of {guild} brings", room=72)
    return figure


def plot_influence(overall: pd.Series) -> Figure:
    shown = overall.head(8)
    figure, (ax,) = style.new_figure(height=1.5 + 0.3 * len(shown))
    ax.barh(range(len(shown)), shown, color=style.BLUE)
    style.label_rows(ax, [name.removeprefix("the ").split(" (")[0] for name in shown.index])
    ax.set_xlabel("Rank correlation with the answers\n(root mean square)")
    return figure


def plot_networks(table: pd.DataFrame) -> Figure:
    rows = table.dropna(subset="pollinator_mortality").nsmallest(25, "pollinator_mortality")
    figure, axes = style.new_figure(2, 2.4 + 0.4 * len(rows))
    for ax, guild in zip(axes, GUILDS[::-1], strict=True):
        _draw_intervals(ax, rows, f"{guild.removesuffix('s')}_mortality", style.guild_colour(guild))
        ax.set(xscale="log", xlabel=_MORTALITY_LABEL)
        title = f"Collapse under mortality of {guild}\n(median, 90% of draws)"
        ax.set_title(title, loc="left", fontsize=10)
    return figure
