"""Whether N_min comes from the data, or from the prior on the stock's size.

That prior is the one on K, on a later K, or on a recent abundance. It sets N_min when two things are both true:

- It **holds** its parameter. Scale the prior by a factor c, and the estimate moves by c to some power: 0 if the data
  fix it, and 1 if they say nothing or pull against a bound. With no absolute survey it also holds the parameter if
  the data set no ceiling, that is, if the largest stocks fit nearly as well as any.
- Abundance **follows** the parameter. A depleted stock's K may be anyone's guess while its surveys fix N.

Both are read from the fit as it stands, with no random numbers. Only `ml` with no survey searches a little further.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from stenella.analyses.logistic.objective import Objective
from stenella.analyses.logistic.population import Population
from stenella.analyses.logistic.quantities import parameter_key
from stenella.contract.messages import Message
from stenella.contract.outcome import Key
from stenella.contract.priors import LARGEST, Prior
from stenella.contract.result import Check, Estimate
from stenella.inference import optimiser
from stenella.inference.checks import at_most
from stenella.inference.summaries import Marginal
from stenella.population.rules import N_MIN_PROBABILITY

_OF_SIZE = ("K", "recent_abundance", "K2")
# The prior's greatest share in N_min. Beside surveys it may have more, so that an informative prior can still pass.
_MOST, _MOST_WITH_SURVEYS = 0.5, 0.75
_PLACES = (np.arange(2000) + 0.5) / 2000
_TINY = 1e-300


def of_posterior(population: Population, summaries: Mapping[Key, Marginal]) -> Check:
    def logs(key: Key) -> np.ndarray:
        return np.log(np.maximum(summaries[key].quantile(_PLACES), _TINY))

    def hold(name: str) -> float:
        prior, key = population.priors[name], parameter_key(population, name)
        if prior.quantile(0.99) >= LARGEST:  # Its tail is beyond arithmetic, so nothing shows that the data bound it.
            return 1.0
        ceiling = 0.0 if _has_surveys(population) else _likelihood_at_the_top(prior, summaries[key])
        return max(_response(prior, logs(key)), ceiling)

    extra = summaries.get(Key("extra_survey_sd"))
    return _check(population, hold, lambda key: float(logs(key).std()), extra.quantile(0.5) if extra else 0.0)


def of_optimum(objective: Objective, point: np.ndarray, rows: Mapping[Key, Estimate], on_bounds: set[str]) -> Check:
    population = objective.population

    def spread(key: Key) -> float:
        """Zero on a bound, which the other errors treat as known; and infinite where the likelihood is flat."""
        row = rows[key]
        if key in (parameter_key(population, name) for name in on_bounds):
            return 0.0
        return math.inf if row.sd is None or not row.value else row.sd / row.value

    def hold(name: str) -> float:
        prior, key = population.priors[name], parameter_key(population, name)
        if name in on_bounds or name in objective.held or math.isinf(spread(key)):
            return 1.0
        # The penalty's share of the curvature, on the log scale.
        step = 1e-3
        with np.errstate(all="ignore"):
            below, at, above = prior.log_density((rows[key].value or 0) * np.exp([-step, 0, step]))
            share = float(np.nan_to_num((2 * at - below - above) / step**2 * np.square(spread(key)), posinf=0))
        return share if _has_surveys(population) else max(share, _likelihood_far_above(objective, point, name))

    extra = rows.get(Key("extra_survey_sd"))
    return _check(population, hold, spread, (extra.value or 0.0) if extra else 0.0)


def _check(
    population: Population, hold: Callable[[str], float], spread: Callable[[Key], float], extra_sd: float
) -> Check:
    """`hold` is a free parameter's, from 0 to 1. `spread` is the standard deviation of an estimate's logarithm."""
    of_N, shares = spread(Key("N", population.limit_year)), {}
    for name in (name for name in _OF_SIZE if name in population.priors):
        is_fixed = population.priors[name].is_fixed
        held = 1.0 if is_fixed else float(np.clip(hold(name), 0, 1))
        if _has_surveys(population):
            follows = 1 - _response_to_surveys(population, spread, extra_sd)
            shares[name] = follows if held > _MOST else min(held, follows)
        else:
            # An N that is well known, and far better than the parameter, owes little to it.
            own = 0.0 if is_fixed else min(spread(parameter_key(population, name)), 1.0)
            shares[name] = held * (2 * of_N / own if 2 * of_N < own else 1.0)
    name = max(shares, key=lambda name: shares[name])
    field = "change.after" if name == "K2" else name

    if _has_surveys(population):
        most = _MOST_WITH_SURVEYS
        cause = Message("it leaves the surveys almost no say")
        mend = Message("Widen it, and check that it is in the surveys' unit.")
    else:
        most = _MOST
        cause = Message("with no absolute survey, nothing here tells how large the stock is")
        mend = Message("Add a survey of abundance.")
    finding = Message("No sign that the prior on the stock's size sets N_min.")
    if shares[name] > most:
        finding = Message("The prior on `{field}` sets N_min: {cause}.", field=field, cause=cause)
    mend = Message("{mend} If the prior states real knowledge, accept `prior_driven`.", mend=mend)
    return at_most("prior_driven", shares[name], most, finding, mend)


def _has_surveys(population: Population) -> bool:
    return any(series.name is None for series in population.series)


def _response(prior: Prior, logs: np.ndarray) -> float:
    """d ln quantile / d ln c, for the prior scaled by c. `logs` are evenly spaced quantiles of the posterior.

    They are weighted by the new prior over the old. That shows a bound that moves in, but not one that moves out,
    so the prior is moved both ways.
    """
    step, wanted = float(logs.std()) / 10, [N_MIN_PROBABILITY, 0.5]
    if prior.distribution == "uniform":  # A wider one gives so much to a long tail that the tail soon holds N_min.
        wanted.append(0.8)
    if step < 1e-9:
        return 1.0
    responses, values = [0.0], np.clip(np.exp(logs), *prior.support)
    for shift in (-step, step):
        with np.errstate(all="ignore"):
            log_weights = prior.log_density(values * math.exp(-shift)) - prior.log_density(values)
        log_weights[~np.isfinite(log_weights)] = -np.inf
        if np.isfinite(log_weights.max()):
            weights = np.exp(log_weights - log_weights.max())
            moved = np.interp(wanted, (weights.cumsum() - weights / 2) / weights.sum(), logs)
            responses += ((moved - np.interp(wanted, _PLACES, logs)) / shift).tolist()
    return max(responses)


def _likelihood_at_the_top(prior: Prior, posterior: Marginal) -> float:
    """The mean likelihood above the posterior's 95th percentile, over the greatest in any other twentieth of it."""
    edges = prior.cdf(posterior.quantile(np.linspace(0, 0.95, 20)))
    prior_masses = np.maximum(np.diff([*edges, 1.0]), _TINY)
    return float(prior_masses.min() / prior_masses[-1])


def _likelihood_far_above(objective: Objective, point: np.ndarray, name: str) -> float:
    """The likelihood of a stock a hundred times larger, over that at the optimum."""
    state = objective.state(point[:, None])
    larger = Objective(objective.population, objective.held | {name: 100 * state.values[name][0]}, use_ridge=False)
    _, end = optimiser.minimise(larger.surface(), larger.point(state)[:, 0])
    gain = (objective.neg_log_likelihood(state) - larger.neg_log_likelihood(larger.state(end[:, None]))).item()
    return 0.0 if math.isnan(gain) else math.exp(min(gain, 0.0))


def _response_to_surveys(population: Population, spread: Callable[[Key], float], extra_sd: float) -> float:
    """The most by which ln N in the limit's year would move, if the logarithm of every survey rose by 1.

    That is Σ w Cov(ln N, ln N at a survey), where w are the surveys' precisions. No covariance exceeds the product of
    its two standard deviations.
    """
    surveys = population.series[0]
    own, axes = surveys.correlated or (surveys.own_variances, np.eye(len(surveys.years)))
    precisions = axes.T @ (axes.sum(axis=1) / np.maximum(own[:, 0] + extra_sd**2, 1e-12))
    years = [population.limit_year, *surveys.years.tolist()]
    of_limit, *of_surveys = (min(spread(Key("N", year)), 1e3) for year in years)
    return min(of_limit * float(np.abs(precisions) @ of_surveys), 1.0)
