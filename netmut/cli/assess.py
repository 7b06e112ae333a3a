"""The command for a network whose rates are unknown."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

import netmut
from netmut.cli.options import (
    EXECUTION,
    READING,
    Abundances,
    By,
    Format,
    NetworkFiles,
    Out,
    Overwrite,
    parse_abundances,
    parse_statements,
    with_options,
)
from netmut.cli.output import command_key, run_into
from netmut.cli.terminal import show_table
from netmut.files import user_path

if TYPE_CHECKING:
    from netmut.results.base import StoredAnswer

_KNOWN_HELP = (
    "Narrow death, dependence, margin or saturation, as in plants.death=0.1, dependence=0.5:1 or"
    " 'Apis mellifera.margin=2'. Or a table with such columns. May be repeated."
)


def _show(result: "StoredAnswer") -> None:
    table = result.summary()[["guild", "vulnerability", "keystone", "protection", "degree"]]
    if table.index.nlevels > 1:
        table = table.groupby("network", sort=False).head(1)
        table = table.reset_index("species").drop(columns="guild")
    show_table(table.round(2), 10)


@with_options(EXECUTION, READING)
def assess(
    files: NetworkFiles,
    abundances: Abundances = None,
    known: Annotated[list[str] | None, typer.Option(help=_KNOWN_HELP)] = None,
    draws: Annotated[
        int | None,
        typer.Option("--draws", "--replicates", help="By default 256 to 8,192, by size."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="By default, a new one.")] = None,
    model: Annotated[
        str | None, typer.Option(help="bounded or saturating; by default both.")
    ] = None,
    protect: Annotated[int, typer.Option(help="How many species can be shielded together.")] = 3,
    by: By = None,
    out: Out = None,
    overwrite: Overwrite = False,
    figure_format: Format = "png",
    **options: Any,
) -> None:
    """Stress-test a field network, with no rates: who goes first, and who holds it up?"""
    from netmut.assessment.priors import statements_in

    statements: dict[str, object] = {}
    for text in known or []:
        statements |= parse_statements([text], "--known") if "=" in text else statements_in(text)
    options.update(known=statements, draws=draws, seed=seed, model=model, protect=protect, by=by)
    network = files if len(files) > 1 else files[0]
    compute = partial(netmut.assess, network, abundances=parse_abundances(abundances), **options)
    tables = [user_path(text) for text in [*(abundances or ()), *(known or ())]]
    command = command_key("assess", *files, *tables, abundances, options)
    run_into(out, f"{files[0].stem}-assess", overwrite, command, compute, _show, figure_format)
