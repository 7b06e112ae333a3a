"""The sums M and C, for sixteen runs at a time."""

from collections.abc import Callable

import numpy as np

from netmut.engines.formulas.records import Rows
from netmut.engines.vectors.compiling import helper, routine
from netmut.engines.vectors.lanes import (
    LANES,
    Indexes,
    Integers,
    Lanes,
    Numbers,
    load,
    multiply_add,
    spread,
    store,
)

_ONE, _LANES = np.uint64(1), np.uint64(LANES)
Add = Callable[[Lanes, Numbers, np.uint64, Lanes], Lanes]


@helper
def _sums(rows: Rows, weights: Numbers, add: Add, populations: Numbers, out: Numbers) -> None:
    starts, columns = rows.starts, rows.columns
    for species in range(len(starts) - 1):
        even, odd = spread(0.0), spread(0.0)
        link, end = np.uint64(starts[species]), np.uint64(starts[species + 1])
        while link + _ONE < end:
            even = add(even, weights, link, load(populations, columns[link]))
            odd = add(odd, weights, link + _ONE, load(populations, columns[link + _ONE]))
            link += _ONE + _ONE
        if link < end:
            even = add(even, weights, link, load(populations, columns[link]))
        store(out, species, even + odd)


@helper
def _unweighted(total: Lanes, weights: Numbers, link: np.uint64, partner: Lanes) -> Lanes:
    return total + partner


@helper
def _shared_weight(total: Lanes, weights: Numbers, link: np.uint64, partner: Lanes) -> Lanes:
    return multiply_add(weights[link], partner, total)


@helper
def _own_weight(total: Lanes, weights: Numbers, link: np.uint64, partner: Lanes) -> Lanes:
    return multiply_add(load(weights, link), partner, total)


@routine
def weighted_sums(rows: Rows, weights: Numbers, populations: Numbers, out: Numbers) -> None:
    """`weights` has a value for each link, one for each link and lane, or none for all ones."""
    if not len(weights):
        _sums(rows, weights, _unweighted, populations, out)
    elif len(weights) == len(rows.columns):
        _sums(rows, weights, _shared_weight, populations, out)
    else:
        _sums(rows, weights, _own_weight, populations, out)


@helper
def update_sums(
    followers: Rows, count: int, cells: Indexes, changes: Numbers, sums: Numbers
) -> None:
    """Pass each change on to the unweighted sums that hold it.

    Sums of whole numbers are exact, so this gives the very bits that summing afresh would.
    """
    for k in range(count):
        species, lane = cells[k] // _LANES, cells[k] % _LANES
        change = changes[k]
        for link in range(followers.starts[species], followers.starts[species + _ONE]):
            sums[followers.columns[np.uint64(link)] * _LANES + lane] += change


@routine
def competition_sums(bounds: Integers, even: Numbers, populations: Numbers, out: Numbers) -> None:
    """Add the competition that is the same between every two species of a guild."""
    for guild in range(len(even) // LANES):
        total, strength = spread(0.0), load(even, guild)
        for species in range(bounds[guild], bounds[guild + 1]):
            total = total + load(populations, species)
        for species in range(bounds[guild], bounds[guild + 1]):
            others = total - load(populations, species)
            store(out, species, multiply_add(others, strength, load(out, species)))
