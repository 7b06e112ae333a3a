"""Print text and tables. Nothing here reads a user's text as markup or as terminal codes."""

import codecs
import json
import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from netmut.display import cell_text, json_ready
from netmut.errors import NetmutWarning, clipped

if TYPE_CHECKING:
    import pandas as pd

_MAX_ROWS = 15
_COMPILING = "Compiling for this machine. This happens once, and takes about half a minute."


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def say(text: str = "", error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    if stream.isatty():
        from rich.console import Console

        Console(file=stream, markup=False, emoji=False, highlight=False).print(_printable(text))
    else:
        print(_printable(text), file=stream, flush=True)


def print_json(text: str) -> None:
    """Unless the output is UTF-8, letters beyond ASCII are escaped, which any reader undoes."""
    if codecs.lookup(sys.stdout.encoding or "ascii").name != "utf-8":
        text = re.sub(r"[^\x00-\x7f]", lambda letter: json.dumps(letter[0])[1:-1], text)
    print(text, end="")


def print_data(data: object) -> None:
    print(json.dumps(json_ready(data)))


def show_warning() -> Callable[..., None]:
    """A replacement for warnings.showwarning that gives each note once."""
    seen = set()

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        text, label = str(message), "Note" if category is NetmutWarning else category.__name__
        if "missing from font" in text:
            text, label = "Some names have letters that the figures' font lacks.", "Note"
        if text not in seen:
            seen.add(text)
            say(f"{label}: {text}", error=True)

    return show


class _Readings(logging.Handler):
    """Says how each network file was read, once, as soon as it has been."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: set[str] = set()
        self.aside = False

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage())

    def say(self, reading: str) -> None:
        if reading and not set(reading.splitlines()) <= self.shown:
            self.shown.update(reading.splitlines())
            say(reading, error=self.aside)


READINGS = _Readings()


@contextmanager
def showing_readings() -> Iterator[None]:
    logger = logging.getLogger("netmut.reading")
    READINGS.shown, READINGS.aside, level = set(), False, logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(READINGS)
    try:
        yield
    finally:
        logger.removeHandler(READINGS)
        logger.setLevel(level)


def show_table(table: "pd.DataFrame", max_rows: int = _MAX_ROWS) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    shown = table[:max_rows].reset_index(drop=table.index.names == [None], allow_duplicates=True)
    view = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name, dtype in zip(shown.columns, shown.dtypes, strict=True):
        heading = Text(_printable(name.replace("_", " ")))
        view.add_column(heading, justify="right" if dtype.kind in "fi" else "left", overflow="fold")
    for row in shown.itertuples(index=False):
        cells = map(cell_text, shown.columns, row)
        view.add_row(*(Text(_printable(clipped(cell, 70))) for cell in cells))
    Console(width=None if sys.stdout.isatty() else 140).print(view)
    if len(table) > max_rows:
        say(f"… and {len(table) - max_rows:,} more rows.")


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say so, once, if Numba has to compile a kernel that is not in its cache."""
    from numba.core import event

    class Notice(event.Listener):
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                self.announced = True
                say(_COMPILING, error=True)

        def on_end(self, _: object) -> None:
            return

    with event.install_listener("numba:compile", Notice()):
        yield
