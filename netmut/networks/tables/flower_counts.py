"""The column of a visit table that gives the flowers of each row's plant."""

import numpy as np

from netmut.errors import counted, some, warn
from netmut.networks.formats.sheet import TEXT
from netmut.networks.names import vocabulary
from netmut.networks.names.count_headers import Claim
from netmut.networks.options import ReadOptions
from netmut.networks.tables.column_roles import Column, headers_of, named_columns, with_examples
from netmut.networks.tables.count_columns import Context


def find_flower_column(context: Context, used: list[Column], options: ReadOptions) -> Column | None:
    if options.flower_column == "none":
        return None
    if options.flower_column is not None:
        return named_columns(context.columns, [str(options.flower_column)], "flower_column")[0]
    claimed = [c for c in context.columns if c.claim is Claim.FLOWERS and c.is_numeric]
    claimed = [c for c in claimed if c not in used and vocabulary.words(c.header) != "flower"]
    flowers = [column for column in claimed if _describes_the_plant(column, context)]
    if claimed and len(flowers) != 1:
        warn(
            "No flower counts were read, since it is not clear that"
            f" {'one of ' * (len(claimed) > 1)}{with_examples(claimed)} holds the flowers of each"
            " row's plant. If it does, name it with the flower_column option."
        )
    return flowers[0] if len(flowers) == 1 else None


def _describes_the_plant(column: Column, context: Context) -> bool:
    """A flower count differs between plants, and not between the visits of one survey."""
    if context.describes_the_survey(column) or context.judge(column, Claim.NUMBER).is_ruled_out:
        return False
    surveys = context.labels.get("plant and survey")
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
