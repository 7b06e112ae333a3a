"""One community has one verdict, however it is written down and whichever command asks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netmut

few = settings(max_examples=8)
SEEDS = st.integers(0, 10**6)


def community(seed, order=(slice(None), slice(None))):
    """A small obligate community, in which b and the order of the species are as drawn."""
    random = np.random.default_rng(seed)
    links = (random.random((3, 4)) < 0.4) | np.eye(3, 4, dtype=bool)
    links[0, 3] = True
    guilds = {}
    for side, (guild, b) in enumerate({"plants": links, "pollinators": links.T}.items()):
        own, other = order[side], order[1 - side]
        guilds[guild] = {
            "names": np.array([f"{guild} {k}" for k in range(len(b))])[own].tolist(),
            "b": (b * random.uniform(2e-4, 6e-4, b.shape))[own][:, other].tolist(),
            "death": random.uniform(0.2, 0.7, len(b))[own].tolist(),
            "initial": 1000,
            "capacity": 1000,
            "birth": 0.1,
        }
    return guilds | {"run": {"years": 3000, "record_every": 3000}}


def fates(scenario, **options):
    return netmut.simulate(scenario, **options).summary()["fate"].sort_index()


def richest_state(scenario):
    """Drop whoever cannot grow at its partners' capacities, until nobody is dropped."""
    plants, animals = scenario["plants"], scenario["pollinators"]
    up, down = np.ones(3), np.ones(4)
    for _ in range(8):
        up = up * (0.1 + 1000 * np.dot(plants["b"], down) > plants["death"])
        down = down * (0.1 + 1000 * np.dot(animals["b"], up) > animals["death"])
    return dict(
        zip(plants["names"] + animals["names"], np.concatenate([up, down]) > 0, strict=True)
    )


@pytest.mark.slow
@few
@given(SEEDS, st.permutations(range(3)), st.permutations(range(4)))
def test_the_verdict_ignores_what_does_not_matter(seed, plants, animals):
    scenario = community(seed)
    scenario["run"]["years"] = 40
    usual, idle = fates(scenario), {"type": "scale", "at": 13, "factor": 1}
    for other in (
        fates(community(seed, (plants, animals)), years=40),
        fates(scenario, record_every=0.5),
        fates(scenario | {"events": [idle]}),
    ):
        assert other.equals(usual)
    scenario["plants"]["inflow"] = 1e-9
    assert (fates(scenario) == "surviving").equals(usual == "surviving")


@pytest.mark.slow
@few
@given(SEEDS)
def test_the_commands_agree_with_each_other(seed):
    scenario = community(seed)
    truth = richest_state(scenario)
    count, result = sum(truth.values()), netmut.simulate(scenario)
    assert (result.summary()["fate"] == "surviving").to_dict() == truth
    assert {0: "All 7 species die", 7: "All 7 species survive"}.get(
        count, f"{count} of 7"
    ) in result.finding()
    assert f"{count} of 7 species" in netmut.long_run(scenario).finding()
    assert (netmut.knockout(scenario, orders=0).summary()["survival"] == 1).to_dict() == truth

    coarse, fine = (netmut.tipping(scenario, "death.scale", np.linspace(0.1, 6, n)) for n in (2, 9))
    assert coarse.collapse == pytest.approx(fine.collapse, rel=1e-3)
    points = netmut.bifurcation(scenario, "death.scale", [0.1, 6]).points
    assert points["value"].max() == pytest.approx(fine.collapse, rel=1e-3)
    assert f"collapses at death.scale = {fine.collapse:.5g}" in fine.finding()


def test_species_without_a_link_are_counted_apart():
    scenario = community(1)
    scenario["plants"] |= {"death": 0.05}
    scenario["pollinators"] |= {"death": [0.05, 0.05, 0.05, 0.5]}
    scenario["pollinators"]["b"][3] = [0, 0, 0]
    for row in scenario["plants"]["b"]:
        row[3] = 0
    finding = netmut.simulate(scenario).finding()
    assert "All 6" in finding and "recorded link" in finding and "Lost" not in finding
