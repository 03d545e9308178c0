"""Where to start: local peaks of the posterior, found from scattered points, and its shape at the highest."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from stenella.analyses.integrated.population import Population
from stenella.analyses.integrated.posterior import log_density
from stenella.contract.errors import FitError
from stenella.contract.messages import Message
from stenella.contract.request import Progress
from stenella.inference.optimiser import hessian
from stenella.inference.samplers.nuts import with_data

_SEARCHES = 8
_CANDIDATES = 100
# A peak whose log density is this far below the highest holds no mass that matters.
_NEGLIGIBLE = 10.0


def peaks(population: Population, rng: np.random.Generator, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The peaks that matter, highest first, and a root of the covariance that the highest one's curvature implies."""

    def objective(free: np.ndarray) -> tuple[float, np.ndarray]:
        point, slope, bend = _inside(free, walls)
        gradient = np.empty(len(point))
        value = density(point, gradient) + np.log(slope).sum()
        return (-value, -gradient * slope - bend) if np.isfinite(value) else (np.inf, np.zeros(len(point)))

    found, walls, density = [], population.target.space.walls, with_data(log_density, population.target)
    for search in range(_SEARCHES):
        for _ in range(20):
            start = min(_candidates(population, rng), key=lambda point: objective(point)[0])
            if np.isfinite(objective(start)[0]):
                found.append(_climb(objective, start))
                break
        progress((search + 1) / _SEARCHES)
    if not found:
        raise impossible(population)
    found.sort(key=lambda peak: peak[0])
    values, axes = np.linalg.eigh(hessian(lambda point: objective(point)[1], found[0][1]))
    # A logit with no data to inform it has a curvature of about 1/2.
    factor = _inside(found[0][1], walls)[1][:, None] * axes / np.sqrt(np.maximum(values, 0.25))
    return np.array([_inside(point, walls)[0] for value, point in found if value < found[0][0] + _NEGLIGIBLE]), factor


def impossible(population: Population) -> FitError:
    template = (
        "Model {name!r}: no values were found within the priors at which the vulnerable animals can bear every year's "
        "kill, f_max is above f_eq, and every sampled stage and age can occur. Raise the prior on K or f_max, widen "
        "the others, and check that the kills are in animals."
    )
    return FitError(Message(template, name=population.model.name))


def _inside(free: np.ndarray, walls: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The search runs on logits and logarithms, which keeps its peaks off the walls, where slopes may be sheer.

    Returns the point, its derivative, and the derivative of that one's logarithm.
    """
    walled, boxed = np.isfinite(walls.T)
    held = np.clip(free, -30, 30)
    point = np.where(boxed, expit(held), np.where(walled, np.exp(held), free))
    return point, np.where(walled, point * (1 - boxed * point), 1.0), walled * (1 - 2 * boxed * point)


def scattered(population: Population, peak: np.ndarray, factor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A point further from a peak than a typical draw. After a try that is outside the model, the next is nearer."""
    for attempt in range(100):
        point = peak + 1.5 * 0.9**attempt * factor @ rng.standard_normal(len(peak))
        lower, upper = population.target.space.walls.T
        point = np.where((lower < point) & (point < upper), point, peak)
        if np.isfinite(log_density(point, np.empty(len(peak)), population.target)):
            return point
    return peak


def _climb(objective: Callable[[np.ndarray], tuple[float, np.ndarray]], start: np.ndarray) -> tuple[float, np.ndarray]:
    # The line search can back away from a high wall, but not from an infinite one.
    wall = objective(start)[0] + 100

    def walled(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(point)
        return (value if np.isfinite(value) else wall), gradient

    outcome = minimize(walled, start, jac=True, method="L-BFGS-B", options={"maxiter": 500, "maxcor": 20})
    return objective(outcome.x)[0], outcome.x


def _candidates(population: Population, rng: np.random.Generator) -> np.ndarray:
    """Draws from the priors with no recruitment deviates. Half take K from the data, as its prior may be vast."""
    points = np.zeros((_CANDIDATES, population.size))
    for j, parameter in enumerate(population.free):
        values = parameter.prior.quantile(rng.uniform(0.001, 0.999, _CANDIDATES))
        if parameter.name == "K":
            rough = (population.rough_abundance + population.stock.kills.sum()) * population.stock.dd.mean()
            values[::2] = rough * rng.lognormal(0, 0.5, len(values[::2]))
        lower, upper = parameter.prior.support
        points[:, j] = logit(np.clip((values - lower) / (upper - lower), 1e-15, 0.999))
        if parameter.name == "f_max" and population.target.space.walls[j, 0] == 0:
            points[:, j] = rng.uniform(-12, 0, _CANDIDATES)  # Its coordinate's scale depends on M and z.
    return points
