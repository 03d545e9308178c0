"""Posterior summaries of weighted draws, in memory that does not grow with the draws.

A `Tally` bins draws as they come. A `Marginal` is the distribution function that results, with its
Monte Carlo variance; quantiles, their errors and model averages all follow from it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stenella import simd
from stenella.result import Estimate

# Over about ten standard deviations, so that binning moves a quantile by about 1e-5 of one.
BINS = 1024
_EDGE_NUMBERS = np.arange(BINS + 1)


@dataclass(frozen=True)
class Marginal:
    """One quantity's distribution function, linear between `edges`."""

    edges: np.ndarray
    cdf: np.ndarray
    cdf_variance: np.ndarray
    mean: float
    sd: float
    below: float
    """The probability of being below the tally's threshold, counted exactly."""
    below_variance: float

    def quantile(self, probability: Any) -> Any:
        return np.interp(probability, self.cdf, self.edges) if self.sd > 0 else self.mean + 0 * probability

    def effective_draws(self, probability: float = 0.5) -> float:
        """The number of independent draws that would give this quantile as precisely."""
        variance = float(np.interp(probability, self.cdf, self.cdf_variance))
        return probability * (1 - probability) / variance if variance > 0 and self.sd > 0 else math.inf

    def mcse(self, probability: float = 0.5) -> float:
        """A quantile's Monte Carlo error: that of the distribution function, over the density."""
        draws = self.effective_draws(probability)
        window = min(max(draws ** (-1 / 3), 0.02), 0.75 * min(probability, 1 - probability))
        low, high = self.quantile(np.array([probability - window, probability + window]))
        return float((high - low) / (2 * window) * math.sqrt(probability * (1 - probability) / draws))

    def scaled(self, factor: float) -> "Marginal":
        return replace(self, edges=self.edges * factor, mean=self.mean * factor, sd=self.sd * factor)

    def estimate(self, **row: Any) -> Estimate:
        lower, median, upper = self.quantile(np.array([0.025, 0.5, 0.975])).tolist()
        return Estimate(value=median, mean=self.mean, sd=self.sd, lower=lower, upper=upper, mcse=self.mcse(), **row)

    def probability(self, **row: Any) -> Estimate:
        """The row for the chance of being below the threshold."""
        return Estimate(value=self.below, mcse=math.sqrt(self.below_variance), **row)


def mixture(parts: Sequence[Marginal], shares: np.ndarray, log_share_errors: np.ndarray) -> Marginal:
    """The model average. Its variance includes the Monte Carlo error of the models' probabilities."""

    def mix(values: np.ndarray, variances: np.ndarray) -> tuple[Any, Any]:
        mixed = shares @ values
        spread = (shares * log_share_errors) ** 2 @ (values - mixed) ** 2
        return np.minimum(mixed, 1), shares**2 @ variances + spread

    edges = np.unique(np.concatenate([part.edges for part in parts]))
    cdf, cdf_variance = mix(
        np.array([np.interp(edges, part.edges, part.cdf) for part in parts]),
        np.array([np.interp(edges, part.edges, part.cdf_variance) for part in parts]),
    )
    below, below_variance = mix(
        np.array([part.below for part in parts]), np.array([part.below_variance for part in parts])
    )
    means, sds = np.array([(part.mean, part.sd) for part in parts]).T
    mean = float(means[0] + shares @ (means - means[0]))
    sd = math.sqrt(shares @ (sds**2 + (means - mean) ** 2))
    return Marginal(edges, cdf, cdf_variance, mean, sd, float(below), float(below_variance))


class Tally:
    """Histograms and moments of several quantities, one a row, with draws along the columns."""

    def __init__(self, pilot: np.ndarray, threshold: float = -math.inf) -> None:
        """`pilot` holds typical draws, and sets the bins: in logarithms, unless some are negative."""
        self._logarithmic = bool((pilot >= 0).all())
        self._threshold = threshold
        self._centres = pilot[:, 0].copy()
        most = pilot.max(axis=1)
        if self._logarithmic:
            most = np.where(most > 0, most, 1.0)
            least = np.where(pilot > 0, pilot, most[:, None]).min(axis=1)
            least, most = np.log(np.maximum(least, most * 1e-9)), np.log(most)
        else:
            least = pilot.min(axis=1)
        margin = 0.25 * (most - least) + 1e-9
        self._starts = least - margin
        self._widths = (most - least + 2 * margin) / BINS
        # An outer bin on each side; in each bin, the sum of the weights and of their squares.
        self._bins = np.zeros((len(pilot), BINS + 2, 2))
        self._sums = np.zeros((len(pilot), 4))
        self._extremes = np.tile([math.inf, -math.inf], (len(pilot), 1))

    def add(self, draws: np.ndarray, weights: np.ndarray) -> None:
        _add(
            draws,
            weights,
            self._logarithmic,
            self._starts,
            self._widths,
            self._centres,
            self._threshold,
            self._bins,
            self._sums,
            self._extremes,
        )

    def marginal(self, row: int, inflation: float = 1.0) -> Marginal:
        """`inflation` multiplies the Monte Carlo variance, for draws that are not independent."""
        cumulative = np.zeros((2, BINS + 3))
        np.cumsum(self._bins[row].T, axis=1, out=cumulative[:, 1:])
        total, total_squares = cumulative[:, -1]

        def share_and_variance(weight: Any, squares: Any) -> tuple[Any, Any]:
            # The delta-method variance of a self-normalised estimate, Σ w² (1[x < c] − p)² / (Σ w)².
            p = np.minimum(weight / total, 1)
            rest = np.maximum(total_squares - squares, 0)
            return p, inflation * (squares * (1 - p) ** 2 + rest * p**2) / total**2

        inner = self._starts[row] + self._widths[row] * _EDGE_NUMBERS
        least, most = self._extremes[row]
        edges = np.concatenate([[least], np.exp(inner) if self._logarithmic else inner, [most]])
        np.clip(edges, least, most, out=edges)
        if least == 0:
            edges[1] = 0  # Extinct populations are exactly zero, and fill the outer bin.
        edges[0] = np.nextafter(least, -math.inf) if least == most else least
        first, second, below, below_squares = self._sums[row]
        # Rounding must not turn a certainty into 0.9999999999999.
        p, p_variance = (1.0, 0.0) if most < self._threshold else share_and_variance(below, below_squares)
        return Marginal(
            edges,
            *share_and_variance(*cumulative),
            mean=float(self._centres[row] + first / total),
            sd=math.sqrt(max(second / total - (first / total) ** 2, 0)),
            below=float(p),
            below_variance=float(p_variance),
        )


def marginals(
    draws: np.ndarray, weights: np.ndarray, threshold: float = -math.inf, inflation: float = 1.0
) -> list[Marginal]:
    """Summarise draws that are all at hand."""
    tally = Tally(draws[:, weights > 1e-3 * weights.mean()], threshold)
    tally.add(np.ascontiguousarray(draws, dtype=float), weights)
    return [tally.marginal(row, inflation) for row in range(len(draws))]


@simd.kernel
def _add(
    draws: np.ndarray,
    weights: np.ndarray,
    logarithmic: bool,
    starts: np.ndarray,
    widths: np.ndarray,
    centres: np.ndarray,
    threshold: float,
    bins: np.ndarray,
    sums: np.ndarray,
    extremes: np.ndarray,
) -> None:
    count = draws.shape[1]
    slots = np.empty(count, np.uint32)
    values = np.empty(count)
    for row in range(draws.shape[0]):
        source, centre, start, per_width = draws[row], centres[row], starts[row], 1 / widths[row]
        first = second = below = below_squares = 0.0
        # The arithmetic vectorises only while the scattered writes are in a loop of their own.
        for i in range(count):
            w = weights[i]
            x = source[i] if w > 0 else centre  # A draw of no weight may be NaN.
            values[i] = x
            position = ((simd.log(x) if logarithmic else x) - start) * per_width + 1
            slots[i] = np.int32(min(max(position, 0.0), BINS + 1.0))
            first += w * (x - centre)
            second += w * (x - centre) ** 2
            below += w if x < threshold else 0.0
            below_squares += w * w if x < threshold else 0.0
        histogram = bins[row]
        least, most = extremes[row]
        for i in range(count):
            w = weights[i]
            histogram[slots[i], 0] += w
            histogram[slots[i], 1] += w * w
            least = min(least, values[i])
            most = max(most, values[i])
        extremes[row, 0], extremes[row, 1] = least, most
        sums[row, 0] += first
        sums[row, 1] += second
        sums[row, 2] += below
        sums[row, 3] += below_squares
