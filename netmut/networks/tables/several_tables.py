"""Find the network among a file's sheets."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial

from netmut.errors import NetmutError, discarding_notes, located, warn
from netmut.networks.formats.containers import Opener, choice_error, open_tables
from netmut.networks.formats.sheet import Sheet
from netmut.networks.names.taxa import profile_names
from netmut.networks.notes import notes_about, warn_once_of_each_kind
from netmut.networks.options import ReadOptions
from netmut.networks.tables.column_roles import columns_of
from netmut.networks.tables.matrix_layout import tidy_sheet
from netmut.networks.tables.partners import likely_partners
from netmut.networks.tables.pooling import Reader, as_web, pooled_reader
from netmut.networks.tables.sampling_events import Selection
from netmut.networks.tables.table_readers import table_reader
from netmut.networks.visits import Visits
from netmut.networks.web import Web


def file_reader(data: bytes, suffix: str, options: ReadOptions, selection: Selection) -> Reader:
    tables, kind = open_tables(data, suffix, options)
    if len(tables) > 1 and options.sheet is None:
        networks = _network_tables(tables, options, {})
        if needed := selection.keys() - _labels(networks).keys():
            networks = _network_tables(tables, options, {key: [] for key in needed}) or networks
        if len(networks) == 1:
            (name,) = networks
            warn(f"Read the {kind} {name!r}, the only one of {len(tables)} that holds a network.")
        tables = networks or tables
    labels = _labels(tables)
    is_chosen = options.sheet is not None or bool(labels.keys() & selection)
    if not tables or (len(tables) > 1 and not is_chosen):
        raise choice_error(tables, kind)
    if len(tables) == 1 and ("sheet" not in selection or "" in tables):
        ((name, opener),) = tables.items()
        return partial(_with_year, table_reader(opener(), options), year_of_sheet(name))
    readers, notes = {}, dict[str, list[str]]()
    for name, opener in tables.items():
        with notes_about(name, notes), located(name):
            readers[name] = table_reader(opener(), options)
    warn_once_of_each_kind(notes)
    return pooled_reader(readers, labels, f"the {kind}s")


def _labels(tables: dict[str, Opener]) -> dict[str, list[str]]:
    """Sheets answer to a year if each is named after its own."""
    years = [year_of_sheet(name) for name in tables]
    are_years = all(years) and len(set(years)) == len(years) > 1
    return {"sheet": list(tables)} | ({"year": years} if are_years else {})


def _with_year(read: Reader, year: str, selection: Selection) -> Visits | Web:
    """A sheet's name may be all that tells a flower survey which year to follow."""
    table = read(selection)
    groups = ({"year": (year,)} if year else {}) | table.reading.groups
    return replace(table, reading=replace(table.reading, groups=groups))


def year_of_sheet(name: str) -> str:
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", name)
    return years[0] if len(years) == 1 else ""


def _network_tables(
    tables: dict[str, Opener], options: ReadOptions, selection: Selection
) -> dict[str, Opener]:
    """Other sheets also read as networks: flowers by site, or two lists of species side by side."""
    scores = {}
    for name, opener in tables.items():
        with discarding_notes(), suppress(NetmutError):
            table = opener()
            if isinstance(table, Sheet) and _has_pairs_of_species(table):
                scores[name] = (True, True)  # even if it is refused, so that it is not passed over
            web = as_web(table_reader(table, options)(selection))
            are_lists = 2 < web.weights.nnz == web.weights.sum() and max(web.totals().values()) == 1
            names_species = all(
                profile_names(n).like_species for n in (web.plants, web.pollinators)
            )
            scores[name] = (not are_lists, names_species)
    return {name: tables[name] for name, score in scores.items() if score == max(scores.values())}


def _has_pairs_of_species(table: Sheet) -> bool:
    table = tidy_sheet(table).trimmed()
    partners = likely_partners(columns_of(list(table.text[0]), table.take(slice(1, None))))
    return all(best and best[0].profile.like_species for best in partners)
