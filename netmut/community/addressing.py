"""What a name such as `plants.death.scale` or `events.0.add` means, and where its numbers are.

A name is `[guild, species or layer.]parameter`, or the path of a number in the scenario. With
`.scale` after it, a value is a factor on the scenario's. With `patches.NAME.` before a parameter,
it is set in that patch alone.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from netmut.community.calibration import ASSUMPTIONS
from netmut.community.community import BENEFIT_ROW, B, Community
from netmut.community.variants import Variants
from netmut.errors import NetmutError, suggest_name
from netmut.models.modifiers import PATCH_AREA
from netmut.scenario.events import Target
from netmut.scenario.patches import DISPERSAL_PARAMETERS
from netmut.scenario.priors import DEPLETION, TRAIT_PARAMETERS
from netmut.scenario.schema import Guild, Scenario

AREA, _SCALE = "area", ".scale"
_MATRICES = {"b": "benefit", "competition": "competition"}


class Kind(Enum):
    PARAMETER = auto()  # of the model, and so set after any calibration
    ASSUMPTION = auto()  # of calibration, which is done again for each value
    EVENT_SIZE = auto()
    AREA = auto()  # of patches, with the densities unchanged
    PATH = auto()  # the scenario is edited there, and built again


class Location(NamedTuple):
    """Some numbers in one of the arrays of Variants. `indices` leave out the axis of variants."""

    array: str
    indices: tuple[np.ndarray, ...]

    def get(self, variants: Variants) -> np.ndarray:
        """(variant or 1, number)."""
        return getattr(variants, self.array)[:, *self.indices]

    def set(self, variants: Variants, values: np.ndarray) -> Variants:
        """A copy with these values, given as (variant or 1, number or 1)."""
        old = getattr(variants, self.array)
        new = np.empty((max(len(old), len(values)), *old.shape[1:]))
        new[:] = old
        new[:, *self.indices] = values  # type: ignore[index]
        return variants.with_numbers({self.array: new})


def locate(
    community: Community, parameter: str, species: np.ndarray, partners: np.ndarray | None = None
) -> Location:
    """A parameter of the species in a mask. A mask of `partners` narrows b and competition."""
    if parameter == "initial":
        return Location("initial", np.nonzero(species))
    if parameter in _MATRICES and not (parameter == B and community.b_is_factor):
        entries = getattr(community, _MATRICES[parameter]).tocoo()
        is_chosen = species[entries.row]
        if partners is not None:
            is_chosen &= partners[entries.col]
        return Location(_MATRICES[parameter], np.nonzero(is_chosen))
    rows = community.rows_of(parameter, species)
    return Location("parameters", (rows[rows >= 0], np.flatnonzero(rows >= 0)))


def locate_in_layer(
    community: Community, layer: str, parameter: str, links: np.ndarray | slice = slice(None)
) -> Location:
    if parameter not in (settable := community.system.layer(layer).settable):
        raise NetmutError(f"unknown parameter {parameter!r}", suggest_name(parameter, settable))
    span = community.link_span(layer, parameter)
    return Location("link_values", (np.arange(span.start, span.stop)[links],))


class ParameterRef(NamedTuple):
    name: str
    kind: Kind
    owner: str  # a guild, species or layer, or nothing for all; of a path, all but its last key
    parameter: str
    scaling: bool
    patch: int | None = None  # if it is for one patch alone

    @property
    def section(self) -> str:
        """The scenario's key that a path starts with, such as events or run."""
        return self.name.split(".")[0] if self.kind in (Kind.PATH, Kind.EVENT_SIZE) else ""

    @property
    def event(self) -> int:
        return int(self.name.split(".")[1])

    def set(self, variants: Variants, values: np.ndarray) -> Variants:
        """Set or scale a parameter or an event's size, with a value for each variant."""
        for location in self.locations(variants.community):
            factor = location.get(variants) if self.scaling else 1.0
            # Setting a link's value adds no link to a variant that did not draw it.
            if location.array == "benefit" and B in variants.community.unseen:
                factor = factor * variants.has_entry(B)[:, location.indices[0]]
            elif self.owner in variants.community.unseen:
                factor = factor * variants.has_entry(self.owner)
            variants = location.set(variants, factor * values[:, None])
        return variants

    def locations(self, community: Community) -> list[Location]:
        if self.kind is Kind.EVENT_SIZE:
            return [Location("event_sizes", (np.array([self.event]),))]
        if self.owner in community.ends:
            return [locate_in_layer(community, self.owner, self.parameter)]
        species = species_named(community, self.owner)
        if self.parameter == "initial" and self.owner not in community.positions:
            species &= community.residents
        if self.parameter == B and community.b_is_factor and not self.scaling:
            raise NetmutError("this model has no b for each link", "Vary b.scale.")
        if self.parameter == B and self.scaling and self.patch is not None:
            # The factor reaches the links that the patch takes from the pooled network too.
            cells = np.flatnonzero(species)
            return [Location("parameters", (np.full(len(cells), BENEFIT_ROW), cells))]
        if self.parameter != "competition":
            return [locate(community, self.parameter, species)]
        guilds = community.iter_guilds()
        is_varied = np.array([species[span].all() and "C" in e.names_used for _, e, span in guilds])
        in_matrix = locate(community, "competition", np.repeat(is_varied, community.sizes))
        if not is_varied.any() or (in_matrix.indices[0].size and not self.scaling):
            raise NetmutError(
                "only a whole guild's competition can vary, and a matrix only by its scale",
                "Use a model with C, and competition.scale for a matrix.",
            )
        return [in_matrix, Location("even_competition", np.nonzero(is_varied))]


def parse_name(name: str, community: Community) -> ParameterRef:
    if not community.patches:
        return _parse_plain_name(name, community)
    patch, rest = _split_patch(name, community)
    own_names = {row for formulas in community.system.places.values() for row in formulas.rows}
    is_area = rest.removesuffix(_SCALE) == AREA and (rest != name or AREA not in own_names)
    if is_area:
        return ParameterRef(name, Kind.AREA, "", AREA, rest != AREA, patch)
    ref = _parse_plain_name(rest, community)
    if ref.parameter == PATCH_AREA.name:
        raise NetmutError("this name is for formulas", "Vary area, or patches.NAME.area.", name)
    if patch is None:
        return ref if rest == name else _parse_plain_name(name, community)
    if not ref.owner and ref.parameter in community.patches.landscape.axes:
        return ref._replace(name=name, kind=Kind.PATH, patch=patch)
    if ref.kind not in (Kind.PARAMETER, Kind.ASSUMPTION):
        raise NetmutError(
            "this cannot be set for one patch",
            "Vary its area, its position, or a parameter such as patches.NAME.plants.death.",
            name,
        )
    return ref._replace(name=name, patch=patch)


def _split_patch(name: str, community: Community) -> tuple[int | None, str]:
    """From "patches.B.plants.death": where B is, and "plants.death"."""
    assert community.patches
    landscape, (first, *path) = community.patches.landscape, name.split(".")
    if first != "patches" or first in community.system.places or not path:
        return None, name
    for length in range(len(path) - 1, 0, -1):  # a patch's name may itself hold dots
        if (patch := landscape.find(".".join(path[:length]))) is not None:
            return patch, ".".join(path[length:])
    if path[0] == AREA:
        return None, ".".join(path)
    if path[0].isdigit() and int(path[0]) < len(landscape.names):
        return int(path[0]), ".".join(path[1:])
    raise NetmutError(f"unknown patch {path[0]!r}", suggest_name(path[0], landscape.names), name)


def _parse_plain_name(name: str, community: Community) -> ParameterRef:
    owners = {"", *community.spans, *community.ends, *community.positions}
    parameters = {row for formulas in community.system.places.values() for row in formulas.rows}
    # A formula may have a parameter that is itself called scale.
    is_parameter = "scale" in parameters and name.removesuffix(_SCALE) in owners
    scaling = name.endswith(_SCALE) and not is_parameter
    owner, _, parameter = (name.removesuffix(_SCALE) if scaling else name).rpartition(".")
    outer, _, key = owner.rpartition(".")
    if f"{key}.{parameter}" in DISPERSAL_PARAMETERS.keys() & parameters:
        owner, parameter = outer, f"{key}.{parameter}"

    traits = (parameter.name for parameter in (*TRAIT_PARAMETERS, DEPLETION))
    size_paths = (f"events.{k}.{event.size_key}" for k, event in enumerate(community.events))
    keys = {*Scenario.model_fields, *Guild.model_fields, *traits}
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
