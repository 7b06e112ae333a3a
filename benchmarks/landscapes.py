"""Time landscapes: beside NumPy, and as the number of patches grows.

python benchmarks/landscapes.py [SCENARIO]

The scenario is of the bounded model, and has no patches. Its pollinators are made to move.
"""

import argparse
import copy

import numpy as np
from timing import ROOT, print_machine, resolved, seconds

# isort: split
import plain_landscape
import reference

import netmut

PRIOR = {"distribution": "loguniform", "low": 0.2, "high": 3, "redraw": True}
KERNEL = {"rate": 0.5, "distance": 1, "mortality": 0.2}


def in_patches(plain, patches, dispersal):
    scenario = copy.deepcopy(plain) | {"patches": patches}
    scenario["pollinators"]["dispersal"] = dispersal
    return scenario


def netmut_seconds(scenario, workers=1, **run):
    """For one replicate and year."""
    run = scenario["run"] | run
    options = {key: run[key] for key in ("method", "years", "replicates")}
    time = seconds(lambda: netmut.simulate(scenario, workers=workers, progress=False, **options), 2)
    return time / run["years"] / (1 if run["method"] == "ode" else run["replicates"])


def numpy_seconds(plain, patches, dispersal):
    """The same, at whichever batch size suits NumPy best."""
    model, random = reference.Bounded(plain), np.random.default_rng(0)
    movers = slice(len(plain["plants"]["names"]), None)
    q, arriving = plain_landscape.moves(patches, **dispersal)

    def days(replicates, count):
        counts = np.tile(model.initial.astype(np.int64), (replicates, len(patches), 1))
        for _ in range(count):
            counts = plain_landscape.birth_death_step(model, counts, random, movers, q, arriving)

    size = min((2, 4, 8), key=lambda n: seconds(lambda: days(n, 20), 3) / n)
    years = plain["run"]["years"]
    return seconds(lambda: days(size, round(365 * years))) / size / years


def scaled(plain, factor):
    """With `factor` times the individuals, at the same rates."""
    scenario = copy.deepcopy(plain)
    for guild in (scenario["plants"], scenario["pollinators"]):
        guild |= {key: (factor * np.array(guild[key])).tolist() for key in ("initial", "capacity")}
        if isinstance(guild["b"], list):
            guild["b"] = (np.array(guild["b"]) / factor).tolist()
        else:
            guild["b"] = {"links": [[i, j, b / factor] for i, j, b in guild["b"]["links"]]}
    return scenario


def against_numpy(plain):
    patches = plain_landscape.grid(12)
    print("| 12 patches | netmut, ms | NumPy, ms | ratio |\n|---|---|---|---|")
    for work, scenario, dispersal in (
        ("pollinators move", plain, KERNEL),
        ("each draws its own distance", plain, KERNEL | {"distance": PRIOR}),
        ("four times the moves, all safe", plain, KERNEL | {"rate": 2, "mortality": 0}),
        ("100 times the individuals", scaled(plain, 100), KERNEL),
    ):
        ours = netmut_seconds(in_patches(scenario, patches, dispersal), replicates=64)
        theirs = numpy_seconds(scenario, patches, dispersal | {"distance": 1})
        print(
            f"| {work} | {1e3 * ours:.3g} | {1e3 * theirs:.3g} | {theirs / ours:.0f}× |", flush=True
        )
    still = netmut_seconds(in_patches(plain, patches, None), replicates=32)
    both = netmut_seconds(in_patches(plain, patches, KERNEL), workers=2, replicates=128)
    print(f"\nThe first without movers: {1e3 * still:.2g} ms; on two cores: {1e3 * both:.2g} ms")


def by_patch_count(plain):
    print("\n| patches in a row | birth-death, ms a patch | ODE, ms a patch |\n|---|---|---|")
    for count in (12, 48, 192, 768):
        patches = plain_landscape.grid(count, columns=count)
        scenario = in_patches(plain, patches, {"rate": 2, "distance": 0.3})
        daily = netmut_seconds(scenario, replicates=16, years=5)
        ode = netmut_seconds(scenario, method="ode")
        print(f"| {count} | {1e3 * daily / count:.2g} | {1e3 * ode / count:.2g} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default=str(ROOT / "scenarios/synthetic-field.json"))
    loaded = netmut.load_scenario(parser.parse_args().scenario)
    print_machine()
    written = resolved(loaded)
    written["run"] = loaded.run.model_dump(exclude_defaults=True) | {"method": "birth-death"}
    against_numpy(written)
    by_patch_count(written)
