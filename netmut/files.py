"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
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

from netmut.errors import NetmutError, warn

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
MAX_FILE_BYTES = 256 * 2**20
_HOST = f"{zlib.crc32(platform.node().encode()):x}"

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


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


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with plain line ends. A guessed code page is reported."""
    chosen = encoding or _detect_encoding(data)
    try:
        text = data.decode(chosen)
    except (UnicodeError, LookupError) as error:
        raise NetmutError(
            f"cannot be read as {chosen} text ({error})",
            "Save it as UTF-8, or set the encoding option (such as cp1252 or mac_roman).",
        ) from None
    if "\0" in text:
        raise NetmutError("this is not a text file", "Save it as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _detect_encoding(data: bytes) -> str:
    for bom, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(bom):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeError:
        text = data.decode("utf-8", "replace")
        # Accents that are valid UTF-8 do not come by chance: this is UTF-8 with a damaged byte.
        mostly_valid = len(re.findall(r"[^\0-\x7f\ufffd]", text)) >= text.count("\ufffd")
        return "utf-8" if 0 in data or mostly_valid else _legacy_encoding(data)
    return "utf-8"


def _legacy_encoding(data: bytes) -> str:
    """Both code pages decode nearly any bytes, so choose the one whose words look like words."""
    all_words = set(re.findall(rb"[A-Za-z\x80-\xff]+", data))
    words = sorted(word for word in all_words if not word.isascii())
    readings = {
        encoding: [word.decode(encoding, "replace") for word in words[:2000]]
        for encoding in ("cp1252", "mac_roman")
    }
    scores = {encoding: sum(map(_plausibility, text)) for encoding, text in readings.items()}
    other_script = any(re.search(rb"[\x80-\xff]{4}", word) for word in words)
    if scores["cp1252"] == scores["mac_roman"] or other_script:
        raise NetmutError(
            f"the file is not UTF-8, and one word reads {readings['cp1252'][0]!r} as cp1252 "
            f"or {readings['mac_roman'][0]!r} as mac_roman",
            "Set the encoding option to the right one, or save the file as UTF-8.",
        )
    best = max(scores, key=scores.__getitem__)
    warn(
        f"The file is not UTF-8 and was read as {best}, which gives {readings[best][0]!r}. "
        "If that is wrong, set the encoding option."
    )
    return best


def _plausibility(word: str) -> int:
    score = 0
    for position, letter in enumerate(word):
        if letter.isascii():
            continue
        after_letter = word[position - 1 : position].isalpha()
        inside = after_letter and word[position + 1 : position + 2].isalpha()
        if letter in "àáâãäåæçèéêëìíîïñòóôõöøùúûüýß":
            score += 3 if after_letter or word[position + 1 :].islower() else 1
        elif letter in "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜ":
            score += 2 if not after_letter or word.isupper() else -2
        elif letter in "×–—’‘“”°\xa0":
            score += 0 if inside and letter not in "’\xa0" else 2
        else:
            score -= 1 if letter.islower() else 3
    return score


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
