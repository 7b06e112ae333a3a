"""The figure of knockouts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from netmut.results.plots.simulation import draw_band
from netmut.results.plots.style import COLOURS, guild_colour, label_rows, legend, separate_panels

_MAX_SPECIES = 12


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
