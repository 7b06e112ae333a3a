"""Numba compilation, with a disk cache that cannot go stale and cannot fail a run."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

# Kernels allocate nothing, so reference counting (the NRT) would only slow their inner calls.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_PREPARED: dict[Any, Callable[..., Any]] = {}


@cache
def _cache_folder() -> Path | None:
    # Numba watches only a function's own file, so the folder is named after all of the engine's.
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NETMUT_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    folder = (
        Path(os.path.expanduser(root or platformdirs.user_cache_dir("netmut")))
        / digest.hexdigest()[:16]
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep it on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    if folder := _cache_folder():
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            with suppress(RuntimeError):
                compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = before
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, merged into its callers."""
    return numba.njit(**_OPTIONS, forceinline=True, no_cpython_wrapper=True)(function)


def prepared(compiled: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel that skips Numba's type dispatch. Every call must have arguments of these types."""
    if compiled not in _PREPARED:
        signature = tuple(numba.typeof(argument) for argument in arguments)
        try:
            _PREPARED[compiled] = compiled.compile(signature)
        except Exception:  # a damaged cache fails in many ways, and a real fault fails again
            _PREPARED[compiled] = _compiled_afresh(compiled, signature)
    return _PREPARED[compiled]


def _compiled_afresh(compiled: Any, signature: tuple[object, ...]) -> Callable[..., Any]:
    try:
        compiled._cache.flush()
        return compiled.compile(signature)
    except OSError:  # the cache cannot be written
        compiled._cache.disable()
        return compiled.compile(signature)
