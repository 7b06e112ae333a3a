"""Write a model out species by species and link by link, in SBML's infix notation.

Only made-up identifiers and numbers enter these texts. Users' names go in `name` attributes.
"""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from netmut.community.community import Community
from netmut.engines.timeline import Changes, Conditions
from netmut.models.equation import BENEFIT_FACTOR
from netmut.models.formula import Operations
from netmut.models.system import Quantity

PHASE = "phase"  # counts the boundaries that have passed


def number(value: float) -> str:
    return f"({float(value)!r})".replace("inf", "INF").replace("nan", "NaN")


_INFIX: Operations = {
    **{sign: f"({{}} {sign} {{}})".format for sign in "+-*/"},
    **{name: f"{name}({{}})".format for name in ("abs", "exp", "sqrt")},
    "**": "pow({}, {})".format,
    "neg": "(-{})".format,
    "log": "ln({})".format,
    "min": "min({}, {})".format,
    "max": "max({}, {})".format,
    "ratio": "piecewise(0, {1} == 0, {0} / {1})".format,
    "number": number,
}


def _plus(terms: Sequence[str]) -> str:
    if len(terms) > 1:
        return f"plus({', '.join(terms)})"
    return terms[0] if terms else "0"


class Entry(NamedTuple):
    """A constant, or a formula that always holds."""

    name: str
    value: float | str


class Unrolled:
    """`entries` fills with whatever the formulas that are asked for need."""

    def __init__(self, community: Community, phases: list[tuple[Conditions, Changes]]) -> None:
        self.community, self.phases = community, phases
        self.entries: dict[str, Entry] = {}
        self._identifiers: dict[tuple[str, str, int], str] = {}
        self._taken: set[str] = set()
        self.species = [
            self._unique(f"N{k + 1}_{re.sub('[^A-Za-z0-9]+', '_', name)[:40]}")
            for k, name in enumerate(community.names)
        ]

    def _unique(self, identifier: str) -> str:
        """Two names may have one spelling here, as a term change_R and the change of R do."""
        while identifier in self._taken:
            identifier += "_"
        self._taken.add(identifier)
        return identifier

    def identifier(self, place: str, name: str, member: int) -> str:
        if (place, name, member) not in self._identifiers:
            place_index = list(self.community.system.places).index(place)
            candidate = f"{re.sub('[^A-Za-z0-9]', '_', name)}_{place_index + 1}_{member + 1}"
            self._identifiers[place, name, member] = self._unique(candidate)
        return self._identifiers[place, name, member]

    def label(self, place: str, name: str, member: int) -> str:
        community = self.community
        if place in community.ends:
            partners = " and ".join(community.names[k] for k in community.ends[place][:, member])
            return f"{name} of {partners}"
        return f"{name} of {community.names[community.spans[place].start + member]}"

    def value(self, place: str, member: int, name: str) -> str:
        """The identifier that stands for a name, for one species or link."""
        community = self.community
        if "." in name and name not in community.system.places[place].trees:
            end, guild, inner = community.system.layer(place).resolve_end(name)
            species = community.ends[place][end, member]
            return self.value(guild, species - community.spans[guild].start, inner)
        if name == "N":
            return self.species[community.spans[place].start + member]
        identifier = self.identifier(place, name, member)
        if Quantity(place, name) not in community.state_spans and identifier not in self.entries:
            definition = self._definition(place, member, name)
            self.entries[identifier] = Entry(self.label(place, name, member), definition)
        return identifier

    def _definition(self, place: str, member: int, name: str) -> float | str:
        community, formulas = self.community, self.community.system.places[place]
        if name in formulas.trees:
            return formulas.trees[name].evaluate(partial(self.value, place, member), _INFIX)
        if name in formulas.sums:
            return self._sum(place, member, name)
        if place in community.ends:
            cell = community.link_span(place, name).start + member
            return _by_phase([now.link_values[0, cell] for now, _ in self.phases])
        species = community.spans[place].start + member
        if name in formulas.rows:
            row = formulas.rows[name]
            return _by_phase([self._over_time(*phase, row, species) for phase in self.phases])
        if name == "M":
            factor = self.value(place, member, BENEFIT_FACTOR.name)
            return f"{factor} * {self._weighted_sum('benefit', species)}"
        (initial, _), span = self.phases[0], community.spans[place]
        even = initial.even_competition[0, list(community.spans).index(place)]
        others = [self.species[k] for k in range(span.start, span.stop) if k != species]
        pairwise = self._weighted_sum("competition", species)
        return f"{pairwise} + {number(even)} * {_plus(others)}" if even else pairwise

    def _weighted_sum(self, field: str, species: int) -> str:
        matrix, names, terms = getattr(self.community, field), self.community.names, []
        for entry in range(matrix.indptr[species], matrix.indptr[species + 1]):
            other = matrix.indices[entry]
            identifier = self._unique(f"{field}_{species + 1}_from_{other + 1}_")
            value = _by_phase([getattr(now, field)[0, entry] for now, _ in self.phases])
            label = f"{field} of {names[species]} from {names[other]}"
            self.entries[identifier] = Entry(label, value)
            terms.append(f"{identifier} * {self.species[other]}")
        return _plus(terms)

    def _sum(self, guild: str, member: int, name: str) -> str:
        community = self.community
        _, node = community.system.places[guild].sums[name]
        place = node.name or guild

        def term(k: int) -> str:
            formula = node.arguments[0].evaluate(partial(self.value, place, k), _INFIX)
            return self.if_active(place, k, formula)

        if node.operation == "total":
            if member:
                return self.value(guild, 0, name)
            return _plus([term(k) for k in range(community.member_count(guild))])
        owners = community.ends[place][community.system.layer(place).end_of(guild)]
        links = np.flatnonzero(owners == community.spans[guild].start + member)
        return _plus([term(link) for link in links.tolist()])

    def if_active(self, place: str, member: int, formula: str) -> str:
        """0 for a species that has not arrived, or a link that is not intact."""
        switch = self.value(place, member, self.community.system.places[place].switch)
        always = self.entries[switch].value == 1
        return formula if always else f"piecewise({formula}, {switch} > 0, 0)"

    def _over_time(self, now: Conditions, changes: Changes, row: int, species: int) -> float | str:
        cell = row * self.community.size + species
        active = np.flatnonzero(changes.rows[:, species] == row)
        text = number(now.parameters[0, cell])
        for k in active:
            elapsed = f"(time - {number(changes.start[k])})"
            strength = (
                f"({number(changes.level[k])} + {number(changes.slope[k])} * {elapsed}"
                f" + sin({number(changes.frequency[k])} * {elapsed}))"
            )
            factor, add = number(now.change_factors[0, k] - 1), number(now.change_adds[0, k])
            text = f"{text} * (1 + {strength} * {factor}) + {strength} * {add}"
            lowest, highest = number(changes.lowest[cell]), number(changes.highest[cell])
            text = f"min(max({text}, {lowest}), {highest})"
        return text if len(active) else now.parameters[0, cell]


def _by_phase(values: Sequence[float | str]) -> float | str:
    if len(set(values)) == 1:
        return values[0]
    texts = [value if isinstance(value, str) else number(value) for value in values]
    steps = [f"{a}, {PHASE} < {k + 0.5}" for k, a in enumerate(texts[:-1]) if a != texts[k + 1]]
    return f"piecewise({', '.join(steps)}, {texts[-1]})"
