"""Follow a network's equilibrium along a parameter and round its folds (pseudo-arclength)."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from netmut.community.community import Community
from netmut.community.dynamics.jacobians import log_system

MAX_SPECIES = 400


class Branch:
    """A point is the present species' log abundances, then a position from 0 to 1 in the range."""

    def __init__(
        self, community_at: Callable[[float], Community], populations: np.ndarray, position: float
    ) -> None:
        self.community_at, self.size = community_at, len(populations)
        self.present = np.flatnonzero(populations > 0)
        self.start = np.append(np.log(populations[self.present]), position)
        # The mean change in log abundance, not the sum, is weighed against the parameter's.
        self.weights = np.append(np.full(len(self.present), 0.05 / len(self.present)), 1.0)

    def populations(self, point: np.ndarray) -> np.ndarray:
        populations = np.zeros(self.size)
        populations[self.present] = np.exp(point[:-1])
        return populations

    def follow(self, direction: int) -> Iterator[tuple[np.ndarray, bool]]:
        """Yield points, and whether each is a fold, until the range ends or a species is lost."""
        point, step = self.start, 0.005
        current = self._corrected(point, np.append(np.zeros(len(self.present)), direction))
        for _ in range(400):
            if current is None or step < 1e-7 or np.abs(point - self.start).max() > 12:
                return
            point, tangent = current
            ahead = self._corrected(point + step * tangent, tangent)
            if ahead is None or np.sum(self.weights * ahead[1] * tangent) < 0.95:
                step /= 2
                continue
            if ahead[1][-1] * tangent[-1] < 0:
                yield self._fold(point, tangent, step), True
            yield ahead[0], False
            current, step = ahead, min(1.5 * step, 0.02)

    def _fold(self, point: np.ndarray, tangent: np.ndarray, step: float) -> np.ndarray:
        low, high, fold = 0.0, step, point
        for _ in range(25):
            middle = (low + high) / 2
            if (corrected := self._corrected(point + middle * tangent, tangent)) is None:
                break
            fold = corrected[0]
            low, high = (middle, high) if corrected[1][-1] * tangent[-1] > 0 else (low, middle)
        return fold

    def _corrected(
        self, point: np.ndarray, tangent: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Back onto the branch, at right angles to `tangent`; then the tangent there."""
        for _ in range(8):
            if not (0 <= point[-1] <= 1 and np.abs(point).max() < 600):
                return None
            populations, nudge = self.populations(point), 1e-7 if point[-1] < 0.5 else -1e-7
            here, nudged = (
                log_system(self.community_at(at), populations, present=self.present)
                for at in (point[-1], point[-1] + nudge)
            )
            growth, by_parameter = here.growth, (nudged.growth - here.growth) / nudge
            slopes = np.column_stack([sparse.csr_array(here.jacobian).toarray(), by_parameter])
            bordered = np.vstack([slopes, self.weights * tangent])
            targets = np.column_stack([np.append(-growth, 0), np.append(0 * growth, 1)])
            try:
                correction, direction = np.linalg.solve(bordered, targets).T
            except np.linalg.LinAlgError:
                return None
            if np.abs(correction).max() < 1e-9:
                return point, direction / np.sqrt(np.sum(self.weights * direction**2))
            point = point + correction
        return None
