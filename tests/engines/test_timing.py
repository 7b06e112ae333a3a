"""When records and events fall, and what yearly noise does."""

import numpy as np
import pytest
from exponential import change, event, growing
from helpers import assert_moments, assert_share, pair
from numpy.testing import assert_allclose
from scipy import stats

import netmut


def run(events=(), noise=(), **options):
    scenario = growing({"Rosa": (81, 0)}, {"Apis": (50, 0)}, None, events, **{"years": 6} | options)
    return netmut.simulate(scenario | {"noise": list(noise)})


@pytest.mark.parametrize(
    "years, every, expected",
    [
        (7, 3, [0, 3, 6, 7]),
        (0.4, 0.1, [0, 0.1, 0.2, 0.3, 0.4]),
        (2.1, 0.7, [0, 0.7, 1.4, 2.1]),  # 2.1 / 0.7 is a little over 3 in floating point
        (3, 50, [0, 3]),
    ],
)
def test_records_fall_on_multiples_and_on_the_last_day(years, every, expected):
    assert run(years=years, record_every=every).dataset["time"].values.tolist() == expected


@pytest.mark.parametrize(
    "times, expected",
    [
        ({"at": 1.5, "every": 1.5}, [0, 0, 1, 2, 2, 3, 4]),
        ({"at": 1, "every": 2, "until": 5}, [0, 1, 1, 2, 2, 2, 2]),
        ({"at": 1, "every": 2, "until": 5.1}, [0, 1, 1, 2, 2, 3, 3]),
        ({"at": 0}, [1] * 7),
        ({"at": 6}, [0] * 6 + [1]),
        ({"at": 6.1, "every": 0.01}, [0] * 7),
        ({"at": 5.7, "every": 0.1}, [0] * 6 + [4]),
    ],
)
def test_a_repeated_event_includes_the_last_day_but_not_its_own_end(times, expected):
    result = run([{"type": "add", "species": ["Rosa"], "amount": 7} | times])
    assert_allclose(result.populations[0].T, [81 + 7 * np.array(expected), [50] * 7])


def test_events_at_one_time_apply_in_their_listed_order():
    events = [event("add", 3, amount=7), event("scale", 3, factor=3)]
    assert_allclose(run(events).populations[0, 3], [88 * 3, 57 * 3])
    assert_allclose(run(events[::-1]).populations[0, 3], [243 + 7, 150 + 7])


@pytest.mark.parametrize(
    "fields, strength",
    [
        ({"until": 6}, [0, 1, 1, 1, 1, 1, 0]),
        ({"until": 2.5, "every": 3}, [0, 1, 1, 0, 1, 1, 0]),
        ({"until": 5, "shape": "ramp"}, [0, 0, 0.25, 0.5, 0.75, 1, 1]),
        ({"every": 12, "shape": "sine"}, [0, 0, 0.5, 0.75**0.5, 1, 0.75**0.5, 0.5]),
    ],
)
@pytest.mark.parametrize(
    "size, full", [({"add": 0.4}, 0.7), ({"factor": 3}, 0.9), ({"value": 0.1}, 0.1)]
)
def test_a_change_moves_a_rate_by_its_shape(fields, strength, size, full):
    events = [change("r", 1, species=["Apis"], **fields, **size)]
    scenario = growing({"Rosa": (81, 0.05)}, {"Apis": (50, 0.3)}, None, events, years=6)
    rates = netmut.simulate(scenario).effective_rates[0].T
    assert_allclose(rates, [[0.05] * 7, 0.3 + (full - 0.3) * np.array(strength)])


@pytest.mark.parametrize("shape", [{}, {"shape": "ramp", "until": 0.5}])
def test_overlapping_changes_stop_at_the_edge_of_the_range(shape):
    guild = {"initial": 1, "capacity": 1e12, "birth": 0.3, "death": 0.5, "b": 0}
    events = [change("death", add=-0.4, **shape), change("death", 1, add=-0.3)]
    result = netmut.simulate(pair("bounded", guild, years=1) | {"events": events})
    assert_allclose(result.effective_rates[0, -1], 0.3)


@pytest.mark.parametrize("at, step", [(1.1, 1), (1.15, 1.25)])
def test_the_stochastic_methods_round_an_event_to_the_nearest_step(at, step):
    result = run([event("remove", at, "Rosa")], method="binomial", steps_per_year=4, seed=1)
    assert_allclose(result.extinction_times[0], [step, np.nan])


def test_scaled_counts_are_rounded_at_random_to_keep_the_mean():
    events = [event("scale", 1, factor=0.3)]
    result = run(events, method="binomial", years=1, steps_per_year=1, replicates=400, seed=1)
    rosa, apis = result.populations.values[:, -1].T
    assert set(rosa) == {24, 25} and set(apis) == {15}
    assert_share(np.mean(rosa == 25), 0.3, 400)


def linked(noise=(), events=(), **run):
    """Rates that show the weight of the links: three plants with one pollinator, all at N = 1."""
    plants = dict.fromkeys(["Rosa", "Erica", "Inula"], (1, 0))
    scenario = growing(plants, {"Apis": (1, 0)}, None, events, seed=1, **run)
    scenario["model"] = {"terms": {"r_eff": "M"}, "rate": "r + 0*r_eff"}
    return netmut.simulate(scenario | {"noise": list(noise)}).effective_rates.values


def test_a_share_of_links_is_rounded_at_random_and_taken_from_those_left():
    cuts = [event("lose-links", 1, links=[["Rosa", "Apis"]]), event("lose-links", 2, fraction=0.6)]
    left = linked(events=cuts, years=2, replicates=300)[:, :, 3]
    assert set(left[:, 1]) == {2} and set(left[:, 2]) == {0, 1}
    assert_share(np.mean(left[:, 2] == 0), 0.6 * 2 - 1, 300)


def test_random_cuts_spare_the_links_of_other_species():
    cut = event("lose-links", 1, "Erica", fraction=1)
    assert linked(events=[cut], years=1)[0, -1].tolist() == [1, 0, 1, 2]


@pytest.mark.parametrize("probability", [0, 0.3, 1])
def test_flowering_fails_in_its_share_of_years(probability):
    noise = {"type": "flowering-failure", "species": ["Erica"], "severity": 0.75}
    rates = linked([noise | {"probability": probability}], years=3, replicates=200)[:, :3]
    assert set(rates[..., 1].flat) <= {1, 0.25} and np.all(rates[..., [0, 2]] == 1)
    assert_share(np.mean(rates[..., 1] < 1), probability, 600)


def test_a_mismatch_is_a_normal_shift_against_the_window():
    noise = {"type": "mismatch", "species": ["Erica"], "sd": 7, "window": 11}
    rates = linked([noise], years=3, replicates=300)[:, :3]
    assert np.all(rates[..., 0] == 1)
    shifts = 11 * np.sqrt(-2 * np.log(rates[..., 1].ravel()))
    assert stats.kstest(shifts, stats.halfnorm(scale=7).cdf).pvalue > 0.001


def test_noise_holds_for_a_whole_year_and_remembers_the_last():
    noise = {"type": "parameter", "parameter": "r", "sd": 0.03, "scale": "linear"}
    noise |= {"species": ["Apis"], "year_correlation": -0.6}
    result = run(noise=[noise], years=1.5, record_every=0.5, replicates=1000, seed=1)
    first, middle, second, last = result.effective_rates.values[:, :, 1].T
    assert_allclose([middle, last], [first, second])
    assert_moments(first, 0, 0.03**2)
    assert_moments(second + 0.6 * first, 0, 0.03**2 * (1 - 0.36))
    assert not result.effective_rates[:, :, 0].any()
