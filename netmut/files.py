"""Reading files, and writing them whole or not at all."""

import errno
import os
import platform
import re
import unicodedata
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from netmut.errors import NetmutError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
MAX_FILE_BYTES = 256 * 2**20
_HOST = f"{zlib.crc32(platform.node().encode()):x}"


def user_path(path: PathLike) -> Path:
    """A path as a shell would read it: a leading ~ is the home folder."""
    return Path(os.path.expanduser(path))


def check_size(size: int, what: str = "the file") -> None:
    if size > MAX_FILE_BYTES:
        raise NetmutError(
            f"{what} is over the limit of {MAX_FILE_BYTES // 2**20} MB",
            "Save only the network, as an edge list with a row for each link.",
        )


def read_bytes(path: PathLike) -> bytes:
    try:
        with open(user_path(path), "rb") as stream:
            check_size(os.fstat(stream.fileno()).st_size)
            return stream.read(MAX_FILE_BYTES)
    except NetmutError:
        raise
    except FileNotFoundError:
        raise NetmutError("no such file", "Check the name and folder.", file=str(path)) from None
    except (OSError, ValueError) as error:
        raise NetmutError(
            f"cannot be read ({getattr(error, 'strerror', error)})",
            "Give the path of a file that you may read.",
            file=str(path),
        ) from None


def clean_name(text: object) -> str:
    """A name without stray spaces or invisible characters, with accents spelled one way."""
    name = " ".join(str(text).split())
    if not (name.isascii() and name.isprintable()):
        visible = (c for c in name if unicodedata.category(c) not in ("Cc", "Cf", "Cs"))
        name = unicodedata.normalize("NFC", "".join(visible)).strip()
    return name


def refuse_existing(path: Path, overwrite: bool) -> None:
    if user_path(path).exists() and not overwrite:
        raise NetmutError(
            "already exists",
            "Choose another name, or replace it with --overwrite (overwrite=True in Python).",
            file=str(path),
        )


@contextmanager
def atomic(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once it is completely written."""
    target = user_path(path)
    refuse_existing(target, overwrite)
    scratch = target.parent / f".{_HOST}-{os.getpid()}-{uuid.uuid4().hex}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(target.parent.absolute())
        try:
            yield scratch
            with open(scratch, "r+b") as stream:
                os.fsync(stream.fileno())
            _move(scratch, target, overwrite)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise write_error(target, error) from None


def _move(scratch: Path, target: Path, overwrite: bool) -> None:
    if not overwrite:
        try:
            return os.link(scratch, target)  # unlike a rename, this never replaces a file
        except OSError:  # it exists, or this file system has no links
            refuse_existing(target, overwrite)
    scratch.replace(target)


def write_error(path: Path, error: OSError) -> NetmutError:
    if isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY):
        hint = "Close it if it is open in another program, such as a spreadsheet, or choose a"
        hint += " folder that you may write to"
    elif error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        hint = "Free some disk space or choose another folder"
    else:
        hint = "Choose another place"
    return NetmutError(
        f"cannot be written ({os.strerror(error.errno) if error.errno else error})",
        f"{hint}, then run the same command again.",
        file=str(path),
    )


@cache
def _remove_abandoned(folder: Path) -> None:
    """Delete the scratch files, maybe very large, of this machine's killed processes."""
    for scratch in folder.glob(f".{_HOST}-*.part"):
        import psutil

        process = scratch.name.split("-")[1]
        if process.isdecimal() and not psutil.pid_exists(int(process)):
            scratch.unlink(missing_ok=True)


def remove_unfinished(folder: Path) -> None:
    """Delete every scratch file of `atomic`, from a folder that no other run is writing to."""
    for scratch in folder.glob(".*.part"):
        if re.fullmatch(r"\.([0-9a-f]+-\d+-)?[0-9a-f]{32}\.part", scratch.name):
            scratch.unlink(missing_ok=True)


def write_bytes(path: PathLike, data: bytes, overwrite: bool = False) -> None:
    with atomic(path, overwrite) as scratch:
        scratch.write_bytes(data)


def write_text(path: PathLike, text: str, overwrite: bool = False) -> None:
    write_bytes(path, text.encode(errors="replace"), overwrite)


def write_csv(path: PathLike, table: "pd.DataFrame", overwrite: bool = False) -> None:
    """Write a table in which no text cell would run as a spreadsheet formula."""
    table = table.reset_index(drop=table.index.names == [None], allow_duplicates=True)
    with (
        atomic(path, overwrite) as scratch,
        open(scratch, "w", encoding="utf-8", newline="") as out,
    ):
        out.write(",".join(map(_csv_cell, table.columns)) + "\n")
        for start in range(0, len(table), 200_000):
            # Spelling each distinct value once is several times faster than DataFrame.to_csv.
            columns = []
            for _, column in table[start : start + 200_000].items():
                codes, values = column.factorize()
                cells = [*map(_csv_cell, values.tolist()), ""]  # a missing value has code -1
                columns.append(map(cells.__getitem__, codes.tolist()))
            out.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _csv_cell(cell: object) -> str:
    if not isinstance(cell, str):
        return repr(cell).removesuffix(".0")
    if cell.startswith(tuple("=+-@\t\r")):
        cell = f"'{cell}"
    return '"{}"'.format(cell.replace('"', '""')) if re.search(r'[",;\t\r\n]', cell) else cell
