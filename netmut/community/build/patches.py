"""Build the community of each patch on its own, and join them."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from netmut.community.build.completing import completed
from netmut.community.build.equations import guild_key
from netmut.community.build.parameters import GuildIndex
from netmut.community.community import Community, Patches
from netmut.community.joining import map_parts, with_parts
from netmut.errors import NetmutError, collecting_notes, counted, located, quietly, warn
from netmut.files import clean_name
from netmut.networks.sites.site_webs import with_regional_means
from netmut.networks.web import Web
from netmut.scenario.by_patch import OTHERS, Path, entry_keys, values_by_patch, with_entries
from netmut.scenario.landscape import Landscape
from netmut.scenario.patches import NO_PATCHES_HINT, Dispersal
from netmut.scenario.schema import Scenario, loaded
from netmut.scenario.values import ByPatch

MAX_CELLS = 2_000_000  # species times patches
Indexes = dict[str, GuildIndex]


def check_patch_inputs(scenario: Scenario) -> None:
    """Refuse dispersal and values by patch where there are no patches."""
    if scenario.patches:
        return
    places = [".".join(path) for path in values_by_patch(scenario)]
    for name, guild in loaded(scenario).guilds.items():
        if isinstance(guild.dispersal, Dispersal):
            places.append(f"{guild_key(name)}.dispersal")
    if places:
        raise NetmutError("this scenario has no patches", NO_PATCHES_HINT, places[0])


def build_in_patches(
    scenario: Scenario, indexes: Indexes, build: Callable[[Scenario, Indexes], Community]
) -> Community:
    """`build` gives the residents of one place."""
    landscape = loaded(scenario).landscape
    assert landscape
    _check_size(indexes, landscape)
    matrices, choices = _dispersal_matrices(scenario, landscape), _choices(scenario, landscape)
    local_indexes = _local_indexes(indexes, landscape)
    with quietly(), collecting_notes(apart=True) as notes:
        built: dict[Hashable, Community] = {}
        residents = []
        for patch in range(-1, len(landscape.names)):  # the pooled network has the clearest errors
            own, keys = local_indexes[patch], {path: each[patch] for path, each in choices.items()}
            if (identity := (id(own), *keys.values())) not in built:
                with _naming_entries(keys):
                    built[identity] = build(with_entries(scenario, keys), own)
            residents.append(built[identity])
        residents = [*residents[1:], residents[0]]
        unrecorded = _unrecorded(residents[-1], landscape)
        starts_empty = _starts_empty(scenario, residents[-1], landscape, unrecorded)
        absent = dict(zip(map(id, residents), unrecorded.T, strict=False))
        regional, names = _regional_traits(residents, starts_empty), np.array(residents[-1].names)

        def complete(part: Community) -> Community:
            strangers = set(names[absent.get(id(part), [])])
            if part.calibration:
                part = replace(part, calibration=replace(part.calibration, regional=regional))
            return completed(part, scenario, strangers)

        parts = map_parts(complete, residents)
    for note in dict.fromkeys(notes):
        warn(note)
    pooled, is_count = parts[-1], scenario.run.counts_individuals
    masks = _with_newcomers(pooled, unrecorded, starts_empty)
    patches = Patches(landscape, tuple(parts), *masks, matrices, is_count, pooled)
    community = with_parts(replace(pooled, patches=patches), parts)
    _note_rounding(community)
    return community


def _check_size(indexes: Indexes, landscape: Landscape) -> None:
    species, patches = sum(len(index.names) for index in indexes.values()), len(landscape.names)
    if species * patches > MAX_CELLS:
        raise NetmutError(
            f"{species:,} species in {patches:,} patches are over the limit of {MAX_CELLS:,}"
            " populations",
            "Merge the patches that lie close together.",
            "patches",
        )


def _choices(scenario: Scenario, landscape: Landscape) -> dict[Path, list[str]]:
    """For each value by patch: the key of each patch's entry, and then of the pooled network's."""
    choices = {}
    for path, value in values_by_patch(scenario).items():
        with located(".".join(path)):
            keys = entry_keys(value, landscape)
        choices[path] = [*keys, OTHERS if OTHERS in keys else keys[0]]
    return choices


@contextmanager
def _naming_entries(keys: dict[Path, str]) -> Iterator[None]:
    """An error in a value by patch names the patch."""
    try:
        yield
    except NetmutError as error:
        for path, key in keys.items():
            place = ".".join(path)
            if f"{error.place}.".startswith(f"{place}."):
                error.place = f"{place}.patches.{key}{error.place.removeprefix(place)}"
        raise


def _local_indexes(indexes: Indexes, landscape: Landscape) -> list[Indexes]:
    """For each patch, and then for the pooled network."""
    is_density, whole = bool(np.any(landscape.areas != 1)), indexes["plants"].web

    def with_web(web: Web | None, pooled: Web | None = None) -> Indexes:
        fields = {"web": web, "pooled": pooled, "is_density": is_density}
        return {guild: replace(index, **fields) for guild, index in indexes.items()}  # type: ignore[arg-type]

    if not (landscape.webs and whole):
        return [with_web(whole)] * (len(landscape.names) + 1)
    pooled, sites = with_regional_means(whole, landscape.webs)
    shared = with_web(pooled, pooled)
    is_only_site = sum(site is not None for site in sites) == 1
    local = [with_web(site, pooled) if site and not is_only_site else shared for site in sites]
    return [*local, shared]


def _unrecorded(pooled: Community, landscape: Landscape) -> np.ndarray:
    """(species, patch): it has visits at another site, and none at this one."""
    mask = np.zeros((len(pooled.names), len(landscape.names)), dtype=bool)
    if landscape.web:
        everywhere = landscape.web.totals()
        for patch, web in enumerate(landscape.webs):
            for name, visits in web.totals().items() if web else ():
                mask[pooled.positions[name], patch] = everywhere[name] and not visits
    return mask


def _starts_empty(
    scenario: Scenario, pooled: Community, landscape: Landscape, unrecorded: np.ndarray
) -> np.ndarray:
    """(species, patch): those that were not recorded there, unless `initial` puts them there."""
    has_no_records = np.array([web is None for web in landscape.webs] or [False])
    mask = unrecorded | has_no_records
    for name, guild in loaded(scenario).guilds.items():
        if not isinstance(guild.initial, ByPatch):
            continue
        for patch, key in enumerate(entry_keys(guild.initial, landscape)):
            entry = guild.initial.patches[key]
            if key != OTHERS and landscape.webs and landscape.webs[patch] is None:
                mask[pooled.spans[name], patch] = False
            elif key != OTHERS and isinstance(entry, dict):
                mask[pooled.cells_of(set(map(clean_name, entry)) - {OTHERS}), patch] = False
    return mask


def _regional_traits(
    residents: Sequence[Community], starts_empty: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """See Calibration.regional."""
    *local, pooled = residents
    if not pooled.calibration or len(local) == 1:
        return None
    initial = np.column_stack([part.initial for part in local]) * ~starts_empty
    means = initial.sum(axis=1) / np.maximum(np.count_nonzero(initial, axis=1), 1)
    return np.diff(pooled.calibration.diets.observed.indptr) > 0, means


def _with_newcomers(
    pooled: Community, unrecorded: np.ndarray, starts_empty: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With rows for the introduced species. One is unrecorded where all that it is like are."""
    masks = np.zeros((2, pooled.size, unrecorded.shape[1]), dtype=bool)
    masks[:, pooled.residents] = unrecorded, starts_empty
    for name, newcomer in pooled.newcomers.items():
        if newcomer.like:
            masks[0, pooled.positions[name]] = masks[0, pooled.cells_of(newcomer.like)].all(axis=0)
    return masks[0], masks[1]


def _dispersal_matrices(scenario: Scenario, landscape: Landscape) -> dict[str, np.ndarray]:
    matrices = {}
    for name, guild in loaded(scenario).guilds.items():
        if not isinstance(dispersal := guild.dispersal, Dispersal):
            continue
        with located(f"{guild_key(name)}.dispersal"):
            if dispersal.matrix is None:
                landscape.check_has_positions("dispersal by distance")
                continue
            if dispersal.mortality:
                with located("mortality"):
                    landscape.check_has_positions("mortality per km")
            with located("matrix"):
                matrices[name] = _checked_matrix(dispersal.matrix, len(landscape.names))
    return matrices


def _checked_matrix(rows: list[list[float]], count: int) -> np.ndarray:
    if len(rows) != count or any(len(row) != count for row in rows):
        raise NetmutError(
            f"its shape does not fit {counted(count, 'patch')}",
            f"Give {counted(count, 'row')} of {counted(count, 'value')}, in the patches' order.",
        )
    matrix = np.array(rows, dtype=float)
    if matrix.diagonal().any():
        raise NetmutError(
            "the diagonal is not 0, but the matrix holds moves to other patches, per year",
            "Set it to 0. Its rows need not add up to 1.",
        )
    return matrix


def _note_rounding(community: Community) -> None:
    patches = community.patches
    assert patches
    densities = np.column_stack([part.initial for part in patches.parts[:-1]])
    exact = (densities * patches.landscape.areas * ~patches.starts_empty).ravel()
    is_drawn = any(unknown.parameter.name == "initial" for unknown in community.redrawn)
    if not (is_drawn or np.allclose(exact, community.initial)):
        warn("Each initial density times its patch's area was rounded to whole individuals.")
