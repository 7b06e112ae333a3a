"""Ask what an action would do to a community."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Literal, Unpack

from pydantic import JsonValue

from netmut.assessment.exclusion import ExcludeLike
from netmut.assessment.priors import KnownLike
from netmut.errors import NetmutError, collecting_notes, located, quietly, suggest_name
from netmut.experiments.comparison.run import in_folder, pairing_for
from netmut.interventions.actions import Doses, Plan, Sites, SowLike, at_sites, read_plan
from netmut.interventions.baseline import (
    REPLICATES,
    Baseline,
    Knowledge,
    from_network,
    from_scenario,
)
from netmut.interventions.combining import combine_cases
from netmut.interventions.result import WhatIf
from netmut.interventions.series import WhatIfSeries
from netmut.interventions.site import Site
from netmut.networks.batch import each_network
from netmut.networks.notes import warn_once_of_each_kind
from netmut.networks.options import NetworkLike, ReadingOptions, ReadOptions
from netmut.networks.reading import read_web
from netmut.networks.web import Web
from netmut.running.job import Pairing
from netmut.running.options import EXECUTION, ExecutionOptions, check_options
from netmut.scenario.abundances import AbundancesLike
from netmut.scenario.landscape import sites_as_patches
from netmut.scenario.loading import ScenarioLike, as_scenario, is_scenario
from netmut.scenario.priors import MODEL_TRAITS, SHARED_FLOWERS
from netmut.scenario.schema import Method, Run, with_run
from netmut.validation import to_builtin, validate


class WhatIfOptions(ReadingOptions, ExecutionOptions):
    """How the network is read, and where the draws run."""


def whatif(
    network: "NetworkLike | ScenarioLike",
    *,
    hives: "Doses | None" = None,
    pesticide: "Doses | None" = None,
    drought: "Doses | None" = None,
    remove: str | Sequence[str] | None = None,
    sow: "SowLike | None" = None,
    habitat: "Doses | None" = None,
    spring: "Doses | None" = None,
    lose_site: "Sites | None" = None,
    at: "Sites | None" = None,
    start: float = 0.0,
    known: "KnownLike | None" = None,
    abundances: "AbundancesLike | None" = None,
    exclude: "ExcludeLike | None" = None,
    managed: str | Sequence[str] | None = None,
    model: Literal["shared-flowers", "bounded", "saturating"] | None = None,
    by: str | Sequence[str] | None = None,
    years: float | None = None,
    method: Method | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    **options: Unpack[WhatIfOptions],
) -> WhatIf | WhatIfSeries:
    """Find what hives, a pesticide, sown flowers or another action would do at a site.

    Actions combine, and a list of values for one of them gives a dose-response curve. The result is
    a scenario and not a forecast. See docs/whatif.md.

    Parameters
    ----------
    network
        Anything that `read_network` takes, or a scenario with its own rates.
    hives
        Visits by added honeybees, as a share of all recorded visits.
    pesticide, drought
        The rise in the death rate of wild pollinators, or of plants: 0.25 is 25% more deaths.
    remove
        Species or genera that are gone. Removing the honeybee closes the hives.
    sow
        Plants that are kept at a multiple of their abundance, as in {"Salvia": 2}. A new plant
        takes a recorded one's visitors: {"Phacelia like Echium": 1}. "best:3" chooses three plants.
    habitat
        The share of the area that is lost.
    spring
        The days by which plants flower earlier. It needs dates or seasons.
    lose_site, at
        Sites that are destroyed, and the only sites at which the other actions are taken. Either
        makes each site of a visit file a patch, and the result is then for all of them together.
    start
        The year in which the actions begin.
    known, abundances, exclude, managed
        As for `assess`. `known` also takes "plants.depletion".
    model
        For a network; by default "shared-flowers".
    by
        Try the actions at each "site", "year", "sheet" or value of a column.
    years, method, replicates, seed
        As for `simulate`. For a network the defaults are 20 years, "ode" and 200 replicates.
    **options
        Those of `read_network`, and `workers`, `scheduler`, `checkpoint` and `progress`.

    Returns
    -------
    WhatIf or WhatIfSeries
        Each species' change in abundance and extinction risk, with `effects()` for the guilds and
        the two `scenarios()`. A series has these for each dose or site.

    Examples
    --------
    >>> visits = [[6, 3, 2], [3, 1, 0], [1, 0, 0]]
    >>> found = netmut.whatif(visits, rows="plants", hives=0.5, replicates=32, seed=1)
    >>> bool(found.summary().loc["Pollinator 1", "change_high"] < 0)
    True
    """
    check_options(whatif, options)
    sizes = {
        "hives": hives,
        "pesticide": pesticide,
        "drought": drought,
        "habitat": habitat,
        "spring": spring,
    }
    with collecting_notes() as notes:
        plan = read_plan(sizes, remove, sow, start)
    if model is not None and model not in MODEL_TRAITS:
        raise NetmutError(
            f"{model!r} cannot be calibrated", suggest_name(str(model), MODEL_TRAITS), "model"
        )
    knowledge = Knowledge(
        known, abundances, exclude, managed, model or SHARED_FLOWERS, spring is not None
    )
    given = {"years": years, "method": method, "replicates": replicates, "seed": seed}
    run = {key: to_builtin(value) for key, value in given.items() if value is not None}
    validate(Run, run)
    execution = {key: options.get(key) for key in EXECUTION}
    reading = validate(ReadOptions, {k: v for k, v in options.items() if k not in EXECUTION})

    names_sites = lose_site is not None or at is not None
    if is_scenario(network):
        unused = {
            "known": known or None,
            "abundances": abundances,
            "model": model,
            "by": by or None,
        }
        _refuse_for_scenario(unused | reading.model_dump(exclude_defaults=True))
    elif by and names_sites:
        raise NetmutError(
            "it splits the file into separate networks, and lose_site and at need one landscape",
            "Give one or the other.",
            "by",
        )
    elif by:
        return _at_each_site(network, reading, by, plan, knowledge, run, execution, notes)
    web = None if is_scenario(network) or names_sites else read_web(network, reading)
    with collecting_notes() as own_notes:
        if web:
            baseline = from_network(web, (), knowledge, run)
        elif is_scenario(network):
            baseline = from_scenario(with_run(as_scenario(network), **run), knowledge)  # type: ignore[arg-type]
        else:
            landscape = sites_as_patches(network, reading)
            assert landscape.web
            baseline = from_network(landscape.web, (), knowledge, run, landscape)
    if names_sites:
        if not baseline.landscape:
            raise NetmutError(
                "this scenario has no patches",
                'For the sites of its visit file, add "patches": "sites".',
                "at" if lose_site is None else "lose_site",
            )
        plan = at_sites(plan, lose_site, at, baseline.landscape)
    site = Site(baseline, _pairing([baseline], execution), execution, plan.cases)
    results = [
        site.try_out(actions, k, [*notes, *own_notes]) for k, actions in enumerate(plan.cases)
    ]
    return combine_cases(plan, {"": results}, {}) if plan.varied else results[0]


def _refuse_for_scenario(arguments: Mapping[str, object]) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise NetmutError(
                "it is for a network, and a scenario states this itself",
                "Leave it out and edit the scenario, or give the network file.",
                name,
            )


def _pairing(baselines: Sequence[Baseline], execution: Mapping[str, object]) -> Pairing:
    scenarios = [baseline.scenario for baseline in baselines]
    is_stated = "replicates" in scenarios[0].run.model_fields_set
    return pairing_for(
        scenarios, execution if is_stated else {**execution, "replicates": REPLICATES}
    )


def _at_each_site(
    network: object,
    reading: ReadOptions,
    by: str | Sequence[str],
    plan: Plan,
    knowledge: Knowledge,
    run: Mapping[str, JsonValue],
    execution: Mapping[str, object],
    notes: Sequence[str],
) -> WhatIfSeries:
    """A site at which the actions cannot be tried gets an error in place of its results."""
    members = {
        member.name: web for member, web in each_network([network], reading, by, lambda _, web: web)
    }
    errors = {name: error for name, error in members.items() if isinstance(error, NetmutError)}
    webs = {name: web for name, web in members.items() if isinstance(web, Web)}
    baselines, results, own_notes, later_notes = {}, {}, {}, {}
    for name, web in webs.items():
        try:
            with located(file=name), quietly(), collecting_notes() as own_notes[name]:
                baselines[name] = from_network(web, list(webs.values()), knowledge, run)
        except NetmutError as error:
            errors[name] = error
    pairing = _pairing(list(baselines.values()), execution) if baselines else Pairing(0, range(1))
    for name, baseline in baselines.items():
        folder = in_folder(execution, hashlib.sha256(name.encode()).hexdigest()[:12])
        try:
            with located(file=name), quietly(), collecting_notes() as later_notes[name]:
                site = Site(baseline, pairing, folder, plan.cases)
                given = [*notes, *own_notes[name]]
                results[name] = [site.try_out(each, k, given) for k, each in enumerate(plan.cases)]
        except NetmutError as error:
            errors[name] = error
    warn_once_of_each_kind({name: [*own_notes[name], *later_notes[name]] for name in results})
    if not results:
        raise next(iter(errors.values()))
    return combine_cases(plan, results, errors)
