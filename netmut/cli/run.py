"""Commands that run simulations and save a result."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

import netmut
from netmut.cli.folder import RESULT, numbered_paths
from netmut.cli.options import (
    DRAWS,
    EXECUTION,
    KEEP,
    NETWORK,
    READING,
    RECORDS,
    RUN,
    VALUES,
    Format,
    Out,
    Overwrite,
    ScenarioFile,
    number_or_statements,
    parse_values,
    with_options,
)
from netmut.cli.output import command_key, run_into
from netmut.cli.terminal import say, show_table
from netmut.display import number, percent

if TYPE_CHECKING:
    from netmut import Result
    from netmut.experiments.comparison.result import Comparison
    from netmut.experiments.knockout.patch_result import PatchKnockout
    from netmut.experiments.knockout.result import Knockout
    from netmut.experiments.sweep.result import Sweep
    from netmut.networks.options import GuildName


@with_options(RUN, RECORDS, KEEP, EXECUTION, NETWORK)
def simulate(
    scenario: ScenarioFile,
    out: Out = None,
    overwrite: Overwrite = False,
    figure_format: Format = "png",
    **options: Any,
) -> None:
    """Run a scenario, and write its result, tables, figure and report."""
    compute = partial(netmut.simulate, scenario, **options)
    command = command_key("simulate", scenario, options)
    run_into(out, scenario.stem, overwrite, command, compute, _show_species, figure_format)


def _show_species(result: "Result") -> None:
    from netmut.results import sentences

    table = result.summary()
    if len(table) > 15:
        say()
        for guild, rows in table.groupby("guild", sort=False):
            counts = rows["fate"].value_counts()
            fates = "; ".join(f"{fate}, {count:,}" for fate, count in counts.items())
            say(
                f"{guild.capitalize()}: {fates}. Total abundance goes from"
                f" {number(rows['initial'].sum())} to {number(rows['mean'].sum())}."
            )
        say("Those that fare worst:")
        change = table["mean"] / table["initial"]
        table = table[sentences.is_counted(table["fate"])].assign(change=change)
        table = table.sort_index().sort_values(
            ["extinction_probability", "change"], ascending=[False, True]
        )
    shown = table[["guild", "initial"]].assign(final=table["mean"])
    if result.dataset["outcomes"].sum() > 1:
        shown["90% range"] = [
            f"{number(a)}–{number(b)}" for a, b in zip(table["q05"], table["q95"], strict=True)
        ]
        risks = table[["extinction_probability", "extinction_low", "extinction_high"]].to_numpy()
        shown["extinct (95% CI)"] = ["{} ({}–{})".format(*map(percent, row)) for row in risks]
    if table["extinction_probability"].any():
        shown["lost in year"] = table["mean_extinction_time"].round(1)
    shown["fate"] = table["fate"]
    show_table(shown, 15 if len(shown) <= 15 else 10)
    if "patch" in result.dataset.dims:
        patches = result.patches().filter(regex="^(area_at_end|species_at|arriving)")
        show_table(patches.rename(columns=lambda name: name.replace("_", " ")), 15)


@with_options(RUN, KEEP, EXECUTION, NETWORK)
def sweep(
    scenario: ScenarioFile,
    vary: Annotated[list[str], typer.Option(help=f"{VALUES} May be repeated.")],
    samples: Annotated[
        int | None, typer.Option(help="Sample the ranges instead of using a grid.")
    ] = None,
    sobol: Annotated[
        bool, typer.Option("--sobol", help="Compute Sobol indices; needs --samples.")
    ] = False,
    out: Out = None,
    overwrite: Overwrite = False,
    figure_format: Format = "png",
    **options: Any,
) -> None:
    """Run a scenario over a grid or a sample of parameter values."""
    parameters = parse_values(vary, ranges=samples is not None)

    def show(result: "Sweep") -> None:
        columns = [*parameters, "survivors", "holding", "total", "collapse_probability"]
        show_table(result.sensitivity() if sobol else result.summary()[columns])

    compute = partial(netmut.sweep, scenario, parameters, samples=samples, sobol=sobol, **options)
    command = command_key("sweep", scenario, vary, samples, sobol, options)
    run_into(out, f"{scenario.stem}-sweep", overwrite, command, compute, show, figure_format)


@with_options(DRAWS, EXECUTION, NETWORK)
def tipping(
    scenario: ScenarioFile,
    vary: Annotated[str, typer.Option(help=f"The driver, from benign to harsh: {VALUES}")],
    reseed: Annotated[
        float, typer.Option(help="The share of its abundance at which a lost species returns.")
    ] = 0.01,
    out: Out = None,
    overwrite: Overwrite = False,
    figure_format: Format = "png",
    **options: Any,
) -> None:
    """Push a driver until collapse, then ease it until recovery."""
    ((parameter, values),) = parse_values([vary]).items()
    compute = partial(netmut.tipping, scenario, parameter, values, reseed=reseed, **options)
    command = command_key("tipping", scenario, vary, reseed, options)
    run_into(
        out, f"{scenario.stem}-tipping", overwrite, command, compute, lambda _: None, figure_format
    )


@with_options(RUN, EXECUTION, NETWORK, READING)
def knockout(
    scenario: ScenarioFile,
    guild: Annotated[
        str, typer.Option(help="The guild removed for the robustness curves.")
    ] = "pollinators",
    orders: Annotated[
        int | None,
        typer.Option(
            help="Random removal orders: 5, or 100 with --links-only. 0 skips the curves."
        ),
    ] = None,
    links_only: Annotated[
        bool, typer.Option("--links-only", help="Use a network file's links, and no rates.")
    ] = False,
    patches: Annotated[
        bool,
        typer.Option(
            "--patches", help="Destroy each patch, or each site of a visit file, in turn instead."
        ),
    ] = False,
    dependence: Annotated[
        list[str] | None,
        typer.Option(
            help="For stochastic coextinction: 0 to 1, or plants=0.5 and pollinators=0.8."
        ),
    ] = None,
    rewiring: Annotated[
        list[str] | None,
        typer.Option(help="The chance that a new partner accepts, or success=0.3 and rule=once."),
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    figure_format: Format = "png",
    **options: Any,
) -> None:
    """Rank species, or with --patches sites, by the extinctions that their removal causes.

    The ODE settles before and after each removal, unless --years or a stochastic --method is given.
    """
    options |= {
        "links_only": links_only,
        "dependence": number_or_statements(dependence, "--dependence"),
        "rewiring": number_or_statements(rewiring, "--rewiring"),
    }

    options |= {"patches": True} if patches else {}

    def show(result: "Knockout | PatchKnockout") -> None:
        table = result.summary()
        ranges = table.filter(regex="_(low|high)$").columns
        show_table(table.drop(columns=["survival", *ranges], errors="ignore"), 10)

    removed = cast("GuildName", guild)
    compute = partial(netmut.knockout, scenario, guild=removed, orders=orders, **options)
    command = command_key("knockout", scenario, guild, orders, options)
    run_into(out, f"{scenario.stem}-knockout", overwrite, command, compute, show, figure_format)


@with_options(RUN, KEEP, EXECUTION, NETWORK)
def compare(
    first: Annotated[Path, typer.Argument(help="A scenario file, or a result.nc or its folder.")],
    second: Annotated[Path, typer.Argument(help="Another.")],
    out: Out = None,
    overwrite: Overwrite = False,
    figure_format: Format = "png",
    **options: Any,
) -> None:
    """Measure the effect of what differs between two scenarios, on the same random draws."""

    def compute(checkpoint: Path) -> "Comparison":
        sources, names = list[Any](), []
        for path in (first, second):
            is_result = path.is_dir() or path.suffix == ".nc"
            sources.append(netmut.load_result(_result_file(path)) if is_result else path)
            names.append(path.resolve().parent.name if path.name == RESULT else path.stem)
        labels = names if names[0] != names[1] else None
        return netmut.compare(
            sources[0], sources[1], names=labels, checkpoint=checkpoint, **options
        )

    command = command_key("compare", first, second, options)
    run_into(
        out, f"{first.stem}-compare", overwrite, command, compute, show_comparison, figure_format
    )


def show_comparison(result: "Comparison") -> None:
    """The effects, and the species that change most."""
    from netmut.experiments.comparison.result import changes_for_reading
    from netmut.experiments.comparison.sentences import effects_for_reading

    if len(effects := result.effects()):
        show_table(effects_for_reading(effects))
    show_table(changes_for_reading(result), 10)


def _result_file(path: Path) -> Path:
    return path / RESULT if path.is_dir() else path


@with_options()
def report(
    result: Annotated[Path, typer.Argument(help="A result.nc, or its folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, a new file beside the result.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a self-contained HTML report for any saved result."""
    source = _result_file(result)
    if out is None or out.is_dir():
        paths = numbered_paths(str((out or source.parent) / "report"), ".html")
        out = next(path for path in paths if overwrite or not path.exists())
    netmut.write_report(source, out, overwrite=overwrite)
    say(f"Wrote {out}")
