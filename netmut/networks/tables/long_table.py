"""Read an edge list, or a field table with a row for each visit."""

import re
from dataclasses import replace

import numpy as np
from scipy import sparse

from netmut.errors import NetmutError, counted, some, warn
from netmut.networks.formats.sheet import BLANK, TEXT, TICKS, Sheet
from netmut.networks.names import vocabulary
from netmut.networks.names.spelling import merge_spellings
from netmut.networks.options import ReadOptions, as_strings
from netmut.networks.tables.column_roles import Column, NameSource, Role, columns_of
from netmut.networks.tables.long_layout import split_header, year_in
from netmut.networks.tables.partners import (
    ambiguity_error,
    find_partners,
    named_columns,
    orient_rows,
)
from netmut.networks.tables.sampling_events import (
    Groups,
    activity_period,
    days_of_year,
    forward_fill,
    is_written_once,
    select_groups,
    select_rows,
    survey_start,
)
from netmut.networks.web import GUILDS, Web, make_web


def read_long_table(table: Sheet, options: ReadOptions) -> Web:
    header, body = split_header(table, options)
    _check_row_lengths(body, table.lengths[0])
    if repeated := (body.text == np.array(header, dtype=object)).all(axis=1).nonzero()[0].tolist():
        warn(f"Set aside the repeated headers on line {some(body.lines[repeated])}.")
        body = body.take(np.setdiff1d(np.arange(len(body.text)), repeated))
    columns = columns_of(header, body)
    usable = [column for column in columns if column.header not in options.set_aside]
    partners = find_partners(usable, options)
    counts, groups = _count_columns(usable, partners, options)
    keep, row_groups = select_rows(columns, options, years_apart="year" in groups)
    kind = next((column for column in usable if column.role is Role.KIND), None)
    keep &= _are_visits(kind, keep) if kind else True

    plants, pollinators = _partner_names(partners, counts, options)
    if not any(names.guild for names in partners) and options.plant is None:
        if kind:
            kind = replace(
                kind, text=kind.text[keep], kinds=kind.kinds[keep], values=kind.values[keep]
            )
        plants[keep], pollinators[keep] = orient_rows(plants[keep], pollinators[keep], kind)
    distinct = {*plants[keep], *pollinators[keep]}
    totals = set(filter(vocabulary.is_total, distinct)) - set(options.as_species)
    excluded = totals | distinct.intersection(options.set_aside)
    if excluded:
        rows = keep & (np.isin(plants, list(excluded)) | np.isin(pollinators, list(excluded)))
        lines = some(body.lines[rows])
        warn(f"Set aside totals or other rows ({some(sorted(excluded))}) on line {lines}.")
        keep &= ~rows
    paired = keep & (plants != "") & (pollinators != "")
    if unpaired := int(np.sum(keep & ~paired)):
        warn(
            f"Set aside {counted(unpaired, 'row')} of {keep.sum():,} without a plant "
            "or without a pollinator. The species they name were kept."
        )
    weights = _row_weights(counts, body, paired, options)
    web = _build_web((plants, pollinators), weights, keep, paired, days_of_year(columns))
    return replace(web, groups=row_groups | groups)


def _build_web(
    names: tuple[np.ndarray, np.ndarray],
    weights: np.ndarray,
    keep: np.ndarray,
    paired: np.ndarray,
    days: np.ndarray | None,
) -> Web:
    species, codes, attributes = [], [], []
    paired = paired & ~np.isnan(weights)
    start = None if days is None else survey_start(days[keep])
    for index, cells in enumerate(names):
        distinct, position = merge_spellings(filter(None, cells[keep]), GUILDS[index])
        species.append(distinct)
        codes.append(np.array([position[name] for name in cells[paired]], dtype=np.int64))
        if days is not None:
            order = np.argsort(codes[index], kind="stable")
            visit_days = np.where(weights[paired] > 0, days[paired], np.nan)[order]
            starts = np.searchsorted(codes[index][order], np.arange(1, len(distinct)))
            periods = [activity_period(d, start) for d in np.split(visit_days, starts)]
            first, last = np.transpose(periods)
            attributes += [("first_day", index, first), ("last_day", index, last)]
    matrix = sparse.csr_array((weights[paired], tuple(codes)), shape=tuple(map(len, species)))
    if repeated := int(paired.sum()) - matrix.nnz:
        warn(f"Summed {counted(repeated, 'row')} that repeated a pair.")
    return make_web(species[0], species[1], matrix, attributes if all(species) else ())


def _check_row_lengths(body: Sheet, width: int) -> None:
    for row in np.flatnonzero(body.lengths > width):
        if (body.kinds[row, body.columns > width] != BLANK).any():
            raise NetmutError(
                "it has more cells than the header",
                "Put quotes around names that hold the delimiter.",
                f"line {body.lines[row]}",
            )


def _partner_names(
    partners: tuple[NameSource, NameSource], counts: list[Column], options: ReadOptions
) -> list[np.ndarray]:
    """Each row's plant and pollinator, "" where it has none."""
    guild_names = []
    for index, (names, other) in enumerate(zip(partners, partners[::-1], strict=True)):
        cells = names.cells.copy()
        blank = np.all([column.kinds == BLANK for column in names.columns], axis=0)
        # A blank pollinator is more often "no visitor", unless its column leads and it has a count.
        comes_first = names.columns[0].position < other.columns[0].position
        has_visits = all(np.all(column.values[blank] > 0) for column in counts[:1])
        may_be_filled = index == 0 or (comes_first and has_visits)
        if may_be_filled and is_written_once(cells, blank) and (other.cells[blank] != "").any():
            cells = np.where(blank & (other.cells != ""), forward_fill(cells, blank), cells)
            blanks = counted(int(blank.sum()), "blank cell")
            warn(f"Read {blanks} under {names.header} as the name above.")
        ignored = set(filter(vocabulary.is_placeholder, set(cells))) - set(options.as_species)
        if ignored and not names.columns[0].is_numeric:
            warn(f"Not read as {GUILDS[index]}: {some(map(repr, sorted(ignored)))}.")
            cells[np.isin(cells, list(ignored))] = ""
        guild_names.append(cells)
    return guild_names


def _are_visits(kind: Column, keep: np.ndarray) -> np.ndarray:
    is_visit = {cell: vocabulary.is_visit(cell) for cell in dict.fromkeys(kind.text[keep])}
    others = [cell for cell, visit in is_visit.items() if visit is False]
    rows = np.isin(kind.text, others) & keep
    if len(others) == len(is_visit):
        warn(
            f"By {kind.header!r}, none of these is a visit to a flower ({some(others)}). All were"
            " kept."
        )
        return keep
    if others:
        count = counted(int(rows.sum()), "row")
        warn(f"Set aside {count} whose {kind.header!r} is no visit: {some(others)}.")
    return ~rows


def _count_columns(
    columns: list[Column], partners: tuple[NameSource, NameSource], options: ReadOptions
) -> tuple[list[Column], Groups]:
    """The columns whose sum is a row's count, and their years if each is a year's."""
    if options.weight is not None:
        by_row = options.weight == "none" and all(column.header != "none" for column in columns)
        return ([] if by_row else named_columns(columns, as_strings(options.weight), "weight")), {}
    unused = [c for c in columns if not any(c in names.columns for names in partners)]
    yearly = {
        year_in(c.header): c for c in unused if year_in(c.header) and (c.is_numeric or not c.labels)
    }
    weights = list(filter(_is_weight_column, unused))
    if yearly and all(vocabulary.is_total(c.header) for c in weights):
        years = select_groups(tuple(yearly), options.year, "year", "the columns")
        return [yearly[year] for year in years], {"year": tuple(yearly)}
    if weights[1:]:
        raise ambiguity_error(columns, "weight", 'Or set it to "none" to count each row once.')
    if weights:
        return weights, {}
    candidates = [c for c in unused if c.role is Role.COUNT]
    if all(column.header == str(column.position + 1) for column in columns):  # there is no header
        candidates = [c for c in unused if c.is_numeric]
    hinted = [c for c in candidates if vocabulary.hints_at_counts(c.header)]
    if len(likely := hinted or candidates) == 1:
        labels = [c.text for c in columns if not c.is_numeric or c.role is Role.OCCASION]
        rows = list(zip(*labels, strict=True))
        if hinted or len(set(rows)) == len(rows) or np.nanmin(likely[0].values) in (0, 1):
            warn(
                f"Read the counts from {likely[0].header!r}. If each row is one visit, set weight"
                ' to "none".'
            )
            return likely, {}
    if candidates:
        warn(
            f"Each row counts as one visit. If a column ({some(c.header for c in candidates)}) "
            "holds the counts, name it with the weight option."
        )
    return [], {}


def _is_weight_column(column: Column) -> bool:
    if not vocabulary.is_weight(column.header) or column.role is Role.KIND:
        return False
    if column.is_numeric or not column.labels:
        return column.is_numeric
    holds_words = column.profile.genus + column.profile.epithet > 0.8
    return not holds_words or set(column.labels) <= TICKS


def _row_weights(
    counts: list[Column], body: Sheet, paired: np.ndarray, options: ReadOptions
) -> np.ndarray:
    """Each row's count, NaN where it has none."""
    if not counts:
        return np.ones(len(paired))
    cells = body.take(columns=[column.position for column in counts])
    is_text = (cells.kinds == TEXT) & paired[:, None]
    texts = set(cells.text[is_text])
    ticks = is_text & np.isin(cells.text, list(texts & TICKS))
    # Text with a digit in it may be a count that is worth correcting, so it is not passed over.
    marks = [
        cell for cell in texts - TICKS if cell in options.set_aside or not re.search(r"\d", cell)
    ]
    is_mostly_counts = np.sum(is_text & ~ticks) <= 0.5 * paired.sum() * len(counts)
    stray = is_text & np.isin(cells.text, marks) & (is_mostly_counts or bool(options.set_aside))
    replace(cells, kinds=np.where(ticks | stray, BLANK, cells.kinds)).take(paired).check_counts(
        "Write a count there, name that text in the set_aside option to leave such rows out, or"
        " choose another weight column."
    )
    values = np.where(ticks, 1.0, cells.values)
    if ticks.any():
        count = counted(int(ticks.sum()), "mark")
        warn(f"Read {count} such as {cells.text[ticks][0]!r} as a count of 1.")
    uncounted = paired & np.isnan(values).all(axis=1)
    if uncounted.any() or stray.any():
        what = f"nothing or a mark ({some(map(repr, sorted(marks)))})" if stray.any() else "nothing"
        rows = uncounted | stray.any(axis=1)
        warn(
            f"Set aside {counted(int(rows.sum()), 'row')} with {what} in"
            f" {some(repr(c.header) for c in counts)} (line {some(body.lines[rows])})."
        )
    return np.where(uncounted, np.nan, np.nansum(values, axis=1))
