"""What has shipped stays: add to these lists, and never take from them."""

import inspect

import numpy as np
import pytest
import typer
from helpers import ROOT

import netmut
from netmut.cli import app

FIXTURES = ROOT / "tests/fixtures"
FUNCTIONS = {
    "analyze": "scenario seed replicates",
    "bifurcation": "scenario parameter values",
    "boundedness": "scenario",
    "catalogue": "",
    "compare": "first second names options",
    "critical_scale": "scenario",
    "equilibria": "scenario",
    "example": "name",
    "generate_network": "kind plants pollinators options",
    "knockout": "scenario guild orders links_only dependence rewiring patches options",
    "assess": (
        "network abundances known draws seed model protect by exclude managed mortality options"
    ),
    "export": "scenario path overwrite",
    "load_result": "path",
    "load_scenario": "source network",
    "long_run": "scenario",
    "network_metrics": "network",
    "null_network": "network kind seed",
    "null_test": "network kind metrics replicates seed",
    "parameter_map": "scenario parameters progress",
    "persistence": "scenario",
    "plot_network": "network kind",
    "read_network": "source options",
    "simulate": "scenario options",
    "species_degrees": "network",
    "sweep": "scenario parameters samples sobol options",
    "tipping": "scenario parameter values reseed options",
    "whatif": (
        "network hives pesticide drought remove sow habitat spring lose_site at start known"
        " abundances exclude managed model by years method replicates seed options"
    ),
    "write_report": "result path overwrite",
}
CLASSES = ["NetmutError", "NetmutWarning", "Result", "Scenario"]
STORED = "dataset finding plot save save_tables scenario seed summary versions"
MEMBERS = {
    "simulation": (
        "community_risk effective_rates extinction_times extinctions outcomes plot_rates plot_risk"
        " populations risk influence plot_state seasons to_dataframe trajectories"
        " movers occupancy patches plot_map"
    ),
    "sweep": "plot_sensitivity sensitivity",
    "tipping": "collapse recovery",
    "knockout": "curves losses robustness",
    "comparison": "community_risk differences effects patches plot_risk",
}
OUT, CORES = "out overwrite", "workers scheduler"
RUN = f"method years replicates seed steps-per-year rates network format {CORES} {OUT}"
READ = (
    "rows plant pollinator weight site year site-column sheet encoding delimiter decimal"
    " header-rows label-columns as-species set-aside date-column date-order flower-column"
)
FLAGS = {
    "init": f"abundances example model network patches sigmund overwrite {READ}",
    "check": "resolved",
    "simulate": f"record-every first-replicate quasi-extinction keep {RUN}",
    "analyze": f"json vary replicates seed network format {OUT}",
    "sweep": f"vary samples sobol keep {RUN}",
    "tipping": f"vary reseed replicates seed network format {CORES} {OUT}",
    "knockout": f"guild orders links-only patches dependence rewiring {READ} {RUN}",
    "compare": f"keep {RUN}",
    "report": OUT,
    "network": f"null null-model metric replicates seed json by format {READ} {OUT}",
    "assess": (
        f"abundances known draws replicates seed model protect by exclude managed mortality"
        f" format {READ} {CORES} {OUT}"
    ),
    "whatif": (
        "hives pesticide drought remove sow habitat spring start known abundances exclude managed"
        f" lose-site at model by years method replicates seed format {READ} {CORES} {OUT}"
    ),
    "explore": "port browser",
    "export": f"replicates seed {OUT}",
    "models": "",
    "schema": "",
}


def test_the_public_names_and_their_arguments():
    assert netmut.__all__ == sorted([*FUNCTIONS, *CLASSES])
    for name, arguments in FUNCTIONS.items():
        assert list(inspect.signature(getattr(netmut, name)).parameters) == arguments.split()
    manual = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert all(f"`{name}" in manual for name in netmut.__all__)


def test_the_commands_and_their_flags():
    commands = typer.main.get_command(app).commands
    found = {
        name: {flag[2:] for p in command.params for flag in p.opts if flag.startswith("--")}
        for name, command in commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


@pytest.mark.parametrize("kind", MEMBERS)
def test_version_1_results_open_whole(kind):
    result = netmut.load_result(FIXTURES / f"{kind}-v1.nc")
    assert {name for name in dir(result) if name[0] != "_"} == {
        *STORED.split(),
        *MEMBERS[kind].split(),
    }
    assert (result.seed, result.versions["netmut"], result.scenario.name) == (
        11,
        "1.0.0",
        "Version 1",
    )
    assert result.finding() and len(result.summary())
    assert netmut.load_scenario(result.scenario).plants.names == ["Rosa", "Érica"]


@pytest.mark.parametrize("kind", [*MEMBERS, "assessment", "assessments"])
def test_version_2_results_open_whole(kind):
    result = netmut.load_result(FIXTURES / f"{kind}-v2.nc")
    assert (result.seed, result.versions["netmut"]) == (11, "1.1.0")
    assert result.finding() and len(result.summary()) and result.plot().axes


def test_a_version_1_scenario_still_means_what_it_meant():
    stored = netmut.load_result(FIXTURES / "simulation-v1.nc")
    again = netmut.simulate(FIXTURES / "scenario-v1.json")
    assert stored.scenario.to_dict()["plants"] == again.scenario.to_dict()["plants"]
    np.testing.assert_allclose(again.populations, stored.populations, rtol=1e-5)


def test_a_newer_result_asks_for_an_upgrade(tmp_path):
    result = netmut.load_result(FIXTURES / "simulation-v1.nc")
    result.dataset.attrs["netmut_format"] = 4
    result.save(tmp_path / "new.nc")
    with pytest.raises(netmut.NetmutError, match="Upgrade"):
        netmut.load_result(tmp_path / "new.nc")
    with pytest.raises(netmut.NetmutError, match="already exists"):
        result.save(tmp_path / "new.nc")
