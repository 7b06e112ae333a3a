"""A day's moves between patches, and each species' total over them.

The leavers of a cell share out among its routes as a multinomial. Busy routes are drawn one by one,
each as a binomial of those who are left. The rest leave in one draw, and are placed singly.
"""

import math
from typing import NamedTuple

import numpy as np

from netmut.community.dynamics.dispersal import Routes
from netmut.engines.daily.sampling import (
    SMALL_COUNT,
    SMALL_HAZARD,
    draw_binomial,
    invert_binomials,
    reject_binomials,
)
from netmut.engines.daily.thinning import DrawBuffers
from netmut.engines.formulas.rates import gather
from netmut.engines.simd.compiling import cold, inline, noinline
from netmut.engines.simd.lanes import (
    LANES,
    Integers,
    Keys,
    Lanes,
    Numbers,
    aligned,
    bits,
    exp_within,
    load,
    log1p_within,
    lowest_bit,
    small_expm1,
    smaller,
    splat,
    store,
    where,
)
from netmut.engines.simd.rng import GOLDEN, mix64, random_bits, uniform, uniforms
from netmut.scenario.patches import MAX_PATCHES

# A cell has a stream for each destination, and one for the rest of its leavers.
_FIRST_STREAM, _STREAMS_PER_CELL, _REST = 2**40, MAX_PATCHES + 1, MAX_PATCHES
_PLACEMENT, _LARGE_DRAW, _SMALL_DRAW = range(3)  # uses of random numbers; rejection takes the rest
# Expected counts from which a route is drawn by itself: on that route, and on all that are left.
_BUSY_ROUTE, _BUSY_REST = 0.4, 12.0
_MAX_HAZARD = 30.0  # beyond this, all but 1e-13 leave
_SIZE, _HAZARD, _DRAWN, _NEXT, _FIRST_ROUTE = range(5)  # rows of Moves.work


class Moves(NamedTuple):
    """What the daily kernel needs of several patches."""

    species: Integers  # these four are as in Routes
    guilds: Integers
    destinations: Integers
    leaving: Numbers
    kinds: Integers  # (run or 1, species that may disperse)
    tails: Numbers  # (kind, patch, route): the share of the leavers on this and later routes
    streams: Integers  # by cell
    rates: Numbers  # `leaving`, in lanes
    lane_kinds: Integers  # (species that may disperse, lane)
    work: Numbers
    quasi: float  # the level for a species' total, or 0
    totals: Numbers  # by species and lane, as last seen
    quasi_times: Numbers  # (run, species)


def moves_for(routes: Routes, streams: Integers, quasi: float, times: Numbers) -> Moves:
    tails = np.zeros((*routes.shares.shape[:2], routes.shares.shape[2] + 1))
    tails[..., -2::-1] = np.cumsum(routes.shares[..., ::-1], axis=2)
    tails /= np.where(tails[..., :1] > 0, tails[..., :1], 1.0)
    return Moves(
        species=routes.species,
        guilds=routes.guilds,
        destinations=routes.destinations,
        leaving=routes.leaving,
        kinds=routes.kinds,
        tails=tails,
        streams=_FIRST_STREAM + streams * _STREAMS_PER_CELL,
        rates=aligned(routes.leaving.shape[1] * LANES),
        lane_kinds=np.zeros((len(routes.species), LANES), dtype=np.int64),
        work=aligned(_FIRST_ROUTE + 1, LANES),
        quasi=quasi,
        totals=aligned(times.shape[1] * LANES),
        quasi_times=times,
    )


@cold
def load_moves(moves: Moves, runs: Integers) -> None:
    gather(moves.leaving, runs, moves.rates)
    for lane in range(LANES):
        row = runs[min(lane, len(runs) - 1)] % len(moves.kinds)
        for mover in range(len(moves.species)):
            moves.lane_kinds[mover, lane] = moves.kinds[row, mover]
    for cell in range(len(moves.totals)):
        moves.totals[cell] = 0.0


@noinline
def record_falls(moves: Moves, populations: Numbers, first: int, time: float) -> None:
    """Note the species whose total has fallen since the last call, and is below the level."""
    patches = len(populations) // len(moves.totals)
    for species in range(len(moves.totals) // LANES):
        total = splat(0.0)
        for patch in range(patches):
            total = total + load(populations, species * patches + patch)
        fallen = bits((total < moves.quasi) & (total < load(moves.totals, species)))
        store(moves.totals, species, total)
        while fallen:
            run, fallen = first + lowest_bit(fallen), fallen & (fallen - 1)
            if math.isnan(moves.quasi_times[run, species]):
                moves.quasi_times[run, species] = time


@noinline
def _draw(stream: int, step: int, keys: Keys, work: Numbers, temp: Numbers) -> None:
    """Binomial(size, 1 - exp(-hazard)), from and to rows of `work`."""
    size, hazard = load(work, _SIZE), load(work, _HAZARD)
    small = where(hazard <= SMALL_HAZARD, hazard, 0.0)
    many, u = size * small > SMALL_COUNT, uniforms(keys, stream, step, _SMALL_DRAW)
    drawn = invert_binomials(size, where(many, 0.0, small), u)
    if bits(many):
        drawn = drawn + reject_binomials(size, small, many, keys, stream, step, temp)
    store(work, _DRAWN, drawn)
    large = bits((hazard > SMALL_HAZARD) & (size > 0.0))
    while large:
        lane, large = lowest_bit(large), large & (large - 1)
        state = random_bits(keys, np.uint64(stream * LANES + lane), step, _LARGE_DRAW)
        work[_DRAWN, lane] = draw_binomial(work[_SIZE, lane], work[_HAZARD, lane], state)


@inline
def _hazard(chance: Lanes) -> Lanes:
    return 0.0 - log1p_within(0.0 - smaller(chance, 1 - 2.0**-53))


@noinline
def _draw_busy_routes(
    moves: Moves, mover: int, patch: int, step: int, keys: Keys, draws: DrawBuffers
) -> None:
    """Move those on busy routes. `work` then holds the size, hazard and route of the rest."""
    work, tails, patches = moves.work, moves.tails, moves.tails.shape[1]
    first_cell, hazard = moves.species[mover] * patches, load(work, _HAZARD)
    cell, left, route_from = first_cell + patch, load(work, _SIZE), splat(0.0)
    staying = exp_within(0.0 - smaller(hazard, _MAX_HAZARD))
    chance = where(hazard <= SMALL_HAZARD, 0.0 - small_expm1(0.0 - hazard), 1.0 - staying)
    tail, busy = splat(1.0), left * hazard > _BUSY_ROUTE
    for route in range(moves.destinations.shape[2]):
        for lane in range(LANES):
            work[_NEXT, lane] = tails[moves.lane_kinds[mover, lane], patch, route + 1]
        following = load(work, _NEXT)
        scale = chance / (staying + chance * tail)
        on_route = (tail - following) * scale
        busy = busy & ((left * on_route > _BUSY_ROUTE) | (left * tail * scale > _BUSY_REST))
        if not bits(busy):
            break
        destination = moves.destinations[moves.guilds[mover], patch, route]
        store(work, _SIZE, left)
        store(work, _HAZARD, where(busy, _hazard(on_route), 0.0))
        _draw(moves.streams[cell] + destination, step, keys, work, draws.temp)
        moved = load(work, _DRAWN)
        store(
            draws.net, first_cell + destination, load(draws.net, first_cell + destination) + moved
        )
        store(draws.net, cell, load(draws.net, cell) - moved)
        left, tail = left - moved, where(busy, following, tail)
        route_from = where(busy, route_from + 1.0, route_from)
    rest = _hazard(chance * tail / (staying + chance * tail))
    store(work, _SIZE, left)
    store(work, _HAZARD, where(route_from > 0.0, rest, hazard))
    store(work, _FIRST_ROUTE, route_from)


@inline
def _place_singly(
    moves: Moves, mover: int, patch: int, lane: int, state: np.uint64, net: Numbers
) -> None:
    tails, routes = moves.tails, moves.destinations.shape[2]
    kind, first = moves.lane_kinds[mover, lane], int(moves.work[_FIRST_ROUTE, lane])
    first_cell = moves.species[mover] * tails.shape[1]
    if tails[kind, patch, first] <= tails[kind, patch, routes]:  # they all die on the way
        return
    for _ in range(int(moves.work[_DRAWN, lane])):
        state += GOLDEN
        level = uniform(mix64(state)) * tails[kind, patch, first]
        route, width = first, routes + 1 - first
        while width > 1:  # the last route whose tail reaches that level
            half = width >> 1
            route += half * (tails[kind, patch, route + half] >= level)
            width -= half
        if route < routes:
            destination = moves.destinations[moves.guilds[mover], patch, route]
            net[(first_cell + destination) * LANES + lane] += 1.0


@noinline
def disperse(
    moves: Moves,
    candidates: int,
    step: int,
    dt: float,
    populations: Numbers,
    running: Numbers,
    keys: Keys,
    draws: DrawBuffers,
) -> tuple[bool, bool]:
    """Add the moves of the day's survivors to `draws.net`. Says whether any could, and may have."""
    for k in range(candidates):
        if draws.changes[k] < 0:
            draws.deaths[draws.cells[k]] -= draws.changes[k]
    work, patches, mobile, moved = moves.work, moves.tails.shape[1], False, False
    for mover in range(len(moves.species)):
        for patch in range(patches):
            cell = moves.species[mover] * patches + patch
            size = (load(populations, cell) - load(draws.deaths, cell)) * load(running, 0)
            hazard = load(moves.rates, cell) * dt
            store(draws.deaths, cell, splat(0.0))
            expected = size * hazard
            if not bits(expected > 0.0):
                continue
            mobile, stream = True, moves.streams[cell] + _REST
            # The chance of any leaver is below their expected number.
            unsure = (uniforms(keys, stream, step, _SMALL_DRAW) < expected) | (
                hazard > SMALL_HAZARD
            )
            is_busy = bits(expected > _BUSY_ROUTE) != 0
            if not (bits(unsure) or is_busy):
                continue
            store(work, _SIZE, size)
            store(work, _HAZARD, hazard)
            store(work, _FIRST_ROUTE, splat(0.0))
            if is_busy:
                _draw_busy_routes(moves, mover, patch, step, keys, draws)
            _draw(stream, step, keys, work, draws.temp)
            store(draws.net, cell, load(draws.net, cell) - load(work, _DRAWN))
            lanes = bits(load(work, _DRAWN) > 0.0)
            moved |= is_busy or lanes != 0
            while lanes:
                lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
                state = random_bits(keys, np.uint64(stream * LANES + lane), step, _PLACEMENT)
                _place_singly(moves, mover, patch, lane, state, draws.net)
    return mobile, moved
