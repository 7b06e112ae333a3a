"""The command that tries an action on a community."""

from functools import partial
from pathlib import Path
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
    Group,
    Managed,
    Out,
    Overwrite,
    parse_abundances,
    parse_known,
    parse_values,
    with_options,
)
from netmut.cli.output import command_key, run_into
from netmut.cli.run import show_comparison
from netmut.cli.terminal import show_table
from netmut.errors import NetmutError, located
from netmut.files import user_path

if TYPE_CHECKING:
    from netmut.interventions.result import WhatIf
    from netmut.interventions.series import WhatIfSeries

_SIZES: Group = {
    "hives": (list[str], "Visits by added honeybees, as a share of all recorded visits."),
    "pesticide": (list[str], "The rise in wild pollinators' death rate: 0.25 is 25% more deaths."),
    "drought": (list[str], "The same, for plants."),
    "habitat": (list[str], "The share of the area that is lost."),
    "spring": (list[str], "The days by which plants flower earlier. It needs dates."),
}
_OTHER_ACTIONS: Group = {
    "remove": (list[str], "A species or genus that is gone. May be repeated."),
    "sow": (
        list[str],
        'A plant to keep at a multiple of its abundance, as in "Salvia=2"; a new plant, as in'
        ' "Phacelia like Echium=1"; or best:3, to choose three. May be repeated.',
    ),
    "lose_site": (list[str], "A site that is destroyed. May be repeated."),
    "at": (list[str], "A site at which the actions are taken; by default all. May be repeated."),
    "start": (float, "The year in which the actions begin; by default 0."),
}
_RUN: Group = {
    "model": (str, "shared-flowers (the default), bounded or saturating."),
    "method": (str, "ode (the default), or birth-death for extinctions by chance."),
    "years": (float, "How long to run; by default 20."),
    "replicates": (int, "How many parameter sets to draw; by default 200."),
    "seed": (int, "By default, a new one."),
}
_KNOWN_HELP = "As for assess, and also plants.depletion. May be repeated."


def _show(result: "WhatIf | WhatIfSeries") -> None:
    from netmut.interventions.series import WhatIfSeries, overview_for_reading

    if isinstance(result, WhatIfSeries):
        show_table(table := overview_for_reading(result), len(table))
    else:
        show_comparison(result)


def _parse_sizes(name: str, texts: list[str]) -> list[float | str]:
    from netmut.interventions.actions import parse_doses

    values: list[float | str] = []
    for text in texts:
        if ":" not in text:
            with located(name):
                values += parse_doses(text)
            continue
        try:
            values += parse_values([f"{name}={text}"])[name]
        except NetmutError:
            hint = "Give a number, a list as A,B,C or a range as LOW:HIGH:COUNT."
            raise NetmutError(f"{text!r} cannot be read", hint, name) from None
    return values


@with_options(_SIZES, _OTHER_ACTIONS, _RUN, EXECUTION, READING)
def whatif(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A network file, or a scenario.")],
    known: Annotated[list[str] | None, typer.Option(help=_KNOWN_HELP)] = None,
    abundances: Abundances = None,
    exclude: Exclude = None,
    managed: Managed = None,
    by: By = None,
    out: Out = None,
    overwrite: Overwrite = False,
    figure_format: Format = "png",
    **options: Any,
) -> None:
    """What would hives, a pesticide or sown flowers do at your site?

    Actions combine. For a dose-response curve, give one of them a list (0.1,0.5,1) or a range
    (0:1:6). With a scenario, the defaults are those of its run.
    """
    options |= {name: _parse_sizes(name, options[name]) for name in _SIZES if name in options}
    options.update(
        known=parse_known(known or []), exclude=exclude or None, managed=managed or None, by=by
    )
    compute = partial(netmut.whatif, file, abundances=parse_abundances(abundances), **options)
    tables = [user_path(text) for text in [*(abundances or ()), *(known or ()), *(exclude or ())]]
    command = command_key("whatif", file, *tables, abundances, options)
    run_into(out, f"{file.stem}-whatif", overwrite, command, compute, _show, figure_format)
