"""Set parameters by name, for sweeps, tipping points, bifurcations and maps.

A name is `[guild or species.]parameter[.scale]`, or the path of a number in the scenario, such as
`events.0.add` or `b.strength`.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from netmut.community.building import build_community
from netmut.community.community import BENEFIT_FACTOR, INITIAL, Community
from netmut.errors import NetmutError, located, nearest, quietly
from netmut.networks.web import GUILDS
from netmut.scenario.events import Target
from netmut.scenario.loading import edited
from netmut.scenario.schema import Scenario


def varied(scenario: Scenario, community: Community, values: Mapping[str, float]) -> Community:
    paths = {name: value for name, value in values.items() if _is_path(name)}
    if paths:
        data = scenario.to_dict()
        for name, value in paths.items():
            with located(name):
                for prefix in [[guild] for guild in GUILDS] if name.startswith("b.") else [[]]:
                    _set(data, prefix + name.split("."), float(value))
        with quietly():  # the scenario as it was written has given its notes already
            community = build_community(edited(scenario, data))
    for name, value in values.items():
        if name not in paths:
            with located(name):
                community = _with_value(community, name, float(value))
    return community


def checked_values(name: str, values: Any, least: int = 1) -> np.ndarray:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array([])
    if (
        numbers.ndim != 1
        or not np.isfinite(numbers).all()
        or not least <= len(set(numbers)) == len(numbers)
    ):
        raise NetmutError(
            "these values cannot be used",
            f"Give a list of at least {least} different, finite numbers.",
            name,
        )
    return numbers


def _is_path(name: str) -> bool:
    first, last = name.split(".")[0], name.split(".")[-1]
    return (
        first in ("events", "noise", "network")
        or last in ("strength", "tradeoff")
        and ".b." in f".{name}"
    )


def _set(node: Any, path: list[str], value: float) -> None:
    keys = [str(k) for k in range(len(node))] if isinstance(node, list) else node
    if not isinstance(node, list | dict):
        raise NetmutError(
            f"the scenario has no {path[0]!r} there", "Write it in the scenario first."
        )
    if path[0] not in keys and (path[1:] or isinstance(node, list)):
        raise NetmutError(f"the scenario has no {path[0]!r} there", nearest(path[0], keys))
    key: Any = int(path[0]) if isinstance(node, list) else path[0]
    if path[1:]:
        _set(node[key], path[1:], value)
    else:
        node[key] = int(value) if value.is_integer() else value


def _with_value(community: Community, name: str, value: float) -> Community:
    scaling = name.endswith(".scale")
    who, _, parameter = name.removesuffix(".scale").rpartition(".")
    target: dict[str, Any] = {"guild": who} if who in GUILDS else {"species": [who]} if who else {}
    mask = community.chosen(Target(**target))

    def changed(old: np.ndarray, where: np.ndarray) -> np.ndarray:
        return np.where(where, old * value if scaling else value, old)

    if parameter == "initial":
        INITIAL.check(value)
        return community.with_values(initial=changed(community.initial, mask))
    if parameter == "b":
        BENEFIT_FACTOR.check(value)
        old = community.benefit
        data = changed(old.data, mask[community.receivers])
        return community.with_values(
            benefit=sparse.csr_array((data, old.indices, old.indptr), old.shape)
        )
    if parameter == "competition":
        sides = list(community.sides())
        covered = np.array([mask[span].all() and "C" in eq.names_used for _, eq, span in sides])
        if community.competition.nnz or not covered.any():
            raise NetmutError(
                "only a whole guild's competition, given as one number, can vary",
                "Use a model with C.",
            )
        replace(BENEFIT_FACTOR, name=parameter).check(value)
        return community.with_values(
            even_competition=tuple(changed(np.array(community.even_competition), covered))
        )
    rows = community.rows_of(parameter, mask)
    table = changed(community.parameters, np.arange(len(community.parameters))[:, None] == rows)
    community.check_values(parameter, table[rows, np.arange(community.size)], mask)
    return community.with_values(parameters=table)
