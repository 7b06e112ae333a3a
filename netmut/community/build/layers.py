"""Resolve a layer into its links' ends and a number for each link."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netmut.community.build.matrices import written_matrix
from netmut.community.build.parameters import GuildIndex
from netmut.community.community import Community
from netmut.community.distributions import RandomParameter
from netmut.errors import NetmutError, counted, located, suggest_name, warn
from netmut.models.equation import USED, WEIGHT, Layer, Parameter
from netmut.networks.names.spelling import spelling_key
from netmut.networks.web import GUILDS, Web, check_link_count
from netmut.scenario.layers import LayerLinks
from netmut.scenario.network import position_of
from netmut.scenario.schema import Scenario, loaded
from netmut.scenario.values import Distribution, Entries, LinkRule, LinkValue


def with_layers(
    community: Community,
    scenario: Scenario,
    indexes: dict[str, GuildIndex],
    unknowns: list[RandomParameter],
) -> Community:
    ends, tables, webs = {}, [np.zeros(0)], loaded(scenario).layer_webs
    for name, formulas in community.system.layers:
        first, second = (indexes[guild] for _, guild in formulas.ends)
        spec = scenario.layers.get(name, LayerLinks())
        if scenario.calibrate:
            if spec.model_fields_set:
                raise NetmutError(
                    "calibrate works this out from the network",
                    "Remove it, or remove calibrate and give all of the model's parameters.",
                    f"layers.{name}",
                )
            spec = LayerLinks.model_validate(dict.fromkeys(formulas.settable, 0.0))
        layer = _LayerBuilder(name, formulas, spec, webs.get(name), (first, second))
        with located(f"layers.{name}"):
            tables.append(layer.table(unknowns).ravel())
        ends[name] = layer.ends + [[community.spans[guild].start] for _, guild in formulas.ends]
        if defaulted := [p for p in formulas.parameters if p.name not in (spec.model_extra or {})]:
            defaults = ", ".join(f"{p.name} = {p.default_text}" for p in defaulted)
            warn(f"The {name} use the defaults of {scenario.model}: {defaults}.")
    return replace(community, ends=ends, link_values=np.concatenate(tables))


@dataclass(frozen=True)
class _LayerBuilder:
    name: str
    formulas: Layer
    spec: LayerLinks
    web: Web | None  # the layer's own
    indexes: tuple[GuildIndex, GuildIndex]

    @cached_property
    def weights(self) -> dict[tuple[int, int], float]:
        """Each link's two species, counted within their guilds. A possible link has weight 0."""
        first, second = self.indexes
        is_mutualism = (first.guild, second.guild) in (GUILDS, GUILDS[::-1])
        if self.spec.links is not None:
            with located("links"):
                links = self._indexed(self.spec.links)
        elif self.web:
            with located("network"):
                links = self._indexed(self.web.links())
        elif is_mutualism and first.web:
            step = 1 if first.guild == "plants" else -1
            links = self._indexed([(*link[:2][::step], link[2]) for link in first.web.links()])
        else:
            links = dict.fromkeys(self._all_pairs(), 1.0)
            if len(links) > 1:
                warn(f"The layer {self.name} has no network or links, so every pair is linked.")
        with located("possible"):
            possible = self.spec.possible or ()
            pairs = self._all_pairs() if possible == "all" else self._indexed(possible)
        return links | {pair: 0.0 for pair in pairs if pair not in links}

    def _all_pairs(self) -> list[tuple[int, int]]:
        first, second = self.indexes
        rows, columns, one_guild = len(first.names), len(second.names), first.guild == second.guild
        check_link_count(rows * columns)
        return [(i, j) for i in range(rows) for j in range(columns) if not (one_guild and i == j)]

    def _indexed(self, links: Sequence[Sequence[str | float]]) -> dict[tuple[int, int], float]:
        exact = [{name: k for k, name in enumerate(guild.names)} for guild in self.indexes]
        loose = [{spelling_key(name): k for name, k in guild.items()} for guild in exact]

        def position(species: str | float, end: int) -> int:
            if not isinstance(species, str):
                return position_of(int(species), exact[end])
            if species not in exact[end] and spelling_key(species) in loose[end]:
                return loose[end][spelling_key(species)]
            return position_of(species, exact[end])

        weights = {(position(a, 0), position(b, 1)): float(*rest or [1]) for a, b, *rest in links}
        if len(weights) < len(links):
            raise NetmutError("a pair is listed twice", "Keep one entry for each pair.")
        return weights

    @cached_property
    def ends(self) -> np.ndarray:
        """(end, link)."""
        return np.array(list(self.weights), dtype=np.int64).reshape(-1, 2).T

    @cached_property
    def _pooled_links(self) -> dict[tuple[int, int], int]:
        """Each link's position among those of all sites, by which lists and draws are shared."""
        first, second = (replace(index, web=index.pooled or index.web) for index in self.indexes)
        whole = replace(self, indexes=(first, second)) if first.pooled else self
        return {link: position for position, link in enumerate(whole.weights)}

    def table(self, unknowns: list[RandomParameter]) -> np.ndarray:
        """(row, link). Adds each redrawn parameter to `unknowns`."""
        weights = np.array(list(self.weights.values()))
        user_values, settable = self.spec.model_extra or {}, self.formulas.settable
        if unknown_keys := user_values.keys() - settable.keys():
            key = min(unknown_keys)
            hint = suggest_name(key, [*settable, *LayerLinks.model_fields])
            raise NetmutError("unknown key, which the model does not use", hint, key)
        rows = self.formulas.rows
        table = np.ones((len(rows), len(weights)))
        table[rows[USED.name]] = weights > 0
        table[rows[WEIGHT.name]] = weights
        for parameter in settable.values():
            with located(parameter.name):
                value = user_values.get(parameter.name, parameter.default_entry)
                if value is None:
                    raise NetmutError("it is missing", f"Add it: {parameter.meaning}.")
                value = Distribution.model_validate(value) if isinstance(value, dict) else value
                table[rows[parameter.name]] = self._values(value, parameter, weights > 0, unknowns)
        return table

    def _values(
        self,
        value: LinkValue,
        parameter: Parameter,
        used: np.ndarray,
        unknowns: list[RandomParameter],
    ) -> np.ndarray:
        factor, count = np.ones(len(used)), len(self._pooled_links)
        slots = np.array([self._pooled_links[link] for link in self.weights], dtype=int)
        if isinstance(value, LinkRule):
            aliases = [alias for alias, _ in self.formulas.ends]
            for end, tradeoff in value.tradeoff.items():
                if end not in aliases:
                    hint = suggest_name(end, aliases)
                    raise NetmutError(f"unknown end {end!r}", hint, "tradeoff")
                species = self.ends[aliases.index(end)]
                factor /= np.maximum(np.bincount(species, used)[species], 1) ** tradeoff
            value = value.strength
        if isinstance(value, Distribution):
            if value.times is not None:
                raise NetmutError("times is for species", "Leave it out.", "times")
            unknown = RandomParameter(
                self.name, parameter, value, len(used), factor, by_species=False
            )
            if self.indexes[0].pooled:
                unknown = replace(unknown, slots=slots)
            return unknown.draw_and_register(unknowns)
        if isinstance(value, Entries) or (
            isinstance(value, list) and value and isinstance(value[0], list)
        ):
            first, second = self.indexes
            matrix = written_matrix(value, first.names, second.names, first.guild)
            value = matrix[self.ends[0], self.ends[1]] if len(used) else 0.0
        elif isinstance(value, list):
            if len(value) != count:
                raise NetmutError(
                    f"it has {counted(len(value), 'value')} for {counted(count, 'link')}",
                    "Give one for each link, a matrix, or a single number for all.",
                )
            value = np.array(value)[slots]
        if not (isinstance(value, float) and math.isnan(value)):
            parameter.check(factor * value)
        return factor * value
