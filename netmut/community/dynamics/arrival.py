"""A species that joins a community: its parameters, and the states that its arrival starts."""

from dataclasses import replace

import numpy as np

from netmut.community.addressing import Location, locate, locate_in_layer
from netmut.community.dynamics.evaluation import active_states, fresh_state
from netmut.community.variants import Variants


def with_newcomers_at_medians(variants: Variants) -> Variants:
    """What an introduced species' event does not state is the median of its guild or layer."""
    community = variants.community
    if not community.newcomers:
        return variants

    def at_median(variants: Variants, new: Location, peers: Location) -> Variants:
        return new.set(variants, np.median(peers.get(variants), axis=1, keepdims=True))

    for name, newcomer in community.newcomers.items():
        guild = community.guilds[community.positions[name]]
        species, peers = np.isin(community.names, name), community.residents_of(guild)
        for key in community.system.places[guild].settable.keys() - set(newcomer.stated):
            variants = at_median(variants, *(locate(community, key, s) for s in (species, peers)))
    for name, layer in community.system.layers:
        is_old = community.residents[community.ends[name]].all(axis=0)
        for key in layer.settable if is_old.any() else ():
            new, old = (locate_in_layer(community, name, key, links) for links in (~is_old, is_old))
            variants = at_median(variants, new, old)
    return variants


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
