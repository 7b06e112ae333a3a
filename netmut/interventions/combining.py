"""Put the results at each dose and site into one series."""

import json
import re
from collections.abc import Mapping, Sequence

import pandas as pd
import xarray as xr
from pydantic import JsonValue

from netmut.errors import NetmutError, counted
from netmut.experiments.comparison.effects import PairedDraws
from netmut.experiments.comparison.sentences import describe_method, describe_no_response
from netmut.interventions.actions import MEANINGS, Plan
from netmut.interventions.result import WhatIf, WhatIfSettings
from netmut.interventions.series import EFFECT_PREFIX, NETWORK, SeriesSettings, WhatIfSeries
from netmut.results.base import contents_of
from netmut.results.sentences import format_years, join_sentences


def combine_cases(
    plan: Plan, results: Mapping[str, Sequence[WhatIf]], errors: Mapping[str, NetmutError]
) -> WhatIfSeries:
    """`results` has each site's, dose by dose. A lone network has no name."""
    keys = [key for key in (NETWORK if any(results) else "", plan.varied) if key]
    cases = {}
    for name, own in results.items():
        for k, result in enumerate(own):
            site, dose = [name] if name else [], plan.doses[k : k + 1]
            cases[(*site, *dose)] = result
    last = [own[-1] for own in results.values()]
    first = next(iter(cases.values()))
    title = _settings_of(first)["title"]
    settings = SeriesSettings(
        title=title.rpartition(", ")[0] if any(results) else title,
        keys=keys,
        varied=plan.varied,
        other_actions=plan.others.in_words(),
        last_actions=plan.cases[-1].in_words(),
        duration=_settings_of(first)["duration"],
        doses=[plan.dose_in_words(k) for k in range(len(plan.doses))],
        mixes=[_settings_of(result)["mix"] for result in cases.values()],
        findings=[result.finding() for result in cases.values()],
        remarks=_remarks(last),
        errors={name: str(error) for name, error in errors.items()},
        scenarios=_scenarios(plan, results),
        assumptions=[row for result in last for row in _settings_of(result)["assumptions"]],
        method=_describe_method(plan, first, len(results) if any(results) else 0),
    )
    variables: dict[str, tuple[str, list[float] | list[str]]] = {}
    for prefix, dimension, tables in (
        ("", "row", {key: result.summary() for key, result in cases.items()}),
        (EFFECT_PREFIX, "effect", {key: result.effects() for key, result in cases.items()}),
    ):
        table = pd.concat(tables, names=keys).reset_index()
        variables |= {
            f"{prefix}{name}": (dimension, _storable(column)) for name, column in table.items()
        }
    caveats = [contents_of(result).caveats for result in last]
    shared = caveats[0]._replace(
        network="" if any(results) else caveats[0].network,
        notes=[note for note in caveats[0].notes if all(note in each.notes for each in caveats)],
        warnings=[
            note for note in caveats[0].warnings if all(note in each.warnings for each in caveats)
        ],
    )
    attributes = {
        **first.dataset.attrs,
        **shared.attributes,
        "kind": "whatif series",
        "settings": json.dumps(settings),
    }
    return WhatIfSeries(xr.Dataset(variables, attrs=attributes))


def _settings_of(result: WhatIf) -> WhatIfSettings:
    return json.loads(result.dataset.attrs["settings"])


def _storable(column: pd.Series) -> list[float] | list[str]:
    return column.tolist() if column.dtype.kind in "fi" else column.fillna("").astype(str).tolist()


def _remarks(results: Sequence[WhatIf]) -> str:
    """What all of these say of their model, and whether some have more to say."""
    draws = [PairedDraws(result.dataset) for result in results]
    remarks = set(map(describe_no_response, draws))
    warnings = {tuple(contents_of(result).caveats.warnings) for result in results}
    if len(remarks) > 1 or len(warnings) > 1 or any(each.has_stops for each in draws):
        return "Some rows of the overview have warnings of their own."
    return remarks.pop()


def _scenarios(
    plan: Plan, results: Mapping[str, Sequence[WhatIf]]
) -> dict[str, dict[str, JsonValue]]:
    scenarios = {}
    for number, (name, own) in enumerate(results.items(), 1):
        # A site's name is the user's text, so only its letters and digits name a file.
        site = f"{number}-{re.sub(r'[^A-Za-z0-9]+', '_', name)[:40]}-" if name else ""
        scenarios[f"{site}baseline"] = json.loads(own[0].dataset.attrs["scenario"])
        for k, result in enumerate(own):
            dose = f"-{plan.varied}-{plan.doses[k]!r}" if plan.varied else ""
            scenarios[f"{site}whatif{dose}"] = _settings_of(result)["second"]
    return scenarios


def _describe_method(plan: Plan, result: WhatIf, sites: int) -> str:
    run, model, sentences = result.scenario.run, result.scenario.model, []
    if sites:
        sentences.append(
            f"Each of {counted(sites, 'network')} was calibrated on its own with the {model} model,"
            f" and run for {format_years(run.years)} with the {run.method} method."
        )
    if plan.varied:
        sentences.append(f"The values of {plan.varied} give {MEANINGS[plan.varied]}.")
    return join_sentences(*sentences, describe_method(PairedDraws(result.dataset)))
