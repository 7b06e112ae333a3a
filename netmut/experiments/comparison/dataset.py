"""The variables of a stored comparison."""

import json
import re
from collections.abc import Sequence
from typing import TypedDict

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import JsonValue

from netmut.community.build.model_limits import is_at_capacity
from netmut.community.community import Community
from netmut.community.pairing import shares_streams
from netmut.errors import some
from netmut.experiments.comparison.differences import list_differences
from netmut.experiments.comparison.sides import Side
from netmut.experiments.comparison.visits import visit_unit
from netmut.results import sentences
from netmut.results.base import contents_of
from netmut.results.fates import verdict
from netmut.results.finding import describe_later_risk, describe_stops
from netmut.results.intervals import central_range
from netmut.results.result import Result, ensemble_of
from netmut.results.storage.layout import variable
from netmut.scenario.caveats import Caveats
from netmut.scenario.events import Remove

INTERVAL_COLUMNS = ("probability", "low", "high")
COUNTED, MANAGED, HELD, REMOVED, EXCLUDED = "counted", "managed", "held", "removed", "excluded"
_BY_DRAW = ("scenario", "draw", "species")


class Settings(TypedDict, total=False):
    """netmut 1.0 stored only the first, and 1.1 the first two."""

    second: dict[str, JsonValue]
    stops: list[str]
    differences: list[list[str]]
    is_exact: bool
    is_paired: bool
    unpaired: int  # draws that were left out
    is_at_capacity: bool
    is_calibrated: bool
    tolerance: float  # a smaller relative change may be the solver's error


def comparison_dataset(names: Sequence[str], first: Side, second: Side) -> xr.Dataset:
    results = [first.result, second.result]
    one, other = ensembles = [ensemble_of(result)[0] for result in results]
    dataset = _side_by_side(names, results)
    same_numbers = (one.seed, one.run.first_replicate) == (other.seed, other.run.first_replicate)
    same_streams = same_numbers and shares_streams(one.community, other.community)
    unpaired = _rejected_on_one_side(first, second) if same_streams else np.zeros(0, dtype=int)
    if len(unpaired) and len(unpaired) == min(len(first.keys), len(second.keys)):
        same_streams, unpaired = False, unpaired[:0]
    dataset = _with_draws(dataset, [first, second], unpaired)
    settings = Settings(
        unpaired=len(unpaired),
        second=json.loads(second.result.dataset.attrs["scenario"]),
        stops=[describe_stops(ensemble) for ensemble in ensembles],
        differences=[list(row) for row in list_differences(*results)],
        is_exact=one.is_exact and other.is_exact,
        is_paired=one.is_exact or other.is_exact or same_streams,
        is_at_capacity=is_at_capacity(one.community) and is_at_capacity(other.community),
        is_calibrated=bool(one.community.calibration and other.community.calibration),
        tolerance=max(100 * one.run.tolerance, 100 * other.run.tolerance, 1e-6),
    )
    dataset.attrs = {
        **first.result.dataset.attrs,
        "kind": "comparison",
        "netmut_format": max(int(result.dataset.attrs["netmut_format"]) for result in results),
        "seed": first.result.dataset.attrs["seed"] or second.result.dataset.attrs["seed"],
        "settings": json.dumps(settings),
        **_merge_caveats(names, results).attributes,
    }
    return dataset


def _side_by_side(names: Sequence[str], results: list[Result]) -> xr.Dataset:
    guilds: dict[str, str] = {}
    datasets = []
    for result in results:
        table = result.summary().rename(columns=lambda name: name.removeprefix("extinction_"))
        guilds |= table["guild"].to_dict()
        table["fate"] = table["fate"].map(verdict.FATE_LABELS.index)
        species = table[["mean", *INTERVAL_COLUMNS, "survival", "fate"]]
        losses = result.community_risk().set_index(["time", "loss"]).add_prefix("loss_")
        datasets.append(xr.merge([species.to_xarray(), losses.to_xarray()]))
    dataset = xr.concat(datasets, pd.Index(names, name="scenario"), join="outer")
    dataset = dataset.reindex(species=list(guilds))
    labels = {name: dataset[name].values.tolist() for name in ("scenario", "species", "loss")}
    return dataset.assign_coords(labels).assign_coords(guild=("species", list(guilds.values())))


def _rejected_on_one_side(first: Side, second: Side) -> np.ndarray:
    """An unstable draw is made again, and is then no longer the other side's."""
    count = min(len(first.keys), len(second.keys))
    return np.flatnonzero(first.keys[:count] != second.keys[:count])


def _with_draws(dataset: xr.Dataset, sides: list[Side], unpaired: np.ndarray) -> xr.Dataset:
    """Of the draws that are pairs, and in which both runs reached the end."""
    ensembles = [ensemble_of(side.result)[0] for side in sides]
    communities = [ensemble.community.region for ensemble in ensembles]
    species, is_exact = dataset.indexes["species"], [ensemble.is_exact for ensemble in ensembles]

    def paired(arrays: list[np.ndarray]) -> list[np.ndarray]:
        """A run in which nothing is random stands for every draw."""
        lengths = [len(array) for array, exact in zip(arrays, is_exact, strict=True) if not exact]
        count = min(lengths, default=1)
        return [np.broadcast_to(array[:count], (count, *array.shape[1:])) for array in arrays]

    def by_species(arrays: list[np.ndarray], draws: np.ndarray) -> np.ndarray:
        values = np.full((2, int(draws.sum()), len(species)), np.nan)
        for side, (array, community) in enumerate(zip(arrays, communities, strict=True)):
            values[side][:, species.get_indexer(pd.Index(community.names))] = array[draws]
        return values

    records = paired([side.populations for side in sides])
    finals = [record[:, -1] for record in records]
    if not (completed := _are_usable(finals, unpaired)).any():
        return dataset
    final = by_species(finals, completed)
    visits = by_species(paired([side.visits for side in sides]), completed)
    if len(set(map(visit_unit, communities))) > 1:
        visits[:] = np.nan
    dataset = dataset.assign_coords(status=("species", _statuses(dataset, communities, final)))
    dataset["final"] = variable(
        _BY_DRAW, final, "abundance at the end; NaN if the scenario lacks it"
    )
    dataset["visits"] = variable(_BY_DRAW, visits, "visits per plant at the end, up to a constant")
    if any(len(side.ode_final) for side in sides):
        by_ode = paired([s.ode_final if len(s.ode_final) else s.populations[:, -1] for s in sides])
        if (solved := _are_usable(by_ode, unpaired)).any():
            dims, meaning = ("scenario", "ode_draw", "species"), "the same, where the ODE leads"
            dataset["ode_final"] = variable(dims, by_species(by_ode, solved), meaning)
    local = (paired([s.final for s in sides]), paired([s.occupied for s in sides]))
    dataset = _with_patches(dataset, sides, np.flatnonzero(completed), *local)
    return _with_totals(dataset, sides, [record[completed] for record in records])


def _are_usable(finals: list[np.ndarray], unpaired: np.ndarray) -> np.ndarray:
    return ~np.isnan(np.hstack(finals)).any(axis=1) & ~np.isin(range(len(finals[0])), unpaired)


def _statuses(dataset: xr.Dataset, communities: list[Community], final: np.ndarray) -> list[str]:
    """Whether each species counts in the totals, or else why not."""
    species = dataset.indexes["species"]
    fates = np.nan_to_num(dataset["fate"].values, nan=verdict.Fate.NEVER_PRESENT).astype(int)
    is_apart = np.isin(fates, verdict.UNCOUNTED).all(axis=0)
    status = pd.Series(np.where(is_apart, verdict.fate_labels(fates.min(axis=0)), COUNTED), species)
    for community, ends in zip(communities, final, strict=True):
        names, events = np.array(community.names), community.due_events.values()
        status[list(community.excluded)] = EXCLUDED
        status[names[community.ever_held]] = HELD
        for event in events:
            if isinstance(event, Remove) and event.species:
                targets = species.isin(names[community.target_mask(event)])
                status[targets & (bool(event.patches) | ~ends.any(axis=0))] = REMOVED
    for community in communities:
        status[np.array(community.names)[community.managed]] = MANAGED
    return status.tolist()


def _with_patches(
    dataset: xr.Dataset,
    sides: list[Side],
    draws: np.ndarray,
    finals: list[np.ndarray],
    occupied: list[np.ndarray],
) -> xr.Dataset:
    """The species that count in each patch at the end, if both sides have patches."""
    counted = dataset["species"].values[dataset["status"].values == COUNTED]
    results = [side.result.dataset for side in sides]
    if not (len(counted) and all("patch" in data.dims for data in results)):
        return dataset
    guilds = list(dict.fromkeys(dataset["guild"].sel(species=counted).values.tolist()))
    patches = results[0].indexes["patch"].union(results[1].indexes["patch"], sort=False)
    totals, richness = np.zeros((2, 2, len(draws), len(patches), len(guilds)))
    counts_there = _counted_by_patch(dataset, sides, patches)
    for index, data in enumerate(results):
        is_counted = counts_there.loc[data.indexes["species"], data.indexes["patch"]].to_numpy()
        members = 1.0 * (data["guild"].values[:, None] == guilds)
        own = patches.get_indexer(data.indexes["patch"])
        totals[index][:, own] = (finals[index][draws] * is_counted).swapaxes(1, 2) @ members
        richness[index][:, own] = (occupied[index][draws] & is_counted).swapaxes(1, 2) @ members
    dims = ("scenario", "draw", "patch", "of_guild")
    dataset["local_total"] = variable(dims, totals, "abundance of the counted species at the end")
    dataset["local_richness"] = variable(dims, richness, "counted species at the end")
    return dataset.assign_coords(patch=patches.tolist(), of_guild=guilds)


def _counted_by_patch(dataset: xr.Dataset, sides: list[Side], patches: pd.Index) -> pd.DataFrame:
    """By species and patch. One that is held or removed in some patches counts in the others."""
    may_count = np.isin(dataset["status"].values, [COUNTED, HELD, REMOVED])
    table = pd.DataFrame(dict.fromkeys(patches, may_count), dataset.indexes["species"])
    uncounted = dataset["species"].values[dataset["status"].values != COUNTED].tolist()
    for side in sides:
        community = ensemble_of(side.result)[0].community
        is_apart = community.ever_held | community.cells_of(community.excluded)
        for event in community.due_events.values():
            if isinstance(event, Remove) and event.species:
                targets = community.target_mask(event)
                is_apart |= targets & community.by_cell(np.isin(community.names, uncounted))
        own = side.result.dataset.indexes
        table.loc[own["species"], own["patch"]] &= ~community.by_patch(is_apart)
    return table


def _with_totals(dataset: xr.Dataset, sides: list[Side], records: list[np.ndarray]) -> xr.Dataset:
    """Each guild's course, as a multiple of where it starts in the first scenario in that draw."""
    counted = dataset["species"].values[dataset["status"].values == COUNTED]
    guilds = list(dict.fromkeys(dataset["guild"].sel(species=counted).values.tolist()))
    if not guilds:
        return dataset
    totals = []
    for side, record in zip(sides, records, strict=True):
        data = side.result.dataset
        members = np.isin(data["species"].values, counted) & (data["guild"].values == np.c_[guilds])
        totals.append(record @ members.T)
    start, times = totals[0][:, :1], dataset.indexes["time"]
    ranges = np.full((2, 3, len(times), len(guilds)), np.nan)
    for index, (side, total) in enumerate(zip(sides, totals, strict=True)):
        own_times = times.get_indexer(side.result.dataset.indexes["time"])
        ranges[index][:, own_times] = central_range(total / np.where(start > 0, start, np.nan))
    dims = ("scenario", "quantile", "time", "of_guild")
    meaning = "total of the counted species, over that at time 0 in the first scenario"
    dataset["total"] = variable(dims, ranges, meaning)
    return dataset.assign_coords(quantile=[0.05, 0.5, 0.95], of_guild=guilds)


def _merge_caveats(names: Sequence[str], results: list[Result]) -> Caveats:
    caveats = [contents_of(result).caveats for result in results]
    # Two that differ only in the list of rates, within brackets, are given once.
    rate = " ".join(
        {re.sub(r"\(.*\)", "", each.rates): each.rates for each in caveats}.values()
    ).strip()
    network = "\n".join(dict.fromkeys(each.network for each in caveats if each.network))
    notes, warnings = [each.notes for each in caveats], [list(each.warnings) for each in caveats]
    for texts, (ensemble, ending) in zip(warnings, map(ensemble_of, results), strict=True):
        if ensemble.replicates == 1 and not ensemble.is_exact:
            texts.append(sentences.describe_single_draw())
        if later_risk := describe_later_risk(ensemble, ending):
            texts.append(later_risk)
    if len(versions := {result.versions["netmut"] for result in results}) > 1:
        cause = f"Different versions of netmut made the two results ({some(sorted(versions))})"
        warnings = [[*items, f"{cause}, which may explain a difference."] for items in warnings]
    return Caveats(rate, network, _merge_notes(names, notes), _merge_notes(names, warnings))


def _merge_notes(names: Sequence[str], notes: Sequence[Sequence[str]]) -> list[str]:
    """The notes of both sides once, and each side's own under its name."""
    shared = [note for note in notes[0] if note in notes[1]]
    pairs = zip(names, notes, strict=True)
    return shared + [f"Under {name}: {n}" for name, ns in pairs for n in ns if n not in shared]
