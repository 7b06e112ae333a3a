"""Locate what happens within a step: extinctions, dips, stops, and arrivals that begin or end."""

import math

from netmut.engines.batch import UNBOUNDED, Outputs
from netmut.engines.ode.rhs import ROUNDING, SHIFT_PER_ARRIVAL, TINY, population_at
from netmut.engines.ode.state import Span, Workspace
from netmut.engines.ode.tableau import INTERPOLANT, STAGES
from netmut.engines.simd.compiling import cold, inline, noinline
from netmut.engines.simd.lanes import LANES, Numbers

_PROBES = 8  # of a step, in the search for its lowest point


@inline
def floor_level(span: Span, species: int, shift: float) -> float:
    """Arrivals keep a species from any threshold."""
    return -math.inf if shift else math.log(span.thresholds[species])


@inline
def quasi_level(span: Span, outputs: Outputs, run: int, species: int, shift: float) -> float:
    pending = span.quasi > 0 and math.isnan(outputs.quasi_extinction_time[run, species])
    return math.log(span.quasi + shift) if pending else -math.inf


@inline
def kill(
    run: int, cell: int, time: float, span: Span, x: Numbers, trigger: Numbers, outputs: Outputs
) -> None:
    species = cell // LANES
    x[cell] = trigger[cell] = -math.inf
    if math.isnan(outputs.extinction_time[run, species]):
        outputs.extinction_time[run, species] = time
        if math.isnan(outputs.first_extinction_time[run, species]):
            outputs.first_extinction_time[run, species] = time
    if span.quasi and math.isnan(outputs.quasi_extinction_time[run, species]):
        outputs.quasi_extinction_time[run, species] = time


@inline
def stop(run: int, outcome: int, time: float, species: int, outputs: Outputs) -> None:
    outputs.outcome[run], outputs.stop_time[run], outputs.stop_species[run] = outcome, time, species


@inline
def _set_shift(
    run: int, cell: int, new: float, span: Span, shift: Numbers, work: Workspace, outputs: Outputs
) -> None:
    """The same population, in other coordinates."""
    species = cell // LANES
    work.x[cell] = math.log(population_at(work.x[cell], shift[cell]) + new)
    shift[cell] = new
    work.trigger[cell] = max(
        floor_level(span, species, new), quasi_level(span, outputs, run, species, new)
    )


@cold
def begin_arrivals(
    run: int, lane: int, span: Span, shift: Numbers, work: Workspace, outputs: Outputs
) -> None:
    """Give a shift to each species whose arrivals begin within the step just tried."""
    for cell in range(lane, len(shift), LANES):
        if shift[cell] == 0 and work.arrivals[cell] > 0:
            new = max(work.arrivals[cell] * SHIFT_PER_ARRIVAL, TINY)
            _set_shift(run, cell, new, span, shift, work, outputs)


@cold
def end_arrivals(
    run: int, lane: int, span: Span, shift: Numbers, work: Workspace, outputs: Outputs
) -> None:
    """The threshold applies again to each species that had no arrivals in the last step."""
    for cell in range(lane, len(shift), LANES):
        if shift[cell] > 0 and not work.arrivals[cell] > 0:
            species, population = cell // LANES, population_at(work.x[cell], shift[cell])
            is_rounding = population < ROUNDING * shift[cell]
            if not is_rounding:
                outputs.extinction_time[run, species] = math.nan
            _set_shift(run, cell, 0.0, span, shift, work, outputs)
            if is_rounding or population < span.thresholds[species]:
                kill(run, cell, work.time[lane], span, work.x, work.trigger, outputs)


@inline
def dense_weight(stage: int, theta: float) -> float:
    terms = INTERPOLANT[stage]
    return theta * (terms[0] + theta * (terms[1] + theta * (terms[2] + theta * terms[3])))


@noinline
def interpolate(now: Numbers, slopes: Numbers, cell: int, step: float, theta: float) -> float:
    """x at the fraction `theta` of the step just tried."""
    change = 0.0
    for stage in range(STAGES):
        change += dense_weight(stage, theta) * slopes[stage, cell]
    return now[cell] + step * change


@cold
def _crossing(
    now: Numbers, slopes: Numbers, cell: int, step: float, level: float, high: float
) -> float:
    """The fraction of the step, up to `high`, at which x is just past a level (Illinois method)."""
    low, before = 0.0, now[cell] - level
    after = interpolate(now, slopes, cell, step, high) - level
    for _ in range(60):
        if before * after >= 0 or abs(after) < 1e-13:
            return high if abs(after) <= abs(before) else low
        middle = (low * after - high * before) / (after - before)
        gap = interpolate(now, slopes, cell, step, middle) - level
        if gap * after < 0:
            low, before = high, after
        else:
            before *= 0.5
        high, after = middle, gap
    return high


@cold
def first_dip(lane: int, work: Workspace) -> float:
    """The fraction of the step at which a species first has a minimum below its trigger, or 1."""
    first, step = 1.0, work.step[lane]
    for cell in range(lane, len(work.trigger), LANES):
        if work.trigger[cell] == -math.inf:
            continue
        theta, width, lowest = 0.5, 1.0, math.inf
        while width > 1e-7:  # ever finer grids around the lowest point so far
            centre, width = theta, width / _PROBES
            for probe in range(-_PROBES, _PROBES + 1):
                at = min(max(centre + probe * width, 0.0), 1.0)
                x = interpolate(work.x, work.slopes, cell, step, at)
                if x < lowest:
                    theta, lowest = at, x
            if theta == 0.0 or theta == 1.0:
                slope = work.slopes[0 if theta == 0.0 else STAGES - 1, cell]
                if (slope >= 0) == (theta == 0.0):  # that end is the lowest point
                    break
        if 0 < theta < 0.999 and lowest < min(work.trigger[cell], work.x[cell]):
            first = min(first, theta)
    return first


@cold
def first_crossing(lane: int, span: Span, shift: Numbers, work: Workspace) -> float:
    """The fraction of the step at which the first species passes its floor or the ceiling."""
    theta, step, top = 1.0, work.step[lane], math.log(span.ceiling)
    for species in range(len(span.thresholds)):
        cell = species * LANES + lane
        x = work.trial[cell]
        if x > top:
            level, sign = math.log(span.ceiling + shift[cell]), 1.0
        elif x < work.trigger[cell]:
            level, sign = floor_level(span, species, shift[cell]), -1.0
        else:
            continue
        if sign * (interpolate(work.x, work.slopes, cell, step, theta) - level) > 0:
            theta = _crossing(work.x, work.slopes, cell, step, level, theta)
    return max(theta, TINY)


@cold
def record_crossings(
    run: int, lane: int, span: Span, shift: Numbers, work: Workspace, outputs: Outputs
) -> None:
    """Record the thresholds crossed by `trial`, the state at which this lane's step ends."""
    step, theta, top = work.step[lane], work.theta[lane], math.log(span.ceiling) - 1e-10
    time = work.time[lane] + theta * step
    for species in range(len(span.thresholds)):
        cell = species * LANES + lane
        x = work.trial[cell]
        if x > top and x > math.log(span.ceiling + shift[cell]) - 1e-10:
            stop(run, UNBOUNDED, time, species, outputs)
            top = x
        # Identical species fall together, whatever the rounding.
        if not x < work.trigger[cell] + 1e-10:
            continue
        level = quasi_level(span, outputs, run, species, shift[cell])
        if x < level + 1e-10:
            crossing = _crossing(work.x, work.slopes, cell, step, level, theta)
            outputs.quasi_extinction_time[run, species] = work.time[lane] + crossing * step
        work.trigger[cell] = floor_level(span, species, shift[cell])
        if x < work.trigger[cell] + 1e-10:
            kill(run, cell, time, span, work.trial, work.trigger, outputs)
