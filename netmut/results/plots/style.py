"""What every figure shares.

Figures are one journal column and a half wide, with panels stacked and legends above them. So the
same figure serves a paper, a desktop and a phone.
"""

import io
import textwrap
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from netmut.community.community import Community
from netmut.engines.schedule import occurrences, repeat_count
from netmut.errors import clipped

# Okabe & Ito's colours, which stay apart in the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
BLUE, RED, GREEN, PINK, ORANGE, SKY, BLACK, GREY = COLOURS
WIDTH, SMALL = 4.8, 9  # inches, and points
_EDITABLE_TEXT: dict[Any, Any] = {"svg.fonttype": "none", "pdf.fonttype": 42}


def guild_colour(guild: str) -> str:
    return {"plants": GREEN, "pollinators": ORANGE}.get(guild, PINK)


class SpeciesLines(NamedTuple):
    """Which line of a panel is whose, for a report to point out."""

    ax: Axes
    names: Sequence[str]
    x: np.ndarray
    y: np.ndarray  # (x, species)


class Plot(Figure):
    """Shows itself in a notebook. It stays out of pyplot, whose figures are never freed."""

    species_lines: tuple[SpeciesLines, ...] = ()

    def _repr_png_(self) -> bytes:
        return render_image(self, dpi=100)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_EDITABLE_TEXT):
            super().savefig(*arguments, **options)


def render_image(figure: Figure, kind: str = "png", dpi: int = 200) -> bytes:
    buffer, original_dpi = io.BytesIO(), figure.dpi
    if kind != "png":
        figure.savefig(buffer, format=kind, dpi=300)
        return buffer.getvalue()
    figure.set_dpi(dpi)
    try:  # as savefig would give, but drawn once rather than twice
        FigureCanvasAgg(figure).print_png(buffer, pil_kwargs={"compress_level": 2})
    finally:
        figure.set_dpi(original_dpi)
    return buffer.getvalue()


def new_figure(rows: int = 1, height: float = 3.8, **options: Any) -> tuple[Plot, list[Axes]]:
    figure = Plot(figsize=(WIDTH, height), layout="constrained")
    axes = list(figure.subplots(rows, squeeze=False, **options).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def separate_panels(heights: Sequence[float]) -> tuple[Plot, list[Axes]]:
    """Stacked panels with margins of their own, for when one has names down its side."""
    figure = Plot(figsize=(WIDTH, sum(heights) + 0.8), layout="constrained")
    subfigures = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)
    axes = [part.subplots() for part in subfigures.flat]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def figure_for(ax: Axes | None, height: float) -> tuple[Any, Axes]:
    """The caller's axes and their figure, or new ones."""
    if ax is None:
        figure, (ax,) = new_figure(height=height)
        return figure, ax
    return ax.figure, ax


def label(text: object, max_length: int = 32) -> str:
    """A user's text, safe from matplotlib's mathtext and its hiding of labels that start with _."""
    escaped = clipped(str(text), max_length).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def wrapped(text: object, width: int = 48) -> str:
    return textwrap.fill(label(text, 240), width)


def add_footnote(figure: Figure, text: str) -> Figure:
    if text:
        figure.supxlabel(wrapped(text, 74), x=0.01, ha="left", fontsize=8, color="0.3")
    return figure


def legend(ax: Axes, title: str = "", room: int = 54, **options: Any) -> None:
    """Above the panel, under its title, in as many columns as fit in `room` letters."""
    handles = options.get("handles") or ax.get_legend_handles_labels()[0]
    names = [str(handle.get_label()) for handle in handles]
    if not names:
        ax.set_title(wrapped(title, 52), loc="left", fontsize=10)
        return
    ax.legend(
        title=wrapped(title, 52),
        loc="lower left",
        bbox_to_anchor=(-0.02, 1),
        ncols=max(1, room // (max(map(len, names)) + 5)),
        alignment="left",
        frameon=False,
        fontsize=SMALL,
        borderaxespad=0.1,
        handlelength=1.3,
        handletextpad=0.5,
        columnspacing=1.0,
        labelspacing=0.25,
        **options,
    )


def label_rows(ax: Axes, names: Sequence[str]) -> None:
    ax.set_yticks(range(len(names)), [label(name, 24) for name in names], fontsize=SMALL)
    ax.set_ylim(len(names) - 0.4, -0.6)


def is_geometric(values: Sequence[float] | np.ndarray) -> bool:
    """Whether values are spread over so many magnitudes that they read better on a log axis."""
    values = np.asarray(values)
    lowest, highest = values.min(), values.max()
    return bool(lowest > 0 and highest > 20 * lowest and np.median(values) < 0.25 * highest)


def mark_events(ax: Axes, community: Community, years: float, labelled: bool) -> None:
    transform = ax.get_xaxis_transform()
    for index, event in enumerate(community.events):
        if not (count := repeat_count(event, years)):
            continue
        times = np.array(list(islice(occurrences(event, years), 500))).clip(max=years)
        spans = [(a, b - a) for a, b in times]
        ax.broken_barh(spans, (0, 1), transform=transform, color=GREY, alpha=0.15, lw=0)
        alpha = 1 if count < 20 else 0.25
        ax.vlines(times[:, 0], 0, 1, transform=transform, color="0.4", lw=0.8, ls=":", alpha=alpha)
        if labelled and index < 5:
            ax.text(
                times[0, 0],
                0.99 - 0.09 * index,
                f" {label(event.describe(), 32)} ",
                transform=transform,
                fontsize=8,
                color="0.25",
                va="top",
                ha="right" if times[0, 0] > 0.5 * years else "left",
                bbox={"facecolor": "white", "alpha": 0.7, "lw": 0, "pad": 0},
                in_layout=False,
            )
