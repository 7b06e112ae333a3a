"""Orders of removal that depend on the network alone, and not on its names or its listing."""

import itertools
import math

import numpy as np
from scipy import sparse

ORDERS = ("most linked first", "least linked first", "random")
_MAX_TIE_BREAKS = 24  # up to this many, every way of breaking the ties is taken
_MAX_ROUNDS = 300


def canonical_ranks(links: sparse.csr_array, traits: np.ndarray) -> np.ndarray:
    """A rank for each species from its traits (species, column) and its place in the network.

    Species are told apart by their partners' classes, again and again (colour refinement). Those
    that stay alike are interchangeable, so one of them is singled out and the rest follow.
    """
    links = links.astype(np.uint64)
    salts = np.random.default_rng(0).integers(2**63, size=(2, links.shape[0] + 1), dtype=np.uint64)
    classes = np.unique(np.nan_to_num(traits), axis=0, return_inverse=True)[1].ravel()
    partners = links @ salts[1, 1:]  # equal for species with the very same partners
    for _ in range(_MAX_ROUNDS):
        signatures = np.column_stack([classes.astype(np.uint64), links @ salts[0, classes]])
        refined = np.unique(signatures, axis=0, return_inverse=True)[1].ravel()
        if refined.max() > classes.max():
            classes = refined
            continue
        groups = np.unique(np.column_stack([classes.astype(np.uint64), partners]), axis=0)[:, 0]
        ambiguous = groups[1:][groups[1:] == groups[:-1]]
        if not len(ambiguous):
            break
        classes = classes + (classes >= ambiguous[0])
        classes[np.flatnonzero(classes == ambiguous[0] + 1)[0]] -= 1
    return np.argsort(np.argsort(classes, kind="stable"))


def removal_orders(
    targets: np.ndarray, degree: np.ndarray, ranks: np.ndarray, orders: int, seed: int | None
) -> dict[str, list[np.ndarray]]:
    """The sequences under each of ORDERS. Ties in degree are broken in several ways."""
    targets = targets[np.argsort(ranks[targets])]
    ties = [targets[degree[targets] == value] for value in np.unique(degree[targets])]
    if math.prod(math.factorial(min(len(tie), 5)) for tie in ties) <= _MAX_TIE_BREAKS:
        orderings = list(itertools.product(*map(itertools.permutations, ties)))
    else:
        tie_rng = np.random.default_rng(0)
        orderings = [tuple(tie_rng.permutation(t) for t in ties) for _ in range(max(orders, 3))]  # type: ignore[misc]
    rng = np.random.default_rng(seed)
    sequences = (
        [np.concatenate(groups[::-1]) for groups in orderings],
        [np.concatenate(groups) for groups in orderings],
        [rng.permutation(targets) for _ in range(orders)],
    )
    return dict(zip(ORDERS, sequences, strict=True))


def isolated_by(links: sparse.csr_array, alive: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """A mask of the species that the removal leaves without a partner."""
    remaining = alive & ~removed
    return remaining & (links @ alive > 0) & (links @ remaining == 0)
