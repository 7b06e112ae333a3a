"""What an assessment says and draws, given stored draws that can be counted by eye."""

import copy

import numpy as np
import pandas as pd
import pytest
from helpers import VISITS
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection
from plain_assessment import FIELD

import netmut

RISING = np.arange(100.0)


@pytest.fixture(scope="module")
def assessed():
    return netmut.assess(FIELD, draws=100, seed=1, workers=1)


@pytest.fixture
def blank(assessed):
    """An assessment of 100 draws in which nothing happens, for a test to write its own."""
    result = copy.deepcopy(assessed)
    for name in ("outlasted", "keystone", "protection", "saved"):
        result.dataset[name].values[:] = 0
    result.dataset["borne"].values[:] = 0.25
    return result


def line(result, start):
    (text,) = (text for text in result.finding().splitlines() if text.startswith(start))
    return text


def first(count, value, total=100):
    return np.where(np.arange(total) < count, value, 0)


def test_when_nothing_happens_nothing_is_claimed(blank):
    finding = blank.finding()
    assert "Over 100 " in finding and finding.count("no species is among the first half") == 2
    assert finding.count("added 0.25 deaths") == 2
    assert "No species takes another" in finding and "best 3 found" in finding
    assert "only 0% of draws" in finding and "No unknown moves" in finding
    for claim in ("repeat degree", "Not assessed", "best single species", "Measure next"):
        assert claim not in finding


def test_collapse_is_given_by_its_median_and_middle_nine_tenths(blank):
    blank.dataset["borne"].loc[:, "plants", "collapse"] = 0.302 + RISING / 30
    # 0.302 + (49.5, 4.95, 94.05)/30 = 1.952, 0.467, 3.437
    assert "added 2 (90% of draws: 0.47 to 3.4) deaths" in line(blank, "As plant")
    assert "added 0.25 deaths" in line(blank, "As pollinator")


@pytest.mark.parametrize("draws, named", [(63, False), (64, True)])
def test_a_species_goes_first_only_beyond_chance(blank, draws, named):
    # The luckiest of 9 passes 0.5 + 0.5 × 2.773/√99 = 0.639 one time in twenty.
    blank.dataset["outlasted"].loc[:, "plants", "Ophrys"] = 0.5 + first(draws, 0.125)
    text = line(blank, "As plant")
    assert ("Ophrys is most often" in text) == ("(64% of draws)" in text) == named
    assert "Ophrys" not in line(blank, "As pollinator")


def test_rivals_are_those_within_two_standard_errors(blank):
    # 0.8 - 2·√(2 × 0.8 × 0.2/100) = 0.687
    for name, draws in {"Salvia": 68, "Thymus": 69, "Apis": 80, "Osmia": 75}.items():
        blank.dataset["outlasted"].loc[:, "pollinators", name] = first(draws, 0.75)
    text = line(blank, "As pollinator")
    assert "Apis is most often" in text and "80% of draws" in text and "against 2 others" in text


def test_the_keystone_named_takes_most_of_those_that_usually_take_any(blank):
    lost = blank.dataset["keystone"]
    lost.loc[:, "Salvia"] = first(50, 8)  # the highest mean, but not in most draws
    lost.loc[:, "Thymus"] = first(51, 1)
    lost.loc[:, "Apis"] = first(70, 3) + first(10, 4)
    lost.loc[:, "Osmia"] = first(90, 1)
    text = line(blank, "Losing")
    assert "Losing Apis" in text and "70% of draws" in text and "median of 3." in text
    assert "the 3 species" in text and "tied" not in text
    lost.loc[:, "Osmia"] = first(50, 3) + 1  # also 2.5 on average
    assert "tied with 1 other." in line(blank, "Losing")


@pytest.mark.parametrize(
    "better, worse, verdict",
    [
        # Of 50 draws. The mean gain is ±0.16, and two standard errors are 0.155 or 0.166.
        (12, 4, "is more than"),
        (13, 5, "is not clearly different"),
        (5, 13, "is not clearly different"),
        (4, 12, "is fewer than"),
    ],
)
def test_the_best_set_beats_the_most_connected_only_by_two_standard_errors(
    blank, better, worse, verdict
):
    gain = first(better, 1, 50) - first(worse, 1, 50)[::-1]
    blank.dataset["saved"].values[:] = np.column_stack([np.full(50, 3), 3 - gain])
    text, sets = line(blank, "Shielding"), blank.protected()["species"]
    assert set(sets["best_set"].split("; ")) != set(sets["most_connected"].split("; "))
    assert sets["best_set"].replace(";", ",") in text and "saves 3 others" in text
    assert "on 50 draws" in text and verdict in text
    assert f"the {2.8 if better > worse else 3.2} saved" in text
    assert f"better in {2 * better}%" in text and f"worse in {2 * worse}%" in text


@pytest.mark.parametrize("draws, phrase", [(25, "only 50% of draws"), (26, "saves 0.26 others")])
def test_a_set_is_recommended_only_if_it_helps_in_most_draws(blank, draws, phrase):
    blank.dataset["saved"].loc[:, "best_set"] = first(draws, 0.5, 50)
    assert phrase in line(blank, "Shielding")


def test_a_best_set_that_is_the_most_connected_is_called_so():
    star = pd.DataFrame([[3, 5, 7]], ["Rosa"], ["Apis", "Osmia", "Bombus"])
    known = {"plants.dependence": 0, "pollinators.dependence": 1}
    options = {"model": "bounded", "protect": 1, "draws": 8, "seed": 1, "workers": 1}
    result = netmut.assess(star, rows="plants", known=known, **options)
    # Rosa saves all three under its own mortality, and none under theirs.
    text = line(result, "Shielding")
    assert "Rosa saves 1.5 others" in text and "simply the most connected" in text


def test_rankings_that_repeat_degree_are_named_with_their_correlation(blank):
    # The degrees are 4, 3, 2, 1 and 3, 2, 2, 2, 1.
    data = blank.dataset
    data["keystone"].values[:] = [5, 5, 3, 1, 7, 6, 5, 4, 3]  # √0.9 = 0.95, and √0.8 = 0.89
    data["protection"].values[:] = [5, 7, 3, 1, 0, 1, 1, 1, 4]  # 0.8, and -1
    text = line(blank, "These rankings")
    assert "keystone among plants (+0.95)" in text
    assert "protection among pollinators (-1.00)" in text and text.count("among") == 2


def test_three_species_are_too_few_to_repeat_degree():
    result = netmut.assess(VISITS, draws=4, seed=1, workers=1)
    result.dataset["keystone"].values[:] = [5, 3, 1, 5, 3, 1]
    assert "repeat degree" not in result.finding()


@pytest.mark.parametrize(
    "stress, phrase", [("plants", "the plant mortality"), ("pollinators", "the pollinator mort")]
)
def test_the_unknown_to_measure_comes_with_its_answer_and_sign(blank, stress, phrase):
    blank.dataset["death"].values[:, 4:] = 1 + RISING[:, None]
    blank.dataset["borne"].loc[:, stress, "half_lost"] = 1 / (1 + RISING)
    text = line(blank, "Measure next")
    assert "the death of pollinators" in text and phrase in text and "-1.00" in text


def drawn_intervals(ax):
    """By the label of each row: low, the point, and high."""
    (bars,) = (each for each in ax.collections if isinstance(each, LineCollection))
    (points,) = (each for each in ax.collections if isinstance(each, PathCollection))
    labels = dict(zip(ax.get_yticks(), ax.get_yticklabels(), strict=True))
    rows = {}
    for ((low, y), (high, _)), (x, row) in zip(
        bars.get_segments(), points.get_offsets(), strict=True
    ):
        assert y == row
        rows[labels[row].get_text()] = [low, x, high]
    return rows


def test_the_figure_shows_the_top_seven_of_each_measure(assessed):
    table, axes = assessed.summary(), assessed.plot().axes
    units = {"vulnerability": "outlast", "keystone": "lost", "protection": "saved"}
    for ax, (name, unit) in zip(axes, units.items(), strict=True):
        rows = drawn_intervals(ax)
        assert unit in ax.get_xlabel()
        assert [row[1] for row in rows.values()] == sorted(table[name], reverse=True)[:7]
        expected = table.loc[list(rows), [f"{name}_low", name, f"{name}_high"]]
        np.testing.assert_allclose(list(rows.values()), expected)
    assert [bool(ax.get_title("left")) for ax in axes] == [False, True, True]


def test_the_figure_carries_the_caveat(assessed):
    texts = [text.get_text() for text in assessed.plot().findobj(lambda a: hasattr(a, "get_text"))]
    assert any("drawn from priors" in text for text in texts)


@pytest.fixture(scope="module")
def several():
    # Bounded, so the last pair parts at d·g of the stressed guild, in a network of any shape.
    known = {"plants.death": 0.4, "plants.margin": (0.5, 0.75), "pollinators.margin": (3, 5)}
    known |= {"pollinators.death": 0.3, "dependence": 0.1}
    options = {"known": known, "model": "bounded", "draws": 16, "seed": 7, "workers": 1}
    alone = [netmut.assess(network, **options) for network in (FIELD, VISITS)]
    return netmut.assess([FIELD, VISITS * 0, VISITS], **options), alone


def test_each_of_several_networks_is_assessed_as_it_is_alone(several):
    result, alone = several
    table = result.networks()
    assert result.seed == 7 and table["species"].dropna().tolist() == [9, 6]
    for name, own in zip(("network 1", "network 3"), alone, strict=True):
        pd.testing.assert_frame_equal(
            result.summary().loc[name], own.summary(), check_dtype=False, check_index_type=False
        )
        assert table.loc[name, "finding"] in own.finding() and table.loc[name, "seed"] == "7"
        for guild in ("plant", "pollinator"):
            data = own.dataset.isel(species=own.dataset["guild"].values == f"{guild}s")
            hardiest = (data["death"] * data["margin"]).max("species")
            columns = [f"{guild}_mortality{end}" for end in ("_low", "", "_high")]
            np.testing.assert_allclose(
                table.loc[name, columns].astype(float), np.percentile(hardiest, [5, 50, 95]), 1e-4
            )


def test_a_network_that_fails_is_listed_with_its_error(several):
    result, _ = several
    assert "Assessed 2 networks" in result.finding() and "assessed: network 2." in result.finding()
    assert "no links" in result.networks().loc["network 2", "error"]
    assert "not a forecast" in result.finding()
    assert "Could not" not in netmut.assess([VISITS], draws=4, workers=1).finding()
    with pytest.raises(netmut.NetmutError, match="no network could be assessed.*network 1"):
        netmut.assess([VISITS * 0], draws=4, workers=1)


def test_the_figure_of_networks_puts_the_frailest_first(several):
    table = several[0].networks().dropna(subset="species").sort_values("pollinator_mortality")
    for ax, guild in zip(several[0].plot().axes, ("pollinator", "plant"), strict=True):
        rows = drawn_intervals(ax)
        assert list(rows) == list(table.index) and f"{guild}s" in ax.get_title("left")
        columns = [f"{guild}_mortality{end}" for end in ("_low", "", "_high")]
        np.testing.assert_allclose(list(rows.values()), table[columns].astype(float))


def test_the_report_draws_what_is_borne_and_what_to_measure(assessed, tmp_path, monkeypatch):
    axes = []
    # These two figures are shown only as images, so catch them as matplotlib is asked to render.
    monkeypatch.setattr(
        FigureCanvasAgg, "print_png", lambda canvas, *_, **__: axes.extend(canvas.figure.axes)
    )
    netmut.write_report(assessed, tmp_path / "report.html")
    assert "We drew 100 communities" in (tmp_path / "report.html").read_text(encoding="utf-8")
    curves = [ax for ax in axes if ax.get_ylabel() == "Share of draws"]
    for ax, guild in zip(curves, ("pollinators", "plants"), strict=True):
        assert guild in ax.get_legend().get_title().get_text()
        stages = {"first_loss": "first", "half_lost": "half", "collapse": "collapse"}
        for curve, (stage, word) in zip(ax.lines, stages.items(), strict=True):
            borne = assessed.dataset["borne"].sel(stress=guild, stage=stage)
            assert word in curve.get_label() and set(curve.get_xdata()) == set(borne.values)
    (bars,) = (ax for ax in axes if "correlation" in ax.get_xlabel())
    overall = assessed.influence()["overall"][:8]
    assert [bar.get_width() for bar in bars.patches] == overall.tolist()
    for label, name in zip(bars.get_yticklabels(), overall.index, strict=True):
        assert (
            name.startswith(f"the {label.get_text().rstrip('…')}") and "(" not in label.get_text()
        )
