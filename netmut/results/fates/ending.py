"""Each species' fate over the replicates of a simulation."""

from typing import NamedTuple

import numpy as np

from netmut.engines.batch import COMPLETED
from netmut.results.ensemble import SAMPLE_SIZE, Ensemble
from netmut.results.fates import verdict
from netmut.results.fates.verdict import Fate
from netmut.results.storage.layout import DatasetLayout
from netmut.results.tables import outcome_count


class Ending(NamedTuple):
    fates: np.ndarray  # by species, over the completed replicates
    course: str
    years_ahead: float
    continued: int = 0  # replicates
    decline: np.ndarray | float = 0.0  # by species, the share of those in which it declines


def ending_of(ensemble: Ensemble, looks_ahead: bool = True) -> Ending:
    """A species' fate is the one that it has in most replicates.

    Unless it `looks_ahead`, which can take longer than the run, none is called declining.
    """
    community, run, data = ensemble.community, ensemble.run, ensemble.dataset
    sample, completed = ensemble.completed(SAMPLE_SIZE), outcome_count(data, COMPLETED)
    replicates = sample["replicate"].values
    replicates = replicates if looks_ahead else replicates[:0]
    variants = ensemble.variants(replicates if len(replicates) else np.zeros(1))
    mostly_survives = 2 * data["survived"].values >= max(completed, 1)
    absent = data["absent"].values == ensemble.replicates
    (fates,) = verdict.basic_fates(variants, run, mostly_survives[None], absent[None])
    if not completed:
        fates[~np.isin(fates, verdict.UNCOUNTED)] = Fate.UNKNOWN
    if not len(replicates):
        return Ending(fates, verdict.STOPPED if looks_ahead else "", 0.0)
    layout = DatasetLayout(community)
    final, states = layout.populations_at(sample, -1), layout.last_states(sample)
    absent = np.broadcast_to(absent, (len(final), len(absent)))
    ending = verdict.at_last_year(variants, run, final, states, absent)
    fates = np.where(fates == Fate.SURVIVING, ending.majority_fates(), fates)
    decline = (ending.fates == Fate.DECLINING).mean(axis=0)
    years_ahead = ending.outlook.years.max() if ending.outlook else 0.0
    return Ending(fates, ending.course[0], years_ahead, len(final), decline)
