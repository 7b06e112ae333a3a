"""Write a synthetic file, read it as a network, and give what a user would look at."""

from typing import NamedTuple

import networkx as nx
import pytest
from helpers import notes

import netmut

PLANTS = ["Rosa canina", "Erica cinerea", "Salvia verbenaca", "Thymus vulgaris"]
VISITORS = ["Apis mellifera", "Osmia rufa", "Bombus terrestris", "Andrena fulva", "Pieris napi"]
COUNTS = [[3, 5, 0, 9, 4], [0, 7, 4, 0, 4], [6, 0, 8, 3, 0], [11, 0, 0, 5, 13]]


class Reading(NamedTuple):
    plants: list
    pollinators: list
    counts: list
    said: str
    graph: nx.Graph

    @property
    def web(self):
        return self.plants, self.pollinators, self.counts

    @property
    def links(self):
        return {(a, b): n for a, b, n in self.graph.edges(data="weight")}

    def attribute(self, label):
        return nx.get_node_attributes(self.graph, label)


def reading(source, **options):
    with notes() as said:
        graph = netmut.read_network(source, **options)
    plants, visitors = ([n for n, g in graph.nodes(data="bipartite") if g == k] for k in (0, 1))
    counts = [[graph[a].get(b, {"weight": 0})["weight"] for b in visitors] for a in plants]
    return Reading(plants, visitors, counts, "\n".join(said), graph)


def read(folder, content, name="web.csv", **options):
    """`content` is text, bytes, or rows of cells."""
    if isinstance(content, list):
        content = "".join(",".join(map(str, row)) + "\n" for row in content)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return reading(folder / name, **options)


def refusal(folder, content, name="web.csv", **options):
    with pytest.raises(netmut.NetmutError) as caught:
        read(folder, content, name, **options)
    return str(caught.value).replace(str(folder), "")


def web(height=4, width=5):
    return PLANTS[:height], VISITORS[:width], [row[:width] for row in COUNTS[:height]]


def table(height=4, width=5, corner=""):
    plants, visitors, counts = web(height, width)
    return [[corner, *visitors], *([a, *row] for a, row in zip(plants, counts, strict=True))]


def turned(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def with_column(rows, position, cells):
    return [[*row[:position], c, *row[position:]] for row, c in zip(rows, cells, strict=True)]
