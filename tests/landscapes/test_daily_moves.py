"""Dispersal on the stochastic methods, against exact distributions."""

import numpy as np
import pytest
from helpers import assert_moments, assert_share, notes
from hypothesis import given
from hypothesis import strategies as st
from plain_landscape import first_alone, grid, line, local, moves, only_moving, three_patches
from scipy import stats

import netmut

KERNEL = {"rate": 2, "distance": 1}


@pytest.mark.parametrize("method", ["binomial", "birth-death"])
def test_two_patches_exchange_as_a_binomial(method):
    scenario = only_moving(line(1, 3), first_alone(1000), KERNEL, method=method, replicates=4000)
    ends = local(netmut.simulate(scenario))[..., 1]
    share = 0.594738102
    assert_moments(ends[:, 1], 1000 * share, 1000 * share * (1 - share))
    assert np.all(ends.sum(axis=1) == 1000)


def daily_chances(q, arriving, steps_per_year):
    leaving = q.sum(axis=1)
    left = -np.expm1(-leaving / steps_per_year)
    return np.diag(1 - left) + arriving * (left / np.maximum(leaving, 1e-300))[:, None]


# From single leavers, through busy routes and rejection sampling, to more than most in one step.
@pytest.mark.parametrize(
    "count, rate, steps",
    [
        (20, 2, 365),
        (400, 2, 365),
        (6000, 2, 365),
        (30_000, 2, 365),
        (10**6, 2, 365),
        (10**12, 2, 365),
        (50, 3, 2),
        (10**5, 900, 4),
    ],
)
@pytest.mark.parametrize("mortality", [0, 0.4])
def test_each_patch_gets_its_share_of_the_leavers(count, rate, steps, mortality):
    patches, dispersal = line(1, 3, 0.2, 2, 1, 5), {"rate": rate, "distance": 1.5}
    run = {"method": "birth-death", "replicates": 3200, "steps_per_year": steps}
    run["years"] = (days := 30 if steps == 365 else 1) / steps
    scenario = only_moving(patches, first_alone(count), dispersal | {"mortality": mortality}, **run)
    ends = local(netmut.simulate(scenario))[..., 1]
    step = daily_chances(*moves(patches, rate, 1.5, mortality), steps)
    chances = np.linalg.matrix_power(step, days)[0]
    for counts, chance in zip([*ends.T, ends.sum(axis=1)], [*chances, chances.sum()], strict=True):
        if count * chance * (1 - chance) > 0.02:
            assert_moments(counts, count * chance, count * chance * (1 - chance))
    assert mortality or np.all(ends.sum(axis=1) == count)


@pytest.mark.parametrize("count", [300, 3000, 9000])
def test_the_counts_in_one_step_are_multinomial(count):
    patches = line(1, 1, 1, 1)
    run = {"method": "binomial", "replicates": 40_000, "years": 1 / 365}
    scenario = only_moving(patches, first_alone(count), {"rate": 2, "distance": 1}, **run)
    ends = local(netmut.simulate(scenario))[:, 1:, 1]
    chances = daily_chances(*moves(patches, 2, 1), 365)[0, 1:]
    outcomes, observed = np.unique(ends, axis=0, return_counts=True)
    full = np.column_stack([outcomes, count - outcomes.sum(axis=1)])
    expected = len(ends) * stats.multinomial.pmf(full, count, [*chances, 1 - chances.sum()])
    is_common = expected > 5
    observed, expected = (
        [*x[is_common], len(ends) - x[is_common].sum()] for x in (observed, expected)
    )
    assert stats.chisquare(observed, expected).pvalue > 1e-4


@pytest.mark.slow
@given(
    st.lists(st.sampled_from([0, 0.01, 1, 7.5]), min_size=1, max_size=6),
    st.sampled_from([0.1, 5, 300]),
    st.sampled_from([1, 30, 10**7]),
)
def test_movers_are_conserved(areas, rate, density):
    dispersal = {"rate": rate, "distance": 2}
    scenario = only_moving(line(1, *areas), density, dispersal, method="binomial", replicates=3)
    result = netmut.simulate(scenario, years=0.1, record_every=0.02)
    assert np.all(result.populations == result.populations[:, :1])
    counts = result.dataset["local_populations"].values
    assert counts.min() >= 0 and not np.any(counts % 1)
    assert not counts[:, :, np.array([1, *areas]) == 0].any()


@pytest.mark.parametrize("method", ["binomial", "birth-death"])
@pytest.mark.parametrize("count", [3, 5000])
def test_the_dead_do_not_move_and_newborns_wait(method, count):
    scenario = only_moving(line(1, 1), first_alone(count), {"matrix": [[0, 20], [0, 0]]})
    scenario["model"] = {"rate": "r", "births": "max(r, 0)"}
    moving = -np.expm1(-20 / 365)
    for rate, survival in ((-20, np.exp(-20 / 365)), (20, 1.0)):
        scenario["pollinators"]["r"] = rate
        run = {"years": 1 / 365, "rates": "instantaneous", "replicates": 60_000}
        ends = local(netmut.simulate(scenario, method=method, **run))[..., 1]
        chance = survival * moving
        assert_moments(ends[:, 1], count * chance, count * chance * (1 - chance))
        assert ends.min() >= 0


def chain(dispersal=None, correlation=None):
    pollinators = {"initial": 10, "capacity": 10, "birth": 0.5, "death": 1, "b": 0.01}
    if dispersal:
        pollinators["dispersal"] = dict(
            zip(("rate", "distance", "mortality"), dispersal, strict=True)
        )
    failure = {"type": "flowering-failure", "probability": 0.2, "patch_correlation": correlation}
    return {
        "patches": line(1, 1),
        "plants": {"initial": 100, "capacity": 100, "birth": 0, "death": 0, "b": 0},
        "pollinators": pollinators,
        "noise": [] if correlation is None else [failure],
        "run": {"method": "birth-death", "seed": 1},
    }


# From the exact chain: mean years to regional extinction, extinct at 20, patch A empty at 20.
CHAIN = [
    (chain(), 29.340, 0.38992, 0.62443),
    (chain((1, 1, 0)), 59.056, 0.23769, 0.27338),
    (chain((1, 1, 1)), 17.371, 0.69438, 0.75313),
    (chain((1, 1, 0), 0), 20.220, 0.62166, 0.66404),
    (chain((1, 1, 0), 0.5), 19.644, 0.63542, 0.67664),
    (chain((1, 1, 0), 1), 18.398, 0.66625, 0.70482),
    (chain((1, 1, 0), {"distance": 1 / np.log(2)}), 19.644, 0.63542, 0.67664),
]


@pytest.mark.parametrize(
    "scenario, _, extinct, empty, replicates",
    [(*each, 4000) for each in CHAIN[2:5]]
    + [pytest.param(*each, 100_000, marks=pytest.mark.slow) for each in CHAIN],
)
def test_extinction_by_year_20_is_that_of_the_exact_chain(scenario, _, extinct, empty, replicates):
    data = netmut.simulate(scenario, years=20, record_every=20, replicates=replicates).dataset
    assert_share(data["extinct"].values[-1, 1] / replicates, extinct, replicates)
    assert_share(1 - data["occupied"].values[-1, 0, 1] / replicates, empty, replicates)


def assert_mean(sample, mean):
    assert abs(sample.mean() - mean) <= 4 * sample.std() / np.sqrt(len(sample))


@pytest.mark.slow
@pytest.mark.parametrize("scenario, years, _, __", CHAIN)
def test_the_time_to_extinction_is_that_of_the_exact_chain(scenario, years, _, __):
    span = round(16 * years)
    result = netmut.simulate(scenario, years=span, record_every=span, replicates=12_000)
    assert_mean(result.extinction_times.values[:, 1], years)


@pytest.mark.slow
@pytest.mark.parametrize("replicates", [2400, pytest.param(20_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("dispersal, years", [(None, 20.300), ((1, 1, 0), 24.047)])
def test_immigrants_put_off_the_first_local_extinction(dispersal, years, replicates):
    data = netmut.simulate(
        chain(dispersal), years=400, record_every=400, replicates=replicates
    ).dataset
    assert_mean(data["local_extinction_time"].values[:, 0, 1], years)


@pytest.mark.parametrize("count", [300, 200_000])
def test_leavers_share_out_among_many_patches(count):
    patches, dispersal = grid(64, 8), {"rate": 2, "distance": 2, "mortality": 0.1}
    run = {"method": "binomial", "replicates": 800, "years": 20 / 365}
    scenario = only_moving(patches, {"patches": {"P0": count, "*": 0}}, dispersal, **run)
    chances = np.linalg.matrix_power(daily_chances(*moves(patches, **dispersal), 365), 20)[0]
    totals = local(netmut.simulate(scenario))[..., 1].sum(axis=0)
    observed, expected = [*totals, 800 * count - totals.sum()], [*chances, 1 - chances.sum()]
    assert stats.chisquare(observed, 800 * count * np.array(expected)).pvalue > 1e-4


# With 60 patches, the widest kernel of a batch decides how all its leavers are placed.
@pytest.mark.parametrize("count", [9, 60])
def test_a_replicate_does_not_depend_on_those_beside_it(count):
    scenario = three_patches() | {"patches": grid(count, 6)}
    wide = {"distribution": "loguniform", "low": 0.02, "high": 3, "redraw": True}
    scenario["plants"]["initial"] = 80
    scenario["pollinators"] |= {
        "initial": 400,
        "capacity": 500,
        "dispersal": {"rate": wide, "distance": wide, "mortality": wide},
    }
    run = {"method": "birth-death", "years": 1, "seed": 3}
    together = local(netmut.simulate(scenario, replicates=20, **run))
    for k in range(8):
        np.testing.assert_array_equal(
            local(netmut.simulate(scenario, first_replicate=k, **run))[0], together[k]
        )


def test_each_replicate_moves_by_its_own_drawn_distance():
    patches = line(1, 1, 1)
    distance = {"distribution": "loguniform", "low": 0.3, "high": 5, "redraw": True}
    scenario = only_moving(patches, first_alone(10**8), {"rate": 1, "distance": distance})
    for method, tolerance in (("binomial", 4e-4), ("ode", 1e-3)):  # the ODE takes no daily steps
        result = netmut.simulate(scenario, method=method, replicates=20)
        drawn = result.dataset["drawn_dispersal.distance"].values[:, 1]
        for ends, own in zip(local(result)[..., 1], drawn, strict=True):
            chances = np.linalg.matrix_power(daily_chances(*moves(patches, 1, own), 365), 365)[0]
            np.testing.assert_allclose(ends / 1e8, chances, atol=tolerance)


@pytest.mark.parametrize("dispersal", [None, (1, 1, 0)])
def test_quasi_extinction_is_of_the_total(dispersal):
    run = {"years": 3, "record_every": 1 / 365, "replicates": 64, "quasi_extinction": 15}
    result = netmut.simulate(chain(dispersal), **run)
    is_low = result.populations.values[..., 1] < 15
    first = np.where(
        is_low.any(axis=1), result.populations["time"].values[is_low.argmax(axis=1)], np.nan
    )
    assert 5 < np.isnan(first).sum() < 59
    np.testing.assert_allclose(result.dataset["quasi_extinction_time"][:, 1], first, atol=1e-9)


def test_moves_that_are_too_fast_for_the_step_are_noted():
    with notes() as found:
        netmut.simulate(
            only_moving(line(1, 1), 10, {"matrix": [[0, 40], [1, 0]]}, method="binomial")
        )
    assert any("Rates reached 40 a year" in note for note in found)


def test_shrinking_rounds_so_that_the_mean_is_exact():
    scenario = only_moving(line(1, 1), 10, {"rate": 0, "distance": 1}, method="binomial")
    scenario["events"] = [{"type": "resize", "at": 0.5, "patches": "B", "factor": 0.23}]
    ends = local(netmut.simulate(scenario, replicates=4000))
    assert np.all(ends[:, 0] == 10) and set(ends[:, 1].ravel()) == {2, 3}
    assert_share(np.mean(ends[:, 1] == 3), 0.3, 8000)
