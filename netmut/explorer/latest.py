"""Work on a thread, where a newer request cancels an older one."""

import asyncio
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from shiny import reactive

from netmut.errors import NetmutError, quietly

Found = TypeVar("Found")
Progress = Callable[[float], None]


class _Outdated(Exception):
    pass


class Latest(Generic[Found]):
    """`value` is None until the newest work has ended, and then its result or its error."""

    def __init__(self) -> None:
        self.value: reactive.Value[Found | NetmutError | None] = reactive.Value(None)
        self.done = 0.0
        self._outdated = threading.Event()
        self._tasks: set[asyncio.Task[None]] = set()

    def cancel(self) -> None:
        self._outdated.set()

    def start(self, work: Callable[[Progress], Found]) -> None:
        self.cancel()
        self._outdated, self.done = threading.Event(), 0.0
        task = asyncio.create_task(self._run(work, self._outdated))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _run(self, work: Callable[[Progress], Found], outdated: threading.Event) -> None:
        def progress(done: float) -> None:
            if outdated.is_set():
                raise _Outdated
            self.done = done

        def attempt() -> Found | NetmutError | None:
            try:
                with quietly():
                    return work(progress)
            except _Outdated:
                return None
            except NetmutError as error:
                return error
            except MemoryError:
                return NetmutError("out of memory", "Lower replicates or years.")

        found = await asyncio.to_thread(attempt)
        async with reactive.lock():
            if not outdated.is_set():
                self.value.set(found)
                await reactive.flush()
