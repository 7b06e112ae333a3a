"""What a knockout experiment stores, whether it ran a model or only followed the links."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from netmut.experiments.knockout.orders import ORDERS
from netmut.results.fates.verdict import FATE_LABELS
from netmut.results.storage.layout import variable


class Losses:
    """What the removal of each single species costs the others."""

    def __init__(self, size: int) -> None:
        self.secondary, self.topological = np.zeros((2, size))
        self.pairs = [np.zeros((3, 0))]

    def add(self, removed: int, added_risk: np.ndarray, stranded: float) -> None:
        self.secondary[removed], self.topological[removed] = added_risk.sum(), stranded
        lost = np.flatnonzero(added_risk > 0)
        self.pairs.append(np.array([np.full(len(lost), removed), lost, added_risk[lost]]))


def knockout_dataset(
    names: Sequence[str],
    guilds: np.ndarray,
    degree: np.ndarray,
    survival: np.ndarray,
    fates: np.ndarray,
    losses: Losses,
    shares_removed: np.ndarray,
    dynamic: np.ndarray | None,
    topological: np.ndarray | None,
) -> xr.Dataset:
    """The curves are (mean, 5% and 95%; order; step), or None if there are none."""
    removed, lost, risk = np.hstack(losses.pairs)
    variables = {
        "degree": variable("species", degree, "number of partners"),
        "survival": variable("species", survival, "chance of surviving with nobody removed"),
        "fate": variable(
            "species", fates.astype(np.int8), "with nobody removed: a position in fate_name"
        ),
        "secondary_extinctions": variable(
            "species", losses.secondary, "further species lost when it is removed"
        ),
        "topological_extinctions": variable(
            "species", losses.topological, "species that it leaves without a partner"
        ),
        "loss_removed": variable(
            "loss", removed.astype(int), "position of the removed species, from 0"
        ),
        "loss_lost": variable("loss", lost.astype(int), "position of the species lost with it"),
        "loss_risk": variable("loss", risk, "rise in its chance of extinction"),
    }
    for name, curves, meaning in (
        ("dynamic", dynamic, "share of the other guild that survives"),
        ("topological", topological, "share of it that keeps a partner"),
    ):
        bands = np.zeros((3, 0, len(shares_removed))) if curves is None else curves
        for suffix, band, qualifier in zip(
            ("", "_low", "_high"), bands, ("", ": 5% of orders", ": 95% of orders"), strict=True
        ):
            variables[name + suffix] = variable(("order", "removed"), band, meaning + qualifier)
    coordinates = {
        "order": np.array(ORDERS)[: 0 if dynamic is None else None],
        "removed": shares_removed,
        "species": list(names),
        "guild": ("species", guilds.tolist()),
        "fate_name": list(FATE_LABELS),
    }
    return xr.Dataset(variables, coordinates)
