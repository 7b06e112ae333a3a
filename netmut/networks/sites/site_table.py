"""Read each site's position and area, from a table of sites or from the columns of a visit file."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal, NamedTuple, cast

import numpy as np
from pydantic import Field

from netmut.errors import NetmutError, caution, clipped, located, some, warn
from netmut.files import PathLike
from netmut.networks.formats.sheet import NUMBER, TEXT
from netmut.networks.names.vocabulary import is_total_over_sites, words
from netmut.networks.options import Label, TableOptions
from netmut.networks.sites.coordinates import (
    Axis,
    check_positions,
    great_circle_distances,
    parse_angle,
)
from netmut.networks.species_table import SpeciesTable, open_species_tables
from netmut.networks.tables.column_roles import Column, columns_of

if TYPE_CHECKING:
    import pandas as pd

AreaUnit = Literal["ha", "m2", "km2", "acres"]
_HECTARES = {"ha": 1.0, "acres": 0.40468564224, "m2": 1e-4, "km2": 100.0}
_UNITS: dict[AreaUnit, str] = {
    "km2": r"\b(km 2|sq(uare)? ?(km|kilomet\w+))\b",
    "m2": r"\b(m 2|sq(uare)? ?(m|met(er|re)s?))\b",
    "ha": r"\b(ha|hectares?)\b",
    "acres": r"\b(ac|acres?)\b",
}
_OTHER_UNITS = r"\b(sq ?)?(ft|feet|foot|yds?|yards?|mi|miles?|[cdk]?m|ares?|px|pixels?|percent)\b"
_AREA = "area|flache|superficie"
_OWNER = r"((site|patch|plot|habitat|fragment|decimal|gps|coord\w*) )?"
_SIZE = rf"size (in )?({'|'.join(_UNITS.values())})"
_HEADERS = {
    "latitude": rf"{_OWNER}(lat|latitude|latitud|breitengrad)\b.*",
    "longitude": rf"{_OWNER}(lon|long|lng|longitude|longitud|langengrad)\b.*",
    "x": rf"{_OWNER}(utm )?(x|easting)( (km|m|utm|coord\w*))*",
    "y": rf"{_OWNER}(utm )?(y|northing)( (km|m|utm|coord\w*))*",
    # The area that was sampled is not the area of the habitat.
    "area": rf"(?!.*sampl)({_OWNER}({_AREA}|hectares|ha|acres|{_SIZE})|(patch|fragment) size)\b.*",
}
_NAME_HEADER = r"((site|patch|plot|locality|location|fragment)( (name|id|code))?|name|id)"
_MAX_HECTARES = 2000  # a median beyond it suggests square metres
_MAX_SPREAD = 50.0  # km, between the rows of one site


class SiteColumns(TableOptions):
    """A column goes by its name or its number from 1, and "none" leaves it unread."""

    name_column: Label | None = Field(None, description="The column that names each patch.")
    latitude: Label | None = None
    longitude: Label | None = None
    x: Label | None = Field(None, description="In km, in place of latitude and longitude.")
    y: Label | None = None
    area: Label | None = None
    area_unit: AreaUnit | None = Field(None, description="By default the header's, or ha.")


class Site(NamedTuple):
    position: tuple[float, float] | None  # latitude and longitude, or x and y in km
    area: float | None  # in hectares


class SiteTable(NamedTuple):
    sites: dict[str, Site]
    is_geographic: bool


def site_key(name: str) -> str:
    """The same for names that differ only in case, or in spaces for underscores."""
    return " ".join(name.casefold().replace("_", " ").split())


def read_site_table(
    source: "PathLike | pd.DataFrame",
    options: SiteColumns,
    known: Collection[str] = (),
    holds_visits: bool = False,
) -> SiteTable:
    """`known` sites help to find the column of names. A visit file has many rows for each."""
    tables = [_from_its_last_header(table, holds_visits) for table in _open(source, options)]
    table = max(tables, key=lambda each: len(_columns(each, SiteColumns(), holds_visits)))
    columns = _columns(table, options, holds_visits)
    axes = _axes(columns)
    if holds_visits and not columns:
        return SiteTable({}, False)
    if "area" not in columns and not (holds_visits or options.area):
        warn('No column was read as the areas, so each patch has 1 ha. "area" can name one.')
    names = _name_column(table, options, columns.values(), known)
    rows = _rows_by_site(table, names, known if holds_visits else None)
    with _optional("latitude", holds_visits):
        positions = _positions(table, rows, {axis: columns[axis] for axis in axes})
    areas = {}
    if "area" in columns:
        with _optional("area", holds_visits):
            areas = _areas(table, rows, columns["area"], options, holds_visits)
    sites = {name: Site(positions.get(name), areas.get(name)) for name in rows}
    return SiteTable(sites, is_geographic="latitude" in axes)


@contextmanager
def _optional(key: str, holds_visits: bool) -> Iterator[None]:
    """A visit file can be used without the column, so an error in it says how."""
    try:
        yield
    except NetmutError as error:
        if holds_visits:
            error.mend += (
                f' To leave it unread, a scenario can have "patches": {{"{key}": "none"}}.'
            )
        raise


def _open(source: "PathLike | pd.DataFrame", options: SiteColumns) -> list[SpeciesTable]:
    """47,123 may be a count of thousands elsewhere, but as a latitude it has a decimal comma."""
    try:
        return list(open_species_tables(source, options).values())
    except NetmutError as error:
        if options.decimal or "decimal option" not in error.mend:
            raise
        for mark in ",.":
            tables = open_species_tables(source, options.model_copy(update={"decimal": mark}))
            for table in tables.values():
                latitude = _columns(table, options, holds_visits=False).get("latitude")
                if latitude and any(mark in cell for cell in latitude.text):
                    return [table]
        raise


def _from_its_last_header(table: SpeciesTable, holds_visits: bool) -> SpeciesTable:
    """A first row may only group the columns, which the second then names."""
    if len(table.body.lines) < 2 or np.any(table.body.kinds[0] == NUMBER):
        return table
    header, body = list(table.body.text[0]), table.body.take(slice(1, None))
    lower = SpeciesTable(header, body, columns_of(header, body))
    above, below = (len(_columns(each, SiteColumns(), holds_visits)) for each in (table, lower))
    # One match in a visit file is more likely a site called Long Meadow.
    return lower if below > max(above, int(holds_visits)) else table


def _columns(table: SpeciesTable, options: SiteColumns, holds_visits: bool) -> dict[str, Column]:
    columns = {}
    for key, pattern in _HEADERS.items():
        wanted = getattr(options, key)
        if wanted is None:
            alike = [each for each in table.columns if re.fullmatch(pattern, words(each.header))]
            if key == "area":
                alike = [each for each in alike if _holds_areas(each, holds_visits)]
            else:
                alike = [each for each in alike if _may_hold_positions(each)]
            # R calls its row numbers X, and a plant may have a position within its plot.
            if alike and not (holds_visits and key in ("x", "y")):
                columns[key] = alike[0]
        elif wanted != "none":
            columns[key] = table.column(wanted, key)
    for pair in (("latitude", "longitude"), ("x", "y")):
        if "none" in [getattr(options, key) for key in pair]:
            columns = {key: column for key, column in columns.items() if key not in pair}
    if options.x not in (None, "none"):
        columns = {k: c for k, c in columns.items() if k not in ("latitude", "longitude")}
    return columns


def _holds_areas(column: Column, holds_visits: bool) -> bool:
    """One called Area may hold names, and in a visit file a plot is what was sampled."""
    if holds_visits and words(column.header).startswith("plot"):
        return False
    has_unit = (cell[:1].isdigit() and _unit_in(cell) for cell in set(column.text))
    return bool(np.any(column.kinds == NUMBER) or any(has_unit))


def _may_hold_positions(column: Column) -> bool:
    """Unlike "Lat. name" or "Long term treatment"."""
    has_digits = any(re.search(r"\d", cell) for cell in set(column.text))
    return has_digits or " " not in words(column.header)


def _unit_in(text: str) -> AreaUnit | None:
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, words(text))), None)


def _axes(columns: dict[str, Column]) -> tuple[str, ...]:
    for pair in (("latitude", "longitude"), ("x", "y")):
        if all(key in columns for key in pair):
            return pair
    for key, other in (("latitude", "longitude"), ("longitude", "latitude"), ("y", "x")):
        if key in columns:
            raise NetmutError(
                f"the table has a column for {key}, and none for {other}",
                f'Name it with "{other}", or set "{key}" to "none".',
            )
    return ()


def _name_column(
    table: SpeciesTable, options: SiteColumns, used: Collection[Column], known: Collection[str]
) -> Column:
    if options.name_column is not None:
        return table.column(options.name_column, "name_column")
    keys, taken = set(map(site_key, known)), {column.position for column in used}

    def evidence(column: Column) -> tuple[int, bool, bool]:
        matches = len(keys.intersection(map(site_key, set(column.text))))
        is_named = bool(re.fullmatch(_NAME_HEADER, words(column.header)))
        return matches, is_named, bool(np.any(column.kinds == TEXT))

    candidates = [column for column in table.columns if column.position not in taken]
    if not (candidates and any(evidence(best := max(candidates, key=evidence)))):
        raise NetmutError("no column names the patches", 'Add one, or give "name_column".')
    return best


def _rows_by_site(
    table: SpeciesTable, names: Column, only: Collection[str] | None
) -> dict[str, list[int]]:
    """Under the first spelling of each name. Without `only`, every row must have a name."""
    rows: dict[str, list[int]] = {}
    spellings = {site_key(name): name for name in only or ()}
    for row, name in enumerate(names.text):
        if only is not None and site_key(name) not in spellings:
            continue
        if not name:
            place = table.body.place(row, names.position)
            raise NetmutError("this patch has no name", "Give it one, or remove the row.", place)
        rows.setdefault(spellings.setdefault(site_key(name), name), []).append(row)
    for name in [name for name in rows if only is None and is_total_over_sites(name)]:
        warn(f"Set aside the row {clipped(name)!r} of the table of patches.")
        del rows[name]
    if not rows and only is None:
        raise NetmutError("the table lists no patches", "Add a row for each.")
    return rows


def _positions(
    table: SpeciesTable, rows: dict[str, list[int]], columns: dict[str, Column]
) -> dict[str, tuple[float, float]]:
    """A site with several positions lies at their mean."""
    if not columns:
        return {}
    is_geographic, used = "latitude" in columns, np.concatenate([[], *rows.values()]).astype(int)
    values = np.full((len(table.body.lines), 2), np.nan)
    for index, (axis, column) in enumerate(columns.items()):
        if is_geographic:
            values[used, index] = _angles(table, column, used, cast(Axis, axis))
        else:
            values[used, index] = _kilometres(table, column, used)
    points = {
        name: np.unique(values[own][~np.isnan(values[own]).any(axis=1)], axis=0)
        for name, own in rows.items()
    }
    points = {name: own for name, own in points.items() if len(own)}
    if is_geographic and points:
        owners = [name for name, own in points.items() for _ in own]
        check_positions(owners, np.vstack(list(points.values())))
        for name, own in points.items():
            if (spread := great_circle_distances(own, own[:1]).max()) > _MAX_SPREAD:
                cause = f"the rows of {clipped(name)} lie {spread:,.0f} km apart"
                raise NetmutError(cause, "Correct its coordinates.")
    if several := [name for name, own in points.items() if len(own) > 1]:
        warn(f"A site with several positions was placed at their mean: {some(several)}.")
    return {name: (own[:, 0].mean(), own[:, 1].mean()) for name, own in points.items()}


def _angles(table: SpeciesTable, column: Column, rows: np.ndarray, axis: Axis) -> list[float]:
    angles: dict[str, float] = {}
    for row in rows[np.isin(column.kinds[rows], (NUMBER, TEXT))]:
        if (text := column.text[row]) not in angles:
            with located(table.body.place(row, column.position)):
                angles[text] = parse_angle(text, axis)
    return [angles.get(text, np.nan) for text in column.text[rows]]


def _kilometres(table: SpeciesTable, column: Column, rows: np.ndarray) -> np.ndarray:
    header = words(column.header).split()
    if "km" not in header and {"utm", "easting", "northing"}.intersection(header):
        raise NetmutError(
            f"the column {clipped(column.header)!r} holds projected coordinates",
            "Give latitude and longitude, or divide metres by 1,000 and call the columns x and y.",
        )
    return table.numbers(column, rows) / (1000 if "m" in header else 1)


def _areas(
    table: SpeciesTable,
    rows: dict[str, list[int]],
    column: Column,
    options: SiteColumns,
    holds_visits: bool,
) -> dict[str, float]:
    header = clipped(column.header)
    unit = options.area_unit or _unit_in(column.header)
    if holds_visits and options.area is None:
        if unit is None:
            warn(
                f"The column {header!r} was not read as the area of each site. To use it, give"
                f" one of the units {some(_HECTARES)} in its header."
            )
            return {}
        warn(f"The area of each site was read from the column {header!r}.")
    if unit is None and (re.search(_OTHER_UNITS, words(column.header)) or "%" in column.header):
        raise NetmutError(
            f"the unit of the column {header!r} is not known",
            f"Convert it to one of {some(_HECTARES)}, and name that in the header.",
        )
    areas = {}
    for name, own in rows.items():
        numbers = table.numbers(column, np.array(own))
        distinct = np.unique(numbers[~np.isnan(numbers)])
        place = table.body.place(own[0], column.position)
        if len(distinct) > 1:
            cause = f"{clipped(name)} has several areas ({some(map('{:g}'.format, distinct), 3)})"
            raise NetmutError(cause, "Give each site one area.", place)
        if not len(distinct):
            hint = 'Add it, or set "area" to "none".'
            raise NetmutError(f"{clipped(name)} has no area", hint, place)
        if distinct[0] < 0:
            raise NetmutError(f"the area of {clipped(name)} is negative", "Correct it.", place)
        areas[name] = float(distinct[0]) * _HECTARES[unit or "ha"]
    if unit is None and (median := np.median(list(areas.values()))) > _MAX_HECTARES:
        caution(
            f"The column {header!r} was read as hectares, with a median of {median:,.0f}. If it"
            ' holds square metres, set "area_unit" to "m2".'
        )
    return areas
