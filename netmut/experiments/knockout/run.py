"""Remove species, one at a time or one after another, and see who follows."""

from collections.abc import Mapping
from typing import Unpack, cast

from netmut.errors import NetmutError, suggest_name
from netmut.experiments.knockout.removal import knockouts_in_model
from netmut.experiments.knockout.result import Knockout
from netmut.networks.options import GuildName, NetworkLike, ReadingOptions
from netmut.networks.web import GUILDS
from netmut.running.job import Job
from netmut.running.options import RunOptions, check_options
from netmut.scenario.loading import ScenarioLike, as_scenario
from netmut.validation import whole_number


class KnockoutOptions(RunOptions, ReadingOptions):
    """The reading options are for `links_only`."""


def knockout(
    scenario: "ScenarioLike | NetworkLike",
    *,
    guild: GuildName = "pollinators",
    orders: int | None = None,
    links_only: bool = False,
    dependence: Mapping[str, object] | float | None = None,
    rewiring: Mapping[str, object] | str | float | None = None,
    **options: Unpack[KnockoutOptions],
) -> Knockout:
    """Remove species, and count the secondary extinctions.

    By default the ODE settles before and after each removal. Given `years` or a stochastic
    `method`, the scenario is instead run as written, without the species.

    Parameters
    ----------
    scenario
        A scenario, or with `links_only` also a network.
    guild, orders
        Robustness curves remove this guild, by degree and in this many random orders (5, or 100
        with `links_only`). 0 skips them.
    links_only
        Use no rates: a species is lost with its last partner.
    dependence
        With `links_only`, each guild's dependence on partners, from 0 to 1, for coextinction.
    rewiring
        With `links_only`, a chance of success, a rule or both; see docs/experiments.md.
    **options
        As for `simulate`. With `links_only`: those of `read_network`, `replicates` and `seed`.

    Returns
    -------
    Knockout
        Species ranked by secondary extinctions, with `losses()`, `curves()` and `robustness()`.

    Examples
    --------
    >>> removed = netmut.knockout([[3, 1], [2, 0]], links_only=True, rows="plants")
    >>> removed.losses()[["removed", "lost"]].values.tolist()
    [['Plant 1', 'Pollinator 2'], ['Pollinator 1', 'Plant 2']]
    """
    check_options(knockout, options)
    if guild not in GUILDS:
        raise NetmutError(f"unknown guild {guild!r}", suggest_name(guild, GUILDS))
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
    scenario = as_scenario(cast(ScenarioLike, scenario), options.pop("network", None))
    method = options.get("method")
    options["method"] = method or "ode"
    settles = options["method"] == "ode" and options.get("years") is None
    settings = {"guild": guild, "orders": orders, "settled": settles}
    job = Job(scenario, "knockout", options, settings, settles=settles, needs_seed=orders > 0)
    if not (settles or method) and scenario.run.counts_individuals:
        job.caution(
            f"These runs use the ODE, and not the scenario's {scenario.run.method} method. Set"
            " method to use that."
        )
    return Knockout(knockouts_in_model(job, guild, orders, settles))
