"""Two scenarios side by side."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from netmut.display import format_top, number, percent
from netmut.errors import NetmutError, some
from netmut.results import sentences
from netmut.results.base import Description, StoredAnswer, Tables, contents_of
from netmut.results.fates import verdict
from netmut.results.fates.verdict import Fate
from netmut.results.finding import describe_later_risk, describe_stops
from netmut.results.result import Result, ensemble_of
from netmut.running.options import EXECUTION, RunOptions, check_options
from netmut.running.simulation import simulate
from netmut.scenario.caveats import Caveats
from netmut.scenario.loading import ScenarioLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INTERVAL_COLUMNS = ("probability", "low", "high")


class Comparison(StoredAnswer):
    """`scenario` is the first of the two, and both are in the dataset's attributes."""

    _question = "How does the risk to the community and to its species differ? With 95% intervals."

    def _finding_text(self) -> str:
        names, stops = self._names, self._settings.get("stops", ["", ""])
        texts = [self._describe_scenario(k) for k in range(2)]
        if any(stops):
            texts = [f"{text} {stop}".strip() for text, stop in zip(texts, stops, strict=True)]
        text = " ".join(f"Under {name}: {part}" for name, part in zip(names, texts, strict=True))
        if any(stops):
            return f"{text} Risks are not compared, since some runs did not reach the end."
        risks = self.community_risk().query("loss == 'collapse'")
        collapse = risks.groupby("scenario", sort=False)["probability"].last()
        if collapse.any():
            text += (
                f" The probability of collapse goes from {percent(collapse[names[0]])} to"
                f" {percent(collapse[names[1]])}."
            )
            if any(sentences.names_with_fate(self._fates(k), Fate.INFLOW) for k in range(2)):
                text += f" {sentences.COLLAPSE_WITH_INFLOW}"
        table = self.summary().dropna(subset="difference")
        is_counted = sentences.is_counted(self._fates(0)) | sentences.is_counted(self._fates(1))
        table = table[is_counted[table.index]]
        shifts = table[(table["difference_low"] > 0) | (table["difference_high"] < 0)]["difference"]
        for verb, sizes in (("rises", shifts[shifts > 0]), ("falls", -shifts[shifts < 0])):
            if len(sizes):
                largest = format_top(sizes, lambda p: f"{100 * p:.3g} points", 2)
                text += f" Extinction risk {verb} most for: {largest}."
        if shifts.empty and table["difference"].any():
            text += " No species' change in extinction risk is beyond its 95% interval."
        return sentences.join_sentences(text, *self._describe_uncounted())

    def _describe_uncounted(self) -> list[str]:
        fates = [self._fates(index) for index in range(2)]
        counted = [sentences.is_counted(series) for series in fates]
        parts = [
            f"Counted only under {name}: {some(sorted(mask.index[mask & ~other]), 3)}."
            for name, mask, other in zip(self._names, counted, counted[::-1], strict=True)
            if (mask & ~other).any()
        ]
        # A scenario that lacks a species says less about it than the other.
        merged = fates[0].where(self.dataset["mean"][0].notnull().values, fates[1])
        return [*parts, sentences.describe_uncounted(merged[~(counted[0] | counted[1])])]

    def _fates(self, index: int) -> pd.Series:
        codes = self.dataset.get("fate", 0 * self.dataset["probability"]).values[index]
        words = verdict.fate_labels(np.nan_to_num(codes, nan=Fate.NEVER_PRESENT).astype(int))
        return pd.Series(words, self.dataset.indexes["species"])

    def _describe_scenario(self, index: int) -> str:
        fates = self._fates(index)
        survival = self.dataset.get("survival", 1 - self.dataset["probability"]).values[index]
        survival = survival[sentences.is_counted(fates)]
        if np.isnan(survival).all():
            return ""
        prefix = "on average " if np.any(survival % 1) else ""
        text = f"{prefix}{number(round(survival.sum(), 2))} of {len(survival):,} species"
        frail = [
            f"{len(names):,} {verdict.FATE_LABELS[fate]}"
            for fate in verdict.FRAIL
            if (names := sentences.names_with_fate(fates, fate))
        ]
        return f"{text} are left, with {' and '.join(frail)}." if frail else f"{text} survive."

    def summary(self) -> pd.DataFrame:
        """By species: final mean and extinction probability in each, and second minus first."""
        data = self.dataset
        (p, q), (p_low, q_low), (p_high, q_high) = (data[name].values for name in _INTERVAL_COLUMNS)
        columns: dict[str, np.ndarray] = {"guild": data["guild"].values}
        for quantity, name in (("mean", "mean"), ("extinction", "probability")):
            for scenario in self._names:
                columns[f"{quantity} ({scenario})"] = data[name].sel(scenario=scenario).values
        # Newcombe's (1998) interval for a difference of shares, from their Wilson intervals.
        columns |= {
            "difference": q - p,
            "difference_low": q - p - np.hypot(q - q_low, p_high - p),
            "difference_high": q - p + np.hypot(q_high - q, p - p_low),
        }
        if "fate" in data:
            for index, scenario in enumerate(self._names):
                columns[f"fate ({scenario})"] = self._fates(index).to_numpy()
        return pd.DataFrame(columns, index=data.indexes["species"])

    def community_risk(self) -> pd.DataFrame:
        """By scenario and time: the chance of losing any species, half of them, or every pair."""
        columns = {f"loss_{name}": name for name in _INTERVAL_COLUMNS}
        data = self.dataset[list(columns)].rename(columns)
        return data.to_dataframe(["scenario", "time", "loss"]).dropna().reset_index()

    def plot(self) -> "Figure":
        from netmut.experiments.comparison_plot import plot_comparison

        return self._with_footnote(plot_comparison(self.community_risk(), self.dataset))

    @property
    def _names(self) -> list[str]:
        return self.dataset["scenario"].values.tolist()

    def _tables(self) -> Tables:
        return super()._tables() | {"community_risk": self.community_risk}

    def _description(self) -> Description:
        run = self._settings["second"]["run"]
        method = (
            f"This describes {self._names[0]}. It is compared with {self._names[1]}"
            f" ({run['method']}, {run['years']:g} years, seed {run['seed']}), which the result file"
            " holds in full. Differences have Newcombe intervals."
        )
        return super()._description()._replace(method=method, key_column="difference")


def compare(
    first: "Result | ScenarioLike",
    second: "Result | ScenarioLike",
    *,
    names: Sequence[str] | None = None,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Compare the extinction risks of two scenarios.

    Parameters
    ----------
    first, second
        Each is a scenario, or a result of `simulate`.
    names
        What to call the two. By default, the scenarios' own names.
    **options
        As for `simulate`.

    Returns
    -------
    Comparison
        Each species' risk under both, and the second minus the first with a 95% interval.

    Examples
    --------
    >>> before, after = netmut.example("saddle"), netmut.example("saddle")
    >>> before["plants"]["initial"], after["plants"]["death"] = 40, 4
    >>> netmut.compare(before, after, method="ode").summary()["difference"].tolist()
    [1.0, 1.0]
    """
    check_options(compare, options)
    if any(
        isinstance(arg, StoredAnswer) and not isinstance(arg, Result) for arg in (first, second)
    ):
        raise NetmutError(
            "only simulations can be compared", "Give two scenarios, or results of simulate."
        )
    if names is not None and (len(names) != 2 or names[0] == names[1]):
        raise NetmutError(f"{names!r} is not allowed", "Give two different names.", "names")
    folder = options.pop("checkpoint", None)
    unused = [key for key, value in options.items() if key not in EXECUTION and value is not None]
    if unused and isinstance(first, Result) and isinstance(second, Result):
        raise NetmutError(
            "it would be ignored, because both sides have been run already",
            "Leave it out, or compare the scenarios.",
            unused[0],
        )
    results = []
    for index, source in enumerate((first, second)):
        if not isinstance(source, Result):
            source = simulate(
                source, **options | {"checkpoint": folder and Path(folder, str(index))}
            )
        results.append(source)
    scenarios = [json.loads(result.dataset.attrs["scenario"]) for result in results]
    if names is None:
        names = [scenario["name"] for scenario in scenarios]
        names = names if all(names) and names[0] != names[1] else ["first", "second"]
    dataset = _side_by_side(names, results)
    stops = [describe_stops(ensemble) for ensemble, _ in map(ensemble_of, results)]
    dataset.attrs = {
        **results[0].dataset.attrs,
        "kind": "comparison",
        "settings": json.dumps({"second": scenarios[1], "stops": stops}),
        **_merge_caveats(names, results).attributes,
    }
    return Comparison(dataset)


def _side_by_side(names: Sequence[str], results: list[Result]) -> xr.Dataset:
    guilds: dict[str, str] = {}
    datasets = []
    for result in results:
        table = result.summary().rename(columns=lambda name: name.removeprefix("extinction_"))
        guilds |= table["guild"].to_dict()
        table["fate"] = table["fate"].map(verdict.FATE_LABELS.index)
        species = table[["mean", *_INTERVAL_COLUMNS, "survival", "fate"]]
        losses = result.community_risk().set_index(["time", "loss"]).add_prefix("loss_")
        datasets.append(xr.merge([species.to_xarray(), losses.to_xarray()]))
    dataset = xr.concat(datasets, pd.Index(names, name="scenario"), join="outer")
    dataset = dataset.reindex(species=list(guilds))
    labels = {name: dataset[name].values.tolist() for name in ("scenario", "species", "loss")}
    return dataset.assign_coords(labels).assign_coords(guild=("species", list(guilds.values())))


def _merge_caveats(names: Sequence[str], results: list[Result]) -> Caveats:
    caveats = [contents_of(result).caveats for result in results]
    rate = " ".join(dict.fromkeys(each.rates for each in caveats if each.rates))
    network = "\n".join(dict.fromkeys(each.network for each in caveats if each.network))
    notes, warnings = [each.notes for each in caveats], [list(each.warnings) for each in caveats]
    for texts, (ensemble, ending) in zip(warnings, map(ensemble_of, results), strict=True):
        if ensemble.replicates == 1 and not ensemble.is_exact:
            texts.append(sentences.describe_single_draw())
        if later_risk := describe_later_risk(ensemble, ending):
            texts.append(later_risk)
    if len(versions := {result.versions["netmut"] for result in results}) > 1:
        cause = f"Different versions of netmut made the two results ({some(sorted(versions))})"
        warnings = [[*items, f"{cause}, which may explain a difference."] for items in warnings]
    return Caveats(rate, network, _merge_notes(names, notes), _merge_notes(names, warnings))


def _merge_notes(names: Sequence[str], notes: Sequence[Sequence[str]]) -> list[str]:
    """The notes of both sides once, and each side's own under its name."""
    shared = [note for note in notes[0] if note in notes[1]]
    pairs = zip(names, notes, strict=True)
    return shared + [f"Under {name}: {n}" for name, ns in pairs for n in ns if n not in shared]
