"""The options that settle how a file is read: the same in Python, scenarios and the terminal."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, Protocol, TypedDict

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, StrictStr

from netmut.errors import some, warn
from netmut.files import PathLike
from netmut.networks.names.taxa import which_are_plants
from netmut.networks.web import GUILDS, Web
from netmut.validation import Listed, Whole

GuildName = Literal["plants", "pollinators"]
Delimiter = Literal[",", ";", "\t", "tab", " ", "space", "|"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Labels = str | int | Sequence[str | int]
Count = Annotated[Whole, Field(ge=0)]
Label = StrictStr | Whole
Columns = Label | Annotated[list[Label], Field(min_length=1)]


class GraphLike(Protocol):
    """A networkx graph."""

    @property
    def edges(self) -> Iterable[object]: ...


class TableLike(Protocol):
    """A pandas DataFrame."""

    @property
    def columns(self) -> Iterable[object]: ...


NetworkLike = PathLike | GraphLike | TableLike | np.ndarray | Sequence[Sequence[float]] | Web


class ReadingOptions(TypedDict, total=False):
    """The fields of ReadOptions, as keywords that an editor can complete."""

    rows: GuildName
    plant: Labels
    pollinator: Labels
    weight: Labels
    site: Labels
    year: Labels
    site_column: str | int
    date_column: Labels
    date_order: DateOrder
    flower_column: str | int
    sheet: Labels
    encoding: str
    delimiter: Delimiter
    decimal: Literal[".", ","]
    header_rows: int
    label_columns: int
    as_species: str | Sequence[str]
    set_aside: str | Sequence[str]


class TableOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    sheet: Columns | None = Field(
        None, description="The workbook sheet, or the object in an R file. Several are pooled."
    )
    encoding: str | None = Field(None, description="The text encoding, such as cp1252.")
    delimiter: Delimiter | None = None
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    date_order: DateOrder | None = Field(
        None, description="The order of day, month and year in dates such as 03/04/24."
    )


class SurveyOptions(TableOptions):
    """How to read a table of abundances."""

    column: Columns | None = None
    name_column: str | None = None
    site_column: Label | None = None


class ReadOptions(TableOptions):
    rows: GuildName | None = Field(
        None, description="The guild in a matrix's rows, or in a graph file's first mode."
    )
    plant: Columns | None = Field(None, description="A long table's plant column, or columns.")
    pollinator: Columns | None = Field(None, description="Its pollinator column, or columns.")
    weight: Columns | None = Field(None, description='Its count column; "none" counts the rows.')
    site: Label | list[Label] | None = Field(None, description="Sites to keep; default: all.")
    year: Columns | None = Field(None, description="Years to keep; default: all.")
    site_column: Label | None = Field(None, description="A long table's site column.")
    date_column: Columns | None = Field(
        None, description='Its date column, or those of day, month and year; or "none".'
    )
    flower_column: Label | None = Field(None, description='Its flower counts, or "none".')
    header_rows: Count | None = Field(None, description="How many rows lie above the numbers.")
    label_columns: Count | None = Field(None, description="How many columns lie left of them.")
    as_species: Listed[str] = Field(
        [], description="Rows or columns to read as species, whatever they seem."
    )
    set_aside: Listed[str] = Field([], description="Rows or columns that are not species.")

    def plants_first(
        self, stated: str | None, first: list[str], second: list[str], where: str
    ) -> bool:
        """Whether the rows, or a graph's first mode, are the plants. Says so when it is a guess."""
        plant_index = which_are_plants(first, second)
        named = None if plant_index is None else GUILDS[plant_index]
        elsewhere = "columns" if where == "rows" else "the second"
        if self.rows and self.rows != (named or stated or self.rows):
            clue = f"The names ({some(first, 3)}) suggest" if named else "The file suggests"
            warn(
                f"{clue} {named or stated} in {where}, but the rows option says {self.rows}, and"
                " decides."
            )
        elif named and stated and named != stated and not self.rows:
            warn(
                f"A label suggests {stated} in {where}, but the names there ({some(first, 3)}) are"
                f" {named}, and decide."
            )
        elif not (self.rows or named or stated):
            warn(
                f"Assumed plants in {where} ({some(first, 3)}) and pollinators in {elsewhere} "
                f'({some(second, 3)}). If it is the other way round, set rows to "pollinators".'
            )
        return (self.rows or named or stated or "plants") == "plants"


def as_strings(value: object) -> list[str]:
    if value is None:
        return []
    return [str(item) for item in (value if isinstance(value, list) else [value])]
