"""Options that several commands share, so that they are spelled alike everywhere."""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from netmut.errors import NetmutError
from netmut.files import user_path

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to write into.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what an earlier run wrote.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Format = Annotated[str, typer.Option("--format", help="Of the figures: png, svg or pdf.")]
By = Annotated[
    list[str] | None,
    typer.Option(
        help="One network for each site, year, sheet or value of a column. May be repeated."
    ),
]
NetworkFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...", help="Matrices, long tables, workbooks, R, JSON, GraphML or Pajek files."
    ),
]
Abundances = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE",
        help="A flower survey, or a table of relative abundances. Repeat it to say how that is"
        " read, as in column=Heads, sheet=2024 or site_column=Farm.",
    ),
]
Exclude = Annotated[
    list[str] | None,
    typer.Option(
        help="A species or genus to keep out of the counts and the advice, the name of a status"
        " column, or a table that has one. May be repeated."
    ),
]
Managed = Annotated[
    list[str] | None,
    typer.Option(
        help='A species to hold constant and not count, or "none". By default the honeybee.'
    ),
]
VALUES = "NAME=LOW:HIGH[:COUNT][:log] or NAME=A,B,C. NAME is like death, plants.death or b.scale."

Group = dict[str, tuple[Any, str]]
DRAWS: Group = {
    "replicates": (int, "How many random runs."),
    "seed": (int, "By default the scenario's, or a new one."),
}
# For the commands that describe one community.
ONE_DRAW: Group = {
    "replicates": (int, "How many draws of the redrawn values; by default 1."),
    "seed": (int, "By default the scenario's, or 0."),
}
RUN: Group = {
    "method": (str, "ode, binomial or birth-death."),
    "years": (float, "How long to run."),
    **DRAWS,
    "steps_per_year": (int, "For the stochastic methods; by default 365."),
    "rates": (str, "compound or instantaneous."),
}
RECORDS: Group = {
    "record_every": (float, "Years between records."),
    "first_replicate": (int, "With --replicates 1, run this replicate again by itself."),
    "quasi_extinction": (float, "Also note when each species first falls below this."),
}
KEEP: Group = {"keep": (str, "all, disk (for results larger than memory) or summaries.")}
EXECUTION: Group = {
    "workers": (int, "Threads to use; by default, all cores."),
    "scheduler": (str, "The address of a Dask scheduler to run on."),
}
NETWORK: Group = {"network": (Path, "A network file to use instead of the scenario's own.")}
READING: Group = {
    "rows": (str, "The guild in a matrix's rows: plants or pollinators."),
    "plant": (
        list[str],
        "A long table's plant column, by name or number; repeat for genus and epithet.",
    ),
    "pollinator": (list[str], "Its pollinator column."),
    "weight": (list[str], 'Its count column, or "none" to count rows. Several are summed.'),
    "site": (list[str], "A site to keep; may be repeated. By default all are pooled."),
    "year": (list[str], "A year to keep; may be repeated."),
    "site_column": (str, "Its site column."),
    "date_column": (list[str], 'Its date column, or "none"; repeat for day, month and year.'),
    "date_order": (str, "dmy, mdy or ymd, for dates such as 03/04/24."),
    "flower_column": (str, 'Its column of flower counts, or "none".'),
    "sheet": (list[str], "The workbook sheet, or the object in an R file. Repeat it to pool."),
    "encoding": (str, "Such as utf-8, cp1252 or mac_roman."),
    "delimiter": (str, "One of , ; | tab space."),
    "decimal": (str, "The decimal mark: . or ,"),
    "header_rows": (int, "How many rows lie above the numbers."),
    "label_columns": (int, "How many columns lie left of them."),
    "as_species": (list[str], "A row or column to read as a species, whatever it seems."),
    "set_aside": (list[str], "A row or column that is not a species."),
}


def _expand_user(value: object) -> object:
    """Shells leave the ~ in --out=~/runs, and on Windows everywhere."""
    if isinstance(value, list):
        return [_expand_user(item) for item in value]
    return user_path(value) if isinstance(value, Path) else value


def with_options(*groups: Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add these flags to a command, and pass the ones that were given in its `**options`."""
    flags = {name: spec for group in groups for name, spec in group.items()}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def wrapper(**values: Any) -> None:
            kwargs = {k: v for k, v in values.items() if k not in flags or v not in (None, [])}
            for name in ("plant", "pollinator", "weight", "date_column", "sheet"):
                if len(kwargs.get(name, ())) == 1:
                    kwargs[name] = kwargs[name][0]
            command(**{name: _expand_user(value) for name, value in kwargs.items()})

        parameters = inspect.signature(command).parameters.values()
        named = [p for p in parameters if p.kind != p.VAR_KEYWORD]
        shared = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[value_type | None, typer.Option(help=text)],
            )
            for name, (value_type, text) in flags.items()
        ]
        vars(wrapper)["__signature__"] = inspect.Signature(named + shared)
        wrapper.__annotations__ = {p.name: p.annotation for p in named + shared}
        return wrapper

    return decorate


def parse_values(texts: list[str], ranges: bool = False) -> dict[str, Any]:
    """Each --vary as a list of values, or with `ranges` as (low, high) or (low, high, "log")."""
    parsed: dict[str, Any] = {}
    for text in texts:
        name, _, values = text.rpartition("=")
        try:
            if not name or name in parsed:
                raise ValueError
            parsed[name] = _parse_numbers(values, ranges)
        except ValueError:
            form = "NAME=LOW:HIGH[:log] when sampling." if ranges else VALUES
            hint = f"Give each name once, as {form}"
            raise NetmutError(f"{text!r} cannot be read", hint, "--vary") from None
    return parsed


def _parse_numbers(text: str, as_range: bool) -> Sequence[float | str]:
    import numpy as np

    if ":" not in text and not as_range:
        return [float(value) for value in text.split(",")]
    log = text.endswith(":log")
    low, high, *rest = map(float, text.removesuffix(":log").split(":"))
    if (log and min(low, high) <= 0) or (as_range and rest):
        raise ValueError
    if as_range:
        return (low, high, "log") if log else (low, high)
    (count,) = rest or [21]
    if not (2 <= count <= 1e6 and count % 1 == 0):
        raise ValueError
    spaced = (np.geomspace if log else np.linspace)(low, high, int(count))
    return [float(f"{value:.14g}") for value in spaced]


def parse_statements(texts: list[str], flag: str) -> dict[str, object]:
    """NAME=NUMBER, NAME=LOW:HIGH or NAME=TEXT."""
    parsed: dict[str, object] = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not (name and value):
            raise NetmutError(f"{text!r} cannot be read", "Write NAME=VALUE.", flag)
        try:
            numbers = tuple(map(float, value.split(":")))
        except ValueError:
            numbers = ()
        parsed[name.strip()] = numbers if len(numbers) > 1 else numbers[0] if numbers else value
    return parsed


def parse_known(texts: list[str]) -> dict[str, object]:
    """Several tables may have a column for one unknown, as with one table for each guild."""
    from netmut.assessment.priors import statements_in

    statements: dict[str, object] = {}
    tables: dict[str, list[str]] = {}
    for text in texts:
        if "=" in text:
            statements |= parse_statements([text], "--known")
            continue
        for name in statements_in(text):
            tables.setdefault(name, []).append(text)
            statements[name] = tables[name] if tables[name][1:] else text
    return statements


def parse_abundances(texts: list[str] | None) -> Path | dict[str, Path | str | list[str]] | None:
    """A file, alone or with the options for reading it."""
    files = [text for text in texts or () if "=" not in text or user_path(text).is_file()]
    settings: dict[str, Path | str | list[str]] = {}
    pairs = [text.split("=", 1) for text in texts or () if text not in files]
    for key, _ in pairs:
        values = [value for name, value in pairs if name == key]
        settings[key] = values if values[1:] else values[0]
    if len(files) != bool(texts):
        raise NetmutError(
            "it needs one file", "Give it once as FILE, and then as NAME=VALUE.", "--abundances"
        )
    if not files:
        return None
    return {"file": user_path(files[0]), **settings} if settings else user_path(files[0])


def number_or_statements(texts: list[str] | None, flag: str) -> object:
    """One bare value, or several NAME=VALUE."""
    if texts and len(texts) == 1 and "=" not in texts[0]:
        return parse_statements([f"value={texts[0]}"], flag)["value"]
    return parse_statements(texts, flag) if texts else None
