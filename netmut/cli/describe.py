"""Commands that describe a scenario's dynamics, a network or a model."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import netmut
from netmut.cli.options import (
    READING,
    VALUES,
    Json,
    Out,
    Overwrite,
    ScenarioFile,
    parse_values,
    with_options,
)
from netmut.cli.output import write_files
from netmut.cli.terminal import compile_notice, say, show_table
from netmut.display import json_ready, number
from netmut.errors import counted, some


@with_options()
def analyze(
    scenario: ScenarioFile,
    as_json: Json = False,
    vary: Annotated[
        list[str] | None,
        typer.Option(help=f"Once for a bifurcation diagram, twice for a map: {VALUES}"),
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Find equilibria, stability, boundedness and thresholds."""
    parameters = parse_values(vary or [])
    parts: dict[str, Any]
    with compile_notice():
        if len(parameters) > 1:
            answer: Any = netmut.parameter_map(scenario, parameters)
            parts, data = {"map": answer}, {"map": answer.summary().to_dict("records")}
        elif parameters:
            answer = netmut.bifurcation(scenario, *parameters.popitem())
            parts = {"bifurcation": answer}
            data = {
                "points": answer.points.to_dict("records"),
                "equilibria": answer.summary().to_dict("records"),
            }
        else:
            answer = netmut.analyze(scenario)
            parts, data = (
                {name: part for name, part in vars(answer).items() if part is not None},
                answer.to_dict(),
            )
        if as_json:
            print(json.dumps(json_ready(data)))
        else:
            say(answer.finding())
            if not vary:
                _show_analysis(answer)
            if not out:
                say("Add --out DIR for figures and tables.")
        if out:
            files = {f"{name}.csv": part.summary() for name, part in parts.items()}
            write_files(
                out,
                "",
                files | {f"{name}.png": part.plot() for name, part in parts.items()},
                overwrite,
            )


def _show_analysis(analysis: Any) -> None:
    table = analysis.summary()
    show_table(table.iloc[:, [0, 1, -3, -2, -1] if table.shape[1] == 7 else [-5, -3, -2, -1]])
    if (
        analysis.persistence
        and (doomed := analysis.persistence.summary().query("not persists")).size
    ):
        show_table(doomed[["reason"]].rename(columns={"reason": "why it is doomed"}), 10)


@with_options(READING)
def network(
    file: Annotated[
        Path, typer.Argument(help="A matrix, long table, workbook, R, GraphML or Pajek file.")
    ],
    as_json: Json = False,
    out: Out = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Show how a network file is read, and its metrics, and draw it."""
    import pandas as pd

    graph = netmut.read_network(file, **options)
    metrics, species = netmut.network_metrics(graph), netmut.species_degrees(graph)
    if as_json:
        print(
            json.dumps(
                json_ready(
                    {**metrics.to_dict(), "species": species.reset_index().to_dict("records")}
                )
            )
        )
    else:
        for guild, rows in species.groupby("guild"):
            say(f"{counted(len(rows), guild[:-1])}: {some(rows.index, 4)}")
            lonely = int((rows["degree"] == 0).sum())
            say(
                f"  most partners: {rows['degree'].idxmax()} ({rows['degree'].max()})"
                + f"; without any: {lonely}" * bool(lonely)
            )
        show_table(
            metrics[2:].map(lambda value: number(value) or "n/a").rename_axis("metric").to_frame()
        )
    if out or not as_json:
        links = pd.DataFrame(graph.edges(data="weight"), columns=["plant", "pollinator", "weight"])
        files = {
            "network.png": netmut.plot_network(graph),
            "metrics.csv": metrics.rename_axis("metric").to_frame(),
            "degrees.csv": species,
            "links.csv": links,
        }
        write_files(
            out,
            f"{file.stem}-network",
            files,
            overwrite,
        )


def models(
    name: Annotated[str | None, typer.Argument(help="Show this model in full.")] = None,
) -> None:
    """List the built-in models, or show one."""
    from netmut.models.library import find_model

    if name is None:
        family = ""
        for model in netmut.catalogue().values():
            if model.family != family:
                say("\n" * bool(family) + (family := model.family))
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
