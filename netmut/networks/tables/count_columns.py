"""Choose a long table's column of counts, by header and contents."""

import re
from typing import NamedTuple

import numpy as np

from netmut.errors import NetmutError, warn
from netmut.networks.formats.sheet import TICKS
from netmut.networks.names import vocabulary
from netmut.networks.names.count_headers import COUNTS, Claim, claim_of
from netmut.networks.options import ReadOptions, as_strings
from netmut.networks.tables.column_roles import (
    Column,
    Role,
    headers_of,
    named_columns,
    with_examples,
)
from netmut.networks.tables.count_evidence import (
    ROWS_TO_JUDGE_SHAPE,
    is_right_skewed,
)
from netmut.networks.tables.long_layout import year_in
from netmut.networks.tables.row_groups import RowGroups

_YEAR_PREFIXES = ("", "x", "y", "yr", "year", "n")


class CountColumns(NamedTuple):
    """The columns whose sum is a row's count. With none, each row is one visit."""

    columns: list[Column]
    years: tuple[str, ...] = ()  # if each column is one year's


def find_count_columns(row_groups: RowGroups, options: ReadOptions) -> CountColumns:
    columns, partners = row_groups.columns, row_groups.names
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
    verdicts = {column: row_groups.judge(column, claim) for column, claim in claims.items()}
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
    chosen = _best_claimed(claimed) if claimed else _best_unclaimed(possible, unused, row_groups)
    if not chosen:
        raise _unclear_count_error(claimed | possible)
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
    has_digits = any(re.match(r"\W?\d", label) for label in column.labels)
    return bool(len(column.numbers)) or has_digits or set(column.labels) <= TICKS


def _yearly_columns(unused: list[Column], possible: dict[Column, str]) -> list[Column]:
    """Columns such as 2019, X2019 or visits_2019. Those of other prefixes must be several."""
    by_prefix: dict[str, list[Column]] = {}
    for column in unused:
        if year := year_in(column.header):
            prefix = vocabulary.words(column.header.replace(year, ""))
            if claim_of(prefix) is Claim.VISITS or prefix in _YEAR_PREFIXES:
                if column.is_numeric or not column.labels:
                    by_prefix.setdefault("", []).append(column)
            elif column in possible and not possible[column]:
                by_prefix.setdefault(prefix, []).append(column)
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
    candidates: dict[Column, str], unused: list[Column], row_groups: RowGroups
) -> Column | None:
    """Without a header to go by, only the one column of weights of an edge list is safe."""
    (column, doubt), *others = candidates.items()
    if others or doubt or row_groups.has_repeated_pairs:
        return None
    if len(column.numbers) >= ROWS_TO_JUDGE_SHAPE:
        return column if is_right_skewed(column.numbers) else None
    is_third_column = unused == [column] and column.position == len(row_groups.columns) - 1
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
