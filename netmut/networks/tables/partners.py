"""Find the plants and the pollinators among a long table's columns."""

import re

import numpy as np

from netmut.errors import NetmutError, counted, warn
from netmut.networks.names import vocabulary
from netmut.networks.names.count_headers import Claim
from netmut.networks.names.taxa import is_plant, which_are_plants
from netmut.networks.options import ReadOptions, as_strings
from netmut.networks.tables.column_roles import (
    Column,
    NameSource,
    Role,
    name_candidates,
    named_columns,
    with_examples,
    with_genus,
)
from netmut.networks.tables.count_evidence import constancy_evidence, group_codes
from netmut.networks.web import GUILDS

_COVARIATE_EVIDENCE = 7
_MIN_NAMED_SHARE = 0.25  # of the rows that another column of the same guild names


def likely_partners(
    columns: list[Column], specified: tuple[NameSource | None, NameSource | None] = (None, None)
) -> tuple[list[NameSource], list[NameSource]]:
    """The best candidates for each guild. More than one means that the evidence does not choose."""
    used = [column for names in specified if names for column in names.columns]
    candidates = [names for names in name_candidates(columns) if not set(names.columns) & set(used)]
    candidates = [names for names in candidates if not _describes_the_site(names, columns)]
    # Numbers can be species' codes, and a column of groups is better than none.
    lesser = [
        NameSource((c,))
        for c in columns
        if c not in used and (c.guild if c.is_numeric else c.role is Role.NOTE and c.labels)
    ]
    plants = [specified[0]] if specified[0] else _likely_plants(candidates, lesser)
    rest = [names for names in candidates if names not in plants[:1]]
    if len(plants) > 1 and not specified[1] and _may_be_mixed(plants):
        return plants[:1], plants[1:]
    pollinators = [specified[1]] if specified[1] else _likely_pollinators(rest, lesser, plants[:1])
    if not pollinators and (
        not plants or specified[0] or _is_edge_list(columns, candidates + plants)
    ):
        pollinators = _top_ranked([n for n in rest if _may_be_pollinators(n)], "pollinators")
    if not plants and len(pollinators) == 1:
        (visitors,) = pollinators
        if visitors.profile.visitor >= 0.3 or visitors.guild:
            others = [n for n in rest if n is not visitors and not (n.guild or n.names_visitors)]
            others = [n for n in others if not n.agrees_with(visitors) or len(rest) == 2]
            plants = _top_ranked(others, "plants")
    return plants, pollinators


def _describes_the_site(names: NameSource, columns: list[Column]) -> bool:
    """Such as "Semi natural", which is written as a species' name is, or the site's crop."""
    guild = "plants" if names.profile.plant else "pollinators"
    is_taxa = names.profile.plant or names.profile.visitor or names.names_visitors
    if names.guild or (is_taxa and not any(column.guild == guild for column in columns)):
        return False
    values = group_codes(names.cells)
    sites = (group_codes(c.text) for c in columns if vocabulary.site_rank(c.header))
    return any(constancy_evidence(values, groups) > _COVARIATE_EVIDENCE for groups in sites)


def _may_be_mixed(candidates: list[NameSource]) -> bool:
    """Whether either partner may come first in a row."""
    return all(names.profile.plant < 0.8 for names in candidates)


def _is_edge_list(columns: list[Column], candidates: list[NameSource]) -> bool:
    """Only there is a column a partner for no better reason than that it is text."""
    names = {column for each in candidates for column in each.columns}
    has_flowers = any(column.claim is Claim.FLOWERS and column.is_numeric for column in columns)
    others = [c for c in columns if c not in names and not vocabulary.is_index(c.header)]
    has_visits = any(column.claim is Claim.VISITS for column in others)
    return not has_flowers and (len(others) < 2 or has_visits)


def _likely_plants(candidates: list[NameSource], lesser: list[NameSource]) -> list[NameSource]:
    taxa = [n for n in candidates if n.profile.plant >= 0.25 and n.profile.group < 0.5]
    possible = [n for n in candidates if n.profile.visitor < 0.3]
    labelled = [n for n in possible if n.guild == "plants"]
    # An observer may be called Rosa, so under a header that says so, codes beat a few bare genera.
    if labelled and not any(n.profile.binomial >= 0.5 or n.guild for n in taxa):
        taxa = []
    if len(taxa) > 2:
        highest = max(n.profile.plant for n in taxa)
        taxa = [n for n in taxa if n.profile.plant >= 0.6 * highest]
    mentioned = [n for n in possible if n.mentions("plants")]
    coded = [n for n in lesser if n.guild == "plants" and n.columns[0].is_numeric]
    return _first_that_names_rows([taxa, labelled, mentioned, coded], "plants")


def _may_be_pollinators(names: NameSource) -> bool:
    is_plants = names.guild == "plants" or names.mentions("plants") or names.profile.plant >= 0.8
    return names.guild == "pollinators" or not is_plants


def _likely_pollinators(
    candidates: list[NameSource], lesser: list[NameSource], plants: list[NameSource]
) -> list[NameSource]:
    swapped = bool(plants) and plants[0].guild == "pollinators"
    candidates = [n for n in candidates if _may_be_pollinators(n) or (swapped and n.guild)]
    labelled = [n for n in candidates if n.guild]
    taxa = [n for n in candidates if n.profile.like_species]
    if labelled:
        taxa = [n for n in taxa if n.guild or _refines(n, labelled)]
    if plants and len(taxa) > 1:
        taxa = [n for n in taxa if n.guild or not n.agrees_with(plants[0])] or taxa
    groups = [n for n in candidates if n.mentions("pollinators") or n.names_visitors]
    noted = [n for n in lesser if n.mentions("pollinators") and n.names_visitors]
    coded = [n for n in lesser if n.guild == "pollinators" and n.columns[0].is_numeric]
    return _first_that_names_rows([taxa, labelled, groups, noted, coded], "pollinators")


def _refines(names: NameSource, labelled: list[NameSource]) -> bool:
    """Whether these are the species, where the column headed "pollinator" has groups, or gaps."""
    is_labelled = any(vocabulary.names_a_species(column.header) for column in names.columns)
    is_coarse = all(
        n.profile.binomial < 0.5 or n.filled < 0.9 * names.filled or n.is_latin < names.is_latin
        for n in labelled
    )
    return is_coarse and (is_labelled or names.profile.visitor > 0 or names.profile.binomial > 0.8)


def _first_that_names_rows(tiers: list[list[NameSource]], guild: str) -> list[NameSource]:
    """The best of the first tier that has any. A nearly empty column has to share that place."""
    best = _top_ranked(next(filter(None, tiers), []), guild)
    others = dict.fromkeys(n for tier in tiers[:3] for n in tier if n not in best)
    return best + [n for n in others if best[0].filled < _MIN_NAMED_SHARE * n.filled]


def _top_ranked(candidates: list[NameSource], guild: str) -> list[NameSource]:
    def precision(names: NameSource) -> tuple[bool, bool]:
        return names.is_latin, names.profile.binomial >= 0.3

    def rank(names: NameSource) -> tuple[bool, ...]:
        headers = " ".join(vocabulary.words(column.header) for column in names.columns)
        peers = [n for n in candidates if precision(n) == precision(names)]
        return (
            *precision(names),
            names.filled
            >= 0.9 * max(n.filled for n in peers if n is names or _are_rivals(n, names)),
            names.guild == guild,
            not vocabulary.names_a_genus(headers),
            names.profile.visitor > 0 and guild == "pollinators",
            bool(re.search(r"\b(accepted|corrected)\b", headers)),
            not re.search(r"\b(id|code)\b", headers),
        )

    ranks = {names: rank(names) for names in candidates}
    top = [names for names in candidates if ranks[names] == max(ranks.values())]
    top.sort(key=lambda names: (-names.filled, len(names.columns)))
    return top[:1] + [names for names in top[1:] if not names.agrees_with(top[0])]


def _are_rivals(one: NameSource, other: NameSource) -> bool:
    """Whether they are two versions of the same names."""
    return one.profile.binomial >= 0.3 and one.agrees_with(other)


def _unclear_partner_error(
    option: str, candidates: list[NameSource], columns: list[Column], taken: list[NameSource]
) -> NetmutError:
    listed = [column for names in candidates for column in names.columns]
    used = [column for names in taken for column in names.columns] if len(taken) == 1 else []
    if not listed:
        listed = [c for c in columns if c not in used and (c.labels or c.is_numeric)]
        listed.sort(key=lambda column: (column.role is not Role.NAME, column.is_numeric))
    hint = f"Set the {option} option to one of {with_examples(listed)}."
    if option == "pollinator" and not candidates:
        return no_pollinators_error(hint)
    return NetmutError(
        f"this looks like a long table, and it is not clear which is the {option} column",
        f"{hint} If it is a matrix, set label_columns.",
    )


def no_pollinators_error(hint: str) -> NetmutError:
    return NetmutError(
        "a column names plants, and none seems to name pollinators",
        "If it is a table of flower counts, give it as abundances, beside the file of visits."
        f" {hint} If it is a matrix, set label_columns.",
    )


def find_partners(columns: list[Column], options: ReadOptions) -> tuple[NameSource, NameSource]:
    specified: list[NameSource | None] = []
    for option in ("plant", "pollinator"):
        named = named_columns(columns, as_strings(getattr(options, option)), option)
        if len(named) == 1:
            specified.append(with_genus(named[0], columns))
        else:
            specified.append(NameSource(tuple(named)) if named else None)
    likely = likely_partners(columns, (specified[0], specified[1]))
    for option, candidates, taken in zip(
        ("plant", "pollinator"), likely, likely[::-1], strict=True
    ):
        if len(candidates) != 1:
            raise _unclear_partner_error(option, candidates, columns, taken)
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
    first: np.ndarray, second: np.ndarray, verbs: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Turn round the rows that have their plant second, as in GloBI's and Mangal's tables."""
    score = {name: int(is_plant(name)) for name in {*first, *second}}
    signs = np.array([score[a] - score[b] for a, b in zip(first, second, strict=True)])
    if verbs is not None and (signs < 0).any():
        passive = np.array([vocabulary.words(cell).endswith(" by") for cell in verbs])
        if passive.any():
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
