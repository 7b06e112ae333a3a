"""What every figure shares."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from netmut.community.community import Community
from netmut.engines.timeline import spells
from netmut.errors import clipped

# Okabe & Ito's colours, which stay apart in the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
BLUE, RED, GREEN, PINK, ORANGE, SKY, BLACK, GREY = COLOURS
GUILD_COLOURS = {"plants": GREEN, "pollinators": ORANGE}


class _Figure(Figure):
    """Shows itself in a notebook. It stays out of pyplot, whose figures are never freed."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=90)


def png(figure: Figure, dpi: int = 130) -> bytes:
    """As savefig would give, but drawn once rather than twice."""
    before = figure.dpi
    figure.set_dpi(dpi)
    try:
        FigureCanvasAgg(figure).print_png(buffer := io.BytesIO(), pil_kwargs={"compress_level": 3})
    finally:
        figure.set_dpi(before)
    return buffer.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (9, 4), **options: Any
) -> tuple[Figure, list[Axes]]:
    figure = _Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def figure_for(ax: Axes | None, size: tuple[float, float]) -> tuple[Any, Axes]:
    """The caller's axes and their figure, or new ones."""
    if ax is None:
        figure, (ax,) = new_figure(size=size)
        return figure, ax
    return ax.figure, ax


def label(text: object, most: int = 32) -> str:
    """A user's text, safe from matplotlib's mathtext and its hiding of labels that start with _."""
    shown = clipped(str(text), most).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def legend(ax: Axes, beside: bool = True) -> None:
    if ax.get_legend_handles_labels()[0]:
        place: dict[str, Any] = (
            {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)} if beside else {}
        )
        ax.legend(frameon=False, fontsize=8.5, **place)


def is_geometric(values: Sequence[float] | np.ndarray) -> bool:
    """Whether values are spread over so many magnitudes that they read better on a log axis."""
    values = np.asarray(values)
    return bool(
        values.min() > 0
        and values.max() > 20 * values.min()
        and np.median(values) < 0.25 * values.max()
    )


def mark_events(ax: Axes, community: Community, years: float, labelled: bool) -> None:
    for index, event in enumerate(community.events):
        times = np.array(list(spells(event, years))).reshape(-1, 2).clip(max=years)
        if not len(times):
            continue
        across = ax.get_xaxis_transform()
        ax.broken_barh(
            [(a, b - a) for a, b in times[:500]],
            (0, 1),
            transform=across,
            color=GREY,
            alpha=0.15,
            lw=0,
        )
        ax.vlines(
            times[:500, 0],
            0,
            1,
            transform=across,
            color="0.4",
            lw=0.8,
            ls=":",
            alpha=1 if len(times) < 20 else 0.25,
        )
        if labelled and index < 6:
            late = times[0, 0] > 0.6 * years
            text = f" {label(event.describe(), 48)} "
            box = {"facecolor": "white", "alpha": 0.7, "lw": 0, "pad": 0}
            ax.text(
                times[0, 0],
                0.99 - 0.065 * index,
                text,
                transform=across,
                fontsize=8,
                color="0.25",
                va="top",
                ha="right" if late else "left",
                bbox=box,
            )
