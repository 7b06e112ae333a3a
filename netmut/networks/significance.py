"""Whether a network's metrics differ from those of a null model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from netmut.errors import NetmutError, suggest_name, warn
from netmut.networks.metrics import STRUCTURE, sorted_weights, undefined_metrics
from netmut.networks.null_models import NullKind, NullModel
from netmut.networks.options import NetworkLike
from netmut.networks.reading import read_web
from netmut.validation import validate, whole_number

if TYPE_CHECKING:
    import pandas as pd

_WEIGHTED = ("weighted_nodf", "h2_prime", "shannon_diversity")
_TIE = 1e-9  # relative: the same value, but for rounding


def null_test(
    network: "NetworkLike",
    kind: NullKind | None = None,
    *,
    metrics: str | Sequence[str] | None = None,
    replicates: int = 999,
    seed: int = 0,
) -> "pd.DataFrame":
    """Test whether a network's metrics are beyond what a null model gives by chance.

    Parameters
    ----------
    network
        Anything that `read_network` takes.
    kind
        As in `null_network`. By default "patefield" for counts of visits, else "fixed-degrees".
    metrics
        Such as "nodf" or "h2_prime". By default, all that the null model can change.
    replicates, seed
        How many networks to draw from the null model, and their seed.

    Returns
    -------
    pandas.DataFrame
        By metric: `observed`; `null_mean`, `null_sd`, and from `null_low` to `null_high` the
        central 95% of the null networks; `z`; the two-sided `p`; and the `null_model`.

    Examples
    --------
    >>> table = netmut.null_test([[9, 0], [0, 9]], metrics="h2_prime", replicates=99)
    >>> float(table.loc["h2_prime", "p"])
    0.02
    """
    import pandas as pd

    weights = sorted_weights(read_web(network))
    if not weights.nnz or min(weights.shape) < 2:
        raise NetmutError("a null model needs links, and at least two species in each guild")
    are_counts = np.any(weights.data != 1) and not np.any(weights.data % 1)
    kind = kind or ("patefield" if are_counts else "fixed-degrees")
    model = validate(NullModel, {"kind": kind, "seed": seed})
    count = whole_number("replicates", replicates, 19, 10**6)
    if kind == "patefield" and np.all(weights.data == 1):
        raise NetmutError(
            "the Patefield model needs counts of visits, and this network is binary",
            'Use "fixed-degrees".',
        )
    if kind == "probabilistic":
        warn(
            "The probabilistic model evens out the species' degrees, so its p-values can be far too"
            ' small, even for its own networks. Those of "fixed-degrees" and "patefield" are valid.'
        )
    names = _metric_names(metrics, model.kind, weights)

    def measure(matrix: sparse.csr_array) -> list[float]:
        return [STRUCTURE[name](matrix) if matrix.nnz else 0.0 for name in names]

    null = np.array([measure(matrix) for matrix in model.draws(weights, count)])
    rows = map(_compare, measure(weights), null.T)
    table = pd.DataFrame(list(rows), index=pd.Index(names, name="metric"))
    return table.assign(null_model=kind)


def _metric_names(
    wanted: str | Sequence[str] | None, kind: NullKind, weights: sparse.csr_array
) -> list[str]:
    if kind == "patefield":
        undefined = undefined_metrics(weights)
    else:
        undefined = {*_WEIGHTED, *(["connectance"] if kind == "fixed-degrees" else [])}
    testable = [name for name in STRUCTURE if name not in undefined]
    names = testable if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names or [""]:
        if name not in testable:
            cause = f"{name!r} cannot be tested against the {kind} model"
            raise NetmutError(cause, suggest_name(str(name), testable), "metrics")
    return list(dict.fromkeys(names))


def _compare(observed: float, null: np.ndarray) -> dict[str, float]:
    """The observed network counts among the draws, so p is never 0. A tie counts half."""
    is_tie = np.isclose(null, observed, rtol=_TIE, atol=_TIE)
    beyond = min(np.sum(~is_tie & (null > observed)), np.sum(~is_tie & (null < observed)))
    mean, sd = float(null.mean()), float(null.std(ddof=1))
    varies = sd > _TIE * max(abs(mean), 1)
    low, high = np.quantile(null, [0.025, 0.975])
    return {
        "observed": observed,
        "null_mean": mean,
        "null_sd": sd if varies else 0.0,
        "null_low": low,
        "null_high": high,
        "z": (observed - mean) / sd if varies else np.nan,
        "p": min(1.0, 2 * (beyond + is_tie.sum() / 2 + 1) / (len(null) + 1)),
    }
