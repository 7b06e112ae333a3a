"""Choose a long table's column of counts, and that of flower counts, by header and contents."""

import math
import re
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netmut.errors import NetmutError, warn
from netmut.networks.formats.sheet import TICKS
from netmut.networks.names import vocabulary
from netmut.networks.names.count_headers import COUNTS, Claim, claim_of
from netmut.networks.options import ReadOptions, as_strings
from netmut.networks.tables.column_roles import (
    Column,
    NameSource,
    Role,
    headers_of,
    named_columns,
    with_examples,
)
from netmut.networks.tables.count_evidence import (
    ROWS_TO_JUDGE_SHAPE,
    are_measurements,
    constancy_evidence,
    could_number_rows,
    group_codes,
    identifier_evidence,
    is_right_skewed,
    sequence_evidence,
)
from netmut.networks.tables.long_layout import year_in

_CLEAR, _NEVER = 7, math.inf
# How much evidence puts a header's claim in doubt, and how much rules it out.
_THRESHOLDS = {
    #                serial number    of the site or date   of a species or other label
    Claim.VISITS: ((30, _NEVER), (14, _NEVER), (100, _NEVER)),
    Claim.N: ((5.5, 14), (7, _NEVER), (30, _NEVER)),
    Claim.NUMBER: ((4.5, 14), (7, _NEVER), (30, _NEVER)),
    Claim.AMOUNT: ((7, 14), (3, _NEVER), (5, _NEVER)),
    Claim.UNKNOWN: ((2.7, 4), (3, 3), (3, 7)),
}


class Verdict(NamedTuple):
    """What speaks against a column being the counts."""

    doubt: str = ""
    is_ruled_out: bool = False


class CountColumns(NamedTuple):
    """The columns whose sum is a row's count. With none, each row is one visit."""

    columns: list[Column]
    years: tuple[str, ...] = ()  # if each column is one year's


class Context:
    """The groups of rows within which a covariate would be constant, and a count would not."""

    def __init__(self, columns: list[Column], names: tuple[NameSource, ...]) -> None:
        self.columns, self.names = columns, names

    @cached_property
    def occasions(self) -> dict[str, np.ndarray]:
        columns = [column for column in self.columns if column.role is Role.OCCASION]
        groups = {headers_of([column]): group_codes(column.text) for column in columns}
        return groups | ({"survey": _joint(list(groups.values()))} if columns[1:] else {})

    @cached_property
    def labels(self) -> dict[str, np.ndarray]:
        others = [c for c in self.columns if c.labels and not c.is_numeric]
        groups = {
            headers_of([c]): group_codes(c.text) for c in others if c.role is not Role.OCCASION
        }
        groups |= {names.header: group_codes(names.cells) for names in self.names}
        if self.occasions:
            plants = groups[self.names[0].header]
            groups["plant and survey"] = _joint([plants, *self.occasions.values()])
        return groups

    @cached_property
    def repeated_share(self) -> float:
        """The share of rows that repeat another in all but their numbers. An edge list has none."""
        rows = _joint([*self.occasions.values(), *self.labels.values()])
        return 1 - len(np.unique(rows)) / len(rows)

    @cached_property
    def has_repeated_pairs(self) -> bool:
        pairs = _joint([group_codes(names.cells) for names in self.names])
        return len(np.unique(pairs)) < len(pairs)

    def describes_the_survey(self, column: Column) -> bool:
        """Whether it is clearly the same for all the species of a site or date."""
        names, groups = group_codes(self.names[0].cells), {}
        for label, codes in self.occasions.items():
            # Rows of one species share their value either way, so only its first is evidence.
            first = np.unique(_joint([codes, names]), return_index=True)[1]
            groups[label] = constancy_evidence(column.values[first], codes[first])
        groups.pop(headers_of([column]), None)
        return max(groups.values(), default=0.0) >= _CLEAR

    def judge(self, column: Column, claim: Claim) -> Verdict:
        numbers = column.numbers
        serial = sequence_evidence(numbers)
        if claim is not Claim.VISITS:  # a small table of visits may well have no ties
            serial = max(serial, identifier_evidence(numbers))
        findings = [
            (serial, "looks like serial numbers"),
            _constancy(column, self.occasions),
            # The weights of an edge list may be one over a species' number of partners.
            _constancy(
                column, self.labels if claim is not Claim.VISITS or self.has_repeated_pairs else {}
            ),
        ]
        verdicts = [
            Verdict(reason, evidence >= ruled_out_at and ruled_out_at < _NEVER)
            for (evidence, reason), (doubted_at, ruled_out_at) in zip(
                findings, _THRESHOLDS[claim], strict=True
            )
            if evidence >= doubted_at
        ]
        if claim is Claim.UNKNOWN and (reason := self._why_no_count(numbers)):
            verdicts.append(Verdict(reason, is_ruled_out=True))
        elif reason := self._why_doubtful(numbers, claim):
            verdicts.append(Verdict(reason))
        return max(verdicts, key=lambda verdict: verdict.is_ruled_out, default=Verdict())

    def _why_doubtful(self, numbers: np.ndarray, claim: Claim) -> str:
        if claim is Claim.NUMBER and could_number_rows(numbers):
            return "could number the rows of each survey"
        if not self.has_repeated_pairs or not len(numbers):
            return ""
        if len(numbers) >= ROWS_TO_JUDGE_SHAPE and are_measurements(numbers):
            return "looks like measurements"
        has_ties = len(np.unique(numbers)) < len(numbers)
        if (
            claim is Claim.AMOUNT
            and has_ties
            and np.median(numbers) > 10
            and np.mean(numbers <= 3) < 0.1
        ):
            return "repeats large values, and has few small ones"
        return ""

    def _why_no_count(self, numbers: np.ndarray) -> str:
        if numbers.min() < 0 or np.all((numbers >= 1900) & (numbers <= 2100)):
            return "holds years or negative numbers"
        if len(numbers) > 2 and np.ptp(numbers) == 0:
            return "is constant"
        if len(numbers) < ROWS_TO_JUDGE_SHAPE or self.repeated_share < 0.1:
            return ""
        # Where a pair has several rows, each is a sighting, and most sightings are of one insect.
        are_flags = set(numbers.tolist()) <= {0, 1}
        is_implausible = are_flags or np.any(numbers % 1) or np.mean(numbers <= 2) < 0.1
        return (
            "does not look like counts" if is_implausible and not is_right_skewed(numbers) else ""
        )


def _joint(groups: list[np.ndarray]) -> np.ndarray:
    joint = groups[0]
    for codes in groups[1:]:
        joint = np.unique(joint * (codes.max() + 1) + codes, return_inverse=True)[1]
    return joint


def _constancy(column: Column, groups: dict[str, np.ndarray]) -> tuple[float, str]:
    own = headers_of([column])
    findings = (
        (constancy_evidence(column.values, codes), f"is constant within each {name}")
        for name, codes in groups.items()
        if name != own
    )
    evidence, reason = max(findings, key=lambda finding: finding[0], default=(0.0, ""))
    return evidence - math.log(max(len(groups), 1)), reason  # Bonferroni's correction


def find_count_columns(context: Context, options: ReadOptions) -> CountColumns:
    columns, partners = context.columns, context.names
    if options.weight is not None:
        by_row = options.weight == "none" and all(column.header != "none" for column in columns)
        return CountColumns(
            [] if by_row else named_columns(columns, as_strings(options.weight), "weight")
        )
    reserved = [column for names in partners for column in names.columns]
    for option in ("flower_column", "site_column", "date_column"):
        if (wanted := as_strings(getattr(options, option))) != ["none"]:
            reserved += named_columns(columns, wanted, option)
    unused = [column for column in columns if column not in reserved]
    claims = {column: column.claim for column in unused if _may_hold_counts(column)}
    has_header = any(column.header != str(column.position + 1) for column in columns)
    if not has_header and list(claims) == columns[-1:]:
        claims[columns[-1]] = Claim.N  # where edge lists have their weights
    verdicts = {column: context.judge(column, claim) for column, claim in claims.items()}
    possible = {c: verdict.doubt for c, verdict in verdicts.items() if not verdict.is_ruled_out}
    claimed = {column: doubt for column, doubt in possible.items() if claims[column] in COUNTS}
    yearly = _yearly_columns(unused, possible)
    if yearly and all(vocabulary.is_total(c.header) or c in yearly for c in claimed):
        return CountColumns(yearly, tuple(year_in(column.header) for column in yearly))
    if not possible:
        if ruled_out := [f"{headers_of([c])} {verdict.doubt}" for c, verdict in verdicts.items()]:
            warn(
                f"Each row counts as one visit, since {'; '.join(ruled_out[:3])}. If a column holds"
                " the counts, name it with the weight option."
            )
        return CountColumns([])
    chosen = _best_claimed(claimed) if claimed else _best_unclaimed(possible, unused, context)
    if not chosen:
        raise _unclear_count_error(claimed or possible)
    if chosen.claim is Claim.UNKNOWN:
        warn(
            f"Read the counts from {headers_of([chosen])}. If each row is one visit, set weight to"
            ' "none".'
        )
    return CountColumns([chosen])


def _may_hold_counts(column: Column) -> bool:
    if column.claim not in COUNTS:
        is_code = column.holds_dates or vocabulary.is_negation(column.header) or not column.header
        return column.claim is Claim.UNKNOWN and column.is_numeric and not is_code
    if column.is_numeric or not column.labels or column.role is Role.KIND:
        return column.is_numeric
    # Slips among the counts are reported later. A column of words is something else.
    has_digits = any(re.search(r"\d", label) for label in column.labels)
    is_slipped = len(column.numbers) or (has_digits and column.claim is Claim.VISITS)
    return bool(is_slipped) or set(column.labels) <= TICKS


def _yearly_columns(unused: list[Column], possible: dict[Column, str]) -> list[Column]:
    """Columns such as 2019, X2019 or visits_2019. Those of other prefixes must be several."""
    by_prefix: dict[str, list[Column]] = {}
    for column in unused:
        if year := year_in(column.header):
            prefix = vocabulary.words(column.header.replace(year, ""))
            is_counts = claim_of(prefix) is Claim.VISITS or prefix in (
                "",
                "x",
                "y",
                "yr",
                "year",
                "n",
            )
            if (
                (column.is_numeric or not column.labels)
                if is_counts
                else possible.get(column) == ""
            ):
                by_prefix.setdefault("" if is_counts else prefix, []).append(column)
    several = [columns for columns in by_prefix.values() if columns[1:]]
    return by_prefix.get("") or (several[0] if len(several) == 1 else [])


def _best_claimed(candidates: dict[Column, str]) -> Column | None:
    sound = [column for column, doubt in candidates.items() if not doubt]
    # A rate beside the visits was worked out from them.
    whole = [c for c in sound if c.claim is Claim.VISITS and not np.any(c.numbers % 1)]
    sound = [c for c in sound if not (whole and np.any(c.numbers % 1))]
    if all(np.array_equal(c.values, sound[0].values, equal_nan=True) for c in sound[1:]):
        return sound[0] if sound else None
    return None


def _best_unclaimed(
    candidates: dict[Column, str], unused: list[Column], context: Context
) -> Column | None:
    """Without a header to go by, only the one column of weights of an edge list is safe."""
    (column, doubt), *others = candidates.items()
    if others or doubt or context.has_repeated_pairs:
        return None
    if len(column.numbers) >= ROWS_TO_JUDGE_SHAPE:
        return column if is_right_skewed(column.numbers) else None
    is_third_column = unused == [column] and column.position == len(context.columns) - 1
    return column if is_third_column and column.numbers.min() <= 20 else None


def _unclear_count_error(candidates: dict[Column, str]) -> NetmutError:
    doubts = [f"{headers_of([column])} {doubt}" for column, doubt in candidates.items() if doubt]
    listed = with_examples(candidates)
    if len(candidates) > 1:
        listed = f"one of {listed} (several are summed)"
    return NetmutError(
        "it is not clear which column holds the counts of visits"
        + (f" ({'; '.join(doubts[:3])})" if doubts else ""),
        f'Set the weight option to {listed}, or to "none" to count each row as one visit.',
    )
