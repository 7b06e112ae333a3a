"""The sums M and C, for sixteen runs at a time."""

from collections.abc import Callable

import numpy as np

from netmut.engines.formulas.records import Sparsity
from netmut.engines.simd.compiling import inline, noinline
from netmut.engines.simd.lanes import (
    LANES,
    Indexes,
    Integers,
    Lanes,
    Numbers,
    load,
    multiply_add,
    splat,
    store,
)

_ONE, _LANES = np.uint64(1), np.uint64(LANES)
Add = Callable[[Lanes, Numbers, np.uint64, Lanes], Lanes]


@inline
def _sums(rows: Sparsity, weights: Numbers, add: Add, populations: Numbers, out: Numbers) -> None:
    starts, columns = rows.starts, rows.columns
    for species in range(len(starts) - 1):
        even, odd = splat(0.0), splat(0.0)
        link, end = np.uint64(starts[species]), np.uint64(starts[species + 1])
        while link + _ONE < end:
            even = add(even, weights, link, load(populations, columns[link]))
            odd = add(odd, weights, link + _ONE, load(populations, columns[link + _ONE]))
            link += _ONE + _ONE
        if link < end:
            even = add(even, weights, link, load(populations, columns[link]))
        store(out, species, even + odd)


@inline
def _unweighted(total: Lanes, weights: Numbers, link: np.uint64, partner: Lanes) -> Lanes:
    return total + partner


@inline
def _shared_weight(total: Lanes, weights: Numbers, link: np.uint64, partner: Lanes) -> Lanes:
    return multiply_add(weights[link], partner, total)


@inline
def _lane_weight(total: Lanes, weights: Numbers, link: np.uint64, partner: Lanes) -> Lanes:
    return multiply_add(load(weights, link), partner, total)


@noinline
def weighted_sums(rows: Sparsity, weights: Numbers, populations: Numbers, out: Numbers) -> None:
    """`weights` has a value for each link, one for each link and lane, or none for all ones."""
    if not len(weights):
        _sums(rows, weights, _unweighted, populations, out)
    elif len(weights) == len(rows.columns):
        _sums(rows, weights, _shared_weight, populations, out)
    else:
        _sums(rows, weights, _lane_weight, populations, out)


@inline
def update_sums(
    dependents: Sparsity, count: int, cells: Indexes, changes: Numbers, sums: Numbers
) -> None:
    """Pass each change on to the unweighted sums that hold it.

    Sums of whole numbers are exact, so this gives the very bits that summing afresh would.
    """
    for k in range(count):
        species, lane = cells[k] // _LANES, cells[k] % _LANES
        change = changes[k]
        for link in range(dependents.starts[species], dependents.starts[species + _ONE]):
            sums[dependents.columns[np.uint64(link)] * _LANES + lane] += change


@noinline
def competition_sums(
    bounds: Integers, patches: int, even: Numbers, populations: Numbers, out: Numbers
) -> None:
    """Add the competition that is the same between every two species of a guild in a patch."""
    for group in range(len(even) // LANES):
        guild, total, strength = group // patches, splat(0.0), load(even, group)
        first, end = bounds[guild] + group % patches, bounds[guild + 1]
        for species in range(first, end, patches):
            total = total + load(populations, species)
        for species in range(first, end, patches):
            others = total - load(populations, species)
            store(out, species, multiply_add(others, strength, load(out, species)))
