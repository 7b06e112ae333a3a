"""The options that settle how a file is read: the same in Python, scenarios and the terminal."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr

from netmut.errors import some, warn

Count = Annotated[StrictInt, Field(ge=0)]
Column = StrictStr | StrictInt


class TableOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    sheet: str | None = Field(None, description="The workbook sheet, or the object in an R file.")
    encoding: str | None = Field(None, description="The text encoding, such as cp1252.")
    delimiter: Literal[",", ";", "\t", "tab", " ", "space", "|"] | None = None
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")


class ReadOptions(TableOptions):
    rows: Literal["plants", "pollinators"] | None = Field(
        None, description="The guild in a matrix's rows, or in a graph file's first mode."
    )
    plant: Column | None = Field(None, description="A long table's plant column.")
    pollinator: Column | None = Field(None, description="A long table's pollinator column.")
    weight: Column | None = Field(None, description='Its count column; "none" counts the rows.')
    site: Column | list[Column] | None = Field(None, description="Sites to keep; default: all.")
    site_column: Column | None = Field(None, description="A long table's site column.")
    header_rows: Count | None = Field(None, description="How many rows lie above the numbers.")
    label_columns: Count | None = Field(None, description="How many columns lie left of them.")
    as_species: list[str] = Field(
        [], description="Rows or columns to read as species, whatever they seem."
    )
    set_aside: list[str] = Field([], description="Rows or columns that are not species.")

    def plants_first(
        self, hint: str | None, first: list[str], second: list[str], where: str
    ) -> bool:
        """Whether the rows, or a graph's first mode, are the plants. Says so when it is a guess."""
        if self.rows and hint and self.rows != hint:
            warn(f"The file suggests {hint} in {where}, but the rows option says {self.rows}.")
        if not (self.rows or hint):
            other = "columns" if where == "rows" else "the second"
            warn(
                f"Assumed plants in {where} ({some(first, 3)}) and pollinators in {other} "
                f'({some(second, 3)}). If it is the other way round, set rows to "pollinators".'
            )
        return (self.rows or hint or "plants") == "plants"
