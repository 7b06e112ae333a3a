"""Do the intervals from half of the visits hold what the other half shows? See docs/assess.md."""

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED

import netmut

KNOWN = {"plants.dependence": 0, "pollinators.dependence": 1, "margin": 1.1}
CAP_DE_CREUS = SHARED / "networks/long_CapCreusNtw.csv"


def dependants(table):
    """By plant: the pollinators that give it more of their visits than they can lose."""
    return (table / table.sum() > 1.1 / 2.1).sum(axis=1)


def is_covered(seen, truth, draws=256, **known):
    """For each plant that has a dependant in `seen`."""
    options = {"model": "bounded", "protect": 1, "managed": [], "draws": draws, "seed": 1}
    table = netmut.assess(seen, rows="plants", known=KNOWN | known, **options).summary()
    plants = seen.index[dependants(seen) > 0]
    actual = dependants(truth).reindex(plants, fill_value=0)
    return actual.between(table["keystone_low"][plants], table["keystone_high"][plants]).tolist()


def halves(one, other):
    """With the pollinators that are in both."""
    both = one.columns[one.any()].intersection(other.columns[other.any()])
    return one[both], other[both]


@pytest.mark.skipif(not CAP_DE_CREUS.exists(), reason="needs ../shared")
@pytest.mark.slow
def test_cap_de_creus():
    visits = pd.read_csv(CAP_DE_CREUS)
    even, odd = halves(
        *(
            rows.pivot_table("freq", "plant", "gen_sp", "sum", fill_value=0)
            for _, rows in visits.groupby(visits["round"] % 2)
        )
    )
    assert np.mean(is_covered(odd, even, 4, breadth=0)) == pytest.approx(0.36, abs=0.005)
    forward, backward = is_covered(odd, even, 1024), is_covered(even, odd, 1024)
    assert np.mean(forward) >= 0.9 and np.mean(forward + backward) >= 0.75


def clumped_web(seed):
    """True diets, and two samples of them. Each encounter gives a run of visits to one plant."""
    rng = np.random.default_rng(seed)
    popularity, activity = rng.lognormal(0, 1, 15), rng.lognormal(1, 1, 60)
    # Specialists and generalists, which is not what netmut assumes.
    evenness = rng.lognormal(1, 1, 60)
    diets = np.array([rng.dirichlet(each * popularity / popularity.sum()) for each in evenness]).T
    encounters = rng.poisson(activity * diets, (2, 15, 60))
    visits = encounters + rng.negative_binomial(np.maximum(encounters, 1e-9), 0.4)
    names = {"index": [f"P{k}" for k in range(15)], "columns": [f"A{k}" for k in range(60)]}
    return [pd.DataFrame(table, **names) for table in (diets, *visits)]


def synthetic_coverage(seeds, **known):
    """Of the other sample's keystones, and of the true ones."""
    split, true = [], []
    for diets, *samples in map(clumped_web, seeds):
        seen, other = halves(*samples)
        split += is_covered(seen, other, **known)
        true += is_covered(seen, diets[seen.columns], **known)
    return np.mean(split), np.mean(true)


@pytest.mark.slow
@pytest.mark.parametrize("webs", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_synthetic_webs_sampled_in_clumps(webs):
    assert min(synthetic_coverage(range(webs))) >= 0.75
    assert max(synthetic_coverage(range(webs), draws=4, breadth=0)) < 0.5
