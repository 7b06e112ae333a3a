"""The states that a species' arrival starts."""

from dataclasses import replace

import numpy as np

from netmut.community.dynamics.evaluation import active_states, fresh_state
from netmut.community.variants import Variants


def state_jump(before: Variants, after: Variants) -> tuple[np.ndarray, np.ndarray]:
    """The factors and adds on the states, as (variant, state), when more species have arrived.

    A newcomer's states and links begin as the model starts them. Each older link's state changes
    in the proportion that its start would, so that shares of effort still add up to 1.
    """
    old, new, was_active = fresh_state(before), fresh_state(after), active_states(before)
    on_link = np.zeros(old.shape[1], dtype=bool)
    for (place, _), span in before.community.state_spans.items():
        on_link[span] = place in before.community.ends
    factors = np.divide(new, old, out=was_active * 1.0, where=on_link & (old != 0))
    return factors, np.where(was_active, 0.0, new)


def continue_from(
    variants: Variants, populations: np.ndarray, state: np.ndarray, arrived: np.ndarray
) -> Variants:
    """Continue from the end of another run, in which the `arrived` species had been present."""
    after = variants.with_arrived(arrived | variants.arrived())
    if state.size and np.any(variants.arrived() & ~arrived):
        factors, adds = state_jump(variants.with_arrived(arrived), after)
        state = state * factors + adds
    return replace(after, initial=populations, state=state)
