"""The logistic model in plain NumPy, sampled from its prior in blocks (SIR, as in Wade et al. 2007).

It shares no numerical code with Stenella but the priors' quantile functions. It is the baseline of the
benchmarks, and the twin that the tuned sampler must agree with.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from stenella.analyses.logistic.spec import LogisticRequest

BLOCK = 8192

_MNPL_TABLE = np.linspace(0.37, 0.99, 2000)
_LOG_Z_TABLE = np.log([brentq(lambda z, m=m: (z + 1) ** (-1 / z) - m, 1e-3, 1e3) for m in _MNPL_TABLE])


@dataclass(frozen=True)
class PlainFit:
    draws: dict[str, np.ndarray]
    """K, r and the last year's N, for the draws whose weight counts."""
    weights: np.ndarray
    tried: int

    def quantile(self, name: str, probability: float) -> float:
        order = np.argsort(self.draws[name])
        cdf = np.cumsum(self.weights[order]) / self.weights.sum()
        return float(np.interp(probability, cdf, self.draws[name][order]))

    def effective_draws(self, name: str, probability: float = 0.5) -> float:
        below = self.draws[name] <= self.quantile(name, probability)
        variance = ((self.weights * (below - probability)) ** 2).sum() / self.weights.sum() ** 2
        return float(probability * (1 - probability) / variance)

    def mcse(self, name: str, probability: float) -> float:
        slope = (self.quantile(name, probability + 0.1) - self.quantile(name, probability - 0.1)) / 0.2
        return slope * math.sqrt(probability * (1 - probability) / self.effective_draws(name, probability))

    def log_evidence(self) -> tuple[float, float]:
        total = self.weights.sum()
        return math.log(total / self.tried), math.sqrt(self.weights @ self.weights) / total


def simulate(request: LogisticRequest, count: int, rng: np.random.Generator) -> tuple[dict, dict[int, np.ndarray]]:
    """Parameters from the first model's prior, and N by year. An extinct stock is zero."""
    model = request.models[0]
    priors = {name: getattr(model, name) for name in ("K", "r", "mnpl", "z", "process_sd", "initial_depletion")}
    priors |= {"extra_survey_sd": model.extra_survey_sd, "extra_index_sd": model.extra_index_sd}
    if model.change:
        priors |= {"first_year": model.change.first_year, "after": model.change.after}
    drawn = {
        name: prior.support[0] if prior.is_fixed else prior.quantile(rng.random(count))
        for name, prior in priors.items()
        if prior
    }
    factors = [(scale.years, scale.factor.quantile(rng.random(count))) for scale in model.mortality_scale]
    rates = [(span.years, span.rate.quantile(rng.random(count))) for span in model.unreported_mortality]
    z = drawn["z"] if model.z else np.exp(np.interp(drawn["mnpl"], _MNPL_TABLE, _LOG_Z_TABLE))

    def error(form: str) -> np.ndarray | float:
        if not model.process_sd or model.process_form != form:
            return 1.0
        sd = drawn["process_sd"]
        return np.exp(sd * rng.standard_normal(count) - (sd**2 / 2 if form == "production" else 0))

    year = request.data.mortality[0].year - (model.timing == "end_of_year")
    N = {year: drawn["K"] * drawn.get("initial_depletion", 1) * np.ones(count) * error("state")}
    for row in request.data.mortality:
        kill = row.value
        if row.cv and model.mortality_error != "none":
            variance = math.log1p(row.cv**2)
            shift = variance / 2 if model.mortality_error == "data" else -variance / 2
            kill = kill * np.exp(shift + math.sqrt(variance) * rng.standard_normal(count))
        for years, factor in factors:
            kill = kill * factor if row.year in years else kill
        kill = kill + sum(rate * N[year] for years, rate in rates if row.year in years)
        now = {"r": drawn["r"], "K": drawn["K"]}
        if model.change:
            changed = year >= drawn["first_year"]
            now[model.change.parameter] = np.where(changed, drawn["after"], now[model.change.parameter])
        production = now["r"] * N[year] * (1 - (N[year] / now["K"]) ** z)
        following = N[year] - kill + (production * error("production") if model.process_sd else production)
        # A floor just above zero, where `**` is fast.
        N[year + 1] = np.maximum(following * error("state") if model.process_sd else following, 1e-9)
        year += 1
    N[year] = np.where(np.minimum.reduce(list(N.values())) > (model.least_abundance or 1e-9), N[year], 0)
    return drawn, N


def _log_likelihood(request: LogisticRequest, drawn: dict, N: dict[int, np.ndarray]) -> np.ndarray:
    model, total = request.models[0], np.where(N[max(N)] > 0, 0.0, -np.inf)

    def terms(rows: list, extra: str) -> tuple[list, list]:
        variances = [math.log1p((row.cv or 0) ** 2) + drawn.get(extra, 0.0) ** 2 for row in rows]
        shifts = [v / 2 if model.survey_centre == "mean" else 0 for v in variances]
        return [math.log(row.value) + s - np.log(N[row.year]) for row, s in zip(rows, shifts, strict=True)], variances

    if request.data.covariances:
        return total + sum(
            _correlated(request, name, terms) for name in {None, *(x.series for x in request.data.indices)}
        )
    for residual, variance in zip(*terms(request.data.abundance, "extra_survey_sd"), strict=True):
        total -= residual**2 / (2 * variance) + np.log(2 * math.pi * variance) / 2
    for series in {row.series for row in request.data.indices}:
        pairs = list(
            zip(*terms([x for x in request.data.indices if x.series == series], "extra_index_sd"), strict=True)
        )
        precision = sum(1 / variance for _, variance in pairs)
        log_q = sum(residual / variance for residual, variance in pairs) / precision
        total += np.log(2 * math.pi / precision) / 2
        for residual, variance in pairs:
            total -= (residual - log_q) ** 2 / (2 * variance) + np.log(2 * math.pi * variance) / 2
    return total


def _correlated(request: LogisticRequest, series: str | None, terms: Callable) -> np.ndarray:
    """One series' multivariate normal density, with a matrix for each draw."""
    rows = [x for x in (*request.data.abundance, *request.data.indices) if getattr(x, "series", None) == series]
    residuals, variances = terms(rows, "extra_survey_sd" if series is None else "extra_index_sd")
    residuals, years = np.transpose(residuals), [row.year for row in rows]
    matrices = np.zeros((len(residuals), len(rows), len(rows)))
    for place, variance in enumerate(variances):
        matrices[:, place, place] = variance
    for pair in request.data.covariances:
        if pair.series == series:
            one, other = years.index(pair.year), years.index(pair.other_year)
            matrices[:, one, other] = matrices[:, other, one] = pair.value
    inverses, total = np.linalg.inv(matrices), -np.linalg.slogdet(2 * math.pi * matrices)[1] / 2
    if series is not None:
        precision = inverses.sum(axis=(1, 2))
        residuals = residuals - (np.einsum("dij,dj->d", inverses, residuals) / precision)[:, None]
        total += np.log(2 * math.pi / precision) / 2
    return total - np.einsum("di,dij,dj->d", residuals, inverses, residuals) / 2


def sample(body: dict, effective_draws: float, seed: int) -> PlainFit:
    """Draw blocks until Kish's effective sample size is reached."""
    request, rng = LogisticRequest.model_validate(body).completed(), np.random.default_rng(seed)
    kept, total, squares, tried = [], 0.0, 0.0, 0
    while not squares or total**2 / squares < effective_draws:
        with np.errstate(all="ignore"):
            drawn, N = simulate(request, BLOCK, rng)
            weights = np.nan_to_num(np.exp(_log_likelihood(request, drawn, N)))
        counts = weights > 1e-9 * weights.max()
        kept.append(np.array([np.broadcast_to(x, BLOCK)[counts] for x in (weights, drawn["K"], drawn["r"], N[max(N)])]))
        total, squares, tried = total + weights.sum(), squares + weights @ weights, tried + BLOCK
    weights, *draws = np.hstack(kept)
    return PlainFit(dict(zip(("K", "r", "N"), draws, strict=True)), weights, tried)
