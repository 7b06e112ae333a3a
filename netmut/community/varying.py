"""Set numbers by name, for sweeps, tipping points, bifurcations and maps."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import JsonValue

from netmut.community.addressing import (
    AREA,
    Kind,
    ParameterRef,
    locate_in_layer,
    parse_name,
    species_named,
)
from netmut.community.build.building import build_community
from netmut.community.calibration import ASSUMPTIONS, TRAITS, Adjustment, Calibration
from netmut.community.community import Community
from netmut.community.joining import joined, map_parts, with_parts
from netmut.community.newcomers import with_newcomer_values
from netmut.community.sampling import calibrate, draw_parts
from netmut.community.unseen_links import concatenate_variants
from netmut.community.variants import Variants
from netmut.errors import NetmutError, discarding_notes, located, suggest_name
from netmut.models.equation import INITIAL
from netmut.models.modifiers import PATCH_AREA
from netmut.scenario.loading import with_data
from netmut.scenario.priors import BREADTH, OPTIONAL_TRAITS
from netmut.scenario.schema import Scenario, with_run

Part = TypeVar("Part", Community, Variants)
_BEFORE_DRAWING = (Kind.PATH, Kind.ASSUMPTION)


def community_at(
    scenario: Scenario, community: Community, values: Mapping[str, float]
) -> Community:
    """The community with these values, and nothing redrawn yet."""
    refs = {parse_name(name, community): float(value) for name, value in values.items()}
    before = {ref: value for ref, value in refs.items() if ref.kind in _BEFORE_DRAWING}
    after = {ref: np.array([value]) for ref, value in refs.items() if ref not in before}
    base = _rebuilt(scenario, community, before)
    variants = _with_values(map_parts(Variants.of, base.parts), after)
    parts = map_parts(lambda part: _still_uncertain(part, part.community.calibration), variants)
    areas = _areas(base, after)
    return with_parts(base, parts, None if areas is None else areas[0])


def _still_uncertain(variant: Variants, calibration: Calibration | None) -> Community:
    redrawn = variant.community.redrawn
    return variant.to_community().with_values(redrawn=redrawn, calibration=calibration)


def variants_at(
    scenario: Scenario,
    community: Community,
    settings: Mapping[str, np.ndarray],
    replicates: np.ndarray | None,
) -> Iterator[Variants]:
    """A variant for each row of `settings`, in as few groups as can run side by side.

    Each uses the random numbers of its one of `replicates`. With None, nothing is redrawn.
    """
    refs = [parse_name(name, community) for name in settings]
    before_drawing = [ref for ref in refs if ref.kind in _BEFORE_DRAWING]
    after_drawing = [ref for ref in refs if ref not in before_drawing]
    count = len(next(iter(settings.values())))
    group: list[Variants] = []
    for values, same_rows in groupby(
        range(count), lambda row: {ref: float(settings[ref.name][row]) for ref in before_drawing}
    ):
        rows, base = np.fromiter(same_rows, int), _rebuilt(scenario, community, values)
        if replicates is None:
            parts = map_parts(partial(Variants.of, replicates=np.zeros(len(rows))), base.parts)
        else:
            parts = draw_parts(base, scenario.run.seed, replicates[rows])
        varied = {ref: settings[ref.name][rows] for ref in after_drawing}
        part = joined(base, _with_values(parts, varied), _areas(base, varied))
        if group and not group[0].is_compatible(part):
            yield concatenate_variants(group)
            group = []
        group.append(part)
    yield concatenate_variants(group) if len(group) > 1 else group[0]


def with_varied_run(scenario: Scenario, values: Mapping[str, float]) -> Scenario:
    """The scenario with those of the values that are settings of its run."""
    fields = {
        name.removeprefix("run."): int(value) if float(value).is_integer() else float(value)
        for name, value in values.items()
        if name.startswith("run.")
    }
    return with_run(scenario, **fields) if fields else scenario


def checked_values(name: str, values: ArrayLike, least: int = 1) -> np.ndarray:
    try:
        numbers = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        numbers = np.array([])
    is_finite_list = numbers.ndim == 1 and np.isfinite(numbers).all()
    if not (is_finite_list and least <= len(set(numbers)) == len(numbers)):
        hint = f"Give a list of at least {least} different, finite numbers."
        raise NetmutError("these values cannot be used", hint, name)
    return numbers


def _rebuilt(
    scenario: Scenario, community: Community, values: Mapping[ParameterRef, float]
) -> Community:
    if paths := {ref: value for ref, value in values.items() if ref.kind is Kind.PATH}:
        data = scenario.to_dict()
        for ref, value in paths.items():
            path = ref.name.split(".")
            if community.patches and ref.patch is not None:  # its position, which may be in a file
                if not isinstance(data["patches"], list):
                    data["patches"] = community.patches.landscape.as_list()
                path = ["patches", str(ref.patch), *path[-1 - ref.scaling :]]
            with located(ref.name):
                for owner in _path_roots(data, ref.section):
                    _set_at_path(owner, path, value)
        # The scenario as it was written has given its notes already.
        with discarding_notes():
            community = build_community(with_data(scenario, data))
    for ref, value in values.items():
        if ref.kind is Kind.ASSUMPTION:
            with located(ref.name):
                parts = _in_its_parts(
                    ref, partial(_recalibrated, ref=ref, value=value), community.parts
                )
                community = with_parts(community, parts)
    return community


def _in_its_parts(
    ref: ParameterRef, change: Callable[[Part], Part], parts: Sequence[Part]
) -> list[Part]:
    if ref.patch is None:
        return map_parts(change, parts)
    return [change(part) if patch == ref.patch else part for patch, part in enumerate(parts)]


def _areas(community: Community, values: Mapping[ParameterRef, np.ndarray]) -> np.ndarray | None:
    """(variant or 1, patch), if there are patches."""
    if not community.patches:
        return None
    areas = community.patches.landscape.areas[None]
    for ref in values:
        if ref.kind is Kind.AREA:
            with located(ref.name):
                replace(PATCH_AREA, name=AREA).check(values[ref])
            is_varied = ref.patch is None or np.arange(areas.shape[1]) == ref.patch
            areas = np.where(is_varied, values[ref][:, None] * (areas if ref.scaling else 1), areas)
    return areas


def _path_roots(data: dict[str, JsonValue], key: str) -> list[JsonValue]:
    """The parts of a scenario in which a path that starts with this key is set."""
    # Without calibration, breadth can only be a parameter of the user's own formula.
    if key in Scenario.model_fields and (key != BREADTH.name or data.get("calibrate")):
        data.setdefault("run", {})
        return [data]
    parts = [data.get("guilds"), data.get("layers"), data["plants"], data["pollinators"]]
    holders = [part for part in parts if isinstance(part, dict) and key in part]
    return [*holders] or [data["plants"]]


def _set_at_path(node: JsonValue, path: list[str], value: float) -> None:
    if not isinstance(node, list | dict):
        raise NetmutError(
            f"the scenario has no {path[0]!r} there", "Write it in the scenario first."
        )
    items = {str(k): item for k, item in enumerate(node)} if isinstance(node, list) else node
    # A species' name may itself hold dots.
    length = next((n for n in range(len(path), 1, -1) if ".".join(path[:n]) in items), 1)
    key, rest = ".".join(path[:length]), path[length:]
    if key not in items and (rest or isinstance(node, list)):
        raise NetmutError(f"the scenario has no {key!r} there", suggest_name(key, items))
    if rest == ["scale"] and isinstance(old := items[key], int | float):
        value *= old
    elif rest:
        return _set_at_path(items[key], rest, value)
    number = int(value) if value.is_integer() else value
    if isinstance(node, list):
        node[int(key)] = number
    else:
        node[key] = number


def _recalibrated(community: Community, ref: ParameterRef, value: float) -> Community:
    calibration, trait = community.calibration, ASSUMPTIONS[ref.parameter]
    assert calibration
    species = species_named(community, ref.owner)[community.residents]
    if not species.any():
        raise NetmutError(
            "an introduced species is not calibrated", "Vary one of the model's parameters."
        )
    if trait in OPTIONAL_TRAITS and trait not in calibration.model.traits:
        raise NetmutError(
            "it would be ignored, because this model does not use it",
            "Use the shared-flowers model.",
        )
    if trait == BREADTH.name and not community.draws_diets:
        raise NetmutError(
            "this scenario draws no unseen links", "Give it a breadth above 0, and vary that."
        )
    is_redrawn = any(unknown.parameter.name == TRAITS[trait].name for unknown in community.redrawn)
    if not ref.scaling:
        TRAITS[trait].check(value)
    elif value <= 0 or not is_redrawn:  # draws are held within their range
        TRAITS[trait].check(value * getattr(calibration.traits, trait)[:, species])
    adjustment = Adjustment(trait, species, value, ref.scaling)
    calibration = replace(calibration, adjustments=(*calibration.adjustments, adjustment))
    variant = calibrate(Variants.of(community), calibration, calibration.traits)
    return _still_uncertain(with_newcomer_values(variant), calibration)


def _with_values(
    parts: Sequence[Variants], values: Mapping[ParameterRef, np.ndarray]
) -> Sequence[Variants]:
    """Newcomers follow their guild's median, and then take what is set for them by name."""
    refs = [ref for ref in values if ref.kind is not Kind.AREA]
    of_newcomers = [ref for ref in refs if ref.owner in parts[0].community.newcomers]
    for ref in refs:
        if ref not in of_newcomers:
            parts = _in_its_parts(ref, partial(_with_value, ref=ref, values=values[ref]), parts)
    parts = map_parts(with_newcomer_values, parts)
    for ref in of_newcomers:
        parts = _in_its_parts(ref, partial(_with_value, ref=ref, values=values[ref]), parts)
    return parts


def _with_value(variants: Variants, ref: ParameterRef, values: np.ndarray) -> Variants:
    """Set or scale one parameter, and check that it is within its range."""
    community, name = variants.community, ref.parameter
    if ref.kind is Kind.EVENT_SIZE:
        return ref.set(variants, values)
    with located(ref.name):
        if ref.owner in community.ends:
            variants = ref.set(variants, values)
            new = locate_in_layer(community, ref.owner, name).get(variants)
            community.system.layer(ref.owner).settable[name].check(new)
            return variants
        species = species_named(community, ref.owner)
        if name in ("initial", "b", "competition"):
            replace(INITIAL, name=name).check(values)  # none can be negative
            if name == "initial" and community.arrives_too_late[species].all():
                raise NetmutError("it is introduced after the last year", "Vary its event's at.")
            return ref.set(variants, values)
        if name in ASSUMPTIONS and not any(name in e.rows for e in community.equations):
            raise NetmutError(
                f"{name} is an assumption of calibration, and this scenario is not calibrated",
                "Vary one of the model's parameters.",
            )
        variants, rows = ref.set(variants, values), community.rows_of(name, species)
        new = variants.parameters[:, rows, np.arange(community.size)]
        community.check_values(name, new, species)
        return variants
