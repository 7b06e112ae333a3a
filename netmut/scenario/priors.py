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
DEPLETION = Parameter(
    "depletion", "the share of its nectar and pollen that visitors take today", "0 to 1"
)
BREADTH = Parameter("breadth", "how far its diet reaches beyond the recorded links", "0 or more")
# Not every model uses these. So that the model can be changed, one that is missing has its prior.
OPTIONAL_TRAITS = ("saturation", DEPLETION.name)
SHARED_FLOWERS = "shared-flowers"
# The models that can be calibrated, and the traits that each uses.
MODEL_TRAITS = {
    SHARED_FLOWERS: ("death", "dependence", "margin", *OPTIONAL_TRAITS),
    "bounded": ("death", "dependence", "margin"),
    "saturating": ("death", "dependence", "margin", "saturation"),
}
GUILD_SHARE = 0.5  # the share of a species' uncertainty that is common to its whole guild
INDIVIDUALS_PER_VISIT = 100.0
COUNTING_ERROR = 0.5  # log s.d. of one count: two counts then differ by about 0.7
_NO_ESTIMATE = "An assumption of netmut's, kept wide: no estimate was found."


class Prior(NamedTuple):
    settings: dict[str, str | float | list[float]]
    source: str
    shared: float | bool = GUILD_SHARE

    @property
    def entry(self) -> dict[str, object]:
        return {**self.settings, "shared": self.shared, "redraw": True}

    @property
    def distribution(self) -> Distribution:
        return Distribution.model_validate(self.entry)


def _lognormal(median: float, sigma: float, high: float, source: str) -> Prior:
    settings = {"median": median, "sigma": sigma, "high": high}
    return Prior({"distribution": "lognormal", **settings}, source)


def _uniform(low: float, high: float, source: str) -> Prior:
    return Prior({"distribution": "uniform", "low": low, "high": high}, source)


def _quantiles(values: list[float], source: str) -> Prior:
    return Prior({"distribution": "quantiles", "values": values}, source)


# The upper limits keep births at or below 12.5 per individual a year, which a daily step resolves.
_MAX_MARGIN = 4.0
PRIORS = {
    "plants": {
        "death": _lognormal(
            0.4,
            0.8,
            2.0,
            "netmut's choice for perennial herbs, whose life expectancy was 0.6 to 6.5 years in"
            " Lauenroth & Adler (2008).",
        ),
        "dependence": _quantiles(
            [0, 0.267, 0.533, 0.8, 1, 1, 1],
            "After Rodger et al. (2021): without pollinators a third of species set no seed, and"
            " half lose 80% or more. That concerns seeds, so it is an upper bound for births.",
        ),
        "margin": _lognormal(0.7, 1.0, _MAX_MARGIN, _NO_ESTIMATE),
        "saturation": _uniform(0.5, 0.99, _NO_ESTIMATE),
        "depletion": _uniform(
            0.3,
            0.95,
            "netmut's choice. Sponsler and others found that visitors took 79% and 95% of the"
            " nectar in the summer grasslands of two German regions.",
        ),
    },
    "pollinators": {
        "death": _lognormal(1.0, 0.5, 2.5, "An assumption of netmut's: about a generation a year."),
        "dependence": _uniform(0.6, 1.0, _NO_ESTIMATE),
        "margin": _lognormal(
            0.7,
            0.8,
            _MAX_MARGIN,
            "netmut's choice, below the 2.4-fold yearly growth of one Osmia species that was given"
            " nests (Steffan-Dewenter & Schiele 2008).",
        ),
        "saturation": _uniform(0.5, 0.99, _NO_ESTIMATE),
    },
}
BREADTH_PRIOR = Prior(
    {"distribution": "lognormal", "median": 2, "sigma": 0.5},
    "netmut's choice, from how well it predicted held-back visits in the EuPPollNet data.",
    shared=True,
)
# What a plant's life form puts in place of the priors for all plants.
LIFE_FORMS = {
    "annual": {
        "death": _lognormal(
            1.0, 0.3, 2.0, "An assumption of netmut's: a generation a year, and no seed bank."
        ),
        "dependence": _quantiles(
            [0, 0.1, 0.25, 0.5, 0.8, 1, 1],
            "netmut's choice. Plants that reproduce once depend less on pollinators than others"
            " (Rodger et al. 2021); the size of the difference is assumed.",
        ),
    },
    "perennial": {"death": PRIORS["plants"]["death"]},
    "shrub": {
        "death": _lognormal(
            0.05,
            1.0,
            0.5,
            "netmut's choice. Six desert shrubs died at 0.009 to 0.23 a year (Bowers 2005).",
        )
    },
    "tree": {
        "death": _lognormal(
            0.02,
            0.7,
            0.2,
            "An assumption of netmut's: an established tree lives for about 50 years.",
        ),
        "dependence": _quantiles(
            [0, 0.5, 0.8, 1, 1, 1, 1],
            "netmut's choice. Trees depend more on pollinators than other plants (Rodger et al."
            " 2021); the size of the difference is assumed.",
        ),
    },
}
