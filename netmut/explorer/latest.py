"""Work on a thread, where a newer request cancels an older one."""

import asyncio
import logging
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from shiny import reactive

from netmut.errors import NetmutError, clipped, quietly

ResultType = TypeVar("ResultType")
Progress = Callable[[float], None]


class _Outdated(Exception):
    pass


def shown_error(error: Exception) -> NetmutError:
    """Any failure, as a message for the page."""
    if isinstance(error, NetmutError):
        return error
    if isinstance(error, MemoryError):
        return NetmutError("out of memory", "Lower replicates or years.")
    logging.getLogger("netmut").error("The explorer met a fault in netmut.", exc_info=error)
    return NetmutError(
        f"netmut failed ({type(error).__name__}: {clipped(str(error), 200)})",
        "This is a fault in netmut. The terminal has the details.",
    )


class LatestTask(Generic[ResultType]):
    """`value` is None until the newest work has ended, and then its result or its error."""

    def __init__(self) -> None:
        self.value: reactive.Value[ResultType | NetmutError | None] = reactive.Value(None)
        self.done = 0.0
        self._outdated = threading.Event()
        self._tasks: set[asyncio.Task[None]] = set()

    def cancel(self) -> None:
        self._outdated.set()

    def clear(self) -> None:
        self.cancel()
        self.value.set(None)

    def start(self, work: Callable[[Progress], ResultType]) -> None:
        self.cancel()
        self._outdated, self.done = threading.Event(), 0.0
        task = asyncio.create_task(self._run(work, self._outdated))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _run(self, work: Callable[[Progress], ResultType], outdated: threading.Event) -> None:
        def progress(done: float) -> None:
            if outdated.is_set():
                raise _Outdated
            self.done = done

        def attempt() -> ResultType | NetmutError | None:
            try:
                with quietly():
                    return work(progress)
            except _Outdated:
                return None
            except Exception as error:  # or the page would keep showing an older answer
                return shown_error(error)

        outcome = await asyncio.to_thread(attempt)
        async with reactive.lock():
            if not outdated.is_set():
                self.value.set(outcome)
                await reactive.flush()
