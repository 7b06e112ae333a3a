"""Two synthetic communities of five species, and their equations written out in NumPy."""

import numpy as np

import netmut
from netmut.community.build.building import build_community

NAMES = {"plants": ["Rosa", "Erica"], "pollinators": ["Apis", "Osmia", "Bombus"]}
START = np.array([1.5, 0.7, 2.5, 0.4, 3.5])
GROWTH = np.array([0.9, 1.3, 0.6, 0.8, 1.1])
INFLOW = np.array([0.3, 0, 0, 0.15, 0])
BENEFIT = np.zeros((5, 5))
BENEFIT[:2, 2:] = [[0.3, 0.5, 0.7], [0.2, 0, 0]]
BENEFIT[2:, :2] = [[0.4, 0.6], [0.8, 0], [0.9, 0]]
RIVALRY, EVEN = np.array([[0, 0.25], [0.35, 0]]), 0.15
LINKS = [["Rosa", "Apis"], ["Rosa", "Osmia"], ["Rosa", "Bombus"], ["Erica", "Apis"]]
PLANT_END, BEE_END = np.array([0, 0, 0, 1]), np.array([2, 3, 4, 2])
NECTAR = np.array([0.6, 1.7])


def community_of(scenario):
    return build_community(netmut.load_scenario(scenario))


def _guilds():
    return {
        guild: {
            "names": NAMES[guild],
            "initial": START[span].tolist(),
            "r": GROWTH[span].tolist(),
            "inflow": INFLOW[span].tolist(),
        }
        for guild, span in (("plants", slice(2)), ("pollinators", slice(2, 5)))
    }


def plain(**more):
    guilds = _guilds()
    guilds["plants"] |= {"b": BENEFIT[:2, 2:].tolist(), "competition": RIVALRY.tolist()}
    guilds["pollinators"] |= {"b": BENEFIT[2:, :2].tolist(), "competition": EVEN}
    return community_of({"model": {"rate": "r - 0.7*N*N + M/(1 + M) - C*C"}, **guilds, **more})


def plain_change(n, factors=1.0, even=EVEN, inflow=INFLOW):
    gain = factors * (BENEFIT @ n)
    rivals = np.append(RIVALRY @ n[:2], even * (n[2:].sum() - n[2:]))
    return n * (GROWTH - 0.7 * n**2 + gain / (1 + gain) - rivals**2) + inflow


def layered(**more):
    model = {
        "guilds": {
            "plants": {
                "rate": "r - N + 0.1*sum(visits, bee.N)",
                "change": {"nectar": "N - nectar*(1 + sum(visits, bee.N))"},
            },
            "pollinators": {"rate": "r - N + sum(visits, k*overlap*flower.nectar)"},
        },
        "layers": {"visits": {"ends": {"flower": "plants", "bee": "pollinators"}}},
    }
    layers = {"visits": {"links": LINKS, "k": 0.3}}
    return community_of({"model": model, "layers": layers, **_guilds(), **more})


def layered_change(point):
    n, nectar = point[:5], point[5:]
    visitors = np.bincount(PLANT_END, n[BEE_END])
    gains = np.append(0.1 * visitors, np.bincount(BEE_END, 0.3 * nectar[PLANT_END])[2:])
    return np.append(n * (GROWTH - n + gains) + INFLOW, n[:2] - nectar * (1 + visitors))


def differences(function, point, step=1e-6):
    """The Jacobian, by central differences."""
    shifts = step * np.eye(len(point))
    return np.array([function(point + h) - function(point - h) for h in shifts]).T / (2 * step)
