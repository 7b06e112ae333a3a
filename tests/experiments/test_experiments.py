import numpy as np
import pytest
import reference
import xarray as xr
from helpers import assert_share, constant_rate, last, pair, resolved, saddle

import netmut


def test_a_grid_sweep_is_labelled_and_right():
    found = netmut.sweep(
        constant_rate(0.1, years=2), {"plants.r": [-1, 0, 1], "initial.scale": [1, 2]}
    )
    assert found.dataset["populations"].dims == (
        "plants.r",
        "initial.scale",
        "replicate",
        "species",
    )
    np.testing.assert_allclose(
        found.dataset["mean"].sel(species="Plant 1"),
        np.outer(np.exp([-2, 0, 2]), [1000, 2000]),
        rtol=1e-6,
    )
    assert list(found.summary()[:1].to_dict("records")[0].items())[:3] == [
        ("plants.r", -1),
        ("initial.scale", 1),
        ("survivors", 2),
    ]


def test_a_point_of_a_sweep_is_the_simulation_at_that_value():
    scenario = netmut.example("synthetic-field") | {
        "events": [{"type": "scale", "at": 1, "factor": 0.9}]
    }
    options = {"years": 3, "replicates": 12}
    found = netmut.sweep(
        scenario,
        {"b.tradeoff": [0.2, 0.7], "events.0.factor": [0.5], "Plant 2.death": [0.9]},
        **options,
    )
    scenario["events"][0]["factor"] = 0.5
    scenario["plants"]["b"] = scenario["pollinators"]["b"] = {
        **scenario["plants"]["b"],
        "tradeoff": 0.7,
    }
    scenario["plants"]["death"] = resolved(scenario)["plants"]["death"]
    scenario["plants"]["death"][1] = 0.9
    np.testing.assert_array_equal(
        found.dataset["populations"][1, 0, 0], last(netmut.simulate(scenario, **options))
    )


def test_settings_that_blow_up_are_not_called_survival():
    finding = netmut.sweep(netmut.example("lotka-volterra"), {"b": [0.1, 0.2]}).finding()
    assert "every run stopped early with unbounded growth" in finding


def test_a_latin_hypercube_fills_each_range():
    found = netmut.sweep(
        constant_rate(0.1, years=1, seed=1), {"r": (0, 1), "initial": (1, 1e4, "log")}, samples=20
    ).summary()
    for unit in (found["r"], np.log10(found["initial"]) / 4):
        assert sorted((20 * unit).astype(int)) == list(range(20))
    np.testing.assert_allclose(found["total"], 2 * found["initial"] * np.exp(found["r"]), rtol=1e-6)


def test_sobol_indices_of_a_sum():
    pytest.importorskip("SALib")
    ranges = {"plants.initial": (10, 11), "pollinators.initial": (10, 12)}
    found = netmut.sweep(constant_rate(0.0, years=1, seed=1), ranges, samples=128, sobol=True)
    np.testing.assert_allclose(
        found.sensitivity().loc["total"][["first_order", "total_order"]].T,
        [[0.2, 0.8]] * 2,
        atol=0.03,
    )
    assert "pollinators.initial matters most" in found.finding()


@pytest.mark.parametrize(
    "parameters, message",
    [
        ({"deth": [1]}, "Did you mean 'death'"),
        ({"death": [1, -1]}, "negative"),
        ({"death": []}, "at least 1"),
        ({"events.0.add": [1]}, "no 'events'"),
        ({"Rosa.death": [1]}, "unknown species"),
    ],
)
def test_a_bad_sweep_is_refused(parameters, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.sweep(saddle(30, 30), parameters)


def test_tipping_points_of_the_bounded_pair():
    """It collapses when death passes birth + b·K, and recovers below birth + b·(reseeded)."""
    found = netmut.tipping(saddle(90, 90), "death", np.linspace(0.2, 4, 9), reseed=0.1)
    assert (found.collapse, found.recovery) == pytest.approx((3.1, 0.4), abs=2e-4)
    assert "no recovery" in netmut.tipping(saddle(90, 90), "death", np.linspace(1, 4, 5)).finding()
    assert netmut.tipping(saddle(90, 90), "death", [1, 2]).collapse is None


def test_a_species_that_returns_alone_is_no_recovery():
    scenario = saddle(90, 90)
    scenario["pollinators"]["capacity"] = 1000
    scenario["plants"]["b"] = 0.001  # enough at the start, but not once its partner is reseeded
    scenario["plants"]["initial"], scenario["pollinators"]["initial"] = 100, 1000
    found = netmut.tipping(scenario, "pollinators.death", [0.099, 2, 4])
    assert found.recovery is None and "need no partner are left (1)" in found.finding()


def test_tipping_at_a_smooth_fold():
    """r − N + 3N/(1 + 3N) = 0 loses its roots at r = (2√3 − 4)/3."""
    scenario = pair("saturating", {"initial": 1, "r": 0, "s": 1, "h": 1, "b": 3})
    found = netmut.tipping(scenario, "r", np.linspace(0.1, -0.4, 6), reseed=1e-4)
    assert (found.collapse, found.recovery) == pytest.approx(((2 * 3**0.5 - 4) / 3, 0), abs=5e-4)


def pruned(model, alive):
    while (
        falling := alive & (model.birth - model.death + model.b @ (model.capacity * alive) <= 0)
    ).any():
        alive = alive & ~falling
    return alive


def test_knockouts_from_capacity_agree_with_pruning():
    guild = {
        "initial": 1000,
        "capacity": 1000,
        "birth": 0.1,
        "death": {"distribution": "uniform", "low": 0.15, "high": 0.4},
        "b": 1.2e-4,
    }
    network = {
        "generate": {
            "kind": "nested",
            "plants": 10,
            "pollinators": 16,
            "connectance": 0.25,
            "order": 0.5,
        }
    }
    scenario = pair("bounded", guild, seed=1) | {"network": network}
    model = reference.Bounded(resolved(scenario))
    alive = pruned(model, np.ones(26, dtype=bool))
    expected = [
        alive.sum() - 1 - pruned(model, alive & (np.arange(26) != k)).sum() if alive[k] else 0
        for k in range(26)
    ]
    found = netmut.knockout(scenario, orders=2)
    assert max(expected) > 1
    np.testing.assert_array_equal(found.dataset["secondary_extinctions"], expected)
    assert found.summary()["secondary_extinctions"].is_monotonic_decreasing and len(
        found.losses()
    ) == sum(expected)
    assert (found.dataset["dynamic"] <= found.dataset["topological"] + 1e-12).all()


def test_robustness_of_separate_pairs_is_a_half():
    guild = {"initial": 100, "capacity": 100, "birth": 0.1, "death": 1.0, "b": 0.03 * np.eye(4)}
    for options in ({}, {"method": "binomial", "years": 40, "replicates": 4}):
        found = netmut.knockout(pair("bounded", guild, seed=1), **options)
        np.testing.assert_allclose(found.robustness(), 0.5)
        np.testing.assert_allclose(
            found.summary()[["secondary_extinctions", "topological_extinctions"]], 1
        )


def test_a_comparison_has_both_risks_and_their_difference():
    first, second = (
        constant_rate(
            rate, 1, method="binomial", rates="instantaneous", years=1, replicates=4000, seed=1
        )
        for rate in (-0.2, -1)
    )
    row = netmut.compare(first, second, names=["mild", "harsh"]).summary().iloc[0]
    assert_share(
        row[["extinction (mild)", "extinction (harsh)"]].astype(float), 1 - np.exp([-0.2, -1]), 4000
    )
    # Unpaired, the interval would be 0.038 wide. Sharing random numbers can only narrow it.
    width = row["difference_high"] - row["difference_low"]
    assert 0.025 < width < 0.038 and row["difference_low"] < row["difference"]
    assert abs(row["difference"] - (np.exp(-0.2) - np.exp(-1))) < width  # about 4 standard errors


@pytest.mark.parametrize(
    "run",
    [
        lambda s: netmut.simulate(s, quasi_extinction=5),
        lambda s: netmut.sweep(s, {"death": [1, 2], "b": [0.01, 0.03]}),
        lambda s: netmut.sweep(s, {"death": (1, 2), "b": (0.01, 0.03)}, samples=4, sobol=True),
        lambda s: netmut.tipping(s, "death", [0.5, 4]),
        lambda s: netmut.knockout(s),
        lambda s: netmut.knockout(s, orders=0),
        lambda s: netmut.compare(s, netmut.example("meadow"), replicates=8),
    ],
)
def test_every_kind_of_result_is_saved_reopened_and_reported(run, tmp_path):
    result = run(saddle(60, 60, method="binomial", years=3, replicates=8, seed=1))
    result.save(tmp_path / "result.nc")
    reopened = netmut.load_result(tmp_path / "result.nc")
    xr.testing.assert_identical(reopened.dataset, result.dataset)
    assert type(reopened) is type(result) and reopened.finding() == result.finding()
    assert all(path.stat().st_size for path in reopened.save_tables(tmp_path))
    netmut.write_report(tmp_path / "result.nc", tmp_path / "report.html")
    assert "data:image/png" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<table" in reopened._repr_html_()
