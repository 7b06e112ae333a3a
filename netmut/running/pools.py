"""Where tasks run: on this machine's threads, or on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from netmut.engines.heartbeat import listener
from netmut.errors import NetmutError, import_extra
from netmut.version import __version__


@dataclass
class Pool:
    submit: Callable[[int, Any], Future[Any]]
    size: int
    under_way: dict[int, float] = field(default_factory=dict)  # the fraction done, by task


def core_count() -> int:
    # A job scheduler or container may allow fewer cores than the machine has.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_pool(function: Callable[[Any, Any], Any], shared: Any, workers: int) -> Iterator[Pool]:
    stopping = threading.Event()

    def work(index: int, task: Any) -> Any:
        def listen(fraction: float) -> None:
            if stopping.is_set():
                raise CancelledError
            pool.under_way[index] = max(fraction, pool.under_way.get(index, 0.0))

        listener.set(listen)
        return function(shared, task)

    executor = ThreadPoolExecutor(workers, "netmut")
    pool = Pool(lambda index, task: executor.submit(work, index, task), workers)
    try:
        yield pool
    finally:
        stopping.set()
        executor.shutdown(wait=False, cancel_futures=True)


def _checked(shared: Any, version: str) -> Any:
    if version != __version__:
        raise NetmutError(
            f"a worker has netmut {__version__}, not {version}",
            "Install the same version everywhere.",
        )
    return shared


@contextmanager
def cluster_pool(
    function: Callable[[Any, Any], Any], shared: Any, scheduler: Any
) -> Iterator[Pool]:
    distributed = import_extra("distributed", "cluster", "Running on a cluster")
    with ExitStack() as stack:
        client = scheduler
        if not hasattr(scheduler, "get_executor"):
            try:
                client = stack.enter_context(
                    distributed.Client(scheduler, set_as_default=False, timeout=10)
                )
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise NetmutError(
                    f"no Dask scheduler answers at {scheduler} ({error})",
                    "Start one with `dask scheduler`, and give the address that it prints.",
                ) from None
        # As a task, not scattered data, so that the scheduler can send it again if a worker dies.
        remote = client.submit(_checked, shared, __version__, pure=False)
        executor = client.get_executor(pure=False)
        stack.callback(executor.shutdown, wait=False)
        size = max(sum(client.nthreads().values()), 8)
        yield Pool(lambda _, task: executor.submit(function, remote, task), size)
