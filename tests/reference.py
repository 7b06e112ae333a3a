"""Plain NumPy twins of the engines, vectorised over replicates. They share no code with netmut."""

import numpy as np
from scipy import sparse


class Bounded:
    """The bounded model of a resolved scenario, as `netmut check --resolved` prints it."""

    def __init__(self, resolved):
        plants, pollinators = resolved["plants"], resolved["pollinators"]
        for name in ("initial", "capacity", "birth", "death"):
            setattr(self, name, np.array(plants[name] + pollinators[name], dtype=float))
        n, m = len(plants["names"]), len(pollinators["names"])
        b = np.zeros((n + m, n + m))
        b[:n, n:] = _dense(plants["b"], (n, m))
        b[n:, :n] = _dense(pollinators["b"], (m, n))
        self.b = sparse.csr_array(b) if n + m > 300 else b  # whichever is faster

    def births_and_rate(self, populations):
        births = self.birth + (self.b @ populations.T).T
        r_eff = births - self.death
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
