"""A species that joins a community: its parameters, and the states that its arrival starts."""

from dataclasses import replace

import numpy as np

from netmut.community.dynamics.evaluation import active_states, starting_state
from netmut.community.variants import Variants


def with_newcomers_at_medians(variants: Variants) -> Variants:
    """What an introduced species' event does not state is the median of its guild or layer."""
    community = variants.community
    if not community.newcomers:
        return variants
    parameters, link_values = variants.parameters.copy(), variants.link_values.copy()
    for name, newcomer in community.newcomers.items():
        species = community.positions[name]
        guild = community.guilds[species]
        equation = community.system.places[guild]
        peers = community.residents & (community.guilds == guild)
        for parameter in equation.all_parameters[len(equation.built_in) :]:
            if parameter.name not in newcomer.stated:
                values = parameters[:, equation.rows[parameter.name]]
                values[:, species] = np.median(values[:, peers], axis=1)
    for name, layer in community.system.layers:
        among_residents = community.residents[community.ends[name]].all(axis=0)
        for parameter in layer.all_parameters[len(layer.built_in) :]:
            values = link_values[:, community.link_span(name, parameter.name)]
            if among_residents.any():
                values[:, ~among_residents] = np.median(values[:, among_residents], axis=1)[:, None]
    return replace(variants, parameters=parameters, link_values=link_values)


def state_jump(before: Variants, after: Variants) -> tuple[np.ndarray, np.ndarray]:
    """The factors and adds on the states, as (variant, state), when more species have arrived.

    A newcomer's states and links begin as the model starts them. Each older link's state changes
    in the proportion that its start would, so that shares of effort still add up to 1.
    """
    old, new, was_active = starting_state(before), starting_state(after), active_states(before)
    on_link = np.zeros(old.shape[1], dtype=bool)
    for (place, _), span in before.community.state_spans.items():
        on_link[span] = place in before.community.ends
    factors = np.divide(new, old, out=was_active * 1.0, where=on_link & (old != 0))
    return factors, np.where(was_active, 0.0, new)


def continue_from(
    variants: Variants, populations: np.ndarray, state: np.ndarray, arrived: np.ndarray
) -> Variants:
    """Continue from the end of another run, in which the `arrived` species had been present."""
    before, after = (
        variants.with_arrived(arrived),
        variants.with_arrived(arrived | variants.arrived()),
    )
    if state.size and np.any(variants.arrived() & ~arrived):
        factors, adds = state_jump(before, after)
        state = state * factors + adds
    return replace(after, initial=populations, state=state)
