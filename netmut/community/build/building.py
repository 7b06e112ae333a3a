"""Build the Community of a Scenario, checking that its parts fit together."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from netmut.community.build.equations import guild_key, system_of
from netmut.community.build.layers import LayerBuilder
from netmut.community.build.matrices import benefit_matrix, competition_matrix
from netmut.community.build.parameters import GuildIndex
from netmut.community.build.perturbations import warn_if_percentage, with_perturbations
from netmut.community.build.seasons import read_seasons
from netmut.community.build.species import rosters_of
from netmut.community.calibration import (
    BASELINE_DEATH,
    CALIBRATED,
    Calibration,
    Traits,
    visit_shares,
)
from netmut.community.community import Community
from netmut.community.distributions import RandomParameter, whole_individuals
from netmut.community.sampling import calibrate
from netmut.community.variants import Variants
from netmut.errors import NetmutError, caution, located, some, warn
from netmut.models.equation import INFLOW, INITIAL, OVERLAP, WEIGHT, Parameter
from netmut.models.library import catalogue
from netmut.models.system import Quantity, System
from netmut.networks.options import NetworkLike, ReadOptions
from netmut.networks.reading import read_web
from netmut.networks.web import GUILDS, Web
from netmut.scenario.events import Introduce, ParameterNoise
from netmut.scenario.layers import LayerLinks
from netmut.scenario.loading import ScenarioLike, as_scenario, is_scenario
from netmut.scenario.priors import TRAIT_PARAMETERS
from netmut.scenario.schema import Guild, Scenario, loaded
from netmut.scenario.values import Benefit, Distribution, FromAttribute, FromTable, Value
from netmut.synonyms import unknown_key_hint


def load_scenario(source: ScenarioLike, *, network: NetworkLike | None = None) -> Scenario:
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
    with located(file=loaded(scenario).file):
        system = system_of(scenario)
        builder = _Builder(scenario, system, rosters_of(scenario, system))
        community = builder.with_layers(builder.guilds())
        if scenario.seasons:
            with located("seasons"):
                all_species = replace(builder.rosters["plants"], names=community.names, partners=())
                seasons = read_seasons(scenario.seasons, all_species, relative=scenario.calibrate)
            community = replace(community, seasons=seasons)
        calibration = builder.calibration(community) if scenario.calibrate else None
        if calibration:
            community = calibrate(
                Variants.of(community), calibration, calibration.traits
            ).to_community()
        _check_overlap_is_read(scenario, system)
        return replace(
            with_perturbations(community, scenario),
            redrawn=tuple(builder.unknowns),
            calibration=calibration,
            last_year=scenario.run.years,
        )


def unperturbed(scenario: Scenario) -> Scenario:
    """For questions about where a community settles, which events and noise have no part in."""
    if scenario.events or scenario.noise:
        newcomers = [event.name for event in scenario.events if isinstance(event, Introduce)]
        text = "The scenario's events and noise are left out here"
        if newcomers:
            text += f", and so are the species that have not yet arrived: {some(newcomers)}"
        caution(f"{text}.")
    return scenario.model_copy(update={"events": [], "noise": []})


@dataclass
class _Builder:
    scenario: Scenario
    system: System
    rosters: dict[str, GuildIndex]
    unknowns: list[RandomParameter] = field(default_factory=list)

    def guilds(self) -> Community:
        row_count = max(len(equation.rows) for _, equation in self.system.guilds)
        initial, tables, benefits, competitions = [], [], [], []
        for name, guild in loaded(self.scenario).guilds.items():
            with located(guild_key(name)):
                tables.append(self._parameter_table(name, row_count))
                initial.append(self._values(name, INITIAL, guild.initial))
                with located("b"):
                    b = self._benefit(name)
                    if name in GUILDS:
                        benefits.append(benefit_matrix(b, self.rosters[name], self.unknowns))
                with located("competition"):
                    if guild.competition and not self._reads(name, "C"):
                        raise NetmutError(
                            "this model has no C, so competition would do nothing",
                            'Use "saturating", or your own formula with C in it.',
                        )
                    competitions.append(
                        competition_matrix(guild.competition, self.rosters[name], self.unknowns)
                    )
        names = tuple(name for roster in self.rosters.values() for name in roster.names)
        benefit = sparse.block_array([[None, benefits[0]], [benefits[1], None]], format="csr")
        benefit.resize((len(names),) * 2)
        if self.system.layers and not any(self._reads(guild, "M") for guild in GUILDS):
            benefit = sparse.csr_array(benefit.shape)  # the layers hold all the links
        return Community(
            names=names,
            sizes=tuple(len(roster.names) for roster in self.rosters.values()),
            system=self.system,
            initial=np.concatenate(initial),
            parameters=np.hstack(tables),
            benefit=benefit.sorted_indices(),
            competition=sparse.block_diag([matrix for matrix, _ in competitions], format="csr"),
            even_competition=np.array([even for _, even in competitions], dtype=float),
        )

    def with_layers(self, community: Community) -> Community:
        ends, tables = {}, [np.zeros(0)]
        for name, formulas in self.system.layers:
            first, second = (self.rosters[guild] for _, guild in formulas.ends)
            user_links, defaults = self.scenario.layers.get(name, LayerLinks()), list[str]()
            layer = LayerBuilder(
                name,
                formulas,
                user_links,
                loaded(self.scenario).layer_webs.get(name),
                (first, second),
            )
            with located(f"layers.{name}"):
                tables.append(layer.table(self.unknowns, defaults).ravel())
            ends[name] = layer.ends + [[community.spans[r.guild].start] for r in layer.rosters]
            if defaults:
                warn(
                    f"The {name} use the defaults of {self.scenario.model}: {', '.join(defaults)}."
                )
        return replace(community, ends=ends, link_values=np.concatenate(tables))

    def calibration(self, community: Community) -> Calibration:
        model, web = CALIBRATED[str(self.scenario.model)], self.rosters["plants"].web
        assert web  # _calibrated_names has checked
        traits = []
        for parameter in TRAIT_PARAMETERS:
            by_guild = []
            for name, guild in loaded(self.scenario).guilds.items():
                value = (guild.model_extra or {}).get(parameter.name)
                if parameter.name == "saturation" and not model.saturates:
                    value = 0.0
                with located(name):
                    by_guild.append(self._values(name, parameter, value))
            traits.append(np.concatenate(by_guild)[None])
        shares, is_count = visit_shares(web.weights), self.scenario.run.counts_individuals
        return Calibration(model, Traits(community.initial[None], *traits), shares, is_count)

    def _reads(self, guild: str, variable: str) -> bool:
        return any(Quantity(guild, variable) in reads for reads in self.system.uses.values())

    def _calibrated_names(self, name: str) -> tuple[str, ...]:
        """The parameters that calibration sets."""
        scenario, guild = self.scenario, loaded(self.scenario).guilds[name]
        if not scenario.calibrate:
            return ()
        model = scenario.model if isinstance(scenario.model, str) else ""
        if model not in CALIBRATED or guild.model or scenario.guilds or not loaded(scenario).web:
            raise NetmutError(
                "calibrate needs a network, and the model bounded or saturating for both guilds",
                "Remove calibrate, and give the model's own parameters.",
            )
        user_keys = [*(guild.model_extra or {}), *guild.model_fields_set]
        derived = CALIBRATED[model].derived
        if clashes := {*derived, "b", "competition"}.intersection(user_keys) - {"death"}:
            raise NetmutError(
                "calibrate works this out from initial, death, dependence and margin",
                "Remove it, or remove calibrate and give all of the model's parameters.",
                min(clashes),
            )
        return (*derived, "death", BASELINE_DEATH.name)

    def _parameter_table(self, name: str, row_count: int) -> np.ndarray:
        guild, equation = loaded(self.scenario).guilds[name], dict(self.system.guilds)[name]
        derived, stated = self._calibrated_names(name), dict(guild.model_extra or {})
        if BASELINE_DEATH.name in stated and derived:
            raise NetmutError(
                "this name is for sweeps",
                "In the file, death is the rate that calibration assumes.",
                BASELINE_DEATH.name,
            )
        if derived:
            stated = {key: value for key, value in stated.items() if key not in Traits._fields}
        _check_keys(stated, list(equation.settable), name)
        stated |= {INFLOW.name: guild.inflow or 0.0, **dict.fromkeys(derived, 1.0)}
        table = np.zeros((row_count, len(self.rosters[name].names)))
        for row, parameter in enumerate(equation.all_parameters):
            table[row] = self._values(
                name, parameter, stated.get(parameter.name, parameter.default_entry)
            )
        defaulted = [p for p in equation.parameters if p.name not in stated and p.name != "shift"]
        if defaulted:
            defaults = ", ".join(f"{p.name} = {p.default_text}" for p in defaulted)
            warn(f"The {name} use the defaults of {equation.model}: {defaults}.")
        return table

    def _values(self, guild: str, parameter: Parameter, value: Value | None) -> np.ndarray:
        roster, equation = self.rosters[guild], dict(self.system.guilds)[guild]
        if isinstance(value, dict) and isinstance(value.get("distribution"), str):  # a default
            value = Distribution.model_validate(value)
        is_count = parameter is INITIAL and (
            equation.counts or self.scenario.run.counts_individuals
        )
        with located(parameter.name):
            if value is None:
                raise NetmutError("it is missing", f"Add it: {parameter.meaning}.")
            values = roster.resolve(value, parameter.name)
            if isinstance(value, Distribution):
                factor = roster.factors(value, parameter.name)
                unknown = RandomParameter(
                    guild, parameter, value, len(values), factor, is_count=is_count
                )
                values = unknown.check_and_register(values, self.unknowns)
            elif not (isinstance(value, float) and math.isnan(value)):  # a state's own start
                parameter.check(values)
        if parameter.name == "death":
            warn_if_percentage(
                f"{guild}.{parameter.name}", values, "a rate per individual per year"
            )
        if not (is_count and isinstance(value, Distribution | FromAttribute | FromTable)):
            return values
        if not isinstance(value, Distribution) and not np.allclose(
            whole_individuals(values), values
        ):
            warn(f"The initial {guild} were rounded to whole individuals.")
        return whole_individuals(values)

    def _benefit(self, name: str) -> Benefit:
        guild, equation = loaded(self.scenario).guilds[name], dict(self.system.guilds)[name]
        if name not in GUILDS and (guild.b is not None or self._reads(name, "M")):
            raise NetmutError(
                "b and M join plants and pollinators only",
                "Link this guild by a layer, and use sum(layer, ...) in its formula.",
            )
        if guild.b is not None:
            return guild.b
        if self.scenario.calibrate or not self._reads(name, "M"):
            return 0.0
        if equation.counts:
            raise NetmutError(
                "it is missing", "Add it: what a species gains per partner individual."
            )
        warn(f"The {name} have no b, so b = 1 on each link.")
        return 1.0


def _check_keys(user_values: dict[str, Value], model_keys: list[str], guild: str) -> None:
    """Another model's parameter may stay, so that changing the model is a one-word change."""
    unused = [key for key in user_values if key not in model_keys]
    equations = [equation for model in catalogue().values() for _, equation in model.system.guilds]
    catalogue_keys = {parameter.name for equation in equations for parameter in equation.parameters}
    for key in unused:
        if key not in catalogue_keys:
            raise NetmutError(
                "unknown key, which the model does not use",
                unknown_key_hint(key, [*model_keys, *Guild.model_fields]),
                key,
            )
    if unused:
        warn(f"The model of the {guild} does not use {', '.join(unused)}.")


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
