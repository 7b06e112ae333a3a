"""Numba compilation, with a disk cache that cannot go stale and cannot fail a run."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import compiler, lowering
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

# Kernels allocate nothing, so reference counting (the NRT) would only slow their inner calls.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True}
Function = TypeVar("Function", bound=Callable[..., object])
_PREPARED: dict[object, Callable[..., Any]] = {}


@cache
def _cache_folder() -> Path | None:
    # Numba watches only a function's own file, so the folder is named after all of the engine's.
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NETMUT_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    root = os.path.expanduser(root or platformdirs.user_cache_dir("netmut"))
    folder = Path(root) / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def kernel(function: Function) -> Function:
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


def inline(function: Function) -> Function:
    """Compile a function that only kernels call, inlined into its callers."""
    return numba.njit(**_INNER, forceinline=True)(function)


def noinline(function: Function) -> Function:
    """The same, never inlined: for a function that is large or called from several places."""
    return numba.njit(**_INNER, forceinline=False, pipeline_class=_pipeline("noinline"))(function)


def cold(function: Function) -> Function:
    """Never inlined and optimised for size: for a function off the hot path, to compile fast."""
    pipeline = _pipeline("noinline", "optsize")
    return numba.njit(**_INNER, forceinline=False, pipeline_class=pipeline)(function)


@cache
def _pipeline(*attributes: str) -> type:
    """Numba's usual pipeline, which has no option for these LLVM attributes."""

    class AttrLower(lowering.Lower):
        def pre_lower(self) -> None:
            super().pre_lower()
            for attribute in attributes:
                self.function.attributes.add(attribute)

    @register_pass(mutates_CFG=True, analysis_only=False)
    class AttrPass(NativeLowering):
        _name, lowering_class = f"netmut_{'_'.join(attributes)}", AttrLower

    class Pipeline(compiler.CompilerBase):
        def define_pipelines(self) -> list[object]:
            steps = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            steps.passes = [(AttrPass if p is NativeLowering else p, n) for p, n in steps.passes]
            steps.finalize()
            return [steps]

    return Pipeline


def specialised(function: Function, *arguments: object) -> Function:
    """A kernel that skips Numba's type dispatch.

    Every call must have arguments of these types. Only whether one is None may differ: Numba then
    compiles a version without the code that needs it.
    """
    compiled: Any = function
    key = (compiled, *(argument is None for argument in arguments))
    if key not in _PREPARED:
        signature = tuple(numba.typeof(argument) for argument in arguments)
        try:
            _PREPARED[key] = compiled.compile(signature)
        except Exception:  # a damaged cache fails in many ways, and a real fault fails again
            _PREPARED[key] = _recompile(compiled, signature)
    return cast(Function, _PREPARED[key])


def _recompile(compiled: Any, signature: tuple[object, ...]) -> Callable[..., Any]:
    try:
        compiled._cache.flush()
        return compiled.compile(signature)
    except OSError:  # the cache cannot be written
        compiled._cache.disable()
        return compiled.compile(signature)
