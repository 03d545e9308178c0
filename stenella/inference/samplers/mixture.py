"""A mixture of multivariate t distributions, fitted to draws, to serve as a proposal."""

import math
from dataclasses import dataclass

import numpy as np

# Polynomial tails outlast any posterior whose prior is normal, which keeps the weights bounded.
_DEGREES = 8


@dataclass(frozen=True)
class Mixture:
    shares: np.ndarray
    means: np.ndarray
    """Shaped (component, dimension, 1)."""
    factors: np.ndarray
    """The Cholesky factors of the scale matrices."""
    inverses: np.ndarray

    def draw(self, normals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Turn standard normal columns into draws, grouped by component."""
        count = normals.shape[1]
        points = normals * np.sqrt(_DEGREES / rng.chisquare(_DEGREES, count))
        ends = np.cumsum(rng.multinomial(count, self.shares))
        for mean, factor, start, end in zip(self.means, self.factors, [0, *ends[:-1]], ends, strict=True):
            points[:, start:end] = mean + factor @ points[:, start:end]
        return points

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Squared Mahalanobis distances, by component."""
        white = self.inverses @ points
        white -= self.inverses @ self.means
        return np.einsum("cij,cij->cj", white, white)

    def log_heights(self) -> np.ndarray:
        return (np.log(self.shares) + np.log(np.diagonal(self.inverses, axis1=1, axis2=2)).sum(axis=1))[:, None]

    def log_density(self, points: np.ndarray) -> np.ndarray:
        size = len(points)
        power = (_DEGREES + size) / 2
        constant = math.lgamma(power) - math.lgamma(_DEGREES / 2) - size / 2 * math.log(_DEGREES * math.pi)
        terms = self.log_heights() - power * np.log(1 + self.distances(points) / _DEGREES)
        top = terms.max(axis=0)
        return constant + top + np.log(np.exp(terms - top).sum(axis=0))


def fit_mixture(points: np.ndarray, effective: float, components: int, rng: np.random.Generator) -> Mixture:
    """Fit equally weighted columns by expectation-maximisation, as normals.

    `effective` is how many independent draws the columns are worth. It limits the components, and
    sets how far each is shrunk towards the overall covariance.
    """
    size, count = points.shape
    components = int(np.clip(effective // (10 * size + size**2), 1, components))
    overall = np.atleast_2d(np.cov(points)) + np.eye(size) * (1e-12 + 1 / effective**3)
    overall += np.diag(np.diag(overall)) * size / effective**1.5
    pseudo_count = (size + 2) * count / effective

    def assemble(shares: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> Mixture:
        factors = np.linalg.cholesky(covariances)
        return Mixture(shares / shares.sum(), means, factors, np.linalg.inv(factors))

    seeds = points[:, rng.choice(count, components, replace=False)].T[:, :, None]
    mixture = assemble(np.ones(components), seeds, np.tile(overall, (components, 1, 1)))
    for _ in range(1 if components == 1 else 10):
        terms = mixture.log_heights() - mixture.distances(points) / 2
        membership = np.exp(terms - terms.max(axis=0))
        membership /= membership.sum(axis=0)
        counts = membership.sum(axis=1) + 1e-9
        means = (membership @ points.T / counts[:, None])[:, :, None]
        centred = points - means
        scatter = (centred * membership[:, None]) @ centred.transpose(0, 2, 1)
        covariances = (scatter + pseudo_count * overall) / (counts + pseudo_count)[:, None, None]
        mixture = assemble(counts + 1, means, covariances)
    return mixture
