"""Which sizes look like a percentage written in place of a share."""

import numpy as np
import pytest
from helpers import notes

from netmut.community.build.perturbations import warn_if_percentage


def heard(values):
    with notes() as said:
        warn_if_percentage("plants.death", np.array(values, dtype=float), "a rate")
    return " ".join(said)


@pytest.mark.parametrize(
    "values, advice",
    [([5], "5%, write 0.05."), ([100], "100%, write 1."), ([1.5, 37.5], "37.5%, write 0.375.")],
)
def test_halves_above_one_with_a_largest_from_5_to_100_are_doubted(values, advice):
    assert advice in heard(values)


@pytest.mark.parametrize(
    "values", [[3], [4.5], [100.5], [7.25], [22 / 3], [1, 30], [0.5, 30], [2.2, 30]]
)
def test_other_values_are_taken_as_they_are(values):
    assert not heard(values)
