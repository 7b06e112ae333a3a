"""GillesPy2's C++ solver on the same rates: births N·max(rate, 0) and deaths N·max(−rate, 0)."""

import gillespy2
import numpy as np
from scipy import sparse
from timing import seconds


def gillespy2_seconds(model, run):
    """Per replicate, without the time it takes to compile."""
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
    finals = solver.run(number_of_trajectories=min(count, 20), seed=1)
    print(
        "  GillesPy2's mean final populations:",
        [round(np.mean([t[name][-1] for t in finals])) for name in names[:9]],
    )
    return seconds(lambda: solver.run(number_of_trajectories=count, seed=1), 2) / count
