"""What the vectorised samplers need from a model, and what they give back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

BLOCK = 4096


@dataclass(frozen=True)
class Evaluation:
    """A model at many points. Densities are normalised, and in the target's coordinates."""

    log_prior: np.ndarray
    log_likelihood: np.ndarray
    outputs: np.ndarray
    """Derived quantities whose mixing a Markov chain should watch, one a row."""
    state: Any = None
    """Whatever else the model wants back."""

    def at(self, columns: np.ndarray) -> "Evaluation":
        """At some of its points, without the state."""
        return Evaluation(self.log_prior[columns], self.log_likelihood[columns], self.outputs.take(columns, axis=1))


class Target(Protocol):
    """A posterior, in coordinates where a standard normal is a fair first guess. Points are columns."""

    size: int
    leading: int
    """The first rows are parameters. The rest are deviates whose prior is standard normal."""

    def from_prior(self, normals: np.ndarray) -> np.ndarray:
        """Turn standard normal points into draws from the prior."""

    def evaluate(self, points: np.ndarray) -> Evaluation: ...


class SlicedTarget(Target, Protocol):
    def along_first(self, points: np.ndarray) -> Callable[[np.ndarray], Evaluation]:
        """`evaluate` as a function of the first coordinate, having done once the work that does not depend on it."""


@dataclass(frozen=True)
class Block:
    """Weighted draws. Weights are on one scale in all of a sampler's blocks."""

    points: np.ndarray
    weights: np.ndarray
    evaluation: Evaluation


class NoSupportError(Exception):
    """No draw that was tried has a posterior density above zero."""


def log_standard_normal(points: np.ndarray) -> np.ndarray:
    return -0.5 * (np.einsum("ij,ij->j", points, points) + len(points) * math.log(2 * math.pi))


def kish(weights: np.ndarray) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights @ weights))


def resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The indices of a systematic resample, in order."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (np.arange(count) + rng.random()) / count * cumulative[-1], "right")


def tempering_power(log_weights: np.ndarray, effective: float, most: float = 1.0) -> float:
    """The greatest power, up to `most`, at which the weights keep this effective sample size."""
    finite = log_weights[np.isfinite(log_weights)]
    finite = finite - finite.max()
    if kish(np.exp(most * finite)) >= effective:
        return most
    low, high = math.log(most) - 50, math.log(most)
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (middle, high) if kish(np.exp(math.exp(middle) * finite)) >= effective else (low, middle)
    return math.exp(low)
