"""Time what is built on the kernel: start-up, scaling, memory, analysis and experiments.

python benchmarks/workflows.py [PART...] [--field SCENARIO] [--large SCENARIO]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import ROOT, peak_megabytes, print_machine, seconds

# isort: split
from helpers import chromium

import netmut
from netmut.community.build.building import web_of
from netmut.networks.options import ReadOptions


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


def whatif(options):
    """The whole command, on each scenario's network, with the priors and the defaults."""
    for name in ("field", "large"):
        with tempfile.TemporaryDirectory() as folder:
            web = web_of(getattr(options, name), ReadOptions())
            pd.DataFrame(web.links(), columns=["plant", "pollinator", "visits"]).to_csv(
                Path(folder, "visits.csv"), index=False
            )
            others = ["--hives 0.5 --method birth-death", "--hives 0:2:6", "--sow best:3"]
            for action in ["--hives 0.5", *(others if name == "field" else [])]:
                words = [sys.executable, "-m", "netmut", "whatif", "visits.csv", *action.split()]
                command = partial(
                    subprocess.run, words, cwd=folder, check=True, capture_output=True
                )
                time = seconds(command, 3 if name == "field" else 1)
                print(f"whatif {action} on {name}: {time:.1f} s")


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


def assessment(options):
    for name in ("field", "large"):
        code, peak = f"netmut.assess({getattr(options, name)!r}, seed=1, progress=False)", []
        time = seconds(lambda code=code, peak=peak: peak.append(peak_megabytes(code)))
        print(f"assess on {name}: {time:.0f} s, {peak[0]:.0f} MB")


def explorer(options):
    """From a slider's move to the new figure in headless Chromium, as medians of five moves."""
    command = [sys.executable, "-m", "netmut", "explore", options.field, "--no-browser"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        chromium() as browser,
    ):
        try:
            page, times = browser.new_page(), []
            page.goto(server.stdout.readline().split()[2])
            page.wait_for_selector("#risk img", timeout=120_000)

            def arrival(panel):
                page.wait_for_function(
                    f"document.querySelector('#{panel} img:not(.old)')", polling=10
                )

            for share in (5, 10, 15, 20, 25):
                page.evaluate("document.querySelectorAll('img').forEach(i => i.className = 'old')")
                page.evaluate(f"$('#pesticide').data('ionRangeSlider').update({{from: {share}}})")
                times.append(
                    np.cumsum([seconds(partial(arrival, p)) for p in ("trajectories", "risk")])
                )
        finally:
            server.kill()
    print(
        "explorer: a figure after {:.2f} s, and the ensemble after {:.2f} s".format(
            *np.median(times, axis=0)
        )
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
        for part in (
            start,
            scaling,
            memory,
            reading,
            analysis,
            knockouts,
            assessment,
            whatif,
            explorer,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    for size in ("field", "large"):
        parser.add_argument(f"--{size}", default=str(ROOT / "scenarios/synthetic-field.json"))
    arguments = parser.parse_args()
    print_machine()
    for name in arguments.parts or parts:
        parts[name](arguments)
