"""Whether a fitted abundance agrees with what the surveys say by themselves.

The test is of the surveys' residuals about the fit, so that a fall which the kills explain raises no alarm. It weighs
the fit as it stands against paths that leave it: by a steady drift, by a random walk, or by a recent jump. That
gives the chance that the limit is far out. How rarely a sound fit would show so high a chance is the p-value.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from stenella.contract.data.dataset import Dataset
from stenella.contract.data.series import Survey
from stenella.contract.messages import Message, joined
from stenella.contract.outcome import Outcome
from stenella.contract.result import Check, Estimate, Limit
from stenella.inference.smoothing import random_walk, smooth
from stenella.population.pooling import pool

# The p-values of doubt and of plain disagreement, each with the least chance of being far out that it also takes.
_DOUBT, _DISAGREEMENT = (0.15, 0.025), (0.01, 0.25)
_DOUBT_OF_ONE = (0.05, 0.0)
# A fit is far out if its N_min is this many times the stock, or the stock this many times its N.
_TOO_HIGH, _TOO_LOW, _MUCH_MORE = 1.05, 1.3, 1.1
_LEVEL_SD, _DRIFT_SDS, _STEP_SD, _JUMP_SD, _MOST_JUMPS = 0.15, (0.03, 0.1), 0.1, 0.6, 4
_REPLICATES = 2000
_LEAST_MOVEMENT = 1.05


class Mends(NamedTuple):
    """The likely cause and its mend, for each way in which the surveys can leave a fit."""

    fall: str
    rise: str
    level: str


class Fitted(NamedTuple):
    """A fit as the surveys see it."""

    surveys: Sequence[Survey]
    medians: Sequence[float]
    """The median that the fit expects of each survey."""
    year: int
    """The year of the abundance that sets the limit."""
    scale: float = 1.0
    """Animals in the stock for each one that a survey is expected to count."""
    extra_scatter: bool = False
    """Whether the surveys may scatter more than their CVs say."""


def add_survey_trend(outcome: Outcome[Any], data: Dataset, fit: Fitted, mends: Mends, blocks: bool = True) -> bool:
    """Add the surveys' own N and N_min, and the check. Returns whether the fit agrees with them."""
    if not (limit := outcome.limit) or not fit.surveys or not limit.n_min or not min(fit.medians) > 0:
        return True
    years = np.array([row.year for row in fit.surveys], dtype=float)
    residuals = np.log([row.value for row in fit.surveys]) - np.log(fit.medians)
    noise = data.log_covariance(fit.surveys)
    if fit.extra_scatter:
        noise += _scatter_beyond(years, residuals, noise) * np.eye(len(years))
    if len(years) == 1:
        # One survey has no trend, and a fit follows it so closely that the least gap would seem rare. So the gap is
        # measured against the survey's own error.
        p = math.erfc(abs(residuals[0]) / math.sqrt(2 * noise[0, 0]))
        chance, is_high, doubt = 1.0, residuals[0] < 0, _DOUBT_OF_ONE
    else:
        samples = np.column_stack([residuals, _sound_residuals(noise, _fitted_covariance(outcome, years))])
        too_high, too_low = _chances(samples, noise, years, fit.year, limit)
        chances = too_high + too_low
        p = float(np.mean(chances >= chances[0]))
        chance, is_high, doubt = chances[0], too_high[0] > too_low[0], _DOUBT

    alone = pool(data, fit.surveys, "trend", fit.year)
    n, n_min = alone.n * fit.scale, alone.n_min * fit.scale
    # A limit that errs on the stock's side is worth a word only if the surveys would give much more.
    matters = is_high or n_min > _MUCH_MORE * limit.n_min
    doubted, disagrees = (bool(matters and p < most and chance > least) for most, least in (doubt, _DISAGREEMENT))
    for name, value in (("survey_N", n), ("survey_n_min", n_min)):
        outcome.estimates.append(Estimate(name=name, model=limit.model, year=fit.year, value=value))
    template = "N_min is {fitted}, and the surveys by themselves give {alone} (p = {p:.2g})."
    message = Message(template, fitted=_animals(limit.n_min), alone=_animals(n_min), p=p)
    if doubted:
        weights = np.linalg.solve(noise, np.ones(len(years)))
        misses_level = abs(weights @ residuals) > 4 * math.sqrt(weights.sum()) and len(set(np.sign(residuals))) == 1
        mend = mends.level if misses_level or len(years) == 1 else mends.fall if is_high else mends.rise
        plain = Message("The limit is too high.") if is_high else Message("The limit is too low.")
        hedged = Message("The limit may be too high.") if is_high else Message("The limit may be too low.")
        message = joined([message, plain if disagrees else hedged, mend])
    required = blocks and (disagrees or not doubted)
    outcome.checks.append(
        Check(name="survey_trend", passed=not doubted, required=required, value=p, threshold=doubt[0], message=message)
    )
    return not doubted


def _chances(samples: np.ndarray, noise: np.ndarray, years: np.ndarray, year: int, limit: Limit) -> np.ndarray:
    """For each column of residuals, the chances that the limit is far too high, and far too low."""
    from scipy.special import ndtr

    smoothed = smooth(samples, noise, _departures(years, year))
    # Even odds on a sound fit. The jumps share half of the rest.
    paths, jumps = len(_DRIFT_SDS) + 1, min(len(years), _MOST_JUMPS)
    shares = smoothed.probabilities(np.array([2] + [1 / paths] * paths + [1 / jumps] * jumps)[:, None])[1:]
    means, sds = smoothed.means[0, 1:], np.sqrt(smoothed.variances[0, 1:])
    excesses = np.array([math.log(limit.n_min / limit.n / _TOO_HIGH) - means, means - math.log(_TOO_LOW)])
    return (shares * ndtr(excesses / sds)).sum(axis=1)


def _fitted_covariance(outcome: Outcome[Any], years: np.ndarray) -> np.ndarray:
    """The posterior covariance of ln N in the surveys' years; zero where there are no draws."""
    if not (N := outcome.draws.get("N")):
        return np.zeros((len(years), len(years)))
    steps = years.astype(int) - int(N.coordinates["year"][0])
    return np.atleast_2d(np.cov(np.log(N.values[..., steps].reshape(-1, len(steps))), rowvar=False))


def _sound_residuals(noise: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """What a sound fit's residuals look like: the surveys' errors, less the part that the fit has followed.

    Their covariance is the errors' less the fit's. The replicates are always the same, so they add no noise.
    """
    from scipy.linalg import eigh

    followed, axes = eigh(fitted, noise)
    normals = np.random.default_rng(0).standard_normal((len(noise), _REPLICATES))
    # The symmetric root, so that a small change in the fit is a small change in each replicate.
    root = np.linalg.cholesky(noise)
    axes = root.T @ axes
    errors = root @ (axes * np.sqrt(np.clip(1 - followed, 0, 1))) @ axes.T @ normals
    weights = np.linalg.solve(noise, np.ones(len(noise)))
    return errors - weights @ errors / weights.sum() * (not fitted.any())


def _animals(count: float) -> str:
    return Message("{count:,.0f}", count=count) if count >= 100 else Message("{count:.3g}", count=count)


def _departures(years: np.ndarray, year: int) -> Iterator[np.ndarray]:
    """Covariances of the true ln N less the fitted one: first for a sound fit, and last for the jumps."""
    times = np.append(years, year) - years.mean()
    yield np.zeros((len(times), len(times)))
    for sd in _DRIFT_SDS:
        yield _LEVEL_SD**2 + sd**2 * np.outer(times, times)
    yield _LEVEL_SD**2 + _STEP_SD**2 * random_walk(times, 0)
    for first in times[:-1][-_MOST_JUMPS:]:
        jump = (times >= first) - np.mean(times[:-1] >= first) * (first > times[0])
        yield _LEVEL_SD**2 + _JUMP_SD**2 * np.outer(jump, jump)


def _scatter_beyond(years: np.ndarray, residuals: np.ndarray, noise: np.ndarray) -> float:
    """The variance that the CVs leave out, from each residual's distance to the line through its neighbours.

    The model's own estimate would take in the very trend that is being looked for. This one does not.
    """
    if len(years) < 3:
        return 0.0
    later, rows = (years[1:-1] - years[:-2]) / (years[2:] - years[:-2]), np.eye(len(years))
    contrasts = rows[1:-1] - (1 - later[:, None]) * rows[:-2] - later[:, None] * rows[2:]
    excess = ((contrasts @ residuals) ** 2).sum() - ((contrasts @ noise) * contrasts).sum()
    return max(float(excess / (contrasts**2).sum()), 0.0)


def movement_check(abundances: Sequence[float], mend: str) -> Check:
    """Whether the kills change the fitted abundance at all, in a model where nothing else can."""
    change = max(abundances) / max(min(abundances), 1e-300)
    message = Message("The kills are large enough to move the model.")
    if change < _LEAST_MOVEMENT:
        message = Message(
            "The kills are too small to move the model, so it cannot decline or grow, and N_min is only an average of "
            "the surveys. {mend}",
            mend=mend,
        )
    passed = change >= _LEAST_MOVEMENT
    figures = {"value": min(change, 1e15), "threshold": _LEAST_MOVEMENT, "message": message}
    return Check(name="kills_too_small", passed=passed, required=False, **figures)
