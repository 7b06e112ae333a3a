"""Dispersal in the ODE's right-hand side.

A species that moves has no threshold in any one patch, since trickles reach them all. Its cells get
a shift, as those with inflow do, and `regional.py` applies the threshold to its total.
"""

from typing import NamedTuple

import numpy as np

from netmut.community.dynamics.dispersal import Routes
from netmut.engines.formulas.rates import gather
from netmut.engines.ode.rhs import SHIFT_PER_ARRIVAL, TINY, Equations, eval_local_slopes
from netmut.engines.simd.compiling import cold, inline, kernel, noinline
from netmut.engines.simd.lanes import (
    LANES,
    Integers,
    Numbers,
    aligned,
    bits,
    larger,
    load,
    multiply_add,
    smaller,
    splat,
    store,
    where,
)

_ARRIVALS_PER_TOTAL = 1e-6  # what a moving species' cells count as their arrivals, for their shifts
# Per year. Slowing a well-mixed species by all of its turnover would hide a drift of its total.
_MAX_TURNOVER = 1.0


class Flows(NamedTuple):
    """What the ODE needs of several patches."""

    species: Integers  # these six are as in Routes
    guilds: Integers
    destinations: Integers
    leaving: Numbers
    kinds: Integers
    shares: Numbers
    rates: Numbers  # `leaving`, in lanes
    lane_shares: Numbers  # (species that may disperse, patch, route) in lanes, if the runs differ
    immigration: Numbers  # by patch, for one species at a time
    floors: Numbers  # by species: the threshold of its total, or 0 if that has none
    quasi: float
    quasi_levels: Numbers  # by species: that, or 0 once its total has fallen below it
    quasi_times: Numbers  # (run, species)


def flows_for(routes: Routes, quasi: float, times: Numbers) -> Flows:
    patches, width = routes.destinations.shape[1:]
    differing = len(routes.species) * (len(routes.kinds) > 1)
    return Flows(
        *routes,
        rates=aligned(routes.leaving.shape[1] * LANES),
        lane_shares=aligned(differing * patches * width * LANES),
        immigration=aligned(patches * LANES),
        floors=aligned(times.shape[1] * LANES),
        quasi=quasi,
        quasi_levels=aligned(times.shape[1] * LANES),
        quasi_times=times,
    )


@cold
def load_flows(flows: Flows, runs: Integers) -> None:
    gather(flows.leaving, runs, flows.rates)
    patches, width = flows.destinations.shape[1:]
    for lane in range(LANES):
        run, cell = runs[min(lane, len(runs) - 1)], lane
        for species in range(flows.quasi_times.shape[1]):
            is_pending = np.isnan(flows.quasi_times[run, species])
            flows.quasi_levels[species * LANES + lane] = flows.quasi * is_pending
        for mover in range(len(flows.species) if len(flows.lane_shares) else 0):
            for patch in range(patches):
                for route in range(width):
                    flows.lane_shares[cell] = flows.shares[flows.kinds[run, mover], patch, route]
                    cell += LANES


@inline
def _sum_immigration(flows: Flows, mover: int, populations: Numbers) -> None:
    patches, width = flows.destinations.shape[1:]
    first, guild, kind = flows.species[mover] * patches, flows.guilds[mover], flows.kinds[0, mover]
    for patch in range(patches):
        store(flows.immigration, patch, splat(0.0))
    for patch in range(patches):
        population = load(populations, first + patch)
        leavers = where(population > TINY, population, 0.0) * load(flows.rates, first + patch)
        for route in range(width if bits(leavers > 0.0) else 0):
            share = splat(flows.shares[kind, patch, route])
            if len(flows.lane_shares):
                share = load(flows.lane_shares, (mover * patches + patch) * width + route)
            target = flows.destinations[guild, patch, route]
            so_far = load(flows.immigration, target)
            store(flows.immigration, target, multiply_add(leavers, share, so_far))


@noinline
def _add_dispersal(equations: Equations, flows: Flows, out: Numbers) -> None:
    populations, patches = equations.block.populations, equations.structure.patches
    for mover in range(len(flows.species)):
        species = flows.species[mover]
        cells = range(species * patches, (species + 1) * patches)
        _sum_immigration(flows, mover, populations)
        total = fastest = inflow = splat(0.0)
        for cell in cells:
            total = total + load(populations, cell)
            fastest = larger(fastest, load(flows.rates, cell))
            inflow = larger(inflow, load(equations.arrivals, cell))
        threshold = equations.thresholds[species * patches]
        store(flows.floors, species, where((fastest > 0.0) & (inflow <= 0.0), threshold, 0.0))
        for cell in cells:
            population, shift = load(populations, cell), load(equations.shift, cell)
            arriving = load(flows.immigration, cell - species * patches)
            rate = load(flows.rates, cell)
            slope = where(
                shift > 0.0, (arriving - rate * population) / (population + shift), 0.0 - rate
            )
            if len(equations.damping):
                slope = slope * load(equations.damping, cell)
            store(out, cell, where(population <= 0.0, 0.0, load(out, cell) + slope))
            counted = total * _ARRIVALS_PER_TOTAL
            counted = counted + where(population < arriving * SHIFT_PER_ARRIVAL, arriving, 0.0)
            # A cell keeps its shift: near 0, rounding would otherwise switch it at every step.
            is_moving = (fastest > 0.0) & ((population > TINY) | (arriving > 0.0) | (shift > 0.0))
            arrivals = load(equations.arrivals, cell) + where(is_moving, counted, 0.0)
            store(equations.arrivals, cell, arrivals)


@cold
def raise_to_turnover(equations: Equations, flows: Flows, rates: Numbers) -> None:
    """Raise each cell's rate to that at which immigrants replace its individuals."""
    populations, patches = equations.block.populations, equations.structure.patches
    for mover in range(len(flows.species)):
        _sum_immigration(flows, mover, populations)
        for patch in range(patches):
            cell = flows.species[mover] * patches + patch
            size = larger(load(populations, cell) + load(equations.shift, cell), TINY)
            turnover = smaller(load(flows.immigration, patch) / size, _MAX_TURNOVER)
            store(rates, cell, larger(load(rates, cell), turnover))


@inline
def eval_slopes(equations: Equations, flows: Flows | None, x: Numbers, out: Numbers) -> None:
    """dx/dt. The block is left holding the populations at x, and all sums of them."""
    eval_local_slopes(equations, x, out)
    if flows is not None:
        _add_dispersal(equations, flows, out)


@kernel
def lane_slopes(
    time: float,
    x: Numbers,
    equations: Equations,
    flows: Flows | None,
    buffer: Numbers,
    out: Numbers,
) -> None:
    """For SciPy: dx/dt in the first lane, where an extinct species' x is a number that stays."""
    for lane in range(LANES):
        equations.times[lane] = time
    for k in range(len(x)):
        if buffer[0, k * LANES] != -np.inf:  # a rejected trial may have left NaN
            buffer[0, k * LANES] = x[k]
    eval_slopes(equations, flows, buffer[0], buffer[1])
    for k in range(len(x)):
        out[k] = buffer[1, k * LANES]
