"""Find the plants and the pollinators among a long table's columns."""

import re

import numpy as np

from netmut.errors import NetmutError, counted, some, warn
from netmut.networks import vocabulary
from netmut.networks.options import ReadOptions, listed
from netmut.networks.roles import Column, Names, Role, find_column, name_candidates, with_genus
from netmut.networks.taxa import is_plant, which_are_plants


def ask(columns: list[Column], option: str, also: str = "") -> NetmutError:
    headers = some(filter(None, (column.header for column in columns)), 40)
    return NetmutError(
        f"this looks like a long table, and it is not clear which is the {option} column",
        f"Set the {option} option to one of: {headers}. {also}",
    )


def named_columns(columns: list[Column], wanted: list[str], option: str) -> list[Column]:
    """Those that an option names. Several may also be written as "Genus+Species"."""
    headers = [column.header for column in columns]
    parts = [
        part for name in wanted for part in ([name] if name in headers else re.split(r"[+,]", name))
    ]
    return [columns[find_column(headers, part, option)] for part in parts]


def likely_partners(
    columns: list[Column], given: tuple[Names | None, Names | None] = (None, None)
) -> tuple[list[Names], list[Names]]:
    """The best candidates for each guild. More than one means that the evidence does not choose."""
    used = [column for names in given if names for column in names.columns]
    candidates = [names for names in name_candidates(columns) if not set(names.columns) & set(used)]
    coded = [Names((c,)) for c in columns if c.is_numeric and c.guild and c not in used]
    plants = [given[0]] if given[0] else _plants(candidates, coded)
    rest = [names for names in candidates if names not in plants[:1]]
    if len(plants) > 1 and not given[1] and all(names.looks.plant < 0.8 for names in plants):
        return plants[:1], plants[1:]  # either partner may come first
    pollinators = [given[1]] if given[1] else _pollinators(rest, coded, plants[:1])
    if (
        not plants
        and len(pollinators) == 1
        and (pollinators[0].looks.visitor >= 0.3 or pollinators[0].guild)
    ):
        plants = _best(
            [names for names in rest if names is not pollinators[0] and not names.guild], "plants"
        )
    return plants, pollinators


def _plants(candidates: list[Names], coded: list[Names]) -> list[Names]:
    known = [n for n in candidates if n.looks.plant >= 0.25 and n.looks.group < 0.5]
    labelled = [n for n in candidates if n.guild == "plants" and n.looks.visitor < 0.3]
    # An observer may be called Rosa, so under a header that says so, codes beat a few bare genera.
    if labelled and not any(n.looks.binomial >= 0.5 or n.guild for n in known):
        known = []
    known = [
        n
        for n in known
        if n.looks.plant >= 0.6 * max(k.looks.plant for k in known) or len(known) == 2
    ]
    return _best(known or labelled or [n for n in coded if n.guild == "plants"], "plants")


def _pollinators(rest: list[Names], coded: list[Names], plants: list[Names]) -> list[Names]:
    swapped = bool(plants) and plants[0].guild == "pollinators"
    rest = [
        n
        for n in rest
        if (n.guild != "plants" or swapped) and (n.looks.plant < 0.8 or n.guild == "pollinators")
    ]
    labelled = [n for n in rest if n.guild]
    known = [
        n
        for n in rest
        if n.looks.like_species and (n.guild or not labelled or _refines(n, labelled))
    ]
    if plants and len(known) > 1:
        known = [n for n in known if n.guild or not n.agrees_with(plants[0])] or known
    numbered = [n for n in coded if n.guild == "pollinators"]
    # With nothing to go by but being text, a column could as well be a trait beside a matrix.
    return _best(known or labelled or rest or numbered, "pollinators")


def _refines(names: Names, labelled: list[Names]) -> bool:
    """Whether these are the species, where the column headed "pollinator" has only groups."""
    says_so = any(vocabulary.names_a_species(column.header) for column in names.columns)
    return (says_so or names.looks.visitor > 0) and all(n.looks.binomial < 0.5 for n in labelled)


def _best(found: list[Names], guild: str) -> list[Names]:
    def rank(names: Names) -> tuple[bool, ...]:
        headers = " ".join(vocabulary.words(column.header) for column in names.columns)
        return (
            names.looks.binomial >= 0.3,
            names.guild == guild,
            not vocabulary.names_a_genus(headers),
            names.looks.visitor > 0 and guild == "pollinators",
            "accepted" in headers,
            not re.search(r"\b(id|code)\b", headers),
        )

    top = [names for names in found if rank(names) == max(map(rank, found))]
    top.sort(key=lambda names: len(names.columns))
    return top[:1] + [names for names in top[1:] if not names.agrees_with(top[0])]


def find_partners(columns: list[Column], options: ReadOptions) -> tuple[Names, Names]:
    given: list[Names | None] = []
    for option in ("plant", "pollinator"):
        named = named_columns(columns, listed(getattr(options, option)), option)
        given.append(
            with_genus(named[0], columns)
            if len(named) == 1
            else Names(tuple(named))
            if named
            else None
        )
    found = likely_partners(columns, (given[0], given[1]))
    for option, candidates in zip(("plant", "pollinator"), found, strict=True):
        if len(candidates) != 1:
            raise ask(columns, option, "If it is a matrix, set label_columns.")
    (plants,), (pollinators,) = found
    if set(plants.columns) & set(pollinators.columns):
        raise NetmutError("plant and pollinator name the same column", "Name two columns.")
    if all(given) and which_are_plants(plants.cells, pollinators.cells) == 1:
        warn(
            f"The names under {pollinators.header} are plants', but the options say otherwise, and"
            " decide."
        )
    for guild, names, asked in zip(
        ("plants", "pollinators"), (plants, pollinators), given, strict=True
    ):
        if names.columns[1:] or not (asked or names.guild == guild):
            warn(f"Read the {guild} from {names.header}.")
    return plants, pollinators


def plants_first(
    first: np.ndarray, second: np.ndarray, kind: Column | None
) -> tuple[np.ndarray, np.ndarray]:
    """Turn round the rows that have their plant second, as in GloBI's and Mangal's tables."""
    plant = {name: int(is_plant(name)) for name in {*first, *second}}
    way = np.array([plant[a] - plant[b] for a, b in zip(first, second, strict=True)])
    if kind is not None and (way < 0).any():
        passive = np.array([vocabulary.words(cell).endswith(" by") for cell in kind.text])
        way = np.where(
            way == 0, np.where(passive, 1, -1) * (kind.role is Role.KIND and passive.any()), way
        )
    for _ in range(3):  # a name that the list lacks is known by its partners in other rows
        plant = dict.fromkeys(plant, 0)
        for a, b, sign in zip(first, second, way.tolist(), strict=True):
            plant[a], plant[b] = plant[a] + sign, plant[b] - sign
        way = np.sign([plant[a] - plant[b] for a, b in zip(first, second, strict=True)])
        if not (way < 0).any():
            return first, second
    warn(f"Turned round {counted(int(np.sum(way < 0)), 'row')} in which the plant came second.")
    return np.where(way < 0, second, first), np.where(way < 0, first, second)
