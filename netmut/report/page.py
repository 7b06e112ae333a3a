"""Assemble the report."""

import base64
from pathlib import Path

import jinja2
import pandas as pd

from netmut.display import cell_text
from netmut.errors import NetmutError
from netmut.files import PathLike, refuse_existing, write_text
from netmut.report.methods import equations, methods_paragraph, parameter_ranges
from netmut.results.base import Stored
from netmut.results.style import png
from netmut.scenario.events import Change, Instant

_MOST_ROWS = 5000


def write_report(result: Stored | PathLike, path: PathLike, *, overwrite: bool = False) -> None:
    """Write one HTML page, which works offline, for a result or a saved result's file."""
    refuse_existing(Path(path), overwrite)
    if isinstance(result, str | Path):
        from netmut.saved import load_result

        result = load_result(result)
    if not isinstance(result, Stored):
        raise NetmutError(
            "there is no report for this", "Give the result of a simulation or an experiment."
        )
    write_text(path, render(result, draw_figures(result)), overwrite)


def draw_figures(result: Stored) -> dict[str, bytes]:
    """Each figure as PNG, by caption; the main one first."""
    return {caption: png(draw()) for caption, draw in result._figures().items()}


def render(result: Stored, figures: dict[str, bytes]) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    template = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    ).get_template("page.html")
    table = result.summary()
    table = table.reset_index(drop=table.index.names == [None])
    community = result._community
    return template.render(
        title=result.scenario.name or "netmut report",
        description=result.scenario.description,
        kind=result.dataset.attrs["kind"],
        date=result.dataset.attrs["created"][:10],
        finding=result.finding(),
        figures={caption: base64.b64encode(data).decode() for caption, data in figures.items()},
        columns=[(name, pd.api.types.is_numeric_dtype(table[name])) for name in table],
        rows=[
            [(cell, cell_text(name, cell)) for name, cell in zip(table, row, strict=True)]
            for row in table[:_MOST_ROWS].itertuples(index=False)
        ],
        row_count=len(table),
        events=[(_when(event), event.describe()) for event in community.events]
        + [("every year", noise.describe()) for noise in community.noise],
        methods=methods_paragraph(result),
        equations=equations(result),
        parameters=parameter_ranges(result),
        version=result.versions["netmut"],
    )


def _when(event: Instant | Change) -> str:
    repeat = f", every {event.every:g}" if event.every else ""
    if isinstance(event, Instant):
        return f"year {event.at:g}{repeat}" + (f" until {event.until:g}" if event.until else "")
    return (
        f"years {event.start:g} to {event.until:g}" if event.until else f"from year {event.start:g}"
    ) + repeat
