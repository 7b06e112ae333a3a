"""The figures of `whatif` at several doses or sites."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netmut.interventions.result import SUBJECTS
from netmut.results.plots.simulation import draw_band
from netmut.results.plots.style import COLOURS, guild_colour, label, label_rows, legend, new_figure

_MAX_SITES, _MAX_LABELLED = 40, 12
_DOSE_LABELS = {
    "hives": "Added honeybee visits, as % of recorded visits",
    "pesticide": "Rise in the death rate of wild pollinators",
    "drought": "Rise in the death rate of plants",
    "habitat": "Habitat lost",
    "spring": "Days by which plants flower earlier",
    "sow": "Multiple of the sown plant's abundance",
}
_CHANGE = "Change in abundance"


def plot_doses(table: pd.DataFrame, varied: str) -> Figure:
    """One site has its ranges as a band, and several have a line each."""
    figure, axes = new_figure(2, 5.6, sharex=True)
    table = table.dropna(subset=varied)
    sites = list(table.groupby("network", sort=False)) if "network" in table else [("", table)]
    for ax, (guild, subject) in zip(axes, SUBJECTS.items(), strict=True):
        for k, (name, rows) in enumerate(sites):
            low, change, high = (rows[f"{guild}{end}"].to_numpy() for end in ("_low", "", "_high"))
            doses = rows[varied].to_numpy()
            if len(sites) == 1:
                draw_band(
                    ax, doses, low, change, high, guild_colour(guild), "median, and 90% range"
                )
                ax.plot(doses, change, "o", ms=3, color=guild_colour(guild))
            else:
                entry = label(name, 14) if ax is axes[0] and len(sites) <= _MAX_LABELLED else None
                style = "-" if k < len(COLOURS) else "--"
                ax.plot(doses, change, style, color=COLOURS[k % len(COLOURS)], lw=1.2, label=entry)
        ax.axhline(0, color="0.4", lw=0.8)
        _as_percent(ax, "y")
        ax.set_ylabel(_CHANGE if len(sites) == 1 else "Median change in abundance")
        legend(ax, subject.capitalize())
    axes[-1].set_xlabel(_DOSE_LABELS[varied])
    if varied not in ("spring", "sow"):
        axes[-1].xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def plot_sites(table: pd.DataFrame) -> Figure:
    """In the order of the pollinators' change. Of many sites, an even spread is shown."""
    table = table.dropna(subset=list(SUBJECTS), how="all").sort_values("pollinators")
    shown = table.iloc[
        np.unique(np.linspace(0, len(table) - 1, min(len(table), _MAX_SITES)).round().astype(int))
    ]
    figure, (ax,) = new_figure(height=1.7 + 0.27 * len(shown))
    for offset, marker, (guild, subject) in zip((-0.15, 0.15), "os", SUBJECTS.items(), strict=True):
        low, change, high = (shown[f"{guild}{end}"].to_numpy() for end in ("_low", "", "_high"))
        errors, rows = np.abs([change - low, high - change]), np.arange(len(shown)) + offset
        ax.errorbar(
            change, rows, xerr=errors, fmt=marker, ms=4, color=guild_colour(guild), label=subject
        )
    ax.axvline(0, color="0.4", lw=0.8)
    label_rows(ax, shown["network"].tolist())
    _as_percent(ax, "x")
    ax.set_xlabel(f"{_CHANGE}, with 90% range")
    legend(ax, f"{len(shown)} of {len(table)} networks" if len(shown) < len(table) else "")
    return figure


def _as_percent(ax: Axes, axis: str) -> None:
    """At least ±1%, so that the solver's error does not look like an effect."""
    low, high = ax.get_xlim() if axis == "x" else ax.get_ylim()
    ax.set(**{f"{axis}lim": (min(low, -0.01), max(high, 0.01))})
    (ax.xaxis if axis == "x" else ax.yaxis).set_major_formatter(PercentFormatter(1))
