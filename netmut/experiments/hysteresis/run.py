"""Push a driver until the community collapses, then ease it until the community recovers."""

from typing import Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from netmut.community.varying import checked_values
from netmut.engines.ode.convergence import COURSES
from netmut.errors import NetmutError
from netmut.experiments.hysteresis.branches import DIRECTIONS, THRESHOLDS, Driver, hysteresis_loop
from netmut.experiments.hysteresis.result import Tipping
from netmut.results import sentences
from netmut.results.accumulators import Arrays
from netmut.results.fates import verdict
from netmut.results.fates.verdict import Fate
from netmut.results.storage.layout import species_coordinates, variable
from netmut.running.job import Job
from netmut.running.options import RunOptions, check_options
from netmut.scenario.loading import ScenarioLike


def tipping(
    scenario: "ScenarioLike",
    parameter: str,
    values: "ArrayLike",
    *,
    reseed: float = 0.01,
    **options: Unpack[RunOptions],
) -> Tipping:
    """Find where a community collapses as a parameter is pushed, and where it recovers.

    The ODE settles at each value, from its state at the one before, without events and noise.

    Parameters
    ----------
    scenario
        A Scenario, a JSON or YAML file, or a dict.
    parameter, values
        A name as in `sweep`, and its values from benign to harsh.
    reseed
        On the way back, lost species return at this share of their first abundance, or at twice
        the extinction threshold if that is more.
    **options
        As for `simulate`, but the method is always the ODE.

    Returns
    -------
    Tipping
        The values of `collapse` and `recovery`, and the populations in both directions.

    Examples
    --------
    >>> tipped = netmut.tipping(netmut.example("saddle"), "death", [0.5, 4])
    >>> round(tipped.collapse, 2)  # births are at most 0.1 + 0.03 × 100
    3.1
    """
    check_options(tipping, options)
    values = checked_values(parameter, values, least=2)
    if abs(np.sign(np.diff(values)).sum()) != len(values) - 1:
        raise NetmutError("the values go up and down", "List them from benign to harsh.", parameter)
    if not 0 < reseed <= 1:
        raise NetmutError(f"{reseed} is not allowed", "Give a share above 0, up to 1.", "reseed")
    if options.get("method") not in (None, "ode"):
        raise NetmutError(
            "tipping points are found on the ODE", "For risk along a driver, use sweep.", "method"
        )
    settings = {"parameter": parameter, "values": values.tolist(), "reseed": reseed}
    options["method"] = "ode"
    job = Job(scenario, "tipping", options, settings, settles=True, vary={parameter: values})
    replicates = job.replicates
    driver = Driver(job.scenario, job.community, parameter, values, reseed)
    loops = list(job.map(hysteresis_loop, driver, replicates))
    stacked = {name: np.array([loop[name] for loop in loops]) for name in loops[0]}
    stacked |= dict(zip(THRESHOLDS, stacked["thresholds"].T, strict=True))
    viable = stacked["collapse"] != values[0]
    if not viable.any():
        hint = "Start from a more benign value."
        at_first = stacked["fate"][:, DIRECTIONS.index("pushing"), 0]
        if (at_first == Fate.INFLOW).any():
            hint += " Species that only inflow keeps alive count as lost."
        raise NetmutError(
            f"the community has already collapsed at {parameter} = {values[0]:g}",
            sentences.join_sentences(hint, job.one_draw_note),
            file=job.file,
        )
    coordinates = {
        "direction": list(DIRECTIONS),
        "driver": values,
        "replicate": list(replicates),
        "threshold": list(THRESHOLDS),
        "fate_name": list(verdict.FATE_LABELS),
        "course_name": list(COURSES),
        **species_coordinates(job.community),
    }
    variables = _variables({name: draws[viable] for name, draws in stacked.items()}, values)
    meaning = "in each draw; one that collapses at the first value is in no other variable"
    variables["thresholds"] = variable(("replicate", "threshold"), stacked["thresholds"], meaning)
    return Tipping(xr.Dataset(variables, coordinates, job.attributes()))


def _variables(draws: Arrays, values: np.ndarray) -> dict[str, xr.Variable]:
    stress, dims = np.sign(values[-1] - values[0]), ("direction", "driver", "species")

    def median(by_draw: np.ndarray, sign: float) -> np.ndarray:
        """A threshold that is never met lies beyond all the others."""
        middle = np.quantile(np.nan_to_num(sign * by_draw, nan=np.inf), 0.5, axis=0, method="lower")
        return np.where(np.isinf(middle), np.nan, sign * middle)

    survivors = verdict.is_self_sustaining(draws["fate"]).sum(axis=-1)
    modal_fates = verdict.modal_fate(draws["fate"])
    survivors = survivors.mean(axis=0) if len(survivors) > 1 else survivors[0]
    by_step = ("direction", "driver")
    variables = {
        "populations": variable(dims, draws["populations"].mean(axis=0), "long-run abundance"),
        "survivors": variable(by_step, survivors, "species left"),
        "fate": variable(dims, modal_fates.astype(np.int8), "a position in fate_name"),
        "course": variable(by_step, draws["course"].max(axis=0), "a position in course_name"),
    }
    for name, sign in (("lost_at", stress), ("back_at", -stress)):
        variables[name] = variable(
            "species", median(draws[name], sign), "the driver's value, or NaN"
        )
    for name, sign in zip(THRESHOLDS, (stress, stress, -stress, -stress), strict=True):
        variables[name] = variable((), median(draws[name], sign), "a value of the driver, or NaN")
    return variables
