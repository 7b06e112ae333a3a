"""The assessments of several networks, in one table."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from netmut.assessment.result import Assessment
from netmut.errors import NetmutError, counted, some
from netmut.results.base import Description, StoredAnswer, Tables
from netmut.results.storage.netcdf import provenance

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Assessments(StoredAnswer):
    _question = "Which networks bear the least added mortality?"

    def _finding_text(self) -> str:
        table, failed = self.networks(), self._settings["errors"]
        return (
            f"Assessed {counted(len(table) - len(failed), 'network')}; each has its own finding in"
            " the table of networks."
            + (f" Could not be assessed: {some(failed)}." if failed else "")
        )

    def summary(self) -> pd.DataFrame:
        """A row for each species of each network."""
        return self.dataset.to_dataframe().set_index(["network", "species"])

    def networks(self) -> pd.DataFrame:
        """A row for each network: what it bears before collapse, its finding and how it was read,
        or its error."""
        errors = {name: {"error": text} for name, text in self._settings["errors"].items()}
        rows = self._settings["networks"] | errors
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("network")

    def plot(self) -> "Figure":
        from netmut.assessment.plots import plot_networks

        return self._with_footnote(plot_networks(self.networks()))

    def _tables(self) -> Tables:
        return super()._tables() | {"networks": self.networks}

    def _description(self) -> Description:
        assumptions = pd.DataFrame(self._settings["assumptions"]).set_index("unknown")
        tables = {"Networks": self.networks(), "Assumptions and their sources": assumptions}
        table = self.summary().reset_index("network")
        return super()._description()._replace(table=table, extra_tables=tables)


def combine_assessments(outcomes: Mapping[str, Assessment | NetmutError]) -> Assessments:
    assessed = {name: each for name, each in outcomes.items() if isinstance(each, Assessment)}
    errors = {name: str(each) for name, each in outcomes.items() if name not in assessed}
    if not assessed:
        raise NetmutError(f"no network could be assessed. {some(errors.values(), 1)}".strip())
    rows = {}
    for name, each in assessed.items():
        mortality = each.thresholds().xs("collapse", level="stage")
        rows[name] = {"species": each.dataset.sizes["species"], "seed": str(each.seed)}
        for guild, values in mortality.iterrows():
            stem = f"{str(guild).removesuffix('s')}_mortality"
            rows[name][stem] = float(values["median"])
            rows[name] |= {f"{stem}_{end}": float(values[end]) for end in ("low", "high")}
        rows[name]["finding"] = each._finding_text()
        rows[name]["reading"] = " ".join(
            [*each._caveats.network.splitlines(), *each._caveats.notes]
        )
    table = pd.concat({name: each.summary() for name, each in assessed.items()}, names=["network"])
    assumptions = pd.concat([each.assumptions() for each in assessed.values()]).reset_index()
    settings = {
        "networks": rows,
        "errors": errors,
        "assumptions": assumptions.drop_duplicates().to_dict("list"),
    }
    caveat = next(iter(assessed.values()))._caveats._replace(network="", notes=())
    seeds = {each.seed for each in assessed.values()}
    seed = seeds.pop() if len(seeds) == 1 else None
    attrs = provenance("assessments", {}, settings, caveat, seed)
    columns = {name: ("row", values.tolist()) for name, values in table.reset_index().items()}
    return Assessments(xr.Dataset(columns, attrs=attrs))
