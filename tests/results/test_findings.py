"""A sentence is a result: each of these has a known right answer."""

import numpy as np
import pytest
from helpers import ROOT, SHARED, needs_shared, pair
from hypothesis import given, settings
from hypothesis import strategies as st

import netmut

CASES = {path.name.split("-")[0]: path for path in (ROOT / "tests/fixtures/answers").iterdir()}
steps = np.linspace


def test_one_rare_species_does_not_end_the_search_for_the_critical_scale():
    assert "scaled below 0.4 of" in netmut.critical_scale(CASES["01"]).finding()


@pytest.mark.slow
@pytest.mark.parametrize(
    "case, parameter, values, point",
    [
        ("02", "death", steps(0.2, 1.5, 14), 1.1),
        ("02b", "A.r", [-1, 1], -0.25),
        ("02c", "K", steps(2, 5, 7), 3.19907),
    ],
)
def test_bifurcations_are_found(case, parameter, values, point):
    assert netmut.bifurcation(CASES[case], parameter, values).points[
        "value"
    ].tolist() == pytest.approx([point], abs=2e-5)


def test_the_last_extinction_is_the_mean_of_the_last():
    """The last of 100 lives at the rate 0.2 ends at 25.94, with a standard deviation of 6.4."""
    year = float(netmut.simulate(CASES["03"]).finding().split("year ")[-1].rstrip("."))
    assert abs(year - 25.94) < 4 * 6.4 / np.sqrt(1000)


@pytest.mark.parametrize(
    "ask, says",
    [
        (
            lambda: netmut.tipping(CASES["04"], "death", steps(0.3, 0.8, 11)),
            "4 of 6 species never return",
        ),
        (lambda: netmut.long_run(CASES["05"]), "stable node with leading eigenvalue -0.8"),
        (lambda: netmut.simulate(CASES["05"], years=50), "has not yet arrived (New)"),
        (lambda: netmut.persistence(CASES["05b"]), "0 of 2 species persist"),
        (lambda: netmut.simulate(CASES["07"]), "each of the 24 replicates that did not stop"),
        (lambda: netmut.compare(CASES["07b"], CASES["07c"]), "at year 2.398"),
        (lambda: netmut.knockout(CASES["07b"], years=50), "nothing to compare with"),
        *(
            (
                lambda every=every: netmut.simulate(CASES["10"], record_every=every),
                "2 species are declining",
            )
            for every in (0.1, 1, 100)
        ),
        (lambda: netmut.tipping(CASES["11"], "A", steps(1, 5, 5)), "does not collapse"),
        (lambda: netmut.long_run(CASES["12"]), "cycles"),
        (lambda: netmut.simulate(CASES["14"]), "1 species is declining"),
    ],
)
def test_the_finding(ask, says):
    assert says in ask().finding()


@pytest.mark.slow
def test_a_population_at_capacity_is_not_called_declining():
    assert not any(
        "declining" in netmut.simulate(CASES["10b"], seed=k).finding() for k in range(20)
    )


@pytest.mark.parametrize("experiment", [netmut.tipping, netmut.bifurcation])
def test_a_driver_that_would_be_ignored_is_refused(experiment):
    with pytest.raises(netmut.NetmutError, match="would be ignored"):
        experiment(CASES["06"], "events.0.add", [0, 2])


def test_risks_and_intervals():
    assert netmut.simulate(CASES["08"]).risk(60)["probability"].min() == 1
    row = netmut.sweep(CASES["09"], {"b.scale": [1]}).summary().iloc[0]
    assert (row["collapse_low"], round(row["collapse_high"], 3)) == (0, 0.793)


def test_a_trickle_of_inflow_hides_no_loss():
    guild = {"initial": 1, "r": -0.3, "b": 1, "inflow": 1e-4}
    scenario = pair("saturating", guild | {"b": 2})
    assert netmut.knockout(scenario).summary()["secondary_extinctions"].tolist() == [1, 1]
    scenario["pollinators"]["r"] = -5
    assert "only by inflow" in netmut.simulate(scenario).finding()
    scenario["pollinators"]["r"] = -0.3
    assert "collapses at" in netmut.tipping(scenario, "pollinators.r", [-0.3, -5]).finding()


def test_the_fields_of_a_distribution_can_be_swept():
    law = {"distribution": "uniform", "low": 0.1, "high": 0.3}
    scenario = pair("saturating", {"initial": 1, "r": law})
    assert (
        netmut.sweep(scenario, {"plants.r.low": [0.1, 0.2], "plants.r.seed": [1, 2]})
        .summary()["total"]
        .nunique()
        == 4
    )


@settings(max_examples=8)
@given(st.integers(0, 99), st.permutations(range(5)), st.permutations(range(7)))
def test_robustness_does_not_depend_on_the_listing(seed, plants, animals):
    links = (np.random.default_rng(seed).random((5, 7)) < 0.3) | np.eye(5, 7, dtype=bool)
    scenario = pair("saturating", {"initial": 1, "b": {"strength": 0.7}})
    first, second = (
        netmut.knockout(scenario, network=1 * each, seed=1).robustness()
        for each in (links, links[plants][:, animals])
    )
    np.testing.assert_allclose(first, second)


@needs_shared
def test_findings_on_real_networks():
    weak = netmut.sweep(SHARED / "workloads/field.json", {"b.scale": [0.3]}, method="ode")
    assert weak.summary()[["survivors", "holding"]].values.tolist() == [[107, 0]]
    assert "178 tie" in netmut.persistence(SHARED / "workloads/large.json").finding()
    fed = netmut.knockout(SHARED / "cases/answers/15-inflow-hides-loss.json", orders=0)
    assert "Leucanthemum vulgare (20)" in fed.finding()
