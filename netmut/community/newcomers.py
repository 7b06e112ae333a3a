"""An introduced species' numbers, which follow from the residents' in each variant."""

import numpy as np
from scipy import sparse

from netmut.community.addressing import Location, locate, locate_in_layer
from netmut.community.calibration import SHARE_NAMES
from netmut.community.community import B, Community, Newcomer
from netmut.community.distributions import whole_individuals
from netmut.community.unseen_links import positions_of, with_unseen
from netmut.community.variants import Variants
from netmut.models.equation import USED, WEIGHT
from netmut.scenario.priors import SHARED_FLOWERS


def with_newcomer_values(variants: Variants) -> Variants:
    """What an event does not state is taken from the species that it is like, or is a median."""
    if not variants.community.newcomers:
        return variants
    variants = _with_median_links(variants)
    for name, newcomer in variants.community.newcomers.items():
        variants = _with_parameters(variants, name, newcomer)
        if newcomer.like:
            variants = _with_copied_links(variants, name, newcomer)
        if (factor := newcomer.introduction.factor) is not None:
            sources = np.isin(variants.community.names, newcomer.like)
            amounts = factor * variants.initial[:, sources].sum(axis=1, keepdims=True)
            size = Location("event_sizes", (np.array([newcomer.event]),))
            variants = size.set(
                variants, whole_individuals(amounts) if newcomer.is_count else amounts
            )
    return variants


def _at_median(variants: Variants, new: Location, peers: Location) -> Variants:
    return new.set(variants, np.median(peers.get(variants), axis=1, keepdims=True))


def _with_median_links(variants: Variants) -> Variants:
    community = variants.community
    for name, layer in community.system.layers:
        is_new = ~community.residents[community.ends[name]].all(axis=0)
        is_peer = ~is_new & ~community.unseen.get(name, np.zeros(1, dtype=bool))
        for key in layer.settable if is_peer.any() else ():
            new, peers = (
                locate_in_layer(community, name, key, links) for links in (is_new, is_peer)
            )
            variants = _at_median(variants, new, peers)
    return variants


def _with_parameters(variants: Variants, name: str, newcomer: Newcomer) -> Variants:
    community = variants.community
    guild, species = community.guilds[community.positions[name]], np.isin(community.names, name)
    peers = (
        np.isin(community.names, newcomer.like) if newcomer.like else community.residents_of(guild)
    )
    for key in community.system.places[guild].settable.keys() - set(newcomer.stated):
        new, old = (locate(community, key, mask) for mask in (species, peers))
        if newcomer.like and _adds_up(community, guild, key):
            variants = new.set(variants, old.get(variants).sum(axis=1, keepdims=True))
        else:
            variants = _at_median(variants, new, old)
    return variants


def _adds_up(community: Community, guild: str, parameter: str) -> bool:
    """In shared-flowers, one that is like a whole guild has all of its individuals and visits."""
    model = dict(community.system.guilds)[guild].model
    return model == SHARED_FLOWERS and parameter in ("observed", SHARE_NAMES["plants"])


def _with_copied_links(variants: Variants, name: str, newcomer: Newcomer) -> Variants:
    """Each link of the newcomer is the weighted mean of its sources' links with that partner."""
    position = variants.community.positions[name]
    guild = variants.community.guilds[position]
    is_source = np.isin(variants.community.names, newcomer.like)
    for place in (B, "competition", *variants.community.ends):
        ends = _ends(variants.community, place)
        sources, cells = copied_links(ends, is_source, position)
        if not len(sources):
            continue
        owners = np.where(is_source[ends[0, sources]], *ends[:, sources])
        weights = _source_weights(variants, place, is_source)[:, owners]
        values = {
            key: each.get(variants)[:, sources] for key, each in _tables(variants, place).items()
        }
        cells, inverse = np.unique(cells[0] * len(is_source) + cells[1], return_inverse=True)
        if place == "competition":
            own = _ends(variants.community, place)
            targets = np.searchsorted(own[0] * len(is_source) + own[1], cells)
        else:
            variants = with_unseen(variants, place, cells)
            targets = positions_of(variants, place, cells)
        by_partner = sparse.csr_array((np.ones(len(inverse)), (np.arange(len(inverse)), inverse)))
        for key, table in _tables(variants, place).items():
            terms = (
                values[key] if _adds_up(variants.community, guild, key) else values[key] * weights
            )
            copies = terms @ by_partner
            location = Location(table.array, (table.indices[0][targets],))
            variants = location.set(variants, 1.0 * (copies > 0) if key == USED.name else copies)
    return variants


def copied_links(
    ends: np.ndarray, is_source: np.ndarray, position: int
) -> tuple[np.ndarray, np.ndarray]:
    """The links with one end at a source, and their ends with the newcomer in its place."""
    links = np.flatnonzero((is_source[ends].sum(axis=0) == 1) & np.all(ends != position, axis=0))
    return links, np.where(is_source[ends[:, links]], position, ends[:, links])


def _ends(community: Community, place: str) -> np.ndarray:
    if place in community.ends:
        return community.ends[place]
    matrix = community.benefit if place == B else community.competition
    return np.array(matrix.tocoo().coords, dtype=np.int64)


def _tables(variants: Variants, place: str) -> dict[str, Location]:
    """Where each of a matrix's or a layer's numbers is, for all of its links."""
    community = variants.community
    if place not in community.ends:
        return {place: locate(community, place, np.ones(community.size, dtype=bool))}
    names = (*community.system.layer(place).settable, USED.name, WEIGHT.name)
    spans = {name: community.link_span(place, name) for name in names}
    return {n: Location("link_values", (np.arange(s.start, s.stop),)) for n, s in spans.items()}


def _source_weights(variants: Variants, place: str, is_source: np.ndarray) -> np.ndarray:
    """(variant or 1, species): each source's share of their individuals, or of a layer's visits."""
    community = variants.community
    if is_source.sum() == 1:
        return 1.0 * is_source[None]
    weights = variants.initial * is_source
    if place in community.ends:
        ends = community.ends[place]
        visits = community.link_values[community.link_span(place, WEIGHT.name)]
        visits = np.tile(visits * community.residents[ends].all(axis=0), 2)
        weights = np.bincount(ends.ravel(), visits, community.size)[None] * is_source
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)
