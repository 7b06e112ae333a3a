"""What differs between two scenarios, found from the numbers that they run on."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netmut.community.community import Community
from netmut.community.distributions import RandomParameter
from netmut.errors import clipped, counted, some
from netmut.models.equation import INFLOW, INITIAL, WEIGHT
from netmut.models.modifiers import HABITAT, HELD
from netmut.models.system import System
from netmut.results.ensemble import Ensemble
from netmut.scenario.priors import BREADTH

EVENT, NOISE, SPECIES, LINKS = "event", "noise", "species", "links"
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


def list_differences(first: Ensemble, second: Ensemble) -> list[Difference]:
    one, other = first.community, second.community
    rows = [*_unshared(EVENT, _events(one), _events(other))]
    rows += _unshared(NOISE, *({repr(n): n.describe() for n in c.noise} for c in (one, other)))
    rows += _unshared_names(
        SPECIES, *(np.array(c.names)[c.residents].tolist() for c in (one, other))
    )
    rows += _unshared_names(LINKS, _links(one), _links(other))
    facts = _facts(first), _facts(second)
    rows += [
        Difference(k, text, facts[1][k])
        for k, text in facts[0].items()
        if facts[1].get(k, text) != text
    ]
    by_traits = bool(one.calibration and other.calibration)
    numbers = _numbers(one, by_traits), _numbers(other, by_traits)
    for name in (name for name in numbers[0] if name in numbers[1]):
        rows += _changed_entries(name, numbers[0][name], numbers[1][name])
    if facts[0]["model"] == facts[1]["model"]:
        rows += _changed_formulas(_stated(one), _stated(other))
    return rows


def _stated(community: Community) -> System:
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


def _events(community: Community) -> dict[str, str]:
    """Each in words, under a key that tells any two apart."""
    introduced = {new.event: (name, new) for name, new in community.newcomers.items()}
    events: dict[str, str] = {}
    for index, event in community.due_events.items():
        text, key = event.describe(), repr(event)
        if index in introduced:
            name, new = introduced[index]
            like = "all pollinators" if new.like[1:] else some(new.like)
            number = f"{event.size:g} individuals" if new.factor is None else f"× {new.factor:g}"
            text = f"introduce {clipped(name)} ({f'like {like}, ' if new.like else ''}{number})"
            key = f"{text}{event.timing}{_stated_values(community, name)}"
        while key in events:
            key += "+"
        events[key] = f"{text}, {event.timing}"
    return events


def _stated_values(community: Community, newcomer: str) -> list[object]:
    """What its event gives: parameters, and its partners unless it takes another's."""
    position, new = community.positions[newcomer], community.newcomers[newcomer]
    stated = sorted(set(new.stated) - {HELD.name})
    values: list[object] = [(name, community.values(name)[position]) for name in stated]
    if not new.like:
        ends = np.array(community.links[:2])
        values += sorted(_pair_names(community, ends[:, (ends == position).any(axis=0)]))
    return values


def _unshared(what: str, first: dict[str, str], second: dict[str, str]) -> Iterator[Difference]:
    yield from (Difference(what, text, "") for key, text in first.items() if key not in second)
    yield from (Difference(what, "", text) for key, text in second.items() if key not in first)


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
    community, run = ensemble.community, ensemble.run
    equations = dict(_stated(community).guilds).values()
    models = dict.fromkeys(each.model or f"rate = {clipped(each.rate)}" for each in equations)
    facts = {"model": " and ".join(models)}
    for name in (*_RUN_FIELDS, *_METHOD_FIELDS[run.method]):
        value = getattr(run, name)
        facts[f"run.{name}"] = (
            f"{value:g}" if isinstance(value, float) else str(value or "the default")
        )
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
        own = (p.name for p in (INFLOW, *equation.settable.values()) if p not in (HELD, HABITAT))
        values = {INITIAL.name: community.initial[species]}
        values |= {name: community.values(name)[species] for name in own}
        if by_traits and calibration:
            values = {n: v for n, v in values.items() if n in (INITIAL.name, INFLOW.name, "shift")}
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
