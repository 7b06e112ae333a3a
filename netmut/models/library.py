"""The built-in models, read from the TOML files in catalogue/."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

from netmut.errors import NetmutError, nearest
from netmut.models.equation import Equation, Parameter


@dataclass(frozen=True)
class Model:
    """A published model: an equation for each guild, its source and a working example."""

    name: str
    family: str
    summary: str
    source: str
    plants: Equation
    pollinators: Equation
    example: Mapping[str, Any]

    def describe(self) -> str:
        """The model's page of the manual, in Markdown."""
        parts = [f"## {self.name}", self.summary, f"Source: {self.source}."]
        sides = {"Plants": self.plants, "Pollinators": self.pollinators}
        if self.plants == self.pollinators:
            sides = {"Both guilds": self.plants}
        for guild, equation in sides.items():
            rows = [
                f"| `{p.name}` | {p.meaning} | {p.range} | "
                f"{'required' if p.default is None else format(p.default, 'g')} |"
                for p in equation.parameters
            ]
            parts += [
                f"{guild}, in {'individuals' if equation.counts else 'densities'}:",
                "\n".join(["```text", *equation.lines(), "```"]),
                "\n".join(["| parameter | meaning | range | default |", "|---" * 4 + "|", *rows]),
            ]
        return "\n\n".join(parts) + "\n"


@cache
def catalogue() -> Mapping[str, Model]:
    """Every built-in model, by name."""
    models: dict[str, Model] = {}
    for path in sorted(Path(__file__).with_name("catalogue").glob("*.toml")):
        entries = tomllib.loads(path.read_text(encoding="utf-8"))
        family, shared = entries.pop("family"), entries.pop("parameters")
        for name, entry in entries.items():
            second = entry.get("pollinators", entry)
            if isinstance(second, str):
                second = entries[second]
            plants, pollinators = (_equation(name, side, shared) for side in (entry, second))
            models[name] = Model(
                name,
                family,
                entry["summary"],
                entry["source"],
                plants,
                pollinators,
                entry["example"],
            )
    return MappingProxyType(models)


def _equation(model: str, entry: dict[str, Any], shared: dict[str, list[Any]]) -> Equation:
    formulas: dict[str, Any] = {
        key: entry[key] for key in ("rate", "births", "arrivals") if key in entry
    }
    formulas["terms"] = tuple(entry.get("terms", {}).items())
    used = Equation(**formulas).names_used
    described = {**shared, **entry.get("parameters", {})}
    parameters = tuple(Parameter(name, *row) for name, row in described.items() if name in used)
    return Equation(
        **formulas, parameters=parameters, counts=entry.get("counts", False), model=model
    )


def find_model(name: str) -> Model:
    if name not in catalogue():
        raise NetmutError(
            f"unknown model {name!r}",
            f"{nearest(name, catalogue())} `netmut models` lists them all. "
            'Your own formula is written {"rate": "..."}.',
        )
    return catalogue()[name]


def find_equation(name: str, guild: str) -> Equation:
    """A guild's equation. "kang:plants" takes that side of a pair, whichever guild asks."""
    model, _, side = name.partition(":")
    if side not in ("", "plants", "pollinators"):
        raise NetmutError(f"unknown side {side!r}", nearest(side, ["plants", "pollinators"]))
    return getattr(find_model(model), side or guild)
