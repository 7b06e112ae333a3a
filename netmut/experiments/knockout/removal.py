"""Knockouts in a model: remove species, run the community, and count the survivors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from netmut.community.sampling import draw_variants
from netmut.community.variants import Variants
from netmut.engines.batch import COMPLETED, OUTCOMES
from netmut.engines.dispatch import run_batch
from netmut.engines.ode.convergence import MOVING, has_stopped
from netmut.errors import NetmutError
from netmut.experiments.knockout.dataset import Losses, knockout_dataset
from netmut.experiments.knockout.orders import (
    canonical_ranks,
    isolated_by,
    mean_and_band,
    removal_orders,
)
from netmut.networks.web import GUILDS
from netmut.results.accumulators import Arrays
from netmut.results.fates import verdict
from netmut.results.fates.verdict import Fate
from netmut.results.storage.layout import variable
from netmut.running.batching import SETTLING_PIECE, Pieces, map_cases, piece_size
from netmut.running.job import Job
from netmut.scenario.schema import Run

_MAX_STEPS = 25


@dataclass(frozen=True)
class _Baseline:
    """`steady` holds each replicate's populations and states, unless the run is timed."""

    nominal: Variants
    run: Run
    replicates: range
    steady: tuple[np.ndarray, np.ndarray] | None = None

    def variants(self, replicates: np.ndarray) -> Variants:
        variants = draw_variants(self.nominal.community, self.run.seed, replicates)
        rows = replicates - self.replicates.start
        return (
            variants.starting_at(*(part[rows] for part in self.steady)) if self.steady else variants
        )


def knockouts_in_model(job: Job, guild: str, orders: int, settles: bool) -> xr.Dataset:
    community = job.community
    run = job.run.model_copy(update={"record_every": job.run.years})
    baseline = _Baseline(Variants.of(community), run, job.replicates)
    job.check_memory(6 * len(baseline.replicates) * community.size, "Lower replicates.")
    baseline, fates, survival, stop = _run_intact(baseline, settles)
    survives = survival > 0
    is_present = survives | (community.initial > 0) & (not settles)
    present = np.flatnonzero(is_present & ~community.unlinked & np.isfinite(survival))
    targets = present[community.guilds[present] == guild]
    others = np.isin(community.guilds, GUILDS) & (community.guilds != guild) & survives
    sequences, cuts = (
        {},
        np.unique(np.linspace(0, len(targets), _MAX_STEPS + 1).round().astype(int)),
    )
    if orders and len(targets) and others.any():
        traits = np.column_stack(
            [community.guilds == guild, community.initial, community.parameters.T]
        )
        ranks = canonical_ranks(community.adjacency(community.is_recorded), traits)
        sequences = removal_orders(targets, community.degree, ranks, orders, run.seed)
    steps = [[[_key(s[:cut]) for cut in cuts] for s in seqs] for seqs in sequences.values()]
    singles = [_key(species) for species in present[:, None]]
    keys = list(dict.fromkeys([*singles, *(key for rows in steps for row in rows for key in row)]))

    losses, survivors, by_links, total_unsettled = Losses(community.size), {}, {}, 0
    stopped, single_keys = np.zeros(community.size), set(singles)
    for key, after, share_stopped, unsettled in _run_removals(job, baseline, keys):
        removed = np.isin(np.arange(community.size), key)
        isolated = isolated_by(community.partners, is_present, removed[None])[0]
        survivors[key], by_links[key] = (
            after[others].sum(),
            1 - isolated[others].mean() if others.any() else 0,
        )
        total_unsettled += unsettled
        if key in single_keys:
            added_risk = np.where(removed, 0.0, survival - after)
            losses.add(key[0], np.maximum(added_risk, 0) if settles else added_risk, isolated.sum())
            stopped[key[0]] = share_stopped

    def curves(by_key: dict[tuple[int, ...], float], total: float) -> np.ndarray | None:
        shares = [
            np.array([[by_key[key] for key in row] for row in rows]) / total for rows in steps
        ]
        return mean_and_band(shares) if steps else None

    dataset = knockout_dataset(
        community.names,
        community.guilds,
        community.degree,
        survival,
        fates,
        losses,
        cuts / max(len(targets), 1),
        curves(survivors, survival[others].sum()),
        curves(by_links, 1.0),
    )
    dataset["stopped"] = variable("species", stopped, "share of runs without it that stopped early")
    job.settings |= {"stop": stop, "unsettled": total_unsettled}
    return dataset.assign_attrs(job.attributes())


def _key(removed: np.ndarray) -> tuple[int, ...]:
    return tuple(sorted(removed.tolist()))


def _run_intact(
    baseline: _Baseline, settles: bool
) -> tuple[_Baseline, np.ndarray, np.ndarray, str]:
    """With nobody removed: the commonest fates, each species' survival, and any stop in words."""
    size = piece_size(baseline.nominal.community, baseline.run)
    fates, courses, end_states = [], [], []
    for replicates in Pieces(baseline.replicates, size):
        variants = baseline.variants(np.array(replicates))
        if settles:
            run_verdict, end = verdict.at_steady_state(variants, baseline.run)
            end_states.append((end.populations, end.state))
        else:
            run_verdict = _run_timed(variants, baseline.run)[0]
        fates.append(run_verdict.fates)
        courses += run_verdict.course.tolist()
    stops = [course for course in courses if has_stopped(course)]
    if settles and stops:
        raise NetmutError(
            f"the community does not settle: the run stops with {stops[0]}",
            "Give years, to compare runs of that length.",
        )
    if settles:
        populations, states = (np.concatenate(part) for part in zip(*end_states, strict=True))
        baseline = replace(baseline, steady=(populations, states))
    all_fates = np.concatenate(fates)
    survival = verdict.is_self_sustaining(all_fates).sum(axis=0) / (
        len(courses) - len(stops) or np.nan
    )
    scope = f" in {len(stops):,} of {len(courses):,} replicates" if len(courses) > 1 else ""
    stop = f"With nobody removed, the run stops with {stops[0]}{scope}." if stops else ""
    return baseline, verdict.modal_fate(all_fates), survival, stop


def _run_timed(variants: Variants, run: Run) -> tuple[verdict.Verdict, float]:
    """The verdict, and the fastest rate that was too fast for the step."""
    batch = run_batch(variants, run)
    fates = verdict.batch_fates(variants, run, batch)
    fates[batch.outcome != COMPLETED] = Fate.UNKNOWN
    course = np.where(batch.outcome, np.array(OUTCOMES)[batch.outcome], "")
    return verdict.Verdict(fates, course), batch.fastest_rate


def _run_removals(
    job: Job, baseline: _Baseline, keys: list[tuple[int, ...]]
) -> Iterator[tuple[tuple[int, ...], np.ndarray, float, int]]:
    """Each removal, each species' survival after it, and how many runs stopped or never settled."""
    replicates, size = baseline.replicates, piece_size(job.community, baseline.run)
    size, fastest_rate = min(size, SETTLING_PIECE) if baseline.steady else size, 0.0
    for group, results in map_cases(job, _count_survivors, baseline, keys, replicates, size):
        parts = list(results)
        fastest_rate = max(fastest_rate, *(float(part.pop("fastest_rate")) for part in parts))
        sums = {name: np.sum([part[name] for part in parts], axis=0) for name in parts[0]}
        for row, key in enumerate(group):
            completed = sums["completed"][row]
            yield (
                key,
                sums["standing"][row] / (completed or np.nan),
                1 - completed / len(replicates),
                int(sums["moving"][row]),
            )
    job.warn_if_coarse(fastest_rate)


def _count_survivors(baseline: _Baseline, task: tuple[list[tuple[int, ...]], range]) -> Arrays:
    removals, replicates = task
    variants = baseline.variants(np.tile(replicates, len(removals)))
    removed = np.zeros((len(removals), variants.community.size), dtype=bool)
    for row, species in enumerate(removals):
        removed[row, list(species)] = True
    variants = variants.without(np.repeat(removed, len(replicates), axis=0))
    if baseline.steady:
        run_verdict, fastest_rate = verdict.at_steady_state(variants, baseline.run)[0], 0.0
    else:
        run_verdict, fastest_rate = _run_timed(variants, baseline.run)
    course = run_verdict.course.reshape(len(removals), -1)
    return {
        "standing": run_verdict.self_sustaining.reshape(*course.shape, -1).sum(axis=1),
        "completed": np.sum(~has_stopped(course), axis=1),
        "moving": np.sum(course == MOVING, axis=1),
        "fastest_rate": np.array(fastest_rate),
    }
