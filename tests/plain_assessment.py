"""The stress tests of `assess` in plain NumPy, from the recipe in docs/assess.md."""

import numpy as np
import pandas as pd

# Synthetic, and uneven in degree and in visits.
FIELD = pd.DataFrame(
    [[31, 12, 4, 2, 0], [8, 25, 3, 0, 0], [14, 0, 0, 0, 7], [0, 0, 0, 5, 0]],
    ["Salvia", "Thymus", "Centaurea", "Ophrys"],
    ["Bombus", "Apis", "Eristalis", "Andrena", "Osmia"],
)
TRAITS = ("abundance", "death", "dependence", "margin", "saturation")
GUILDS_STRESSED = ("pollinators", "plants")


def visit_shares(table):
    """Species by species, plants first: each partner's share of the row's visits."""
    w, (rows, columns) = np.asarray(table, dtype=float), np.shape(table)
    visits = np.block([[np.zeros((rows, rows)), w], [w.T, np.zeros((columns, columns))]])
    return visits / visits.sum(axis=1, keepdims=True)


class Communities:
    """The communities that an assessment drew. Arrays end in (draw, species)."""

    def __init__(self, table, dataset):
        self.names = [*table.index, *table.columns]
        data = dataset.sel(species=self.names)
        self.n, self.d, self.need, self.g, self.full = (
            data[name].values.astype(float) for name in TRAITS
        )
        self.bounded = (data["model"].values == "bounded")[:, None]
        self.shares = visit_shares(table)
        self.struck = [data["guild"].values == guild for guild in GUILDS_STRESSED]

    def growth_when_rare(self, x, added):
        gain = self.need * self.d * (1 + self.g)
        linear = gain * ((x / self.n) @ self.shares.T)
        m = linear / (1 - self.full)
        benefit = np.where(self.bounded, linear, m / (1 + self.full / gain * m))
        return self.d * self.g - gain - added + benefit

    def at_rest(self, added=0.0, held=False, removed=False):
        """Move every species to its own balance until none falls further."""
        x = np.where(removed, 0.0, self.n + 0 * added + 0 * held)
        while True:
            rate = self.growth_when_rare(x, added)
            own = np.where(self.bounded, self.n * (rate > 0), self.n * rate / (self.d * self.g))
            own = np.where(own > np.minimum(1, self.n / 100), np.minimum(own, x), 0)
            x, before = np.where(held, self.n, own), x
            if np.all(before - x < 1e-6 * self.n):
                return x

    def has_a_linked_pair(self, added):
        alive = self.at_rest(added) > 0
        return np.any(alive & (alive @ self.shares.T > 0), axis=-1)

    def lost_at(self, struck):
        """The step of rising mortality that takes each species; inf for a survivor."""
        most = (self.d * self.g)[:, struck].max(axis=1, keepdims=True)
        steps = np.geomspace(1e-4, 1.001, 96)[:, None, None] * most  # each 10% above the last
        return np.where(self.at_rest(steps * struck) == 0, steps, np.inf).min(axis=0)

    def half_lost(self):
        """(stress, draw): the step by which half of all the eventual losses have come."""
        return np.array(
            [
                [np.quantile(row[row < np.inf], 0.5, method="lower") for row in self.lost_at(own)]
                for own in self.struck
            ]
        )

    def saved_by(self, names, mortality):
        """By draw: the others that live only if these are held, as a mean over the stresses."""
        held, saved = np.isin(self.names, names), []
        for level, struck in zip(mortality, self.struck, strict=True):
            added = level[:, None] * struck
            lives, anyway = self.at_rest(added, held) > 0, self.at_rest(added) > 0
            saved.append((lives & ~anyway & ~held).sum(axis=1))
        return np.mean(saved, axis=0)
