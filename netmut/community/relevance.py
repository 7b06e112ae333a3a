"""Refuse to vary what a command would ignore."""

from collections.abc import Mapping

import numpy as np

from netmut.community.community import Community
from netmut.community.variants import NUMBERS
from netmut.community.varying import species_named, split_name, variants_at, varied
from netmut.errors import NetmutError, located, quietly
from netmut.models.system import Quantity
from netmut.scenario.events import Change
from netmut.scenario.schema import Scenario

_READ_AS = {"b": "M", "competition": "C"}


def check_varied(
    scenario: Scenario,
    community: Community,
    values: Mapping[str, np.ndarray],
    settles: bool = False,
    forgets_start: bool = False,
) -> None:
    """Try each name's extremes now, rather than in an hour, and refuse one that changes nothing.

    A command that `settles` leaves out events and noise.
    """
    lowest = {name: float(np.min(given)) for name, given in values.items()}
    with quietly(), located(file=scenario._file):
        for name, given in values.items():
            if settles and name.split(".")[0] in ("events", "noise"):
                raise _ignored(
                    name,
                    "events and noise are left out where the community settles",
                    "Vary the parameter itself, such as death or plants.death.scale, or use sweep.",
                )
            ends = [
                varied(scenario, community, lowest | {name: end})
                for end in (min(given), max(given))
            ]
            if ends[0].names != ends[1].names:
                raise NetmutError(
                    "this would change the number of species", "Run once for each size.", name
                )
            if forgets_start and split_name(name)[1] == "initial":
                raise _ignored(
                    name, "the start does not move an equilibrium", "Use critical_scale or sweep."
                )
            if reason := _why_unread(name, ends, scenario) or _why_same(
                name, given, lowest, scenario, community
            ):
                raise _ignored(name, reason, "Vary something that the run uses.")


def _ignored(name: str, reason: str, mend: str) -> NetmutError:
    return NetmutError(f"it would be ignored, because {reason}", mend, name)


def _why_unread(name: str, ends: list[Community], scenario: Scenario) -> str:
    community, run, path = ends[0], scenario.run, name.split(".")
    if path[0] == "events":
        events = [end.events[int(path[1])] for end in ends]
        first = min(event.start if isinstance(event, Change) else event.at for event in events)
        return f"that event comes after the last year, {run.years:g}" * (first > run.years)
    who, parameter, _ = split_name(name)
    system = community.system
    read = system.needed_by("rate", "arrivals", *["births"] * (run.method == "birth-death"))
    read |= {*system.states, *system.reach(*(Quantity(p, f"start.{n}") for p, n in system.states))}
    if who in community.ends:
        places = [who]
    elif not who or who in community.spans or who in community.positions:
        places = list(set(community.guilds[species_named(community, who)]))
    else:
        return ""
    known = parameter == "competition" or any(parameter in system.places[p].rows for p in places)
    used = any({(p, parameter), (p, _READ_AS.get(parameter))} & read for p in places)
    seasonal = parameter == "shift" and community.seasons
    return f"the {run.method} method's formulas do not read {parameter}" * (
        known and not (used or seasonal)
    )


def _why_same(
    name: str,
    given: np.ndarray,
    others: Mapping[str, float],
    scenario: Scenario,
    community: Community,
) -> str:
    tried = np.unique(given)
    tried = tried[np.unique(np.linspace(0, len(tried) - 1, 4).astype(int))]
    # The others are at values that are not 0, since a factor of 0 hides whatever it multiplies.
    settings = {n: np.full(len(tried), value) for n, value in others.items() if value or n == name}
    seeded = scenario.model_copy(update={"run": scenario.run.model_copy(update={"seed": 0})})
    groups = list(
        variants_at(seeded, community, settings | {name: tried}, np.zeros(len(tried), int))
    )
    if len(tried) < 2 or groups[1:]:
        return ""
    arrays = [np.nan_to_num(getattr(groups[0], field)) for field in NUMBERS]
    return "none of its values changes any number" * all(np.all(a == a[:1]) for a in arrays)
