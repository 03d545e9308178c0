"""Whether a fitted model describes its data, and whether its priors have decided the answer."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import chdtrc, comb, ndtr

from stenella.analyses.logistic import prior_driven
from stenella.analyses.logistic.population import Population, State
from stenella.analyses.logistic.quantities import Quantity, parameter_key
from stenella.contract.messages import Message
from stenella.contract.outcome import Key
from stenella.contract.priors import Prior
from stenella.contract.result import Check, Estimate
from stenella.inference.checks import check, p_check
from stenella.inference.deviate_check import deviate_check
from stenella.inference.summaries import Marginal

_REJECT, _DOUBT = 1e-4, 0.01
_SHORTEST_FOR_RUNS = 8


def residuals(population: Population, state: State, q_deviates: np.ndarray) -> Iterator[Quantity]:
    """Log-scale residuals over their standard deviations, by series."""
    for series, deviate in zip(population.series, q_deviates, strict=True):
        deviations, variances = series.deviations(state.N, state.values)
        log_q, q_variance = series.log_q(deviations, variances)
        standardised = series.standardised(deviations - log_q - np.sqrt(q_variance) * deviate, variances)
        yield Quantity("residual", standardised, series.years.tolist(), series.labels)


def series_in_words(labels: Mapping[str, str]) -> Message:
    return Message("series {series!r}", series=labels["series"]) if labels else Message("the surveys")


def fit_checks(population: Population, state: State, found: list[Quantity], weights: np.ndarray) -> Iterator[Check]:
    """Posterior predictive p-values; from a single estimate, their plug-in versions. `found` has the residuals."""
    if found:
        squares = np.vstack([quantity.draws for quantity in found]) ** 2
        p = np.average(chdtrc(len(squares), squares.sum(axis=0)), weights=weights)
        places = [(year, quantity.labels.get("series")) for quantity in found for year in quantity.years]
        year, index = places[int((squares @ weights).argmax())]
        place = Message("{year} in {series!r}", year=year, series=index) if index else year
        worst = Message("The worst is that of {place}.", place=place)
        passing = Message("No sign that the surveys scatter about the trajectory far more than their CVs allow")
        failing = Message("The surveys scatter about the trajectory far more than their CVs allow")
        yield p_check("survey_fit", p, _REJECT, passing, failing, worst)
        passing = Message("No sign that the surveys scatter about the trajectory more than their CVs allow")
        failing = Message("The surveys scatter about the trajectory more than their CVs allow")
        yield p_check("residual_spread", p, _DOUBT, passing, failing, worst, required=False)
    for quantity in found:
        if len(quantity.years) >= _SHORTEST_FOR_RUNS:
            p, series = _runs_p(quantity.draws @ weights > 0), series_in_words(quantity.labels)
            passing = Message("No sign that the residuals of {series} keep their sign for too long", series=series)
            failing = Message("The residuals of {series} keep their sign for too long", series=series)
            mend = Message("The model may be missing a trend.")
            runs = p_check("residual_runs", p, 0.05, passing, failing, mend, required=False)
            # For the surveys, `survey_trend` says whether that could change the limit.
            yield runs.model_copy(update={"minor": not runs.passed and not quantity.labels})
    kills, process = np.split(state.deviates, [population.kill_deviates])
    if len(kills):
        # The deviates' weighted sum is the error of the total kill, in its standard deviations.
        sizes = (population.kills * population.sigmas)[population.sigmas > 0]
        p = np.average(2 * ndtr(-np.abs(sizes @ kills / np.linalg.norm(sizes))), weights=weights)
        passing = Message("No sign that the fit needs a total kill far from the reported one")
        failing = Message("The fit needs a total kill far from the reported one")
        yield p_check("mortality_fit", p, 10 * _REJECT, passing, failing, Message("Widen the priors on K and r."))
        years = (population.first_kill_year + np.flatnonzero(population.sigmas)).tolist()
        yield deviate_check("mortality_errors", Message("the kills"), kills, years, weights)
    if len(process):
        years = list(population.years[-len(process) :])
        yield deviate_check("process_errors", Message("the stock's growth"), process, years, weights)


def _runs_p(positive: np.ndarray) -> float:
    """The exact chance of so few runs of signs in a random order (Wald & Wolfowitz 1940)."""
    a, b = int(positive.sum()), int((~positive).sum())
    if not a or not b:
        return 0.5 ** (a + b - 1)
    runs = np.arange(2, 2 + np.count_nonzero(np.diff(positive)))
    more, fewer = (runs - 1) // 2, (runs - 2) // 2
    ways = comb(a - 1, more) * comb(b - 1, fewer) + comb(a - 1, fewer) * comb(b - 1, more)
    return min(float(ways.sum() / comb(a + b, a)), 1.0)


def _free_marginals(population: Population, summaries: Mapping[Key, Marginal]) -> Iterator[tuple[str, Prior, Marginal]]:
    for name, prior in population.priors.items():
        if not prior.is_fixed and prior.distribution != "discrete_uniform":
            yield name, prior, summaries[parameter_key(population, name)]


def _mass_between(marginal: Marginal, prior: Prior, prior_probabilities: np.ndarray) -> np.ndarray:
    return np.diff(np.interp(prior.quantile(prior_probabilities), marginal.edges, marginal.cdf))


def overlaps(population: Population, summaries: Mapping[Key, Marginal]) -> Iterator[Estimate]:
    """The area that each prior shares with its posterior: near 1, the data say nothing."""
    for name, prior, marginal in _free_marginals(population, summaries):
        overlap = np.minimum(_mass_between(marginal, prior, np.linspace(0, 1, 51)), 1 / 50).sum()
        yield Estimate(name="prior_overlap", model=population.model.name, labels={"parameter": name}, value=overlap)


def prior_checks(population: Population, summaries: Mapping[Key, Marginal]) -> Iterator[Check]:
    for name, prior, marginal in _free_marginals(population, summaries):
        if bound := bound_check(population, summaries, name):
            yield bound
        if "uniform" not in prior.distribution:
            place = float(prior.cdf(marginal.quantile(0.5)))
            passing = Message("No sign that the data pull {name} into the tail of its prior", name=name)
            failing = Message("The data pull {name} into the tail of its prior", name=name)
            p, mend = 2 * min(place, 1 - place), Message("Reconsider that prior.")
            yield p_check("prior_conflict", p, 0.02, passing, failing, mend, required=False)
    yield prior_driven.of_posterior(population, summaries)


def bound_check(population: Population, summaries: Mapping[Key, Marginal], name: str) -> Check | None:
    """Compare the likelihood at each bound of a parameter's prior with its peak. None if there is no bound.

    On the prior's probability scale the prior is flat, so the posterior density there is the likelihood.
    """
    prior = population.priors.get(name)
    if not prior or (prior.lower is None and prior.upper is None):
        return None
    marginal = summaries[parameter_key(population, name)]
    places = prior.cdf(marginal.quantile(np.array([0.025, 0.975])))
    windows = int(np.clip(math.ceil(10 / max(places[1] - places[0], 1e-9)), 10, 10_000))
    heights = _mass_between(marginal, prior, np.linspace(0, 1, windows + 1)) * windows
    peak = max(heights.max(), 1e-300)
    if name == "K":  # With a long upper tail, the first window can hold a peak that is well clear of the bound.
        heights[0] = min(heights[0], _mass_between(marginal, prior, np.array([0, 0.1 / windows]))[0] * 20 * windows)
    # Zero is a natural floor for a rate or an sd: it counts only when the posterior piles up there.
    floor = 0.0 if prior.lower is None or (prior.lower == 0 and (name != "r" or heights[0] < peak)) else heights[0]
    ceiling = 0.0 if prior.upper is None else heights[-1]
    side, bound, height = ("lower", prior.lower, floor) if floor > ceiling else ("upper", prior.upper, ceiling)
    # A flat likelihood is cut by any bounds, and `prior_overlap` shows that.
    passed = bool(height / peak <= 0.25 or peak < 1.5)
    finding = Message("No bound of the prior on {name} cuts off a region that the data favour.", name=name)
    if not passed:
        cut = {"side": Message("lower") if side == "lower" else Message("upper"), "name": name, "bound": bound}
        finding = Message("The {side} bound of the prior on {name}, {bound:,.10g}, cuts off the posterior.", **cut)
    mend = Message("Widen it, unless it states real knowledge.")
    tested = check("prior_bound", passed, finding, mend, required=False, value=height / peak, threshold=0.25)
    # The usual bounds on r state real knowledge, and `survey_trend` says if they hold the fit away from the surveys.
    surveyed = any(series.name is None for series in population.series)
    is_usual = name == "r" and surveyed and (bound == 0 if side == "lower" else (bound or 0) >= 0.08)
    return tested.model_copy(update={"minor": is_usual and not passed})
