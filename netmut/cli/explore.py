"""The command that opens the explorer."""

from pathlib import Path
from typing import Annotated

import typer

from netmut.cli.options import with_options
from netmut.errors import import_extra


@with_options()
def explore(
    file: Annotated[Path | None, typer.Argument(help="A field file or a scenario.")] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="By default, any free port.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Open a page with sliders: try a drought, a pesticide or the loss of a species."""
    import_extra("shiny", "explore", "The explorer")
    from netmut.explorer.server import serve

    def announce(address: str) -> None:
        print(f"Exploring at {address} (Ctrl-C stops it)", flush=True)

    serve(file, port, browser, announce)
