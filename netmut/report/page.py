"""Assemble the report."""

import base64
import os
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from netmut.community.community import Community
from netmut.display import cell_text
from netmut.errors import NetmutError
from netmut.files import PathLike, refuse_existing, write_text
from netmut.report.methods import equations, methods_paragraph, parameter_ranges
from netmut.results.base import Answer, Description, contents_of
from netmut.results.plots.simulation import spaced_indices
from netmut.results.plots.style import render_image

_MAX_ROWS = 5000
_POINTS_PER_LINE = 60
_GRID = 1000  # the overlay's units across a figure


class RenderedFigure(NamedTuple):
    figure: Figure
    png: bytes


def write_report(result: Answer | PathLike, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a result as one HTML page, which works offline.

    Parameters
    ----------
    result
        Any result of netmut, or the file of a saved one.
    path, overwrite
        The file to write, and whether to replace one that exists.

    Returns
    -------
    None
        The page is written to `path`.

    Examples
    --------
    >>> netmut.write_report(netmut.long_run(netmut.example("saddle")), "report.html")
    """
    refuse_existing(Path(path), overwrite)
    if isinstance(result, str | os.PathLike):
        from netmut.saved import load_result

        result = load_result(result)
    if not isinstance(result, Answer):
        raise NetmutError(
            "there is no report for this",
            "Give the result of a simulation, experiment or analysis.",
        )
    description = contents_of(result).describe()
    write_text(path, render(description, draw_figures(description)), overwrite)


def draw_figures(description: Description) -> dict[str, RenderedFigure]:
    """Each figure, by the question that it answers; the main one first."""
    figures = {question: draw() for question, draw in description.figures.items()}
    return {
        question: RenderedFigure(figure, render_image(figure))
        for question, figure in figures.items()
    }


def render(description: Description, figures: dict[str, RenderedFigure]) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    community = description.community
    return environment.get_template("page.html").render(
        description=description,
        figures={
            question: (base64.b64encode(rendered.png).decode(), _overlay(rendered.figure))
            for question, rendered in figures.items()
        },
        table=_table_context(description.table, description.key_column),
        further={
            heading: _table_context(table) for heading, table in description.extra_tables.items()
        },
        events=_event_rows(community) if community else [],
        methods=methods_paragraph(description),
        equations=equations(community) if community else {},
        parameters=parameter_ranges(community) if community else [],
    )


def _table_context(table: pd.DataFrame, key_column: str = "") -> dict[str, object]:
    """The key column comes right after the names, where a phone shows it."""
    table = table.reset_index(drop=table.index.names == [None], allow_duplicates=True)
    if key_column in table.columns[1:] and table.columns[0] == "species":
        table.insert(1, key_column, table.pop(key_column))
    columns = [(str(name), dtype.kind in "fi") for name, dtype in table.dtypes.items()]
    rows = [
        [(cell, cell_text(name, cell)) for (name, _), cell in zip(columns, row, strict=True)]
        for row in table[:_MAX_ROWS].itertuples(index=False)
    ]
    return {"columns": columns, "rows": rows, "count": len(table)}


def _overlay(figure: Figure) -> list[tuple[list[int], list[tuple[str, list[int]]]]]:
    """For each panel of a drawn figure, its points' x, and each species' y, across the image."""
    panels = []
    for ax, names, x, y in getattr(figure, "species_lines", ()):
        shown = spaced_indices(len(x), _POINTS_PER_LINE)
        to_image = ax.transData + figure.transFigure.inverted()
        heights = np.clip(np.nan_to_num(y[shown, :_MAX_ROWS]), *sorted(ax.get_ylim()))
        points = np.stack(np.broadcast_arrays(x[shown, None], heights), axis=-1)
        image_x, image_y = to_image.transform(points.reshape(-1, 2)).reshape(points.shape).T * _GRID
        from_top = (_GRID - image_y).round().astype(int).tolist()
        from_left = image_x[0].round().astype(int).tolist()
        panels.append((from_left, list(zip(names, from_top, strict=False))))
    return panels


def _event_rows(community: Community) -> list[tuple[str, str]]:
    events = [(event.timing, event.describe()) for event in community.events]
    return events + [("every year", noise.describe()) for noise in community.noise]
