"""Open the table inside a file: delimited text, a workbook or an R data file."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from netmut.errors import NetmutError, clipped, import_extra, nearest, some
from netmut.files import MAX_FILE_BYTES, check_size
from netmut.networks.expansion import check_workbook, limited_sequences
from netmut.networks.options import TableOptions
from netmut.networks.sheet import Sheet, frame_sheet, make_sheet, text_sheet

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}


@contextmanager
def damaged(kind: str) -> Iterator[None]:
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


def open_table(data: bytes, suffix: str, options: TableOptions) -> Any:
    """A Sheet, or a DataFrame where the file itself separates names from numbers."""
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return _workbook_sheet(data, options)
    for mark, packer in _PACKERS.items():
        if data.startswith(mark):
            with damaged("a compressed file"), packer.open(io.BytesIO(data)) as stream:
                data = stream.read(MAX_FILE_BYTES + 1)
            check_size(len(data), "the unpacked file")
            break
    if suffix in (".rda", ".rdata", ".rds"):
        return _r_frame(data, suffix, options)
    return text_sheet(data, options)


def open_sheet(data: bytes, suffix: str, options: TableOptions) -> Sheet:
    table = open_table(data, suffix, options)
    return table if isinstance(table, Sheet) else frame_sheet(table, named_rows=False)


def _choose(found: Mapping[str, Any], wanted: str | None, kind: str) -> Any:
    if wanted is not None and wanted not in found:
        raise NetmutError(f"there is no {kind} {wanted!r}", nearest(wanted, found))
    if wanted is None and len(found) != 1:
        raise NetmutError(
            f"the file holds {len(found)} {kind}s with data",
            f"Choose one with the sheet option: {some(found, 30)}." if found else "Check the file.",
        )
    return found[wanted or next(iter(found))]


def _workbook_sheet(data: bytes, options: TableOptions) -> Sheet:
    from python_calamine import CalamineWorkbook

    with damaged("a workbook"):
        check_workbook(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [options.sheet] if options.sheet in book.sheet_names else book.sheet_names
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        filled = {name: sheet for name, sheet in sheets.items() if sheet.height}
        rows = _choose(filled, options.sheet, "sheet").to_python(skip_empty_area=False)
    return make_sheet(rows, options.decimal)


def _r_frame(data: bytes, suffix: str, options: TableOptions) -> Any:
    import pandas as pd
    import xarray as xr

    rdata = import_extra("rdata", "r", "Reading R files")
    with damaged("an R data file"), warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(
            data,
            extension=".rds" if suffix == ".rds" else ".rda",
            altrep_constructor_dict=limited_sequences(rdata.parser.DEFAULT_ALTREP_MAP),
        )
        stored = rdata.conversion.convert(parsed, default_encoding=options.encoding or "utf-8")
        objects = stored if isinstance(stored, dict) else {"table": stored}
        frames = {
            str(name): value.to_pandas() if isinstance(value, xr.DataArray) else pd.DataFrame(value)
            for name, value in objects.items()
            if getattr(value, "ndim", 0) == 2
        }
    frame = _choose(frames, options.sheet, "table")
    # R's own names for unnamed dimensions say nothing about guilds.
    return frame.rename_axis(index=_given(frame.index.name), columns=_given(frame.columns.name))


def _given(name: Any) -> Any:
    return None if str(name).startswith("dim_") else name
