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
from netmut.scenario.loading import ScenarioLike, as_scenario
from netmut.scenario.schema import with_run

_EXECUTION = ("workers", "scheduler", "checkpoint", "progress", "network")


class Job:
    """`options` holds run fields, and workers, scheduler, checkpoint, progress or network."""

    def __init__(
        self,
        source: ScenarioLike,
        kind: str,
        options: Mapping[str, Any],
        settings: Mapping[str, Any] | None = None,
        events: bool = True,
        random: bool = False,
    ) -> None:
        self.kind, self.settings = kind, dict(settings or {})
        self.workers, self.scheduler, folder, self.progress, network = map(options.get, _EXECUTION)
        if self.workers is not None and not (
            isinstance(self.workers, int) and 1 <= self.workers <= 1024
        ):
            raise NetmutError(f"{self.workers!r} is not allowed", "Give 1 to 1024.", "workers")
        scenario = with_run(
            as_scenario(source, network),
            **{k: v for k, v in options.items() if k not in _EXECUTION},
        )
        self.community = build_community(scenario)
        if not events:
            self.community = unperturbed(self.community)
        with located(file=scenario._file):
            check_run(self.community, scenario.run)
        self._resolved = resolved_scenario(scenario, self.community)
        self.checkpoint = None
        if folder is not None:
            written = scenario.model_dump(mode="json", exclude={"run"})
            self.checkpoint = Checkpoint(
                folder, json.dumps([kind, self.settings, written, self._resolved])
            )
        random |= scenario.run.counts_individuals or self.community.is_random
        if random and scenario.run.seed is None:
            scenario = with_run(
                scenario, seed=self.checkpoint.seed() if self.checkpoint else new_seed()
            )
        self.scenario, self.run = scenario, scenario.run

    def attributes(self) -> dict[str, Any]:
        """What a result needs in order to be understood and run again."""
        resolved = {**self._resolved, "run": self.run.model_dump(mode="json")}
        return provenance(self.kind, resolved, self.settings)

    def check_memory(self, numbers: float, mend: str) -> None:
        needed, available = 8 * numbers, available_memory()
        if needed > 0.7 * available:
            raise NetmutError(
                f"the result would need {data_size(needed)} of memory, and"
                f" {data_size(available)} are free",
                mend,
                "run",
                self.scenario._file,
            )

    def map(
        self,
        function: Callable[[Any, Any], Arrays],
        shared: Any,
        tasks: Sequence[Any],
        threads: bool = True,
    ) -> Iterator[Arrays]:
        """Yield function(shared, task) in the tasks' order, with only a few in memory at a time.

        `threads` is false for work that holds Python's lock, which more threads would only slow.
        """
        workers = self.workers or (core_count() if threads else 1)
        opened = (
            thread_pool(function, shared, workers)
            if self.scheduler is None
            else cluster_pool(function, shared, self.scheduler)
        )
        with (
            opened as pool,
            progress_bar(self.kind.capitalize(), len(tasks), self.progress) as show,
            located(file=self.scenario._file),
        ):
            queue: deque[Future[Arrays] | Arrays] = deque()
            for index in range(len(tasks)):
                for ahead in range(index + len(queue), min(index + 2 * pool.size + 1, len(tasks))):
                    stored = self.checkpoint.load(ahead) if self.checkpoint else None
                    queue.append(stored or pool.submit(ahead, tasks[ahead]))
                piece = queue.popleft()
                if isinstance(piece, Future):
                    while not wait([piece], timeout=0.1).done and not piece.cancelled():
                        pool.check()
                        show(index + sum(list(pool.under_way.values())))
                    piece = piece.result()
                    if self.checkpoint:
                        self.checkpoint.save(index, piece)
                pool.under_way.pop(index, None)
                show(index + 1 + sum(list(pool.under_way.values())))
                yield piece
