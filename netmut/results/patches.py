"""A simulation patch by patch: areas, occupancy, and the movers between them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from netmut.community.community import Community
from netmut.community.variants import Variants
from netmut.display import number
from netmut.engines.timeline import Timeline
from netmut.errors import NetmutError, counted, some
from netmut.models.modifiers import HELD
from netmut.results.accumulators import wilson_interval
from netmut.results.ensemble import SAMPLE_SIZE, Ensemble
from netmut.results.sentences import join_sentences, verb
from netmut.results.storage.layout import DatasetLayout
from netmut.results.tables import last_running, tidy
from netmut.scenario.events import ParameterNoise
from netmut.scenario.landscape import Landscape
from netmut.scenario.patches import DISPERSAL_PARAMETERS
from netmut.scenario.schema import Run

_FEW_ARRIVALS = 1e-3  # a year, as a share of a patch's abundance, where that is a density


class Movers(NamedTuple):
    """Expected numbers a year, as means over some replicates."""

    arriving: dict[str, sparse.csr_array]  # by guild, (from, to): those that arrive alive
    leaving: np.ndarray  # by patch

    @property
    def flows(self) -> sparse.csr_array:
        return sum(self.arriving.values(), sparse.csr_array((len(self.leaving),) * 2))


def landscape_of(community: Community) -> Landscape:
    if not community.patches:
        raise NetmutError("this scenario has no patches", 'Give them under "patches".')
    return community.patches.landscape


def areas_over_time(community: Community, run: Run, times: np.ndarray) -> np.ndarray:
    """(time, patch), after any event at that time."""
    timeline = Timeline(Variants.of(community.with_values(noise=())), run)
    history = []
    for boundary in timeline.boundaries:
        timeline.enter(boundary, None)
        history.append(timeline.areas)
    spans = np.searchsorted(timeline.boundaries, [timeline.snap(time) + 1e-9 for time in times]) - 1
    return np.vstack([history[span] for span in spans])


def movers_at_both_ends(ensemble: Ensemble) -> tuple[Movers, Movers]:
    """At the start and at the end."""
    community, data = ensemble.community, ensemble.dataset
    sample, layout = data.isel(replicate=slice(SAMPLE_SIZE)), DatasetLayout(community)
    if _has_fixed_routes(community):  # the mean over all replicates is then enough
        sample = (
            data[["local_mean"]].expand_dims(replicate=1).rename(local_mean="local_populations")
        )
    timeline = Timeline(ensemble.variants(sample["replicate"].values), ensemble.run)
    timeline.enter(0.0, None)
    at_start = _movers(timeline, 0.0, layout.populations_at(sample, 0))
    last = last_running(data)
    end = timeline.snap(float(data["time"][last]))
    for time in timeline.boundaries[1:]:
        if time <= end:
            timeline.enter(time, None)
    return at_start, _movers(timeline, end, layout.populations_at(sample, last))


def _has_fixed_routes(community: Community) -> bool:
    drawn = {unknown.parameter.name for unknown in community.redrawn}
    drawn |= {noise.parameter for noise in community.noise if isinstance(noise, ParameterNoise)}
    return drawn.isdisjoint([*DISPERSAL_PARAMETERS, HELD.name])


def _movers(timeline: Timeline, time: float, populations: np.ndarray) -> Movers:
    community, routes = timeline.community, timeline.routes(time)
    count, running = community.patch_count, np.flatnonzero(~np.isnan(populations[:, 0]))
    guilds = [name for name, span in community.spans.items() if community.may_disperse[span.start]]
    arriving = {guild: sparse.csr_array((count, count)) for guild in guilds}
    leaving = np.zeros(count)
    for run in running.tolist():
        share = populations[run] / len(running)
        leaving += community.by_patch(share * routes.leaving[run % len(routes.leaving)]).sum(axis=0)
        moves = (routes.rates(community, run) * share).tocoo()
        for guild, span in ((guild, community.spans[guild]) for guild in guilds):
            own = (moves.col >= span.start) & (moves.col < span.stop) & (moves.data > 0)
            ends = moves.col[own] % count, moves.row[own] % count
            arriving[guild] += sparse.csr_array((moves.data[own], ends), shape=(count, count))
    return Movers(arriving, leaving)


def movers_table(landscape: Landscape, at_start: Movers, at_end: Movers) -> pd.DataFrame:
    names, tables = np.array(landscape.names, dtype=object), []
    columns = ["from", "to", "guild", "distance", "movers_at_start", "movers_at_end"]
    for guild, before in at_start.arriving.items():
        after = at_end.arriving[guild]
        pairs = (before + after).tocoo().coords
        if len(pairs[0]):
            distances = np.nan if landscape.positions is None else landscape.distances[pairs]
            values = (*names[np.array(pairs)], guild, distances, before[pairs], after[pairs])
            tables.append(pd.DataFrame(dict(zip(columns, values, strict=True))))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)


def patch_table(ensemble: Ensemble, at_end: Movers) -> pd.DataFrame:
    """Managed species, and those without any link, are left out of the counts of species."""
    data, region = ensemble.dataset, ensemble.community.region
    last = last_running(data)
    occupancy = (data["occupied"] / np.maximum(data["running"], 1)).values[..., ~region.uncounted]
    columns = {
        "area_at_start": data["area"].values[0],
        "area_at_end": data["area"].values[last],
        "species_at_start": occupancy[0].sum(axis=1),
        "species_at_end": occupancy[last].sum(axis=1),
    }
    for guild, span in region.spans.items():
        columns[f"{guild}_at_end"] = data["local_mean"].values[last, :, span].sum(axis=1)
    if at_end.arriving:
        columns |= {"leaving": at_end.leaving, "arriving": at_end.flows.sum(axis=0)}
    return pd.DataFrame(columns, data.indexes["patch"])


def occupancy_table(ensemble: Ensemble, records: slice = slice(None)) -> pd.DataFrame:
    data = ensemble.dataset.isel(time=records)
    running = data["running"].where(data["running"] > 0)
    counts, totals = data["occupied"], running.values[:, None, None]
    low, high = (
        counts.copy(data=np.where(np.isnan(totals), np.nan, end))
        for end in wilson_interval(counts.values, totals, ensemble.is_exact)
    )
    columns = {"occupancy": counts / running, "low": low, "high": high, "mean": data["local_mean"]}
    return tidy(
        xr.Dataset(columns).reset_coords(drop=True).assign_coords(guild=data["guild"]),
        ("time", "patch", "species"),
    )


def isolated_patches(ensemble: Ensemble, movers: tuple[Movers, Movers]) -> list[str]:
    """Those that keep some area, and exchange hardly anybody at the start or at the end."""
    data, community = ensemble.dataset, ensemble.community
    is_isolated = data["area"].values[last_running(data)] > 0
    mobile = community.regional(community.may_disperse)
    for record, each in zip((0, last_running(data)), movers, strict=True):
        abundance = data["local_mean"].values[record][:, mobile].sum(axis=1)
        few = 1.0 if counts_movers(ensemble) else _FEW_ARRIVALS * abundance
        exchanged = np.maximum(each.flows.sum(axis=0), each.flows.sum(axis=1))
        is_isolated &= (exchanged < few) | (exchanged == 0)
    return data["patch"].values[is_isolated].tolist()


def counts_movers(ensemble: Ensemble) -> bool:
    """Whether the abundances of those that move are individuals, and not densities."""
    community = ensemble.community
    mobile = (
        e.counts for _, e, span in community.iter_guilds() if community.may_disperse[span.start]
    )
    return ensemble.run.counts_individuals or bool(community.calibration) or all(mobile)


def describe_patches(ensemble: Ensemble, movers: tuple[Movers, Movers]) -> str:
    if (count := ensemble.community.patch_count) == 1:
        return ""
    table = patch_table(ensemble, movers[1])
    richness = table["species_at_end"][table["area_at_end"] > 0]
    places = "either patch" if count == 2 else f"any of the {count:,} patches"
    text = f"A species survives if it is left in {places}."
    if len(richness):
        low, high = (number(round(end, 1)) for end in (richness.min(), richness.max()))
        average = "" if ensemble.replicates == 1 else " on average"
        subject = "a patch" if len(richness) == count else "a remaining patch"
        held = f"from {low} species (in {richness.idxmin()}) to {high} (in {richness.idxmax()})"
        text += (
            f" At the end, {subject} holds {f'{low} species' if low == high else held}{average}."
        )
    return join_sentences(
        text, _describe_colonies(ensemble), _describe_movers(ensemble, movers, len(richness))
    )


def _describe_colonies(ensemble: Ensemble) -> str:
    """Calibration holds each site at its records, and dispersal alone moves it away from them."""
    data, community = ensemble.dataset, ensemble.community
    assert community.patches
    is_gap = community.patches.unrecorded & community.by_patch(
        community.may_disperse & (community.initial == 0)
    )
    last = last_running(data)
    filled = data["occupied"].values[last][is_gap.T].sum() / max(int(data["running"][last]), 1)
    if filled < 0.5:
        return ""
    return (
        f"This includes about {counted(round(filled), 'population')} at sites where the species was"
        " not recorded. Movers fill such gaps even without a disturbance, so compare with an"
        " undisturbed run."
    )


def _describe_movers(ensemble: Ensemble, movers: tuple[Movers, Movers], remaining: int) -> str:
    if not ensemble.community.may_disperse.any():
        return "Nobody moves between patches, because the scenario has no dispersal."
    start, end = (_rounded(float(each.flows.sum())) for each in movers)
    text = f"Movers between patches: {start} a year at the start, and {end} at the end."
    if not (isolated := isolated_patches(ensemble, movers)):
        return text
    few = (
        "fewer than one individual"
        if counts_movers(ensemble)
        else f"less than {_FEW_ARRIVALS:.1%} of its abundance"
    )
    who = "the patches" if len(isolated) == remaining > 1 else some(isolated, 3)
    state = verb(len(isolated), "is effectively isolated: it", "are effectively isolated: each")
    return f"{text} At both times {who} {state} receives and supplies {few} a year."


def _rounded(movers: float) -> str:
    """To two figures: it is a mean over some of the replicates."""
    return "fewer than 0.01" if 0 < movers < 0.01 else number(float(f"{movers:.2g}"))
