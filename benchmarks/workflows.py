"""Time what is built on the kernel: start-up, scaling, memory, analysis and experiments.

python benchmarks/workflows.py [PART...] [--field SCENARIO] [--large SCENARIO]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from timing import ROOT, peak_megabytes, print_machine, resolved, seconds

# isort: split
import reference

import netmut


def start(_):
    with tempfile.TemporaryDirectory() as folder:

        def command(*words):
            environment = {**os.environ, "NETMUT_CACHE_DIR": f"{folder}/cache"}
            subprocess.run(
                [sys.executable, "-m", "netmut", *words],
                cwd=folder,
                env=environment,
                check=True,
                capture_output=True,
            )

        command("init")
        print(f"netmut --help: {seconds(lambda: command('--help'), 5):.2f} s")
        print(
            f"the README's run, cold: {seconds(lambda: command('simulate', 'scenario.json')):.1f} s"
        )
        print(
            "the README's run, warm:"
            f" {seconds(lambda: command('simulate', 'scenario.json'), 3):.1f} s"
        )


def scaling(_):
    def cost(plants, connectance, replicates):
        guild = {
            "initial": 1000,
            "capacity": 2000,
            "birth": 0.05,
            "death": 0.15,
            "b": {"strength": 2e-4, "tradeoff": 1},
        }
        network = netmut.generate_network("random", plants, 2 * plants, connectance=connectance)
        run = {
            "method": "binomial",
            "years": 5,
            "record_every": 5,
            "replicates": replicates,
            "seed": 1,
        }
        scenario = netmut.load_scenario(
            {"plants": guild, "pollinators": guild, "run": run}, network=network
        )
        return seconds(lambda: netmut.simulate(scenario, workers=1, progress=False), 3)

    base = cost(100, 0.05, 128)
    print(f"300 species, 1,000 links, 128 replicates: {base:.2f} s")
    print(f"ten times the links: {cost(100, 0.5, 128) / base:.1f}×")
    print(f"ten times the links and species: {cost(1000, 0.005, 128) / base:.1f}×")
    print(f"ten times the replicates: {cost(100, 0.05, 1280) / base:.1f}×")


def memory(options):
    print(f"large: {peak_megabytes(f'netmut.simulate({options.large!r})'):.0f} MB")
    for keep in ("summaries", "disk"):
        for replicates in (10_000, 100_000):
            with tempfile.TemporaryDirectory() as folder:
                stored = folder if keep == "disk" else None
                settings = {
                    "years": 2,
                    "record_every": 0.2,
                    "replicates": replicates,
                    "keep": keep,
                    "checkpoint": stored,
                }
                peak = peak_megabytes(f"netmut.simulate({options.field!r}, **{settings!r})")
            print(f"field, 11 records, {replicates:,} replicates, keep={keep}: {peak:.0f} MB")


def reading(_):
    with tempfile.TemporaryDirectory() as folder:
        times, path = [], Path(folder) / "web.csv"
        for plants, pollinators in ((456, 1044), (1442, 3301)):
            cells = (np.random.default_rng(1).random((plants, pollinators)) < 0.032).astype(int)
            pd.DataFrame(cells).add_prefix("Bee ").add_prefix("Herb ", axis=0).to_csv(path)
            times.append(seconds(lambda: netmut.read_network(path), 3))
        print(
            f"a 456 × 1,044 matrix: {times[0]:.2f} s; ten times the cells:"
            f" {times[1] / times[0]:.1f}×"
        )


def analysis(options):
    axis, scenario = np.geomspace(0.01, 100, 55), netmut.example("theta-logistic")
    netmut.analyze(netmut.example("meadow"))
    grid = {"theta": axis, "b": axis}
    time = seconds(lambda: netmut.parameter_map(scenario, grid, progress=False))
    print(f"Moore's 55 × 55 map: {time:.1f} s")
    command = [sys.executable, "-m", "netmut", "analyze", options.large]
    print(
        "netmut analyze on large:"
        f" {seconds(lambda: subprocess.run(command, check=True, capture_output=True)):.1f} s"
    )


def sweep(options):
    """Each solve_ivp method gets the loosest tolerance at which it is as accurate as netmut."""
    scenario, deaths = netmut.load_scenario(options.field), np.linspace(0.1, 0.2, 200)
    model = reference.Bounded(resolved(scenario))

    def loop(method, tolerance):
        finals = []
        for model.death in deaths:
            solution = solve_ivp(
                model.derivative,
                (0, scenario.run.years),
                model.initial,
                method,
                rtol=tolerance,
                atol=tolerance,
            )
            finals.append(solution.y[:, -1])
        return np.array(finals)

    def ours():
        return (
            netmut.sweep(scenario, {"death": deaths}, method="ode", progress=False)
            .dataset["mean"]
            .values
        )

    exact = loop("DOP853", 1e-13)
    error, time = np.median(np.abs(ours() / exact - 1).max(axis=1)), seconds(ours, 3)
    print(f"netmut.sweep: {1e3 * time / len(deaths):.2f} ms a point, median error {error:.1e}")
    for method in ("RK45", "DOP853", "LSODA"):
        for tolerance in 10 ** np.arange(-8, -13.5, -0.5):
            if (
                reached := np.median(np.abs(loop(method, tolerance) / exact - 1).max(axis=1))
            ) <= 1.5 * error:
                break
        theirs = seconds(lambda method=method, tolerance=tolerance: loop(method, tolerance), 2)
        print(
            f"solve_ivp, {method}: {1e3 * theirs / len(deaths):.1f} ms a point, error"
            f" {reached:.1e}: {theirs / time:.1f}×"
        )


def knockouts(options):
    print(
        "all knockouts of large:"
        f" {seconds(lambda: netmut.knockout(options.large, orders=0, progress=False)):.0f} s"
    )
    print(
        "with robustness curves:"
        f" {seconds(lambda: netmut.knockout(options.large, progress=False)):.0f} s"
    )


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (start, scaling, memory, reading, analysis, sweep, knockouts)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    for size in ("field", "large"):
        parser.add_argument(f"--{size}", default=str(ROOT / "scenarios/synthetic-field.json"))
    arguments = parser.parse_args()
    print_machine()
    for name in arguments.parts or parts:
        parts[name](arguments)
