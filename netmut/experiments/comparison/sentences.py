"""The sentences that give an effect."""

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from netmut.community.build.model_limits import AT_CAPACITY
from netmut.display import either, joined, percent, rounded_percent, two_digits
from netmut.errors import clipped, counted, some
from netmut.experiments.comparison.dataset import COUNTED, EXCLUDED, HELD, MANAGED, REMOVED
from netmut.experiments.comparison.differences import changes_assumptions
from netmut.experiments.comparison.effects import RELATIVE, PairedDraws
from netmut.experiments.comparison.sides import MAX_ODE_DRAWS
from netmut.results.intervals import differs

_NEGLIGIBLE = 0.0005  # it would read as 0.0%
_MIN_NAMED_CHANGE, _MIN_LARGE_CHANGE = 0.01, 0.1
_MAX_NAMED = 3
_RECALIBRATED = (
    "Each scenario was calibrated to be at rest with its own rates and visits, so a difference in"
    " those is another assumption and not a stress. To change the community, use an event."
)
_MOST = 0.8  # of the draws, or of a guild


def size_of(change: float) -> str:
    """A relative change, without its sign. A fall does not round to all unless it is."""
    if np.isinf(change):
        return "no limit"
    if -1 < change < -0.99:
        return "over 99%"
    return "under 0.1%" if 0 < abs(change) < _NEGLIGIBLE else _rounded(abs(change))


def _rounded(size: float) -> str:
    return percent(round(size, 3)) if size < 0.01 else rounded_percent(size)


def signed(change: float) -> str:
    if np.isinf(change):
        return "up from none"
    if abs(change) < _NEGLIGIBLE:
        return "0%"
    if -1 < change < -0.999:
        return "almost −100%"
    size = percent(-change) if -1 < change < -0.99 else size_of(change)
    return f"{'−' if change < 0 else '+'}{size}"


def signed_range(low: float, high: float) -> str:
    ends = dict.fromkeys([signed(low), "no limit" if np.isinf(high) else signed(high)])
    return " to ".join(ends)


def direction(low: float, high: float) -> int:
    """Of a range: 1 or −1 if all of it is on that side of zero, and otherwise 0."""
    return int(low > 0) - int(high < 0)


def describe_change(
    subject: str, row: pd.Series, when: str = "", with_agreement: bool = False
) -> str:
    """A clause about a plural subject, from a row of effects."""
    change, low, high = row["change"], row["low"], row["high"]
    if max(abs(low), abs(high)) < _NEGLIGIBLE:
        how = "do not change" if low == high == 0 else "change by less than 0.1%"
        return f"{subject} {how}{when}"
    sign = direction(low, high)
    if not sign or abs(change) < _NEGLIGIBLE:
        return _describe_mixed_change(subject, row, when)
    if np.isinf(change):
        return f"{subject} rise from none{when}"
    text = f"{subject} {'rise' if sign > 0 else 'fall'} by {size_of(change)}{when}"
    least, most = map(size_of, sorted((low, high), key=abs))
    details = [] if least == most else [f"90% range {least} to {most}"]
    if with_agreement:
        details.append(f"{percent(row['agreement'])} of draws agree")
    return f"{text} ({'; '.join(details)})" if details else text


def _describe_mixed_change(subject: str, row: pd.Series, when: str) -> str:
    """Where the draws go both ways, most may still agree, or only chance may part them."""
    change, by_ode = row["change"], (row.get("ode_low", np.nan), row.get("ode_high", np.nan))
    details = f"median {signed(change)}, 90% range {signed_range(row['low'], row['high'])}"
    sign, is_hidden = int(np.sign(change)), False
    if direction(*by_ode) and max(map(abs, by_ode)) >= _NEGLIGIBLE:
        details += f"; without chance births and deaths, {signed_range(*by_ode)}"
        is_hidden = direction(*by_ode) == sign
    is_beyond_luck = abs(change) > max(2 * row["standard_error"], _NEGLIGIBLE)
    if is_beyond_luck and (is_hidden or row["agreement"] >= _MOST):
        draws = f"in {rounded_percent(row['agreement'])} of draws"
        return f"{subject} {'rise' if sign > 0 else 'fall'}{when} {draws} ({details})"
    small, large = sorted((row["low"], row["high"]), key=abs)
    if max(abs(small), abs(change)) < _MIN_NAMED_CHANGE and abs(large) >= _MIN_LARGE_CHANGE:
        return f"{subject} {'rise' if large > 0 else 'fall'}{when} in some draws only ({details})"
    return f"{subject} show no clear change{when} ({details})"


def describe_richness(row: pd.Series, is_single: bool, least: float = 0.05) -> str:
    """A clause, or nothing unless the change is beyond the luck of the draws."""
    change = row["change"]
    if abs(change) < least or (not is_single and not abs(change) > 2 * row["standard_error"]):
        return ""
    count = two_digits(abs(change)) if abs(change) < 100 else f"{abs(change):,.0f}"
    more_or_fewer, verb = "fewer" if change < 0 else "more", "is" if count == "1" else "are"
    text = f"{count} {more_or_fewer} species {verb} left"
    if row["low"] == row["high"] == change:
        return text
    least, most = sorted(round(np.sign(change) * row[end]) for end in ("low", "high"))
    if least >= 0:
        return f"on average {text} (90% range {least:,} to {most:,})"
    opposite = "more" if change < 0 else "fewer"
    return f"on average {text} (90% range {-least:,} {opposite} to {most:,} {more_or_fewer})"


def guild_subject(dataset: xr.Dataset, guild: str, is_wild: bool = False) -> str:
    """What a guild's total is of, since some of its species may be left out."""
    status = dataset["status"].values[dataset["guild"].values == guild]
    is_wild = is_wild or (guild == "pollinators" and MANAGED in status)
    subject = f"wild {guild}" if is_wild else guild
    return f"the other {subject}" if np.isin(status, [HELD, REMOVED, EXCLUDED]).any() else subject


def most_changed(table: pd.DataFrame, sign: int) -> tuple[pd.Series, int]:
    """The species that change most in this direction, and how many more are as good as tied.

    None is named if most of the leader's guild cannot be told from it.
    """
    table = table[table["status"] == COUNTED].dropna(subset="change").sort_index()
    table = table.sort_values("change", ascending=sign < 0, kind="stable")
    is_clear = (sign * table["change"] >= _MIN_NAMED_CHANGE) & (table["agreement"] >= _MOST)
    clear = table[is_clear.cummin()]  # none is named ahead of one that changes more
    if clear.empty:
        return clear["change"], 0
    top = clear.iloc[0]
    # The most extreme of many medians is partly luck, so a gap must pass that many errors.
    errors = scipy.special.ndtri(1 - 0.025 / len(table)) * np.hypot(
        table["change_standard_error"].fillna(0), np.nan_to_num(top["change_standard_error"])
    )
    is_tied = ~np.array(
        [differs(top["change"], x, by) for x, by in zip(table["change"], errors, strict=True)]
    )
    peers = is_tied[table["guild"] == top["guild"]]
    if any(len(group) > 1 and group.mean() >= _MOST for group in (peers, is_tied)):
        return clear["change"][:0], int(is_tied.sum())
    tied = clear.index.intersection(table.index[is_tied])
    large = clear["change"][clear["change"].abs() >= min(abs(top["change"]) / 2, 0.5)]
    count = int(np.clip(len(table) // 2, 1, _MAX_NAMED))  # naming most would single out none
    return large[:count], max(len(tied) - count, 0)


def describe_most_changed(table: pd.DataFrame, sign: int, is_brief: bool = False) -> str:
    """A clause, or nothing if no species clearly changes in this direction."""
    (named, tied), among = most_changed(table, sign), ""
    if named.empty and tied:
        # The guild that changes most does so evenly, but another may not.
        for guild, members in table.groupby("guild", sort=False):
            found = most_changed(members, sign)
            if sum(members["status"] == COUNTED) > 1 and not found[0].empty:
                (named, tied), among = found, f"among the {guild}, "
                break
    if is_brief:
        named, tied = named[:1], 0
    if named.empty:
        verb = "is hit clearly harder" if sign < 0 else "gains clearly more"
        return f"no species {verb} than the rest of its guild" if tied else ""
    names = either([f"{clipped(str(name), 45)} ({signed(x)})" for name, x in named.items()], "and")
    lead = "hit hardest" if sign < 0 else "gaining most"
    more = f", with {counted(tied, 'other')} close behind" if tied else ""
    return f"{among}{lead} {'are' if len(named) > 1 else 'is'} {names}{more}"


def describe_differences(table: pd.DataFrame, names: list[str]) -> str:
    if table.empty:
        return "The two scenarios do not differ."
    lists: dict[str, list[str]] = {"adds": [], "lacks": [], "changes": []}
    for what, first, second in table.itertuples():
        if first and second:
            lists["changes"].append(what if first == second else f"{what} from {first} to {second}")
        else:
            lists["adds" if second else "lacks"].append(f"the {what} ({first or second})")
    parts = []
    for verb, items in lists.items():
        rest = [f"{len(items) - _MAX_NAMED:,} more"] if len(items) > _MAX_NAMED else []
        if shown := [*items[:_MAX_NAMED], *rest]:
            parts.append(f"{verb} {joined(shown)}")
    first, second = (f'"{name}"' if "," in name else name for name in names)
    return f"Compared with {first}, {second} {'; it '.join(parts)}."


def describe_left_out(status: pd.Series) -> str:
    """Managed species have a sentence of their own, with the others that are counted apart."""
    reasons = {HELD: "held constant", REMOVED: "removed", EXCLUDED: "excluded"}
    parts = [
        f"{some(sorted(status.index[status == key]), 3)} ({reason})"
        for key, reason in reasons.items()
        if (status == key).any()
    ]
    return f"Left out of these changes: {'; '.join(parts)}." if parts else ""


def describe_no_response(draws: PairedDraws) -> str:
    """Why little or nothing changes, if the model or its calibration is the reason."""
    if draws.has_stops or not draws.settings["differences"]:
        return ""
    if draws.settings["is_calibrated"] and changes_assumptions(draws.settings["differences"]):
        return _RECALIBRATED
    effects = draws.effects()
    of_guilds = effects[effects.index.str.startswith("abundance")]
    medians = of_guilds["ode_change" if "ode_change" in effects else "change"]
    if draws.settings["is_at_capacity"] and np.all(medians.abs() < _NEGLIGIBLE):
        return "" if AT_CAPACITY in draws.dataset.attrs["warnings"] else AT_CAPACITY
    if draws.responds or not draws.is_counted.any():
        return ""
    but_for_chance = ", but for chance births and deaths" if "ode_final" in draws.dataset else ""
    return f"In this model, that changes no counted species' abundance at the end{but_for_chance}."


def describe_method(draws: PairedDraws) -> str:
    if not draws.count or draws.settings["is_exact"]:
        return "" if draws.count else "Differences have Newcombe intervals."
    text = (
        "Each draw was compared with one on the same parameter values and weather."
        if draws.settings["is_paired"]
        else "The draws of the two were not paired."
    )
    text += (
        f" Ranges span 90% of {counted(draws.count, 'difference')}, and standard errors"
        " give the error from that number. Differences in extinction risk have Newcombe's 95%"
        " intervals."
    )
    if "ode_final" in draws.dataset:
        text += (
            f" For the range without chance births and deaths, up to {MAX_ODE_DRAWS} of the"
            " same draws were also run as an ODE."
        )
    return text


def as_sentence(*clauses: str, joint: str = ", and ") -> str:
    text = joint.join(filter(None, clauses))
    return text and f"{text[0].upper()}{text[1:]}."


def effects_for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """Each number with its unit, since the rows have different ones."""

    def text(value: float, unit: str, has_sign: bool = True) -> str:
        if value != value:
            return ""
        if unit == RELATIVE:
            return signed(value) if has_sign else f"{two_digits(100 * value)} points"
        scale, name = (1, unit) if unit == "species" else (100, "points")
        sign = "+" if has_sign and value > 0 else ""
        return f"{sign}{two_digits(scale * value)} {name}".replace("-", "−")

    rows = {}
    for measure, row in table.iterrows():
        unit = row["unit"]
        low = text(row["low"], unit).removesuffix(" species").removesuffix(" points")
        high = "no limit" if np.isinf(row["high"]) else text(row["high"], unit)
        cells = {
            "effect": text(row["change"], unit),
            "90% range": f"{low} to {high}",
            "draws that agree": percent(row["agreement"]),
            "standard error": text(row["standard_error"], unit, has_sign=False),
        }
        if "ode_change" in row:
            ends = [text(row[f"ode_{end}"], unit) for end in ("low", "high")]
            cells["range without chance"] = " to ".join(filter(None, ends))
        rows[measure] = cells
    return pd.DataFrame(rows.values(), table.index)
