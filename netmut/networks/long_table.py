"""Read an edge list, or a field table with a row for each visit."""

from collections.abc import Callable

import numpy as np

from netmut.errors import NetmutError, counted, nearest, some, warn
from netmut.files import clean_name
from netmut.networks import vocabulary
from netmut.networks.options import ReadOptions
from netmut.networks.sheet import BLANK, MISSING, NUMBER, TEXT, Sheet
from netmut.networks.web import Web, link_matrix, make_web


def is_long(table: Sheet, options: ReadOptions) -> bool:
    if options.plant is not None or options.pollinator is not None:
        return True
    if (
        options.label_columns is not None
        or options.set_aside
        or (options.header_rows or 0) > 1
        or len(table.text) < 2
    ):
        return False
    header, body = table.text[0], table.kinds[1:]
    text = (body == TEXT).sum(axis=0) > (body == NUMBER).sum(axis=0)
    coded = ~(body == TEXT).any(axis=0) & np.array([*map(vocabulary.names_a_whole_guild, header)])
    partners = header[text | coded]
    if set(map(vocabulary.guild_named, partners)) >= {"plants", "pollinators"}:
        return True
    text &= (body == TEXT).mean(axis=0) > 0.1
    if text.sum() < 2:
        return False
    if (table.kinds[1, ~text] == TEXT).any() or (text[:2].all() and not any(header[:2])):
        return False  # a second header row, or an empty corner
    counts = [name for name in header[~text] if not vocabulary.is_index(name)]
    if any(map(vocabulary.is_weight, counts)) and len(counts) < 4:
        return True
    if text[int(text.sum()) + 1 :].any():
        return True  # text among the numbers
    # Genus and epithet columns before the counts look like two partners; `rows` says which it is.
    if options.rows or (any(map(vocabulary.guild_named, header[text])) and len(counts) > 2):
        return False
    named_by_rank = {"genus", "species"} <= set(map(vocabulary.words, header[text]))
    return len(counts) <= (0 if named_by_rank else 3)


def read_long_table(table: Sheet, options: ReadOptions) -> Web:
    header, body = _split_header(table, options)
    numeric = (body.kinds == NUMBER).sum(axis=0) > (body.kinds == TEXT).sum(axis=0)
    plant = _guild_column(header, numeric, options.plant, "plants")
    pollinator = _guild_column(header, numeric, options.pollinator, "pollinators")
    if plant == pollinator:
        raise NetmutError("plant and pollinator name the same column", "Name two columns.")
    for row in np.flatnonzero(body.lengths > table.lengths[0]):
        if (body.kinds[row, body.columns > table.lengths[0]] != BLANK).any():
            raise NetmutError(
                "it has more cells than the header",
                "Put quotes around names that hold the delimiter.",
                f"line {body.lines[row]}",
            )
    weight = _weight_column(header, numeric, options, {plant, pollinator})
    body = _without_other_rows(
        body, table.text[0] if len(body.text) < len(table.text) else None, [plant, pollinator]
    )
    body = _select_sites(header, body, options)

    named = ~np.isin(body.kinds[:, [plant, pollinator]], (BLANK, MISSING))
    paired = named[:, 0] & named[:, 1]
    if not paired.all():
        warn(
            f"Set aside {counted(int(np.sum(~paired)), 'row')} of {len(paired):,} without a plant "
            "or without a pollinator. The species they name were kept."
        )
    weights = np.ones(len(paired))
    if weight is not None:
        body.take(paired, [weight]).check_counts(
            "Write a count there, or choose another weight column."
        )
        weights = body.values[:, weight]
        if (uncounted := paired & np.isnan(weights)).any():
            warn(
                f"Set aside {counted(int(uncounted.sum()), 'row')} with nothing in "
                f"{header[weight]!r} (line {some(body.lines[uncounted])})."
            )
            paired &= ~uncounted
    plants, pollinators = (
        {name: k for k, name in enumerate(dict.fromkeys(body.text[named[:, side], column]))}
        for side, column in enumerate((plant, pollinator))
    )
    links = [
        (plants[first], pollinators[second], value)
        for first, second, value in zip(
            body.text[paired, plant], body.text[paired, pollinator], weights[paired], strict=True
        )
    ]
    matrix = link_matrix(links, (len(plants), len(pollinators)))
    if repeated := len(links) - matrix.nnz:
        warn(f"Summed {counted(repeated, 'row')} that repeated a pair.")
    return make_web(list(plants), list(pollinators), matrix)


def _split_header(table: Sheet, options: ReadOptions) -> tuple[list[str], Sheet]:
    top = options.header_rows
    if top is None:
        first = table.text[0]
        counted_row = (table.kinds[0] == NUMBER).any()
        by_number = all(str(column).isdigit() for column in (options.plant, options.pollinator))
        known = any(vocabulary.guild_named(c) or vocabulary.is_weight(c) for c in first)
        recurs = any(cell and cell in table.text[1:, k] for k, cell in enumerate(first))
        over_counts = (table.kinds[1:] == NUMBER).all(axis=0).any()
        if by_number and not (counted_row or known or recurs or over_counts):
            raise NetmutError(
                f"the first line ({some(first)}) could be a header or a link",
                "Set header_rows to 1 or 0.",
            )
        top = 0 if not known and (counted_row or (by_number and recurs)) else 1
    if top >= len(table.text):
        raise NetmutError("the table has a header and no rows", "Add the links below it.")
    header = list(table.text[top - 1]) if top else [str(k + 1) for k in range(table.text.shape[1])]
    return header, table.take(slice(top, None))


def _without_other_rows(body: Sheet, header: np.ndarray | None, partners: list[int]) -> Sheet:
    """Drop totals, and the header where it is repeated after pasting tables together."""
    names = body.text[:, partners]
    totals = {name for name in set(names.flat) if vocabulary.is_total(name)}
    other = np.array([first in totals or second in totals for first, second in names])
    if header is not None:
        other |= (names == header[partners]).all(axis=1)
    if other.any():
        warn(f"Set aside totals or repeated headers on line {some(body.lines[other])}.")
    return body.take(~other)


def find_column(header: list[str], wanted: str | int, option: str) -> int:
    """A column by its name, or by its number from 1."""
    name = clean_name(wanted)
    for same in (str.__eq__, lambda a, b: a.casefold() == b.casefold()):
        found = [k for k, label in enumerate(header) if same(label, name)]
        if len(found) > 1:
            raise NetmutError(f"several columns are called {name!r}", "Give its number.", option)
        if found:
            return found[0]
    if name.isdecimal() and 1 <= int(name[:9]) <= len(header):
        return int(name) - 1
    raise NetmutError(f"there is no column {name!r}", nearest(name, filter(None, header)), option)


def _matching(header: list[str], test: Callable[[str], object]) -> list[int]:
    return [k for k, label in enumerate(header) if test(label)]


def _ask(header: list[str], option: str, also: str = "") -> NetmutError:
    return NetmutError(
        f"this looks like a long table, and it is not clear which is the {option} column",
        f"Set the {option} option to one of: {some(filter(None, header), 40)}. {also}",
    )


def _guild_column(
    header: list[str], numeric: np.ndarray, wanted: str | int | None, guild: str
) -> int:
    if wanted is not None:
        return find_column(header, wanted, guild[:-1])
    found = _matching(header, lambda label: vocabulary.guild_named(label) == guild)
    found = [k for k in found if not numeric[k]] or found
    if len(found) != 1 or vocabulary.words(header[found[0]]).endswith((" ge", " genus")):
        raise _ask(header, guild[:-1], "If it is a matrix, set label_columns.")
    return found[0]


def _weight_column(
    header: list[str], numeric: np.ndarray, options: ReadOptions, used: set[int]
) -> int | None:
    if options.weight is not None:
        no_weight = options.weight == "none" and "none" not in header
        return None if no_weight else find_column(header, options.weight, "weight")
    found = [k for k in _matching(header, vocabulary.is_weight) if k not in used]
    if len(found) == 1:
        return found[0]
    spare = [k for k in np.flatnonzero(numeric) if k not in used and header[k]]
    if header == ["1", "2", "3"] and spare:
        return int(spare[0])
    if found:
        raise _ask(header, "weight", 'Or set it to "none" to count each row once.')
    if spare:
        warn(
            f"Each row counts as one visit. If a column ({some(header[k] for k in spare)}) "
            "holds the counts, name it with the weight option."
        )
    return None


def _select_sites(header: list[str], body: Sheet, options: ReadOptions) -> Sheet:
    wanted = options.site if isinstance(options.site, list) else [options.site]
    sites = [clean_name(site) for site in wanted if site is not None]
    found = _matching(header, vocabulary.is_site)
    if options.site_column is not None:
        found = [find_column(header, options.site_column, "site_column")]
    holding = [k for k in found if set(sites) <= set(body.text[:, k])]
    if not sites:
        for column in found[:1]:
            if len(present := list(dict.fromkeys(body.text[:, column]))) > 1:
                warn(
                    f"Pooled the {len(present)} sites of {header[column]!r} ({some(present)}). "
                    "The site option selects among them."
                )
        return body
    if not found or len(holding) > 1:
        raise _ask(header, "site_column")
    if not holding:
        present = list(dict.fromkeys(body.text[:, found[0]]))
        absent = next(site for site in sites if site not in present)
        mend = (
            "A column is named with site_column." if absent in header else nearest(absent, present)
        )
        raise NetmutError(f"there is no site {absent!r} in {header[found[0]]!r}", mend, "site")
    chosen = np.isin(body.text[:, holding[0]], sites)
    if not chosen.all():
        warn(f"Set aside {counted(int(np.sum(~chosen)), 'row')} of other sites.")
    return body.take(chosen)
