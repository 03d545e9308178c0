"""NUTS and bridge sampling on distributions whose answers are known."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from numba import njit
from scipy import stats

from stenella.inference.samplers import bridge
from stenella.inference.samplers.adaptation import Chains


@njit
def density(x, gradient, precision):
    """A normal in all but the last coordinate, which is the logit of a Beta(2, 5)."""
    gradient[:-1] = -precision @ x[:-1]
    p = 1 / (1 + np.exp(-x[-1]))
    gradient[-1] = 2 - 7 * p
    return x[:-1] @ gradient[:-1] / 2 + 2 * np.log(p) + 5 * np.log1p(-p)


COVARIANCE = np.array([[1.0, 9.0], [9.0, 100.0]])
PRECISION = np.linalg.inv(COVARIANCE)


def draw(lower, upper, draws=5000):
    walls = np.array([[lower, upper], [-np.inf, np.inf], [-np.inf, np.inf]])
    chains = Chains(density, PRECISION, walls, np.full((4, 3), 0.6), np.eye(3), np.random.default_rng(0), leaping=[2])
    chains.warm_up(300, 0.8, lambda share: None)
    return chains.sample(draws, lambda share: None)


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) < 4 * array_stats.mcse(draws)


@pytest.mark.long
@pytest.mark.parametrize(("lower", "upper"), [(-np.inf, np.inf), (0.5, np.inf), (-0.3, 1.0)])
def test_the_chains_give_a_correlated_normal_between_walls(lower, upper):
    run, first = draw(lower, upper), stats.truncnorm(lower, upper)
    x, y, logit = run.points.transpose(2, 0, 1)
    assert not run.diverged.any()
    assert lower <= x.min() <= x.max() <= upper
    for p in (0.025, 0.5, 0.975):
        assert_mean(1.0 * (x < first.ppf(p)), p)
        assert_mean(1.0 * (y - 9 * x < stats.norm.ppf(p) * 19**0.5), p)
        assert_mean(1.0 * (1 / (1 + np.exp(-logit)) < stats.beta.ppf(p, 2, 5)), p)
    assert_mean(x * y, 9 * first.moment(2))


@pytest.mark.long
def test_the_bridge_gives_the_integral_within_its_error():
    def log_density(x):
        return density(x, np.empty(3), PRECISION) if x[0] >= 0.5 else -np.inf

    estimate, error = bridge.log_integral(log_density, draw(0.5, np.inf, 2000).points, np.random.default_rng(0))
    exact = np.log(2 * np.pi * 19**0.5 * stats.norm.sf(0.5) / 30)
    assert abs(estimate - exact) < 4 * error < 0.1
