"""The rows of a survey that go with a network: those of its sites, years and treatments."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from netmut.errors import NetmutError, discarding_notes, some, warn
from netmut.networks.names import vocabulary
from netmut.networks.names.spelling import spelling_key
from netmut.networks.options import ReadOptions, SurveyOptions
from netmut.networks.species_table import (
    SpeciesTable,
)
from netmut.networks.tables.sampling_events import SamplingEvents
from netmut.networks.web import Reading


class SurveyRows:
    def __init__(self, table: SpeciesTable, label: str, options: SurveyOptions) -> None:
        self.table, self.label, self.options = table, label, options
        own = ReadOptions(site_column=options.site_column, date_order=options.date_order)
        self.events = SamplingEvents(table.columns, own)

    def of(self, reading: Reading) -> np.ndarray:
        keep = np.ones(self.events.size, dtype=bool)
        for key in reading.chosen_by:
            # Without a column for a treatment, its sites tell which rows are its own.
            followed = key if self._labels(key, reading) is not None or key == "year" else "site"
            cells = self._labels(followed, reading) if followed in reading.groups else None
            if cells is None:
                hint = f" {option_hint('site_column')}" if key == "site" else ""
                warn(f"{self.label} has no column for the {key}, so all its rows were used.{hint}")
                continue
            wanted = set(map(spelling_key, reading.groups[followed]))
            is_wanted = {cell: spelling_key(cell) in wanted for cell in set(cells)}
            keep &= np.array([is_wanted[cell] for cell in cells], dtype=bool)
            if not keep.any():
                raise NetmutError(
                    f"it has no row for the {followed} {some(reading.groups[followed])}",
                    "Spell it as in the file of visits. This one has:"
                    f" {some(dict.fromkeys(cells), 20)}.",
                )
        for key in ("site", "year"):
            if key in reading.groups and key not in reading.chosen_by:
                keep &= self._also_visited(key, reading, keep)
        return np.flatnonzero(keep)

    def _also_visited(self, key: str, reading: Reading, keep: np.ndarray) -> np.ndarray:
        """The rows of the sites, or years, of the network; or all, if none are."""
        cells = self._labels(key, reading)
        if cells is None:
            return keep
        visited = set(map(spelling_key, reading.groups[key]))
        labels = [label for label in dict.fromkeys(cells[keep]) if label]
        others = [label for label in labels if spelling_key(label) not in visited]
        if others == labels:
            if labels:
                warn(f"{self.label} has none of the network's {key}s, so all its rows were used.")
            return keep
        if others:
            warn(
                f"{self.label}: left out the {key}s that have no visits in this network:"
                f" {some(others)}."
            )
        return ~np.isin(cells, others)

    def _labels(self, key: str, reading: Reading) -> np.ndarray | None:
        """A site column is the one that holds the network's sites, whatever it is called."""
        if key == "site" and self.options.site_column is None:
            sites = set(map(spelling_key, reading.groups.get("site", ())))
            holding = [c for c in self.table.columns if sites & set(map(spelling_key, set(c.text)))]
            holding = [c for c in holding if not c.is_numeric or vocabulary.site_rank(c.header)]
            if holding:
                key = str(max(holding, key=lambda c: vocabulary.site_rank(c.header)).position + 1)
        with discarding_notes(), suppress(NetmutError):
            return self.events.labels(key).cells
        if key == "site" and self.options.site_column is not None:
            self.table.column(self.options.site_column, "site_column")
        return None


def without_choice(reading: Reading, key: str) -> Reading:
    """Once the sheets or columns of its sites or years are chosen. Sites imply treatments."""
    groups = {other: labels for other, labels in reading.groups.items() if other != key}
    settled = set(reading.chosen_by) - {"year"} if key == "site" else {key}
    chosen_by = tuple(other for other in reading.chosen_by if other not in settled)
    return replace(reading, groups=groups, chosen_by=chosen_by)


def option_hint(option: str) -> str:
    return (
        f"To name it, add --abundances {option}=NAME, or in Python give"
        f' abundances={{"file": ..., "{option}": NAME}}.'
    )
