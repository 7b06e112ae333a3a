"""Knockouts of patches: destroy each in turn, and measure what the region loses."""

import numpy as np
import xarray as xr

from netmut.community.community import Community
from netmut.community.dynamics.jacobians import SMALL_SYSTEM
from netmut.community.variants import Variants
from netmut.engines.ode.convergence import MOVING, has_stopped
from netmut.errors import NetmutError, caution
from netmut.experiments.knockout.baseline import Baseline, run_intact
from netmut.results.accumulators import Arrays
from netmut.results.fates.verdict import FATE_LABELS, UNCOUNTED
from netmut.results.storage.layout import patch_coordinates, species_coordinates, variable
from netmut.running.batching import map_cases, recording_only_the_end
from netmut.running.job import Job

_NONE = -1  # in place of a patch


def knockouts_of_patches(job: Job, settles: bool) -> xr.Dataset:
    community, replicates = job.community, job.replicates
    if not community.patches or np.count_nonzero(community.patches.landscape.areas) < 2:
        hint = 'Give them under "patches": for the sites of a visit file, write "patches": "sites".'
        hint = "Here only one has an area." if community.patches else hint
        raise NetmutError("losing a patch needs at least two of them", hint, file=job.file)
    job.check_memory(10 * len(replicates) * community.size, "Lower replicates.")
    is_dear = community.size > SMALL_SYSTEM and not community.system.is_plain
    if settles and is_dear and community.may_disperse.any():
        caution(
            "With dispersal, this model can take many minutes to settle. It is much faster to give"
            " years, and compare runs of that length."
        )
    baseline = Baseline(Variants.of(community), recording_only_the_end(job.run), replicates)
    baseline, fates, _, stop = run_intact(baseline, settles)
    counted = ~np.isin(fates, UNCOUNTED) & ~community.region.cells_of(community.excluded)
    cases, groups = np.arange(_NONE, community.patch_count), []
    shared = (baseline, counted)
    for _, results in map_cases(job, _run_without, shared, cases, replicates, baseline.task_size):
        pieces = list(results)
        groups.append(
            {name: np.concatenate([p[name] for p in pieces], axis=1) for name in pieces[0]}
        )
    runs = {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}
    job.warn_if_coarse(float(runs["fastest_rate"].max()))
    job.settings |= {"stop": stop, "unsettled": int(runs["moving"].sum())}
    coordinates = {
        **patch_coordinates(community),
        **species_coordinates(community),
        "replicate": np.array(replicates),
        "of_guild": list(community.spans),
        "fate_name": list(FATE_LABELS),
    }
    variables = _variables(community, runs, counted, settles)
    meaning = "with no patch lost: a position in fate_name"
    variables["fate"] = variable("species", fates.astype(np.int8), meaning)
    return xr.Dataset(variables, coordinates, job.attributes())


def _run_without(shared: tuple[Baseline, np.ndarray], task: tuple[np.ndarray, range]) -> Arrays:
    """Arrays of (patch that is lost, replicate, ...)."""
    (baseline, counted), (patches, replicates) = shared, task
    variants = baseline.variants(np.tile(replicates, len(patches)))
    community = variants.community
    is_lost = np.repeat(patches, len(replicates))[:, None] == np.arange(community.patch_count)
    run_verdict, final, fastest_rate = baseline.ending(variants.without_patches(is_lost))
    members = counted & (community.region.guilds == np.c_[list(community.spans)])
    arrays = {
        "standing": run_verdict.self_sustaining & counted,
        "abundance": community.regional(final) @ members.T,
        "completed": ~has_stopped(run_verdict.course),
        "moving": run_verdict.course == MOVING,
        "fastest_rate": np.full(len(final), fastest_rate),
    }
    return {
        name: a.reshape(len(patches), len(replicates), *a.shape[1:]) for name, a in arrays.items()
    }


def _variables(
    community: Community, runs: Arrays, counted: np.ndarray, settles: bool
) -> dict[str, xr.Variable]:
    """Each run is set against the undisturbed one of its replicate, if both reached the end."""
    assert community.patches
    is_paired = runs["completed"][1:] & runs["completed"][0]
    (intact, *_), after = runs["standing"], runs["standing"][1:]
    lost = np.where(is_paired[..., None], intact & ~after if settles else 1 * intact - after, 0)
    pairs = is_paired.sum(axis=1, keepdims=True)
    abundance = np.where(runs["completed"][..., None], runs["abundance"], np.nan)
    with np.errstate(all="ignore"):
        risk = lost.sum(axis=1) / pairs
        survival = intact[runs["completed"][0]].sum(axis=0) / runs["completed"][0].sum()
    at_start = community.by_patch(community.initial > 0) & counted[:, None]
    only_there = at_start & (at_start.sum(axis=1, keepdims=True) == 1)
    by_run = ("patch", "replicate")
    return {
        "area": variable("patch", community.patches.landscape.areas, "hectares"),
        "present": variable(
            ("patch", "species"), at_start.T.astype(np.int8), "1 if it starts there"
        ),
        "only_there": variable(
            "patch", only_there.sum(axis=0), "species that start in no other patch"
        ),
        "survival": variable("species", survival, "chance of surviving with no patch lost"),
        "added_risk": variable(
            ("patch", "species"), risk, "rise in its chance of regional extinction"
        ),
        "species_lost": variable(
            by_run,
            np.where(is_paired, lost.sum(axis=2), np.nan),
            "from the region; NaN if a run stopped",
        ),
        "abundance": variable(
            ("replicate", "of_guild"), abundance[0], "regional, with no patch lost"
        ),
        "abundance_left": variable((*by_run, "of_guild"), abundance[1:], "regional, without it"),
    }
