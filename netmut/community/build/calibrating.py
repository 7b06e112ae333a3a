"""What a calibrated scenario assumes: its species' traits, and how their diets are drawn."""

import numpy as np
from scipy import sparse

from netmut.community.build.guilds import GuildBuilder
from netmut.community.calibration import CALIBRATED, CalibratedModel, Calibration, Traits
from netmut.community.community import Community
from netmut.community.diets import Diets, note_if_not_counts
from netmut.community.distributions import RandomParameter, describe_distribution
from netmut.community.phenology import seasons_meet
from netmut.errors import NetmutError, located, warn
from netmut.networks.web import GUILDS, Web, check_link_count
from netmut.scenario.priors import BREADTH, DEPLETION, OPTIONAL_TRAITS, PRIORS, TRAIT_PARAMETERS
from netmut.scenario.schema import Scenario
from netmut.scenario.values import Distribution, Value


def read_calibration(
    scenario: Scenario,
    guilds: list[GuildBuilder],
    community: Community,
    unknowns: list[RandomParameter],
) -> Calibration | None:
    """Each redrawn value is added to `unknowns`."""
    if not scenario.calibrate:
        if scenario.breadth:
            raise NetmutError(
                "unseen links are drawn only in a calibrated scenario",
                "Remove it, or start from `netmut init --network FILE`.",
                BREADTH.name,
            )
        return None
    model, web = CALIBRATED[str(scenario.model)], guilds[0].index.web
    assert web  # building the guilds has checked
    traits = {}
    for parameter in (*TRAIT_PARAMETERS, DEPLETION):
        by_guild = []
        for guild in guilds:
            with located(guild.name):
                by_guild.append(
                    guild.values(parameter, _stated_trait(guild, parameter.name, model))
                )
        traits[parameter.name] = np.concatenate(by_guild)[None]
    diets, breadth = Diets(web.weights), 0.0
    if scenario.breadth:
        with located(BREADTH.name):
            breadth = _register_breadth(scenario.breadth, unknowns)
        diets = Diets(web.weights, _allowed_pairs(community, web), community.managed)
        note_if_not_counts((guilds[0].index.pooled or web).weights)
    traits[BREADTH.name] = np.full((1, community.size), breadth)
    is_count = scenario.run.counts_individuals and not guilds[0].index.is_density
    all_traits = Traits(community.initial[None], **traits)
    return Calibration(model, all_traits, diets, is_count, community.managed)


def _stated_trait(guild: GuildBuilder, name: str, model: CalibratedModel) -> Value | None:
    if name not in PRIORS[guild.name]:
        if name in guild.stated:
            warn(f"{guild.name}.{name} has no effect, because only plants have rewards.")
        return 0.0
    if name not in model.traits:
        return 0.0
    if name in guild.stated or name not in OPTIONAL_TRAITS:
        return guild.stated.get(name)
    prior = PRIORS[guild.name][name].distribution
    in_words = describe_distribution(prior)
    warn(f"{guild.name}.{name} is not given, so it has netmut's prior: {in_words}.")
    return prior


def _register_breadth(value: float | Distribution, unknowns: list[RandomParameter]) -> float:
    """Even at one fixed breadth, each replicate draws its own diets."""
    if isinstance(value, Distribution):
        if value.times is not None:
            raise NetmutError("there is one breadth for all species", "Remove it.", "times")
        unknown = RandomParameter("", BREADTH, value, 1, by_species=False)
        breadth = float(unknown.draw_and_register(unknowns)[0])
        if value.redraw:
            return breadth
        value = breadth
    fixed = Distribution(distribution="uniform", low=value, high=value, redraw=True)
    unknowns.append(RandomParameter("", BREADTH, fixed, 1, by_species=False))
    return value


def _allowed_pairs(community: Community, web: Web) -> sparse.csr_array | None:
    """No link was missed with a species that is absent, or out at another time of year."""
    is_present = community.initial > 0
    has_link = np.array(list(web.totals().values())) > 0
    if not community.seasons and is_present[has_link].all():
        return None
    check_link_count(web.weights.shape[0] * web.weights.shape[1])
    allowed = np.outer(*(is_present[community.spans[guild]] for guild in GUILDS))
    return sparse.csr_array(allowed & seasons_meet(community) if community.seasons else allowed)
