"""Write a community back as a scenario that needs no other file and no default."""

from typing import Any

import numpy as np
from scipy import sparse

from netmut.community.build.parameters import GuildIndex
from netmut.community.build.species import guild_indexes
from netmut.community.calibration import BASELINE_DEATH
from netmut.community.community import Community
from netmut.community.variants import Variants
from netmut.errors import quietly
from netmut.models.modifiers import HABITAT, HELD, MODIFIERS
from netmut.scenario.events import Add
from netmut.scenario.network import inline_network
from netmut.scenario.patches import DISPERSAL_PARAMETERS, Dispersal
from netmut.scenario.priors import PRIORS
from netmut.scenario.schema import FORMAT_VERSION, Scenario, loaded
from netmut.scenario.values import ByPatch, Distribution, FromTable, Rule
from netmut.validation import to_builtin

_MAX_DENSE_ENTRIES = 2500


def resolved_scenario(
    scenario: Scenario, community: Community, keep_shorthands: bool = False
) -> dict[str, Any]:
    """`keep_shorthands` is for an experiment that varies a number within them."""
    data: dict[str, Any] = {"version": FORMAT_VERSION}
    data |= scenario.model_dump(mode="json", include={"name", "description"})
    original = scenario.to_dict()
    data["model"] = original.get("model", scenario.model)
    changed = {getattr(item, "parameter", None) for item in (*community.events, *community.noise)}
    added = {"death", BASELINE_DEATH.name} if _has_added_death(community) else set()
    if (
        keep_shorthands
        or community.redrawn
        or community.seasons
        or scenario.guilds
        or scenario.patches
        or scenario.exclude
        or {HELD, HABITAT} & set(community.equations[0].parameters)
        or any(newcomer.like for newcomer in community.newcomers.values())
        or not community.system.is_plain
        or (added and scenario.run.method == "birth-death")
        or added & changed.union(*(new.stated for new in community.newcomers.values()))
        or _newcomers_must_wait(community)
    ):
        with quietly():
            return data | _self_contained(scenario, community)
    guilds = list(community.iter_guilds())
    for (name, equation, span), (_, _, partners), even in zip(
        guilds, guilds[::-1], community.even_competition, strict=True
    ):
        guild: dict[str, object] = {"names": list(community.names[span])}
        guild |= {key: model for key, model in original[name].items() if key == "model" and model}
        guild["initial"] = community.initial[span].tolist()
        for parameter, row in equation.rows.items():
            values = community.parameters[row, span]
            is_writable = parameter.isidentifier() and parameter not in ("b", *added)
            if is_writable and (parameter != "inflow" or values.any()):
                guild[parameter] = values.tolist()
        competition = community.competition[span, span]
        data[name] = {**guild, "b": _serialise_matrix(community.benefit[span, partners])}
        if even or competition.nnz:
            data[name]["competition"] = float(even) or _serialise_matrix(competition)
    for key, items in (("events", community.events), ("noise", community.noise)):
        data[key] = [
            item.model_dump(mode="json", by_alias=True, exclude_none=True) for item in items
        ]
    return {**data, "run": scenario.run.model_dump(mode="json")}


def _has_added_death(community: Community) -> bool:
    """Whether it has `death`, and births, only as long as the scenario is calibrated."""
    return bool(community.calibration) and BASELINE_DEATH.name in community.equations[0].rows


def _newcomers_must_wait(community: Community) -> bool:
    """Whether writing them as species that start at 0 would change the run."""
    if not community.newcomers:
        return False
    reached = community.arrives_too_late | Variants.of(community).may_have_inflow()[0]
    introductions = {newcomer.event for newcomer in community.newcomers.values()}
    for index, event in enumerate(community.events):
        if isinstance(event, Add) and index not in introductions:
            reached |= community.target_mask(event)
    return bool(np.any(reached & ~community.residents))


def _self_contained(scenario: Scenario, community: Community) -> dict[str, Any]:
    """As it was written, so that distributions and layers stay, but with every file read in."""
    data, inputs = scenario.to_dict(), loaded(scenario)
    data.pop("$schema", None)
    data.pop("example_events", None)
    if web := inputs.web:
        data["network"] = to_builtin(inline_network(web))
    if inputs.landscape:
        data["patches"] = inputs.landscape.as_list()
    for name, index in guild_indexes(scenario, community.system).items():
        guild, spec = data.get("guilds", {}).get(name) or data[name], inputs.guilds[name]
        if community.calibration:
            for trait in filter(PRIORS[name].__contains__, community.calibration.model.traits):
                guild.setdefault(trait, PRIORS[name][trait].entry)
        else:
            for parameter in community.system.places[name].parameters:
                if parameter not in (*MODIFIERS, *DISPERSAL_PARAMETERS.values()):
                    guild.setdefault(parameter.name, parameter.default_entry)
        for key in guild:
            guild[key] = _inline_tables(guild[key], getattr(spec, key, None), index, key)
    for name, formulas in () if scenario.calibrate else community.system.layers:
        layer = data.setdefault("layers", {}).setdefault(name, {})
        layer |= {p.name: p.default_entry for p in formulas.parameters if p.name not in layer}
        if web := inputs.layer_webs.get(name):
            layer["network"] = to_builtin(inline_network(web))
    if seasons := community.seasons:
        dates = {
            name: [first, second]
            for name, first, second in seasons.dates
            if name not in community.newcomers
        }
        data["seasons"] = {"peaks" if seasons.gaussian else "periods": dates}
    return {**data, "run": scenario.run.model_dump(mode="json")}


def _inline_tables(raw: Any, value: object, index: GuildIndex, key: str) -> object:
    if isinstance(value, FromTable):
        return index.resolve(value, key).tolist()
    if isinstance(value, dict):
        return {name: _inline_tables(raw[name], part, index, key) for name, part in value.items()}
    if isinstance(value, Dispersal):
        return {k: _inline_tables(raw[k], getattr(value, k), index, f"{key}.{k}") for k in raw}
    for inner in ("times", "strength", "patches"):
        if isinstance(value, Distribution | Rule | ByPatch) and inner in raw:
            raw[inner] = _inline_tables(raw[inner], getattr(value, inner), index, key)
    return raw


def _serialise_matrix(matrix: sparse.csr_array) -> object:
    # A link whose b is 0 is still a link, which only the sparse form can say.
    if matrix.shape[0] * matrix.shape[1] <= _MAX_DENSE_ENTRIES and matrix.data.all():
        return matrix.toarray().tolist()
    entries = matrix.tocoo()
    columns = (array.tolist() for array in (*entries.coords, entries.data))
    return {"links": [list(entry) for entry in zip(*columns, strict=True)]}
