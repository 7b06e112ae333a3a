"""Choose the engine for a run, after checking that the community suits it."""

import numpy as np

from netmut.community.community import INFLOW_ROW, Community
from netmut.community.variants import Variants
from netmut.engines.batch import Batch
from netmut.engines.schedule import occurrence_count
from netmut.engines.timeline import Timeline
from netmut.errors import NetmutError, caution, some
from netmut.models.library import catalogue
from netmut.scenario.events import Add, Change
from netmut.scenario.schema import MAX_INDIVIDUALS, Run

MAX_REPEATS = 1_000_100
_FEW_INDIVIDUALS = 10


def run_batch(variants: Variants, run: Run) -> Batch:
    # Each engine's imports take a while, and a run needs only one.
    if run.counts_individuals:
        from netmut.engines.daily.driver import run_daily

        return run_daily(variants, run)
    from netmut.engines.ode.solver import run_ode

    return run_ode(variants, run)


def replicate_cost(community: Community, run: Run) -> float:
    """The rough work of one replicate, in species-steps of the daily kernel."""
    step = community.step_cost + community.may_disperse.sum()
    if run.counts_individuals:
        return step * run.years * run.steps_per_year
    return (step + 10) * 2e3 * (1 + run.years / 20 if community.noise else 1)


def check_run(community: Community, run: Run) -> None:
    """Refuse what the chosen method cannot do, and warn of what it does badly."""
    _check_guilds(community, run)
    if community.noise and run.years > 1e6:
        raise NetmutError("yearly noise is limited to 1,000,000 years", "Lower it.", "run.years")
    if occurrence_count(community, run.years) > MAX_REPEATS:
        raise NetmutError(
            "the events repeat over a million times in all",
            "Raise their every, or lower years.",
            "events",
        )
    if any(isinstance(event, Change) for event in community.events):
        Timeline(Variants.of(community), run)
    if run.counts_individuals:
        _check_counts(community, run)
        return
    thresholds = community.thresholds(run.extinction_threshold)
    totals = community.by_cell(community.regional(community.initial))
    judged = np.where(community.may_disperse, totals, community.initial)
    if (low := community.regional((judged > 0) & (judged < thresholds))).any():
        where, there = (" in some patch", " there") if community.patch_count > 1 else ("", "")
        caution(
            f"{some(np.array(community.names)[low])} start below run.extinction_threshold{where},"
            f" and so die out{there} at once unless they have inflow."
        )


def _check_guilds(community: Community, run: Run) -> None:
    for guild, equation, span in community.iter_guilds():
        sizes = {"initial": community.initial, "inflow": community.parameters[INFLOW_ROW]}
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
            supported = [
                name
                for name, model in catalogue().items()
                if all(equation.births for _, equation in model.system.guilds)
            ]
            raise NetmutError(
                f"birth-death needs births apart from deaths, and the model of the {guild} has only"
                " a net rate",
                'Use "binomial", add "births" to your own formula, or choose from:'
                f" {some(supported, 20)}.",
                "run.method",
            )


def check_whole_numbers(variants: Variants, run: Run) -> None:
    if not run.counts_individuals:
        return
    community = variants.community
    hint = "The stochastic methods count whole individuals: round it, or use the ode method."
    if len(fractional := np.argwhere(variants.initial % 1)):
        row, species = fractional[0]
        size = variants.initial[row, species]
        name = community.names[species // community.patch_count]
        cause = f"{size:g} ({name}) is a fractional number of individuals"
        raise NetmutError(cause, hint, f"{community.guilds[species]}.initial")
    for row, index in np.argwhere(variants.event_sizes % 1):
        if isinstance(community.events[index], Add):
            amount = variants.event_sizes[row, index]
            raise NetmutError(f"{amount:g} is fractional", hint, f"events[{index}].amount")


def _check_counts(community: Community, run: Run) -> None:
    check_whole_numbers(Variants.of(community), run)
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
    for guild, equation, span in community.iter_guilds():
        if not equation.counts and 0 < community.initial[span].max() < _FEW_INDIVIDUALS:
            caution(
                f"The {guild} start below {_FEW_INDIVIDUALS}. These look like densities, but"
                f" {run.method} treats them as individuals, so chance will dominate. Rescale them,"
                " or use the ode method."
            )
