"""Who is in each guild."""

from collections import Counter
from dataclasses import replace

from netmut.community.build.equations import guild_key
from netmut.community.build.parameters import GuildIndex
from netmut.errors import NetmutError, counted, located, some, warn
from netmut.files import clean_name
from netmut.models.system import System
from netmut.networks.names.spelling import spelling_key
from netmut.networks.web import GUILDS, check_species_count, distinct_names, numbered
from netmut.scenario.schema import Guild, Scenario, loaded, stated_parameters
from netmut.scenario.values import in_any_patch


def guild_indexes(scenario: Scenario, system: System) -> dict[str, GuildIndex]:
    inputs, named = loaded(scenario), {}
    for name in inputs.guilds:
        with located(guild_key(name)):
            named[name] = _names(scenario, system, name)
    check_species_count(sum(map(len, named.values())))
    named["plants"], named["pollinators"] = distinct_names(named["plants"], named["pollinators"])
    counts = Counter(name for names in named.values() for name in names)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise NetmutError(f"{some(repeated)} is in two guilds", "Give it a name in each.", "guilds")
    web = inputs.web
    if web and web.weights.shape != (shape := (len(named["plants"]), len(named["pollinators"]))):
        (weights := web.weights.copy()).resize(shape)
        plants, pollinators = (tuple(named[guild]) for guild in GUILDS)
        web = replace(web, plants=plants, pollinators=pollinators, weights=weights)
    partners = {"plants": named["pollinators"], "pollinators": named["plants"]}
    return {
        guild: GuildIndex(guild, tuple(names), tuple(partners.get(guild, ())), web, inputs.folder)
        for guild, names in named.items()
    }


def _names(scenario: Scenario, system: System, name: str) -> list[str]:
    inputs = loaded(scenario)
    guild = inputs.guilds[name]
    user_names = [clean_name(species) for species in guild.names or ()]
    if repeated := [species for species, n in Counter(user_names).items() if n > 1 or not species]:
        raise NetmutError(
            f"duplicate or empty name {some(map(repr, repeated))}",
            "Give each species its own name.",
            "names",
        )
    names = user_names
    if inputs.web and name in GUILDS:
        names = list(getattr(inputs.web, name))
        if user_names and user_names != names:
            raise NetmutError("the network already names the species", "Remove it.", "names")
    if not user_names:
        names = names + _named_by_layers(scenario, system, name, names)
    names = names or numbered(name, guild.count or _implied_count(scenario, name, guild))
    if guild.count not in (None, len(names)):
        raise NetmutError(
            f"there are {len(names)} {name}, not {guild.count}", "Remove it.", "count"
        )
    return names


def _named_by_layers(scenario: Scenario, system: System, guild: str, known: list[str]) -> list[str]:
    """Further species that the layers' links name. Only a file adds to a guild that has some."""
    seen, added = set(map(spelling_key, known)), []
    for name, layer in scenario.layers.items():
        web = loaded(scenario).layer_webs.get(name)
        for end, (_, owner) in enumerate(system.layer(name).ends):
            if owner != guild:
                continue
            listed = [] if known else [link[end] for link in layer.links or ()]
            for species in getattr(web, GUILDS[end]) if web else listed:
                if isinstance(species, str) and spelling_key(species) not in seen:
                    seen.add(spelling_key(species))
                    added.append(clean_name(species))
    if known and added:
        warn(f"The layers add {counted(len(added), 'species')} to the {guild}: {some(added)}.")
    return added


def _implied_count(scenario: Scenario, name: str, guild: Guild) -> int:
    """The size that most of a guild's lists and both b matrices agree on."""
    stated = [guild.initial, *stated_parameters(guild).values(), guild.inflow, guild.b]
    values = [entry for value in (*stated, guild.competition) for entry in in_any_patch(value)]
    sizes = [len(value) for value in values if isinstance(value, list) and value]
    other = {"plants": scenario.pollinators.b, "pollinators": scenario.plants.b}.get(name)
    sizes += [len(b[0]) for b in in_any_patch(other) if isinstance(b, list) and b and b[0]]
    return Counter(sizes).most_common(1)[0][0] if sizes else 1
