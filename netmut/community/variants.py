"""Many versions of one community: other numbers on the same species, links and event times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from netmut.community.community import ADMITTED_ROW, ARRIVED_ROW, INFLOW_ROW, B, Community
from netmut.models.equation import INTACT, OVERLAP, USED
from netmut.models.modifiers import PATCH_AREA
from netmut.scenario.events import Add

ARRAY_FIELDS = (
    "initial",
    "parameters",
    "benefit",
    "competition",
    "even_competition",
    "link_values",
    "event_sizes",
)


@dataclass(frozen=True, eq=False)
class Variants:
    """Each array has a row for each variant, or one row if all share it."""

    community: Community
    replicates: np.ndarray  # whose random numbers each variant uses
    initial: np.ndarray
    parameters: np.ndarray
    benefit: np.ndarray  # the entries of Community.benefit
    competition: np.ndarray
    even_competition: np.ndarray
    link_values: np.ndarray
    event_sizes: np.ndarray  # each event's amount, factor, add or value
    state: np.ndarray | None = None  # the states beyond N; None starts them as the model says

    @classmethod
    def of(cls, community: Community, replicates: Sequence[int] | np.ndarray = (0,)) -> "Variants":
        """Copies of the community as it is written, with nothing redrawn."""
        return cls(
            community,
            np.asarray(replicates, dtype=np.int64),
            initial=community.initial[None],
            parameters=community.parameters[None],
            benefit=community.benefit.data[None].astype(float),
            competition=community.competition.data[None].astype(float),
            even_competition=community.even_competition[None],
            link_values=community.link_values[None],
            event_sizes=np.array([[event.size for event in community.events]], dtype=float),
        )

    def __len__(self) -> int:
        return len(self.replicates)

    def with_numbers(self, arrays: dict[str, np.ndarray]) -> "Variants":
        return replace(self, **arrays)  # type: ignore[arg-type]

    def per_variant(self, name: str) -> np.ndarray:
        """A copy of one of the arrays, with a row for every variant."""
        values = getattr(self, name)
        shape = (len(self), *values.shape[1:])
        return np.array(np.broadcast_to(values, shape), dtype=float, order="C")

    def take(self, rows: Sequence[int] | np.ndarray) -> "Variants":
        arrays = {name: getattr(self, name) for name in (*ARRAY_FIELDS, "state")}
        subset = {n: a[rows] for n, a in arrays.items() if a is not None and len(a) != 1}
        return replace(self, replicates=self.replicates[rows], **subset)

    def starting_at(self, populations: np.ndarray, state: np.ndarray | None = None) -> "Variants":
        """A new start, or with a `state` a continuation, in which the extinct keep their links."""
        if state is None:
            return replace(self, initial=populations, state=None)
        continued = self.with_arrived(self.arrived() | self.within_reach(populations > 0))
        return replace(continued, initial=populations, state=state)

    def arrived(self) -> np.ndarray:
        """(variant or 1, species): who has been present by the start, or is flowing in."""
        if self.state is not None:
            return self.parameters[:, ARRIVED_ROW] > 0
        return self.within_reach(
            (self.initial > 0) | (self.has_inflow() & self.community.residents)
        )

    def within_reach(self, present: np.ndarray) -> np.ndarray:
        """A mask widened to all patches, for the species in it that may disperse."""
        community = self.community
        if not community.may_disperse.any():
            return present
        return present | (community.by_cell(community.regional(present)) & community.may_disperse)

    def with_arrived(self, arrived: np.ndarray, uncut: np.ndarray | None = None) -> "Variants":
        """With the other species, their links and any link not in `uncut` left out of formulas."""
        community, links = self.community, self.community.links
        unchanged = uncut is None and arrived.all() and self.parameters[:, ARRIVED_ROW].all()
        if unchanged or community.system.is_plain:  # N = 0 is then enough
            return self
        parameters = self.parameters + np.zeros((len(arrived), 1, 1))
        parameters[:, ARRIVED_ROW] = arrived
        intact = arrived[:, links.first] & arrived[:, links.second]
        intact = intact if uncut is None else intact & uncut
        link_values = self.link_values + np.zeros((len(intact), 1))
        for layer, link_ids in links.of_layer.items():
            link_values[:, community.link_span(layer, INTACT.name)] = intact[:, link_ids]
        return replace(self, parameters=parameters, link_values=link_values)

    def closed_to(self, species: np.ndarray | bool = True) -> "Variants":
        """With nothing arriving from outside for these species, a (variant, species) mask."""
        parameters = self.per_variant("parameters") if np.ndim(species) else self.parameters.copy()
        parameters[:, ADMITTED_ROW] *= np.logical_not(species)
        return replace(self, parameters=parameters)

    def without(self, species: np.ndarray) -> "Variants":
        """With these species removed for good, so that no inflow or event brings them back."""
        return replace(self.closed_to(species), initial=self.initial * ~species)

    def with_areas(self, areas: np.ndarray) -> "Variants":
        """With the patches at these areas, given as (variant or 1, patch), and the same counts."""
        community = self.community
        parameters = self.parameters + np.zeros((len(areas), 1, 1))
        rows = community.rows_of(PATCH_AREA.name, np.ones(community.size, dtype=bool))
        parameters[:, rows, np.arange(community.size)] = community.in_patches(areas)
        return replace(self, parameters=parameters)

    def without_patches(self, patches: np.ndarray) -> "Variants":
        """With the patches in a (variant, patch) mask destroyed for good."""
        community = self.community
        emptied = self.without(community.in_patches(patches))
        return emptied.with_areas(community.areas(self.parameters) * ~patches)

    def with_link_factors(self, shares: np.ndarray) -> "Variants":
        """With each link at a share of its strength, given as (variant or 1, link)."""
        community, links = self.community, self.community.links
        link_values = self.link_values + np.zeros((len(shares), 1))
        for layer, link_ids in links.of_layer.items():
            link_values[:, community.link_span(layer, OVERLAP.name)] *= shares[:, link_ids]
        benefit = self.benefit * shares[:, links.of_benefit]
        return replace(self, benefit=benefit, link_values=link_values)

    def has_link(self) -> np.ndarray:
        """(variant or 1, link): False for an unseen link that only other variants drew."""
        community = self.community
        mask = np.tile(~community.is_unseen, (max(len(self.benefit), len(self.link_values)), 1))
        for place in community.unseen:
            link_ids = community.links.of_layer.get(place, community.links.of_benefit)
            variants, entries = np.nonzero(self.has_entry(place))
            mask[variants, link_ids[entries]] = True
        return mask

    def has_entry(self, place: str) -> np.ndarray:
        """The same for the entries of `benefit`, or for the links of a layer."""
        community = self.community
        drawn = (
            self.benefit
            if place == B
            else self.link_values[:, community.link_span(place, USED.name)]
        )
        return (drawn > 0) | ~community.unseen.get(place, np.zeros(1, dtype=bool))

    def has_inflow(self) -> np.ndarray:
        """(variant or 1, species): who has inflow at these parameters, or a formula for it."""
        inflow = self.parameters[:, INFLOW_ROW] > 0
        for _, equation, span in self.community.iter_guilds():
            inflow[:, span] |= equation.has_own_arrivals
        return inflow & (self.parameters[:, ADMITTED_ROW] > 0)

    def may_have_inflow(self) -> np.ndarray:
        """(variant or 1, species): who may have inflow at some time."""
        community, receives = self.community, self.has_inflow()
        for item in (*community.due_events.values(), *community.noise):
            if getattr(item, "parameter", None) == "inflow":
                receives |= community.target_mask(item)
        return receives & (self.parameters[:, ADMITTED_ROW] > 0) & ~community.arrives_too_late

    def may_be_added(self) -> np.ndarray:
        """A mask of the species that inflow or an event may bring into some variant."""
        community, added = self.community, self.may_have_inflow().any(axis=0)
        for event in community.due_events.values():
            if isinstance(event, Add):
                added |= community.target_mask(event)
        return added & ~community.arrives_too_late

    def to_community(self, row: int = 0) -> Community:
        """A single variant as a community of its own."""
        variant = self.take([row])

        def with_entries(matrix: sparse.csr_array, entries: np.ndarray) -> sparse.csr_array:
            if np.array_equal(matrix.data, entries):
                return matrix
            return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)

        sizes = zip(self.community.events, variant.event_sizes[0], strict=True)
        return self.community.with_values(
            initial=variant.initial[0].copy(),
            parameters=variant.parameters[0].copy(),
            benefit=with_entries(self.community.benefit, variant.benefit[0]),
            competition=with_entries(self.community.competition, variant.competition[0]),
            even_competition=variant.even_competition[0],
            link_values=variant.link_values[0],
            events=tuple(event.resized(size) for event, size in sizes),
            redrawn=(),
            calibration=None,
        )

    def is_compatible(self, other: "Variants") -> bool:
        """Whether the two differ only in numbers, so that they can run side by side."""
        a, b = self.community, other.community
        return (
            (a.names, a.system, a.noise, a.seasons) == (b.names, b.system, b.noise, b.seasons)
            and [e.resized(0) for e in a.events] == [e.resized(0) for e in b.events]
            and all(map(np.array_equal, _structure(a), _structure(b)))
        )


def link_cells(community: Community, place: str = B) -> np.ndarray:
    """Each entry of `benefit` as row × size + column, or each link of a layer by its two ends."""
    ends = (community.receivers, community.benefit.indices) if place == B else community.ends[place]
    return ends[0] * community.size + ends[1]


def _structure(community: Community) -> list[np.ndarray]:
    given = []
    for place in (B, *community.ends):
        cells, unseen = link_cells(community, place), community.unseen.get(place)
        given.append(cells if unseen is None else cells[~unseen])
    if patches := community.patches:
        given += [patches.landscape.distances, *patches.matrices.values()]
    return [*given, community.competition.indptr, community.competition.indices]
