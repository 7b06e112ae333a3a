import numpy as np
import pytest
import reference
from helpers import assert_moments, assert_share, constant_rate, last, notes, pair, resolved, saddle
from scipy import stats

import netmut


@pytest.mark.parametrize("start, mean, sd", [(31, 53.974, 14.748), (28, 4.9419, 2.5371)])
def test_exact_moments_near_the_saddle(start, mean, sd):
    result = netmut.simulate(
        saddle(start, start, method="binomial", years=5, replicates=60_000, seed=1, record_every=5)
    )
    assert_moments(last(result)[:, 0], mean, sd**2)


def test_exact_extinction_probability():
    result = netmut.simulate(
        saddle(20, 45, method="binomial", years=60, replicates=40_000, seed=2, record_every=60)
    )
    assert_share((last(result) == 0).all(axis=1).mean(), 0.76124, 40_000)


def hazard(rate, convention, steps=365):
    return (1 + abs(rate)) ** (1 / steps) - 1 if convention == "compound" else abs(rate) / steps


def assert_law(sample, law):
    """A chi-squared test over bins of about equal chance, with the tails apart."""
    edges = np.unique(law.ppf([1e-3, *np.linspace(0.02, 0.98, 25), 0.999, 0.9999]))
    expected = np.diff(law.cdf(edges), prepend=0, append=1) * len(sample)
    observed = np.bincount(np.searchsorted(edges, sample), minlength=len(expected))
    assert observed[expected == 0].sum() == 0
    assert stats.chisquare(observed[expected > 0], expected[expected > 0]).pvalue > 1e-4


@pytest.mark.parametrize("convention", ["compound", "instantaneous"])
@pytest.mark.parametrize(
    "size, rate",
    [
        (1, 9),
        (3, -20),
        (40, 0.9),
        (1000, -0.3),
        (1000, 8.5),
        (1000, -9),
        (5, 150),
        (200, -150),
        (30, -900),
        (10**5, 0.2),
        (10**9, 0.9),
        (10**9, -120),
        (10**12, 1e-9),
        (10**14, 2),
        # On both sides of each switch: of the expected count at 10 and 100, and the hazard at 1/16.
        *((size, 3.65) for size in (9_900, 10_100, 30_000)),
        *((size, rate) for size in (150, 170, 1500, 1700, 10**7) for rate in (22.7, -22.9)),
    ],
)
def test_one_step_has_the_binomial_law(size, rate, convention):
    scenario = constant_rate(
        rate, size, method="binomial", rates=convention, years=1 / 365, replicates=50_000, seed=3
    )
    change = (last(netmut.simulate(scenario)).ravel() - size) * np.sign(rate)
    chance = -np.expm1(-hazard(rate, convention))
    assert_moments(change, size * chance, size * chance * (1 - chance))
    assert_law(change, stats.binom(size, chance))


@pytest.mark.slow
@pytest.mark.parametrize("size", [500, 9_900, 10_100, 10**6, 3 * 10**9])
def test_the_far_tails_have_the_binomial_law(size):
    guild = {"initial": [size] * 50, "r": 3.65}
    run = {"rates": "instantaneous", "years": 1 / 365, "replicates": 40_000, "seed": 8}
    change = last(netmut.simulate(pair({"rate": "r"}, guild, method="binomial", **run))) - size
    law = stats.binom(size, -np.expm1(-0.01))
    assert_moments(change, *law.stats())
    for tail in (1e-5, 1e-4, 1e-3):
        low, high = law.ppf([tail, 1 - tail])
        assert_share((change <= low).mean(), law.cdf(low), change.size)
        assert_share((change > high).mean(), law.sf(high), change.size)


@pytest.mark.parametrize("convention", ["compound", "instantaneous"])
def test_years_of_decline_are_one_binomial(convention):
    result = netmut.simulate(
        constant_rate(
            -0.9, 50, method="binomial", rates=convention, years=2, replicates=50_000, seed=4
        )
    )
    assert_law(last(result).ravel(), stats.binom(50, np.exp(-730 * hazard(0.9, convention))))
    assert abs(np.corrcoef(last(result).T)[0, 1]) < 4 / np.sqrt(50_000)
    assert abs(np.corrcoef(last(result)[1:, 0], last(result)[:-1, 0])[0, 1]) < 4 / np.sqrt(50_000)


def test_the_day_of_extinction_is_geometric():
    result = netmut.simulate(
        constant_rate(
            -15, 1, method="binomial", rates="instantaneous", years=2, replicates=30_000, seed=5
        )
    )
    assert_law(result.extinctions()["day"].to_numpy(), stats.geom(-np.expm1(-15 / 365)))


def scaled(name, size=1.0, speed=1.0):
    scenario = resolved(netmut.example(name))
    for guild in (scenario["plants"], scenario["pollinators"]):
        for key, factor in {
            "initial": size,
            "capacity": size,
            "birth": speed,
            "death": speed,
            "b": speed / size,
        }.items():
            guild[key] = (np.array(guild[key]) * factor).tolist()
    return scenario | {"events": []}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, size, speed, steps, method",
    [
        ("pastor-2", 1, 1, 1095, "binomial"),
        pytest.param("synthetic-field", 1, 1, 150, "binomial", marks=pytest.mark.slow),
        ("meadow", 1e7, 1, 200, "binomial"),
        ("meadow", 1, 1000, 12, "binomial"),
        ("meadow", 1, 1, 400, "birth-death"),
        ("meadow", 1e7, 300, 12, "birth-death"),
    ],
)
def test_the_kernel_agrees_with_the_numpy_stepper(name, size, speed, steps, method):
    scenario, count = scaled(name, size, speed), 30_000 if steps < 20 else 3000
    step = reference.binomial_step if method == "binomial" else reference.birth_death_step
    theirs = reference.run(step, reference.Bounded(scenario), steps, count).astype(float)
    ours = last(
        netmut.simulate(scenario, method=method, years=steps / 365, replicates=count, seed=6)
    )
    centre = theirs.mean(axis=0)
    for a, b in ((ours, theirs), ((ours - centre) ** 2, (theirs - centre) ** 2)):
        error = np.sqrt((a.var(axis=0) + b.var(axis=0)) / count)
        assert np.all(np.abs(a.mean(axis=0) - b.mean(axis=0)) <= 4.2 * error)


def test_the_mean_converges_to_the_ode():
    errors = []
    for size in (0.1, 10, 1e5):
        scenario = scaled("meadow", size)
        ode = last(netmut.simulate(scenario, method="ode", years=10))[0]
        ensemble = last(
            netmut.simulate(
                scenario, method="binomial", rates="instantaneous", years=10, replicates=100, seed=7
            )
        )
        errors.append(np.abs(ensemble.mean(axis=0) / ode - 1).max())
    assert errors[0] > errors[1] > errors[2] and errors[2] < 5e-4


def test_birth_death_extinction_is_d_over_b_to_the_n():
    guild = {"initial": 3, "B": 1.0, "D": 0.6}
    scenario = pair(
        {"rate": "B - D", "births": "B"},
        guild,
        {**guild, "initial": 1},
        method="birth-death",
        years=25,
        replicates=20_000,
        seed=8,
        record_every=25,
    )
    assert_share(
        netmut.simulate(scenario).summary()["extinction_probability"],
        np.array([0.6**3, 0.6]),
        20_000,
    )


def test_birth_death_variance_at_equilibrium():
    """The linear noise approximation gives birth·K/(birth − death). `binomial` has none."""
    scenario = pair(
        "bounded",
        {"initial": 5000, "capacity": 5000, "birth": 1.0, "death": 0.5, "b": 0},
        years=12,
        replicates=3000,
        seed=9,
    )
    assert_moments(last(netmut.simulate(scenario, method="birth-death")), 5000 - 2, 10_000)
    assert (last(netmut.simulate(scenario, method="binomial")) == 5000).all()


def test_birth_death_needs_births():
    with pytest.raises(netmut.NetmutError, match="needs births"):
        netmut.simulate(netmut.example("wright"), method="birth-death")


@pytest.mark.parametrize("inflow", [3, 2e4])
def test_inflow_is_poisson(inflow):
    result = netmut.simulate(
        pair(
            {"rate": "0"},
            {"initial": 0, "inflow": inflow},
            method="binomial",
            years=0.2,
            replicates=20_000,
            seed=10,
        )
    )
    assert_law(last(result).ravel(), stats.poisson(0.2 * inflow))
    np.testing.assert_array_equal(np.isnan(result.extinction_times), last(result) > 0)


def test_competition_is_the_same_on_every_path_and_in_either_form():
    guild = {"count": 3, "initial": [2e8, 3e8, 5e8], "r": 1, "s": 1e-9, "h": 0.2, "b": 1e-10}
    even, matrix = (
        pair("saturating", {**guild, "competition": c}, years=3, seed=1, rates="instantaneous")
        for c in (2e-10, (2e-10 * (1 - np.eye(3))).tolist())
    )
    expected = last(netmut.simulate(matrix))
    np.testing.assert_allclose(last(netmut.simulate(even)), expected, rtol=1e-7)
    for scenario in (even, matrix):
        np.testing.assert_allclose(
            last(netmut.simulate(scenario, method="binomial")), expected, rtol=2e-3
        )


def test_counts_stop_at_the_ceiling_and_never_overflow():
    result = netmut.simulate(
        constant_rate(
            30,
            method="binomial",
            rates="instantaneous",
            years=5,
            replicates=9,
            seed=1,
            record_every=0.5,
        )
    )
    assert (result.outcomes()["outcome"] == "unbounded growth").all()
    days = np.log(1e12) / np.log(2 - np.exp(-30 / 365))
    np.testing.assert_allclose(result.outcomes()["time"], days / 365, rtol=0.01)
    assert (
        np.isfinite(result.populations[:, :2]).all() and np.isnan(result.populations[:, 2:]).all()
    )


def test_warnings_about_coarse_steps_and_densities():
    with notes() as found:
        netmut.simulate(constant_rate(-200, method="binomial", years=1))
        netmut.simulate(
            netmut.example("saturating")
            | {
                "plants": {"initial": [1, 1]},
                "pollinators": {"initial": 1},
            },
            method="binomial",
        )
    assert any("too coarse" in note for note in found) and any(
        "densities" in note for note in found
    )
    with notes() as found:
        netmut.simulate(constant_rate(-200, method="binomial", years=1, steps_per_year=20_000))
    assert not found
