"""NUTS on distributions whose answers are known. The sampler takes long to compile for a new density."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from stenella.inference.samplers.nuts_chains import Chains
from tests.inference.known import assert_mean, check_on

pytestmark = pytest.mark.long
CHAINS = 16


@njit
def density(x, gradient, precision):
    """A normal in all but the last coordinate, which is the logit of a Beta(2, 5)."""
    gradient[:-1] = -precision @ x[:-1]
    p = 1 / (1 + np.exp(-x[-1]))
    gradient[-1] = 2 - 7 * p
    return x[:-1] @ gradient[:-1] / 2 + 2 * np.log(p) + 5 * np.log1p(-p)


@njit
def known_density(x, gradient, bend):
    """`Known.log_density` without its constant and its floor. `bend` is a matrix, so that NUTS compiles only once."""
    z = (x[1] - 0.5) / 0.6
    first, deviate = (x[0] - 0.3 * z - bend[0, 0] * z**2) / 0.4, (x[2] - 0.8 - 0.3 * z) / 0.5
    gradient[0], gradient[2], gradient[3] = -first / 0.4, -deviate / 0.5, -x[3]
    gradient[1] = (first * (0.3 + 2 * bend[0, 0] * z) / 0.4 + deviate * 0.3 / 0.5 - z) / 0.6
    return -(first**2 + z**2 + deviate**2 + x[3] ** 2) / 2


def draw(density, data, walls, rng, leaping=()):
    """Shaped (chain, coordinate, draw)."""
    chains = Chains(density, data, walls, np.full((CHAINS, len(walls)), 0.6), np.eye(len(walls)), rng, leaping)
    chains.warm_up(200, 0.9, lambda share: None)
    run = chains.sample(2000, lambda share: None)
    assert run.diverged.mean() < 0.001
    return run.points.swapaxes(1, 2)


def test_nuts(known, rng):
    walls = np.tile([-np.inf, np.inf], (known.size, 1))
    walls[1, 0] = known.floor
    chains = draw(known_density, np.array([[known.bend]]), walls, rng)
    check_on(known, ((chain, np.ones(chain.shape[1])) for chain in chains), CHAINS)


@pytest.mark.parametrize(("lower", "upper"), [(-np.inf, np.inf), (0.5, np.inf), (-0.3, 1.0)])
def test_chains_that_leap_give_a_correlated_normal_between_walls(lower, upper, rng):
    walls, first = np.array([[lower, upper], [-np.inf, np.inf], [-np.inf, np.inf]]), stats.truncnorm(lower, upper)
    precision = np.linalg.inv([[1.0, 9.0], [9.0, 100.0]])
    x, y, logit = draw(density, precision, walls, rng, leaping=[2]).swapaxes(0, 1)
    assert lower <= x.min() <= x.max() <= upper
    places = [first.cdf(x), stats.norm.cdf((y - 9 * x) / 19**0.5), stats.beta.cdf(1 / (1 + np.exp(-logit)), 2, 5)]
    for p in (0.025, 0.5, 0.975):
        assert_mean((np.array(places) < p).mean(axis=2).T, p, largest_error=0.01)
    assert_mean((x * y).mean(axis=1), 9 * first.moment(2), largest_error=0.3)
