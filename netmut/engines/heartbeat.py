"""How a long simulation reports progress and learns that it should stop."""

from collections.abc import Callable
from contextvars import ContextVar

# Whoever runs an engine on a thread may listen, and raise to stop it.
listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


def heartbeat(fraction: float = 0.0) -> None:
    if callback := listener.get():
        callback(fraction)
