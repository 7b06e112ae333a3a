"""A seeded scenario and a way to run its tasks. Ensembles and every experiment go through here."""

import json
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from typing import Any

from netmut.community.building import build_community, unperturbed
from netmut.community.resolved import resolved_scenario
from netmut.display import data_size, progress_bar
from netmut.engines.choice import check_run
from netmut.errors import NetmutError, located
from netmut.results.storage import provenance
from netmut.running.checkpoint import Arrays, Checkpoint, new_seed
from netmut.running.memory import available_memory
from netmut.running.pools import cluster_pool, core_count, thread_pool
from netmut.scenario.assumed import assumed_by
from netmut.scenario.loading import ScenarioLike, as_scenario
from netmut.scenario.schema import with_run
from netmut.validation import whole_number

EXECUTION = ("workers", "scheduler", "checkpoint", "progress")


class Runner:
    """A way to run many tasks. `options` holds workers, scheduler, checkpoint and progress."""

    def __init__(
        self, kind: str, options: Mapping[str, Any], identity: object, file: str = ""
    ) -> None:
        """`identity` holds, as JSON values, all that decides the tasks' results but the seed."""
        self.kind, self.file = kind, file
        self._done = 0  # tasks of earlier calls to map, whose pieces keep their numbers
        workers, self.scheduler, folder, self.progress = map(options.get, EXECUTION)
        self.workers = None if workers is None else whole_number("workers", workers, 1, 1024)
        self.checkpoint = (
            None if folder is None else Checkpoint(folder, json.dumps([kind, identity]))
        )

    def seed(self, given: object) -> int:
        if given is not None:
            return whole_number("seed", given, 0, 2**63)
        return self.checkpoint.seed() if self.checkpoint else new_seed()

    def check_memory(self, numbers: float, mend: str) -> None:
        needed, available = 8 * numbers, available_memory()
        if needed > 0.7 * available:
            raise NetmutError(
                f"the result would need {data_size(needed)} of memory, and"
                f" {data_size(available)} are free",
                mend,
                "run",
                self.file,
            )

    def map(
        self,
        function: Callable[[Any, Any], Arrays],
        shared: Any,
        tasks: Sequence[Any],
    ) -> Iterator[Arrays]:
        """Yield function(shared, task) in the tasks' order, with only a few in memory at a time."""
        workers = self.workers or core_count()
        first, self._done = self._done, self._done + len(tasks)
        opened = (
            thread_pool(function, shared, workers)
            if self.scheduler is None
            else cluster_pool(function, shared, self.scheduler)
        )
        with (
            opened as pool,
            progress_bar(self.kind.capitalize(), len(tasks), self.progress) as show,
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
                        show(index + sum(list(pool.under_way.values())))
                    piece = piece.result()
                    if self.checkpoint:
                        self.checkpoint.save(first + index, piece)
                pool.under_way.pop(index, None)
                show(index + 1 + sum(list(pool.under_way.values())))
                yield piece


class Job(Runner):
    """A seeded scenario. `options` also holds run fields, and a network to use."""

    def __init__(
        self,
        source: ScenarioLike,
        kind: str,
        options: Mapping[str, Any],
        settings: Mapping[str, Any] | None = None,
        events: bool = True,
        random: bool = False,
    ) -> None:
        self.settings = dict(settings or {})
        fields = {
            key: value for key, value in options.items() if key not in (*EXECUTION, "network")
        }
        self.written = with_run(as_scenario(source, options.get("network")), **fields)
        scenario = self.written if events else unperturbed(self.written)
        self.community = build_community(scenario)
        with located(file=scenario._file):
            check_run(self.community, scenario.run)
        self._resolved = resolved_scenario(scenario, self.community)
        identity = [
            self.settings,
            scenario.model_dump(mode="json", exclude={"run"}),
            self._resolved,
        ]
        super().__init__(kind, options, identity, scenario._file)
        if random or scenario.run.counts_individuals or self.community.is_random:
            scenario = with_run(
                scenario, seed=self.seed(None) if scenario.run.seed is None else scenario.run.seed
            )
        self.scenario, self.run = scenario, scenario.run

    def attributes(self) -> dict[str, Any]:
        """What a result needs in order to be understood and run again."""
        resolved = {**self._resolved, "run": self.run.model_dump(mode="json")}
        return provenance(
            self.kind, resolved, self.settings, assumed_by(self.scenario), self.run.seed
        )
