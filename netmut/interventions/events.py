"""The events that carry out some actions in one community."""

from dataclasses import replace

import numpy as np

from netmut.community.build.introductions import has_average_pollinator
from netmut.community.community import Community
from netmut.community.variants import Variants
from netmut.errors import (
    NetmutError,
    caution,
    choices_hint,
    clipped,
    closest_name,
    discarding_notes,
    located,
    some,
    warn,
)
from netmut.interventions.actions import Actions, Sowing
from netmut.interventions.at_sites import losing_sites, note_limits_at_sites
from netmut.interventions.baseline import Baseline
from netmut.models.modifiers import HABITAT, HELD
from netmut.networks.web import Web
from netmut.scenario import actions as events_of
from netmut.scenario.actions import Events
from netmut.scenario.events import Add, Remove, Scale

_NO_CHANCE = (
    "The ODE has no extinctions by chance, which are what a smaller area adds; use the birth-death"
    " method to see them."
)


def with_own_names(actions: Actions, baseline: Baseline, community: Community) -> Actions:
    """With the community's own spelling of each name, and each genus as its species."""
    baseline = baseline.at(actions.at)
    with located("remove"):
        remove = [each for name in actions.remove for each in _to_remove(name, baseline, community)]
    with located("sow"):
        sow = [each for sowing in actions.sow for each in _to_sow(sowing, baseline)]
        names = [sowing.name for sowing in sow]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise NetmutError(f"{some(repeated)} is named twice", "Give it one factor.")
    added = [*names, *(events_of.recorded_honeybees(baseline.web) if actions.hives else ())]
    if both := sorted(set(remove) & set(added)):
        raise NetmutError(
            f"{some(both)} cannot be both added and removed", "Try one at a time.", "remove"
        )
    return replace(actions, remove=tuple(dict.fromkeys(remove)), sow=tuple(sow))


def _to_remove(name: str, baseline: Baseline, community: Community) -> list[str]:
    if name in community.positions:
        return [name]
    if not (species := baseline.listed.named(name)):
        baseline.listed.refuse(name, "species or genus", community.names)
    elif not any(each in community.positions for each in species):
        caution(f"{some(species)} was not recorded here, so removing it has no effect.")
    return [each for each in species if each in community.positions]


def _to_sow(sowing: Sowing, baseline: Baseline) -> list[Sowing]:
    listed, totals = baseline.listed, baseline.web.totals()
    recorded = [name for name in baseline.web.plants if totals[name]]
    if sowing.like and listed.matcher.find(sowing.name) in totals:
        raise NetmutError(
            f"{sowing.name!r} is in the network already",
            "Leave out like, or give the new plant another name.",
        )
    name = sowing.like or sowing.name
    if not (plants := [each for each in listed.named(name) if each in recorded]):
        hint = choices_hint(recorded, closest_name(name, recorded, cutoff=0.75))
        if recorded and not (sowing.like or set(listed.named(name)) & set(listed.pollinators)):
            new = f"Sown {name}" if listed.matcher.find(name) in totals else name
            hint += f' For a new plant, write "{new} like {recorded[0]}".'
        raise NetmutError(f"{name!r} is no plant with recorded visits here", hint)
    if not sowing.like:
        return [sowing._replace(name=plant) for plant in plants]
    if plants[1:]:
        raise NetmutError(f"{name!r} stands for several plants", f"Name one of {some(plants)}.")
    return [sowing._replace(like=plants[0])]


def events_for(actions: Actions, baseline: Baseline, community: Community) -> Events:
    """Additions come first, so that a loss of habitat takes its share of them too."""
    start, events = actions.start, Events()
    if start >= (years := baseline.scenario.run.years):
        raise NetmutError(
            f"the run ends in year {years:g}", "Start earlier, or raise years.", "start"
        )
    if actions.hives or actions.sow or actions.mix_size:
        _check_no_own_names(community, HELD.name, "hives" if actions.hives else "sow")
    hives = _hives(actions, baseline, community) if actions.hives else []
    for name, factor, like in actions.sow:
        if like:
            events += events_of.introduced("plants", name, like, factor, start)
        else:
            events += events_of.sown(name, factor, start)
    for name in set(actions.remove) & community.newcomers.keys():
        if (arrival := community.events[community.newcomers[name].event].start) > start:
            raise NetmutError(
                f"{name!r} arrives only in year {arrival:g}", "Give a later start.", "remove"
            )
    if actions.remove:
        has_inflow = bool(Variants.of(community).may_have_inflow().any())
        events += events_of.removed(actions.remove, start, has_inflow)
    for action, guild in (("pesticide", "pollinators"), ("drought", "plants")):
        if share := getattr(actions, action):
            if "death" not in dict(community.system.guilds)[guild].rows:
                raise NetmutError(
                    f"the model of the {guild} has no parameter death, so it cannot respond",
                    "Use a model that has one, or write the event yourself and use compare.",
                    action,
                )
            if np.all(community.managed[community.spans[guild]]):
                caution(f"All the {guild} are managed, so a {action} has none to act on.")
            events += events_of.added_deaths(guild, share, start)
    if actions.spring:
        events += events_of.earlier_flowering(actions.spring, start)
    if actions.habitat and community.patches:
        events += events_of.resized(1 - actions.habitat, start)
    elif actions.habitat:
        _check_no_own_names(community, "habitat", "habitat")
        events += events_of.lost_habitat(actions.habitat, start)
    if actions.habitat and not baseline.scenario.run.counts_individuals:
        caution(_NO_CHANCE)
    if not community.patches:
        return hives + events
    note_limits_at_sites(actions, community)
    return hives + events_of.in_patches(events, actions.at) + losing_sites(actions, community)


def _hives(actions: Actions, baseline: Baseline, community: Community) -> Events:
    """The dose is a share of each site's own visits."""
    if np.all(baseline.web.weights.data == 1):
        warn("The network has no counts of visits, so for hives each link counts as one visit.")
    landscape, taken = baseline.landscape, list(community.names)
    if not (landscape and landscape.webs):
        events = _hives_on(baseline.web, actions, community, taken)
        return events_of.in_patches(events, actions.at)
    groups: dict[str, tuple[Web, list[str]]] = {}  # sites that need the same event
    for name in actions.at or landscape.names:
        if not (web := baseline.at([name]).web).weights.nnz:
            caution(f"No hives are added at {clipped(name)}, since it has no recorded visits.")
            continue
        with discarding_notes():
            written = repr(_hives_on(web, actions, community, taken))
        groups.setdefault(written, (web, []))[1].append(name)
    events = []
    for web, sites in groups.values():
        events += events_of.in_patches(_hives_on(web, actions, community, taken), sites)
        taken.append(str(events[-1].get("name")))
    return events


def _hives_on(web: Web, actions: Actions, community: Community, taken: list[str]) -> Events:
    # A factor on hives that the scenario has changed already would not be the stated dose.
    is_untouched = community.managed.copy()
    for event in community.due_events.values():
        if isinstance(event, Remove | Add | Scale):
            is_untouched &= ~community.target_mask(event)
    managed = np.array(community.names)[~community.regional(~is_untouched)].tolist()
    like = None
    if not (events_of.recorded_honeybees(web) or has_average_pollinator(community)):
        like = max(web.pollinators, key=web.totals().__getitem__)
        caution(
            f"No honeybee is recorded, so added ones have the diet and rates of {clipped(like)}."
        )
    return events_of.added_hives(actions.hives, web, managed, actions.start, like, taken)


def _check_no_own_names(community: Community, name: str, action: str) -> None:
    """The events would otherwise change a parameter that means something else."""
    parameters = (p for equation in community.equations for p in equation.parameters)
    if any(p.name == name and p not in (HELD, HABITAT) for p in parameters):
        raise NetmutError(
            f"the model has a parameter of its own called {name}", "Rename it.", action
        )
