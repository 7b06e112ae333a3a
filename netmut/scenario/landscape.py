"""The patches that a scenario lists, reads from a table, or takes from its visit file."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import JsonValue

from netmut.errors import (
    NetmutError,
    caution,
    collecting_notes,
    discarding_notes,
    located,
    some,
    suggest_name,
    warn,
)
from netmut.files import PathLike, clean_name
from netmut.networks.options import ReadOptions, TableOptions, as_strings
from netmut.networks.sites.coordinates import (
    Axis,
    check_positions,
    great_circle_distances,
    parse_angle,
)
from netmut.networks.sites.site_table import (
    Site,
    SiteColumns,
    SiteTable,
    read_site_table,
    site_key,
)
from netmut.networks.sites.site_webs import Survey, pool_sites, read_sites, without_strangers
from netmut.networks.web import Web
from netmut.scenario.network import existing_file, inline_network, scenario_web
from netmut.scenario.patches import MAX_PATCHES, Patch, PatchSource, PatchTable
from netmut.scenario.values import Network, NetworkFile
from netmut.validation import to_builtin

if TYPE_CHECKING:
    import pandas as pd

_MAX_KILOMETRES = 20_000  # half way round the Earth


@dataclass(frozen=True, eq=False)
class Landscape:
    names: tuple[str, ...]
    areas: np.ndarray  # in hectares
    positions: np.ndarray | None  # (patch, 2): x and y in km, or latitude and longitude
    is_geographic: bool = False
    web: Web | None = None  # of all patches together
    # Empty if they all have that one. Otherwise each one's own, or None if nothing was recorded.
    webs: tuple[Web | None, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def axes(self) -> tuple[str, str]:
        return ("latitude", "longitude") if self.is_geographic else ("x", "y")

    @cached_property
    def distances(self) -> np.ndarray:
        """(patch, patch), in km. Without coordinates, all are 0."""
        if self.positions is None:
            return np.zeros((len(self.names),) * 2)
        if self.is_geographic:
            return great_circle_distances(self.positions, self.positions)
        return np.hypot(*(np.subtract.outer(axis, axis) for axis in self.positions.T))

    @cached_property
    def neighbours(self) -> np.ndarray:
        """(patch, rank): the other patches, nearest first."""
        own_first = self.distances - np.eye(len(self.names))
        return np.argsort(own_first, axis=1, kind="stable")[:, 1:]

    @cached_property
    def _indexes(self) -> dict[str, int]:
        loose = {site_key(name): index for index, name in enumerate(self.names)}
        return loose | {name: index for index, name in enumerate(self.names)}

    def with_areas(self, areas: np.ndarray) -> "Landscape":
        return self if np.array_equal(areas, self.areas) else replace(self, areas=areas)

    def find(self, name: str) -> int | None:
        name = clean_name(name)
        return self._indexes.get(name, self._indexes.get(site_key(name)))

    def index_of(self, name: str) -> int:
        if (index := self.find(name)) is None:
            raise NetmutError(f"unknown patch {name!r}", suggest_name(name, self.names))
        return index

    def mask(self, names: Iterable[str] | None) -> np.ndarray:
        """Of the named patches, or with None of them all."""
        mask = np.full(len(self.names), names is None)
        mask[[self.index_of(name) for name in names or ()]] = True
        return mask

    def check_has_positions(self, purpose: str) -> None:
        if self.positions is None and len(self.names) > 1:
            raise NetmutError(
                f"{purpose} needs the position of every patch",
                'Give each x and y, or latitude and longitude, in a list or as {"file": ...} under'
                " patches.",
            )

    def as_list(self) -> list[dict[str, JsonValue]]:
        """As a scenario lists them, with no file to read."""
        patches = []
        for index, name in enumerate(self.names):
            patch: dict[str, JsonValue] = {"name": name, "area": float(self.areas[index])}
            if self.positions is not None:
                patch |= dict(zip(self.axes, self.positions[index].tolist(), strict=True))
            if self.webs and (web := self.webs[index]):
                patch["network"] = to_builtin(inline_network(without_strangers(web)))
            patches.append(patch)
        return patches


def takes_all_sites(patches: PatchSource) -> bool:
    return patches == "sites" or (isinstance(patches, PatchTable) and patches.file is None)


def read_survey(network: Network | None, patches: PatchSource, folder: Path) -> Survey:
    """A scenario's network, with each of its sites if it has any."""
    if isinstance(network, NetworkFile):
        path = existing_file(network.file, folder)
        if survey := sites_if_any(path, network, patches):
            if network.null_model:
                raise NetmutError(
                    "shuffling would mix up the sites, which are patches here",
                    "Remove it.",
                    "null_model",
                )
            return survey
    return Survey(network and scenario_web(network, folder), {})


def sites_if_any(source: object, options: ReadOptions, patches: PatchSource) -> Survey | None:
    try:
        with discarding_notes():
            survey = read_sites(source, options)
    except NetmutError as error:
        if takes_all_sites(patches):
            if as_strings(options.sheet)[1:] and error.place.endswith("site"):
                error.mend += ' If each sheet is a site, list the patches, each with its "network".'
            raise
        return None  # reading it whole will show any other fault
    for note in survey.whole.notes if survey.whole else ():
        warn(note)
    return survey


def sites_as_patches(
    source: object, options: ReadOptions, needs_positions: bool = False
) -> Landscape:
    """Of a visit file that is given without a scenario."""
    if not (isinstance(source, str | os.PathLike) or hasattr(source, "columns")):
        raise NetmutError("this network has no sites", "Give a table of visits with a site column.")
    survey = sites_if_any(source, options, "sites")
    assert survey
    visits = (source, options)
    try:
        return read_landscape("sites", survey, visits, Path.cwd())
    except NetmutError as error:
        if needs_positions:
            raise
        landscape = read_landscape(PatchTable(latitude="none"), survey, visits, Path.cwd())
        warn(f"The sites' coordinates are not needed, and were left unread: {error.cause}.")
        return landscape


def read_landscape(
    patches: PatchSource,
    survey: Survey,
    visits: "tuple[PathLike | pd.DataFrame, TableOptions] | None",
    folder: Path,
) -> Landscape:
    """`visits` is the table that `survey` came from, and how to open it."""
    with collecting_notes() as notes:
        webs: dict[str, Web] = {}
        if isinstance(patches, list):
            table, webs = _listed(patches), _own_webs(patches, folder)
        elif takes_all_sites(patches):
            table = _of_visit_file(patches, survey, visits)
        else:
            with located(file=(path := existing_file(patches.file, folder))):
                table = read_site_table(path, patches, survey.sites)
        if survey.sites and not set(table.sites) <= set(webs):
            webs = _matched_webs([name for name in table.sites if name not in webs], survey) | webs
        landscape = _with_webs(_placed(table), webs, survey.whole)
    return replace(landscape, notes=tuple(notes))


def _listed(patches: Sequence[Patch]) -> SiteTable:
    counts = Counter(site_key(patch.name) for patch in patches)
    if repeated := [patch.name for patch in patches if counts[site_key(patch.name)] > 1]:
        raise NetmutError(f"two patches are called {repeated[0]!r}", "Give each its own name.")
    if len({patch.x is None for patch in patches if (patch.x, patch.latitude) != (None, None)}) > 1:
        raise NetmutError("some have x and y, and others latitude and longitude", "Use one kind.")
    sites, angles = {}, {}
    for patch in patches:
        position = None if patch.x is None or patch.y is None else (patch.x, patch.y)
        if patch.latitude is not None and patch.longitude is not None:
            with located(patch.name):
                position = angles[patch.name] = (
                    _degrees(patch.latitude, "latitude"),
                    _degrees(patch.longitude, "longitude"),
                )
        sites[patch.name] = Site(position, patch.area)
    if angles:
        check_positions(list(angles), np.array(list(angles.values())))
    return SiteTable(sites, is_geographic=bool(angles))


def _degrees(angle: float | str, axis: Axis) -> float:
    return parse_angle(angle, axis) if isinstance(angle, str) else angle


def _own_webs(patches: Sequence[Patch], folder: Path) -> dict[str, Web]:
    webs = {}
    for patch in patches:
        if patch.network:
            with located(f"{patch.name}.network"):
                webs[patch.name] = scenario_web(patch.network, folder)
    return webs


def _of_visit_file(
    patches: PatchSource,
    survey: Survey,
    visits: "tuple[PathLike | pd.DataFrame, TableOptions] | None",
) -> SiteTable:
    if not (survey.sites and visits):
        raise NetmutError(
            "the scenario has no visit file with sites",
            "Name one under network, or list the patches.",
        )
    source, reading = visits
    options = reading.model_dump(include=set(TableOptions.model_fields))
    if isinstance(patches, PatchTable):
        options |= patches.model_dump(exclude={"file"}, exclude_none=True)
    with located(file=source if isinstance(source, str | Path) else None):
        table = read_site_table(source, SiteColumns(**options), survey.sites, holds_visits=True)
    sites = {name: table.sites.get(name, Site(None, None)) for name in survey.sites}
    return table._replace(sites=sites)


def _matched_webs(names: Sequence[str], survey: Survey) -> dict[str, Web]:
    """The records of the visit file's sites, under the names of their patches."""
    sites = {site_key(site): site for site in survey.sites}
    matched = {name: name if name in survey.sites else sites.get(site_key(name)) for name in names}
    webs = {name: survey.sites[site] for name, site in matched.items() if site}
    unlisted = [site for site in survey.sites if site not in matched.values()]
    if not webs:
        if len(sites) > 1:
            caution(
                f"No patch is named after a site of the visit file ({some(unlisted, 3)}), so every"
                " patch has the network of all sites together."
            )
        return {}
    if unlisted and (strays := [name for name in names if name not in webs]):
        raise NetmutError(
            f"{strays[0]!r} is no site of the visit file, and its site {unlisted[0]!r} is no patch",
            f'{suggest_name(strays[0], unlisted)} To leave sites out, list the others under "site"'
            " in the network.",
        )
    if unlisted:
        warn(f"Left out, since they are not among the patches: the sites {some(unlisted)}.")
    return webs


def _placed(table: SiteTable) -> Landscape:
    names, sites = tuple(table.sites), table.sites.values()
    if len(names) > MAX_PATCHES:
        cause = f"{len(names):,} patches are over the limit of {MAX_PATCHES:,}"
        raise NetmutError(cause, "Merge those that lie close together.")
    if "*" in names:
        raise NetmutError('"*" stands for all other patches', "Give that one another name.")
    areas = np.array([1.0 if site.area is None else site.area for site in sites])
    if not areas.any():
        raise NetmutError("every patch has an area of 0", "Give some of them an area.")
    if unplaced := [name for name, site in table.sites.items() if site.position is None]:
        if len(unplaced) < len(names):
            warn(f"No coordinates are used, because there are none for {some(unplaced)}.")
        return Landscape(names, areas, None)
    positions = np.array([site.position for site in sites], dtype=float)
    if not table.is_geographic:
        _check_kilometres(positions)
    return Landscape(names, areas, positions, table.is_geographic)


def _check_kilometres(positions: np.ndarray) -> None:
    if (largest := np.abs(positions).max()) > _MAX_KILOMETRES:
        raise NetmutError(
            f"x and y are in km, and {largest:,.0f} looks like metres in a projection such as UTM",
            "Divide them by 1,000, or give latitude and longitude.",
        )
    if 5 < largest <= 180 and 0 < np.ptp(positions, axis=0).max() < 0.5:
        caution(
            "x and y were read as km, which puts all patches within 1 km. If they are degrees, call"
            " them longitude and latitude."
        )


def _with_webs(landscape: Landscape, webs: dict[str, Web], whole: Web | None) -> Landscape:
    if not webs:
        return replace(landscape, web=whole)
    if empty := [name for name in landscape.names if not (name in webs and webs[name].weights.nnz)]:
        warn(f"No visit was recorded in {some(empty)}: it starts empty, unless initial names it.")
    names = [name for name in landscape.names if name in webs]
    pooled, aligned = pool_sites([webs[name] for name in names], whole)
    by_name = dict(zip(names, aligned, strict=True))
    return replace(landscape, web=pooled, webs=tuple(map(by_name.get, landscape.names)))
