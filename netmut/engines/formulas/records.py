"""The named tuples that kernels take, and functions that build them from a community."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from netmut.community.community import Community
from netmut.community.dynamics.signs import state_floors
from netmut.community.variants import Variants
from netmut.engines.formulas.codegen import formula_address, layout_of
from netmut.engines.simd.lanes import LANES, Indexes, Integers, Numbers, aligned
from netmut.engines.timeline import Conditions


class Sparsity(NamedTuple):
    """The pattern of a sparse matrix."""

    starts: Indexes
    columns: Indexes


def sparsity_of(matrix: sparse.csr_array | sparse.csc_array) -> Sparsity:
    return Sparsity(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32))


class Addresses(NamedTuple):
    """The addresses of compiled formulas, 0 where one is not needed."""

    rate: int
    effective_rate: int
    arrivals: int
    births: int
    sums: int
    change: int


def formulas_of(
    community: Community, per_lane: bool, arrivals: bool = False, births: bool = False
) -> Addresses:
    system = community.system

    def address(formula: str, needed: object = True) -> int:
        return formula_address(system, formula, per_lane) if needed else 0

    has_r_eff = any(equation.effective_rate != "rate" for equation in community.equations)
    return Addresses(
        rate=address("rate"),
        effective_rate=address("r_eff" if has_r_eff else "rate"),
        arrivals=address("arrivals", arrivals),
        births=address("births", births),
        sums=address("sums", system.stages),
        change=address("change", system.states),
    )


class Structure(NamedTuple):
    """What all lanes share: who is linked to whom."""

    layout: Integers  # starts with the guilds' bounds
    patches: int
    partners: Sparsity
    rivals: Sparsity
    state_floors: Numbers  # the least that each state can be; see dynamics/signs.py


def structure_of(variants: Variants, state: np.ndarray) -> Structure:
    community = variants.community
    return Structure(
        layout_of(community),
        community.patch_count,
        sparsity_of(community.benefit),
        sparsity_of(community.competition),
        state_floors(variants, state),
    )


class Block(NamedTuple):
    """The working arrays of sixteen runs, in rows of lanes."""

    populations: Numbers
    state: Numbers
    benefit: Numbers  # M, before each species' factor on it
    competition: Numbers  # C; empty if nobody competes
    sums: Numbers  # the model's own sums and totals
    parameters: Numbers  # one for each lane, or one that the lanes share
    baseline: Numbers  # the parameters before any ramp or cycle
    weights: Numbers  # of benefit: for each link, for each link and lane, or none for all ones
    rival_weights: Numbers
    even_competition: Numbers
    link_values: Numbers
    change_factors: Numbers
    change_adds: Numbers


def block_for(community: Community, conditions: Conditions, per_lane: bool) -> Block:
    def rows(count: int) -> Numbers:
        return aligned(count * LANES)

    def weights(table: Numbers) -> Numbers:
        return rows(table.shape[1]) if len(table) > 1 else table[0].copy()

    size, changes = community.size, conditions.change_factors.shape[1]
    competes = any("C" in equation.names_used for equation in community.equations) or any(
        name == "C" for _, name in community.system.needed_by("rate", "arrivals", "births")
    )
    return Block(
        populations=rows(size),
        state=rows(community.state_size),
        benefit=rows(size),
        competition=rows(size if competes else 0),
        sums=rows(size * (max(community.system.slots.values(), default=-1) + 1)),
        parameters=aligned(community.parameters.size * (LANES if per_lane else 1)),
        baseline=rows(community.parameters.size if changes else 0),
        weights=weights(conditions.benefit),
        rival_weights=weights(conditions.competition),
        even_competition=rows(len(community.even_competition)),
        link_values=rows(len(community.link_values)),
        change_factors=rows(changes),
        change_adds=rows(changes),
    )
