"""The result of a simulation."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from netmut.community.community import Community
from netmut.engines.batch import COMPLETED
from netmut.errors import NetmutError, suggest_name, warn
from netmut.results import tables
from netmut.results.base import Description, Figures, StoredAnswer, Tables
from netmut.results.ensemble import SAMPLE_SIZE, Ensemble
from netmut.results.fates import verdict
from netmut.results.fates.ending import Ending, ending_of
from netmut.results.finding import describe_simulation
from netmut.results.food_gaps import food_table
from netmut.results.influence import influence_table
from netmut.results.patches import (
    Movers,
    describe_patches,
    landscape_of,
    movers_at_both_ends,
    movers_table,
    occupancy_table,
    patch_table,
)
from netmut.results.storage.layout import DatasetLayout
from netmut.results.tables import outcome_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_CSV_ROWS = 1_000_000  # what a spreadsheet opens


class Result(StoredAnswer):
    """Populations through time in each replicate, and what they add up to."""

    @property
    def populations(self) -> xr.DataArray:
        """(replicate, time, species), plants first, with time 0; summed over any patches."""
        return self.dataset["populations"]

    @property
    def effective_rates(self) -> xr.DataArray:
        """r_eff at the same times. For a model without one, the per-capita rate."""
        return self.dataset["effective_rates"]

    @property
    def extinction_times(self) -> xr.DataArray:
        """(replicate, species), in years and to the step. NaN for a survivor."""
        return self.dataset["extinction_time"]

    def summary(self) -> pd.DataFrame:
        """By species: final mean and quantiles, the chance and time of extinction, and its fate."""
        ensemble, fates = self._ensemble, verdict.fate_labels(self._ending.fates)
        return tables.species_summary(self.dataset, ensemble.quantiles, ensemble.is_exact, fates)

    def trajectories(self) -> pd.DataFrame:
        """By time and species: the mean, standard deviation and quantiles over replicates."""
        quantiles = self._ensemble.quantiles.to_dataset("quantile")
        return tables.tidy(self.dataset[["mean", "sd"]].assign(quantiles), ("time", "species"))

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each replicate, time and species."""
        return tables.records(self.dataset)

    def extinctions(self) -> pd.DataFrame:
        """A row for each extinction, with its time in years and its day."""
        return tables.extinctions(self.dataset)

    def outcomes(self) -> pd.DataFrame:
        """How each replicate ended and, if it stopped early, when and for which species."""
        return self._ensemble.outcomes()

    def risk(self, below: float | None = None) -> pd.DataFrame:
        """By time and species: the chance of extinction so far, or of a fall `below` a number."""
        counts, _, total = self._ensemble.risk_counts(below)
        return tables.risk(counts, total, self._ensemble.is_exact)

    def community_risk(self, below: float | None = None) -> pd.DataFrame:
        """By time: the chance of losing any species, half of them, or every linked pair."""
        _, counts, total = self._ensemble.risk_counts(below)
        return tables.risk(counts, total, self._ensemble.is_exact)

    def plot(self, *, log: bool | None = None) -> "Figure":
        """Trajectories by guild, with the median and 50% and 90% bands for an ensemble."""
        return self._plot_by_guild(self._ensemble.quantiles, "Population", log)

    def plot_rates(self) -> "Figure":
        """Effective rates by guild."""
        rates = tables.quantiles(self._ensemble.sample(self.effective_rates))
        return self._plot_by_guild(rates, "Effective rate (per year)", log=False)

    def _plot_by_guild(self, quantiles: xr.DataArray, quantity: str, log: bool | None) -> "Figure":
        from netmut.results.plots.simulation import plot_trajectories

        table, replicates = self.summary(), self._ensemble.replicates
        figure = plot_trajectories(
            quantiles, self._community.region, table, replicates, quantity, log
        )
        return self._with_footnote(figure)

    def plot_risk(self, below: float | None = None) -> "Figure":
        """Extinction or quasi-extinction curves with 95% intervals."""
        from netmut.results.plots.simulation import plot_risk

        curves = (self.risk(below), self.community_risk(below))
        return self._with_footnote(plot_risk(*curves, self._community.region, below))

    def plot_state(self, name: str) -> "Figure":
        """A state beyond N through time. For one on links, such as effort, each plant's share."""
        from netmut.results.plots.states import plot_state

        states = {key: state for state, key in DatasetLayout(self._community).states.items()}
        if name not in states:
            raise NetmutError(f"the model has no state {name!r}", suggest_name(name, states))
        if self._community.patches:
            raise NetmutError(
                "a state has a value in each patch, which this figure cannot show",
                f"Take it from the result's dataset[{name!r}].",
            )
        sample = self.dataset.isel(replicate=slice(SAMPLE_SIZE))
        return self._with_footnote(plot_state(sample, self._community, states[name].place, name))

    def influence(self) -> pd.DataFrame:
        """How each redrawn value goes with the outcome, by rank correlation; strongest first.

        A guild's or a layer's row is for the mean of its draws.
        """
        return influence_table(self._ensemble)

    def seasons(self) -> pd.DataFrame:
        """By pollinator: its days in flight, and those without food at the start and at the end.

        They are NaN for a pollinator that is not there at that time.
        """
        return food_table(self._ensemble)

    def patches(self) -> pd.DataFrame:
        """By patch: its area, species and abundances, and the movers a year at the end."""
        return patch_table(self._ensemble, self._movers[1])

    def occupancy(self) -> pd.DataFrame:
        """By time, patch and species: the chance that it is there, and its mean abundance."""
        landscape_of(self._community)  # refuses a result without patches
        return occupancy_table(self._ensemble)

    def movers(self) -> pd.DataFrame:
        """By pair of patches and guild: how many a year arrive, at the start and at the end."""
        return movers_table(landscape_of(self._community), *self._movers)

    def plot_map(self) -> "Figure":
        """The patches at the end: their areas, their numbers of species and the movers between."""
        from netmut.results.plots.maps import plot_patches

        landscape, flows = landscape_of(self._community), self._movers[1].flows
        return self._with_footnote(plot_patches(landscape, self.patches(), flows))

    @cached_property
    def _movers(self) -> tuple[Movers, Movers]:
        landscape_of(self._community)  # refuses a result without patches
        return movers_at_both_ends(self._ensemble)

    @cached_property
    def _ensemble(self) -> Ensemble:
        return Ensemble(self.dataset, self._community, self._run, self.seed)

    @cached_property
    def _ending(self) -> Ending:
        return ending_of(self._ensemble)

    def _finding_text(self) -> str:
        of_patches = (
            describe_patches(self._ensemble, self._movers) if self._community.patches else ""
        )
        return describe_simulation(self._ensemble, self._ending, self.summary(), of_patches)

    def _first_replicates(self, rows_per_run: int, name: str) -> xr.Dataset:
        limit = max(1, _MAX_CSV_ROWS // max(rows_per_run, 1))
        if limit < self.dataset.sizes["replicate"]:
            warn(f"{name}.csv holds the first {limit:,} replicates. The NetCDF file has them all.")
        return self.dataset.isel(replicate=slice(limit))

    def _tables(self) -> Tables:
        extinctions = -(-int(self.dataset["extinct"][-1].sum()) // self._ensemble.replicates)
        builders: Tables = {
            "summary": self.summary,
            "trajectories": self.trajectories,
            "populations": lambda: tables.records(
                self._first_replicates(self.populations[0].size, "populations")
            ),
            "extinctions": lambda: tables.extinctions(
                self._first_replicates(extinctions, "extinctions")
            ),
            "risk": self.risk,
            "community_risk": self.community_risk,
        }
        if below := self._run.quasi_extinction:
            builders["quasi_extinction_risk"] = lambda: self.risk(below)
        if outcome_count(self.dataset, COMPLETED) < self._ensemble.replicates:
            builders["outcomes"] = self.outcomes
        if self._community.redrawn:
            builders["influence"] = self.influence
        if self._community.seasons:
            builders["seasons"] = self.seasons
        if self._community.patches:
            builders |= {"patches": self.patches, "occupancy": self._occupancy_for_csv}
        if self._community.may_disperse.any():
            builders["movers"] = self.movers
        return builders

    def _occupancy_for_csv(self) -> pd.DataFrame:
        if self.dataset["occupied"].size <= _MAX_CSV_ROWS:
            return self.occupancy()
        warn("occupancy.csv holds the last year alone. The NetCDF file has them all.")
        return occupancy_table(self._ensemble, slice(-1, None))

    def _figures(self) -> Figures:
        from netmut.results.plots.networks import plot_community

        figures: Figures = {
            "How do the populations change?": self.plot,
            "Who can grow? Only those whose effective rate is above zero.": self.plot_rates,
        }
        if self._community.patch_count > 1:
            question = "Where are the species at the end, and who moves between the patches?"
            figures[question] = self.plot_map
        if self.dataset["extinct"].any() and not self._ensemble.is_exact:
            figures["How likely is extinction by each year?"] = self.plot_risk
        if below := self._run.quasi_extinction:
            figures[f"How likely is a fall below {below:g}?"] = partial(self.plot_risk, below)
        for name in dict.fromkeys(DatasetLayout(self._community).states.values()):
            if name in self.dataset and not self._community.patches:
                figures[f"How does {name} move?"] = partial(self.plot_state, name)
        return figures | {"Who is linked to whom?": lambda: plot_community(self._community.region)}

    def _description(self) -> Description:
        extra_tables = {"Patches": self.patches()} if self._community.patches else {}
        if self._community.redrawn:
            extra_tables["Which draws decide the outcome"] = self.influence()[:12]
        if self._community.seasons:
            extra_tables["Days without food"] = self.seasons()
        method = ""
        if years := self._ending.years_ahead:
            sample = (
                f", from up to {SAMPLE_SIZE} replicates" if self._ensemble.replicates > 1 else ""
            )
            method = (
                f"To tell which species were declining, the ODE was continued for up to {years:.4g}"
                f" more years, with the noise and the events that had begun{sample}."
            )
        note = (
            "Mean, sd and quantiles (q) are of the last populations; low and high bound a 95%"
            " interval; time is in years; survival is over the replicates that did not stop."
        )
        base = super()._description()._replace(method=method, key_column="fate")
        return base._replace(table_note=note, extra_tables=extra_tables)


def ensemble_of(result: Result) -> tuple[Ensemble, Ending]:
    """What a result presents, for the experiments that build on it."""
    return result._ensemble, result._ending


def result_with(dataset: xr.Dataset, community: Community, looks_ahead: bool) -> Result:
    """For a community that its scenario alone does not give, since it has another's streams."""
    result = Result(dataset)
    vars(result)["_community"] = community
    vars(result)["_ending"] = ending_of(result._ensemble, looks_ahead)
    return result
