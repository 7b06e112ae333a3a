"""A varied parameter in words, with its unit."""

from netmut.community.addressing import Kind, ParameterRef, parse_name
from netmut.community.calibration import BASELINES
from netmut.community.community import Community
from netmut.models.equation import INITIAL
from netmut.scenario.events import Change, Resize
from netmut.scenario.values import Distribution

_MEANINGS = {
    "b": "benefit per partner individual (per year)",
    "initial": INITIAL.meaning,
    "competition": "competition between species",
    "birth": "birth rate (per year)",
    "death": "death rate (per year)",
    "baseline_death": "baseline death rate (per year)",
    "baseline_abundance": "baseline abundance",
    "saturation": "saturation of the benefit (share of its maximum)",
    "strength": "strength of mutualism (per year)",
    "tradeoff": "trade-off with the number of partners",
    "dependence": "dependence on partners (share of births)",
    "margin": "margin when rare (births per death, less 1)",
    "shift": "shift of the season (days)",
    "dispersal.rate": "dispersal rate (per year)",
    "dispersal.distance": "dispersal distance (km)",
    "dispersal.mortality": "mortality during dispersal (per km)",
}
_EVENT_KEYS = {
    "at": "year",
    "from": "first year",
    "until": "last year",
    "every": "interval (years)",
}


def parameter_label(name: str, community: Community) -> str:
    """For an axis: "Added to the death rate of plants (per year)" for events.0.add."""
    ref = parse_name(name, community)
    path, who, parameter = name.split("."), ref.owner, ref.parameter
    if ref.kind is Kind.AREA:
        place = _patch_name(ref, community) or "each patch"
        label = f"factor on the area of {place}" if ref.scaling else f"area of {place} (ha)"
    elif ref.section in ("events", "noise") and len(path) > 2:
        label = _event_label(community, path[: -1 if ref.scaling else None])
        label = f"factor on: {label}" if ref.scaling else label
    elif ref.section in ("network", "seasons", "layers", "guilds", "model", "run"):
        label = f"{' '.join(path[1:][-2:]).replace('_', ' ')} of the {path[0]}"
    elif ref.kind is Kind.PATH and parameter in Distribution.model_fields:
        guild, _, drawn = who.rpartition(".")
        if community.calibration and drawn in BASELINES:
            who = f"{guild}.{BASELINES[drawn]}"
        return f"{parameter_label(who, community)}: {parameter} of its distribution"
    elif ref.kind is Kind.PATH and parameter not in ("strength", "tradeoff"):
        return f"{name} in the scenario"
    else:
        who = who.removesuffix("b").rstrip(".") if parameter in ("strength", "tradeoff") else who
        meaning, unit = _meaning_and_unit(community, parameter)
        label = f"{meaning} of {who}" if who else meaning
        if place := _patch_name(ref, community):
            label += f" in {place}"
        if community.calibration and parameter in BASELINES:
            label += ", after calibration"
        label = f"factor on {label}" if ref.scaling else label + unit
    return label[0].upper() + label[1:] if label[1:2] != " " else label


def _patch_name(ref: ParameterRef, community: Community) -> str:
    patches = community.patches
    return patches.landscape.names[ref.patch] if patches and ref.patch is not None else ""


def _meaning_and_unit(community: Community, parameter: str) -> tuple[str, str]:
    parameters = (p for place in community.system.places.values() for p in place.all_parameters)
    meanings = (p.meaning for p in parameters if p.name == parameter)
    meaning = _MEANINGS.get(parameter) or next(meanings, "")
    if not meaning or meaning.startswith("a parameter of"):
        return f"parameter {parameter}", ""
    if parameter not in _MEANINGS:
        return f"{meaning.split(';')[0].split(':')[0]}, {parameter}", ""
    text, bracket, unit = meaning.partition(" (")
    return text, bracket + unit


def _event_label(community: Community, path: list[str]) -> str:
    event, key = getattr(community, path[0])[int(path[1])], path[2]
    if path[0] == "noise":
        quantity = "s.d." if key == "sd" else key.replace("_", " ")
        return f"{quantity} of the yearly {event.type.replace('-', ' ')} noise"
    if key in _EVENT_KEYS:
        return f"{_EVENT_KEYS[key]} of: {event.describe()}"
    if isinstance(event, Change):
        meaning, unit = _meaning_and_unit(community, event.parameter)
        prefix = {"add": "added to the", "factor": "factor on the"}.get(key, "new")
        return f"{prefix} {meaning} of {event.target}{'' if key == 'factor' else unit}"
    if isinstance(event, Resize):
        return (
            f"factor on the area of {event.target}"
            if key == "factor"
            else f"new area of {event.target} (ha)"
        )
    prefixes = {
        "amount": "individuals added to",
        "factor": "factor on the numbers of",
        "fraction": "share of links lost by",
    }
    return f"{prefixes.get(key, ' '.join(path[2:]) + ' of')} {event.target}"
