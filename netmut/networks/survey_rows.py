"""The rows of a survey that go with a network: those of its sites, years and treatments."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from netmut.errors import NetmutError, counted, discarding_notes, some, warn
from netmut.networks.names import vocabulary
from netmut.networks.options import ReadOptions, SurveyOptions
from netmut.networks.species_table import (
    SpeciesTable,
)
from netmut.networks.tables.column_roles import Column
from netmut.networks.tables.sampling_events import SamplingEvents, label_key
from netmut.networks.web import Reading

_MARGIN_DAYS = 60


class SurveyRows:
    def __init__(self, table: SpeciesTable, label: str, options: SurveyOptions) -> None:
        self.table, self.label, self.options = table, label, options
        own = ReadOptions(site_column=options.site_column, date_order=options.date_order)
        self.events = SamplingEvents(table.columns, own)

    def of(self, reading: Reading) -> np.ndarray:
        keep = np.ones(self.events.size, dtype=bool)
        has_years = any(vocabulary.is_year(column.header) for column in self.table.columns)
        if reading.period and not has_years and np.isfinite(self.events.timeline).any():
            keep, reading = self._in_period(reading.period), without_choice(reading, "year")
        for key in reading.chosen_by:
            # Without a column for a treatment, its sites tell which rows are its own.
            followed = key if self._labels(key, reading) is not None or key == "year" else "site"
            cells = self._labels(followed, reading) if followed in reading.groups else None
            if cells is None:
                hint = f" {option_hint('site_column')}" if key == "site" else ""
                warn(f"{self.label} has no column for the {key}, so all its rows were used.{hint}")
                continue
            if followed != key:
                warn(f"{self.label} has no column for the {key}, so it was matched by its sites.")
            wanted = set(map(label_key, reading.groups[followed]))
            is_wanted = {cell: label_key(cell) in wanted for cell in set(cells)}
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
        self._warn_of_sites_without_rows(reading, keep)
        return np.flatnonzero(keep)

    def _in_period(self, period: tuple[float, float]) -> np.ndarray:
        """The calendar year of a date is not that of a season that spans New Year."""
        days = self.events.timeline
        is_outside = (days < period[0] - _MARGIN_DAYS) | (days > period[1] + _MARGIN_DAYS)
        if is_outside.all():
            warn(f"{self.label} has no date near those of the visits, so all its rows were used.")
            return is_outside
        if is_outside.any():
            rows = counted(int(is_outside.sum()), "row")
            warn(f"{self.label}: left out {rows} from over {_MARGIN_DAYS} days outside the visits.")
        return ~is_outside

    def _warn_of_sites_without_rows(self, reading: Reading, keep: np.ndarray) -> None:
        sites, cells = reading.groups.get("site", ()), self._labels("site", reading)
        surveyed = set() if cells is None else set(map(label_key, set(cells[keep])))
        lacking = [site for site in sites if label_key(site) not in surveyed]
        if 0 < len(lacking) < len(sites):
            warn(f"{self.label} has no rows for some of the network's sites: {some(lacking)}.")

    def _also_visited(self, key: str, reading: Reading, keep: np.ndarray) -> np.ndarray:
        """The rows of the sites, or years, of the network; or all, if none are."""
        cells = self._labels(key, reading)
        if cells is None:
            return keep
        visited = set(map(label_key, reading.groups[key]))
        labels = [label for label in dict.fromkeys(cells[keep]) if label]
        others = [label for label in labels if label_key(label) not in visited]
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
        """The column that holds the network's labels, whatever it is called."""
        is_named = key == "site" and self.options.site_column is not None
        if key != "year" and not is_named:
            labels = set(map(label_key, reading.groups.get(key, ())))
            holding = [c for c in self.table.columns if labels & set(map(label_key, set(c.text)))]
            holding = [c for c in holding if not c.is_numeric or _fit(c, key)]
            if holding:
                key = str(max(holding, key=lambda column: _fit(column, key)).position + 1)
        with discarding_notes(), suppress(NetmutError):
            return self.events.labels(key).cells
        if key == "site" and self.options.site_column is not None:
            self.table.column(self.options.site_column, "site_column")
        return None


def _fit(column: Column, key: str) -> int:
    if key == "site":
        return vocabulary.site_rank(column.header)
    return column.header.casefold() == key.casefold()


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
