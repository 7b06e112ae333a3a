"""Build the Community of a Scenario, checking that its parts fit together."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from netmut.community.addressing import locate
from netmut.community.build.calibrating import read_calibration
from netmut.community.build.completing import completed
from netmut.community.build.equations import guild_key, system_of
from netmut.community.build.guilds import GuildBuilder
from netmut.community.build.layers import with_layers
from netmut.community.build.parameters import GuildIndex
from netmut.community.build.patches import build_in_patches, check_patch_inputs
from netmut.community.build.perturbations import check_perturbations
from netmut.community.build.seasons import read_seasons
from netmut.community.build.species import guild_indexes
from netmut.community.community import Community, Seasons
from netmut.community.distributions import RandomParameter
from netmut.community.variants import Variants
from netmut.errors import NetmutError, caution, located, some, warn
from netmut.models.equation import INITIAL, OVERLAP, WEIGHT
from netmut.models.modifiers import HELD
from netmut.models.system import System
from netmut.networks.options import NetworkLike, ReadOptions
from netmut.networks.reading import read_web
from netmut.networks.web import GUILDS, Web
from netmut.scenario.events import Introduce, ParameterNoise
from netmut.scenario.loading import ScenarioLike, as_scenario, is_scenario
from netmut.scenario.network import position_of
from netmut.scenario.schema import Scenario, loaded


def load_scenario(source: "ScenarioLike", *, network: "NetworkLike | None" = None) -> Scenario:
    """Read a scenario, and check that it can run.

    Parameters
    ----------
    source
        A Scenario, a JSON or YAML file, or a dict.
    network
        A file, graph or DataFrame to use in place of the scenario's network.

    Returns
    -------
    Scenario
        The file's fields, with `to_dict()` and `save(path)`.

    Examples
    --------
    >>> netmut.load_scenario(netmut.example("saddle")).run.years
    60.0
    """
    scenario = as_scenario(source, network)
    build_community(scenario)
    return scenario


def build_community(scenario: Scenario) -> Community:
    inputs = loaded(scenario)
    with located(file=inputs.file):
        check_patch_inputs(scenario)
        system = system_of(scenario)
        indexes, seasons = guild_indexes(scenario, system), None
        if scenario.seasons:
            with located("seasons"):
                names = tuple(name for index in indexes.values() for name in index.names)
                all_species = replace(indexes["plants"], names=names, partners=())
                seasons = read_seasons(scenario.seasons, all_species, relative=scenario.calibrate)
        build = partial(_build_residents, system=system, seasons=seasons)
        if inputs.landscape:
            community = build_in_patches(scenario, indexes, build)
        else:
            community = completed(build(scenario, indexes), scenario)
        _check_overlap_is_read(scenario, system)
        check_perturbations(community, scenario)
        return community


def _build_residents(
    scenario: Scenario, indexes: dict[str, GuildIndex], system: System, seasons: Seasons | None
) -> Community:
    """In one place, and not yet calibrated."""
    unknowns = list[RandomParameter]()
    specs = {"plants": scenario.plants, "pollinators": scenario.pollinators, **scenario.guilds}
    guilds = [
        GuildBuilder(name, spec, indexes[name], scenario, system, unknowns)
        for name, spec in specs.items()
    ]
    community = _with_statuses(_join_guilds(system, guilds), scenario)
    community = replace(with_layers(community, scenario, indexes, unknowns), seasons=seasons)
    calibration = read_calibration(scenario, guilds, community, unknowns)
    return replace(community, redrawn=tuple(unknowns), calibration=calibration)


def unperturbed(scenario: Scenario) -> Scenario:
    """For questions about where a community settles, which events and noise have no part in."""
    if scenario.events or scenario.noise:
        newcomers = [event.name for event in scenario.events if isinstance(event, Introduce)]
        text = "The scenario's events and noise are left out here"
        if newcomers:
            text += f", and so are the species that have not yet arrived: {some(newcomers)}"
        caution(f"{text}.")
    return scenario.model_copy(update={"events": [], "noise": []})


def _join_guilds(system: System, guilds: list[GuildBuilder]) -> Community:
    row_count = max(len(equation.rows) for _, equation in system.guilds)
    initial, tables, benefits, competitions = [], [], {}, []
    for guild in guilds:
        with located(guild_key(guild.name)):
            tables.append(guild.parameter_table(row_count))
            initial.append(guild.values(INITIAL, guild.spec.initial))
            with located("b"):
                benefits[guild.name] = guild.benefit()
            with located("competition"):
                competitions.append(guild.competition())
    names = tuple(name for guild in guilds for name in guild.index.names)
    blocks = [[None, benefits["plants"]], [benefits["pollinators"], None]]
    benefit = sparse.block_array(blocks, format="csr")
    benefit.resize((len(names),) * 2)
    if system.layers and not any(guild.reads("M") for guild in guilds):
        benefit = sparse.csr_array(benefit.shape)  # the layers hold all the links
    return Community(
        names=names,
        sizes=tuple(len(guild.index.names) for guild in guilds),
        system=system,
        initial=np.concatenate(initial),
        parameters=np.hstack(tables),
        benefit=benefit.sorted_indices(),
        competition=sparse.block_diag([matrix for matrix, _ in competitions], format="csr"),
        even_competition=np.array([even for _, even in competitions], dtype=float),
    )


def _with_statuses(community: Community, scenario: Scenario) -> Community:
    """With the managed species held, and the excluded ones listed."""
    with located("managed"):
        managed = [position_of(name, community.positions) for name in scenario.managed]
    with located("exclude"):
        excluded = [community.names[position_of(n, community.positions)] for n in scenario.exclude]
    variant = Variants.of(replace(community, excluded=tuple(excluded)))
    if managed:
        held = locate(community, HELD.name, np.isin(np.arange(community.size), managed))
        variant = held.set(variant, np.ones((1, 1)))
    return variant.to_community()


def _check_overlap_is_read(scenario: Scenario, system: System) -> None:
    names = {name for reads in system.uses.values() for _, name in reads}
    has_noise = any(not isinstance(noise, ParameterNoise) for noise in scenario.noise)
    if (scenario.seasons or (has_noise and system.layers)) and not names & {"M", OVERLAP.name}:
        raise NetmutError(
            "this model uses neither M nor a link's overlap, so this would do nothing",
            "Multiply what passes along a link by overlap.",
            "seasons" if scenario.seasons else "noise",
        )


def web_of(source: object, reading: ReadOptions) -> Web:
    """A network, or the links that a scenario's model runs on, with their visits where known."""
    if not is_scenario(source):
        return read_web(source, reading)
    scenario = as_scenario(source)  # type: ignore[arg-type]
    if options := reading.model_dump(exclude_defaults=True):
        warn(
            f"A scenario says how its own network is read, so this has no effect: {some(options)}."
        )
    community = build_community(scenario.model_copy(update={"events": [], "noise": []}))
    if community.patch_count > 1:
        warn(f"The links of all {community.patch_count:,} patches are taken together here.")
    community = community.region
    plants, pollinators = (community.spans[guild] for guild in GUILDS)
    linked, web = community.partners[plants, pollinators], loaded(scenario).web
    visits = web.weights.copy() if web else sparse.csr_array(linked.shape)
    visits.resize(linked.shape)  # layers may add species
    for layer, link_ids in community.links.of_layer.items():
        weights = community.link_values[community.link_span(layer, WEIGHT.name)]
        ends = (community.links.first[link_ids], community.links.second[link_ids])
        in_layer = sparse.csr_array((weights, ends), shape=(community.size,) * 2)
        visits = _overlaid(in_layer[plants, pollinators], visits)
    weights = _overlaid(visits * linked, linked)
    names = community.names
    if web:
        return replace(web, plants=names[plants], pollinators=names[pollinators], weights=weights)
    return Web(names[plants], names[pollinators], weights)


def _overlaid(top: sparse.csr_array, bottom: sparse.csr_array) -> sparse.csr_array:
    """`top` where it is not 0, and elsewhere `bottom`."""
    merged = sparse.csr_array(top + (bottom - bottom * (top > 0)))
    merged.eliminate_zeros()
    return merged.sorted_indices()
