"""Choose how one table is read: as a long table, as a matrix, or as stacked matrices."""

from functools import partial
from typing import TYPE_CHECKING

from netmut.errors import NetmutError
from netmut.networks.formats.sheet import Sheet, frame_sheet, with_ticks_as_links
from netmut.networks.names import vocabulary
from netmut.networks.options import ReadOptions
from netmut.networks.tables.long_layout import is_long
from netmut.networks.tables.long_table import LongTable
from netmut.networks.tables.matrix import read_matrix
from netmut.networks.tables.matrix_layout import (
    MatrixLayout,
    find_layout,
    stacked_tables,
    tidy_sheet,
    with_names_first,
    without_repeated_header,
)
from netmut.networks.tables.pooling import Reader, pooled_reader
from netmut.networks.tables.visitors_across import VisitorsAcross, has_visitors_across
from netmut.networks.web import OTHER_GUILD

if TYPE_CHECKING:
    import pandas as pd


def table_reader(table: "Sheet | pd.DataFrame", options: ReadOptions) -> Reader:
    if not isinstance(table, Sheet):
        return _frame_reader(table, options)
    if options.header_rows is None and (blocks := stacked_tables(table)):
        are_years = all(map(str.isdecimal, blocks)) and options.site is None
        key = "year" if are_years or options.year is not None else "site"
        readers = {name: table_reader(block, options) for name, block in blocks.items()}
        return pooled_reader(readers, {key: list(blocks)}, "the stacked tables")
    table = with_ticks_as_links(tidy_sheet(table, titles=options.header_rows is None))
    if reader := _record_reader(table.trimmed(), options):
        return reader
    if options.label_columns is None:
        table = with_names_first(table)
    return partial(read_matrix, find_layout(without_repeated_header(table), options), options)


def _record_reader(table: Sheet, options: ReadOptions) -> Reader | None:
    """For a table whose rows are records, and not species."""
    if has_visitors_across(table, options):
        return VisitorsAcross(table, options).visits
    return LongTable(table, options).visits if is_long(table, options) else None


def _frame_reader(frame: "pd.DataFrame", options: ReadOptions) -> Reader:
    import pandas as pd

    if frame.empty:
        raise NetmutError("the table is empty", "Give a matrix or an edge list.")
    has_text = any(isinstance(cell, str) for cell in frame.iloc[0])
    indexed_by_pair = frame.index.nlevels > 1 and frame.shape[1] == 1
    table = frame_sheet(frame, named_rows=indexed_by_pair)
    may_be_long = has_text or indexed_by_pair or options.plant is not None or frame.shape[1] < 6
    if may_be_long and (reader := _record_reader(table, options)):
        return reader
    if has_text and pd.api.types.is_integer_dtype(frame.index):
        return partial(read_matrix, find_layout(with_names_first(table), options), options)

    col_guild = vocabulary.guild_named(str(frame.columns.name))
    row_guild = vocabulary.guild_named(str(frame.index.name)) or OTHER_GUILD.get(col_guild or "")
    sheet = frame_sheet(frame, named_rows=True)
    top, left = frame.columns.nlevels, frame.index.nlevels
    if isinstance(frame.columns, pd.RangeIndex):
        sheet, top = sheet.take(slice(1, None)), 0
    if isinstance(frame.index, pd.RangeIndex):
        sheet, left = sheet.take(columns=slice(1, None)), 0
    return partial(read_matrix, MatrixLayout(sheet, top, left), options, row_guild=row_guild)
