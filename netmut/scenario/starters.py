"""Scenarios to start from: the bundled examples, a model's example, or a network's."""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from netmut.errors import NetmutError, some, suggest_name
from netmut.models.equation import FormulaSet
from netmut.models.library import catalogue, find_model
from netmut.networks.sites.site_webs import TOTAL_WEIGHT
from netmut.networks.web import GUILDS, Web
from netmut.scenario import actions
from netmut.scenario.landscape import Landscape
from netmut.scenario.priors import BREADTH_PRIOR, COUNTING_ERROR, MODEL_TRAITS, PRIORS
from netmut.scenario.text import parse_json

if TYPE_CHECKING:
    from netmut.scenario.abundances import AbundancesLike

PLACEHOLDERS = (
    "Only the species and links come from the network file. Every number under plants and "
    "pollinators is a placeholder, because a visit matrix holds no birth or death rates: "
    "replace them with your own estimates before you draw conclusions."
)
PLAUSIBLE = (
    "Only the species and their visits come from the network file. Each replicate draws a community"
    " in which the abundances under initial are a stable equilibrium, with links that sampling may"
    " have missed. The distributions are netmut's priors, placeholders for what you know: narrow"
    " any that you can."
)


def example_files() -> dict[str, Path]:
    # A wheel carries the repository's scenarios/ folder inside the package.
    packaged = Path(__file__).with_name("examples")
    folder = packaged if packaged.is_dir() else Path(__file__).parents[2] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.json"))}


def example(name: str) -> dict[str, Any]:
    """Get a bundled scenario to edit and run.

    Parameters
    ----------
    name
        Such as "meadow" or "saddle", or the name of any model in `catalogue()`.

    Returns
    -------
    dict
        A new copy of the scenario.

    Examples
    --------
    >>> netmut.example("meadow")["model"]
    'bounded'
    """
    files = example_files()
    if name in catalogue():
        return model_example(name)
    if name not in files:
        raise NetmutError(f"unknown example {name!r}", suggest_name(name, [*files, *catalogue()]))
    return parse_json(files[name].read_text(encoding="utf-8"))


def model_example(name: str) -> dict[str, Any]:
    """A model's working example, with every parameter written out."""
    model = find_model(name)
    values_by_place = copy.deepcopy(dict(model.example))
    scenario: dict[str, Any]
    scenario = {"name": f"Example of {name}", "description": model.summary, "model": name}
    for place, formulas in model.system.places.items():
        values = _defaults(formulas) | values_by_place[place]
        if place in GUILDS:
            scenario[place] = {"initial": None, **values}
        else:
            section = "layers" if place in dict(model.system.layers) else "guilds"
            scenario.setdefault(section, {})[place] = values
    years = values_by_place["years"]
    return {**scenario, "run": {"method": "ode", "years": years, "record_every": years / 100}}


def _defaults(formulas: FormulaSet) -> dict[str, object]:
    return {parameter.name: parameter.default_entry for parameter in formulas.parameters}


def network_starter(
    web: Web,
    network: dict[str, Any],
    name: str,
    model: str,
    abundances: "AbundancesLike | None" = None,
) -> dict[str, Any]:
    """A scenario around a network: of plausible communities, or else with placeholder rates."""
    if not web.weights.nnz:
        raise NetmutError(
            "the network has no links, so there is no mutualism to simulate", "Check the file."
        )
    name = f"{name}, {web.selection}" if web.selection else name
    head = {"name": name, "description": PLACEHOLDERS, "model": model, "network": network}
    if model in MODEL_TRAITS:
        return head | _plausible_communities(model, _individuals(web, abundances))
    if abundances is not None:
        raise NetmutError(
            f"{model} cannot be fitted to abundances",
            f'Use one of {some(MODEL_TRAITS)}, or write "initial": {{"file": ..., "column": ...}}.',
        )
    system = find_model(model).system
    if other_guilds := [g for g, _ in system.guilds if g not in GUILDS]:
        raise NetmutError(
            f"{model} also needs {other_guilds[0]} and their links, which a visit file lacks",
            f"Start from `netmut init --model {model}`, and name your files under network and"
            " layers.",
        )
    scenario = head | placeholder_guilds(web, model)
    if system.layers:
        values = find_model(model).example.get("network", {})
        scenario["layers"] = {n: _defaults(layer) | values.get(n, {}) for n, layer in system.layers}
    return scenario | {"run": model_example(model)["run"]}


def example_events(
    web: Web, managed: Sequence[str], patches: Sequence[str] = ()
) -> dict[str, actions.Events]:
    """Under captions. They work in every calibrated model, alone and together."""
    totals, start = web.totals(), 5
    most_visited, *others = sorted(web.plants, key=lambda name: -totals[name])
    examples = {
        "A pesticide raises the death rate of wild pollinators by 25%": actions.added_deaths(
            "pollinators", 0.25, start
        ),
        "A drought raises the death rate of plants by 50%": actions.added_deaths(
            "plants", 0.5, start
        ),
        "Hives add honeybees that make half as many visits as all recorded visitors": (
            actions.added_hives(0.5, web, managed, start)
        ),
        "The most visited plant is kept at twice its abundance": actions.sown(
            most_visited, 2, start
        ),
        "Half of the habitat is lost": (
            actions.resized(0.5, start) if patches else actions.lost_habitat(0.5, start)
        ),
    }
    if len(patches) > 1:
        examples["A site is lost"] = actions.in_patches(actions.resized(0, start), patches[:1])
    if others:
        examples["A plant is removed"] = actions.removed(others[:1], start)
    return examples


def _individuals(web: Web, table: "AbundancesLike | None") -> dict[str, dict[str, object]]:
    """By guild. They refer to the network's own numbers where they can, and so follow its file."""
    from netmut.scenario.abundances import abundances_of

    individuals = abundances_of(web, table).individuals
    return {guild: _entry([web], guild, individuals[None]) for guild in GUILDS}


def _entry(webs: Sequence[Web], guild: str, individuals: np.ndarray) -> dict[str, object]:
    """For `individuals`, as (web, species): an attribute that gives all, or else the first's."""
    names, plant_count = getattr(webs[0], guild), len(webs[0].plants)
    numbers = individuals[:, :plant_count] if guild == "plants" else individuals[:, plant_count:]
    entry: dict[str, object]
    entry = {name: float(f"{n:.6g}") for name, n in zip(names, numbers[0], strict=True)}
    attributes = [{TOTAL_WEIGHT: web.totals(), **web.attributes} for web in webs]
    for label in (TOTAL_WEIGHT, "flowers", "abundance"):
        own = np.array([[each.get(label, {}).get(n, np.nan) for n in names] for each in attributes])
        if len(webs) > 1:  # a species starts only where it was recorded
            own = np.where(numbers > 0, own, 0.0)
        if own.sum() > 0 and np.allclose(own * (scale := numbers.sum() / own.sum()), numbers):
            entry = {"attribute": label, "scale": float(f"{scale:.6g}")}
    return entry


def with_sites(
    starter: dict[str, Any], landscape: Landscape, table: "AbundancesLike | None"
) -> dict[str, Any]:
    """A starter for all sites together, with each site as a patch and its own abundances."""
    from netmut.scenario.abundances import densities_by_site

    data: dict[str, Any] = copy.deepcopy(starter) | {"patches": "sites"}
    if not data.get("calibrate"):
        return data
    sites = [web for web in landscape.webs if web]
    densities = densities_by_site(
        dict(zip(landscape.names, sites, strict=True)), landscape.areas, table
    )
    for guild in GUILDS:
        initial, entry = data[guild]["initial"], _entry(sites, guild, densities)
        if isinstance(entry.get("attribute"), str):
            initial["times"] = (
                entry if entry["attribute"] == TOTAL_WEIGHT else entry | {"default": 0}
            )
            continue
        by_site = {}
        for name, site, row in zip(landscape.names, sites, densities, strict=True):
            own = zip(site.plants + site.pollinators, row, strict=True)
            numbers = {n: float(f"{x:.6g}") for n, x in own if x and n in getattr(site, guild)}
            by_site[name] = initial | {"times": {"*": 0, **numbers}}
        data[guild]["initial"] = {"patches": by_site}
    return data


def managed_honeybees(web: Web) -> list[str]:
    """Those that are recorded, unless no other pollinator is."""
    honeybees, totals = actions.recorded_honeybees(web), web.totals()
    return honeybees if any(totals[n] for n in set(web.pollinators) - set(honeybees)) else []


def _plausible_communities(model: str, individuals: dict[str, dict[str, object]]) -> dict[str, Any]:
    """The recipe of `assess`, as a scenario."""
    scenario: dict[str, Any] = {"description": PLAUSIBLE, "calibrate": True}
    scenario["breadth"] = BREADTH_PRIOR.settings | {"redraw": True}
    for guild, priors in PRIORS.items():
        error = {"distribution": "lognormal", "median": 1, "sigma": COUNTING_ERROR, "redraw": True}
        scenario[guild] = {"initial": error | {"times": individuals[guild]}}
        scenario[guild] |= {
            name: prior.entry for name, prior in priors.items() if name in MODEL_TRAITS[model]
        }
    method = "ode" if model == "saturating" else "birth-death"
    return scenario | {"run": {"method": method, "years": 50, "replicates": 100, "seed": 1}}


def placeholder_guilds(web: Web, model: str) -> dict[str, dict[str, Any]]:
    """Rates under which a network is neither dead nor static.

    Those of `bounded` are what netmut 1.0 wrote, and serve to recognise its scenarios.
    """
    example, guilds = model_example(model), {}
    for guild, links in zip(GUILDS, (web.weights, web.weights.T), strict=True):
        values = example[guild]
        if layered := find_model(model).example.get("network"):
            defaults = _defaults(find_model(model).system.places[guild])
            guilds[guild] = {"initial": None, **defaults, **copy.deepcopy(layered[guild])}
        elif model == "bounded":
            degree = (links > 0).sum(axis=1)
            strength = 1.2 * 0.1 / 500 / np.sqrt(np.median(degree[degree > 0]))
            guilds[guild] = {
                "initial": 500,
                "capacity": 1000,
                "birth": 0.1,
                "death": {"distribution": "uniform", "low": 0.15, "high": 0.25, "seed": 1},
                "b": {"strength": float(f"{strength:.2g}"), "tradeoff": 0.5},
            }
        else:
            # Each species gains in all what the example's species gains from its one partner.
            guilds[guild] = {key: float(np.mean(v)) for key, v in values.items() if key != "names"}
            if "b" in values:
                guilds[guild]["b"] = {"strength": guilds[guild]["b"], "tradeoff": 1}
    return guilds
