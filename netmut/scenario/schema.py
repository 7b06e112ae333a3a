"""The scenario file, version 1."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, PrivateAttr, StrictBool, ValidationError

from netmut.display import html_facts
from netmut.errors import located
from netmut.files import PathLike, user_path, write_text
from netmut.networks.synthetic import Size
from netmut.networks.web import Web
from netmut.scenario.events import Event, Noise
from netmut.scenario.layers import LayerLinks, SeasonSource
from netmut.scenario.network import scenario_web
from netmut.scenario.text import format_json
from netmut.scenario.values import Benefit, Competition, GuildModel, ModelChoice, Network, Value
from netmut.validation import NonNegative, Positive, Seed, Spec, Whole, explain, plain, validate

FORMAT_VERSION = 1
MAX_INDIVIDUALS = 1e15


class Guild(Spec):
    """The plants, the pollinators or a further guild. Any further key is a parameter of the model."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Value] = Field(init=False)

    names: Annotated[list[str], Field(min_length=1)] | None = None
    count: Size | None = Field(None, description="The number of species, if nothing else says.")
    model: GuildModel | None = Field(None, description="Overrides the scenario's model.")
    initial: Value = Field(description="Populations at time 0.")
    b: Benefit | None = Field(
        None, description="A row for each species, a column for each partner."
    )
    competition: Competition | None = Field(None, description="Within the guild; gives C.")
    inflow: Value | None = Field(None, description="Arrivals from outside, per year.")


class Run(Spec):
    """How to run the community. Rates are per year and times in years."""

    method: Literal["ode", "binomial", "birth-death"] = "ode"
    years: Annotated[Positive, Field(le=1e9)] = 100.0
    replicates: Annotated[Whole, Field(ge=1, le=10**9)] = 1
    seed: Seed | None = Field(None, description="Drawn, shown and stored if it is not given.")
    first_replicate: Annotated[Whole, Field(ge=0, le=10**12)] = 0
    record_every: Positive = 1.0
    rates: Literal["compound", "instantaneous"] = "compound"
    steps_per_year: Annotated[Whole, Field(ge=1, le=10**6)] = 365
    extinction_threshold: NonNegative | None = Field(None, description="For the ODE; 0 is off.")
    quasi_extinction: Positive | None = Field(None, description="Note when N first falls below.")
    ceiling: Annotated[Positive, Field(le=1e300)] = Field(
        MAX_INDIVIDUALS, description="A population above this counts as unbounded growth."
    )
    solver: Literal["auto", "RK45", "DOP853", "Radau", "BDF"] = "auto"
    tolerance: Annotated[Positive, Field(ge=1e-12, le=1e-2)] = 1e-9
    keep: Literal["all", "disk", "summaries"] = "all"

    @property
    def counts_individuals(self) -> bool:
        return self.method != "ode"


class Scenario(Spec):
    """A community and how to run it. Make one with netmut.load_scenario."""

    schema_file: str | None = Field(None, alias="$schema")
    version: Literal[1] = 1
    name: str = ""
    description: str = ""
    model: ModelChoice = "bounded"
    network: Network | None = None
    plants: Guild
    pollinators: Guild
    guilds: dict[str, Guild] = Field({}, description="Further guilds, such as herbivores.")
    layers: dict[str, LayerLinks] = Field({}, description="The links of the model's layers.")
    seasons: SeasonSource | None = Field(None, description="When each species flowers or flies.")
    calibrate: StrictBool = Field(
        False, description="Derive the model's parameters so that `initial` is an equilibrium."
    )
    events: list[Event] = []
    noise: list[Noise] = []
    run: Run = Run()

    _file: str = PrivateAttr("")
    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**plain(fields))
        except ValidationError as error:
            raise explain(error, Scenario) from None

    @cached_property
    def _web(self) -> Web | None:
        with located("network"):
            return self.network and scenario_web(self.network, self._folder)

    @cached_property
    def _layer_webs(self) -> dict[str, Web]:
        webs = {}
        for name, layer in self.layers.items():
            if layer.network:
                with located(f"layers.{name}.network"):
                    webs[name] = scenario_web(layer.network, self._folder)
        return webs

    @property
    def _guilds(self) -> dict[str, Guild]:
        return {"plants": self.plants, "pollinators": self.pollinators, **self.guilds}

    def to_dict(self) -> dict[str, Any]:
        """What the scenario says, as plain JSON values."""
        given = self.model_dump(mode="json", by_alias=True, exclude_unset=True)
        return {"version": FORMAT_VERSION, **given}

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the scenario as JSON. The files it names stay reachable from its new place."""
        write_text(
            path, format_json(self.to_dict(), self._folder, user_path(path).parent), overwrite
        )

    def _repr_html_(self) -> str:
        network = self._web
        run = self.run.model_dump(exclude_defaults=True) | {"method": self.run.method}
        facts = {
            "model": self.model
            if isinstance(self.model, str)
            else getattr(self.model, "rate", "your own"),
            "network": network and "{} plants × {} pollinators".format(*network.weights.shape),
            **{
                name: ", ".join(f"{key} = {value}" for key, value in self.to_dict()[name].items())
                for name in ("plants", "pollinators")
            },
            "events": ", ".join(event.type for event in self.events),
            "noise": ", ".join(noise.type for noise in self.noise),
            "run": ", ".join(f"{key} = {value}" for key, value in run.items()),
        }
        return html_facts(self.name or "Scenario", facts)


def with_run(scenario: Scenario, **fields: Any) -> Scenario:
    """The scenario with some run fields replaced. None leaves a field as it is."""
    given = {
        key: value
        for key, value in fields.items()
        if value is not None or key not in Run.model_fields
    }
    with located("run"):
        run = validate(Run, scenario.run.model_dump(exclude_unset=True) | given)
    return scenario.model_copy(update={"run": run})
