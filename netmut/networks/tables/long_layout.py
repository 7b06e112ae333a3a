"""Tell a long table from a matrix, and its header from its rows."""

import re

import numpy as np

from netmut.errors import NetmutError, some
from netmut.networks.formats.sheet import NUMBER, TEXT, Sheet
from netmut.networks.names import vocabulary
from netmut.networks.names.count_headers import COUNTS, Claim, is_weight
from netmut.networks.names.taxa import is_plant, profile_names
from netmut.networks.options import ReadOptions, as_strings
from netmut.networks.tables.column_roles import Column, NameSource, Role, columns_of, forward_fill
from netmut.networks.tables.partners import likely_partners

_SAMPLED_ROWS = 2000  # are enough to tell a long table from a matrix


def is_long(table: Sheet, options: ReadOptions) -> bool:
    if options.plant is not None or options.pollinator is not None:
        return True
    if options.label_columns is not None or (options.header_rows or 0) > 1 or len(table.text) < 2:
        return False
    if _two_row_header(table) and not profile_names(table.text[:2].ravel()).plant:
        partners = likely_partners(columns_of(*split_header(table, options)))
        if _are_labelled(*partners):
            return True
    header, body = table.text[0], table.kinds[1:]
    is_text = (body == TEXT).sum(axis=0) > (body == NUMBER).sum(axis=0)
    if table.text.shape[1] > 200 and is_text.sum() < 10:
        return False
    columns = columns_of(list(header), table.take(slice(1, None, 1 + len(body) // _SAMPLED_ROWS)))
    plants, pollinators = likely_partners(columns)
    labelled = _are_labelled(plants, pollinators)
    is_sure = all(
        any(n.profile.like_species or n.guild or n.names_visitors for n in best)
        for best in (plants, pollinators)
    )
    profile = profile_names(c.header for c in columns if _is_unexplained_count(c))
    has_known_genera = profile.plant + profile.visitor > 0
    if profile.like_species and not labelled and (not is_sure or has_known_genera):
        return False  # species head the counts
    if is_sure and not any(
        s[0].columns[0].is_numeric and not vocabulary.names_a_whole_guild(s[0].columns[0].header)
        for s in (plants, pollinators)
    ):
        return labelled or not ((table.kinds[1, ~is_text] == TEXT).sum() > 1 or not any(header[:2]))
    return _has_long_shape(table, columns, is_text & ((body == TEXT).mean(axis=0) > 0.1), options)


def _are_labelled(*partners: list[NameSource]) -> bool:
    """Whether each guild's best candidate is text, under a header that names a guild."""
    return all(best and best[0].guild and not best[0].columns[0].is_numeric for best in partners)


def _is_unexplained_count(column: Column) -> bool:
    """Whether it holds counts under a header that does not say so, and may be a species."""
    is_explained = column.claim in (*COUNTS, Claim.FLOWERS) or column.guild
    return column.is_numeric and column.role is Role.COUNT and not is_explained


def _has_long_shape(
    table: Sheet, columns: list[Column], is_text: np.ndarray, options: ReadOptions
) -> bool:
    """Where the names tell nothing, the table's shape must."""
    header = table.text[0]
    if is_text.sum() < 2 or options.set_aside:
        return False
    if (table.kinds[1, ~is_text] == TEXT).any() or (is_text[:2].all() and not any(header[:2])):
        return False  # a second header row, or an empty corner
    counts = [name for name in header[~is_text] if not vocabulary.is_index(name)]
    if any(map(is_weight, counts)) and len(counts) < 4:
        return True
    names = [c for c in columns if c.role is Role.NAME]
    if len(names) < 2 and len(counts) > 1:
        return False  # the other text is families, sites or notes
    if is_text[int(is_text.sum()) + 1 :].any():
        return True  # text among the numbers
    # Genus and epithet columns before the counts look like two partners; `rows` says which it is.
    if options.rows or (any(map(vocabulary.guild_named, header[is_text])) and len(counts) > 2):
        return False
    named_by_rank = {"genus", "species"} <= set(map(vocabulary.words, header[is_text]))
    return len(counts) <= (0 if named_by_rank else 3)


def _two_row_header(table: Sheet) -> list[str]:
    """The headers, if the first row only groups them, as "Plant" does "genus" and "species"."""
    if len(table.text) < 3 or all(table.text[0, 1:]):
        return []
    tests = (vocabulary.names_a_whole_guild, vocabulary.names_a_genus, vocabulary.names_a_species)
    first, second = table.text[:2]
    if sum(len(cell.split()) < 3 and any(test(cell) for test in tests) for cell in second) < 2:
        return []
    recurs = any(c and c in table.text[2:, k] for k, c in enumerate(second) if not year_in(c))
    if recurs or any(map(is_plant, second)):
        return []
    headers = []
    for group, cell in zip(forward_fill(first, first == ""), second, strict=True):
        stands_alone = vocabulary.guild_named(cell) or is_weight(cell)
        needs_group = vocabulary.guild_named(group) and not stands_alone
        headers.append(f"{group} {cell}" if needs_group else cell or group)
    return headers


def split_header(table: Sheet, options: ReadOptions) -> tuple[list[str], Sheet]:
    top = options.header_rows
    if top is None and (header := _two_row_header(table)):
        return header, table.take(slice(2, None))
    if top is None:
        first = table.text[0]
        years = [year_in(cell) for cell in first]
        has_counts = ((table.kinds[0] == NUMBER) & ~np.array(years, dtype=bool)).any()
        requested = [*as_strings(options.plant), *as_strings(options.pollinator)]
        by_number = len(requested) > 1 and all(map(str.isdigit, requested))
        has_keyword = any(vocabulary.guild_named(c) or is_weight(c) for c in first)
        recurs = any(cell and cell in table.text[1:, k] for k, cell in enumerate(first))
        tops_counts = (table.kinds[1:] == NUMBER).all(axis=0).any()
        is_link = any(is_plant(cell) and profile_names([cell]).binomial for cell in first)
        if by_number and not (has_counts or has_keyword or recurs or tops_counts or is_link):
            raise NetmutError(
                f"the first line ({some(first)}) could be a header or a link",
                "Set header_rows to 1 or 0.",
            )
        top = 0 if is_link or (not has_keyword and (has_counts or (by_number and recurs))) else 1
    if top >= len(table.text):
        raise NetmutError("the table has a header and no rows", "Add the links below it.")
    header = list(table.text[top - 1]) if top else [str(k + 1) for k in range(table.text.shape[1])]
    return header, table.take(slice(top, None))


def year_in(header: str) -> str:
    match = re.fullmatch(r"(?:[A-Za-z]{1,12}[ ._]?)?((?:19|20)\d\d)", header)
    return match[1] if match else ""
