"""Whether a fitted model describes its data, and whether its priors have decided the answer."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import chdtrc, comb, ndtr

from stenella.analyses.logistic.population import Population, State
from stenella.analyses.logistic.quantities import Quantity, parameter_key
from stenella.contract.messages import Message
from stenella.contract.outcome import Key
from stenella.contract.priors import Prior
from stenella.contract.result import Check, Estimate
from stenella.inference.checks import check
from stenella.inference.deviates import deviate_check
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


def fit_checks(population: Population, state: State, found: list[Quantity], weights: np.ndarray) -> Iterator[Check]:
    """Posterior predictive p-values; from a single estimate, their plug-in versions."""
    if found:
        squares = np.vstack([quantity.draws for quantity in found]) ** 2
        p = np.average(chdtrc(len(squares), squares.sum(axis=0)), weights=weights)
        finding = "The surveys scatter about the trajectory {} than their CVs allow"
        places = [
            f"{year}" + "".join(Message(" in {x!r}", x=x) for x in one.labels.values())
            for one in found
            for year in one.years
        ]
        worst = Message("The worst is that of {places}.", places=places[int((squares @ weights).argmax())])
        yield _p_check("survey_fit", p, _REJECT, finding.format(Message("far more")), worst, required=True)
        yield _p_check("residual_spread", p, _DOUBT, finding.format("more"), worst)
    for quantity in found:
        if len(quantity.years) >= _SHORTEST_FOR_RUNS:
            series = (
                Message("series {series!r}", series=quantity.labels["series"])
                if quantity.labels
                else Message("the surveys")
            )
            p = _runs_p(quantity.draws @ weights > 0)
            finding = Message("The residuals of {series} keep their sign for too long", series=series)
            runs = _p_check("residual_runs", p, 0.05, finding, Message("The model may be missing a trend."))
            # For the surveys, `survey_trend` says whether that could change the limit.
            yield runs.model_copy(update={"minor": not runs.passed and not quantity.labels})
    if population.kill_deviates:
        # The deviates' weighted sum is the error of the total kill, in its standard deviations.
        sizes = (population.kills * population.sigmas)[population.sigmas > 0]
        total = sizes @ state.deviates[: len(sizes)] / np.linalg.norm(sizes)
        p = np.average(2 * ndtr(-np.abs(total)), weights=weights)
        finding = Message("The fit needs a total kill far from the reported one")
        yield _p_check(
            "mortality_fit", p, 10 * _REJECT, finding, Message("Widen the priors on K and r."), required=True
        )
        years = population.first_kill_year + np.flatnonzero(population.sigmas)
        yield deviate_check(
            "mortality_errors", Message("the kills"), state.deviates[: len(sizes)], years.tolist(), weights
        )
    if len(process := state.deviates[population.kill_deviates :]):
        yield deviate_check(
            "process_errors", Message("the stock's growth"), process, population.years[-len(process) :], weights
        )


def _p_check(name: str, p: float, threshold: float, finding: str, mend: str = "", required: bool = False) -> Check:
    passed = bool(p >= threshold)
    message = f"No sign that t{finding[1:]} (p = {p:.2g})." if passed else f"{finding} (p = {p:.2g}). {mend}".strip()
    return Check(name=name, passed=passed, required=required, value=p, threshold=threshold, message=message)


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
        if prior.lower is not None or prior.upper is not None:
            yield _bound_check(name, prior, marginal, any(series.name is None for series in population.series))
        if "uniform" not in prior.distribution:
            place = float(prior.cdf(marginal.quantile(0.5)))
            finding = Message("The data pull {name} into the tail of its prior", name=name)
            yield _p_check(
                "prior_conflict", 2 * min(place, 1 - place), 0.02, finding, Message("Reconsider that prior.")
            )


def _bound_check(name: str, prior: Prior, marginal: Marginal, surveyed: bool) -> Check:
    """Compare the likelihood at each bound with its peak. On the prior's probability scale, the
    posterior density is the likelihood."""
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
        finding = Message(
            "The {side} bound of the prior on {name}, {bound:,.10g}, cuts off the posterior.",
            side=side,
            name=name,
            bound=bound,
        )
    mend = Message("Widen it, unless it states real knowledge.")
    found = check("prior_bound", passed, finding, mend, required=False, value=height / peak, threshold=0.25)
    # The usual bounds on r state real knowledge, and `survey_trend` says if they hold the fit away from the surveys.
    is_usual = name == "r" and surveyed and (bound == 0 if side == "lower" else (bound or 0) >= 0.08)
    return found.model_copy(update={"minor": is_usual and not passed})
