"""Which of the redrawn values decides an outcome."""

import numpy as np
import pandas as pd
import scipy

_FEWEST_DRAWS = 10


def rank_correlations(draws: pd.DataFrame, outcome: np.ndarray) -> pd.Series:
    """Spearman's correlation of each column with the outcome; NaN where either is constant."""
    with np.errstate(all="ignore"):
        ranks, result = draws.rank().to_numpy(), pd.Series(outcome).rank().to_numpy()
        ranks, result = ranks - ranks.mean(axis=0), result - result.mean()
        found = result @ ranks / np.sqrt((ranks**2).sum(axis=0) * (result @ result))
    return pd.Series(found, draws.columns)


def beyond_chance(correlations: int, draws: int) -> float:
    """The size that the largest of so many correlations passes by chance one time in twenty."""
    return float(scipy.special.ndtri(1 - 0.025 / max(correlations, 1)) / np.sqrt(max(draws - 1, 1)))


def deciding(correlations: pd.Series, draws: int, outcome: str) -> str:
    sizes = correlations.abs().dropna()
    if sizes.empty or draws < _FEWEST_DRAWS:
        return ""
    if sizes.max() <= beyond_chance(len(sizes), draws):
        return (
            f"Over {draws:,} draws, no redrawn value goes with {outcome} more than chance allows."
        )
    name = sizes.idxmax()
    return (
        f"Of the redrawn values, {name} goes most with {outcome} (rank correlation"
        f" {correlations[name]:+.2f} over {draws:,} draws)."
    )
