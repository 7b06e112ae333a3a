"""Values that differ between patches, and the scenario as it stands in one of them."""

from collections.abc import Callable, Iterator

from pydantic import BaseModel

from netmut.errors import NetmutError, located, some
from netmut.scenario.landscape import Landscape
from netmut.scenario.schema import Scenario
from netmut.scenario.values import ByPatch

OTHERS = "*"
Path = tuple[str, ...]
_SECTIONS = ("plants", "pollinators", "guilds", "layers")


def values_by_patch(scenario: Scenario) -> dict[Path, ByPatch[object]]:
    """Each under its keys, such as ("plants", "initial")."""

    def within(node: object, path: Path) -> Iterator[tuple[Path, ByPatch[object]]]:
        if isinstance(node, ByPatch):
            yield path, node
        elif isinstance(node, BaseModel | dict):
            for key, inner in dict(node).items():
                yield from within(inner, (*path, key))

    return dict(within({key: getattr(scenario, key) for key in _SECTIONS}, ()))


def entry_keys(value: ByPatch[object], landscape: Landscape) -> list[str]:
    """For each patch, the key of its entry."""
    keys = [OTHERS] * len(landscape.names)
    with located("patches"):
        for key in value.patches:
            if key != OTHERS:
                if keys[patch := landscape.index_of(key)] != OTHERS:
                    raise NetmutError(f"{keys[patch]!r} and {key!r} are one patch", "Keep one.")
                keys[patch] = key
        missing = [name for name, key in zip(landscape.names, keys, strict=True) if key == OTHERS]
        if missing and OTHERS not in value.patches:
            raise NetmutError(
                f"there is no value for {some(missing, 10)}", 'Add them, or "*" for all the others.'
            )
    return keys


def with_entries(scenario: Scenario, keys: dict[Path, str]) -> Scenario:
    """With each value by patch replaced by its entry under one key."""
    for path, key in keys.items():
        scenario = _replaced(scenario, path, lambda value, key=key: value.patches[key])  # type: ignore[assignment]
    return scenario


def _replaced(node: object, path: Path, change: Callable[..., object]) -> object:
    if not path:
        return change(node)
    assert isinstance(node, BaseModel | dict)
    update = {path[0]: _replaced(dict(node)[path[0]], path[1:], change)}
    return node | update if isinstance(node, dict) else node.model_copy(update=update)
