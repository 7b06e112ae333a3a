"""A day's moves between patches, and each species' total over them.

The leavers of a cell share out among its routes as a multinomial. Busy routes are drawn one by one,
each as a binomial of those who are left. The rest leave in one draw, and each of them
then picks a route by a uniform number: the last route whose *tail*, the share of it and all later
routes, reaches that number.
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
    ALL_LANES,
    LANES,
    Integers,
    Keys,
    Lanes,
    Numbers,
    aligned,
    bits,
    exp_within,
    larger,
    load,
    log1p_within,
    lowest_bit,
    small_expm1,
    smaller,
    splat,
    store,
    where,
)
from netmut.engines.simd.rng import random_bits, uniform, uniforms
from netmut.scenario.patches import MAX_PATCHES

# A cell has a stream for each destination, and one for the rest of its leavers.
_FIRST_STREAM, _STREAMS_PER_CELL, _REST = 2**40, MAX_PATCHES + 1, MAX_PATCHES
_PLACEMENT, _LARGE_DRAW, _SMALL_DRAW = range(3)  # uses of random numbers; rejection takes the rest
# Expected counts from which a route is drawn by itself: on that route, and on all that are left.
_BUSY_ROUTE, _BUSY_REST = 6.0, 80.0
_FEW_ROUTES = 48  # up to this many, the lanes pick their routes together
_MAX_HAZARD = 30.0  # beyond this, all but 1e-13 leave
_SIZE, _HAZARD, _DRAWN, _TAIL = range(4)  # rows of Moves.work


class Moves(NamedTuple):
    """What the daily kernel needs of several patches."""

    species: Integers  # these four are as in Routes
    guilds: Integers
    destinations: Integers
    leaving: Numbers
    kinds: Integers  # (run or 1, species that may disperse)
    tails: Numbers  # (kind, patch, route); after the routes comes death on the way
    streams: Integers  # by cell
    rates: Numbers  # `leaving`, in lanes
    lane_kinds: Integers  # (species that may disperse, lane)
    lane_tails: Numbers  # (such a species, patch, route) in lanes, if there are few and runs differ
    work: Numbers
    quasi: float  # the level for a species' total, or 0
    totals: Numbers  # by species and lane, as last seen
    quasi_times: Numbers  # (run, species)


def moves_for(routes: Routes, streams: Integers, quasi: float, times: Numbers) -> Moves:
    tails = np.cumsum(routes.shares[..., ::-1], axis=2)[..., ::-1].copy()
    _, patches, width = tails.shape
    differing = len(routes.species) * (len(routes.kinds) > 1 and width - 1 <= _FEW_ROUTES)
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
        lane_tails=aligned(differing * patches * width * LANES),
        work=aligned(_TAIL + 1, LANES),
        quasi=quasi,
        totals=aligned(times.shape[1] * LANES),
        quasi_times=times,
    )


@cold
def load_moves(moves: Moves, runs: Integers) -> None:
    gather(moves.leaving, runs, moves.rates)
    _, patches, width = moves.tails.shape
    for lane in range(LANES):
        row = runs[min(lane, len(runs) - 1)] % len(moves.kinds)
        for mover in range(len(moves.species)):
            moves.lane_kinds[mover, lane] = kind = moves.kinds[row, mover]
            for patch in range(patches if len(moves.lane_tails) else 0):
                for route in range(width):
                    cell = ((mover * patches + patch) * width + route) * LANES + lane
                    moves.lane_tails[cell] = moves.tails[kind, patch, route]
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


@inline
def _draw(
    size: Lanes, hazard: Lanes, stream: int, step: int, keys: Keys, work: Numbers, temp: Numbers
) -> Lanes:
    """Binomial(size, 1 - exp(-hazard))."""
    is_easy = (hazard <= SMALL_HAZARD) & (size * hazard <= SMALL_COUNT)
    u = uniforms(keys, stream, step, _SMALL_DRAW)
    drawn = invert_binomials(size, where(is_easy, hazard, 0.0), u)
    if bits(is_easy) == ALL_LANES:
        return drawn
    store(work, _SIZE, size)
    store(work, _HAZARD, where(is_easy, 0.0, hazard))
    _draw_large(stream, step, keys, work, temp)
    return drawn + load(work, _DRAWN)


@noinline
def _draw_large(stream: int, step: int, keys: Keys, work: Numbers, temp: Numbers) -> None:
    """The same where the count or the hazard is large, from and to rows of `work`."""
    size, hazard = load(work, _SIZE), load(work, _HAZARD)
    many = (hazard > 0.0) & (hazard <= SMALL_HAZARD)
    small = where(many, hazard, 0.0)
    store(work, _DRAWN, reject_binomials(size, small, many, keys, stream, step, temp))
    large = bits((hazard > SMALL_HAZARD) & (size > 0.0))
    while large:
        lane, large = lowest_bit(large), large & (large - 1)
        state = random_bits(keys, np.uint64(stream * LANES + lane), step, _LARGE_DRAW)
        work[_DRAWN, lane] = draw_binomial(work[_SIZE, lane], work[_HAZARD, lane], state)


@inline
def _hazard(chance: Lanes) -> Lanes:
    return 0.0 - log1p_within(0.0 - smaller(chance, 1 - 2.0**-53))


@inline
def _tail(moves: Moves, mover: int, patch: int, route: int) -> Lanes:
    _, patches, width = moves.tails.shape
    if len(moves.kinds) == 1:
        return splat(moves.tails[moves.kinds[0, mover], patch, route])
    if len(moves.lane_tails):
        return load(moves.lane_tails, (mover * patches + patch) * width + route)
    for lane in range(LANES):
        moves.work[_TAIL, lane] = moves.tails[moves.lane_kinds[mover, lane], patch, route]
    return load(moves.work, _TAIL)


@noinline
def _draw_busy_routes(
    moves: Moves, mover: int, patch: int, step: int, keys: Keys, draws: DrawBuffers
) -> None:
    """Move those on busy routes. `work` then holds the size, hazard and tail of the rest."""
    work, first_cell = moves.work, moves.species[mover] * moves.tails.shape[1]
    cell, left, hazard = first_cell + patch, load(work, _SIZE), load(work, _HAZARD)
    staying = exp_within(0.0 - smaller(hazard, _MAX_HAZARD))
    chance = where(hazard <= SMALL_HAZARD, 0.0 - small_expm1(0.0 - hazard), 1.0 - staying)
    tail, busy = splat(1.0), left * hazard > _BUSY_ROUTE
    for route in range(moves.destinations.shape[2]):
        following = _tail(moves, mover, patch, route + 1)
        scale = chance / (staying + chance * tail)
        on_route = (tail - following) * scale
        busy = busy & ((left * on_route > _BUSY_ROUTE) | (left * tail * scale > _BUSY_REST))
        if not bits(busy):
            break
        destination = moves.destinations[moves.guilds[mover], patch, route]
        stream, target = moves.streams[cell] + destination, first_cell + destination
        on_route = where(busy, _hazard(on_route), 0.0)
        moved = _draw(left, on_route, stream, step, keys, work, draws.temp)
        store(draws.net, target, load(draws.net, target) + moved)
        store(draws.net, cell, load(draws.net, cell) - moved)
        left, tail = left - moved, where(busy, following, tail)
    rest = _hazard(chance * tail / (staying + chance * tail))
    store(work, _SIZE, left)
    store(work, _HAZARD, where(tail < 1.0, rest, hazard))
    store(work, _TAIL, tail)


@inline
def _pick(leavers: Lanes, tail: Lanes, number: int, streams: int, step: int, keys: Keys) -> Lanes:
    """The uniform number of one leaver in each lane; beyond any tail in a lane with fewer."""
    return where(leavers > number, uniforms(keys, streams + number, step, _PLACEMENT) * tail, 2.0)


@inline
def _place_together(
    moves: Moves,
    mover: int,
    patch: int,
    leavers: Lanes,
    tail: Lanes,
    step: int,
    keys: Keys,
    net: Numbers,
) -> None:
    """Four leavers of each lane at a time, in one pass over the routes."""
    first_cell, guild, placed = moves.species[mover] * moves.tails.shape[1], moves.guilds[mover], 0
    streams = moves.streams[first_cell + patch]
    while bits(leavers > placed):
        first = _pick(leavers, tail, placed, streams, step, keys)
        second = _pick(leavers, tail, placed + 1, streams, step, keys)
        third = _pick(leavers, tail, placed + 2, streams, step, keys)
        fourth = _pick(leavers, tail, placed + 3, streams, step, keys)
        travelling = smaller(larger(leavers - placed, 0.0), 4.0)
        for route in range(moves.destinations.shape[2]):
            following = _tail(moves, mover, patch, route + 1)
            further = where(first <= following, 1.0, 0.0)
            further = where(second <= following, further + 1.0, further)
            further = where(third <= following, further + 1.0, further)
            further = where(fourth <= following, further + 1.0, further)
            target = first_cell + moves.destinations[guild, patch, route]
            store(net, target, load(net, target) + (travelling - further))
            travelling = further
        placed += 4


@noinline
def _place_singly(
    moves: Moves, mover: int, patch: int, step: int, keys: Keys, net: Numbers
) -> None:
    """The same with the same numbers, by bisection. The leavers and their tail are in `work`."""
    tails, routes, work = moves.tails, moves.destinations.shape[2], moves.work
    first_cell, lanes = moves.species[mover] * tails.shape[1], bits(load(work, _DRAWN) > 0.0)
    while lanes:
        lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
        for number in range(int(work[_DRAWN, lane])):
            stream = np.uint64((moves.streams[first_cell + patch] + number) * LANES + lane)
            level = uniform(random_bits(keys, stream, step, _PLACEMENT)) * work[_TAIL, lane]
            route, width = 0, routes + 1
            while width > 1:
                half = width >> 1
                route += half * (tails[moves.lane_kinds[mover, lane], patch, route + half] >= level)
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
    work, (_, patches, routes), mobile, moved = moves.work, moves.destinations.shape, False, False
    for mover in range(len(moves.species)):
        for patch in range(patches):
            cell = moves.species[mover] * patches + patch
            size = (load(populations, cell) - load(draws.deaths, cell)) * load(running, 0)
            hazard, tail = load(moves.rates, cell) * dt, splat(1.0)
            store(draws.deaths, cell, splat(0.0))
            expected, stream = size * hazard, moves.streams[cell] + _REST
            mobile |= bits(expected > 0.0) != 0
            # The chance of any leaver is below their expected number.
            may_leave = uniforms(keys, stream, step, _SMALL_DRAW) < expected
            if not bits(may_leave | (hazard > SMALL_HAZARD)):
                continue
            moved = True
            if bits(expected > _BUSY_ROUTE):
                store(work, _SIZE, size)
                store(work, _HAZARD, hazard)
                _draw_busy_routes(moves, mover, patch, step, keys, draws)
                size, hazard, tail = load(work, _SIZE), load(work, _HAZARD), load(work, _TAIL)
            leavers = _draw(size, hazard, stream, step, keys, work, draws.temp)
            store(draws.net, cell, load(draws.net, cell) - leavers)
            # Where only death on the way is left, there is nothing to pick.
            leavers = where(tail > _tail(moves, mover, patch, routes), leavers, 0.0)
            if routes <= _FEW_ROUTES:
                _place_together(moves, mover, patch, leavers, tail, step, keys, draws.net)
            else:
                store(work, _DRAWN, leavers)
                store(work, _TAIL, tail)
                _place_singly(moves, mover, patch, step, keys, draws.net)
    return mobile, moved
