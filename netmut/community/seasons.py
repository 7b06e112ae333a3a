"""When each species flowers or flies, and how much of each link that leaves."""

from dataclasses import dataclass

import numpy as np
import scipy

from netmut.community.community import Community
from netmut.community.parameters import Roster
from netmut.community.variants import Variants
from netmut.errors import NetmutError, counted, some, warn
from netmut.models.equation import Parameter
from netmut.scenario.layers import Peaks, Periods, SeasonSource, SeasonTable
from netmut.scenario.values import FromTable

YEAR = 365.0
SHIFT = Parameter("shift", "days by which its season is later; negative for earlier", "any", 0.0)
_NARROW = 40.0  # days; a bell of smaller s.d. does not reach round the year


@dataclass(frozen=True)
class Seasons:
    """By species name: (start, end), or for bell curves (peak, s.d.). Others are out all year."""

    dates: tuple[tuple[str, float, float], ...]
    bells: bool
    relative: bool = False  # whether links are weighed against their overlap at these dates

    def _shifted(self, community: Community, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each species' first day or peak, and its length or s.d.; NaN if it has no season."""
        first, width = np.full((2, community.size), np.nan)
        for name, one, other in self.dates:
            days = other - one if other > one else (other - one) % YEAR or YEAR
            length = other if self.bells else min(days, YEAR)
            first[community.positions[name]], width[community.positions[name]] = one, length
        return first + shifts, width

    def has_season(self, community: Community) -> np.ndarray:
        """A mask of the species that are not active all year."""
        width = self._shifted(community, np.zeros(1))[1]
        return ~np.isnan(width) if self.bells else width < YEAR

    @staticmethod
    def shifts(variants: Variants) -> np.ndarray:
        community = variants.community
        rows = community.rows_of(SHIFT.name, np.ones(community.size, dtype=bool))
        return variants.parameters[:, rows, np.arange(community.size)]

    def shared_time(self, community: Community, shifts: np.ndarray) -> np.ndarray:
        """(variant, link): days in common, or the area under the lower of two bells."""
        (first, width), links = self._shifted(community, shifts), community.links
        gap, ours, theirs = (
            first[:, links.second] - first[:, links.first],
            width[links.first],
            width[links.second],
        )
        if self.bells:
            return np.nan_to_num(_bell_overlap(gap, ours, theirs), nan=1.0)
        return np.where(
            np.isnan(gap),
            np.nan_to_num(np.fmin(ours, theirs), nan=YEAR),
            sum(
                np.maximum(np.minimum(ours, start + theirs) - np.maximum(start, 0), 0)
                for start in (gap % YEAR, gap % YEAR - YEAR)
            ),
        )

    def overlap(self, variants: Variants) -> np.ndarray:
        """(variant, link): the factor on each link."""
        community, links = variants.community, variants.community.links
        common = self.shared_time(community, self.shifts(variants))
        if self.relative:
            usual = self.shared_time(community, np.zeros((1, community.size)))
            return np.where(usual > 0, common / np.where(usual > 0, usual, 1.0), 1.0)
        width = self._shifted(community, np.zeros(1))[1]
        shorter = np.nan_to_num(np.fmin(width[links.first], width[links.second]), nan=YEAR)
        return common if self.bells else common / shorter

    def days_without_food(
        self, community: Community, shifts: np.ndarray, present: np.ndarray, usable: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """By pollinator: its days in flight, and those on which none of its living plants flowers.

        Only the `usable` links give food. A bell counts from two s.d. before its peak to two after.
        """
        first, width = self._shifted(community, shifts)
        if self.bells:
            first, width = first - 2 * width, np.minimum(4 * width, YEAR)
        first, width = np.nan_to_num(first), np.nan_to_num(width, nan=YEAR)
        span, hungry = community.spans["pollinators"], []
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
            hungry.append(np.maximum(gaps, 0).sum())
        return width[span], np.array(hungry)


def _bell_overlap(gap: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    gap = np.abs((gap + YEAR / 2) % YEAR - YEAR / 2)
    narrow, wide = (np.broadcast_to(f(ours, theirs), gap.shape) for f in (np.minimum, np.maximum))
    with np.errstate(all="ignore"):
        # The narrow bell, at 0, is the higher one between the two points where they cross.
        square, reach = wide**2 - narrow**2, narrow * wide
        root = reach * np.sqrt(gap**2 + 2 * square * np.log(wide / narrow))
        left, right = ((-gap * narrow**2 + sign * root) / square for sign in (-1, 1))
        unequal = scipy.special.ndtr((right - gap) / wide) - scipy.special.ndtr((left - gap) / wide)
        unequal += scipy.special.ndtr(left / narrow) + scipy.special.ndtr(-right / narrow)
        area = np.where(square > 1e-9 * reach, unequal, 2 * scipy.special.ndtr(-gap / (2 * narrow)))
    days, laps = np.arange(0, YEAR, 0.25), YEAR * np.arange(-5, 7)[:, None]
    for cell in map(tuple, np.argwhere((wide > _NARROW) | (gap > YEAR / 3))):
        curves = [
            np.exp(-0.5 * ((days - peak - laps) / sd) ** 2).sum(axis=0)
            for peak, sd in ((0.0, narrow[cell]), (gap[cell], wide[cell]))
        ]
        area[cell] = np.minimum(*(curve / curve.sum() for curve in curves)).sum()
    return area


def in_season(community: Community) -> Community:
    """The community with its seasons worked into its links."""
    if not community.seasons:
        return community
    variant = Variants.of(community)
    return variant.weakened(community.seasons.overlap(variant)).one().with_values(seasons=None)


def read_seasons(source: SeasonSource, everyone: Roster, relative: bool) -> Seasons:
    match source:
        case Periods() | Peaks():
            bells = isinstance(source, Peaks)
            given = source.peaks if isinstance(source, Peaks) else source.periods
            columns = [{name: pair[k] for name, pair in given.items()} for k in (0, 1)]
            columns = [everyone.matched(column, "seasons") for column in columns]
        case SeasonTable():
            bells, columns = _from_table(source, everyone)
        case _:
            bells, known = False, everyone.web.attributes if everyone.web else {}
            if "first_day" not in known:
                raise NetmutError(
                    "the network file has no dates that could be read",
                    "Give it a date column (such as 2024-05-31, or the day of the year), or give"
                    ' the seasons as {"file": ...}.',
                )
            first, last = known["first_day"], known["last_day"]
            ends = {name: day + 1 + YEAR * (day < first[name]) for name, day in last.items()}
            columns = [first, ends]
    dated = [name for name in everyone.names if all(name in column for column in columns)]
    if undated := [name for name in everyone.names if name not in set(dated)]:
        warn(
            f"Taken to be out all year, for lack of dates: {counted(len(undated), 'species')}"
            f" ({some(undated, 3)})."
        )
    dates = tuple((name, float(columns[0][name]), float(columns[1][name])) for name in dated)
    for name, one, other in dates:
        if not (
            0 <= one <= 2 * YEAR
            and (0 < other <= YEAR if bells else 0 <= other <= 2 * YEAR and other != one)
        ):
            raise NetmutError(
                f"{one:g} and {other:g} are no season for {name}",
                "Give days of the year: a start and a different end, or a peak and an s.d."
                " above 0.",
            )
    return Seasons(dates, bells, relative)


def _from_table(source: SeasonTable, everyone: Roster) -> tuple[bool, list[dict[str, float]]]:
    table = FromTable(**source.model_dump())
    try:
        return False, [everyone.table(table, column) for column in ("start", "end")]
    except NetmutError as error:
        if "no column 'start'" not in error.cause:
            raise
        try:
            return True, [everyone.table(table, column) for column in ("peak", "sd")]
        except NetmutError:
            error.mend = "Name the columns start and end, or peak and sd, in days of the year."
            raise error from None
