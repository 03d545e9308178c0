"""The bootstrap over units within strata. Each replicate repeats the fit and the prorating."""

import math

import numpy as np

from stenella.analyses.line_transect.abundance import MULTIPLIED, Cases, Estimator
from stenella.analyses.line_transect.analytic import Spread
from stenella.analyses.line_transect.survey import Survey
from stenella.contract.outcome import Key
from stenella.contract.request import Progress

# A block of replicates has about this many weights, which bounds the memory and the time between reports of progress.
_BLOCK_WEIGHTS = 250_000


def resample(survey: Survey, count: int, rng: np.random.Generator) -> np.ndarray:
    """How often each unit is drawn (replicate, unit).

    A stratum's k units are drawn k − 1 times, as k draws would give only (k − 1)/k of the variance.
    """
    draws, units = (survey.unit_counts - 1).clip(min=1), len(survey.lengths)
    first, choices = np.repeat(survey.first_units, draws), np.repeat(survey.unit_counts, draws)
    drawn = first + (rng.random((count, len(first))) * choices).astype(int) + units * np.arange(count)[:, None]
    return np.bincount(drawn.ravel(), minlength=count * units).reshape(count, units).astype(float)


def replicates(estimator: Estimator, count: int, progress: Progress) -> Cases:
    """Each quantity in the replicates that did not fail. One seed gives every model the same resamples."""
    survey, sampling = estimator.survey, estimator.request.sampling
    rng, sd = np.random.default_rng(sampling.seed), math.sqrt(math.log1p(estimator.multipliers_cv**2))
    errors = sampling.generator(0).lognormal(-(sd**2) / 2, sd, count)  # The multipliers', shared by the strata.
    block = max(1, _BLOCK_WEIGHTS // max(len(survey.sighting_units), len(survey.lengths), 500))
    blocks = []
    for done in range(0, count, block):
        progress(done / count)
        found = estimator.refitted(resample(survey, min(block, count - done), rng))
        rows = [
            values * (errors[done : done + block] if key.name in MULTIPLIED else 1) for key, values in found.items()
        ]
        blocks.append(np.array(rows)[:, np.isfinite(found[Key("density")])])
    return dict(zip(found, np.hstack(blocks), strict=True))


def spread(values: np.ndarray) -> Spread:
    """The standard deviation and the percentile interval, over the replicates that have the quantity."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return {}
    lower, upper = np.quantile(values, [0.025, 0.975], method="weibull").tolist()
    return {"sd": float(values.std(ddof=1)), "lower": lower, "upper": upper}


def sd_error(values: np.ndarray) -> float:
    """The Monte Carlo standard error of the replicates' standard deviation."""
    squares = (values - values.mean()) ** 2
    return float(squares.std(ddof=1) / (2 * math.sqrt(squares.sum()))) if squares.any() else 0.0
