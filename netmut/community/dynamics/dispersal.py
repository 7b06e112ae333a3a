"""Who moves where: the dispersal kernel, and deaths on the way. See docs/landscapes.md."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from netmut.community.community import Community
from netmut.community.dynamics.evaluation import parameter_values
from netmut.community.variants import Variants
from netmut.errors import NetmutError
from netmut.models.modifiers import HELD, PATCH_AREA
from netmut.scenario.patches import (
    DISPERSAL_DISTANCE,
    DISPERSAL_MORTALITY,
    DISPERSAL_PARAMETERS,
    DISPERSAL_RATE,
)

MAX_REACH = 30.0  # times the kernel's distance; beyond it, the kernel is below 1e-13
_MAX_TABLE = 1e8  # numbers


class Routes(NamedTuple):
    """A route leads from a patch to one of its destinations, which are in a fixed order.

    Species and variants whose leavers share out alike have one *kind*, to keep the tables small.
    """

    species: NDArray[np.int64]  # the positions of those that may disperse
    guilds: NDArray[np.int64]  # for each of those, its first index in `destinations`
    destinations: NDArray[np.int64]  # (guild, patch, route)
    leaving: NDArray[np.float64]  # (variant or 1, cell): moves per individual per year
    kinds: NDArray[np.int64]  # (variant or 1, one of `species`)
    # (kind, patch, route): the share of the leavers that arrives by it. One more route holds those
    # that die on the way.
    shares: NDArray[np.float64]

    def rates(self, community: Community, variant: int = 0) -> sparse.csr_array:
        """(cell of arrival, cell of departure): arrivals per individual per year."""
        count = community.patch_count
        leaving = community.by_patch(self.leaving[variant % len(self.leaving)])[self.species]
        rates = leaving[..., None] * self.shares[self.kinds[variant % len(self.kinds)], :, :-1]
        first = self.species[:, None, None] * count
        targets = first + self.destinations[self.guilds]
        sources = np.broadcast_to(first + np.arange(count)[:, None], targets.shape)
        entries = (rates.ravel(), (targets.ravel(), sources.ravel()))
        return sparse.csr_array(entries, shape=(community.size,) * 2)

    def matrix(self, community: Community) -> sparse.csr_array:
        """What dispersal adds to dN/dt is this times N, in the first variant."""
        return sparse.csr_array(self.rates(community) - sparse.diags_array(self.leaving[0]))


class _GuildRoutes(NamedTuple):
    destinations: np.ndarray
    leaving: np.ndarray
    kinds: np.ndarray
    shares: np.ndarray


def routes_of(variants: Variants) -> Routes:
    """At these parameters and areas."""
    community = variants.community
    guilds = [name for name, span in community.spans.items() if community.may_disperse[span.start]]
    parts = [_guild_routes(variants, guild) for guild in guilds]
    count, width = community.patch_count, max((p.destinations.shape[1] for p in parts), default=0)
    leaving = np.zeros((len(variants.parameters), community.size))
    rows = max((len(part.kinds) for part in parts), default=1)
    kinds, shares = [np.zeros((rows, 0), dtype=np.int64)], [np.zeros((0, count, width + 1))]
    destinations = np.zeros((len(parts), count, width), dtype=np.int64)
    for index, (guild, part) in enumerate(zip(guilds, parts, strict=True)):
        own_width = part.destinations.shape[1]
        destinations[index, :, :own_width] = part.destinations
        leaving[:, community.spans[guild]] = part.leaving
        kinds.append(part.kinds + np.full((rows, 1), sum(map(len, shares))))
        shares.append(np.insert(part.shares, [own_width] * (width - own_width), 0.0, axis=2))
    species = np.flatnonzero(community.regional(community.may_disperse))
    members = np.array([part.kinds.shape[1] for part in parts], dtype=np.int64)
    owners = np.repeat(np.arange(len(parts)), members)
    return Routes(species, owners, destinations, leaving, np.hstack(kinds), np.concatenate(shares))


def dispersal_inputs(variants: Variants) -> np.ndarray:
    """All the numbers that routes depend on, so that they are worked out only if one changes."""
    names = (*DISPERSAL_PARAMETERS, HELD.name, PATCH_AREA.name)
    guilds = variants.community.system.guilds
    return np.hstack(
        [parameter_values(variants, g, name) for g, e in guilds for name in names if name in e.rows]
    )


def route_count(community: Community) -> int:
    """The destinations of all moving populations together, at the scenario's own values."""
    variant, total = Variants.of(community), 0
    for guild, span in community.spans.items():
        if community.may_disperse[span.start]:
            total += community.member_count(guild) * _destinations(variant, guild).shape[1]
    return total


def _destinations(variants: Variants, guild: str) -> np.ndarray:
    """(patch, route): the nearest first, or by a matrix the likeliest."""
    patches = variants.community.patches
    assert patches
    if (matrix := patches.matrices.get(guild)) is not None:
        width = np.count_nonzero(matrix, axis=1).max()
        return np.argsort(-matrix, axis=1, kind="stable")[:, :width]
    reach = MAX_REACH * parameter_values(variants, guild, DISPERSAL_DISTANCE.name).max()
    width = np.count_nonzero(patches.landscape.distances <= reach, axis=1).max() - 1
    return patches.landscape.neighbours[:, :width]


def _guild_routes(variants: Variants, guild: str) -> _GuildRoutes:
    community, rows = variants.community, variants.community.system.places[guild].rows
    assert community.patches
    landscape, matrix = community.patches.landscape, community.patches.matrices.get(guild)

    def by_patch(name: str) -> np.ndarray:
        """(variant or 1, species, patch), or 0 for a parameter that the guild lacks."""
        values = parameter_values(variants, guild, name if name in rows else DISPERSAL_RATE.name)
        return community.by_patch(values * (name in rows))

    rate, areas = by_patch(DISPERSAL_RATE.name), community.areas(variants.parameters)[:, None]
    names = (
        DISPERSAL_DISTANCE.name,
        DISPERSAL_MORTALITY.name,
        HELD.name if community.can_hold else "",
    )
    traits = np.stack(np.broadcast_arrays(areas, *map(by_patch, names)), axis=2)
    distinct, kinds = _distinct(traits if np.any(traits != traits[:1]) else traits[:1])
    destinations = _destinations(variants, guild)
    _check_table(len(distinct) * destinations.size, guild)
    area, distance, mortality, held = distinct.transpose(1, 0, 2)
    lengths = np.take_along_axis(landscape.distances, destinations, axis=1)
    if matrix is None:
        moves = _kernel(area, distance, destinations, lengths)
    else:
        moves = np.take_along_axis(matrix, destinations, axis=1) * (area[:, destinations] > 0)
    # People keep a managed population as it is, so it neither sends nor takes any.
    moves = moves * (1 - held[..., None]) * (1 - held[:, destinations])
    total = moves.sum(axis=2, keepdims=True)
    shares = np.divide(moves, total, out=np.zeros(moves.shape), where=total > 0)
    hazards = mortality[..., None] * lengths
    dying = np.sum(shares * -np.expm1(-hazards), axis=2, keepdims=True)
    leaving = (rate * total[kinds, :, 0]).reshape(len(rate), -1)
    return _GuildRoutes(destinations, leaving, kinds, np.dstack([shares * np.exp(-hazards), dying]))


def _distinct(traits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different entries of (variant, species, ...), and which of them each one is."""
    entries, positions = traits.reshape(-1, *traits.shape[2:]), dict[bytes, int]()
    kinds = np.array([positions.setdefault(entry.tobytes(), len(positions)) for entry in entries])
    return entries[np.unique(kinds, return_index=True)[1]], kinds.reshape(traits.shape[:2])


def _kernel(
    area: np.ndarray, distance: np.ndarray, destinations: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """(kind, patch, route): where a move ends. It may end at home, and then counts as none."""
    with np.errstate(over="ignore"):
        scaled = lengths / distance[..., None]
    weights = np.where(scaled <= MAX_REACH, area[:, destinations] * np.exp(-scaled), 0.0)
    total = area[..., None] + weights.sum(axis=2, keepdims=True)
    return np.divide(weights, total, out=np.zeros(weights.shape), where=total > 0)


def _check_table(size: int, guild: str) -> None:
    if size > _MAX_TABLE:
        raise NetmutError(
            f"there are too many routes between patches for the {guild} to differ in how they move",
            "Give all species one distance and mortality, lower the distance, or merge patches.",
        )
