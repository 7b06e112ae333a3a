"""Resolve what a scenario says of one guild into numbers, and check that its model can use them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from netmut.community.build.equations import own_parameters
from netmut.community.build.matrices import benefit_matrix, competition_matrix
from netmut.community.build.parameters import GuildIndex
from netmut.community.build.perturbations import warn_if_percentage
from netmut.community.calibration import BASELINE_DEATH, CALIBRATED, Traits
from netmut.community.distributions import RandomParameter, whole_individuals
from netmut.errors import NetmutError, located, some, warn
from netmut.models.equation import INFLOW, INITIAL, Equation, Parameter
from netmut.models.library import catalogue
from netmut.models.system import Quantity, System
from netmut.networks.web import GUILDS
from netmut.scenario.priors import BREADTH
from netmut.scenario.schema import Guild, Scenario, stated_parameters
from netmut.scenario.values import Distribution, FromAttribute, FromTable, Value
from netmut.synonyms import unknown_key_hint


@dataclass(frozen=True)
class GuildBuilder:
    name: str
    spec: Guild
    index: GuildIndex
    scenario: Scenario
    system: System
    unknowns: list[RandomParameter]  # each redrawn parameter is added to it

    @property
    def equation(self) -> Equation:
        return dict(self.system.guilds)[self.name]

    @property
    def stated(self) -> dict[str, Value]:
        return stated_parameters(self.spec)

    def reads(self, variable: str) -> bool:
        return any(Quantity(self.name, variable) in reads for reads in self.system.uses.values())

    def parameter_table(self, row_count: int) -> np.ndarray:
        equation, stated, derived = self.equation, self.stated, self._calibrated_names()
        if BASELINE_DEATH.name in stated and derived:
            raise NetmutError(
                "this name is for sweeps",
                "In the file, death is the rate that calibration assumes.",
                BASELINE_DEATH.name,
            )
        if BREADTH.name in stated and derived:
            raise NetmutError(
                "there is one breadth for all species", "Move it to the top level.", BREADTH.name
            )
        if derived:
            stated = {key: value for key, value in stated.items() if key not in Traits._fields}
        _check_keys(stated, list(equation.settable), self.name)
        stated = {**stated, INFLOW.name: self.spec.inflow or 0.0, **dict.fromkeys(derived, 1.0)}
        table = np.zeros((row_count, len(self.index.names)))
        for row, parameter in enumerate(equation.all_parameters):
            table[row] = self.values(parameter, stated.get(parameter.name, parameter.default_entry))
        defaulted = [p for p in own_parameters(equation) if p.name not in stated]
        if defaulted:
            defaults = ", ".join(f"{p.name} = {p.default_text}" for p in defaulted)
            warn(f"The {self.name} use the defaults of {equation.model}: {defaults}.")
        return table

    def _calibrated_names(self) -> tuple[str, ...]:
        """The parameters that calibration sets."""
        scenario = self.scenario
        if not scenario.calibrate:
            return ()
        model = scenario.model if isinstance(scenario.model, str) else ""
        if model not in CALIBRATED or self.spec.model or scenario.guilds or not self.index.web:
            raise NetmutError(
                f"calibrate needs a network, and one of these for both guilds: {some(CALIBRATED)}",
                "Remove calibrate, and give the model's own parameters.",
            )
        user_keys, derived = [*self.stated, *self.spec.model_fields_set], CALIBRATED[model].derived
        if clashes := {*derived, "b", "competition"}.intersection(user_keys) - set(Traits._fields):
            raise NetmutError(
                "calibrate works this out from initial, death, dependence and margin",
                "Remove it, or remove calibrate and give all of the model's parameters.",
                min(clashes),
            )
        return (*derived, "death", BASELINE_DEATH.name)

    def values(self, parameter: Parameter, value: Value | None) -> np.ndarray:
        if isinstance(value, dict) and isinstance(value.get("distribution"), str):  # a default
            value = Distribution.model_validate(value)
        counts_individuals = self.equation.counts or self.scenario.run.counts_individuals
        is_count = parameter is INITIAL and counts_individuals and not self.index.is_density
        with located(parameter.name):
            if value is None:
                raise NetmutError("it is missing", f"Add it: {parameter.meaning}.")
            values = self.index.resolve(value, parameter.name)
            if isinstance(value, Distribution):
                factor = self.index.factors(value, parameter.name)
                unknown = RandomParameter(
                    self.name, parameter, value, len(values), factor, is_count=is_count
                )
                values = unknown.check_and_register(values, self.unknowns)
            elif isinstance(value, dict) and (by_name := self._redrawn_by_name(parameter, value)):
                parameter.check(values[_fixed_species(by_name)])
                unknown = replace(by_name, is_count=is_count)
                values = unknown.check_and_register(values, self.unknowns)
            elif not (isinstance(value, float) and math.isnan(value)):  # a state's own start
                parameter.check(values)
        if parameter.name == "death":
            warn_if_percentage(f"{self.name}.death", values, "a rate per individual per year")
        parts = value.values() if isinstance(value, dict) else [value]
        is_drawn = any(isinstance(part, Distribution) for part in parts)
        if not (is_count and (is_drawn or isinstance(value, FromAttribute | FromTable))):
            return values
        rounded = whole_individuals(values)
        if not is_drawn and not np.isclose(rounded, values)[self.index.is_recorded].all():
            warn(f"The initial {self.name} were rounded to whole individuals.")
        return rounded

    def _redrawn_by_name(
        self, parameter: Parameter, value: dict[str, float | Distribution]
    ) -> RandomParameter | None:
        """The first redrawn distribution stands for all, and the other entries are exceptions."""
        redrawn, fixed, factor = [], [], np.ones(len(self.index.names))
        for species, part in self.index.parts(value):
            if isinstance(part, Distribution) and part.redraw:
                redrawn.append((species, part))
                factor[species] = self.index.factors(part, parameter.name)[species]
            else:
                fixed.append((species, self.index.resolve(part, parameter.name)))
        if not redrawn:
            return None
        (_, first), *others = redrawn
        return RandomParameter(
            self.name, parameter, first, len(factor), factor, exceptions=(*others, *fixed)
        )

    def benefit(self) -> sparse.csr_array | None:
        """None for a guild other than plants and pollinators."""
        b = self.spec.b
        if self.name not in GUILDS:
            if b is not None or self.reads("M"):
                raise NetmutError(
                    "b and M join plants and pollinators only",
                    "Link this guild by a layer, and use sum(layer, ...) in its formula.",
                )
            return None
        return benefit_matrix(self._default_b() if b is None else b, self.index, self.unknowns)

    def _default_b(self) -> float:
        if self.scenario.calibrate or not self.reads("M"):
            return 0.0
        if self.equation.counts:
            raise NetmutError(
                "it is missing", "Add it: what a species gains per partner individual."
            )
        warn(f"The {self.name} have no b, so b = 1 on each link.")
        return 1.0

    def competition(self) -> tuple[sparse.csr_array, float]:
        if self.spec.competition and not self.reads("C"):
            raise NetmutError(
                "this model has no C, so competition would do nothing",
                'Use "saturating", or your own formula with C in it.',
            )
        return competition_matrix(self.spec.competition, self.index, self.unknowns)


def _fixed_species(unknown: RandomParameter) -> np.ndarray:
    masks = [mask for mask, part in unknown.exceptions if not isinstance(part, Distribution)]
    return np.any([np.zeros(unknown.size, dtype=bool), *masks], axis=0)


def _check_keys(user_values: dict[str, Value], model_keys: list[str], guild: str) -> None:
    """Another model's parameter may stay, so that changing the model is a one-word change."""
    unused = [key for key in user_values if key not in model_keys]
    equations = [equation for model in catalogue().values() for _, equation in model.system.guilds]
    catalogue_keys = {parameter.name for equation in equations for parameter in equation.parameters}
    # These would show that calibrate is missing.
    catalogue_keys -= {"dependence", "saturation", "depletion"}
    for key in unused:
        if key == "dispersal":
            raise NetmutError(
                "one value cannot say how they move",
                'Write {"rate": ..., "distance": ...}, or {"matrix": ...}.',
                key,
            )
        if key not in catalogue_keys:
            raise NetmutError(
                "unknown key, which the model does not use",
                unknown_key_hint(key, [*model_keys, *Guild.model_fields]),
                key,
            )
    if unused:
        warn(f"The model of the {guild} does not use {', '.join(unused)}.")
