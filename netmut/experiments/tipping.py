"""Push a driver until the community collapses, then ease it until the community recovers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from netmut.community.community import Community
from netmut.community.varying import checked_values, varied
from netmut.display import percent
from netmut.engines.heartbeat import heartbeat
from netmut.engines.rates import receives_arrivals
from netmut.engines.settling import SETTLED, UNSETTLED, settle
from netmut.errors import NetmutError, located
from netmut.results.base import Stored
from netmut.results.layout import species_coordinates, variable
from netmut.results.tally import Arrays
from netmut.running.job import Job
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Tipping(Stored):
    _caption = "Long-run state as the driver is pushed, and then eased again."

    @property
    def collapse(self) -> float | None:
        """The driver's value at which no linked pair is left, or None if that never happens."""
        return self._threshold("collapse")

    @property
    def recovery(self) -> float | None:
        """The value at which reintroduced species take hold again, or None if they never do."""
        return self._threshold("recovery")

    def _threshold(self, name: str) -> float | None:
        value = float(self.dataset[name])
        return None if math.isnan(value) else value

    def finding(self) -> str:
        name, values = self._settings["parameter"], self.dataset["driver"].values
        first = self._threshold("first_loss")
        if self.collapse is None:
            loss = (
                "loses no species" if first is None else f"loses its first species at {first:.5g}"
            )
            return (
                f"As {name} goes from {values[0]:g} to {values[-1]:g}, the community {loss} and"
                " does not collapse."
            )
        text = f"The community collapses at {name} = {self.collapse:.5g}"
        if first is not None and not math.isclose(first, self.collapse, rel_tol=1e-3):
            text += f", after losing its first species at {first:.5g}"
        if self.recovery is None:
            alone = int(self.dataset["survivors"].sel(direction="easing")[0])
            rest = f" Only species that need no partner are left ({alone:,})." if alone else ""
            return (
                f"{text}. There is no recovery, even back at {values[0]:g} with lost species"
                f" reintroduced at {percent(self._settings['reseed'])} of their abundance (see"
                f" reseed).{rest}"
            )
        if abs(self.recovery - self.collapse) < 1e-3 * np.ptp(values):
            return f"{text}. It recovers at the same value, so there is no hysteresis."
        return (
            f"{text}. It recovers only at {self.recovery:.5g}: a hysteresis of"
            f" {abs(self.collapse - self.recovery):.3g}."
        )

    def summary(self) -> pd.DataFrame:
        """A row for each direction and value of the driver."""
        data = self.dataset[["survivors"]].assign(total=self.dataset["populations"].sum("species"))
        return data.to_dataframe(["direction", "driver"]).reset_index()

    def plot(self) -> "Figure":
        from netmut.experiments.plots import plot_hysteresis

        return plot_hysteresis(
            self.summary(), self._settings["parameter"], self.collapse, self.recovery
        )

    def _tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        return super()._tables() | {
            "populations": lambda: self.dataset["populations"].to_dataframe().reset_index()
        }

    def _method(self) -> str:
        return (
            f"We moved {self._settings['parameter']} in {self.dataset.sizes['driver']} steps,"
            " letting the community settle at each from its previous state. On the way back, lost"
            f" species were reintroduced at {self._settings['reseed']:g} of their original"
            " abundance. Thresholds were refined by bisection; collapse means that no linked pair"
            " is left."
        )


def tipping(
    scenario: ScenarioLike, parameter: str, values: Any, *, reseed: float = 0.01, **options: Any
) -> Tipping:
    """Move `parameter` through `values`, from benign to harsh and back, settling the ODE at each.

    On the way back, each lost species returns at `reseed` times its abundance at the first value.
    """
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
    job = Job(scenario, "tipping", {**options, "method": "ode"}, settings, events=False)
    with located(file=job.scenario._file):
        varied(job.scenario, job.community, {parameter: values[-1]})
    # Each step starts from the last, so this is one task.
    (found,) = job.map(
        _there_and_back, _Driver(job.scenario, job.community, parameter, reseed), [values]
    )
    variables = {
        "populations": variable(
            ("direction", "driver", "species"), found["populations"], "long-run abundance"
        ),
        "survivors": variable(("direction", "driver"), found["survivors"], "species left"),
        **{
            name: variable((), found[name], "a value of the driver, or NaN")
            for name in ("first_loss", "collapse", "recovery")
        },
    }
    coordinates = {
        "direction": ["pushing", "easing"],
        "driver": values,
        **species_coordinates(job.community),
    }
    return Tipping(xr.Dataset(variables, coordinates, job.attributes()))


@dataclass(frozen=True)
class _Driver:
    scenario: Scenario
    community: Community
    parameter: str
    reseed: float

    def settled(self, value: float, start: np.ndarray | None) -> np.ndarray:
        end = settle(
            varied(self.scenario, self.community, {self.parameter: value}), self.scenario.run, start
        )
        if end.outcome not in (SETTLED, UNSETTLED):
            raise NetmutError(
                f"at {self.parameter} = {value:g} the run ends in {end.outcome}",
                "Choose a range in which it settles.",
            )
        return end.populations


def _there_and_back(driver: _Driver, values: np.ndarray) -> Arrays:
    community = driver.community
    first = driver.settled(values[0], None)
    if not community.last_pair(first):
        raise NetmutError(
            f"the community has already collapsed at {driver.parameter} = {values[0]:g}",
            "Start from a more benign value.",
        )
    floor = 2 * community.thresholds(driver.scenario.run.extinction_threshold)
    seeds = np.where(first > 0, np.maximum(driver.reseed * first, floor), 0.0)
    # Inflow keeps a species above zero for ever, so it counts as lost below the reseeding level.
    lost_below = np.where(receives_arrivals(community), seeds, 0.0)

    def eased(value: float, state: np.ndarray | None) -> np.ndarray:
        return driver.settled(value, seeds if state is None else np.maximum(state, seeds))

    def walk(
        step: Callable[[float, np.ndarray], np.ndarray],
        order: np.ndarray,
        state: np.ndarray,
        done: float,
    ) -> list[np.ndarray]:
        states = []
        for index, value in enumerate(order):
            heartbeat(done + 0.4 * index / len(order))
            states.append(state := step(value, state))
        return states

    def holds(state: np.ndarray) -> bool:
        return bool(community.last_pair(state > lost_below))

    pushing = walk(driver.settled, values, first, 0.0)
    easing = walk(eased, values[::-1], pushing[-1], 0.4)
    whole = np.sum(first > lost_below)
    collapse = _threshold(driver.settled, values, pushing, lambda state: not holds(state))
    populations = np.array([pushing, easing[::-1]])
    return {
        "populations": populations,
        "survivors": np.sum(populations > lost_below, axis=-1),
        "first_loss": _threshold(
            driver.settled, values, pushing, lambda state: np.sum(state > lost_below) < whole
        ),
        "collapse": collapse,
        "recovery": (
            collapse if np.isnan(collapse) else _threshold(eased, values[::-1], easing, holds)
        ),
    }


def _threshold(
    step: Callable[[float, np.ndarray], np.ndarray],
    values: np.ndarray,
    states: list[np.ndarray],
    reached: Callable[[np.ndarray], Any],
) -> np.ndarray:
    """Bisect between the first value that has `reached` and the one before it."""
    index = next((k for k, state in enumerate(states) if reached(state)), None)
    if not index:
        return np.array(math.nan if index is None else values[0])
    before, after, state = values[index - 1], values[index], states[index - 1]
    while abs(after - before) > 1e-5 * np.ptp(values):
        middle = (before + after) / 2
        if reached(trial := step(middle, state)):
            after = middle
        else:
            before, state = middle, trial
    return np.array((before + after) / 2)
