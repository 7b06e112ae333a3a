"""The ways to write a parameter, a b matrix, a model and a network."""

from collections.abc import Callable, Mapping
from typing import Annotated, Generic, Literal, Self, TypeAlias, TypeVar

from pydantic import BeforeValidator, Field, StrictBool, StrictInt, model_validator

from netmut.errors import NetmutError
from netmut.files import clean_name
from netmut.networks.null_models import NullModel
from netmut.networks.options import ReadOptions, TableOptions
from netmut.networks.synthetic import Generated
from netmut.validation import NonNegative, Number, Seed, Share, Spec, as_whole, one_of

_DISTRIBUTIONS = {
    "uniform": {"low", "high"},
    "loguniform": {"low", "high"},
    "normal": {"mean", "sd"},
    "lognormal": {"median", "sigma"},
    "quantiles": {"values"},
}
_SAMPLING_KEYS = {"distribution", "seed", "redraw", "shared", "times"}


class FromTable(TableOptions):
    """A column of a CSV file or workbook, matched to species by name."""

    file: str
    column: str | None = Field(None, description="By default, the parameter's own name.")
    name_column: str | None = None
    scale: Number = 1.0
    default: Number | None = Field(None, description="For species that the table lacks.")


class FromAttribute(Spec):
    """A species attribute of the network file, such as abundance or flowers."""

    attribute: str
    scale: Number = 1.0
    default: Number | None = Field(None, description="For species without the attribute.")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _patch_name(value: object) -> object:
    """Sites are often numbered."""
    return clean_name(as_whole(value)) if _is_number(value) or isinstance(value, str) else value


PatchName = Annotated[str, Field(min_length=1), BeforeValidator(_patch_name)]
Entry = TypeVar("Entry")


class ByPatch(Spec, Generic[Entry]):
    """A value for each patch by name, with "*" for all the others."""

    patches: Annotated[dict[PatchName, Entry], Field(min_length=1)]


def in_any_patch(value: object) -> list[object]:
    return list(value.patches.values()) if isinstance(value, ByPatch) else [value]


def _is_by_patch(value: object) -> bool:
    """A species that is called patches has a number or a distribution there."""
    inner = value.get("patches") if isinstance(value, dict) else None
    return isinstance(inner, dict) and not isinstance(inner.get("distribution"), str)


def _also_by_patch(
    choose: Callable[[object], str | None], expected: str, forms: Mapping[str, object]
) -> dict[str, object]:
    return {**forms, "patches": ByPatch[one_of(choose, expected, **forms)]}  # type: ignore[misc]


def value_form(value: object) -> str | None:
    if _is_by_patch(value):
        return "patches"
    if isinstance(value, dict):
        keys = ("distribution", "file", "attribute")
        return next((key for key in keys if isinstance(value.get(key), str)), "names")
    return "list" if isinstance(value, list) else "number" if _is_number(value) else None


_FIXED = {
    "number": Number,
    "list": list[Number],
    "names": dict[str, Number],
    "file": FromTable,
    "attribute": FromAttribute,
}
Fixed: TypeAlias = one_of(  # type: ignore[valid-type]
    value_form, "It must be a number, a list, a mapping by species name or a table", **_FIXED
)


class Distribution(Spec):
    """One draw for each species or link, the same in every replicate unless `redraw`."""

    distribution: Literal["uniform", "loguniform", "normal", "lognormal", "quantiles"]
    low: Number | None = None
    high: Number | None = Field(None, description="A lognormal may be truncated here.")
    mean: Number | None = None
    sd: NonNegative | None = None
    median: NonNegative | None = None
    sigma: NonNegative | None = None
    values: Annotated[list[Number], Field(min_length=2)] | None = Field(
        None, description="Evenly spaced quantiles, from the lowest value to the highest."
    )
    seed: Seed = 0
    redraw: StrictBool = Field(False, description="Draw anew in each replicate.")
    shared: StrictBool | Share = Field(
        False,
        description="true: one draw for the whole guild. A number: that much of it in common.",
    )
    times: Fixed | None = Field(None, description="Each species' own factor on its draw.")

    @model_validator(mode="after")
    def _has_matching_keys(self) -> Self:
        needed = _DISTRIBUTIONS[self.distribution]
        optional = _SAMPLING_KEYS | ({"high"} if self.distribution == "lognormal" else set())
        if set(self.model_dump(exclude_none=True)) - optional != needed:
            raise NetmutError(
                f"these keys do not fit a {self.distribution} distribution",
                f"Give {' and '.join(sorted(needed))}, and a seed if you like.",
            )
        if self.low is not None and self.high is not None:
            if self.low > self.high:
                raise NetmutError("low is above high", "Swap them.")
            if self.distribution == "loguniform" and self.low <= 0:
                raise NetmutError("a loguniform distribution is positive", "Raise low above 0.")
        if self.median is not None and self.high is not None and self.high < self.median:
            raise NetmutError("it is below the median", "Raise it, or lower the median.", "high")
        if self.values and sorted(self.values) != self.values:
            raise NetmutError("the quantiles do not rise", "Sort them.", "values")
        return self


_OfOneSpecies: TypeAlias = one_of(  # type: ignore[valid-type]
    value_form, "It must be a number or a distribution", number=Number, distribution=Distribution
)
_VALUE_HINT = "It must be a number, a list, a mapping by species name, a distribution or a table"
VALUE_FORMS = _also_by_patch(
    value_form,
    _VALUE_HINT,
    _FIXED | {"names": dict[str, _OfOneSpecies], "distribution": Distribution},
)
Value: TypeAlias = one_of(value_form, _VALUE_HINT, **VALUE_FORMS)  # type: ignore[valid-type]


Strength: TypeAlias = one_of(  # type: ignore[valid-type]
    value_form,
    "It must be a number or a distribution",
    number=NonNegative,
    distribution=Distribution,
)
Tradeoff = Annotated[Number, Field(ge=-10, le=10)]


class Rule(Spec):
    """b = strength / degree**tradeoff on each link of the network."""

    strength: Strength
    tradeoff: Tradeoff = 0.0
    each: Literal["species", "link"] = Field("species", description="Who draws a strength.")
    weights: Literal["binary", "visits"] = Field(
        "binary", description='"visits" shares the same total among partners by their visits.'
    )


class Entries(Spec):
    """A sparse matrix: [row species, column species, value], by name or by position from 0."""

    links: list[tuple[StrictInt | str, StrictInt | str, NonNegative]]


def _matrix_form(value: object) -> str | None:
    if _is_by_patch(value):
        return "patches"
    if isinstance(value, dict):
        return next((key for key in ("links", "distribution") if key in value), "rule")
    return "matrix" if isinstance(value, list) else "number" if _is_number(value) else None


_MATRICES = {
    "number": NonNegative,
    "matrix": list[list[NonNegative]],
    "links": Entries,
    "distribution": Distribution,
}
_BENEFIT_HINT = 'It must be a number, a matrix, a distribution or {"strength": ...}'
Benefit: TypeAlias = one_of(  # type: ignore[valid-type]
    _matrix_form,
    _BENEFIT_HINT,
    **_also_by_patch(_matrix_form, _BENEFIT_HINT, _MATRICES | {"rule": Rule}),
)
_COMPETITION_HINT = "It must be a number, a matrix or a distribution"
Competition: TypeAlias = one_of(  # type: ignore[valid-type]
    _matrix_form, _COMPETITION_HINT, **_also_by_patch(_matrix_form, _COMPETITION_HINT, _MATRICES)
)


class LinkRule(Spec):
    """strength / degree**tradeoff, with a tradeoff for either end of the link."""

    strength: Strength
    tradeoff: dict[str, Tradeoff] = Field({}, description="By the name of the end.")


def _link_form(value: object) -> str | None:
    is_flat = isinstance(value, list) and not any(isinstance(item, list) for item in value)
    return "list" if is_flat else _matrix_form(value)


_LINK_HINT = "It must be a number, a list by link, a matrix, a distribution or a rule"
_LINK_FORMS = {
    "number": Number,
    "list": list[Number],
    "matrix": list[list[Number]],
    "links": Entries,
    "distribution": Distribution,
    "rule": LinkRule,
}
LinkValue: TypeAlias = one_of(  # type: ignore[valid-type]
    _link_form, _LINK_HINT, **_also_by_patch(_link_form, _LINK_HINT, _LINK_FORMS)
)


class _OwnFormulas(Spec):
    terms: dict[str, str] = Field({}, description="Named parts of the formulas.")
    change: dict[str, str] = Field({}, description="Further states, each with its dX/dt.")
    start: dict[str, str | Number] = Field({}, description="Where each starts; by default 0.")


class OwnModel(_OwnFormulas):
    """A per-capita rate in terms of N, M, C and the guild's parameters."""

    rate: str
    births: str | None = Field(None, description="The gross per-capita gain.")
    inflow: str | None = Field(None, description="Arrivals per year, as a formula.")
    counts: StrictBool = Field(False, description="Whether N is individuals, not a density.")


class OwnLayer(_OwnFormulas):
    """Formulas with a value for each link."""

    ends: Annotated[dict[str, str], Field(min_length=2, max_length=2)] = Field(
        description="A name for each end, and its guild."
    )


class OwnSystem(Spec):
    """A model with a formula for each guild, and layers of links between them."""

    guilds: Annotated[dict[str, OwnModel], Field(max_length=20)]
    layers: Annotated[dict[str, OwnLayer], Field(max_length=20)] = {}


def _model_form(value: object) -> str | None:
    if isinstance(value, dict):
        return "system" if {"guilds", "layers"} & set(value) else "own"
    return "name" if isinstance(value, str) else None


_MODEL_HINT = """It must be a model's name or {"rate": "..."}"""
GuildModel: TypeAlias = one_of(_model_form, _MODEL_HINT, name=str, own=OwnModel)  # type: ignore[valid-type]
ModelChoice: TypeAlias = one_of(  # type: ignore[valid-type]
    _model_form, _MODEL_HINT, name=str, own=OwnModel, system=OwnSystem
)


class NetworkFile(ReadOptions):
    file: str = Field(description="Relative to the scenario file.")
    null_model: NullModel | None = None


class GeneratedNetwork(Spec):
    generate: Generated
    null_model: NullModel | None = None


class InlineNetwork(Entries):
    """A network written out, with links as [plant, pollinator, weight]."""

    plants: list[str]
    pollinators: list[str]
    attributes: dict[str, dict[str, Number]] = {}
    null_model: NullModel | None = None


def _network_form(value: object) -> str | None:
    if not isinstance(value, dict):
        return None
    return next((key for key in ("generate", "links") if key in value), "file")


Network: TypeAlias = one_of(  # type: ignore[valid-type]
    _network_form,
    'It must be {"file": ...}, {"generate": ...} or a list of plants, pollinators and links',
    file=NetworkFile,
    generate=GeneratedNetwork,
    links=InlineNetwork,
)
