"""Several networks at once: from several files, or from the sites or years of one."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from netmut.errors import NetmutError, collecting_notes, located, quietly, warn
from netmut.networks.options import ReadOptions
from netmut.networks.reading import read_web, read_webs_by
from netmut.networks.web import Web

Outcome = TypeVar("Outcome")


def each_network(
    sources: Sequence[object],
    options: ReadOptions,
    by: str | None,
    function: Callable[[str, Web], Outcome],
) -> Iterator[tuple[str, Outcome | NetmutError]]:
    """Each network's name, and the result of `function` on it or the error raised."""
    paths = [
        Path(s) if isinstance(s, str | os.PathLike) else Path(f"network {k}")
        for k, s in enumerate(sources, 1)
    ]
    name_counts = Counter(path.name for path in paths)
    for source, path in zip(sources, paths, strict=True):
        file = path.name if name_counts[path.name] == 1 else str(path)
        try:
            if by:
                readers = read_webs_by(source, options, by)
            else:
                readers = {"": partial(read_web, source, options)}
        except NetmutError as error:
            yield file, error
            continue
        for group, read in readers.items():
            name = f"{file}: {group}" if group and sources[1:] else group or file
            outcome: Outcome | NetmutError
            try:
                with quietly(), collecting_notes() as notes, located(file=name):
                    outcome = function(name, read())
            except NetmutError as error:
                outcome = error
            for note in notes:
                warn(f"{name}: {note}")
            yield name, outcome
