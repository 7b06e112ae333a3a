"""A networkx graph that shows as a compact table in a notebook."""

import networkx as nx

from netmut.display import html_facts
from netmut.errors import some


class NetworkGraph(nx.Graph):
    def _repr_html_(self) -> str:
        facts: dict[str, object] = {}
        for guild_index, guild in enumerate(("plants", "pollinators")):
            names = [name for name, index in self.nodes(data="bipartite") if index == guild_index]
            facts[f"{len(names):,} {guild}"] = some(names)
        facts[f"{self.size():,} links"] = f"total weight {self.size('weight'):,g}"
        if summary := self.graph.get("reading"):
            facts["how it was read"] = " ".join(str(summary).splitlines()[1:])
        return html_facts("Network", facts)
