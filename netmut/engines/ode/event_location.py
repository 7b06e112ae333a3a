"""Locate what happens within a step: extinctions, dips, stops, and arrivals that begin or end."""

import math

from netmut.engines.batch import UNBOUNDED, Books
from netmut.engines.ode.slopes import ROUNDING, SHIFT_PER_ARRIVAL, TINY, population_at
from netmut.engines.ode.state import Span, Stepper
from netmut.engines.ode.tableau import STAGES, WITHIN
from netmut.engines.vectors.compiling import chore, helper, routine
from netmut.engines.vectors.lanes import LANES, Numbers

_PROBES = 8  # of a step, in the search for its lowest point


@helper
def floor_level(span: Span, species: int, shift: float) -> float:
    """Arrivals keep a species from any threshold."""
    return -math.inf if shift else math.log(span.thresholds[species])


@helper
def quasi_level(span: Span, books: Books, run: int, species: int, shift: float) -> float:
    waiting = span.quasi > 0 and math.isnan(books.quasi_extinction_time[run, species])
    return math.log(span.quasi + shift) if waiting else -math.inf


@helper
def kill(
    run: int, cell: int, time: float, span: Span, x: Numbers, alarm: Numbers, books: Books
) -> None:
    species = cell // LANES
    x[cell] = alarm[cell] = -math.inf
    if math.isnan(books.extinction_time[run, species]):
        books.extinction_time[run, species] = time
    if span.quasi and math.isnan(books.quasi_extinction_time[run, species]):
        books.quasi_extinction_time[run, species] = time


@helper
def stop(run: int, outcome: int, time: float, species: int, books: Books) -> None:
    books.outcome[run], books.stop_time[run], books.stop_species[run] = outcome, time, species


@helper
def _set_shift(
    run: int, cell: int, new: float, span: Span, shift: Numbers, lanes: Stepper, books: Books
) -> None:
    """The same population, in other coordinates."""
    species = cell // LANES
    lanes.now[cell] = math.log(population_at(lanes.now[cell], shift[cell]) + new)
    shift[cell] = new
    lanes.alarm[cell] = max(
        floor_level(span, species, new), quasi_level(span, books, run, species, new)
    )


@chore
def begin_arrivals(
    run: int, lane: int, span: Span, shift: Numbers, lanes: Stepper, books: Books
) -> None:
    """Give a shift to each species whose arrivals begin within the step just tried."""
    for cell in range(lane, len(shift), LANES):
        if shift[cell] == 0 and lanes.arrivals[cell] > 0:
            new = max(lanes.arrivals[cell] * SHIFT_PER_ARRIVAL, TINY)
            _set_shift(run, cell, new, span, shift, lanes, books)


@chore
def end_arrivals(
    run: int, lane: int, span: Span, shift: Numbers, lanes: Stepper, books: Books
) -> None:
    """The threshold applies again to each species that had no arrivals in the last step."""
    for cell in range(lane, len(shift), LANES):
        if shift[cell] > 0 and not lanes.arrivals[cell] > 0:
            species, population = cell // LANES, population_at(lanes.now[cell], shift[cell])
            is_rounding = population < ROUNDING * shift[cell]
            if not is_rounding:
                books.extinction_time[run, species] = math.nan
            _set_shift(run, cell, 0.0, span, shift, lanes, books)
            if is_rounding or population < span.thresholds[species]:
                kill(run, cell, lanes.time[lane], span, lanes.now, lanes.alarm, books)


@helper
def weight_within(stage: int, share: float) -> float:
    terms = WITHIN[stage]
    return share * (terms[0] + share * (terms[1] + share * (terms[2] + share * terms[3])))


@routine
def within(now: Numbers, slopes: Numbers, cell: int, step: float, share: float) -> float:
    """x at a share of the step just tried."""
    change = 0.0
    for stage in range(STAGES):
        change += weight_within(stage, share) * slopes[stage, cell]
    return now[cell] + step * change


@chore
def _crossing(
    now: Numbers, slopes: Numbers, cell: int, step: float, level: float, high: float
) -> float:
    """The share of the step, up to `high`, at which x is just past a level (Illinois method)."""
    low, before = 0.0, now[cell] - level
    after = within(now, slopes, cell, step, high) - level
    for _ in range(60):
        if before * after >= 0 or abs(after) < 1e-13:
            return high if abs(after) <= abs(before) else low
        middle = (low * after - high * before) / (after - before)
        gap = within(now, slopes, cell, step, middle) - level
        if gap * after < 0:
            low, before = high, after
        else:
            before *= 0.5
        high, after = middle, gap
    return high


@chore
def first_dip(lane: int, lanes: Stepper) -> float:
    """The share of the step at which a species first turns back up from below its alarm, or 1."""
    first, step = 1.0, lanes.step[lane]
    for cell in range(lane, len(lanes.alarm), LANES):
        if lanes.alarm[cell] == -math.inf:
            continue
        share, width, lowest = 0.5, 1.0, math.inf
        while width > 1e-7:  # ever finer grids around the lowest point so far
            centre, width = share, width / _PROBES
            for probe in range(-_PROBES, _PROBES + 1):
                at = min(max(centre + probe * width, 0.0), 1.0)
                x = within(lanes.now, lanes.slopes, cell, step, at)
                if x < lowest:
                    share, lowest = at, x
            if share == 0.0 or share == 1.0:
                fall = lanes.slopes[0 if share == 0.0 else STAGES - 1, cell]
                if (fall >= 0) == (share == 0.0):  # that end is the lowest point
                    break
        if 0 < share < 0.999 and lowest < min(lanes.alarm[cell], lanes.now[cell]):
            first = min(first, share)
    return first


@chore
def first_crossing(lane: int, span: Span, shift: Numbers, lanes: Stepper) -> float:
    """The share of the step at which the first species passes its floor or the ceiling."""
    share, step, top = 1.0, lanes.step[lane], math.log(span.ceiling)
    for species in range(len(span.thresholds)):
        cell = species * LANES + lane
        x = lanes.trial[cell]
        if x > top:
            level, side = math.log(span.ceiling + shift[cell]), 1.0
        elif x < lanes.alarm[cell]:
            level, side = floor_level(span, species, shift[cell]), -1.0
        else:
            continue
        if side * (within(lanes.now, lanes.slopes, cell, step, share) - level) > 0:
            share = _crossing(lanes.now, lanes.slopes, cell, step, level, share)
    return max(share, TINY)


@chore
def note_crossings(
    run: int, lane: int, span: Span, shift: Numbers, lanes: Stepper, books: Books
) -> None:
    """Keep the books for `trial`, the state at which this lane's step ends."""
    step, share, top = lanes.step[lane], lanes.share[lane], math.log(span.ceiling) - 1e-10
    time = lanes.time[lane] + share * step
    for species in range(len(span.thresholds)):
        cell = species * LANES + lane
        x = lanes.trial[cell]
        if x > top and x > math.log(span.ceiling + shift[cell]) - 1e-10:
            stop(run, UNBOUNDED, time, species, books)
            top = x
        # Identical species fall together, whatever the rounding.
        if not x < lanes.alarm[cell] + 1e-10:
            continue
        level = quasi_level(span, books, run, species, shift[cell])
        if x < level + 1e-10:
            passed = _crossing(lanes.now, lanes.slopes, cell, step, level, share)
            books.quasi_extinction_time[run, species] = lanes.time[lane] + passed * step
        lanes.alarm[cell] = floor_level(span, species, shift[cell])
        if x < lanes.alarm[cell] + 1e-10:
            kill(run, cell, time, span, lanes.trial, lanes.alarm, books)
