"""The days on which a pollinator flies and none of its plants flowers."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netmut.community.phenology import days_without_food, season_shifts
from netmut.engines.timeline import Timeline
from netmut.errors import NetmutError
from netmut.results.accumulators import occupies
from netmut.results.ensemble import SAMPLE_SIZE, Ensemble
from netmut.results.storage.layout import DatasetLayout


def food_table(ensemble: Ensemble) -> pd.DataFrame:
    """At the start and the end: means over the first replicates and patches in which it is."""
    if not (community := ensemble.community).seasons:
        raise NetmutError("this scenario has no seasons", 'Give them under "seasons".')
    sample, layout = ensemble.dataset.isel(replicate=slice(SAMPLE_SIZE)), DatasetLayout(community)
    start, end = (
        occupies(community, ensemble.run, layout.populations_at(sample, record))
        for record in (0, -1)
    )
    timeline = Timeline(ensemble.variants(sample["replicate"].values), ensemble.run)
    timeline.enter(0.0, None)
    in_flight, at_start = _days(timeline, 0.0, start)
    for time in timeline.boundaries[1:]:
        timeline.enter(time, None)
    columns = {
        "days_in_flight": in_flight,
        "days_without_food_at_start": at_start,
        "days_without_food_at_end": _days(timeline, timeline.boundaries[-1], end)[1],
    }
    names = community.names[community.region.spans["pollinators"]]
    return pd.DataFrame(columns, pd.Index(names, name="species"))


def _days(timeline: Timeline, time: float, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    community = timeline.community
    variants = replace(timeline.variants, parameters=timeline.parameters_at(time))
    shifts = np.broadcast_to(season_shifts(variants), present.shape)
    usable = timeline.usable_links() & np.ones((len(present), 1), dtype=bool)
    runs = zip(shifts, present, usable, strict=True)
    days = [days_without_food(community, *run) for run in runs]
    in_flight, without_food = np.swapaxes(days, 0, 1)
    absent = ~present[:, community.spans["pollinators"]]
    days_where_present = np.ma.array(
        community.by_patch(without_food), mask=community.by_patch(absent)
    )
    means = days_where_present.mean(axis=(0, 2)).filled(np.nan).round(9)
    return in_flight[0, :: community.patch_count], means
