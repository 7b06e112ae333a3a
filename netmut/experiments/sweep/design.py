"""The parameter values of a sweep: a grid, a Latin hypercube, or Sobol's design."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from netmut.community.distributions import from_unit
from netmut.community.varying import checked_values
from netmut.errors import NetmutError, import_extra

MAX_POINTS = 10_000_000
Design = dict[str, list[Any]]


def checked_design(parameters: Mapping[str, Any], samples: int | None, sobol: bool) -> Design:
    """Each parameter's values, or its [low, high, log] if it is sampled."""
    if not parameters:
        raise NetmutError(
            "there is nothing to sweep", "Give at least one parameter and its values."
        )
    if samples is None:
        if sobol:
            raise NetmutError("Sobol indices need a sampled sweep", "Give samples, such as 256.")
        design = {
            name: checked_values(name, values).tolist() for name, values in parameters.items()
        }
        count = math.prod(map(len, design.values()))
    else:
        if sobol and samples & (samples - 1):
            raise NetmutError(
                f"{samples!r} is not allowed",
                "Give 2 or more; for Sobol indices, a power of 2.",
                "samples",
            )
        design = {name: _checked_range(name, bounds) for name, bounds in parameters.items()}
        count = samples * (len(design) + 2 if sobol else 1)
    if count > MAX_POINTS:
        raise NetmutError(
            f"{count:,} points are over the limit of {MAX_POINTS:,}", "Use fewer values."
        )
    return design


def _checked_range(name: str, bounds: Any) -> list[Any]:
    is_log = np.ndim(bounds) == 1 and len(bounds) == 3 and bounds[2] == "log"
    limits = checked_values(name, bounds[:2] if is_log else bounds, least=2)
    if len(limits) != 2 or (is_log and limits.min() <= 0):
        raise NetmutError(
            "a sampled parameter needs a range",
            'Give (low, high), or (low, high, "log") above 0.',
            name,
        )
    return [*sorted(limits.tolist()), bool(is_log)]


def design_points(design: Design, samples: int | None, sobol: bool, seed: int | None) -> np.ndarray:
    """(point, parameter). On a grid, the last parameter changes fastest."""
    if samples is None:
        return np.array(list(itertools.product(*design.values())))
    if sobol:
        sampler = import_extra("SALib.sample.sobol", "sobol", "Computing Sobol indices")
        unit = sampler.sample(_problem(len(design)), samples, calc_second_order=False, seed=seed)
    else:
        from scipy.stats import qmc

        unit = qmc.LatinHypercube(len(design), rng=seed).random(samples)
    return np.column_stack(
        [from_unit(column, *bounds) for column, bounds in zip(unit.T, design.values(), strict=True)]
    )


SOBOL_INDICES = {
    "first_order": "S1",
    "first_order_margin": "S1_conf",
    "total_order": "ST",
    "total_order_margin": "ST_conf",
}


def sobol_indices(outputs: np.ndarray, parameters: int) -> dict[str, np.ndarray]:
    """Each index by parameter, with 95% margins. NaN if the output is constant or has gaps."""
    if not np.ptp(outputs) > 1e-6 * np.abs(outputs).max():
        return dict.fromkeys(SOBOL_INDICES, np.full(parameters, np.nan))
    analysis = import_extra("SALib.analyze.sobol", "sobol", "Computing Sobol indices")
    indices = analysis.analyze(_problem(parameters), outputs, calc_second_order=False, seed=1)
    return {name: np.ravel(indices[key]) for name, key in SOBOL_INDICES.items()}


def _problem(parameters: int) -> dict[str, object]:
    return {
        "num_vars": parameters,
        "names": [f"x{k}" for k in range(parameters)],
        "bounds": [[0, 1]] * parameters,
    }
