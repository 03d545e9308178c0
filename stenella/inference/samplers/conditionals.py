"""A smooth proposal that is drawn a coordinate at a time, each about its regression on those before it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from stenella.inference.samplers.target import kish

# A logistic's tails are exponential. This much wider than the posterior, it makes the weights fade smoothly to zero
# at the faces of the unit cube, which is what evenly spread points need.
_WIDENING, _LAST_WIDENING = 1.3, 1.1
_LOGISTIC_SCALE = math.sqrt(3) / math.pi
_NEARLY_PRIOR = 0.85
_INTERACTING = 3
_SIGNIFICANT = 3.0


@dataclass(frozen=True)
class Features:
    """Bounded functions of the coordinates: a constant, then a few for each coordinate in turn."""

    parameters: int
    """These come first, and are given curves. The other coordinates are directions among the deviates."""
    centres: np.ndarray
    spreads: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, weights: np.ndarray, parameters: int) -> "Features":
        centres = points @ weights / weights.sum()
        return cls(parameters, centres, np.sqrt((points - centres[:, None]) ** 2 @ weights / weights.sum()) + 1e-12)

    def added_by(self, row: int, points: np.ndarray, earlier: list[np.ndarray]) -> list[np.ndarray]:
        """`earlier` gathers what later coordinates interact with."""
        z = (points[row] - self.centres[row]) / self.spreads[row]
        bent = z / np.sqrt(1 + z * z / 9)
        found = [z / np.sqrt(1 + z * z / 100), *(bent * other for other in earlier)]
        if row < self.parameters:
            found += [square := bent * bent, square * bent]
            if len(earlier) < _INTERACTING:
                earlier.append(bent)
        return found

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, list[int]]:
        """All the features, and how many of them precede each coordinate."""
        rows, counts, earlier = [np.ones(points.shape[1])], [1], list[np.ndarray]()
        for row in range(len(self.centres)):
            rows += self.added_by(row, points, earlier)
            counts.append(len(rows))
        return np.array(rows), counts


def regress(features: np.ndarray, values: np.ndarray, weights: np.ndarray, counts: list[int]) -> np.ndarray:
    """The coefficients of each row of `values` on the first so many features, with zeros for the rest.

    A term that could be chance is left out, since its ripple in the weights would undo the points' evenness.
    """
    weighted = features * (weights / weights.sum())
    whiten = np.linalg.inv(np.linalg.cholesky(weighted @ features.T + 1e-7 * np.eye(len(features))))
    terms = values @ weighted.T @ whiten.T * (np.arange(len(features)) < np.array(counts)[:, None])
    unexplained = values**2 @ weights / weights.sum() - (terms**2).sum(axis=1)
    return np.where(terms**2 > _SIGNIFICANT**2 * unexplained[:, None] / kish(weights), terms, 0) @ whiten


@dataclass(frozen=True)
class Conditionals:
    """The last coordinate is the caller's to draw: it is logistic, with the scale `scales[-1]`."""

    features: Features
    coefficients: np.ndarray
    scales: np.ndarray
    normal: np.ndarray
    """Whether a coordinate is a deviate that the data barely narrow, and so keeps its prior's shape."""

    @classmethod
    def fit(cls, points: np.ndarray, weights: np.ndarray, parameters: int) -> "Conditionals":
        features = Features.of(points[:-1], weights, parameters)
        rows, counts = features(points)
        coefficients = regress(rows, points, weights, counts)
        spreads = np.sqrt((points - coefficients @ rows) ** 2 @ weights / weights.sum()) + 1e-12
        normal = (np.arange(len(points)) >= parameters) & (spreads > _NEARLY_PRIOR)
        scales = np.where(normal, np.where(spreads > 1.1, spreads, 1.0), _WIDENING * _LOGISTIC_SCALE * spreads)
        normal[-1], scales[-1] = False, _LAST_WIDENING * _LOGISTIC_SCALE * spreads[-1]
        return cls(features, coefficients, scales, normal)

    def draw(self, uniforms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every coordinate but the last; and the last one's centre."""
        points, earlier = np.empty_like(uniforms), list[np.ndarray]()
        rows, count = np.ones((self.coefficients.shape[1], uniforms.shape[1])), 1
        for row, u in enumerate(uniforms):
            shape = ndtri(u) if self.normal[row] else np.log(u / (1 - u))
            points[row] = self.coefficients[row, :count] @ rows[:count] + self.scales[row] * shape
            for feature in self.features.added_by(row, points, earlier):
                rows[count], count = feature, count + 1
        return points, self.coefficients[-1] @ rows

    def log_density(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of every coordinate but the last; and the last one's centre."""
        centres = self.coefficients @ self.features(points)[0]
        z, normal = (points - centres[:-1]) / self.scales[:-1, None], self.normal[:-1]
        total = log_logistic(z[~normal]).sum(axis=0) - (z[normal] ** 2 + math.log(2 * math.pi)).sum(axis=0) / 2
        return total - np.log(self.scales[:-1]).sum(), centres[-1]


def log_logistic(z: np.ndarray) -> np.ndarray:
    return -np.abs(z) - 2 * np.log(1 + np.exp(-np.abs(z)))
