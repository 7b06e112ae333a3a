"""An explicit Runge–Kutta stepper in which each lane has its own time, step and extinctions."""

import math

from netmut.community.signs import SMALLEST_STATE
from netmut.engines.batch import COMPLETED, Books
from netmut.engines.formulas.rates import SMALL_STATE
from netmut.engines.ode.bookkeeping import begin, finish, first_slopes, record_rates, record_within
from netmut.engines.ode.event_location import (
    begin_arrivals,
    end_arrivals,
    first_crossing,
    first_dip,
    note_crossings,
    weight_within,
)
from netmut.engines.ode.slopes import Equations, find_slopes
from netmut.engines.ode.state import SAME_TIME, STEPPING, STIFF, STUCK, Progress, Span, Stepper
from netmut.engines.ode.tableau import ERROR, STAGES, TIMES, WEIGHTS
from netmut.engines.timeline import Conditions
from netmut.engines.vectors.compiling import chore, helper, kernel
from netmut.engines.vectors.lanes import (
    LANES,
    Integers,
    Numbers,
    bits,
    larger,
    load,
    magnitude,
    multiply_add,
    smaller,
    spread,
    store,
    where,
)

STEPS_PER_LOOK = 250  # at whether a run is getting anywhere
HOPELESS = 1e9  # further steps
# Over a kink, such as abs(r_eff) at 0, the true error can be this many times its estimate.
_OVER_A_KINK, _BADLY = 40.0, 3.0


@helper
def _combine(stage: int, lanes: Stepper) -> None:
    """Put the state at which a stage is taken into `trial`."""
    rows, step, slopes = len(lanes.now) // LANES, load(lanes.step, 0), lanes.slopes
    for row in range(rows):
        change = load(slopes, row) * WEIGHTS[stage, 0]
        for earlier in range(1, stage):
            change = multiply_add(
                load(slopes, earlier * rows + row), WEIGHTS[stage, earlier], change
            )
        store(lanes.trial, row, multiply_add(change, step, load(lanes.now, row)))


@helper
def _try_step(span: Span, equations: Equations, lanes: Stepper) -> tuple[int, int]:
    """Fill `trial` and `error`.

    Returns, as bits, the lanes in which something needs noting at the step's end, and those in
    which a species may dip below its alarm and rise again within the step.
    """
    rows, size, step = len(lanes.now) // LANES, len(span.thresholds), load(lanes.step, 0)
    for stage in range(1, STAGES):
        _combine(stage, lanes)
        store(equations.times, 0, multiply_add(step, TIMES[stage], load(lanes.time, 0)))
        find_slopes(equations, lanes.trial, lanes.slopes[stage])
        for species in range(size if equations.formulas.arrivals else 0):
            so_far = load(lanes.arrivals, species) if stage > 1 else spread(0.0)
            store(lanes.arrivals, species, larger(so_far, load(equations.arrivals, species)))
    worst, undefined, top = spread(0.0), spread(0.0), math.log(span.ceiling)
    alarmed = dipping = 0
    for row in range(rows):
        error, x = spread(0.0), load(lanes.trial, row)
        falling = rising = spread(0.0)
        for stage in range(STAGES):
            slope = load(lanes.slopes, stage * rows + row)
            error = multiply_add(slope, ERROR[stage], error)
            falling, rising = smaller(falling, slope), larger(rising, slope)
        if row < size:
            alarm = load(lanes.alarm, row)
            alarmed |= bits((x < alarm) | (x > top))
            in_reach = multiply_add(falling, step, load(lanes.now, row)) < alarm
            dipping |= bits(in_reach & (rising > 0.0))
        elif equations.structure.state_floors[row - size] <= 0:
            error = error / (magnitude(x) + SMALL_STATE)
        worst, undefined = larger(worst, magnitude(error)), multiply_add(error, 0.0, undefined)
    store(lanes.error, 0, (worst + undefined) * step * (1 / span.tolerance))
    return alarmed, dipping


@helper
def _arrivals_switching(equations: Equations, lanes: Stepper) -> tuple[int, int]:
    """As bits, the lanes in which some species' arrivals begin in this step, and have ended."""
    beginning = ended = 0
    for species in range(len(lanes.arrivals) // LANES if equations.formulas.arrivals else 0):
        shift, flux = load(equations.shift, species), load(lanes.arrivals, species)
        beginning |= bits((magnitude(shift) <= 0.0) & (flux > 0.0))
        ended |= bits((shift > 0.0) & (flux <= 0.0))
    return beginning, ended


@helper
def _cut_short(lanes: Stepper) -> None:
    """Move `trial` back to each lane's share of the step."""
    rows, cut = len(lanes.now) // LANES, load(lanes.share, 0) < 1.0
    for stage in range(STAGES):
        for lane in range(LANES):
            lanes.weights[stage, lane] = lanes.step[lane] * weight_within(stage, lanes.share[lane])
    for row in range(rows):
        change = spread(0.0)
        for stage in range(STAGES):
            slope = load(lanes.slopes, stage * rows + row)
            change = multiply_add(slope, load(lanes.weights, stage), change)
        store(lanes.trial, row, where(cut, load(lanes.now, row) + change, load(lanes.trial, row)))


@helper
def _keep_step(span: Span, populations: Numbers, floors: Numbers, lanes: Stepper) -> None:
    rows, size, kept = len(lanes.now) // LANES, len(span.thresholds), load(lanes.share, 0) > 0.0
    for row in range(rows):
        x = load(lanes.trial, row)
        if row >= size and floors[row - size] <= 0:
            x = larger(x, floors[row - size])
            x = where(magnitude(x) < SMALLEST_STATE, 0.0, x)
        store(lanes.now, row, where(kept, x, load(lanes.now, row)))
        last = load(lanes.slopes, (STAGES - 1) * rows + row)
        store(lanes.slopes, row, where(kept, last, load(lanes.slopes, row)))
    for row in range(size * (not span.timed)):
        low, high, population = (
            load(lanes.lowest, row),
            load(lanes.highest, row),
            load(populations, row),
        )
        store(lanes.lowest, row, where(kept, smaller(low, population), low))
        store(lanes.highest, row, where(kept, larger(high, population), high))


@chore
def _is_stiff(lane: int, slopes: Numbers) -> bool:
    """Whether stability, not accuracy, holds the step down (Hairer & Wanner 1996, IV.2)."""
    apart, moved = 0.0, 0.0
    for cell in range(lane, slopes.shape[1], LANES):
        gap = 0.0
        for stage in range(STAGES - 1):
            gap += (WEIGHTS[6, stage] - WEIGHTS[5, stage]) * slopes[stage, cell]
        apart += (slopes[6, cell] - slopes[5, cell]) ** 2
        moved += gap**2
    return apart > 2.0 * moved


@helper
def _judge(run: int, lane: int, span: Span, lanes: Stepper, progress: Progress) -> bool:
    """Whether to keep a lane's step. Chooses the next, and gives up on a run that crawls."""
    error, step, time = lanes.error[lane], lanes.step[lane], lanes.time[lane]
    if time < progress.wary_until[run]:
        error *= _OVER_A_KINK
    elif error > _BADLY and span.timed and time > 0:
        progress.wary_until[run] = time + step
    kept = error <= 1.0
    if kept:  # Gustafsson's controller, which stays calm at the edge of stability
        error = max(error, 1e-8)
        factor = 0.9 * math.exp(0.04 * progress.last_error[run] - 0.17 * math.log(error))
        progress.last_error[run] = math.log(max(error, 1e-4))
        if step >= progress.step_size[run] or factor < 1:  # not if the span's end cut it short
            progress.step_size[run] = step * min(factor, 8.0)
    else:
        progress.step_size[run] = step * (max(0.9 * error**-0.2, 0.2) if error < 1e9 else 0.1)
    progress.steps[run] += 1
    if progress.step_size[run] < 1e-15 * max(time, 1e-200):
        progress.status[run] = STUCK
    elif not progress.steps[run] % STEPS_PER_LOOK:
        needed = (span.horizon - time) * STEPS_PER_LOOK / (time - progress.last_look[run])
        progress.last_look[run] = time
        if needed > span.patience and (needed > HOPELESS or _is_stiff(lane, lanes.slopes)):
            progress.status[run] = STIFF
    return kept


@helper
def _choose_steps(
    runs: Integers, span: Span, lanes: Stepper, progress: Progress, books: Books
) -> bool:
    """Says whether any lane has further to go."""
    going = False
    store(lanes.step, 0, spread(0.0))
    for lane in range(len(runs)):
        run = runs[lane]
        if books.outcome[run] != COMPLETED or progress.status[run] != STEPPING:
            continue
        if not progress.step_size[run]:
            fastest = 1e-2
            for cell in range(lane, len(lanes.now), LANES):
                fastest = max(fastest, abs(lanes.slopes[0, cell]))
            progress.step_size[run] = max(span.tolerance**0.2 / fastest, 4e-15 * lanes.time[lane])
        lanes.step[lane] = min(progress.step_size[run], span.end - lanes.time[lane])
        going |= lanes.step[lane] > 0
    return going


@helper
def _step(
    runs: Integers,
    span: Span,
    equations: Equations,
    lanes: Stepper,
    progress: Progress,
    books: Books,
) -> None:
    alarmed, dipping = _try_step(span, equations, lanes)
    beginning, ended = _arrivals_switching(equations, lanes)
    shift, noted, shifted = equations.shift, 0, False
    store(lanes.share, 0, spread(0.0))
    for lane in range(len(runs)):
        run = runs[lane]
        if not lanes.step[lane] > 0:
            continue
        # In these two cases an accurate step is tried again: with the arrivals, or up to the dip.
        if beginning >> lane & 1 and lanes.error[lane] <= 1.0:
            begin_arrivals(run, lane, span, shift, lanes, books)
            shifted = True
            continue
        if dipping >> lane & 1 and lanes.error[lane] <= 1.0:
            dip = first_dip(lane, lanes)
            if dip < 1.0:
                progress.step_size[run] = dip * lanes.step[lane]
                continue
        if not _judge(run, lane, span, lanes, progress):
            continue
        lanes.share[lane] = 1.0
        if alarmed >> lane & 1:
            noted |= 1 << lane
            if span.timed:
                lanes.share[lane] = first_crossing(lane, span, shift, lanes)
        record, reached = progress.recorded[run], lanes.time[lane] + lanes.step[lane]
        if record < len(span.clock) and span.clock[record] < reached - SAME_TIME:
            record_within(run, lane, span, equations, lanes, progress, books)
    if noted and span.timed:
        _cut_short(lanes)
    for lane in range(len(runs)):
        if noted >> lane & 1:
            note_crossings(runs[lane], lane, span, shift, lanes, books)
        if lanes.share[lane] == 1.0 and lanes.step[lane] == span.end - lanes.time[lane]:
            lanes.time[lane] = span.end
        else:
            lanes.time[lane] += lanes.share[lane] * lanes.step[lane]
    _keep_step(span, equations.block.populations, equations.structure.state_floors, lanes)
    for lane in range(len(runs) if ended else 0):
        if ended >> lane & 1 and lanes.share[lane] > 0:
            end_arrivals(runs[lane], lane, span, shift, lanes, books)
            shifted = True
    if noted or shifted:  # the other lanes get the very slopes that they had
        first_slopes(runs, span, equations, lanes, books)


@kernel
def integrate(
    all_runs: Integers,
    effort: int,
    first_record: int,
    span: Span,
    conditions: Conditions,
    equations: Equations,
    lanes: Stepper,
    progress: Progress,
    books: Books,
) -> bool:
    """Take these runs to the end of the span, or as far as they can go.

    After `effort` steps it returns False, and the same call then carries on.
    """
    cursor = lanes.cursor
    while cursor[0] < len(all_runs):
        runs = all_runs[cursor[0] : cursor[0] + LANES]
        if not cursor[1]:
            begin(runs, span, conditions, equations, lanes, progress, books)
            cursor[1] = 1
        while _choose_steps(runs, span, lanes, progress, books):
            if effort <= 0:
                return False
            _step(runs, span, equations, lanes, progress, books)
            effort -= 1
        finish(runs, span, equations, lanes, progress, books)
        record_rates(runs, first_record, span, equations, lanes, progress, books)
        cursor[0], cursor[1] = cursor[0] + LANES, 0
    return True
