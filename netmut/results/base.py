"""What simulations and experiments have in common."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import xarray as xr

from netmut.community.build.building import build_community
from netmut.community.community import Community
from netmut.display import html_finding
from netmut.errors import NetmutError, quietly
from netmut.files import PathLike, refuse_existing, user_path, write_csv
from netmut.results.storage.netcdf import write_dataset
from netmut.scenario.caveats import Caveats
from netmut.scenario.loading import as_scenario
from netmut.scenario.schema import Run, Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tables = dict[str, Callable[[], pd.DataFrame]]
Figures = dict[str, Callable[[], "Figure"]]


class Description(NamedTuple):
    """All that a report needs of an answer."""

    title: str
    kind: str
    finding: str
    assumed: Caveats
    table: pd.DataFrame
    figures: Figures
    about: str = ""  # the scenario's own description
    date: str = ""
    seed: int | None = None
    versions: Mapping[str, str] = {}
    method: str = ""  # what a methods paragraph must say beyond the model and the engine
    timed: bool = False  # whether the community ran for run.years, or until it settled
    community: Community | None = None
    run: Run | None = None
    table_note: str = ""
    key_column: str = ""  # the column that a narrow screen shows beside the names
    extra_tables: Mapping[str, pd.DataFrame] = {}  # more tables, by heading
    limits: Sequence[str] = ()


class Answer(ABC):
    """A result in three forms: a sentence or two, a table and a figure."""

    _question = ""  # that the main figure answers
    _caveats = Caveats()
    _provenance: Mapping[str, Any] = {}  # overrides for fields of its Description

    def finding(self) -> str:
        """What was found, in plain words, with any warning, and any caveat about assumed rates."""
        parts = (self._finding_text(), *self._caveats.warnings, self._caveats.rates)
        return " ".join(filter(None, parts))

    @abstractmethod
    def _finding_text(self) -> str: ...

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The main table."""

    @abstractmethod
    def plot(self) -> "Figure":
        """The main figure."""

    def _with_footnote(self, figure: "Figure") -> "Figure":
        """Add the assumptions to the figure as a footnote."""
        from netmut.results.plots.style import add_footnote

        return add_footnote(figure, self._caveats.footnote)

    def _tables(self) -> Tables:
        return {"summary": self.summary}

    def _texts(self) -> dict[str, str]:
        """Further files that a command writes, by name."""
        return {}

    def _figures(self) -> Figures:
        """The figures that inform, each under the question that it answers; the main one first."""
        return {self._question: self.plot}

    def _description(self) -> Description:
        parts = (self.finding(), self._caveats, self.summary(), self._figures())
        return Description("netmut report", "analysis", *parts)._replace(**self._provenance)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.finding()}>"

    def _repr_html_(self) -> str:
        return html_finding(self.finding(), self.summary())


class StoredAnswer(Answer):
    """An answer held in an xarray `dataset`, with the scenario, seed and versions that made it."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self._caveats = Caveats.from_attributes(dataset.attrs)

    @cached_property
    def scenario(self) -> Scenario:
        """The resolved scenario, which needs no other file to run again."""
        if "plants" not in self._resolved:
            raise NetmutError("this result rests on the links alone, and has no scenario")
        return as_scenario(self._resolved)

    @property
    def seed(self) -> int | None:
        """The seed that repeats this result, or None if it needed none."""
        return int(self.dataset.attrs["seed"]) if self.dataset.attrs["seed"] else None

    @property
    def versions(self) -> dict[str, str]:
        """Those of netmut, Python and the main libraries that made it."""
        return json.loads(self.dataset.attrs["versions"])

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a NetCDF file, which netmut.load_result and R's ncdf4 can read."""
        write_dataset(self.dataset, path, overwrite)

    def save_tables(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write every table as tidy CSV, and return the files."""
        folder = user_path(folder)
        tables = {folder / f"{name}.csv": build for name, build in self._tables().items()}
        for path in tables:
            refuse_existing(path, overwrite)
        for path, build in tables.items():
            write_csv(path, build(), overwrite)
        return list(tables)

    def _description(self) -> Description:
        has_model = "plants" in self._resolved
        base = super()._description()
        return base._replace(
            title=self._resolved.get("name") or base.title,
            kind=self.dataset.attrs["kind"],
            about=self._resolved.get("description", ""),
            date=self.dataset.attrs["created"][:10],
            versions=self.versions,
            seed=self.seed,
            timed=True,
            community=self._community if has_model else None,
            run=self._run if has_model else None,
        )

    @cached_property
    def _resolved(self) -> dict[str, Any]:
        return json.loads(self.dataset.attrs["scenario"])

    @cached_property
    def _settings(self) -> Mapping[str, Any]:
        """Each experiment narrows this to a TypedDict of its own."""
        return json.loads(self.dataset.attrs["settings"])

    @cached_property
    def _run(self) -> Run:
        return Run(**self._resolved["run"])

    @cached_property
    def _community(self) -> Community:
        with quietly():
            return build_community(self.scenario)


class Contents(NamedTuple):
    """What a report, the terminal and the explorer need of an answer, beyond its public members."""

    question: str
    caveats: Caveats
    tables: Callable[[], Tables]
    describe: Callable[[], Description]
    texts: Callable[[], dict[str, str]]


def contents_of(answer: Answer) -> Contents:
    return Contents(
        answer._question, answer._caveats, answer._tables, answer._description, answer._texts
    )


def set_origin(answer: Answer, caveats: Caveats, **description: object) -> None:
    """For an answer without a dataset: what it rests on, and fields of its Description."""
    answer._caveats, answer._provenance = caveats, description
