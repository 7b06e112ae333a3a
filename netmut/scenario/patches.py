"""Patches and dispersal, as a scenario declares them."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from netmut.errors import NetmutError
from netmut.models.equation import Parameter
from netmut.networks.sites.site_table import SiteColumns
from netmut.scenario.values import VALUE_FORMS, Network, PatchName, Value, value_form
from netmut.synonyms import unknown_key_hint
from netmut.validation import NonNegative, Number, Spec, one_of

MAX_PATCHES = 2000  # their distances are held as a full matrix
NO_PATCHES_HINT = 'Remove it, or add "patches" at the top level.'
DISPERSAL_RATE = Parameter("dispersal.rate", "moves per individual per year", "0 or more")
DISPERSAL_DISTANCE = Parameter("dispersal.distance", "the kernel's scale, in km", "above 0")
DISPERSAL_MORTALITY = Parameter("dispersal.mortality", "deaths per km moved", "0 or more")
DISPERSAL_PARAMETERS = {
    parameter.name: parameter
    for parameter in (DISPERSAL_RATE, DISPERSAL_DISTANCE, DISPERSAL_MORTALITY)
}


class Patch(Spec):
    """A place with populations of its own."""

    name: PatchName
    area: NonNegative = Field(1.0, description="In hectares.")
    x: Number | None = Field(None, description="In km.")
    y: Number | None = Field(None, description="In km.")
    latitude: Number | str | None = None
    longitude: Number | str | None = None
    network: Network | None = Field(None, description="The visits that were recorded there.")

    @model_validator(mode="after")
    def _has_one_position(self) -> Self:
        keys = ("x", "y", "latitude", "longitude")
        given = tuple(key for key in keys if getattr(self, key) is not None)
        if given not in ((), keys[:2], keys[2:]):
            raise NetmutError(
                f"{' and '.join(given)} cannot place it", "Give x and y, or latitude and longitude."
            )
        return self


class PatchTable(SiteColumns):
    """A table with a row for each patch."""

    file: str | None = Field(None, description="By default, the sites of the network's file.")


def _patches_form(value: object) -> str | None:
    if isinstance(value, list | dict):
        return "list" if isinstance(value, list) else "table"
    return "word" if value == "sites" else None


PatchSource: TypeAlias = one_of(  # type: ignore[valid-type]
    _patches_form,
    'It must be "sites", {"file": ...} or a list of patches',
    word=Literal["sites"],
    table=PatchTable,
    list=Annotated[list[Patch], Field(min_length=1)],
)


class Dispersal(Spec):
    """Moves between patches, by a kernel that falls with distance or by a matrix."""

    rate: Value | None = Field(
        None, description="Moves per individual per year. With a matrix, a factor on it."
    )
    distance: Value | None = Field(None, description="The scale of the kernel, in km.")
    mortality: Value | None = Field(None, description="Deaths per km moved; by default 0.")
    matrix: list[list[NonNegative]] | None = Field(
        None, description="Moves per individual per year, from each row's patch to each column's."
    )

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.matrix is not None and self.distance is not None:
            raise NetmutError("a matrix already says where they go", "Remove it.", "distance")
        for key in ("rate", "distance") if self.matrix is None else ():
            if getattr(self, key) is None:
                raise NetmutError("it is missing", "Give rate and distance, or a matrix.", key)
        return self

    @property
    def parameters(self) -> dict[str, Value]:
        """Under the names by which events and sweeps reach them."""
        values = {
            DISPERSAL_RATE.name: 1.0 if self.rate is None else self.rate,
            DISPERSAL_DISTANCE.name: self.distance,
            DISPERSAL_MORTALITY.name: self.mortality or 0.0,
        }
        return {name: value for name, value in values.items() if value is not None}


def _dispersal_form(value: object) -> str | None:
    keys = list(value) if isinstance(value, dict) else []
    hints = (unknown_key_hint(str(key), Dispersal.model_fields) for key in keys[:4])
    is_movement = value_form(value) == "names" and any(h.startswith("Did") for h in hints)
    return "movement" if is_movement else value_form(value)


# A user's own formula may have a parameter called dispersal.
DispersalOrValue: TypeAlias = one_of(  # type: ignore[valid-type]
    _dispersal_form,
    'It must be {"rate": ..., "distance": ...} or {"matrix": ...}',
    movement=Dispersal,
    **VALUE_FORMS,
)
