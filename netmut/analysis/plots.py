"""Figures of the analysis, apart from the phase plane."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from netmut.analysis.stability import Equilibrium
from netmut.community.community import Community
from netmut.results.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    GUILD_COLOURS,
    RED,
    figure_for,
    is_geometric,
    label,
    legend,
    new_figure,
)

_MOST_NAMES = 40


def plot_by_species(values: pd.Series, groups: np.ndarray, quantity: str) -> Figure:
    order = np.argsort(values.to_numpy(), kind="stable")
    named = len(order) <= _MOST_NAMES
    figure, (ax,) = new_figure(size=(7.5, 1.5 + 0.2 * len(order) if named else 4.5))
    colours = {**GUILD_COLOURS, "can persist": BLUE, "doomed": RED}
    for group in dict.fromkeys(groups):
        ranks = np.flatnonzero(groups[order] == group)
        ax.scatter(
            values.to_numpy()[order][ranks], ranks, 30 if named else 6, colours[group], label=group
        )
    ax.axvline(0, color="0.3", lw=0.6)
    ax.set(xlabel=quantity, ylabel="" if named else "Species, by rank")
    if named:
        ax.set_yticks(range(len(order)), [label(name) for name in values.index[order]], fontsize=8)
    legend(ax)
    return figure


def plot_states(found: list[Equilibrium], community: Community) -> Figure:
    figure, (ax,) = new_figure(size=(9, 4.5))
    named = community.size <= _MOST_NAMES
    for state, colour, marker in zip(found[::-1], COLOURS, "osD^v<>p", strict=False):
        name = f"{np.count_nonzero(state.populations):,} species, {state.kind}"
        ax.plot(
            state.populations, marker, color=colour, ms=6 if named else 2, mfc="none", label=name
        )
    ax.axvline(community.plant_count - 0.5, color=GREY, lw=0.8)
    ax.set(ylabel="Population at equilibrium", xlabel="" if named else "Plants, then pollinators")
    if named:
        ax.set_xticks(
            range(community.size),
            [label(name, 20) for name in community.names],
            rotation=90,
            fontsize=8,
        )
    legend(ax)
    return figure


def plot_trials(trials: pd.DataFrame, scale: float) -> Figure:
    figure, (ax,) = new_figure(size=(7, 2.6))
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
    figure, (ax,) = new_figure(size=(7, 4))
    ax.axhline(1, color=BLACK, lw=0.8)
    ax.set_title(f"Verdict: {verdict}", loc="left", fontsize=10)
    if curves:
        for curve, name, colour in zip(
            curves, ("$R_1(α)$", "$R_2(1/α)$"), GUILD_COLOURS.values(), strict=True
        ):
            ax.plot(alphas, curve, color=colour, label=name)
        ax.fill_between(
            alphas,
            0,
            1,
            where=np.maximum(*curves) < 1,
            color=BLUE,
            alpha=0.12,
            lw=0,
            label="both below 1",
        )
        ax.set(
            xscale="log",
            xlabel="α: pollinators per plant",
            ylabel="Growth / limitation at high density",
            ylim=(-0.05, 3),
        )
    elif radius is not None:
        ax.bar(["Spectral radius"], [radius], 0.3, color=BLUE)
        ax.set_xlim(-1, 1)
    else:
        ax.text(0.5, 0.3, "There is no threshold to draw.", ha="center", transform=ax.transAxes)
    legend(ax)
    return figure


def plot_bifurcation(
    found: list[tuple[float, Equilibrium]],
    points: pd.DataFrame,
    parameter: str,
    values: np.ndarray,
    log: bool | None = None,
    ax: Axes | None = None,
) -> Figure:
    figure, ax = figure_for(ax, (8, 4.5))
    styles = {
        "stable": (BLUE, BLUE),
        "saddle": (RED, "none"),
        "unstable": (GREY, "none"),
        "degenerate": (BLACK, "none"),
    }
    for stability, (edge, face) in styles.items():
        if marks := [
            (value, state.populations.sum())
            for value, state in found
            if state.stability == stability
        ]:
            ax.plot(
                *np.transpose(marks),
                "o",
                color=edge,
                mfc=face,
                ms=3.5,
                label=stability,
                clip_on=False,
            )
    for value, kind, total in points.itertuples(index=False):
        ax.axvline(value, color="0.3", ls=":", lw=0.9, label=f"{kind} at {value:.5g}")
        ax.plot(value, total, "*", color=BLACK, ms=10)
    totals = np.array([state.populations.sum() for _, state in found if state.populations.any()])
    if totals.size and (totals.max() > 100 * totals.min() if log is None else log):
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(totals.min())))
    ax.set_ylim(bottom=0)
    ax.set(
        xlabel=label(parameter),
        ylabel="Total abundance at equilibrium",
        xscale="log" if is_geometric(values) else "linear",
    )
    legend(ax)
    return figure
