"""The command that describes a network, or tabulates several."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

import netmut
from netmut.cli.options import READING, By, Format, Json, NetworkFiles, Out, Overwrite, with_options
from netmut.cli.output import check_format, write_files
from netmut.cli.terminal import READINGS, print_data, say, show_table
from netmut.display import number, percent
from netmut.errors import NetmutError, counted, some, warn

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from netmut.networks.options import ReadOptions
    from netmut.networks.web import Web

NullTest = Callable[["Web"], "pd.DataFrame"]
_KEPT = {
    "fixed-degrees": "each species' number of partners",
    "probabilistic": "the number of links on average",
    "patefield": "each species' total visits",
}


class _Output(NamedTuple):
    as_json: bool
    out: Path | None
    overwrite: bool
    figure_format: str

    @property
    def has_files(self) -> bool:
        return bool(self.out) or not self.as_json


@with_options(READING)
def network(
    files: NetworkFiles,
    by: By = None,
    null_model: Annotated[
        str | None,
        typer.Option(
            "--null-model",
            "--null",
            help="Test the metrics against patefield (for counts), fixed-degrees or probabilistic.",
        ),
    ] = None,
    metric: Annotated[
        list[str] | None, typer.Option(help="A metric to test; by default all. May be repeated.")
    ] = None,
    replicates: Annotated[
        int | None, typer.Option(help="How many null networks; by default 999.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Of the null networks; by default 0.")] = None,
    as_json: Json = False,
    out: Out = None,
    overwrite: Overwrite = False,
    figure_format: Format = "png",
    **options: object,
) -> None:
    """Show how a network file is read, and its metrics, and draw it. Or tabulate several."""
    from netmut.networks.null_models import NullModel
    from netmut.networks.options import ReadOptions
    from netmut.validation import validate

    check_format(figure_format)
    READINGS.aside = as_json
    settings = {"metrics": metric or None, "replicates": replicates, "seed": seed}
    stated = {name: value for name, value in settings.items() if value is not None}
    test: NullTest | None = None
    if null_model:
        kind = validate(NullModel, {"kind": null_model}).kind
        test = partial(netmut.null_test, kind=kind, **stated)  # type: ignore[arg-type]
    elif stated:
        raise NetmutError(
            "--metric, --replicates and --seed are for a null model", "Add --null-model KIND."
        )
    output, reading = (
        _Output(as_json, out, overwrite, figure_format),
        validate(ReadOptions, options),
    )
    if by or len(files) > 1:
        _many_networks(files, reading, by or [], test, output)
    else:
        _one_network(files[0], reading, test, output)


def _one_network(
    file: Path, reading: "ReadOptions", test: NullTest | None, output: _Output
) -> None:
    import pandas as pd

    from netmut.networks.reading import read_web

    web = read_web(file, reading)
    metrics, species = netmut.network_metrics(web), netmut.species_degrees(web)
    if not output.as_json:
        _show_network(metrics, species)
    if test and not output.as_json:
        say("Measuring the null networks. --metric and --replicates make it quicker.", error=True)
    tested = test(web) if test else None
    if output.as_json:
        data = {**metrics.to_dict(), "species": species.reset_index().to_dict("records")}
        data["reading"] = web.summary
        print_data(data | ({} if tested is None else {"null_test": tested.to_dict("index")}))
    elif tested is not None:
        _show_null_test(tested)
    else:
        kind = "fixed-degrees" if pd.isna(metrics["sample_coverage"]) else "patefield"
        say(f"To test whether the metrics are beyond chance, add --null-model {kind}.")
    if output.has_files:
        files: dict[str, pd.DataFrame | Figure | str] = {
            f"network.{output.figure_format}": netmut.plot_network(web),
            "metrics.csv": metrics.rename_axis("metric").to_frame(),
            "degrees.csv": species,
            "links.csv": pd.DataFrame(web.links(), columns=["plant", "pollinator", "weight"]),
        }
        files |= {} if tested is None else {"null-test.csv": tested}
        write_files(output.out, f"{file.stem}-network", files, output.overwrite)


def _show_network(metrics: "pd.Series", species: "pd.DataFrame") -> None:
    from netmut.networks import completeness

    for guild, rows in species.groupby("guild"):
        say(f"{counted(len(rows), guild[:-1])}: {some(rows.index, 4)}")
        unlinked = int((rows["degree"] == 0).sum())
        say(
            f"  most partners: {rows['degree'].idxmax()} ({rows['degree'].max()})"
            + (f"; without any: {unlinked}" if unlinked else "")
        )
    shown = metrics.drop(["plants", "pollinators", *completeness.NAMES])
    show_table(shown.map(lambda value: number(value) or "n/a").rename_axis("metric").to_frame())
    if metrics.notna()["sample_coverage"]:
        estimate, low, high = (f"{metrics[name]:,.0f}" for name in completeness.NAMES[:3])
        seen, coverage = (percent(metrics[name]) for name in completeness.NAMES[3:])
        say(
            f"Sampling: the links seen are {seen} of an estimated {estimate} (Chao1, a lower bound;"
            f" 95% interval {low} to {high}). Sample coverage is {coverage}: that share of all"
            " visits is estimated to be on links that were seen."
        )


def _show_null_test(table: "pd.DataFrame") -> None:
    kind = table["null_model"].iloc[0]
    say(
        f"Against the {kind} null model, which keeps {_KEPT[kind]}. From low to high lie 95% of its"
        " networks. p is two-sided, and not corrected for the number of tests."
    )
    show_table(table.drop(columns=["null_model", "null_sd"]), 40)


def _many_networks(
    files: list[Path], reading: "ReadOptions", by: list[str], test: NullTest | None, output: _Output
) -> None:
    import pandas as pd

    from netmut.networks.batch import each_network

    tests: dict[str, pd.DataFrame] = {}

    def measure(name: str, web: "Web") -> "pd.Series":
        try:
            tests.update({name: test(web)} if test else {})
        except NetmutError as error:  # its other metrics still stand
            warn(f"Not tested: {error}")
        return netmut.network_metrics(web)

    rows: list[dict[str, object]] = []
    for (name, labels), outcome in each_network(files, reading, by, measure):
        row: dict[str, object] = {"network": name}
        row |= {f"by_{key}": label for key, label in labels.items() if len(labels) > 1}
        if isinstance(outcome, NetmutError):
            say(f"Error: {name}: {outcome}" if labels else f"Error: {outcome}", error=True)
        rows.append(
            row | ({"error": str(outcome)} if isinstance(outcome, NetmutError) else dict(outcome))
        )
    if (failures := sum("error" in row for row in rows)) == len(rows):
        raise typer.Exit(2)
    table = pd.DataFrame(rows).set_index("network")
    table = table[sorted(table.columns, key=lambda column: column == "error")]
    tables: dict[str, pd.DataFrame] = {"metrics.csv": table}
    if output.as_json:
        records = table.reset_index().to_dict("records")
        for record in (record for record in records if record["network"] in tests):
            record["null_test"] = tests[record["network"]].to_dict("index")
        print_data(records)
    else:
        shown = ["plants", "pollinators", "links", "connectance", "nodf", "h2_prime", "modularity"]
        show_table(table[[*shown, "sample_coverage"]].dropna(subset="links"))
    if tests:
        tables["null-test.csv"] = pd.concat(tests, names=["network"])
        if not output.as_json:
            _show_null_test(tables["null-test.csv"])
    if output.has_files:
        stem = "networks" if len(files) > 1 else f"{files[0].stem}-networks"
        write_files(output.out, stem, tables, output.overwrite)
    if failures:
        text = f"{failures:,} of {len(rows):,} could not be read. The rest are in the table."
        say(text, error=True)
