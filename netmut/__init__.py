"""Simulate and analyse plant-pollinator communities. docs/api.md describes every public name."""

import importlib
from typing import TYPE_CHECKING, Any

from netmut.version import __version__ as __version__

if TYPE_CHECKING:
    from netmut.analysis.bifurcation import bifurcation as bifurcation
    from netmut.analysis.boundedness import boundedness as boundedness
    from netmut.analysis.equilibria import equilibria as equilibria
    from netmut.analysis.long_run import critical_scale as critical_scale
    from netmut.analysis.long_run import long_run as long_run
    from netmut.analysis.maps import parameter_map as parameter_map
    from netmut.analysis.overview import analyze as analyze
    from netmut.analysis.persistence import persistence as persistence
    from netmut.community.building import load_scenario as load_scenario
    from netmut.errors import NetmutError as NetmutError
    from netmut.errors import NetmutWarning as NetmutWarning
    from netmut.experiments.comparison import compare as compare
    from netmut.experiments.knockout import knockout as knockout
    from netmut.experiments.sweep import sweep as sweep
    from netmut.experiments.tipping import tipping as tipping
    from netmut.models.library import catalogue as catalogue
    from netmut.networks.metrics import network_metrics as network_metrics
    from netmut.networks.metrics import species_degrees as species_degrees
    from netmut.networks.reading import read_network as read_network
    from netmut.networks.synthetic import generate_network as generate_network
    from netmut.networks.synthetic import null_network as null_network
    from netmut.report.page import write_report as write_report
    from netmut.results.network_plots import plot_network as plot_network
    from netmut.results.result import Result as Result
    from netmut.running.simulation import simulate as simulate
    from netmut.saved import load_result as load_result
    from netmut.scenario.schema import Scenario as Scenario
    from netmut.scenario.starters import example as example

# Each name loads on first use, so that `netmut --help` does not wait for NumPy and Numba.
_MODULES = {
    "bifurcation": "analysis.bifurcation",
    "boundedness": "analysis.boundedness",
    "equilibria": "analysis.equilibria",
    "critical_scale": "analysis.long_run",
    "long_run": "analysis.long_run",
    "parameter_map": "analysis.maps",
    "analyze": "analysis.overview",
    "persistence": "analysis.persistence",
    "load_scenario": "community.building",
    "NetmutError": "errors",
    "NetmutWarning": "errors",
    "compare": "experiments.comparison",
    "knockout": "experiments.knockout",
    "sweep": "experiments.sweep",
    "tipping": "experiments.tipping",
    "catalogue": "models.library",
    "network_metrics": "networks.metrics",
    "species_degrees": "networks.metrics",
    "read_network": "networks.reading",
    "generate_network": "networks.synthetic",
    "null_network": "networks.synthetic",
    "write_report": "report.page",
    "plot_network": "results.network_plots",
    "Result": "results.result",
    "simulate": "running.simulation",
    "load_result": "saved",
    "Scenario": "scenario.schema",
    "example": "scenario.starters",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'netmut' has no attribute {name!r}")
    return getattr(importlib.import_module(f"netmut.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
