"""whatif in a landscape."""

import numpy as np
import pytest
from helpers import notes, saddle
from plain_landscape import calibrated_sites, line, survey

import netmut


def test_losing_a_site_takes_its_share(survey_file):
    found = netmut.whatif(calibrated_sites(survey_file), lose_site="north")
    assert found.summary()["change"][["Erica", "Bombus", "Thymus"]].tolist() == pytest.approx(
        [-1, -18 / 34, 0], abs=1e-7
    )
    assert found.finding().startswith(
        "With the site North lost, wild pollinators fall by 43% after 5 years, and plants fall by"
        " 43%, over all 3 sites together. Without dispersal, nothing changes at the other sites."
    )


ACTIONS = [
    {"hives": 0.5},
    {"pesticide": 0.3},
    {"drought": 0.3},
    {"habitat": 0.4},
    {"remove": "Osmia"},
    {"sow": "Thymus=3"},
    {"sow": "Phacelia like Thymus"},
    {"sow": "best:1"},
]


@pytest.mark.parametrize("action", ACTIONS, ids=str)
def test_an_action_at_one_site_is_that_of_the_site_alone(action, survey_file):
    scenario = calibrated_sites(survey_file)
    found = netmut.whatif(scenario, at="South", **action)
    alone = netmut.whatif(
        scenario | {"patches": None, "network": {"file": str(survey_file), "site": "South"}},
        **action,
    )
    measures, table = ["abundance of plants", "abundance of pollinators"], found.patches()["change"]
    np.testing.assert_allclose(
        table["South"][measures], alone.effects()["change"][measures], atol=1e-6
    )
    np.testing.assert_allclose(table[["North", "East"]], 0, atol=1e-7)
    subject = "the other wild pollinators" if "remove" in action else "wild pollinators"
    assert " at South, " in found.finding() and f"At South alone, {subject}" in found.finding()


@pytest.mark.parametrize("managed", [[], ["Apis mellifera"]])
def test_hives_are_a_share_of_each_sites_own_visits(managed, survey_file):
    table = survey().replace("Osmia", "Apis mellifera")
    table.to_csv(survey_file, index=False)
    scenario = calibrated_sites(survey_file) | {"managed": managed}
    with_hives = netmut.whatif(scenario, hives=0.5).scenarios()["whatif"]
    start = netmut.simulate(with_hives).dataset["local_populations"][0, 0]
    pollinators = start.where(start["guild"] == "pollinators").sum("species").to_series()
    np.testing.assert_allclose(
        pollinators, 1.5 * 10 * table.groupby("site", sort=False)["visits"].sum()
    )


def test_a_visit_file_needs_no_scenario_and_no_coordinates(survey_file):
    survey().assign(latitude=5260000).to_csv(survey_file, index=False)
    with notes() as found:
        result = netmut.whatif(
            survey_file,
            lose_site="East",
            pesticide=[0.1, 0.2],
            at="North",
            replicates=4,
            seed=1,
            years=2,
        )
    assert any("left unread" in note for note in found)
    assert "pollinator death rates 20% higher at North" in result.finding()
    assert result.overview()["pollinators"].diff().iloc[1] < 0


@pytest.mark.parametrize(
    "options, message",
    [
        ({"lose_site": "Nort"}, "lose_site: unknown patch 'Nort'. Did you mean 'North'"),
        ({"lose_site": ["North", "South", "East"]}, "no site would be left"),
        ({"at": "North"}, "no action to take there"),
        ({"at": "North", "lose_site": "North", "hives": 1}, "North is lost"),
        ({"at": "North", "hives": 1, "by": "site"}, "Give one or the other"),
        ({"at": "East", "sow": "Erica"}, 'no plant with recorded visits here.*"Sown Erica like'),
    ],
)
def test_whatif_refuses_sites_that_do_not_fit(options, message, survey_file):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.whatif(survey_file, replicates=2, **options)


def test_whatif_needs_patches_in_a_scenario():
    with pytest.raises(netmut.NetmutError, match="lose_site: this scenario has no patches"):
        netmut.whatif(saddle(50, 50), lose_site="A")


def test_the_other_sites_are_not_called_unchanged_if_an_action_reaches_them(survey_file):
    finding = netmut.whatif(
        calibrated_sites(survey_file), lose_site="East", pesticide=0.3
    ).finding()
    assert "At the other sites, wild pollinators fall by" in finding and "nothing" not in finding


def moving(scenario):
    dispersal = {"rate": 1, "distance": 1}
    return scenario | {"pollinators": scenario["pollinators"] | {"dispersal": dispersal}}


@pytest.mark.parametrize("method", ["ode", "birth-death"])
@pytest.mark.parametrize("timing", [{"at": 2}, {"at": 0.1, "every": 0.7}])
def test_a_lost_site_stays_lost(timing, method, survey_file):
    scenario = moving(calibrated_sites(survey_file, method=method, replicates=2, seed=1))
    scenario["events"] = [{"type": "resize", "area": 2, **timing}]
    found = netmut.whatif(scenario, lose_site="North", start=1)
    assert found.patches().loc[("North", "abundance of pollinators"), "change"] == -1
    areas = netmut.simulate(found.scenarios()["whatif"]).dataset["area"]
    assert areas.sel(time=slice(2, None)).values.tolist() == [[0, 2, 2]] * 4


@pytest.mark.parametrize("action", [{"remove": "Salvia"}, {"sow": "Salvia=2"}], ids=str)
def test_a_species_that_is_acted_on_at_one_site_counts_at_the_others(action, survey_file):
    found = netmut.whatif(calibrated_sites(survey_file), at="North", **action)
    baseline = found.patches()["baseline"].unstack().loc[["North", "South", "East"]]
    np.testing.assert_allclose(baseline["abundance of plants"], [80, 190, 130])
    assert baseline["richness"].tolist() == [4, 5, 4]
    assert "At North alone, wild pollinators" in found.finding()
    assert found.finding().count("the other plants") == 2


@pytest.mark.parametrize(
    "options, has_dispersal, warning",
    [
        ({"remove": "Bombus", "at": "North"}, True, "Bombus is removed once, and can return"),
        ({"remove": "Bombus", "at": "North"}, False, None),
        ({"remove": "Bombus", "at": ["North", "East"], "lose_site": "South"}, True, None),
        ({"remove": "Erica", "at": "East"}, True, "Erica is not at East, so removing it has no"),
        ({"sow": "Erica", "at": ["North", "East"]}, False, "Erica is not at East, so none is sown"),
        ({"sow": "Erica"}, False, None),
        ({"sow": "Erica", "lose_site": "North"}, False, "Erica is not at South, East, so none is"),
        ({"sow": "Salvia=1.1", "habitat": 0.5, "at": "North"}, False, None),
        ({"lose_site": "South", "remove": "Erica", "at": "North"}, False, None),
        ({"sow": "New like Thymus"}, False, "No New is sown at North, for lack of Thymus."),
        ({"habitat": 0.5, "at": "South"}, False, "In year 3 the scenario gives a site a new area"),
        ({"habitat": 0.5, "at": "North"}, False, None),
    ],
)
def test_an_action_that_does_less_than_it_says_is_warned_of(
    options, has_dispersal, warning, survey_file
):
    scenario = calibrated_sites(survey_file)
    scenario["events"] = [{"type": "resize", "at": 3, "patches": "South", "area": 0.5}]
    finding = netmut.whatif(moving(scenario) if has_dispersal else scenario, **options).finding()
    phrases = ("removed once", "is not at", "is sown at", "a new area")
    assert sum(phrase in finding for phrase in phrases) == bool(warning)
    assert (warning or "") in finding and "events[" not in finding and "would grow" not in finding


@pytest.mark.parametrize("patches", [line(2), line(2, 1)])
def test_a_newcomer_keeps_its_density_in_a_patch_that_has_shrunk(patches):
    guild = {"initial": 40, "r": 0}
    newcomer = {"guild": "pollinators", "name": "New", "like": "Pollinator 1", "factor": 3}
    scenario = {"model": {"rate": "r"}, "patches": patches, "plants": guild, "pollinators": guild}
    scenario["events"] = [
        {"type": "resize", "at": 1, "patches": "A", "factor": 0.25},
        {"type": "introduce", "at": 2, **newcomer},
    ]
    ends = netmut.simulate(scenario, years=3).dataset["local_mean"][-1].sel(species="New")
    np.testing.assert_allclose(ends, [3 * 40 * 0.5, 3 * 40][: len(patches)])


def test_hives_in_a_patch_that_had_no_area_are_warned_of():
    scenario = saddle(100, 100) | {"patches": line(1, 0)}
    scenario["events"] = [{"type": "resize", "at": 1, "patches": "B", "area": 3}]
    warning = "None of Added honeybees arrive in B"
    assert warning in netmut.whatif(scenario, hives=0.5, start=2).finding()
    assert warning not in netmut.whatif(scenario, hives=0.5, start=2, at="A").finding()


def test_a_guild_that_a_site_lacks_is_not_said_to_stay_unchanged(survey_file):
    finding = netmut.whatif(
        calibrated_sites(survey_file) | {"managed": ["Bombus", "Eristalis"]}, drought=0.2, at="East"
    ).finding()
    assert "At East alone, plants fall by" in finding
