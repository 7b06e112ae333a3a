"""Choose the plants whose added flowers most raise the geometric mean of wild pollinators."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from netmut.community.build.building import build_community
from netmut.community.community import Community
from netmut.community.sampling import draw_variants
from netmut.engines.batch import COMPLETED
from netmut.engines.dispatch import run_batch
from netmut.engines.simd.lanes import LANES
from netmut.errors import NetmutError, counted, discarding_notes, warn
from netmut.experiments.comparison.effects import PairedDraws, relative_change
from netmut.interventions.actions import Actions, Sowing
from netmut.interventions.baseline import Baseline
from netmut.models.equation import INITIAL
from netmut.results.accumulators import Arrays
from netmut.results.fates.look_ahead import mean_field
from netmut.results.intervals import standard_error
from netmut.running.batching import map_cases, recording_only_the_end
from netmut.running.job import Job
from netmut.running.runner import Runner
from netmut.scenario import actions as events_of
from netmut.scenario.actions import Events
from netmut.scenario.events import Target
from netmut.scenario.schema import Run

CHOOSING_DRAWS = 2 * LANES
MAX_CANDIDATES, _RUNNERS_UP = 32, 6
MAX_FACTOR = 10.0  # a plant's visits say little of what many times its flowers would get
MAX_RATIO = 100.0  # either way, so that one lost species does not decide a geometric mean
_MIN_ADVANTAGE = 0.005
Mix = tuple[int, ...]  # positions among the candidates


class Mixes(NamedTuple):
    best: tuple[Sowing, ...]
    most_visited: tuple[Sowing, ...]
    passes_over: bool


class Judgement(TypedDict):
    """The gains are the changes in the geometric mean, on draws that did not choose the mix."""

    best: list[str]
    most_visited: list[str]
    gain: float
    gain_of_most_visited: float
    is_better: bool
    passes_over: bool  # whether a plant with more visits than one of those could not be chosen


def choose_mixes(
    actions: Actions, events: Events, baseline: Baseline, job: Job, runner: Runner
) -> Mixes:
    """Given the `events` of the other actions. `job` is the baseline's."""
    baseline = baseline.at(actions.at)
    community, visits = job.community.region, baseline.web.totals()
    taken = {*actions.remove, *(sowing.name for sowing in actions.sow), *community.excluded}
    abundances = _abundances(job.community, actions.at)
    is_held = job.community.regional(job.community.ever_held)
    is_free = np.greater([*abundances.values()], 0) & ~is_held
    plants = [
        n
        for n in baseline.web.plants
        if visits[n] and is_free[community.positions[n]] and n not in taken
    ]
    if len(plants) < actions.mix_size:
        raise NetmutError(
            f"the choice is from only {counted(len(plants), 'plant')}",
            "Ask for fewer."
            if plants
            else "It needs recorded plants that are not excluded or removed.",
            "sow",
        )
    factors = _factors(baseline, abundances, plants)
    ranked = sorted(plants, key=lambda name: (-visits[name], name))[: actions.mix_size]
    candidates = _shortlist(baseline, factors)

    sowing = [e for name in candidates for e in events_of.sown(name, factors[name], actions.start)]
    sowing = events_of.in_patches(sowing, actions.at)
    with discarding_notes():
        with_all = build_community(baseline.with_events([*events, *sowing], ""))
    first = job.replicates.stop  # the earlier draws will judge the mix
    draws = range(first, first + (CHOOSING_DRAWS if job.community.is_random else 1))
    chosen = _greedy(_Trials(with_all, job.run, len(candidates)), runner, draws, actions.mix_size)
    best = [candidates[k] for k in chosen]
    own, rival = (tuple(Sowing(name, factors[name]) for name in mix) for mix in (best, ranked))
    others = (visits[name] for name in baseline.web.plants if name not in ranked)
    return Mixes(own, rival, passes_over=max(others, default=0) > visits[ranked[-1]])


def _abundances(community: Community, sites: Sequence[str]) -> dict[str, float]:
    """Summed over these sites, or over all."""
    by_patch = []
    for part in community.parts[: community.patch_count]:
        by_patch.append(abundance := part.initial.copy())
        for unknown in part.redrawn:
            if (unknown.place, unknown.parameter) == ("plants", INITIAL):
                # The counts themselves, without the drawn error of counting.
                abundance[part.residents_of("plants")] = unknown.factor
    is_there = community.target_mask(Target(patches=list(sites) or None)) & (community.initial > 0)
    totals = community.regional(np.column_stack(by_patch).ravel() * is_there)
    return dict(zip(community.names, totals.tolist(), strict=True))


def _factors(
    baseline: Baseline, abundance: dict[str, float], plants: list[str]
) -> dict[str, float]:
    """With counts, each plant gets as many more as the average plant has. Otherwise it doubles."""
    visits, counts = baseline.web.totals(), np.array([abundance[name] for name in plants])
    per_visit = counts / [visits[name] for name in plants]
    if np.allclose(per_visit, per_visit[0], rtol=1e-3) or np.ptp(counts) == 0:
        warn("Without flower counts, each plant that is sown is doubled.")
        return dict.fromkeys(plants, 2.0)
    warn(
        "Each plant that is sown gets as many more flowers as the average plant has, up to"
        f" {MAX_FACTOR:g} times its own in all."
    )
    factors = np.minimum(1 + counts.mean() / counts, MAX_FACTOR)
    return {name: float(f"{x:.3g}") for name, x in zip(plants, factors, strict=True)}


def _shortlist(baseline: Baseline, factors: dict[str, float]) -> list[str]:
    """Those that add most to the recorded diets, summed over the pollinators."""
    weights = baseline.web.weights
    in_diets = weights @ (1 / np.maximum(weights.sum(axis=0), np.finfo(float).tiny))
    added = {
        name: (factors[name] - 1) * share
        for name, share in zip(baseline.web.plants, in_diets, strict=True)
        if name in factors
    }
    return sorted(added, key=lambda name: (-added[name], name))[:MAX_CANDIDATES]


@dataclass(frozen=True)
class _Trials:
    """The community's last events sow every candidate, with a factor and a hold for each."""

    community: Community
    run: Run
    candidate_count: int


def _greedy(trials: _Trials, runner: Runner, draws: range, size: int) -> Mix:
    """One plant at a time. After each round, only the runners-up are tried again."""

    def finals(mixes: list[Mix]) -> list[np.ndarray]:
        ends: list[np.ndarray] = []
        for _, parts in map_cases(runner, _run_mixes, trials, mixes, draws, LANES):
            ends += list(np.concatenate([part["final"] for part in parts], axis=1))
        return ends

    community = trials.community.region
    chosen, left = list[int](), list(range(trials.candidate_count))
    is_wild = (
        community.residents_of("pollinators")
        & ~community.uncounted
        & ~np.isin(community.names, community.excluded)
    )
    (unsown,) = finals([()])
    while len(chosen) < size:
        ends = finals([(*chosen, k) for k in left])
        gains = [
            _mean_or_lowest(log_gains(relative_change(unsown, end)[:, is_wild])) for end in ends
        ]
        best, *others = (left[k] for k in np.argsort(np.negative(gains), kind="stable"))
        chosen.append(best)
        left = others[: size - len(chosen) + _RUNNERS_UP]
    return tuple(chosen)


def _mean_or_lowest(gains: np.ndarray) -> float:
    """A mix whose runs all stop comes last."""
    known = gains[~np.isnan(gains)]
    return float(known.mean()) if len(known) else -np.inf


def _run_mixes(trials: _Trials, task: tuple[list[Mix], range]) -> Arrays:
    mixes, draws = task
    variants = draw_variants(trials.community, trials.run.seed, np.tile(draws, len(mixes)))
    is_sown = np.repeat(
        [np.isin(range(trials.candidate_count), mix) for mix in mixes], len(draws), axis=0
    )
    sizes, first = variants.per_variant("event_sizes"), -2 * trials.candidate_count
    sizes[:, first::2] = np.where(is_sown, sizes[:, first::2], 1.0)
    sizes[:, first + 1 :: 2] = is_sown
    run = recording_only_the_end(trials.run).model_copy(update={"method": "ode", "tolerance": 1e-6})
    batch = run_batch(mean_field(variants.with_numbers({"event_sizes": sizes}), trials.run), run)
    final = np.where(
        (batch.outcome == COMPLETED)[:, None], trials.community.regional(batch.final), np.nan
    )
    return {"final": final.reshape(len(mixes), len(draws), -1)}


def log_gains(changes: np.ndarray) -> np.ndarray:
    """By draw: the logarithm of the geometric mean of the species' ratios."""
    if not changes.shape[1]:
        raise NetmutError(
            "there is no wild pollinator to choose plants for", "Name the plants.", "sow"
        )
    return np.log(np.clip(1 + changes, 1 / MAX_RATIO, MAX_RATIO)).mean(axis=1)


def judge(mixes: Mixes, best: PairedDraws, most_visited: PairedDraws) -> Judgement:
    """From the comparison of each mix with the baseline."""

    def gains(draws: PairedDraws) -> np.ndarray:
        is_wild = (
            draws.is_counted
            & draws.is_present[0]
            & (draws.dataset["guild"].values == "pollinators")
        )
        return log_gains(draws.species_changes()[:, is_wild])

    own, other = gains(best), gains(most_visited)
    error = 0.0 if best.settings["is_exact"] else standard_error(own - other)
    return Judgement(
        best=[sowing.name for sowing in mixes.best],
        most_visited=[sowing.name for sowing in mixes.most_visited],
        gain=float(np.expm1(own.mean())),
        gain_of_most_visited=float(np.expm1(other.mean())),
        passes_over=mixes.passes_over,
        is_better=bool(np.mean(own - other) > max(2 * error, _MIN_ADVANTAGE)),
    )
