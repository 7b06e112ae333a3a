"""Make room for the links that some variants drew, and that nobody recorded."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from netmut.community.community import B
from netmut.community.variants import ARRAY_FIELDS, Variants, link_cells
from netmut.models.equation import INTACT, OVERLAP


def with_unseen(variants: Variants, place: str, cells: np.ndarray) -> Variants:
    """With a link, at 0, in each of these cells that has none; see `link_cells`.

    The links keep one order whatever was drawn, so that a replicate's sums do not depend on the
    others that run beside it.
    """
    community, old = variants.community, link_cells(variants.community, place)
    if not len(added := np.setdiff1d(cells, old)):
        return variants
    was_unseen = community.unseen.get(place, np.zeros(len(old), dtype=bool))
    merged, unseen = np.append(old, added), np.append(was_unseen, np.ones(len(added), dtype=bool))
    # A matrix's entries rise. A layer has its given links first, and then the unseen ones rising.
    order = np.argsort(merged if place == B else np.where(unseen, merged, -1), kind="stable")
    ends = np.array(np.divmod(merged[order], community.size))
    community = replace(community, unseen={**community.unseen, place: unseen[order]})

    def widened(values: np.ndarray, fill: np.ndarray | float = 0.0) -> np.ndarray:
        padding = fill + np.zeros((*values.shape[:-1], len(added)))
        return np.concatenate([values, padding], axis=-1)[..., order]

    if place == B:
        entries = (widened(community.benefit.data), tuple(ends))
        community = replace(community, benefit=sparse.csr_array(entries, community.benefit.shape))
        return replace(variants, community=community, benefit=widened(variants.benefit))

    rows, start = community.system.layer(place).rows, community.link_span(place, INTACT.name).start
    is_factor = np.isin(list(rows), [INTACT.name, OVERLAP.name])[:, None]

    def with_table_widened(values: np.ndarray) -> np.ndarray:
        before, table, after = np.split(values, [start, start + len(rows) * len(old)], axis=1)
        table = widened(table.reshape(len(values), len(rows), len(old)), is_factor)
        return np.hstack([before, table.reshape(len(values), -1), after])

    (nominal,) = with_table_widened(community.link_values[None])
    community = replace(community, ends={**community.ends, place: ends}, link_values=nominal)
    return replace(
        variants, community=community, link_values=with_table_widened(variants.link_values)
    )


def positions_of(variants: Variants, place: str, cells: np.ndarray) -> np.ndarray:
    """Where these cells are among the entries of `benefit`, or among a layer's links."""
    own = link_cells(variants.community, place)
    order = np.argsort(own)
    return order[np.searchsorted(own, cells, sorter=order)]


def concatenate_variants(parts: Sequence[Variants]) -> Variants:
    """Concatenate variants that differ only in their numbers, and in the links that they drew."""
    for place in sorted({place for part in parts for place in part.community.unseen}):
        cells = np.unique(np.concatenate([link_cells(part.community, place) for part in parts]))
        parts = [with_unseen(part, place, cells) for part in parts]
    arrays = {}
    for name in ARRAY_FIELDS:
        first = getattr(parts[0], name)
        if len(first) > 1 or not all(np.array_equal(first, getattr(p, name)) for p in parts[1:]):
            arrays[name] = np.concatenate([part.per_variant(name) for part in parts])
    replicates = np.concatenate([p.replicates for p in parts])
    return replace(parts[0], replicates=replicates).with_numbers(arrays)
