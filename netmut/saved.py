"""Open any result that netmut has saved."""

from netmut.assessment.multi_network import Assessments
from netmut.assessment.result import Assessment
from netmut.errors import NetmutError
from netmut.experiments.comparison.result import Comparison
from netmut.experiments.hysteresis.result import Tipping
from netmut.experiments.knockout.patch_result import PatchKnockout
from netmut.experiments.knockout.result import Knockout
from netmut.experiments.sweep.result import Sweep
from netmut.files import PathLike
from netmut.interventions.result import WhatIf
from netmut.interventions.series import WhatIfSeries
from netmut.results.result import Result
from netmut.results.storage.netcdf import read_dataset

SavedResult = (
    Result
    | Sweep
    | Tipping
    | Knockout
    | PatchKnockout
    | Comparison
    | Assessment
    | Assessments
    | WhatIfSeries
)
_KINDS: dict[object, type[SavedResult]] = {
    "simulation": Result,
    "sweep": Sweep,
    "tipping": Tipping,
    "knockout": Knockout,
    "patch knockout": PatchKnockout,
    "comparison": Comparison,
    "assessment": Assessment,
    "assessments": Assessments,
    "whatif": WhatIf,
    "whatif series": WhatIfSeries,
}


def load_result(path: PathLike) -> "SavedResult":
    """Open a result that was written by its `save` method, or by a command.

    Parameters
    ----------
    path
        A NetCDF file, such as result.nc.

    Returns
    -------
    Result
        Or whichever was saved: a Sweep, Tipping, Knockout, PatchKnockout, Comparison, Assessment,
        Assessments, WhatIf or WhatIfSeries.

    Examples
    --------
    >>> netmut.simulate(netmut.example("saddle"), replicates=10, seed=7).save("saddle.nc")
    >>> netmut.load_result("saddle.nc").seed
    7
    """
    dataset = read_dataset(path)
    kind = dataset.attrs.get("kind")
    if kind not in _KINDS:
        raise NetmutError(
            f"it holds an unknown kind of result, {kind!r}", "Upgrade netmut.", file=str(path)
        )
    return _KINDS[kind](dataset)
