"""Turn a file or a dict into a Scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from netmut.decoding import decode
from netmut.errors import NetmutError, located
from netmut.files import PathLike, read_bytes, user_path
from netmut.networks.options import ReadOptions
from netmut.networks.reading import read_web
from netmut.networks.sites.site_webs import Survey
from netmut.networks.web import Web
from netmut.scenario.landscape import Landscape, read_landscape, sites_if_any
from netmut.scenario.network import inline_network
from netmut.scenario.patches import PatchSource
from netmut.scenario.schema import FORMAT_VERSION, Scenario
from netmut.scenario.text import is_yaml, parse_json, parse_yaml
from netmut.validation import Spec, validate

ScenarioLike = Scenario | PathLike | Mapping[str, Any]


def as_scenario(source: ScenarioLike, network: object = None) -> Scenario:
    """Check the form of a scenario. Whether its parts fit together is the community's to check."""
    file, folder = "", Path.cwd()
    data: object = source
    if isinstance(source, Scenario):
        if network is None:
            return source
        data, file, folder = source.to_dict(), source._file, source._folder
    elif isinstance(source, str | os.PathLike):
        file, folder = str(source), user_path(source).absolute().parent
        with located(file=file):
            data = (parse_yaml if is_yaml(source) else parse_json)(decode(read_bytes(source)))
    with located(file=file):
        if not isinstance(data, Mapping):
            raise NetmutError(
                "this is not a scenario",
                "Give a JSON or YAML file, or a dict; `netmut init` writes one.",
            )
        version = data.get("version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise NetmutError(
                f"version {version} is newer than this netmut reads", "Upgrade netmut.", "version"
            )
        if isinstance(network, str | os.PathLike):  # as typed: from here, not from the scenario
            network = _file_entry(network, folder)
        network = data.get("network") if network is None else network
        survey, landscape = None, None
        if is_network_object(network):
            survey, landscape = _read_in_memory(network, data.get("patches"), folder)
        if isinstance(network, str | os.PathLike):
            network = {"file": network}
        entry = {} if network is None else {"network": network}
        if survey and survey.whole:
            entry = {"network": inline_network(survey.whole)}
        if landscape:
            entry["patches"] = landscape.as_list()
        scenario = validate(Scenario, {**data, **entry})
    scenario._file, scenario._folder = file, folder
    if survey:  # it keeps its source and notes
        vars(scenario)["_survey"] = survey._replace(sites={})
    if landscape:
        vars(scenario)["_landscape"] = landscape
    return scenario


def in_landscape(data: Mapping[str, object], landscape: Landscape) -> Scenario:
    """A scenario around sites that have been read already."""
    return as_scenario({**data, "patches": landscape.as_list()}, landscape.web)


class _OnlyPatches(Spec):
    patches: PatchSource | None


def _read_in_memory(
    network: object, patches: object, folder: Path
) -> tuple[Survey, Landscape | None]:
    """A DataFrame may have sites. A scenario cannot refer to it, so they are split off now."""
    source, options = validate(_OnlyPatches, {"patches": patches}).patches, ReadOptions()
    has_rows = source and hasattr(network, "columns")
    if not (survey := has_rows and sites_if_any(network, options, source)):
        return Survey(read_web(network), {}), None
    with located("patches"):
        return survey, read_landscape(source, survey, (network, options), folder)


def _file_entry(file: PathLike, folder: Path) -> dict[str, object]:
    """A file to use instead. It is sought here and then beside the scenario."""
    absolute = user_path(file).absolute()
    return {"file": str(absolute) if absolute.is_file() or not (folder / file).is_file() else file}


def is_scenario(source: object) -> bool:
    """Whether something that may also be a network is a scenario."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Scenario | Mapping)
    path = user_path(source)
    if path.suffix.lower() == ".json":  # a Web of Life file is a list
        return not read_bytes(path).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"[")
    return is_yaml(path) or path.suffix.lower() in (".json5", ".jsonc")


def is_network_object(source: object) -> bool:
    return isinstance(source, Web) or hasattr(source, "edges") or hasattr(source, "shape")


def with_data(scenario: Scenario, data: dict[str, Any]) -> Scenario:
    """A scenario from changed data that keeps the original's folder, and its network if it can."""
    changed = as_scenario(data)
    changed._file, changed._folder = scenario._file, scenario._folder
    if (changed.network, bool(changed.patches)) == (scenario.network, bool(scenario.patches)):
        vars(changed)["_survey"] = scenario._survey
        if changed.patches == scenario.patches:
            vars(changed)["_landscape"] = scenario._landscape
    if all(changed.layers[n].network == layer.network for n, layer in scenario.layers.items()):
        vars(changed)["_layer_webs"] = scenario._layer_webs
    return changed
