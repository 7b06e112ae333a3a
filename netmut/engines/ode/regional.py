"""Locate where a species' total over the patches crosses a threshold within a step."""

import math

from netmut.engines.batch import Outputs
from netmut.engines.ode.event_location import interpolate, kill
from netmut.engines.ode.flows import Flows
from netmut.engines.ode.rhs import TINY, Equations, population_at
from netmut.engines.ode.state import Span, Workspace
from netmut.engines.simd.compiling import cold, noinline
from netmut.engines.simd.lanes import LANES, Numbers, bits, larger, load, splat

_BISECTIONS = 50


@noinline
def lanes_below(equations: Equations, flows: Flows) -> int:
    """As bits, the lanes in which some total of the block is below one of its levels."""
    lanes, patches = 0, equations.structure.patches
    for species in range(len(flows.floors) // LANES):
        total = splat(0.0)
        for cell in range(species * patches, (species + 1) * patches):
            total = total + load(equations.block.populations, cell)
        level = larger(load(flows.floors, species), load(flows.quasi_levels, species))
        lanes |= bits((total > 0.0) & (total < level))
    return lanes


@cold
def _total(x: Numbers, species: int, lane: int, equations: Equations) -> float:
    total, patches = 0.0, equations.structure.patches
    for row in range(species * patches, (species + 1) * patches):
        total += population_at(x[row * LANES + lane], equations.shift[row * LANES + lane])
    return total


@cold
def _crossing(
    species: int, lane: int, level: float, high: float, equations: Equations, work: Workspace
) -> float:
    """The fraction of the step at which its total is just below a level, or else `high`."""
    low, patches = 0.0, equations.structure.patches
    for _ in range(_BISECTIONS):
        middle, total = 0.5 * (low + high), 0.0
        for row in range(species * patches, (species + 1) * patches):
            x = interpolate(work.x, work.slopes, row * LANES + lane, work.step[lane], middle)
            total += population_at(x, equations.shift[row * LANES + lane])
        low, high = (low, middle) if total < level else (middle, high)
    return high


@cold
def first_regional_loss(lane: int, equations: Equations, flows: Flows, work: Workspace) -> float:
    """The fraction of the step, up to `theta`, at which a total first falls below its floor."""
    theta = work.theta[lane]
    for species in range(len(flows.floors) // LANES):
        floor = flows.floors[species * LANES + lane]
        if 0 < _total(work.trial, species, lane, equations) < floor:
            theta = _crossing(species, lane, floor, theta, equations, work)
    return max(theta, TINY)


@cold
def end_rare_species(
    run: int,
    lane: int,
    time: float,
    x: Numbers,
    span: Span,
    equations: Equations,
    flows: Flows,
    work: Workspace,
    outputs: Outputs,
) -> None:
    """End those whose total at `x` is below its floor."""
    patches = equations.structure.patches
    for species in range(len(flows.floors) // LANES):
        # Identical species fall together, whatever the rounding.
        floor = flows.floors[species * LANES + lane] * (1 + 1e-9 * (time > work.time[lane]))
        if 0 < _total(x, species, lane, equations) < floor:
            for row in range(species * patches, (species + 1) * patches):
                if x[row * LANES + lane] > -math.inf:
                    outputs.extinction_time[run, row] = math.nan  # it may have come back since
                    kill(run, row * LANES + lane, time, span, x, work.trigger, outputs)
                equations.shift[row * LANES + lane] = 0.0


@cold
def record_regional_falls(
    run: int, lane: int, equations: Equations, flows: Flows, work: Workspace
) -> None:
    """Note the totals that are below the level of quasi-extinction where this lane's step ends."""
    for species in range(len(flows.floors) // LANES):
        level = flows.quasi_levels[species * LANES + lane]
        total = _total(work.trial, species, lane, equations)
        if total < level and total + _total(work.x, species, lane, equations) > 0:
            theta = _crossing(species, lane, level, work.theta[lane], equations, work)
            flows.quasi_times[run, species] = work.time[lane] + theta * work.step[lane]
            flows.quasi_levels[species * LANES + lane] = 0.0
