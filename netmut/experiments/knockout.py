"""Remove species, one at a time or one after another, and see who follows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from netmut.community.community import Community
from netmut.display import number
from netmut.engines.choice import replicate_range
from netmut.engines.settling import SETTLED, UNSETTLED, settle
from netmut.errors import NetmutError, counted, nearest
from netmut.experiments.endings import ending, ends_only
from netmut.networks.web import GUILDS
from netmut.results.base import Stored
from netmut.results.layout import species_coordinates, variable
from netmut.results.tally import Arrays
from netmut.running.job import Job
from netmut.running.simulation import pieces_of, uses_threads
from netmut.scenario.events import Add
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_STEPS = 25


class Knockout(Stored):
    _caption = (
        "Species whose loss takes most others with it, and robustness to the loss of one after"
        " another."
    )

    def finding(self) -> str:
        table, alive = self.summary(), float(self.dataset["survival"].sum())
        if not alive:
            return "No species survives even with none removed, so there is nothing to knock out."
        top = table[table["secondary_extinctions"] > 0.05]["secondary_extinctions"]
        text = f"Of the {number(alive)} species that survive undisturbed, "
        if top.empty:
            text += "none takes another with it when it is removed."
        else:
            leaders = ", ".join(
                f"{name} ({number(round(count, 1))})" for name, count in top[:3].items()
            )
            text += (
                f"{len(top):,} take{'s' * (len(top) == 1)} others with"
                f" {'it' if len(top) == 1 else 'them'} when removed. Most secondary extinctions:"
                f" {leaders}."
            )
        if self.dataset.sizes["order"]:
            areas = self.robustness().loc["random"]
            text += (
                f" Robustness to the random loss of {self._settings['guild']} is"
                f" {areas['dynamic']:.2f}; the links alone suggest {areas['topological']:.2f}."
            )
        return text

    def summary(self) -> pd.DataFrame:
        """Species ranked by the secondary extinctions that their removal causes."""
        columns = [
            "guild",
            "degree",
            "survival",
            "secondary_extinctions",
            "topological_extinctions",
        ]
        table = self.dataset.reset_coords()[columns].to_dataframe()
        return table.sort_values(
            ["secondary_extinctions", "degree"], ascending=False, kind="stable"
        )

    def losses(self) -> pd.DataFrame:
        """Who follows whom: a row for each removed species and each species lost with it."""
        names, data = self.dataset["species"].values, self.dataset
        return pd.DataFrame(
            {
                "removed": names[data["loss_removed"].values],
                "lost": names[data["loss_lost"].values],
                "added_risk": data["loss_risk"].values,
            }
        )

    def curves(self) -> pd.DataFrame:
        """The share of the other guild that is left, by order and share removed."""
        return (
            self.dataset[["dynamic", "topological"]]
            .to_dataframe(["order", "removed"])
            .reset_index()
        )

    def robustness(self) -> pd.DataFrame:
        """The area under each curve, from 0 (fragile) to 1."""
        return self.dataset[["dynamic", "topological"]].integrate("removed").to_dataframe()

    def plot(self) -> "Figure":
        from netmut.experiments.plots import plot_knockout

        return plot_knockout(self.summary(), self.curves(), self._settings["guild"])

    def _tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        return super()._tables() | {"losses": self.losses, "robustness": self.curves}

    def _method(self) -> str:
        how = (
            "We let the community settle, removed each species in turn and let it settle again."
            if self._settings["settled"]
            else (
                "We ran the scenario without each species in turn, beside an undisturbed run with"
                " the same random numbers."
            )
        )
        return (
            f"{how} Robustness is the area under the curve of survivors as the"
            f" {self._settings['guild']} are removed, by degree or in"
            f" {counted(self._settings['orders'], 'random order')}."
        )


def knockout(
    scenario: ScenarioLike, *, guild: str = "pollinators", orders: int = 5, **options: Any
) -> Knockout:
    """Rank every species by secondary extinctions, and trace robustness to the loss of `guild`.

    By default the ODE settles before and after each removal. Given `years` or a stochastic
    `method`, the scenario is instead run as written without the species. `orders` is the number of
    random removal orders; 0 skips the curves. Options are those of `simulate`.
    """
    if guild not in GUILDS:
        raise NetmutError(f"unknown guild {guild!r}", nearest(guild, GUILDS))
    if not (isinstance(orders, int) and 0 <= orders <= 10_000):
        raise NetmutError(f"{orders!r} is not allowed", "Give 0 to 10,000.", "orders")
    options["method"] = options.get("method") or "ode"
    settled = options["method"] == "ode" and options.get("years") is None
    job = Job(
        scenario,
        "knockout",
        options,
        {"guild": guild, "orders": orders, "settled": settled},
        events=not settled,
        random=orders > 0,
    )
    community = job.community
    if settled:
        community = community.with_values(initial=_settled(community, job.run))
    trial = _Trial(community, ends_only(job.run), settled)
    present = np.flatnonzero(community.initial > 0)
    links = (community.benefit + community.benefit.T > 0).astype(float)
    degree = np.diff(links.indptr)

    targets = present[community.guilds[present] == guild]
    others = (community.guilds != guild) & (community.initial > 0)
    sequences = (
        _sequences(targets, degree, orders, job.run.seed)
        if orders and len(targets) and others.any()
        else []
    )
    cuts = np.unique(np.linspace(0, len(targets), _MOST_STEPS + 1).round().astype(int))
    groups = [
        present[:0],
        *present[:, None],
        *(sequence[:cut] for sequence in sequences for cut in cuts),
    ]
    survivals = (
        found["survival"]
        for found in job.map(_survival, trial, groups, uses_threads(community, job.run))
    )

    control = next(survivals)
    secondary, topological = np.zeros((2, community.size))
    losses: list[tuple[Any, Any, float]] = []
    for species, survival in zip(present, survivals, strict=False):
        added = control - survival
        added[species] = 0.0
        secondary[species] = added.sum() if not settled else np.maximum(added, 0).sum()
        topological[species] = _stranded(links, community.initial > 0, [species]).sum()
        losses += [(species, lost, added[lost]) for lost in np.flatnonzero(added > 0)]
    dynamic = [
        survival[others].sum() / max(control[others].sum(), 1e-300) for survival in survivals
    ]
    by_links = [
        1 - _stranded(links, community.initial > 0, group)[others].mean()
        for group in groups[1 + len(present) :]
    ]

    def by_order(values: list[float]) -> np.ndarray:
        curves = np.reshape(values, (len(sequences), len(cuts)))
        return np.vstack([curves[:2], curves[2:].mean(axis=0)]) if sequences else curves

    pairs = np.reshape(losses, (-1, 3))
    variables = {
        "degree": variable("species", degree, "number of partners"),
        "survival": variable("species", control, "chance of surviving with nobody removed"),
        "secondary_extinctions": variable(
            "species", secondary, "further species lost when it is removed"
        ),
        "topological_extinctions": variable(
            "species", topological, "species that it leaves without a partner"
        ),
        "loss_removed": variable(
            "loss", pairs[:, 0].astype(int), "position of the removed species, from 0"
        ),
        "loss_lost": variable(
            "loss", pairs[:, 1].astype(int), "position of the species lost with it"
        ),
        "loss_risk": variable("loss", pairs[:, 2], "rise in its chance of extinction"),
        "dynamic": variable(
            ("order", "removed"), by_order(dynamic), "share of the other guild that survives"
        ),
        "topological": variable(
            ("order", "removed"), by_order(by_links), "share of it that keeps a partner"
        ),
    }
    names = np.array(["most linked first", "least linked first", "random"])[: 3 * bool(sequences)]
    coordinates = {
        "order": names,
        "removed": cuts / max(len(targets), 1),
        **species_coordinates(community),
    }
    return Knockout(xr.Dataset(variables, coordinates, job.attributes()))


def _sequences(
    targets: np.ndarray, degree: np.ndarray, orders: int, seed: int | None
) -> list[np.ndarray]:
    random = np.random.default_rng(seed)
    return [targets[np.argsort(sign * degree[targets], kind="stable")] for sign in (-1, 1)] + [
        random.permutation(targets) for _ in range(orders)
    ]


def _stranded(links: Any, alive: np.ndarray, removed: Any) -> np.ndarray:
    left = alive.copy()
    left[removed] = False
    return left & (links @ alive > 0) & (links @ left == 0)


@dataclass(frozen=True)
class _Trial:
    community: Community
    run: Run
    settled: bool


def _settled(community: Community, run: Run) -> np.ndarray:
    end = settle(community, run)
    if end.outcome not in (SETTLED, UNSETTLED):
        raise NetmutError(
            f"the community does not settle: the run ends in {end.outcome}",
            "Give years, to compare runs of that length.",
        )
    return end.populations


def _survival(trial: _Trial, removed: np.ndarray) -> Arrays:
    community = _without(trial.community, removed)
    if trial.settled:
        survival = 1.0 * (_settled(community, trial.run) > 0)
    else:
        replicates = replicate_range(community, trial.run)
        extinct = sum(
            ending(community, trial.run, piece)["extinct"][-1]
            for piece in pieces_of(replicates, community, trial.run)
        )
        survival = 1 - np.asarray(extinct) / len(replicates)
    survival[removed] = 0.0
    return {"survival": survival}


def _without(community: Community, removed: np.ndarray) -> Community:
    """Cut off from everyone as well as emptied, so that inflow or an event cannot undo it."""
    kept = np.ones(community.size)
    kept[removed] = 0.0
    benefit = community.benefit.copy()
    benefit.data *= kept[benefit.indices]
    parameters = community.parameters.copy()
    parameters[1, removed] = 0.0
    events = tuple(
        e
        for e in community.events
        if not (isinstance(e, Add) and not kept[community.chosen(e)].any())
    )
    return community.with_values(
        initial=community.initial * kept,
        parameters=parameters,
        benefit=benefit,
        events=events,
    )
