"""Add the species that events introduce."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import sparse

from netmut.community.community import Community, Newcomer
from netmut.community.newcomers import copied_links, with_newcomer_values
from netmut.community.variants import Variants
from netmut.errors import NetmutError, located, suggest_name
from netmut.files import clean_name
from netmut.models.equation import INTACT
from netmut.models.modifiers import HELD
from netmut.networks.web import GUILDS, link_matrix
from netmut.scenario.events import Add, Change, Instant, Introduce, Target
from netmut.scenario.network import position_of
from netmut.scenario.priors import SHARED_FLOWERS
from netmut.scenario.schema import Scenario


def with_newcomers(
    community: Community, scenario: Scenario, unrecorded: Collection[str] = ()
) -> Community:
    """With the scenario's events, in which each introduction adds its species.

    At one site, a newcomer is like those of its sources that are not `unrecorded` there.
    """
    events: list[Instant | Change] = []
    for index, event in enumerate(scenario.events):
        if isinstance(event, Introduce):
            with located(f"events[{index}]"):
                stated = (*event.parameters, *([HELD.name] if community.can_hold else []))
                like, is_count = _sources(community, event), scenario.run.counts_individuals
                like = tuple(name for name in like if name not in unrecorded) or like
                newcomer = Newcomer(index, event, stated, like, is_count)
                community = _with_newcomer(community, event, newcomer)
            amount, patches = event.amount or 0.0, event.patches
            event = Add(type="add", at=event.at, species=[event.name], amount=amount)
            event = event.model_copy(update={"patches": patches}) if patches else event
        events.append(event)
    community = replace(community, events=tuple(events))
    if not community.newcomers:
        return community
    return with_newcomer_values(Variants.of(community)).to_community()


def has_average_pollinator(community: Community) -> bool:
    """Whether a newcomer can be like all of the pollinators together."""
    return not community.ends or community.equations[1].model == SHARED_FLOWERS


def _sources(community: Community, event: Introduce) -> tuple[str, ...]:
    """The residents that it is like."""
    community.target_mask(Target(guild=event.guild))  # refuses an unknown guild
    if event.like is None:
        return ()
    residents = np.array(community.names)[community.residents_of(event.guild)].tolist()
    if (name := clean_name(event.like)) in residents:
        return (name,)
    if not name == event.guild == "pollinators":
        cause = f"{event.like!r} is none of the {event.guild} that are there from the start"
        raise NetmutError(cause, suggest_name(name, residents), "like")
    if not has_average_pollinator(community):
        raise NetmutError(
            "the links of this model cannot be averaged over a guild", "Name one species.", "like"
        )
    return tuple(residents)


def _with_newcomer(community: Community, event: Introduce, newcomer: Newcomer) -> Community:
    """The community with one more species, absent until its event adds it."""
    name = clean_name(event.name)
    if name in community.positions or not name:
        raise NetmutError(
            f"the name {name!r} is taken", 'To bring a species back, use "add".', "name"
        )
    equation, span = dict(community.system.guilds)[event.guild], community.spans[event.guild]
    column = np.zeros(len(community.parameters))
    column[: len(equation.built_in)] = [parameter.default for parameter in equation.built_in]
    known = {p.name: p for p in equation.all_parameters if p.name[0] != "(" and p.name != "b"}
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
    is_source = np.isin(names, newcomer.like)

    def widened(matrix: sparse.csr_array) -> sparse.csr_array:
        """The entries that it copies get their values in each variant."""
        matrix = embedding @ matrix @ embedding.T
        _, ends = copied_links(np.array(matrix.tocoo().coords), is_source, position)
        return matrix + sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), matrix.shape)

    ends, link_values = _with_links(community, event, position, is_source)
    benefit = widened(community.benefit) + link_matrix(links, (size, size))
    if (seasons := community.seasons) and len(newcomer.like) == 1:
        own = [
            (name, first, last) for other, first, last in seasons.dates if other in newcomer.like
        ]
        seasons = seasons._replace(dates=(*seasons.dates, *own))
    return replace(
        community,
        seasons=seasons,
        ends=ends,
        link_values=link_values,
        names=names,
        newcomers={**community.newcomers, name: newcomer},
        sizes=tuple(community.member_count(g) + (g == event.guild) for g in community.spans),
        initial=np.insert(community.initial, position, 0.0),
        parameters=np.insert(community.parameters, position, column, axis=1),
        benefit=benefit.tocsr().sorted_indices(),
        competition=widened(community.competition).tocsr().sorted_indices(),
    )


def _with_links(
    community: Community, event: Introduce, position: int, is_source: np.ndarray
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
        old = community.ends[name] + (community.ends[name] >= position)
        if is_source.any():
            added = np.unique(copied_links(old, is_source, position)[1], axis=1)
        column = np.full((len(table), 1), np.nan)
        column[: len(layer.built_in)] = 1.0
        ends[name] = np.hstack([old, added])
        tables.append(np.hstack([table, np.repeat(column, added.shape[1], axis=1)]).ravel())
    return ends, np.concatenate(tables)
