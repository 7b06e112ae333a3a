"""Run many tasks in order: on threads or a cluster, with a progress bar and checkpoints."""

import json
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from netmut.display import data_size, progress_bar
from netmut.errors import NetmutError, located
from netmut.results.accumulators import Arrays
from netmut.running.checkpoint import Checkpoint, new_seed
from netmut.running.memory import available_memory
from netmut.running.options import EXECUTION
from netmut.running.pools import cluster_pool, core_count, thread_pool
from netmut.validation import whole_number

Shared = TypeVar("Shared")
Task = TypeVar("Task")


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
        self, function: Callable[[Shared, Task], Arrays], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Arrays]:
        """Yield function(shared, task) in the tasks' order, with only a few in memory at a time."""
        workers = self.workers or core_count()
        first, self._task_offset = self._task_offset, self._task_offset + len(tasks)
        if self.scheduler is None:
            pool_context = thread_pool(function, shared, workers)
        else:
            pool_context = cluster_pool(function, shared, self.scheduler)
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
