"""The variables of a simulation's dataset, format versions 2 and 3."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from netmut.community.community import Community
from netmut.community.distributions import RandomParameter
from netmut.community.sampling import draw_values
from netmut.engines.batch import OUTCOMES, Batch
from netmut.models.system import Quantity
from netmut.results.accumulators import COMMUNITY_LOSSES, Arrays, mean_and_sd

_RECORD_DIMS, _SPECIES_DIMS = ("replicate", "time", "species"), ("replicate", "species")
_BY_REPLICATE = {
    "populations": (_RECORD_DIMS, "abundance; NaN after a replicate has stopped (see outcome)"),
    "effective_rates": (
        _RECORD_DIMS,
        "r_eff per year, or the per-capita rate in a model without one; NaN where the formula"
        " is undefined for an absent species, or once a replicate has stopped",
    ),
    "extinction_time": (
        _SPECIES_DIMS,
        "years; NaN for a species that is there at the end, 0 if it never was",
    ),
    "quasi_extinction_time": (
        _SPECIES_DIMS,
        "years to first fall below run.quasi_extinction, or NaN",
    ),
    "outcome": (("replicate",), "a position in the coordinate outcome_name, from 0"),
    "stop_time": (("replicate",), "years; NaN for a replicate that completed"),
    "stop_species": (("replicate",), "position, from 0, of the species that stopped it; or -1"),
}
_BY_TIME, _BY_LOSS = ("time", "species"), ("time", "loss")
_SUMMARIES = {
    "running": ("time", "replicates that have not stopped"),
    "mean": (_BY_TIME, "mean abundance over the running replicates"),
    "sd": (_BY_TIME, "standard deviation over the running replicates"),
    "extinct": (_BY_TIME, "replicates in which it is gone for good"),
    "quasi_extinct": (_BY_TIME, "replicates in which it has been below run.quasi_extinction"),
    "losses": (_BY_LOSS, "replicates with this loss, by extinction"),
    "quasi_losses": (_BY_LOSS, "the same, by quasi-extinction"),
    "extinction_years": ("species", "sum of extinction times"),
    "absent": ("species", "replicates in which it was never there"),
    "survived": ("species", "completed replicates that end with it"),
    "outcomes": ("outcome_name", "replicates with this outcome"),
}
_BY_PATCH = ("time", "patch", "species")
_LOCAL_BY_REPLICATE = {
    "local_populations": (("replicate", *_BY_PATCH), "abundance in each patch, as a count"),
    "local_extinction_time": (
        ("replicate", "patch", "species"),
        "years until it first dies out in the patch, even if it returns; NaN if it never does",
    ),
}
_LOCAL_SUMMARIES = {
    "local_mean": (_BY_PATCH, "mean abundance over the running replicates"),
    "occupied": (_BY_PATCH, "replicates in which it is in the patch"),
    "area": (("time", "patch"), "hectares"),
}
_OF_PATCHES = (*_LOCAL_BY_REPLICATE, *_LOCAL_SUMMARIES, "patch", "x", "y", "latitude", "longitude")
_RESERVED = (*_BY_REPLICATE, *_SUMMARIES, *_RECORD_DIMS, "guild", "loss", "outcome_name")


class DatasetLayout:
    """The variables that have a value for each replicate, under names that never clash."""

    def __init__(self, community: Community) -> None:
        self.community = community
        self.variables = dict[str, tuple[tuple[str, ...], str]](_BY_REPLICATE)
        self.sizes = {"species": len(community.names)}
        self._taken = {*_RESERVED, *(f"{layer}_link" for layer in community.ends)}
        if community.patches:
            self.variables |= _LOCAL_BY_REPLICATE
            self.sizes["patch"] = community.patch_count
            self._taken |= {*_OF_PATCHES, *(f"{layer}_patch" for layer in community.ends)}
        self.drawn: dict[str, str] = {}  # the variable's name for each drawn value's label
        for unknown in community.redrawn:
            dim = "species" if unknown.by_species else f"{unknown.label}_entry"
            if unknown.place in community.ends and not community.patches:
                (dim,) = self._dims_of(unknown.place)
            self.sizes.setdefault(dim, unknown.size)
            if (label := _drawn_label(unknown)) not in self.drawn:
                self.drawn[label] = self._reserve(f"drawn_{label}")
            meaning = f"drawn: {unknown.parameter.meaning}"
            self.variables[self.drawn[label]] = (("replicate", dim), meaning)
        self.states = self._state_names()
        for (place, name), stored_as in self.states.items():
            meaning = {s.name: s.meaning for s in community.system.places[place].states}[name]
            self.variables[stored_as] = (("replicate", "time", *self._dims_of(place)), meaning)
        self.link_ends = {
            (name, end): self._reserve(f"{name}_{end}")
            for name, layer in community.system.layers
            for end, _ in layer.ends
            if f"{name}_link" in self.sizes
        }

    def _reserve(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _state_names(self) -> dict[Quantity, str]:
        """Guilds share a variable for states of one name. A name that is taken gets its place."""
        community, states = self.community, self.community.system.states
        on_links = [state.name for state in states if state.place in community.ends]
        names = [state.name for state in states]
        clashing = {name for name in on_links if names.count(name) > 1}
        unique = set(names) - clashing - self._taken
        self._taken |= unique
        return {
            state: state.name
            if state.name in unique
            else self._reserve(f"{state.place}_{state.name}")
            for state in states
        }

    def _dims_of(self, place: str) -> tuple[str, ...]:
        if place not in self.community.ends:
            return ("patch", "species") if self.community.patches else ("species",)
        self.sizes[f"{place}_link"] = self.community.member_count(place)
        return (f"{place}_link",)

    def stored(self, by_cell: np.ndarray) -> np.ndarray:
        """With a last axis of cells as (patch, species), if there are patches."""
        community = self.community
        return community.by_patch(by_cell).swapaxes(-1, -2) if community.patches else by_cell

    def _by_cell(self, stored: np.ndarray) -> np.ndarray:
        if not self.community.patches:
            return stored
        return stored.swapaxes(-1, -2).reshape(*stored.shape[:-2], self.community.size)

    def populations_at(self, dataset: xr.Dataset, record: int) -> np.ndarray:
        """(replicate, species) at one record, as the engines hold them."""
        name = "local_populations" if self.community.patches else "populations"
        return self._by_cell(dataset[name][:, record].values)

    def arrays(self, batch: Batch, regional: Batch, seed: int | None, replicates: range) -> Arrays:
        """The variables for `replicates`, the batch's first runs. NaN fills other guilds."""
        community, count = self.community, len(replicates)
        arrays = {name: getattr(regional, name)[:count] for name in _BY_REPLICATE}
        if community.patches:
            arrays["local_populations"] = self.stored(batch.populations[:count])
            arrays["local_extinction_time"] = self.stored(batch.first_extinction_time[:count])
        by_cell: Arrays = {}
        for state, span in community.state_spans.items():
            name, values = self.states[state], batch.states[:count, :, span]
            if state.place in community.ends:
                arrays[name] = values
            else:
                empty = np.full((*values.shape[:-1], community.size), np.nan)
                by_cell.setdefault(name, empty)[..., community.spans[state.place]] = values
        arrays |= {name: self.stored(values) for name, values in by_cell.items()}
        if community.redrawn and count:
            draws = draw_values(community, seed, np.array(replicates)).values
            for unknown, values in zip(community.redrawn, draws, strict=True):
                name = self.drawn[_drawn_label(unknown)]
                if unknown.by_species:
                    empty = np.full((count, len(community.names)), np.nan)
                    species = community.region.residents_of(unknown.place)
                    arrays.setdefault(name, empty)[:, species] = values
                else:  # a newcomer's links have no draw
                    padding = self.sizes[self.variables[name][0][1]] - unknown.size
                    arrays[name] = np.pad(values, [(0, 0), (0, padding)], constant_values=np.nan)
        return arrays

    def last_states(self, dataset: xr.Dataset) -> np.ndarray:
        """(replicate, state) at the last record, as the engines hold them."""
        community = self.community
        states = np.full((dataset.sizes["replicate"], community.state_size), np.nan)
        for state, name in self.states.items():
            if name in dataset:  # netmut 1.1 kept only one of two whose names clashed
                values = dataset[name][:, -1].values
                if state.place in community.spans:
                    values = self._by_cell(values)[:, community.spans[state.place]]
                states[:, community.state_spans[state]] = values
        return states

    def link_coordinates(self) -> dict[str, tuple[str, list[str]]]:
        community, coordinates = self.community, {}
        for name, layer in community.system.layers:
            if (dim := f"{name}_link") not in self.sizes:
                continue
            species, patches = np.divmod(community.ends[name], community.patch_count)
            for (end, _), members in zip(layer.ends, species, strict=True):
                coordinates[self.link_ends[name, end]] = dim, [community.names[k] for k in members]
            if community.patches:
                names = community.patches.landscape.names
                coordinates[f"{name}_patch"] = dim, [names[k] for k in patches[0]]
        return coordinates


def _drawn_label(unknown: RandomParameter) -> str:
    return unknown.parameter.name if unknown.by_species else unknown.label


def species_coordinates(community: Community) -> dict[str, object]:
    return {
        "species": list(community.names),
        "guild": ("species", community.region.guilds.tolist()),
    }


def patch_coordinates(community: Community) -> dict[str, object]:
    """The patches' names and positions, if there are any."""
    if not community.patches:
        return {}
    landscape = community.patches.landscape
    coordinates: dict[str, object] = {"patch": list(landscape.names)}
    if landscape.positions is not None:
        for name, values in zip(landscape.axes, landscape.positions.T, strict=True):
            coordinates[name] = variable(
                "patch", values, "degrees" if landscape.is_geographic else "km"
            )
    return coordinates


def variable(dimensions: str | Sequence[str], values: ArrayLike, meaning: str) -> xr.Variable:
    return xr.Variable(dimensions, values, {"long_name": meaning})


def summary_variable(name: str, values: np.ndarray) -> xr.Variable:
    dimensions, meaning = _SUMMARIES[name]
    return variable(dimensions, values, meaning)


def simulation_dataset(
    layout: DatasetLayout,
    times: np.ndarray,
    kept: range,
    tally: Arrays,
    arrays: Arrays,
    attributes: dict[str, str | int],
) -> xr.Dataset:
    """The summaries cover every replicate, whichever of them are `kept` in `arrays`."""
    mean, sd = mean_and_sd(tally)
    summaries = tally | {"mean": mean, "sd": sd}
    variables = {
        name: variable(dimensions, arrays[name], meaning)
        for name, (dimensions, meaning) in layout.variables.items()
        if name in arrays
    }
    variables |= {name: summary_variable(name, summaries[name]) for name in _SUMMARIES}
    if layout.community.patches:
        running = np.where(tally["running"] > 0, tally["running"], np.nan)[:, None]
        local = {
            "local_mean": layout.stored(tally["local_sum"] / running),
            "occupied": layout.stored(tally["occupied"]),
            "area": tally["area"],
        }
        variables |= {
            n: variable(dims, local[n], text) for n, (dims, text) in _LOCAL_SUMMARIES.items()
        }
    coordinates = {
        "replicate": np.arange(kept.start, kept.stop),
        "time": variable("time", times, "time in years"),
        **species_coordinates(layout.community),
        **patch_coordinates(layout.community),
        **layout.link_coordinates(),
        "loss": list(COMMUNITY_LOSSES),
        "outcome_name": list(OUTCOMES),
    }
    return xr.Dataset(variables, coordinates, attributes)
