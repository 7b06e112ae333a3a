"""The answer of `assess` for one network."""

from typing import TYPE_CHECKING, TypedDict, cast

import numpy as np
import pandas as pd

from netmut.assessment import sentences
from netmut.assessment.stress import CRITICAL_MORTALITY, STRESSES
from netmut.community.calibration import Traits
from netmut.errors import some
from netmut.networks.web import GUILDS
from netmut.results.base import Description, Figures, StoredAnswer, Tables
from netmut.results.influence import rank_correlations
from netmut.results.sentences import join_sentences

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOTE = (
    "Vulnerability is the share of the other species that outlast it as mortality rises, averaged"
    " over mortality of pollinators and of plants. Keystone is the number of others lost with it."
    " Protection is the number of others saved by holding it at its abundance. Low and high span"
    " 90% of draws."
)


class AssessmentSettings(TypedDict):
    protect: int
    rejected: int
    unlinked: list[str]
    best_set: list[str]
    most_connected: list[str]
    candidates: int


class Assessment(StoredAnswer):
    _question = "Who goes first, who holds the community up, and who is worth protecting?"

    def _finding_text(self) -> str:
        data, settings = self.dataset, cast(AssessmentSettings, self._settings)
        best_set = sentences.describe_best_set(
            data, settings["best_set"], settings["most_connected"]
        )
        candidates = settings["candidates"]
        if candidates < np.count_nonzero(data["degree"]) and settings["protect"] > 1:
            screening = f"The set was sought among the {candidates} best single species."
            best_set = join_sentences(best_set, screening)
        lines = [
            sentences.describe_draws(data.sizes["draw"], settings["rejected"]),
            *(sentences.describe_vulnerability(data, guild) for guild in STRESSES),
            sentences.describe_keystone(data),
            best_set,
            sentences.compare_with_degree(self.summary()),
            sentences.describe_influence(self.influence(), data.sizes["draw"]),
        ]
        if unlinked := settings["unlinked"]:
            lines.append(f"Not assessed, for want of a recorded link: {some(unlinked)}.")
        return "\n".join(filter(None, lines))

    def summary(self) -> pd.DataFrame:
        """A row for each species, with means over the draws. Higher is more."""
        data = self.dataset
        table = data.reset_coords()[["guild"]].to_dataframe()
        outlasted = data["outlasted"].values.astype(float)
        by_draw = (outlasted.mean(axis=1), data["keystone"].values, data["protection"].values)
        for name, values in zip(sentences.MEASURES, by_draw, strict=True):
            table[name] = values.mean(axis=0, dtype=float)
            table[f"{name}_low"], table[f"{name}_high"] = np.quantile(values, [0.05, 0.95], axis=0)
        table["degree"], table["abundance"] = data["degree"].values, data["observed"].values
        for guild, values in zip(STRESSES, outlasted.mean(axis=0), strict=True):
            table[f"vulnerability_to_{guild.removesuffix('s')}_mortality"] = values
        return table.sort_values("keystone", ascending=False, kind="stable")

    def thresholds(self) -> pd.DataFrame:
        """The added deaths per individual per year at the first loss, at half, and at collapse."""
        mortality = self.dataset[CRITICAL_MORTALITY]
        quantiles = {"median": 0.5, "low": 0.05, "high": 0.95}
        return pd.DataFrame(
            {name: mortality.quantile(q, "draw").to_series() for name, q in quantiles.items()}
        )

    def protected(self) -> pd.DataFrame:
        """The best set found and the most connected, on draws that did not choose either."""
        saved = self.dataset["saved"].to_pandas()
        return pd.DataFrame(
            {
                "species": {name: "; ".join(self._settings[name]) for name in saved},
                "saved": saved.mean(),
                "standard_error": saved.sem(),
                "saved_low": saved.quantile(0.05),
                "saved_high": saved.quantile(0.95),
            }
        ).rename_axis("set")

    def influence(self) -> pd.DataFrame:
        """Each unknown's rank correlation with each answer, the most influential first."""
        data = self.dataset.isel(species=self.dataset["degree"].values > 0)
        top = int(data["keystone"].mean("draw").values.argmax())
        unknowns = {"the model (saturating, not bounded)": data["model"].values == "saturating"}
        for name in Traits._fields:
            values = data[name].values
            for guild in GUILDS:
                median = np.median(values[:, data["guild"].values == guild], axis=1)
                unknowns[f"the {name} of {guild}"] = median
            unknowns[f"the {name} of {data['species'].values[top]}"] = values[:, top]
        half_lost = data[CRITICAL_MORTALITY].sel(stage="half_lost")
        answers = {
            "pollinator_mortality": half_lost.sel(stress="pollinators").values,
            "plant_mortality": half_lost.sel(stress="plants").values,
            "largest_cascade": data["keystone"].values.max(axis=1),
            "saved_by_shielding": data["protection"].values.max(axis=1),
        }
        drawn = pd.DataFrame(unknowns).astype(float)
        table = pd.DataFrame({name: rank_correlations(drawn, v) for name, v in answers.items()})
        table["overall"] = np.sqrt((table**2).mean(axis=1))
        table = table.dropna(how="all").rename_axis("unknown")
        return table.sort_values("overall", ascending=False)

    def assumptions(self) -> pd.DataFrame:
        """Everything that was assumed, with its source. Later rows override earlier ones."""
        columns = ["unknown", "of", "assumed", "source"]
        return pd.DataFrame(self._settings["assumptions"], columns=columns).set_index("unknown")

    def plot(self) -> "Figure":
        from netmut.assessment.plots import plot_rankings

        return self._with_footnote(plot_rankings(self.summary()))

    def _figures(self) -> Figures:
        from netmut.assessment import plots

        return super()._figures() | {
            "How much added mortality does the community bear?": lambda: self._with_footnote(
                plots.plot_critical_mortality(self.dataset[CRITICAL_MORTALITY])
            ),
            "What should be measured next?": lambda: self._with_footnote(
                plots.plot_influence(self.influence()["overall"])
            ),
        }

    def _tables(self) -> Tables:
        methods = (self.thresholds, self.protected, self.influence, self.assumptions)
        return super()._tables() | {method.__name__: method for method in methods}

    def _description(self) -> Description:
        method = (
            f"We drew {self.dataset.sizes['draw']:,} communities in which the observed abundances"
            " are a stable equilibrium, from the assumptions listed here. In each we raised the"
            " mortality of each guild in steps of 10%, removed each species, and shielded each"
            " species under the mortality that takes half of those that it takes in the end."
        )
        tables = {
            "Added deaths per individual per year": self.thresholds(),
            "What to protect": self.protected(),
            "What to measure next": self.influence(),
            "Assumptions and their sources": self.assumptions(),
        }
        description = super()._description()
        return description._replace(
            method=method, table_note=_NOTE, key_column="keystone", extra_tables=tables
        )
