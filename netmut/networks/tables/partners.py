"""Find the plants and the pollinators among a long table's columns."""

import re

import numpy as np

from netmut.errors import NetmutError, counted, some, warn
from netmut.networks.names import vocabulary
from netmut.networks.names.taxa import is_plant, which_are_plants
from netmut.networks.options import ReadOptions, as_strings
from netmut.networks.tables.column_roles import (
    Column,
    NameSource,
    Role,
    find_column,
    name_candidates,
    with_genus,
)
from netmut.networks.web import GUILDS


def ambiguity_error(columns: list[Column], option: str, extra_hint: str = "") -> NetmutError:
    headers = some(filter(None, (column.header for column in columns)), 40)
    return NetmutError(
        f"this looks like a long table, and it is not clear which is the {option} column",
        f"Set the {option} option to one of: {headers}. {extra_hint}",
    )


def named_columns(columns: list[Column], wanted: list[str], option: str) -> list[Column]:
    """The columns that an option names. Several may also be written as "Genus+Species"."""
    headers = [column.header for column in columns]
    parts = [
        part for name in wanted for part in ([name] if name in headers else re.split(r"[+,]", name))
    ]
    return [columns[find_column(headers, part, option)] for part in parts]


def likely_partners(
    columns: list[Column], specified: tuple[NameSource | None, NameSource | None] = (None, None)
) -> tuple[list[NameSource], list[NameSource]]:
    """The best candidates for each guild. More than one means that the evidence does not choose."""
    used = [column for names in specified if names for column in names.columns]
    candidates = [names for names in name_candidates(columns) if not set(names.columns) & set(used)]
    coded = [NameSource((c,)) for c in columns if c.is_numeric and c.guild and c not in used]
    plants = [specified[0]] if specified[0] else _likely_plants(candidates, coded)
    rest = [names for names in candidates if names not in plants[:1]]
    if len(plants) > 1 and not specified[1] and all(names.profile.plant < 0.8 for names in plants):
        return plants[:1], plants[1:]  # either partner may come first
    pollinators = [specified[1]] if specified[1] else _likely_pollinators(rest, coded, plants[:1])
    if not plants and len(pollinators) == 1:
        (visitors,) = pollinators
        if visitors.profile.visitor >= 0.3 or visitors.guild:
            plants = _top_ranked([n for n in rest if n is not visitors and not n.guild], "plants")
    return plants, pollinators


def _likely_plants(candidates: list[NameSource], coded: list[NameSource]) -> list[NameSource]:
    taxa = [n for n in candidates if n.profile.plant >= 0.25 and n.profile.group < 0.5]
    labelled = [n for n in candidates if n.guild == "plants" and n.profile.visitor < 0.3]
    # An observer may be called Rosa, so under a header that says so, codes beat a few bare genera.
    if labelled and not any(n.profile.binomial >= 0.5 or n.guild for n in taxa):
        taxa = []
    if len(taxa) > 2:
        highest = max(n.profile.plant for n in taxa)
        taxa = [n for n in taxa if n.profile.plant >= 0.6 * highest]
    return _top_ranked(taxa or labelled or [n for n in coded if n.guild == "plants"], "plants")


def _likely_pollinators(
    candidates: list[NameSource], coded: list[NameSource], plants: list[NameSource]
) -> list[NameSource]:
    swapped = bool(plants) and plants[0].guild == "pollinators"
    candidates = [
        n
        for n in candidates
        if (n.guild != "plants" or swapped) and (n.profile.plant < 0.8 or n.guild == "pollinators")
    ]
    labelled = [n for n in candidates if n.guild]
    taxa = [n for n in candidates if n.profile.like_species]
    if labelled:
        taxa = [n for n in taxa if n.guild or _refines(n, labelled)]
    if plants and len(taxa) > 1:
        taxa = [n for n in taxa if n.guild or not n.agrees_with(plants[0])] or taxa
    numbered = [n for n in coded if n.guild == "pollinators"]
    # With nothing to go by but being text, a column could as well be a trait beside a matrix.
    return _top_ranked(taxa or labelled or candidates or numbered, "pollinators")


def _refines(names: NameSource, labelled: list[NameSource]) -> bool:
    """Whether these are the species, where the column headed "pollinator" has only groups."""
    is_labelled = any(vocabulary.names_a_species(column.header) for column in names.columns)
    only_groups = all(n.profile.binomial < 0.5 for n in labelled)
    return only_groups and (is_labelled or names.profile.visitor > 0)


def _top_ranked(candidates: list[NameSource], guild: str) -> list[NameSource]:
    def rank(names: NameSource) -> tuple[bool, ...]:
        headers = " ".join(vocabulary.words(column.header) for column in names.columns)
        return (
            names.profile.binomial >= 0.3,
            names.guild == guild,
            not vocabulary.names_a_genus(headers),
            names.profile.visitor > 0 and guild == "pollinators",
            "accepted" in headers,
            not re.search(r"\b(id|code)\b", headers),
        )

    top = [names for names in candidates if rank(names) == max(map(rank, candidates))]
    top.sort(key=lambda names: len(names.columns))
    return top[:1] + [names for names in top[1:] if not names.agrees_with(top[0])]


def find_partners(columns: list[Column], options: ReadOptions) -> tuple[NameSource, NameSource]:
    specified: list[NameSource | None] = []
    for option in ("plant", "pollinator"):
        named = named_columns(columns, as_strings(getattr(options, option)), option)
        if len(named) == 1:
            specified.append(with_genus(named[0], columns))
        else:
            specified.append(NameSource(tuple(named)) if named else None)
    likely = likely_partners(columns, (specified[0], specified[1]))
    for option, candidates in zip(("plant", "pollinator"), likely, strict=True):
        if len(candidates) != 1:
            raise ambiguity_error(columns, option, "If it is a matrix, set label_columns.")
    (plants,), (pollinators,) = likely
    if set(plants.columns) & set(pollinators.columns):
        raise NetmutError("plant and pollinator name the same column", "Name two columns.")
    if all(specified) and which_are_plants(plants.cells, pollinators.cells) == 1:
        warn(
            f"The names under {pollinators.header} are plants', but the options say otherwise, and"
            " decide."
        )
    for guild, names, choice in zip(GUILDS, (plants, pollinators), specified, strict=True):
        if names.columns[1:] or not (choice or names.guild == guild):
            warn(f"Read the {guild} from {names.header}.")
    return plants, pollinators


def orient_rows(
    first: np.ndarray, second: np.ndarray, kind: Column | None
) -> tuple[np.ndarray, np.ndarray]:
    """Turn round the rows that have their plant second, as in GloBI's and Mangal's tables."""
    score = {name: int(is_plant(name)) for name in {*first, *second}}
    signs = np.array([score[a] - score[b] for a, b in zip(first, second, strict=True)])
    if kind is not None and (signs < 0).any():
        passive = np.array([vocabulary.words(cell).endswith(" by") for cell in kind.text])
        if kind.role is Role.KIND and passive.any():
            signs = np.where(signs == 0, np.where(passive, 1, -1), signs)
    for _ in range(3):  # a name that the list lacks is known by its partners in other rows
        score = dict.fromkeys(score, 0)
        for a, b, sign in zip(first, second, signs.tolist(), strict=True):
            score[a], score[b] = score[a] + sign, score[b] - sign
        signs = np.sign([score[a] - score[b] for a, b in zip(first, second, strict=True)])
        if not (signs < 0).any():
            return first, second
    warn(f"Turned round {counted(int(np.sum(signs < 0)), 'row')} in which the plant came second.")
    return np.where(signs < 0, second, first), np.where(signs < 0, first, second)
