"""The posterior mode of one model, with Hessian errors and profile intervals.

It is the mode in the paper's own parameters: uniform priors are bounds, and the others are penalties.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stenella.analyses.integrated import dynamics, starting_points
from stenella.analyses.integrated.dynamics import F_MAX, TOTAL
from stenella.analyses.integrated.likelihood import log_likelihood
from stenella.analyses.integrated.population import Population
from stenella.analyses.integrated.posterior import Target, log_prior, penalised
from stenella.analyses.integrated.quantities import Trajectories
from stenella.contract.messages import Message, joined
from stenella.contract.outcome import Key, Outcome
from stenella.contract.request import Progress
from stenella.contract.result import Check, Estimate
from stenella.inference import optimiser
from stenella.inference.checks import check, optimum_checks
from stenella.inference.comparison import optimum_summary
from stenella.inference.compilation import kernel

_SAME_OPTIMUM = 0.01
_ON_BOUND = 1e-3
_SIGNED = ("recruitment_deviate", "residual", "recent_recovery", "transition_L50", "vulnerability_L50")


@kernel
def _scores(thetas: np.ndarray, target: Target, step: int) -> np.ndarray:
    """For each θ: the negative log of likelihood times deviates' prior, that of the other priors, f_eq, and one N."""
    space, stock = target.space, target.stock
    found = np.full((4, len(thetas)), np.inf)
    for j, theta in enumerate(thetas):
        rates = dynamics.rates_at(theta, stock)
        N, totals, possible = dynamics.history(theta, stock, rates, 0, 0.0, 0.0)
        if possible:
            fit = log_likelihood(theta, stock, target.data, rates.v, N, totals)
            found[0, j] = (theta[len(space.source) :] ** 2).sum() / 2 - fit
        found[1, j], found[2, j], found[3, j] = 0.0, rates.f_eq, totals[step, TOTAL]
        for k, slot in enumerate(space.slots):
            found[1, j] -= log_prior(space.priors, k, theta[slot])[0]
    return found


class _Objective:
    """Over the free parameters and the deviates, each in units of roughly its standard deviation."""

    def __init__(self, population: Population, typical: np.ndarray) -> None:
        self.population, space = population, population.target.space
        self.slots = np.append(space.slots, len(space.source) + np.arange(population.deviates))
        self.centre, self.scales = typical[0, self.slots], typical[:, self.slots].std(axis=0)
        self.scales[len(space.slots) :] = 1
        self.scales[self.scales == 0] = 1e-3 * np.abs(self.centre[self.scales == 0])
        # A hair inside each bound, on which the model or a prior may not exist.
        limits = np.vstack([space.bounds, np.tile([-np.inf, np.inf], (population.deviates, 1))])
        self.bounds = (limits - self.centre[:, None]) / self.scales[:, None] + [1e-4, -1e-4]

    def point(self, theta: np.ndarray) -> np.ndarray:
        return np.clip((theta[self.slots] - self.centre) / self.scales, *self.bounds.T)

    def thetas(self, points: np.ndarray) -> np.ndarray:
        space = self.population.target.space
        thetas = np.tile(space.template, (points.shape[1], 1))
        thetas[:, self.slots] = self.centre + self.scales * points.T
        thetas[:, : len(space.source)] = thetas[:, space.source]
        return thetas

    def scores(self, thetas: np.ndarray) -> np.ndarray:
        population = self.population
        return _scores(thetas, population.target, population.years.index(population.limit_year))

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        """Rows: the objective; f_max / f_eq − 1, which must not be negative; N in the limit's year; the scalars."""
        thetas = self.thetas(points)
        fit, priors, f_eq, N = self.scores(thetas)
        return np.vstack([fit + priors, thetas[:, F_MAX] / f_eq - 1, N, thetas[:, : dynamics.CURVES].T])

    def gradient(self, point: np.ndarray) -> np.ndarray:
        theta = self.thetas(point[:, None])[0]
        d_theta = np.zeros(len(theta))
        penalised(theta, self.population.target, d_theta)
        return -d_theta[self.slots] * self.scales


def maximise(population: Population, rng: np.random.Generator, progress: Progress) -> tuple[Outcome[Any], Trajectories]:
    peaks, factor = starting_points.peaks(population, rng, lambda share: progress(0.05 * share))
    around = [starting_points.scattered(population, peaks[0], factor / 1.5, rng) for _ in range(100)]
    objective = _Objective(population, population.thetas(np.array([peaks[0], *around])))
    surface = optimiser.Surface(objective.evaluate, [(low, high) for low, high in objective.bounds], 1)
    ends = []
    for count, peak in enumerate(peaks):
        start = starting_points.scattered(population, peak, factor / 3, rng) if count else peak
        ends.append(optimiser.minimise(surface, objective.point(population.thetas(start[None])[0])))
        progress(0.05 + 0.4 * (count + 1) / len(peaks))
    least, point = min(ends, key=lambda end: end[0])
    if not math.isfinite(least):
        raise starting_points.impossible(population)

    name, theta = population.model.name, objective.thetas(point[:, None])
    curvature, directions, on_bounds = _curvature(objective, point)
    rows = dict(_estimates(objective, point, curvature, directions, on_bounds))
    N = Key("N", population.limit_year)
    profiled = {N: 2} | {one.key: 3 + one.slot for one in population.free if not one.labels}
    unfinished = []
    for count, (key, row) in enumerate(profiled.items()):
        lower, upper = optimiser.profile_interval(surface, point, row)
        if lower is None or upper is None:
            unfinished.append(key)
        key, plain = Key("N_profile", key.year) if key == N else key, rows[key]
        rows[key] = plain.model_copy(update={"name": key.name, "lower": lower, "upper": upper})
        progress(0.45 + 0.55 * (count + 1) / len(profiled))

    summary = optimum_summary(name, float(objective.scores(theta)[0, 0]), len(population.free), sampler="ml")
    checks = [*optimum_checks(curvature, [value for value, _ in ends], _SAME_OPTIMUM)]
    checks += _checks(curvature, on_bounds, unfinished, has_limit=bool(rows[N].sd))
    return Outcome(summary, list(rows.values()), checks), Trajectories(population, theta)


def _curvature(objective: _Objective, point: np.ndarray) -> tuple[optimiser.Curvature, np.ndarray, list[Key]]:
    """The curvature along the directions that keep to every active bound, those directions, and what is on a bound."""
    inside = np.abs(objective.bounds - point[:, None]).min(axis=1) > _ON_BOUND
    free = objective.population.free
    on_bounds = [one.key for one, clear in zip(free, inside, strict=False) if not clear]
    directions = np.eye(len(point))[:, inside]
    values, slopes = optimiser.jacobian(objective.evaluate, point)
    if values[1] < _ON_BOUND * np.linalg.norm(slopes[1, inside]):
        directions = directions @ np.linalg.svd(slopes[1:2, inside])[2][1:].T
        on_bounds.append(Key("f_max"))

    def gradient(shift: np.ndarray) -> np.ndarray:
        return objective.gradient(point + directions @ shift) @ directions

    return optimiser.Curvature.of(gradient, np.zeros(directions.shape[1])), directions, on_bounds


def _estimates(
    objective: _Objective,
    point: np.ndarray,
    curvature: optimiser.Curvature,
    directions: np.ndarray,
    on_bounds: list[Key],
) -> Iterator[tuple[Key, Estimate]]:
    """Delta-method errors, with lognormal intervals for what must be positive."""
    population = objective.population

    def outputs(points: np.ndarray) -> dict[Key, np.ndarray]:
        found = Trajectories(population, objective.thetas(points))
        return dict([*found.parameters(), *found.derived(), *found.surveys()])

    values, slopes = optimiser.jacobian(lambda points: np.array(list(outputs(points).values())), point)
    errors = curvature.standard_errors(slopes @ directions)
    supports = {one.key: one.prior.support for one in population.parameters}
    for key, value, sd in zip(outputs(point[:, None]), values.tolist(), errors.tolist(), strict=True):
        row = Estimate(value=value, **key.row(population.model.name))
        if not (math.isnan(sd) or key in on_bounds):
            ends = optimiser.wald_interval(value, sd, positive=key.name not in _SIGNED)
            lower, upper = np.clip(ends, *supports.get(key, (-np.inf, np.inf))).tolist()
            row = row.model_copy(update={"sd": sd, "lower": lower, "upper": upper})
        yield key, row


def _checks(
    curvature: optimiser.Curvature, on_bounds: list[Key], unfinished: list[Key], has_limit: bool
) -> Iterator[Check]:
    message = Message("The mode is curved in every direction.")
    if not curvature.is_identified:
        message = Message("The mode is flat in some direction, and whatever moves with it has no standard error.")
    if not has_limit:
        message = Message("The mode gives abundance no standard error, so there is no limit: use `bayes`.")
    yield check("identified", curvature.is_identified and has_limit, message, required=not has_limit)
    on_bound = Message("On a bound: {names}.", names=joined(on_bounds, ", "))
    finding = on_bound if on_bounds else Message("Every estimate is inside its bounds.")
    mend = Message(
        "The other standard errors hold these still, so they may be too small and N_min too high. "
        "`bayes` has no such fault."
    )
    yield check("estimate_on_bound", not on_bounds, finding, mend, required=False)
    names = joined(unfinished, ", ") or Message("none")
    finding = Message("Profile intervals with an end that was not found, and is null: {names}.", names=names)
    yield check("profiles", not unfinished, finding, required=False)
