"""Figures of the analysis, apart from the phase plane."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from netmut.analysis.stability import Equilibrium
from netmut.community.community import Community
from netmut.results.plots.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    figure_for,
    guild_colour,
    is_geometric,
    label,
    label_rows,
    legend,
    new_figure,
    wrapped,
)

_MAX_NAMES = 30


def plot_by_species(values: pd.Series, groups: np.ndarray, quantity: str) -> Figure:
    """Lowest first. Of many species, the lowest and the highest are named."""
    order = np.lexsort((values.index.to_numpy(str), values.to_numpy().round(12)))
    named, ordered = len(order) <= _MAX_NAMES, values.iloc[order]
    figure, (ax,) = new_figure(height=1.7 + 0.19 * len(order) if named else 4.2)
    colours = {"can persist": BLUE, "doomed": RED}
    for group in dict.fromkeys(groups):
        ranks = np.flatnonzero(groups[order] == group)
        colour = colours.get(group) or guild_colour(group)
        ax.scatter(ordered.to_numpy()[ranks], ranks, 30 if named else 8, colour, label=group, lw=0)
    ax.axvline(0, color="0.3", lw=0.6)
    ax.set_xlabel(wrapped(quantity, 32 if named else 48))
    if named:
        label_rows(ax, list(ordered.index))
    else:
        ax.set(ylabel="Species, by rank", ylim=(1.03 * len(order), -0.03 * len(order)))
        for rank, word, marker in ((0, "lowest", "v"), (len(order) - 1, "highest", "^")):
            tied = ordered.index[np.isclose(ordered, ordered.iloc[rank], rtol=1e-9, atol=0)]
            name = f"{word}: {label(tied[0], 24)}"
            if len(tied) > 1:
                name += f" and {len(tied) - 1:,} more"
            ax.plot(ordered.iloc[rank], rank, marker, color=BLACK, mfc="none", ms=8, label=name)
    legend(ax, room=36 if named else 54)
    return figure


def plot_states(equilibria: list[Equilibrium], community: Community) -> Figure:
    """Who is present in each state: by name if they are few, and otherwise counted by guild."""
    present = np.array([e.populations > 0 for e in equilibria[:30]]).reshape(-1, community.size)
    if community.size <= _MAX_NAMES:
        figure, (ax,) = new_figure(height=1.4 + 0.19 * community.size)
        states, species = np.nonzero(present)
        ax.scatter(states + 1, species, 40, [guild_colour(g) for g in community.guilds[species]])
        label_rows(ax, community.names)
    else:
        figure, (ax,) = new_figure()
        positions, below = np.arange(len(present)) + 1, np.zeros(len(present))
        for guild, span in community.spans.items():
            counts = present[:, span].sum(axis=1)
            ax.bar(positions, counts, 0.6, below, color=guild_colour(guild), label=guild)
            below += counts
        ax.set_ylabel("Species present")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Equilibrium, as listed", xlim=(0.4, len(present) + 0.6))
    legend(ax, "Who is present")
    return figure


def plot_trials(trials: pd.DataFrame, scale: float) -> Figure:
    figure, (ax,) = new_figure(height=2.4)
    ax.scatter(trials["scale"], trials["persists"], color=BLUE)
    if 0 < scale < math.inf:
        ax.axvline(scale, color=RED, ls="--", label=f"critical scale {scale:.4g}")
    ax.set(xscale="log", xlabel="Factor on all initial populations", ylim=(-0.4, 1.4))
    ax.set_yticks([0, 1], ["collapses", "persists"])
    legend(ax)
    return figure


def plot_limits(
    alphas: np.ndarray, curves: list[np.ndarray], radius: float | None, verdict: str
) -> Figure:
    figure, (ax,) = new_figure(height=3.8)
    ax.axhline(1, color=BLACK, lw=0.8)
    if curves:
        first, second = curves
        ax.plot(alphas, first, color=GREEN, label="$R_1(α)$")
        ax.plot(alphas, second, color=ORANGE, label="$R_2(1/α)$")
        below = np.maximum(first, second) < 1
        ax.fill_between(alphas, 0, 1, below, color=BLUE, alpha=0.12, lw=0, label="both below 1")
        ax.set(xscale="log", xlabel="α: pollinators per plant")
        ax.set(ylabel="Growth / limitation at high density", ylim=(-0.05, 3))
    elif radius is not None:
        ax.bar(["Spectral radius"], [radius], 0.3, color=BLUE)
        ax.set_xlim(-1, 1)
    else:
        ax.text(0.5, 0.3, "There is no threshold to draw.", ha="center", transform=ax.transAxes)
    legend(ax, f"Verdict: {verdict}")
    return figure


def plot_bifurcation(
    equilibria: list[tuple[float, Equilibrium]],
    points: pd.DataFrame,
    parameter: str,
    values: np.ndarray,
    log: bool | None,
    ax: Axes | None,
) -> Figure:
    figure, ax = figure_for(ax, 4.4)
    styles = {
        "stable": (BLUE, BLUE),
        "saddle": (RED, "none"),
        "unstable": (GREY, "none"),
        "degenerate": (BLACK, "none"),
    }
    for stability, (edge, face) in styles.items():
        marks = [(at, e.populations.sum()) for at, e in equilibria if e.stability == stability]
        if marks:
            x, y = np.transpose(marks)
            ax.plot(x, y, "o", color=edge, mfc=face, ms=3.5, label=stability, clip_on=False)
    for index, point in enumerate(points.itertuples()):
        listed = index < 4 or point.kind == "collapse"
        name = f"{point.kind} at {point.value:.5g}" if listed else None
        ax.axvline(point.value, color="0.3", ls=":", lw=0.9, label=name)
        ax.plot(point.value, point.total, "*", color=BLACK, ms=10)
    totals = np.array([e.populations.sum() for _, e in equilibria if e.populations.any()])
    if totals.size and (totals.max() > 100 * totals.min() if log is None else log):
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(totals.min())))
    ax.set_ylim(bottom=0)
    scale = "log" if is_geometric(values) else "linear"
    ax.set(xlabel=wrapped(parameter), ylabel="Total abundance at equilibrium", xscale=scale)
    legend(ax)
    return figure
