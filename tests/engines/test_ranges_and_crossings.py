"""Judging a run by its extremes, and finding dips and crossings within one step."""

from types import SimpleNamespace

import numpy as np
import pytest

from netmut.engines.ode.convergence import Range
from netmut.engines.ode.scipy_fallback import _crossing, _first_crossing, _first_dip, _try_step


def extremes(low, high):
    return Range(np.array(low, dtype=float), np.array(high, dtype=float))


def test_joined_ranges_span_both():
    joined = extremes([[3, 7]], [[5, 13]]).joined(extremes([[4, 6]], [[9, 11]]))
    assert joined.low.tolist() == [[3, 6]] and joined.amplitude.tolist() == [[6, 7]]


def test_a_run_is_constant_if_every_species_is_within_a_share_of_its_highest():
    ranges = extremes([[9, 0], [8.9, 0], [11, 5], [11, 3]], [[12, 0], [12, 0], [12, 5], [12, 5]])
    assert ranges.is_constant(0.25).tolist() == [True, False, True, False]


@pytest.mark.parametrize(
    "low, high, swing, repeats",
    [
        (12, 40, 0.5, True),
        (8, 48, 0.5, True),  # off by 12, and 28/4 + 40/8 = 12 is allowed
        (17, 33, 0.5, True),
        (7.9, 48, 0.5, False),
        (17, 32.9, 0.5, False),
        (7, 47.1, 0.5, False),
        (12, 40, 0.69, True),  # it swings by 28/40
        (12, 40, 0.7, False),
        (12, 40, 0.71, False),
    ],
)
def test_a_cycle_swings_and_has_its_earlier_extremes_again(low, high, swing, repeats):
    now, earlier = extremes([[12, 5]], [[40, 5]]), extremes([[low, 5]], [[high, 5]])
    assert now.repeats(earlier, 0.25, 0.125, swing).tolist() == [repeats]


class Step:
    """A solver's curve from time 3 to 7, with a function for each species."""

    t_min, t_max = 3.0, 7.0

    def __init__(self, *functions):
        self.functions = functions

    def __call__(self, time):
        return np.array([function(time) for function in self.functions])


def bowl(bottom, depth=-5.0):
    return lambda time: (time - bottom) ** 2 + depth


def first_dip(*functions, trigger=-4.0):
    count = len(functions)
    return _first_dip(Step(*functions), np.arange(count), np.full(count, trigger))


@pytest.mark.parametrize("bottom", [3.002, *np.arange(3.06, 7, 0.13).round(2), 6.998])
def test_a_dip_is_found_anywhere_in_the_step(bottom):
    assert first_dip(bowl(bottom)) == pytest.approx(bottom, abs=5e-4)


@pytest.mark.parametrize("curve", [bowl(2.9), bowl(7.1), bowl(4.3, -3.99), lambda t: 0 * t - 5])
def test_without_a_turn_below_the_trigger_the_step_is_whole(curve):
    assert first_dip(curve) == 7


def test_the_earliest_of_several_dips_is_taken():
    curves = bowl(2), bowl(3.4, -3), bowl(5.7), bowl(4.3), bowl(6.1)
    assert first_dip(*curves) == pytest.approx(4.3, abs=5e-4)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "level, end, time", [(20.25, 7, 4.5), (9.61, 5, 3.1), (9, 7, 3), (5, 7, 3), (30, 5, 5)]
)
def test_a_crossing_is_the_root_or_else_the_nearer_end(sign, level, end, time):
    step = Step(np.cos, lambda t: sign * t**2)
    assert _crossing(step, 1, sign * level, end) == pytest.approx(time, abs=1e-12)


@pytest.mark.parametrize(
    "levels, time, species",
    [
        ([0, -35, 4.5, -0.55], 3.5, 1),
        ([0, -50, 4.5, -0.55], 4.5, 2),
        ([0, -50, 4.5, -0.41], 4.1, 3),
        ([0, -45.001, 4.5, -0.55], 4.5, 2),
    ],
)
def test_the_first_to_cross_need_not_be_the_furthest_past(levels, time, species):
    step = Step(lambda t: t, lambda t: -10 * t, lambda t: t, lambda t: -0.1 * t)
    fallen, risen = np.array([[0, 1, 0, 1], [0, 0, 1, 0]], dtype=bool)
    found = _first_crossing(step, fallen, risen, np.array(levels), 6.0)
    assert found == (pytest.approx(time, abs=1e-12), species)


@pytest.mark.parametrize(
    "status, value, error, is_taken",
    [
        ("running", 3, None, True),
        ("finished", 3, None, True),
        ("failed", 3, None, False),
        ("running", np.inf, None, False),
        ("running", 3, ValueError, False),
        ("running", 3, RuntimeError, False),
    ],
)
def test_a_step_counts_only_if_it_succeeds_and_is_finite(status, value, error, is_taken):
    def step():
        if error:
            raise error

    assert _try_step(SimpleNamespace(step=step, status=status, y=[5, value])) is is_taken
