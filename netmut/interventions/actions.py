"""The actions that a user asks for: read, checked, and put in words."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from netmut.community.build.perturbations import warn_if_percentage
from netmut.display import all_or_some, joined
from netmut.errors import NetmutError, clipped, located, some
from netmut.files import clean_name
from netmut.scenario.landscape import Landscape
from netmut.validation import as_whole, to_builtin, whole_number

Doses: TypeAlias = float | Sequence[float] | np.ndarray
SowLike: TypeAlias = str | Sequence[str] | Mapping[str, Doses]
Sites: TypeAlias = str | int | Sequence[str | int]
MAX_DOSES, MAX_MIX = 100, 20
_MAX_FACTOR = 1000.0
_MAX_LISTED = 4
MEANINGS = {
    "hives": "added visits, as a share of all recorded visits",
    "pesticide": "the rise in pollinators' death rate, as a share of it",
    "drought": "the rise in plants' death rate, as a share of it",
    "habitat": "the share of the area that is lost",
    "spring": "the days by which plants flower earlier",
    "sow": "a multiple of the plant's abundance",
}
_LIMITS = {"habitat": (0.0, 0.999), "spring": (-365.0, 365.0), "sow": (0.001, _MAX_FACTOR)}


class Sowing(NamedTuple):
    name: str
    factor: float  # on its abundance, or for a new plant on that of the one that it is like
    like: str = ""

    def in_words(self) -> str:
        times = {1.0: "", 2.0: "twice "}.get(self.factor, f"{self.factor:.3g} times ")
        if self.like:
            return f"{clipped(self.name)} sown at {times}the abundance of {clipped(self.like)}"
        return f"{clipped(self.name)} kept at {times}its present abundance"


@dataclass(frozen=True)
class Actions:
    hives: float = 0.0
    pesticide: float = 0.0
    drought: float = 0.0
    habitat: float = 0.0
    spring: float = 0.0
    remove: tuple[str, ...] = ()
    sow: tuple[Sowing, ...] = ()
    mix_size: int = 0  # plants that netmut is to choose and sow
    start: float = 0.0
    lose_site: tuple[str, ...] = ()
    at: tuple[str, ...] = ()  # the sites of the other actions; none for all

    def in_words(self) -> str:
        """To follow "with"; empty if there is no action."""
        days = f"{abs(self.spring):g} {'day' if abs(self.spring) == 1 else 'days'}"
        plants = f"{self.mix_size} plants" if self.mix_size > 1 else "plant"
        phrases = [
            (self.hives, f"hives that add {100 * self.hives:.4g}% to the recorded visits"),
            (self.pesticide, f"pollinator death rates {100 * self.pesticide:.4g}% higher"),
            (self.drought, f"plant death rates {100 * self.drought:.4g}% higher"),
            (self.remove, f"{all_or_some(self.remove, _MAX_LISTED)} removed"),
            *((True, phrase) for phrase in self._sowings_in_words()),
            (self.mix_size, f"the best {plants} sown"),
            (self.habitat, f"{100 * self.habitat:.4g}% of the habitat lost"),
            (self.spring, f"plants flowering {days} {'earlier' if self.spring > 0 else 'later'}"),
        ]
        done = [phrase for size, phrase in phrases if size]
        if done and self.at:
            done = [f"{joined(done)} at {all_or_some(self.at, _MAX_LISTED)}"]
        if self.lose_site:
            sites = "the sites" if self.lose_site[1:] else "the site"
            done.append(f"{sites} {all_or_some(self.lose_site, _MAX_LISTED)} lost")
        if not done:
            return ""
        text = joined(done)
        if not self.start:
            return text
        return f"{text}{', all' if done[1:] else ''} from year {self.start:g}"

    def _sowings_in_words(self) -> list[str]:
        if len(self.sow) < 2:
            return [sowing.in_words() for sowing in self.sow]
        names = [
            f"{clipped(name, 45)} ({f'like {clipped(like, 45)}, ' if like else ''}× {factor:.3g})"
            for name, factor, like in self.sow
        ]
        return [f"{all_or_some(names, _MAX_LISTED)} sown"]


class Plan(NamedTuple):
    """One set of actions, or one for each dose of the action that was given a list."""

    cases: list[Actions]
    varied: str = ""
    doses: Sequence[float] = ()

    @property
    def others(self) -> Actions:
        """The actions that are the same at every dose."""
        first = self.cases[0]
        if self.varied == "sow":
            return replace(
                first, sow=tuple(each for each in first.sow if each in self.cases[1].sow)
            )
        return replace(first, **{self.varied: 0.0}) if self.varied else first  # type: ignore[arg-type]

    def dose_in_words(self, index: int) -> str:
        """The varied action alone."""
        case = self.cases[index]
        if self.varied == "sow":
            sown = tuple(set(case.sow) - set(self.others.sow))
            return Actions(sow=sown, start=case.start, at=case.at).in_words()
        dose = {self.varied: getattr(case, self.varied)}
        return Actions(start=case.start, at=case.at, **dose).in_words()


def read_plan(sizes: Mapping[str, object], remove: object, sow: object, start: object) -> Plan:
    """`sizes` has the actions that take a number."""
    doses = {name: _doses(name, value) for name, value in sizes.items() if value is not None}
    with located("sow"):
        sowings, mix_size = _read_sow(sow)
    (first_year,) = _numbers(
        "start", start, 0.0, 1e9, "the year in which the actions begin", most=1
    )
    lists = [name for name, values in doses.items() if values[1:]]
    lists += ["sow" for _, values in sowings if values[1:]]
    if len(lists) > 1:
        raise NetmutError(
            f"more than one action has a list of values ({some(lists)})",
            "Give a list for one of them, and a single value for the others.",
        )
    values = max([*doses.values(), *(factors for _, factors in sowings)], key=len, default=[0.0])
    cases = [
        Actions(
            **{name: own[min(k, len(own) - 1)] for name, own in doses.items()},  # type: ignore[arg-type]
            remove=_names(remove, "remove"),
            sow=tuple(each._replace(factor=own[min(k, len(own) - 1)]) for each, own in sowings),
            mix_size=mix_size,
            start=first_year,
        )
        for k in range(len(values))
    ]
    return Plan(cases, lists[0], values) if lists else Plan(cases)


def at_sites(plan: Plan, lose_site: object, at: object, landscape: Landscape) -> Plan:
    """With the sites that are lost, and those of the other actions, as the landscape names them."""

    def names(value: object, place: str) -> tuple[str, ...]:
        items = to_builtin(value)
        items = [] if items is None else items if isinstance(items, list) else [items]
        with located(place):
            return tuple(
                dict.fromkeys(landscape.names[landscape.index_of(str(as_whole(n)))] for n in items)
            )

    lost, chosen = names(lose_site, "lose_site"), names(at, "at")
    if len(lost) == len(landscape.names):
        raise NetmutError("no site would be left", "Keep at least one.", "lose_site")
    if both := [name for name in chosen if name in lost]:
        raise NetmutError(
            f"{clipped(both[0])} is lost, so nothing can be done there", "Leave it out.", "at"
        )
    if chosen and not any(case.in_words() for case in plan.cases):
        raise NetmutError("there is no action to take there", "Add one, such as hives.", "at")
    return plan._replace(cases=[replace(case, lose_site=lost, at=chosen) for case in plan.cases])


def _doses(name: str, value: object) -> list[float]:
    low, high = _LIMITS.get(name, (0.0, _MAX_FACTOR))
    numbers = _numbers(name, value, low, high, MEANINGS[name], MAX_DOSES)
    if name in ("hives", "pesticide", "drought"):
        warn_if_percentage(name, np.array([n for n in numbers if n] or [0]), MEANINGS[name])
    return sorted(numbers)


def _numbers(
    name: str, value: object, low: float, high: float, meaning: str, most: int
) -> list[float]:
    items = to_builtin(value)
    items = items if isinstance(items, list) else [items]
    for item in items:
        is_number = isinstance(item, int | float) and not isinstance(item, bool)
        if not (is_number and low <= item <= high):
            hint = f"Give a number from {low:g} to {high:,g}: {meaning}."
            if (is_number and high < 1 < item < 100) or str(item).endswith("%"):
                hint += " For 30%, write 0.3."
            raise NetmutError(f"{clipped(repr(item))} is not allowed", hint, name)
    if not 0 < len(set(items)) == len(items) <= most:
        hint = f"Give 1 to {most} different values." if most > 1 else "Give one value."
        raise NetmutError("these values cannot be used", hint, name)
    return [float(item) for item in items]


def _names(value: object, place: str) -> tuple[str, ...]:
    items = [] if value is None else [value]
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        items = list(value)
    for item in items:
        if not (isinstance(item, str) and item.strip()):
            raise NetmutError(
                f"{clipped(repr(item))} cannot be read", "Give names of species.", place
            )
    return tuple(dict.fromkeys(map(clean_name, items)))


def _read_sow(sow: object) -> tuple[list[tuple[Sowing, list[float]]], int]:
    """Each named plant with its factors, and the size of a mix to choose."""
    entries, mix_size, sow = list[tuple[str, object]](), 0, to_builtin(sow)
    if isinstance(sow, dict):
        entries = [(name, value) for key, value in sow.items() for name in _names(key, "")]
    for text in () if isinstance(sow, dict) else _names(sow, ""):
        if best := re.fullmatch(r"best\s*:\s*(.*)", text, re.IGNORECASE):
            mix_size = whole_number(
                "best", int(best[1]) if best[1].isdecimal() else best[1], 1, MAX_MIX
            )
            continue
        name, has_factor, factors = text.partition("=")
        entries.append((name.strip(), parse_doses(factors) if has_factor else None))
    sowings = []
    for text, value in entries:
        name, _, like = text.partition(" like ")
        default = 1.0 if like else 2.0
        factors_given = _numbers(
            name, default if value is None else value, *_LIMITS["sow"], MEANINGS["sow"], MAX_DOSES
        )
        sowings.append((Sowing(name.strip(), default, like.strip()), sorted(factors_given)))
    return sowings, mix_size


def parse_doses(text: str) -> list[float | str]:
    """Numbers that commas divide. What is no number stays text, and is refused with its action."""
    if re.fullmatch(r"\s*-?0,\d+\s*", text):
        whole, digits = text.strip().split(",")
        hint = f"Write {whole}.{digits} for one number, or {whole}.0,{digits} for two."
        raise NetmutError(f"{text.strip()!r} may have a decimal comma", hint)
    values: list[float | str] = []
    for part in text.split(","):
        try:
            values.append(float(part))
        except ValueError:
            values.append(part.strip())
    return values
