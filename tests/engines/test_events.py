import numpy as np
import pytest
from helpers import assert_moments, assert_share, constant_rate, last, pair

import netmut

HUGE = 1e12


def log_growth(events, method, years=4):
    scenario = constant_rate(
        0.0, HUGE, method=method, years=years, rates="instantaneous", seed=1
    ) | {"events": events}
    return np.log(last(netmut.simulate(scenario))[0] / HUGE)


def change(**fields):
    return {
        "type": "change",
        "guild": "plants",
        "parameter": "r",
        **{k.rstrip("_"): v for k, v in fields.items()},
    }


@pytest.mark.parametrize("method, tolerance", [("ode", 1e-7), ("binomial", 4e-4)])
@pytest.mark.parametrize(
    "events, integral",
    [
        ([change(from_=1.2, until=1.2 + 2 / 365, add=-20)], -40 / 365),
        ([change(from_=1, value=-0.2)], -0.6),
        ([change(from_=1, until=3, add=-0.2, shape="ramp")], -0.2 - 0.2),
        ([change(add=-0.2, shape="sine", every=8)], -0.2 * 8 / np.pi),
        ([change(from_=0.2, until=0.4, every=1, add=-0.5)], -0.4),
        ([change(from_=1, add=-0.1), change(from_=2, until=3, factor=3)], -0.5),
        (
            [
                {
                    "type": "scale",
                    "at": 0.6,
                    "every": 1,
                    "until": 3,
                    "guild": "plants",
                    "factor": 0.5,
                }
            ],
            3 * np.log(0.5),
        ),
        ([{"type": "add", "at": 4, "species": ["Plant 1"], "amount": HUGE}], np.log(2)),
    ],
)
def test_closed_forms(events, integral, method, tolerance):
    np.testing.assert_allclose(log_growth(events, method), [integral, 0], atol=tolerance)


@pytest.mark.parametrize("method", ["ode", "binomial"])
def test_removal_then_return(method):
    events = [{"type": "remove", "at": 2}, {"type": "add", "at": 3, "guild": "plants", "amount": 5}]
    events[0]["species"] = ["Plant 1", "Pollinator 1"]
    result = netmut.simulate(constant_rate(0.0, 10, method=method, years=4) | {"events": events})
    np.testing.assert_allclose(result.populations[0].T, [[10, 10, 0, 5, 5], [10, 10, 0, 0, 0]])
    np.testing.assert_array_equal(result.extinction_times[0], [np.nan, 2])


def benefit_meter(plants, pollinators, **run):
    """Nothing changes, and the recorded effective rate is M."""
    model = {"rate": "0", "terms": {"r_eff": "M"}}
    return pair(
        model,
        {"count": plants, "initial": 1, "b": 1},
        {"count": pollinators, "initial": 1, "b": 1},
        seed=1,
        **run,
    )


@pytest.mark.parametrize("method", ["ode", "binomial"])
def test_links_are_lost_or_weakened(method):
    events = [
        {"type": "lose-links", "at": 1, "links": [["Plant 1", "Pollinator 2"]]},
        {"type": "change", "from": 2, "guild": "plants", "parameter": "b", "factor": 0.5},
    ]
    result = netmut.simulate(benefit_meter(2, 2, method=method, years=2) | {"events": events})
    np.testing.assert_allclose(
        result.effective_rates[0], [[2, 2, 2, 2], [1, 2, 2, 1], [0.5, 1, 2, 1]]
    )


def test_each_replicate_loses_its_own_links():
    scenario = benefit_meter(4, 5, method="binomial", years=1, replicates=2000) | {
        "events": [{"type": "lose-links", "at": 1, "fraction": 0.25}]
    }
    partners = netmut.simulate(scenario).effective_rates.values[:, -1]
    assert (partners[:, :4].sum(axis=1) == 15).all() and (partners[:, 4:].sum(axis=1) == 15).all()
    assert_moments(partners[:, 0], 3.75, 5 * 0.75 * 0.25 * 15 / 19)  # hypergeometric


@pytest.mark.parametrize(
    "guild, names",
    [
        ("plants", ["Plant 1", "New", "Pollinator 1"]),
        ("pollinators", ["Plant 1", "Pollinator 1", "New"]),
    ],
)
def test_a_species_is_introduced(guild, names):
    partner = "Pollinator 1" if guild == "plants" else "Plant 1"
    event = {
        "type": "introduce",
        "at": 1,
        "guild": guild,
        "name": "New",
        "amount": 10,
        "gains": {partner: 3},
        "gives": {partner: 0.5},
    }
    result = netmut.simulate(benefit_meter(1, 1, years=2) | {"events": [event]})
    assert result.populations["species"].values.tolist() == names
    np.testing.assert_allclose(result.populations.sel(species="New")[0], [0, 10, 10])
    np.testing.assert_allclose(
        result.effective_rates.sel(species=[partner, "New"])[0].T, [[1, 6, 6], [3, 3, 3]]
    )
    assert netmut.simulate(result.scenario).dataset.equals(result.dataset)
    assert not result.community_risk()["probability"].any()


def test_parameter_noise_has_its_spread_and_correlations():
    noise = {
        "type": "parameter",
        "parameter": "r",
        "sd": 0.2,
        "scale": "linear",
        "species_correlation": 0.3,
        "year_correlation": 0.6,
    }
    rates = netmut.simulate(
        constant_rate(0.1, method="binomial", years=3, replicates=4000, seed=1) | {"noise": [noise]}
    ).effective_rates.values
    assert_moments(rates[:, 2, 0], 0.1, 0.04)
    assert np.corrcoef(rates[:, 2].T)[0, 1] == pytest.approx(0.3, abs=4 * (1 - 0.09) / 4000**0.5)
    assert np.corrcoef(rates[:, 1:3, 0].T)[0, 1] == pytest.approx(
        0.6, abs=4 * (1 - 0.36) / 4000**0.5
    )


def test_lognormal_noise_keeps_the_mean_and_drives_the_ode():
    scenario = constant_rate(0.1, years=2, replicates=400, seed=1) | {
        "noise": [{"type": "parameter", "parameter": "r", "sd": 0.5}]
    }
    result = netmut.simulate(scenario)
    rates = result.effective_rates.values[:, :2]
    assert_moments(rates, 0.1, 0.01 * np.expm1(0.25))
    np.testing.assert_allclose(np.log(last(result) / 1000), rates.sum(axis=1), rtol=1e-6)


def test_flowering_failure_and_mismatch_weaken_both_ends_of_a_link():
    def strengths(noise):
        rates = netmut.simulate(
            benefit_meter(1, 1, method="binomial", years=2, replicates=5000) | {"noise": [noise]}
        ).effective_rates.values[:, :2]
        np.testing.assert_array_equal(rates[..., 0], rates[..., 1])
        return rates[..., 0]

    failed = strengths({"type": "flowering-failure", "probability": 0.2, "severity": 0.75})
    assert set(failed.ravel()) == {0.25, 1}
    assert_share((failed < 1).mean(), 0.2, failed.size)
    assert_moments(strengths({"type": "mismatch", "sd": 10, "window": 10}), 2**-0.5, 3**-0.5 - 0.5)
