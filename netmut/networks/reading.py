"""The one way in for a network, whatever holds it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from netmut.errors import NetmutError, listening, located, warn
from netmut.files import read_bytes
from netmut.networks import vocabulary
from netmut.networks.containers import open_table
from netmut.networks.long_table import is_long, read_long_table
from netmut.networks.matrix import read_matrix
from netmut.networks.matrix_layout import Layout, find_layout, tidied
from netmut.networks.options import ReadOptions
from netmut.networks.sheet import Sheet, frame_sheet
from netmut.networks.web import GUILDS, Web, web_from_graph
from netmut.validation import validate

if TYPE_CHECKING:
    import networkx as nx


def read_network(source: Any, **options: Any) -> "nx.Graph":
    """Read a file, DataFrame, array or graph as a bipartite networkx graph.

    Nodes carry `bipartite` (0 for plants, 1 for pollinators) and edges `weight`. Whatever was
    assumed or set aside is reported as a NetmutWarning. The options are those
    of docs/networks.md: rows, plant, pollinator, weight, site, sheet, encoding and more.
    """
    return read_web(source, validate(ReadOptions, options)).graph()


def read_web(source: Any, options: ReadOptions | None = None) -> Web:
    options = options or ReadOptions()
    if isinstance(source, Web):
        return source
    if isinstance(source, str | os.PathLike):
        with located(file=source), listening() as notes:
            web = _read_file(Path(source), options)
        return replace(web, source=Path(source).name, notes=tuple(notes))
    if hasattr(source, "nodes") and hasattr(source, "edges"):
        return web_from_graph(source, str(options.weight or "weight"))
    if hasattr(source, "columns") or np.ndim(np.asarray(source, dtype=object)) == 2:
        return _read_frame(source, options)
    raise NetmutError(
        f"a {type(source).__name__} is not a network",
        "Give a file's path, a networkx graph, a DataFrame or a two-dimensional array.",
    )


def _read_file(path: Path, options: ReadOptions) -> Web:
    data, suffix = read_bytes(path), path.suffix.lower()
    head = data[:2000].replace(b"\0", b"").lower()
    if suffix == ".graphml" or b"<graphml" in head:
        from netmut.networks.graph_files import read_graphml

        return read_graphml(data, options)
    if suffix in (".net", ".paj") or b"*vertices" in head:
        from netmut.networks.graph_files import read_pajek

        return read_pajek(data, options)
    table = open_table(data, suffix, options)
    if not isinstance(table, Sheet):
        return _read_frame(table, options)
    table = tidied(table, titles=options.header_rows is None)
    if is_long(table.trimmed(), options):
        return read_long_table(table.trimmed(), options)
    return _read_matrix(find_layout(table, options), options)


def _read_matrix(layout: Layout, options: ReadOptions, hint: str | None = None) -> Web:
    for name in ("weight", "site", "site_column"):
        if getattr(options, name) is not None:
            raise NetmutError(
                "this option is for long tables, and this is a matrix",
                "Remove it, or name the plant and pollinator columns too.",
                name,
            )
    web = read_matrix(layout, options, hint)
    if not web.weights.nnz:
        warn("The matrix has no links.")
    return web


def _read_frame(source: Any, options: ReadOptions) -> Web:
    import pandas as pd

    frame = pd.DataFrame(source)
    if frame.empty:
        raise NetmutError("the table is empty", "Give a matrix or an edge list.")
    has_text = any(isinstance(cell, str) for cell in frame.iloc[0])
    indexed_by_pair = frame.index.nlevels > 1 and frame.shape[1] == 1
    table = frame_sheet(frame, named_rows=indexed_by_pair)
    if is_long(table, options):
        return read_long_table(table, options)
    if has_text and pd.api.types.is_integer_dtype(frame.index):
        return _read_matrix(find_layout(table, options), options)

    across = vocabulary.guild_named(str(frame.columns.name))
    hint = vocabulary.guild_named(str(frame.index.name)) or (across and GUILDS[across == "plants"])
    sheet = frame_sheet(frame, named_rows=True)
    top, left = frame.columns.nlevels, frame.index.nlevels
    if isinstance(frame.columns, pd.RangeIndex):
        sheet, top = sheet.take(slice(1, None)), 0
    if isinstance(frame.index, pd.RangeIndex):
        sheet, left = sheet.take(columns=slice(1, None)), 0
    return _read_matrix(Layout(sheet, top, left), options, hint)
