"""Commands that describe a scenario's dynamics, or a model."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

import netmut
from netmut.cli.options import (
    NETWORK,
    ONE_DRAW,
    VALUES,
    Format,
    Json,
    Out,
    Overwrite,
    ScenarioFile,
    parse_values,
    with_options,
)
from netmut.cli.output import check_format, say_finding, write_files
from netmut.cli.terminal import READINGS, compile_notice, print_data, say, show_table
from netmut.errors import NetmutError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from netmut.analysis.overview import Analysis
    from netmut.results.base import Answer


@with_options(ONE_DRAW, NETWORK)
def analyze(
    scenario: ScenarioFile,
    as_json: Json = False,
    vary: Annotated[
        list[str] | None,
        typer.Option(help=f"Once for a bifurcation diagram, twice for a map: {VALUES}"),
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    figure_format: Format = "png",
    **options: Any,
) -> None:
    """Find equilibria, stability, boundedness and thresholds."""
    from netmut.scenario.loading import as_scenario
    from netmut.scenario.schema import with_run

    check_format(figure_format)
    READINGS.aside = as_json
    parameters = parse_values(vary or [])
    source = as_scenario(scenario, options.pop("network", None))
    if parameters and options.get("replicates", 1) != 1:
        raise NetmutError(
            "a bifurcation diagram or a map is of one draw",
            "Choose it with --seed. For thresholds over many draws, use netmut tipping.",
            "--replicates",
        )
    if parameters:
        source = with_run(source, seed=options.get("seed"))
    with compile_notice():
        if len(parameters) > 1:
            answer: Any = netmut.parameter_map(source, parameters)
            parts, data = {"map": answer}, {"map": answer.summary().to_dict("records")}
        elif parameters:
            answer = netmut.bifurcation(source, *parameters.popitem())
            parts = {"bifurcation": answer}
            data = {
                "points": answer.points.to_dict("records"),
                "equilibria": answer.summary().to_dict("records"),
            }
        else:
            from netmut.analysis.overview import parts_of

            answer = netmut.analyze(source, **options)
            parts, data = parts_of(answer), answer.to_dict()
        if as_json:
            print_data({**data, "finding": answer.finding()})
        else:
            say_finding(answer.finding(), answer)
            if not vary:
                _show_analysis(answer, len(data["species"]))
            if not out:
                say("Add --out DIR for a report, figures and tables.")
        if out:
            write_files(out, "", _analysis_files(answer, parts, figure_format), overwrite)


def _analysis_files(
    answer: "Answer", parts: Mapping[str, "Answer"], figure_format: str
) -> dict[str, "pd.DataFrame | Figure | str"]:
    from netmut.report.page import draw_figures, render
    from netmut.results.base import contents_of

    figures = draw_figures(description := contents_of(answer).describe())
    files: dict[str, pd.DataFrame | Figure | str] = {"report.html": render(description, figures)}
    for name, part in parts.items():
        files[f"{name}.csv"] = part.summary()
        if (question := contents_of(part).question) in figures:
            files[f"{name}.{figure_format}"] = figures[question].figure
    return files


def _show_analysis(analysis: "Analysis", species_count: int) -> None:
    import pandas as pd

    table = analysis.summary()
    # The species' columns come first, and may have any names, even those of the others.
    populations, facts = table.iloc[:, :species_count], table.iloc[:, species_count:]
    leading = populations if species_count == 2 else facts[["species_present"]]
    show_table(pd.concat([leading, facts[["kind", "leading_eigenvalue", "return_time"]]], axis=1))
    if analysis.persistence:
        doomed = analysis.persistence.summary().query("not persists")
        if doomed.size:
            show_table(doomed[["reason"]].rename(columns={"reason": "why it is doomed"}), 10)


def models(
    name: Annotated[str | None, typer.Argument(help="Show this model in full.")] = None,
) -> None:
    """List the built-in models, or show one."""
    from netmut.models.library import find_model

    if name is None:
        family = ""
        for model in netmut.catalogue().values():
            if model.family != family:
                say(f"\n{model.family}" if family else model.family)
                family = model.family
            print(f"  {model.name:<24}{model.summary.split('. ')[0].rstrip('.')}")
        say("\n`netmut models NAME` shows one, and `netmut init --model NAME` writes its example.")
        return
    page = find_model(name).describe() + f"\nTo try it: `netmut init --model {name}`"
    if sys.stdout.isatty():
        from rich.console import Console
        from rich.markdown import Markdown

        Console().print(Markdown(page))
    else:
        print(page)
