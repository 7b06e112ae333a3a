"""Say when a model lacks the process through which an event would act on the other species."""

from collections.abc import Iterator

import numpy as np

from netmut.community.community import Community
from netmut.errors import Caution
from netmut.scenario.events import Add, Scale

AT_CAPACITY = (
    "In the bounded model a species stays at its carrying capacity until it cannot grow at all, so"
    " its abundance responds to nothing else; the shared-flowers model has no such limit."
)
_NO_COMPETITION = (
    "Pollinators do not compete for flowers in this model, so those that are added take no food"
    " from the others; in the shared-flowers model they do."
)


def is_at_capacity(community: Community) -> bool:
    return bool(community.calibration) and community.equations[0].model == "bounded"


def missing_responses(community: Community) -> Iterator[Caution]:
    """Of events that add to named species, in a calibrated scenario or at constant numbers."""
    raised = np.zeros(community.size, dtype=bool)
    for event in community.due_events.values():
        raises = event.factor > 1 if isinstance(event, Scale) else isinstance(event, Add)
        if raises and event.species:
            raised |= community.target_mask(event)
    if not community.calibration:
        raised &= community.ever_held
    if raised.any() and is_at_capacity(community):
        yield Caution(AT_CAPACITY)
    has_competition = community.competes or not community.system.is_plain
    if raised[community.spans["pollinators"]].any() and not has_competition:
        yield Caution(_NO_COMPETITION)
