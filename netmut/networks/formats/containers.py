"""Open the table inside a file: delimited text, a workbook or an R data file."""

import bz2
import gzip
import io
import json
import lzma
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from netmut.decoding import decode
from netmut.errors import NetmutError, clipped, import_extra, some, suggest_name
from netmut.files import MAX_FILE_BYTES, check_size
from netmut.networks.formats.sheet import (
    Sheet,
    check_cell_count,
    make_sheet,
    text_sheet,
)
from netmut.networks.formats.size_limits import limited_sequences
from netmut.networks.formats.workbooks import Rows, read_workbook
from netmut.networks.options import TableOptions, as_strings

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
    """An opener for each table of a file, or of those asked for, and "sheet" or "table".

    Each gives a Sheet, or a DataFrame where the file itself separates names from numbers.
    """
    tables: dict[str, Opener]
    if data.startswith((_ZIP, _OLD_EXCEL)):
        with parsing("a workbook"):
            sheets = read_workbook(data, as_strings(options.sheet))
        tables = {name: partial(_to_sheet, rows, options) for name, rows in sheets.items()}
        kind = "sheet"
    else:
        data = _decompress(data)
        if suffix not in (".rda", ".rdata", ".rds"):
            is_json = suffix == ".json" or re.match(rb'(\xef\xbb\xbf)?\s*\[\s*\{\s*"', data[:200])
            return {"": partial(_json_sheet if is_json else text_sheet, data, options)}, "table"
        tables, kind = _r_frames(data, suffix, options), "table"
    wanted = as_strings(options.sheet)
    for name in wanted:
        if name not in tables:
            raise NetmutError(f"there is no {kind} {name!r}", suggest_name(name, tables))
    return {name: tables[name] for name in wanted or tables}, kind


def _decompress(data: bytes) -> bytes:
    for magic, compressor in _COMPRESSORS.items():
        if data.startswith(magic):
            with parsing("a compressed file"), compressor.open(io.BytesIO(data)) as stream:
                content = stream.read(MAX_FILE_BYTES + 1)
            check_size(len(content), "the unpacked file")
            return content
    return data


def _to_sheet(rows: Rows, options: TableOptions) -> Sheet:
    sheet = make_sheet(rows.cells, options.decimal, lines=rows.lines)
    return replace(sheet, columns=np.array(rows.columns))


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


def choice_error(tables: Iterable[str], kind: str) -> NetmutError:
    names = list(tables)
    hint = f"Choose one with the sheet option: {some(names, 30)}. Several are pooled."
    return NetmutError(
        f"the file holds {len(names)} {kind}s with data", hint if names else "Check the file."
    )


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
