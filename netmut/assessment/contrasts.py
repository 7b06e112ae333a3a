"""Differences between treatments, with sites as the replicates."""

import re
from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from netmut.assessment.labels import is_unstated
from netmut.assessment.measures import COMPARED
from netmut.display import two_digits
from netmut.errors import clipped, counted
from netmut.networks.names import vocabulary
from netmut.results.intervals import differs, standard_error

Groups = Mapping[str, Mapping[str, str]]  # for each network, its site, treatment and so on
_INDEX = ["factor", "level", "reference", "measure"]
_COLUMNS = ["mean", "reference_mean", "difference", "low", "high"]
_DESIGN = ["sites", "reference_sites", "paired", "sites_left_out"]
_CONTROLS = ("control", "ctrl", "reference", "untreated", "none", "no", "before")
_OTHER_REPLICATES = r"(field|transect|replicate|rep|block)s?( (id|name|code|no|number))?"
_MAX_DESCRIBED = 3  # pairs of levels


def _is_place(key: str) -> bool:
    return bool(vocabulary.site_rank(key) or re.fullmatch(_OTHER_REPLICATES, vocabulary.words(key)))


def site_key(groups: Groups) -> str | None:
    """Which of the columns that the networks were split by names the sites."""
    keys = dict.fromkeys(key for labels in groups.values() for key in labels)

    def precedence(key: str) -> tuple[bool, int, int]:
        levels = {labels.get(key) for labels in groups.values()}
        return key == "site", vocabulary.site_rank(key), len(levels)

    return max(filter(_is_place, keys), key=precedence, default=None)


def _factors(labels: pd.DataFrame, site: str) -> list[str]:
    """Those with the fewest levels first. A place within a site, such as a plot, is a subsample."""
    varies_in_site = labels.groupby(site).nunique().max() > 1
    factors = [
        key for key in labels.columns.drop(site) if not (_is_place(key) and varies_in_site[key])
    ]
    return sorted(factors, key=lambda key: labels[key].nunique())


def _level_order(level: str) -> tuple[bool, float, str]:
    """A control first, and numbers by their size."""
    number = float(level) if re.fullmatch(r"-?\d+(\.\d+)?", level) else np.inf
    return level.lower() not in _CONTROLS, number, level


def contrast_table(networks: pd.DataFrame, groups: Groups) -> pd.DataFrame:
    """Each pair of levels of each other column, with a 95% confidence interval."""
    rows = []
    if site := site_key(groups):
        labels = pd.DataFrame.from_dict(dict(groups), orient="index")
        values = networks.loc[labels.index, list(COMPARED)].astype(float)
        for factor in _factors(labels, site):
            # A site that has several networks at one level, such as years, is one replicate.
            by_site = values.groupby([labels[factor], labels[site]]).mean()
            levels = [level for level in set(labels[factor]) if not is_unstated(level)]
            levels.sort(key=_level_order)
            for reference, level in combinations(levels, 2):
                for measure, column in by_site.items():
                    pair = (column[name].dropna() for name in (level, reference))
                    rows.append((factor, level, reference, measure, *_contrast(*pair)))
    return pd.DataFrame(rows, columns=[*_INDEX, *_COLUMNS, *_DESIGN]).set_index(_INDEX)


def _contrast(one: pd.Series, other: pd.Series) -> tuple[float | bool, ...]:
    """Paired t if at least half of the sites have both levels, and otherwise Welch's t."""
    both, sites = one.index.intersection(other.index), len(one.index.union(other.index))
    is_paired = 2 * len(both) >= sites
    if is_paired:
        one, other = one[both], other[both]
        error, freedom = standard_error((one - other).to_numpy()), len(both) - 1.0
    else:
        # The samples must be independent, so a site with both stays with the smaller one.
        one, other = (one, other.drop(both)) if len(one) < len(other) else (one.drop(both), other)
        variances = np.array([standard_error(side.to_numpy()) ** 2 for side in (one, other)])
        with np.errstate(invalid="ignore", divide="ignore"):
            error, sizes = np.sqrt(variances.sum()), np.array([len(one), len(other)])
            freedom = variances.sum() ** 2 / np.sum(variances**2 / (sizes - 1))
    difference = one.mean() - other.mean()
    margin = stats.t.ppf(0.975, freedom) * error if error else 0.0
    design = (len(one), len(other), is_paired, sites - len(both) if is_paired else 0)
    return one.mean(), other.mean(), difference, difference - margin, difference + margin, *design


def describe_contrasts(table: pd.DataFrame, excluded: pd.Series, groups: Groups) -> list[str]:
    """`excluded` has the number of excluded species in each network."""
    pairs = [rows for _, rows in table.groupby(level=_INDEX[:-1], sort=False)]
    lines = [_describe_pair(rows) for rows in pairs[:_MAX_DESCRIBED]]
    if len(pairs) > _MAX_DESCRIBED:
        lines.append(f"The table of contrasts has all {len(pairs):,} pairs.")
    if len(pairs) > 1:
        lines.append("The intervals are not adjusted for making several comparisons.")
    if pairs and (site := site_key(groups)) != "site":
        lines.append(f"Each {clipped(str(site))} was taken as one site.")
    for factor in table.index.unique("factor"):
        by_level = excluded.groupby({name: own[factor] for name, own in groups.items()}).mean()
        if differs(by_level.min(), by_level.max()):
            lines.append(
                f"The number of excluded species differs by {clipped(factor)}. Their loss is left"
                " out of these averages, which can itself cause a difference; compare without"
                " excluding them too."
            )
    return lines


def _describe_pair(rows: pd.DataFrame) -> str:
    factor, level, reference, _ = rows.index[0]
    half_loss, secondary, collapse = (row for _, row in rows.iterrows())
    sites = f"{half_loss['sites']} and {counted(half_loss['reference_sites'], 'site')}"
    if half_loss["paired"]:
        sites = f"paired within {counted(half_loss['sites'], 'site')}"
    if half_loss["sites_left_out"]:
        sites += f", leaving out {half_loss['sites_left_out']} with only one of the two"
    lead = f"{clipped(level)} against {clipped(reference)} ({clipped(factor)}; {sites})"
    if np.isnan(half_loss["low"]):
        return f"{lead}: an interval needs at least two sites for each."
    return (
        f"{lead}: the chance that a loss causes a collapse"
        f" {_describe_gap(collapse, is_share=True)}. Apart from collapses, the number of secondary"
        f" extinctions {_describe_gap(secondary, is_share=False)}. The rise in death rates that"
        f" costs half of the species {_describe_gap(half_loss, is_share=True)}."
    )


def _describe_gap(row: pd.Series, is_share: bool) -> str:
    if np.isnan(row["low"]):
        return "cannot be compared"
    scale, unit = (100, " percentage points") if is_share else (1, "")
    low, high = (two_digits(scale * row[end]) for end in ("low", "high"))
    if row["low"] <= 0 <= row["high"]:
        return f"shows no clear difference (95% CI {low} to {high}{unit})"
    if not differs(row["mean"], row["reference_mean"]):
        return f"differs by less than a tenth (95% CI {low} to {high}{unit})"
    size = two_digits(scale * abs(row["difference"]))
    word = "higher" if row["difference"] > 0 else "lower"
    return f"is {size}{unit} {word} (95% CI of the difference {low} to {high})"
