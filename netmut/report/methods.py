"""A methods paragraph for a result, written from what the result itself records."""

import numpy as np

from netmut.community.calibration import BASELINE_DEATH, SHARE_NAMES
from netmut.community.community import Community
from netmut.errors import counted
from netmut.models.library import catalogue, formulas_by_title
from netmut.results.base import Description
from netmut.scenario.schema import Run

_EVERYONE = "all species"


def methods_paragraph(description: Description) -> str:
    assumed, versions = description.assumed, description.versions
    sentences = [description.method]
    if description.community and description.run:
        sentences = [
            _describe_model(description.community.region),
            _describe_landscape(description.community),
            _describe_engine(description, description.community, description.run),
            description.method,
        ]
        if description.community.events or description.community.noise:
            sentences.append("The events and noise listed in this report were applied.")
    sentences += [*assumed.network.splitlines(), *assumed.notes, *assumed.warnings, assumed.rates]
    if description.seed is not None:
        sentences.append(f"The random seed was {description.seed}.")
    libraries = ", ".join(
        f"{name} {version}" for name, version in versions.items() if name != "netmut"
    )
    sentences.append(f"Computations used netmut {versions['netmut']} ({libraries}).")
    return " ".join(filter(None, sentences))


def _describe_model(community: Community) -> str:
    models, by_guild, sizes = [], [], []
    for guild, equation, span in community.iter_guilds():
        model = "the formula given below"
        if equation.model:
            model = f"the {equation.model} model ({catalogue()[equation.model].source})"
        models.append(model)
        by_guild.append(f"{model} for {guild}")
        sizes.append(f"{span.stop - span.start:,} {guild.removesuffix('s')}")
    text = (
        f"We modelled {', '.join(sizes[:-1])} and {sizes[-1]} species, joined by"
        f" {counted(int(np.sum(~community.is_unseen)), 'link')}, with"
        f" {models[0] if len(set(models)) == 1 else ' and '.join(by_guild)}."
    )
    if community.draws_diets or community.unseen:
        text += (
            " Each species' shares of visits were drawn from a Dirichlet distribution around the"
            " recorded ones, which adds links that sampling may have missed."
        )
    if community.seasons:
        text += " Seasons set each link's overlap, from the dates of its two species."
    return text


def _describe_landscape(community: Community) -> str:
    if not (patches := community.patches):
        return ""
    landscape = patches.landscape
    text = (
        f"The community lived in {counted(len(landscape.names), 'patch')} of"
        f" {landscape.areas.sum():.4g} ha in all, and its rates followed the densities in each."
    )
    if landscape.webs:
        text += " Each site had its own network"
        text += ", and was calibrated on its own." if community.calibration else "."
    for guild, span in community.spans.items():
        if community.may_disperse[span.start]:
            rule = "the given matrix"
            if guild not in patches.matrices:
                rule = "an exponential kernel of distance, weighted by area"
            text += f" The {guild} moved between patches by {rule}."
    if not community.may_disperse.any():
        text += " There was no dispersal."
    return f"{text} A species counted as extinct when it was gone from all patches."


def _describe_engine(description: Description, community: Community, run: Run) -> str:
    timed = description.timed
    duration = f" for {run.years:g} years" if timed else " until they settled"
    if run.counts_individuals or community.is_random:
        duration += f", in {counted(run.replicates, 'replicate')}"
    if not run.counts_individuals:
        solver = f"SciPy's {run.solver} solver"
        if run.solver == "auto":
            solver = "the Dormand–Prince method, and SciPy's LSODA or BDF where they were stiff"
            if description.versions["netmut"].startswith("1.0."):
                solver = "SciPy's LSODA, RK45 and BDF solvers as needed"
        tolerance = f", at a tolerance of {run.tolerance:g} in log abundance" if timed else ""
        thresholds = dict.fromkeys(community.thresholds(run.extinction_threshold))
        levels = " or ".join(f"{level:g}" for level in thresholds if level)
        cutoff = f" A species that fell below {levels} was set to zero." if levels else ""
        if levels and community.may_disperse.any():
            cutoff += " For one that moved, this applied to its total over the patches."
        return f"The equations were integrated{duration} with {solver}{tolerance}.{cutoff}"
    steps = f"Populations were stepped {run.steps_per_year} times a year{duration}."
    if run.method == "birth-death":
        step_rule = (
            "births and deaths were drawn apart, each as Binomial(N, 1 − exp(−λ)), with λ the"
            " per-capita rate per step"
        )
    else:
        hazard = f"|rate|/{run.steps_per_year}"
        if run.rates == "compound":
            hazard = f"(1 + |rate|)^(1/{run.steps_per_year}) − 1"
        step_rule = f"N changed by sign(rate) · Binomial(N, 1 − exp(−λ)), with λ = {hazard}"
    text = f"{steps} At each step {step_rule}. Probabilities have 95% Wilson intervals."
    if community.may_disperse.any():
        text += " Movers were then drawn from the survivors, as a multinomial."
    if run.method == "binomial":
        text += (
            " This method draws only the net rate, so it has no noise at an equilibrium and"
            " understates extinction risk."
        )
    if community.system.states:
        text += (
            " The states beyond N followed their equations by Euler's method, in shorter steps"
            " wherever the relative error of a step would have passed 0.001."
        )
    if run.keep != "all" and description.kind == "simulation":
        text += " Quantiles come from at most the first 1,000 replicates."
    return text


def equations(community: Community) -> dict[str, list[str]]:
    return {
        title: f.lines() for title, f in formulas_by_title(community.system).items() if f.lines()
    }


def parameter_ranges(community: Community) -> list[tuple[str, str, str, str]]:
    """(guild or layer, parameter, its value or range, meaning)."""
    by_place = {}
    for guild, equation, span in community.iter_guilds():
        core = [("initial", community.initial[span], "population at time 0")]
        core += [(p.name, community.values(p.name)[span], p.meaning) for p in equation.parameters]
        even = community.even_competition[community.competition_groups[span]]
        optional = [
            ("b", community.benefit[span].data, "gain per partner individual, on each link"),
            ("inflow", community.values("inflow")[span], "arrivals per year"),
            ("competition", community.competition[span].data, "within the guild"),
            ("competition", even, "between every two of its species"),
        ]
        by_place[guild] = core + [item for item in optional if item[1].any()]
    for name, layer in community.system.layers:
        values = (
            (p, community.link_values[community.link_span(name, p.name)]) for p in layer.parameters
        )
        by_place[name] = [(p.name, numbers, p.meaning) for p, numbers in values if len(numbers)]
    derived: tuple[str, ...] = ()
    if community.redrawn and community.calibration:
        derived = (
            *community.calibration.model.derived,
            "b",
            BASELINE_DEATH.name,
            *SHARE_NAMES.values(),
        )
    rows = {}
    for place, items in by_place.items():
        for name, numbers, meaning in items:
            text = " to ".join(dict.fromkeys(f"{v:.4g}" for v in (numbers.min(), numbers.max())))
            rows[place, name] = "worked out in each replicate" if name in derived else text, meaning
    for unknown in community.redrawn:
        scaled = ", times each one's own factor" if np.any(unknown.factor != 1) else ""
        text = f"redrawn: {unknown.in_words()}{scaled}"
        place = unknown.place or _EVERYONE
        rows[place, unknown.parameter.name] = (text, unknown.parameter.meaning)
    places = (*by_place, _EVERYONE)
    return [(*key, *rows[key]) for place in places for key in rows if key[0] == place]
