"""What people do to a community, as the events of a scenario. Each begins in the year `start`."""

import itertools
from collections.abc import Sequence

from pydantic import JsonValue

from netmut.networks.names.taxa import is_honeybee
from netmut.networks.web import Web

Events = list[dict[str, JsonValue]]


def recorded_honeybees(web: Web) -> list[str]:
    totals = web.totals()
    return [name for name in web.pollinators if is_honeybee(name) and totals[name]]


def added_deaths(guild: str, share: float, start: float) -> Events:
    """In proportion to each species' own death rate, with births left as they are."""
    return [_change("death", start, guild=guild, factor=_tidy(1 + share))]


def added_hives(
    share: float,
    web: Web,
    managed: Sequence[str],
    start: float,
    like: str | None = None,
    taken: Sequence[str] = (),
) -> Events:
    """Honeybees that make this share of all the recorded visits. Managed ones simply multiply.

    Others are a new species, under a name that is not `taken`. It is `like` the recorded honeybee
    by default, or else like all pollinators together.
    """
    honeybees, totals, all_visits = recorded_honeybees(web), web.totals(), web.weights.sum()
    if kept := [name for name in honeybees if name in managed]:
        return [_scale(kept, 1 + share * all_visits / sum(totals[name] for name in kept), start)]
    like = like or max(honeybees, key=totals.__getitem__, default=None)
    names = (f"Added honeybees {k}" if k > 1 else "Added honeybees" for k in itertools.count(1))
    name = next(name for name in names if name not in taken)
    factor = share * all_visits / totals[like] if like else share
    return introduced("pollinators", name, like or "pollinators", factor, start)


def introduced(guild: str, name: str, like: str, factor: float, start: float) -> Events:
    """A new species that people keep at a constant abundance."""
    head: dict[str, JsonValue] = {"type": "introduce", "at": start, "guild": guild, "name": name}
    return [head | {"like": like, "factor": _tidy(factor), "parameters": {"held": 1}}]


def sown(plant: str, factor: float, start: float) -> Events:
    return [_scale([plant], factor, start), _change("held", start, species=[plant], value=1)]


def removed(species: Sequence[str], start: float, has_inflow: bool = False) -> Events:
    events: Events = [{"type": "remove", "at": start, "species": list(species)}]
    if has_inflow:
        events.append(_change("inflow", start, species=list(species), value=0))
    return events


def lost_habitat(share: float, start: float) -> Events:
    """Abundances and capacities fall together, so densities stay."""
    left = _tidy(1 - share)
    return [{"type": "scale", "at": start, "factor": left}, _change("habitat", start, factor=left)]


def resized(factor: float, start: float) -> Events:
    return [{"type": "resize", "at": start, "factor": _tidy(factor)}]


def in_patches(events: Events, patches: Sequence[str]) -> Events:
    """With none named, they stay as they are, for all."""
    return [event | {"patches": list(patches)} for event in events] if patches else events


def earlier_flowering(days: float, start: float) -> Events:
    return [_change("shift", start, guild="plants", add=-days)]


def _scale(species: Sequence[str], factor: float, start: float) -> dict[str, JsonValue]:
    return {"type": "scale", "at": start, "species": list(species), "factor": _tidy(factor)}


def _change(parameter: str, start: float, **fields: JsonValue) -> dict[str, JsonValue]:
    return {"type": "change", "from": start, "parameter": parameter, **fields}


def _tidy(number: float) -> float:
    return float(f"{number:.12g}")
