"""Read an edge list, or a field table with a row for each visit."""

import re
from dataclasses import replace

import numpy as np
from scipy import sparse

from netmut.errors import NetmutError, counted, some, warn
from netmut.networks import vocabulary
from netmut.networks.long_layout import split_header, year_in
from netmut.networks.occasions import (
    Groups,
    choose,
    chosen_rows,
    days_of_year,
    filled_down,
    first_and_last,
    is_written_once,
    survey_start,
)
from netmut.networks.options import ReadOptions, listed
from netmut.networks.partners import (
    ask,
    find_partners,
    named_columns,
    plants_first,
)
from netmut.networks.roles import Column, Names, Role, columns_of
from netmut.networks.sheet import BLANK, TEXT, TICKS, Sheet
from netmut.networks.spelling import one_spelling
from netmut.networks.web import GUILDS, Web, make_web


def read_long_table(table: Sheet, options: ReadOptions) -> Web:
    header, body = split_header(table, options)
    _check_row_lengths(body, table.lengths[0])
    if repeated := (body.text == np.array(header, dtype=object)).all(axis=1).nonzero()[0].tolist():
        warn(f"Set aside the repeated headers on line {some(body.lines[repeated])}.")
        body = body.take(np.setdiff1d(np.arange(len(body.text)), repeated))
    columns = columns_of(header, body)
    offered = [column for column in columns if column.header not in options.set_aside]
    partners = find_partners(offered if len(offered) < len(columns) else columns, options)
    counts, groups = _count_columns(offered, partners, options)
    keep, sampled = chosen_rows(columns, options, years_apart="year" in groups)
    kind = next((column for column in offered if column.role is Role.KIND), None)
    keep &= _are_visits(kind, keep) if kind else True

    plants, pollinators = _names(partners, counts, options)
    if not any(names.guild for names in partners) and options.plant is None:
        plants[keep], pollinators[keep] = plants_first(
            plants[keep],
            pollinators[keep],
            kind
            and replace(
                kind, text=kind.text[keep], kinds=kind.kinds[keep], values=kind.values[keep]
            ),
        )
    distinct = {*plants[keep], *pollinators[keep]}
    other = {
        name
        for name in distinct
        if name in options.set_aside
        or (vocabulary.is_total(name) and name not in options.as_species)
    }
    if other:
        rows = keep & (np.isin(plants, list(other)) | np.isin(pollinators, list(other)))
        warn(
            f"Set aside totals or other rows ({some(sorted(other))}) on line"
            f" {some(body.lines[rows])}."
        )
        keep &= ~rows
    paired = keep & (plants != "") & (pollinators != "")
    if unpaired := int(np.sum(keep & ~paired)):
        warn(
            f"Set aside {counted(unpaired, 'row')} of {keep.sum():,} without a plant "
            "or without a pollinator. The species they name were kept."
        )
    weights = _weights(counts, body, paired, options)
    return replace(
        _web((plants, pollinators), weights, keep, paired, days_of_year(columns)),
        groups=sampled | groups,
    )


def _web(
    names: tuple[np.ndarray, np.ndarray],
    weights: np.ndarray,
    keep: np.ndarray,
    paired: np.ndarray,
    days: np.ndarray | None,
) -> Web:
    species, codes, attributes = [], [], []
    paired = paired & ~np.isnan(weights)
    start = None if days is None else survey_start(days[keep])
    for side, cells in enumerate(names):
        spelling = one_spelling(filter(None, cells[keep]), GUILDS[side])
        position = {name: k for k, name in enumerate(dict.fromkeys(spelling.values()))}
        species.append(list(position))
        codes.append(np.array([position[spelling[name]] for name in cells[paired]], dtype=np.int64))
        if days is not None:
            order = np.argsort(codes[side], kind="stable")
            seen = np.where(weights[paired] > 0, days[paired], np.nan)[order]
            each = np.split(seen, np.searchsorted(codes[side][order], np.arange(1, len(position))))
            first, last = np.transpose([first_and_last(own, start) for own in each])
            attributes += [("first_day", side, first), ("last_day", side, last)]
    matrix = sparse.csr_array(
        (weights[paired], (codes[0], codes[1])), shape=tuple(map(len, species))
    )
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


def _names(
    partners: tuple[Names, Names], counts: list[Column], options: ReadOptions
) -> list[np.ndarray]:
    """Each row's plant and pollinator, "" where it has none."""
    found = []
    for side, (names, other) in enumerate(zip(partners, partners[::-1], strict=True)):
        cells = names.cells.copy()
        blank = np.all([column.kinds == BLANK for column in names.columns], axis=0)
        # A blank pollinator is more often "no visitor", unless its column leads and it has a count.
        leads = names.columns[0].position < other.columns[0].position
        visited = all(np.all(column.values[blank] > 0) for column in counts[:1])
        if (
            (not side or (leads and visited))
            and is_written_once(cells, blank)
            and (other.cells[blank] != "").any()
        ):
            cells = np.where(blank & (other.cells != ""), filled_down(cells, blank), cells)
            warn(
                f"Read {counted(int(blank.sum()), 'blank cell')} under {names.header} as the name"
                " above."
            )
        coded = names.columns[0].is_numeric
        empty = {n for n in set(cells) if vocabulary.is_placeholder(n) and not coded} - set(
            options.as_species
        )
        if empty:
            warn(f"Not read as {GUILDS[side]}: {some(map(repr, sorted(empty)))}.")
            cells[np.isin(cells, list(empty))] = ""
        found.append(cells)
    return found


def _are_visits(kind: Column, keep: np.ndarray) -> np.ndarray:
    verdicts = {cell: vocabulary.is_visit(cell) for cell in dict.fromkeys(kind.text[keep])}
    others = [cell for cell, visit in verdicts.items() if visit is False]
    rows = np.isin(kind.text, others) & keep
    if len(others) == len(verdicts):
        warn(
            f"By {kind.header!r}, none of these is a visit to a flower ({some(others)}). All were"
            " kept."
        )
        return keep
    if others:
        warn(
            f"Set aside {counted(int(rows.sum()), 'row')} whose {kind.header!r} is no visit:"
            f" {some(others)}."
        )
    return ~rows


def _count_columns(
    columns: list[Column], partners: tuple[Names, Names], options: ReadOptions
) -> tuple[list[Column], Groups]:
    """The columns whose sum is a row's count, and their years if each is a year's."""
    if options.weight is not None:
        none = options.weight == "none" and all(column.header != "none" for column in columns)
        return ([] if none else named_columns(columns, listed(options.weight), "weight")), {}
    free = [c for c in columns if not any(c in names.columns for names in partners)]
    yearly = {
        year_in(c.header): c for c in free if year_in(c.header) and (c.is_numeric or not c.words)
    }
    found = [
        c
        for c in free
        if vocabulary.is_weight(c.header)
        and (c.is_numeric or not c.looks.genus + c.looks.epithet > 0.8 or set(c.words) <= TICKS)
    ]
    found = [c for c in found if c.role is not Role.KIND and (c.is_numeric or c.words)]
    if yearly and all(vocabulary.is_total(c.header) for c in found):
        years = choose(tuple(yearly), options.year, "year", "the columns")
        return [yearly[year] for year in years], {"year": tuple(yearly)}
    if found[1:]:
        raise ask(columns, "weight", 'Or set it to "none" to count each row once.')
    if found:
        return found, {}
    spare = [c for c in free if c.role is Role.COUNT]
    if all(column.header == str(column.position + 1) for column in columns):  # there is no header
        spare = [c for c in free if c.is_numeric]
    hinted = [c for c in spare if vocabulary.hints_at_counts(c.header)]
    if len(likely := hinted or spare) == 1:
        rows = list(
            zip(
                *(c.text for c in columns if not c.is_numeric or c.role is Role.OCCASION),
                strict=True,
            )
        )
        if hinted or len(set(rows)) == len(rows) or np.nanmin(likely[0].values) in (0, 1):
            warn(
                f"Read the counts from {likely[0].header!r}. If each row is one visit, set weight"
                ' to "none".'
            )
            return likely, {}
    if spare:
        warn(
            f"Each row counts as one visit. If a column ({some(c.header for c in spare)}) "
            "holds the counts, name it with the weight option."
        )
    return [], {}


def _weights(
    counts: list[Column], body: Sheet, paired: np.ndarray, options: ReadOptions
) -> np.ndarray:
    """Each row's count, NaN where it has none."""
    if not counts:
        return np.ones(len(paired))
    cells = body.take(columns=[column.position for column in counts])
    text = (cells.kinds == TEXT) & paired[:, None]
    written = set(cells.text[text])
    ticks = text & np.isin(cells.text, list(written & TICKS))
    # Text with a digit in it may be a count that is worth correcting, so it is not passed over.
    marks = [
        cell for cell in written - TICKS if cell in options.set_aside or not re.search(r"\d", cell)
    ]
    stray = (
        text
        & np.isin(cells.text, marks)
        & (np.sum(text & ~ticks) <= 0.5 * paired.sum() * len(counts) or bool(options.set_aside))
    )
    replace(cells, kinds=np.where(ticks | stray, BLANK, cells.kinds)).take(paired).check_counts(
        "Write a count there, name that text in the set_aside option to leave such rows out, or"
        " choose another weight column."
    )
    values = np.where(ticks, 1.0, cells.values)
    if ticks.any():
        warn(
            f"Read {counted(int(ticks.sum()), 'mark')} such as {cells.text[ticks][0]!r} as a count"
            " of 1."
        )
    uncounted = paired & np.isnan(values).all(axis=1)
    if uncounted.any() or stray.any():
        what = f"nothing or a mark ({some(map(repr, sorted(marks)))})" if stray.any() else "nothing"
        rows = uncounted | stray.any(axis=1)
        warn(
            f"Set aside {counted(int(rows.sum()), 'row')} with {what} in"
            f" {some(repr(c.header) for c in counts)} (line {some(body.lines[rows])})."
        )
    return np.where(uncounted, np.nan, np.nansum(values, axis=1))
