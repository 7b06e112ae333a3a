"""Commands that hand over to another program: a browser, or a reader of SBML."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import netmut
from netmut.cli.options import ONE_DRAW, Overwrite, ScenarioFile, with_options
from netmut.cli.terminal import say
from netmut.errors import import_extra, quietly, warn
from netmut.files import refuse_existing


@with_options()
def explore(
    file: Annotated[Path | None, typer.Argument(help="A field file or a scenario.")] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="By default, any free port.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Open a page with sliders: try a drought, a pesticide or the loss of a species."""
    import_extra("shiny", "explore", "The explorer")
    from netmut.explorer.serving import serve

    serve(
        file,
        port,
        browser,
        lambda address: print(f"Exploring at {address} (Ctrl-C stops it)", flush=True),
    )


@with_options(ONE_DRAW)
def export(
    scenario: ScenarioFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, SCENARIO.xml here.")
    ] = None,
    overwrite: Overwrite = False,
    **options: int,
) -> None:
    """Write a scenario's ODE as SBML Level 3, for COPASI or libRoadRunner.

    With --replicates, each draw gets a file, with its number in the name.
    """
    from netmut.community.building import build_community
    from netmut.scenario.loading import as_scenario
    from netmut.scenario.schema import with_run

    source = with_run(as_scenario(scenario), **options)
    path, first = out or Path(f"{scenario.stem}.xml"), source.run.first_replicate
    files = {first: path}
    if (count := options.get("replicates", 1)) > 1:
        files = {k: path.with_stem(f"{path.stem}-{k}") for k in range(first, first + count)}
    with quietly():
        is_random = replace(build_community(source), noise=()).is_random
    if options and not is_random:
        warn("seed and replicates have no effect, because the exported ODE holds nothing random.")
        files = {first: path}
    for file in files.values():
        refuse_existing(file, overwrite)
    for replicate, file in files.items():
        draw = with_run(source, first_replicate=replicate)
        say(f"Wrote {netmut.export(draw, file, overwrite=overwrite)}")
