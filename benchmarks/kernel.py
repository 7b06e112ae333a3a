"""Time scenarios of the bounded model beside NumPy vectorised over replicates.

python benchmarks/kernel.py SCENARIO... [--method M] [--years Y] [--peer] [--own-formula]
"""

import argparse
import math

import numpy as np
from timing import print_machine, resolved, seconds

# isort: split
import reference

import netmut

OWN = {
    "rate": "birth - death + M - abs(birth - death + M)*N/capacity",
    "births": "birth + M",
    "counts": True,
}


def numpy_seconds(data, run, most):
    """Per replicate, over the whole run, at whichever batch size suits NumPy best."""
    model = reference.Bounded(data)
    step = reference.binomial_step if run.method == "binomial" else reference.birth_death_step
    sizes = {
        min(run.replicates, math.ceil(cells / len(model.initial)))
        for cells in (2e3, 8e3, 3e4, most)
    }
    size = min(sizes, key=lambda n: seconds(lambda: reference.run(step, model, 40, n), 3) / n)
    return seconds(lambda: reference.run(step, model, round(365 * run.years), size)) / size


def changes_per_replicate(scenario):
    """Individuals gained or lost. The path is recorded monthly, so this is a slight undercount."""
    path = netmut.simulate(scenario, replicates=8, record_every=1 / 12).populations.values
    return np.abs(np.diff(path, axis=1)).sum() / 8


def benchmark(path, arguments):
    overrides = {key: value for key in ("method", "years") if (value := getattr(arguments, key))}
    written = netmut.load_scenario(path)
    scenario = written.model_copy(update={"run": written.run.model_copy(update=overrides)})
    run, data = scenario.run, resolved(scenario)
    species_days = 365 * run.years * len(data["plants"]["names"] + data["pollinators"]["names"])

    def ours(source=scenario, **options):
        return (
            seconds(lambda: netmut.simulate(source, progress=False, **options), arguments.repeats)
            / run.replicates
        )

    times = {"netmut, all cores": ours(), "netmut, 1 thread": ours(workers=1)}
    if arguments.own_formula:
        times["own formula, 1 thread"] = ours(
            scenario.model_copy(
                update={"model": netmut.load_scenario(data | {"model": OWN}).model}
            ),
            workers=1,
        )
    times["NumPy"] = numpy_seconds(data, run, 2e5)
    if arguments.peer:
        from peer import gillespy2_seconds

        times["GillesPy2, 1 thread"] = gillespy2_seconds(reference.Bounded(data), run)
    print(f"\n{scenario.name}: {run.method}, {run.years:g} years, {run.replicates} replicates")
    for name, time in times.items():
        ratio = time / times["netmut, all cores"]
        print(
            f"  {name:24}{1e3 * time:10.3f} ms/replicate{1e9 * time / species_days:8.2f}"
            f" ns/species-day{ratio:8.1f}×"
        )
    if run.method == "binomial":
        changes = changes_per_replicate(scenario)
        print(
            f"  {changes / species_days:.3f} events per species-day;"
            f" {1e9 * times['netmut, 1 thread'] / changes:.0f} ns per event on 1 thread"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--method", choices=["binomial", "birth-death"])
    parser.add_argument("--years", type=float)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--peer", action="store_true", help="also time GillesPy2's C++ solver")
    parser.add_argument("--own-formula", action="store_true", help="also time the model typed out")
    options = parser.parse_args()
    print_machine()
    for scenario_file in options.scenarios:
        benchmark(scenario_file, options)
