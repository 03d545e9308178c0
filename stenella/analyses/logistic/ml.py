"""Penalised maximum likelihood for one model. Uniform priors are bounds; the others are penalties."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stenella.analyses.logistic import checks as fit_quality
from stenella.analyses.logistic import prior_driven
from stenella.analyses.logistic.objective import Objective
from stenella.analyses.logistic.population import Population, State
from stenella.analyses.logistic.posterior import Posterior
from stenella.analyses.logistic.quantities import parameter_key, quantities
from stenella.contract.messages import Message, joined
from stenella.contract.outcome import Key, Outcome
from stenella.contract.request import Progress
from stenella.contract.result import Check, Estimate
from stenella.inference import optimiser
from stenella.inference.checks import agreeing, check, optimum_checks
from stenella.inference.comparison import optimum_summary

_STARTS, _ROUNDS = 8, 5


def maximise(
    population: Population, rng: np.random.Generator, progress: Progress, profile: bool = True
) -> Outcome[Any]:
    objective, point, ends = _search(population, rng, progress)
    state = objective.state(point[:, None])
    on_bounds = objective.on_bounds(state)

    # A parameter on a bound has no curvature to speak of, so the errors are conditional on it.
    interior = Objective(population, objective.held | on_bounds, objective.ridge is not None)
    surface = interior.surface(lambda state: [draws for _, draws in _rows(population, state)])
    centre = interior.point(state)[:, 0]
    curvature = optimiser.Curvature.at(interior.surface(), centre)
    values, derivatives = optimiser.jacobian(surface.evaluate, centre)
    held_by, floor = dict(on_bounds), population.model.least_abundance
    if floor and state.N.min() < 1.0001 * floor:
        curvature, held_by["least_abundance"] = curvature.along(derivatives[surface.constraints]), floor
    values, derivatives = values[1 + surface.constraints :], derivatives[1 + surface.constraints :]
    keys = [key for key, _ in _rows(population, state)]
    errors = dict(zip(keys, curvature.standard_errors(derivatives).tolist(), strict=True))
    for name in (*on_bounds, "first_year"):
        errors[parameter_key(population, name)] = math.nan
    for series in population.series:
        if series.name is not None:  # q is concentrated out, so its own error comes on top.
            key = Key("q", labels=tuple(series.labels.items()))
            variance = series.log_q(*series.deviations(state.N, state.values))[1].item()
            errors[key] = math.hypot(errors[key], values[keys.index(key)] * math.sqrt(variance))
    model = population.model.name
    rows = {key: _estimate(key, model, value, errors[key]) for key, value in zip(keys, values.tolist(), strict=True)}
    if profile:
        rows |= _profiles(objective, point, rows, progress)

    residuals = list(fit_quality.residuals(population, state, np.zeros((len(population.series), 1))))
    for quantity in residuals:
        for key, draws in zip(quantity.keys(), quantity.draws, strict=True):
            rows[key] = Estimate(value=draws[0], **key.row(model))
    neg_log_likelihood = objective.neg_log_likelihood(state).item()
    count = sum(not prior.is_fixed for prior in population.priors.values())
    count += sum(series.name is not None for series in population.series)
    has_error = not math.isnan(errors[Key("N", population.limit_year)])
    checks = [*optimum_checks(curvature, ends), *_checks(curvature, held_by, has_error)]
    checks += fit_quality.fit_checks(population, state, residuals, np.ones(1))
    checks.append(prior_driven.of_optimum(objective, point, rows, set(on_bounds)))
    return Outcome(optimum_summary(model, neg_log_likelihood, count, sampler="ml"), list(rows.values()), checks)


def _rows(population: Population, state: State) -> Iterator[tuple[Key, np.ndarray]]:
    for quantity in quantities(population, state, np.zeros((len(population.series), 1))):
        for name, factor in {quantity.name: 1.0, **quantity.multiples}.items():
            if not name.startswith("p_"):
                yield from zip(quantity.keys(name), quantity.draws * factor, strict=True)


def _search(
    population: Population, rng: np.random.Generator, progress: Progress
) -> tuple[Objective, np.ndarray, list[float]]:
    """The best optimum over several starts and every year of change, and where each start ended."""
    posterior = Posterior(population, rng)
    candidates = rng.standard_normal((posterior.size, 4096))
    candidates[posterior.leading :, ::2] = 0
    evaluation = posterior.evaluate(candidates)
    candidates = candidates[:, np.isfinite(evaluation.log_prior + evaluation.log_likelihood)]
    if not candidates.shape[1]:
        raise population.impossible()
    state = posterior.state(candidates)

    years: list[dict[str, float]] = [{}]
    if change := population.model.change:
        first, last = change.first_year.support
        years = [{"first_year": year} for year in np.arange(first, last + 1)]
    found = []
    for number, held in enumerate(years):
        objective = Objective(population, held, posterior.follows_ridge)
        surface, starts = objective.surface(), objective.point(state)
        scores = np.nan_to_num(surface.evaluate(starts)[0], nan=np.inf)
        # The best of each of several random groups: good starts, but not all from one basin.
        groups = np.array_split(np.arange(len(scores)), min(_STARTS, len(scores)))
        ranked, ends = [group[scores[group].argsort(kind="stable")] for group in groups], []
        for rank in range(min(_ROUNDS, *map(len, ranked))):  # More starts, while one alone has reached the best.
            ends += [optimiser.minimise(surface, starts[:, group[rank]]) for group in ranked]
            if agreeing([value for value, _ in ends]) > 1:
                break
        least, point = min(ends, key=lambda end: end[0])
        found.append((least, objective, point, [value for value, _ in ends]))
        progress(0.7 * (number + 1) / len(years))
    least, objective, point, values = min(found, key=lambda one: one[0])
    if not math.isfinite(least):
        raise population.impossible()
    return objective, point, values


def _estimate(key: Key, model: str, value: float, error: float) -> Estimate:
    """With a lognormal interval, but for the rates, which may be negative."""
    if math.isnan(error):
        return Estimate(value=value, **key.row(model))
    lower, upper = optimiser.wald_interval(value, error, positive=key.name not in ("r", "r2"))
    return Estimate(value=value, sd=error, lower=lower, upper=upper, **key.row(model))


def _profiles(
    objective: Objective, point: np.ndarray, rows: dict[Key, Estimate], progress: Progress
) -> dict[Key, Estimate]:
    """Profile intervals for the parameters, and as `N_profile` for the abundance that sets the limit."""
    population = objective.population
    names = [name for name in objective.free if name != "recent_abundance"]
    if "recent_abundance" in objective.free:
        names.append("K")
    step = population.years.index(population.limit_year)
    surface = objective.surface(lambda state: [*(state.values[name] for name in names), state.N[step]])
    keys = [*(parameter_key(population, name) for name in names), Key("N", population.limit_year)]
    found = {}
    for number, key in enumerate(keys if len(point) else []):
        lower, upper = optimiser.profile_interval(surface, point, 1 + surface.constraints + number)
        name = "N_profile" if key.name == "N" else key.name
        found[key._replace(name=name)] = rows[key].model_copy(update={"name": name, "lower": lower, "upper": upper})
        progress(0.7 + 0.3 * (number + 1) / len(keys))
    return found


def _checks(curvature: optimiser.Curvature, on_bounds: dict[str, float], has_error: bool) -> Iterator[Check]:
    message = Message("The data identify every parameter.")
    if not curvature.is_identified:
        flat = Message(
            "The likelihood is flat along some combination of parameters, which therefore have no standard error."
        )
        no_limit = Message("Abundance has none, so there is no limit. Fix a parameter, or use `bayes`.")
        message = flat if has_error else joined([flat, no_limit])
    yield Check(name="identified", passed=curvature.is_identified, required=not has_error, message=message)
    bounds = ", ".join(f"{name} = {value:.6g}" for name, value in on_bounds.items())
    on_bound = Message("An estimate is on a bound of its prior: {bounds}.", bounds=bounds)
    finding = on_bound if on_bounds else Message("No estimate is on a bound of its prior.")
    mend = Message(
        "The standard errors treat it as known, so they are too small and N_min is too high. Prefer `bayes`."
    )
    yield check("estimate_on_bound", not on_bounds, finding, mend, required=False)
