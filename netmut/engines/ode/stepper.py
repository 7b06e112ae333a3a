"""An explicit Runge–Kutta stepper in which each lane has its own time, step and extinctions."""

import math

from netmut.community.dynamics.signs import SMALLEST_STATE
from netmut.engines.batch import COMPLETED, Outputs
from netmut.engines.formulas.rates import SMALL_STATE
from netmut.engines.ode.event_location import (
    begin_arrivals,
    dense_weight,
    end_arrivals,
    first_crossing,
    first_dip,
    record_crossings,
)
from netmut.engines.ode.flows import Flows, eval_slopes
from netmut.engines.ode.recording import (
    first_slopes,
    load_runs,
    record_rates,
    record_step,
    store_runs,
)
from netmut.engines.ode.regional import (
    end_rare_species,
    first_regional_loss,
    lanes_below,
    record_regional_falls,
)
from netmut.engines.ode.rhs import Equations
from netmut.engines.ode.state import SAME_TIME, STEPPING, STIFF, STUCK, Progress, Span, Workspace
from netmut.engines.ode.tableau import ERROR, STAGES, TIMES, WEIGHTS
from netmut.engines.simd.compiling import cold, inline, kernel
from netmut.engines.simd.lanes import (
    LANES,
    Integers,
    Numbers,
    bits,
    larger,
    load,
    magnitude,
    multiply_add,
    smaller,
    splat,
    store,
    where,
)
from netmut.engines.timeline import Conditions

STEPS_PER_CHECK = 250  # between checks of whether a run is making progress
GIVE_UP_STEPS = 1e9  # further steps
# Over a kink, such as abs(r_eff) at 0, the true error can be this many times its estimate.
_KINK_FACTOR, _KINK_ERROR = 40.0, 3.0


@inline
def _stage_state(stage: int, work: Workspace) -> None:
    """Put the state at which a stage is taken into `trial`."""
    rows, step, slopes = len(work.x) // LANES, load(work.step, 0), work.slopes
    for row in range(rows):
        change = load(slopes, row) * WEIGHTS[stage, 0]
        for earlier in range(1, stage):
            change = multiply_add(
                load(slopes, earlier * rows + row), WEIGHTS[stage, earlier], change
            )
        store(work.trial, row, multiply_add(change, step, load(work.x, row)))


@inline
def _try_step(
    span: Span, equations: Equations, flows: Flows | None, work: Workspace
) -> tuple[int, int]:
    """Fill `trial` and `error`.

    Returns, as bits, the lanes in which a threshold is crossed by the step's end, and those in
    which a species may dip below its trigger and rise again within the step.
    """
    rows, size, step = len(work.x) // LANES, len(span.thresholds), load(work.step, 0)
    for stage in range(1, STAGES):
        _stage_state(stage, work)
        store(equations.times, 0, multiply_add(step, TIMES[stage], load(work.time, 0)))
        eval_slopes(equations, flows, work.trial, work.slopes[stage])
        for species in range(size if equations.formulas.arrivals else 0):
            so_far = load(work.arrivals, species) if stage > 1 else splat(0.0)
            store(work.arrivals, species, larger(so_far, load(equations.arrivals, species)))
    worst, undefined, top = splat(0.0), splat(0.0), math.log(span.ceiling)
    triggered = dipping = 0
    for row in range(rows):
        error, x = splat(0.0), load(work.trial, row)
        falling = rising = splat(0.0)
        for stage in range(STAGES):
            slope = load(work.slopes, stage * rows + row)
            error = multiply_add(slope, ERROR[stage], error)
            falling, rising = smaller(falling, slope), larger(rising, slope)
        if row < size:
            trigger = load(work.trigger, row)
            triggered |= bits((x < trigger) | (x > top))
            in_reach = multiply_add(falling, step, load(work.x, row)) < trigger
            dipping |= bits(in_reach & (rising > 0.0))
        elif equations.structure.state_floors[row - size] <= 0:
            error = error / (magnitude(x) + SMALL_STATE)
        worst, undefined = larger(worst, magnitude(error)), multiply_add(error, 0.0, undefined)
    store(work.error, 0, (worst + undefined) * step * (1 / span.tolerance))
    return triggered, dipping


@inline
def _arrivals_switching(equations: Equations, work: Workspace) -> tuple[int, int]:
    """As bits, the lanes in which some species' arrivals begin in this step, and have ended."""
    beginning = ended = 0
    for species in range(len(work.arrivals) // LANES if equations.formulas.arrivals else 0):
        shift, flux = load(equations.shift, species), load(work.arrivals, species)
        beginning |= bits((magnitude(shift) <= 0.0) & (flux > 0.0))
        ended |= bits((shift > 0.0) & (flux <= 0.0))
    return beginning, ended


@inline
def _truncate_step(work: Workspace) -> None:
    """Move `trial` back to each lane's fraction `theta` of the step."""
    rows, cut = len(work.x) // LANES, load(work.theta, 0) < 1.0
    for stage in range(STAGES):
        for lane in range(LANES):
            work.weights[stage, lane] = work.step[lane] * dense_weight(stage, work.theta[lane])
    for row in range(rows):
        change = splat(0.0)
        for stage in range(STAGES):
            slope = load(work.slopes, stage * rows + row)
            change = multiply_add(slope, load(work.weights, stage), change)
        store(work.trial, row, where(cut, load(work.x, row) + change, load(work.trial, row)))


@inline
def _accept_step(span: Span, populations: Numbers, floors: Numbers, work: Workspace) -> None:
    rows, size, accept = len(work.x) // LANES, len(span.thresholds), load(work.theta, 0) > 0.0
    for row in range(rows):
        x = load(work.trial, row)
        if row >= size and floors[row - size] <= 0:
            x = larger(x, floors[row - size])
            x = where(magnitude(x) < SMALLEST_STATE, 0.0, x)
        store(work.x, row, where(accept, x, load(work.x, row)))
        last = load(work.slopes, (STAGES - 1) * rows + row)
        store(work.slopes, row, where(accept, last, load(work.slopes, row)))
    for row in range(size * (not span.timed)):
        low, high, population = (
            load(work.lowest, row),
            load(work.highest, row),
            load(populations, row),
        )
        store(work.lowest, row, where(accept, smaller(low, population), low))
        store(work.highest, row, where(accept, larger(high, population), high))


@cold
def _is_stiff(lane: int, slopes: Numbers) -> bool:
    """Whether stability, not accuracy, holds the step down (Hairer & Wanner 1996, IV.2)."""
    slope_gap, state_gap = 0.0, 0.0
    for cell in range(lane, slopes.shape[1], LANES):
        gap = 0.0
        for stage in range(STAGES - 1):
            gap += (WEIGHTS[6, stage] - WEIGHTS[5, stage]) * slopes[stage, cell]
        slope_gap += (slopes[6, cell] - slopes[5, cell]) ** 2
        state_gap += gap**2
    return slope_gap > 2.0 * state_gap


@inline
def _control_step(run: int, lane: int, span: Span, work: Workspace, progress: Progress) -> bool:
    """Whether to accept a lane's step. Sets the next step size, and flags a stiff or stuck run."""
    error, step, time = work.error[lane], work.step[lane], work.time[lane]
    if time < progress.kink_until[run]:
        error *= _KINK_FACTOR
    elif error > _KINK_ERROR and span.timed and time > 0:
        progress.kink_until[run] = time + step
    accepted = error <= 1.0
    if accepted:  # Gustafsson's controller, which stays calm at the edge of stability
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
    elif not progress.steps[run] % STEPS_PER_CHECK:
        needed = (span.horizon - time) * STEPS_PER_CHECK / (time - progress.last_check[run])
        progress.last_check[run] = time
        if needed > span.step_budget and (needed > GIVE_UP_STEPS or _is_stiff(lane, work.slopes)):
            progress.status[run] = STIFF
    return accepted


@inline
def _choose_steps(
    runs: Integers, span: Span, work: Workspace, progress: Progress, outputs: Outputs
) -> bool:
    """Says whether any lane has further to go."""
    any_active = False
    store(work.step, 0, splat(0.0))
    for lane in range(len(runs)):
        run = runs[lane]
        if outputs.outcome[run] != COMPLETED or progress.status[run] != STEPPING:
            continue
        if not progress.step_size[run]:
            fastest = 1e-2
            for cell in range(lane, len(work.x), LANES):
                fastest = max(fastest, abs(work.slopes[0, cell]))
            progress.step_size[run] = max(span.tolerance**0.2 / fastest, 4e-15 * work.time[lane])
        work.step[lane] = min(progress.step_size[run], span.end - work.time[lane])
        any_active |= work.step[lane] > 0
    return any_active


@cold
def _record_totals(
    run: int,
    lane: int,
    span: Span,
    equations: Equations,
    flows: Flows,
    work: Workspace,
    outputs: Outputs,
) -> None:
    time = work.time[lane] + work.theta[lane] * work.step[lane]
    record_regional_falls(run, lane, equations, flows, work)
    end_rare_species(run, lane, time, work.trial, span, equations, flows, work, outputs)


@inline
def _step(
    runs: Integers,
    span: Span,
    equations: Equations,
    flows: Flows | None,
    work: Workspace,
    progress: Progress,
    outputs: Outputs,
) -> None:
    triggered, dipping = _try_step(span, equations, flows, work)
    if flows is not None:
        triggered |= lanes_below(equations, flows)
    beginning, ended = _arrivals_switching(equations, work)
    shift, crossed, shifted = equations.shift, 0, False
    store(work.theta, 0, splat(0.0))
    for lane in range(len(runs)):
        run = runs[lane]
        if not work.step[lane] > 0:
            continue
        # In these two cases an accurate step is tried again: with the arrivals, or up to the dip.
        if beginning >> lane & 1 and work.error[lane] <= 1.0:
            begin_arrivals(run, lane, span, shift, work, outputs)
            shifted = True
            continue
        if dipping >> lane & 1 and work.error[lane] <= 1.0:
            dip = first_dip(lane, work)
            if dip < 1.0:
                progress.step_size[run] = dip * work.step[lane]
                continue
        if not _control_step(run, lane, span, work, progress):
            continue
        work.theta[lane] = 1.0
        if triggered >> lane & 1:
            crossed |= 1 << lane
            if span.timed:
                work.theta[lane] = first_crossing(lane, span, shift, work)
                if flows is not None:
                    work.theta[lane] = first_regional_loss(lane, equations, flows, work)
        record, reached = progress.recorded[run], work.time[lane] + work.step[lane]
        if record < len(span.clock) and span.clock[record] < reached - SAME_TIME:
            record_step(run, lane, span, equations, work, progress, outputs)
    if crossed and span.timed:
        _truncate_step(work)
    for lane in range(len(runs)):
        if crossed >> lane & 1:
            record_crossings(runs[lane], lane, span, shift, work, outputs)
            if flows is not None:
                _record_totals(runs[lane], lane, span, equations, flows, work, outputs)
        if work.theta[lane] == 1.0 and work.step[lane] == span.end - work.time[lane]:
            work.time[lane] = span.end
        else:
            work.time[lane] += work.theta[lane] * work.step[lane]
    _accept_step(span, equations.block.populations, equations.structure.state_floors, work)
    for lane in range(len(runs) if ended else 0):
        if ended >> lane & 1 and work.theta[lane] > 0:
            end_arrivals(runs[lane], lane, span, shift, work, outputs)
            shifted = True
    if crossed or shifted:  # the other lanes get the very slopes that they had
        first_slopes(runs, span, equations, flows, work, outputs)


@kernel
def integrate(
    all_runs: Integers,
    max_steps: int,
    first_record: int,
    span: Span,
    conditions: Conditions,
    equations: Equations,
    flows: Flows | None,
    work: Workspace,
    progress: Progress,
    outputs: Outputs,
) -> bool:
    """Take these runs to the end of the span, or as far as they can go.

    After `max_steps` steps it returns False, and the same call then carries on.
    """
    cursor = work.cursor
    while cursor[0] < len(all_runs):
        runs = all_runs[cursor[0] : cursor[0] + LANES]
        if not cursor[1]:
            load_runs(runs, span, conditions, equations, flows, work, progress, outputs)
            cursor[1] = 1
        while _choose_steps(runs, span, work, progress, outputs):
            if max_steps <= 0:
                return False
            _step(runs, span, equations, flows, work, progress, outputs)
            max_steps -= 1
        store_runs(runs, span, equations, work, progress, outputs)
        record_rates(runs, first_record, span, equations, work, progress, outputs)
        cursor[0], cursor[1] = cursor[0] + LANES, 0
    return True
