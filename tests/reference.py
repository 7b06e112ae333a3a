"""Plain NumPy twins of the engines, vectorised over replicates. They share no code with netmut."""

import numpy as np
from scipy import sparse


class Bounded:
    """The bounded model of a resolved scenario, as `netmut check --resolved` prints it."""

    def __init__(self, resolved):
        plants, pollinators = resolved["plants"], resolved["pollinators"]
        for name in ("initial", "capacity", "birth", "death"):
            setattr(self, name, np.array(plants[name] + pollinators[name], dtype=float))
        self.theta = np.array(plants["theta"] + pollinators["theta"]) if "theta" in plants else None
        n, m = len(plants["names"]), len(pollinators["names"])
        b = np.zeros((n + m, n + m))
        b[:n, n:] = _dense(plants["b"], (n, m))
        b[n:, :n] = _dense(pollinators["b"], (m, n))
        self.b = sparse.csr_array(b) if n + m > 300 else b  # whichever is faster

    def births_and_rate(self, populations):
        births = self.birth + (self.b @ populations.T).T
        r_eff = births - self.death
        if self.theta is not None:
            return births, r_eff - np.abs(r_eff) * (populations / self.capacity) ** self.theta
        return births, r_eff - np.abs(r_eff) * populations / self.capacity

    def derivative(self, time, populations):
        r_eff = self.birth - self.death + self.b @ populations
        return populations * (r_eff - np.abs(r_eff) * populations / self.capacity)


def _dense(b, shape):
    if isinstance(b, list):
        return np.array(b)
    matrix = np.zeros(shape)
    for row, column, value in b["links"]:
        matrix[row, column] = value
    return matrix


def binomial_step(model, populations, random, compound=True, steps_per_year=365):
    _, rate = model.births_and_rate(populations)
    speed = np.abs(rate)
    hazard = (1 + speed) ** (1 / steps_per_year) - 1 if compound else speed / steps_per_year
    drawn = random.binomial(populations, -np.expm1(-hazard))
    return populations + np.sign(rate).astype(np.int64) * drawn


def birth_death_step(model, populations, random, steps_per_year=365):
    births, rate = model.births_and_rate(populations)
    born = random.binomial(populations, -np.expm1(-births / steps_per_year))
    died = random.binomial(populations, -np.expm1(-(births - rate) / steps_per_year))
    return populations + born - died


def run(step, model, steps, replicates, seed=0, **options):
    """The populations (replicate, species) after so many steps."""
    random = np.random.default_rng(seed)
    populations = np.tile(model.initial.astype(np.int64), (replicates, 1))
    for _ in range(steps):
        populations = step(model, populations, random, **options)
    return populations


def valdovinos(links, draw, extraction=0.4, conversion=0.2, speed=2, mortality=0.03):
    """The slope and start of (plants, animals, rewards, efforts), for one replicate's draws."""
    i, j = links
    e, g, w, u, beta, phi, epsilon, death, plants, rewards = (
        draw[f"drawn_{name}"].values[: i.max() + 1]
        for name in ("e", "g", "w", "u", "beta", "phi", "epsilon", "death", "initial", "R")
    )
    animals = draw["drawn_initial"].values[len(plants) :]
    n, m = len(plants), len(animals)

    def slope(_, x):
        p, a, reward, effort = x[:n], x[n : n + m], x[n + m : 2 * n + m], x[2 * n + m :]
        visits, pollen = effort * a[j], effort * (epsilon * p)[i]
        quality = pollen / np.maximum(np.bincount(j, pollen, m), 1e-300)[j]
        payoff = conversion * extraction * reward[i]
        mean = np.bincount(j, effort * payoff, m)
        recruit = g * (1 - (u @ p - u * p) - w * p)
        return np.concatenate(
            [
                p * (recruit * e * np.bincount(i, quality * visits, n) - death),
                a * (mean - mortality),
                beta * p - phi * reward - reward * extraction * np.bincount(i, visits, n),
                speed * effort * (payoff - mean[j]),
            ]
        )

    return slope, np.concatenate([plants, animals, rewards, 1 / np.bincount(j)[j]])
