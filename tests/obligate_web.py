"""A synthetic web of obligates under the bounded model, small enough to work out by hand.

          gains at capacity                     needs   to spare
Aster     bee .4, fly .5, moth .6, wasp .7      .30     1.90
Briar     bee .4, fly .5                        .65      .25
Clover    bee .4                                .12      .28
bee       Aster .3, Briar .6, Clover .9         .20     1.60
fly       Aster .3, Briar .6                    .50      .40
moth      Aster .3                              .10      .20
wasp      Aster .3                              .17      .13
"""

import numpy as np
import pandas as pd

PLANTS, POLLINATORS = ["Aster", "Briar", "Clover"], ["bee", "fly", "moth", "wasp"]
SPECIES = PLANTS + POLLINATORS
LINKS = pd.DataFrame([[1, 1, 1, 1], [1, 1, 0, 0], [1, 0, 0, 0]], PLANTS, POLLINATORS)
CAPACITY = np.array([100, 200, 300, 40, 50, 60, 70])
TO_SPARE = np.array([1.9, 0.25, 0.28, 1.6, 0.4, 0.2, 0.13])


def web(plants=(), pollinators=(), links=LINKS, **run):
    """Everyone starts at capacity. `plants` and `pollinators` replace a guild's values."""

    def guild(names, capacity, death, b):
        values = {"initial": capacity.tolist(), "capacity": capacity.tolist(), "birth": 0.1}
        return {"names": names, **values, "death": death, "b": b.to_numpy().tolist()}

    return {
        "model": "bounded",
        "plants": guild(PLANTS, CAPACITY[:3], [0.4, 0.75, 0.22], 0.01 * links) | dict(plants),
        "pollinators": guild(POLLINATORS, CAPACITY[3:], [0.3, 0.6, 0.2, 0.27], 0.003 * links.T)
        | dict(pollinators),
        "run": run,
    }


def web_with_wasp_unlinked(**changes):
    return web(links=LINKS.assign(wasp=0), **changes)


def obligate_pairs(b, capacity, **values):
    """Separate pairs of like partners. Each holds while birth + b·N is above death."""
    guild = {"initial": capacity, "capacity": capacity, "birth": 0.1, "death": 1.0}
    guild |= {"b": np.diag(b).tolist(), **values}
    return {"model": "bounded", "plants": dict(guild), "pollinators": dict(guild)}
