"""Figures of the experiments."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from netmut.results.plots.grids import plot_grid
from netmut.results.plots.simulation import draw_band, draw_lines, draw_risk
from netmut.results.plots.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    RED,
    SpeciesLines,
    guild_colour,
    is_geometric,
    label_rows,
    legend,
    new_figure,
    separate_panels,
    wrapped,
)

_MAX_SPECIES = 12


def plot_sweep(dataset: xr.Dataset, labels: Mapping[str, str], outputs: list[str]) -> Figure:
    """A map for a grid of two parameters; otherwise each output against each parameter."""
    parameters = [name for name in labels if dataset[name].size > 1] or list(labels)
    frail = "holding" in dataset and bool((dataset["holding"] < dataset["survivors"] - 1e-6).any())
    if len(parameters) == 2 and "sample" not in dataset.dims:
        figure, axes = new_figure(len(outputs), 0.3 + 3.3 * len(outputs))
        for ax, output in zip(axes, outputs, strict=True):
            grid = dataset["holding" if frail and output == "survivors" else output].squeeze()
            plot_grid(
                grid.assign_coords(
                    {n: grid[n].assign_attrs(long_name=labels[n]) for n in parameters}
                ),
                ax,
            )
        return figure
    is_line = len(parameters) == 1 and "sample" not in dataset.dims
    panels = [(name, output) for output in outputs for name in parameters]
    figure, axes = new_figure(len(panels), 0.8 + 2.4 * len(panels), sharex=is_line)
    table = (
        dataset[[name for name in dataset if dataset[name].dims == dataset["total"].dims]]
        .to_dataframe()
        .reset_index()
    )
    for ax, (name, output) in zip(axes, panels, strict=True):
        rows = table.sort_values(name)
        x, y = rows[name].to_numpy(), rows[output].to_numpy()
        size, dash, alpha = (4 if len(x) < 60 else 0, "-", 1.0) if is_line else (2.5, "", 0.5)
        draw = partial(ax.plot, ms=size, ls=dash, alpha=alpha)
        show_holding = frail and output == "survivors"
        draw(x, y, marker="o", color=BLUE, label="left at the end" if show_holding else None)
        if show_holding:
            draw(x, rows["holding"], marker="s", color=GREEN, label="holding on: not declining")
        sd = rows.get(f"{output}_sd", pd.Series(0.0, rows.index)).to_numpy()
        if is_line and output == "collapse_probability":
            ax.fill_between(
                x,
                rows["collapse_low"],
                rows["collapse_high"],
                color=BLUE,
                alpha=0.18,
                lw=0,
                label="95% interval",
            )
        elif is_line and np.any(sd > 0):
            upper = np.minimum(
                y + sd, dataset.sizes["species"] if output == "survivors" else np.inf
            )
            ax.fill_between(
                x,
                np.maximum(y - sd, 0),
                upper,
                color=BLUE,
                alpha=0.18,
                lw=0,
                label="± s.d. over replicates",
            )
        ax.set(
            ylabel=wrapped(dataset[output].attrs["long_name"], 22),
            xscale="log" if is_geometric(x) else "linear",
        )
        if ax is axes[-1] or not is_line:
            ax.set_xlabel(wrapped(labels[name]))
        legend(ax)
    return figure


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


def plot_hysteresis(
    dataset: xr.Dataset, xlabel: str, collapse: float | None, recovery: float | None
) -> Figure:
    guilds, x = dataset["guild"].values, dataset["driver"].values
    figure, axes = new_figure(len(set(guilds)) + 1, 3.0 + 2.4 * len(set(guilds)), sharex=True)
    lost_at = dataset.get("lost_at", dataset["species"].copy(data=np.full(len(guilds), np.nan)))
    order = (
        (lost_at.to_series() * np.sign(x[-1] - x[0]))
        .dropna()
        .sort_index()
        .sort_values(kind="stable")
    )
    pushing, easing = dataset["populations"].values
    for ax, guild in zip(axes, dict.fromkeys(guilds), strict=False):
        mask = guilds == guild
        names, everyone = (
            dataset["species"].values[mask].tolist(),
            np.ones(mask.sum(), dtype=bool),
        )
        draw_lines(ax, x, easing[:, mask], names, {"easing": (everyone, BLUE)}, [])
        first_lost = [name for name in order.index if name in names][:2]
        draw_lines(ax, x, pushing[:, mask], names, {"pushing": (everyone, GREY)}, first_lost)
        figure.species_lines += (SpeciesLines(ax, names, x, pushing[:, mask]),)
        ax.set(ylabel="Long-run abundance", ylim=(0, None))
        legend(ax, guild.capitalize() + (", with the first to go" if first_lost else ""))
    ax, is_rising = axes[-1], x[-1] > x[0]
    passes = (("pushing", RED, "collapse", collapse), ("easing", BLUE, "recovery", recovery))
    for (direction, colour, name, value), marker in zip(
        passes, "><" if is_rising else "<>", strict=True
    ):
        survivors = dataset["survivors"].sel(direction=direction)
        ax.plot(x, survivors, marker=marker, ms=4.5, lw=1, color=colour, label=direction)
        if value is None:
            continue
        for panel in axes:
            panel.axvline(
                value,
                color=colour,
                ls=":",
                label=f"{name} at {value:.4g}" if panel is ax else None,
            )
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=wrapped(xlabel), ylabel="Species left")
    legend(ax)
    return figure


def plot_knockout(ranking: pd.DataFrame, curves: pd.DataFrame, guild: str) -> Figure:
    with_losses = ranking[
        (ranking["secondary_extinctions"] > 0) | (ranking["topological_extinctions"] > 0)
    ]
    top = with_losses[:_MAX_SPECIES] if len(with_losses) or len(curves) else ranking[:3]
    heights = [0.9 + 0.2 * len(top)] if len(top) else []
    if not curves.empty:
        heights.append(3.0)
    figure, panels = separate_panels(heights)
    if len(top):
        ax = panels[0]
        for name in dict.fromkeys(top["guild"]):
            rows = np.flatnonzero(top["guild"] == name)
            ax.barh(
                rows, top["secondary_extinctions"].iloc[rows], color=guild_colour(name), label=name
            )
        marks = top["topological_extinctions"].to_numpy()
        ax.plot(marks, range(len(top)), "k|", ms=9, mew=1.5, clip_on=False, label="by links alone")
        label_rows(ax, list(top.index))
        ax.set(xlabel="Secondary extinctions", xlim=(0, max(1, ax.get_xlim()[1])))
        legend(ax, room=36)
    if not curves.empty:
        ax = panels[-1]
        for (order, rows), colour in zip(
            curves.groupby("order", sort=False), COLOURS, strict=False
        ):
            x, middle = rows["removed"].to_numpy(), rows["dynamic"].to_numpy()
            low, high = (
                rows.get(f"dynamic_{end}", rows["dynamic"]).to_numpy() for end in ("low", "high")
            )
            draw_band(ax, x, low, middle, high, colour, str(order))
            ax.plot(x, rows["topological"], ":", color=colour)
        ax.plot([], [], "k:", label="keeping a partner")
        ax.set(
            xlabel=f"Share of {guild} removed",
            ylabel="Share of the others left",
            ylim=(-0.02, 1.02),
        )
        legend(ax, "Order of removal, with 90% bands")
    return figure


def plot_comparison(losses: pd.DataFrame, dataset: xr.Dataset) -> Figure:
    names, risk = dataset["scenario"].values.tolist(), dataset["probability"].fillna(0)
    order = np.lexsort((-risk.sum("scenario").values, -abs(risk[1] - risk[0]).values))
    shown = dataset.isel(species=order[:_MAX_SPECIES])
    figure, (any_loss, collapse, ax) = separate_panels(
        [2.3, 2.1, 0.9 + 0.22 * shown.sizes["species"]]
    )
    for panel, loss in ((any_loss, "any species lost"), (collapse, "collapse")):
        draw_risk(panel, losses[losses["loss"] == loss], "scenario", names, loss.capitalize())
        panel.set_xlabel("Years")
    for index, (colour, marker) in enumerate(zip(COLOURS, "os", strict=False)):
        middle, low, high = (
            shown[column].values[index] for column in ("probability", "low", "high")
        )
        rows, errors = (
            np.arange(len(middle)) + 0.3 * index - 0.15,
            np.abs([middle - low, high - middle]),
        )
        ax.errorbar(middle, rows, xerr=errors, fmt=marker, ms=4, color=colour)
    label_rows(ax, list(shown.indexes["species"]))
    ax.set(xlabel="Extinction probability by the end", xlim=(-0.03, 1.03))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return figure
