"""Figures of the experiments."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from netmut.results.grid_plots import plot_grid
from netmut.results.plots import risk_curves
from netmut.results.style import (
    BLUE,
    COLOURS,
    GUILD_COLOURS,
    RED,
    is_geometric,
    label,
    legend,
    new_figure,
)

_MOST_SPECIES = 15


def plot_sweep(dataset: xr.Dataset, parameters: list[str], outputs: list[str]) -> Figure:
    """A map for a grid of two parameters; otherwise each output against each parameter."""
    parameters = [name for name in parameters if dataset[name].size > 1] or parameters
    if len(parameters) == 2 and "sample" not in dataset.dims:
        figure, axes = new_figure(1, len(outputs), size=(5.2 * len(outputs), 4.2))
        for ax, output in zip(axes, outputs, strict=True):
            plot_grid(dataset[output].squeeze(), ax)
        return figure
    size = (max(7, 3.2 * len(parameters)), 0.6 + 2.6 * len(outputs))
    figure, axes = new_figure(len(outputs), len(parameters), size=size, sharex="col", sharey="row")
    panels = iter(axes)
    for output in outputs:
        table = dataset[output].to_dataframe().reset_index()
        for name in parameters:
            ax, rows = next(panels), table.sort_values(name)
            line = len(parameters) == 1 and "sample" not in dataset.dims
            ax.plot(
                rows[name],
                rows[output],
                "o-" if line else "o",
                color=BLUE,
                ms=4 if line else 2.5,
                alpha=1 if line else 0.5,
            )
            ax.set(
                xlabel=label(name),
                ylabel=dataset[output].attrs["long_name"],
                xscale="log" if is_geometric(rows[name]) else "linear",
            )
            ax.label_outer()
    return figure


def plot_sobol(indices: pd.DataFrame, outputs: Mapping[str, str]) -> Figure:
    figure, axes = new_figure(
        1, len(outputs), size=(10, 1.8 + 0.5 * len(indices) / len(outputs)), sharey=True
    )
    for ax, (output, title) in zip(axes, outputs.items(), strict=True):
        rows = indices.loc[output]
        for shift, index, colour in ((-0.19, "first_order", BLUE), (0.19, "total_order", RED)):
            ax.barh(
                np.arange(len(rows)) + shift,
                rows[index].fillna(0),
                0.36,
                xerr=rows[f"{index}_margin"].fillna(0),
                color=colour,
                label=index.replace("_", " "),
            )
        ax.set_yticks(range(len(rows)), [label(name) for name in rows.index])
        ax.set_title(title + " (no variation)" * bool(rows["total_order"].isna().all()), fontsize=9)
        ax.set(xlabel="Share of variance", xlim=(0, 1.2))
    legend(axes[-1])
    return figure


def plot_hysteresis(
    table: pd.DataFrame, parameter: str, collapse: float | None, recovery: float | None
) -> Figure:
    figure, axes = new_figure(2, size=(8.5, 5.8), sharex=True)
    rising = table["driver"].iloc[1] > table["driver"].iloc[0]
    for ax, column, quantity in zip(
        axes, ("total", "survivors"), ("Total abundance", "Species left"), strict=True
    ):
        passes = zip(
            ("pushing", "easing"),
            "><" if rising else "<>",
            (RED, BLUE),
            ("collapse", "recovery"),
            (collapse, recovery),
            strict=True,
        )
        for direction, marker, colour, name, value in passes:
            rows = table[table["direction"] == direction]
            ax.plot(
                rows["driver"],
                rows[column],
                marker=marker,
                ms=4.5,
                lw=1,
                color=colour,
                label=direction,
            )
            if value is not None:
                ax.axvline(value, color=colour, ls=":", label=f"{name} at {value:.4g}")
        ax.set_ylabel(quantity)
    axes[1].yaxis.set_major_locator(MaxNLocator(integer=True))
    axes[1].set_xlabel(label(parameter))
    legend(axes[0])
    return figure


def _name_rows(ax: Axes, names: pd.Index) -> None:
    ax.set_yticks(range(len(names)), [label(name, 28) for name in names], fontsize=8)
    ax.invert_yaxis()


def plot_knockout(ranking: pd.DataFrame, curves: pd.DataFrame, guild: str) -> Figure:
    figure, axes = new_figure(1, 1 if curves.empty else 2, size=(7 if curves.empty else 11.5, 4.5))
    top, ax = ranking[:_MOST_SPECIES], axes[0]
    for name, colour in GUILD_COLOURS.items():
        rows = np.flatnonzero(top["guild"] == name)
        if rows.size:
            ax.barh(rows, top["secondary_extinctions"].iloc[rows], color=colour, label=name)
    ax.plot(
        top["topological_extinctions"].to_numpy(),
        range(len(top)),
        "k|",
        ms=9,
        mew=1.5,
        clip_on=False,
        label="by links alone",
    )
    _name_rows(ax, top.index)
    ax.set_xlabel("Secondary extinctions")
    ax.set_xlim(left=0, right=max(1, ax.get_xlim()[1]))
    ax.legend(frameon=False, fontsize=8.5, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    for ax in axes[1:]:
        for (order, rows), colour in zip(
            curves.groupby("order", sort=False), COLOURS, strict=False
        ):
            ax.plot(rows["removed"], rows["dynamic"], color=colour, label=order)
            ax.plot(rows["removed"], rows["topological"], ":", color=colour)
        ax.plot([], [], "k:", label="by links alone")
        ax.set(
            xlabel=f"Share of {guild} removed",
            ylabel="Share of the other guild left",
            ylim=(-0.02, 1.02),
        )
        legend(ax)
    return figure


def plot_comparison(losses: pd.DataFrame, dataset: xr.Dataset) -> Figure:
    figure, _ = new_figure(size=(11, 5.4))
    figure.clear()
    panels = figure.subplot_mosaic([["any species lost", "species"], ["collapse", "species"]])
    names = dataset["scenario"].values.tolist()
    for loss in ("any species lost", "collapse"):
        risk_curves(
            panels[loss], losses[losses["loss"] == loss], "scenario", names, loss.capitalize()
        )
        panels[loss].legend().remove()
    panels["collapse"].set_xlabel("Years")
    risk, ax = dataset["probability"].fillna(0), panels["species"]
    shown = dataset.isel(
        species=np.lexsort((-risk.sum("scenario").values, -abs(risk[1] - risk[0]).values))[
            :_MOST_SPECIES
        ]
    )
    for side, (name, colour, marker) in enumerate(zip(names, COLOURS, "os", strict=False)):
        middle, low, high = (
            shown[column].values[side] for column in ("probability", "low", "high")
        )
        spread = np.abs([middle - low, high - middle])
        ax.errorbar(
            middle,
            np.arange(len(middle)) + 0.3 * side - 0.15,
            xerr=spread,
            fmt=marker,
            ms=4,
            color=colour,
            label=label(name, 40),
        )
    _name_rows(ax, shown.indexes["species"])
    ax.set(xlabel="Extinction probability by the end", xlim=(-0.03, 1.03))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    for panel in panels.values():
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return figure
