"""Records of visits, from one table or several, and the network that they add up to."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from netmut.errors import counted, warn
from netmut.networks.activity import activity_attributes
from netmut.networks.names.spelling import merge_spellings
from netmut.networks.web import GUILDS, Attribute, Reading, Web, make_web


@dataclass(frozen=True)
class Visits:
    """An entry in each array for each record. A record without a partner still names a species."""

    plants: np.ndarray  # "" where there is none
    pollinators: np.ndarray
    counts: np.ndarray  # NaN where it is no visit
    days: np.ndarray
    places: np.ndarray  # site and year
    surveys: np.ndarray  # place, date, plot and the like
    flowers: np.ndarray
    reading: Reading

    def take(self, records: np.ndarray) -> "Visits":
        return replace(self, **{name: getattr(self, name)[records] for name in _ARRAYS})

    def web(self) -> Web:
        is_link = ~np.isnan(self.counts)
        species, codes = [], []
        for guild, cells in zip(GUILDS, (self.plants, self.pollinators), strict=True):
            distinct, position = merge_spellings(filter(None, cells), guild)
            species.append(distinct)
            codes.append(np.array([position.get(name, -1) for name in cells], dtype=np.int64))
        shape = (len(species[0]), len(species[1]))
        links = (codes[0][is_link], codes[1][is_link])
        matrix = sparse.csr_array((self.counts[is_link], links), shape=shape)
        if repeated := int(is_link.sum()) - matrix.nnz:
            warn(f"Summed {counted(repeated, 'row')} that repeated a pair.")
        seen = np.flatnonzero(self.counts > 0)
        visitors = (codes[0][seen], codes[1][seen])
        attributes = activity_attributes(self.days, self.places, seen, visitors, shape)
        attributes += self._mean_flowers(codes[0], shape[0])
        return replace(make_web(species[0], species[1], matrix, attributes), reading=self.reading)

    def _mean_flowers(self, plants: np.ndarray, size: int) -> list[Attribute]:
        """A survey's flower count stands in the row of each of its visits, and counts once."""
        rows = np.isfinite(self.flowers) & (plants >= 0)
        if not rows.any():
            return []
        distinct = dict.fromkeys(
            zip(self.surveys[rows], plants[rows], self.flowers[rows], strict=True)
        )
        _, codes, flowers = map(np.array, zip(*distinct, strict=True))
        warn("Each plant's flower count is its mean over the surveys in which it was counted.")
        with np.errstate(invalid="ignore"):
            mean = np.bincount(codes, flowers, size) / np.bincount(codes, minlength=size)
        return [("flowers", 0, mean)]


_ARRAYS = [field.name for field in fields(Visits) if field.name != "reading"]


def concatenate_visits(parts: dict[str, Visits], reading: Reading) -> Visits:
    """Each table's surveys stay its own."""
    tagged = [
        replace(part, places=name + part.places, surveys=name + part.surveys)
        for name, part in parts.items()
    ]
    arrays = {name: np.concatenate([getattr(part, name) for part in tagged]) for name in _ARRAYS}
    return Visits(**arrays, reading=reading)
