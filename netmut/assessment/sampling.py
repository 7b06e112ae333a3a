"""Draw communities in which what was observed is a stable equilibrium.

A species' random numbers follow from the seed and its name. So it has the same traits at every
site where it occurs, and sites differ by their networks and not by chance.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from netmut.assessment.measures import DRAWS_PER_SHUFFLE
from netmut.assessment.study import Study
from netmut.community.calibration import MONOTONE, TRAITS, Traits
from netmut.community.diets import Diets, visit_counts
from netmut.community.distributions import at_deviates, correlated_normals, label_key
from netmut.community.sampling import Draws, diet_seeds, rejection_sample
from netmut.engines.heartbeat import heartbeat
from netmut.models.equation import RANGES
from netmut.networks.null_models import NullModel
from netmut.scenario.priors import COUNTING_ERROR
from netmut.scenario.values import Distribution

_MIN_CANDIDATES = 16  # in each further attempt
_MAX_CLUMPS = 1000  # of one link, which bounds the memory of a shuffle
_SPECIES, _GROUPS, _DIETS, _SHUFFLES = range(4)  # the streams of a piece


class Piece(NamedTuple):
    seed: int
    number: int
    model: str
    draws: int

    def stream(self, *key: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=(self.number, *key))


def draw_stable(study: Study, piece: Piece) -> tuple[Traits, np.ndarray, int]:
    """The traits of stable communities, the seeds of their diets, and the number rejected."""
    model = MONOTONE[piece.model]

    def propose(pending: np.ndarray, attempt: int) -> Draws:
        count = max(2 * len(pending), _MIN_CANDIDATES) if attempt else len(pending)
        seeds = diet_seeds(piece.stream(_DIETS, attempt), np.arange(count))
        return [*_draw_traits(study, piece, attempt, count), seeds]

    def is_stable(candidates: Draws) -> np.ndarray:
        heartbeat()
        traits, seeds = Traits(*candidates[:-1]), candidates[-1]
        if model.is_always_stable:
            return np.ones(len(seeds), dtype=bool)
        return model.is_stable(traits, study.diets.draw(traits.breadth, seeds), study.plant_count)

    (*values, seeds), rejected = rejection_sample(propose, is_stable, piece.draws)
    return Traits(*values), seeds, rejected


def _draw_traits(study: Study, piece: Piece, attempt: int, count: int) -> Traits:
    def normals(kind: int, names: list[str]) -> np.ndarray:
        streams = [piece.stream(kind, attempt, label_key(name)) for name in names]
        drawn = _latin_hypercube(streams, len(Traits._fields) - 1, count)
        return np.concatenate([drawn, np.zeros_like(drawn[:1])])  # depletion has no part here

    own = np.zeros((len(Traits._fields), count, len(study.abundance)))
    own[..., study.linked] = normals(_SPECIES, study.names.tolist())
    own_normals, traits = Traits(*own), Traits(*np.zeros(own.shape))
    for prior in study.priors:
        parameter, values = TRAITS[prior.unknown], prior.distribution
        if isinstance(values, Distribution):
            shared = Traits(*normals(_GROUPS, [prior.shared_by or prior.group])).of(parameter)
            deviates = np.hstack([shared, own_normals.of(parameter)[:, prior.species]])
            drawn = at_deviates(values, correlated_normals(deviates, values.shared))
            values = np.clip(drawn, *RANGES[parameter.range])
        traits.of(parameter)[:, prior.species] = values
    traits.abundance[:] = study.abundance * np.exp(COUNTING_ERROR * own_normals.abundance)
    traits = Traits(*(trait.take(study.linked, axis=1) for trait in traits))
    traits.dependence[:, study.is_managed] = 0.0  # with no added mortality, it then stays constant
    return traits


def _latin_hypercube(streams: list[np.random.SeedSequence], rows: int, count: int) -> np.ndarray:
    """Standard normals as (row, draw, stream), with one draw in each of `count` equal strata."""
    uniforms = [np.random.default_rng(stream).random((2, rows, count)) for stream in streams]
    order, within = np.stack(uniforms, axis=-1)
    return ndtri((order.argsort(axis=1) + np.clip(within, 1e-12, 1 - 1e-12)) / count)


def shuffled_shares(
    study: Study, piece: Piece, breadth: np.ndarray, seeds: np.ndarray
) -> sparse.csr_array:
    """As `Diets.draw`, but around tables in which who visits whom was shuffled."""
    groups = [slice(k, k + DRAWS_PER_SHUFFLE) for k in range(0, len(seeds), DRAWS_PER_SHUFFLE)]
    seed = int(piece.stream(_SHUFFLES).generate_state(1)[0])
    if study.is_binary:
        tables = NullModel(kind="fixed-degrees", seed=seed).draws(study.diets.weights, len(groups))
    else:
        rng = np.random.default_rng(seed)
        tables = (shuffle_clumps(visit_counts(study.diets.weights), rng) for _ in groups)
    blocks = [
        Diets(table).draw(breadth[group], seeds[group])
        for group, table in zip(groups, tables, strict=True)
    ]
    return sparse.csr_array(sparse.block_diag(blocks, format="csr"))


def shuffle_clumps(counts: sparse.csr_array, rng: np.random.Generator) -> sparse.csr_array:
    """Cut each link's n visits into √n clumps, and permute the plants among the clumps.

    Shuffling single visits would make any network that was sampled in clumps look specialised.
    """
    links = counts.tocoo()
    clumps = np.minimum(np.sqrt(links.data).round(), _MAX_CLUMPS).astype(int)
    size, spare = np.divmod(links.data.round(), clumps)
    number = np.arange(clumps.sum()) - np.repeat(np.cumsum(clumps) - clumps, clumps)
    visits = np.repeat(size, clumps) + (number < np.repeat(spare, clumps))
    cells = (rng.permutation(np.repeat(links.row, clumps)), np.repeat(links.col, clumps))
    return sparse.csr_array((visits, cells), shape=counts.shape)
