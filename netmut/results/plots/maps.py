"""A map of the patches."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator
from scipy import sparse

from netmut.display import number
from netmut.results.plots import style
from netmut.scenario.landscape import Landscape

_MAX_ARROWS, _MAX_LABELS = 80, 30
_WIDEST_ARROW = 3.0  # points
_SMALLEST_FLOW = 0.01  # that is drawn, as a share of the largest


def plot_patches(landscape: Landscape, table: pd.DataFrame, flows: sparse.csr_array) -> Figure:
    """`table` is that of Result.patches, and `flows` is (from, to)."""
    figure, (ax,) = style.new_figure(height=4.6)
    points = _place(ax, landscape)
    areas, largest = table["area_at_end"].to_numpy(), table.filter(like="area_at").max(axis=None)
    largest_size = float(np.clip(5000 / len(points), 12, 300))  # square points
    sizes = np.maximum(largest_size * areas / (largest or 1.0), 6.0)
    order = np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)]  # small ones on top
    richness = table["species_at_end"].to_numpy()
    circles = ax.scatter(
        points[order, 0],
        points[order, 1],
        s=sizes[order],
        c=richness[order],
        vmin=0,
        vmax=max(table.filter(like="species_at").max(axis=None), 1),
        edgecolors="0.2",
        linewidths=0.6,
        zorder=3,
    )
    figure.colorbar(
        circles, label="Species at the end", shrink=0.8, ticks=MaxNLocator(integer=True)
    )
    handles = [_marker("o", f"{number(float(f'{largest:.3g}'))} ha", largest_size**0.5)]
    if (is_lost := areas == 0).any():
        ax.scatter(*points[is_lost].T, marker="x", color=style.RED, zorder=3)
        handles.append(_marker("x", "no area", 6, style.RED))
    handles += _draw_flows(ax, points, flows, sizes)
    if len(points) <= _MAX_LABELS:
        _label_patches(ax, points, landscape.names, sizes)
    ax.margins(0.15)
    style.legend(ax, "Patches at the end; a circle's size shows the area", room=70, handles=handles)
    return figure


def _place(ax: Axes, landscape: Landscape) -> np.ndarray:
    """(patch, 2), on axes where a km is as long in both directions."""
    if landscape.positions is None:
        angles = 2 * np.pi * np.arange(len(landscape.names)) / len(landscape.names)
        ax.set(xticks=[], yticks=[], xlabel="No coordinates were given, so these are not positions")
        ax.spines[:].set_visible(False)
        ax.set_aspect(1, adjustable="datalim")
        return np.column_stack([np.sin(angles), np.cos(angles)])
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(nbins=5)
    if not landscape.is_geographic:
        ax.set(xlabel="x (km)", ylabel="y (km)")
        ax.set_aspect(1, adjustable="datalim")
        return landscape.positions
    latitude, longitude = landscape.positions.T
    longitude = longitude % 360 if np.ptp(longitude) > 180 else longitude
    ax.set(xlabel="Longitude (degrees)", ylabel="Latitude (degrees)")
    ax.set_aspect(1 / max(np.cos(np.radians(latitude.mean())), 0.01), adjustable="datalim")
    return np.column_stack([longitude, latitude])


def _marker(shape: str, text: str, size: float, colour: str = "0.2") -> Line2D:
    return Line2D([], [], ls="", marker=shape, ms=size, mfc="none", color=colour, label=text)


def _draw_flows(
    ax: Axes, points: np.ndarray, flows: sparse.csr_array, sizes: np.ndarray
) -> list[Line2D]:
    """The largest, as arrows whose widths are in proportion. Returns their entry in the legend."""
    entries = flows.tocoo()
    if not (most := entries.data.max(initial=0.0)):
        return []
    shown = np.argsort(-entries.data, kind="stable")[:_MAX_ARROWS]
    for k in shown[entries.data[shown] >= _SMALLEST_FLOW * most]:
        source, target = entries.row[k], entries.col[k]
        arrow = FancyArrowPatch(
            tuple(points[source]),
            tuple(points[target]),
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.15",
            mutation_scale=7,
            shrinkA=sizes[source] ** 0.5 / 2,
            shrinkB=sizes[target] ** 0.5 / 2 + 1,
            lw=max(_WIDEST_ARROW * entries.data[k] / most, 0.2),
            color="0.45",
            alpha=0.7,
        )
        ax.add_patch(arrow)
    text = f"{number(float(f'{most:.2g}'))} movers a year"
    return [Line2D([], [], color="0.45", alpha=0.7, lw=_WIDEST_ARROW, label=text)]


def _label_patches(ax: Axes, points: np.ndarray, names: tuple[str, ...], sizes: np.ndarray) -> None:
    """Each above its circle, or below if a neighbour lies just above it."""
    span = np.ptp(points, axis=0).max() or 1.0
    for point, name, size in zip(points, names, sizes, strict=True):
        offsets = (points - point) / span
        is_crowded = np.any(
            (np.abs(offsets[:, 0]) < 0.15) & (offsets[:, 1] > 0) & (offsets[:, 1] < 0.12)
        )
        ax.annotate(
            style.label(name, 16),
            tuple(point),
            (0, (size**0.5 / 2 + 2) * (-1 if is_crowded else 1)),
            textcoords="offset points",
            ha="center",
            va="top" if is_crowded else "bottom",
            fontsize=8,
            zorder=4,
            bbox={"facecolor": "white", "alpha": 0.6, "lw": 0, "pad": 0},
        )
