"""What noisy observations say about a path, under each of several Gaussian priors on it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Smoothed(NamedTuple):
    """Each is shaped (prior, sample), after a first axis of wanted points for the means and variances."""

    log_evidences: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    def probabilities(self, priors: np.ndarray | float = 1.0) -> np.ndarray:
        weights = priors * np.exp(self.log_evidences - self.log_evidences.max(axis=0))
        return weights / weights.sum(axis=0)


def smooth(samples: np.ndarray, noise: np.ndarray, priors: Iterable[np.ndarray]) -> Smoothed:
    """Gaussian-process regression. `samples` has a column for each set of observations, whose covariance is `noise`.

    Each prior has mean zero, and is a covariance over the observed points and then the wanted ones.
    """
    from scipy.linalg.lapack import dtrtri

    count, log_evidences, means, variances = len(samples), [], [], []
    for prior in priors:
        factor = np.linalg.cholesky(prior[:count, :count] + noise)
        whiten = dtrtri(factor, lower=True)[0]
        white, gains = whiten @ samples, whiten @ prior[:count, count:]
        log_evidences.append(-np.einsum("ij,ij->j", white, white) / 2 - np.log(factor.diagonal()).sum())
        means.append(gains.T @ white)
        variances.append(np.maximum(prior.diagonal()[count:] - (gains**2).sum(axis=0), 1e-12)[:, None])
    return Smoothed(np.array(log_evidences), np.stack(means, axis=1), np.stack(variances, axis=1))


def random_walk(times: np.ndarray, origin: float) -> np.ndarray:
    """The covariance of a walk with steps of unit variance, which is at zero at `origin`."""
    distances = np.abs(times - origin)
    return (distances[:, None] + distances - np.abs(times[:, None] - times)) / 2
