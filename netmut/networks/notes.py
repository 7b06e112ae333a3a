"""Give each note once, however many files, sheets or sites it is about."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from netmut.errors import collecting_notes, quietly, some, warn


@contextmanager
def notes_about(name: str, notes: dict[str, list[str]]) -> Iterator[None]:
    """Keep the notes on one table for later."""
    with quietly(), collecting_notes(apart=True) as notes[name]:
        yield


def warn_once_of_each_kind(notes: dict[str, list[str]]) -> None:
    """Notes that differ only in their numbers and examples are of one kind."""
    by_kind: dict[str, dict[str, str]] = {}
    for name, messages in notes.items():
        for message in messages:
            by_kind.setdefault(_kind_of(message), {}).setdefault(name, message)
    for by_network in by_kind.values():
        (name, message), *others = by_network.items()
        if all(text == message for _, text in others):
            warn(f"{some(by_network, 3)}: {message}")
        else:
            warn(f"{name}: {message} Likewise for {some((other for other, _ in others), 3)}.")


def _kind_of(message: str) -> str:
    return re.sub(r"[\d,]+|s\b", "", re.split(r"[:(]", message)[0])
