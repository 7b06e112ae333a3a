"""Which of the redrawn values decides an outcome."""

import numpy as np
import pandas as pd
import scipy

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
