"""How much more memory this process may take."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For cgroups of version 2 and 1: the folder, the limit, the use, and the cache within that use.
_CGROUP_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def available_memory() -> float:
    """In bytes: the least that the machine, a container, a batch job or ulimit leaves."""
    used = psutil.Process().memory_info()
    headroom = [psutil.virtual_memory().available, *_cgroup_headroom(used.rss)]
    headroom += [limit - used.rss for limit in _slurm_limits()]
    with suppress(ImportError):
        import resource

        for kind, usage in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.rss)):
            if (limit := resource.getrlimit(kind)[0]) > 0:
                headroom.append(limit - usage)
    return max(min(headroom), 0)


def _slurm_limits() -> Iterator[int]:
    with suppress(KeyError, ValueError):
        if megabytes := int(os.environ["SLURM_MEM_PER_NODE"]):  # 0 is the whole node
            yield megabytes * 2**20
    with suppress(KeyError, ValueError):
        if per_cpu := int(os.environ["SLURM_MEM_PER_CPU"]):
            yield per_cpu * int(os.environ["SLURM_CPUS_ON_NODE"]) * 2**20


def _cgroup_headroom(process_usage: int) -> Iterator[int]:
    """Each limit, less what all the processes under it use."""
    groups = ["/"]
    with suppress(OSError):
        groups += [line.split(":", 2)[-1] for line in _MEMBERSHIP.read_text().splitlines()]
    # A limit on any group above this process's own applies to it too.
    for group in {ancestor for path in map(Path, groups) for ancestor in (path, *path.parents)}:
        for root, limit, usage, cache in _CGROUP_FILES:
            folder, used = _GROUPS / root / str(group).lstrip("/"), process_usage
            with suppress(OSError, ValueError, KeyError):
                used = int((folder / usage).read_text())
                lines = (folder / "memory.stat").read_text().splitlines()
                used -= int(dict(map(str.split, lines))[cache])  # the kernel frees it on demand
            with suppress(OSError, ValueError):
                yield int((folder / limit).read_text()) - used
