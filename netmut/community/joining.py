"""Join the communities of single patches into that of their landscape.

Drawing, calibrating and setting a value by name are done to each patch on its own, per hectare, by
the code that serves a community without patches. The engines run the joined one.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from netmut.community.community import B, Community, Newcomer
from netmut.community.distributions import RandomParameter, whole_individuals
from netmut.community.variants import Variants
from netmut.models.equation import INTACT
from netmut.models.modifiers import HELD

Part = TypeVar("Part")
Changed = TypeVar("Changed")
_COMPETITION = "competition"


def map_parts(function: Callable[[Part], Changed], parts: Sequence[Part]) -> list[Changed]:
    """Patches that share one object go on sharing one."""
    results: dict[int, Changed] = {}
    for part in parts:
        if id(part) not in results:
            results[id(part)] = function(part)
    return [results[id(part)] for part in parts]


def distinct_parts(community: Community) -> list[Community]:
    """The pooled one first."""
    return list({id(part): part for part in community.parts[::-1]}.values())


def with_parts(
    community: Community, parts: Sequence[Community], areas: np.ndarray | None = None
) -> Community:
    """The community that these make, in place of its own `parts`."""
    if not (patches := community.patches):
        return parts[0]
    landscape = patches.landscape if areas is None else patches.landscape.with_areas(areas)
    patches, pooled = patches._replace(parts=tuple(parts), landscape=landscape), parts[-1]
    variant = joined(replace(pooled, patches=patches), map_parts(Variants.of, parts))
    whole = variant.to_community()
    unknowns: dict[str, RandomParameter] = {}
    for part in distinct_parts(whole):
        unknowns |= {each.label: each for each in part.redrawn if each.label not in unknowns}
    region = replace(
        pooled,
        initial=whole.regional(whole.initial),
        parameters=_held_anywhere(whole),
        benefit=_benefit_anywhere(whole),
        events=whole.events,
        redrawn=tuple(unknowns.values()),
    )
    return whole.with_values(
        redrawn=region.redrawn,
        calibration=pooled.calibration,
        patches=patches._replace(region=region),
    )


def _held_anywhere(community: Community) -> np.ndarray:
    """The pooled parameters. A species that people keep in one patch is managed in the region."""
    pooled = community.parts[-1]
    parameters = pooled.parameters.copy()
    if community.can_hold:
        rows = pooled.rows_of(HELD.name, np.ones(pooled.size, dtype=bool))
        held = community.by_patch(community.values(HELD.name)).max(axis=1)
        parameters[rows, np.arange(pooled.size)] = held
    return parameters


def _benefit_anywhere(community: Community) -> sparse.csr_array:
    """The pooled b, with an entry for any further link that some patch was given."""
    size = len(community.names)
    entries = [part.benefit.tocoo() for part in distinct_parts(community)]
    cells = np.concatenate([each.row.astype(np.int64) * size + each.col for each in entries])
    cells, first = np.unique(cells, return_index=True)
    if len(cells) == entries[0].nnz:
        return community.parts[-1].benefit
    values = np.concatenate([each.data for each in entries])[first]
    return sparse.csr_array((values, np.divmod(cells, size)), shape=(size, size))


def joined(
    community: Community, parts: Sequence[Variants], areas: np.ndarray | None = None
) -> Variants:
    """From the variants of each of the community's `parts`. `areas` is (variant or 1, patch)."""
    if not (patches := community.patches):
        return parts[0]
    *local, pooled = parts
    areas = patches.landscape.areas[None] if areas is None else areas
    initial = _side_by_side([part.initial for part in local]) * ~patches.starts_empty.ravel()
    initial = initial * community.in_patches(areas)
    initial = whole_individuals(initial) if patches.is_count else initial
    parameters = _side_by_side([part.parameters for part in local])
    even = _side_by_side([part.even_competition for part in local])
    unlinked = replace(
        pooled.community,
        sizes=tuple(size * len(local) for size in pooled.community.sizes),
        initial=initial[0].copy(),
        parameters=parameters[0].copy(),
        even_competition=even[0],
        redrawn=community.redrawn,
        shared_streams=community.shared_streams,
        patches=patches,
    )
    arrays = {"initial": initial, "parameters": parameters, "even_competition": even}
    variants = replace(pooled, community=unlinked).with_numbers(arrays).with_areas(areas)
    return _with_links(_with_introduced_totals(variants), local, pooled)


def _side_by_side(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """From each patch's (variant or 1, ..., species), one array by cell."""
    stacked = np.stack(np.broadcast_arrays(*arrays), axis=-1)
    return stacked.reshape(*stacked.shape[:-2], -1)


def introduced_by_patch(variants: Variants, newcomer: Newcomer, areas: np.ndarray) -> np.ndarray:
    """(variant or 1, species): its factor times the first density of those that it is like there.

    `areas` are those of the patches when it arrives.
    """
    community, event = variants.community, variants.community.events[newcomer.event]
    sources = community.by_patch(variants.initial * community.cells_of(newcomer.like)).sum(axis=1)
    first_areas = community.areas(variants.parameters)
    sources = sources * (areas / np.where(first_areas > 0, first_areas, 1.0))
    amounts = (newcomer.introduction.factor or 0.0) * community.in_patches(sources)
    amounts = amounts * community.target_mask(event)
    return whole_individuals(amounts) if newcomer.is_count else amounts


def _with_introduced_totals(variants: Variants) -> Variants:
    sizes, areas = variants.event_sizes, variants.community.areas(variants.parameters)
    for newcomer in variants.community.newcomers.values():
        if newcomer.introduction.factor is not None:
            totals = introduced_by_patch(variants, newcomer, areas).sum(axis=1, keepdims=True)
            sizes = np.where(np.arange(sizes.shape[1]) == newcomer.event, totals, sizes)
    return replace(variants, event_sizes=sizes)


class _LinkTable(NamedTuple):
    """The entries of a matrix, or the links of a layer."""

    ends: np.ndarray  # (end, link)
    values: np.ndarray  # (variant or 1, row, link); a matrix has one row
    unseen: np.ndarray

    def take(self, links: np.ndarray) -> "_LinkTable":
        return _LinkTable(*(array[..., links] for array in self))


def _link_table(variants: Variants, place: str) -> _LinkTable:
    community = variants.community
    if place in community.ends:
        ends, rows = community.ends[place], len(community.system.layer(place).rows)
        start = community.link_span(place, INTACT.name).start
        values = variants.link_values[:, start : start + rows * ends.shape[1]]
    else:
        name = "benefit" if place == B else place
        ends = np.array(getattr(community, name).tocoo().coords, dtype=np.int64)
        values, rows = getattr(variants, name), 1
    unseen = community.unseen.get(place, np.zeros(ends.shape[1], dtype=bool))
    return _LinkTable(ends, values.reshape(len(values), rows, ends.shape[1]), unseen)


def _concatenated(tables: Iterable[_LinkTable]) -> _LinkTable:
    ends, values, unseen = zip(*tables, strict=True)
    count = max(map(len, values))
    rows = [np.broadcast_to(each, (count, *each.shape[1:])) for each in values]
    return _LinkTable(np.hstack(ends), np.concatenate(rows, axis=-1), np.concatenate(unseen))


def _with_links(variants: Variants, local: Sequence[Variants], pooled: Variants) -> Variants:
    """Each patch has its own links, and the pooled ones of the species that it lacks."""
    community = variants.community
    assert community.patches
    count, size, unrecorded = len(local), community.size, community.patches.unrecorded
    reachable = (variants.initial > 0).any(axis=0) | variants.may_be_added()
    # Leaving out links that cannot matter saves time, but states on links need a fixed number.
    reachable = variants.within_reach(reachable) | bool(community.system.states)
    tables = {}
    for place in (B, _COMPETITION, *community.ends):
        shared, pieces = _link_table(pooled, place), []
        for patch, own in enumerate(map_parts(partial(_link_table, place=place), local)):
            if place != _COMPETITION and unrecorded[:, patch].any():
                borrowed = _borrowed(shared, own, unrecorded[:, patch], reachable[patch::count])
                own = _concatenated([own, borrowed])
            pieces.append(own._replace(ends=own.ends * count + patch))
        table = _concatenated(pieces)
        cells = table.ends[0] * size + table.ends[1]
        # The order is that of unseen_links.with_unseen.
        keys = np.where(table.unseen, cells, -1) if place in community.ends else cells
        tables[place] = table.take(np.argsort(keys, kind="stable"))
    return _with_tables(variants, tables)


def _borrowed(
    pooled: _LinkTable, own: _LinkTable, unrecorded: np.ndarray, reachable: np.ndarray
) -> _LinkTable:
    cells, own_cells = (t.ends[0] * len(unrecorded) + t.ends[1] for t in (pooled, own))
    is_needed = unrecorded[pooled.ends].any(axis=0) & reachable[pooled.ends].all(axis=0)
    links = np.flatnonzero(is_needed & ~np.isin(cells, own_cells))
    return pooled.take(links)._replace(unseen=np.ones(len(links), dtype=bool))


def _with_tables(variants: Variants, tables: dict[str, _LinkTable]) -> Variants:
    community = variants.community

    def matrix(table: _LinkTable) -> sparse.csr_array:
        starts = np.searchsorted(table.ends[0], np.arange(community.size + 1))
        entries = (table.values[0, 0], table.ends[1], starts)
        return sparse.csr_array(entries, shape=(community.size,) * 2)

    layers = [tables[name].values for name in community.ends]
    count = max(map(len, layers), default=1)
    flat = [np.broadcast_to(v.reshape(len(v), -1), (count, v[0].size)) for v in layers]
    link_values = np.hstack([np.zeros((count, 0)), *flat])
    linked = replace(
        community,
        parameters=variants.parameters[0].copy(),
        benefit=matrix(tables[B]),
        competition=matrix(tables[_COMPETITION]),
        ends={name: np.ascontiguousarray(tables[name].ends) for name in community.ends},
        link_values=link_values[0],
        unseen={place: table.unseen for place, table in tables.items() if table.unseen.any()},
    )
    return replace(
        variants,
        community=linked,
        benefit=tables[B].values[:, 0],
        competition=tables[_COMPETITION].values[:, 0],
        link_values=link_values,
    )
