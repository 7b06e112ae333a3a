"""Dispersal written plainly, with no code of netmut's, and synthetic landscapes to try it on."""

import copy

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp


def distances(patches):
    points = np.array([(patch["x"], patch["y"]) for patch in patches], dtype=float)
    return np.linalg.norm(points[:, None] - points[None], axis=2)


def moves(patches, rate, distance, mortality=0.0):
    """q and q·s, by source row."""
    d = distances(patches)
    weights = np.array([patch.get("area", 1) for patch in patches]) * np.exp(-d / distance)
    q = rate * weights / weights.sum(axis=1, keepdims=True)
    np.fill_diagonal(q, 0)
    return q, q * np.exp(-mortality * d)


def solve(rate, start, areas, routes, years, **options):
    """`start` is (patch, species). `rate` takes densities, and `routes` has each one's `moves`."""

    def slope(time, flat):
        n = flat.reshape(start.shape)
        change = n * rate(n / np.c_[areas], time)
        for species, (q, arriving) in enumerate(routes):
            change[:, species] += n[:, species] @ arriving - n[:, species] * q.sum(axis=1)
        return change.ravel()

    return solve_ivp(slope, (0, years), start.ravel(), "DOP853", rtol=1e-12, atol=1e-14, **options)


def birth_death_step(model, populations, random, movers, q, arriving):
    """One day of (replicate, patch, species) in patches of 1 ha. `movers` is a slice of species."""
    births, rate = model.births_and_rate(populations.reshape(-1, populations.shape[-1]))
    births, rate = births.reshape(populations.shape), rate.reshape(populations.shape)
    born = random.binomial(populations, -np.expm1(-births / 365))
    left = populations - random.binomial(populations, -np.expm1(-(births - rate) / 365))
    leaving = q.sum(axis=1)
    leavers = random.binomial(left[..., movers], -np.expm1(-leaving / 365)[:, None])
    left[..., movers] -= leavers
    shares = np.column_stack([arriving, np.maximum(leaving - arriving.sum(axis=1), 0)])
    for patch, chances in enumerate(shares / leaving[:, None]):
        placed = random.multinomial(leavers[:, patch], chances)
        left[..., movers] += placed[..., :-1].swapaxes(1, 2)
    return left + born


def grid(count, columns=4, spacing=1.0):
    return [
        {"name": f"P{k}", "x": spacing * (k % columns), "y": spacing * (k // columns)}
        for k in range(count)
    ]


def line(*areas, spacing=1.0):
    return [
        {"name": "ABCDEFGH"[k], "x": k * spacing, "y": 0, "area": area}
        for k, area in enumerate(areas)
    ]


def only_moving(patches, initial, dispersal, **run):
    """Nobody is born or dies. The plants stay, and the pollinators move."""
    return {
        "model": {"rate": "0*r", "births": "0", "counts": True},
        "patches": patches,
        "plants": {"initial": 10, "r": 0},
        "pollinators": {"initial": initial, "r": 0, "dispersal": dispersal},
        "run": {"years": 1, "seed": 1, **run},
    }


def first_alone(count):
    return {"patches": {"A": count, "*": 0}}


_THREE = {
    "network": {
        "plants": ["p1", "p2", "p3"],
        "pollinators": ["a1", "a2", "a3"],
        "links": [[0, 0, 1], [0, 1, 1], [0, 2, 1], [1, 0, 1], [1, 1, 1], [2, 0, 1]],
    },
    "patches": [
        {"name": "A", "x": 0, "y": 0, "area": 1},
        {"name": "B", "x": 1, "y": 0, "area": 2},
        {"name": "C", "x": 0, "y": 2, "area": 0.5},
    ],
    "plants": {
        "initial": {"patches": {"C": 0, "*": 80}},
        **{"capacity": 100, "birth": 0.1, "death": 0.25, "b": 0.004},
        "dispersal": {"rate": 0.05, "distance": 0.5},
    },
    "pollinators": {
        "initial": {"patches": {"C": 0, "*": 40}},
        **{"capacity": 50, "birth": 0.2, "death": 0.6, "b": 0.005},
        "dispersal": {"rate": 1, "distance": 1, "mortality": 0.2},
    },
    "run": {"years": 10, "extinction_threshold": 0},
}


def three_patches():
    """Six species in three patches, of which the last starts empty."""
    return copy.deepcopy(_THREE)


def local(result, record=-1):
    """(replicate, patch, species)."""
    return result.dataset["local_populations"].values[:, record]


_VISITS = """North,Salvia,Bombus,12 North,Salvia,Osmia,4 North,Erica,Bombus,6 North,Erica,Andrena,2
South,Salvia,Bombus,3 South,Thymus,Bombus,5 South,Thymus,Eristalis,9 South,Thymus,Osmia,2
East,Salvia,Bombus,8 East,Salvia,Eristalis,1 East,Thymus,Eristalis,4"""
POSITIONS = {"North": (47.52, 8.5), "South": (47.5, 8.5), "East": (47.51, 8.52)}


def survey():
    """A synthetic visit table. Erica and Andrena are only at North."""
    rows = [row.split(",") for row in _VISITS.split()]
    table = pd.DataFrame(rows, columns=["site", "plant", "pollinator", "visits"])
    table[["latitude", "longitude"]] = [POSITIONS[site] for site in table["site"]]
    return table.astype({"visits": int})


def calibrated_sites(file, model="shared-flowers", **run):
    guild = {"initial": {"attribute": "total_weight", "scale": 10}, "death": 1.0, "margin": 1.0}
    guild |= {"dependence": 0.7} | ({} if model == "bounded" else {"saturation": 0.7})
    return {
        "model": model,
        "network": {"file": str(file)},
        "patches": "sites",
        "calibrate": True,
        "plants": guild | ({"depletion": 0.5} if model == "shared-flowers" else {}),
        "pollinators": dict(guild),
        "run": {"years": 5, **run},
    }
