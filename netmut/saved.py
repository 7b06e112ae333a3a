"""Open any result that netmut has saved."""

from typing import Any

from netmut.assessment.multi_network import Assessments
from netmut.assessment.result import Assessment
from netmut.errors import NetmutError
from netmut.experiments.comparison import Comparison
from netmut.experiments.hysteresis.result import Tipping
from netmut.experiments.knockout.result import Knockout
from netmut.experiments.sweep.result import Sweep
from netmut.files import PathLike
from netmut.results.result import Result
from netmut.results.storage.netcdf import read_dataset

_KINDS: dict[Any, Any] = {
    "simulation": Result,
    "sweep": Sweep,
    "tipping": Tipping,
    "knockout": Knockout,
    "comparison": Comparison,
    "assessment": Assessment,
    "assessments": Assessments,
}


def load_result(path: PathLike) -> Any:
    """The Result, Sweep, Tipping, Knockout, Comparison or Assessment in a NetCDF file."""
    dataset = read_dataset(path)
    kind = dataset.attrs.get("kind")
    if kind not in _KINDS:
        raise NetmutError(
            f"it holds an unknown kind of result, {kind!r}", "Upgrade netmut.", file=str(path)
        )
    return _KINDS[kind](dataset)
