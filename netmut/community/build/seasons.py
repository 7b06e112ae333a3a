"""Read each species' season: from the scenario, a table, or the network file's dates."""

from netmut.community.build.parameters import GuildIndex
from netmut.community.community import Seasons
from netmut.community.phenology import YEAR
from netmut.errors import NetmutError, counted, some, warn
from netmut.scenario.layers import Peaks, Periods, SeasonSource, SeasonTable
from netmut.scenario.values import FromTable


def read_seasons(source: SeasonSource, index: GuildIndex, relative: bool) -> Seasons:
    match source:
        case Periods() | Peaks():
            gaussian = isinstance(source, Peaks)
            pairs = source.peaks if isinstance(source, Peaks) else source.periods
            columns = [{name: pair[k] for name, pair in pairs.items()} for k in (0, 1)]
            columns = [index.match_names(column, "seasons") for column in columns]
        case SeasonTable():
            gaussian, columns = _from_table(source, index)
        case _:
            gaussian, attributes = False, index.web.attributes if index.web else {}
            if "first_day" not in attributes:
                raise NetmutError(
                    "the network file has no dates that could be read",
                    "Give it a date column (such as 2024-05-31, or the day of the year), or give"
                    ' the seasons as {"file": ...}.',
                )
            first, last = attributes["first_day"], attributes["last_day"]
            ends = {n: day + 1 + (YEAR if day < first[n] else 0) for n, day in last.items()}
            columns = [first, ends]
    dated = [name for name in index.names if all(name in column for column in columns)]
    if undated := [name for name in index.names if name not in set(dated)]:
        warn(
            f"Taken to be out all year, for lack of dates: {counted(len(undated), 'species')}"
            f" ({some(undated, 3)})."
        )
    dates = tuple((name, float(columns[0][name]), float(columns[1][name])) for name in dated)
    for name, start, end in dates:
        is_valid_end = 0 < end <= YEAR if gaussian else 0 <= end <= 2 * YEAR and end != start
        if not (0 <= start <= 2 * YEAR and is_valid_end):
            raise NetmutError(
                f"{start:g} and {end:g} are no season for {name}",
                "Give days of the year: a start and a different end, or a peak and an s.d."
                " above 0.",
            )
    return Seasons(dates, gaussian, relative)


def _from_table(source: SeasonTable, index: GuildIndex) -> tuple[bool, list[dict[str, float]]]:
    table = FromTable(**source.model_dump())
    try:
        return False, [index.table(table, column) for column in ("start", "end")]
    except NetmutError as error:
        if "no column 'start'" not in error.cause:
            raise
        try:
            return True, [index.table(table, column) for column in ("peak", "sd")]
        except NetmutError:
            error.mend = "Name the columns start and end, or peak and sd, in days of the year."
            raise error from None
