"""Knockouts in a model: remove species, run the community, and see who is left standing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from netmut.community.variants import Variants
from netmut.engines.batch import COMPLETED, OUTCOMES
from netmut.engines.choice import run_batch
from netmut.engines.ode.settling import MOVING
from netmut.engines.vectors.lanes import LANES
from netmut.errors import NetmutError
from netmut.experiments.losses import Losses, knockout_dataset
from netmut.experiments.orders import banded, canonical_ranks, removal_orders, stranded
from netmut.networks.web import GUILDS
from netmut.results import verdict
from netmut.results.layout import variable
from netmut.results.tally import Arrays
from netmut.results.verdict import Fate
from netmut.running.job import Job
from netmut.running.simulation import piece_size, warn_if_coarse
from netmut.scenario.schema import Run

_MOST_STEPS = 25
Task = tuple[list[np.ndarray], range]


@dataclass(frozen=True)
class _Trial:
    """`rest` holds each replicate's settled populations and states, unless the run is timed."""

    written: Variants
    run: Run
    replicates: range
    rest: tuple[np.ndarray, np.ndarray] | None = None

    def variants(self, replicates: np.ndarray) -> Variants:
        variants = Variants.drawn(self.written.community, self.run.seed, replicates)
        rows = replicates - self.replicates.start
        return variants.starting_at(*(part[rows] for part in self.rest)) if self.rest else variants


def knockouts_in_model(job: Job, guild: str, orders: int, settles: bool) -> xr.Dataset:
    community = job.community
    run = job.run.model_copy(update={"record_every": job.run.years})
    trial = _Trial(Variants.of(community), run, job.replicates)
    job.check_memory(6 * len(trial.replicates) * community.size, "Lower replicates.")
    trial, fates, survival, stop = _undisturbed(trial, settles)
    standing = survival > 0
    there = standing | (community.initial > 0) & (not settles)
    present = np.flatnonzero(there & ~community.unlinked & np.isfinite(survival))
    targets = present[community.guilds[present] == guild]
    others = np.isin(community.guilds, GUILDS) & (community.guilds != guild) & standing
    sequences, cuts = (
        {},
        np.unique(np.linspace(0, len(targets), _MOST_STEPS + 1).round().astype(int)),
    )
    if orders and len(targets) and others.any():
        traits = np.column_stack(
            [community.guilds == guild, community.initial, community.parameters.T]
        )
        ranks = canonical_ranks(community.adjacency(community.is_recorded), traits)
        sequences = removal_orders(targets, community.degree, ranks, orders, run.seed)
    steps = [[[_key(s[:cut]) for cut in cuts] for s in some] for some in sequences.values()]
    singles = [_key(species) for species in present[:, None]]
    keys = list(dict.fromkeys([*singles, *(key for some in steps for row in some for key in row)]))

    losses, left, by_links, unsure = Losses(community.size), {}, {}, 0
    stopped, alone = np.zeros(community.size), set(singles)
    for key, after, share_stopped, moving in _each_removal(job, trial, keys):
        removed = np.isin(np.arange(community.size), key)
        cut_off = stranded(community.partners, there, removed[None])[0]
        left[key], by_links[key] = (
            after[others].sum(),
            1 - cut_off[others].mean() if others.any() else 0,
        )
        unsure += moving
        if key in alone:
            added = np.where(removed, 0.0, survival - after)
            losses.add(key[0], np.maximum(added, 0) if settles else added, cut_off.sum())
            stopped[key[0]] = share_stopped

    def curves(by_key: dict[tuple[int, ...], float], whole: float) -> np.ndarray | None:
        found = [np.array([[by_key[key] for key in row] for row in some]) / whole for some in steps]
        return banded(found) if steps else None

    dataset = knockout_dataset(
        community.names,
        community.guilds,
        community.degree,
        survival,
        fates,
        losses,
        cuts / max(len(targets), 1),
        curves(left, survival[others].sum()),
        curves(by_links, 1.0),
    )
    dataset["stopped"] = variable("species", stopped, "share of runs without it that stopped early")
    job.settings |= {"stop": stop, "unsettled": unsure}
    return dataset.assign_attrs(job.attributes())


def _key(removed: np.ndarray) -> tuple[int, ...]:
    return tuple(sorted(removed.tolist()))


def _undisturbed(trial: _Trial, settles: bool) -> tuple[_Trial, np.ndarray, np.ndarray, str]:
    """With nobody removed: the commonest fates, each species' survival, and any stop in words."""
    size = piece_size(trial.written.community, trial.run)
    fates, courses, rests = [], [], []
    for start in range(0, len(trial.replicates), size):
        variants = trial.variants(np.array(trial.replicates[start : start + size]))
        if settles:
            found, end = verdict.at_rest(variants, trial.run)
            rests.append((end.populations, end.state))
        else:
            found = _timed(variants, trial.run)[0]
        fates.append(found.fates)
        courses += found.course.tolist()
    stops = [course for course in courses if course in OUTCOMES]
    if settles and stops:
        raise NetmutError(
            f"the community does not settle: the run stops with {stops[0]}",
            "Give years, to compare runs of that length.",
        )
    if settles:
        populations, states = (np.concatenate(part) for part in zip(*rests, strict=True))
        trial = replace(trial, rest=(populations, states))
    all_fates = np.concatenate(fates)
    survival = verdict.is_self_sustaining(all_fates).sum(axis=0) / (
        len(courses) - len(stops) or np.nan
    )
    share = f" in {len(stops):,} of {len(courses):,} replicates" * (len(courses) > 1)
    stop = f"With nobody removed, the run stops with {stops[0]}{share}." if stops else ""
    return trial, verdict.modal_fate(all_fates), survival, stop


def _timed(variants: Variants, run: Run) -> tuple[verdict.Verdict, float]:
    """The verdict, and the fastest rate that was too fast for the step."""
    batch = run_batch(variants, run)
    fates = verdict.of_batch(variants, run, batch)
    fates[batch.outcome != COMPLETED] = Fate.UNKNOWN
    course = np.where(batch.outcome, np.array(OUTCOMES)[batch.outcome], "")
    return verdict.Verdict(fates, course), batch.fastest_rate


def _each_removal(
    job: Job, trial: _Trial, keys: list[tuple[int, ...]]
) -> Iterator[tuple[tuple[int, ...], np.ndarray, float, int]]:
    """Each removal, each species' survival after it, and how many runs stopped or never settled."""
    replicates, size = trial.replicates, piece_size(job.community, trial.run)
    size = min(size, 4 * LANES) if trial.rest else size  # settling is dearer than a run
    pieces = [replicates[k : k + size] for k in range(0, len(replicates), size)]
    together = max(1, size // len(replicates))
    groups = [keys[k : k + together] for k in range(0, len(keys), together)]
    tasks = [
        ([np.array(key, dtype=int) for key in group], piece) for group in groups for piece in pieces
    ]
    results, fastest_rate = job.map(_left_standing, trial, tasks), 0.0
    for group in groups:
        parts = [next(results) for _ in pieces]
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
    next(results, None)  # lets the pool close
    warn_if_coarse(job, fastest_rate)


def _left_standing(trial: _Trial, task: Task) -> Arrays:
    removals, replicates = task
    variants = trial.variants(np.tile(replicates, len(removals)))
    removed = np.zeros((len(removals), variants.community.size), dtype=bool)
    for row, species in enumerate(removals):
        removed[row, species] = True
    variants = variants.without(np.repeat(removed, len(replicates), axis=0))
    if trial.rest:
        found, fastest_rate = verdict.at_rest(variants, trial.run)[0], 0.0
    else:
        found, fastest_rate = _timed(variants, trial.run)
    course = found.course.reshape(len(removals), -1)
    return {
        "standing": found.self_sustaining.reshape(*course.shape, -1).sum(axis=1),
        "completed": np.sum(~np.isin(course, OUTCOMES), axis=1),
        "moving": np.sum(course == MOVING, axis=1),
        "fastest_rate": np.array(fastest_rate),
    }
