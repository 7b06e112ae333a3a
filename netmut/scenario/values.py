"""The ways to write a parameter, a b matrix, a model and a network."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, StrictBool, StrictInt, model_validator

from netmut.errors import NetmutError
from netmut.networks.options import ReadOptions, TableOptions
from netmut.networks.synthetic import Generated, NullModel
from netmut.validation import NonNegative, Number, Seed, Spec, one_of

_DISTRIBUTIONS = {
    "uniform": {"low", "high"},
    "loguniform": {"low", "high"},
    "normal": {"mean", "sd"},
    "lognormal": {"median", "sigma"},
}


class Distribution(Spec):
    """One draw for each species, the same in every replicate."""

    distribution: Literal["uniform", "loguniform", "normal", "lognormal"]
    low: Number | None = None
    high: Number | None = None
    mean: Number | None = None
    sd: NonNegative | None = None
    median: NonNegative | None = None
    sigma: NonNegative | None = None
    seed: Seed = 0

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> Self:
        needed = _DISTRIBUTIONS[self.distribution]
        if set(self.model_dump(exclude_none=True)) - {"distribution", "seed"} != needed:
            raise NetmutError(
                f"these keys do not fit a {self.distribution} distribution",
                f"Give {' and '.join(sorted(needed))}, and a seed if you like.",
            )
        if self.low is not None and self.high is not None:
            if self.low > self.high:
                raise NetmutError("low is above high", "Swap them.")
            if self.distribution == "loguniform" and self.low <= 0:
                raise NetmutError("a loguniform distribution is positive", "Raise low above 0.")
        return self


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


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _value_form(value: Any) -> str | None:
    if isinstance(value, dict):
        keys = ("distribution", "file", "attribute")
        return next((key for key in keys if isinstance(value.get(key), str)), "names")
    return "list" if isinstance(value, list) else "number" if _is_number(value) else None


Value: TypeAlias = one_of(  # type: ignore[valid-type]
    _value_form,
    "It must be a number, a list, a mapping by species name, a distribution or a table",
    number=Number,
    list=list[Number],
    names=dict[str, Number],
    distribution=Distribution,
    file=FromTable,
    attribute=FromAttribute,
)


class Rule(Spec):
    """b = strength / degree**tradeoff on each link of the network."""

    strength: NonNegative
    tradeoff: Annotated[Number, Field(ge=-10, le=10)] = 0.0
    weights: Literal["binary", "visits"] = Field(
        "binary", description='"visits" shares the same total among partners by their visits.'
    )


class Entries(Spec):
    """A sparse matrix: [row species, column species, value], by name or by position from 0."""

    links: list[tuple[StrictInt | str, StrictInt | str, NonNegative]]


def _matrix_form(value: Any) -> str | None:
    if isinstance(value, dict):
        return "links" if "links" in value else "rule"
    return "matrix" if isinstance(value, list) else "number" if _is_number(value) else None


_MATRICES = {"number": NonNegative, "matrix": list[list[NonNegative]], "links": Entries}
Benefit: TypeAlias = one_of(  # type: ignore[valid-type]
    _matrix_form, 'It must be a number, a matrix or {"strength": ...}', **_MATRICES, rule=Rule
)
Competition: TypeAlias = one_of(  # type: ignore[valid-type]
    _matrix_form, "It must be a number or a matrix", **_MATRICES
)


class OwnModel(Spec):
    """A per-capita rate in terms of N, M, C and the guild's parameters."""

    rate: str
    terms: dict[str, str] = Field({}, description="Named parts, each using those before it.")
    births: str | None = Field(None, description="The gross per-capita gain.")
    counts: StrictBool = Field(False, description="Whether N is individuals, not a density.")


ModelChoice: TypeAlias = one_of(  # type: ignore[valid-type]
    lambda value: "name" if isinstance(value, str) else "own" if isinstance(value, dict) else None,
    """It must be a model's name or {"rate": "..."}""",
    name=str,
    own=OwnModel,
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


def _network_form(value: Any) -> str | None:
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
