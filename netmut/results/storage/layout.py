"""The variables of a simulation's dataset, format version 2."""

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
_RESERVED = (*_BY_REPLICATE, *_SUMMARIES, *_RECORD_DIMS, "guild", "loss", "outcome_name")


class DatasetLayout:
    """The variables that have a value for each replicate, under names that never clash."""

    def __init__(self, community: Community) -> None:
        self.community = community
        self.variables = dict[str, tuple[tuple[str, ...], str]](_BY_REPLICATE)
        self.sizes = {"species": community.size}
        self._taken = {*_RESERVED, *(f"{layer}_link" for layer in community.ends)}
        self.drawn: dict[str, str] = {}  # the variable's name for each drawn value's label
        for unknown in community.redrawn:
            dim = "species" if unknown.by_species else f"{unknown.label}_entry"
            dim = self._dim_of(unknown.place) if unknown.place in community.ends else dim
            self.sizes.setdefault(dim, unknown.size)
            if (label := _drawn_label(unknown)) not in self.drawn:
                self.drawn[label] = self._reserve(f"drawn_{label}")
            meaning = f"drawn: {unknown.parameter.meaning}"
            self.variables[self.drawn[label]] = (("replicate", dim), meaning)
        self.states = self._state_names()
        for (place, name), stored_as in self.states.items():
            meaning = {s.name: s.meaning for s in community.system.places[place].states}[name]
            self.variables[stored_as] = (("replicate", "time", self._dim_of(place)), meaning)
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

    def _dim_of(self, place: str) -> str:
        if place not in self.community.ends:
            return "species"
        self.sizes[f"{place}_link"] = self.community.member_count(place)
        return f"{place}_link"

    def arrays(self, batch: Batch, seed: int | None, replicates: range) -> Arrays:
        """The variables for `replicates`, the batch's first runs. NaN fills other guilds."""
        community, count = self.community, len(replicates)
        arrays = {name: getattr(batch, name)[:count] for name in _BY_REPLICATE}

        def put(name: str, values: np.ndarray, species: np.ndarray | slice | None) -> None:
            if species is None:
                arrays[name] = values
            else:
                empty = np.full((*values.shape[:-1], community.size), np.nan)
                arrays.setdefault(name, empty)[..., species] = values

        for state, span in community.state_spans.items():
            put(self.states[state], batch.states[:count, :, span], community.spans.get(state.place))
        if community.redrawn and count:
            draws = draw_values(community, seed, np.array(replicates)).values
            for unknown, values in zip(community.redrawn, draws, strict=True):
                species = community.residents_of(unknown.place) if unknown.by_species else None
                if unknown.place in community.ends:  # a newcomer's links have no draw
                    padding = community.member_count(unknown.place) - unknown.size
                    values = np.pad(values, [(0, 0), (0, padding)], constant_values=np.nan)
                put(self.drawn[_drawn_label(unknown)], values, species)
        return arrays

    def last_states(self, dataset: xr.Dataset) -> np.ndarray:
        """(replicate, state) at the last record, as the engines hold them."""
        community = self.community
        states = np.full((dataset.sizes["replicate"], community.state_size), np.nan)
        for state, name in self.states.items():
            if name in dataset:  # netmut 1.1 kept only one of two whose names clashed
                members = community.spans.get(state.place, slice(None))
                states[:, community.state_spans[state]] = dataset[name][:, -1].values[:, members]
        return states

    def link_coordinates(self) -> dict[str, tuple[str, list[str]]]:
        community = self.community
        return {
            self.link_ends[name, end]: (f"{name}_link", [community.names[k] for k in species])
            for name, layer in community.system.layers
            for (end, _), species in zip(layer.ends, community.ends[name], strict=True)
            if f"{name}_link" in self.sizes
        }


def _drawn_label(unknown: RandomParameter) -> str:
    return unknown.parameter.name if unknown.by_species else unknown.label


def species_coordinates(community: Community) -> dict[str, object]:
    return {"species": list(community.names), "guild": ("species", community.guilds.tolist())}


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
    coordinates = {
        "replicate": np.arange(kept.start, kept.stop),
        "time": variable("time", times, "time in years"),
        **species_coordinates(layout.community),
        **layout.link_coordinates(),
        "loss": list(COMMUNITY_LOSSES),
        "outcome_name": list(OUTCOMES),
    }
    return xr.Dataset(variables, coordinates, attributes)
