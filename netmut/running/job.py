"""A seeded scenario and a way to run its tasks. Ensembles and every experiment go through here."""

import json
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from typing import Any

import numpy as np

from netmut.community.addressing import Kind, parse_name
from netmut.community.build.building import build_community, unperturbed
from netmut.community.build.resolved import resolved_scenario
from netmut.community.build.unused_inputs import (
    changed_run_fields,
    note_ignored_inputs,
    note_ignored_run_fields,
)
from netmut.community.community import Community
from netmut.community.relevance import check_varied
from netmut.community.varying import community_at, with_varied_run
from netmut.display import data_size, progress_bar
from netmut.engines.dispatch import check_run
from netmut.errors import Caution, NetmutError, collecting_notes, discarding_notes, located, warn
from netmut.results.storage.netcdf import provenance
from netmut.running.checkpoint import Arrays, Checkpoint, new_seed
from netmut.running.memory import available_memory
from netmut.running.pools import cluster_pool, core_count, thread_pool
from netmut.scenario.caveats import caveats_of
from netmut.scenario.loading import ScenarioLike, as_scenario
from netmut.scenario.schema import Run, Scenario, with_run
from netmut.validation import whole_number

EXECUTION = ("workers", "scheduler", "checkpoint", "progress")
_RECORDING_FIELDS = ["record_every", "quasi_extinction"]
_TIMING_FIELDS = ["years", "steps_per_year", "rates", "tolerance"]


class Runner:
    """A way to run many tasks. `options` holds workers, scheduler, checkpoint and progress."""

    def __init__(
        self, kind: str, options: Mapping[str, Any], identity: object, file: str = ""
    ) -> None:
        """`identity` holds, as JSON values, all that decides the tasks' results but the seed."""
        self.kind, self.file = kind, file
        self._task_offset = 0  # tasks of earlier calls to map, whose pieces keep their numbers
        workers, self.scheduler, folder, self.progress = map(options.get, EXECUTION)
        self.workers = None if workers is None else whole_number("workers", workers, 1, 1024)
        self.checkpoint = (
            None if folder is None else Checkpoint(folder, json.dumps([kind, identity]))
        )

    def seed(self, user_seed: object) -> int:
        if user_seed is not None:
            return whole_number("seed", user_seed, 0, 2**63)
        return self.checkpoint.seed() if self.checkpoint else new_seed()

    def check_memory(self, numbers: float, hint: str) -> None:
        needed, available = 8 * numbers, available_memory()
        if needed > 0.7 * available:
            raise NetmutError(
                f"the result would need {data_size(needed)} of memory, and"
                f" {data_size(available)} are free",
                hint,
                "run",
                self.file,
            )

    def map(
        self, function: Callable[[Any, Any], Arrays], shared: Any, tasks: Sequence[Any]
    ) -> Iterator[Arrays]:
        """Yield function(shared, task) in the tasks' order, with only a few in memory at a time."""
        workers = self.workers or core_count()
        first, self._task_offset = self._task_offset, self._task_offset + len(tasks)
        pool_context = (
            thread_pool(function, shared, workers)
            if self.scheduler is None
            else cluster_pool(function, shared, self.scheduler)
        )
        with (
            pool_context as pool,
            progress_bar(self.kind.capitalize(), len(tasks), self.progress) as show_progress,
            located(file=self.file),
        ):
            queue: deque[Future[Arrays] | Arrays] = deque()
            for index in range(len(tasks)):
                for ahead in range(index + len(queue), min(index + 2 * pool.size + 1, len(tasks))):
                    stored = self.checkpoint.load(first + ahead) if self.checkpoint else None
                    queue.append(stored or pool.submit(ahead, tasks[ahead]))
                piece = queue.popleft()
                if isinstance(piece, Future):
                    while not wait([piece], timeout=0.1).done and not piece.cancelled():
                        pool.check()
                        show_progress(index + sum(list(pool.progress_by_task.values())))
                    piece = piece.result()
                    if self.checkpoint:
                        self.checkpoint.save(first + index, piece)
                pool.progress_by_task.pop(index, None)
                show_progress(index + 1 + sum(list(pool.progress_by_task.values())))
                yield piece


class Job(Runner):
    """A seeded scenario, with the notes that its result carries."""

    def __init__(
        self,
        source: ScenarioLike,
        kind: str,
        options: Mapping[str, Any],
        settings: Mapping[str, Any] | None = None,
        settles: bool = False,
        needs_seed: bool = False,
        vary: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """`options` also holds run fields, and a network to use. `vary` has the values to be tried.

        A job that `settles` leaves out events and noise. One that `needs_seed` always gets one.
        """
        self.settings, vary = dict(settings or {}), vary or {}
        fields = {
            key: value for key, value in options.items() if key not in (*EXECUTION, "network")
        }
        with collecting_notes() as self.notes:
            original = with_run(as_scenario(source, options.get("network")), **fields)
            scenario = unperturbed(original) if settles else original
            self.community = build_community(scenario)
            check_varied(scenario, self.community, vary, settles, forgets_start=settles)
            with located(file=scenario._file):
                extremes = _extreme_communities(scenario, self.community, vary)
                check_run(self.community, scenario.run)
                note_ignored_inputs(scenario, *extremes)
            self.is_random = any(community.is_random for community in extremes)
            passed = [name for name, value in fields.items() if value is not None]
            _note_unused_settings(kind, scenario.run, passed, settles, self.is_random, needs_seed)
        kinds = {parse_name(name, self.community).kind for name in vary}
        has_derived = scenario.calibrate or self.community.newcomers
        keep_shorthands = bool(vary and has_derived) or Kind.PATH in kinds
        self._resolved = resolved_scenario(scenario, self.community, keep_shorthands)
        identity = [
            self.settings,
            scenario.model_dump(mode="json", exclude={"run"}),
            self._resolved,
        ]
        super().__init__(kind, options, identity, scenario._file)
        self.is_exact = not (scenario.run.counts_individuals or self.is_random)
        if needs_seed or not self.is_exact:
            scenario = with_run(
                scenario, seed=self.seed(None) if scenario.run.seed is None else scenario.run.seed
            )
        self.scenario, self.run = scenario, scenario.run
        # The ODE gives the same answer each time, unless something in the scenario is random.
        first = self.run.first_replicate
        self.replicates = range(first, first + (1 if self.is_exact else self.run.replicates))
        # A simulation says so itself.
        if kind != "simulation" and "run.seed" not in vary and (note := self.one_draw_note):
            self.caution(note)

    @property
    def one_draw_note(self) -> str:
        if self.is_exact or len(self.replicates) > 1:
            return ""
        return (
            f"This is one random draw (seed {self.run.seed}), and another may differ. Set"
            " replicates for more."
        )

    def caution(self, message: str) -> None:
        self.notes.append(Caution(message))
        warn(message)

    def attributes(self) -> dict[str, Any]:
        """What a result needs in order to be understood and run again."""
        resolved = {**self._resolved, "run": self.run.model_dump(mode="json")}
        assumed = caveats_of(self.scenario).with_notes(self.notes)
        return provenance(self.kind, resolved, self.settings, assumed, self.run.seed)


def _extreme_communities(
    scenario: Scenario, community: Community, vary: Mapping[str, np.ndarray]
) -> list[Community]:
    """The community with all the varied values at their lowest, and at their highest."""
    if not vary:
        return [community]
    extremes = []
    for extreme in (np.min, np.max):
        values = {name: float(extreme(candidates)) for name, candidates in vary.items()}
        with discarding_notes():
            extremes.append(community_at(scenario, community, values))
            check_run(extremes[-1], with_varied_run(scenario, values).run)
    return extremes


def _note_unused_settings(
    kind: str, run: Run, passed: list[str], settles: bool, is_random: bool, needs_seed: bool
) -> None:
    """Warn of ignored run fields. Those that other commands use count only if `passed`."""
    unused = {"simulation": [], "sweep": _RECORDING_FIELDS}.get(kind, [*_RECORDING_FIELDS, "keep"])
    unused = [*unused, *(_TIMING_FIELDS if settles else [])]
    for name in (name for name in passed if name in unused):
        warn(f"{name} has no effect on {kind} results.")
    checked = passed if settles else list(dict.fromkeys([*changed_run_fields(run), *passed]))
    checked = [n for n in checked if n not in unused and not (n == "seed" and needs_seed)]
    note_ignored_run_fields(run, is_random, checked)
