"""Making one quantile of a posterior, or of an average of posteriors, far more precise than its other summaries.

Rounds of quasi-Monte Carlo draws fill a fine histogram around the rough quantile. The spread between independent
replicates gives the error, and each round is sized to reach the error that is wanted.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from stenella.contract.request import Progress
from stenella.inference.samplers.quasi_monte_carlo import REPLICATES, CrossingSampler
from stenella.inference.summaries import Marginal, Quantile

_BINS = 1024
_PILOT, _FIRST, _LARGEST = 128, 512, 8192
"""The points in each replicate of a round."""
_RATE = 1.3
"""A round's precision grows about as this power of its size."""
_DISAGREEMENT = 4.5


def refine(
    samplers: Sequence[CrossingSampler],
    rough: Marginal,
    probability: float,
    wanted: Callable[[float], float],
    budget: float,
    progress: Progress,
    prior_weights: Sequence[float] = (1,),
) -> Marginal | None:
    """`rough` with one quantile refined. `rough` must be the samplers' average by their evidence, from other draws.

    `wanted` gives the error that will do at a value, and `budget` is in effective draws. Returns None if these draws
    contradict `rough`, or if more of its kind would reach that error sooner.
    """
    first = best = rough.precise_quantile(probability)
    reach = min(max(6 * math.sqrt(probability * (1 - probability) / rough.effective_draws(probability)), 0.03), 0.15)
    edges = np.linspace(rough.quantile(probability - reach), rough.quantile(probability + reach), _BINS + 1)
    if not (first.error > 0 and 0 < edges[0] < edges[-1] * (1 - 1e-9)):
        return None
    shares = softmax([sampler.log_evidence for sampler in samplers] + np.log(prior_weights))

    def run(size: int) -> np.ndarray:
        sizes = 2 ** np.ceil(np.log2(np.maximum(size * shares, 32))).astype(int)
        parts = [_histograms(one, best.value, count, edges) for one, count in zip(samplers, sizes, strict=True)]
        return np.tensordot(shares, parts, 1)

    if not (pilot := _quantile(run(_PILOT), edges, probability)):
        return None
    best, histograms, size, precision, drawn = first.joined(pilot), 0.0, _FIRST, 0.0, 0
    efficiency = float(shares @ [sampler.efficiency for sampler in samplers])
    while True:
        histograms, precision, drawn = histograms + size**_RATE * run(size), precision + size**_RATE, drawn + size
        found = _quantile(histograms, edges, probability)
        if not found or abs(found.value - first.value) > _DISAGREEMENT * math.hypot(found.error, first.error):
            return None
        best, spent = first.joined(found), drawn * REPLICATES
        shortfall = (best.error / wanted(best.value)) ** 2
        if shortfall <= 1 or spent * efficiency >= budget:
            return replace(rough, refined={probability: best})
        if drawn > _LARGEST and found.error**2 * spent > 3 * first.error**2 * rough.effective_draws(probability):
            return None
        progress(1 / shortfall)
        needed = min(((1.2 * shortfall - 1) * precision) ** (1 / _RATE), (budget / efficiency - spent) / REPLICATES)
        size = int(np.clip(2 ** round(math.log2(needed)), _FIRST, min(8 * size, _LARGEST)))


def _histograms(sampler: CrossingSampler, level: float, count: int, edges: np.ndarray) -> np.ndarray:
    """The weight in each bin and beyond each end, with a column for each replicate."""
    total = np.zeros((_BINS + 2) * REPLICATES)
    for outputs, weights in sampler.draw(level, count):
        bins = ((outputs - edges[0]) / (edges[1] - edges[0]) + 1).clip(0, _BINS + 1).astype(int)
        total += np.bincount((bins * REPLICATES + np.arange(REPLICATES)).ravel(), weights.ravel(), len(total))
    return total.reshape(-1, REPLICATES)


def _quantile(histograms: np.ndarray, edges: np.ndarray, probability: float) -> Quantile | None:
    """Of all the replicates together, with its error from their spread. None if it is beyond the edges."""
    below, totals = np.cumsum(histograms[:-1], axis=0), histograms.sum(axis=0)
    cdf = below.sum(axis=1) / max(totals.sum(), 1e-300)
    if not cdf[0] < probability < cdf[-1]:
        return None
    value = float(np.interp(probability, cdf, edges))
    excess = (np.array([np.interp(value, edges, one) for one in below.T]) - probability * totals) / totals.mean()
    density = (cdf[-1] - cdf[0]) / (edges[-1] - edges[0])
    # The spread of Student's t, as the replicates' own spread is uncertain, and sampling stops when it is low.
    return Quantile(value, float(excess.std(ddof=3) / math.sqrt(REPLICATES) / density))
