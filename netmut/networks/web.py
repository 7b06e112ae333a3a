"""A network as a named plant × pollinator matrix, and its passage to and from networkx."""

import json
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import TypeAdapter, ValidationError
from scipy import sparse

from netmut.decoding import check_decoded
from netmut.errors import NetmutError, some, warn
from netmut.files import clean_name
from netmut.networks.names import vocabulary

if TYPE_CHECKING:
    import networkx as nx

GUILDS = ("plants", "pollinators")
OTHER_GUILD = {"plants": "pollinators", "pollinators": "plants"}
MAX_SPECIES = 100_000
MAX_LINKS = 10_000_000

Groups = dict[str, tuple[str, ...]]  # labels, under "site", "year" or a column's header
Labels = dict[str, dict[str, str]]  # by a column's header, each species' cell
Attribute = tuple[str, int, Iterable[float]]  # a label, 0 or 1 for the guild, and values or NaN


class EmptyGuildError(NetmutError):
    """There are no plants, or no pollinators."""


@dataclass(frozen=True)
class Reading:
    """What was made of a file's table."""

    layout: str = ""  # which column is what
    rows_used: int = 0
    rows: int = 0
    groups: Groups = field(default_factory=dict)  # those of the rows that were chosen
    chosen_by: tuple[str, ...] = ()  # the groups that the user chose among, or kept apart
    # The first and last day since the year 0, if the file's years are seasons that span New Year.
    period: tuple[float, float] | None = None
    labels: Labels = field(default_factory=dict)  # life forms and statuses


_READING_JSON = TypeAdapter(Reading)


@dataclass(frozen=True, eq=False)
class Web:
    """`weights` has a row for each plant. `attributes` maps a label to values by species.

    The other fields say which file it came from and how that was read; `summary` does so in words.
    """

    plants: tuple[str, ...]
    pollinators: tuple[str, ...]
    weights: sparse.csr_array
    attributes: dict[str, dict[str, float]] = field(default_factory=dict)
    source: str = ""
    notes: tuple[str, ...] = ()
    reading: Reading = field(default_factory=Reading)
    summary: str = ""

    def totals(self) -> dict[str, float]:
        """Each species' visits in all, or in a binary network its number of partners."""
        sums = np.concatenate([self.weights.sum(axis=1), self.weights.sum(axis=0)])
        return dict(zip(self.plants + self.pollinators, sums.tolist(), strict=True))

    @property
    def selection(self) -> str:
        """The site, year or treatment that it was narrowed to, such as "site North"."""
        groups, keys = self.reading.groups, self.reading.chosen_by
        return "; ".join(f"{key} {some(groups[key], 3)}" for key in keys if groups.get(key))

    def links(self) -> list[tuple[str, str, float]]:
        matrix = self.weights.tocoo()
        cells = zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True)
        return [(self.plants[i], self.pollinators[j], weight) for i, j, weight in cells]

    def graph(self) -> "nx.Graph":
        import networkx as nx

        from netmut.networks.graph import NetworkGraph

        graph = NetworkGraph()
        if self.summary:
            graph.graph["reading"] = self.summary
            # As text, so that the graph can still be written as GraphML.
            graph.graph["sampled"] = json.dumps(asdict(self.reading))
        graph.add_nodes_from(self.plants, bipartite=0)
        graph.add_nodes_from(self.pollinators, bipartite=1)
        graph.add_weighted_edges_from(self.links())
        for label, values in self.attributes.items():
            nx.set_node_attributes(graph, values, label)
        return graph


def check_species_count(count: int) -> None:
    if count > MAX_SPECIES:
        raise NetmutError(
            f"{count:,} species are over the limit of {MAX_SPECIES:,}", "Use fewer species."
        )


def check_link_count(count: float) -> None:
    if count > MAX_LINKS:
        raise NetmutError(
            f"{count:,.0f} links are over the limit of {MAX_LINKS:,}", "Use a sparser network."
        )


def numbered(guild: str, count: int) -> list[str]:
    return [f"{guild.removesuffix('s').capitalize()} {k + 1}" for k in range(count)]


def distinct_names(
    plants: Sequence[str], pollinators: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Rename species so that each has a name of its own, and say which were renamed."""
    shared = set(plants) & set(pollinators)
    if shared:
        warn(
            f"Both a plant and a pollinator are called {some(sorted(shared))}; "
            '"(plant)" and "(pollinator)" were added to tell them apart.'
        )
    taken = {*plants, *pollinators}
    guilds: list[list[str]] = []
    for guild, names in zip(GUILDS, (plants, pollinators), strict=True):
        seen: Counter[str] = Counter()
        renamed = []
        for name in names:
            seen[name] += 1
            stem = f"{name} ({guild[:-1]})" if name in shared else name
            unique = stem if seen[name] == 1 else f"{stem} ({seen[name]})"
            while unique != name and unique in taken:
                unique += "'"
            taken.add(unique)
            renamed.append(unique)
        if repeated := [f"{name} (×{count})" for name, count in seen.items() if count > 1]:
            warn(f"Duplicate {guild[:-1]} names were kept as separate species: {some(repeated)}.")
        guilds.append(renamed)
    return guilds[0], guilds[1]


def make_web(
    plants: Sequence[str],
    pollinators: Sequence[str],
    weights: np.ndarray | sparse.sparray,
    attributes: Iterable[Attribute] = (),
) -> Web:
    """A web whose size, weights and names have been checked."""
    check_species_count(len(plants) + len(pollinators))
    if not len(plants) or not len(pollinators):
        guild = "pollinators" if len(plants) else "plants"
        raise EmptyGuildError(
            f"the network has no {guild}", "Give at least one plant and one pollinator."
        )
    matrix = sparse.csr_array(weights, dtype=float)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    check_link_count(matrix.nnz)
    if not np.all((matrix.data > 0) & (matrix.data < 1e100)):
        raise NetmutError("a link's weight is negative, undefined or over 1e100", "Correct it.")
    check_decoded([*plants, *pollinators])
    names = distinct_names(plants, pollinators)
    by_label: dict[str, dict[str, float]] = {}
    for label, k, values in attributes:
        finite = {n: float(v) for n, v in zip(names[k], values, strict=True) if math.isfinite(v)}
        if finite:
            by_label.setdefault(label, {}).update(finite)
    return Web(tuple(names[0]), tuple(names[1]), matrix, by_label)


def link_matrix(
    links: Sequence[tuple[int, int, float]], shape: tuple[int, int]
) -> sparse.csr_array:
    """A matrix from (row, column, value), with repeated pairs summed."""
    rows, columns, values = np.array(links, dtype=float).reshape(-1, 3).T
    return sparse.csr_array((values, (rows.astype(np.int64), columns.astype(np.int64))), shape)


def web_from_graph(
    graph: "nx.Graph",
    weight: str = "weight",
    default_weight: float = 1.0,
    names: dict[Hashable, str] | None = None,
) -> Web:
    positions: tuple[dict[Hashable, int], dict[Hashable, int]] = ({}, {})
    for node, guild in graph.nodes(data="bipartite"):
        if guild not in (0, 1):
            raise NetmutError(
                f"node {node!r} does not say which guild it is in",
                "Set each node's attribute 'bipartite' to 0 (plant) or 1 (pollinator).",
            )
        positions[int(guild)][node] = len(positions[int(guild)])
    links = []
    for one, other, value in graph.edges(data=weight, default=default_weight):
        plant, pollinator = (one, other) if one in positions[0] else (other, one)
        if plant not in positions[0] or pollinator not in positions[1]:
            raise NetmutError(
                f"{one!r} and {other!r} are linked but are in the same guild",
                "Remove the link, or correct their guilds.",
            )
        if not _float_or_nan(value) >= 0:
            raise NetmutError(
                f"the link of {plant!r} and {pollinator!r} has weight {value!r}",
                "Weights are numbers, 0 or more.",
            )
        links.append((positions[0][plant], positions[1][pollinator], _float_or_nan(value)))
    labels = {key for _, data in graph.nodes(data=True) for key in data if isinstance(key, str)}
    attributes = [
        (label, k, [_float_or_nan(graph.nodes[node].get(label)) for node in positions[k]])
        for label in sorted(labels - {"bipartite"})
        for k in (0, 1)
    ]
    plants, pollinators = (
        [names[node] if names else clean_name(node) for node in nodes] for nodes in positions
    )
    matrix = link_matrix(links, (len(plants), len(pollinators)))
    reading, nodes = _reading_of(graph), [*positions[0], *positions[1]]
    in_words = {
        label: {
            name: str(graph.nodes[node][label])
            for node, name in zip(nodes, plants + pollinators, strict=True)
            if label in graph.nodes[node]
        }
        for label in filter(vocabulary.describes_species, sorted(labels))
    }
    reading = replace(reading, labels=reading.labels | in_words)
    return replace(make_web(plants, pollinators, matrix, attributes), reading=reading)


def _reading_of(graph: "nx.Graph") -> Reading:
    """Its sites and years, if `Web.graph` made it."""
    try:
        return _READING_JSON.validate_json(graph.graph.get("sampled", "{}"))
    except ValidationError:
        return Reading()


def _float_or_nan(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan
