"""Results as NetCDF files, with their provenance."""

import io
import json
import math
import os
import platform
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

import numba
import numpy as np
import scipy
import xarray as xr

from netmut.display import data_size
from netmut.errors import NetmutError
from netmut.files import PathLike, atomic, user_path
from netmut.results.storage.layout import DatasetLayout
from netmut.results.storage.migration import from_format_1
from netmut.scenario.caveats import Caveats
from netmut.version import __version__

FORMAT_VERSION = 3
_FORMAT_WITHOUT_PATCHES = 2  # so that earlier releases go on reading such results
_LARGEST_LOADED = 100e6  # bytes; a larger file is read as it is needed


def library_versions() -> dict[str, str]:
    versions = {"netmut": __version__, "python": platform.python_version()}
    return versions | {module.__name__: module.__version__ for module in (np, scipy, numba, xr)}


def _format_for(scenario: Mapping[str, object]) -> int:
    """Format 3 only adds patches, so a result of format 2 needs no change to be one of format 3."""
    return FORMAT_VERSION if scenario.get("patches") else _FORMAT_WITHOUT_PATCHES


def provenance(
    kind: str,
    scenario: Mapping[str, object],
    settings: Mapping[str, object],
    assumed: Caveats,
    seed: int | None,
) -> dict[str, str | int]:
    return {
        "netmut_format": _format_for(scenario),
        "kind": kind,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": "" if seed is None else str(seed),
        "versions": json.dumps(library_versions()),
        "settings": json.dumps(settings),
        **assumed.attributes,
        "scenario": json.dumps(scenario, separators=(",", ":")),
    }


@dataclass(frozen=True)
class _OpenFile:
    """The open file of a large result. Its path may lead to another run by now."""

    stream: BinaryIO
    initial_stamp: tuple[int, int]

    @staticmethod
    def stamp(stream: BinaryIO) -> tuple[int, int]:
        status = os.fstat(stream.fileno())
        return status.st_size, status.st_mtime_ns

    def copy_to(self, path: Path) -> None:
        if self.stream.closed or self.stamp(self.stream) != self.initial_stamp:
            raise NetmutError(
                "this result's file was closed or rewritten after it was loaded",
                "Load it again, or run it again.",
                file=self.stream.name,
            )
        self.stream.seek(0)
        with open(path, "wb") as copy:
            shutil.copyfileobj(self.stream, copy)


def write_dataset(dataset: xr.Dataset, path: PathLike, overwrite: bool) -> None:
    with atomic(path, overwrite) as scratch:
        if source := dataset.encoding.get("on_disk"):
            source.copy_to(scratch)
        else:  # built in memory, so that a full disk is an OSError and not HDF5's fatal error
            with _without_cluster():
                scratch.write_bytes(dataset.to_netcdf(engine="h5netcdf"))


def _without_cluster() -> AbstractContextManager[object]:
    """While a Dask client is open, xarray would ask the cluster for a lock on a file in memory."""
    if "distributed" not in sys.modules:
        return nullcontext()
    import dask

    return dask.config.set(scheduler="synchronous")


@contextmanager
def streaming_writer(
    path: Path, replicates: int, times: int, layout: DatasetLayout
) -> Iterator[tuple[Any, Callable[[xr.Dataset], None]]]:
    """Yield on-disk arrays to fill by replicate, and a function that takes the other variables."""
    import h5netcdf

    sizes = {"replicate": replicates, "time": times, **layout.sizes}
    needed = sum(8 * math.prod(sizes[d] for d in shape) for shape, _ in layout.variables.values())
    path.parent.mkdir(parents=True, exist_ok=True)
    # The pieces, this file and the user's copy of it are all on disk at the end.
    written = sum(piece.stat().st_size for piece in path.parent.iterdir())
    if (free := shutil.disk_usage(path.parent).free) < 3 * needed - written:
        raise NetmutError(
            f"the run needs {data_size(3 * needed)} of disk space, and {data_size(free)} are free",
            'Lower replicates, raise record_every, or set keep to "summaries".',
        )
    summaries: list[xr.Dataset] = []
    with h5netcdf.File(empty := io.BytesIO(), "w") as file:
        file.dimensions = sizes
        for name, (dimensions, meaning) in layout.variables.items():
            dtype = np.int64 if name in ("outcome", "stop_species") else np.float64
            file.create_variable(name, dimensions, dtype).attrs["long_name"] = meaning
    with atomic(path, overwrite=True) as scratch:
        scratch.write_bytes(empty.getvalue())
        _reserve(scratch, needed)
        with h5netcdf.File(scratch, "r+") as file:
            yield file.variables, summaries.append
        with _without_cluster():
            _reserve(scratch, len(summaries[0].to_netcdf(engine="h5netcdf")))
            summaries[0].to_netcdf(scratch, mode="a", engine="h5netcdf")


def _reserve(path: Path, size: int) -> None:
    """Claim the space first: HDF5 crashes after a failed write. It trims what it does not use."""
    block = bytes(1 << 20)
    with open(path, "ab") as file:
        for _ in range(size // len(block) + 2):
            file.write(block)


def read_dataset(path: PathLike) -> xr.Dataset:
    """A small result is read whole, so that its file is free to be moved or replaced."""
    if not (path := user_path(path)).is_file():
        raise NetmutError("no such file", "Give the path of a result.nc.", file=str(path))
    hint = "Give a result.nc that netmut wrote."
    try:
        with ExitStack() as stack:
            stream = stack.enter_context(open(path, "rb"))
            dataset = xr.open_dataset(
                stream, engine="h5netcdf", decode_times=False, decode_timedelta=False, cache=False
            )
            stack.enter_context(dataset)
            if path.stat().st_size > _LARGEST_LOADED:
                dataset = dataset.copy()
                dataset.encoding["on_disk"] = _OpenFile(stream, _OpenFile.stamp(stream))
                dataset.set_close(stack.pop_all().close)
            else:
                dataset.load()
    except (OSError, ValueError, KeyError, RuntimeError):
        raise NetmutError("this is not a whole NetCDF-4 file", hint, file=str(path)) from None
    version = dataset.attrs.get("netmut_format")
    if not isinstance(version, int | np.integer):
        raise NetmutError("this is not a netmut result", hint, file=str(path))
    if version > FORMAT_VERSION:
        cause = f"its format, {version}, is newer than this netmut reads"
        raise NetmutError(cause, "Upgrade netmut.", file=str(path))
    return from_format_1(dataset) if version == 1 else dataset
