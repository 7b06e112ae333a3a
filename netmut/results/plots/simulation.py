"""Figures of a simulation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netmut.community.community import Community
from netmut.results.fates.verdict import FATE_LABELS, FRAIL, Fate
from netmut.results.plots import style
from netmut.results.sentences import names_with_fate
from netmut.results.tables import QUANTILES

_MAX_POINTS = 2000
_ACCENT_COLOURS = (style.RED, style.PINK, style.BLACK, style.GREEN, "#7B3294", "#8C510A")
_LINE_STYLES = ("-", "--", "-.", ":") * 2
_FATE_COLOURS = {
    Fate.SURVIVING: style.BLUE,
    Fate.DECLINING: style.ORANGE,
    Fate.INFLOW: style.SKY,
    Fate.UNDETERMINED: style.PINK,
    Fate.LOST: "#B2182B",
}


def species_to_highlight(table: pd.DataFrame) -> list[str]:
    """The species that the finding names, and then those that fare worst."""
    at_risk = table[table["survival"] < 1].sort_index().sort_values("survival", kind="stable")
    at_risk = at_risk[at_risk["fate"].isin([FATE_LABELS[fate] for fate in _FATE_COLOURS])]
    names = [*at_risk.index[: 4 if np.all(at_risk["survival"] == 0) else 3]]
    names += [name for fate in FRAIL for name in names_with_fate(table["fate"], fate)[:3]]
    for _, rows in table.groupby("guild"):
        if not rows.index.isin(names).any():
            names += [*(rows["mean"] / rows["initial"]).nsmallest(2).index]
    return list(dict.fromkeys(names))


def plot_trajectories(
    quantiles: xr.DataArray,
    community: Community,
    table: pd.DataFrame,
    replicates: int,
    quantity: str,
    log: bool | None,
) -> Figure:
    figure, axes = style.new_figure(
        len(community.sizes), 0.5 + 2.9 * len(community.sizes), sharex=True
    )
    quantiles = quantiles.isel(time=spaced_indices(quantiles.sizes["time"], _MAX_POINTS))
    times, highlighted = quantiles["time"].values, species_to_highlight(table)
    levels = {name: quantiles.sel(quantile=name).values for name in QUANTILES}
    median = levels["median"]
    is_population = quantity == "Population"
    if log is None:
        log = _needs_log_scale(median, community.initial)
    for ax, (guild, span) in zip(axes, community.spans.items(), strict=True):
        names, is_small = community.names[span], span.stop - span.start <= len(style.COLOURS)
        if is_small:
            for k, colour in zip(range(span.start, span.stop), style.COLOURS, strict=False):
                q = {name: values[:, k] for name, values in levels.items()}
                draw_band(ax, times, q["q25"], q["median"], q["q75"], colour, community.names[k])
                if replicates > 1:
                    ax.fill_between(times, q["q05"], q["q95"], color=colour, alpha=0.06, lw=0)
        else:
            fates = table["fate"].to_numpy()[span]
            groups = {
                word: (fates == word, _FATE_COLOURS.get(Fate(k), style.GREY))
                for k, word in enumerate(FATE_LABELS)
            }
            draw_lines(ax, times, median[:, span], names, groups, highlighted)
        figure.species_lines += (style.SpeciesLines(ax, names, times, median[:, span]),)
        ax.set_ylabel(quantity)
        ax.margins(x=0)
        if log:
            ax.set_yscale("log", nonpositive="mask")
        elif is_population:
            ax.set_ylim(bottom=0)
        if not is_population:
            ax.axhline(0, color="0.3", lw=0.6)
        style.mark_events(ax, community, times[-1], labelled=guild == "plants")
        bands = ", 50% and 90%" if is_small else ""
        note = f": median{bands} of {replicates:,} runs" if replicates > 1 else ""
        style.legend(ax, f"{guild.capitalize()} ({len(names):,}){note}")
    axes[-1].set_xlabel("Years")
    return figure


def _needs_log_scale(median: np.ndarray, initial: np.ndarray) -> bool:
    peaks, starts = np.nanmax(median, axis=0, initial=0), initial[initial > 0]
    if not starts.size:
        return False
    return bool(peaks.max() > 300 * min(np.median(starts), peaks[peaks > 0].min(initial=np.inf)))


def spaced_indices(count: int, limit: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, limit).round().astype(int))


def draw_band(
    ax: Axes,
    x: np.ndarray,
    low: np.ndarray,
    middle: np.ndarray,
    high: np.ndarray,
    colour: str,
    name: str,
    line_style: str = "-",
) -> None:
    marker = "o" if len(x) < 3 else ""
    ax.plot(x, middle, line_style, color=colour, label=style.label(name, 22), lw=1.6, marker=marker)
    if np.any(low < high):
        ax.fill_between(x, low, high, color=colour, alpha=0.18, lw=0)


def draw_lines(
    ax: Axes,
    x: np.ndarray,
    curves: np.ndarray,
    names: Sequence[str],
    groups: dict[str, tuple[np.ndarray, str]],
    highlighted: Sequence[str],
) -> None:
    """A thin line for each species in its group's colour, and a thick one if highlighted."""
    shown = spaced_indices(len(x), 300)
    for group, (members, colour) in groups.items():
        if count := int(members.sum()):
            sample = curves[shown][:, members].T[:: 1 + count // 1500]
            lines = list(np.stack(np.broadcast_arrays(x[shown], sample), axis=-1))
            alpha = float(np.clip(2 / count**0.5, 0.08, 0.6))
            ax.add_collection(
                LineCollection(lines, colors=colour, lw=0.7, alpha=alpha, rasterized=count > 300)
            )
            entry = f"{group.replace('kept alive only', 'only')} ({count:,})"
            ax.plot([], [], color=colour, lw=0.9, label=entry)
    picks = [names.index(name) for name in highlighted if name in names]
    for k, colour, line_style in zip(picks, _ACCENT_COLOURS, _LINE_STYLES, strict=False):
        ax.plot(x, curves[:, k], line_style, color=colour, lw=1.7, label=style.label(names[k], 22))
    ax.autoscale_view()


def draw_risk(
    ax: Axes,
    table: pd.DataFrame,
    by: str,
    names: list[str],
    title: str,
    colours: Sequence[str] = style.COLOURS,
    line_styles: Sequence[str] = _LINE_STYLES,
) -> None:
    for name, colour, line_style in zip(names, colours, line_styles, strict=False):
        rows = table[table[by] == name]
        rows = rows.iloc[spaced_indices(len(rows), _MAX_POINTS)]
        time, low, middle, high = (
            rows[c].to_numpy() for c in ("time", "low", "probability", "high")
        )
        draw_band(ax, time, low, middle, high, colour, name, line_style)
    ax.set(ylim=(-0.02, 1.02), ylabel="Probability so far")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.margins(x=0)
    style.legend(ax, title)


def plot_risk(
    species: pd.DataFrame, losses: pd.DataFrame, community: Community, below: float | None
) -> Figure:
    figure, (top, bottom) = style.new_figure(2, 6.3, sharex=True)
    event = "extinction" if below is None else f"a fall below {below:g}"
    linked = species[~species["species"].isin(np.array(community.names)[community.uncounted])]
    risks = linked.groupby("species")["probability"].agg(["last", "sum"]).query("sum > 0")
    worst = list(risks.sort_values(["last", "sum"], ascending=False, kind="stable").index[:6])
    draw_risk(top, losses, "loss", list(losses["loss"].unique()), f"Community, by {event}")
    draw_risk(bottom, linked, "species", worst, f"Species most at risk of {event}")
    for ax in (top, bottom):
        style.mark_events(ax, community, species["time"].max(), labelled=ax is top)
    bottom.set_xlabel("Years")
    return figure
