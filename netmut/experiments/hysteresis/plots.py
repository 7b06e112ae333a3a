"""The figure of a hysteresis loop."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from netmut.results.plots.simulation import draw_lines
from netmut.results.plots.style import BLUE, GREY, RED, SpeciesLines, legend, new_figure, wrapped


def plot_hysteresis(
    dataset: xr.Dataset, xlabel: str, collapse: float | None, recovery: float | None
) -> Figure:
    guilds, x = dataset["guild"].values, dataset["driver"].values
    figure, axes = new_figure(len(set(guilds)) + 1, 3.0 + 2.4 * len(set(guilds)), sharex=True)
    lost_at = dataset.get("lost_at", dataset["species"].copy(data=np.full(len(guilds), np.nan)))
    stress_at_loss = lost_at.to_series() * np.sign(x[-1] - x[0])
    order = stress_at_loss.dropna().sort_index().sort_values(kind="stable")
    pushing = dataset["populations"].sel(direction="pushing").values
    easing = dataset["populations"].sel(direction="easing").values
    for ax, guild in zip(axes, dict.fromkeys(guilds), strict=False):
        mask = guilds == guild
        names = dataset["species"].values[mask].tolist()
        everyone = np.ones(len(names), dtype=bool)
        draw_lines(ax, x, easing[:, mask], names, {"easing": (everyone, BLUE)}, [])
        first_lost = [name for name in order.index if name in names][:2]
        draw_lines(ax, x, pushing[:, mask], names, {"pushing": (everyone, GREY)}, first_lost)
        figure.species_lines += (SpeciesLines(ax, names, x, pushing[:, mask]),)
        ax.set(ylabel="Long-run abundance", ylim=(0, None))
        legend(ax, guild.capitalize() + (", with the first to go" if first_lost else ""))
    ax = axes[-1]
    forward, backward = "><" if x[-1] > x[0] else "<>"
    for direction, colour, marker, name, value in (
        ("pushing", RED, forward, "collapse", collapse),
        ("easing", BLUE, backward, "recovery", recovery),
    ):
        survivors = dataset["survivors"].sel(direction=direction)
        ax.plot(x, survivors, marker=marker, ms=4.5, lw=1, color=colour, label=direction)
        if value is None:
            continue
        for panel in axes:
            label = f"{name} at {value:.4g}" if panel is ax else None
            panel.axvline(value, color=colour, ls=":", label=label)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=wrapped(xlabel), ylabel="Species left")
    legend(ax)
    return figure
