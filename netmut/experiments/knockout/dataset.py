"""What a knockout experiment stores, whether it ran a model or only followed the links."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from netmut.experiments.knockout.orders import ORDERS
from netmut.results.fates.verdict import FATE_LABELS
from netmut.results.storage.layout import variable

CURVES = {
    "dynamic": "share of the other guild that survives",
    "topological": "share of it that keeps a partner",
}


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
    curves: Mapping[str, list[np.ndarray]],
) -> xr.Dataset:
    """Each of CURVES has a (sequence, step) array for each of ORDERS, or none at all."""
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
    dims, shape = ("order", "removed"), (len(curves["dynamic"]), len(shares_removed))
    for name, meaning in CURVES.items():
        means = np.reshape([curve.mean(axis=0) for curve in curves[name]], shape)
        variables[name] = variable(dims, means, meaning)
        for end, level in (("low", 0.05), ("high", 0.95)):
            band = np.reshape([np.quantile(curve, level, axis=0) for curve in curves[name]], shape)
            variables[f"{name}_{end}"] = variable(dims, band, f"{meaning}: {level:.0%} of orders")
    coordinates = {
        "order": np.array(ORDERS)[: len(curves["dynamic"])],
        "removed": shares_removed,
        "species": list(names),
        "guild": ("species", guilds.tolist()),
        "fate_name": list(FATE_LABELS),
    }
    return xr.Dataset(variables, coordinates)
