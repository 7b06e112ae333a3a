"""Visits per plant at the end of a run, up to a constant for each plant."""

import math
from functools import partial

import numpy as np

from netmut.community.community import B, Community
from netmut.community.dynamics.evaluation import guild_values
from netmut.community.variants import Variants
from netmut.engines.timeline import Timeline
from netmut.models.modifiers import HABITAT, PATCH_AREA
from netmut.scenario.schema import Run

_TERM = "visitation"


def visit_unit(community: Community) -> str:
    """Visits can be compared only between models that have the same."""
    plants = community.equations[0]
    return f"{_TERM} of {plants.model}" if _TERM in plants.trees else "M"


def visits_at_end(variants: Variants, run: Run, final: np.ndarray, state: np.ndarray) -> np.ndarray:
    """(variant, species), as a mean over its individuals; NaN where the model cannot say.

    Without a term for them, a plant's visits are its partners' numbers, weighted by b.
    """
    community, timeline = variants.community, Timeline(variants, run)
    for time in timeline.boundaries:
        timeline.enter(time, None)
    plants, span = community.equations[0], community.spans["plants"]
    at_end = timeline.frozen_at(timeline.boundaries[-1])
    value = partial(guild_values, at_end, "plants", populations=final, state=state)
    visits = np.full(final.shape, np.nan)
    if _TERM in plants.trees:
        visits[:, span] = value(name=_TERM)
    elif "M" in plants.names_used:
        # The size of b says what a visit is worth, so it is divided out.
        total_b = guild_values(variants, "plants", "M", 1.0 * community.residents[None], state)
        area = math.prod(
            value(name=p.name) for p in (HABITAT, PATCH_AREA) if p in plants.parameters
        )
        with np.errstate(all="ignore"):
            visits[:, span] = value(name="M") / (value(name=B) * total_b * area)
    if community.patch_count == 1:
        return visits
    weights = np.where(np.isfinite(visits), final, 0.0)
    with np.errstate(invalid="ignore"):
        return community.regional(np.nan_to_num(visits) * weights) / community.regional(weights)
