"""The keywords that the public functions take as `**options`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Protocol, TypedDict, get_args

from netmut.errors import NetmutError
from netmut.files import PathLike
from netmut.networks.options import NetworkLike
from netmut.scenario.schema import Keep, Method, Rates, SolverName
from netmut.synonyms import unknown_key_hint


class DaskClient(Protocol):
    def get_executor(self) -> object: ...


class ExecutionOptions(TypedDict, total=False):
    """Where and how tasks run. None of these changes a result."""

    workers: int | None
    scheduler: str | DaskClient | None
    checkpoint: PathLike | None
    progress: bool | Callable[[float], None] | None


class RunOptions(ExecutionOptions, total=False):
    """Replacements for the scenario's network, and for the fields of its run."""

    network: NetworkLike | None
    method: Method
    years: float
    replicates: int
    seed: int | None
    first_replicate: int
    record_every: float
    rates: Rates
    steps_per_year: int
    extinction_threshold: float | None
    quasi_extinction: float | None
    ceiling: float
    solver: SolverName
    tolerance: float
    keep: Keep


EXECUTION = tuple(ExecutionOptions.__annotations__)


def check_options(function: Callable[..., object], options: Mapping[str, object]) -> None:
    """Refuse a keyword that is neither an argument nor an option, and suggest one that is."""
    parameters = dict(inspect.signature(function).parameters)
    (option_types,) = get_args(parameters.pop("options").annotation)
    known = [*parameters, *option_types.__annotations__]
    for name, value in options.items():
        if name not in known and value is not None:
            raise NetmutError("unknown option", unknown_key_hint(name, known), name)
