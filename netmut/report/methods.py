"""A methods paragraph for a result, written from what the result itself records."""

from netmut.errors import counted
from netmut.models.library import catalogue
from netmut.results.base import Stored


def methods_paragraph(result: Stored) -> str:
    community, run, versions = result._community, result._run, result.versions
    sizes = (community.plant_count, community.size - community.plant_count)
    models = [
        (
            f"the {eq.model} model ({catalogue()[eq.model].source})"
            if eq.model
            else "the formula given below"
        )
        for eq in community.equations
    ]
    model = (
        models[0]
        if models[0] == models[1]
        else f"{models[0]} for plants and {models[1]} for pollinators"
    )
    sentences = [
        (
            f"We modelled {sizes[0]:,} plant and {sizes[1]:,} pollinator species, joined by "
            f"{counted(len(community.link_of_entry[0]), 'link')}, with {model}."
        ),
        _engine(result),
        result._method(),
    ]
    if community.events or community.noise:
        sentences.append("The events and noise listed in this report were applied.")
    if run.seed is not None:
        sentences.append(f"The random seed was {run.seed}.")
    libraries = ", ".join(
        f"{name} {version}" for name, version in versions.items() if name != "netmut"
    )
    sentences.append(f"Computations used netmut {versions['netmut']} ({libraries}).")
    return " ".join(filter(None, sentences))


def _engine(result: Stored) -> str:
    run, community = result._run, result._community
    timed = result.dataset.attrs["kind"] != "tipping" and not result._settings.get("settled")
    length = f" for {run.years:g} years" if timed else " until they settled"
    if run.counts_individuals or community.is_random:
        length += f", in {counted(run.replicates, 'replicate')}"
    if not run.counts_individuals:
        solver = (
            "LSODA, RK45 and BDF solvers as needed"
            if run.solver == "auto"
            else f"{run.solver} solver"
        )
        tolerance = f", at a tolerance of {run.tolerance:g} in log abundance" if timed else ""
        levels = " or ".join(
            f"{level:g}"
            for level in dict.fromkeys(community.thresholds(run.extinction_threshold))
            if level
        )
        cut = f" A species that fell below {levels} was set to zero." if levels else ""
        return f"The equations were integrated{length} with SciPy's {solver}{tolerance}.{cut}"
    steps = f"Populations were stepped {run.steps_per_year} times a year{length}."
    if run.method == "birth-death":
        law = (
            "births and deaths were drawn apart, each as Binomial(N, 1 − exp(−λ)), with λ the"
            " per-capita rate per step"
        )
    else:
        hazard = (
            f"(1 + |rate|)^(1/{run.steps_per_year}) − 1"
            if run.rates == "compound"
            else f"|rate|/{run.steps_per_year}"
        )
        law = f"N changed by sign(rate) · Binomial(N, 1 − exp(−λ)), with λ = {hazard}"
    text = f"{steps} At each step {law}. Probabilities have 95% Wilson intervals."
    if run.method == "binomial":
        text += (
            " This method draws only the net rate, so it has no noise at an equilibrium and"
            " understates extinction risk."
        )
    if run.keep != "all" and result.dataset.attrs["kind"] == "simulation":
        text += " Quantiles come from at most the first 1,000 replicates."
    return text


def equations(result: Stored) -> dict[str, list[str]]:
    """The formulas of each guild, or of both at once."""
    plants, pollinators = (equation.lines() for equation in result._community.equations)
    return (
        {"Both guilds": plants}
        if plants == pollinators
        else {"Plants": plants, "Pollinators": pollinators}
    )


def parameter_ranges(result: Stored) -> list[tuple[str, str, str, str]]:
    """(guild, parameter, its value or range over species, meaning)."""
    community, rows = result._community, []
    for guild, equation, span in community.sides():
        found = [("initial", community.initial[span], "population at time 0")]
        found += [(p.name, community.values(p.name)[span], p.meaning) for p in equation.parameters]
        optional = [
            ("b", community.benefit[span].data, "gain per partner individual, on each link"),
            ("inflow", community.values("inflow")[span], "arrivals per year"),
            ("competition", community.competition[span].data, "within the guild"),
        ]
        found += [item for item in optional if item[1].any()]
        for name, values, meaning in found:
            ends = dict.fromkeys(f"{value:.4g}" for value in (values.min(), values.max()))
            rows.append((guild, name, " to ".join(ends), meaning))
    for (guild, _, _), even in zip(community.sides(), community.even_competition, strict=True):
        rows += [(guild, "competition", f"{even:.4g}", "between every two of its species")] * bool(
            even
        )
    return rows
