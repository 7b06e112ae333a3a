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

_MAX_ARROWS, _MAX_LABELS = 80, 40
_SMALLEST_FLOW = 0.01  # that is drawn, as a share of the largest
_MARGIN = 0.16  # on each side, as a share of the longer extent
# In points: about the width of the map, the largest circle's diameter, and the widest arrow.
_MAP_WIDTH, _LARGEST_CIRCLE, _WIDEST_ARROW = 260.0, 13.0, 2.5
_LETTER_WIDTH, _LETTER_HEIGHT, _CLEARANCE = 4.8, 9.0, 4.0
_CROSS = 6.0  # the size of the mark for a patch without area
_SIDES = ((0, 1), (1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))


def plot_patches(landscape: Landscape, table: pd.DataFrame, flows: sparse.csr_array) -> Figure:
    """`table` is that of Result.patches, and `flows` is (from, to)."""
    points, aspect = _positions(landscape)
    extent = np.ptp(points, axis=0) * (1, aspect)
    half = np.maximum(
        extent / 2 + _MARGIN * (extent.max() or 1.0), (0.66, 0.3) * extent.max(keepdims=True)
    )
    figure, (ax,) = style.new_figure(height=2.3 + 3.6 * half[1] / half[0])
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    limits = centre + np.outer([-1, 1], half / (1, aspect))
    ax.set(xlim=limits[:, 0], ylim=limits[:, 1], aspect=aspect)
    _label_axes(ax, landscape)
    areas, largest = table["area_at_end"].to_numpy(), table.filter(like="area_at").max(axis=None)
    diameter = float(np.clip(80 / len(points) ** 0.5, 3, _LARGEST_CIRCLE))
    diameters = np.maximum(diameter * np.sqrt(areas / (largest or 1.0)), 2.5)
    order = np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)]  # small ones on top
    circles = ax.scatter(
        points[order, 0],
        points[order, 1],
        s=diameters[order] ** 2,
        c=table["species_at_end"].to_numpy()[order],
        vmin=0,
        vmax=max(table.filter(like="species_at").max(axis=None), 1),
        edgecolors="0.2",
        linewidths=0.6,
        zorder=3,
    )
    ticks = MaxNLocator(6, integer=True)
    figure.colorbar(circles, label="Number of species", location="bottom", aspect=30, ticks=ticks)
    handles = [_marker("o", f"{number(float(f'{largest:.3g}'))} ha", diameter)]
    if (is_lost := areas == 0).any():
        ax.scatter(*points[is_lost].T, marker="x", color=style.RED, zorder=3)
        handles.append(_marker("x", "no area", _CROSS, style.RED))
        diameters[is_lost] = _CROSS
    handles += _draw_flows(ax, points, flows, diameters)
    if len(points) <= _MAX_LABELS:
        on_page = (points - centre) * (1, aspect) * _MAP_WIDTH / (2 * half[0])
        _label_patches(ax, points, on_page, landscape.names, diameters)
    style.legend(ax, "Patches at the end", room=72, handles=handles)
    return figure


def _positions(landscape: Landscape) -> tuple[np.ndarray, float]:
    """(patch, 2), and how much longer a unit is upwards than across."""
    if landscape.positions is None:
        angles = 2 * np.pi * np.arange(len(landscape.names)) / len(landscape.names)
        return np.column_stack([np.sin(angles), np.cos(angles)]), 1.0
    if not landscape.is_geographic:
        return landscape.positions, 1.0
    latitude, longitude = landscape.positions.T
    longitude = longitude % 360 if np.ptp(longitude) > 180 else longitude
    aspect = 1 / max(np.cos(np.radians(latitude.mean())), 0.01)
    return np.column_stack([longitude, latitude]), aspect


def _label_axes(ax: Axes, landscape: Landscape) -> None:
    if landscape.positions is None:
        ax.set(xticks=[], yticks=[], xlabel="No coordinates were given, so these are not positions")
        ax.spines[:].set_visible(False)
        return
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(nbins=4)
    if landscape.is_geographic:
        ax.set(xlabel="Longitude (degrees)", ylabel="Latitude (degrees)")
    else:
        ax.set(xlabel="x (km)", ylabel="y (km)")


def _marker(shape: str, text: str, size: float, colour: str = "0.2") -> Line2D:
    return Line2D([], [], ls="", marker=shape, ms=size, mfc="none", color=colour, label=text)


def _draw_flows(
    ax: Axes, points: np.ndarray, flows: sparse.csr_array, diameters: np.ndarray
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
            shrinkA=diameters[source] / 2,
            shrinkB=diameters[target] / 2,
            lw=max(_WIDEST_ARROW * entries.data[k] / most, 0.2),
            color="0.45",
            alpha=0.7,
        )
        ax.add_patch(arrow)
    text = f"{number(float(f'{most:.2g}'))} movers a year"
    return [Line2D([], [], color="0.45", alpha=0.7, lw=_WIDEST_ARROW, label=text)]


def _label_patches(
    ax: Axes, points: np.ndarray, on_page: np.ndarray, names: tuple[str, ...], diameters: np.ndarray
) -> None:
    """Each on the side with most room. One that could be taken for another's name is left out."""
    centres = list(on_page)
    halves = [np.full(2, diameter / 2 + _CLEARANCE) for diameter in diameters]
    for patch in np.argsort(-diameters, kind="stable"):
        # Sites that share their coordinates lie on top of each other.
        is_together = np.hypot(*(on_page - on_page[patch]).T) < 1
        text = style.label(names[patch], 16)
        half = np.array([_LETTER_WIDTH * len(text), _LETTER_HEIGHT]) / 2
        offsets = np.array(_SIDES) * (half + diameters[is_together].max() / 2 + 1.5)
        places = on_page[patch] + offsets
        gaps = (np.abs(places[:, None] - centres) - half - halves).max(axis=2)
        gaps[:, np.flatnonzero(is_together)] = np.inf
        room = np.minimum(gaps.min(axis=1), 2 * _LETTER_HEIGHT)
        room[np.abs(places[:, 0]) + half[0] > _MAP_WIDTH / 2] = -1.0
        if room[side := int(room.argmax())] >= 0:
            ax.annotate(
                text,
                tuple(points[patch]),
                tuple(offsets[side]),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=8,
                zorder=4,
                in_layout=False,
                bbox={"facecolor": "white", "alpha": 0.6, "lw": 0, "pad": 0},
            )
            centres.append(places[side])
            halves.append(half)
