"""Read each species' season: from the scenario, a table, or the network file's dates."""

from netmut.community.build.parameters import GuildIndex
from netmut.community.community import Seasons
from netmut.community.phenology import YEAR
from netmut.errors import NetmutError, counted, some, warn
from netmut.files import user_path
from netmut.networks.activity import FIRST_DAY, LAST_DAY, SAMPLING_INTERVAL
from netmut.networks.dates import ORDER_HINT
from netmut.networks.season_table import read_season_table
from netmut.networks.web import Web
from netmut.scenario.layers import FromDates, Padding, Peaks, Periods, SeasonSource, SeasonTable

_MAX_INTERVAL = 31  # days; surveys further apart say little of the time between them


def read_seasons(source: SeasonSource, index: GuildIndex, relative: bool) -> Seasons:
    match source:
        case Periods() | Peaks():
            gaussian = isinstance(source, Peaks)
            pairs = source.peaks if isinstance(source, Peaks) else source.periods
            columns = [{name: pair[k] for name, pair in pairs.items()} for k in (0, 1)]
            columns = [index.matcher.match(column, "seasons") for column in columns]
        case SeasonTable():
            path = index.folder / user_path(source.file)
            gaussian, columns = read_season_table(path, source, source.name_column, index.matcher)
        case _:
            padding = source.dates if isinstance(source, FromDates) else Padding()
            gaussian, columns = False, _padded_periods(index.web, padding)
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


def _padded_periods(web: Web | None, padding: Padding) -> list[dict[str, float]]:
    """A species was out before it was first seen, and after it was last."""
    attributes = web.attributes if web else {}
    if FIRST_DAY not in attributes:
        is_order_unclear = web and any(ORDER_HINT in note for note in web.notes)
        raise NetmutError(
            "the network file has no dates that could be read",
            f"The order of day and month is not clear. {ORDER_HINT}"
            if is_order_unclear
            else "Give it a date column (such as 2024-05-31, or the day of the year), name that"
            ' with date_column, or give the seasons as {"file": ...}.',
        )
    interval = padding.interval
    if interval is None:
        measured = max(attributes.get(SAMPLING_INTERVAL, {}).values(), default=0.0)
        interval = min(measured, _MAX_INTERVAL)
    margin = max(interval, padding.minimum - 1) / 2
    if margin:
        warn(
            f"Each season was extended by {margin:g} days at both ends: species are out before"
            " they are first seen, and after. The sampling interval was taken to be"
            f" {interval:g}, and the shortest season {padding.minimum:g} days."
        )
    starts, ends = {}, {}
    for name, last in attributes.get(LAST_DAY, {}).items():
        first = attributes[FIRST_DAY].get(name, last)
        starts[name] = first - margin + (YEAR if first < margin else 0)
        ends[name] = starts[name] + min((last - first) % YEAR + 1 + 2 * margin, YEAR)
    return [starts, ends]
