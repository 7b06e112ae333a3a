"""Build the Community of a Scenario, checking that its parts fit together."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from netmut.community.community import INITIAL, Community, all_parameters
from netmut.community.matrices import benefit_matrix, competition_matrix
from netmut.community.parameters import Roster
from netmut.community.perturbations import with_perturbations
from netmut.errors import NetmutError, located, nearest, some, warn
from netmut.files import clean_name
from netmut.models.equation import Equation, own_equation
from netmut.models.library import catalogue, find_equation
from netmut.networks.web import GUILDS, check_species_count, distinct_names, numbered
from netmut.scenario.loading import ScenarioLike, as_scenario
from netmut.scenario.schema import Guild, Scenario
from netmut.scenario.values import Distribution, FromAttribute, FromTable


def load_scenario(source: ScenarioLike, *, network: Any = None) -> Scenario:
    """Read and check a scenario from a JSON file or a dict.

    `network` replaces the scenario's own: a file, a networkx graph or a DataFrame.
    """
    scenario = as_scenario(source, network)
    build_community(scenario)
    return scenario


def build_community(scenario: Scenario) -> Community:
    with located(file=scenario._file):
        guilds = (scenario.plants, scenario.pollinators)
        plants, pollinators = (tuple(names) for names in _species_names(scenario))
        rosters = (
            Roster(GUILDS[0], plants, pollinators, scenario._web, scenario._folder),
            Roster(GUILDS[1], pollinators, plants, scenario._web, scenario._folder),
        )
        first, second = (_equation(scenario, name) for name in GUILDS)
        rows = max(len(all_parameters(equation)) for equation in (first, second))
        initial, tables, benefits, competitions = [], [], [], []
        for guild, roster, equation in zip(guilds, rosters, (first, second), strict=True):
            with located(roster.guild):
                tables.append(_parameter_table(guild, roster, equation, rows))
                with located("initial"):
                    initial.append(
                        _initial(guild, roster, equation.counts or scenario.run.counts_individuals)
                    )
                with located("b"):
                    benefits.append(benefit_matrix(_b(guild, roster, equation), roster))
                with located("competition"):
                    if guild.competition and "C" not in equation.names_used:
                        raise NetmutError(
                            "this model has no C, so competition would do nothing",
                            'Use "saturating", or your own formula with C in it.',
                        )
                    competitions.append(competition_matrix(guild.competition, roster))
        community = Community(
            names=plants + pollinators,
            plant_count=len(plants),
            equations=(first, second),
            initial=np.concatenate(initial),
            parameters=np.hstack(tables),
            benefit=sparse.block_array([[None, benefits[0]], [benefits[1], None]], format="csr"),
            competition=sparse.block_diag([matrix for matrix, _ in competitions], format="csr"),
            even_competition=(competitions[0][1], competitions[1][1]),
        )
        return with_perturbations(community, scenario)


def unperturbed(community: Community) -> Community:
    """For questions about where a community settles, which events and noise have no part in."""
    if community.events or community.noise:
        warn("The scenario's events and noise are left out here.")
    return replace(community, events=(), noise=())


def _species_names(scenario: Scenario) -> tuple[list[str], list[str]]:
    guilds = (scenario.plants, scenario.pollinators)
    found = []
    for name, guild, other in zip(GUILDS, guilds, guilds[::-1], strict=True):
        given = [clean_name(species) for species in guild.names or ()]
        with located(name):
            if repeated := [
                species for species, n in Counter(given).items() if n > 1 or not species
            ]:
                raise NetmutError(
                    f"duplicate or empty name {some(map(repr, repeated))}",
                    "Give each species its own name.",
                    "names",
                )
            if scenario._web:
                names = list(getattr(scenario._web, name))
                if given and given != names:
                    raise NetmutError(
                        "the network already names the species", "Remove it.", "names"
                    )
            else:
                names = given or numbered(name, guild.count or _implied_count(guild, other))
            if guild.count not in (None, len(names)):
                raise NetmutError(
                    f"there are {len(names)} {name}, not {guild.count}", "Remove it.", "count"
                )
        found.append(names)
    check_species_count(len(found[0]) + len(found[1]))
    return distinct_names(*found)


def _implied_count(guild: Guild, other: Guild) -> int:
    """The size that most of a guild's lists and both b matrices agree on."""
    values = [
        guild.initial,
        *(guild.model_extra or {}).values(),
        guild.inflow,
        guild.b,
        guild.competition,
    ]
    sizes = [len(value) for value in values if isinstance(value, list) and value]
    if isinstance(other.b, list) and other.b and other.b[0]:
        sizes.append(len(other.b[0]))
    return Counter(sizes).most_common(1)[0][0] if sizes else 1


def _equation(scenario: Scenario, name: str) -> Equation:
    guild: Guild = getattr(scenario, name)
    model = scenario.model if guild.model is None else guild.model
    with located("model" if guild.model is None else f"{name}.model"):
        if isinstance(model, str):
            return find_equation(model, name)
        try:
            return own_equation(
                model.rate, model.terms, model.births, model.counts, guild.model_extra or {}
            )
        except NetmutError as error:
            error.mend = error.mend.replace("the guild", f"the {name}")
            raise


def _parameter_table(guild: Guild, roster: Roster, equation: Equation, rows: int) -> np.ndarray:
    given = dict(guild.model_extra or {})
    _check_keys(given, equation, roster.guild)
    given |= {"b": 1.0, "inflow": 0.0 if guild.inflow is None else guild.inflow}
    table = np.zeros((rows, len(roster.names)))
    for row, parameter in enumerate(all_parameters(equation)):
        with located(parameter.name):
            value = given.get(parameter.name, parameter.default)
            if value is None:
                raise NetmutError("it is missing", f"Add it: {parameter.meaning}.")
            table[row] = roster.resolve(value, parameter.name)
            parameter.check(table[row])
    if defaults := [
        f"{p.name} = {p.default:g}" for p in equation.parameters if p.name not in given
    ]:
        warn(f"The {roster.guild} use the defaults of {equation.model}: {', '.join(defaults)}.")
    return table


def _check_keys(given: dict[str, Any], equation: Equation, guild: str) -> None:
    """Another model's parameter may stay, so that changing the model is a one-word change."""
    own = [parameter.name for parameter in equation.parameters]
    unused = [key for key in given if key not in own]
    sides = [getattr(model, side) for model in catalogue().values() for side in GUILDS]
    elsewhere = {parameter.name for side in sides for parameter in side.parameters}
    for key in unused:
        if key not in elsewhere:
            raise NetmutError(
                "unknown key, which the model does not use",
                nearest(key, [*own, *Guild.model_fields]),
                key,
            )
    if unused:
        warn(f"The model of the {guild} does not use {', '.join(unused)}.")


def _initial(guild: Guild, roster: Roster, whole: bool) -> np.ndarray:
    values = roster.resolve(guild.initial, "initial")
    INITIAL.check(values)
    if whole and isinstance(guild.initial, Distribution | FromAttribute | FromTable):
        counts = np.where(values > 0, np.maximum(values.round(), 1), 0)
        if not isinstance(guild.initial, Distribution) and not np.allclose(counts, values):
            warn(f"The initial {roster.guild} were rounded to whole individuals.")
        return counts
    return values


def _b(guild: Guild, roster: Roster, equation: Equation) -> Any:
    if guild.b is not None:
        return guild.b
    if "M" not in equation.names_used:
        return 0.0
    if equation.counts:
        raise NetmutError("it is missing", "Add it: what a species gains per partner individual.")
    warn(f"The {roster.guild} have no b, so b = 1 on each link.")
    return 1.0
