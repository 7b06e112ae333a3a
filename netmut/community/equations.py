"""Find a scenario's equations: in the catalogue, or in its own formulas."""

from dataclasses import replace

from netmut.community.calibration import CALIBRATED, with_death_rate
from netmut.community.seasons import SHIFT
from netmut.errors import NetmutError, located, nearest
from netmut.models.checking import check_system, check_word
from netmut.models.equation import Equation, Formulas, Layer, Parameter
from netmut.models.library import find_equation, find_model, written_formulas
from netmut.models.system import Quantity, System
from netmut.scenario.schema import Scenario
from netmut.scenario.values import OwnModel, OwnSystem

_KEYS = (*Scenario.model_fields, "b", "species", "time", "replicate")


def system_of(scenario: Scenario) -> System:
    places: dict[str, Formulas] = {}
    written_at: dict[str, str] = {}
    given = {name: guild.model_extra or {} for name, guild in scenario._guilds.items()}
    given |= {name: layer.model_extra or {} for name, layer in scenario.layers.items()}
    for name in scenario.guilds:
        with located("guilds"):
            check_word(name, _KEYS, "a guild")
    for name, guild in scenario._guilds.items():
        model = scenario.model if guild.model is None else guild.model
        written_at[name] = "model" if guild.model is None else f"{guild_key(name)}.model"
        if isinstance(model, OwnSystem):
            if name not in model.guilds:
                raise NetmutError(f"it has no formula for the {name}", "Add one.", "model.guilds")
            model, written_at[name] = model.guilds[name], f"model.guilds.{name}"
        with located(written_at[name]):
            places[name] = (
                _own(model) if isinstance(model, OwnModel) else find_equation(model, name)
            )
    for name, formulas in places.items():
        if scenario.calibrate and isinstance(formulas, Equation) and formulas.model in CALIBRATED:
            places[name] = with_death_rate(formulas)
    own = {name for name, formulas in places.items() if not getattr(formulas, "model", "")}
    for name, layer in _layers(scenario, list(places)).items():
        places[name], written_at[name] = layer, f"model.layers.{name}"
        own |= {name} if isinstance(scenario.model, OwnSystem) else set()
    for name in own:  # for now, with every parameter that the scenario offers
        states = [state.name for state in places[name].states]
        offered = [key for key in given.get(name, ()) if key not in states]
        places[name] = replace(places[name], parameters=tuple(map(Parameter, offered)))
    if scenario.seasons:
        for name in scenario._guilds:
            rest = tuple(p for p in places[name].parameters if p.name != SHIFT.name)
            places[name] = replace(places[name], parameters=(*rest, SHIFT))
    system = _assembled(places)
    if own or any(guild.model for guild in scenario._guilds.values()):
        check_system(system, written_at)
    read = {quantity for reads in system.uses.values() for quantity in reads}
    for name in own:
        used = [p for p in places[name].parameters if Quantity(name, p.name) in read or p is SHIFT]
        places[name] = replace(places[name], parameters=tuple(used))
    return _assembled(places) if own else system


def guild_key(name: str) -> str:
    """Where a guild is in the scenario."""
    return name if name in ("plants", "pollinators") else f"guilds.{name}"


def _own(model: OwnModel) -> Formulas:
    return written_formulas(model.model_dump())


def _assembled(places: dict[str, Formulas]) -> System:
    return System(
        tuple((name, f) for name, f in places.items() if isinstance(f, Equation)),
        tuple((name, f) for name, f in places.items() if isinstance(f, Layer)),
    )


def _layers(scenario: Scenario, guilds: list[str]) -> dict[str, Formulas]:
    model, layers, needed = scenario.model, dict[str, Formulas](), list[str]()
    if isinstance(model, OwnSystem):
        needed = list(model.guilds)
        for name, own in model.layers.items():
            with located(f"model.layers.{name}"):
                check_word(name, (*_KEYS, *guilds), "a layer")
                for end, guild in own.ends.items():
                    check_word(end, ("change", "start"), "an end")
                    if guild not in model.guilds:
                        mend = nearest(guild, model.guilds)
                        raise NetmutError(f"unknown guild {guild!r}", mend, f"ends.{end}")
                layers[name] = written_formulas(own.model_dump())
    elif isinstance(model, str):
        with located("model"):
            system = find_model(model.partition(":")[0]).system
        layers, needed = dict(system.layers), list(dict(system.guilds))
    for guild in needed:
        if guild not in guilds:
            mend = f"Add it: the model has {guild}. `netmut init --model NAME` writes an example."
            raise NetmutError("it is missing", mend, f"guilds.{guild}")
    for name in scenario.layers:
        if name not in layers:
            raise NetmutError(
                "the model has no such layer", nearest(name, layers), f"layers.{name}"
            )
    return layers
