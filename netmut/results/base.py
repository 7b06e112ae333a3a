"""What simulations and experiments have in common."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from netmut.community.building import build_community
from netmut.community.community import Community
from netmut.display import html_finding
from netmut.errors import quietly
from netmut.files import PathLike, refuse_existing, user_path, write_csv
from netmut.results.storage import write_dataset
from netmut.scenario.loading import as_scenario
from netmut.scenario.schema import Run, Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Answer(ABC):
    """A result in three forms: a sentence or two, a table and a figure."""

    @abstractmethod
    def finding(self) -> str:
        """What was found, in plain words."""

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The main table."""

    @abstractmethod
    def plot(self) -> "Figure":
        """The main figure."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.finding()}>"

    def _repr_html_(self) -> str:
        return html_finding(self.finding(), self.summary())


class Stored(Answer):
    """An answer held in an xarray `dataset`, with the scenario, seed and versions that made it."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset

    @cached_property
    def scenario(self) -> Scenario:
        """The resolved scenario, which needs no other file to run again."""
        return as_scenario(self._resolved)

    @property
    def seed(self) -> int | None:
        return self._run.seed

    @property
    def versions(self) -> dict[str, str]:
        return json.loads(self.dataset.attrs["versions"])

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a NetCDF file, which netmut.load_result and R's ncdf4 can read."""
        write_dataset(self.dataset, path, overwrite)

    def save_tables(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write every table as tidy CSV, and return the files."""
        tables = {user_path(folder) / f"{name}.csv": make for name, make in self._tables().items()}
        for path in tables:
            refuse_existing(path, overwrite)
        for path, make in tables.items():
            write_csv(path, make(), overwrite)
        return list(tables)

    def _tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        return {"summary": self.summary}

    def _figures(self) -> dict[str, Callable[[], "Figure"]]:
        """The figures of a report, by caption."""
        return {self._caption: self.plot}

    _caption = ""

    def _method(self) -> str:
        """What a methods paragraph must say beyond the model and the engine."""
        return ""

    @cached_property
    def _resolved(self) -> dict[str, Any]:
        return json.loads(self.dataset.attrs["scenario"])

    @cached_property
    def _settings(self) -> dict[str, Any]:
        return json.loads(self.dataset.attrs["settings"])

    @cached_property
    def _run(self) -> Run:
        return Run(**self._resolved["run"])

    @cached_property
    def _community(self) -> Community:
        with quietly():
            return build_community(self.scenario)
