"""Give each column of a table its role, from its header and from what is in it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from netmut.errors import NetmutError, clipped, suggest_name
from netmut.files import clean_name
from netmut.networks.dates import are_dates
from netmut.networks.formats.sheet import BLANK, NUMBER, TEXT, Sheet
from netmut.networks.names import vocabulary
from netmut.networks.names.count_headers import COUNTS, Claim, claim_of
from netmut.networks.names.taxa import (
    NameProfile,
    genus_of,
    has_latin_ending,
    is_binomial,
    is_latin_binomial,
    profile_names,
)

Role = Enum("Role", "NAME COUNT INDEX OCCASION KIND NOTE")


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    header: str
    text: np.ndarray
    kinds: np.ndarray
    values: np.ndarray

    @cached_property
    def labels(self) -> list[str]:
        """Its distinct cells of text that could be names."""
        cells = dict.fromkeys(self.text[self.kinds == TEXT])
        return [cell for cell in cells if len(cells) >= 50 or not vocabulary.is_placeholder(cell)]

    @cached_property
    def profile(self) -> NameProfile:
        return profile_names(self.labels)

    @cached_property
    def is_numeric(self) -> bool:
        numbers = self.kinds == NUMBER
        if self.labels and self.profile.like_species:  # 0 may stand for "no visitor"
            numbers &= self.values != 0
        return bool(numbers.sum() >= max(np.sum(self.kinds == TEXT), 1))

    @cached_property
    def filled_down(self) -> np.ndarray:
        return filled_down(self.text, self.kinds == BLANK)

    @cached_property
    def numbers(self) -> np.ndarray:
        return self.values[self.kinds == NUMBER]

    @cached_property
    def holds_dates(self) -> bool:
        cells = dict.fromkeys(self.text[np.isin(self.kinds, (TEXT, NUMBER))])
        return are_dates(list(cells)[:20])

    @cached_property
    def claim(self) -> Claim:
        return claim_of(self.header)

    @cached_property
    def guild(self) -> str | None:
        return vocabulary.guild_named(self.header)

    @cached_property
    def role(self) -> Role:
        header = self.header
        if self.is_numeric and self.claim in COUNTS:
            return Role.COUNT
        has_known_genera = self.profile.plant + self.profile.visitor >= 0.5
        names_species = self.guild or (has_known_genera and self.profile.binomial >= 0.5)
        if (vocabulary.is_occasion(header) and not names_species) or self.holds_dates:
            return Role.OCCASION
        if self.is_numeric:
            return self._numeric_role()
        if vocabulary.is_interaction_kind(header) and any(
            vocabulary.is_visit(w) is not None for w in self.labels[:50]
        ):
            return Role.KIND
        is_note = vocabulary.is_note(header) or (self.profile.group >= 0.6 and not self.guild)
        return Role.NOTE if is_note or not self.labels else Role.NAME

    def _numeric_role(self) -> Role:
        header, numbers = self.header, self.numbers
        is_consecutive = len(numbers) > 3 and np.all(np.diff(numbers) == 1)
        is_code = vocabulary.words(header).endswith((" id", " code"))
        if is_consecutive or is_code or vocabulary.is_index(header) or self.guild:
            return Role.INDEX
        is_trait = vocabulary.is_measurement(header) or vocabulary.is_note(header)
        are_years = np.all((numbers >= 1900) & (numbers <= 2100))
        return Role.NOTE if is_trait or are_years or numbers.min() < 0 else Role.COUNT


def forward_fill(text: np.ndarray, blank: np.ndarray) -> np.ndarray:
    """Each blank cell with the last one written above it."""
    return text[np.maximum.accumulate(np.where(blank, 0, np.arange(len(text))))]


def is_written_once(text: np.ndarray, blank: np.ndarray) -> bool:
    """Whether a column names each block of rows only at its top."""
    repeats = (text[1:] == text[:-1]) & ~blank[1:]
    return bool(len(text) and not blank[0] and blank.mean() >= 0.2 and not repeats.any())


def filled_down(text: np.ndarray, blank: np.ndarray) -> np.ndarray:
    return forward_fill(text, blank) if is_written_once(text, blank) else text


def columns_of(header: list[str], body: Sheet) -> list[Column]:
    return [
        Column(k, label, body.text[:, k], body.kinds[:, k], body.values[:, k])
        for k, label in enumerate(header)
    ]


def find_column(header: list[str], wanted: str | int, option: str) -> int:
    """A column by its name, or by its number from 1."""
    name = clean_name(wanted)
    for equal in (str.__eq__, lambda a, b: a.casefold() == b.casefold()):
        matches = [k for k, label in enumerate(header) if equal(label, name)]
        if len(matches) > 1:
            raise NetmutError(f"several columns are called {name!r}", "Give its number.", option)
        if matches:
            return matches[0]
    if name.isdecimal() and 1 <= int(name[:9]) <= len(header):
        return int(name) - 1
    raise NetmutError(
        f"there is no column {name!r}", suggest_name(name, filter(None, header)), option
    )


def named_columns(columns: list[Column], wanted: list[str], option: str) -> list[Column]:
    """The columns that an option names. Several may also be written as "Genus+Species"."""
    headers = [column.header for column in columns]
    parts = [
        part for name in wanted for part in ([name] if name in headers else re.split(r"[+,]", name))
    ]
    return [columns[find_column(headers, part, option)] for part in parts]


def headers_of(columns: Sequence[Column]) -> str:
    return " + ".join(repr(clipped(column.header)) for column in columns)


def with_examples(columns: Iterable[Column]) -> str:
    """Candidates for a message, each with a few of its values."""
    described = []
    for column in columns:
        cells = list(dict.fromkeys(column.text[np.isin(column.kinds, (TEXT, NUMBER))]))
        shown = [clipped(cell, 25) for cell in cells[:3]] + ["…"] * (len(cells) > 3)
        described.append(f"{headers_of([column])} ({', '.join(shown)})")
    rest = f" and {len(described) - 12} more" if described[12:] else ""
    return ", ".join(described[:12]) + rest


@dataclass(frozen=True, eq=False)
class NameSource:
    """The column that names species, or the several that do so together."""

    columns: tuple[Column, ...]

    @cached_property
    def cells(self) -> np.ndarray:
        """A name for each row, "" where there is none."""
        parts = [np.where(np.isin(c.kinds, (TEXT, NUMBER)), c.text, "") for c in self.columns]
        if len(parts) == 1:
            return parts[0]
        if self.columns[-1].profile.epithet >= 0.5:  # a genus written once covers its epithets
            lacks_genus = (parts[-1] != "") & (self.columns[0].kinds == BLANK)
            for part in parts[:-1]:
                for row in np.flatnonzero(lacks_genus & (part == "")):
                    part[row] = part[row - 1] if row else ""
        return np.array([_join_name(*row) for row in zip(*parts, strict=True)], dtype=object)

    @cached_property
    def profile(self) -> NameProfile:
        return profile_names(self.cells) if self.columns[1:] else self.columns[0].profile

    @property
    def guild(self) -> str | None:
        return next((column.guild for column in self.columns if column.guild), None)

    @cached_property
    def filled(self) -> int:
        """How many rows it names."""
        counts = Counter(self.cells)
        return sum(n for name, n in counts.items() if name and not vocabulary.is_placeholder(name))

    @cached_property
    def names_visitors(self) -> bool:
        """Whether it mostly holds common groups of visitors, such as "hoverfly"."""
        labels = self.columns[-1].labels[:50]
        return 2 * sum(map(vocabulary.names_visitors, labels)) > len(labels)

    @cached_property
    def is_latin(self) -> bool:
        """Whether a fair share of its names are determined to species."""
        names = [name for name in dict.fromkeys(self.cells) if name][:400]
        return sum(map(is_latin_binomial, names)) > 0.3 * len(names)

    def mentions(self, guild: str) -> bool:
        return any(vocabulary.guild_mentioned(c.header) == guild for c in self.columns)

    @property
    def header(self) -> str:
        return headers_of(self.columns)

    def agrees_with(self, other: "NameSource") -> bool:
        """Whether the two name the same things: the same genera, or one to one."""
        pairs = [(a, b) for a, b in set(zip(self.cells, other.cells, strict=True)) if a and b]
        if sum(genus_of(a) == genus_of(b) for a, b in pairs) > 0.7 * len(pairs):
            return True
        return len({a for a, _ in pairs}) == len({b for _, b in pairs}) == len(pairs) > 3


def _join_name(*parts: str) -> str:
    name = ""
    for part in filter(None, parts):
        repeats_name = part == name or part.replace("_", " ").startswith(f"{name} ")
        is_full_name = is_binomial(part) and part[:1].isupper()
        name = part if not name or repeats_name or is_full_name else f"{name} {part}"
    return name


def with_genus(column: Column, columns: list[Column]) -> NameSource:
    """A column of epithets joins its genus, since alone it would merge every *vulgaris*."""
    profile = column.profile
    says_species = vocabulary.names_a_species(column.header)
    has_genus = says_species and any(
        vocabulary.names_a_genus(other.header) and other.guild == column.guild for other in columns
    )
    if (profile.epithet < 0.6 and not has_genus) or profile.plant >= 0.5 or profile.visitor >= 0.3:
        return NameSource((column,))

    def is_its_genus(other: Column) -> bool:
        if other is column or other.role is not Role.NAME or other.profile.genus < 0.5:
            return False
        if column.guild and other.guild and column.guild != other.guild:
            return False
        is_adjacent = other.position == column.position - 1
        if vocabulary.names_a_genus(other.header):
            return is_adjacent or says_species
        if not is_adjacent or (column.guild and column.guild != other.guild):
            return False
        return (
            says_species or not column.header or (other.profile.like_species and _is_latin(column))
        )

    def remoteness(other: Column) -> tuple[bool, bool, bool, int]:
        offset = other.position - column.position
        is_subgenus = "subgen" in vocabulary.words(other.header).replace(" ", "")
        return is_subgenus, other.guild != column.guild, offset > 0, abs(offset)

    genera = sorted(filter(is_its_genus, columns), key=remoteness)
    return NameSource((*genera[:1], column))


def _is_latin(column: Column) -> bool:
    latin = [
        word for word in column.labels if has_latin_ending(word) or word.endswith(("sp", "sp."))
    ]
    return len(latin) >= 0.7 * len(column.labels)


def name_candidates(columns: list[Column]) -> list[NameSource]:
    """Each column of names, with genus and epithet as one."""
    candidates = [with_genus(column, columns) for column in columns if column.role is Role.NAME]
    genus_columns = [names.columns[0] for names in candidates if names.columns[1:]]
    return [names for names in candidates if names.columns[-1] not in genus_columns]
