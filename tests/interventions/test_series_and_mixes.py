"""Doses, sites and seed mixes."""

import itertools

import numpy as np
import pandas as pd
import plain_flowers as plain
import pytest
from figure_data import band_edges, labelled, report_text, row_names
from helpers import VISITS, notes
from numpy.testing import assert_allclose
from plain_flowers import KNOWN

import netmut
from netmut.interventions import seed_mix

FIXED = {"known": KNOWN, "replicates": 2, "seed": 1}
SITES = pd.DataFrame(
    [
        *(("Hill", "Salvia", bee, 10) for bee in ("Apis mellifera", "Bombus")),
        ("Hill", "Thymus", "Osmia", 10),
        ("../Vale $1$", "Salvia", "Apis mellifera", 10),
        ("../Vale $1$", "Salvia", "Bombus", 1),
        ("../Vale $1$", "Rosa", "Bombus", 20),
    ],
    columns=["site", "plant", "pollinator", "visits"],
)
HILL, VALE = SITES["site"].unique()


@pytest.fixture(scope="module")
def doses():
    return netmut.whatif(
        VISITS, rows="plants", hives=[1, 0, 0.5], drought=0.1, replicates=16, seed=1
    )


def test_each_dose_is_the_single_result_on_the_same_draws(doses):
    alone = netmut.whatif(VISITS, rows="plants", hives=0.5, drought=0.1, replicates=16, seed=1)
    assert doses.summary().loc[0.5].equals(alone.summary())
    assert doses.effects().loc[0.5].equals(alone.effects())
    row, effects = doses.overview().loc[0.5], alone.effects()
    assert row["finding"] == alone.finding() and doses.overview().index.tolist() == [0, 0.5, 1]
    for guild in ("plants", "pollinators"):
        own = row[[guild, f"{guild}_low", f"{guild}_high"]]
        assert (
            own.tolist() == effects.loc[f"abundance of {guild}", ["change", "low", "high"]].tolist()
        )
    assert doses.scenarios()["whatif-hives-0.5"] == alone.scenarios()["whatif"]


def test_the_curve_and_the_finding_show_the_overview(doses):
    table, ax = doses.overview(), doses.plot().axes[0]
    assert_allclose(ax.lines[0].get_xydata(), table["pollinators"].reset_index())
    assert_allclose(band_edges(ax.collections[0]), table[["pollinators_low", "pollinators_high"]].T)
    half, whole = (f"−{-100 * table.loc[dose, 'pollinators']:.0f}%" for dose in (0.5, 1))
    text = doses.finding()
    assert text.startswith(
        f"With plant death rates 10% higher, the change in wild pollinators after 20 years is"
        f" {half} (90% range"
    )
    assert f"with hives that add 50% to the recorded visits, and {whole} (" in text
    assert ") with hives that add 100% to the recorded visits. " in text


def test_a_series_is_stored_whole(doses, tmp_path):
    doses.save(tmp_path / "result.nc")
    reopened = netmut.load_result(tmp_path / "result.nc")
    assert reopened.overview().equals(doses.overview()) and reopened.summary().equals(
        doses.summary()
    )
    assert reopened.finding() == doses.finding() and reopened.scenarios() == doses.scenarios()
    assert "no nest sites" in report_text(reopened, tmp_path)


def test_a_sown_plant_may_have_doses():
    found = netmut.whatif(VISITS, rows="plants", sow="P2=2,1", **FIXED)
    assert_allclose(found.summary()["change"][:, "A1"], [0, 0.1931035], atol=1e-7)
    assert "with P2 kept at twice its present abundance. " in found.finding()


def test_each_site_is_calibrated_on_its_own():
    found = netmut.whatif(SITES, hives=0.5, by="site", **FIXED)
    for site in (HILL, VALE):
        assert (
            found.summary()
            .loc[site]
            .equals(netmut.whatif(SITES, hives=0.5, site=site, **FIXED).summary())
        )
    text, table = found.finding(), found.overview()["pollinators"]
    assert table[HILL] < 2 * table[VALE] and text.index("runs from") < text.index(
        HILL
    ) < text.index(VALE)
    ax = found.plot().axes[0]
    assert row_names(ax) == [HILL, r"../Vale \$1\$"]
    assert_allclose(labelled(ax)["wild pollinators"].lines[0].get_xdata().astype(float), table)
    assert list(found.scenarios()) == [
        "1-Hill-baseline",
        "1-Hill-whatif",
        "2-_Vale_1_-baseline",
        "2-_Vale_1_-whatif",
    ]


def test_sites_that_respond_alike_are_not_ranked():
    text = netmut.whatif(SITES, pesticide=0.25, by="site", managed="none", **FIXED).finding()
    assert "is about −21% in each of the 2 networks" in text


def test_sites_are_not_ranked_by_the_luck_of_a_few_draws():
    found = netmut.whatif(SITES, pesticide=0.25, by="site", replicates=8, seed=1)
    table = found.overview()
    assert np.ptp(table["pollinators"]) < 2 * table["pollinators_standard_error"].min()
    low, high = (f"−{-100 * change:.0f}%" for change in sorted(table["pollinators"]))
    assert f"the 2 networks give {low} to {high}, which is no clear difference" in found.finding()


def test_a_site_that_lacks_the_species_says_so():
    sown = netmut.whatif(SITES, sow="Thymus", by="site", **FIXED)
    assert "no plant with recorded visits here" in sown.overview().loc[VALE, "finding"]
    assert f"could not be tried at {VALE}" in sown.finding()
    removed = netmut.whatif(SITES, remove="Thymus", by="site", **FIXED)
    row = removed.overview().loc[VALE]
    assert row["pollinators"] == 0 and "Thymus was not recorded here" in row["finding"]
    assert row["finding"].startswith("With Thymus removed, wild pollinators do not change")
    assert "warnings of their own" in removed.finding()
    with pytest.raises(netmut.NetmutError, match="'Poa' is no species"):
        netmut.whatif(SITES, remove="Poa", by="site", **FIXED)


def test_doses_at_each_site(tmp_path):
    found = netmut.whatif(SITES, hives=[0.5, 1], by="site", **FIXED)
    table = found.overview()["pollinators"]
    assert_allclose(labelled(found.plot().axes[0])[HILL].get_ydata(), table[HILL])
    assert found.finding().startswith("With hives that add 100% to the recorded visits")
    assert "Each of 2 networks was calibrated" in report_text(found, tmp_path)


# The first plant has most visits, but all from one pollinator.
MEADOW = pd.DataFrame(
    [[90, 0, 0, 0], [4, 5, 5, 0], [0, 0, 4, 9], [20, 3, 0, 0]], list("PQRS"), list("ABCD")
)


def sown(result):
    events = result.scenarios()["whatif"].events
    return {event.species[0]: event.factor for event in events if event.type == "scale"}


def plain_gain(factors):
    """In the geometric mean of the pollinators."""
    traits = {
        name: np.repeat(own[[0, -1]], 4)[: 4 if name == "rho" else 8]
        for name, own in plain.TRAITS.items()
    }
    start = [factors.get(name, 1) for name in "PQRSABCD"]
    held = ["PQRS".index(name) for name in factors]
    return np.expm1(np.log(plain.solve(start, *plain.shares(MEADOW), traits, held=held)[4:]).mean())


def test_the_mix_is_the_best_by_a_plain_search_and_beats_the_most_visited():
    with notes() as said:
        found = netmut.whatif(MEADOW, rows="plants", sow="best:2", **FIXED)
    best = max((dict.fromkeys(mix, 2) for mix in itertools.combinations("PQRS", 2)), key=plain_gain)
    assert sown(found) == best == {"Q": 2, "R": 2}
    gains = (f"+{100 * plain_gain(mix):.0f}%" for mix in (best, {"P": 2, "S": 2}))
    assert (
        "does better than the 2 most visited plants (P and S): the geometric mean abundance of wild"
        " pollinators changes by {}, against {}.".format(*gains)
    ) in found.finding()
    assert "Without flower counts, each plant that is sown is doubled." in said


def test_flower_counts_decide_what_a_sowing_adds():
    """The average plant has 1,000 flowers. S would grow 21-fold, and is held to 10."""
    flowers = {"P": 950, "Q": 2000, "R": 1000, "S": 50}
    found = netmut.whatif(MEADOW, rows="plants", sow="best:3", abundances=flowers, **FIXED)
    factors = {"P": 2.05, "Q": 1.5, "R": 2, "S": 10}
    mixes = ({name: factors[name] for name in mix} for mix in itertools.combinations("PQRS", 3))
    assert sown(found) == max(mixes, key=plain_gain) and next(iter(sown(found))) == "S"


def test_excluded_managed_and_removed_plants_are_never_picked():
    found = netmut.whatif(
        MEADOW, rows="plants", sow="best:1", exclude="Q", managed="R", remove="P", **FIXED
    )
    assert sown(found) == {"S": 2}
    assert (
        "simply the most visited plant that could be chosen, so it is no better" in found.finding()
    )


def test_an_excluded_plant_is_not_picked_though_it_is_the_best():
    picked = (
        sown(netmut.whatif(MEADOW, rows="plants", sow="best:1", exclude=exclude, **FIXED))
        for exclude in (None, "R")
    )
    assert list(picked) == [{"R": 2}, {"Q": 2}]


def test_an_excluded_pollinator_has_no_say_in_the_mix():
    found = netmut.whatif(MEADOW, rows="plants", sow="best:1", exclude=["B", "C", "D"], **FIXED)
    assert sown(found) == {"P": 2}


def test_the_second_plant_complements_the_first():
    """P and Q are each better than R alone, but they feed the same pollinators."""
    visits = pd.DataFrame([[9, 9, 0], [8, 8, 0], [0, 0, 9]], list("PQR"), list("ABC"))
    without_p = netmut.whatif(visits, rows="plants", sow="best:1", exclude="P", **FIXED)
    found = netmut.whatif(visits, rows="plants", sow="best:2", **FIXED)
    assert list(sown(without_p)) == ["Q"] and list(sown(found)) == ["P", "R"]


def test_a_sure_lead_of_under_half_a_point_is_no_better():
    visits = pd.DataFrame([[1001, 0], [0, 1000]], list("PQ"), list("AB"))
    known = KNOWN | {"plants.depletion": {"P": 0.59, "Q": 0.6}}
    found = netmut.whatif(visits, rows="plants", sow="best:1", **FIXED | {"known": known})
    assert (
        sown(found) == {"Q": 2} and "no better than the most visited plant (P)" in found.finding()
    )


def test_a_mix_is_judged_on_other_draws_than_chose_it(monkeypatch):
    used, real = set(), seed_mix.draw_variants

    def spy(community, seed, replicates):
        used.update(replicates.tolist())
        return real(community, seed, replicates)

    monkeypatch.setattr(seed_mix, "draw_variants", spy)
    found = netmut.whatif(MEADOW, rows="plants", sow="best:1", replicates=8, seed=1)
    assert found.dataset.sizes["draw"] == 8 and used == set(range(8, 40))


def test_a_mix_that_leads_only_by_luck_is_called_no_better():
    """Every plant has the same visits, so whichever is chosen has no true lead."""
    even = pd.DataFrame(np.full((6, 3), 5), list("PQRSTU"), list("ABC"))
    found = netmut.whatif(even, rows="plants", sow="best:2", replicates=32, seed=1)
    assert (
        set(sown(found)) != {"P", "Q"}
        and "so it counts as no better than the 2 most visited" in found.finding()
    )


@pytest.mark.slow
def test_a_series_names_its_mixes():
    found = netmut.whatif(MEADOW, rows="plants", sow="best:2", hives=[0, 0.1], **FIXED)
    assert found.overview()[["sown", "beats_most_visited"]].values.tolist() == [["R; Q", "yes"]] * 2
    assert (
        "same in each row (Q, R); it did better than the most visited plants in 2 of 2"
        in found.finding()
    )
