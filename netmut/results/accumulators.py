"""Sums over replicates that can be merged piece by piece, so that memory need not grow."""

import numpy as np

from netmut.community.community import Community
from netmut.engines.batch import COMPLETED, OUTCOMES, Batch
from netmut.scenario.schema import Run

Arrays = dict[str, np.ndarray]

COMMUNITY_LOSSES = ("any species lost", "half the species lost", "collapse")
_NOT_SUMS = {"mean", "squares", "fastest_rate"}


def sample_size(numbers_per_replicate: int) -> int:
    """How many replicates stand in for all of them when quantiles are wanted."""
    return int(np.clip(2e7 // numbers_per_replicate, 8, 1000))


def loss_times(times: np.ndarray, absent: np.ndarray, community: Community) -> np.ndarray:
    """When each of COMMUNITY_LOSSES happens, from when each species is lost (NaN for never).

    Species that were never there, are managed or have no recorded link are not counted.
    """
    lifetimes = np.where(np.isnan(times), np.inf, times)
    excluded = absent | community.uncounted
    ordered = np.sort(np.where(excluded, np.inf, lifetimes), axis=1)
    middle = np.maximum(np.sum(~excluded, axis=1, keepdims=True) - 1, 0) // 2
    half = np.take_along_axis(ordered, middle, axis=1)[:, 0]
    collapse = community.last_pair(np.where(absent, 0.0, lifetimes))
    return np.stack([ordered[:, 0], half, collapse], axis=1)


def cumulative_counts(times: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """From (replicate, column) times: how many have occurred by each time of the grid."""
    columns = times.shape[1]
    bins = np.searchsorted(grid + 1e-9, times) * columns + np.arange(columns)
    counts = np.bincount(bins.ravel(), minlength=(len(grid) + 1) * columns)
    return counts.reshape(-1, columns)[:-1].cumsum(axis=0)


def tally_batch(batch: Batch, community: Community, collapsed: np.ndarray) -> Arrays:
    """`collapsed` is by run. Where inflow keeps a pair there, that counts from the last year."""
    running = ~np.isnan(batch.populations[:, :, :1])
    count = np.maximum(running.sum(axis=0), 1)
    with np.errstate(invalid="ignore", over="ignore"):
        mean = batch.populations.sum(axis=0, where=running) / count
        squares = ((batch.populations - mean) ** 2).sum(axis=0, where=running)
    quasi, absent = batch.quasi_extinction_time, batch.absent
    extinction = np.where(absent, np.nan, batch.extinction_time)
    both = loss_times(np.vstack([extinction, quasi]), np.vstack([absent, absent]), community)
    losses, quasi_losses = np.split(both, 2)
    collapse = losses[:, COMMUNITY_LOSSES.index("collapse")]
    collapse[collapsed & np.isinf(collapse)] = batch.clock[-1]
    return {
        "running": running.sum(axis=0)[:, 0],
        "mean": mean,
        "squares": squares,
        "extinct": cumulative_counts(extinction, batch.clock),
        "quasi_extinct": cumulative_counts(quasi, batch.clock),
        "losses": cumulative_counts(losses, batch.clock),
        "quasi_losses": cumulative_counts(quasi_losses, batch.clock),
        "extinction_years": np.nansum(batch.extinction_time, axis=0),
        "outcomes": np.bincount(batch.outcome, minlength=len(OUTCOMES)),
        "absent": absent.sum(axis=0),
        "survived": np.sum(batch.final[batch.outcome == COMPLETED] > 0, axis=0),
        "fastest_rate": np.array(batch.fastest_rate),
    }


def tally_patches(batch: Batch, run: Run) -> Arrays:
    """As (time, cell)."""
    occupied = occupies(batch.community, run, batch.populations)
    return {"local_sum": np.nansum(batch.populations, axis=0), "occupied": occupied.sum(axis=0)}


def occupies(community: Community, run: Run, populations: np.ndarray) -> np.ndarray:
    """A mask of the cells that hold a population. In the ODE, a trickle of movers is none."""
    if run.counts_individuals:
        return populations > 0
    least = community.thresholds(run.extinction_threshold or None) * community.may_disperse
    return (populations > 0) & (populations >= least)


def merge_tallies(first: Arrays, second: Arrays) -> Arrays:
    if not first:
        return second
    merged = {name: first[name] + second[name] for name in first.keys() - _NOT_SUMS}
    # The pairwise update of Chan, Golub & LeVeque (1979), which does not cancel at large N.
    weight = (second["running"] / np.maximum(merged["running"], 1))[:, None]
    delta = second["mean"] - first["mean"]
    merged["mean"] = first["mean"] + delta * weight
    merged["squares"] = (
        first["squares"] + second["squares"] + delta**2 * weight * first["running"][:, None]
    )
    merged["fastest_rate"] = np.maximum(first["fastest_rate"], second["fastest_rate"])
    return merged


def mean_and_sd(tally: Arrays) -> tuple[np.ndarray, np.ndarray]:
    running = tally["running"][:, None]
    sd = np.sqrt(tally["squares"] / np.maximum(running - 1, 1))
    return np.where(running > 0, tally["mean"], np.nan), np.where(running > 0, sd, np.nan)


def wilson_interval(
    count: np.ndarray, total: int | np.ndarray, exact: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The 95% score interval of a share. An `exact` result has no sampling error."""
    share, z = count / total, 0.0 if exact else 1.959963984540054
    centre = (count + z**2 / 2) / (total + z**2)
    margin = z * np.sqrt(total * share * (1 - share) + z**2 / 4) / (total + z**2)
    return np.where(count > 0, centre - margin, 0.0), np.where(count < total, centre + margin, 1.0)
