"""Draw uncertain values, for scenarios and for `assess`, and calibrate a community to them."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netmut.community.addressing import locate, locate_in_layer
from netmut.community.calibration import SHARE_NAMES, TRAITS, VISIT_LAYER, Calibration, Traits
from netmut.community.community import B, Community
from netmut.community.distributions import RandomParameter, label_key
from netmut.community.joining import distinct_parts, joined, map_parts
from netmut.community.memo import Memo
from netmut.community.newcomers import with_newcomer_values
from netmut.community.unseen_links import positions_of, with_unseen
from netmut.community.variants import Variants
from netmut.errors import NetmutError, located
from netmut.models.equation import USED

_STREAM_KEY = 2**31  # beyond those of events and noise
_MAX_ATTEMPTS = 500
_SEEDS_PER_PATCH, _MAX_OFFSETS = 2**40, 4095  # beyond any replicate's number, and below 2**52
Draws = list[np.ndarray]  # each has a row for each draw


def rejection_sample(
    propose: Callable[[np.ndarray, int], Draws],
    is_stable: Callable[[Draws], np.ndarray],
    count: int,
) -> tuple[Draws, int]:
    """`count` stable draws, and how many unstable ones were rejected.

    `propose` takes the draws that are pending and the number of the attempt. It gives a candidate
    for each of them, or else more, of which any can stand for any.
    """
    values: Draws = []
    pending, rejected = np.arange(count), 0
    for attempt in range(_MAX_ATTEMPTS):
        candidates = propose(pending, attempt)
        values = values or [np.empty((count, *each.shape[1:]), each.dtype) for each in candidates]
        accepted = np.flatnonzero(is_stable(candidates))[: len(pending)]
        filled = accepted if len(candidates[0]) == len(pending) else np.arange(len(accepted))
        for kept, drawn in zip(values, candidates, strict=True):
            kept[pending[filled]] = drawn[accepted]
        pending = np.delete(pending, filled)
        if not len(pending):  # candidates after the last accepted one were not needed
            return values, rejected + int(accepted[-1]) + 1 - len(accepted)
        rejected += len(candidates[0]) - len(accepted)
    raise NetmutError(
        f"too few draws make the observed community stable: {rejected:,} were unstable",
        "Allow a higher saturation or margin, or use the bounded model.",
    )


def diet_seeds(stream: np.random.SeedSequence, numbers: np.ndarray) -> np.ndarray:
    """A seed for each numbered draw. It is all that must be kept to draw its diets again."""
    return np.random.default_rng(stream).integers(2**52) + numbers


class Drawn(NamedTuple):
    values: Draws  # of each redrawn parameter
    shares: sparse.csr_array | None  # with a block for each replicate, if diets are drawn
    seeds: np.ndarray  # of the diets; a draw that was rejected and made again has another


# A comparison, a sweep or a knockout runs the same draws many times, and calibrated ones are dear.
_RECENT = Memo[list[Drawn]](capacity=64e6)


def draw_values(community: Community, seed: int | None, replicates: np.ndarray) -> Drawn:
    """They follow from the seed and the replicate's number alone.

    A calibrated replicate is drawn until it is stable. In a landscape, these are the values of the
    pooled network, or else of a patch that has the distribution.
    """
    parts, by_label = distinct_parts(community), dict[str, np.ndarray]()
    draws = _draw_in_parts(community, seed, replicates)
    for part, drawn in zip(parts, draws, strict=True):
        labels = (unknown.label for unknown in part.redrawn)
        by_label = dict(zip(labels, drawn.values, strict=True)) | by_label
    return draws[0]._replace(values=[by_label[unknown.label] for unknown in community.redrawn])


def _draw_in_parts(community: Community, seed: int | None, replicates: np.ndarray) -> list[Drawn]:
    """For each of the `distinct_parts`. A species has the same draw in all of them."""
    parts = distinct_parts(community)
    in_use = set(map(id, community.parts[: community.patch_count]))
    must_be_stable = [id(part) in in_use for part in parts]
    offsets = [_diet_offset(part, community) for part in parts]
    draw = partial(_draw_stable, parts, must_be_stable, offsets, seed, replicates)
    if seed is None or not community.calibration:
        return draw()
    inputs = [(part.redrawn, part.calibration) for part in parts]
    return _RECENT.get((inputs, must_be_stable, offsets, seed, replicates), draw)


def _draw_stable(
    parts: list[Community],
    must_be_stable: list[bool],
    offsets: list[int],
    seed: int | None,
    replicates: np.ndarray,
) -> list[Drawn]:
    ends = list(accumulate((len(part.redrawn) for part in parts), initial=0))

    def of_part(index: int, candidates: Draws) -> tuple[Draws, np.ndarray]:
        return candidates[ends[index] : ends[index + 1]], candidates[-1] + offsets[index]

    def propose(pending: np.ndarray, attempt: int) -> Draws:
        numbers = replicates[pending]
        unknowns = (unknown for part in parts for unknown in part.redrawn)
        values = [draw_for_replicates(each, seed, numbers, attempt) for each in unknowns]
        stream = np.random.SeedSequence(seed, spawn_key=(_STREAM_KEY, attempt))
        return [*values, diet_seeds(stream, numbers)]

    def is_stable(candidates: Draws) -> np.ndarray:
        stable = np.ones(len(candidates[-1]), dtype=bool)
        for index in np.flatnonzero(must_be_stable).tolist():
            calibration = parts[index].calibration
            if calibration and not calibration.model.is_always_stable and stable.any():
                left = of_part(index, [values[stable] for values in candidates])
                stable[stable] = calibration.is_stable(*_traits_and_shares(parts[index], *left))
        return stable

    with located("calibrate"):
        accepted, _ = rejection_sample(propose, is_stable, len(replicates))
    drawn = []
    for index, part in enumerate(parts):
        values, seeds = of_part(index, accepted)
        has_diets = part.calibration and part.draws_diets
        shares = _traits_and_shares(part, values, seeds)[1] if has_diets else None
        drawn.append(Drawn(values, shares, seeds))
    return drawn


def _diet_offset(part: Community, community: Community) -> int:
    """Added to the seeds of its diets: a site with its own network has its own, by its name."""
    own, pooled = part.calibration, community.parts[-1].calibration
    if not (community.patches and own and pooled) or own.diets.weights is pooled.diets.weights:
        return 0
    name = community.patches.landscape.names[community.parts.index(part)]
    return (1 + label_key(name) % _MAX_OFFSETS) * _SEEDS_PER_PATCH


def _traits_and_shares(
    community: Community, values: Draws, seeds: np.ndarray
) -> tuple[Traits, sparse.csr_array]:
    calibration = community.calibration
    assert calibration
    traits = calibration.adjust(_drawn_traits(community, calibration, values, len(seeds)))
    if community.draws_diets:
        return traits, calibration.diets.draw(traits.breadth, seeds)
    return traits, calibration.diets.observed


def draw_for_replicates(
    unknown: RandomParameter, seed: int | None, replicates: np.ndarray, attempt: int = 0
) -> np.ndarray:
    """(replicate, value), each from a stream of its own."""
    key = (_STREAM_KEY, label_key(unknown.label), unknown.distribution.seed, attempt)
    streams = (np.random.SeedSequence(seed, spawn_key=(k, *key)) for k in replicates.tolist())
    generators = map(np.random.default_rng, streams)
    drawn = np.array([unknown.draw(rng) for rng in generators])
    return unknown.scaled(drawn)


def draw_variants(
    community: Community, seed: int | None, replicates: Sequence[int] | np.ndarray
) -> Variants:
    """These replicates, each with its own draw of whatever is uncertain."""
    if not community.redrawn:
        return Variants.of(community, replicates)
    return joined(community, draw_parts(community, seed, replicates))


def draw_parts(
    community: Community, seed: int | None, replicates: Sequence[int] | np.ndarray
) -> list[Variants]:
    """The same for each of the community's `parts`."""
    if not community.redrawn:
        return map_parts(lambda part: Variants.of(part, replicates), community.parts)
    distinct, rows = np.unique(np.asarray(replicates, dtype=np.int64), return_inverse=True)
    draws = _draw_in_parts(community, seed, distinct)
    by_part = dict(zip(map(id, distinct_parts(community)), draws, strict=True))
    return map_parts(
        lambda part: _with_draws(part, distinct, by_part[id(part)]).take(rows), community.parts
    )


def _with_draws(community: Community, replicates: np.ndarray, drawn: Drawn) -> Variants:
    variants, calibration = Variants.of(community, replicates), community.calibration
    for unknown, values in zip(community.redrawn, drawn.values, strict=True):
        if not (calibration and unknown.parameter in TRAITS.values()):
            variants = _with_draw(variants, unknown, values)
    if calibration:
        traits = _drawn_traits(community, calibration, drawn.values, len(replicates))
        variants = calibrate(variants, calibration, traits, drawn.shares)
    return with_newcomer_values(variants)


def calibrate(
    variants: Variants,
    calibration: Calibration,
    traits: Traits,
    drawn_shares: sparse.csr_array | None = None,
) -> Variants:
    """With the residents' parameters set so that their abundances are an equilibrium.

    Without `drawn_shares`, diets are the observed ones.
    """
    community, traits = variants.community, calibration.adjust(traits)
    parameters = calibration.parameters(traits)
    if drawn_shares is not None:
        blocks = drawn_shares.tocoo()
        size = traits.breadth.shape[1]
        (draws, rows), columns = np.divmod(blocks.row, size), blocks.col % size
        shares = blocks.data
    else:
        observed = calibration.diets.observed.tocoo()
        draws = np.arange(len(traits.death))[:, None]
        rows, columns, shares = observed.row, observed.col, observed.data
    benefit, residents = parameters.pop("M", None), np.flatnonzero(community.residents)
    for name, values in parameters.items():
        location = locate(community, name, community.residents)
        variants = location.set(variants, values[:, np.isin(residents, location.indices[-1])])
    entries = _Entries(len(traits.death), draws, residents[rows], residents[columns])
    if benefit is None:
        return _with_shares(variants, entries, shares)
    abundance = calibration.at_rest(traits).nonzero_abundance
    b = benefit[draws, rows] * shares / abundance[draws, columns]
    return _with_benefits(variants, entries, b)


class _Entries(NamedTuple):
    """Of the matrices of shares: the draw of each, its species and its partner."""

    draw_count: int
    draws: np.ndarray
    species: np.ndarray
    partners: np.ndarray


def _with_benefits(variants: Variants, entries: _Entries, b: np.ndarray) -> Variants:
    residents = variants.community.residents
    cells = entries.species * variants.community.size + entries.partners
    variants = with_unseen(variants, B, cells)
    of_residents = locate(variants.community, B, residents, residents)
    variants = of_residents.set(variants, np.zeros((entries.draw_count, 1)))
    variants.benefit[entries.draws, positions_of(variants, B, cells)] = b
    return variants


def _with_shares(variants: Variants, entries: _Entries, shares: np.ndarray) -> Variants:
    plant, pollinator = np.sort([entries.species, entries.partners], axis=0)
    cells = plant * variants.community.size + pollinator
    variants = with_unseen(variants, VISIT_LAYER, cells)
    community, links = variants.community, positions_of(variants, VISIT_LAYER, cells)
    of_residents = np.flatnonzero(community.residents[community.ends[VISIT_LAYER]].all(axis=0))
    values = variants.link_values + np.zeros((entries.draw_count, 1))
    by_plant, by_pollinator, used = (
        community.link_span(VISIT_LAYER, name).start for name in (*SHARE_NAMES.values(), USED.name)
    )
    values[:, by_plant + of_residents] = values[:, by_pollinator + of_residents] = 0.0
    values[entries.draws, links + np.where(entries.species == plant, by_plant, by_pollinator)] = (
        shares
    )
    values[entries.draws, links + used] = 1.0
    return variants.with_numbers({"link_values": values})


def _drawn_traits(
    community: Community, calibration: Calibration, values: Draws, count: int
) -> Traits:
    traits, guilds = calibration.traits.repeated(count), community.guilds
    for unknown, drawn in zip(community.redrawn, values, strict=True):
        if unknown.parameter in TRAITS.values():
            species = guilds[community.residents] == unknown.place if unknown.place else slice(None)
            traits.of(unknown.parameter)[:, species] = drawn
    return traits


def _with_draw(variants: Variants, unknown: RandomParameter, drawn: np.ndarray) -> Variants:
    community, name = variants.community, unknown.parameter.name
    if unknown.place in community.ends:  # a newcomer's links come last, and have no draw
        links = np.arange(unknown.size)
        return locate_in_layer(community, unknown.place, name, links).set(variants, drawn)
    species = community.residents_of(unknown.place)
    location = locate(community, name, species, partners=community.residents)
    if name == "b" and unknown.by_species:
        receivers = community.receivers[location.indices]
        drawn = drawn[:, np.searchsorted(np.flatnonzero(species), receivers)]
    return location.set(variants, drawn * unknown.pattern)
