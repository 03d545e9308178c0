"""The posterior density over the sampler's coordinates: one for each free parameter, then each ε / σ_R.

A parameter's place in its range runs from 0 to 1. Its coordinate is chosen to keep the posterior's ridges
straight, and its walls say which it is:

- from 0 to 1, the place itself;
- with no walls, the place's logit: for a scale, or a prior that may be steep at a bound;
- above 0, for a transition's asy, minus the place's logarithm, which trades evenly against L50;
- above 0, for f_max, nearly a multiple of the depleted stock's growth rate. That trades evenly against K
  whatever z and M are, where f_max itself runs off along a curve as z falls or M rises.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stenella.analyses.integrated.dynamics import F_MAX, M, Stock, Z, f_eq_at
from stenella.analyses.integrated.likelihood import Observations, log_likelihood_and_gradient
from stenella.contract.priors import Prior
from stenella.inference.compilation import kernel

# The growth from one more calf falls with M about as survival over this many times the age at maturity does.
_DELAY = 1.75


class Space(NamedTuple):
    """How coordinates become θ. `slots`, `bounds` and `priors` have a row for each free parameter, in θ's order."""

    template: np.ndarray
    """θ with its fixed values."""
    source: np.ndarray
    """For each slot, the slot that it copies: itself, unless stages share a parameter."""
    slots: np.ndarray
    bounds: np.ndarray
    priors: np.ndarray
    walls: np.ndarray
    """The least and greatest value of every coordinate."""
    depletion: float
    """A rough guess, which shapes the coordinate of f_max and changes no result."""


class Target(NamedTuple):
    space: Space
    stock: Stock
    data: Observations


def prior_terms(prior: Prior) -> list[float]:
    """Any continuous family, as the coefficients that `log_prior` takes."""
    terms = dict.fromkeys(("mean", "precision", "log_mean", "log_precision", "ln", "ln_rest", "x", "1/x", "1/x²"), 0.0)
    p = prior.model_dump()
    families: dict[str, Callable[[], dict[str, float]]] = {
        "uniform": dict,
        "log_uniform": lambda: {"ln": -1.0},
        "normal": lambda: {"mean": p["mean"], "precision": p["sd"] ** -2},
        "lognormal": lambda: {"log_mean": math.log(p["median"]), "log_precision": p["sdlog"] ** -2, "ln": -1.0},
        "beta": lambda: {"ln": p["alpha"] - 1, "ln_rest": p["beta"] - 1},
        "gamma": lambda: {"ln": p["shape"] - 1, "x": -p["rate"]},
        "inverse_gamma": lambda: {"ln": -p["shape"] - 1, "1/x": -p["scale"]},
        "root_inverse_gamma": lambda: {"ln": -2 * p["shape"] - 1, "1/x²": -p["scale"]},
    }
    return list((terms | families[prior.distribution]()).values())


@kernel
def log_prior(priors: np.ndarray, j: int, x: float) -> tuple[float, float]:
    """Free parameter j's log density without its constant, and the derivative."""
    mean, precision, log_mean, log_precision, ln, ln_rest, linear, inverse, inverse_square = priors[j]
    value, slope = linear * x - precision * (x - mean) ** 2 / 2, linear - precision * (x - mean)
    if ln:
        log = math.log(x)
        value += ln * log - log_precision * (log - log_mean) ** 2 / 2 + (inverse + inverse_square / x) / x
        slope += (ln - log_precision * (log - log_mean) - (inverse + 2 * inverse_square / x) / x) / x
    if ln_rest:
        value += ln_rest * math.log1p(-x)
        slope -= ln_rest / (1 - x)
    return value, slope


@kernel
def _growth(theta: np.ndarray, depletion: float, age_at_maturity: int, width: float) -> float:
    """Roughly, and to a constant factor, the growth rate that f_max's whole range would give the depleted stock."""
    return width * (1 - depletion ** theta[Z]) * (1 - theta[M]) ** (_DELAY * age_at_maturity)


@kernel
def constrain(x: np.ndarray, space: Space, stock: Stock) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """θ; and for each free parameter, its place in its range and its derivative in its coordinate."""
    theta, free = space.template.copy(), len(space.slots)
    places, slopes = np.empty(free), np.empty(free)
    for j in range(free):
        lower, upper = space.bounds[j, 0], space.bounds[j, 1]
        if space.slots[j] == F_MAX:
            lower = max(lower, f_eq_at(stock, theta[M])[0])
        if space.walls[j, 0] < 0:
            place = 1 / (1 + math.exp(-x[j]))
            slope = place * (1 - place)
        elif space.slots[j] == F_MAX:
            growth = _growth(theta, space.depletion, stock.age_at_maturity, upper - lower)
            place, slope = -math.expm1(-x[j] / growth), math.exp(-x[j] / growth) / growth
        elif space.walls[j, 1] > 1:
            place = math.exp(-x[j])
            slope = -place
        else:
            place, slope = x[j], 1.0
        theta[space.slots[j]], places[j], slopes[j] = lower + (upper - lower) * place, place, (upper - lower) * slope
    for slot in range(len(space.source)):
        theta[slot] = theta[space.source[slot]]
    for j in range(free, len(x)):
        theta[len(theta) - len(x) + j] = x[j]
    return theta, places, slopes


@kernel
def penalised(theta: np.ndarray, target: Target, d_theta: np.ndarray) -> float:
    """The log of likelihood times priors, without constants. Adds its gradient in θ to `d_theta`."""
    space = target.space
    value = log_likelihood_and_gradient(theta, target.stock, target.data, d_theta)
    for slot in range(len(space.source)):
        if space.source[slot] != slot:
            d_theta[space.source[slot]] += d_theta[slot]
    for j, slot in enumerate(space.slots):
        density, slope = log_prior(space.priors, j, theta[slot])
        value += density
        d_theta[slot] += slope
    for slot in range(len(space.source), len(theta)):
        value -= theta[slot] ** 2 / 2
        d_theta[slot] -= theta[slot]
    return value


@kernel
def log_density(x: np.ndarray, gradient: np.ndarray, target: Target) -> float:
    """The log posterior without its constant, which is −∞ outside the model. Writes `gradient`."""
    space, free, maturity = target.space, len(target.space.slots), target.stock.age_at_maturity
    theta, places, slopes = constrain(x, space, target.stock)
    f_eq, f_eq_slope = f_eq_at(target.stock, theta[M])
    gradient[:] = 0.0
    if not theta[F_MAX] > f_eq or (slopes == 0).any() or (places < 0).any() or (places > 1).any():
        return -math.inf
    d_theta = np.zeros(len(theta))
    value = penalised(theta, target, d_theta)
    for j in range(free, len(x)):
        gradient[j] = d_theta[len(theta) - len(x) + j]
    for j in range(free - 1, -1, -1):  # Backwards, as f_max's range and coordinate depend on M and z.
        slot, place, d_log_growth = space.slots[j], places[j], 0.0
        width = space.bounds[j, 1] - max(space.bounds[j, 0], f_eq)  # Only f_max's is used.
        value += math.log(abs(slopes[j]))
        gradient[j] = d_theta[slot] * slopes[j]
        if space.walls[j, 0] < 0:
            gradient[j] += 1 - 2 * place
        elif slot == F_MAX:
            gradient[j] -= 1 / _growth(theta, space.depletion, maturity, width)
            d_log_growth = -(gradient[j] * x[j] + 1)
            d_theta[Z] -= d_log_growth * math.log(space.depletion) / (space.depletion ** -theta[Z] - 1)
            d_theta[M] -= d_log_growth * _DELAY * maturity / (1 - theta[M])
        elif space.walls[j, 1] > 1:
            gradient[j] -= 1
        if slot == F_MAX and f_eq > space.bounds[j, 0]:
            d_theta[M] += (d_theta[slot] * (1 - place) - (1 + d_log_growth) / width) * f_eq_slope
    return value if math.isfinite(value + gradient.sum()) else -math.inf
