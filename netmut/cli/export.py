"""The command that writes SBML."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import netmut
from netmut.cli.options import ONE_DRAW, Overwrite, ScenarioFile, with_options
from netmut.cli.terminal import say
from netmut.errors import quietly, warn
from netmut.files import refuse_existing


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
    from netmut.community.build.building import build_community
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
