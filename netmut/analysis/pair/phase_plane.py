"""The phase plane of two species: flow, nullclines, equilibria, separatrices and basins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy import integrate, ndimage

from netmut.analysis.pair.roots import Pair
from netmut.analysis.stability import Equilibrium
from netmut.community.community import Community
from netmut.community.variants import Variants
from netmut.engines.ode.convergence import SETTLED
from netmut.engines.ode.steady_state import settle
from netmut.errors import NetmutError
from netmut.results.plots.style import BLACK, GREEN, GREY, ORANGE, RED, figure_for, label, legend
from netmut.scenario.schema import Run

_PIXELS = 240
_MARKERS = {
    "stable": ("o", BLACK),
    "unstable": ("o", "white"),
    "saddle": ("X", RED),
    "degenerate": ("D", GREY),
}
_BASINS = ("#dcecf7", "#fbe9d9", "#dff2e9", "#f5e3ee", "#fdf6d0", "#e6e6e6")


@dataclass(frozen=True)
class _Window:
    """The part of the plane on show. Its coordinates are abundances, or their log10."""

    low: np.ndarray
    high: np.ndarray
    log: bool

    def coordinates(self, populations: np.ndarray) -> np.ndarray:
        return np.log10(np.maximum(populations, 1e-300)) if self.log else populations

    def populations(self, coordinates: np.ndarray) -> np.ndarray:
        return 10.0**coordinates if self.log else np.maximum(coordinates, 1e-9 * self.high.min())

    def grid(self, size: int) -> np.ndarray:
        return np.array(np.meshgrid(*np.linspace(self.low, self.high, size).T))


def phase_plane(
    community: Community,
    run: Run,
    equilibria: list[Equilibrium],
    limits: Sequence[float] | None,
    log: bool | None,
    basins: bool,
    ax: Axes | None,
) -> Figure:
    own_figure = ax is None
    figure, ax = figure_for(ax, 5.4)
    pair, window = Pair(community), _window(community, equilibria, limits, log)
    _draw_flow(ax, pair, window)
    saddles = [state for state in equilibria if state.stability == "saddle"]
    separatrices = [curve for saddle in saddles for curve in _separatrices(pair, window, saddle)]
    for index, curve in enumerate(separatrices):
        ax.plot(*curve.T, "--", color=RED, lw=1.3, label=None if index else "separatrix")
    _draw_equilibria(ax, equilibria, window)
    patches = _draw_basins(ax, community, run, window, separatrices) if basins else []
    ax.set(xlim=(window.low[0], window.high[0]), ylim=(window.low[1], window.high[1]))
    ax.set(xlabel=label(community.names[0]), ylabel=label(community.names[1]))
    if window.log:
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True))
            axis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power:g}}}$"))
    if own_figure:
        legend(ax, handles=ax.get_legend_handles_labels()[0] + patches)
    return figure


def _draw_flow(ax: Axes, pair: Pair, window: _Window) -> None:
    """Streamlines, and each species' nullcline."""
    grid = window.grid(_PIXELS)
    growth = _growth(pair, window.populations(grid))
    with np.errstate(all="ignore"):
        flow = growth if window.log else growth * window.populations(grid)
        flow = np.nan_to_num(flow / np.hypot(*flow))
    (x, y), (dx, dy) = grid, flow
    ax.streamplot(x, y, dx, dy, color="0.62", density=0.7, linewidth=0.6, arrowsize=0.8)
    for name, rate, colour in zip(pair.community.names, growth, (GREEN, ORANGE), strict=True):
        if np.any(rate > 0) and np.any(rate < 0):
            compressed = np.ma.masked_invalid(np.arcsinh(rate))
            ax.contour(x, y, compressed, [0], colors=colour, linewidths=1.8)
        ax.plot([], [], color=colour, label=f"{label(name, 20)} nullcline")


def _draw_equilibria(ax: Axes, equilibria: list[Equilibrium], window: _Window) -> None:
    for name, (marker, colour) in _MARKERS.items():
        states = [state.populations for state in equilibria if state.stability == name]
        points = [np.maximum(window.coordinates(state), window.low) for state in states]
        if shown := [point for point in points if np.all(point <= window.high)]:
            x, y = np.transpose(shown)
            ax.scatter(
                x,
                y,
                55,
                colour,
                marker=marker,
                edgecolors=BLACK,
                zorder=5,
                clip_on=False,
                label=name,
            )


def _window(
    community: Community,
    equilibria: list[Equilibrium],
    limits: Sequence[float] | None,
    log: bool | None,
) -> _Window:
    points = np.array([community.initial, *(state.populations for state in equilibria)])
    positive = points[points > 0] if points.any() else np.ones(1)
    if log is None:
        resting = points[1:][points[1:] > 0]
        log = limits is None and bool(resting.size and resting.max() > 200 * resting.min())
    if limits is None and log:
        high = np.full(2, positive.max() * 30)
    elif limits is None:
        high = 1.4 * np.maximum(points.max(axis=0), positive.max() / 10)
    elif np.shape(limits) == (2,) and min(limits) > 0:
        high = np.array(limits, dtype=float)
    else:
        hint = "Give the largest plant and pollinator populations to show."
        raise NetmutError(f"{limits!r} is not allowed", hint, "limits")
    low = np.full(2, np.log10(min(positive.min(), high.min()) / 30) if log else 0.0)
    return _Window(low, np.log10(high) if log else high, log)


def _growth(pair: Pair, n: np.ndarray) -> np.ndarray:
    return np.array([pair.growth(0, n[0], n[1]), pair.growth(1, n[1], n[0])])


def _separatrices(pair: Pair, window: _Window, saddle: Equilibrium) -> list[np.ndarray]:
    """The two paths that end in a saddle, traced backwards at unit speed in log abundance."""
    if not np.isfinite(saddle.jacobians[0]).all():
        return []
    eigenvalues, vectors = np.linalg.eig(saddle.jacobians[0])
    incoming, n = vectors[:, eigenvalues.real.argmin()].real, saddle.populations
    scale = np.where(n > 0, n, window.populations(window.low if window.log else window.high))
    top = np.log(window.populations(window.high))
    calls = 0

    def backwards(_: float, x: np.ndarray) -> np.ndarray:
        nonlocal calls
        calls += 1
        growth = np.nan_to_num(_growth(pair, np.exp(x)))
        return -growth / (np.hypot(*growth) + 1e-4 * np.abs(eigenvalues).min())

    curves = []
    for start in (n + sign * 1e-3 * incoming / np.abs(incoming / scale).max() for sign in (1, -1)):
        if start.min() <= 0:
            continue
        span = np.log(10) * (window.high - window.low).max() if window.log else 12.0
        solver = integrate.LSODA(
            backwards, 0, np.log(start), 5 * span, max_step=span / 400, rtol=1e-8, atol=1e-7
        )
        path, calls = [np.log(start)], 0
        # From a saddle on an axis, the path starts below a logarithmic window.
        bottom = np.minimum(top - span, np.where(n == 0, path[0], np.inf)) - 1
        while solver.status == "running" and calls < 4000:
            if not np.all((bottom < path[-1]) & (path[-1] < top + 1)):
                break
            solver.step()
            path.append(solver.y)
        curves.append(window.coordinates(np.vstack([n, np.exp(path)])))
    return curves


def _rasterise(curves: list[np.ndarray], window: _Window) -> np.ndarray:
    """The pixels that these curves pass through."""
    image = np.zeros((_PIXELS, _PIXELS), dtype=bool)
    for curve in curves:
        shares = (curve - window.low) / (window.high - window.low)
        pixels = np.clip(shares * (_PIXELS - 1), 0, _PIXELS)
        steps, along = np.arange(len(curve)), np.linspace(0, len(curve) - 1, 20 * len(curve))
        x, y = (np.rint(np.interp(along, steps, axis)).astype(int) for axis in pixels.T)
        inside = (x < _PIXELS) & (y < _PIXELS)
        image[y[inside], x[inside]] = True
    return image


def _destination(community: Community, run: Run, start: np.ndarray) -> str:
    """Where the ODE leads from this start, in words."""
    end = settle(Variants.of(community).starting_at(start[None]), run)
    if end.outcome[0] != SETTLED:
        return end.outcome[0]
    plants, pollinators = np.where(end.populations[0] > 1e-7, end.populations[0], 0)
    return f"to ({plants:.3g}, {pollinators:.3g})"


def _draw_basins(
    ax: Axes, community: Community, run: Run, window: _Window, separatrices: list[np.ndarray]
) -> list[Patch]:
    """Separatrices cut the window into regions; ODE runs from points in each say where it leads."""
    walls = _rasterise(separatrices, window)
    regions, count = ndimage.label(~walls)
    depth = ndimage.distance_transform_edt(np.pad(~walls, 1))[1:-1, 1:-1]
    probes = np.zeros_like(walls)
    probes[_PIXELS // 8 :: _PIXELS // 4, _PIXELS // 8 :: _PIXELS // 4] = True
    probes &= depth > 4
    grid, no_threshold = window.grid(_PIXELS), run.model_copy(update={"extinction_threshold": 0.0})
    fates: dict[str, int] = {}
    image = np.full(walls.shape, np.nan)
    for region in (regions == k for k in range(1, count + 1)):
        if depth[region].max() < 2:
            continue
        tried = np.full(walls.shape, np.nan)
        deepest = np.unravel_index((depth * region).argmax(), walls.shape)
        for y, x in [deepest, *np.argwhere(probes & region)]:
            fate = _destination(community, no_threshold, window.populations(grid[:, y, x]))
            tried[y, x] = fates.setdefault(fate, len(fates))
        nearest = ndimage.distance_transform_edt(
            np.isnan(tried), return_distances=False, return_indices=True
        )
        image[region] = tried[tuple(nearest)][region]
    extent = (window.low[0], window.high[0], window.low[1], window.high[1])
    ax.imshow(
        image % len(_BASINS),
        ListedColormap(_BASINS),
        vmin=-0.5,
        vmax=len(_BASINS) - 0.5,
        extent=extent,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        zorder=0,
    )
    return [Patch(color=colour, label=fate) for fate, colour in zip(fates, _BASINS, strict=False)]
