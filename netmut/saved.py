"""Open any result that netmut has saved."""

from typing import Any

from netmut.assessment.answer import Assessment
from netmut.assessment.several import Assessments
from netmut.errors import NetmutError
from netmut.experiments.comparison import Comparison
from netmut.experiments.knockout import Knockout
from netmut.experiments.sweep_result import Sweep
from netmut.experiments.tipping import Tipping
from netmut.files import PathLike
from netmut.results.result import Result
from netmut.results.storage import read_dataset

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
