"""The column of a visit table that gives the flowers of each row's plant."""

import numpy as np

from netmut.errors import counted, some, warn
from netmut.networks.formats.sheet import TEXT
from netmut.networks.names import vocabulary
from netmut.networks.names.count_headers import Claim
from netmut.networks.options import ReadOptions
from netmut.networks.tables.column_roles import Column, headers_of, named_columns, with_examples


def find_flower_column(
    columns: list[Column], used: list[Column], options: ReadOptions
) -> Column | None:
    if options.flower_column == "none":
        return None
    if options.flower_column is not None:
        return named_columns(columns, [str(options.flower_column)], "flower_column")[0]
    flowers = [c for c in columns if c.claim is Claim.FLOWERS and c.is_numeric and c not in used]
    flowers = [c for c in flowers if vocabulary.words(c.header) != "flower"]  # one flower's number
    if flowers[1:]:
        warn(
            f"No flower counts were read, since several columns may hold them:"
            f" {with_examples(flowers)}. Name one with the flower_column option."
        )
    return flowers[0] if len(flowers) == 1 else None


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
