"""The partner sums M and C, for sixteen replicates at a time."""

from typing import Any

import numpy as np

from netmut.engines.compiling import helper
from netmut.engines.lanes import LANES, load, multiply_add, spread, store
from netmut.engines.rates import guild_span

_ONE, _LANES = np.uint64(1), np.uint64(LANES)


@helper
def _sums(starts: Any, columns: Any, weights: Any, add: Any, populations: Any, out: Any) -> None:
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
def _unweighted(total: Any, weights: Any, link: Any, partner: Any) -> Any:
    return total + partner


@helper
def _shared_weight(total: Any, weights: Any, link: Any, partner: Any) -> Any:
    return multiply_add(weights[link], partner, total)


@helper
def _own_weight(total: Any, weights: Any, link: Any, partner: Any) -> Any:
    return multiply_add(load(weights, link), partner, total)


@helper
def partner_sums(starts: Any, columns: Any, weights: Any, populations: Any, out: Any) -> None:
    """`weights` has a value for each link, one for each link and lane, or none for all ones."""
    if not len(weights):
        _sums(starts, columns, weights, _unweighted, populations, out)
    elif len(weights) == len(columns):
        _sums(starts, columns, weights, _shared_weight, populations, out)
    else:
        _sums(starts, columns, weights, _own_weight, populations, out)


@helper
def update_sums(
    starts: Any, followers: Any, count: int, cells: Any, changes: Any, sums: Any
) -> None:
    """Pass each change on to the unweighted sums that hold it.

    Sums of whole numbers are exact, so this gives the very bits that summing afresh would.
    """
    for k in range(count):
        species, lane = cells[k] // _LANES, cells[k] % _LANES
        change = changes[k]
        for link in range(starts[species], starts[species + _ONE]):
            sums[followers[np.uint64(link)] * _LANES + lane] += change


@helper
def competition_sums(formulas: Any, rivals: Any, populations: Any, out: Any) -> None:
    starts, columns, weights, even = rivals
    _sums(starts, columns, weights, _shared_weight, populations, out)
    for side in range(2):
        first, end = guild_span(formulas, side)
        total = spread(0.0)
        for species in range(first, end):
            total = total + load(populations, species)
        for species in range(first, end):
            others = total - load(populations, species)
            store(out, species, multiply_add(others, even[side], load(out, species)))
