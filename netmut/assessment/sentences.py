"""Say what holds across the draws. A difference is given only where it matters."""

import numpy as np
import pandas as pd
import xarray as xr

from netmut.assessment.measures import (
    COLLAPSE_CHANCE,
    COUNTED,
    DRAWS_PER_SHUFFLE,
    EXCLUDED,
    HALF_LOSS,
    MANAGED,
    MAX_NAMED,
    MOSTLY,
    SECONDARY,
    by_draw,
    estimate,
    interval,
    keystone_draws,
    leaders,
)
from netmut.display import either, percent, rounded_percent, two_digits
from netmut.errors import clipped, counted, some
from netmut.results.influence import critical_correlation
from netmut.results.intervals import MIN_DIFFERENCE, differs, standard_error
from netmut.results.sentences import verb

MODEL_CHOICE = "the model (saturating, not bounded)"
_REDUNDANT_CORRELATION = 0.9  # a rank correlation
_MIN_SPECIES = 0.5  # fewer, on average, are not worth a name
_MIN_SECONDARY_GAP = 0.05  # species for each removal
_MIN_CHANCE = 0.01
_MAX_TIED = 5  # species; where more lead together, none is named
_FEW_DRAWS = 256
_ANSWERS = {
    "mortality": "the mortality at which half of the species are lost",
    "pollinator_mortality": "the effect of pollinator mortality",
    "plant_mortality": "the effect of plant mortality",
    "largest_cascade": "the largest number of secondary extinctions",
    "saved_by_shielding": "the number of species that protection saves",
}


def _chance(share: float) -> str:
    return percent(round(share, 2) if 0.01 < share < 0.99 else share)


def keystone_species(data: xr.Dataset) -> list[str]:
    """Those whose loss mostly brings collapse, or else those that stand out by their cascades."""
    chance = by_draw(data, "collapsed")
    if chance.mean().max() > MOSTLY:
        names = leaders(chance)
    else:
        lost = keystone_draws(data)
        names = leaders(lost) if lost.mean().max() >= _MIN_SPECIES else []
    return names if len(names) <= _MAX_TIED else []


def describe_keystones(data: xr.Dataset) -> list[str]:
    chance = by_draw(data, "collapsed").fillna(0)  # netmut 1.1 did not tell collapses apart
    lost, highest = keystone_draws(data), chance.mean().max()
    if highest < _MIN_CHANCE:
        return [_describe_cascades(lost, "")]
    names = leaders(chance)
    collapse = "a collapse, in which over half of both plants and pollinators are lost,"
    if len(names) > _MAX_TIED:
        text = f"A single loss causes {collapse} in up to {_chance(highest)} of draws."
    else:
        is_same = highest <= MOSTLY and len(names) == 1 and names == keystone_species(data)
        subject, limit = "it" if is_same else either(names), "up to " if names[1:] else ""
        text = f"Losing {subject} causes {collapse} in {limit}{_chance(highest)} of draws."
    if highest <= MOSTLY:
        return [_describe_cascades(lost, "Apart from collapses, "), text]
    others = lost.loc[:, chance.mean() <= MOSTLY].drop(columns=names, errors="ignore")
    if len(names) > _MAX_TIED or (chance.mean().drop(names) > MOSTLY).any():
        return [text]  # then the rest are not simply "the other species"
    return [text, _describe_cascades(others, "Among the other species, and apart from collapses, ")]


def _describe_cascades(lost: pd.DataFrame, lead: str) -> str:
    if lost.empty:
        return ""
    names, means = leaders(lost), lost.mean()
    low, _, high = map(two_digits, interval(lost[names[0]].to_numpy()))
    most, least = two_digits(means[names[0]]), two_digits(means[names].min())
    spread = "" if low == high else f" (90% of draws: {low} to {high})"
    if means.max() == 0:
        text = "no single loss causes a secondary extinction."
    elif means.max() < _MIN_SPECIES or len(names) > _MAX_TIED:
        text = (
            "no species stands out as a keystone: the secondary extinctions after any one loss"
            f" average at most {most}."
        )
    elif len(names) == 1:
        text = (
            f"losing {clipped(names[0])} causes the most secondary extinctions: {most} on"
            f" average{spread}."
        )
    else:
        size = most if most == least else f"{least} to {most}"
        text = (
            f"losing {either(names)} causes the most secondary extinctions: {size} on average,"
            " with no clear difference between them."
        )
    return lead + text if lead else text[0].upper() + text[1:]


def describe_half_loss(data: xr.Dataset) -> str:
    values = data["robustness"].sel(version="observed", measure=HALF_LOSS).values
    low, median, high = map(rounded_percent, interval(values))
    spread = "" if low == high else f" (90% of draws: {low} to {high})"
    return f"Half of the species are lost when every death rate rises by {median}{spread}."


def _against_shuffled(data: xr.Dataset, measure: str) -> tuple[float, float, bool]:
    """The site's figure, that of shuffled networks, and whether they differ on the same draws."""
    values = data["robustness"].sel(measure=measure).values.astype(float)
    site, shuffled = (estimate(measure, column) for column in values.T)
    # Draws that share a shuffled table are not independent.
    gaps = pd.Series(values[:, 0] - values[:, 1])
    gaps = gaps.groupby(gaps.index // DRAWS_PER_SHUFFLE).mean()
    agrees = (site - shuffled) * gaps.mean() > 0
    is_clear = agrees and abs(gaps.mean()) > 2 * standard_error(gaps.to_numpy())
    return site, shuffled, bool(is_clear) and differs(site, shuffled)


def describe_shuffled(data: xr.Dataset, is_binary: bool) -> str:
    own, shuffled, is_different = _against_shuffled(data, HALF_LOSS)
    if np.isnan(shuffled):
        return "No shuffled version of the network was stable, so there is no comparison with them."
    text = f"With the visits shuffled among species, that takes {rounded_percent(shuffled)}"
    if is_different:
        text += f", so this network bears {'more' if own > shuffled else 'less'} mortality."
    else:
        text += ", which is no clear difference."
    own, shuffled, is_different = _against_shuffled(data, SECONDARY)
    if is_different and abs(own - shuffled) >= _MIN_SECONDARY_GAP:
        text += (
            f" Apart from collapses, secondary extinctions average {two_digits(own)} for each"
            f" loss here and {two_digits(shuffled)} in shuffled networks"
        )
        text += "; clumped visits can also do that." if own > shuffled and not is_binary else "."
    own, shuffled, is_different = _against_shuffled(data, COLLAPSE_CHANCE)
    if is_different and abs(own - shuffled) >= _MIN_CHANCE:
        text += (
            f" Of all single losses, {rounded_percent(own)} cause a collapse here and"
            f" {rounded_percent(shuffled)} in shuffled networks."
        )
    return text


def describe_best_set(data: xr.Dataset, best: list[str], connected: list[str]) -> str:
    best_set = data["saved"].sel(shielded="best_set").values
    baseline = data["saved"].sel(shielded="most_connected").values
    if (share := float(np.mean(best_set > 0))) <= 0.5:
        effect = f"saves others in only {_chance(share)} of draws" if share else "saves no others"
        return f"Protecting the best {counted(len(best), 'species')} found {effect}."
    text = (
        f"Under rising mortality, protecting {either(best, 'and')} also saves"
        f" {two_digits(best_set.mean())} other species on average"
    )
    if set(best) == set(connected):
        return f"{text}; {verb(len(best), 'it is', 'they are')} simply the most connected."
    gain = best_set - baseline
    is_different = differs(best_set.mean(), baseline.mean(), 2 * standard_error(gain))
    if not is_different or abs(gain.mean()) < _MIN_SPECIES:
        return f"{text}, which is not clearly more than protecting the most connected."
    return f"{text}, against {two_digits(baseline.mean())} for the most connected."


def most_vulnerable(data: xr.Dataset, guilds: list[str]) -> pd.Series:
    """The species of these guilds that are clearly more vulnerable than their guild's median."""
    values = by_draw(data.assign(mean=data["outlasted"].mean("stress")), "mean")
    guild_of, means = data["guild"].to_series()[values.columns], values.mean()
    gaps = means - means.groupby(guild_of).transform("median")
    is_clear = (gaps >= MIN_DIFFERENCE) & (gaps > 3 * values.sem()) & guild_of.isin(guilds)
    return means[is_clear].sort_values(ascending=False, kind="stable")


def describe_vulnerability(vulnerable: pd.Series, has_traits: bool, has_deaths: bool) -> str:
    if len(vulnerable):
        least, most = (rounded_percent(f(vulnerable)) for f in (min, max))
        share = most if least == most else f"{least} to {most}"
        return (
            f"With the traits given, {some(vulnerable.index, MAX_NAMED)}"
            f" {verb(len(vulnerable), 'is', 'are')} more vulnerable to rising mortality than"
            f" most of the same guild: {share} of all other species last longer."
        )
    if has_traits:
        return (
            "With the traits given, no species is clearly more vulnerable than most of its guild."
        )
    reason = "that needs traits of single species, such as their dependence or life form"
    if has_deaths:
        reason = "death rates alone make no difference to it under proportional mortality"
    return f"Species are not ranked by vulnerability: {reason}."


def compare_with_degree(table: pd.DataFrame) -> str:
    """Within each guild, since the guilds differ in degree and in their priors."""
    redundant = []
    for guild, rows in table[table["status"] == COUNTED].groupby("guild"):
        if len(rows) > 3 and rows["keystone"].nunique() > 1 and rows["degree"].nunique() > 1:
            correlation = rows["keystone"].rank().corr(rows["degree"].rank())
            if correlation >= _REDUNDANT_CORRELATION:
                redundant.append(f"{correlation:.2f} among {guild}")
    if not redundant:
        return ""
    return (
        "The order of keystones mostly follows the number of partners (rank correlation"
        f" {' and '.join(redundant)})."
    )


def describe_influence(influence: pd.DataFrame, draws: int) -> str:
    influence = influence.drop(index=MODEL_CHOICE, errors="ignore")  # it cannot be measured
    sizes = influence.drop(columns="overall").abs()
    if not sizes.max(axis=None) > critical_correlation(int(sizes.count().sum()), draws):
        return ""
    unknown, overall = influence.index[0], influence["overall"]
    tied = [name for name in overall.index if not differs(overall[name], overall[unknown])]
    if tied[1:]:
        return f"Measure next: {either(tied[:MAX_NAMED])}, which move these answers about equally."
    answer = sizes.loc[unknown].idxmax()
    return (
        f"Measure next: {unknown}. Of the traits, it moves these answers most, above all"
        f" {_ANSWERS[answer]} (rank correlation {influence.loc[unknown, answer]:+.2f})."
    )


def describe_few_draws(draws: int) -> str:
    return f"With only {draws} draws, these figures are rough." if draws < _FEW_DRAWS else ""


def describe_uncounted(status: np.ndarray) -> str:
    """Without names, so that an invader is never the species that a finding names."""
    kinds = {EXCLUDED: "excluded species", MANAGED: "managed species (held constant)"}
    counts = {text: int(np.sum(status == kind)) for kind, text in kinds.items()}
    parts = [f"{count:,} {text}" for text, count in counts.items() if count]
    return f"Not counted: {' and '.join(parts)}." if parts else ""
