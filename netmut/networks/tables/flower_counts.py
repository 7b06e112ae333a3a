"""The column of a visit table that gives the flowers of each row's plant."""

import numpy as np

from netmut.errors import counted, some, warn
from netmut.networks.formats.sheet import TEXT
from netmut.networks.names import vocabulary
from netmut.networks.names.count_headers import Claim
from netmut.networks.options import ReadOptions
from netmut.networks.tables.column_roles import Column, headers_of, named_columns, with_examples
from netmut.networks.tables.row_groups import RowGroups


def find_flower_column(
    row_groups: RowGroups, used: list[Column], options: ReadOptions
) -> Column | None:
    if options.flower_column == "none":
        return None
    if options.flower_column is not None:
        return named_columns(row_groups.columns, [str(options.flower_column)], "flower_column")[0]
    claimed = [c for c in row_groups.columns if c.claim is Claim.FLOWERS and _has_digits(c)]
    claimed = [c for c in claimed if c not in used and vocabulary.words(c.header) != "flower"]
    flowers = [c for c in claimed if c.is_numeric and _describes_the_plant(c, row_groups)]
    if claimed and len(flowers) != 1:
        warn(
            "No flower counts were read, since it is not clear that"
            f" {'one of ' if claimed[1:] else ''}{with_examples(claimed)} holds the flowers of each"
            " row's plant. If it does, name it with the flower_column option."
        )
    return flowers[0] if len(flowers) == 1 else None


def _has_digits(column: Column) -> bool:
    """Classes such as "11-50" are worth a note, and a column of plants' names is not."""
    return column.is_numeric or (
        bool(column.labels) and not any(c[0].isalpha() for c in column.labels)
    )


def _describes_the_plant(column: Column, row_groups: RowGroups) -> bool:
    """A flower count differs between plants, and not between the visits of one survey."""
    if (
        row_groups.describes_the_survey(column)
        or row_groups.judge(column, Claim.NUMBER).is_ruled_out
    ):
        return False
    surveys = row_groups.labels.get("plant and survey")
    if surveys is None:
        return True
    order = np.argsort(surveys, kind="stable")
    steps = np.diff(column.values[order])[np.diff(surveys[order]) == 0]
    steps = steps[np.isfinite(steps)]
    return len(steps) < 10 or np.mean(steps == 0) > 0.5


def flower_counts(column: Column | None, rows: np.ndarray) -> np.ndarray:
    """NaN where a row has none."""
    if not column:
        return np.full(len(rows), np.nan)
    unread = (column.kinds[rows] == TEXT) | (column.values[rows] < 0)
    if unread.any():
        examples = some(map(repr, dict.fromkeys(column.text[rows[unread]])), 3)
        warn(
            f"No flower count could be read from {headers_of([column])} in"
            f" {counted(int(unread.sum()), 'row')} ({examples})."
        )
    return np.where(unread, np.nan, column.values[rows])


def describe_flowers(column: Column | None) -> str:
    return f"; flowers {headers_of([column])}" if column else ""
