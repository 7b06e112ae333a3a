"""Read an interaction matrix, telling species from totals and abundances."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from netmut.errors import NetmutError, counted, some, suggest_name, warn
from netmut.networks.formats.sheet import MISSING, NUMBER, TEXT, Sheet
from netmut.networks.names import vocabulary
from netmut.networks.names.spelling import spelling_map
from netmut.networks.names.taxa import profile_names
from netmut.networks.options import ReadOptions
from netmut.networks.tables.column_roles import (
    Column,
    NameSource,
    Role,
    columns_of,
    name_candidates,
)
from netmut.networks.tables.matrix_layout import LAYOUT_HINT, MatrixLayout
from netmut.networks.tables.sampling_events import select_rows
from netmut.networks.web import GUILDS, OTHER_GUILD, Web, make_web, numbered


@dataclass
class _Axis:
    """The rows or the columns: their names, and which of them are not species."""

    noun: str  # "row" or "column"
    names: list[str]
    excluded: dict[int, str]  # position -> an attribute's label, or "" for a line to drop

    @property
    def species(self) -> list[int]:
        return [k for k in range(len(self.names)) if k not in self.excluded]

    def subset(self, keep: np.ndarray) -> "_Axis":
        indices = np.flatnonzero(keep).tolist()
        excluded = {
            new: self.excluded[old] for new, old in enumerate(indices) if old in self.excluded
        }
        return _Axis(self.noun, [self.names[k] for k in indices], excluded)

    def species_names(self, guild: str) -> list[str]:
        numbers = numbered(guild, len(self.species))
        names = [self.names[k] for k in self.species]
        if any(names) and not all(names):
            warn(f"{counted(names.count(''), self.noun)} had no name and got a number.")
        return [name or number for name, number in zip(names, numbers, strict=True)]


def read_matrix(layout: MatrixLayout, options: ReadOptions, row_guild: str | None = None) -> Web:
    sheet, top, left = layout.sheet, layout.top, layout.left
    corner, headers = (
        sheet.text[:top, :left],
        [*sheet.text[top - 1]] if top else [""] * len(sheet.columns),
    )
    below = sheet.take(slice(top, None))
    labels = columns_of(headers[:left], below)
    header_rows = [
        Column(
            k,
            sheet.text[k, left - 1] if left > 1 or top > 1 and left else "",
            sheet.text[k, left:],
            sheet.kinds[k, left:],
            sheet.values[k, left:],
        )
        for k in range(top)
    ]
    rows = _read_axis("row", labels, len(below.text), options)
    columns = _read_axis("column", header_rows, len(headers) - left, options)
    body = below.take(columns=slice(left, None))
    _set_aside_traits(columns, body, options)
    occasions = [
        c
        for c in columns_of(headers, below)
        if c.position < left + 6 and vocabulary.is_occasion(c.header)
    ]
    occasions = [c for c in occasions if c.position < left or c.position - left in columns.excluded]
    if options.site_column is not None:
        occasions = columns_of(headers, below)
    groups: dict[str, tuple[str, ...]] = {}
    if occasions:
        keep, groups = select_rows(occasions, options)
        body, rows = body.take(keep), rows.subset(keep)
    elif name := next((n for n in ("site", "year") if getattr(options, n) is not None), None):
        raise NetmutError(
            f"this matrix has no column of {name}s",
            "Remove the option. If it is a long table, name its plant and pollinator columns too.",
            name,
        )
    for label in [*options.as_species, *options.set_aside]:
        if label not in rows.names + columns.names + headers:
            raise NetmutError(
                f"no row or column is called {label!r}",
                suggest_name(label, rows.names + columns.names),
            )
    _drop_empty(rows, body.kinds)
    _drop_empty(columns, body.kinds.T)
    body.take(rows.species, columns.species).check_counts(
        f"Write a count, 0 or nothing there, or name that row or column in set_aside. {LAYOUT_HINT}"
    )
    counts = np.nan_to_num(body.values)
    _find_unlabelled_total(rows, counts[:, columns.species], options)
    _find_unlabelled_total(columns, counts[rows.species].T, options)
    if missing := int(np.sum(body.kinds[rows.species][:, columns.species] == MISSING)):
        warn(f"{counted(missing, 'cell')} marked as missing (such as NA) counted as no link.")

    attributes = []
    for index, (axis, other, values) in enumerate(
        [(columns, rows, body.values.T), (rows, columns, body.values)]
    ):
        for position, label in axis.excluded.items():
            description = repr(axis.names[position]) if axis.names[position] else "that has no name"
            treatment = f'kept as the species attribute "{label}"' if label else "not a species"
            warn(f"Set aside the {axis.noun} {description}: {treatment}.")
            if label:
                attributes.append((label, index, values[position, other.species].tolist()))

    previews = [
        [axis.names[k] or f"{axis.noun} {k + 1}" for k in axis.species] for axis in (rows, columns)
    ]
    row_guild = row_guild or _guild_from_corner(corner) or _guild_from_attributes(rows, columns)
    plants_first = options.plants_first(row_guild, previews[0], previews[1], "rows")
    guilds = GUILDS if plants_first else GUILDS[::-1]
    names, pooling = zip(
        *(
            _pool_names(axis.species_names(guild), guild, stacked)
            for axis, guild, stacked in zip(
                (rows, columns), guilds, (bool(occasions), False), strict=True
            )
        ),
        strict=True,
    )
    weights = pooling[0] @ sparse.csr_array(counts[rows.species][:, columns.species]) @ pooling[1].T
    attributes = [
        (label, index if plants_first else 1 - index, _pooled_mean(pooling[index], values))
        for label, index, values in attributes
    ]
    plants, pollinators = names if plants_first else names[::-1]
    web = make_web(plants, pollinators, weights if plants_first else weights.T, attributes)
    return replace(web, groups=groups)


def _pool_names(names: list[str], guild: str, stacked: bool) -> tuple[list[str], sparse.csr_array]:
    """The species, and a matrix that adds up the lines of each.

    Spellings of one name are one species. An exact repeat is another, unless sites are stacked.
    """
    spelling, seen = spelling_map(names, guild), Counter[str]()
    keys = []
    for name in names:
        keys.append((spelling[name], 0 if stacked else seen[name]))
        seen[name] += 1
    position = {key: k for k, key in enumerate(dict.fromkeys(keys))}
    cells = ([position[key] for key in keys], np.arange(len(keys)))
    return [name for name, _ in position], sparse.csr_array(
        (np.ones(len(keys)), cells), shape=(len(position), len(keys))
    )


def _pooled_mean(pooling: sparse.csr_array, values: list[float]) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return pooling @ np.nan_to_num(values) / (pooling @ np.isfinite(values))


def _set_aside_traits(columns: _Axis, body: Sheet, options: ReadOptions) -> None:
    """Notes and measurements are no species, and a table of nothing else is no network."""
    text, numbers = ((body.kinds == kind).sum(axis=0) for kind in (TEXT, NUMBER))
    candidates = [k for k in columns.species if columns.names[k] not in options.as_species]
    traits = [
        k
        for k in candidates
        if vocabulary.is_measurement(columns.names[k]) and not _is_taxon(columns.names[k])
    ]
    if len(traits) > len(candidates) / 2 or (
        traits
        and not profile_names(columns.names[k] for k in candidates if k not in traits).like_species
        and len(traits) >= len(candidates) / 3
    ):
        raise NetmutError(
            f"its columns ({some(columns.names[k] for k in traits)}) are measurements, not"
            " pollinators or plants: this is a table of traits, and no network",
            "Give the file of visits. If these are species after all, name them in as_species.",
        )
    for k in candidates:
        name = columns.names[k]
        is_metadata = (vocabulary.is_note(name) or vocabulary.is_occasion(name)) and not _is_taxon(
            name
        )
        if k in traits:
            columns.excluded[k] = vocabulary.words(name).replace(" ", "_")
        elif (text[k] and not numbers[k] and not _is_taxon(name) and numbers.any()) or (
            is_metadata and (not numbers[k] or len(name.split()) == 1 and name.isalpha())
        ):
            columns.excluded[k] = ""


def _is_taxon(name: str) -> bool:
    profile = profile_names([name])
    return bool(
        profile.plant
        or profile.visitor
        or (
            profile.binomial
            and not vocabulary.is_measurement(name.split()[0].split("_")[0])
            and not re.search(
                r"[ _.]([cm]m|[mu]l|mg|length|width|height|size|mass|depth|volume)\b", name
            )
        )
    )


def _species_levels(levels: list[Column]) -> NameSource | None:
    """The level, or the genus and epithet, that names species beyond doubt."""
    candidates = [names for names in name_candidates(levels) if names.profile.like_species]
    candidates = [names for names in candidates if names.profile.binomial >= 0.5]
    if not candidates:
        return None
    best = max(candidates, key=lambda names: len(set(names.cells)))
    last = best.columns[-1].position
    # A subspecies or a number may follow in a level of its own, and tell names apart.
    suffixes = [
        c
        for c in levels[last + 1 : last + 2]
        if c.role is Role.NAME
        and c.profile.epithet > 0.8
        and len(set(best.cells)) < len(best.cells)
        and not c.header
    ]
    return NameSource((*best.columns, *suffixes))


def _read_axis(noun: str, levels: list[Column], size: int, options: ReadOptions) -> _Axis:
    """Name each line from its label cells, leaving out numbers, codes, families and notes."""
    text, kinds = (
        np.array([getattr(c, part) for c in levels]).reshape(len(levels), size).T
        for part in ("text", "kinds")
    )
    if best := _species_levels(levels) if levels[1:] else None:
        chosen, names = [column.position for column in best.columns], list(best.cells)
    else:
        textual = [c for c in levels if np.sum(c.kinds == TEXT) * 2 > np.sum(c.text != "")]
        textual = [c for c in textual if c.role is Role.NAME] or textual
        mixed_case = [c for c in textual if not all(cell == cell.upper() for cell in c.text)]
        chosen = [column.position for column in mixed_case or textual or levels[-1:]]
        names = _join_levels(text[:, chosen])
    if unused := [c.header or str(c.position + 1) for c in levels if c.position not in chosen]:
        level_noun = "column" if noun == "row" else "row"
        warn(f"The {level_noun} {some(unused)} of the table is no part of the species' names.")
    excluded = {}
    for position, cells in enumerate(text):
        name = names[position] = names[position] or " ".join(filter(None, cells))
        labels = [name, *cells[kinds[position] == TEXT][:1]]
        if name in options.as_species:
            continue
        if (
            name in options.set_aside
            or any(map(vocabulary.is_total, labels))
            or (vocabulary.is_placeholder(name) and name != "0")
        ):
            excluded[position] = ""
        elif label := vocabulary.attribute_named(name):
            excluded[position] = label if label not in excluded.values() else vocabulary.words(name)
    return _Axis(noun, names, excluded)


def _join_levels(levels: np.ndarray) -> list[str]:
    """A level with gaps comes from merged cells: a genus to repeat, or a group to leave out."""
    if levels.shape[1] > 1 and not levels[:, :-1].all():
        has_epithets = sum(cell[:1].islower() for cell in levels[:, -1]) > len(levels) / 2
        levels = levels.copy() if has_epithets else levels[:, -1:]
        for row in range(1, len(levels) if has_epithets else 0):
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
            axis.excluded[position] = ""


def _find_unlabelled_total(axis: _Axis, counts: np.ndarray, options: ReadOptions) -> None:
    """A first or last line that sums the others is a total, whatever it is called."""
    species = axis.species
    if len(species) < 3 or any(vocabulary.is_total(axis.names[k]) for k in axis.excluded):
        return
    total = counts[species].sum(axis=0)
    for position in (species[-1], species[0]):
        line, name = counts[position], axis.names[position]
        if name in options.as_species or not line.any() or not np.allclose(2 * line, total):
            continue
        if not name and any(axis.names):
            axis.excluded[position] = ""
        elif np.sum(line > 1) >= 3 and line.sum() >= 15:  # too much to be a coincidence
            if not name:
                warn(
                    f"{axis.noun.capitalize()} {position + 1} is the sum of the others. If it is a"
                    " total, delete it."
                )
                return
            raise NetmutError(
                f"the {axis.noun} {name!r} is the sum of the others, and may be a total",
                "Name it in the set_aside option if it is a total, or in as_species if it is a"
                " species.",
            )
        return


def _guild_from_corner(corner: np.ndarray) -> str | None:
    """The rows' guild. The corner's last row heads their labels; its last column, the others'."""
    if not corner.size:
        return None
    guilds = set(map(vocabulary.guild_in_corner, corner.flat)) - {None}
    if not guilds:
        rows_only = corner[-1, :-1] if len(corner) > 1 and corner.shape[1] > 1 else corner[-1]
        guilds = set(map(vocabulary.guild_named, rows_only)) - {None}
        column_guilds = set(map(vocabulary.guild_named, corner[:-1, -1])) - {None}
        if corner.shape[1] == 1 and guilds == column_guilds:
            guilds = set()  # one guild's word beside every header row labels the columns
        elif corner.shape[1] == 1 and not guilds:
            column_guilds = set()  # a lone word could label either
        guilds |= {OTHER_GUILD[guild] for guild in column_guilds if guild}
    if len(guilds) > 1:
        warn(f"The corner cells ({some(filter(None, corner.flat))}) do not settle the orientation.")
    return guilds.pop() if len(guilds) == 1 else None


def _guild_from_attributes(rows: _Axis, columns: _Axis) -> str | None:
    """Only plants have flowers to count."""
    in_rows, in_columns = ("flowers" in axis.excluded.values() for axis in (rows, columns))
    if in_rows == in_columns:
        return None
    return "pollinators" if in_rows else "plants"
