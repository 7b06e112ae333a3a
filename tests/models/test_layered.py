import numpy as np
import pytest
from helpers import SHARED, last, needs_shared, notes
from layered import exact, numbers, terpstra, valdovinos
from scipy.stats import norm

import netmut
from netmut.networks.reading import read_web
from netmut.scenario.sigmund import sigmund_scenario
from netmut.scenario.starters import network_starter

REFERENCE = [
    (
        valdovinos(),
        10,
        "0.714958536 0.545996488 0.555507042 0.676744395 0.679991868 0.534217286",
        {
            "R": "0.314271612 0.452081902 0.68742415",
            "effort": "0.256436751 0.460997735 1 0.299827915 0.539002265 0.443735335",
        },
    ),
    (
        valdovinos(),
        20000,
        "0.751732511 0.820354832 0.691533802 3.83302317 3.17445013 1.79853969",
        {
            "R": "0.125 0.125 0.125",
            "effort": "0.090604734 0.239758156 1 0.287295795 0.760241844 0.622099471",
        },
    ),
    (
        valdovinos(0),
        100,
        "0.753241955 0.811703991 0.643161225 2.80364127 1.85709732 0.864560128",
        {"R": "0.133687363 0.229655446 0.282042838"},
    ),
    (
        terpstra(),
        1,
        "1.43208748 1.10608157 0.905308044 0.819348504 0.922553376 0.814592019",
        {"effort": "0.33333721 0.516117276 1 0.341160409 0.483882724 0.325502381"},
    ),
    (
        terpstra(),
        1000,
        "2.21265405 1.07991612 0.673023872 0.850756448 1.21377324 1.08378712",
        {"effort": "0.473068325 0.62919014 1 0.293179764 0.37080986 0.233751911"},
    ),
    (
        terpstra(1, 0),
        1000,
        "1.98357479 1.2889564 0.832821091 0.856535387 1.26551048 1.18537404",
        {},
    ),
    (netmut.example("sigmund"), 5, "1885.38831 1433.8735 58.5657402", {}),
    (netmut.example("sigmund"), 500, "6530.67912 5326.52146 170.902695", {}),
    (netmut.example("sigmund-compound"), 5, "1877.33222 1435.725 52.131849", {}),
    (
        netmut.example("sauve"),
        5,
        (
            "1.16510668 0.815583566 0.908643096 0.914435618 0.723481128 0.565536019 0.388150634"
            " 0.229446871"
        ),
        {},
    ),
    (
        netmut.example("sauve"),
        1000,
        (
            "1.14164076 0.730953632 0.860237987 0.895700107 0.705917257 0.572316625 0.41640987"
            " 0.300036461"
        ),
        {},
    ),
]


@pytest.mark.parametrize("scenario, years, populations, states", REFERENCE)
def test_the_reference_values(scenario, years, populations, states):
    result = netmut.simulate(exact(scenario, years))
    np.testing.assert_allclose(last(result)[0], numbers(populations), rtol=1e-7)
    for name, values in states.items():
        np.testing.assert_allclose(
            result.dataset[name][0, -1, : len(numbers(values))], numbers(values), rtol=1e-7
        )


@pytest.mark.parametrize("nu, q, fold", [(1, 0, 0.669962), (0.7, 0.2, 0.741602)])
def test_terpstras_fold(nu, q, fold):
    found = netmut.tipping(terpstra(nu, q), "pollinators.decline", [0.5, 0.9])
    assert float(found.dataset["thresholds"].values.ravel()[0]) == pytest.approx(fold, abs=2e-5)


def test_one_pair_of_valdovinos_rests_at_the_closed_form():
    plant = {"e": 0.8, "g": 0.4, "w": 1.2, "u": 0.06, "beta": 0.2, "phi": 0.04, "death": 0.005}
    scenario = {"model": "valdovinos", "plants": plant | {"initial": 0.5}}
    scenario["pollinators"] = {"initial": 0.5, "death": 0.01}
    found = last(netmut.simulate(exact(scenario, 20000)))[0]
    np.testing.assert_allclose(found, [0.829286007, 3.21714403], rtol=1e-7)


def test_equilibria_that_are_not_isolated_are_called_so():
    finding = netmut.long_run(valdovinos()).finding()
    assert "stable" in finding and "3 further eigenvalues of zero" in finding


def test_a_pollinator_takes_up_a_possible_link_when_its_plant_is_lost():
    scenario = valdovinos() | {"events": [{"type": "remove", "at": 5, "species": ["Plant 1"]}]}
    stranded = netmut.simulate(exact(scenario, 3000))
    scenario["layers"]["visits"]["possible"] = [[1, 2]]
    moved = netmut.simulate(exact(scenario, 3000))
    assert last(stranded)[0, 5] < 1e-9 and last(moved)[0, 5] > 0.05
    assert moved.dataset["effort"][0, -1, -1] == pytest.approx(1, abs=1e-6)
    assert moved.plot_state("effort").axes


@pytest.mark.parametrize("method", ["binomial", "birth-death"])
def test_the_stochastic_mean_approaches_the_ode_with_link_state(method):
    errors = []
    for area in (20, 2000, 2e6):
        scenario = valdovinos()
        for guild in (scenario["plants"], scenario["pollinators"]):
            guild |= {"area": area, "initial": [round(area * n) for n in guild["initial"]]}
        run = {"rates": "instantaneous", "replicates": 200, "seed": 1}
        ours = last(netmut.simulate(exact(scenario, 10), method=method, **run))
        assert np.all(ours % 1 == 0)
        errors.append(np.abs(ours.mean(axis=0) / area - numbers(REFERENCE[0][2])).max())
    assert errors[0] > errors[1] > errors[2] and errors[2] < 2e-4


def test_an_own_system_of_layers():
    """Each link's state is t times its plant, so the animal grows at the rate 3t."""
    system = {
        "guilds": {"plants": {"rate": "0"}, "pollinators": {"rate": "sum(meals, x)"}},
        "layers": {"meals": {"ends": {"a": "plants", "b": "pollinators"}, "change": {"x": "a.N"}}},
    }
    scenario = {"model": system, "plants": {"initial": [1, 2]}, "pollinators": {"initial": [1]}}
    assert last(netmut.simulate(exact(scenario, 1)))[0, 2] == pytest.approx(np.exp(1.5))
    system["layers"]["meals"]["change"]["x"] = "a.M2"
    with pytest.raises(netmut.NetmutError, match="M2"):
        netmut.simulate(exact(scenario, 1))


def seasonal(seasons, **more):
    guild = {"initial": [1, 1, 1], "r": 0, "b": [[1, 1, 1], [1, 1, 0], [1, 0, 0]]}
    return {
        "model": {"rate": "r + M"},
        "plants": guild,
        "pollinators": guild,
        "seasons": seasons,
    } | more


NAMES = [f"{guild} {k}" for guild in ("Plant", "Pollinator") for k in (1, 2, 3)]
PERIODS = [(100, 130), (120, 160), (170, 200), (110, 190), (125, 155), (105, 125)]


@pytest.mark.parametrize(
    "shift, overlap, hungry",
    [(0, [20, 5, 20, 40, 30, 20], [10, 0, 0]), (-10, [10, 0, 15, 40, 25, 30], [10, 5, 5])],
)
def test_overlap_and_days_without_food(shift, overlap, hungry):
    earlier = {"type": "change", "guild": "plants", "parameter": "shift", "add": shift}
    scenario = seasonal({"periods": dict(zip(NAMES, PERIODS, strict=True))}, events=[earlier])
    result = netmut.simulate(exact(scenario, 0.01))
    assert result.seasons()["days_without_food_at_end"].tolist() == hungry
    weights = np.divide(overlap, [30, 30, 20, 40, 30, 30])  # over each link's shorter period
    rates = [np.bincount(ends, weights) for ends in ([0, 0, 0, 1, 1, 2], [0, 1, 2, 0, 1, 0])]
    np.testing.assert_allclose(result.effective_rates[0, 0], np.concatenate(rates))


@pytest.mark.parametrize(
    "plant, animal, overlap",
    [
        ((100, 20), (120, 20), 2 * norm.cdf(-0.5)),
        ((355, 20), (10, 20), 0.617075077),
        ((120, 20), (160, 40), 0.453388135),
    ],
)
def test_bell_curves_overlap(plant, animal, overlap):
    guild = {"initial": 1, "b": 1}
    seasons = {"peaks": {"Plant 1": plant, "Pollinator 1": animal}}
    scenario = {"model": {"rate": "M"}, "plants": guild, "pollinators": guild, "seasons": seasons}
    rates = netmut.simulate(exact(scenario, 0.01)).effective_rates.values[0, 0]
    np.testing.assert_allclose(rates, overlap, rtol=1e-7)


@needs_shared
def test_sigmunds_predators_are_read_as_intended():
    with notes() as said:
        scenario = sigmund_scenario(SHARED / "sigmund/exp18_a.txt")
    assert "bug is not copied" in said[0]
    expected = numbers("1273 1108 628 208 852 775 301 262 93 84 94 94 85")
    np.testing.assert_allclose(last(netmut.simulate(exact(scenario, 5)))[0], expected, atol=0.51)
    daily = last(netmut.simulate(scenario, years=5)).mean(axis=0)
    np.testing.assert_allclose(daily, expected, rtol=0.03)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize(
    "animal, plant, table",
    [
        (0.05, 0.001, [0.65, 0.17, 0.99, 1]),
        (0.001, 0.02, [0.59, 1, 0.97, 1]),
        (0.001, 0.001, [1, 1, 1, 1]),
        (0.03, 0.005, [0.49, 0.33, 0.94, 1]),
    ],
)
def test_adaptive_foraging_raises_persistence_on_a_real_web(animal, plant, table):
    web = read_web(SHARED / "networks/wol2014_M_PL_006.csv")
    scenario = network_starter(web, web.graph(), "web", "valdovinos")
    scenario["plants"]["death"] = {
        "distribution": "uniform",
        "low": 0.9 * plant,
        "high": 1.1 * plant,
    }
    for law in (*scenario["plants"].values(), *scenario["pollinators"].values()):
        if isinstance(law, dict):
            law["redraw"] = True
    found = []
    for speed in (0, 2):
        scenario["pollinators"] |= {"G": speed, "death": animal}
        run = {
            "years": 10_000,
            "record_every": 10_000,
            "tolerance": 1e-6,
            "extinction_threshold": 0,
        }
        end = last(netmut.simulate(scenario, replicates=16, seed=1, **run))
        found += [(end[:, :17] > 0.02).mean(axis=1), (end[:, 17:] > 0.001).mean(axis=1)]
    for shares, theirs in zip(found, table, strict=True):
        error = max(shares.std(ddof=1), 0.01) * np.sqrt(1 / 16 + 1 / 10)
        assert abs(shares.mean() - theirs) <= 3.5 * error + 0.005
