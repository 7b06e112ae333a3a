"""When a redrawn value is said to go with the outcome."""

import pytest
from exponential import growing, redrawn
from scipy import stats

import netmut


@pytest.mark.parametrize("seed, beyond", [(148, False), (49, True)])
def test_a_lone_redrawn_value_is_held_to_the_plain_five_percent_bound(seed, beyond):
    """1.96 standard errors of 1/sqrt(17 - 1), where two values would need 2.24."""
    scenario = growing({"Rosa": (90, 0)}, {"Apis": (50, 0)}, years=1, replicates=17, seed=seed)
    scenario["plants"]["r"] = redrawn(0, 1)
    result = netmut.simulate(scenario | {"model": {"rate": "0.1*r*(r - 0.5)*(r - 1) + 0*M"}})
    r = result.dataset["drawn_r"].values[:, 0]
    errors = 4 * abs(stats.spearmanr(r, r * (r - 0.5) * (r - 1)).statistic)
    assert 1.96 < errors < 2.1 if beyond else 1.8 < errors < 1.96
    assert ("goes most" in result.finding()) == beyond
