"""The one place that decides each species' fate, and how a run ended.

Every sentence, table and figure about who survives is a view of a Verdict.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from netmut.community.evaluation import formula_values, starting_state
from netmut.community.variants import Variants
from netmut.engines.batch import COMPLETED, Batch
from netmut.engines.ode.settling import CYCLES, MOVING, SETTLED, Settled, settle, untimed
from netmut.engines.ode.slopes import TINY
from netmut.engines.ode.solving import Solver
from netmut.engines.timeline import Timeline
from netmut.scenario.events import Add, Change
from netmut.scenario.schema import Run

_TOLERANCE = 1e-5  # of the look ahead, which only has to see a change of 1%
_LEAST_YEARS_AHEAD = 50.0
_STILL = 0.01


class Fate(IntEnum):
    SURVIVING, DECLINING, LOST, INFLOW, NOT_ARRIVED, NEVER_PRESENT, UNLINKED, UNKNOWN = range(8)


FATE_WORDS = (
    "surviving",
    "declining",
    "lost",
    "kept alive only by inflow",
    "not yet arrived",
    "never present",
    "no recorded link",
    "unknown: the run stopped",
)
COUNTED_APART = (Fate.NOT_ARRIVED, Fate.NEVER_PRESENT, Fate.UNLINKED)
STOPPED = "stopped"
_TRICKLE = 1e-3  # of a population, a year


def in_words(fates: np.ndarray) -> np.ndarray:
    return np.array(FATE_WORDS, dtype=object)[fates]


@dataclass(frozen=True)
class Verdict:
    fates: np.ndarray  # (run, species)
    course: np.ndarray  # by run: SETTLED, CYCLES, MOVING, or what stopped it

    @property
    def standing(self) -> np.ndarray:
        """Who is there on its own feet. One that only inflow keeps alive counts as lost."""
        return self.fates <= Fate.DECLINING


def fates_of(variants: Variants, run: Run, final: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """What the last populations tell without looking ahead: nobody is declining yet."""
    community = variants.community
    fates = np.where(final > 0, Fate.SURVIVING, Fate.LOST).astype(np.int8)
    awaited = np.zeros(community.size, dtype=bool)
    for event in community.events:
        if (
            isinstance(event, Add)
            and event.amount
            and event.at > run.years
            or isinstance(event, Change)
            and event.parameter == "inflow"
            and event.start >= run.years
        ):
            awaited |= community.chosen(event)
    fates[absent] = Fate.NEVER_PRESENT
    fates[:, community.unlinked] = Fate.UNLINKED
    fates[absent & awaited] = Fate.NOT_ARRIVED
    return fates


def at_rest(variants: Variants, run: Run) -> tuple[Verdict, Settled]:
    """The verdict on where the ODE leads."""
    end = settle(variants, run)
    absent = (variants.initial == 0) & (end.populations == 0) & ~variants.receives()
    fates = fates_of(variants, run, end.populations, absent)
    fed = _lost_without_inflow(variants.starting_at(end.populations, end.state), run)
    fates[fed & (fates == Fate.SURVIVING)] = Fate.INFLOW
    fates[end.stopped[:, None] & ~np.isin(fates, COUNTED_APART)] = Fate.UNKNOWN
    return Verdict(fates, end.outcome), end


def _lost_without_inflow(now: Variants, run: Run) -> np.ndarray:
    if not now.receives().any():
        return np.zeros((len(now), now.community.size), dtype=bool)
    # A trickle into a large population only moves a tipping point a little. It keeps nobody alive.
    state = starting_state(now) if now.state is None else now.state
    arrivals = formula_values(now, "arrivals", now.initial, state)
    fed = arrivals > _TRICKLE * now.initial
    if not fed.any():
        return fed
    closed = settle(now.closed_to(fed), run)
    return (closed.populations == 0) & ~closed.stopped[:, None]


def years_ahead(variants: Variants, run: Run) -> float:
    """How much further a run is carried to see who is declining: as long again, or more."""
    community = variants.community
    recurs = community.noise or any(event.every for event in community.events)
    return run.years if recurs else max(run.years, _LEAST_YEARS_AHEAD)


def at_end(
    variants: Variants,
    run: Run,
    final: np.ndarray,
    state: np.ndarray,
    absent: np.ndarray,
    trend: bool = True,
) -> Verdict:
    """The verdict on runs that reached their last year. Without `trend`, none is declining.

    The ODE carries each on from there, under the events that have begun and with no new ones.
    So neither the records nor the noise of the last few years decide who is declining.
    """
    fates, course = fates_of(variants, run, final, absent), np.full(len(final), MOVING, object)
    inflow = variants.receives().any()
    if not (len(final) and (trend or inflow)):
        return Verdict(fates, course)
    ahead = years_ahead(variants, run)
    later = untimed(run, _TOLERANCE, run.years + ahead).model_copy(update={"solver": "auto"})
    begun = _begun(variants, run.years).starting_at(final, state)
    timeline = Timeline(begun, later, pauses=(run.years, run.years + ahead / 2))
    for time in timeline.boundaries:
        if time <= timeline.snap(run.years):
            timeline.enter(time, None)
    now, present = timeline.held(run.years), fates == Fate.SURVIVING
    falling = np.zeros(final.shape, dtype=bool)
    if trend:
        falling, course = _look_ahead(timeline, run.years, ahead)
    if inflow:
        fed = present & _lost_without_inflow(now, later)
        if (fed & ~now.receives()).any():  # it may be doomed with the inflow too
            fed &= now.receives() | (settle(now, later).populations > 0)
        trace = final < variants.community.thresholds(run.extinction_threshold)
        fates[fed & (trace | ~falling)] = Fate.INFLOW
    fates[falling & (fates == Fate.SURVIVING)] = Fate.DECLINING
    return Verdict(fates, course)


def _begun(variants: Variants, years: float) -> Variants:
    events = variants.community.events
    begun = [
        k for k, e in enumerate(events) if (e.start if isinstance(e, Change) else e.at) <= years
    ]
    # A later event is put off and not dropped, so that the others keep their random numbers.
    never = tuple(
        event if k in begun else event.model_copy(update={"at": 1e30, "start": 1e30, "until": None})
        for k, event in enumerate(events)
    )
    return replace(variants, community=variants.community.with_values(events=never))


def _look_ahead(timeline: Timeline, years: float, ahead: float) -> tuple[np.ndarray, np.ndarray]:
    """Who dies out or is still falling in the second half of the years ahead, and the course."""
    batch = Batch.starting(np.zeros(0), timeline.variants)
    solver = Solver(timeline, batch, timed=False)
    edges = [time for time in timeline.boundaries if time >= timeline.snap(years)]
    progress, first_low, first_high = solver.progress, batch.initial, batch.initial
    for start, end in zip(edges, edges[1:], strict=False):
        if start > edges[0]:
            timeline.enter(start, batch)
        if start == timeline.snap(years + ahead / 2):
            first_low, first_high = progress.lowest.copy(), progress.highest.copy()
            solver.reset_extremes()
        solver.advance(start, end)
    low, high, now = progress.lowest, progress.highest, batch.initial
    kept = 0.5 if timeline.community.noise else 1 - _STILL  # a few bad years are no trend
    falling = (high < kept * first_high) & (low < kept * first_low) & (batch.final < now)
    falling |= batch.final <= TINY
    completed = batch.outcome == COMPLETED
    lowest, highest = np.minimum(low, first_low), np.maximum(high, first_high)
    resting = np.all(
        (highest - lowest <= _STILL * highest) & (batch.final > TINY) | (now == 0), axis=1
    )
    differs = np.abs(low - first_low) + np.abs(high - first_high)
    repeats = np.all(differs <= 0.05 * (high - low) + 1e-3 * high, axis=1)
    repeats &= ~np.any(falling & (now > 0), axis=1) & np.any(high - low > _STILL * high, axis=1)
    course = np.select([~completed, resting, repeats], [MOVING, SETTLED, CYCLES], MOVING)
    return falling & completed[:, None], course
