"""Small views for terminals and notebooks, in which a user's text stays text."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from itertools import groupby
from typing import TYPE_CHECKING, Any

from netmut.errors import clipped, some

if TYPE_CHECKING:
    import pandas as pd

# Jupyter would otherwise typeset text between dollar signs.
_NO_MATHS = '<div class="tex2jax_ignore mathjax_ignore">'
_CHANGE_COLUMNS = ("change", "change_low", "change_high", "visits_change")
_PERCENT_COLUMNS = (
    "change_standard_error",
    "survival",
    "stopped",
    "difference",
    "collapse_",
    "extinction_low",
    "extinction_high",
    "extinction (",
    "added_risk",
    "agreement",
    "extinction_risk",
)


def html_facts(title: str, facts: Mapping[str, object]) -> str:
    rows = "".join(
        f"<tr><th>{escape(key)}</th><td"
        f' style="text-align:left">{escape(clipped(str(value), 200))}</td></tr>'
        for key, value in facts.items()
        if value not in (None, "")
    )
    return f"{_NO_MATHS}<b>{escape(title)}</b><table>{rows}</table></div>"


def html_finding(finding: str, table: "pd.DataFrame") -> str:
    table_html = table.to_html(max_rows=12, float_format=number, border=0, na_rep="")
    return f"{_NO_MATHS}<p style='white-space:pre-line'>{escape(finding)}</p>{table_html}</div>"


def number(value: float) -> str:
    """About four significant figures, without an exponent for everyday sizes."""
    if value != value:
        return ""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def data_size(count: float) -> str:
    """A number of bytes."""
    if count >= 1e15:
        return "over a million GB"
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.0f} MB"


def percent(share: float) -> str:
    """A share that never rounds to none or all unless it is."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{100 * share:.1f}".removesuffix(".0") + "%"


def two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def rounded_percent(share: float) -> str:
    return f"{two_digits(100 * share)}%"


def joined(items: Iterable[str], word: str = "and") -> str:
    *first, last = items
    return f"{', '.join(first)} {word} {last}" if first else last


def either(names: Iterable[str], word: str = "or") -> str:
    return joined(map(clipped, names), word)


def all_or_some(names: Sequence[str], most: int = 3) -> str:
    """Up to `most` names in full, or else three and the number of the others."""
    return either(names, "and") if 0 < len(names) <= most else some(names, 3)


def format_top(values: "pd.Series", show: Callable[[float], str] = number, most: int = 3) -> str:
    """The highest few, as "A (9), B (7)". Those that would read the same are called tied."""
    parts, count = [], 0
    ordered = sorted(values.dropna().items(), key=lambda item: -item[1])
    for text, group in groupby(ordered, lambda item: show(item[1])):
        names = sorted(str(name) for name, _ in group)
        tie = f"{len(names):,} tied at {text} ({some(names, max(most - count, 2))})"
        parts.append(tie if names[1:] else f"{clipped(names[0])} ({text})")
        if (count := count + len(names)) >= most:
            break
    return ", ".join(parts)


def _signed_percent(change: float) -> str:
    """Only a fall has an end that it must not round to."""
    if -1 < change < -0.999:
        return "almost -100%"
    size = f"{100 * change:+,.1f}".removesuffix(".0")
    return "0%" if size[1:] == "0" else f"{size}%"


def cell_text(column: str, value: object) -> str:
    """A table's cell for a reader: probabilities as percentages, and numbers rounded."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if column in _CHANGE_COLUMNS and math.isfinite(value):
        return _signed_percent(value)
    if column in _CHANGE_COLUMNS and value > 0:
        return "no limit"
    is_share = column.endswith("probability") or column.startswith(_PERCENT_COLUMNS)
    return percent(value) if is_share and value == value else number(value)


def json_ready(value: Any) -> Any:
    """Plain lists and numbers, with None for a number that JSON cannot hold."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def progress_bar(
    label: str, total: int, wanted: bool | Callable[[float], None] | None
) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the work done. By default, shown only where someone watches.

    If `wanted` is a function, it gets the share that is done, and may raise to stop the work.
    """
    if callable(wanted):
        yield lambda done: wanted(done / total)
        return
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    in_notebook = hasattr(shell, "kernel")
    is_shown = (in_notebook or sys.stderr.isatty()) if wanted is None else wanted
    if not is_shown:
        yield lambda done: None
        return
    with (_notebook_bar if in_notebook else _terminal_bar)(label, total) as update:
        yield update


@contextmanager
def _terminal_bar(label: str, total: int) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(label, total=total)
        yield lambda done: progress.update(task, completed=done)


@contextmanager
def _notebook_bar(label: str, total: int) -> Iterator[Callable[[float], None]]:
    """Plain HTML, which needs no widget extension. A run under half a second shows nothing."""
    from IPython.display import HTML, DisplayHandle

    handle, is_shown, next_update = DisplayHandle(), False, time.monotonic() + 0.5

    def update(done: float) -> None:
        nonlocal is_shown, next_update
        if time.monotonic() >= next_update:
            bar = HTML(f'{label} <progress max="{total}" value="{done:.3f}"></progress>')
            (handle.update if is_shown else handle.display)(bar)
            is_shown, next_update = True, time.monotonic() + 0.2

    try:
        yield update
    finally:
        if is_shown:
            handle.update(HTML(""))
