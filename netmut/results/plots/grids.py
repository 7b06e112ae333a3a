"""A quantity over a grid of two parameters."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from netmut.results.plots.style import figure_for, is_geometric, wrapped


def plot_grid(grid: xr.DataArray, ax: Axes | None = None) -> Figure:
    figure, ax = figure_for(ax, 4.0)
    grid = grid.sortby(list(grid.dims))
    values = grid.values.T
    finite = values[np.isfinite(values)]
    colours: dict[str, Any] = {"cmap": "viridis"}
    ticks = None
    if values.dtype.kind == "i" and values.max() < 8:
        ticks = list(range(max(values.max(), 1) + 1))
        shades = colormaps["Blues"].resampled(len(ticks))
        colours = {"cmap": shades, "vmin": -0.5, "vmax": len(ticks) - 0.5}
    elif finite.size and is_geometric(finite):
        colours["norm"] = LogNorm()
    edges = []
    for name, axis in zip(grid.dims, "xy", strict=True):
        log = is_geometric(grid[name].values)
        centres = np.log(grid[name].values) if log else grid[name].values
        padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
        midpoints = (padded[1:] + padded[:-1]) / 2
        edges.append(np.exp(midpoints) if log else midpoints)
        title = grid[name].attrs.get("long_name", name)
        ax.set(**{f"{axis}scale": "log" if log else "linear", f"{axis}label": wrapped(title, 36)})
    ax.tick_params(which="minor", labelbottom=False, labelleft=False)
    mesh = ax.pcolormesh(edges[0], edges[1], values, **colours)
    figure.colorbar(mesh, ax=ax, label=grid.attrs.get("long_name", ""), ticks=ticks)
    return figure
