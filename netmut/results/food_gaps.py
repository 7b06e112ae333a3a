"""The days on which a pollinator flies and none of its plants flowers."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netmut.community.phenology import days_without_food, season_shifts
from netmut.community.variants import Variants
from netmut.engines.timeline import Timeline
from netmut.scenario.schema import Run


def food_table(variants: Variants, run: Run, start: np.ndarray, end: np.ndarray) -> pd.DataFrame:
    """By pollinator, means over the runs in which it is present at the start or the end."""
    community, timeline = variants.community, Timeline(variants, run)
    timeline.enter(0.0, None)
    in_flight, at_start = _days(timeline, 0.0, start > 0)
    for time in timeline.boundaries[1:]:
        timeline.enter(time, None)
    columns = {
        "days_in_flight": in_flight,
        "days_without_food_at_start": at_start,
        "days_without_food_at_end": _days(timeline, timeline.boundaries[-1], end > 0)[1],
    }
    names = community.names[community.spans["pollinators"]]
    return pd.DataFrame(columns, pd.Index(names, name="species"))


def _days(timeline: Timeline, time: float, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    community = timeline.community
    variants = replace(timeline.variants, parameters=timeline.parameters_at(time))
    shifts = np.broadcast_to(season_shifts(variants), present.shape)
    usable = timeline.usable_links() & np.ones((len(present), 1), dtype=bool)
    runs = zip(shifts, present, usable, strict=True)
    in_flight, without_food = np.swapaxes(
        [days_without_food(community, *run) for run in runs], 0, 1
    )
    absent = ~present[:, community.spans["pollinators"]]
    return in_flight[0], np.ma.array(without_food, mask=absent).mean(axis=0).filled(np.nan).round(9)
