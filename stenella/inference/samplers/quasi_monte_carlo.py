"""Quasi-Monte Carlo draws for P(output < level), as for the chance that abundance is below a guess at N_min.

Evenly spread (Sobol) points integrate a smooth function far better than random ones, but "below the level" is a step.
The output rises with the target's first coordinate, x. So given the others, the step is at one value of x: the
*crossing*. x is drawn last, with half of the points on each side of the crossing, and the step then lies along a plane
that Sobol points split exactly. If the proposal q puts the share b of x below the crossing, a draw's weight is

    posterior / q × 2b below the crossing, and posterior / q × 2(1 − b) above it.

That is exact however roughly the crossing is found: a poor guess costs precision, never correctness.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import expit, softmax

from stenella.inference import simd
from stenella.inference.samplers import sobol
from stenella.inference.samplers.mixture import fit_mixture
from stenella.inference.samplers.regression_proposal import Conditionals, Features, regress
from stenella.inference.samplers.target import BLOCK, Evaluation, SlicedTarget, log_standard_normal

REPLICATES = 16
_CLUSTERS = 5
# One proposal is enough if the posterior's draws have at most this mean and greatest weight under it. Otherwise each
# cluster of draws gets its own, as a part of a mixture.
_EVEN_MEAN, _EVEN_MOST = 1.4, 30.0
_PROBES, _MOST_GROUPS, _MOST_DIRECTIONS = 12, 48, 12
_LEAST_SIDE, _FAINT = 1e-9, 1e-4


class CrossingSampler:
    """`own` points hold the parameters but x, then the few directions among the deviates that matter, then x."""

    def __init__(
        self,
        target: SlicedTarget,
        output: int,
        points: np.ndarray,
        log_evidence: float,
        rng: np.random.Generator,
        run: Evaluation | None = None,
    ) -> None:
        """`points` are equally weighted draws of the posterior, in any order. `output` is a row of positive outputs.

        `run` is the target at `points`, if the caller has it.
        """
        self._target, self._output, self._rng, self.log_evidence = target, output, rng, log_evidence
        parameters, weights = target.leading - 1, np.ones(points.shape[1])
        log_posterior, levels = self._evaluate(points, run)
        self._directions = self._active_directions(points[:, rng.choice(points.shape[1], _PROBES)], levels.std())
        own = np.vstack([points[1 : target.leading], self._directions @ points[target.leading :], points[0]])
        log_posterior += log_standard_normal(own[parameters:-1])

        # The first coordinate as a function of the others and of the output's logarithm.
        self._features, self._middle = Features.of(own[:-1], parameters), levels.mean()
        rows, counts = self._features(own)
        gap, self._sloping = levels - self._middle, counts[parameters]
        design = np.vstack([rows, rows[: self._sloping] * gap, gap**2])
        self._inverse = regress(design, own[-1:], weights, [len(design)])[0]

        self._parts, self._shares = [Conditionals.fit(self._features, own, weights)], np.ones(1)
        ratios = self._weights(own, rows, log_posterior)
        if ratios.mean() > _EVEN_MEAN or ratios.max() > _EVEN_MOST:
            placed = np.vstack([own[:parameters], levels])
            clusters = fit_mixture(placed[:, ::2], len(levels) / 2, _CLUSTERS, rng)
            memberships = softmax(clusters.log_heights() - clusters.distances(placed) / 2, axis=0)
            memberships = memberships[memberships.mean(axis=1) > 0.02]
            fitted = [Conditionals.fit(self._features, own, one + 0.005) for one in memberships]
            self._parts = [*fitted, self._parts[0].defensive()]
            self._shares = 2 ** np.round(np.log2(np.maximum(np.append(memberships.mean(axis=1), 1 / 8), 1 / 16)))
            ratios = self._weights(own, rows, log_posterior)
        self.efficiency = float(1 / ratios.mean())
        """The share of its draws that would be effective if they were random."""

    def _evaluate(self, points: np.ndarray, run: Evaluation | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The log posterior over the deviates' prior, and the output's logarithm."""
        run = run or self._target.evaluate(points)
        log_posterior = run.log_prior + run.log_likelihood - log_standard_normal(points[self._target.leading :])
        return log_posterior - self.log_evidence, self._levels(run)

    def _levels(self, run: Evaluation) -> np.ndarray:
        return np.log(np.fmax(run.outputs[self._output], 1e-300))

    def _active_directions(self, points: np.ndarray, spread: float) -> np.ndarray:
        """Orthonormal rows along which the deviates move the weight and the output most (Constantine 2015).

        Neighbouring deviates are shifted together, so that the cost is linear in their number.
        """
        leading, count = self._target.leading, self._target.size - self._target.leading
        if not count:
            return np.empty((0, 0))
        groups = min(count, _MOST_GROUPS)
        basis = (np.arange(count) * groups // count == np.arange(groups)[:, None]).astype(float)
        basis /= np.sqrt(basis.sum(axis=1, keepdims=True))
        shifted = np.repeat(points[:, :, None], groups + 1, axis=2)
        shifted[leading:, :, 1:] += 0.01 * basis.T[:, None]
        log_posterior, levels = self._evaluate(shifted.reshape(len(points), -1))
        values = np.concatenate([log_posterior, levels / spread]).reshape(-1, groups + 1)
        slopes = np.nan_to_num((values[:, 1:] - values[:, :1]) / 0.01, posinf=0, neginf=0).clip(-10, 10)
        _, strengths, axes = np.linalg.svd(slopes, full_matrices=False)
        return axes[strengths**2 > _FAINT * _PROBES][:_MOST_DIRECTIONS] @ basis

    def _weights(self, own: np.ndarray, rows: np.ndarray, log_posterior: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(log_posterior - self._log_proposal(own, rows), 100))

    def _log_proposal(self, own: np.ndarray, rows: np.ndarray, crossings: np.ndarray | None = None) -> np.ndarray:
        total = np.full(own.shape[1], 1e-300)
        for part, share in zip(self._parts, self._shares / self._shares.sum(), strict=True):
            density, centres = part.density(own, rows)
            if crossings is not None:
                below = _share_below(crossings, centres, part)
                density /= 2 * np.where(own[-1] < crossings, below, 1 - below)
            total += share * density
        return np.log(total)

    def draw(self, level: float, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Blocks of outputs and their weights, each shaped (point, replicate). Replicates are independent.

        Each has about `count` points, a power of two. Its weights add up to the evidence over exp(`log_evidence`).
        """
        sizes = np.maximum(count * self._shares, 1).astype(int)
        dimensions = self._target.leading + len(self._directions)
        uniforms = np.hstack([sobol.scrambled(dimensions, size, REPLICATES, self._rng) for size in sizes])
        sources = np.repeat(np.arange(len(sizes)), sizes * REPLICATES)
        for start in range(0, len(sources), BLOCK):
            block = slice(start, start + BLOCK)
            with np.errstate(all="ignore"):
                levels, weights = self._block(uniforms.reshape(dimensions, -1)[:, block], sources[block], np.log(level))
            yield np.exp(levels).reshape(-1, REPLICATES), weights.reshape(-1, REPLICATES) / sizes.sum()

    def _block(self, uniforms: np.ndarray, sources: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
        leading, own = self._target.leading, np.empty_like(uniforms)
        spans = [slice(*sources.searchsorted([number, number + 1])) for number in range(len(self._parts))]
        for part, span in zip(self._parts, spans, strict=True):
            own[:-1, span], own[-1, span] = part.draw(uniforms[1:, span])
        points = simd.standard_normal(self._rng, self._target.size, len(sources))
        points[1:leading], along = own[: leading - 1], own[leading - 1 : -1]
        if len(along):
            points[leading:] += self._directions.T @ (along - self._directions @ points[leading:])

        rows, evaluate = self._features(own)[0], self._target.along_first(points)
        crossings = self._crossings(rows, evaluate, level)
        for part, span in zip(self._parts, spans, strict=True):
            u, centres = uniforms[0, span], own[-1, span]
            below = _share_below(crossings[span], centres, part)
            u = np.where(u < 0.5, 2 * u * below, 1 - 2 * (1 - u) * (1 - below)).clip(1e-300, 1 - 1e-16)
            own[-1, span] = centres + part.scales[-1] * np.log(u / (1 - u))
        log_posterior, levels = self._evaluate(points, evaluate(own[-1]))
        log_weights = log_posterior + log_standard_normal(along) - self._log_proposal(own, rows, crossings)
        return levels, np.exp(np.minimum(np.nan_to_num(log_weights, nan=-np.inf), 100))

    def _crossings(self, rows: np.ndarray, evaluate: Callable[[np.ndarray], Evaluation], level: float) -> np.ndarray:
        """The x at which each draw's output meets `level`: a regression's guess, corrected by one run of the model."""
        gap = level - self._middle
        at_middle = self._inverse[: len(rows)] @ rows
        slopes, curve = self._inverse[len(rows) : -1] @ rows[: self._sloping], self._inverse[-1]
        guess = at_middle + (slopes + curve * gap) * gap
        missed = (level - self._levels(evaluate(guess))).clip(-1, 1)
        return guess + (slopes + curve * (2 * gap - missed)) * missed


def _share_below(crossings: np.ndarray, centres: np.ndarray, part: Conditionals) -> np.ndarray:
    return expit((crossings - centres) / part.scales[-1]).clip(_LEAST_SIDE, 1 - _LEAST_SIDE)
