"""The assessments of several networks, in one table."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from netmut.assessment.contrasts import Groups, contrast_table, describe_contrasts, site_key
from netmut.assessment.measures import COMPARED, EXCLUDED, HALF_LOSS
from netmut.assessment.methods import FROM_1_1, TABLE_NOTE, describe_procedure
from netmut.assessment.result import Assessment, keystones_first
from netmut.assessment.sentences import (
    describe_few_draws,
    describe_uncounted,
    keystone_species,
)
from netmut.display import rounded_percent
from netmut.errors import NetmutError, clipped, counted, some
from netmut.networks.web import Web
from netmut.results.base import Description, StoredAnswer, Tables, contents_of
from netmut.results.intervals import differs, median_error
from netmut.results.storage.netcdf import provenance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ERROR = f"{HALF_LOSS}_standard_error"
_TEXTS = ["finding", "reading"]
_METHOD = (
    "Every network was assessed on the same {draws:,} draws of the assumptions listed here, so a"
    " species has the same traits wherever it occurs, unless a draw was unstable there. {procedure}"
)
_CONTRAST_METHOD = (
    "Contrasts take each site as one replicate, with a paired t interval where at least half"
    " of the sites have both levels, and otherwise Welch's."
)


class Assessments(StoredAnswer):
    _question = "How do the networks differ?"

    @property
    def _groups(self) -> Groups:
        return self._settings.get("groups", {})

    @property
    def _is_from_1_1(self) -> bool:
        return "draws" not in self._settings

    def _why_no_contrast(self) -> str:
        if site_key(self._groups):
            is_by_file = any(name != " / ".join(own.values()) for name, own in self._groups.items())
            if is_by_file and self.contrasts().empty:
                return "To contrast the files, join them in one, with a column for the treatment."
            return ""
        if self._settings["has_sites"] and self._groups:
            return (
                "Each network pools its sites. For a contrast with an interval, split by site too."
            )
        if any(len(labels) > 1 for labels in self._groups.values()):
            return (
                "There is no contrast, since none of the columns is called site, plot or the like."
            )
        return ""

    def _finding_text(self) -> str:
        table, failed = self.networks(), self._settings["errors"]
        lines = [f"Assessed {counted(len(table) - len(failed), 'network')}."]
        if self._is_from_1_1:
            lines.append(FROM_1_1)
        else:
            assessed, contrasts = table.drop(index=list(failed)), self.contrasts()
            status = self.summary()["status"].groupby("species").first()
            lines += [
                _describe_keystones(assessed["keystones"]),
                _describe_range(assessed[HALF_LOSS], assessed[_ERROR], len(contrasts) > 0),
                *describe_contrasts(contrasts, assessed["excluded"], self._groups),
                self._why_no_contrast(),
                describe_uncounted(status.to_numpy()),
                describe_few_draws(self._settings["draws"]),
            ]
        lines.append("Each has its own finding in the table of networks.")
        if failed:
            lines.append(f"Could not be assessed: {some(failed)}.")
        return "\n".join(filter(None, lines))

    def summary(self) -> pd.DataFrame:
        """A row for each species of each network."""
        return self.dataset.to_dataframe().set_index(["network", "species"])

    def networks(self) -> pd.DataFrame:
        """A row for each network: its robustness, its finding and how it was read, or its error."""
        errors = {name: {"error": text} for name, text in self._settings["errors"].items()}
        rows = self._settings["networks"] | errors
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("network")
        labels = pd.DataFrame.from_dict(dict(self._groups), orient="index")
        return table.join(
            labels.rename(columns=lambda key: f"{key}_label" if key in table else key)
        )

    def contrasts(self) -> pd.DataFrame:
        """Differences between treatments, with a 95% interval in which sites are the replicates.

        It has rows if the networks were split by site and by something else.
        """
        return contrast_table(self.networks(), self._groups)

    def plot(self) -> "Figure":
        from netmut.assessment.plots import plot_networks

        sites, treatments = {}, {}
        if site := site_key(self._groups):
            for name, labels in self._groups.items():
                treatments[name] = " / ".join(v for key, v in labels.items() if key != site)
                is_from_one_file = name == " / ".join(labels.values())
                sites[name] = labels[site] if is_from_one_file else name
        return self._with_footnote(plot_networks(self.networks(), sites, treatments))

    def _tables(self) -> Tables:
        contrasts = {"contrasts": self.contrasts} if len(self.contrasts()) else {}
        return super()._tables() | {"networks": self.networks} | contrasts

    def _description(self) -> Description:
        networks, contrasts = self.networks(), self.contrasts()
        tables = {
            "Contrasts, with sites as replicates": contrasts,
            "Networks": networks.drop(columns=_TEXTS, errors="ignore"),
            "Each network's finding": networks.filter(_TEXTS).dropna(how="all"),
            "Assumptions and their sources": pd.DataFrame(self._settings["assumptions"]).set_index(
                "unknown"
            ),
        }
        methods = [] if self._is_from_1_1 else [_METHOD.format(**self._settings)]
        methods += [_CONTRAST_METHOD] if len(contrasts) else []
        return (
            super()
            ._description()
            ._replace(
                table=keystones_first(self.summary().reset_index("network")),
                table_note=FROM_1_1 if self._is_from_1_1 else TABLE_NOTE,
                method=" ".join(methods),
                kind="assessment",
                extra_tables={title: table for title, table in tables.items() if len(table)},
            )
        )


def _describe_range(half_loss: pd.Series, errors: pd.Series, has_contrasts: bool) -> str:
    least, most = half_loss.idxmin(), half_loss.idxmax()
    low, high = half_loss[least], half_loss[most]
    text = "Half of the species are lost when every death rate rises by"
    # The extremes of many figures are partly luck, so the gap must pass three standard errors.
    if differs(low, high, 3 * np.hypot(errors[least], errors[most])):
        return (
            f"{text} between {rounded_percent(low)} ({clipped(least)}) and"
            f" {rounded_percent(high)} ({clipped(most)})."
        )
    # A contrast joins several networks, and may show a difference that no two of them do.
    is_compared = len(half_loss) > 1 and not has_contrasts
    alike = ", with no clear difference between the networks" if is_compared else ""
    return f"{text} about {rounded_percent(half_loss.median())}{alike}."


def _describe_keystones(keystones: pd.Series) -> str:
    counts = Counter(name for names in keystones for name in filter(None, names.split("; ")))
    common = sorted((-count, name) for name, count in counts.items() if count > 1)
    if not common:
        return ""
    names = some((f"{clipped(name, 50)} ({-count})" for count, name in common), 3)
    return f"Leading keystones in more than one network: {names}."


def _network_row(assessment: Assessment) -> dict[str, str | float]:
    data, robustness = assessment.dataset, assessment.robustness()
    row: dict[str, str | float] = {"species": data.sizes["species"], "seed": str(assessment.seed)}
    for guild, values in assessment.thresholds().xs("collapse", level="stage").iterrows():
        stem = f"{str(guild).removesuffix('s')}_mortality"
        row[stem] = float(values["median"])
        row |= {f"{stem}_{end}": float(values[end]) for end in ("low", "high")}
    caveats = contents_of(assessment).caveats
    row["finding"] = assessment._finding_text()
    row["reading"] = " ".join([*caveats.network.splitlines(), *caveats.notes])
    row["visits"] = assessment._options["visits"]
    row["excluded"] = int(np.sum(data["status"].values == EXCLUDED))
    for measure in COMPARED:
        values = robustness.loc[measure]
        row |= {f"{measure}{end}": float(values[f"observed{end}"]) for end in ("", "_low", "_high")}
        row[f"shuffled_{measure}"] = float(values["shuffled"])
    half_loss = data["robustness"].sel(version="observed", measure=HALF_LOSS).values
    row[_ERROR] = float(median_error(np.log(half_loss)) * np.median(half_loss))
    return row | {"keystones": "; ".join(keystone_species(data))}


def combine_assessments(
    assessed: Mapping[str, Assessment],
    errors: Mapping[str, NetmutError],
    groups: Groups,
    webs: Collection[Web],
) -> Assessments:
    if not assessed:
        raise NetmutError(
            f"no network could be assessed. {next(iter(errors.values()), '')}".strip()
        )
    first = next(iter(assessed.values()))
    table = pd.concat({name: each.summary() for name, each in assessed.items()}, names=["network"])
    assumptions = pd.concat([each.assumptions() for each in assessed.values()]).reset_index()
    settings = {
        "networks": {name: _network_row(each) for name, each in assessed.items()},
        "errors": {name: str(error) for name, error in errors.items()},
        "assumptions": assumptions.drop_duplicates().to_dict("list"),
        "groups": {name: groups[name] for name in assessed if groups[name]},
        "draws": first.dataset.sizes["draw"],
        "procedure": describe_procedure(first.dataset, first._options),
        "has_sites": any(len(web.reading.groups.get("site", ())) > 1 for web in webs),
    }
    caveat = contents_of(first).caveats._replace(network="", notes=())
    title = some(dict.fromkeys(web.source for web in webs if web.source), 3)
    attrs = provenance("assessments", {"name": title}, settings, caveat, first.seed)
    columns = {name: ("row", values.tolist()) for name, values in table.reset_index().items()}
    return Assessments(xr.Dataset(columns, attrs=attrs))
