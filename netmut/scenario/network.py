"""The network that a scenario names, generates or spells out."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scipy import sparse

from netmut.errors import NetmutError, located, suggest_name
from netmut.files import clean_name, user_path
from netmut.networks.reading import read_web
from netmut.networks.web import Web, link_matrix, make_web
from netmut.scenario.values import Entries, GeneratedNetwork, InlineNetwork, NetworkFile


def scenario_web(network: NetworkFile | GeneratedNetwork | InlineNetwork, folder: Path) -> Web:
    if isinstance(network, NetworkFile):
        web = read_web(existing_file(network.file, folder), network)
    elif isinstance(network, GeneratedNetwork):
        with located("generate"):
            web = network.generate.web()
    else:
        plants = list(map(clean_name, network.plants))
        pollinators = list(map(clean_name, network.pollinators))
        attributes = [
            (label, index, [values.get(name, float("nan")) for name in names])
            for label, values in network.attributes.items()
            for index, names in enumerate((plants, pollinators))
        ]
        web = make_web(
            plants, pollinators, entries_matrix(network, plants, pollinators), attributes
        )
    with located("null_model"):
        return network.null_model.shuffle(web) if network.null_model else web


def existing_file(file: str, folder: Path) -> Path:
    if not (path := folder / user_path(file)).is_file():
        hint = "Give its path relative to the scenario file"
        if "\\" in file or not file.isprintable():
            hint += ", with forward slashes: in JSON a backslash starts an escape"
        raise NetmutError(f"no such file: {path}", f"{hint}.", "file")
    return path


def inline_network(web: Web) -> dict[str, Any]:
    return {
        "plants": web.plants,
        "pollinators": web.pollinators,
        "links": web.links(),
        "attributes": web.attributes,
    }


def position_of(species: str | int, positions: dict[str, int]) -> int:
    """Where a species stands in its list, given its name or that position itself."""
    if isinstance(species, int):
        if 0 <= species < len(positions):
            return species
        raise NetmutError(
            f"there is no species {species}", f"Count from 0 to {len(positions) - 1}."
        )
    if (name := clean_name(species)) not in positions:
        raise NetmutError(f"unknown species {species!r}", suggest_name(name, positions))
    return positions[name]


def entries_matrix(
    entries: Entries, rows: Sequence[str], columns: Sequence[str]
) -> sparse.csr_array:
    by_row, by_column = ({name: k for k, name in enumerate(names)} for names in (rows, columns))
    with located("links"):
        links = [
            (position_of(i, by_row), position_of(j, by_column), value)
            for i, j, value in entries.links
        ]
        if len({link[:2] for link in links}) < len(links):
            raise NetmutError("a pair is listed twice", "Keep one entry for each pair.")
    return link_matrix(links, (len(rows), len(columns)))
