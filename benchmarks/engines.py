"""Time the engines beside NumPy, SciPy and, where they are installed, GillesPy2 and libRoadRunner.

python benchmarks/engines.py [SCENARIO...] [--sweep SCENARIO] [--foraging NETWORK]

A scenario is of the bounded model, or of that with (N/capacity)**theta.
"""

import argparse
import math
from pathlib import Path

import numpy as np
import peer
from scipy.integrate import solve_ivp
from timing import ROOT, print_machine, resolved, seconds

# isort: split
import reference

import netmut
from netmut.networks.reading import read_web
from netmut.scenario.starters import network_starter

SAMPLED = slice(8, None, 32)  # of the points, for the loops that would take minutes


def row(work, ours, theirs, against, errors=""):
    print(
        f"| {work} | {ours:.3g} | {against} | {theirs:.3g} | {theirs / ours:.1f}× | {errors} |",
        flush=True,
    )


def numpy_seconds(model, run):
    """For all replicates, at whichever batch size suits NumPy best."""
    step = reference.binomial_step if run.method == "binomial" else reference.birth_death_step
    sizes = {
        min(run.replicates, math.ceil(cells / len(model.initial))) for cells in (2e3, 8e3, 3e4)
    }
    size = min(sizes, key=lambda n: seconds(lambda: reference.run(step, model, 40, n), 3) / n)
    return (
        seconds(lambda: reference.run(step, model, round(365 * run.years), size))
        * run.replicates
        / size
    )


def daily(path):
    scenario = netmut.load_scenario(path)
    model, run = reference.Bounded(resolved(scenario)), scenario.run
    ours = seconds(lambda: netmut.simulate(scenario, progress=False), 3)
    row(Path(path).stem, ours, numpy_seconds(model, run), "NumPy")
    if len(model.initial) < 20 and run.method == "binomial" and peer.has("gillespy2"):
        row(Path(path).stem, ours, peer.gillespy2_seconds(model, run) * run.replicates, "GillesPy2")


def timed(solve, points):
    """The ends at the sampled points, and the time that all of them would take."""
    ends = []
    time = seconds(lambda: ends.extend(map(solve, points[SAMPLED])))
    return np.array(ends), time * len(points) / len(ends)


def error(ends, exact, floor):
    """The median over the points of the worst relative error, among species above a floor."""
    with np.errstate(all="ignore"):
        return np.median(np.where(exact > floor, np.abs(ends / exact - 1), 0).max(axis=1))


def sweep(path, highest, years):
    scenario, deaths = netmut.load_scenario(path), np.linspace(0.1, highest, 1024)
    model, work = reference.Bounded(resolved(scenario)), f"sweep to {highest}, {years} years"

    def looped(method, tolerance):
        def solve(death):
            model.death = death
            return solve_ivp(
                model.derivative, (0, years), model.initial, method, rtol=tolerance, atol=tolerance
            ).y[:, -1]

        return timed(solve, deaths)

    def ours(**options):
        found = netmut.sweep(
            scenario, {"death": deaths}, method="ode", years=years, progress=False, **options
        )
        return found.dataset["mean"].values[SAMPLED]

    # The peers have no extinction threshold, so the error is measured without one. The time is not.
    exact, time = looped("DOP853", 1e-13)[0], seconds(ours, 3)
    own = error(ours(extinction_threshold=0), exact, 1)
    peers = {"RK45": looped("RK45", 1e-9)}
    loose = error(ours(extinction_threshold=0, tolerance=1e-7), exact, 1)
    errors = f"{loose:.0e}, {error(peers['RK45'][0], exact, 1):.0e}"
    row(
        f"{work}, tolerance 1e-7",
        seconds(lambda: ours(tolerance=1e-7), 3),
        peers["RK45"][1],
        "RK45",
        errors,
    )
    if peer.has("roadrunner"):
        peers["libRoadRunner"] = timed(peer.roadrunner_solver(scenario, years), deaths)
    for name, (ends, theirs) in peers.items():
        row(work, time, theirs, name, f"{own:.0e}, {error(ends, exact, 1):.0e}")


def foraging(network, draws=256, years=10_000):
    """LSODA runs at 1e-6, and netmut at the loosest tolerance that is as accurate."""
    web = read_web(network)
    scenario = network_starter(web, web.graph(), "web", "valdovinos")
    for law in (*scenario["plants"].values(), *scenario["pollinators"].values()):
        if isinstance(law, dict):
            law["redraw"] = True
    run = {
        "years": years,
        "record_every": years,
        "seed": 1,
        "extinction_threshold": 0,
        "progress": False,
    }
    drawn = netmut.simulate(scenario, replicates=draws, **run).dataset

    def looped(tolerance):
        def solve(k):
            slope, start = reference.valdovinos(web.weights.nonzero(), drawn.isel(replicate=k))
            ends = solve_ivp(
                slope, (0, years), start, "LSODA", rtol=tolerance, atol=1e-3 * tolerance
            )
            return ends.y[: drawn.sizes["species"], -1]

        return timed(solve, np.arange(draws))

    def ours():
        found = netmut.simulate(scenario, replicates=draws, tolerance=tolerance, **run)
        return found.populations.values[SAMPLED, -1]

    exact, (ends, theirs) = looped(1e-11)[0], looped(1e-6)
    for tolerance in (1e-5, 1e-6, 1e-7, 1e-8, 1e-9):  # noqa: B007
        if (own := error(ours(), exact, 1e-3)) <= error(ends, exact, 1e-3):
            break
    row(
        "valdovinos, 256 draws",
        seconds(ours, 2),
        theirs,
        "LSODA",
        f"{own:.0e}, {error(ends, exact, 1e-3):.0e}",
    )


if __name__ == "__main__":
    synthetic = str(ROOT / "scenarios/synthetic-field.json")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=[synthetic])
    parser.add_argument("--sweep", default=synthetic)
    parser.add_argument(
        "--foraging", default=netmut.generate_network("nested", 17, 61, connectance=0.14)
    )
    options = parser.parse_args()
    print_machine()
    print(
        "| work | netmut, s | against | s | ratio | errors: netmut, the other |\n"
        + "|---" * 6
        + "|"
    )
    for scenario_file in options.scenarios:
        daily(scenario_file)
    sweep(options.sweep, 0.2, 50)
    sweep(options.sweep, 0.5, 200)
    foraging(options.foraging)
