"""What `compare` measures, draw by draw."""

import numpy as np
import plain_flowers as plain
import pytest
from figure_data import band_edges, labelled, report_text, row_names
from helpers import ROOT, assert_share, constant_rate, last, notes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import netmut
from netmut.experiments.comparison.result import changes_for_reading

WEATHER = {"type": "parameter", "parameter": "r", "sd": 0.2, "scale": "linear"}
CUT = {"type": "lose-links", "at": 0, "fraction": 0.5}


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high, "redraw": True}


def growing(plants=("P", "Q"), r=0.1, extra=0, replicates=64, **more):
    """N(t) = N(0)·exp((r − extra)·t), with the extra deaths in the pollinators alone."""
    guild = {"initial": 1e4, "r": r, "extra": 0, "b": 1}
    return {
        "model": {"rate": "r - extra + 0*M"},
        "plants": guild | {"names": list(plants)},
        "pollinators": guild | {"names": ["A", "B"], "extra": extra},
        "run": {"years": 2, "replicates": replicates, "seed": 1},
    } | more


@pytest.fixture(scope="module")
def harmed():
    """The comparison, and each draw's change in A and B by the closed form."""
    first, second = (growing(r=uniform(-1, 1), extra=x) for x in (0, uniform(-0.1, 0.5)))
    draws = netmut.simulate(second).dataset
    weights = np.exp(2 * draws["drawn_r"].values[:, 2:])
    ratios = np.exp(-2 * draws["drawn_extra"].values[:, 2:])
    found = netmut.compare(first, second, names=["calm", "harsh"])
    return found, ratios - 1, (weights * ratios).sum(axis=1) / weights.sum(axis=1) - 1


def test_a_species_change_is_the_median_of_its_paired_ratios(harmed):
    found, changes, _ = harmed
    table = found.summary()
    expected = np.quantile(changes, [0.5, 0.05, 0.95], axis=0).T
    assert_allclose(
        table.loc[["A", "B"], ["change", "change_low", "change_high"]], expected, atol=1e-7
    )
    assert_allclose(table.loc[["A", "B"], "agreement"], (changes < 0).mean(axis=0))
    assert_allclose(table.loc[["P", "Q"], ["change_low", "change_high"]], 0, atol=1e-7)
    assert table.loc["P", "agreement"] == 1


def test_a_guild_s_change_is_that_of_its_total(harmed):
    found, _, totals = harmed
    row = found.effects().loc["abundance of pollinators"]
    assert_allclose(
        row[["change", "low", "high"]].astype(float),
        np.quantile(totals, [0.5, 0.05, 0.95]),
        atol=1e-7,
    )
    assert row["agreement"] == (totals < 0).mean()
    # Each plant's M is the total of the pollinators.
    assert found.effects().loc["visits per plant", "change"] == pytest.approx(
        np.median(totals), abs=1e-7
    )


@pytest.mark.slow
def test_more_draws_narrow_the_error_and_not_the_range():
    """B's ratio is exp(−2x), with x uniform from 0 to 0.5. Its median's error is e^−½/(2√n)."""
    for count in (400, 6400):
        first, second = (growing(extra=x, replicates=count) for x in (0, uniform(0, 0.5)))
        row = netmut.compare(first, second).summary().loc["B"]
        assert row["change_standard_error"] == pytest.approx(
            np.exp(-0.5) / 2 / count**0.5, rel=2 * count**-0.25
        )
        assert (row["change_low"], row["change_high"]) == pytest.approx(
            np.expm1([-0.95, -0.05]), abs=0.035
        )


def test_the_finding_gives_what_differs_and_the_effect():
    second = growing(extra={"A": 0.3, "B": 0}, replicates=1)
    text = netmut.compare(growing(replicates=1), second, names=["calm", "harsh"]).finding()
    assert text.startswith(
        "Compared with calm, harsh changes pollinators.extra of A from 0 to 0.3. By the end, plants"
    )
    assert "pollinators fall by 23%. Visits per plant fall by 23%. Hit hardest is A (−45%)." in text
    assert "90%" not in text and "agree" not in text


def test_no_direction_is_given_where_the_range_spans_zero():
    text = netmut.compare(growing(), growing(extra=uniform(-0.3, 0.4))).finding()
    assert "pollinators show no clear change (median" in text and "hardest" not in text
    text = netmut.compare(growing(), growing(extra=uniform(0.1, 0.4))).finding()
    assert "100% of draws agree" in text and "No species is hit clearly harder" in text


def test_the_figure_has_both_courses_and_the_largest_changes(harmed):
    found, changes, _ = harmed
    _, pollinators, species = found.plot().axes
    totals = found.dataset["final"].values[:, :, 2:].sum(axis=2) / 2e4
    for name, total, band in zip(("calm", "harsh"), totals, pollinators.collections, strict=True):
        assert labelled(pollinators)[name].get_ydata()[[0, -1]] == pytest.approx(
            [1, np.median(total)]
        )
        assert_allclose(band_edges(band)[:, -1], np.quantile(total, [0.05, 0.95]))
    order = np.argsort(np.median(changes, axis=0))
    assert row_names(species) == np.array(["A", "B"])[order].tolist()
    points, _, (bars,) = species.containers[0].lines
    assert_allclose(points.get_xdata().astype(float), np.median(changes, axis=0)[order], atol=1e-7)
    ends = np.array(bars.get_segments())[:, :, 0]
    assert_allclose(ends, np.quantile(changes, [0.05, 0.95], axis=0).T[order], atol=1e-7)


def test_the_figure_shares_its_rows_between_gainers_and_losers():
    names = [f"S{k:02}" for k in range(20)]
    second = growing(names, replicates=1)
    second["plants"]["extra"] = [0.05 * k for k in range(-3, 17)]
    rows = row_names(netmut.compare(growing(names, replicates=1), second).plot().axes[-1])
    assert rows == [*names[:10:-1], "S02", "S01", "S00"]


NEWCOMER = {"type": "introduce", "at": 1, "guild": "plants", "name": "New", "amount": 5}
OTHER_NOISE = {
    "type": "parameter",
    "parameter": "extra",
    "sd": 1,
    "scale": "linear",
    "guild": "plants",
}


@pytest.mark.parametrize(
    "changes",
    [
        {"events": [NEWCOMER]},
        {"noise": [OTHER_NOISE, WEATHER]},
        {"plants": ("O", "Q", "R")},
        {"run": {"years": 2, "seed": 5, "replicates": 3}},
        {"run": {"years": 2}},
    ],
    ids=["newcomer", "noise", "species", "seed", "no seed"],
)
def test_both_sides_meet_the_same_draws_and_weather(changes):
    shared = {"r": uniform(0, 1), "noise": [WEATHER], "replicates": 8}
    first = growing(**shared)
    found = netmut.compare(first, growing(**shared | changes))
    unchanged = ["A", "B"] if "noise" in changes else ["Q", "A", "B"]
    before, after = found.dataset["final"].sel(species=unchanged).values
    assert_allclose(after, before, rtol=1e-7)
    assert before.shape[0] == 8 and before.std(axis=0).min() > 1e3
    assert_array_equal(before, netmut.simulate(first).populations.sel(species=unchanged)[:, -1])
    assert "same random numbers" not in found.finding()


def test_a_species_that_only_one_side_has_gets_weather_of_its_own():
    second = growing(("P", "Q", "R"), noise=[WEATHER], replicates=400)
    final = netmut.compare(growing(noise=[WEATHER], replicates=400), second).dataset["final"][1]
    growth = np.log(final.sel(species=["R", "P", "A"]).values)
    assert growth[:, 0].std() == pytest.approx(0.2 * np.sqrt(2), rel=0.15)
    assert np.abs(np.corrcoef(growth.T)[0, 1:]).max() < 4 / np.sqrt(400)


def test_both_sides_lose_the_same_links():
    first = plain.scenario(events=[CUT]) | {"run": {"years": 2, "replicates": 8, "seed": 1}}
    idle = {"type": "scale", "at": 1, "factor": 1}
    before, after = netmut.compare(first, first | {"events": [idle, CUT]}).dataset["final"].values
    assert_allclose(after, before, rtol=1e-7)
    assert np.ptp(before, axis=0).max() > 1e5


def test_without_seeds_both_get_one_and_a_changed_seed_is_noted():
    unseeded = growing(r=uniform(0, 1), run={"years": 1, "replicates": 4})
    found = netmut.compare(unseeded, unseeded)
    assert not found.summary()["change_high"].any() and found.seed is not None
    with notes() as said:
        netmut.compare(growing(r=uniform(0, 1), replicates=4), unseeded | {"run": {"seed": 9}})
    assert "To give both sides the same draws, 4 replicates ran with seed 1." in said


def test_a_scenario_runs_on_the_draws_of_a_result():
    scenario = growing(r=uniform(0, 1), noise=[WEATHER], replicates=2)
    result = netmut.simulate(scenario, seed=7, replicates=5, first_replicate=3)
    for sides in (
        (result, scenario | {"events": [NEWCOMER]}),
        (scenario | {"events": [NEWCOMER]}, result),
    ):
        final = netmut.compare(*sides).dataset["final"].sel(species=["P", "Q", "A", "B"])
        assert_allclose(final, [last(result)] * 2, rtol=1e-7)


@pytest.mark.parametrize(
    "second, is_paired",
    [
        ({"extra": 0.1}, True),
        ({"run": {"years": 2, "seed": 2}}, False),
        ({"events": [NEWCOMER]}, False),
    ],
)
def test_two_results_say_when_they_are_not_paired(second, is_paired):
    results = (
        netmut.simulate(growing(noise=[WEATHER], **own), replicates=4) for own in ({}, second)
    )
    assert ("not run on the same random numbers" in netmut.compare(*results).finding()) != is_paired


def test_one_exact_run_stands_against_every_draw():
    found = netmut.compare(growing(replicates=1), growing(extra=uniform(0, 0.5), replicates=50))
    assert found.dataset.sizes["draw"] == 50 and found.seed == 1


def test_a_difference_in_risk_has_the_paired_interval():
    """A is lost where r − extra < −ln(10⁴ / 10⁻⁶)/2, so in a tenth more of the draws."""
    edge = np.log(1e10) / 2
    first, second = (
        growing(r=uniform(-edge - 3, -edge + 7), extra=x, replicates=400) for x in (0, 1)
    )
    found = netmut.compare(first, second)
    row, (lost, lost_too) = (
        found.summary().loc["A"],
        found.dataset["final"].sel(species="A").values == 0,
    )
    assert_share(row["difference"], 0.1, 400)
    e, f, g, h = (np.sum((lost_too == a) & (lost == b)) for a in (1, 0) for b in (1, 0))
    phi = (e * h - f * g - 200) / np.sqrt((e + f) * (g + h) * (e + g) * (f + h))
    (l1, u1), (l2, u2) = (
        stats.binomtest(k, 400).proportion_ci(method="wilson") for k in (e + f, e + g)
    )
    below, above = (e + f) / 400 - l1, u2 - (e + g) / 400
    assert row["difference_low"] == pytest.approx(
        (f - g) / 400 - np.sqrt(below**2 - 2 * phi * below * above + above**2)
    )
    below, above = (e + g) / 400 - l2, u1 - (e + f) / 400
    assert row["difference_high"] == pytest.approx(
        (f - g) / 400 + np.sqrt(below**2 - 2 * phi * below * above + above**2)
    )

    fewer = np.diff(np.sum(found.dataset["final"].values > 0, axis=2), axis=0)[0]
    richness, risk = (found.effects().loc[name] for name in ("richness", "extinction risk"))
    assert (richness["change"], richness["agreement"]) == pytest.approx(
        (fewer.mean(), np.mean(fewer < 0))
    )
    assert richness["standard_error"] == pytest.approx(stats.sem(fewer))
    assert risk["change"] == pytest.approx(-fewer.mean() / 4)
    assert f"on average {-fewer.mean():.2g} fewer species are left" in found.finding()


def test_chance_births_and_deaths_are_kept_apart_from_the_draws():
    first = plain.scenario(initial=150) | {"run": {"method": "birth-death", "years": 20, "seed": 1}}
    second = first | {
        "events": [{"type": "change", "parameter": "death", "guild": "pollinators", "factor": 1.25}]
    }
    row = netmut.compare(first, second, replicates=32).effects().loc["abundance of pollinators"]
    assert_allclose(
        row[["ode_low", "ode_change", "ode_high"]].astype(float), 0.7947007 - 1, atol=1e-6
    )
    assert row["high"] - row["low"] > 0.1


def test_held_removed_and_excluded_species_are_left_out_of_the_totals():
    events = [
        {"type": "remove", "at": 0, "species": ["P"]},
        {"type": "change", "parameter": "held", "species": ["Q"], "value": 1},
    ]
    first = growing(("P", "Q", "R"), replicates=1)
    found = netmut.compare(
        first,
        first
        | {
            "events": events,
            "exclude": ["A"],
            "pollinators": first["pollinators"] | {"extra": [1, 0]},
        },
    )
    assert found.summary()["status"].tolist() == [
        "removed",
        "held",
        "counted",
        "excluded",
        "counted",
    ]
    assert_allclose(found.effects()["change"].drop("visits per plant"), 0, atol=1e-7)
    assert (
        "Left out of these changes: Q (held constant); P (removed); A (excluded)."
        in found.finding()
    )
    assert "changes no counted species' abundance" in found.finding()


def test_from_nothing_to_nothing_is_no_change_and_to_something_an_infinite_one():
    found = netmut.compare(
        growing(extra=[50, 50], replicates=1), growing(extra=[50, 0], replicates=1)
    )
    assert found.summary()["change"].tolist()[2:] == [0, np.inf]
    assert "pollinators rise from none" in found.finding()
    assert found.plot().axes


@pytest.mark.parametrize(
    "changes, row",
    [
        ({"model": "bounded"}, ["model", "shared-flowers", "bounded"]),
        ({"run": {"years": 3}}, ["run.years", "2", "3"]),
        ({"breadth": 2}, ["breadth", "0", "2"]),
        ({"managed": ["A1"]}, ["managed", "none", "A1"]),
        ({"exclude": ["A1"]}, ["exclude", "none", "A1"]),
        ({"events": [CUT]}, ["event", "", "lose 50% of the links of all species, year 0"]),
        (
            {"noise": [{"type": "flowering-failure", "probability": 0.1}]},
            ["noise", "", "flowering fails in 10% of years (severity 1)"],
        ),
        ({"plants": {"margin": {"P2": 1, "*": 0.5}}}, ["plants.margin of P2", "0.5", "1"]),
        (
            {"plants": {"depletion": uniform(0.5, 0.7)}},
            ["plants.depletion", "0.6", "uniform, 0.5 to 0.7"],
        ),
        (
            {"network": plain.scenario(plain.VISITS.replace(6, 9))["network"]},
            ["visits of P1–A1", "6", "9"],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_each_kind_of_difference_is_listed_once(changes, row):
    first = plain.scenario(run={"years": 2})
    second = first | changes | {"plants": first["plants"] | changes.get("plants", {})}
    assert netmut.compare(first, second).differences().reset_index().values.tolist() == [row]


def test_other_formulas_and_other_species_are_differences():
    second = constant_rate(0.1) | {"model": {"rate": "2*r"}}
    text = netmut.compare(constant_rate(0.1), second, years=1).finding()
    assert "changes model from rate = r to rate = 2*r" in text
    text = netmut.compare(growing(), growing(("P", "R"))).finding()
    assert "adds the species (R) and the links (R–A, R–B); it lacks the species (Q)" in text
    assert (
        netmut.compare(growing(), growing())
        .finding()
        .startswith("The two scenarios do not differ.")
    )


def test_a_changed_formula_is_listed_beside_an_event_that_adds_to_the_formulas():
    held = {"type": "change", "species": ["P"], "parameter": "held", "value": 1}
    first, second = (growing(replicates=1, events=events) for events in ([], [held]))
    assert netmut.compare(first, second).differences().index.tolist() == ["event"]
    first["model"] = {"rate": "r - loss + 0*M", "terms": {"loss": "extra"}}
    second["model"] = {"rate": "r - loss + 0*M", "terms": {"loss": "2*extra"}}
    table = netmut.compare(first, second).differences()
    assert table.loc["the formula pollinators.loss"].tolist() == ["extra", "2*extra"]
    assert len(table) == 3


def test_the_shared_part_of_a_distribution_is_a_difference():
    first, second = (growing(r=uniform(0, 1) | {"shared": share}) for share in (0.2, True))
    table = netmut.compare(first, second).differences()
    assert table.loc["plants.r.shared"].tolist() == ["0.2", "1"]


ARRIVAL = {"type": "introduce", "at": 1, "guild": "plants", "name": "R", "amount": 5}


@pytest.mark.parametrize(
    "one, other, row",
    [
        ({"parameters": {"r": 0.2}}, {"parameters": {"r": 0.3}}, ["parameters.r", "0.2", "0.3"]),
        ({"parameters": {"held": 1}}, {}, ["parameters.held", "1", "the default"]),
        (
            {"like": "P"},
            {"like": "P", "parameters": {"r": 1}},
            ["parameters.r", "the default", "1"],
        ),
    ],
)
def test_two_events_that_read_the_same_differ_in_a_named_field(one, other, row):
    sides = (growing(replicates=1, events=[ARRIVAL | each]) for each in (one, other))
    ((what, *values),) = netmut.compare(*sides).differences().itertuples()
    assert what.startswith(f"the event's {row[0]} (introduce R (") and values == row[1:]


def test_two_noises_that_read_the_same_differ_in_a_named_field():
    sides = (growing(replicates=2, noise=[WEATHER | {"year_correlation": x}]) for x in (0.1, 0.5))
    assert "changes the noise's year_correlation (r of all" in netmut.compare(*sides).finding()


def test_a_newcomer_is_no_difference_between_a_scenario_and_its_own_result():
    scenario = growing(replicates=1, events=[ARRIVAL | {"gains": {"A": 1}}])
    assert netmut.compare(netmut.simulate(scenario), scenario).differences().empty


def test_the_order_of_events_is_a_difference_only_where_it_can_matter():
    def compared(second_year):
        events = [
            {"type": "remove", "species": ["A"], "at": 1},
            {"type": "add", "species": ["A"], "at": second_year, "amount": 50},
        ]
        return netmut.compare(*(growing(replicates=1, events=events[::k]) for k in (1, -1)))

    assert compared(1.5).differences().empty
    assert (
        "changes the order of the events in year 1 from (remove A, year 1) first to (add 50 to A,"
        " year 1) first." in compared(1).finding()
    )


def test_an_event_after_the_run_is_listed_as_such():
    late = growing(replicates=1, events=[{"type": "remove", "species": ["A"], "at": 30}])
    text = netmut.compare(growing(replicates=1), late, names=["as it is", "later, less"]).finding()
    assert '"later, less" adds the event (remove A, year 30, after the run)' in text


def test_an_edited_rate_under_calibration_is_called_an_assumption():
    first = plain.scenario(run={"years": 2})
    edited = first | {"pollinators": first["pollinators"] | {"death": 2}}
    stressed = first | {"events": [{"type": "change", "parameter": "death", "factor": 2}]}
    text = netmut.compare(first, edited).finding()
    assert "another assumption and not a stress" in text and "In this model" not in text
    assert "assumption and not" not in netmut.compare(first, stressed).finding()


def test_draws_in_which_a_species_is_lost_under_both_do_not_dilute_its_change():
    """A ends at 10,000·exp(2r − 2·extra), and is lost below 1: mostly on both sides."""
    r = {"A": uniform(-9, -2), "*": 0.1}
    sides = [growing(extra=[extra, 0]) for extra in (0, 0.05)]
    for side in sides:
        side["pollinators"]["r"], side["run"]["extinction_threshold"] = r, 1
    rates = netmut.simulate(sides[0]).dataset["drawn_r"].values[:, 2]
    is_left = 1e4 * np.exp(2 * rates) > 1
    assert 0.2 < is_left.mean() < 0.5
    row = netmut.compare(*sides).summary().loc["A"]
    assert row[["change", "change_high"]].tolist() == pytest.approx([np.expm1(-0.1)] * 2)
    assert row["agreement"] == is_left.mean()


def test_a_fall_in_most_draws_is_said_with_their_share():
    found = netmut.compare(growing(), growing(extra=uniform(-0.1, 0.4) | {"shared": True}))
    row = found.effects().loc["abundance of pollinators"]
    assert row["high"] > 0 and 0.8 < row["agreement"] < 0.95
    assert f"pollinators fall in {row['agreement']:.0%} of draws (median −" in found.finding()


def test_a_large_fall_in_a_minority_of_draws_is_not_called_no_change():
    extra = {"distribution": "quantiles", "values": [0, 0, 0, 0, 1], "redraw": True, "shared": True}
    text = netmut.compare(growing(), growing(extra=extra)).finding()
    assert "pollinators fall in some draws only (median 0%, 90% range −" in text


def test_a_fall_that_chance_can_hide_is_given_with_and_without_it():
    found = netmut.whatif(
        plain.scenario(initial=20), pesticide=0.25, method="birth-death", replicates=200, seed=1
    )
    row = found.effects().loc["abundance of pollinators"]
    assert row["high"] > 0 and row["agreement"] < 0.8
    assert f"pollinators fall after 20 years in {row['agreement']:.0%} of draws" in found.finding()
    assert "; without chance births and deaths, −21%)" in found.finding()


def test_the_range_without_chance_is_that_of_the_ode_on_the_same_draws():
    """With compound rates, a year divides a population by 1 + extra."""
    first, second = (growing(r=0, extra=x, replicates=32) for x in (0, uniform(0, 0.5)))
    extra = netmut.simulate(second).dataset["drawn_extra"].values[:, 2:]
    changes = np.mean((1 + extra) ** -2, axis=1) - 1
    row = netmut.compare(first, second, method="binomial").effects().loc["abundance of pollinators"]
    assert_allclose(
        row[["ode_change", "ode_low", "ode_high"]].astype(float),
        np.quantile(changes, [0.5, 0.05, 0.95]),
        atol=1e-6,
    )


def test_a_species_that_stands_out_in_the_less_affected_guild_is_named():
    second = growing(extra=[0.2, 0.15], replicates=1)
    second["plants"]["extra"] = 0.5
    text = netmut.compare(growing(replicates=1), second).finding()
    assert "Among the pollinators, hit hardest is A (−33%)." in text


def test_a_range_that_the_figure_cuts_ends_in_an_arrow():
    found = netmut.compare(growing(), growing(extra={"A": uniform(-2, 3), "B": 0.1}))
    assert found.summary().loc["A", "change_high"] > 10
    species = found.plot().axes[-1]
    (arrow,) = (line for line in species.lines if line.get_marker() == ">")
    assert arrow.get_xydata().tolist() == [[3, row_names(species).index("A")]]


def test_a_species_whose_draws_disagree_is_not_named_nor_are_those_behind_it():
    """A's median is exp(−1) − 1, but it gains in a third of the draws. B always falls by 10%."""
    second = growing(extra={"A": uniform(-1, 2), "B": 0.05})
    found = netmut.compare(growing(), second)
    assert (
        found.summary().loc["A", "change"] < -0.4 and "hit hardest" not in found.finding().lower()
    )


def test_a_change_in_richness_within_the_luck_of_the_draws_is_not_reported():
    """Each species is lost in about half of the draws, but in other ones on each side."""
    first, second = (growing(replicates=8) for _ in range(2))
    first["pollinators"]["r"], second["pollinators"]["extra"] = uniform(-9, 0), uniform(0, 9)
    first["run"]["extinction_threshold"] = second["run"]["extinction_threshold"] = 1
    found = netmut.compare(first, second, seed=4)
    row = found.effects().loc["richness"]
    assert 0.05 < abs(row["change"]) < 2 * row["standard_error"]
    assert " are left (" not in found.finding() and " is left" not in found.finding()


def test_both_courses_are_shares_of_the_first_scenario_s_start():
    second = growing(replicates=1, r=0)
    second["pollinators"]["initial"] = 5e3
    _, pollinators, _ = netmut.compare(growing(replicates=1, r=0), second).plot().axes
    assert_allclose(labelled(pollinators)["second"].get_ydata(), 0.5)


def test_a_species_that_is_removed_and_brought_back_counts():
    events = [
        {"type": "remove", "species": ["A"], "at": 0.5},
        {"type": "add", "species": ["A"], "at": 1, "amount": 100},
    ]
    found = netmut.compare(growing(replicates=1, r=0), growing(replicates=1, r=0, events=events))
    assert found.summary().loc["A", ["status", "change"]].tolist() == ["counted", -0.99]


def test_a_plant_that_is_lost_has_no_change_in_visits():
    second = growing(replicates=1, extra=0.5)
    second["plants"]["extra"] = [50, 0]
    visits = netmut.compare(growing(replicates=1), second).summary()["visits_change"]
    assert np.isnan(visits["P"]) and visits["Q"] == pytest.approx(np.expm1(-1))


def test_a_smaller_area_at_the_same_densities_has_the_same_visits_per_plant():
    found = netmut.whatif(growing(replicates=1), habitat=0.5).effects()["change"]
    assert found[["abundance of plants", "visits per plant"]].tolist() == pytest.approx([-0.5, 0])


@pytest.mark.parametrize(
    "extra, cell", [(-np.log(2) / 2, "+100%"), (-0.1, "+22.1%"), (4, "almost -100%"), (0, "0%")]
)
def test_the_report_gives_each_change_its_sign(extra, cell, tmp_path):
    found = netmut.compare(growing(replicates=1), growing(extra=[extra, 0], replicates=1))
    assert f" A {cell} pollinators " in report_text(found, tmp_path)


def test_a_mistake_in_the_second_scenario_is_found_before_the_first_runs(tmp_path):
    wrong = growing(events=[{"type": "remove", "species": ["Nobody"], "at": 1}])
    with pytest.raises(netmut.NetmutError, match="Nobody"):
        netmut.compare(growing(), wrong, checkpoint=tmp_path)
    assert not list(tmp_path.glob("0/*"))


def test_the_report_has_the_effects_and_a_stored_comparison_keeps_them(harmed, tmp_path):
    found = harmed[0]
    found.save(tmp_path / "result.nc")
    reopened = netmut.load_result(tmp_path / "result.nc")
    assert reopened.effects().equals(found.effects()) and reopened.finding() == found.finding()
    text = report_text(reopened, tmp_path)
    assert "What differs" in text and "on the same parameter values and weather" in text


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_comparison_has_its_risks_and_no_changes(version, tmp_path):
    found = netmut.load_result(ROOT / f"tests/fixtures/comparison-v{version}.nc")
    assert found.effects().empty and found.differences().empty
    assert found.summary()["change"].isna().all() and found.finding().startswith("Under ")
    assert "Newcombe" in report_text(found, tmp_path)


DROUGHT = [{"type": "change", "parameter": "death", "guild": "plants", "factor": 1.2}]


def with_drawn_diets(visits, **more):
    scenario = plain.scenario(visits, breadth=2, events=DROUGHT, **more)
    scenario["plants"]["margin"] = uniform(0.4, 2)
    return scenario | {"run": {"years": 5, "replicates": 16, "seed": 1}}


@pytest.mark.parametrize("model", ["shared-flowers", "saturating"])
@pytest.mark.parametrize(
    "visits, most",
    [(plain.VISITS.iloc[::-1, ::-1], 1e-7), (plain.VISITS.replace(6, 6.01), 1e-3)],
    ids=["order", "count"],
)
def test_nearly_the_same_network_has_nearly_the_same_diets(visits, most, model):
    first, second = (with_drawn_diets(each, model=model) for each in (plain.VISITS, visits))
    found = netmut.compare(first, second)
    assert found.summary()[["change_low", "change_high"]].abs().max(axis=None) < most
    assert np.ptp(found.dataset["final"].values[0], axis=0).min() > 1e4
    assert "same random numbers" in netmut.compare(*map(netmut.simulate, (first, second))).finding()


def test_a_draw_that_one_side_rejects_is_left_out():
    """`bounded` keeps every draw, and `saturating` here those with a margin above 0.5."""
    sides = [
        plain.scenario(plain.VISITS.iloc[:1, :1], model=model)
        for model in ("bounded", "saturating")
    ]
    for side in sides:
        side["plants"] |= {"initial": uniform(100, 1e4), "dependence": 1}
        side["plants"]["saturation"] = side["pollinators"]["saturation"] = 2 / 3
        side["plants"]["margin"] = uniform(0.25, 0.75)
    found = netmut.compare(*sides, replicates=100, seed=1, years=1)
    margins = netmut.simulate(sides[0], replicates=100, seed=1, years=1).dataset["drawn_margin"]
    rejected = int((margins[:, 0] < 0.5).sum())
    assert found.dataset.sizes["draw"] == 100 - rejected
    assert f"leave out {rejected} draws for being unstable" in found.finding()
    assert found.effects()[["low", "high"]].abs().max(axis=None) < 0.005  # bounded rounds them


def test_visits_do_not_follow_what_a_visit_is_worth_nor_cross_models():
    first = growing(replicates=1)
    richer = first | {
        "plants": first["plants"] | {"b": 3},
        "events": [{"type": "change", "parameter": "b", "factor": 2}],
    }
    assert netmut.compare(first, richer).effects().loc[
        "visits per plant", "change"
    ] == pytest.approx(0)
    models = (plain.scenario(model=model) for model in ("shared-flowers", "bounded"))
    assert "visits per plant" not in netmut.compare(*models).effects().index


def test_visits_per_plant_in_shared_flowers():
    s, t = plain.shares(plain.VISITS)
    z = plain.solve(np.ones(6), s, t, plain.TRAITS, extra=0.2 * np.eye(6)[0])
    expected = t @ (z[3:] / (0.2 + 0.8 * s.T @ z[:3])) - 1
    events = [DROUGHT[0] | {"species": ["P1"]}]
    found = netmut.compare(plain.scenario(), plain.scenario(events=events))
    assert_allclose(found.summary()["visits_change"][:3], expected, atol=1e-7)
    assert found.effects().loc["visits per plant", "change"] == pytest.approx(expected.mean())


@pytest.mark.parametrize(
    "extra, size", [(2.5, "−99.3%"), (4, "almost −100%"), (50, "−100%"), (0.0001, "0%")]
)
def test_a_fall_is_shown_as_complete_only_if_it_is(extra, size):
    """A falls by 1 − exp(−2·extra), unless it is lost."""
    found = netmut.compare(growing(replicates=1), growing(extra=[extra, 0], replicates=1))
    assert changes_for_reading(found).loc["A", "change"] == size
