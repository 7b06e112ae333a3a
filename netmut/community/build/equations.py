"""Find a scenario's equations: in the catalogue, or in its own formulas."""

from dataclasses import replace

from netmut.community.calibration import CALIBRATED, with_death_rate
from netmut.community.phenology import SHIFT
from netmut.errors import NetmutError, located, suggest_name
from netmut.models.checking import check_identifier, check_system
from netmut.models.equation import Equation, FormulaSet, Layer, Parameter
from netmut.models.library import find_equation, find_model, formulas_from_table
from netmut.models.modifiers import HABITAT, HELD, MODIFIERS, PATCH_AREA, with_area, with_held
from netmut.models.system import Quantity, System
from netmut.scenario.patches import DISPERSAL_PARAMETERS, Dispersal
from netmut.scenario.schema import Scenario, loaded, stated_parameters
from netmut.scenario.values import OwnModel, OwnSystem

# A guild or a layer could have these names before they were keys of a scenario.
_LATER_KEYS = ("managed", "exclude", "example_events", "patches")
_RESERVED_KEYS = (
    *(key for key in Scenario.model_fields if key not in _LATER_KEYS),
    "b",
    "species",
    "time",
    "replicate",
)


def system_of(scenario: Scenario) -> System:
    guilds = loaded(scenario).guilds
    places: dict[str, FormulaSet] = {}
    locations: dict[str, str] = {}
    user_values = {name: stated_parameters(guild) for name, guild in guilds.items()}
    user_values |= {name: layer.model_extra or {} for name, layer in scenario.layers.items()}
    for name in scenario.guilds:
        with located("guilds"):
            check_identifier(name, _RESERVED_KEYS, "a guild")
    for name, guild in guilds.items():
        model = scenario.model if guild.model is None else guild.model
        locations[name] = "model" if guild.model is None else f"{guild_key(name)}.model"
        if isinstance(model, OwnSystem):
            if name not in model.guilds:
                raise NetmutError(f"it has no formula for the {name}", "Add one.", "model.guilds")
            model, locations[name] = model.guilds[name], f"model.guilds.{name}"
        with located(locations[name]):
            if isinstance(model, OwnModel):
                places[name] = formulas_from_table(model.model_dump())
            else:
                places[name] = find_equation(model, name)
    for name, formulas in places.items():
        if scenario.calibrate and isinstance(formulas, Equation) and formulas.model in CALIBRATED:
            places[name] = with_death_rate(formulas)
    custom = {name for name, formulas in places.items() if not getattr(formulas, "model", "")}
    for name, layer in _layers(scenario, list(places)).items():
        places[name], locations[name] = layer, f"model.layers.{name}"
        if isinstance(scenario.model, OwnSystem):
            custom.add(name)
    for name in custom:  # every parameter that is offered, until we know which ones are read
        states = [state.name for state in places[name].states]
        offered = [
            k for k in user_values.get(name, ()) if k not in (*states, *DISPERSAL_PARAMETERS)
        ]
        places[name] = replace(places[name], parameters=tuple(map(Parameter, offered)))
    if scenario.seasons:
        for name in guilds:
            others = tuple(p for p in places[name].parameters if p.name != SHIFT.name)
            places[name] = replace(places[name], parameters=(*others, SHIFT))
    system = _assemble_system(places)
    if custom or any(guild.model for guild in guilds.values()):
        check_system(system, locations)
    inputs = {quantity for reads in system.uses.values() for quantity in reads}
    for name in custom:
        parameters = places[name].parameters
        used = tuple(p for p in parameters if Quantity(name, p.name) in inputs or p is SHIFT)
        places[name] = replace(places[name], parameters=used)
    return _with_modifiers(_assemble_system(places) if custom else system, scenario)


def own_parameters(formulas: FormulaSet) -> list[Parameter]:
    """Without those that any model can be given."""
    general = (*MODIFIERS, *DISPERSAL_PARAMETERS.values())
    return [p for p in formulas.parameters if p.name != SHIFT.name and p not in general]


def _with_modifiers(system: System, scenario: Scenario) -> System:
    """A model gets `held` or `habitat` if the scenario uses it, and its formulas do not."""
    guilds = loaded(scenario).guilds.values()
    used = {key for guild in guilds for key in guild.model_extra or ()}
    for item in (*scenario.events, *scenario.noise):
        used |= {getattr(item, "parameter", ""), *getattr(item, "parameters", ())}
    taken = {name for _, each in system.guilds for name in (*each.rows, *dict(each.terms))}
    if scenario.managed and HELD.name in taken:
        raise NetmutError("the model has its own name held", "Rename it there.", "managed")
    modified = with_area(system, HABITAT) if HABITAT.name in used - taken else system
    if scenario.patches:
        if PATCH_AREA.name in taken | used:
            raise NetmutError(
                f"the name {PATCH_AREA.name} is taken by the areas of the patches",
                'Rename your own parameter. To change an area, use the event "resize".',
                "patches",
            )
        modified = _with_dispersal(with_area(modified, PATCH_AREA), scenario)
    if scenario.managed or HELD.name in used - taken:
        modified = with_held(modified)
    return system if modified is system else replace(modified, stated=system)


def _with_dispersal(system: System, scenario: Scenario) -> System:
    """Dispersal's numbers are parameters like any other, though no formula reads them."""
    guilds = []
    for name, equation in system.guilds:
        dispersal = loaded(scenario).guilds[name].dispersal
        keys = dispersal.parameters if isinstance(dispersal, Dispersal) else ()
        added = (DISPERSAL_PARAMETERS[key] for key in keys)
        guilds.append((name, replace(equation, parameters=(*equation.parameters, *added))))
    return replace(system, guilds=tuple(guilds))


def guild_key(name: str) -> str:
    """Where a guild is in the scenario."""
    return name if name in ("plants", "pollinators") else f"guilds.{name}"


def _assemble_system(places: dict[str, FormulaSet]) -> System:
    return System(
        tuple((name, f) for name, f in places.items() if isinstance(f, Equation)),
        tuple((name, f) for name, f in places.items() if isinstance(f, Layer)),
    )


def _layers(scenario: Scenario, guilds: list[str]) -> dict[str, FormulaSet]:
    model, layers, required = scenario.model, dict[str, FormulaSet](), list[str]()
    if isinstance(model, OwnSystem):
        required = list(model.guilds)
        for name, custom in model.layers.items():
            with located(f"model.layers.{name}"):
                check_identifier(name, (*_RESERVED_KEYS, *guilds), "a layer")
                for end, guild in custom.ends.items():
                    check_identifier(end, ("change", "start"), "an end")
                    if guild not in model.guilds:
                        hint = suggest_name(guild, model.guilds)
                        raise NetmutError(f"unknown guild {guild!r}", hint, f"ends.{end}")
                layers[name] = formulas_from_table(custom.model_dump())
    elif isinstance(model, str):
        with located("model"):
            system = find_model(model.partition(":")[0]).system
        layers, required = dict(system.layers), list(dict(system.guilds))
    for guild in required:
        if guild not in guilds:
            hint = f"Add it: the model has {guild}. `netmut init --model NAME` writes an example."
            raise NetmutError("it is missing", hint, f"guilds.{guild}")
    for name in scenario.layers:
        if name not in layers:
            hint = suggest_name(name, layers)
            raise NetmutError("the model has no such layer", hint, f"layers.{name}")
    return layers
