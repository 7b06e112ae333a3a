"""The figures of a comparison."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netmut.experiments.comparison.dataset import COUNTED
from netmut.experiments.comparison.sentences import guild_subject
from netmut.results.plots.simulation import draw_band, draw_risk, spaced_indices
from netmut.results.plots.style import (
    BLUE,
    GREY,
    guild_colour,
    label,
    label_rows,
    legend,
    separate_panels,
)

_MAX_SPECIES, _MAX_POINTS = 12, 300
_COLOURS, _LINE_STYLES = (GREY, BLUE), ("--", "-")  # of the two scenarios
_MIN_SHOWN_CHANGE = 0.001
_MIN_SPAN = 0.02  # of an axis, so that the solver's error does not look like an effect


def plot_effects(dataset: xr.Dataset, changes: pd.DataFrame) -> Figure:
    """`changes` has each species' change and its range."""
    guilds, shown = dataset["of_guild"].values.tolist(), _gainers_and_losers(changes)
    heights = [2.0] * len(guilds) + ([1.15 + 0.21 * len(shown)] if len(shown) else [])
    figure, axes = separate_panels(heights)
    for ax, guild in zip(axes, guilds, strict=False):
        _draw_totals(ax, dataset["total"].sel(of_guild=guild), guild_subject(dataset, guild))
    if len(shown):
        _draw_changes(axes[-1], shown)
    return figure


def _draw_totals(ax: Axes, totals: xr.DataArray, title: str) -> None:
    for total, colour, line_style in zip(totals, _COLOURS, _LINE_STYLES, strict=True):
        known = total.dropna("time")
        known = known.isel(time=spaced_indices(known.sizes["time"], _MAX_POINTS))
        name = str(total["scenario"].values)
        low, middle, high = known.values
        draw_band(ax, known["time"].values, low, middle, high, colour, name, line_style)
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(min(bottom, 1 - _MIN_SPAN), -0.02), max(top, 1 + _MIN_SPAN))
    ax.set(xlabel="Years", ylabel="% of the start")
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}")
    ax.locator_params(steps=[1, 2, 5, 10])
    ax.margins(x=0)
    legend(ax, f"Total of {title}")


def _gainers_and_losers(changes: pd.DataFrame) -> pd.DataFrame:
    """The greatest loss first. Each direction gets half of the rows, or what the other leaves."""
    table = changes[(changes["status"] == COUNTED) & np.isfinite(changes["change"])].sort_index()
    table = table.sort_values("change", kind="stable")
    losers, gainers = (table[sign * table["change"] >= _MIN_SHOWN_CHANGE] for sign in (-1, 1))
    gains = min(len(gainers), max(_MAX_SPECIES // 2, _MAX_SPECIES - len(losers)))
    return pd.concat([losers[: _MAX_SPECIES - gains], gainers[len(gainers) - gains :]])


def _draw_changes(ax: Axes, table: pd.DataFrame) -> None:
    # A rise from nothing is infinite, so a long range ends in an arrow.
    limit = 3 * max(table["change"].max(), 1.0)
    for guild in dict.fromkeys(table["guild"]):
        rows = np.flatnonzero(table["guild"] == guild)
        middle, low, high = table.iloc[rows][["change", "change_low", "change_high"]].to_numpy().T
        errors = np.abs([middle - low, np.minimum(high, limit) - middle])
        colour, marker = guild_colour(guild), "s" if guild == "plants" else "o"
        ax.errorbar(middle, rows, xerr=errors, fmt=marker, ms=4, color=colour, label=label(guild))
        if len(cut := rows[high > limit]):
            ax.plot(np.full(len(cut), limit), cut, ">", ms=5, color=colour)
    ax.axvline(0, color="0.4", lw=0.8)
    label_rows(ax, list(table.index))
    ax.set_xlabel("Change in abundance at the end")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.locator_params(axis="x", nbins=5)
    legend(ax, "Largest changes", room=40)


def plot_risks(losses: pd.DataFrame, dataset: xr.Dataset) -> Figure:
    names, risk = dataset["scenario"].values.tolist(), dataset["probability"].fillna(0)
    order = np.lexsort((-risk.sum("scenario").values, -abs(risk[1] - risk[0]).values))
    shown = dataset.isel(species=order[:_MAX_SPECIES])
    heights = [2.3, 2.1, 0.9 + 0.22 * shown.sizes["species"]]
    figure, (any_loss, collapse, ax) = separate_panels(heights)
    for panel, loss in ((any_loss, "any species lost"), (collapse, "collapse")):
        table = losses[losses["loss"] == loss]
        draw_risk(panel, table, "scenario", names, loss.capitalize(), _COLOURS, _LINE_STYLES)
        panel.set_xlabel("Years")
    for index, (colour, marker) in enumerate(zip(_COLOURS, "os", strict=True)):
        middle, low, high = (shown[name].values[index] for name in ("probability", "low", "high"))
        rows = np.arange(len(middle)) + 0.3 * index - 0.15
        errors = np.abs([middle - low, high - middle])
        ax.errorbar(middle, rows, xerr=errors, fmt=marker, ms=4, color=colour)
    label_rows(ax, list(shown.indexes["species"]))
    ax.set(xlabel="Extinction probability by the end", xlim=(-0.03, 1.03))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return figure
