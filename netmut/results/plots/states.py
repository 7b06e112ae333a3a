"""Figures of the states beyond N."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netmut.community.community import Community
from netmut.results.plots.simulation import draw_lines
from netmut.results.plots.style import (
    BLUE,
    COLOURS,
    SpeciesLines,
    label,
    legend,
    mark_events,
    new_figure,
    wrapped,
)


def plot_state(dataset: xr.Dataset, community: Community, place: str, name: str) -> Figure:
    figure, (ax,) = new_figure(height=4.3)
    times, meaning = dataset["time"].values, dataset[name].attrs["long_name"]
    if place in community.ends:
        # Each link counts by the abundance at its second end, such as the foragers on it.
        first, second = community.ends[place]
        guilds = [guild for _, guild in community.system.layer(place).ends]
        weighted = dataset[name].values * dataset["populations"].values[..., second]
        on_links = np.nan_to_num(weighted).mean(axis=0)
        shares = np.array([np.bincount(first, row, community.size) for row in on_links], float)
        shares /= np.where(shares.any(axis=1), shares.sum(axis=1), 1.0)[:, None]
        by_change = np.argsort(-np.ptp(shares, axis=0), kind="stable")
        shown = [k for k in by_change if k in first][: len(COLOURS) - 1]
        layers, names = [*shares[:, shown].T], [label(community.names[k], 22) for k in shown]
        if others := len(set(first)) - len(shown):
            layers.append(shares.sum(axis=1) - shares[:, shown].sum(axis=1))
            names.append(f"{others:,} others")
        ax.stackplot(times, layers, labels=names, colors=[*COLOURS[:6], "#7B3294", "#cccccc"], lw=0)
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.set(ylabel=wrapped(f"Share of all the {guilds[1]}' {name}", 32), ylim=(0, 1))
        legend(ax, f"The {guilds[0]} whose share moves most")
    else:
        span = community.spans[place]
        names, curves = list(community.names[span]), dataset[name].mean("replicate").values[:, span]
        extremes = [names[k] for k in np.argsort(curves[-1])[[0, -1]]]
        groups = {place: (np.ones(len(names), dtype=bool), BLUE)} if len(names) > 6 else {}
        draw_lines(ax, times, curves, names, groups, extremes if groups else names)
        figure.species_lines = (SpeciesLines(ax, names, times, curves),)
        ax.set_ylabel(wrapped(f"{meaning.capitalize()}, {name}", 32))
        legend(ax, f"{place.capitalize()} ({len(names):,})")
    mark_events(ax, community, times[-1], labelled=True)
    ax.set_xlabel("Years")
    ax.margins(x=0)
    return figure
