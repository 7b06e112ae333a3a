"""The shared-flowers model, against its reference values and a plain implementation."""

import numpy as np
import pandas as pd
import plain_flowers as plain
import pytest
from helpers import VISITS, last, notes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import netmut
from netmut.community import flower_stability
from netmut.community.build.building import build_community
from netmut.community.diets import Diets
from netmut.community.sampling import draw_variants

S, T = plain.shares(VISITS)
NAMES = [*VISITS.index, *VISITS.columns]


def rates_at(z, scenario):
    events = [
        {"type": "scale", "at": 0, "species": [name], "factor": float(factor)}
        for name, factor in zip(NAMES, z, strict=True)
    ]
    result = netmut.simulate(scenario | {"events": events}, years=1e-3)
    return result.effective_rates.values[0, 0]


def drawn_shares(scenario, count, seed=1):
    """s and t as (draw, plant, pollinator)."""
    variants = draw_variants(build_community(netmut.load_scenario(scenario)), seed, range(count))
    community = variants.community
    plants, pollinators = community.ends["visits"]
    tables = np.zeros((2, count, *community.sizes))
    for table, name in zip(tables, ("diet", "visit_share"), strict=True):
        values = variants.link_values[:, community.link_span("visits", name)]
        table[:, plants, pollinators - community.plant_count] = values
    return tables


def test_the_reference_rates():
    expected = [0.0625957, -0.0316487, 0.0227027, -1.0016064, -0.2419303, -0.1571549]
    assert_allclose(rates_at([0.5, 1.5, 1, 2, 0.5, 0.25], plain.scenario()), expected, atol=5e-8)


def test_the_reference_eigenvalue():
    state = netmut.long_run(plain.scenario()).equilibrium
    assert state.stability == "stable" and state.leading.real == pytest.approx(-0.1000225, abs=5e-8)
    assert_allclose(state.populations, 1e6)


def test_competition_at_rest_is_depletion_times_mueller_s_index():
    """d(rate)/dx is 1.5·du/dx, and a further −0.5 on the diagonal from crowding."""
    slopes = plain.jacobian(lambda z: rates_at(z, plain.scenario()), 6, step=1e-4)[3:, 3:]
    index = -(slopes + 0.5 * np.eye(3)) / 1.5 / 0.6
    assert_allclose(index[0], [0.6522727, 0.2386364, 0.1090909], atol=1e-6)
    assert_allclose(index, S.T @ T, atol=1e-6)


def test_every_trait_acts_where_it_should():
    random = np.random.default_rng(3)
    traits = {name: random.uniform(0.55, 0.95, len(own)) for name, own in plain.TRAITS.items()}
    keys = {"d": "death", "D": "dependence", "g": "margin", "sigma": "saturation"}
    scenario = plain.scenario()
    for guild, span in (("plants", slice(3)), ("pollinators", slice(3, 6))):
        scenario[guild] |= {key: traits[name][span].tolist() for name, key in keys.items()}
        scenario[guild]["initial"] = [900, 5000, 70]
    scenario["plants"]["depletion"] = traits["rho"].tolist()
    z = random.uniform(0.2, 3, 6)
    assert_allclose(rates_at(z, scenario), plain.rates(z, S, T, **traits), rtol=1e-10)


def test_the_catalogue_s_example_needs_no_calibration():
    example = netmut.example("shared-flowers")
    s, t = np.zeros((2, 3, 3))
    layer = example["layers"]["visits"]
    s[*np.transpose(layer["links"])], t[*np.transpose(layer["links"])] = (
        layer["diet"],
        layer["visit_share"],
    )
    observed = np.array([1100, 400, 100, 1000, 400, 200])
    expected = plain.solve([0.5, 1.5, 1, 2, 0.5, 0.25], s, t, plain.TRAITS, years=3)
    assert_allclose(last(netmut.simulate(example, years=3))[0] / observed, expected, rtol=1e-7)


def test_b_scales_what_partners_bring():
    """At rest, partners bring 0.18 and 1.5 births."""
    halved = plain.scenario(events=[{"type": "change", "parameter": "b", "factor": 0.5}])
    rates = netmut.simulate(halved, years=1).effective_rates.values[0, 0]
    assert_allclose(rates, np.repeat([-0.09, -0.75], 3))
    swept = netmut.sweep(plain.scenario(), {"b.scale": [0.5]}, years=1)
    assert_allclose(swept.dataset["populations"][0], last(netmut.simulate(halved, years=1)))
    with pytest.raises(netmut.NetmutError, match="Vary b.scale"):
        netmut.sweep(plain.scenario(), {"b": [0.5]})


def test_drawn_shares_have_the_reference_means_and_keep_the_equilibrium():
    scenario = plain.scenario(breadth=2)
    s, t = drawn_shares(scenario, 1500)
    assert_allclose(s.sum(axis=1), 1)
    assert_allclose(t.sum(axis=2), 1)
    for drawn, means in (
        (s[:, :, 2], [0.70711, 0.19526, 0.09763]),
        (t[:, 2], [0.66667, 0.22222, 0.11111]),
    ):
        assert np.all(np.abs(drawn.mean(axis=0) - means) < 4 * drawn.std(axis=0) / np.sqrt(1500))
    assert_allclose(netmut.simulate(scenario, replicates=8, seed=1).populations, 1e6, rtol=1e-7)


def test_each_draw_follows_its_own_shares_however_the_run_is_cut():
    scenario = plain.scenario(breadth=0.3, events=[{"type": "remove", "at": 0, "species": ["P2"]}])
    together = last(netmut.simulate(scenario, replicates=20, seed=1))
    s, t = drawn_shares(scenario, 20)
    assert len({(each > 0).tobytes() for each in s}) > 1
    for k in (2, 17):
        expected = plain.solve([1, 0, 1, 1, 1, 1], s[k], t[k], plain.TRAITS)
        assert_allclose(together[k] / 1e6, expected, rtol=1e-7)
        assert_array_equal(
            last(netmut.simulate(scenario, first_replicate=k, seed=1))[0], together[k]
        )


def test_a_managed_pollinator_s_share_of_each_plant_follows_its_diet():
    """Its 4 visits are spread by its diet, beside the others' drawn part of 11, 4 and 1 visits."""
    wild, managed = plain.scenario(breadth=2), plain.scenario(breadth=2, managed=["A2"])
    (s, t), (own_s, own_t) = drawn_shares(wild, 8), drawn_shares(managed, 8)
    visits = t * np.array([11, 4, 1])[:, None]
    visits[:, :, 1] = 4 * s[:, :, 1]
    assert_allclose(own_s, s)
    assert_allclose(own_t, visits / visits.sum(axis=2, keepdims=True))


def test_a_link_s_value_that_is_set_reaches_only_the_draws_that_have_it():
    scenario = plain.scenario(breadth=0.1) | {"run": {"years": 1, "seed": 1}}
    swept = netmut.sweep(scenario, {"visits.diet": [0.3]}, replicates=16)
    for k in range(0, 16, 5):
        alone = netmut.sweep(scenario, {"visits.diet": [0.3]}, first_replicate=k)
        assert_array_equal(alone.dataset["populations"][0, 0], swept.dataset["populations"][0, k])


@pytest.mark.parametrize("plants, pollinators", [(4, 6), (90, 170)], ids=["dense", "Arnoldi"])
def test_the_leading_eigenvalue_is_that_of_the_plain_equations(plants, pollinators):
    random, size = np.random.default_rng(5), plants + pollinators
    visits = random.poisson(0.1, (plants, pollinators)).astype(float)
    visits[np.arange(pollinators) % plants, np.arange(pollinators)] += 2
    signs = set()
    for least_saturation in (0.0, 0.8):
        d, D, g, rho = random.uniform(0.3, 1, (4, size))
        sigma = random.uniform(least_saturation, least_saturation + 0.1, size)
        traits = {"d": d, "D": D, "g": g / 3, "sigma": sigma, "rho": rho[:plants]}
        slopes = plain.jacobian(
            lambda z, k=traits: plain.rates(z, *plain.shares(visits), **k), size
        )
        expected = np.linalg.eigvals(slopes).real.max()
        shares = Diets(sparse.csr_array(visits)).observed
        draw = flower_stability.Draw(d * (1 + g / 3) * D, d * g / 3, sigma, rho, shares, plants)
        assert flower_stability.leading_eigenvalue(draw) == pytest.approx(expected, abs=2e-4)
        signs.add(expected > 0)
    assert signs == {True, False}


def test_unstable_draws_are_drawn_again():
    pair = pd.DataFrame([[5]], ["P"], ["A"])
    scenario = plain.scenario(pair)
    law = {"distribution": "uniform", "low": 0, "high": 1, "redraw": True}
    scenario["plants"] |= {"dependence": 1, "saturation": law}
    scenario["pollinators"]["saturation"] = 0
    drawn = netmut.simulate(scenario, replicates=200, seed=1, years=1).dataset["drawn_saturation"]
    # The determinant is in proportion to 0.5·(0.5 + 1.5·0.6) − 1.5²·(1 − σ).
    lowest = 1 - 0.7 / 2.25
    assert lowest < drawn.sel(species="P").min() < lowest + 0.01
    # With its partner held, the plant is stable at any saturation.
    held = netmut.simulate(scenario | {"managed": ["A"]}, replicates=200, seed=1, years=1)
    assert held.dataset["drawn_saturation"].sel(species="P").min() < 0.05


def test_a_missing_trait_has_its_prior_and_says_so():
    scenario = plain.scenario()
    del scenario["plants"]["depletion"]
    with notes() as said:
        result = netmut.simulate(scenario, replicates=100, seed=1, years=1)
    drawn = result.dataset["drawn_depletion"].values[:, :3]
    assert 0.3 < drawn.min() < 0.35 and 0.9 < drawn.max() < 0.95
    assert "plants.depletion is not given, so it has netmut's prior: uniform, 0.3 to 0.95." in said
    assert "(plants.depletion)" in result.finding()
    assert result.scenario.plants.depletion.low == 0.3


def test_a_calibrated_layer_takes_no_values():
    with pytest.raises(netmut.NetmutError, match="layers.visits: calibrate works this out"):
        netmut.load_scenario(plain.scenario(layers={"visits": {"diet": 0.5}}))


def test_assess_does_not_use_it():
    with pytest.raises(netmut.NetmutError, match="cannot be assessed"):
        netmut.assess(VISITS, model="shared-flowers")
    with notes() as said:
        found = netmut.assess(VISITS, known={"plants.depletion": 0.5}, draws=8, seed=1)
    assert any("depletion has no effect" in note for note in said)
    assert "depletion" not in found.assumptions().index


def test_blas_has_one_thread_during_the_check_and_its_own_number_after(monkeypatch):
    def threads():
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    def after_another_check():
        flower_stability.are_stable([])
        yield None

    seen = []
    monkeypatch.setattr(
        flower_stability, "leading_eigenvalue", lambda _: seen.append(threads()) or 0
    )
    with threadpool_limits(2, user_api="blas"):
        before = threads()
        flower_stability.are_stable(after_another_check())
        assert (seen, threads()) == ([1], before)
