"""What the explorer shows: a file becomes a scenario, and its controls become events."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from netmut.community.build.building import build_community, load_scenario, web_of
from netmut.community.build.resolved import resolved_scenario
from netmut.community.calibration import BASELINE_DEATH
from netmut.community.community import Community
from netmut.community.phenology import SHIFT
from netmut.decoding import decode
from netmut.errors import NetmutError, collecting_notes, located, quietly
from netmut.files import read_bytes
from netmut.models.modifiers import PATCH_AREA
from netmut.networks.options import ReadOptions
from netmut.networks.reading import read_web
from netmut.networks.web import Web
from netmut.scenario.loading import as_scenario, is_scenario
from netmut.scenario.network import inline_network
from netmut.scenario.schema import Scenario
from netmut.scenario.starters import example, network_starter
from netmut.scenario.text import is_yaml, parse_json, parse_yaml
from netmut.validation import validate

DROUGHT_YEARS, REPLICATES = 5, 100


@dataclass(frozen=True)
class Controls:
    rate: str = ""  # such as pollinators.death
    factor: float = 1.0
    drought: float = 0.0  # the share of plants that it kills each year
    pesticide: float = 0.0  # the same of pollinators
    removed: Sequence[str] = ()


@dataclass(frozen=True)
class LoadedFile:
    """A scenario that needs no other file, and how it was read."""

    written: Mapping[str, object]
    notes: Sequence[str] = ()
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @cached_property
    def scenario(self) -> Scenario:
        with quietly():
            return as_scenario(self.written)

    @cached_property
    def community(self) -> Community:
        with quietly():
            return build_community(self.scenario)

    @cached_property
    def web(self) -> Web:
        with quietly():
            web = web_of(self.scenario, ReadOptions())
        return replace(web, source=web.source or self.scenario.name)  # it titles an assessment

    @property
    def rates(self) -> list[str]:
        guilds = self.community.iter_guilds()
        names = [
            f"{guild}.{p.name}"
            for guild, equation, _ in guilds
            for p in equation.parameters
            if p not in (BASELINE_DEATH, SHIFT, PATCH_AREA)  # no factor can change these
        ]
        return sorted(names, key=lambda name: name != "pollinators.death")

    def with_controls(self, controls: Controls) -> dict[str, object]:
        """The scenario with the controls as events, which all begin after a fifth of the run."""
        run, events = self.scenario.run, self.scenario.to_dict().get("events", [])
        start = run.years / 5
        if controls.factor != 1 and controls.rate in self.rates:
            guild, name = controls.rate.split(".", 1)
            change = {"parameter": name, "factor": controls.factor, "from": start}
            events.append({"type": "change", "guild": guild, **change})
        yearly = {"type": "scale", "at": start, "every": 1}
        if controls.drought:
            drought = {"factor": round(1 - controls.drought, 9), "until": start + DROUGHT_YEARS}
            events.append({**yearly, "guild": "plants", **drought})
        if controls.pesticide:
            factor = round(1 - controls.pesticide, 9)
            events.append({**yearly, "guild": "pollinators", "factor": factor})
        if removed := [name for name in controls.removed if name in self.community.positions]:
            events.append({"type": "remove", "at": start, "species": removed})
        settings = run.model_dump(mode="json", exclude_defaults=True, exclude={"keep"})
        if run.counts_individuals or self.community.is_random:
            settings["seed"] = 1 if run.seed is None else run.seed
            requested = run.replicates if run.replicates > 1 else REPLICATES
            settings["replicates"] = min(requested, REPLICATES)
        return {**self.written, "events": events, "run": settings}


def open_example(name: str) -> LoadedFile:
    return LoadedFile(example(name))


def open_file(
    path: Path, name: str, reading: Mapping[str, object], swapped: bool, trusted: bool
) -> LoadedFile:
    """`name` is what the user calls the file. Only a `trusted` scenario may name other files."""
    with quietly(), collecting_notes() as notes:
        try:
            if is_scenario(path):
                loaded = LoadedFile(_read_scenario(path, trusted))
            else:
                loaded = _from_web(read_web(path, validate(ReadOptions, reading)), name, swapped)
            build_community(as_scenario(loaded.written))
        except NetmutError as error:
            raise NetmutError(error.cause, error.mend, error.place, name) from None
    if swapped:
        notes.append("Plants and pollinators were then swapped, as asked.")
    return replace(loaded, notes=list(dict.fromkeys([*loaded.notes, *notes])))


def _from_web(web: Web, name: str, swapped: bool) -> LoadedFile:
    if swapped:
        weights = web.weights.T.tocsr()
        web = replace(web, plants=web.pollinators, pollinators=web.plants, weights=weights)
    data = network_starter(web, inline_network(web), Path(name).stem, "bounded")
    return LoadedFile(data, groups=web.reading.groups, notes=web.summary.splitlines()[1:])


def _read_scenario(path: Path, trusted: bool) -> Mapping[str, object]:
    data = (parse_yaml if is_yaml(path) else parse_json)(decode(read_bytes(path)))
    places = list(_file_references(data, ""))
    if not isinstance(data, dict):
        raise NetmutError("a scenario is a mapping of keys to values")
    if not places:
        return data
    if not trusted:
        with located(places[0]):
            raise NetmutError(
                "an uploaded scenario cannot name other files",
                "Start `netmut explore` with this scenario, or upload what `netmut check"
                " --resolved` prints.",
            )
    scenario = load_scenario(path)
    return resolved_scenario(scenario, build_community(scenario))


def _file_references(data: object, prefix: str) -> Iterator[str]:
    if not isinstance(data, dict | list):
        return
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        if key == "file" and isinstance(value, str):
            yield f"{prefix}file"
        yield from _file_references(value, f"{prefix}{key}.")
