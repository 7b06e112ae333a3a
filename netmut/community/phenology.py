"""When each species flowers or flies, and how much of each link that leaves."""

from dataclasses import dataclass

import numpy as np
import scipy

from netmut.community.build.parameters import GuildIndex
from netmut.community.community import Community
from netmut.community.variants import Variants
from netmut.errors import NetmutError, counted, some, warn
from netmut.models.equation import Parameter
from netmut.scenario.layers import Peaks, Periods, SeasonSource, SeasonTable
from netmut.scenario.values import FromTable

YEAR = 365.0
SHIFT = Parameter("shift", "days by which its season is later; negative for earlier", "any", 0.0)
_MAX_UNWRAPPED_SD = 40.0  # days; a bell of smaller s.d. does not reach round the year


@dataclass(frozen=True)
class Seasons:
    """By species name: (start, end), or for bell curves (peak, s.d.). Others are out all year."""

    dates: tuple[tuple[str, float, float], ...]
    gaussian: bool
    relative: bool = False  # whether links are weighed against their overlap at these dates

    def _timing(self, community: Community, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each species' first day or peak, and its length or s.d.; NaN if it has no season."""
        first, width = np.full((2, community.size), np.nan)
        for name, start, end in self.dates:
            days = end - start if end > start else (end - start) % YEAR or YEAR
            length = end if self.gaussian else min(days, YEAR)
            first[community.positions[name]], width[community.positions[name]] = start, length
        return first + shifts, width

    def has_season(self, community: Community) -> np.ndarray:
        """A mask of the species that are not active all year."""
        width = self._timing(community, np.zeros(1))[1]
        return ~np.isnan(width) if self.gaussian else width < YEAR

    @staticmethod
    def shifts(variants: Variants) -> np.ndarray:
        community = variants.community
        rows = community.rows_of(SHIFT.name, np.ones(community.size, dtype=bool))
        return variants.parameters[:, rows, np.arange(community.size)]

    def shared_time(self, community: Community, shifts: np.ndarray) -> np.ndarray:
        """(variant, link): days in common, or the area under the lower of two bells."""
        (first, width), links = self._timing(community, shifts), community.links
        gap, width_a, width_b = (
            first[:, links.second] - first[:, links.first],
            width[links.first],
            width[links.second],
        )
        if self.gaussian:
            return np.nan_to_num(_gaussian_overlap(gap, width_a, width_b), nan=1.0)
        return np.where(
            np.isnan(gap),
            np.nan_to_num(np.fmin(width_a, width_b), nan=YEAR),
            sum(
                np.maximum(np.minimum(width_a, start + width_b) - np.maximum(start, 0), 0)
                for start in (gap % YEAR, gap % YEAR - YEAR)
            ),
        )

    def overlap(self, variants: Variants) -> np.ndarray:
        """(variant, link): the factor on each link."""
        community, links = variants.community, variants.community.links
        shared = self.shared_time(community, self.shifts(variants))
        if self.relative:
            baseline = self.shared_time(community, np.zeros((1, community.size)))
            return np.where(baseline > 0, shared / np.where(baseline > 0, baseline, 1.0), 1.0)
        width = self._timing(community, np.zeros(1))[1]
        shorter = np.nan_to_num(np.fmin(width[links.first], width[links.second]), nan=YEAR)
        return shared if self.gaussian else shared / shorter

    def days_without_food(
        self, community: Community, shifts: np.ndarray, present: np.ndarray, usable: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """By pollinator: its days in flight, and those on which none of its living plants flowers.

        Only the `usable` links give food. A bell counts from two s.d. before its peak to two after.
        """
        first, width = self._timing(community, shifts)
        if self.gaussian:
            first, width = first - 2 * width, np.minimum(4 * width, YEAR)
        first, width = np.nan_to_num(first), np.nan_to_num(width, nan=YEAR)
        span, foodless_days = community.spans["pollinators"], []
        partners = community.adjacency(usable & community.is_recorded & community.is_mutualism)
        for species in range(span.start, span.stop):
            plants = partners.indices[partners.indptr[species] : partners.indptr[species + 1]]
            plants = plants[present[plants]]
            starts = (first[plants] - first[species]) % YEAR
            starts = np.concatenate([starts - YEAR, starts])
            order = np.argsort(starts)
            ends = np.maximum.accumulate(
                np.append(0.0, (starts + np.tile(width[plants], 2))[order])
            )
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
    return (
        variant.with_link_factors(community.seasons.overlap(variant))
        .to_community()
        .with_values(seasons=None)
    )


def read_seasons(source: SeasonSource, roster: GuildIndex, relative: bool) -> Seasons:
    match source:
        case Periods() | Peaks():
            gaussian = isinstance(source, Peaks)
            pairs = source.peaks if isinstance(source, Peaks) else source.periods
            columns = [{name: pair[k] for name, pair in pairs.items()} for k in (0, 1)]
            columns = [roster.match_names(column, "seasons") for column in columns]
        case SeasonTable():
            gaussian, columns = _from_table(source, roster)
        case _:
            gaussian, attributes = False, roster.web.attributes if roster.web else {}
            if "first_day" not in attributes:
                raise NetmutError(
                    "the network file has no dates that could be read",
                    "Give it a date column (such as 2024-05-31, or the day of the year), or give"
                    ' the seasons as {"file": ...}.',
                )
            first, last = attributes["first_day"], attributes["last_day"]
            ends = {n: day + 1 + (YEAR if day < first[n] else 0) for n, day in last.items()}
            columns = [first, ends]
    dated = [name for name in roster.names if all(name in column for column in columns)]
    if undated := [name for name in roster.names if name not in set(dated)]:
        warn(
            f"Taken to be out all year, for lack of dates: {counted(len(undated), 'species')}"
            f" ({some(undated, 3)})."
        )
    dates = tuple((name, float(columns[0][name]), float(columns[1][name])) for name in dated)
    for name, start, end in dates:
        if not (
            0 <= start <= 2 * YEAR
            and (0 < end <= YEAR if gaussian else 0 <= end <= 2 * YEAR and end != start)
        ):
            raise NetmutError(
                f"{start:g} and {end:g} are no season for {name}",
                "Give days of the year: a start and a different end, or a peak and an s.d."
                " above 0.",
            )
    return Seasons(dates, gaussian, relative)


def _from_table(source: SeasonTable, roster: GuildIndex) -> tuple[bool, list[dict[str, float]]]:
    table = FromTable(**source.model_dump())
    try:
        return False, [roster.table(table, column) for column in ("start", "end")]
    except NetmutError as error:
        if "no column 'start'" not in error.cause:
            raise
        try:
            return True, [roster.table(table, column) for column in ("peak", "sd")]
        except NetmutError:
            error.mend = "Name the columns start and end, or peak and sd, in days of the year."
            raise error from None
