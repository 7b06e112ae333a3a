"""What a name such as `plants.death.scale` or `events.0.add` refers to.

A name is `[guild, species or layer.]parameter`, or the path of a number in the scenario. With
`.scale` after it, a value is a factor on the scenario's.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from netmut.community.calibration import ASSUMPTIONS
from netmut.community.community import Community
from netmut.scenario.events import Target
from netmut.scenario.priors import TRAIT_PARAMETERS
from netmut.scenario.schema import Guild, Scenario

_SCALE = ".scale"


class Kind(Enum):
    PARAMETER = auto()  # of the model, and so set after any calibration
    ASSUMPTION = auto()  # of calibration, which is done again for each value
    EVENT_SIZE = auto()
    PATH = auto()  # the scenario is edited there, and built again


class ParameterRef(NamedTuple):
    name: str
    kind: Kind
    owner: str  # a guild, species or layer, or nothing for all; of a path, all but its last key
    parameter: str
    scaling: bool

    @property
    def section(self) -> str:
        """The scenario's key that a path starts with, such as events or run."""
        return self.name.split(".")[0] if self.kind in (Kind.PATH, Kind.EVENT_SIZE) else ""

    @property
    def event(self) -> int:
        return int(self.name.split(".")[1])


def parse_name(name: str, community: Community) -> ParameterRef:
    owners = {"", *community.spans, *community.ends, *community.positions}
    parameters = {row for formulas in community.system.places.values() for row in formulas.rows}
    # A formula may have a parameter that is itself called scale.
    is_parameter = "scale" in parameters and name.removesuffix(_SCALE) in owners
    scaling = name.endswith(_SCALE) and not is_parameter
    owner, _, parameter = (name.removesuffix(_SCALE) if scaling else name).rpartition(".")

    size_paths = (f"events.{k}.{event.size_key}" for k, event in enumerate(community.events))
    keys = {*Scenario.model_fields, *Guild.model_fields, *(p.name for p in TRAIT_PARAMETERS)}
    if f"{owner}.{parameter}" in size_paths:
        kind = Kind.EVENT_SIZE
    elif owner in owners:
        is_assumed = community.calibration and parameter in ASSUMPTIONS
        kind = Kind.ASSUMPTION if is_assumed else Kind.PARAMETER
    elif owner.split(".")[0] in {*keys, *parameters, *community.spans, *community.ends}:
        kind = Kind.PATH
    else:
        kind = Kind.PARAMETER  # of a species that is unknown, as setting it will say
    return ParameterRef(name, kind, owner, parameter, scaling)


def species_named(community: Community, owner: str) -> np.ndarray:
    if owner in community.spans:
        return community.target_mask(Target(guild=owner))
    return community.target_mask(Target(species=[owner] if owner else None))
