"""Several networks at once: from several files, or from the sites, years or treatments of one."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple, TypeVar

from netmut.errors import (
    NetmutError,
    collecting_notes,
    discarding_notes,
    located,
    quietly,
)
from netmut.networks.notes import notes_about, warn_once_of_each_kind
from netmut.networks.options import ReadOptions
from netmut.networks.reading import announce, open_network, selection_of
from netmut.networks.tables.sampling_events import Selection
from netmut.networks.web import Web

Outcome = TypeVar("Outcome")


class Member(NamedTuple):
    """One network of several. `labels` has its site, treatment or whatever it was split by."""

    name: str
    labels: dict[str, str]


def each_network(
    sources: Sequence[object],
    options: ReadOptions,
    by: str | Sequence[str] | None,
    function: Callable[[str, Web], Outcome],
) -> Iterator[tuple[Member, Outcome | NetmutError]]:
    """Each network, and the result of `function` on it or the error raised."""
    keys, names = _keys(by), _file_names(sources)
    notes: dict[str, list[str]] = {}
    for source, file in zip(sources, names, strict=True):
        try:
            with notes_about(file, notes) if names[1:] else nullcontext():
                _, read, groups = split_network(source, options, keys)
        except NetmutError as error:
            yield Member(file, {}), error
            continue
        for labels in groups:
            group = " / ".join(labels.values())
            name = f"{file}: {group}" if group and sources[1:] else group or file
            outcome: Outcome | NetmutError
            try:
                with located(file=name):
                    with discarding_notes():  # those of the whole file cover them
                        web = read(labels)
                    with quietly(), collecting_notes() as own_notes:
                        outcome = function(name, web)
                notes.setdefault(name, []).extend(own_notes)
            except NetmutError as error:
                outcome = error
            yield Member(name, labels), outcome
    warn_once_of_each_kind(notes)


def _keys(by: str | Sequence[str] | None) -> list[str]:
    keys = [by] if isinstance(by, str) else by or []
    if not isinstance(keys, Sequence) or not all(isinstance(key, str) and key for key in keys):
        raise NetmutError(f"{by!r} is not allowed", "Give site, year or a column's name.", "by")
    parts = (part.strip() for key in keys for part in key.split(","))
    return list(
        dict.fromkeys(p.lower() if p.lower() in ("site", "year", "sheet") else p for p in parts)
    )


def _file_names(sources: Sequence[object]) -> list[str]:
    paths = [
        Path(s) if isinstance(s, str | os.PathLike) else Path(f"network {k}")
        for k, s in enumerate(sources, 1)
    ]
    name_counts = Counter(path.name for path in paths)
    return [path.name if name_counts[path.name] == 1 else str(path) for path in paths]


def split_network(
    source: object, options: ReadOptions, keys: list[str]
) -> tuple[Web, Callable[[dict[str, str]], Web], list[dict[str, str]]]:
    """The whole file, a way to read each group of its rows, and the labels of those groups."""
    selection: Selection = {key: [] for key in keys} | selection_of(options)
    read = open_network(source, options, selection)
    whole = read(selection)
    announce(whole)

    def read_group(labels: dict[str, str]) -> Web:
        return (
            read(selection | {key: [label] for key, label in labels.items()}) if labels else whole
        )

    groups: list[dict[str, str]] = [{}]
    with discarding_notes():
        for key in keys:
            groups = [
                outer | {key: label}
                for outer in groups
                for label in _in_order(read_group(outer).reading.groups[key], selection[key])
            ]
    return whole, read_group, groups


def _in_order(labels: tuple[str, ...], wanted: list[str]) -> list[str]:
    """As the user listed them, or else as the file does."""
    return sorted(labels, key=lambda label: wanted.index(label) if label in wanted else 0)
