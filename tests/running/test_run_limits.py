"""What a run refuses or warns of, and how it resumes."""

import re

import pytest
from exponential import change, event, growing, redrawn, uncertain_meadow
from helpers import notes, pair
from numpy.testing import assert_array_equal

import netmut

COUNTED = {"method": "binomial", "seed": 1}
NOISE = [{"type": "parameter", "parameter": "r", "sd": 0.1, "scale": "linear"}]


def scenario(rosa=30, rate=0, events=(), **more):
    plants = {"Erica": (5, 0), "Rosa": (rosa, rate)}
    return growing(plants, {"Apis": (50, 0)}, None, events, years=1) | more


def said(call, *arguments, **options):
    with notes() as found:
        call(*arguments, **options)
    return "\n".join(found)


@pytest.mark.parametrize(
    "source, options, message",
    [
        (scenario(rosa=71), {"ceiling": 70}, "plants.initial: 71 .* 70"),
        (
            pair("bounded", {"initial": 3, "capacity": 90, "birth": 1, "death": 1, "b": 0}),
            {"ceiling": 70},
            "plants.capacity: 90 .* 70",
        ),
        (scenario(), {"method": "birth-death"}, "run.method: .*plants.*bounded"),
        (scenario(noise=NOISE), {"years": 1_000_001}, "run.years: .*1,000,000"),
        (scenario(events=[event("add", 0, amount=1, every=9e-7)]), {}, "events: .*million"),
        (scenario(rosa=30.5), COUNTED, r"plants.initial: 30.5 \(Rosa\)"),
        (
            scenario(events=[event("scale", 0, factor=0.5), event("add", 1, amount=3.5)]),
            COUNTED,
            r"events\[1\].amount: 3.5",
        ),
        (scenario(), COUNTED | {"ceiling": 2e15}, r"run.ceiling: .*1e\+15"),
        (scenario(), COUNTED | {"steps_per_year": 4, "record_every": 0.24}, "record_every: .*1/4"),
        (scenario(), COUNTED | {"steps_per_year": 4, "years": 0.24}, "run.years: .*1/4"),
        (scenario(), COUNTED | {"steps_per_year": 101, "years": 1e9}, "run: .*1e11"),
        (
            scenario(events=[change("r", 0.5, until=0.6, add=1)]),
            COUNTED | {"steps_per_year": 4},
            r"events\[0\]: .*shorter than one step",
        ),
        (scenario(), {"keep": "disk"}, "run.keep: .*checkpoint"),
        (scenario(), {"workers": 0}, "workers"),
        (scenario(), {"workers": 1025}, "workers"),
    ],
)
def test_a_run_that_cannot_be_made_is_refused_at_its_place(source, options, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.simulate(source, **options)


def test_the_limits_themselves_are_allowed():
    options = {"ceiling": 70, "steps_per_year": 4, "record_every": 0.25, "workers": 1}
    result = netmut.simulate(scenario(rosa=70), **COUNTED, **options)
    assert result.populations.values.tolist() == [[[5, 70, 50]] * 5]


@pytest.mark.parametrize("rosa, warned", [(9, True), (10, False)])
def test_counting_a_guild_of_fewer_than_ten_is_doubted(rosa, warned):
    finding = netmut.simulate(scenario(rosa), **COUNTED).finding()
    assert ("plants start below 10" in finding) == warned and "pollinators start" not in finding


@pytest.mark.parametrize("rosa, warned", [(4.9, True), (5, False), (0, False)])
def test_a_start_below_the_threshold_is_named(rosa, warned):
    finding = netmut.simulate(scenario(rosa), extinction_threshold=5).finding()
    assert ("Rosa start below" in finding) == warned and "Erica start" not in finding


@pytest.mark.parametrize(
    "rate, advice", [(-24.7, "steps_per_year to 1300."), (-1e9, "use the ode"), (-22, None)]
)
def test_a_coarse_step_gets_fifty_steps_for_each_unit_of_rate(rate, advice):
    """The limit is 365 / 16 = 22.8 a year. 50 × 24.7 = 1,235 is rounded up to two figures."""
    finding = netmut.simulate(scenario(rate=rate), rates="instantaneous", **COUNTED).finding()
    assert ("too coarse" in finding) == bool(advice)
    assert not advice or (advice in finding and f"reached {-rate:.3g} " in finding)


def test_memory_is_reckoned_from_the_records_that_are_kept():
    """8 bytes for a population and its rate, at 1,001 times, for 3 species: 48 kB a replicate."""
    with pytest.raises(netmut.NetmutError, match="of memory") as refusal:
        netmut.simulate(scenario(), years=1000, replicates=10**9, **COUNTED)
    needed = re.search(r"need ([\d,.]+) GB", str(refusal.value))[1].replace(",", "")
    assert float(needed) == pytest.approx(48_048, rel=0.002)


def test_only_settings_that_a_command_ignores_are_noted():
    options = {"record_every": 0.5, "quasi_extinction": 3}
    assert "no effect" not in said(netmut.simulate, scenario(), **options)
    text = said(netmut.sweep, scenario(), {"r": [0.1]}, years=3, **options)
    assert re.findall(r"(\w+) has no effect on sweep", text) == list(options)
    text = said(netmut.tipping, scenario(), "r", [0, -0.1], years=3, keep="summaries")
    assert re.findall(r"(\w+) has no effect on tipping", text) == ["years", "keep"]


@pytest.mark.parametrize("replicates", [1, 2])
def test_an_experiment_on_one_random_draw_gives_its_seed(replicates):
    source = scenario()
    source["plants"]["initial"] = redrawn(20, 30)
    result = netmut.sweep(source, {"r": [0.1]}, seed=37, replicates=replicates)
    assert ("one random draw (seed 37)" in result.finding()) == (replicates == 1)


def test_replicates_are_numbered_from_the_first_and_only_random_runs_get_a_seed():
    result = netmut.simulate(uncertain_meadow(first_replicate=7, replicates=3, seed=0))
    assert list(result.outcomes().index) == [7, 8, 9] and result.seed == 0
    assert netmut.simulate(scenario()).seed is None


def test_a_checkpoint_keeps_the_drawn_seed_and_survives_damage(tmp_path):
    source = uncertain_meadow(seed=None, replicates=3)
    with notes() as found:
        first = netmut.simulate(source, checkpoint=tmp_path)
    assert not found
    assert "from 1 finished piece " in said(netmut.simulate, source, checkpoint=tmp_path)
    (piece,) = tmp_path.rglob("*.npz")
    piece.write_bytes(piece.read_bytes()[:100])
    again = netmut.simulate(source, checkpoint=tmp_path)
    assert again.seed == first.seed
    assert_array_equal(again.populations, first.populations)
    assert "afresh" in said(netmut.simulate, source, checkpoint=tmp_path, years=5)


def test_pieces_of_a_lost_seed_are_not_used(tmp_path):
    source = uncertain_meadow(seed=None, replicates=3)
    netmut.simulate(source, checkpoint=tmp_path)
    (seed,) = tmp_path.rglob("seed.txt")
    seed.unlink()
    again = netmut.simulate(source, checkpoint=tmp_path)
    assert_array_equal(again.populations, netmut.simulate(source, seed=again.seed).populations)
