"""When each species flowers or flies, and how much of each link that leaves."""

import numpy as np
import scipy

from netmut.community.addressing import locate
from netmut.community.community import Community, Seasons
from netmut.community.variants import Variants
from netmut.models.equation import Parameter
from netmut.networks.web import GUILDS

YEAR = 365.0
SHIFT = Parameter("shift", "days by which its season is later; negative for earlier", "any", 0.0)
_MAX_UNWRAPPED_SD = 40.0  # days; a bell of smaller s.d. does not reach round the year


def _seasons(community: Community) -> Seasons:
    assert community.seasons
    return community.seasons


def _timing(community: Community, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each species' first day or peak, and its length or s.d.; NaN if it has no season."""
    first, width = np.full((2, len(community.names)), np.nan)
    for name, start, end in _seasons(community).dates:
        days = end - start if end > start else (end - start) % YEAR or YEAR
        length = end if _seasons(community).gaussian else min(days, YEAR)
        first[community.positions[name]], width[community.positions[name]] = start, length
    return community.by_cell(first) + shifts, community.by_cell(width)


def has_season(community: Community) -> np.ndarray:
    """A mask of the species that are not active all year."""
    width = _timing(community, np.zeros(1))[1]
    return ~np.isnan(width) if _seasons(community).gaussian else width < YEAR


def season_shifts(variants: Variants) -> np.ndarray:
    community = variants.community
    return locate(community, SHIFT.name, np.ones(community.size, dtype=bool)).get(variants)


def _shared_time(community: Community, shifts: np.ndarray) -> np.ndarray:
    """(variant, link): days in common, or the area under the lower of two bells."""
    (first, width), links = _timing(community, shifts), community.links
    gap = first[:, links.second] - first[:, links.first]
    width_a, width_b = width[links.first], width[links.second]
    if _seasons(community).gaussian:
        return np.nan_to_num(_gaussian_overlap(gap, width_a, width_b), nan=1.0)
    in_common = sum(
        np.maximum(np.minimum(width_a, start + width_b) - np.maximum(start, 0), 0)
        for start in (gap % YEAR, gap % YEAR - YEAR)
    )
    return np.where(np.isnan(gap), np.nan_to_num(np.fmin(width_a, width_b), nan=YEAR), in_common)


def season_overlap(variants: Variants) -> np.ndarray:
    """(variant, link): the factor on each link."""
    community, links = variants.community, variants.community.links
    shared = _shared_time(community, season_shifts(variants))
    if _seasons(community).relative:
        baseline = _shared_time(community, np.zeros((1, community.size)))
        return np.where(baseline > 0, shared / np.where(baseline > 0, baseline, 1.0), 1.0)
    width = _timing(community, np.zeros(1))[1]
    shorter = np.nan_to_num(np.fmin(width[links.first], width[links.second]), nan=YEAR)
    return shared if _seasons(community).gaussian else shared / shorter


def _periods(community: Community, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each species' first day and length. A bell counts as two s.d. either side of its peak."""
    first, width = _timing(community, shifts)
    if _seasons(community).gaussian:
        first, width = first - 2 * width, np.minimum(4 * width, YEAR)
    return np.nan_to_num(first), np.nan_to_num(width, nan=YEAR)


def seasons_meet(community: Community) -> np.ndarray:
    """(plant, pollinator): whether the two are ever out together, before any shift."""
    first, width = _periods(community, np.zeros(1))
    plants, pollinators = (community.spans[guild] for guild in GUILDS)
    gap = first[pollinators] - first[plants, None]
    return (gap % YEAR < width[plants, None]) | (-gap % YEAR < width[pollinators])


def days_without_food(
    community: Community, shifts: np.ndarray, present: np.ndarray, usable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By pollinator: its days in flight, and those on which none of its living plants flowers.

    Only the `usable` links give food.
    """
    first, width = _periods(community, shifts)
    span, foodless_days = community.spans["pollinators"], []
    is_known = community.is_recorded_somewhere
    partners = community.adjacency(usable & is_known & community.is_mutualism)
    for species in range(span.start, span.stop):
        plants = partners.indices[partners.indptr[species] : partners.indptr[species + 1]]
        plants = plants[present[plants]]
        starts = (first[plants] - first[species]) % YEAR
        starts = np.concatenate([starts - YEAR, starts])
        order = np.argsort(starts)
        ends = np.maximum.accumulate(np.append(0.0, (starts + np.tile(width[plants], 2))[order]))
        gaps = np.minimum(np.append(starts[order], YEAR), width[species]) - ends
        foodless_days.append(np.maximum(gaps, 0).sum())
    return width[span], np.array(foodless_days)


def _gaussian_overlap(gap: np.ndarray, sd_a: np.ndarray, sd_b: np.ndarray) -> np.ndarray:
    gap = np.abs((gap + YEAR / 2) % YEAR - YEAR / 2)
    narrow, wide = (np.broadcast_to(f(sd_a, sd_b), gap.shape) for f in (np.minimum, np.maximum))
    with np.errstate(all="ignore"):
        # The narrow bell, at 0, is the higher one between the two points where they cross.
        square, scale = wide**2 - narrow**2, narrow * wide
        root = scale * np.sqrt(gap**2 + 2 * square * np.log(wide / narrow))
        left, right = ((-gap * narrow**2 + sign * root) / square for sign in (-1, 1))
        unequal = scipy.special.ndtr((right - gap) / wide) - scipy.special.ndtr((left - gap) / wide)
        unequal += scipy.special.ndtr(left / narrow) + scipy.special.ndtr(-right / narrow)
        area = np.where(square > 1e-9 * scale, unequal, 2 * scipy.special.ndtr(-gap / (2 * narrow)))
    days, year_offsets = np.arange(0, YEAR, 0.25), YEAR * np.arange(-5, 7)[:, None]
    for cell in map(tuple, np.argwhere((wide > _MAX_UNWRAPPED_SD) | (gap > YEAR / 3))):
        curves = [
            np.exp(-0.5 * ((days - peak - year_offsets) / sd) ** 2).sum(axis=0)
            for peak, sd in ((0.0, narrow[cell]), (gap[cell], wide[cell]))
        ]
        area[cell] = np.minimum(*(curve / curve.sum() for curve in curves)).sum()
    return area


def in_season(community: Community) -> Community:
    """The community with its seasons worked into its links."""
    if not community.seasons:
        return community
    variant = Variants.of(community)
    variant = variant.with_link_factors(season_overlap(variant))
    return variant.to_community().with_values(seasons=None)
