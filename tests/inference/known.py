"""Posteriors whose answers are known, and the one check that every sampler must pass on them."""

from dataclasses import dataclass
from itertools import combinations_with_replacement, islice

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from stenella.inference.samplers.target import Evaluation, log_standard_normal

FALSE_ALARM = 1e-4
"""The chance that one assertion here fails a sampler that is right."""
_PROBABILITIES = np.array([0.1, 0.5, 0.9])


@dataclass(frozen=True)
class Known:
    """Two parameters and two deviates, made from four independent standard normal scores.

    The first parameter follows the second, along a parabola if there is a `bend`. The second loses its lowest share,
    `cut`. The data inform the first deviate, and leave the last alone. The output's logarithm is Normal(0, 0.3²).
    """

    bend: float = 0.0
    cut: float = 0.0
    size, leading, log_evidence = 4, 2, -3.0

    @property
    def floor(self):
        return 0.5 + 0.6 * ndtri(self.cut)

    def exact_draws(self, scores):
        z = ndtri(self.cut + (1 - self.cut) * ndtr(scores[1]))
        first = 0.4 * scores[0] + 0.3 * z + self.bend * z**2
        return np.array([first, 0.5 + 0.6 * z, 0.8 + 0.5 * scores[2] + 0.3 * z, scores[3]])

    def _standardised(self, points):
        z = (points[1] - 0.5) / 0.6
        first = (points[0] - 0.3 * z - self.bend * z**2) / 0.4
        return np.array([first, z, (points[2] - 0.8 - 0.3 * z) / 0.5, points[3]])

    def scores(self, points):
        scores = self._standardised(points)
        scores[1] = ndtri(((ndtr(scores[1]) - self.cut) / (1 - self.cut)).clip(1e-15, 1 - 1e-15))
        return scores

    def log_density(self, points):
        inside = log_standard_normal(self._standardised(points)) - np.log(0.4 * 0.6 * 0.5 * (1 - self.cut))
        return np.where(points[1] >= self.floor, inside, -np.inf)

    def output_quantile(self, probability):
        return np.exp(0.3 * ndtri(probability))

    def from_prior(self, normals):
        return normals

    def evaluate(self, points):
        log_prior, output = log_standard_normal(points), np.exp(np.array([0.2, 0.1, 0.2, 0]) @ self.scores(points))
        return Evaluation(log_prior, self.log_density(points) + self.log_evidence - log_prior, output[None])

    def along_first(self, points):
        return lambda first: self.evaluate(np.vstack([first, points[1:]]))


# A much sharper bend gives importance weights so heavy a tail that no spread between batches measures their error.
KNOWN = {"normal": Known(), "banana": Known(bend=0.15), "truncated": Known(cut=0.3)}


def check_on(known, batches, count=32, largest_error=0.02):
    """The first `count` batches, which are independent pairs of points and weights, must be draws of `known`.

    The scores' quantiles, and the variances and covariances of their ranks, are tested with errors from the spread
    between the batches. Ranks are bounded, so one far draw cannot hide a bias. Returns each batch's mean weight.
    """
    pairs = list(combinations_with_replacement(range(known.size), 2))
    excesses, totals = [], []
    for points, weights in islice(batches, count):
        ranks = ndtr(known.scores(points))
        below = (ranks[:, None] < _PROBABILITIES[:, None]) - _PROBABILITIES[:, None]
        products = [12 * (ranks[i] - 0.5) * (ranks[j] - 0.5) - (i == j) for i, j in pairs]
        excesses.append(np.vstack([*below, *products]) @ weights / len(weights))
        totals.append(weights.mean())
    assert len(totals) == count
    assert_mean(np.array(excesses) / np.mean(totals), 0, largest_error)
    return np.array(totals)


def assert_mean(replicates, exact, largest_error):
    """Student's test of each column of independent `replicates`."""
    count = len(replicates)
    error = np.std(replicates, axis=0, ddof=1) / np.sqrt(count)
    assert_within_error(np.mean(replicates, axis=0), error, exact, largest_error, count - 1)


def assert_within_error(estimate, error, exact, largest_error, freedom=np.inf):
    """The tolerance is a multiple of `error`. `largest_error` keeps a sampler from passing by being too noisy."""
    assert np.max(error) < largest_error
    assert np.max(np.abs(estimate - exact) / error) < stats.t.isf(FALSE_ALARM / 2 / np.size(estimate), freedom)


def assert_honest_errors(estimates, errors, exact):
    """Over independent runs, the stated errors must be neither too small nor too large."""
    low, high = stats.chi2.ppf([FALSE_ALARM / 2, 1 - FALSE_ALARM / 2], len(estimates))
    assert low < (((np.array(estimates) - exact) / errors) ** 2).sum() < high
