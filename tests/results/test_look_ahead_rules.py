"""The rules of docs/methods.md for fates, each approached from both sides."""

import re

import numpy as np
import pytest
from blank_figures import blank_figures  # noqa: F401
from exponential import change, event, growing, redrawn
from helpers import pair
from scipy import stats

import netmut

# Too faint to move anything, so that the rules for noise apply to a known course.
FAINT = [{"type": "parameter", "parameter": "r", "sd": 1e-12, "scale": "linear"}]
YEARS = 3


def timed(rate):
    """A model whose rate may use `clock`, and `sine` and `cosine` of w·clock."""
    rate = rate.replace("cosine", "(across - 2)").replace("sine", "(up - 2)")
    change = {"clock": "1", "up": "w*(across - 2)", "across": "w*(2 - up)"}
    return {"rate": rate, "change": change, "start": {"up": 2, "across": 3}}


def waves(r, a, period, k=0):
    """log(N/1000) = r·t + a·sin(2πt/period). A gap from that course closes at the rate k."""
    rate = "r + a*w*cosine - k*(log(N/1000) - r*clock - a*sine)"
    values = {"r": r, "a": a, "w": 2 * np.pi / np.asarray(period), "k": k}
    plants = {"initial": 1000} | {name: np.asarray(v).tolist() for name, v in values.items()}
    scenario = pair(timed(rate), plants, years=YEARS, seed=1)
    scenario["pollinators"] = {"initial": 1000, "r": 0, "a": 0, "w": 0, "k": 0}
    return scenario | {"noise": FAINT}


def fates(scenario, **run):
    return list(netmut.simulate(scenario, **run).summary()["fate"][:-1])


def blocks_of(r, a, period, count=16):
    """log(N/1000) by (block, time within it)."""
    t = YEARS + 25 * (np.arange(count)[:, None] + np.linspace(0, 1, 200))
    return r * t + a * np.sin(2 * np.pi * t / period)


def test_with_noise_a_trend_counts_if_a_t_test_over_16_blocks_shows_it():
    cases, expected = [], []
    for a, period in [(0.7, 310), (3, 170), (1.3, 530)]:
        steps = np.diff(blocks_of(0, a, period)[:, [0, -1]])[:, 0]
        critical = stats.t.ppf(0.99, 15) * stats.sem(steps)
        for share in (-1.003, -0.997, 0.997, 1.003):
            cases.append(((share * critical - steps.mean()) / 25, a, period))
        expected += ["declining", "undetermined", "undetermined", "surviving"]
    assert fates(waves(*np.transpose(cases)), extinction_threshold=0) == expected


def test_with_noise_a_level_that_every_block_after_the_second_passes_is_survival():
    """A dip that fades as exp(-t/fade), around a wave that is too wide to be called steady."""
    guild = {"initial": 1000, "r": 0, "w": 2, "depth": 0}
    # The wave spans 0.4. Of a dip, 8% is left after two blocks, 2% after three and 0.6% after four.
    plants = guild | {"depth": [0, 3, 12, -12, 30, -30]}
    model = timed("r + 0.4*cosine + depth/20*exp(-clock/20)")
    scenario = pair(model, plants, guild, years=YEARS, seed=1, ceiling=1e30, extinction_threshold=0)
    assert fates(scenario | {"noise": FAINT}) == ["surviving"] * 4 + ["undetermined"] * 2


def test_with_noise_a_population_is_steady_if_it_varies_by_under_one_percent():
    # The third keeps the run going, so that the last stretch has 200 years.
    found = fates(waves([-0.0097 / 200, -0.0104 / 200, -0.001], 0, 400))
    assert found == ["surviving", "declining", "declining"]


def test_a_regulated_population_must_come_back_to_the_middle_of_its_earlier_range():
    cases, expected = [], []
    for r in np.linspace(-0.002, -0.05, 13):
        course = blocks_of(r, 0.6, 25)
        margin = course[8:].max() - (course[4:8].min() + course[4:8].max()) / 2
        if abs(margin) > 0.03:
            cases.append(r)
            expected.append("surviving" if margin > 0 else "declining")
    assert len(set(expected)) == 2
    assert fates(waves(cases, 0.6, 25, k=0.05), extinction_threshold=0) == expected


def test_replicates_that_are_each_undetermined_are_tested_together():
    # One whole wave fills the 400 years, so the mean growth is r.
    scenario = waves(0, [1] * 40, 400)
    scenario["plants"]["r"] = redrawn(-5e-4, 1e-4)
    result = netmut.simulate(scenario, replicates=5)
    chance = stats.ttest_1samp(result.dataset["drawn_r"][:, :-1], 0, alternative="less").pvalue
    expected = np.where(chance < 0.01, "declining", "undetermined")
    assert list(result.summary()["fate"][:-1]) == list(expected) and len(set(expected)) == 2


def test_without_noise_falling_lows_under_steady_highs_are_undetermined():
    # log N = -g·t·(1 + sin wt), so the highs stay at 0. The second keeps the run going.
    rate = "r - g*(1 + sine + w*clock*cosine)"
    model = timed(rate)
    scenario = pair(
        model,
        {"initial": 1000, "g": [1e-4, 0], "r": [0, -0.001], "w": 0.1},
        {"initial": 9, "g": 0, "r": 0, "w": 0},
        years=3,
    )
    assert fates(scenario) == ["undetermined", "declining"]


@pytest.mark.parametrize("left, noticed", [(0.1, 1e-4), (5, 0.002), (40, 0.01)])
def test_where_the_run_cannot_go_on_a_change_counts_by_the_time_that_was_left(left, noticed):
    """1% in 25 years or more, and in proportion down to a quarter of a year."""
    cases = [  # the share that is left after the run, the change after it, and the fate
        (0.989, -1.1, "declining"),
        (0.991, -1.1, "undetermined"),
        (0.989, -0.9, "undetermined"),
        (0.991, -0.9, "surviving"),
        (0.989, 0.9, "undetermined"),
        (0.989, 1.1, "surviving"),
    ]
    rates = [share * noticed / left for _, share, _ in cases]
    plants = {"initial": 1000, "r": rates, "a": 0}
    explodes = {"initial": 1, "r": 0, "a": 1 / (3 + left)}
    scenario = pair({"rate": "r + a*N"}, plants, explodes, years=3)
    scenario["events"] = [
        event("scale", 1, f"Plant {k + 1}", factor=case[0] * np.exp(-3 * rates[k]))
        for k, case in enumerate(cases)
    ]
    assert fates(scenario) == [fate for *_, fate in cases]


@pytest.mark.parametrize(
    "cut, drift, course",
    [
        (0, 0.0048, []),  # two blocks stay within 1%
        (0, 0.0052, ["not settled"]),
        (0.009, 0, []),
        (0.011, 0, ["cycles"]),
        # Lows and highs may move, together, by 5% of the swing and 0.1% of the peak.
        (0.4, 0.0129, ["cycles"]),  # (0.05 × 0.407 + 0.001) / 1.593 = 0.0134
        (0.4, 0.0142, ["not settled"]),
        (0.02, 0.0009, ["cycles"]),  # (0.05 × 0.021 + 0.001) / 1.979 = 0.00104
        (0.02, 0.0012, ["not settled"]),
    ],
)
def test_a_course_is_settled_or_cycles_within_its_margins(cut, drift, course):
    """A yearly cut is made good, and a little more: `drift` in each block."""
    events = [event("scale", 0.5, "Rosa", factor=1 - cut, every=1)]
    plants = {"Rosa": (700, drift / 25 - np.log(1 - cut))}
    finding = netmut.simulate(growing(plants, {"Apis": (50, 0)}, None, events, years=3)).finding()
    assert re.findall("not settled|cycles", finding) == course


def sine(every, **more):
    return change("r", add=1e-12, shape="sine", every=every, **more)


def years_ahead(scenario, folder):
    netmut.write_report(netmut.simulate(scenario), folder / "r.html")
    page = (folder / "r.html").read_text(encoding="utf-8")
    return float(re.search(r"up to (\S+) more years", page)[1])


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize(
    "rate, events, years, noise, ahead",
    [
        # Events count as far as 64 blocks of 25 years reach.
        (0, [change("r", until=1607, add=1e-12)], 7, [], 1600 + 50),
        (0, [change("r", until=1608, add=1e-12)], 7, [], 50),
        (0, [sine(1600), sine(1601)], 7, [], 2 * 1600),
        # A common period is used up to four times the block, or the longest period.
        (0, [sine(40), sine(50)], 7, [], 2 * 200),
        (0, [sine(17), sine(6)], 7, [], 2 * 34),
        (0, [sine(4.5)], 7, FAINT, 2 * 27),  # noise is yearly, so they meet every 9 years
        # Blocks are halved to keep within 2,000 cycles, or four times those of the run.
        (-1e-3, [sine(0.125)], 100, [], 16 * 25),
        (-1e-3, [sine(0.125)], 99, [], 8 * 25),
        (-1e-3, [sine(0.25)], 7, FAINT, 16 * 25),  # 1,600 cycles and 400 years of noise
        (-1e-3, [sine(0.2)], 7, FAINT, 8 * 25),
        (-1e-3, [sine(1 / 125)], 3, [], 2 * 781 / 125),  # 3,125 cycles a block, halved twice
    ],
)
def test_how_far_a_run_is_continued(rate, events, years, noise, ahead, tmp_path):
    scenario = growing({"Rosa": (1000, rate)}, {"Apis": (50, 0)}, None, events, years=years)
    assert years_ahead(scenario | {"noise": noise}, tmp_path) == pytest.approx(ahead, rel=5e-4)


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("half_life, ahead", [(24, 50), (26, 100), (52, 200)])
def test_with_noise_it_ends_once_a_gap_halves_within_a_stretch(half_life, ahead, tmp_path):
    assert years_ahead(waves(0, 0.3, 25, k=np.log(2) / half_life), tmp_path) == ahead
