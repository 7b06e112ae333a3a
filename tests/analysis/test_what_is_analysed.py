"""What the analysis takes from a scenario: its start where that matters, and not its events."""

import numpy as np
import pytest
from helpers import pair, saddle

import netmut

GUILD = {"count": 2, "initial": 50, "capacity": 100, "birth": 0.1, "death": 1.0, "b": 0.015}
NETWORK = pair("bounded", GUILD)


def test_a_networks_map_follows_its_start():
    """With two partners, each species breaks even where they number 0.9 / (2 × 0.015) = 30."""
    mapped = netmut.parameter_map(NETWORK, {"initial": [20, 40], "capacity": [100, 200]})
    assert mapped.dataset["survivors"].values.tolist() == [[0, 0], [4, 4]]


def test_equilibria_cannot_be_followed_along_the_start():
    with pytest.raises(netmut.NetmutError, match="does not move an equilibrium"):
        netmut.bifurcation(NETWORK, "initial", [20, 40])
    with pytest.raises(netmut.NetmutError, match="does not move an equilibrium"):
        netmut.parameter_map(saddle(40, 40), {"initial": [20, 40], "capacity": [100, 200]})


def test_a_small_networks_equilibrium_has_its_jacobian():
    """At capacity, each species returns alone at its effective rate, 2 × 0.015 × 100 − 0.9."""
    (jacobian,) = netmut.long_run(NETWORK).equilibrium.jacobians
    np.testing.assert_allclose(jacobian, -2.1 * np.eye(4), atol=1e-9)


def test_the_finding_names_the_newcomers_that_it_leaves_out():
    newcomer = {"type": "introduce", "at": 1, "guild": "plants", "name": "Lantana", "amount": 9}
    removal = {"type": "remove", "at": 1, "guild": "plants"}
    assert "not yet arrived: Lantana" in netmut.long_run(NETWORK | {"events": [newcomer]}).finding()
    assert "arrived" not in netmut.long_run(NETWORK | {"events": [removal]}).finding()
