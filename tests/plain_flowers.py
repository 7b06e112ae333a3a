"""The shared-flowers model in plain NumPy, written from its equations."""

import numpy as np
from helpers import VISITS
from scipy.integrate import solve_ivp

KNOWN = {
    "plants.death": 0.2,
    "plants.dependence": 0.6,
    "plants.depletion": 0.6,
    "pollinators.death": 1,
    "pollinators.dependence": 1,
    "margin": 0.5,
    "saturation": 0.8,
    "breadth": 0,
}
TRAITS = {
    "d": np.repeat([0.2, 1.0], 3),
    "D": np.repeat([0.6, 1.0], 3),
    "g": np.full(6, 0.5),
    "sigma": np.full(6, 0.8),
    "rho": np.full(3, 0.6),
}
WITH_HONEYBEE = VISITS.rename(columns={"A2": "Apis mellifera"})


def shares(visits):
    """s and t, each with plants in rows."""
    visits = np.asarray(visits, dtype=float)
    return visits / visits.sum(axis=0), visits / visits.sum(axis=1, keepdims=True)


def rates(z, s, t, d, D, g, sigma, rho, extra=0.0):
    n = len(s)
    p, x = z[:n], z[n:]
    time = 1 - sigma[n:] + sigma[n:] * (s.T @ p)
    v = t @ (x / time)
    reward = 1 / (1 - rho + rho * v)
    u = np.concatenate([v / (1 - sigma[:n] + sigma[:n] * v), s.T @ (p * reward) / time])
    return d * (1 + g) * (1 - D + D * u) - d * (1 + g * z) - extra * d


def solve(z, s, t, traits, years=20, held=(), extra=0.0):
    free = ~np.isin(np.arange(len(z)), held)
    done = solve_ivp(
        lambda _, z: free * z * rates(z, s, t, **traits, extra=extra),
        (0, years),
        np.array(z, dtype=float),
        "DOP853",
        rtol=1e-11,
        atol=1e-13,
    )
    return done.y[:, -1]


def jacobian(function, size, step=1e-6):
    """By central differences, at 1."""
    moves = step * np.eye(size)
    return np.array([(function(1 + move) - function(1 - move)) / (2 * step) for move in moves]).T


def scenario(visits=VISITS, initial=1e6, **more):
    """The reference community, as a calibrated scenario."""
    both = {"initial": initial, "margin": 0.5, "saturation": 0.8}
    links = [[p, a, float(n)] for (p, a), n in visits.stack().items() if n]
    return {
        "model": "shared-flowers",
        "network": {"plants": list(visits.index), "pollinators": list(visits), "links": links},
        "calibrate": True,
        "plants": both | {"death": 0.2, "dependence": 0.6, "depletion": 0.6},
        "pollinators": both | {"death": 1, "dependence": 1},
        "run": {"years": 20},
    } | more
