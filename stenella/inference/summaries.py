"""Posterior summaries of weighted draws, in memory that does not grow with the draws.

A `Tally` bins draws as they come. A `Marginal` is the distribution function that results, with its
Monte Carlo variance; quantiles, their errors and model averages all follow from it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stenella.contract.outcome import Key
from stenella.contract.result import Estimate, ModelSummary
from stenella.inference import simd
from stenella.inference.compilation import inline, kernel

# Over 8 to 16 standard deviations, so that binning moves a quantile by far less than its Monte Carlo error.
BINS = 1024


class Quantile(NamedTuple):
    value: float
    error: float

    def joined(self, other: "Quantile") -> "Quantile":
        """The mean of this and an independent estimate of the same quantile, weighted by their precisions."""
        share = self.error**2 / (self.error**2 + other.error**2)
        return Quantile(self.value + share * (other.value - self.value), math.sqrt(share) * other.error)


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
    refined: Mapping[float, Quantile] = field(default_factory=dict)
    """Quantiles that further draws have made more precise, by their probability."""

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
        low, high = self.quantile(np.array([probability - window, probability + window])).tolist()
        return (high - low) / (2 * window) * math.sqrt(probability * (1 - probability) / draws)

    def precise_quantile(self, probability: float) -> Quantile:
        return self.refined.get(probability) or Quantile(float(self.quantile(probability)), self.mcse(probability))

    def scaled(self, factor: float) -> "Marginal":
        edges, mean, sd = self.edges * factor, self.mean * factor, self.sd * factor
        return Marginal(edges, self.cdf, self.cdf_variance, mean, sd, self.below, self.below_variance)

    def row(self, key: Key, model: str) -> Estimate:
        return (self.probability if key.is_chance else self.estimate)(**key.row(model))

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


def average(models: Sequence[Mapping[Key, Marginal]], compared: Sequence[ModelSummary]) -> dict[Key, Marginal]:
    """The mixture of the models' posteriors, for the quantities that every model has."""
    shares = np.array([summary.probability for summary in compared])
    errors = np.array([summary.log_evidence_mcse for summary in compared])
    shared = [key for key in models[0] if all(key in model for model in models)]
    return {key: mixture([model[key] for model in models], shares, errors) for key in shared}


class Tally:
    """Histograms and moments of several quantities, one a row, with draws along the columns."""

    FIGURES = ("lower", "value", "upper", "mean", "sd", "mcse")

    def __init__(self, pilot: np.ndarray, threshold: float = -math.inf) -> None:
        """`pilot` holds typical draws, and sets the bins.

        A positive double's bits, read as an integer, grow nearly as its logarithm does. So a shift of
        the bits finds a bin, and bins are about even in logarithms. Each row is first scaled by its
        largest pilot value, so that its bins do not depend on its unit; one that may be negative is also moved up.
        """
        self._threshold = threshold
        self._centres = pilot[:, 0].copy()
        least, most = pilot.min(axis=1), pilot.max(axis=1)
        sizes = np.maximum(-least, most)
        self._scales = 1 / np.where(sizes > 1e-100, sizes, 1.0)
        least, most = least * self._scales, most * self._scales
        self._offsets = np.where(least < 0, 4 * (most - least) - 2 * least, 0.0)
        least, most = least + self._offsets, np.where(most + self._offsets > 0, most + self._offsets, 1.0)
        for row in np.flatnonzero(least == 0):
            least[row] = np.min(pilot[row] * self._scales[row], where=pilot[row] > 0, initial=most[row])
        least = np.maximum(least, most * 1e-9)
        low, high = least.view(np.int64), most.view(np.int64)
        self._shifts = np.ceil(np.log2(1.25 * (high - low) / BINS + 2.0**12)).astype(np.int64)
        self._starts = low + (high - low) // 2 - (BINS // 2 << self._shifts)
        # An outer bin on each side; in each bin, Σ w + i Σ w², which one instruction adds to.
        self._bins = np.zeros((len(pilot), BINS + 2), np.complex128)
        self._sums = np.zeros((len(pilot), 4))
        self._extremes = np.tile([math.inf, -math.inf], (len(pilot), 1))

    def add(self, draws: np.ndarray, weights: np.ndarray) -> None:
        layout = self._scales, self._offsets, self._starts, self._shifts, self._centres
        scratch = weights + 1j * weights**2, np.empty(len(weights), np.uint32), np.zeros(BINS + 2, np.complex128)
        _add(draws, weights, layout, scratch, self._threshold, self._bins, self._sums, self._extremes)

    def figures(self, inflation: float = 1.0) -> np.ndarray:
        """Each row's `FIGURES`, as its marginal would give them but all at once. The weights must all have been 1."""
        cdf = np.cumsum(self._bins.real, axis=1)
        count, least, most = cdf[0, -1], *self._extremes.T[:, :, None]
        window = min(max((count / inflation) ** (-1 / 3), 0.02), 0.375)
        wanted = count * np.array([0.025, 0.5, 0.975, 0.5 - window, 0.5 + window])
        bins = np.array([row.searchsorted(wanted) for row in cdf])
        inner = (self._starts[:, None] + (np.array([bins - 1, bins]) << self._shifts[:, None])).view(np.float64)
        low, high = ((inner - self._offsets[:, None]) / self._scales[:, None]).clip(least, most)
        low, high = np.where(bins == 0, least, low), np.where(bins == BINS + 1, most, high)
        low, high = (np.where((least == 0) & (bins <= last), 0, edge) for edge, last in ((low, 1), (high, 0)))
        rest = (np.take_along_axis(cdf, bins, 1) - wanted) / np.take_along_axis(self._bins.real, bins, 1)
        *quantiles, below, above = (high - rest * (high - low)).T
        shift = self._sums[:, 0] / count
        sd = np.sqrt(np.maximum(self._sums[:, 1] / count - shift**2, 0))
        mcse = (above - below) / (4 * window) * math.sqrt(inflation / count)
        return np.column_stack([*quantiles, self._centres + shift, sd, mcse])

    def marginal(self, row: int, inflation: float = 1.0) -> Marginal:
        """`inflation` multiplies the Monte Carlo variance, for draws that are not independent."""
        least, most = self._extremes[row].tolist()
        first, second, below, below_squares = self._sums[row].tolist()
        edges, cdf, cdf_variance = np.empty((3, BINS + 3))
        _edges(self._starts[row], self._shifts[row], self._offsets[row], self._scales[row], least, most, edges)
        total, p, p_variance = _distribution(self._bins[row], below, below_squares, inflation, cdf, cdf_variance)
        if least == 0:
            edges[1] = 0  # Extinct populations are exactly zero, and fill the outer bin.
        if least == most:
            edges[0] = math.nextafter(least, -math.inf)
        if most < self._threshold:  # Rounding must not turn a certainty into 0.9999999999999.
            p, p_variance = 1.0, 0.0
        shift, square = first / total, second / total
        mean, sd = float(self._centres[row]) + shift, math.sqrt(max(square - shift * shift, 0))
        return Marginal(edges, cdf, cdf_variance, mean, sd, p, p_variance)


def marginals(
    draws: np.ndarray, weights: np.ndarray, threshold: float = -math.inf, inflation: float = 1.0
) -> list[Marginal]:
    """Summarise draws that are all at hand."""
    tally = Tally(draws.compress(weights > 1e-3 * weights.mean(), axis=1), threshold)
    tally.add(np.ascontiguousarray(draws, dtype=float), weights)
    return [tally.marginal(row, inflation) for row in range(len(draws))]


@kernel
def _edges(start: int, shift: int, offset: float, scale: float, least: float, most: float, edges: np.ndarray) -> None:
    for i in range(BINS + 1):
        edges[i + 1] = min(max((simd.float_of(start + (i << shift)) - offset) / scale, least), most)
    edges[0], edges[BINS + 2] = least, most


@inline
def _share_and_variance(weight: float, squares: float, total: complex, inflation: float) -> tuple[float, float]:
    """The delta-method variance of a self-normalised estimate, Σ w² (1[x < c] − p)² / (Σ w)²."""
    p = 1.0 if weight >= total.real else min(weight / total.real, 1.0)
    rest = max(total.imag - squares, 0.0)
    return p, inflation * (squares * (1 - p) * (1 - p) + rest * p * p) / (total.real * total.real)


@kernel
def _distribution(
    bins: np.ndarray, below: float, below_squares: float, inflation: float, cdf: np.ndarray, cdf_variance: np.ndarray
) -> tuple[float, float, float]:
    """Fill in `cdf` and its variance. Returns the total weight, and the share that is `below` with its variance."""
    total = 0j
    cdf[0] = cdf_variance[0] = 0.0
    for i in range(len(bins)):
        total += bins[i]
        cdf[i + 1], cdf_variance[i + 1] = total.real, total.imag
    for i in range(len(cdf)):
        cdf[i], cdf_variance[i] = _share_and_variance(cdf[i], cdf_variance[i], total, inflation)
    p, variance = _share_and_variance(below, below_squares, total, inflation)
    return total.real, p, variance


@inline
def _in_order(bits: int) -> int:
    """Map a double's bits to an integer of the same order, or back. Only integer minima vectorise."""
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@kernel
def _add(
    draws: np.ndarray,
    weights: np.ndarray,
    layout: tuple[np.ndarray, ...],
    scratch: tuple[np.ndarray, ...],
    threshold: float,
    bins: np.ndarray,
    sums: np.ndarray,
    extremes: np.ndarray,
) -> None:
    scales, offsets, starts, shifts, centres = layout
    pairs, slots, histogram = scratch
    for row in range(len(draws)):
        source, centre = draws[row], centres[row]
        scale, offset, start, shift = scales[row], offsets[row], starts[row], shifts[row]
        least, most = _in_order(simd.bits_of(extremes[row, 0])), _in_order(simd.bits_of(extremes[row, 1]))
        first = second = below = below_squares = 0.0
        # The arithmetic vectorises only while the scattered writes are in a loop of their own.
        for i in range(len(weights)):
            w, x = weights[i], source[i]
            x = x if w > 0 else centre  # A draw of no weight may be NaN.
            slots[i] = min(max(((max(simd.bits_of(x * scale + offset), 0) - start) >> shift) + 1, 0), BINS + 1)
            least, most = min(least, _in_order(simd.bits_of(x))), max(most, _in_order(simd.bits_of(x)))
            first += w * (x - centre)
            second += w * (x - centre) * (x - centre)
            counted = w if x < threshold else 0.0
            below += counted
            below_squares += counted * counted
        # Scattered writes are quick only in an array that stays in the nearest cache.
        for i in range(len(weights)):
            histogram[slots[i]] += pairs[i]
        totals = bins[row]
        for i in range(BINS + 2):
            totals[i] += histogram[i]
            histogram[i] = 0
        extremes[row, 0], extremes[row, 1] = simd.float_of(_in_order(least)), simd.float_of(_in_order(most))
        sums[row, 0] += first
        sums[row, 1] += second
        sums[row, 2] += below
        sums[row, 3] += below_squares
