"""The result of a simulation."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from netmut.community.dynamics.linearisation import arrivals
from netmut.community.phenology import SHIFT
from netmut.community.sampling import draw_variants
from netmut.community.variants import Variants
from netmut.display import format_top, number, percent
from netmut.engines.batch import COMPLETED, OUTCOMES
from netmut.engines.ode.convergence import CYCLES, MOVING
from netmut.errors import NetmutError, suggest_name, warn
from netmut.results import sentences, tables
from netmut.results.accumulators import cumulative_counts, loss_times, sample_size, wilson_interval
from netmut.results.base import Description, Figures, StoredAnswer, Tables
from netmut.results.fates import verdict
from netmut.results.fates.verdict import Fate
from netmut.results.food_gaps import food_table
from netmut.results.influence import describe_influence, rank_correlations
from netmut.results.storage.layout import DatasetLayout
from netmut.scenario.events import Change

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_CSV_ROWS = 1_000_000  # what a spreadsheet opens
_SAMPLE_SIZE = 32  # replicates


class _Ending(NamedTuple):
    fates: np.ndarray  # by species, over the completed replicates
    course: str
    years_ahead: float
    continued: int = 0  # replicates
    decline: np.ndarray | float = 0.0  # by species, the share of those in which it declines


class Result(StoredAnswer):
    """Populations through time in each replicate, and what they add up to."""

    @property
    def populations(self) -> xr.DataArray:
        """(replicate, time, species), plants first, with time 0."""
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
        fates = verdict.fate_labels(self._ending.fates)
        return tables.species_summary(self.dataset, self._quantiles, self._is_exact, fates)

    def trajectories(self) -> pd.DataFrame:
        """By time and species: the mean, standard deviation and quantiles over replicates."""
        quantiles = self._quantiles.to_dataset("quantile")
        return tables.tidy(self.dataset[["mean", "sd"]].assign(quantiles), ("time", "species"))

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each replicate, time and species."""
        return tables.records(self.dataset)

    def extinctions(self) -> pd.DataFrame:
        """A row for each extinction, with its time in years and its day."""
        return tables.extinctions(self.dataset)

    def outcomes(self) -> pd.DataFrame:
        """How each replicate ended and, if it stopped early, when and for which species."""
        data = self.dataset
        species = np.array([*data["species"].values.tolist(), None], dtype=object)
        return pd.DataFrame(
            {
                "outcome": np.array(OUTCOMES)[data["outcome"].values],
                "time": data["stop_time"].values,
                "species": species[data["stop_species"].values],
            },
            index=data.indexes["replicate"],
        )

    def risk(self, below: float | None = None) -> pd.DataFrame:
        """By time and species: the chance of extinction so far, or of a fall `below` a number."""
        counts, _, total = self._risk_counts(below)
        return tables.risk(counts, total, self._is_exact)

    def community_risk(self, below: float | None = None) -> pd.DataFrame:
        """By time: the chance of losing any species, half of them, or every linked pair."""
        _, counts, total = self._risk_counts(below)
        return tables.risk(counts, total, self._is_exact)

    def plot(self, *, log: bool | None = None) -> "Figure":
        """Trajectories by guild, with the median and 50% and 90% bands for an ensemble."""
        from netmut.results.plots.simulation import plot_trajectories

        inputs = (self._quantiles, self._community, self.summary(), self._replicates)
        return self._with_footnote(plot_trajectories(*inputs, "Population", log))

    def plot_rates(self) -> "Figure":
        """Effective rates by guild."""
        from netmut.results.plots.simulation import plot_trajectories

        rates = tables.quantiles(self._sample(self.effective_rates))
        inputs = (rates, self._community, self.summary(), self._replicates)
        return self._with_footnote(plot_trajectories(*inputs, "Effective rate (per year)", False))

    def plot_risk(self, below: float | None = None) -> "Figure":
        """Extinction or quasi-extinction curves with 95% intervals."""
        from netmut.results.plots.simulation import plot_risk

        curves = (self.risk(below), self.community_risk(below))
        return self._with_footnote(plot_risk(*curves, self._community, below))

    def plot_state(self, name: str) -> "Figure":
        """A state beyond N through time. For one on links, such as effort, each plant's share."""
        from netmut.results.plots.states import plot_state

        states = {key: state for state, key in DatasetLayout(self._community).states.items()}
        if name not in states:
            raise NetmutError(f"the model has no state {name!r}", suggest_name(name, states))
        sample = self.dataset.isel(replicate=slice(_SAMPLE_SIZE))
        return self._with_footnote(plot_state(sample, self._community, states[name].place, name))

    def influence(self) -> pd.DataFrame:
        """How each redrawn value goes with the outcome, by rank correlation; strongest first.

        A guild's or a layer's row is for the mean of its draws.
        """
        data = self._completed(1000)
        guilds, columns = data["guild"].values, {}
        for label, name in DatasetLayout(self._community).drawn.items():
            values = data[name].values
            if "species" not in data[name].dims:
                columns[label] = np.nanmean(values, axis=1)  # a newcomer's links are NaN
                continue
            for guild in dict.fromkeys(guilds):
                is_drawn = (guilds == guild) & ~np.isnan(values).all(axis=0)
                if is_drawn.any():
                    columns[f"{guild}.{label}"] = values[:, is_drawn].mean(axis=1)
                if is_drawn.any() and np.ptp(values[:, is_drawn], axis=1).any():
                    names = [f"{species}.{label}" for species in data["species"].values[is_drawn]]
                    columns |= dict(zip(names, values[:, is_drawn].T, strict=True))
        final = data["populations"][:, -1].values[:, ~self._community.unlinked]
        alive, total = (final > 0).sum(axis=1), final.sum(axis=1)
        table = pd.DataFrame(
            {
                "species_left": rank_correlations(pd.DataFrame(columns, range(len(alive))), alive),
                "total_abundance": rank_correlations(
                    pd.DataFrame(columns, range(len(alive))), total
                ),
            }
        )
        key = "species_left" if table["species_left"].notna().any() else "total_abundance"
        return table.sort_values(key, key=abs, ascending=False).rename_axis("drawn")

    def seasons(self) -> pd.DataFrame:
        """By pollinator: its days in flight, and those without food at the start and at the end.

        They are NaN for a pollinator that is not there at that time.
        """
        if not self._community.seasons:
            raise NetmutError("this scenario has no seasons", 'Give them under "seasons".')
        sample = self.dataset["populations"][:_SAMPLE_SIZE]
        variants = draw_variants(self._community, self.seed, sample["replicate"].values)
        return food_table(variants, self._run, sample[:, 0].values, sample[:, -1].values)

    def _completed(self, limit: int) -> xr.Dataset:
        """The first replicates that reached the last year."""
        return self.dataset.isel(
            replicate=np.flatnonzero(self.dataset["outcome"].values == COMPLETED)[:limit]
        )

    @cached_property
    def _ending(self) -> _Ending:
        """A species' fate is the one that it has in most replicates."""
        community, run, data = self._community, self._run, self.dataset
        sample, completed = self._completed(_SAMPLE_SIZE), int(data["outcomes"][0])
        variants = draw_variants(
            community, self.seed, sample["replicate"].values if sample.sizes["replicate"] else [0]
        )
        survived, absent = data["survived"].values, data["absent"].values == self._replicates
        fates = verdict.basic_fates(
            variants, run, (2 * survived >= max(completed, 1))[None], absent[None]
        )[0]
        if not completed:
            fates[~np.isin(fates, verdict.UNCOUNTED)] = Fate.UNKNOWN
        if not sample.sizes["replicate"]:
            return _Ending(fates, verdict.STOPPED, 0.0)
        final = sample["populations"][:, -1].values
        states = DatasetLayout(community).last_states(sample)
        ending = verdict.at_last_year(
            variants, run, final, states, np.broadcast_to(absent, final.shape)
        )
        fates = np.where(fates == Fate.SURVIVING, ending.majority_fates(), fates)
        decline = (ending.fates == Fate.DECLINING).mean(axis=0)
        years_ahead = ending.outlook.years.max() if ending.outlook else 0.0
        return _Ending(fates, ending.course[0], years_ahead, len(final), decline)

    def _finding_text(self) -> str:
        counts, table, run = self.dataset["outcomes"].values, self.summary(), self._run
        stops, completed = sentences.describe_stops(counts, self.outcomes(), run), int(counts[0])
        if not completed:
            note = "This is one random run." if self._replicates == 1 and not self._is_exact else ""
            return sentences.join_sentences(
                stops, note, sentences.describe_uncounted(table["fate"])
            )
        scope = "" if self._is_exact else " in this one random run"
        if completed < self._replicates:
            scope = f" in each of the {completed:,} replicates that did not stop"
        elif completed > 1:
            scope = f" in each of {completed:,} replicates"
        is_counted = sentences.is_counted(table["fate"]).to_numpy()
        times = self._completed(100_000)["extinction_time"].values[:, is_counted]
        last_loss = float(times.max(axis=1, initial=0).mean()) if len(times) else np.nan
        courses = {CYCLES: "The community cycles.", MOVING: "It has not settled."}
        return sentences.join_sentences(
            stops,
            sentences.describe_survivors(table, run.years, scope, completed, last_loss),
            sentences.describe_declining(table["fate"]),
            sentences.describe_undetermined(table["fate"]),
            sentences.describe_inflow(table["fate"]),
            self._describe_collapse(bool(table["survival"][is_counted].any())),
            self._describe_later_risk(),
            courses.get(self._ending.course, "") if self._is_exact else "",
            self._describe_draws(),
            self._describe_food_gaps(),
            sentences.describe_uncounted(table["fate"]),
        )

    def _describe_later_risk(self) -> str:
        ending = self._ending
        shares = pd.Series(ending.decline, self.dataset.indexes["species"])
        return sentences.describe_later_risk(
            shares[ending.fates == Fate.SURVIVING], ending.continued
        )

    def _describe_collapse(self, any_left: bool) -> str:
        collapses, total = int(self.dataset["losses"].sel(loss="collapse")[-1]), self._replicates
        if not (collapses and any_left):
            return ""
        low, high = map(float, wilson_interval(np.array(collapses), total, self._is_exact))
        text = "The community collapses, leaving no linked pair"
        if Variants.of(self._community).may_have_inflow().any():
            text += " that could last without inflow"
        if total > 1:
            text += (
                f", with probability {percent(collapses / total)} (95% interval {percent(low)} to"
                f" {percent(high)})"
            )
        return f"{text}."

    def _describe_draws(self) -> str:
        if not self._community.redrawn:
            return ""
        table, draws = self.influence(), self._completed(1000).sizes["replicate"]
        if table["species_left"].notna().any():
            return describe_influence(table["species_left"], draws, "the number of species left")
        return describe_influence(table["total_abundance"], draws, "the final total abundance")

    def _describe_food_gaps(self) -> str:
        if not self._community.seasons:
            return ""
        days = self.seasons()["days_without_food_at_end"].dropna()
        if days.empty:
            return ""
        changes = (event for event in self._community.events if isinstance(event, Change))
        is_periodic = any(c.parameter == SHIFT.name and c.shape == "sine" for c in changes)
        when = "at the end" if is_periodic else "in the last year"
        if not days.any():
            return f"{when.capitalize()} no pollinator flies on a day without food."
        return (
            f"Most days without food {when}:"
            f" {format_top(days[days > 0], lambda d: number(round(d, 1)))}."
        )

    @property
    def _replicates(self) -> int:
        return int(self.dataset["outcomes"].sum())

    @property
    def _is_exact(self) -> bool:
        return not (self._run.counts_individuals or self._community.is_random)

    def _sample(self, records: xr.DataArray) -> xr.DataArray:
        return records if self._run.keep == "all" else records[: sample_size(records[0].size)]

    @cached_property
    def _quantiles(self) -> xr.DataArray:
        return tables.quantiles(self._sample(self.populations))

    def _risk_counts(self, below: float | None) -> tuple[xr.DataArray, xr.DataArray, int]:
        data = self.dataset
        if below is None:
            return data["extinct"], data["losses"], self._replicates
        if below == self._run.quasi_extinction:
            return data["quasi_extinct"], data["quasi_losses"], self._replicates
        if not below > 0:
            raise NetmutError(f"{below} is not allowed", "Give a population above 0.", "below")
        warn(
            f"Dips below {below:g} are seen only at the recorded times. Run with"
            f" quasi_extinction={below:g} to see them all."
        )
        records, grid = self._sample(self.populations).values, data["time"].values
        arrived = np.logical_or.accumulate(records > 0, axis=1) | (arrivals(self._community) > 0)
        fallen = (records < below) & arrived
        times = np.where(fallen.any(axis=1), grid[fallen.argmax(axis=1)], np.nan)
        species = data["extinct"].copy(data=cumulative_counts(times, grid))
        return (
            species,
            data["losses"].copy(
                data=cumulative_counts(loss_times(times, ~arrived[:, -1], self._community), grid)
            ),
            len(times),
        )

    def _first_replicates(self, rows_per_run: int, name: str) -> xr.Dataset:
        limit = max(1, _MAX_CSV_ROWS // max(rows_per_run, 1))
        if limit < self.dataset.sizes["replicate"]:
            warn(f"{name}.csv holds the first {limit:,} replicates. The NetCDF file has them all.")
        return self.dataset.isel(replicate=slice(limit))

    def _tables(self) -> Tables:
        extinctions = -(-int(self.dataset["extinct"][-1].sum()) // self._replicates)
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
        if self.dataset["outcomes"][1:].any():
            builders["outcomes"] = self.outcomes
        if self._community.redrawn:
            builders["influence"] = self.influence
        if self._community.seasons:
            builders["seasons"] = self.seasons
        return builders

    def _figures(self) -> Figures:
        from netmut.results.plots.networks import plot_community

        figures: Figures = {
            "How do the populations change?": self.plot,
            "Who can grow? Only those whose effective rate is above zero.": self.plot_rates,
        }
        if self.dataset["extinct"].any() and not self._is_exact:
            figures["How likely is extinction by each year?"] = self.plot_risk
        if below := self._run.quasi_extinction:
            figures[f"How likely is a fall below {below:g}?"] = partial(self.plot_risk, below)
        for name in dict.fromkeys(DatasetLayout(self._community).states.values()):
            if name in self.dataset:
                figures[f"How does {name} move?"] = partial(self.plot_state, name)
        return figures | {"Who is linked to whom?": lambda: plot_community(self._community)}

    def _description(self) -> Description:
        further = (
            {"Which draws decide the outcome": self.influence()[:12]}
            if self._community.redrawn
            else {}
        )
        further |= {"Days without food": self.seasons()} if self._community.seasons else {}
        method = ""
        if years := self._ending.years_ahead:
            method = (
                f"To tell which species were declining, the ODE was continued for up to {years:.4g}"
                " more years, with the noise and the events that had begun"
            )
            method += f", from up to {_SAMPLE_SIZE} replicates." if self._replicates > 1 else "."
        return (
            super()
            ._description()
            ._replace(
                method=method,
                table_note=(
                    "Mean, sd and quantiles (q) are of the last populations; low and high bound a"
                    " 95% interval; time is in years; survival is over the replicates that did not"
                    " stop."
                ),
                key_column="fate",
                extra_tables=further,
            )
        )
