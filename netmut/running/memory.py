"""How much more memory this process may take."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def available_memory() -> float:
    """In bytes: the least that the machine, a container, a batch job or ulimit leaves."""
    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available, *(limit - used.rss for limit in _job_limits())]
    with suppress(ImportError):
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.rss)):
            if (limit := resource.getrlimit(kind)[0]) > 0:
                room.append(limit - taken)
    return max(min(room), 0)


def _job_limits() -> Iterator[int]:
    with suppress(KeyError, ValueError):
        if megabytes := int(os.environ["SLURM_MEM_PER_NODE"]):  # 0 is the whole node
            yield megabytes * 2**20
    with suppress(KeyError, ValueError):
        if each := int(os.environ["SLURM_MEM_PER_CPU"]):
            yield each * int(os.environ["SLURM_CPUS_ON_NODE"]) * 2**20
    groups = ["/"]
    with suppress(OSError):
        groups += [line.split(":", 2)[-1] for line in _MEMBERSHIP.read_text().splitlines()]
    # A limit on any group above this process's own applies to it too.
    for group in {above for own in map(Path, groups) for above in (own, *own.parents)}:
        inner = str(group).lstrip("/")
        for file in (Path(inner, "memory.max"), Path("memory", inner, "memory.limit_in_bytes")):
            with suppress(OSError, ValueError):
                yield int((_GROUPS / file).read_text())
