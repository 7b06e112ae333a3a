"""The built-in models, read from the TOML files in catalogue/."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

from netmut.errors import NetmutError, suggest_name
from netmut.models.equation import Equation, FormulaSet, Layer, Parameter, State
from netmut.models.system import System


@dataclass(frozen=True)
class Model:
    """A published model: its guilds' equations and any layers, its source and a working example."""

    name: str
    family: str
    summary: str
    source: str
    system: System
    example: Mapping[str, Any]

    @property
    def plants(self) -> Equation:
        return dict(self.system.guilds)["plants"]

    @property
    def pollinators(self) -> Equation:
        return dict(self.system.guilds)["pollinators"]

    def describe(self) -> str:
        """The model's page of the manual, in Markdown."""
        parts = [f"## {self.name}", self.summary, f"Source: {self.source}."]
        for title, formulas in formulas_by_title(self.system).items():
            rows = [
                f"| `{p.name}` | {p.meaning} | {p.range} | {p.default_text} |"
                for p in formulas.parameters
            ]
            rows += [f"| `{s.name}` | {s.meaning}: a state | | |" for s in formulas.states]
            if isinstance(formulas, Equation):
                title += f", in {'individuals' if formulas.counts else 'densities'}"
            parts.append(f"{title}:")
            if lines := formulas.lines():
                parts.append("\n".join(["```text", *lines, "```"]))
            head = ["| parameter | meaning | range | default |", "|---" * 4 + "|"]
            parts.append("\n".join([*head, *rows]))
        return "\n\n".join(parts) + "\n"


def formulas_by_title(system: System) -> dict[str, FormulaSet]:
    """Each guild's and layer's formulas, under a heading."""
    parts: dict[str, FormulaSet] = {name.capitalize(): equation for name, equation in system.guilds}
    if len(parts) == 2 and parts["Plants"] == parts["Pollinators"]:
        parts = {"Both guilds": parts["Plants"]}
    for name, layer in system.layers:
        ends = " and ".join(f"{end} ({guild})" for end, guild in layer.ends)
        parts[f"The layer {name}, between {ends}"] = layer
    return parts


@cache
def catalogue() -> Mapping[str, Model]:
    """List the built-in models.

    Returns
    -------
    Mapping
        Each model by its name, with `summary`, `source` and `describe()`.

    Examples
    --------
    >>> "saturating" in netmut.catalogue()
    True
    """
    models: dict[str, Model] = {}
    entries: dict[str, Any] = {}
    for path in sorted(Path(__file__).with_name("catalogue").glob("*.toml")):
        document = tomllib.loads(path.read_text(encoding="utf-8"))
        family, shared = document.pop("family"), document.pop("parameters")
        entries |= document
        for name, entry in document.items():
            system = _build_system(name, entry, entries, shared)
            summary, source, example = entry["summary"], entry["source"], entry["example"]
            models[name] = Model(name, family, summary, source, system, example)
    return MappingProxyType(models)


def _build_system(
    model: str, entry: dict[str, Any], entries: dict[str, Any], shared: dict[str, list[Any]]
) -> System:
    second = entry.get("pollinators", entry)
    pair = {"plants": entry, "pollinators": entries[second] if isinstance(second, str) else second}
    tables = {**entry.get("guilds", pair), **entry.get("layers", {})}
    places: dict[str, FormulaSet] = {}
    for name, table in tables.items():
        draft = formulas_from_table(table)
        # A layer's or a named guild's parameters are listed with it, since links read them too.
        rows = {**shared, **_parameter_rows(table, entries)}
        used = rows if "guilds" in entry else draft.names_used
        parameters = tuple(
            Parameter(key, *(tuple(cell) if isinstance(cell, list) else cell for cell in row))  # type: ignore[arg-type]
            for key, row in rows.items()
            if key in used
        )
        places[name] = replace(draft, parameters=parameters)
    return System(
        tuple((n, replace(f, model=model)) for n, f in places.items() if isinstance(f, Equation)),
        tuple((n, f) for n, f in places.items() if isinstance(f, Layer)),
    )


def _parameter_rows(table: dict[str, Any], entries: dict[str, Any]) -> dict[str, list[Any]]:
    if isinstance(parameters := table.get("parameters", {}), dict):
        return parameters
    model, _, place = parameters.partition(":")
    other = entries[model]
    return ({**other["guilds"], **other["layers"]}[place] if place else other)["parameters"]


def formulas_from_table(table: Mapping[str, Any]) -> Equation | Layer:
    """From the keys that the catalogue and a user's own model share, without parameters."""
    starts, meanings = table.get("start", {}), table.get("meaning", {})
    if orphans := starts.keys() - table.get("change", {}).keys():
        name = next(iter(orphans))
        raise NetmutError("this state has no equation", f"Add change.{name}.", f"start.{name}")
    states = tuple(
        State(name, change, str(starts.get(name, 0)), meanings.get(name, State.meaning))
        for name, change in table.get("change", {}).items()
    )
    terms = tuple(table.get("terms", {}).items())
    if "ends" in table:
        return Layer(terms=terms, states=states, ends=tuple(table["ends"].items()))
    arrivals = table.get("inflow") or "inflow"
    if not re.search(r"\binflow\b", arrivals):  # a scenario's own inflow still counts
        arrivals += " + inflow"
    return Equation(
        terms=terms,
        states=states,
        rate=table["rate"],
        births=table.get("births"),
        arrivals=arrivals,
        counts=table.get("counts", False),
    )


def find_model(name: str) -> Model:
    if name not in catalogue():
        raise NetmutError(
            f"unknown model {name!r}",
            f"{suggest_name(name, catalogue())} `netmut models` lists them all. "
            'Your own formula is written {"rate": "..."}.',
        )
    return catalogue()[name]


def find_equation(name: str, guild: str) -> Equation:
    """A guild's equation. "kang:plants" takes that side of a pair, whichever guild asks."""
    model, _, named_guild = name.partition(":")
    equations = dict(find_model(model).system.guilds)
    if named_guild and named_guild not in equations:
        raise NetmutError(f"unknown side {named_guild!r}", suggest_name(named_guild, equations))
    if (named_guild or guild) not in equations:
        others = ", ".join(models_with(guild)) or "none"
        hint = f'Give them their own "model", or use one of: {others}.'
        raise NetmutError(f"{model} has no equation for {guild}", hint)
    return equations[named_guild or guild]


def models_with(guild: str) -> list[str]:
    return [name for name, model in catalogue().items() if guild in dict(model.system.guilds)]
