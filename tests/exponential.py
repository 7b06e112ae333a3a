"""Synthetic communities in which dN/dt = r·N, so that every number has a closed form."""

import numpy as np


def growing(plants, pollinators, links=None, events=(), **run):
    """Each guild is {name: (initial, r)}. Links say who is a partner, and change no rate."""
    scenario = {"model": {"rate": "r + 0*M"}, "events": list(events), "run": run}
    for guild, species in (("plants", plants), ("pollinators", pollinators)):
        initial, rates = map(list, zip(*species.values(), strict=True))
        scenario[guild] = {"names": list(species), "initial": initial, "r": rates, "b": 1}
    if links is not None:
        scenario["plants"]["b"] = {"links": [[a, b, 1] for a, b in links]}
        scenario["pollinators"]["b"] = {"links": [[b, a, 1] for a, b in links]}
    return scenario


def redrawn(low, high, **more):
    return {"distribution": "uniform", "low": low, "high": high, "redraw": True} | more


def uncertain_meadow(**run):
    """Rates are redrawn, so that each species falls below 10 in some replicates and not in all."""
    plants, animals = {"Rosa": (90, 0), "Erica": (30, 0)}, {"Apis": (50, 0), "Osmia": (20, 0)}
    run = {"years": 6, "replicates": 23, "seed": 5, "extinction_threshold": 10} | run
    scenario = growing(plants, animals, [("Rosa", "Apis"), ("Erica", "Osmia")], **run)
    scenario["plants"]["r"], scenario["pollinators"]["r"] = redrawn(-0.6, 0.1), redrawn(-0.5, 0.2)
    return scenario


def time_to_fall(level, initial, rates):
    """When each species passes this level on its way down; infinity if it grows."""
    return np.where(rates < 0, np.log(level / np.asarray(initial)) / rates, np.inf)


def event(kind, at, *species, **fields):
    return {"type": kind, "at": at} | ({"species": list(species)} if species else {}) | fields


def change(parameter, start=0, **fields):
    return {"type": "change", "parameter": parameter, "from": start} | fields
