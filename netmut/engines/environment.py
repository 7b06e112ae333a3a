"""Year-to-year variation, correlated across species, patches and years."""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from netmut.community.distributions import correlated_normals
from netmut.community.variants import Variants
from netmut.engines.streams import Streams, noise_stream
from netmut.scenario.events import DistanceDecay, FloweringFailure, Mismatch, ParameterNoise, Yearly
from netmut.scenario.landscape import Landscape


def _normal_quantile(probability: float) -> float:
    if 0 < probability < 1:
        return NormalDist().inv_cdf(probability)
    return math.copysign(math.inf, probability - 0.5)


class Environment:
    def __init__(self, variants: Variants, streams: Streams) -> None:
        self.variants, self.community, self.streams = variants, variants.community, streams
        self.last_year: dict[int, np.ndarray] = {}

    def next_year(self) -> tuple[np.ndarray, np.ndarray]:
        """Each replicate's parameters, and the factor on each of the community's links."""
        community = self.community
        parameters = self.variants.per_variant("parameters")
        flowering = np.ones((len(self.variants), community.size))
        for index, noise in enumerate(community.noise):
            deviate, mask = self._deviates(index, noise), community.target_mask(noise)
            match noise:
                case ParameterNoise():
                    rows = community.rows_of(noise.parameter, mask)
                    species = np.flatnonzero(rows >= 0)
                    shift = noise.sd * deviate[:, species]
                    if noise.scale == "log":
                        parameters[:, rows[species], species] *= np.exp(shift - noise.sd**2 / 2)
                    else:
                        parameters[:, rows[species], species] += shift
                case FloweringFailure():
                    failed = mask & (deviate < _normal_quantile(noise.probability))
                    flowering *= 1 - noise.severity * failed
                case Mismatch():
                    flowering *= np.exp(-0.5 * (mask * deviate * noise.sd / noise.window) ** 2)
        on_links = not all(isinstance(noise, ParameterNoise) for noise in community.noise)
        flowering[:, community.plant_count :] = 1.0
        return parameters, flowering[:, community.links.first] if on_links else np.ones((1, 1))

    def _deviates(self, index: int, noise: Yearly) -> np.ndarray:
        """Standard normals: partly shared by all species, and autoregressive in time."""
        deviates, rho = self._fresh_deviates(index, noise), noise.year_correlation
        if index in self.last_year:
            deviates = rho * self.last_year[index] + np.sqrt(1 - rho**2) * deviates
        self.last_year[index] = deviates
        return deviates

    def _fresh_deviates(self, index: int, noise: Yearly) -> np.ndarray:
        community, correlation = self.community, noise.patch_correlation

        def independent(count: int) -> np.ndarray:
            """(run, species, count)."""
            stream = noise_stream(community, index)
            draws = [self.streams.yearly_normals(stream, patch) for patch in range(count)]
            return correlated_normals(np.array(draws), noise.species_correlation).transpose(1, 2, 0)

        if correlation in (None, 1) or community.patch_count == 1:
            return community.by_cell(independent(1)[..., 0])
        if isinstance(correlation, DistanceDecay):
            assert community.patches
            root = _correlation_root(community.patches.landscape, correlation.distance)
            by_patch = independent(community.patch_count) @ root
        else:
            by_patch = correlated_normals(independent(community.patch_count + 1), correlation)
        return by_patch.reshape(len(by_patch), -1)


@lru_cache(maxsize=8)
def _correlation_root(landscape: Landscape, distance: float) -> np.ndarray:
    """The symmetric square root. Patches at one place make the matrix singular, so not Cholesky."""
    values, vectors = np.linalg.eigh(np.exp(-landscape.distances / distance))
    values = np.where(values > 1e-12 * values.max(), values, 0.0)
    return (vectors * np.sqrt(values)) @ vectors.T
