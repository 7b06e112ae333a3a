"""Choose the engine for a run, after checking that the community suits it."""

import numpy as np

from netmut.community.community import Community
from netmut.engines.batch import Batch
from netmut.engines.timeline import Timeline
from netmut.errors import NetmutError, some, warn
from netmut.models.library import catalogue
from netmut.scenario.events import Add, Change
from netmut.scenario.schema import MAX_INDIVIDUALS, Run

_FEW_INDIVIDUALS = 10


def run_batch(community: Community, run: Run, replicates: range) -> Batch:
    # Each engine's imports take a while, and a run needs only one.
    if run.counts_individuals:
        from netmut.engines.daily import run_daily

        return run_daily(community, run, replicates)
    from netmut.engines.ode import run_ode

    return run_ode(community, run, replicates)


def replicate_range(community: Community, run: Run) -> range:
    """The ODE gives the same answer each time, unless noise or random events are at work."""
    count = run.replicates if run.counts_individuals or community.is_random else 1
    return range(run.first_replicate, run.first_replicate + count)


def replicate_cost(community: Community, run: Run) -> float:
    """The rough work of one replicate, in species-steps of the daily kernel."""
    step = community.step_cost
    if run.counts_individuals:
        return step * run.years * run.steps_per_year
    return (step + 100) * 1e4 * (1 + bool(community.noise) * run.years / 10)


def check_run(community: Community, run: Run) -> None:
    """Refuse what the chosen method cannot do, and warn of what it does badly."""
    for guild, equation, span in community.sides():
        sizes = {"initial": community.initial, "inflow": community.parameters[1]}
        if equation.model == "bounded":
            sizes["capacity"] = community.values("capacity")
        for name, values in sizes.items():
            if values[span].max() > run.ceiling:
                raise NetmutError(
                    f"{values[span].max():g} is over the limit of {run.ceiling:g}",
                    "Lower it. For the ODE, you can raise run.ceiling instead.",
                    f"{guild}.{name}",
                )
        if run.method == "birth-death" and equation.births is None:
            able = [
                name
                for name, model in catalogue().items()
                if model.plants.births and model.pollinators.births
            ]
            raise NetmutError(
                f"birth-death needs births apart from deaths, and the model of the {guild} has only"
                " a net rate",
                'Use "binomial", add "births" to your own formula, or choose from:'
                f" {some(able, 20)}.",
                "run.method",
            )
    if community.noise and run.years > 1e6:
        raise NetmutError("yearly noise is limited to 1,000,000 years", "Lower it.", "run.years")
    if community.events:
        Timeline(community, run, range(1))
    for index, event in enumerate(community.events):
        if (event.start if isinstance(event, Change) else event.at) > run.years:
            warn(f"events[{index}] comes after the last year, {run.years:g}, and does not happen.")
    if run.counts_individuals:
        _check_counts(community, run)
    elif (
        low := (community.initial > 0)
        & (community.initial < community.thresholds(run.extinction_threshold))
    ).any():
        warn(
            f"{some(np.array(community.names)[low])} start below run.extinction_threshold, and so"
            " die out at once unless they have inflow."
        )


def _check_counts(community: Community, run: Run) -> None:
    whole = "The stochastic methods count whole individuals: round it, or use the ode method."
    for species in np.flatnonzero(community.initial % 1)[:1]:
        cause = (
            f"{community.initial[species]:g} ({community.names[species]}) is a fractional number of"
            " individuals"
        )
        raise NetmutError(cause, whole, f"{community.guilds[species]}.initial")
    for index, event in enumerate(community.events):
        if isinstance(event, Add) and event.amount % 1:
            raise NetmutError(f"{event.amount:g} is fractional", whole, f"events[{index}].amount")
    if run.ceiling > MAX_INDIVIDUALS:
        raise NetmutError(
            f"counts are exact only up to {MAX_INDIVIDUALS:g}", "Lower it.", "run.ceiling"
        )
    if min(run.record_every, run.years) * run.steps_per_year < 1 - 1e-2:
        raise NetmutError(
            f"it is shorter than one step (1/{run.steps_per_year} year)",
            "Raise it, or raise run.steps_per_year.",
            "run.years" if run.years < run.record_every else "run.record_every",
        )
    if run.years * run.steps_per_year > 1e11:
        raise NetmutError(
            "the run has more than 1e11 steps", "Lower years or steps_per_year.", "run"
        )
    for guild, equation, span in community.sides():
        if not equation.counts and 0 < community.initial[span].max() < _FEW_INDIVIDUALS:
            warn(
                f"The {guild} start below {_FEW_INDIVIDUALS}. These look like densities, but"
                f" {run.method} treats them as individuals, so chance will dominate. Rescale them,"
                " or use the ode method."
            )
