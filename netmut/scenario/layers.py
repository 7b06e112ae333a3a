"""Layers of links and seasons, as a scenario declares them."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import ConfigDict, Field, StrictInt, model_validator

from netmut.errors import NetmutError
from netmut.networks.options import TableOptions
from netmut.scenario.values import LinkValue, Network
from netmut.validation import NonNegative, Number, Positive, Spec, one_of

Species = StrictInt | str
Day = Annotated[Number, Field(ge=0, le=730)]


class LayerLinks(Spec):
    """The links of one of the model's layers. Any further key is a parameter of its formulas."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, LinkValue] = Field(init=False)

    network: Network | None = Field(None, description="Its plants are the layer's first end.")
    links: list[tuple[Species, Species] | tuple[Species, Species, NonNegative]] | None = None
    possible: Literal["all"] | list[tuple[Species, Species]] | None = Field(
        None, description="Links that were not seen, and could be taken up."
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.network is not None and self.links is not None:
            raise NetmutError("the links are given twice", "Keep network or links.")
        return self


class Periods(Spec):
    periods: dict[str, tuple[Day, Day]] = Field(description="[first day, day after the last].")


class Peaks(Spec):
    peaks: dict[str, tuple[Day, Annotated[Positive, Field(le=365)]]] = Field(
        description="[peak day, s.d. in days]."
    )


class Padding(Spec):
    """By how much a season is taken to outlast the days on which the species was seen."""

    minimum: Annotated[Number, Field(ge=1, le=365)] = Field(
        14, description="The days in the season of a species that was seen once."
    )
    interval: Annotated[Number, Field(ge=0, le=365)] | None = Field(
        None, description="The days between surveys; by default, their median in the file."
    )


class FromDates(Spec):
    dates: Padding


class SeasonTable(TableOptions):
    """A row for each species, with start and end, or with peak and sd."""

    file: str
    name_column: str | None = None


def _season_form(value: object) -> str | None:
    if isinstance(value, dict):
        return next((key for key in ("periods", "peaks", "dates") if key in value), "file")
    return "word" if value == "dates" else None


SeasonSource: TypeAlias = one_of(  # type: ignore[valid-type]
    _season_form,
    'It must be "dates", {"dates": ...}, {"periods": ...}, {"peaks": ...} or {"file": ...}',
    word=Literal["dates"],
    dates=FromDates,
    periods=Periods,
    peaks=Peaks,
    file=SeasonTable,
)
