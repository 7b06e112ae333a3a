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
    Exclude,
    Format,
    Managed,
    NetworkFiles,
    Out,
    Overwrite,
    parse_abundances,
    parse_known,
    with_options,
)
from netmut.cli.output import command_key, run_into
from netmut.cli.terminal import show_table
from netmut.files import user_path

if TYPE_CHECKING:
    from netmut.assessment.multi_network import Assessments
    from netmut.assessment.result import Assessment

_KNOWN_HELP = (
    "Narrow death, dependence, margin, saturation or breadth, as in plants.death=0.1,"
    " dependence=0.5:1 or breadth=0. Or a table with such columns, or with life_form. May be"
    " repeated."
)
_MORTALITY_HELP = "For vulnerability and protection: proportional to death rates, or absolute."
_SPECIES_COLUMNS = ["keystone", "keystone_low", "keystone_high", "collapse_chance", "protection"]
_NETWORK_COLUMNS = {
    "species": "species",
    "half_loss_mortality": "half lost at",
    "shuffled_half_loss_mortality": "if shuffled",
    "secondary_extinctions": "secondary extinctions",
    "collapse_chance": "collapse_chance",
    "keystones": "keystones",
}


def _show(result: "Assessment | Assessments") -> None:
    from netmut.assessment.multi_network import Assessments
    from netmut.assessment.result import in_reading_order

    if isinstance(result, Assessments):
        table = result.networks().dropna(subset="species")[list(_NETWORK_COLUMNS)]
        table = table.round(2).rename(columns=_NETWORK_COLUMNS)
        for column in ("half lost at", "if shuffled"):
            table[column] = table[column].map("{:+.0%}".format, na_action="ignore")
        show_table(table, len(table))
        return
    table = in_reading_order(result.summary()).query("status == 'counted'")
    table = table[["guild", *_SPECIES_COLUMNS, "degree"]]
    show_table(table.round(1).assign(collapse_chance=table["collapse_chance"].round(2)), 10)


@with_options(EXECUTION, READING)
def assess(
    files: NetworkFiles,
    abundances: Abundances = None,
    known: Annotated[list[str] | None, typer.Option(help=_KNOWN_HELP)] = None,
    draws: Annotated[
        int | None,
        typer.Option("--draws", "--replicates", help="By default, until the figures are precise."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="By default, a new one.")] = None,
    model: Annotated[
        str | None, typer.Option(help="bounded or saturating; by default both.")
    ] = None,
    protect: Annotated[int, typer.Option(help="How many species can be shielded together.")] = 3,
    by: By = None,
    exclude: Exclude = None,
    managed: Managed = None,
    mortality: Annotated[str, typer.Option(help=_MORTALITY_HELP)] = "proportional",
    out: Out = None,
    overwrite: Overwrite = False,
    figure_format: Format = "png",
    **options: Any,
) -> None:
    """Stress-test a field network, with no rates: which species hold it up?"""
    statements = parse_known(known or [])
    options.update(known=statements, draws=draws, seed=seed, model=model, protect=protect, by=by)
    options.update(exclude=exclude or None, managed=managed or None, mortality=mortality)
    network = files if len(files) > 1 else files[0]
    compute = partial(netmut.assess, network, abundances=parse_abundances(abundances), **options)
    tables = [user_path(text) for text in [*(abundances or ()), *(known or ()), *(exclude or ())]]
    command = command_key("assess", *files, *tables, abundances, options)
    run_into(out, f"{files[0].stem}-assess", overwrite, command, compute, _show, figure_format)
