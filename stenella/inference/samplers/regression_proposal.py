"""A smooth proposal that follows a curved posterior, by drawing each coordinate about its regression on those before:

    xᵢ = βᵢ · features(x₁ … xᵢ₋₁) + scaleᵢ × F⁻¹(uᵢ)

where F is the logistic or the normal distribution. That is a smooth, one-to-one map of the unit cube, so evenly spread
points u stay evenly spread. Its density is the product of the coordinates' own, whatever β is.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from stenella.inference.samplers.target import kish, log_standard_normal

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
    def of(cls, points: np.ndarray, parameters: int) -> "Features":
        return cls(parameters, points.mean(axis=1), points.std(axis=1) + 1e-12)

    def added_by(self, row: int, points: np.ndarray, earlier: list[np.ndarray]) -> list[np.ndarray]:
        """The features that coordinate `row` adds. It also joins `earlier`, if later ones are to interact with it."""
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
    def fit(cls, features: Features, points: np.ndarray, weights: np.ndarray) -> "Conditionals":
        rows, counts = features(points)
        coefficients = regress(rows, points, weights, counts)
        spreads = np.sqrt((points - coefficients @ rows) ** 2 @ weights / weights.sum()) + 1e-12
        normal = (np.arange(len(points)) >= features.parameters) & (spreads > _NEARLY_PRIOR)
        scales = np.where(normal, np.where(spreads > 1.1, spreads, 1.0), _WIDENING * _LOGISTIC_SCALE * spreads)
        normal[-1], scales[-1] = False, _LAST_WIDENING * _LOGISTIC_SCALE * spreads[-1]
        return cls(features, coefficients, scales, normal)

    def defensive(self) -> "Conditionals":
        """A wide copy with no regressions, which bounds a mixture's weights where its other parts are too thin."""
        scales = np.where(self.normal, self.scales, np.maximum(self.scales, _LOGISTIC_SCALE))
        return replace(self, coefficients=np.zeros_like(self.coefficients), scales=scales)

    def draw(self, uniforms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From `uniforms` shaped (coordinate, draw): every coordinate but the last, and the last one's centre."""
        points, earlier = np.empty_like(uniforms), list[np.ndarray]()
        rows, count = np.ones((self.coefficients.shape[1], uniforms.shape[1])), 1
        for row, u in enumerate(uniforms):
            shape = ndtri(u) if self.normal[row] else np.log(u / (1 - u))
            points[row] = self.coefficients[row, :count] @ rows[:count] + self.scales[row] * shape
            for feature in self.features.added_by(row, points, earlier):
                rows[count], count = feature, count + 1
        return points, self.coefficients[-1] @ rows

    def density(self, points: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The density at `points`, whose features are `rows`; and the centre of the last coordinate at each."""
        centres = self.coefficients @ rows
        z = (points - centres) / self.scales[:, None]
        tails = np.exp(-np.abs(z[~self.normal]))
        density = (tails / (1 + tails) ** 2).prod(axis=0) * np.exp(log_standard_normal(z[self.normal]))
        return density / self.scales.prod(), centres[-1]
