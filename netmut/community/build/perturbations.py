"""Check a scenario's events and noise against its community, and add introduced species."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from netmut.community.calibration import ASSUMPTIONS
from netmut.community.community import Community, Newcomer
from netmut.community.dynamics.arrival import with_newcomers_at_medians
from netmut.community.variants import Variants
from netmut.errors import NetmutError, caution, located, suggest_name, warn
from netmut.files import clean_name
from netmut.models.equation import INTACT
from netmut.networks.web import GUILDS, link_matrix
from netmut.scenario.events import (
    Add,
    Change,
    Instant,
    Introduce,
    LoseLinks,
    ParameterNoise,
    Target,
    Yearly,
)
from netmut.scenario.network import position_of
from netmut.scenario.schema import Scenario


def with_perturbations(community: Community, scenario: Scenario) -> Community:
    events = list(scenario.events)
    for index, event in enumerate(events):
        if isinstance(event, Introduce):
            with located(f"events[{index}]"):
                community = _with_newcomer(community, event, index)
            events[index] = Add(type="add", at=event.at, species=[event.name], amount=event.amount)
    if community.newcomers:
        community = with_newcomers_at_medians(Variants.of(community)).to_community()
    for section, items in (("events", events), ("noise", scenario.noise)):
        for index, item in enumerate(items):
            parameter = getattr(item, "parameter", None) if scenario.calibrate else None
            if parameter == "death":
                warn(
                    f"{section}[{index}] changes death after calibration, as a stress. The death"
                    " under plants and pollinators is the baseline that calibration assumes."
                )
            elif parameter in ASSUMPTIONS:
                raise NetmutError(
                    "calibration uses it once, before the run, so it cannot change in time",
                    "Change death or b, or vary it with sweep.",
                    f"{section}[{index}].parameter",
                )
    for index, event in enumerate(events):
        with located(place := f"events[{index}]"):
            _check_event(community, event, place)
    for index, noise in enumerate(scenario.noise):
        with located(f"noise[{index}]"):
            _check_noise(community, noise)
    return replace(community, events=tuple(events), noise=tuple(scenario.noise))


def warn_if_percentage(place: str, values: np.ndarray, meaning: str) -> None:
    if 5 <= values.max() <= 100 and np.all(values > 1) and np.all(2 * values % 1 == 0):
        value = values.max()
        caution(
            f"{place} is {value:g}, which looks like a percentage. It is read as {meaning}: for"
            f" {value:g}%, write {value / 100:g}."
        )


def named_links(community: Community, event: LoseLinks) -> list[int]:
    plants, pollinators = community.links.first, community.links.second
    link_ids = []
    with located("links"):
        for pair in event.links or ():
            plant, pollinator = sorted(position_of(name, community.positions) for name in pair)
            link = np.flatnonzero((plants == plant) & (pollinators == pollinator))
            if not link.size:
                raise NetmutError(
                    f"{pair[0]!r} and {pair[1]!r} are not linked", "Name a link of the network."
                )
            link_ids.append(int(link[0]))
    return link_ids


def _check_can_vary_in_time(community: Community, name: str, mask: np.ndarray) -> None:
    with located("parameter"):
        community.rows_of(name, mask)  # refuses an unknown name
    if any(state.name == name for equation in community.equations for state in equation.states):
        raise NetmutError(
            f"{name} is a state, which follows its own equation",
            "Change a parameter of that equation.",
            "parameter",
        )
    if name == "b" and community.ends and not community.benefit.nnz:
        raise NetmutError(
            "this model's links are in layers, whose parameters do not change in time",
            "Change a parameter of the species, or use lose-links or flowering-failure.",
            "parameter",
        )


def check_size(community: Community, event: Instant | Change) -> None:
    """For a size that an experiment has set, and that the file's checks have therefore not seen."""
    if isinstance(event, Change):
        _check_change(community, event)
    elif event.size < 0:
        raise NetmutError(f"{event.size:g} is negative", f"{event.size_key} must be 0 or more.")


def _check_event(community: Community, event: Instant | Change, place: str) -> None:
    community.target_mask(event)  # refuses unknown names
    size = np.array([event.size])
    if event.size_key == "factor":
        warn_if_percentage(f"{place}.factor", size, "a multiplier")
    elif getattr(event, "parameter", None) in ("birth", "death"):
        warn_if_percentage(f"{place}.{event.size_key}", size, "a rate per year")
    if isinstance(event, Change):
        _check_change(community, event)
    elif isinstance(event, LoseLinks):
        named_links(community, event)


def _check_change(community: Community, change: Change) -> None:
    mask = community.target_mask(change)
    _check_can_vary_in_time(community, change.parameter, mask)
    values = community.values(change.parameter)
    factor, add = change.affine(np.array(change.size))
    for weight in (1, -1) if change.shape == "sine" else (1,):
        try:
            changed = np.round(values + weight * (values * (factor - 1) + add), 15)
            community.check_values(change.parameter, changed, mask)
        except NetmutError as error:
            raise NetmutError(f"after the change, {error.cause}", error.mend) from None


def _check_noise(community: Community, noise: Yearly) -> None:
    mask = community.target_mask(noise)
    if isinstance(noise, ParameterNoise):
        _check_can_vary_in_time(community, noise.parameter, mask)
    elif (noise.species or noise.guild) and mask[community.plant_count :].any():
        raise NetmutError("only plants flower", "Name plants, or nobody for all plants.")


def _with_newcomer(community: Community, event: Introduce, index: int) -> Community:
    """The community with one more species, absent until its event adds it."""
    name = clean_name(event.name)
    if name in community.positions or not name:
        raise NetmutError(
            f"the name {name!r} is taken", 'To bring a species back, use "add".', "name"
        )
    community.target_mask(Target(guild=event.guild))  # refuses an unknown guild
    equation, span = dict(community.system.guilds)[event.guild], community.spans[event.guild]
    column = np.zeros(len(community.parameters))
    column[: len(equation.built_in)] = [parameter.default for parameter in equation.built_in]
    known = {p.name: p for p in equation.all_parameters if p.name.isidentifier() and p.name != "b"}
    for key, value in event.parameters.items():
        with located(f"parameters.{key}"):
            if key not in known:
                raise NetmutError("unknown parameter", suggest_name(key, known))
            known[key].check(value)
            column[equation.rows[key]] = value

    position, size = span.stop, community.size + 1
    names = (*community.names[:position], name, *community.names[position:])
    partner_span = community.spans["plants" if event.guild == "pollinators" else "pollinators"]
    offset = partner_span.start + (partner_span.start >= position)
    partners = {n: k for k, n in enumerate(community.names[partner_span])}
    uses_b = "M" in equation.names_used and event.guild in GUILDS
    if (event.gains or event.gives) and community.ends and not uses_b:
        raise NetmutError(
            "gains and gives are b, which this model does not use",
            'List its partners under "links", by layer.',
        )
    with located("gains"):
        links = [(position, offset + position_of(n, partners), b) for n, b in event.gains.items()]
    with located("gives"):
        links += [(offset + position_of(n, partners), position, b) for n, b in event.gives.items()]
    embedding = sparse.eye_array(size, format="csr")[:, np.delete(np.arange(size), position)]
    ends, link_values = _with_links(community, event, position)
    benefit = embedding @ community.benefit @ embedding.T + link_matrix(links, (size, size))
    return replace(
        community,
        ends=ends,
        link_values=link_values,
        names=names,
        newcomers={**community.newcomers, name: Newcomer(index, tuple(event.parameters))},
        sizes=tuple(community.member_count(g) + (g == event.guild) for g in community.spans),
        initial=np.insert(community.initial, position, 0.0),
        parameters=np.insert(community.parameters, position, column, axis=1),
        benefit=benefit.tocsr().sorted_indices(),
        competition=(embedding @ community.competition @ embedding.T).tocsr().sorted_indices(),
    )


def _with_links(
    community: Community, event: Introduce, position: int
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The layers with the newcomer's links, whose own parameters are yet to be filled in."""
    if unknown_layers := event.links.keys() - community.ends.keys():
        name = min(unknown_layers)
        hint = suggest_name(name, community.ends)
        raise NetmutError("the model has no such layer", hint, f"links.{name}")
    ends, tables = {}, [np.zeros(0)]
    for name, layer in community.system.layers:
        start = community.link_span(name, INTACT.name).start
        shape = (len(layer.rows), community.member_count(name))
        table = community.link_values[start : start + shape[0] * shape[1]].reshape(shape)
        added = np.full((2, len(event.links.get(name, ()))), position)
        if added.size:
            with located(f"links.{name}"):
                if event.guild not in dict(layer.ends).values():
                    raise NetmutError(f"the {event.guild} are at no end of it", "Remove it.")
                far_end = 1 - layer.end_of(event.guild)
                span = community.spans[layer.ends[far_end][1]]
                partners = {partner: k for k, partner in enumerate(community.names[span])}
                added[far_end] = [span.start + position_of(n, partners) for n in event.links[name]]
                added[far_end] += added[far_end] >= position
        column = np.full((len(table), 1), np.nan)
        column[: len(layer.built_in)] = 1.0
        ends[name] = np.hstack([community.ends[name] + (community.ends[name] >= position), added])
        tables.append(np.hstack([table, np.repeat(column, added.shape[1], axis=1)]).ravel())
    return ends, np.concatenate(tables)
