"""A half-normal or hazard-rate function, whose scale may follow covariates. θ is as in `newton`."""

import math
from collections.abc import Iterator

import numpy as np

from stenella.analyses.line_transect import likelihood, newton
from stenella.analyses.line_transect.curves import key_function
from stenella.analyses.line_transect.newton import Cells

# The hazard-rate likelihood can have several peaks: (σ over the root mean square distance, b).
_USUAL_STARTS = ((1.0, 2.5), (1.6, 8.0), (1.9, 30.0))
_LOW_STARTS = ((0.5, 1.5), (0.15, 1.1), (0.03, 1.0))
# A replicate is climbed from the survey's highest peaks, if they are within this of its best.
_MOST_PEAKS, _NEAR = 3, 6.0


class Keyed:
    def __init__(self, hazard: bool, cells: Cells, x: np.ndarray) -> None:
        """`x` is each cell's distance."""
        self._hazard, self._cells, self._x = hazard, cells, x
        self._has_covariates = cells.patterns.shape[1] > 1

    def search(self, counts: np.ndarray) -> np.ndarray:
        """θ and the log-likelihood at the highest peak. This also chooses the starts of `maximise`."""
        spread = math.sqrt(counts @ self._x**2 / counts.sum())
        usual = [self._start(scale * spread, shape) for scale, shape in _USUAL_STARTS[: 3 if self._hazard else 1]]
        if not (peaks := self._peaks(counts, usual[:1])):
            return np.full(len(usual[0]) + 1, np.nan)
        peaks = self._peaks(counts, [peaks[0][:-1], *usual[1:], *self._further_starts(spread, peaks[0][:-1])])
        if self._has_covariates and self._hazard:  # A steep peak often lies beside a gentler one.
            steeper = [np.append(peak[:-2], math.log(shape)) for peak in peaks[:_MOST_PEAKS] for shape in (8, 30, 100)]
            peaks = self._peaks(counts, [*(peak[:-1] for peak in peaks[:_MOST_PEAKS]), *steeper])
        near = [peak[:-1] for peak in peaks[:_MOST_PEAKS] if peak[-1] > peaks[0][-1] - _NEAR]
        self._starts = np.array(near if self._has_covariates else usual + near[: self._hazard])
        return peaks[0]

    def _start(self, scale: float, shape: float) -> np.ndarray:
        theta = np.zeros(self._cells.patterns.shape[1] + 1)
        theta[0], theta[-1] = math.log(max(scale, 1e-300)), math.log(shape)
        return theta

    def _further_starts(self, spread: float, first_peak: np.ndarray) -> Iterator[np.ndarray]:
        if self._hazard:
            yield from (self._start(scale * spread, shape) for scale, shape in _LOW_STARTS)
            # Where g is nearly a step, there can be a peak at any gap among the farthest schools.
            for edge in np.unique(self._x)[-6:]:
                yield from (self._start(edge, shape) for shape in (12, 100))
        for term in range(1, len(first_peak) - 1):
            for slope in (-2, -0.7, 0.7, 2):
                for theta in (first_peak.copy(), self._start(1.6 * spread, 5)):
                    theta[term] += slope
                    yield theta

    def _peaks(self, counts: np.ndarray, starts: list[np.ndarray]) -> list[np.ndarray]:
        """The distinct ends of these climbs, the highest first."""
        ends = [newton.maximise(self._hazard, self._cells, counts[None], start[None])[0] for start in starts]
        heights = {round(end[-1], 4): end for end in reversed(ends) if not math.isnan(end[-1])}
        return [heights[height] for height in sorted(heights, reverse=True)]

    def maximise(self, weights: np.ndarray) -> np.ndarray:
        """θ for each row of weights, or NaN."""
        return newton.maximise(self._hazard, self._cells, weights, self._starts)[:, :-1]

    def _alphas(self, thetas: np.ndarray, patterns: np.ndarray) -> np.ndarray:
        return (thetas[:, :-1] @ self._cells.patterns[patterns].T).clip(newton.LEAST_ALPHA - 5, 50)

    def areas(self, thetas: np.ndarray, patterns: np.ndarray, far: np.ndarray) -> np.ndarray:
        """∫ g from the left edge to each `far`, for its pattern: (case, far)."""
        parts = np.broadcast_arrays(far, self._alphas(thetas, patterns), thetas[:, -1:])
        flat = [np.array(part).ravel() for part in parts]
        return likelihood.areas(self._hazard, self._cells.left, *flat).reshape(parts[0].shape)

    def heights(self, thetas: np.ndarray, patterns: np.ndarray, x: np.ndarray) -> np.ndarray:
        """g at each `x`, for its pattern: (case, x)."""
        return key_function(x, np.exp(self._alphas(thetas, patterns)), np.exp(thetas[:, -1:]) if self._hazard else None)

    def scores(self, theta: np.ndarray) -> np.ndarray:
        """The gradient of one school's log-likelihood, shaped (cell, parameter)."""
        cells = self._cells
        patterns = np.repeat(np.arange(len(cells.patterns)), np.diff(cells.firsts))
        alphas = self._alphas(theta[None], patterns)[0]
        found = likelihood.scores(self._hazard, cells.left, cells.near, cells.far, alphas, theta[-1])
        return np.column_stack([found[:, :1] * cells.patterns[patterns], found[:, 1]])
