"""Read an interaction matrix, telling species from totals and abundances."""

from dataclasses import dataclass

import numpy as np

from netmut.errors import NetmutError, counted, nearest, some, warn
from netmut.networks import vocabulary
from netmut.networks.matrix_layout import SETTLE, Layout
from netmut.networks.options import ReadOptions
from netmut.networks.sheet import MISSING, NUMBER, TEXT
from netmut.networks.web import GUILDS, Web, make_web, numbered


@dataclass
class _Axis:
    """The rows or the columns: their names, and which of them are not species."""

    what: str
    names: list[str]
    other: dict[int, str]  # position -> an attribute's label, or "" for a line to drop

    @property
    def species(self) -> list[int]:
        return [k for k in range(len(self.names)) if k not in self.other]

    def named(self, guild: str) -> list[str]:
        numbers = numbered(guild, len(self.species))
        names = [self.names[k] for k in self.species]
        if any(names) and not all(names):
            warn(f"{counted(names.count(''), self.what)} had no name and got a number.")
        return [name or number for name, number in zip(names, numbers, strict=True)]


def read_matrix(layout: Layout, options: ReadOptions, hint: str | None = None) -> Web:
    sheet, top, left = layout.sheet, layout.top, layout.left
    body = sheet.take(slice(top, None), slice(left, None))
    corner = sheet.text[:top, :left]
    for label in filter(vocabulary.is_site, corner.flat):
        if left > 1:
            raise NetmutError(
                f"the column {label!r} suggests that several matrices are stacked",
                "Save one site for each file, or use a long table with a row for each link.",
            )
    rows = _axis("row", sheet.text[top:, :left], sheet.kinds[top:, :left], options)
    columns = _axis("column", sheet.text[:top, left:].T, sheet.kinds[:top, left:].T, options)
    for label in [*options.as_species, *options.set_aside]:
        if label not in rows.names + columns.names:
            raise NetmutError(
                f"no row or column is called {label!r}", nearest(label, rows.names + columns.names)
            )
    _drop_empty(rows, body.kinds)
    _drop_empty(columns, body.kinds.T)
    body.take(rows.species, columns.species).check_counts(
        f"Write a count, 0 or nothing there, or name that row or column in set_aside. {SETTLE}"
    )
    counts = np.nan_to_num(body.values)
    _find_unlabelled_total(rows, counts[:, columns.species], options)
    _find_unlabelled_total(columns, counts[rows.species].T, options)
    if missing := int(np.sum(body.kinds[rows.species][:, columns.species] == MISSING)):
        warn(f"{counted(missing, 'cell')} marked as missing (such as NA) counted as no link.")

    attributes = []
    for side, (axis, across, values) in enumerate(
        [(columns, rows, body.values.T), (rows, columns, body.values)]
    ):
        for position, label in axis.other.items():
            called = repr(axis.names[position]) if axis.names[position] else "that has no name"
            fate = f'kept as the species attribute "{label}"' if label else "not a species"
            warn(f"Set aside the {axis.what} {called}: {fate}.")
            if label:
                attributes.append((label, side, values[position, across.species].tolist()))

    previews = [
        [axis.names[k] or f"{axis.what} {k + 1}" for k in axis.species] for axis in (rows, columns)
    ]
    hint = hint or _corner_hint(corner) or _attribute_hint(rows, columns)
    weights = counts[rows.species][:, columns.species]
    if options.plants_first(hint, previews[0], previews[1], "rows"):
        return make_web(rows.named(GUILDS[0]), columns.named(GUILDS[1]), weights, attributes)
    flipped = [(label, 1 - side, values) for label, side, values in attributes]
    return make_web(columns.named(GUILDS[0]), rows.named(GUILDS[1]), weights.T, flipped)


def _axis(what: str, text: np.ndarray, kinds: np.ndarray, options: ReadOptions) -> _Axis:
    """Join each species' label cells (genus, epithet), leaving out numbers and upper-case codes."""
    levels = [
        k
        for k in range(text.shape[1])
        if np.sum(kinds[:, k] == TEXT) * 2 > np.sum(text[:, k] != "")
    ]
    spelled = [k for k in levels if not all(cell == cell.upper() for cell in text[:, k])]
    chosen = spelled or levels or list(range(text.shape[1]))[-1:]
    names = _joined(text[:, chosen])
    if unused := [str(k + 1) for k in range(text.shape[1]) if k not in chosen]:
        across = "column" if what == "row" else "row"
        warn(f"Set aside {across} {some(unused)} of the table: numbers or codes beside the names.")
    other = {}
    for position, cells in enumerate(text):
        name = names[position] = names[position] or " ".join(filter(None, cells))
        labels = [name, *cells[kinds[position] == TEXT][:1]]
        if name in options.as_species:
            continue
        if name in options.set_aside or any(map(vocabulary.is_total, labels)):
            other[position] = ""
        elif label := vocabulary.attribute_named(name):
            other[position] = label if label not in other.values() else vocabulary.words(name)
    return _Axis(what, names, other)


def _joined(levels: np.ndarray) -> list[str]:
    """A level with gaps comes from merged cells: a genus to repeat, or a group to leave out."""
    if levels.shape[1] > 1 and not levels[:, :-1].all():
        epithets = sum(cell[:1].islower() for cell in levels[:, -1]) > len(levels) / 2
        levels = levels.copy() if epithets else levels[:, -1:]
        for row in range(1, len(levels) if epithets else 0):
            if levels[row, -1]:
                levels[row] = np.where(levels[row] == "", levels[row - 1], levels[row])
    return [" ".join(filter(None, cells)) for cells in levels]


def _drop_empty(axis: _Axis, kinds: np.ndarray) -> None:
    """A line with no numbers and no species' name is a ruler or a label, not a species."""
    for position, name in enumerate(axis.names if any(axis.names) else ()):
        if (
            (not name or vocabulary.names_a_whole_guild(name))
            and NUMBER not in kinds[position]
            and TEXT not in kinds[position]
        ):
            axis.other[position] = ""


def _find_unlabelled_total(axis: _Axis, counts: np.ndarray, options: ReadOptions) -> None:
    """A first or last line that sums the others is a total, whatever it is called."""
    species = axis.species
    if len(species) < 3 or any(vocabulary.is_total(axis.names[k]) for k in axis.other):
        return
    total = counts[species].sum(axis=0)
    for position in (species[-1], species[0]):
        line, name = counts[position], axis.names[position]
        if name in options.as_species or not line.any() or not np.allclose(2 * line, total):
            continue
        if not name and any(axis.names):
            axis.other[position] = ""
        elif np.sum(line > 1) >= 3 and line.sum() >= 15:  # too much to be a coincidence
            if not name:
                warn(
                    f"{axis.what.capitalize()} {position + 1} is the sum of the others. If it is a"
                    " total, delete it."
                )
                return
            raise NetmutError(
                f"the {axis.what} {name!r} is the sum of the others, and may be a total",
                "Name it in the set_aside option if it is a total, or in as_species if it is a"
                " species.",
            )
        return


def _corner_hint(corner: np.ndarray) -> str | None:
    """The rows' guild. The corner's last row heads their labels; its last column, the others'."""
    if not corner.size:
        return None
    hints = set(map(vocabulary.guild_in_corner, corner.flat)) - {None}
    if not hints:
        rows_only = corner[-1, :-1] if len(corner) > 1 and corner.shape[1] > 1 else corner[-1]
        hints = set(map(vocabulary.guild_named, rows_only)) - {None}
        across = set(map(vocabulary.guild_named, corner[:-1, -1])) - {None}
        if corner.shape[1] == 1 and hints == across:
            hints = set()  # one guild's word beside every header row labels the columns
        elif corner.shape[1] == 1 and not hints:
            across = set()  # a lone word could label either
        hints |= {GUILDS[guild == "plants"] for guild in across}
    if len(hints) > 1:
        warn(f"The corner cells ({some(filter(None, corner.flat))}) do not settle the orientation.")
    return hints.pop() if len(hints) == 1 else None


def _attribute_hint(rows: _Axis, columns: _Axis) -> str | None:
    """Only plants have flowers to count."""
    in_rows, in_columns = ("flowers" in axis.other.values() for axis in (rows, columns))
    return GUILDS[in_rows] if in_rows != in_columns else None
