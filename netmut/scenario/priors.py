"""What is assumed of a species that nobody has measured, and on what grounds."""

from typing import NamedTuple

from netmut.models.equation import Parameter
from netmut.scenario.values import Distribution

TRAIT_PARAMETERS = (
    Parameter("death", "deaths per individual per year: 1 / lifespan", "above 0"),
    Parameter("dependence", "the share of its births that needs partners", "0 to 1"),
    Parameter(
        "margin", "births per death, less 1, when it is rare among today's partners", "above 0"
    ),
    Parameter("saturation", "how near its benefit is to the most that it could get", "0 to 1"),
)
GUILD_SHARE = 0.5  # the share of a species' uncertainty that is common to its whole guild
INDIVIDUALS_PER_VISIT = 100.0
COUNTING_ERROR = 0.5  # log s.d. of one count: two counts then differ by about 0.7
_NO_ESTIMATE = "An assumption of netmut's, kept wide: no estimate was found."


class Prior(NamedTuple):
    settings: dict[str, str | float | list[float]]
    source: str

    @property
    def entry(self) -> dict[str, object]:
        return {**self.settings, "shared": GUILD_SHARE, "redraw": True}

    @property
    def distribution(self) -> Distribution:
        return Distribution.model_validate(self.entry)


def _lognormal(median: float, sigma: float, source: str) -> Prior:
    return Prior({"distribution": "lognormal", "median": median, "sigma": sigma}, source)


def _uniform(low: float, high: float, source: str) -> Prior:
    return Prior({"distribution": "uniform", "low": low, "high": high}, source)


PRIORS = {
    "plants": {
        "death": _lognormal(
            0.4,
            0.8,
            "netmut's choice for perennial herbs, whose life expectancy was 0.6 to 6.5 years in"
            " Lauenroth & Adler (2008). Shrubs die at 0.009 to 0.23 a year (Bowers 2005).",
        ),
        "dependence": Prior(
            {"distribution": "quantiles", "values": [0, 0.267, 0.533, 0.8, 1, 1, 1]},
            "After Rodger et al. (2021): without pollinators a third of species set no seed, and"
            " half lose 80% or more. That concerns seeds, so it is an upper bound for births.",
        ),
        "margin": _lognormal(0.7, 1.0, _NO_ESTIMATE),
        "saturation": _uniform(0.5, 0.99, _NO_ESTIMATE),
    },
    "pollinators": {
        "death": _lognormal(1.0, 0.5, "An assumption of netmut's: about a generation a year."),
        "dependence": _uniform(0.6, 1.0, _NO_ESTIMATE),
        "margin": _lognormal(
            0.7,
            0.8,
            "netmut's choice, below the 2.4-fold yearly growth of one Osmia species that was given"
            " nests (Steffan-Dewenter & Schiele 2008).",
        ),
        "saturation": _uniform(0.5, 0.99, _NO_ESTIMATE),
    },
}
