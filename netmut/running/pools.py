"""Where tasks run: on this machine's threads, or on a Dask cluster."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from netmut.engines.heartbeat import listener
from netmut.errors import NetmutError, import_extra, warn
from netmut.results.accumulators import Arrays
from netmut.version import __version__

if TYPE_CHECKING:
    from distributed import Client

_POLL_SECONDS = 5


@dataclass
class Pool:
    submit: Callable[[int, object], Future[Arrays]]
    size: int
    progress_by_task: dict[int, float] = field(default_factory=dict)  # the fraction done, by task
    check: Callable[[], None] = lambda: None  # called while waiting; raises if all is lost


def core_count() -> int:
    # A job scheduler or container may allow fewer cores than the machine has.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_pool(function: Callable[..., Arrays], shared: object, workers: int) -> Iterator[Pool]:
    stopping = threading.Event()

    def work(index: int, task: object) -> Arrays:
        def listen(fraction: float) -> None:
            if stopping.is_set():
                raise CancelledError
            pool.progress_by_task[index] = max(fraction, pool.progress_by_task.get(index, 0.0))

        listener.set(listen)
        return function(shared, task)

    executor = ThreadPoolExecutor(workers, "netmut")
    pool = Pool(lambda index, task: executor.submit(work, index, task), workers)
    try:
        yield pool
    finally:
        stopping.set()
        executor.shutdown(wait=False, cancel_futures=True)


def _check_version(shared: object, version: str) -> object:
    if version != __version__:
        raise NetmutError(
            f"a worker has netmut {__version__}, not {version}",
            "Install the same version everywhere.",
        )
    return shared


@contextmanager
def cluster_pool(function: Callable[..., Arrays], shared: object, scheduler: Any) -> Iterator[Pool]:
    distributed = import_extra("distributed", "cluster", "Running on a cluster")
    with ExitStack() as stack:
        client = scheduler
        if not hasattr(scheduler, "get_executor"):
            # The client logs a traceback for a lost scheduler, ahead of the message below.
            log = logging.getLogger("distributed.client")
            log.addFilter(_has_no_traceback)
            stack.callback(log.removeFilter, _has_no_traceback)
            try:
                client = stack.enter_context(
                    distributed.Client(scheduler, set_as_default=False, timeout=10)
                )
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise NetmutError(
                    f"no Dask scheduler answers at {scheduler} ({error})",
                    "Start one with `dask scheduler`, and give the address that it prints.",
                ) from None
        address, last_poll, waiting = client.scheduler.address, time.monotonic(), False

        def check() -> None:
            nonlocal last_poll, waiting
            if client.status != "running":
                raise ConnectionError(client.status)
            if time.monotonic() > last_poll + _POLL_SECONDS:
                waiting, last_poll = _has_no_workers(client, waiting), time.monotonic()

        try:
            waiting = _has_no_workers(client, False)
            # As a task, not scattered data, so that it can be sent again if a worker dies.
            remote = client.submit(_check_version, shared, __version__, pure=False)
            executor = client.get_executor(pure=False)
            stack.callback(_shut_down, executor)
            size = max(sum(client.nthreads().values()), 8)
            yield Pool(lambda _, task: executor.submit(function, remote, task), size, check=check)
        except NetmutError:
            raise
        except Exception as error:  # Dask reports a lost scheduler in many ways
            is_lost = isinstance(error, OSError | CancelledError | distributed.KilledWorker)
            if client.status == "running" and not is_lost:
                raise
            raise NetmutError(
                f"the Dask scheduler at {address} was lost, or gave the work up"
                f" ({type(error).__name__})",
                "Start the cluster again, then run the same command to resume.",
            ) from None


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


def _shut_down(executor: Executor) -> None:
    with suppress(Exception):  # the scheduler may be gone
        executor.shutdown(wait=False)


def _has_no_workers(client: "Client", has_warned: bool) -> bool:
    """A batch queue may start them later, so this is a note and the run waits."""
    is_empty = not client.nthreads()
    if is_empty and not has_warned:
        warn(
            f"The Dask scheduler at {client.scheduler.address} has no workers. Waiting for one:"
            " start it with `dask worker`, or press Ctrl-C."
        )
    return is_empty
