"""What `whatif` says of its results, and of their limits."""

import pandas as pd

from netmut.display import all_or_some, percent
from netmut.errors import clipped
from netmut.experiments.comparison.dataset import COUNTED
from netmut.experiments.comparison.effects import PairedDraws
from netmut.experiments.comparison.sentences import signed
from netmut.interventions.actions import Actions
from netmut.interventions.seed_mix import CHOOSING_DRAWS, MAX_CANDIDATES, Judgement

_NO_FORECAST = "This is a scenario and not a forecast"
_MIN_CUT = 0.05
_MIN_RISE = 0.05  # in a species' extinction risk
GENERAL_LIMITS = (
    "The result has not been validated as a forecast.",
    "The 90% ranges cover only what was drawn at random. They do not cover errors in the model.",
)
LIMITS_OF_CALIBRATION = (
    "The recorded community is taken to be at a stable equilibrium, and closed to other species.",
    "Visits are taken as both food and pollination, and all visits count alike.",
    "There are no nest sites, diseases or colonies.",
    "Plants do not compete for space, so clearing an invader helps others only through visits.",
)
MIX_METHOD = (
    f"The seed mix was built one plant at a time, from up to {MAX_CANDIDATES} candidates, with the"
    f" ODE on up to {CHOOSING_DRAWS} further draws. Those have no part in the reported figures."
)


def caveat_for(rates: str, is_calibrated: bool) -> str:
    """In place of the caveat that a simulation of the baseline has."""
    if rates and is_calibrated:
        return f"{_NO_FORECAST}: rates that were not given are drawn from priors."
    return f"{rates} {_NO_FORECAST}.".strip()


def describe_risks(summary: pd.DataFrame) -> str:
    """A clause on the counted species whose extinction risk clearly rises most, or nothing."""
    rises = summary["extinction_risk_change"]
    is_clear = (summary["extinction_risk_change_low"] > 0) & (rises >= _MIN_RISE)
    table = summary[is_clear & (summary["status"] == COUNTED)].sort_index()
    if table.empty:
        return ""
    top = table.loc[table["extinction_risk_change"].idxmax()]
    risks = top["extinction_risk"], top["extinction_risk"] + top["extinction_risk_change"]
    before, after = (percent(round(risk, 2)) for risk in risks)
    text = f"{clipped(str(top.name), 45)} (from {before} to {after})"
    if len(table) == 1:
        return f"extinction risk rises for {text}"
    return f"extinction risk rises for {len(table):,} species, such as {text}"


def describe_held_back(actions: Actions, draws: PairedDraws) -> str:
    """A sown plant is kept constant, which is a cut if it would have grown by more."""
    if actions.habitat or actions.lose_site:  # these would explain a fall too
        return ""
    changes = draws.by_species()["change"]
    raised = [sowing.name for sowing in actions.sow if sowing.factor >= 1 and not sowing.like]
    cut = [f"{name} ({signed(changes[name])})" for name in raised if changes[name] < -_MIN_CUT]
    if not cut:
        return ""
    return (
        "A sown plant is kept constant. Without the action it would grow, so sowing leaves"
        f" less of {all_or_some(cut)}."
    )


def describe_mix(mix: Judgement) -> str:
    others = mix["most_visited"]
    usual = "the most visited plant" if not others[1:] else f"the {len(others)} most visited plants"
    usual += " that could be chosen" if mix["passes_over"] else ""
    measure = "the geometric mean abundance of wild pollinators"
    gain, other = signed(mix["gain"]), signed(mix["gain_of_most_visited"])
    if set(mix["best"]) == set(others):
        return (
            f"The best choice found is simply {usual}, so it is no better than that rule of thumb;"
            f" {measure} changes by {gain}."
        )
    verdict = "does slightly better" if gain == other else "does better"
    if not mix["is_better"]:
        leads = gain != other and mix["gain"] > mix["gain_of_most_visited"]
        verdict = "leads by too little to be sure, so it counts as" if leads else "does"
        verdict += " no better"
    sizes = f"about {gain} with either" if gain == other else f"{gain}, against {other}"
    return (
        f"This choice {verdict} than {usual} ({all_or_some(others)}): {measure} changes by {sizes}."
    )
