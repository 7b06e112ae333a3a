"""The figures of knockouts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from netmut.results.plots.simulation import draw_band
from netmut.results.plots.style import (
    BLUE,
    COLOURS,
    guild_colour,
    label_rows,
    legend,
    separate_panels,
)

_MAX_SPECIES, _MAX_PATCHES = 12, 15


def plot_knockout(ranking: pd.DataFrame, curves: pd.DataFrame, guild: str) -> Figure:
    counts = ranking[["secondary_extinctions", "topological_extinctions"]]
    with_losses = ranking[(counts > 0).any(axis=1)]
    top = with_losses[:_MAX_SPECIES] if len(with_losses) or len(curves) else ranking[:3]
    heights = [0.9 + 0.2 * len(top)] if len(top) else []
    if not curves.empty:
        heights.append(3.0)
    figure, panels = separate_panels(heights)
    if len(top):
        _draw_ranking(panels[0], top)
    if not curves.empty:
        _draw_curves(panels[-1], curves, guild)
    return figure


def _draw_ranking(ax: Axes, top: pd.DataFrame) -> None:
    for name in dict.fromkeys(top["guild"]):
        rows = np.flatnonzero(top["guild"] == name)
        ax.barh(rows, top["secondary_extinctions"].iloc[rows], color=guild_colour(name), label=name)
    marks = top["topological_extinctions"].to_numpy()
    ax.plot(marks, range(len(top)), "k|", ms=9, mew=1.5, clip_on=False, label="by links alone")
    label_rows(ax, list(top.index))
    ax.set(xlabel="Secondary extinctions", xlim=(0, max(1, ax.get_xlim()[1])))
    legend(ax, room=36)


def _draw_curves(ax: Axes, curves: pd.DataFrame, guild: str) -> None:
    for (order, rows), colour in zip(curves.groupby("order", sort=False), COLOURS, strict=False):
        x, middle = rows["removed"].to_numpy(), rows["dynamic"].to_numpy()
        low, high = (np.asarray(rows.get(f"dynamic_{end}", middle)) for end in ("low", "high"))
        draw_band(ax, x, low, middle, high, colour, str(order))
        ax.plot(x, rows["topological"], ":", color=colour)
    ax.plot([], [], "k:", label="keeping a partner")
    ax.set(
        xlabel=f"Share of {guild} removed", ylabel="Share of the others left", ylim=(-0.02, 1.02)
    )
    legend(ax, "Order of removal, with 90% bands")


def plot_patch_knockout(ranking: pd.DataFrame, guilds: list[str]) -> Figure:
    top = ranking[:_MAX_PATCHES]
    rows, names = np.arange(len(top)), list(top.index)
    figure, (upper, lower) = separate_panels([1.3 + 0.2 * len(top), 1.3 + 0.26 * len(top)])
    _draw_losses(upper, rows, top, "species_lost", 0.8, BLUE, "lost from the region")
    marks = top["only_there"].to_numpy()
    upper.plot(marks, rows, "k|", ms=9, mew=1.5, clip_on=False, label="found only there")
    upper.set(xlabel="Species", xlim=(min(0, upper.dataLim.x0), max(1, upper.get_xlim()[1])))
    height = 0.8 / len(guilds)
    for k, guild in enumerate(guilds):
        offset = (k + 0.5) * height - 0.4
        _draw_losses(lower, rows + offset, top, f"{guild}_lost", height, guild_colour(guild), guild)
    lower.set_xlabel("Share of the region's abundance")
    # In a draw that ends with few individuals, a gain can be many times their number.
    leftmost = min(-1.0, top[[f"{guild}_lost" for guild in guilds]].min(axis=None))
    lower.set_xlim(*np.clip(lower.get_xlim(), 1.05 * leftmost, 1.0))
    lower.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    ranges = ", with 90% ranges" if "species_lost_low" in top else ""
    shown = f"the top {len(top)} patches" if len(top) < len(ranking) else "each patch"
    for ax, what in ((upper, "Species"), (lower, "Abundance")):
        label_rows(ax, names)
        legend(ax, f"{what} lost with {shown}{ranges}", room=50)
    return figure


def _draw_losses(
    ax: Axes,
    rows: np.ndarray,
    table: pd.DataFrame,
    column: str,
    height: float,
    colour: str,
    name: str,
) -> None:
    ax.barh(rows, table[column], height, color=colour, label=name)
    if f"{column}_low" in table:
        ax.hlines(rows, table[f"{column}_low"], table[f"{column}_high"], color="0.25", lw=0.8)
