"""Run a command into a folder: compute, say what was found, and save it."""

import hashlib
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import typer

from netmut.cli.folder import RESULT, Folder, Writer, claim_folder
from netmut.cli.terminal import READINGS, compile_notice, say
from netmut.errors import NetmutError, suggest_name, warn
from netmut.files import read_bytes, write_bytes, write_csv, write_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from netmut.results.base import Answer, StoredAnswer

StoredType = TypeVar("StoredType", bound="StoredAnswer")
FORMATS = ("png", "svg", "pdf")
_MAIN_FILES = (RESULT, "figure.png", "report.html", "summary.csv")
_MACHINE_OPTIONS = ("workers", "scheduler")


def command_key(*parts: object) -> str:
    """The same for the same command on the same files, on whatever machine it runs."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, Path):
            with suppress(NetmutError):
                digest.update(read_bytes(part))
        elif isinstance(part, dict):
            digest.update(repr([i for i in part.items() if i[0] not in _MACHINE_OPTIONS]).encode())
        else:
            digest.update(repr(part).encode())
    return digest.hexdigest()[:12]


def run_into(
    out: Path | None,
    stem: str,
    overwrite: bool,
    command: str,
    compute: Callable[..., StoredType],
    show: Callable[[StoredType], None],
    figure_format: str = "png",
) -> None:
    """`compute` with a checkpoint, print the finding and `show` its table, and save everything."""
    check_format(figure_format)
    with claim_folder(out, f"{stem}-results", command, _MAIN_FILES, overwrite) as folder:
        if folder.holds_other_pieces and not folder.pieces.exists():
            warn(
                f"{folder.path} holds pieces of a different scenario or settings. They are kept,"
                " and this run starts afresh."
            )
        try:
            with compile_notice():
                result = compute(checkpoint=folder.pieces)
                finding = result.finding()
            with result.dataset:  # Windows removes no folder in which a file is open
                say_finding(finding, result)
                show(result)
                written = _save(result, folder, figure_format)
        except KeyboardInterrupt:
            say("Stopped. Run the same command again to resume.", error=True)
            raise typer.Exit(130) from None
        shutil.rmtree(folder.pieces, ignore_errors=True)
    seed = "" if result.seed is None else f"Seed {result.seed}. "
    names = [name for name in written if not name.endswith(".csv")]
    if len(scenarios := [name for name in names if name.endswith(".json")]) > 2:
        names = [*(name for name in names if name not in scenarios), f"{len(scenarios)} scenarios"]
    main = ", ".join(names)
    say(f"{seed}Wrote {main} and CSV tables to {folder.path}")


def say_finding(finding: str, answer: "Answer") -> None:
    from netmut.results.base import contents_of

    say(finding)
    READINGS.say(contents_of(answer).caveats.network)  # a stored result's


def check_format(name: str) -> None:
    if name not in FORMATS:
        raise NetmutError(f"unknown format {name!r}", suggest_name(name, FORMATS), "--format")


def _save(result: "StoredAnswer", folder: Folder, figure_format: str) -> list[str]:
    from netmut.report.page import draw_figures, render
    from netmut.results.base import contents_of
    from netmut.results.plots.style import render_image

    contents = contents_of(result)
    figures = draw_figures(description := contents.describe())
    files: dict[str, Writer] = {
        f"{name}.csv": partial(_write_table, build) for name, build in contents.tables().items()
    }
    files["report.html"] = partial(write_text, text=render(description, figures), overwrite=True)
    # The report holds every figure as PNG. In a format for a paper, each is a file too.
    own_files = list(figures.values())[:1] if figure_format == "png" else figures.values()
    for number, drawn in enumerate(own_files, 1):
        data = drawn.png if figure_format == "png" else render_image(drawn.figure, figure_format)
        name = f"figure-{number}.{figure_format}" if number > 1 else f"figure.{figure_format}"
        files[name] = partial(write_bytes, data=data, overwrite=True)
    for name, text in contents.texts().items():
        files[name] = partial(write_text, text=text, overwrite=True)
    files[RESULT] = partial(result.save, overwrite=True)
    return folder.write(files, replaces_result=True)


def _write_table(make_table: Callable[[], "pd.DataFrame"], path: Path) -> None:
    write_csv(path, make_table(), overwrite=True)


def write_files(
    out: Path | None, stem: str, files: Mapping[str, "pd.DataFrame | Figure | str"], overwrite: bool
) -> None:
    """Write tables, figures and pages by their file names, or none of them if one exists."""
    writers: dict[str, Writer] = {}
    for name, content in files.items():
        if isinstance(content, str):
            writers[name] = partial(write_text, text=content, overwrite=True)
        elif name.endswith(".csv"):
            writers[name] = partial(write_csv, table=content, overwrite=True)
        else:
            from netmut.results.plots.style import render_image

            data = render_image(content, name.rpartition(".")[2])
            writers[name] = partial(write_bytes, data=data, overwrite=True)
    with claim_folder(out, stem, command_key(*files), tuple(files), overwrite) as folder:
        written = folder.write(writers, replaces_result=False)
    say(f"Wrote {', '.join(written)} to {folder.path}", error=True)
