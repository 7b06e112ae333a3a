"""Open the table inside a file: delimited text, a workbook or an R data file."""

import bz2
import gzip
import io
import json
import lzma
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING

from netmut.errors import NetmutError, clipped, import_extra, some, suggest_name
from netmut.files import MAX_FILE_BYTES, check_size, decode
from netmut.networks.formats.sheet import (
    Sheet,
    check_cell_count,
    frame_sheet,
    make_sheet,
    text_sheet,
)
from netmut.networks.formats.size_limits import check_workbook, limited_sequences
from netmut.networks.options import TableOptions

if TYPE_CHECKING:
    import pandas as pd

Opener = Callable[[], "Sheet | pd.DataFrame"]
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_COMPRESSORS: dict[bytes, ModuleType] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a broken file into one message."""
    try:
        yield
    except (NetmutError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust reader is not an Exception
        raise NetmutError(
            f"cannot be read as {kind} ({clipped(str(error) or type(error).__name__, 100)})",
            "The file seems damaged: save it again, or export it as CSV.",
        ) from None


def open_tables(data: bytes, suffix: str, options: TableOptions) -> tuple[dict[str, Opener], str]:
    """An opener for each table of a file, or just the one asked for, and "sheet" or "table".

    Each gives a Sheet, or a DataFrame where the file itself separates names from numbers.
    """
    if data.startswith((_ZIP, _OLD_EXCEL)):
        tables, kind = _workbook_sheets(data, options), "sheet"
    else:
        data = _decompress(data)
        if suffix not in (".rda", ".rdata", ".rds"):
            is_json = suffix == ".json" or re.match(rb'(\xef\xbb\xbf)?\s*\[\s*\{\s*"', data[:200])
            return {"": partial(_json_sheet if is_json else text_sheet, data, options)}, "table"
        tables, kind = _r_frames(data, suffix, options), "table"
    if options.sheet is None:
        return tables, kind
    if options.sheet not in tables:
        hint = suggest_name(options.sheet, tables)
        raise NetmutError(f"there is no {kind} {options.sheet!r}", hint)
    return {options.sheet: tables[options.sheet]}, kind


def _decompress(data: bytes) -> bytes:
    for magic, compressor in _COMPRESSORS.items():
        if data.startswith(magic):
            with parsing("a compressed file"), compressor.open(io.BytesIO(data)) as stream:
                content = stream.read(MAX_FILE_BYTES + 1)
            check_size(len(content), "the unpacked file")
            return content
    return data


def open_sheet(data: bytes, suffix: str, options: TableOptions) -> Sheet:
    table = only_table(*open_tables(data, suffix, options))()
    return table if isinstance(table, Sheet) else frame_sheet(table, named_rows=False)


def _json_sheet(data: bytes, options: TableOptions) -> Sheet:
    """A list of records, as Web of Life serves."""
    with parsing("JSON"):
        records = json.loads(decode(data, options.encoding))
    if isinstance(records, dict):
        lists = [value for value in records.values() if isinstance(value, list)]
        records = lists[0] if len(lists) == 1 else None
    if not (isinstance(records, list) and records and all(isinstance(r, dict) for r in records)):
        raise NetmutError(
            "this JSON is no list of links",
            "Give a network file. A scenario goes to simulate and the experiments.",
        )
    header = list(dict.fromkeys(key for record in records for key in record))
    check_cell_count(len(header) * len(records))
    cells = ([record.get(key) for key in header] for record in records)
    rows = [[cell if isinstance(cell, str | int | float) else "" for cell in row] for row in cells]
    return make_sheet([header, *rows], options.decimal)


def only_table(tables: Mapping[str, Opener], kind: str) -> Opener:
    if len(tables) == 1:
        return next(iter(tables.values()))
    hint = f"Choose one with the sheet option: {some(tables, 30)}." if tables else "Check the file."
    raise NetmutError(f"the file holds {len(tables)} {kind}s with data", hint)


def _workbook_sheets(data: bytes, options: TableOptions) -> dict[str, Opener]:
    from python_calamine import CalamineWorkbook

    with parsing("a workbook"):
        check_workbook(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [options.sheet] if options.sheet in book.sheet_names else book.sheet_names
        sheets = {name: book.get_sheet_by_name(name) for name in names}

    def read_sheet(name: str) -> Sheet:
        with parsing("a workbook"):
            rows = sheets[name].to_python(skip_empty_area=False)
        return make_sheet(rows, options.decimal)

    return {name: partial(read_sheet, name) for name, sheet in sheets.items() if sheet.height}


def _r_frames(data: bytes, suffix: str, options: TableOptions) -> dict[str, Opener]:
    import pandas as pd
    import xarray as xr

    rdata = import_extra("rdata", "r", "Reading R files")
    with parsing("an R data file"), warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(
            data,
            extension=".rds" if suffix == ".rds" else ".rda",
            altrep_constructor_dict=limited_sequences(rdata.parser.DEFAULT_ALTREP_MAP),
        )
        converted = rdata.conversion.convert(parsed, default_encoding=options.encoding or "utf-8")
        objects = converted if isinstance(converted, dict) else {"table": converted}
        frames = {
            str(name): value.to_pandas() if isinstance(value, xr.DataArray) else pd.DataFrame(value)
            for name, value in objects.items()
            if getattr(value, "ndim", 0) == 2
        }
    return {name: partial(_without_default_axis_names, frame) for name, frame in frames.items()}


def _without_default_axis_names(frame: "pd.DataFrame") -> "pd.DataFrame":
    """R's own names for unnamed dimensions say nothing about guilds."""
    index, columns = (None if str(a.name).startswith("dim_") else a.name for a in frame.axes)
    return frame.rename_axis(index=index, columns=columns)
