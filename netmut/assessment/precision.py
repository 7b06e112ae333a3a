"""How many draws make the reported figures precise enough."""

import numpy as np

from netmut.assessment.measures import HALF_LOSS, MAX_NAMED, MOSTLY, ROBUSTNESS, without_collapses
from netmut.assessment.study import Study
from netmut.results.accumulators import Arrays
from netmut.results.intervals import median_error

STEP, FIRST_DRAWS, _MAX_DRAWS = 256, 512, 2048
# The standard errors to reach.
_RELATIVE_ERROR = 0.05  # of the half-loss mortality, and of each leading keystone
_KEYSTONE_ERROR, _KEYSTONE_SHARE = 0.02, 0.0015  # enough for a small one: in species, or of all
_CHANCE_ERROR = 0.015  # of each chance of collapse


def max_draws(study: Study) -> int:
    """As many as a minute or a few allow: the work of a draw goes with species × links."""
    species, links = len(study.linked), study.web.weights.nnz
    affordable = 2 ** np.round(np.log2(1e9 / (species * (links + 4 * species))))
    return int(np.clip(affordable, STEP, _MAX_DRAWS))


def draws_needed(study: Study, parts: list[Arrays]) -> int:
    """A standard error falls with the square root of the number of draws."""
    lost, collapsed, robustness = (
        np.concatenate([part[name] for part in parts])
        for name in ("keystone", "collapsed", "robustness")
    )
    draws, collapsed = len(lost), collapsed[:, study.is_counted]
    chance = collapsed.mean(axis=0)
    keystones = without_collapses(lost[:, study.is_counted], collapsed).loc[:, chance <= MOSTLY]
    leading = keystones[keystones.mean().nlargest(MAX_NAMED).index]
    half_loss = robustness[:, 0, ROBUSTNESS.index(HALF_LOSS)]
    least_error = max(_KEYSTONE_ERROR, _KEYSTONE_SHARE * study.is_counted.sum())
    errors_over_targets = [
        median_error(np.log(half_loss)) / _RELATIVE_ERROR,
        *leading.sem() / np.maximum(_RELATIVE_ERROR * leading.mean(), least_error),
        *np.sqrt(chance * (1 - chance) / draws) / _CHANCE_ERROR,
    ]
    return STEP * int(np.ceil(draws * max(errors_over_targets) ** 2 / STEP))
