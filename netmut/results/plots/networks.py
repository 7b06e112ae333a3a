"""A network as a bipartite graph and as a nested matrix."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy import sparse

from netmut.community.community import Community
from netmut.errors import NetmutError, suggest_name
from netmut.networks.options import NetworkLike
from netmut.networks.reading import read_web
from netmut.networks.web import GUILDS, Web
from netmut.results.plots.style import BLUE, guild_colour, label, new_figure

_MAX_NAMES = 40
_MAX_LINES = 2500  # more would merge into one dark mass


def plot_network(
    network: "NetworkLike", kind: Literal["graph", "matrix", "both"] = "both"
) -> Figure:
    """Draw a network, with the generalists first.

    Parameters
    ----------
    network
        Anything that `read_network` takes.
    kind
        A bipartite "graph", a "matrix", or "both".

    Returns
    -------
    matplotlib.figure.Figure
        It shows in a notebook; elsewhere, call its `savefig`.

    Examples
    --------
    >>> netmut.plot_network([[3, 1], [2, 0]], "matrix").savefig("network.png")
    """
    kinds = {"graph": [_draw_graph], "matrix": [_draw_matrix], "both": [_draw_graph, _draw_matrix]}
    if kind not in kinds:
        raise NetmutError(f"unknown kind {kind!r}", suggest_name(kind, kinds))
    web = _generalists_first(read_web(network))
    most_names = max(size if size <= _MAX_NAMES else 20 for size in web.weights.shape)
    graph_height = max(4.0, 1.2 + 0.14 * most_names)
    matrix_height = 2.6 + 0.14 * (len(web.plants) if len(web.plants) <= _MAX_NAMES else 16)
    heights = [graph_height if draw is _draw_graph else matrix_height for draw in kinds[kind]]
    figure, axes = new_figure(len(heights), sum(heights), height_ratios=heights)
    for draw, ax in zip(kinds[kind], axes, strict=True):
        draw(ax, web)
    return figure


def plot_community(community: Community) -> Figure:
    plants, pollinators = (community.spans[guild] for guild in GUILDS)
    weights = community.partners[plants, pollinators]
    web = Web(community.names[plants], community.names[pollinators], weights)
    return plot_network(web, "graph" if weights.nnz < _MAX_LINES else "matrix")


def _generalists_first(web: Web) -> Web:
    links = sparse.csr_array(web.weights > 0)
    rows, columns = (np.lexsort((-web.weights.sum(axis=k), -links.sum(axis=k))) for k in (1, 0))
    return Web(
        tuple(web.plants[k] for k in rows),
        tuple(web.pollinators[k] for k in columns),
        web.weights[rows][:, columns],
    )


def _draw_graph(ax: Axes, web: Web) -> None:
    links = web.weights.tocoo()
    heights = [(np.arange(size) + 0.5) / size for size in links.shape]
    stride = 1 + links.nnz // _MAX_LINES
    shown = slice(None, None, stride)
    lines = [
        [(0, heights[0][i]), (1, heights[1][j])]
        for i, j in zip(links.row[shown], links.col[shown], strict=True)
    ]
    weight = np.sqrt(links.data[shown] / links.data.max(initial=1e-300))
    widths = 0.4 + 2.6 * weight if len(set(weight)) > 1 else 0.7
    alpha = float(np.clip(7 / max(len(lines), 1) ** 0.6, 0.02, 0.55))
    ax.add_collection(
        LineCollection(lines, colors="0.25", linewidths=widths, alpha=alpha, rasterized=True)
    )
    for column, guild in enumerate(GUILDS):
        names = getattr(web, guild)
        degree = np.bincount(links.coords[column], minlength=len(names))
        size = min(160, 3000 / len(names) + 12) * (0.12 + 0.88 * degree / degree.max(initial=1))
        columns = np.full(len(names), column)
        ax.scatter(columns, heights[column], size, guild_colour(guild), zorder=3, lw=0)
        x, align = (1.08, "left") if column else (-0.08, "right")
        heading = f"{guild.capitalize()} ({len(names):,})"
        ax.text(x, -0.03, heading, ha=align, weight="bold", fontsize=10)
        crowded = len(names) > _MAX_NAMES
        for k in np.linspace(0, len(names) - 1, 20).astype(int) if crowded else range(len(names)):
            text = label(names[k], 17 if crowded else 22) + (f" ({degree[k]})" if crowded else "")
            ax.text(x, heights[column][k], text, ha=align, va="center", fontsize=8.5)
    ax.set(xlim=(-0.06, 1.06), ylim=(1.02, -0.06))
    ax.axis("off")
    notes = []
    if max(links.shape) > _MAX_NAMES:
        notes.append("Some are named, with their number of partners.")
    if stride > 1:
        notes.append(f"One link in {stride} is drawn.")
    ax.set_title("\n".join(notes), fontsize=9, pad=10)


def _draw_matrix(ax: Axes, web: Web) -> None:
    links = web.weights.tocoo()
    rows, columns = links.shape
    is_weighted = len(set(links.data)) > 1
    colours: dict[str, Any] = {"cmap": "viridis_r", "norm": LogNorm()}
    if not is_weighted:
        colours = {"cmap": "Blues", "vmin": 0, "vmax": 1.2 * links.data.max(initial=1)}
    if rows * columns <= 40_000:
        weights = np.ma.masked_equal(links.toarray(), 0)
        cells: Any = ax.imshow(weights, aspect="auto", interpolation="nearest", **colours)
    else:  # cells would be smaller than a pixel
        style = {"c": links.data, **colours} if is_weighted else {"color": BLUE}
        cells = ax.scatter(links.col, links.row, s=1.2, marker="s", lw=0, rasterized=True, **style)
        ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5))
    if is_weighted:
        ax.figure.colorbar(cells, ax=ax, label="Link weight", shrink=0.6)
    for axis, names, angle in ((ax.yaxis, web.plants, 0), (ax.xaxis, web.pollinators, 90)):
        if len(names) <= (22 if angle else _MAX_NAMES):
            labels = [label(name, 20) for name in names]
            axis.set_ticks(range(len(names)), labels, fontsize=8.5, rotation=angle)
    ax.set(xlabel="Pollinators, by number of partners", ylabel="Plants, by number of partners")
