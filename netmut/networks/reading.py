"""The one way in for a network, whatever holds it."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np

from netmut.errors import (
    NetmutError,
    collecting_notes,
    counted,
    discarding_notes,
    located,
    quietly,
    some,
    warn,
)
from netmut.files import PathLike, read_bytes
from netmut.networks.formats.containers import Opener, only_table, open_tables
from netmut.networks.formats.sheet import Sheet, frame_sheet, with_ticks_as_links
from netmut.networks.names import vocabulary
from netmut.networks.names.spelling import merge_spellings, warn_of_typos
from netmut.networks.names.taxa import profile_names
from netmut.networks.options import NetworkLike, ReadingOptions, ReadOptions, as_strings
from netmut.networks.tables.long_layout import is_long
from netmut.networks.tables.long_table import read_long_table
from netmut.networks.tables.matrix import read_matrix
from netmut.networks.tables.matrix_layout import (
    MatrixLayout,
    find_layout,
    stacked_tables,
    tidy_sheet,
    without_repeated_header,
)
from netmut.networks.tables.sampling_events import select_groups
from netmut.networks.web import GUILDS, OTHER_GUILD, Web, link_matrix, make_web, web_from_graph
from netmut.validation import validate

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

Reader = Callable[[ReadOptions], Web]


def read_network(source: "NetworkLike", **options: Unpack[ReadingOptions]) -> "nx.Graph":
    """Read a plant-pollinator network.

    Whatever is assumed or set aside gives a NetmutWarning. See docs/networks.md.

    Parameters
    ----------
    source
        A file, a DataFrame, a two-dimensional array or a networkx graph.
    rows
        The guild in a matrix's rows. By default the names decide.
    plant, pollinator, weight, site_column
        A long table's columns, by name or by number from 1.
    site, year
        The sites or years to keep. By default all are pooled.
    sheet, encoding, delimiter, decimal
        How to open the file, if it is not detected.
    header_rows, label_columns
        Where a matrix's numbers begin.
    set_aside, as_species
        Rows or columns that are not species, or that are.

    Returns
    -------
    networkx.Graph
        Nodes have `bipartite` (0 for plants, 1 for pollinators), and edges have `weight`.

    Examples
    --------
    >>> netmut.read_network([[3, 1], [2, 0]], rows="plants").size("weight")
    6.0
    """
    return read_web(source, validate(ReadOptions, options)).graph()


def read_web(source: object, options: ReadOptions | None = None) -> Web:
    options = options or ReadOptions()
    return source if isinstance(source, Web) else _reader(source, options)(options)


def read_webs_by(source: object, options: ReadOptions, by: str) -> dict[str, Callable[[], Web]]:
    """A way to read each of a file's sites or years. The file is opened once."""
    if by not in ("site", "year"):
        raise NetmutError(f"{by!r} is not allowed", "Give site or year.", "by")
    with quietly():
        read = _reader(source, options)
        present = read(options).groups.get(by)
    if not present:
        hint = "Name its column with site_column." if by == "site" else 'Call a column "year".'
        file = str(source) if isinstance(source, str | os.PathLike) else ""
        raise NetmutError(f"no {by}s were found", hint, "by", file)
    wanted = as_strings(getattr(options, by)) or present
    return {name: partial(read, options.model_copy(update={by: name})) for name in wanted}


def _reader(source: object, options: ReadOptions) -> Reader:
    if isinstance(source, str | os.PathLike):
        with located(file=source), collecting_notes() as earlier:
            read = _open_file(Path(source), options)
        return partial(_read_with_notes, read, source, earlier)
    if hasattr(source, "nodes") and hasattr(source, "edges"):
        return lambda options: web_from_graph(source, str(options.weight or "weight"))
    if hasattr(source, "columns") or np.ndim(np.asarray(source, dtype=object)) == 2:
        return partial(_read_with_notes, partial(_read_frame, source), "", [])
    raise NetmutError(
        f"a {type(source).__name__} is not a network",
        "Give a file's path, a networkx graph, a DataFrame or a two-dimensional array.",
    )


def _read_with_notes(read: Reader, file: PathLike, earlier: list[str], options: ReadOptions) -> Web:
    with located(file=file), collecting_notes() as notes:
        web = read(options)
        for guild in GUILDS:
            warn_of_typos(getattr(web, guild), guild)
        if not web.weights.nnz:
            warn("The network has no links.")
        elif isolated := [name for name, total in web.totals().items() if not total]:
            count = counted(len(isolated), "species")
            warn(f"Without any recorded link, and so counted apart: {count} ({some(isolated)}).")
    return replace(web, source=Path(file).name, notes=(*earlier, *notes))


def _open_file(path: Path, options: ReadOptions) -> Reader:
    data, suffix = read_bytes(path), path.suffix.lower()
    head = data[:2000].replace(b"\0", b"").lower()
    is_graphml = suffix == ".graphml" or b"<graphml" in head
    if is_graphml or suffix in (".net", ".paj") or b"*vertices" in head:
        from netmut.networks.formats.graph_files import read_graphml, read_pajek

        for name in ("site", "year"):
            if getattr(options, name) is not None:
                raise NetmutError(f"a graph file has no {name}s", "Remove the option.", name)
        return partial(read_graphml if is_graphml else read_pajek, data)
    tables, kind = open_tables(data, suffix, options)
    if len(tables) > 1:
        networks = _network_tables(tables, options)
        if len(networks) == 1:
            (name,) = networks
            warn(f"Read the {kind} {name!r}, the only one of {len(tables)} that holds a network.")
        tables = networks or tables
    return partial(_read_table, only_table(tables, kind)())


def _network_tables(tables: dict[str, Opener], options: ReadOptions) -> dict[str, Opener]:
    """A table of flowers by site also reads as a matrix, so prefer species names on both axes."""
    scores = {}
    for name, opener in tables.items():
        with discarding_notes(), suppress(NetmutError):
            web = _read_table(opener(), options)
            profiles = (profile_names(web.plants), profile_names(web.pollinators))
            scores[name] = all(profile.like_species for profile in profiles)
    return {name: tables[name] for name, score in scores.items() if score == max(scores.values())}


def _read_table(table: "Sheet | pd.DataFrame", options: ReadOptions) -> Web:
    if not isinstance(table, Sheet):
        return _read_frame(table, options)
    if options.header_rows is None and (blocks := stacked_tables(table)):
        return _read_blocks(blocks, options)
    table = tidy_sheet(table, titles=options.header_rows is None)
    ticked = with_ticks_as_links(table)
    if is_long(ticked.trimmed(), options):
        return read_long_table(ticked.trimmed(), options)
    return read_matrix(find_layout(without_repeated_header(ticked), options), options)


def _read_blocks(blocks: dict[str, Sheet], options: ReadOptions) -> Web:
    are_years = all(map(str.isdecimal, blocks)) and options.site is None
    option = "year" if are_years or options.year is not None else "site"
    chosen = select_groups(tuple(blocks), getattr(options, option), option, "the stacked tables")
    webs = [_read_table(blocks[name], options.model_copy(update={option: None})) for name in chosen]
    plants, rows = merge_spellings((name for web in webs for name in web.plants), "plants")
    pollinators, columns = merge_spellings(
        (name for web in webs for name in web.pollinators), "pollinators"
    )
    links = [(rows[a], columns[b], weight) for web in webs for a, b, weight in web.links()]
    pooled = make_web(plants, pollinators, link_matrix(links, (len(plants), len(pollinators))))
    return replace(pooled if webs[1:] else webs[0], groups={option: tuple(blocks)})


def _read_frame(source: object, options: ReadOptions) -> Web:
    import pandas as pd

    frame = pd.DataFrame(source)
    if frame.empty:
        raise NetmutError("the table is empty", "Give a matrix or an edge list.")
    has_text = any(isinstance(cell, str) for cell in frame.iloc[0])
    indexed_by_pair = frame.index.nlevels > 1 and frame.shape[1] == 1
    table = frame_sheet(frame, named_rows=indexed_by_pair)
    may_be_long = has_text or indexed_by_pair or options.plant is not None or frame.shape[1] < 6
    if may_be_long and is_long(table, options):
        return read_long_table(table, options)
    if has_text and pd.api.types.is_integer_dtype(frame.index):
        return read_matrix(find_layout(table, options), options)

    col_guild = vocabulary.guild_named(str(frame.columns.name))
    row_guild = vocabulary.guild_named(str(frame.index.name)) or OTHER_GUILD.get(col_guild or "")
    sheet = frame_sheet(frame, named_rows=True)
    top, left = frame.columns.nlevels, frame.index.nlevels
    if isinstance(frame.columns, pd.RangeIndex):
        sheet, top = sheet.take(slice(1, None)), 0
    if isinstance(frame.index, pd.RangeIndex):
        sheet, left = sheet.take(columns=slice(1, None)), 0
    return read_matrix(MatrixLayout(sheet, top, left), options, row_guild)
