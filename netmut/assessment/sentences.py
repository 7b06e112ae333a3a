"""Say what holds across the draws, and how often."""

import numpy as np
import pandas as pd
import xarray as xr

from netmut.assessment.stress import CRITICAL_MORTALITY
from netmut.display import percent
from netmut.errors import clipped, counted, some
from netmut.results.influence import critical_correlation

MEASURES = ("vulnerability", "keystone", "protection")
_REDUNDANT_CORRELATION = 0.9  # a rank correlation
_ANSWERS = {
    "pollinator_mortality": "the pollinator mortality that the community bears",
    "plant_mortality": "the plant mortality that the community bears",
    "largest_cascade": "the size of the largest cascade",
    "saved_by_shielding": "what shielding saves",
}


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _how_often(happens: np.ndarray) -> str:
    share = float(happens.mean())
    return f"{percent(round(share, 2) if 0.01 < share < 0.99 else share)} of draws"


def _interval(values: np.ndarray) -> str:
    low, middle, high = map(_two_digits, np.quantile(values, [0.05, 0.5, 0.95]))
    return middle if low == high else f"{middle} (90% of draws: {low} to {high})"


def _by_draw(values: xr.DataArray) -> pd.DataFrame:
    """A column for each species that was assessed."""
    return pd.DataFrame(values.values, columns=values["species"].values).dropna(axis=1)


def describe_draws(draws: int, rejected: int) -> str:
    return f"Over {draws:,} plausible communities ({rejected:,} unstable ones were rejected):"


def describe_vulnerability(data: xr.Dataset, guild: str) -> str:
    outlasted = _by_draw(data["outlasted"].sel(stress=guild))
    p_early = (outlasted > 0.5).mean().sort_values(ascending=False, kind="stable")
    # More than half of the draws, beyond what the luckiest of so many species would show by chance.
    vulnerable = p_early[p_early > 0.5 + 0.5 * critical_correlation(len(p_early), len(outlasted))]
    collapse = data[CRITICAL_MORTALITY].sel(stress=guild, stage="collapse").values
    text = (
        f"As {guild.removesuffix('s')} mortality rises, the community collapses at an added"
        f" {_interval(collapse)} deaths per individual a year"
    )
    if vulnerable.empty:
        return f"{text}; no species is among the first half to go in clearly most draws."
    first = vulnerable.index[0]
    error = np.sqrt(2 * vulnerable.iloc[0] * (1 - vulnerable.iloc[0]) / len(outlasted))
    ties = int((p_early >= vulnerable.iloc[0] - 2 * error).sum()) - 1
    rivals = f", too close to call against {counted(ties, 'other')}" if ties else ""
    return (
        f"{text}; {clipped(first)} is most often among the first half to go"
        f" ({_how_often(outlasted[first].to_numpy() > 0.5)}{rivals})."
    )


def describe_keystone(data: xr.Dataset) -> str:
    lost = _by_draw(data["keystone"])
    losses = lost.loc[:, (lost > 0).mean() > 0.5]
    if losses.empty:
        return "No species takes another with it in most draws."
    top = losses.mean().idxmax()
    tied = int(np.isclose(losses.mean(), losses[top].mean()).sum()) - 1
    return (
        f"Losing {clipped(top)} takes others with it in {_how_often(losses[top].to_numpy() > 0)},"
        f" with a median of {losses[top].median():g}. Of the {counted(losses.shape[1], 'species')}"
        " whose loss spreads in most draws, it takes the most on average"
        + (f", tied with {counted(tied, 'other')}." if tied else ".")
    )


def describe_best_set(data: xr.Dataset, best: list[str], connected: list[str]) -> str:
    best_set = data["saved"].sel(shielded="best_set").values
    baseline = data["saved"].sel(shielded="most_connected").values
    if np.mean(best_set > 0) <= 0.5:
        return (
            f"Shielding the best {len(best)} found saves others in only {_how_often(best_set > 0)}."
        )
    text = (
        f"Shielding {some(best, 5)} saves {_two_digits(best_set.mean())} others on average, on"
        f" {len(best_set):,} draws that did not choose them"
    )
    if set(best) == set(connected):
        return f"{text}; they are simply the most connected."
    gain = best_set - baseline
    error = 2 * gain.std(ddof=1) / np.sqrt(len(gain))
    verdict = "not clearly different from"
    if abs(gain.mean()) > error:
        verdict = "more than" if gain.mean() > 0 else "fewer than"
    return (
        f"{text}. That is {verdict} the {_two_digits(baseline.mean())} saved by the most connected"
        f" (better in {_how_often(gain > 0)}, worse in {_how_often(gain < 0)})."
    )


def compare_with_degree(table: pd.DataFrame) -> str:
    """Within each guild, since the guilds differ in degree and in their priors."""
    redundant = []
    for column in MEASURES:
        for guild, rows in table.dropna(subset=column).groupby("guild"):
            if len(rows) > 3 and rows[column].nunique() > 1 and rows["degree"].nunique() > 1:
                correlation = rows[column].rank().corr(rows["degree"].rank())
                if abs(correlation) >= _REDUNDANT_CORRELATION:
                    redundant.append(f"{column} among {guild} ({correlation:+.2f})")
    if not redundant:
        return ""
    return f"These rankings mostly repeat degree, by rank correlation: {', '.join(redundant)}."


def describe_influence(influence: pd.DataFrame, draws: int) -> str:
    sizes = influence[list(_ANSWERS)].abs()
    if not sizes.max(axis=None) > critical_correlation(int(sizes.count().sum()), draws):
        return "No unknown moves these answers more than chance allows with so few draws."
    unknown = influence.index[0]
    answer = sizes.loc[unknown].idxmax()
    return (
        f"Measure next: {unknown}. Of all unknowns it moves these answers most, above all"
        f" {_ANSWERS[answer]} (rank correlation {influence.loc[unknown, answer]:+.2f})."
    )
