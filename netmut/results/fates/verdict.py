"""The one place that decides each species' fate, and how a run ended.

Every sentence, table and figure about who survives is a view of a Verdict.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from netmut.community.community import Community
from netmut.community.dynamics.inflow import fed_from_outside, without_inflow
from netmut.community.variants import Variants
from netmut.engines.batch import COMPLETED, Batch
from netmut.engines.ode.steady_state import SteadyState, settle
from netmut.results.fates.look_ahead import Outlook, is_significantly_negative, look_ahead
from netmut.scenario.events import Add, Change
from netmut.scenario.schema import Run

_MIN_HELD_SHARE = 0.1  # if inflow holds a species below this share of its number, it is declining


class Fate(IntEnum):
    """Results store these numbers, so a new fate goes last."""

    SURVIVING, DECLINING, LOST, INFLOW, NOT_ARRIVED, NEVER_PRESENT, UNLINKED, UNKNOWN = range(8)
    UNDETERMINED, MANAGED = 8, 9


FATE_LABELS = (
    "surviving",
    "declining",
    "lost",
    "kept alive only by inflow",
    "not yet arrived",
    "never present",
    "no recorded link",
    "unknown: the run stopped",
    "undetermined",
    "managed",
)
PRESENT = (Fate.SURVIVING, Fate.DECLINING, Fate.INFLOW, Fate.UNDETERMINED)
FRAIL = (Fate.DECLINING, Fate.INFLOW, Fate.UNDETERMINED)
UNCOUNTED = (Fate.NOT_ARRIVED, Fate.NEVER_PRESENT, Fate.UNLINKED, Fate.MANAGED)
STOPPED = "stopped"


def fate_labels(fates: np.ndarray) -> np.ndarray:
    return np.array(FATE_LABELS, dtype=object)[fates]


def is_self_sustaining(fates: np.ndarray) -> np.ndarray:
    """A mask of the species that are present, and not only because of inflow."""
    return np.isin(fates, PRESENT) & (fates != Fate.INFLOW)


def has_collapsed(community: Community, fates: np.ndarray) -> np.ndarray:
    """Whether no linked plant and pollinator both sustain themselves. Every command asks this."""
    return ~community.region.last_pair(is_self_sustaining(fates))


def modal_fate(fates: np.ndarray) -> np.ndarray:
    """The commonest along the first axis."""
    return np.stack([(fates == fate).sum(axis=0) for fate in Fate]).argmax(axis=0)


@dataclass(frozen=True)
class Verdict:
    fates: np.ndarray  # (run, species)
    course: np.ndarray  # by run: SETTLED, CYCLES, MOVING, or what stopped it
    outlook: Outlook | None = None

    @property
    def self_sustaining(self) -> np.ndarray:
        return is_self_sustaining(self.fates)

    def majority_fates(self) -> np.ndarray:
        """By species, its fate in most of the runs that end with it."""
        present = np.isin(self.fates, PRESENT)
        count = present.sum(axis=0)
        majority = {fate: 2 * np.sum(self.fates == fate, axis=0) > count for fate in PRESENT}
        frail = 2 * np.isin(self.fates, FRAIL).sum(axis=0) > count
        declining = majority[Fate.DECLINING]
        if self.outlook:  # together, the runs may show a trend that none shows alone
            growth = np.ma.array(self.outlook.growth, mask=~present)
            moments = (growth.mean(axis=0).filled(0), growth.var(axis=0).filled(0))
            declining = declining | (frail & is_significantly_negative(*moments, count))
        return np.select(
            [majority[Fate.INFLOW], declining, frail],
            [Fate.INFLOW, Fate.DECLINING, Fate.UNDETERMINED],
            Fate.SURVIVING,
        )


def basic_fates(variants: Variants, run: Run, final: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """Fates from the final populations alone. Without a look-ahead, none is DECLINING.

    A fate is regional, and so are `final` and `absent`.
    """
    community = variants.community.region
    fates = np.where(final > 0, Fate.SURVIVING, Fate.LOST).astype(np.int8)
    awaited = np.zeros(community.size, dtype=bool)
    for event in community.events:
        is_added_later = isinstance(event, Add) and event.amount and event.at > run.years
        is_inflow = isinstance(event, Change) and event.parameter == "inflow"
        if is_added_later or (is_inflow and event.start >= run.years):
            awaited |= community.target_mask(event)
    fates[:, community.managed] = Fate.MANAGED
    fates[absent] = Fate.NEVER_PRESENT
    fates[:, community.unlinked] = Fate.UNLINKED
    fates[absent & awaited] = Fate.NOT_ARRIVED
    return fates


def at_steady_state(variants: Variants, run: Run) -> tuple[Verdict, SteadyState]:
    """The verdict on where the ODE leads."""
    end = settle(variants, run)
    regional = variants.community.regional
    absent = ~regional((variants.initial > 0) | (end.populations > 0) | variants.may_have_inflow())
    fates = basic_fates(variants, run, regional(end.populations), absent)
    if variants.may_have_inflow().any():
        settled = variants.starting_at(end.populations, end.state)
        if (fed := fed_from_outside(settled, end.populations, end.state)).any():
            settled, fed = without_inflow(settled, fed)
            closed = settle(settled.closed_to(fed), run)
            lost = (regional(closed.populations) == 0) & ~closed.stopped[:, None]
            fates[lost & (fates == Fate.SURVIVING)] = Fate.INFLOW
    fates[end.stopped[:, None] & ~np.isin(fates, UNCOUNTED)] = Fate.UNKNOWN
    return Verdict(fates, end.outcome), end


def at_last_year(
    variants: Variants, run: Run, final: np.ndarray, state: np.ndarray, absent: np.ndarray
) -> Verdict:
    """The verdict on runs that reached their last year, from how they would go on.

    `final` is by patch, and `absent` is regional.
    """
    community, totals = variants.community, variants.community.regional(final)
    fates = basic_fates(variants, run, totals, absent)
    present, outlook = fates == Fate.SURVIVING, look_ahead(variants, run, final, state)
    fates[present & outlook.undetermined] = Fate.UNDETERMINED
    fates[present & outlook.declining] = Fate.DECLINING
    has_inflow = variants.may_have_inflow().any()
    if has_inflow and (fed := fed_from_outside(variants, outlook.lowest, state)).any():
        unfed, fed = without_inflow(variants, fed)
        closed = look_ahead(unfed, run, final, state, closed=fed)
        sustained = ~outlook.declining & (outlook.highest >= _MIN_HELD_SHARE * totals)
        is_trace = totals < community.region.thresholds(run.extinction_threshold)
        fates[(fates == Fate.SURVIVING) & closed.undetermined] = Fate.UNDETERMINED
        fates[present & closed.declining] = Fate.DECLINING
        fates[present & closed.declining & (sustained | is_trace)] = Fate.INFLOW
    return Verdict(fates, outlook.course, outlook)


def batch_fates(
    variants: Variants, run: Run, batch: Batch, with_trend: np.ndarray | bool = False
) -> np.ndarray:
    """The fates in each run. Only in those `with_trend` is anyone declining or undetermined.

    A run that stopped has the fates of its last populations.
    """
    absent = ~variants.community.regional(~batch.absent)
    fates = basic_fates(variants, run, variants.community.regional(batch.final), absent)
    has_inflow = variants.may_have_inflow().any(axis=1) & np.any(batch.final > 0, axis=1)
    rows = np.flatnonzero((batch.outcome == COMPLETED) & (with_trend | has_inflow))
    if len(rows):
        ends = (batch.final[rows], batch.final_state[rows], absent[rows])
        fates[rows] = at_last_year(variants.take(rows), run, *ends).fates
    fates[is_self_sustaining(fates) & ~np.reshape(with_trend, (-1, 1))] = Fate.SURVIVING
    return fates
