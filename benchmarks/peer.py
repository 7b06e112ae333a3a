"""Other simulators, on the same equations."""

import importlib.util
import tempfile

import numpy as np
from scipy import sparse
from timing import seconds

import netmut


def has(module):
    return importlib.util.find_spec(module) is not None


def roadrunner_solver(scenario, years):
    """A function from a death rate to the last populations. Compiling is not in its time."""
    import roadrunner

    with tempfile.TemporaryDirectory() as folder:
        run = scenario.run.model_copy(update={"extinction_threshold": 0})
        path = netmut.export(scenario.model_copy(update={"run": run}), f"{folder}/model.xml")
        runner = roadrunner.RoadRunner(str(path))
    runner.integrator.stiff = False
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-9
    deaths = [
        k
        for k, name in enumerate(runner.model.getGlobalParameterIds())
        if name.startswith("death_")
    ]

    def solve(death):
        runner.reset()
        runner.model.setGlobalParameterValues(
            np.array(deaths, dtype=np.int32), np.full(len(deaths), death)
        )
        runner.integrator.maximum_num_steps = 10**6
        runner.simulate(0, years, 2)
        return runner.model.getFloatingSpeciesAmounts()

    return solve


def gillespy2_seconds(model, run):
    """Per replicate, without the time it takes to compile. It draws each birth and death."""
    import gillespy2

    system, b = gillespy2.Model(name="bounded"), sparse.csr_array(model.b)
    names = [f"n{k}" for k in range(len(model.initial))]
    system.add_species(
        [
            gillespy2.Species(name=name, initial_value=int(n), mode="discrete")
            for name, n in zip(names, model.initial, strict=True)
        ]
    )
    for k, name in enumerate(names):
        row = b[[k]]
        gains = "".join(
            f" + {float(value)!r}*{names[j]}"
            for j, value in zip(row.indices, row.data, strict=True)
        )
        r_eff = f"({float(model.birth[k] - model.death[k])!r}{gains})"
        rate = f"({r_eff} - abs({r_eff})*{name}/{float(model.capacity[k])!r})"
        for label, sign, before, after in (
            ("birth", "+", {}, {name: 1}),
            ("death", "-", {name: 1}, {}),
        ):
            propensity = f"{name}*0.5*(abs({rate}) {sign} {rate})"
            system.add_reaction(
                gillespy2.Reaction(
                    name=f"{label}_{name}",
                    reactants=before,
                    products=after,
                    propensity_function=propensity,
                )
            )
    system.timespan(np.linspace(0, run.years, max(1, round(run.years / run.record_every)) + 1))
    solver, count = (
        gillespy2.SSACSolver(model=system),
        min(run.replicates, max(1, 9000 // len(names))),
    )
    return seconds(lambda: solver.run(number_of_trajectories=count, seed=1), 2) / count
