"""Commands that hand over to another program: a browser, or a reader of SBML."""

from pathlib import Path
from typing import Annotated

import typer

import netmut
from netmut.cli.options import Overwrite, ScenarioFile, with_options
from netmut.cli.terminal import say
from netmut.errors import import_extra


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


@with_options()
def export(
    scenario: ScenarioFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, SCENARIO.xml here.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a scenario's ODE as SBML Level 3, for COPASI or libRoadRunner."""
    say(f"Wrote {netmut.export(scenario, out or f'{scenario.stem}.xml', overwrite=overwrite)}")
