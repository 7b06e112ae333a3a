"""Read GraphML and Pajek files."""

import io
import re

import networkx as nx

from netmut.decoding import decode
from netmut.errors import NetmutError
from netmut.files import clean_name
from netmut.networks.formats.containers import parsing
from netmut.networks.names import vocabulary
from netmut.networks.options import ReadOptions
from netmut.networks.web import Web, check_species_count, link_matrix, make_web, web_from_graph


def read_graphml(data: bytes, options: ReadOptions) -> Web:
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise NetmutError("XML entity definitions are not read", "Export the graph without them.")
    with parsing("GraphML"):
        graph = nx.read_graphml(io.BytesIO(data), force_multigraph=True)
    defaults = graph.graph["node_default"]
    nodes = {node: defaults | attrs for node, attrs in graph.nodes(data=True)}
    names = {node: clean_name(d.get("name", d.get("label", node))) for node, d in nodes.items()}
    for key in ("bipartite", "guild", "type", "mode", "level"):
        modes = {node: _mode_index(attrs.get(key)) for node, attrs in nodes.items()}
        if nodes and None not in modes.values():
            break
    else:
        raise NetmutError(
            "not every node says which guild it is in",
            "Give each node an attribute 'bipartite': 0 for a plant and 1 for a pollinator.",
        )
    names_guild = key == "bipartite" or any(
        vocabulary.guild_named(str(d[key])) for d in nodes.values()
    )
    first, second = ([names[n] for n in nodes if modes[n] == k] for k in (0, 1))
    stated = "plants" if names_guild else None
    plants_first = options.plants_first(stated, first, second, "the first mode")
    for node, mode in modes.items():
        graph.nodes[node]["bipartite"] = int(mode == plants_first)
    weight = str(options.weight or "weight")
    if options.weight not in (None, "none") and not nx.get_edge_attributes(graph, weight):
        raise NetmutError(f"no link has the attribute {weight!r}", "Check its name.", "weight")
    return web_from_graph(graph, weight, graph.graph["edge_default"].get(weight, 1.0), names)


def _mode_index(label: object) -> int | None:
    word = vocabulary.guild_named(str(label)) or str(label).lower()
    if word in ("0", "0.0", "false", "plants"):
        return 0
    return 1 if word in ("1", "1.0", "true", "pollinators") else None


def read_pajek(data: bytes, options: ReadOptions) -> Web:
    """networkx's reader refuses the two-mode header, and merges vertices that share a label."""
    labels: dict[int, str] = {}
    links: list[tuple[int, int, float]] = []
    section, total, first_size, row = "", 0, 0, 0
    for line_number, line in enumerate(decode(data, options.encoding).split("\n"), 1):
        cells = re.findall(r'"[^"]*"|\S+', line)
        if not cells or cells[0].startswith("%"):
            continue
        try:
            if cells[0].startswith("*"):
                section = cells[0].lower()
                if section == "*vertices":
                    total, first_size = int(cells[1]), int(cells[2])
            elif section == "*vertices":
                labels[int(cells[0])] = clean_name(cells[1].strip('"')) if cells[1:] else ""
            else:
                if section == "*matrix":
                    row += 1
                for source, target, weight in _pajek_links(section, cells, row, first_size):
                    source, target = sorted((source, target))
                    if not (1 <= source <= first_size < target <= total and weight >= 0):
                        raise ValueError
                    links.append((source - 1, target - first_size - 1, weight))
        except (ValueError, IndexError):
            raise NetmutError(
                "this is not a line of a two-mode Pajek network",
                'Start with "*Vertices TOTAL FIRST_MODE", and link only vertices of different'
                " modes.",
                f"line {line_number}",
            ) from None
    check_species_count(total)
    if not 0 < first_size < total:
        raise NetmutError("there are not two modes", 'Start with "*Vertices TOTAL FIRST_MODE".')
    names = [labels.get(vertex) or str(vertex) for vertex in range(1, total + 1)]
    matrix = link_matrix(links, (first_size, total - first_size))
    if options.plants_first(None, names[:first_size], names[first_size:], "the first mode"):
        return make_web(names[:first_size], names[first_size:], matrix)
    return make_web(names[first_size:], names[:first_size], matrix.T)


def _pajek_links(
    section: str, cells: list[str], row: int, first_size: int
) -> list[tuple[int, int, float]]:
    if section in ("*edges", "*arcs"):
        weighted = len(cells) > 2 and not cells[2].isalpha()
        return [(int(cells[0]), int(cells[1]), float(cells[2]) if weighted else 1.0)]
    if section in ("*edgeslist", "*arcslist"):
        return [(int(cells[0]), int(target), 1.0) for target in cells[1:]]
    if section == "*matrix":
        return [(row, first_size + k, float(cell)) for k, cell in enumerate(cells, 1)]
    raise ValueError
