"""The figure of a comparison."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netmut.results.plots.simulation import draw_risk
from netmut.results.plots.style import COLOURS, label_rows, separate_panels

_MAX_SPECIES = 12


def plot_comparison(losses: pd.DataFrame, dataset: xr.Dataset) -> Figure:
    names, risk = dataset["scenario"].values.tolist(), dataset["probability"].fillna(0)
    order = np.lexsort((-risk.sum("scenario").values, -abs(risk[1] - risk[0]).values))
    shown = dataset.isel(species=order[:_MAX_SPECIES])
    heights = [2.3, 2.1, 0.9 + 0.22 * shown.sizes["species"]]
    figure, (any_loss, collapse, ax) = separate_panels(heights)
    for panel, loss in ((any_loss, "any species lost"), (collapse, "collapse")):
        draw_risk(panel, losses[losses["loss"] == loss], "scenario", names, loss.capitalize())
        panel.set_xlabel("Years")
    for index, (colour, marker) in enumerate(zip(COLOURS, "os", strict=False)):
        middle, low, high = (shown[name].values[index] for name in ("probability", "low", "high"))
        rows = np.arange(len(middle)) + 0.3 * index - 0.15
        errors = np.abs([middle - low, high - middle])
        ax.errorbar(middle, rows, xerr=errors, fmt=marker, ms=4, color=colour)
    label_rows(ax, list(shown.indexes["species"]))
    ax.set(xlabel="Extinction probability by the end", xlim=(-0.03, 1.03))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return figure
