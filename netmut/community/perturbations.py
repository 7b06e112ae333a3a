"""Check a scenario's events and noise against its community, and add introduced species."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from netmut.community.community import Community, all_parameters
from netmut.errors import NetmutError, located, nearest
from netmut.files import clean_name
from netmut.networks.web import link_matrix
from netmut.scenario.events import Add, Change, Introduce, LoseLinks, ParameterNoise, Yearly
from netmut.scenario.network import position_of
from netmut.scenario.schema import Scenario


def with_perturbations(community: Community, scenario: Scenario) -> Community:
    events = list(scenario.events)
    for index, event in enumerate(events):
        if isinstance(event, Introduce):
            with located(f"events[{index}]"):
                community = _with_newcomer(community, event)
            events[index] = Add(type="add", at=event.at, species=[event.name], amount=event.amount)
    for index, event in enumerate(events):
        with located(f"events[{index}]"):
            community.chosen(event)
            if isinstance(event, Change):
                _check_change(community, event)
            elif isinstance(event, LoseLinks):
                named_links(community, event)
    for index, noise in enumerate(scenario.noise):
        with located(f"noise[{index}]"):
            _check_noise(community, noise)
    return replace(community, events=tuple(events), noise=tuple(scenario.noise))


def named_links(community: Community, event: LoseLinks) -> list[int]:
    plants, pollinators, _ = community.link_of_entry
    found = []
    with located("links"):
        for pair in event.links or ():
            plant, pollinator = sorted(position_of(name, community.positions) for name in pair)
            link = np.flatnonzero((plants == plant) & (pollinators == pollinator))
            if not link.size:
                raise NetmutError(
                    f"{pair[0]!r} and {pair[1]!r} are not linked", "Name a link of the network."
                )
            found.append(int(link[0]))
    return found


def _check_change(community: Community, change: Change) -> None:
    mask = community.chosen(change)
    with located("parameter"):
        community.rows_of(change.parameter, mask)
    values = community.values(change.parameter)
    factor, add = change.affine
    for weight in (1, -1) if change.shape == "sine" else (1,):
        try:
            changed = np.round(values + weight * (values * (factor - 1) + add), 15)
            community.check_values(change.parameter, changed, mask)
        except NetmutError as error:
            raise NetmutError(f"after the change, {error.cause}", error.mend) from None


def _check_noise(community: Community, noise: Yearly) -> None:
    mask = community.chosen(noise)
    if isinstance(noise, ParameterNoise):
        with located("parameter"):
            community.rows_of(noise.parameter, mask)
    elif (noise.species or noise.guild) and mask[community.plant_count :].any():
        raise NetmutError("only plants flower", "Name plants, or nobody for all plants.")


def _with_newcomer(community: Community, event: Introduce) -> Community:
    """The community with one more species, absent until its event adds it."""
    name = clean_name(event.name)
    if name in community.positions or not name:
        raise NetmutError(
            f"the name {name!r} is taken", 'To bring a species back, use "add".', "name"
        )
    _, equation, span = next(side for side in community.sides() if side[0] == event.guild)
    column = np.median(community.parameters[:, span], axis=1)
    column[1] = 0.0  # no inflow unless it is asked for
    known = {p.name: (row, p) for row, p in enumerate(all_parameters(equation)) if row}
    for key, value in event.parameters.items():
        with located(f"parameters.{key}"):
            if key not in known:
                raise NetmutError("unknown parameter", nearest(key, known))
            known[key][1].check(value)
            column[known[key][0]] = value

    new, size = span.stop, community.size + 1
    names = (*community.names[:new], name, *community.names[new:])
    first = 0 if event.guild == "pollinators" else new + 1
    partners = {n: k for k, n in enumerate(names[first : span.start or size])}
    with located("gains"):
        links = [(new, first + position_of(n, partners), b) for n, b in event.gains.items()]
    with located("gives"):
        links += [(first + position_of(n, partners), new, b) for n, b in event.gives.items()]
    spread = sparse.eye_array(size, format="csr")[:, np.delete(np.arange(size), new)]
    return replace(
        community,
        names=names,
        plant_count=community.plant_count + (event.guild == "plants"),
        initial=np.insert(community.initial, new, 0.0),
        parameters=np.insert(community.parameters, new, column, axis=1),
        benefit=(spread @ community.benefit @ spread.T + link_matrix(links, (size, size)))
        .tocsr()
        .sorted_indices(),
        competition=(spread @ community.competition @ spread.T).tocsr().sorted_indices(),
    )
