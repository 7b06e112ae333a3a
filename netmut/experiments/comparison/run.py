"""Run two scenarios on the same parameter draws and the same weather."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Unpack

from netmut.errors import NetmutError, counted, warn
from netmut.experiments.comparison.dataset import comparison_dataset
from netmut.experiments.comparison.result import Comparison
from netmut.experiments.comparison.sides import run_side, side_of
from netmut.results.base import StoredAnswer
from netmut.results.result import Result, ensemble_of
from netmut.running.job import Job, Pairing
from netmut.running.options import EXECUTION, RunOptions, check_options
from netmut.running.runner import Runner
from netmut.scenario.loading import ScenarioLike, as_scenario
from netmut.scenario.schema import Scenario, with_run


def compare(
    first: "Result | ScenarioLike",
    second: "Result | ScenarioLike",
    *,
    names: Sequence[str] | None = None,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Measure the effect of what differs between two scenarios.

    Both run on the same parameter draws and the same weather, and are compared draw by draw.

    Parameters
    ----------
    first, second
        Each is a scenario, or a result of `simulate`. The first is the baseline.
    names
        What to call the two. By default, the scenarios' own names.
    **options
        As for `simulate`.

    Returns
    -------
    Comparison
        Each species' change in abundance and in extinction risk, with `effects()` for the guilds
        and `differences()` for what differs.

    Examples
    --------
    >>> before, after = netmut.example("saddle"), netmut.example("saddle")
    >>> before["plants"]["initial"], after["plants"]["death"] = 40, 4
    >>> netmut.compare(before, after, method="ode").summary()["change"].tolist()
    [-1.0, -1.0]
    """
    check_options(compare, options)
    _check_sources([first, second], names, options)
    sources = [
        source if isinstance(source, Result) else as_scenario(source, options.get("network"))
        for source in (first, second)
    ]
    settings = {key: value for key, value in options.items() if key != "network"}
    sides = {
        index: side_of(source, in_folder(settings, str(index)))
        for index, source in enumerate(sources)
        if isinstance(source, Result)
    }
    if scenarios := {k: source for k, source in enumerate(sources) if isinstance(source, Scenario)}:
        results = [source for source in sources if isinstance(source, Result)]
        pairing = pairing_for(list(scenarios.values()), settings, *results)
        jobs = {}  # both are checked before either runs
        for index, scenario in scenarios.items():
            job = Job(scenario, "simulation", in_folder(settings, str(index)), pairing=pairing)
            _note_changed_run(job, scenario, settings)
            jobs[index], pairing = job, pairing._replace(community=job.community)
        sides |= {index: run_side(job) for index, job in jobs.items()}
    if names is None:
        names = [sides[index].result.scenario.name for index in range(2)]
        names = names if all(names) and names[0] != names[1] else ["first", "second"]
    return Comparison(comparison_dataset(names, sides[0], sides[1]))


def _check_sources(
    sources: Sequence[object], names: Sequence[str] | None, options: Mapping[str, object]
) -> None:
    if any(isinstance(each, StoredAnswer) and not isinstance(each, Result) for each in sources):
        raise NetmutError(
            "only simulations can be compared", "Give two scenarios, or results of simulate."
        )
    if names is not None and (len(names) != 2 or names[0] == names[1]):
        raise NetmutError(f"{names!r} is not allowed", "Give two different names.", "names")
    unused = [key for key, value in options.items() if key not in EXECUTION and value is not None]
    if unused and all(isinstance(each, Result) for each in sources):
        raise NetmutError(
            "it would be ignored, because both sides have been run already",
            "Leave it out, or compare the scenarios.",
            unused[0],
        )


def in_folder(options: Mapping[str, object], name: str) -> dict[str, object]:
    """With a checkpoint of its own, within the one that was given."""
    folder = options.get("checkpoint")
    return {**options, "checkpoint": folder and Path(str(folder), name)}


def pairing_for(
    scenarios: Sequence[Scenario], options: Mapping[str, object], result: Result | None = None
) -> Pairing:
    """A random result's draws, or else the first seed that is given and the most replicates."""
    fields = {key: options.get(key) for key in ("seed", "replicates", "first_replicate")}
    runs = [with_run(scenario, **fields).run for scenario in scenarios]
    seeds = [run.seed for run in runs if run.seed is not None]
    first, count, community = runs[0].first_replicate, max(run.replicates for run in runs), None
    if result and result.seed is not None and not (ensemble := ensemble_of(result)[0]).is_exact:
        seeds.insert(fields["seed"] is not None, result.seed)
        community = ensemble.community
        if fields["first_replicate"] is None:
            first = ensemble.run.first_replicate
        if fields["replicates"] is None:
            count = max(count, ensemble.replicates)
    if not seeds:
        identity = [scenario.to_dict() for scenario in scenarios]
        seeds = [Runner("comparison", in_folder(options, "seed"), identity).seed(None)]
    return Pairing(seeds[0], range(first, first + count), community)


def _note_changed_run(job: Job, scenario: Scenario, options: Mapping[str, object]) -> None:
    stated = scenario.run.model_dump(include={"seed", "replicates"}, exclude_defaults=True)
    changed = [key for key, value in stated.items() if value != getattr(job.run, key)]
    if any(options.get(key) is None for key in changed):
        replicates = counted(job.run.replicates, "replicate")
        note = f"To give both sides the same draws, {replicates} ran with seed {job.run.seed}."
        job.notes.append(note)
        warn(note)
