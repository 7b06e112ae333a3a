"""The long run, persistence, the critical scale, and `analyze`, which gathers them."""

import numpy as np
import pytest
from figure_data import labelled, numbers_after, report_text, row_names
from helpers import assert_share, notes, pair, saddle
from numpy.testing import assert_allclose
from obligate_web import CAPACITY, SPECIES, TO_SPARE, obligate_pairs, web, web_with_wasp_unlinked

import netmut

# Briar needs 1.3 and gets 0.9 at best. Without it the fly gets 0.3 of its 0.5.
NEEDY_BRIAR = web(plants={"death": [0.4, 1.4, 0.22]})
RATES_WITHOUT_BRIAR = [1.9 - 0.5, 0.4 - 1.3, 0.28, 1.6 - 0.6, 0.3 - 0.5, 0.2, 0.13]


def test_the_long_run_gives_each_absent_species_rate_when_rare():
    found = netmut.long_run(NEEDY_BRIAR)
    table, left = found.summary(), np.array([1, 0, 1, 1, 0, 1, 1])
    assert_allclose(table["population"], left * CAPACITY)
    assert_allclose(table["invasion_rate"], np.where(left, np.nan, RATES_WITHOUT_BRIAR))
    assert table["fate"].tolist() == np.where(left, "surviving", "lost").tolist()
    assert not table["can_invade"].any()
    for phrase in ("5 of 7 species", "a stable node", "eigenvalue -0.13 ", "No absent species"):
        assert phrase in found.finding()
    (ax,) = found.plot().axes
    assert row_names(ax) == ["Briar", "fly", "bee", "moth", "wasp", "Aster", "Clover"]
    assert_allclose(labelled(ax)["plants"].get_offsets(), [[0, 0], [100, 5], [300, 6]])


def test_a_species_that_never_came_could_invade():
    found = netmut.long_run(web(pollinators={"initial": [40, 50, 60, 0]}))
    assert found.summary()["invasion_rate"]["wasp"] == pytest.approx(0.13)
    for phrase in ("6 of 6 species", "a saddle", "Could invade: wasp", "never present (wasp)"):
        assert phrase in found.finding()
    assert "invade" not in netmut.long_run(web()).finding()


def test_a_weak_allee_effect_is_neutral_when_rare():
    scenario = pair({"rate": "N*(3 - N) + 0*M"}, {"initial": 1, "b": 1}, {"initial": 0, "b": 1})
    assert netmut.long_run(scenario).summary()["invasion_rate"]["Pollinator 1"] == 0


def test_unbounded_growth_is_dated():
    """dN/dt = 0.05·N² from 4 blows up at year 1/(0.05·4)."""
    found = netmut.long_run(pair({"rate": "M"}, {"initial": 4, "b": 0.05}))
    assert found.equilibrium is None
    assert numbers_after("unbounded growth, by year", found.finding()) == pytest.approx(5, abs=0.01)


def test_a_community_that_never_rests_has_no_equilibrium():
    """dN/dt = 3 for ever."""
    found = netmut.long_run(pair({"rate": "3/N + 0*M"}, {"initial": 4, "b": 1}))
    assert (found.outcome, found.equilibrium) == ("still changing", None)
    assert "still changing" in found.finding() and "2 of 2 species" in found.finding()


def nectar(pollinators, nectar="3*N - nectar*(1 + sum(visits, bee.N))"):
    model = {
        "guilds": {
            "plants": {"rate": "0.7*(4 - N)", "change": {"nectar": nectar}},
            "pollinators": {"rate": "sum(visits, flower.nectar) - 5"},
        },
        "layers": {"visits": {"ends": {"flower": "plants", "bee": "pollinators"}}},
    }
    return {"model": model, "plants": {"initial": 1}, "pollinators": {"initial": pollinators}}


def test_further_states_count_in_the_eigenvalues():
    """Nectar rests at 5, so 12 = 5·(1 + bees). Then λ² + 2.4·λ + 1.4·5 = 0."""
    state = netmut.long_run(nectar(1)).equilibrium
    assert_allclose(state.populations, [4, 1.4], rtol=1e-9)
    assert_allclose(np.sort(state.eigenvalues), np.sort([-2.8, *np.roots([1, 2.4, 7])]), rtol=1e-6)
    assert (state.kind, state.return_time) == ("stable spiral", pytest.approx(1 / 1.2))


def test_an_invader_meets_the_states_that_the_residents_leave():
    found = netmut.long_run(nectar(0))
    assert found.summary()["invasion_rate"]["Pollinator 1"] == pytest.approx(3 * 4 - 5)
    assert_allclose(found.equilibrium.eigenvalues, [7, -1, -2.8], rtol=1e-6)


def test_a_state_that_rests_anywhere_leaves_the_class_to_the_other_eigenvalues():
    found = netmut.long_run(nectar(0, nectar="0*N"))
    assert found.equilibrium.kind == "stable node (not isolated)"
    assert found.equilibrium.return_time == pytest.approx(1 / 2.8)
    assert numbers_after("a stable node with", found.finding(), 2) == [-2.8, 1]


def test_persistence_gives_what_each_species_has_to_spare():
    found = netmut.persistence(web())
    assert_allclose(found.summary()["effective_rate"], TO_SPARE)
    assert found.summary()["persists"].all() and set(found.summary()["reason"]) == {""}
    assert "All 7 species" in found.finding() and "leaves out" not in found.finding()
    assert numbers_after("wasp has the least", found.finding()) == 0.13


def test_each_doomed_species_has_its_own_reason():
    found = netmut.persistence(NEEDY_BRIAR)
    table = found.summary()
    assert_allclose(table["effective_rate"], RATES_WITHOUT_BRIAR)
    assert numbers_after("give", table["reason"]["Briar"], 2) == [0.9, 1.3]
    assert "needs Briar, which" in table["reason"]["fly"]
    assert "5 of 7 species" in found.finding() and "start: Briar, fly." in found.finding()
    (ax,) = found.plot().axes
    assert row_names(ax)[:3] == ["Briar", "fly", "wasp"]
    assert_allclose(labelled(ax)["doomed"].get_offsets(), [[-0.9, 0], [-0.2, 1]])


def test_breaking_even_is_not_enough():
    table = netmut.persistence(obligate_pairs([0.009, 0.00901], 100)).summary()
    assert table["persists"].tolist() == [False, True] * 2
    assert "give 0.9" in table["reason"]["Plant 1"]


def test_persistence_leaves_out_species_without_links():
    text = netmut.persistence(web_with_wasp_unlinked()).finding()
    assert "All 6 species" in text and "moth has the least" in text and "out 1 species" in text


def test_among_many_species_the_extremes_and_their_ties_are_named():
    found = netmut.persistence(obligate_pairs([0.07] + [0.03] * 13 + [0.013] * 2, 100))
    assert "4 tie for the least" in found.finding() and "r_eff = 0.4 " in found.finding()
    drawn = labelled(found.plot().axes[0])
    assert_allclose(drawn["lowest: Plant 15 and 3 more"].get_xydata(), [[0.4, 0]])
    assert_allclose(drawn["highest: Plant 1 and 1 more"].get_xydata(), [[6.1, 31]])


def test_persistence_is_refused_without_a_closed_form():
    for scenario in (netmut.example("saturating"), web(plants={"inflow": 3})):
        with pytest.raises(netmut.NetmutError, match="long_run"):
            netmut.persistence(scenario)


def test_the_critical_scale_is_that_of_the_last_pair_to_go():
    """The saddles are at 30 and 45, which is 0.375 and 0.75 of the starts."""
    found = netmut.critical_scale(obligate_pairs([0.03, 0.02], 100, initial=[80, 60]))
    table = found.summary()
    assert found.scale == pytest.approx(0.375, rel=2e-5)
    assert table["persists"].equals(table["scale"] > found.scale)
    assert table["scale"].is_monotonic_increasing
    assert table["scale"].iloc[[0, -1]].tolist() == pytest.approx([1 / 80, 1], rel=0.01)
    assert "below 0.375 of" in found.finding() and "too small" not in found.finding()
    (ax,) = found.plot().axes
    assert_allclose(ax.collections[0].get_offsets(), table.astype(float))
    assert ax.lines[0].get_xdata()[0] == pytest.approx(0.375, rel=1e-4)
    assert dict(zip(ax.get_yticks(), row_names(ax), strict=True)) == {0: "collapses", 1: "persists"}


def test_a_start_below_the_saddle_is_called_too_small():
    text = netmut.critical_scale(saddle(20, 20)).finding()
    assert "below 1.5 of" in text and "too small" in text


def test_no_start_may_be_too_small_or_none_large_enough():
    safe = netmut.critical_scale(obligate_pairs([0.03], 40, birth=3))
    assert numbers_after("No collapse", safe.finding()) == 1 / 40
    doomed = netmut.critical_scale(obligate_pairs([0.003], 40))
    assert doomed.scale == np.inf and not doomed.summary()["persists"].any()
    assert numbers_after("even from", doomed.finding()) == doomed.summary()["scale"].max() > 1e4
    assert not safe.plot().axes[0].lines and not doomed.plot().axes[0].lines


def test_unbounded_growth_is_no_collapse_but_an_undefined_rate_is_unknown():
    guild = {"initial": 20, "b": 0.1}
    assert netmut.critical_scale(pair({"rate": "M - 0.7"}, guild)).scale == pytest.approx(
        0.35, 1e-4
    )
    found = netmut.critical_scale(pair({"rate": "sqrt(N - 5) - M"}, guild))
    assert np.isnan(found.scale) and "unknown" in found.finding()


def test_life_on_inflow_alone_is_collapse():
    """N·(0.1·N − 0.7)·(20 − N) + 6 is 0 at a threshold between 5 and 7."""
    scenario = pair({"rate": "(M - 0.7)*(20 - N)"}, {"initial": 20, "b": 0.1, "inflow": 6})
    threshold = np.sort(np.roots([-0.1, 2.7, -14, 6]))[1]
    assert netmut.critical_scale(scenario).scale == pytest.approx(threshold / 20, rel=1e-4)


def test_the_analysis_of_a_pair_as_a_dict():
    found = netmut.analyze(saddle(75, 75))
    data = found.to_dict()
    extinct, middle, full = data["equilibria"]
    assert data["species"] == ["Plant 1", "Pollinator 1"] and data["equilibria_complete"]
    assert extinct["eigenvalues"] == [{"real": pytest.approx(-0.9), "imaginary": 0}] * 2
    assert_allclose(extinct["jacobians"], [-0.9 * np.eye(2)])
    assert middle["return_time"] is None and len(middle["jacobians"]) == 4
    for state in (full, data["long_run"]["equilibrium"]):
        assert state["populations"] == pytest.approx([100, 100])
        assert state["leading_eigenvalue"] == pytest.approx(-2.1)
    assert data["long_run"]["fates"] == ["surviving"] * 2 and data["long_run"]["can_invade"] == []
    assert data["persistence"][1]["effective_rate"] == pytest.approx(2.1)
    assert data["critical_scale"]["scale"] == pytest.approx(30 / 75, rel=1e-4)
    assert (data["boundedness"]["verdict"], data["draws"]) == ("bounded", None)
    assert found.summary()["species_present"].tolist() == [0, 2, 2]
    for phrase in ("2 of 2 species", "least to spare", "below 0.4 ", "are bounded", "3 equilibria"):
        assert phrase in found.finding()


def test_the_analysis_of_a_network_gives_ten_eigenvalues_and_no_jacobian():
    gains = np.array([3, 5, 7, 4, 6, 8])
    data = netmut.analyze(obligate_pairs(gains / 100, 100, birth=1.5)).to_dict()
    state = data["long_run"]["equilibrium"]
    slowest = np.repeat(-0.5 - np.sort(gains), 2)[:10]
    assert_allclose([value["real"] for value in state["eigenvalues"]], slowest)
    assert state["jacobians"] == []


def test_a_report_has_only_the_figures_that_inform(tmp_path):
    found = netmut.analyze(web())
    assert row_names(found.plot().axes[0]) == SPECIES
    text = report_text(found, tmp_path)
    for shown in ("Which states", "Who has the least", "Who is left", "How much smaller"):
        assert shown in text
    assert "grow without limit?" not in text and "share of the draws" not in text
    guild = {"count": 2, "initial": 1, "r": 3, "alpha": 0.5, "b": 0.1}
    alike = netmut.analyze(pair("lotka-volterra", guild))
    assert alike.persistence is None
    assert alike.plot().axes[0].get_xlabel() == "Long-run population"


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high, "redraw": True}


def test_the_share_of_draws_in_which_each_species_persists():
    """The wasp holds while its death is below 0.4, and the others hold at any death drawn."""
    deaths = uniform(0.1, 1.1) | {"times": [0.1, 0.1, 0.1, 1]}
    found = netmut.analyze(web(pollinators={"death": deaths}), replicates=150, seed=3)
    shares, text = found.draws.summary()["persistence"], found.finding()
    assert shares.drop("wasp").eq(1).all()
    assert_share(shares["wasp"], 0.3, 150)
    said = numbers_after("Over", text, 3)
    assert said == pytest.approx([150, 6 + shares["wasp"], 7], abs=0.006)
    assert numbers_after("lost: wasp", text) == pytest.approx(100 - 100 * shares["wasp"], abs=0.06)
    assert "in none of" in text and "replicate 0, seed 3" in text and "over 150 draws, this" in text
    assert "stop early" not in text
    assert_allclose(
        labelled(found.plot().axes[0])["pollinators"].get_offsets()[0], [shares.min(), 0]
    )
    assert found.to_dict()["draws"][-1]["persistence"] == shares["wasp"]


def test_draws_that_explode_are_left_out_and_those_that_collapse_are_counted():
    """The plant dies if r < 0, rests if r < 3, and otherwise explodes."""
    partner = {"model": {"rate": "3 - N + 0*M"}, "initial": 3, "b": 1}
    plants = {"initial": 1, "r": uniform(-2, 8), "b": 1}
    scenario = pair({"rate": "r - min(N, 3) + 0*M"}, plants, partner, seed=1)
    draws = netmut.analyze(scenario, replicates=100).draws
    completed, _, _, collapsed = numbers_after("Over", draws.finding(), 4)
    assert_share(np.array([completed, collapsed]) / 100, np.array([0.5, 0.2]), 100)
    assert numbers_after("leaves out", draws.finding()) == 100 - completed
    assert draws.summary()["persistence"].tolist() == pytest.approx([1 - collapsed / completed, 1])
    scenario["plants"]["r"] = uniform(4, 8)
    assert "All 3 draws stop early" in netmut.analyze(scenario, replicates=3).draws.finding()


@pytest.mark.parametrize("options", [{}, {"seed": 3}, {"replicates": 2}])
def test_a_seed_or_replicates_without_redrawn_values_is_noted(options):
    with notes() as said:
        assert netmut.analyze(obligate_pairs([0.003], 40), **options).draws is None
    assert any("no effect" in note for note in said) == bool(options)


def test_one_draw_is_the_first_replicate_of_a_simulation():
    scenario = obligate_pairs([0.03], 100, birth=uniform(0.1, 0.7))
    found = netmut.analyze(scenario)
    rates = netmut.simulate(scenario, seed=0, years=1).effective_rates[0, 0]
    assert_allclose(found.persistence.summary()["effective_rate"], rates)
    assert found.draws is None and "This is of one draw" in found.long_run.finding()
