"""What people call a scenario's keys, and where each belongs."""

from collections.abc import Iterable

from netmut.errors import choices_hint, closest_name

_SYNONYMS = {
    "pollinators": "animals insects bees visitors pollinator birds",
    "plants": "plant flowers",
    "replicates": (
        "reps runs repeats repetitions iterations simulations nsim n_runs n_reps replicate"
    ),
    "draws": "replicates samples",
    "years": "duration time t_max tmax t_end horizon length",
    "low": "min minimum lower from",
    "high": "max maximum upper to",
    "sd": "std stdev stddev sigma",
    "sigma": "sdlog sd",
    "mean": "mu average",
    "distribution": "dist",
    "initial": "n0 init start abundance population initial_population",
    "capacity": "k carrying_capacity",
    "death": "mortality death_rate deaths d",
    "birth": "fecundity birth_rate births",
    "b": "benefit mutualism gamma",
    "inflow": "immigration",
    "at": "year time when t from",
    "from": "start at begin",
    "until": "end to stop",
    "file": "path filename csv",
    "network": "web matrix",
    "names": "species",
    "name": "title",
    "seed": "random_seed",
    "method": "engine",
    "run": "settings simulation options",
    "events": "perturbations event",
    "hives": "honeybees beehives hive",
    "pesticide": "pesticides insecticide",
    "factor": "multiplier by",
    "patches": "sites patch landscape",
    "dispersal": "movement migration",
    "latitude": "lat",
    "longitude": "lon long lng",
    "area": "size hectares ha",
}
_SECTIONS = {
    'under "run"': (
        "years replicates seed method record_every steps_per_year keep tolerance solver"
        " quasi_extinction extinction_threshold"
    ),
    'under "plants" and "pollinators"': (
        "initial capacity birth death b competition inflow names dependence margin dispersal"
    ),
    'under "network"': "rows file plant pollinator weight site sheet generate",
    "at the top level": (
        "model network plants pollinators events noise run seasons layers calibrate breadth managed"
        " patches"
    ),
}


def unknown_key_hint(key: str, allowed: Iterable[str]) -> str:
    """For an unknown key: what it is called here, or where it belongs, or what is near it."""
    choices, word = list(allowed), key.casefold().replace("-", "_").replace(" ", "_")[:100]
    keys = [word, *(name for name, synonyms in _SYNONYMS.items() if word in synonyms.split())]
    if match := next((name for name in keys if name in choices), None):
        return choices_hint(choices, match)
    homes = [
        (name, home) for name in keys for home, names in _SECTIONS.items() if name in names.split()
    ]
    guess = closest_name(word, choices, cutoff=0.85 if homes else 0.7)
    if guess is None and homes:
        name, home = homes[0]
        return f"It belongs {home}." if name == key else f"It belongs {home}, as {name!r}."
    return choices_hint(choices, guess)
