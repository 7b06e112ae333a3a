"""Which of the redrawn values decides an outcome."""

import numpy as np
import pandas as pd
import scipy

from netmut.results.ensemble import Ensemble
from netmut.results.storage.layout import DatasetLayout

MAX_DRAWS = 1000
_MIN_DRAWS = 10


def rank_correlations(draws: pd.DataFrame, outcome: np.ndarray) -> pd.Series:
    """Spearman's correlation of each column with the outcome; NaN where either is constant."""
    with np.errstate(all="ignore"):
        ranks, target = draws.rank().to_numpy(), pd.Series(outcome).rank().to_numpy()
        ranks, target = ranks - ranks.mean(axis=0), target - target.mean()
        correlations = target @ ranks / np.sqrt((ranks**2).sum(axis=0) * (target @ target))
    return pd.Series(correlations, draws.columns)


def critical_correlation(correlations: int, draws: int) -> float:
    """The size that the largest of so many correlations passes by chance one time in twenty."""
    return float(scipy.special.ndtri(1 - 0.025 / max(correlations, 1)) / np.sqrt(max(draws - 1, 1)))


def describe_influence(correlations: pd.Series, draws: int, outcome: str) -> str:
    magnitudes = correlations.abs().dropna()
    if magnitudes.empty or draws < _MIN_DRAWS:
        return ""
    if magnitudes.max() <= critical_correlation(len(magnitudes), draws):
        return (
            f"Over {draws:,} draws, no redrawn value goes with {outcome} more than chance allows."
        )
    name = magnitudes.idxmax()
    return (
        f"Of the redrawn values, {name} goes most with {outcome} (rank correlation"
        f" {correlations[name]:+.2f} over {draws:,} draws)."
    )


def influence_table(ensemble: Ensemble) -> pd.DataFrame:
    data = ensemble.completed(MAX_DRAWS)
    guilds, columns = data["guild"].values, {}
    for label, name in DatasetLayout(ensemble.community).drawn.items():
        values = data[name].values
        if "species" not in data[name].dims:
            columns[label] = np.nanmean(values, axis=1)  # a newcomer's links are NaN
            continue
        for guild in dict.fromkeys(guilds):
            is_drawn = (guilds == guild) & ~np.isnan(values).all(axis=0)
            if is_drawn.any():
                columns[f"{guild}.{label}"] = values[:, is_drawn].mean(axis=1)
            if is_drawn.any() and np.ptp(values[:, is_drawn], axis=1).any():
                names = [f"{species}.{label}" for species in data["species"].values[is_drawn]]
                columns |= dict(zip(names, values[:, is_drawn].T, strict=True))
    final = data["populations"][:, -1].values[:, ~ensemble.community.region.uncounted]
    alive, total = (final > 0).sum(axis=1), final.sum(axis=1)
    draws = pd.DataFrame(columns, range(len(final)))
    outcomes = {"species_left": alive, "total_abundance": total}
    table = pd.DataFrame({name: rank_correlations(draws, y) for name, y in outcomes.items()})
    key = "species_left" if table["species_left"].notna().any() else "total_abundance"
    return table.sort_values(key, key=abs, ascending=False).rename_axis("drawn")
