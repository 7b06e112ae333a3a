"""How fast each absent species would grow if a very few of it arrived."""

import numpy as np

from netmut.community.community import Community
from netmut.community.dynamics.arrival import continue_from
from netmut.community.dynamics.evaluation import formula_values, starting_state
from netmut.community.dynamics.linearisation import Linearised
from netmut.community.variants import Variants
from netmut.engines.ode.steady_state import settle
from netmut.scenario.schema import Run

# Very rare and not absent: a weak Allee effect, or a ratio, may make the rate 0 at 0 exactly.
_RARE = 1e-100
NEUTRAL_RATE = 1e-50  # a rate below this is 0, but for that rarity
_BATCH_SIZE = 64


def invasion_rates(
    community: Community, populations: np.ndarray, state: np.ndarray, run: Run | None = None
) -> np.ndarray:
    """By species, NaN for those present. Each absent one is tried alone.

    With a `run`, the states of one that is new first settle, as its efforts would while it is rare.
    """
    rates, absent = np.full(community.size, np.nan), np.flatnonzero(populations == 0)
    if community.system.is_plain:
        rates[absent] = Linearised(community, populations, rarest=_RARE).rate[absent]
        return rates
    arrived = Variants.of(community).arrived() | (populations > 0)
    for first in range(0, len(absent), _BATCH_SIZE):
        tried = absent[first : first + _BATCH_SIZE]
        invader = np.arange(community.size) == tried[:, None]
        trials = Variants.of(community, np.zeros(len(tried)))
        trials = trials.starting_at(np.where(invader, _RARE, community.initial))
        rows = np.zeros((len(tried), 1))
        trials = continue_from(trials, populations + rows, state + rows, arrived)
        residents, states = trials.per_variant("initial"), starting_state(trials)
        if run and len(state) and (new := np.flatnonzero(~arrived[0, tried])).size:
            settled = settle(trials.take(new), run)
            residents[new], states[new] = settled.populations, settled.state
        rare = np.where(invader, _RARE, residents)
        rates[tried] = formula_values(trials, "rate", rare, states)[invader]
    return rates
