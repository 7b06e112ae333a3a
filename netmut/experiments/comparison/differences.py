"""What differs between two scenarios, found from the numbers that they run on."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import JsonValue
from scipy import sparse

from netmut.community.build.building import build_community
from netmut.community.community import Community
from netmut.community.distributions import RandomParameter
from netmut.errors import clipped, counted, quietly, some
from netmut.models.equation import INFLOW, INITIAL, WEIGHT
from netmut.models.modifiers import MODIFIERS
from netmut.models.system import System
from netmut.results.ensemble import Ensemble
from netmut.results.result import Result, ensemble_of
from netmut.scenario.events import Change, Introduce
from netmut.scenario.patches import DISPERSAL_PARAMETERS, DISPERSAL_RATE
from netmut.scenario.priors import BREADTH, MODEL_TRAITS, SHARED_FLOWERS

EVENT, NOISE, SPECIES, LINKS, PATCHES = "event", "noise", "species", "links", "patches"
_RUN_FIELDS = ("method", "years")
_METHOD_FIELDS = {
    "ode": ("extinction_threshold",),
    "binomial": ("steps_per_year", "rates"),
    "birth-death": ("steps_per_year",),
}
Entries = Mapping[str, float | str]  # by species or link; a text stands for a distribution


class Difference(NamedTuple):
    """One side is empty for what only the other has."""

    what: str
    first: str
    second: str


class _Stated(NamedTuple):
    """An event or a noise."""

    text: str
    fields: dict[str, JsonValue]
    group: str  # those whose order matters have the same


def list_differences(first: Result, second: Result) -> list[Difference]:
    ensembles = [ensemble_of(result)[0] for result in (first, second)]
    one, other = (ensemble.community for ensemble in ensembles)
    if (one.newcomers.keys() ^ other.newcomers.keys()) & set(one.names) & set(other.names):
        # A result may store a newcomer as a species that starts at 0, so take both as stored.
        with quietly():
            one, other = (build_community(result.scenario) for result in (first, second))
    wholes, (one, other) = (one, other), (one.parts[-1], other.parts[-1])
    events = _events(one), _events(other)
    rows = [*_unshared(EVENT, *events), *_reordered(*events)]
    rows += _unshared(NOISE, _noise(one), _noise(other))
    rows += _unshared_names(
        SPECIES, *(np.array(c.names)[c.residents].tolist() for c in (one, other))
    )
    rows += _unshared_names(LINKS, _links(one), _links(other))
    facts = [_facts(ensemble) for ensemble in ensembles]
    rows += [
        Difference(k, text, facts[1][k])
        for k, text in facts[0].items()
        if facts[1].get(k, text) != text
    ]
    rows += _changed_numbers(one, other)
    rows += _changed_patches(*wholes, known={row.what for row in rows})
    if facts[0]["model"] == facts[1]["model"]:
        rows += _changed_formulas(_stated_system(one), _stated_system(other))
    return rows


def _changed_numbers(one: Community, other: Community) -> Iterator[Difference]:
    by_traits = bool(one.calibration and other.calibration)
    numbers = _numbers(one, by_traits), _numbers(other, by_traits)
    for name in (name for name in numbers[0] if name in numbers[1]):
        yield from _changed_entries(name, numbers[0][name], numbers[1][name])


def _changed_patches(one: Community, other: Community, known: set[str]) -> Iterator[Difference]:
    """What the pooled networks, which gave the `known` differences, do not show."""
    entries = _patch_entries(one), _patch_entries(other)
    if not (one.patches and other.patches):
        texts = [counted(len(each["area"]), "patch") if each else "no patches" for each in entries]
        yield from [Difference("the landscape", *texts)] if one.patches or other.patches else []
        return
    first, second = one.patches.landscape.names, other.patches.landscape.names
    yield from _unshared_names(PATCHES, list(first), list(second))
    for name in (name for name in entries[0] if name in entries[1]):
        yield from _changed_entries(name, entries[0][name], entries[1][name])
    by_parts: dict[tuple[Community, Community], list[str]] = {}
    for name in (name for name in first if name in second):
        parts = one.parts[first.index(name)], other.parts[second.index(name)]
        by_parts.setdefault(parts, []).append(name)
    for parts, names in by_parts.items():
        rows = (*_unshared_names(LINKS, *map(_links, parts)), *_changed_numbers(*parts))
        for row in rows:
            if row.what not in known:
                yield row._replace(what=f"{row.what} in {some(names, 2)}")


def _patch_entries(community: Community) -> dict[str, Entries]:
    if not (patches := community.patches):
        return {}
    landscape, names = patches.landscape, patches.landscape.names
    entries: dict[str, Entries] = {"area": dict(zip(names, landscape.areas.tolist(), strict=True))}
    if landscape.positions is not None:
        places = (f"({a:.8g}, {b:.8g})" for a, b in landscape.positions)
        entries["position"] = dict(zip(names, places, strict=True))
    for guild, matrix in patches.matrices.items():
        pairs = (f"{source} to {target}" for source in names for target in names)
        entries[f"{guild}.dispersal.matrix"] = dict(
            zip(pairs, matrix.ravel().tolist(), strict=True)
        )
    return entries


def changes_assumptions(rows: Iterable[Sequence[str]]) -> bool:
    """Whether any of these differences is one that calibration starts from."""
    traits = "|".join([*MODEL_TRAITS[SHARED_FLOWERS], INITIAL.name])
    pattern = rf"({SPECIES}|{LINKS}|visits|breadth|seasons|\w+\.({traits}))\b"
    return any(re.match(pattern, what) for what, _, _ in rows)


def _stated_system(community: Community) -> System:
    return community.system.stated or community.system


def _changed_formulas(first: System, second: System) -> Iterator[Difference]:
    one, other = (
        {
            f"the formula {place}.{name}": text
            for place, formulas in system.places.items()
            for name, text in formulas.texts.items()
        }
        for system in (first, second)
    )
    for name in one | other:
        before, after = one.get(name, "none"), other.get(name, "none")
        if before.replace(" ", "") != after.replace(" ", ""):
            yield Difference(name, clipped(before), clipped(after))


def _events(community: Community) -> list[_Stated]:
    events, introductions = [], {n.event: n.introduction for n in community.newcomers.values()}
    for index, event in enumerate(community.events):
        text, fields = event.describe(), event.model_dump(mode="json", by_alias=True)
        if stated := introductions.get(index):
            text = _describe_introduction(stated, event.where)
            fields = stated.model_dump(mode="json")
        late = ", after the run" if event.start > community.last_year else ""
        group = f"on {event.parameter}" if isinstance(event, Change) else f"in year {event.at:g}"
        events.append(_Stated(f"{text}, {event.timing}{late}", _flattened(fields), group))
    return events


def _describe_introduction(event: Introduce, where: str) -> str:
    like = "all pollinators" if event.like == event.guild else clipped(event.like or "")
    number = f"{event.amount:g} individuals" if event.factor is None else f"× {event.factor:g}"
    return f"introduce {clipped(event.name)}{where} ({f'like {like}, ' if like else ''}{number})"


def _noise(community: Community) -> list[_Stated]:
    return [_Stated(n.describe(), n.model_dump(mode="json"), "") for n in community.noise]


def _flattened(fields: dict[str, JsonValue]) -> dict[str, JsonValue]:
    flat: dict[str, JsonValue] = {}
    for key, value in fields.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{name}": each for name, each in value.items()}
        else:
            flat[key] = value
    return flat


def _without(items: list[_Stated], others: list[_Stated]) -> list[_Stated]:
    """Each of the others takes away one equal item."""
    left = list(items)
    for other in others:
        if other in left:
            left.remove(other)
    return left


def _unshared(what: str, first: list[_Stated], second: list[_Stated]) -> Iterator[Difference]:
    """Two that read the same are told apart by their fields."""
    added = _without(second, first)
    for item in _without(first, second):
        if twin := next((other for other in added if other.text == item.text), None):
            added.remove(twin)
            for key in item.fields | twin.fields:
                values = item.fields.get(key), twin.fields.get(key)
                if values[0] != values[1]:
                    yield Difference(f"the {what}'s {key} ({item.text})", *map(_as_text, values))
        else:
            yield Difference(what, item.text, "")
    yield from (Difference(what, "", item.text) for item in added)


def _as_text(value: JsonValue) -> str:
    if isinstance(value, list):
        return some(map(str, value), 6) or "none"
    if value is None:
        return "the default"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _reordered(first: list[_Stated], second: list[_Stated]) -> Iterator[Difference]:
    """Events of one year, and changes to one parameter, act in the order in which they stand."""
    shared = _without(first, _without(first, second)), _without(second, _without(second, first))
    for group in dict.fromkeys(item.group for item in shared[0]):
        one, other = ([item for item in side if item.group == group] for side in shared)
        if swapped := [(a.text, b.text) for a, b in zip(one, other, strict=True) if a != b]:
            before, after = (f"({text}) first" for text in swapped[0])
            yield Difference(f"the order of the events {group}", before, after)


def _unshared_names(what: str, first: list[str], second: list[str]) -> Iterator[Difference]:
    if only_first := sorted(set(first) - set(second)):
        yield Difference(what, some(only_first, 3), "")
    if only_second := sorted(set(second) - set(first)):
        yield Difference(what, "", some(only_second, 3))


def _links(community: Community) -> list[str]:
    ends = np.array(community.links[:2])
    return _pair_names(
        community, ends[:, community.is_recorded & community.residents[ends].all(axis=0)]
    )


def _pair_names(community: Community, ends: np.ndarray) -> list[str]:
    return [f"{community.names[a]}–{community.names[b]}" for a, b in ends.T.tolist()]


def _facts(ensemble: Ensemble) -> dict[str, str]:
    community, run = ensemble.community.region, ensemble.run
    equations = dict(_stated_system(community).guilds).values()
    models = dict.fromkeys(each.model or f"rate = {clipped(each.rate)}" for each in equations)
    facts = {"model": " and ".join(models)}
    for name in (*_RUN_FIELDS, *_METHOD_FIELDS[run.method]):
        value = getattr(run, name)
        facts[f"run.{name}"] = (
            f"{value:g}" if isinstance(value, float) else str(value or "the default")
        )
    matrices = ensemble.community.patches.matrices if ensemble.community.patches else {}
    for guild, equation in community.system.guilds:
        rule = "by a matrix" if guild in matrices else "by distance"
        facts[f"{guild}.dispersal"] = rule if DISPERSAL_RATE.name in equation.rows else "none"
    managed = np.array(community.names)[community.managed & community.residents]
    breadths = (each.in_words() for each in community.redrawn if each.parameter == BREADTH)
    return facts | {
        "managed": some(managed, 10) or "none",
        "exclude": some(sorted(community.excluded), 10) or "none",
        "breadth": next(breadths, "0"),
        "seasons": "given" if community.seasons else "none",
    }


def _numbers(community: Community, by_traits: bool) -> dict[str, Entries]:
    """Under calibration the traits are compared, and not the parameters that follow from them."""
    numbers: dict[str, Entries] = {}
    calibration, names = community.calibration, np.array(community.names)
    for guild, equation, _ in community.iter_guilds():
        species = community.residents_of(guild)
        own = (p.name for p in (INFLOW, *equation.settable.values()) if p not in MODIFIERS)
        values = {INITIAL.name: community.initial[species]}
        values |= {name: community.values(name)[species] for name in own}
        if by_traits and calibration:
            stated = (INITIAL.name, INFLOW.name, "shift", *DISPERSAL_PARAMETERS)
            values = {name: array for name, array in values.items() if name in stated}
            for trait in calibration.model.traits:
                values[trait] = getattr(calibration.traits, trait)[0, species[community.residents]]
        for name, array in values.items():
            numbers[f"{guild}.{name}"] = dict(
                zip(names[species].tolist(), array.tolist(), strict=True)
            )
        even = community.even_competition[list(community.spans).index(guild)]
        numbers[f"{guild}.competition"] = {guild: float(even)}
    numbers |= _link_numbers(community, by_traits)
    if community.seasons:
        numbers["seasons"] = {name: f"{a:g}, {b:g}" for name, a, b in community.seasons.dates}
    for unknown in community.redrawn:
        numbers[f"{unknown.label}.shared"] = {unknown.place: float(unknown.distribution.shared)}
        if unknown.by_species:
            species_names = names[community.residents_of(unknown.place)].tolist()
            numbers[unknown.label] = dict(zip(species_names, _in_words(unknown), strict=True))
        elif unknown.parameter != BREADTH:
            numbers[f"the distribution of {unknown.label}"] = {unknown.place: unknown.in_words()}
    return numbers


def _link_numbers(community: Community, by_traits: bool) -> dict[str, Entries]:
    def entries(matrix: sparse.csr_array) -> Entries:
        cells = matrix.tocoo()
        pairs = _pair_names(community, np.array(cells.coords))
        return dict(zip(pairs, cells.data.tolist(), strict=True))

    if by_traits and community.calibration:
        weights = community.calibration.diets.weights.tocoo()
        residents, plants = np.flatnonzero(community.residents), weights.shape[0]
        pairs = _pair_names(community, residents[np.array([weights.row, weights.col + plants])])
        return {"visits": dict(zip(pairs, weights.data.tolist(), strict=True))}
    numbers = {"b": entries(community.benefit), "competition": entries(community.competition)}
    for name, layer in community.system.layers:
        pairs = _pair_names(community, community.ends[name])
        for key in (WEIGHT.name, *layer.settable):
            values = community.link_values[community.link_span(name, key)]
            numbers[f"{name}.{key}"] = dict(zip(pairs, values.tolist(), strict=True))
    return numbers


def _in_words(unknown: RandomParameter) -> list[float | str]:
    """Each species' distribution, or its fixed value."""
    texts: list[float | str] = []
    for part, factor in zip(
        unknown.by_member(), unknown.factor + np.zeros(unknown.size), strict=True
    ):
        texts.append(part if isinstance(part, float) or factor == 1 else f"{factor:.6g} × {part}")
    return texts


def _changed_entries(name: str, first: Entries, second: Entries) -> Iterator[Difference]:
    shared = [key for key in first if key in second]
    if changed := [key for key in shared if not _are_equal(first[key], second[key])]:
        if len(changed) < len(shared):
            name += f" of {some(changed, 2)}"
        yield Difference(
            name, *(_summarised([side[k] for k in changed]) for side in (first, second))
        )


def _are_equal(one: float | str, other: float | str) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return one == other
    return abs(one - other) <= 1e-12 * abs(one) or (one != one and other != other)


def _summarised(values: list[float | str]) -> str:
    if texts := list(dict.fromkeys(value for value in values if isinstance(value, str))):
        return texts[0] if len(set(values)) == 1 else counted(len(set(values)), "different value")
    low, high = np.min(values), np.max(values)
    return f"{low:.6g}" if low == high else f"{low:.4g}–{high:.4g}"
