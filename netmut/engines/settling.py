"""Follow the ODE until nothing changes any more."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netmut.community.community import Community
from netmut.engines.batch import COMPLETED, OUTCOMES, Batch
from netmut.engines.ode import Solution
from netmut.scenario.schema import Run

_TOLERANCE = 1e-7
_MAX_STEPS = 20_000
_MAX_YEARS = 1e9
SETTLED, UNSETTLED = "settled", "still changing"


@dataclass(frozen=True)
class Settled:
    populations: np.ndarray
    outcome: str  # SETTLED, UNSETTLED, or the outcome that stopped the run
    years: float


def settle(
    community: Community,
    run: Run,
    start: np.ndarray | None = None,
    enough: Callable[[np.ndarray], bool] | None = None,
) -> Settled:
    """Run for ever longer spans until one changes nothing, or until `enough(populations)`."""
    if start is not None:
        community = community.with_values(initial=start.copy())
    # Without a threshold a decline would never end, so 0 stands for a very small one.
    threshold = 1e-30 if run.extinction_threshold == 0 else run.extinction_threshold
    run = run.model_copy(
        update={
            "tolerance": _TOLERANCE,
            "extinction_threshold": threshold,
            "quasi_extinction": None,
        }
    )
    batch = Batch.empty(np.zeros(0), 1, community.size)
    solution = Solution(community, run, batch, 0, timed=False)
    now, time, span = solution.populations, 0.0, 4.0
    while solution.steps < _MAX_STEPS and time < _MAX_YEARS:
        before = now.copy()
        solution.advance(time, time + span)
        if batch.outcome[0] != COMPLETED:
            return Settled(now, OUTCOMES[batch.outcome[0]], batch.stop_time[0])
        time += span
        # A slow drift in the first spans must not pass for rest.
        allowed = 300 * _TOLERANCE * min(1.0, (span / 64) ** 4)
        if np.all(np.abs(now - before) <= allowed * before) or (enough and enough(now)):
            return Settled(now, SETTLED, time)
        span *= 1.5
    return Settled(now, UNSETTLED, time)
