"""Figures of a sweep."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from netmut.results.plots.grids import plot_grid
from netmut.results.plots.style import BLUE, GREEN, RED, is_geometric, legend, new_figure, wrapped


def plot_sweep(dataset: xr.Dataset, labels: Mapping[str, str], outputs: list[str]) -> Figure:
    """A map for a grid of two parameters; otherwise each output against each parameter."""
    parameters = [name for name in labels if dataset[name].size > 1] or list(labels)
    frail = "holding" in dataset and bool((dataset["holding"] < dataset["survivors"] - 1e-6).any())
    if len(parameters) == 2 and "sample" not in dataset.dims:
        figure, axes = new_figure(len(outputs), 0.3 + 3.3 * len(outputs))
        for ax, output in zip(axes, outputs, strict=True):
            grid = dataset["holding" if frail and output == "survivors" else output].squeeze()
            named = {name: grid[name].assign_attrs(long_name=labels[name]) for name in parameters}
            plot_grid(grid.assign_coords(named), ax)
        return figure
    is_line = len(parameters) == 1 and "sample" not in dataset.dims
    panels = [(name, output) for output in outputs for name in parameters]
    figure, axes = new_figure(len(panels), 0.8 + 2.4 * len(panels), sharex=is_line)
    by_setting = [name for name in dataset if dataset[name].dims == dataset["total"].dims]
    table = dataset[by_setting].to_dataframe().reset_index()
    for ax, (name, output) in zip(axes, panels, strict=True):
        rows = table.sort_values(name)
        x, y = rows[name].to_numpy(), rows[output].to_numpy()
        size, dash, alpha = (4 if len(x) < 60 else 0, "-", 1.0) if is_line else (2.5, "", 0.5)
        draw = partial(ax.plot, ms=size, ls=dash, alpha=alpha)
        show_holding = frail and output == "survivors"
        draw(x, y, marker="o", color=BLUE, label="left at the end" if show_holding else None)
        if show_holding:
            draw(x, rows["holding"], marker="s", color=GREEN, label="holding on: not declining")
        if is_line:
            _draw_spread(ax, x, rows, output, dataset.sizes["species"])
        ax.set_ylabel(wrapped(dataset[output].attrs["long_name"], 22))
        ax.set_xscale("log" if is_geometric(x) else "linear")
        if ax is axes[-1] or not is_line:
            ax.set_xlabel(wrapped(labels[name]))
        legend(ax)
    return figure


def _draw_spread(ax: Axes, x: np.ndarray, rows: pd.DataFrame, output: str, species: int) -> None:
    shade = partial(ax.fill_between, x, color=BLUE, alpha=0.18, lw=0)
    if output == "collapse_probability":
        shade(rows["collapse_low"], rows["collapse_high"], label="95% interval")
    elif np.any(rows.get(f"{output}_sd", 0.0) > 0):
        mean, sd = rows[output].to_numpy(), rows[f"{output}_sd"].to_numpy()
        upper = np.minimum(mean + sd, species if output == "survivors" else np.inf)
        shade(np.maximum(mean - sd, 0), upper, label="± s.d. over replicates")


def plot_sobol(indices: pd.DataFrame, outputs: Mapping[str, str]) -> Figure:
    varying = {
        o: title for o, title in outputs.items() if indices.loc[o]["total_order"].notna().any()
    }
    shown = varying or dict([next(iter(outputs.items()))])
    panel_height = 0.9 + 0.6 * len(indices) / len(outputs)
    figure, axes = new_figure(len(shown), 0.6 + panel_height * len(shown), sharex=True)
    for ax, (output, title) in zip(axes, shown.items(), strict=True):
        rows = indices.loc[output]
        for shift, index, colour in ((-0.19, "first_order", BLUE), (0.19, "total_order", RED)):
            ax.barh(
                np.arange(len(rows)) + shift,
                rows[index].fillna(0),
                0.36,
                xerr=rows[f"{index}_margin"].fillna(0),
                color=colour,
                label=index.replace("_", " ") if ax is axes[0] else None,
            )
        ax.set_yticks(range(len(rows)), [wrapped(name, 22) for name in rows.index], fontsize=9)
        ax.set_xlim(0, 1.2)
        legend(ax, title if varying else f"{title} (no variation)")
    axes[-1].set_xlabel("Share of variance")
    return figure
