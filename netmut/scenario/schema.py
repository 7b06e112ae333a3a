"""The scenario file, version 1."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    PrivateAttr,
    StrictBool,
    ValidationError,
    model_validator,
)

from netmut.display import html_facts
from netmut.errors import NetmutError, located, some
from netmut.files import PathLike, user_path, write_text
from netmut.models.library import catalogue
from netmut.networks.sites.site_webs import Survey
from netmut.networks.synthetic import Size
from netmut.networks.web import GUILDS, Web
from netmut.scenario.events import Event, Noise
from netmut.scenario.landscape import Landscape, read_landscape, read_survey
from netmut.scenario.layers import LayerLinks, SeasonSource
from netmut.scenario.network import scenario_web
from netmut.scenario.patches import Dispersal, DispersalOrValue, PatchSource, PatchTable
from netmut.scenario.priors import DEPLETION, TRAIT_PARAMETERS
from netmut.scenario.text import format_json, format_yaml, is_yaml, move_file_names
from netmut.scenario.values import (
    Benefit,
    Competition,
    GuildModel,
    ModelChoice,
    Network,
    NetworkFile,
    Strength,
    Value,
)
from netmut.synonyms import unknown_key_hint
from netmut.validation import (
    Listed,
    NonNegative,
    Positive,
    Seed,
    Spec,
    Whole,
    explain,
    to_builtin,
    validate,
)

FORMAT_VERSION = 1
MAX_INDIVIDUALS = 1e15
MAX_STEPS_PER_YEAR = 10**6
Method = Literal["ode", "binomial", "birth-death"]
Rates = Literal["compound", "instantaneous"]
SolverName = Literal["auto", "RK45", "DOP853", "Radau", "BDF"]
Keep = Literal["all", "disk", "summaries"]
_USUAL_KEYS = ("birth", "death", "capacity", "dependence", "margin")


class Guild(Spec):
    """The plants, the pollinators or a further guild. Any other key is a parameter of the model."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Value] = Field(init=False)

    names: Annotated[Listed[str], Field(min_length=1)] | None = Field(
        None, description="The species' names."
    )
    count: Size | None = Field(None, description="The number of species, if nothing else says.")
    model: GuildModel | None = Field(None, description="Overrides the scenario's model.")
    initial: Value = Field(description="Populations at time 0.")
    b: Benefit | None = Field(
        None, description="A row for each species, a column for each partner."
    )
    competition: Competition | None = Field(None, description="Within the guild; gives C.")
    inflow: Value | None = Field(None, description="Arrivals from outside, per year.")
    dispersal: DispersalOrValue | None = Field(None, description="Moves between patches.")

    @model_validator(mode="before")
    @classmethod
    def _has_no_stray_key(cls, data: object) -> object:
        """Any key may be a parameter, so a synonym would otherwise show only as a missing key."""
        if not isinstance(data, dict):
            return data
        for key, value in data.items():
            if key in cls.model_fields:
                continue
            hint = unknown_key_hint(str(key), cls.model_fields)
            means_initial = "initial" not in data and hint.startswith("Did you mean 'initial'")
            is_numbers = isinstance(value, list) and value and isinstance(value[0], int | float)
            is_parameter = is_numbers or isinstance(value, int | float | dict) or key in _USUAL_KEYS
            if means_initial or (hint.startswith(("It belongs", "Did")) and not is_parameter):
                raise NetmutError("unknown key", hint, str(key))
        return data


def stated_parameters(guild: Guild) -> dict[str, Value]:
    """What a guild gives for the parameters of its model, and for those of dispersal."""
    stated = guild.model_extra or {}
    if isinstance(guild.dispersal, Dispersal):
        return stated | guild.dispersal.parameters
    return stated if guild.dispersal is None else stated | {"dispersal": guild.dispersal}


class Run(Spec):
    """How to run the community. Rates are per year and times in years."""

    method: Method = Field("ode", description="ode, binomial or birth-death.")
    years: Annotated[Positive, Field(le=1e9)] = Field(100.0, description="How long to run.")
    replicates: Annotated[Whole, Field(ge=1, le=10**9)] = Field(
        1, description="How many random runs."
    )
    seed: Seed | None = Field(None, description="Drawn, shown and stored if it is not given.")
    first_replicate: Annotated[Whole, Field(ge=0, le=10**12)] = Field(
        0, description="The number of the first."
    )
    record_every: Positive = Field(1.0, description="Years between records.")
    rates: Rates = Field("compound", description="For binomial: compound or instantaneous.")
    steps_per_year: Annotated[Whole, Field(ge=1, le=MAX_STEPS_PER_YEAR)] = Field(
        365, description="For the stochastic methods."
    )
    extinction_threshold: NonNegative | None = Field(None, description="For the ODE; 0 is off.")
    quasi_extinction: Positive | None = Field(None, description="Note when N first falls below.")
    ceiling: Annotated[Positive, Field(le=1e300)] = Field(
        MAX_INDIVIDUALS, description="A population above this counts as unbounded growth."
    )
    solver: SolverName = Field("auto", description="For the ODE: auto, or one of SciPy's.")
    tolerance: Annotated[Positive, Field(ge=1e-12, le=1e-2)] = Field(
        1e-9, description="The ODE's relative error in each step."
    )
    keep: Keep = Field("all", description="all, disk or summaries.")

    @property
    def counts_individuals(self) -> bool:
        return self.method != "ode"


def _list_or_nothing(value: object) -> object:
    """In YAML, a list whose items are all commented out is null."""
    return [] if value is None else value


class Scenario(Spec):
    """A community and how to run it. Make one with netmut.load_scenario."""

    schema_file: str | None = Field(None, alias="$schema")
    version: Literal[1] = Field(1, description="The format of this file.")
    name: str = Field("", description="A title for reports.")
    description: str = Field("", description="Free text for reports.")
    model: ModelChoice = Field(
        "bounded", description="A name from `netmut models`, or your own formulas."
    )
    network: Network | None = Field(
        None, description="Where the species and their links come from."
    )
    patches: PatchSource | None = Field(
        None,
        description='"sites" for those of the visit file, a table as {"file": ...}, or a list.',
    )
    plants: Guild = Field(
        description="A value may be a number, a list, by name, a distribution or a table."
    )
    pollinators: Guild = Field(description="As for the plants.")
    guilds: dict[str, Guild] = Field({}, description="Further guilds, such as herbivores.")
    layers: dict[str, LayerLinks] = Field({}, description="The links of the model's layers.")
    seasons: SeasonSource | None = Field(None, description="When each species flowers or flies.")
    calibrate: StrictBool = Field(
        False, description="Derive the model's parameters so that `initial` is an equilibrium."
    )
    breadth: Strength = Field(
        0.0,
        description="How far diets reach beyond the recorded links, if calibrated. 0 keeps the"
        " observed shares.",
    )
    managed: Listed[str] = Field(
        [], description="Species that people keep at a constant abundance. They are not counted."
    )
    exclude: Listed[str] = Field([], description="Species that compare leaves out of its totals.")
    events: Annotated[list[Event], BeforeValidator(_list_or_nothing)] = Field(
        [], description="What happens along the way."
    )
    example_events: dict[str, list[Event]] = Field(
        {}, description="These do not happen. To try some, move them into events."
    )
    noise: list[Noise] = Field([], description="What varies from year to year.")
    run: Run = Field(Run(), description="How to run it. Rates are per year.")

    _file: str = PrivateAttr("")
    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**to_builtin(fields))
        except ValidationError as error:
            raise explain(error, Scenario) from None

    @cached_property
    def _survey(self) -> Survey:
        with located("network"):
            if self.patches:
                return read_survey(self.network, self.patches, self._folder)
            return Survey(self.network and scenario_web(self.network, self._folder), {})

    @cached_property
    def _landscape(self) -> Landscape | None:
        if not self.patches:
            return None
        survey, network, folder = self._survey, self.network, self._folder
        is_file = isinstance(network, NetworkFile)
        visits = (folder / user_path(network.file), network) if network and is_file else None
        with located("patches"):
            return read_landscape(self.patches, survey, visits, folder)

    @property
    def _web(self) -> Web | None:
        return self._landscape.web if self._landscape else self._survey.whole

    @cached_property
    def _layer_webs(self) -> dict[str, Web]:
        webs = {}
        for name, layer in self.layers.items():
            if layer.network:
                with located(f"layers.{name}.network"):
                    webs[name] = scenario_web(layer.network, self._folder)
        return webs

    def to_dict(self) -> dict[str, Any]:
        """What the scenario says, as plain JSON values."""
        data = self.model_dump(mode="json", by_alias=True, exclude_unset=True)
        for events in (data.get("events", []), *data.get("example_events", {}).values()):
            # A reader looks for the type first.
            events[:] = [{"type": event["type"], **event} for event in events]
        return {"version": FORMAT_VERSION, **data}

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write JSON, or commented YAML if the name says so. Files that it names stay reachable."""
        data = self.to_dict()
        move_file_names(data, self._folder, user_path(path).parent)
        if is_yaml(path):
            examples = {"events": data.pop("example_events", {})}
            data = {"events": []} | data if examples["events"] else data
            text = format_yaml(_in_order(data), self._describe_key, examples=examples)
        else:
            text = format_json(data)
        write_text(path, text, overwrite)

    def _describe_key(self, path: tuple[str, ...]) -> str:
        """What a key means."""
        sections: dict[str, type[BaseModel]]
        sections = {"run": Run, "network": NetworkFile, "layers": LayerLinks}
        sections["patches"] = PatchTable
        kind = sections.get(path[0], Guild) if path[1:] else Scenario
        if path[0] in ("guilds", "layers") and len(path) == 2:
            return f"One of the model's {path[0]}."
        if field := kind.model_fields.get(path[-1]):
            return field.description or ""
        model = catalogue().get(self.model) if isinstance(self.model, str) else None
        formulas = model.system.places.get(path[-2]) if model and path[1:] else None
        parameters = [*(formulas.all_parameters if formulas else ()), *TRAIT_PARAMETERS, DEPLETION]
        if self.calibrate:  # death is then the trait, and not the model's parameter
            parameters.reverse()
        meaning = next((p.meaning for p in parameters if p.name == path[-1]), "")
        return meaning and f"{meaning[0].upper()}{meaning[1:]}."

    def _repr_html_(self) -> str:
        network = self._web
        run = self.run.model_dump(exclude_defaults=True) | {"method": self.run.method}
        model = (
            self.model if isinstance(self.model, str) else getattr(self.model, "rate", "your own")
        )

        def listed(settings: dict[str, object]) -> str:
            return ", ".join(f"{key} = {value}" for key, value in settings.items())

        facts = {
            "model": model,
            "network": network and "{} plants × {} pollinators".format(*network.weights.shape),
            "patches": self._landscape and some(self._landscape.names),
            **{guild: listed(self.to_dict()[guild]) for guild in GUILDS},
            "events": ", ".join(event.type for event in self.events),
            "noise": ", ".join(noise.type for noise in self.noise),
            "run": listed(run),
        }
        return html_facts(self.name or "Scenario", facts)


def _in_order(data: dict[str, JsonValue]) -> dict[str, JsonValue]:
    keys = [field.alias or name for name, field in Scenario.model_fields.items()]
    return {key: data[key] for key in keys if key in data}


class LoadedScenario(NamedTuple):
    """What a scenario refers to, read in. It is not part of the public Scenario."""

    file: str
    folder: Path
    guilds: dict[str, Guild]  # all of them
    web: Web | None
    layer_webs: dict[str, Web]
    landscape: Landscape | None


def loaded(scenario: Scenario) -> LoadedScenario:
    guilds = {"plants": scenario.plants, "pollinators": scenario.pollinators, **scenario.guilds}
    file, folder = scenario._file, scenario._folder
    with located(file=file):
        webs = scenario._web, scenario._layer_webs
        return LoadedScenario(file, folder, guilds, *webs, scenario._landscape)


def with_run(scenario: Scenario, **fields: object) -> Scenario:
    """The scenario with some run fields replaced. None leaves a field as it is."""
    overrides = {
        key: value
        for key, value in fields.items()
        if value is not None or key not in Run.model_fields
    }
    with located("run"):
        run = validate(Run, scenario.run.model_dump(exclude_unset=True) | overrides)
    return scenario.model_copy(update={"run": run})
