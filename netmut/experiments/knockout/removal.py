"""Knockouts in a model: remove species, run the community, and count the survivors."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from netmut.community.community import Community
from netmut.community.variants import Variants
from netmut.engines.ode.convergence import MOVING, has_stopped
from netmut.experiments.knockout.baseline import Baseline, run_intact
from netmut.experiments.knockout.dataset import Losses, knockout_dataset
from netmut.experiments.knockout.orders import canonical_ranks, isolated_by, removal_orders
from netmut.networks.web import GUILDS
from netmut.results.accumulators import Arrays
from netmut.results.storage.layout import variable
from netmut.running.batching import map_cases, recording_only_the_end
from netmut.running.job import Job

_MAX_STEPS = 25
Removal = tuple[int, ...]  # the species that are removed together, sorted


def knockouts_in_model(job: Job, guild: str, orders: int, settles: bool) -> xr.Dataset:
    community = job.community.region  # a species is removed from all patches
    baseline = Baseline(Variants.of(job.community), recording_only_the_end(job.run), job.replicates)
    job.check_memory(6 * len(baseline.replicates) * job.community.size, "Lower replicates.")
    baseline, fates, survival, stop = run_intact(baseline, settles)
    survives = survival > 0
    is_present = survives | ((community.initial > 0) & (community.managed | (not settles)))
    present = np.flatnonzero(is_present & ~community.unlinked & np.isfinite(survival))
    targets = present[community.guilds[present] == guild]
    others = np.isin(community.guilds, GUILDS) & (community.guilds != guild) & survives

    cuts = np.unique(np.linspace(0, len(targets), _MAX_STEPS + 1).round().astype(int))
    steps = []
    if orders and len(targets) and others.any():
        steps = _removal_steps(community, guild, targets, cuts, orders, job.run.seed)
    singles = dict.fromkeys((species,) for species in present.tolist())
    in_curves = dict.fromkeys(removal for rows in steps for row in rows for removal in row)

    losses, stopped, unsettled = Losses(community.size), np.zeros(community.size), 0
    survivors, by_links = {}, {}
    outcomes = _run_removals(job, baseline, list(singles | in_curves))
    for removal, after, share_stopped, moving in outcomes:
        removed = np.isin(np.arange(community.size), removal)
        isolated = isolated_by(community.partners, is_present, removed) & ~community.managed
        unsettled += moving
        if removal in in_curves:
            survivors[removal] = after[others].sum() / survival[others].sum()
            by_links[removal] = 1 - isolated[others].mean()
        if removal in singles:
            (species,) = removal
            risk = np.where(removed, 0.0, survival - after)
            losses.add(species, np.maximum(risk, 0) if settles else risk, isolated.sum())
            stopped[species] = share_stopped

    curves = {
        name: [np.array([[shares[removal] for removal in row] for row in rows]) for rows in steps]
        for name, shares in (("dynamic", survivors), ("topological", by_links))
    }
    shares_removed = cuts / max(len(targets), 1)
    species_columns = community.names, community.guilds, community.degree, survival, fates
    dataset = knockout_dataset(*species_columns, losses, shares_removed, curves)
    dataset["stopped"] = variable("species", stopped, "share of runs without it that stopped early")
    job.settings |= {"stop": stop, "unsettled": unsettled}
    return dataset.assign_attrs(job.attributes())


def _removal_steps(
    community: Community,
    guild: str,
    targets: np.ndarray,
    cuts: np.ndarray,
    orders: int,
    seed: int | None,
) -> list[list[list[Removal]]]:
    """By order, sequence and step: the species that have been removed so far."""
    traits = np.column_stack([community.guilds == guild, community.initial, community.parameters.T])
    ranks = canonical_ranks(community.adjacency(community.is_recorded), traits)
    return [
        [[tuple(sorted(sequence[:cut].tolist())) for cut in cuts] for sequence in sequences]
        for sequences in removal_orders(targets, community.degree, ranks, orders, seed).values()
    ]


def _run_removals(
    job: Job, baseline: Baseline, removals: list[Removal]
) -> Iterator[tuple[Removal, np.ndarray, float, int]]:
    """Each removal, each species' survival after it, and how many runs stopped or never settled."""
    replicates, size = baseline.replicates, baseline.task_size
    fastest_rate = 0.0
    for group, results in map_cases(job, _count_survivors, baseline, removals, replicates, size):
        parts = list(results)
        fastest_rate = max(fastest_rate, *(float(part.pop("fastest_rate")) for part in parts))
        sums = {name: np.sum([part[name] for part in parts], axis=0) for name in parts[0]}
        for row, removal in enumerate(group):
            completed = sums["completed"][row]
            survival = sums["standing"][row] / (completed or np.nan)
            yield removal, survival, 1 - completed / len(replicates), int(sums["moving"][row])
    job.warn_if_coarse(fastest_rate)


def _count_survivors(baseline: Baseline, task: tuple[list[Removal], range]) -> Arrays:
    removals, replicates = task
    variants = baseline.variants(np.tile(replicates, len(removals)))
    removed = np.zeros((len(removals), len(variants.community.names)), dtype=bool)
    for row, species in enumerate(removals):
        removed[row, list(species)] = True
    cells = variants.community.by_cell(np.repeat(removed, len(replicates), axis=0))
    run_verdict, _, fastest_rate = baseline.ending(variants.without(cells))
    course = run_verdict.course.reshape(len(removals), -1)
    return {
        "standing": run_verdict.self_sustaining.reshape(*course.shape, -1).sum(axis=1),
        "completed": np.sum(~has_stopped(course), axis=1),
        "moving": np.sum(course == MOVING, axis=1),
        "fastest_rate": np.array(fastest_rate),
    }
