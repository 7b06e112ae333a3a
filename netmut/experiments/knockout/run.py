"""Remove species, one at a time or one after another, and see who follows."""

from collections.abc import Mapping
from pathlib import Path
from typing import Unpack, cast

from netmut.errors import NetmutError, collecting_notes, suggest_name
from netmut.experiments.knockout.patch_removal import knockouts_of_patches
from netmut.experiments.knockout.patch_result import PatchKnockout
from netmut.experiments.knockout.removal import knockouts_in_model
from netmut.experiments.knockout.result import Knockout
from netmut.networks.options import GuildName, NetworkLike, ReadingOptions, ReadOptions
from netmut.networks.web import GUILDS
from netmut.running.job import Job
from netmut.running.options import RunOptions, check_options
from netmut.scenario.landscape import sites_as_patches
from netmut.scenario.loading import ScenarioLike, as_scenario, in_landscape, is_scenario
from netmut.scenario.priors import SHARED_FLOWERS
from netmut.scenario.schema import Scenario
from netmut.scenario.starters import managed_honeybees, network_starter, with_sites
from netmut.validation import validate, whole_number

_DRAWS_FOR_SITES = 32


class KnockoutOptions(RunOptions, ReadingOptions):
    """The reading options are for a network."""


def knockout(
    scenario: "ScenarioLike | NetworkLike",
    *,
    guild: GuildName = "pollinators",
    orders: int | None = None,
    links_only: bool = False,
    dependence: Mapping[str, object] | float | None = None,
    rewiring: Mapping[str, object] | str | float | None = None,
    patches: bool = False,
    **options: Unpack[KnockoutOptions],
) -> Knockout | PatchKnockout:
    """Remove species or patches, and count the secondary extinctions.

    By default the ODE settles before and after each removal. Given `years` or a stochastic
    `method`, the scenario is instead run as written, without the species.

    Parameters
    ----------
    scenario
        A scenario, or with `links_only` or `patches` also a network.
    guild, orders
        Robustness curves remove this guild, by degree and in this many random orders (5, or 100
        with `links_only`). 0 skips them.
    links_only
        Use no rates: a species is lost with its last partner.
    dependence
        With `links_only`, each guild's dependence on partners, from 0 to 1, for coextinction.
    rewiring
        With `links_only`, a chance of success, a rule or both; see docs/experiments.md.
    patches
        Destroy each patch in turn, instead of removing species. A visit file's sites are patches,
        with rates drawn from the priors and no dispersal.
    **options
        As for `simulate`. With `links_only`: those of `read_network`, `replicates` and `seed`.

    Returns
    -------
    Knockout or PatchKnockout
        Species ranked by secondary extinctions, with `losses()`, `curves()` and `robustness()`; or
        patches ranked by the species that the region loses with them, with `losses()`.

    Examples
    --------
    >>> removed = netmut.knockout([[3, 1], [2, 0]], links_only=True, rows="plants")
    >>> removed.losses()[["removed", "lost"]].values.tolist()
    [['Plant 1', 'Pollinator 2'], ['Pollinator 1', 'Plant 2']]
    """
    check_options(knockout, options)
    if guild not in GUILDS:
        raise NetmutError(f"unknown guild {guild!r}", suggest_name(guild, GUILDS))
    if patches:
        unused: dict[str, object]
        unused = {"orders": orders, "links_only": links_only or None, "dependence": dependence}
        unused |= {"rewiring": rewiring, "guild": None if guild == "pollinators" else guild}
        return _of_patches(scenario, unused, options)
    if orders is None:
        orders = 100 if links_only else 5
    orders = whole_number("orders", orders, 0, 10_000)
    if links_only:
        from netmut.experiments.knockout.coextinction import knockouts_by_links

        return Knockout(knockouts_by_links(scenario, guild, orders, dependence, rewiring, options))
    if dependence is not None or rewiring is not None:
        raise NetmutError(
            "dependence and rewiring are rules on the links, and a model would ignore them",
            "Add --links-only (links_only=True in Python).",
        )
    settings = {"guild": guild, "orders": orders}
    job = _job(cast(ScenarioLike, scenario), "knockout", settings, options, needs_seed=orders > 0)
    return Knockout(knockouts_in_model(job, guild, orders, bool(job.settings["settled"])))


def _job(
    source: ScenarioLike,
    kind: str,
    settings: Mapping[str, object],
    options: KnockoutOptions,
    needs_seed: bool = False,
) -> Job:
    scenario, method = as_scenario(source, options.pop("network", None)), options.get("method")
    options["method"] = method or "ode"
    settles = options["method"] == "ode" and options.get("years") is None
    job = Job(scenario, kind, options, {**settings, "settled": settles}, settles, needs_seed)
    if not (settles or method) and scenario.run.counts_individuals:
        job.caution(
            f"These runs use the ODE, and not the scenario's {scenario.run.method} method. Set"
            " method to use that."
        )
    return job


def _of_patches(
    source: object, unused: Mapping[str, object], options: KnockoutOptions
) -> PatchKnockout:
    for name, value in unused.items():
        if value is not None:
            raise NetmutError("it is for removing species, and not patches", "Leave it out.", name)
    notes: list[str] = []
    if not is_scenario(source):
        reading = {key: options.pop(key) for key in ReadOptions.model_fields if key in options}  # type: ignore[misc]
        with collecting_notes() as notes:
            source = _scenario_of_sites(source, validate(ReadOptions, reading))
    job = _job(cast(ScenarioLike, source), "patch knockout", {}, options)
    job.notes += notes
    return PatchKnockout(knockouts_of_patches(job, bool(job.settings["settled"])))


def _scenario_of_sites(source: object, reading: ReadOptions) -> Scenario:
    landscape = sites_as_patches(source, reading)
    assert landscape.web
    title = Path(landscape.web.source).stem or "Network"
    data = with_sites(network_starter(landscape.web, {}, title, SHARED_FLOWERS), landscape, None)
    data["managed"] = managed_honeybees(landscape.web)
    data["run"] = {"method": "ode", "years": data["run"]["years"], "replicates": _DRAWS_FOR_SITES}
    return in_landscape(data, landscape)
