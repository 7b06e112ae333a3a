"""The folder that a run writes into."""

import itertools
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import typer

from netmut.cli.terminal import compile_notice, say
from netmut.errors import NetmutError
from netmut.files import refuse_existing, write_bytes, write_csv, write_text

_RESULT, _RESUME = "result.nc", ".resume"
_TABLES = (
    "summary trajectories populations extinctions risk community_risk quasi_extinction_risk"
    " outcomes species sensitivity losses robustness"
)
_FILES = (_RESULT, "figure.png", "report.html", *(f"{name}.csv" for name in _TABLES.split()))


def free_name(stem: str, is_free: Callable[[Path], bool], suffix: str = "") -> Path:
    """The first of stem, stem-2, stem-3, ... that is free."""
    return next(
        filter(is_free, (Path(stem + f"-{k}" * (k > 1) + suffix) for k in itertools.count(1)))
    )


def choose_folder(out: Path | None, stem: str, overwrite: bool) -> Path:
    """The folder asked for, or else a new one named after the scenario."""

    def earlier(folder: Path) -> list[Path]:
        unfinished = (folder / _RESUME).is_dir()  # result.nc is written last
        return [
            folder / name
            for name in (_FILES[:1] if unfinished else _FILES)
            if (folder / name).exists()
        ]

    if out is None:
        out = free_name(
            f"{stem}-results", lambda path: overwrite or not (earlier(path) or path.is_file())
        )
    existing = next(path for path in (out, *out.absolute().parents) if os.path.exists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise NetmutError(
            "this is not a folder that can be written to",
            "Choose another with --out.",
            file=str(existing),
        )
    for path in earlier(out):
        refuse_existing(path, overwrite)
    return out


def run_into(folder: Path, compute: Callable[[Path], Any], show: Callable[[Any], None]) -> None:
    """Compute with a checkpoint, print the finding and `show` its table, and save everything."""
    resume, existed = folder / _RESUME, folder.exists()
    try:
        with compile_notice():
            result = compute(resume)
        say(result.finding())
        show(result)
        _save(result, folder)
    except KeyboardInterrupt:
        say("Stopped. Run the same command again to resume.", error=True)
        raise typer.Exit(130) from None
    except NetmutError:
        if not any(resume.rglob("piece-*")):
            shutil.rmtree(resume, ignore_errors=True)
            with suppress(OSError):
                if not existed:
                    folder.rmdir()
        raise
    shutil.rmtree(resume, ignore_errors=True)
    seed = "" if result.seed is None else f"Seed {result.seed}. "
    say(f"{seed}Wrote report.html, figure.png, result.nc and CSV tables to {folder}")


def _save(result: Any, folder: Path) -> None:
    from netmut.report.page import draw_figures, render

    figures = draw_figures(result)
    written = result.save_tables(folder, overwrite=True)
    write_bytes(folder / "figure.png", next(iter(figures.values())), overwrite=True)
    write_text(folder / "report.html", render(result, figures), overwrite=True)
    if (folder / _RESULT).exists():  # tables of the result being replaced would mislead
        for path in {folder / f"{name}.csv" for name in _TABLES.split()} - set(written):
            path.unlink(missing_ok=True)
    result.save(folder / _RESULT, overwrite=True)


def write_files(folder: Path, files: dict[str, Any], overwrite: bool) -> None:
    """Write tables and figures by their file names, or none of them if one exists."""
    from netmut.results.style import png

    for name in files:
        refuse_existing(folder / name, overwrite)
    for name, content in files.items():
        if name.endswith(".csv"):
            write_csv(folder / name, content, overwrite)
        else:
            write_bytes(folder / name, png(content), overwrite)
    say(f"Wrote {', '.join(files)} to {folder}", error=True)
