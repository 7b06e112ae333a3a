"""The command line: a thin layer over the public functions, which load only when they are used."""

import gc
import os
import sys
import warnings
from typing import Annotated

import typer

from netmut.cli import assess, describe, explore, export, network, prepare, run, whatif
from netmut.cli.terminal import say, show_warning, showing_readings
from netmut.errors import NetmutError, NetmutWarning
from netmut.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _version(requested: bool) -> None:
    if requested:
        say(f"netmut {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate plant-pollinator communities: who survives, how likely is collapse,
    and which species hold the community up?

    With a field file, run `netmut whatif visits.csv --hives 0.5` or `netmut assess visits.csv`. For
    an example with rates, run `netmut init`, then `netmut simulate scenario.json`.
    """
    context.with_resource(showing_readings())


for _command in (
    whatif.whatif,
    assess.assess,
    explore.explore,
    prepare.init,
    prepare.check,
    run.simulate,
    describe.analyze,
    run.sweep,
    run.tipping,
    run.knockout,
    run.compare,
    run.report,
    export.export,
    network.network,
    describe.models,
    prepare.schema,
):
    app.command()(_command)


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # an old console loses no letter
    with warnings.catch_warnings():
        warnings.simplefilter("always", NetmutWarning)
        warnings.showwarning = show_warning()
        try:
            app(prog_name="netmut")
        except NetmutError as error:
            say(f"Error: {error}", error=True)
            sys.exit(2)
        except MemoryError:
            hint = "Lower replicates or years, or use --keep summaries."
            say(f"Error: out of memory. {hint}", error=True)
            sys.exit(2)
        except SystemExit as end:
            if end.code == 130:  # do not wait for a thread that is busy compiling
                sys.stdout.flush()
                os._exit(130)
            gc.freeze()  # spares the final collection
            raise
