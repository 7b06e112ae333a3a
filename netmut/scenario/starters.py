"""Scenarios to start from: the bundled examples, a model's example, or a network's."""

import copy
from pathlib import Path
from typing import Any

import numpy as np

from netmut.errors import NetmutError, nearest
from netmut.models.library import catalogue, find_model
from netmut.networks.web import GUILDS, Web
from netmut.scenario.text import parse_json

PLACEHOLDERS = (
    "Only the species and links come from the network file. Every number under plants and "
    "pollinators is a placeholder, because a visit matrix holds no birth or death rates: "
    "replace them with your own estimates before you draw conclusions."
)


def example_files() -> dict[str, Path]:
    # A wheel carries the repository's scenarios/ folder inside the package.
    packaged = Path(__file__).with_name("examples")
    folder = packaged if packaged.is_dir() else Path(__file__).parents[2] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.json"))}


def example(name: str) -> dict[str, Any]:
    """A bundled scenario, or the example of the model of that name, as a dict to edit and run."""
    files = example_files()
    if name in catalogue():
        return model_example(name)
    if name not in files:
        raise NetmutError(f"unknown example {name!r}", nearest(name, [*files, *catalogue()]))
    return parse_json(files[name].read_text(encoding="utf-8"))


def model_example(name: str) -> dict[str, Any]:
    """A model's working example, with every parameter written out."""
    model = find_model(name)
    given = copy.deepcopy(dict(model.example))
    scenario: dict[str, Any] = {
        "name": f"Example of {name}",
        "description": model.summary,
        "model": name,
    }
    for guild in GUILDS:
        defaults = {p.name: p.default for p in getattr(model, guild).parameters}
        scenario[guild] = {"initial": None, **defaults, **given[guild]}
    years = given["years"]
    return {**scenario, "run": {"method": "ode", "years": years, "record_every": years / 100}}


def network_starter(web: Web, network: dict[str, Any], name: str, model: str) -> dict[str, Any]:
    """Placeholder rates under which a network is neither dead nor static."""
    if not web.weights.nnz:
        raise NetmutError(
            "the network has no links, so there is no mutualism to simulate", "Check the file."
        )
    scenario = model_example(model)
    if model == "bounded":
        scenario["run"] = {
            "method": "binomial",
            "years": 200,
            "replicates": 100,
            "seed": 1,
            "record_every": 2,
        }
    for guild, links in zip(GUILDS, (web.weights, web.weights.T), strict=True):
        if model != "bounded":
            # Each species gains in all what the example's species gains from its one partner.
            scenario[guild] = {key: float(np.mean(value)) for key, value in scenario[guild].items()}
            scenario[guild]["b"] = {"strength": scenario[guild]["b"], "tradeoff": 1}
            continue
        # A species with the median number of partners starts with a benefit 1.2 times its
        # deficit of 0.1 a year, so generalists grow, and specialists wait for their partners.
        degree = (links > 0).sum(axis=1)
        strength = 1.2 * 0.1 / 500 / np.sqrt(np.median(degree[degree > 0]))
        scenario[guild] = {
            "initial": 500,
            "capacity": 1000,
            "birth": 0.1,
            "death": {"distribution": "uniform", "low": 0.15, "high": 0.25, "seed": 1},
            "b": {"strength": float(f"{strength:.2g}"), "tradeoff": 0.5},
        }
    head = {"name": name, "description": PLACEHOLDERS, "model": model, "network": network}
    return head | {key: scenario[key] for key in (*GUILDS, "run")}
