"""The bootstrap over units within strata. Each replicate repeats the fit and the prorating."""

import math
from collections.abc import Sequence

import numpy as np

from stenella.analyses.line_transect.abundance import Key, quantities
from stenella.analyses.line_transect.analytic import Spread
from stenella.analyses.line_transect.detection import Detection
from stenella.analyses.line_transect.survey import Survey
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


def replicates(
    survey: Survey, strip_area: float, detections: Sequence[Detection], count: int, seed: int | None, progress: Progress
) -> dict[Key, np.ndarray]:
    """Each quantity in the replicates that did not fail. One seed gives every model the same resamples."""
    rng = np.random.default_rng(seed)
    block = max(1, _BLOCK_WEIGHTS // max(len(survey.sighting_units), len(survey.lengths), 500))
    blocks = []
    for done in range(0, count, block):
        progress(done / count)
        repeats = resample(survey, min(block, count - done), rng)
        by_stratum = [survey.units_of(stratum) for stratum in range(len(survey.strata))]
        rates = np.stack(
            [repeats[:, u] @ survey.tallies[u] / (repeats[:, u] @ survey.lengths[u])[:, None] for u in by_stratum],
            axis=1,
        )
        found = quantities(survey, strip_area, rates, np.stack([one.refit(repeats) for one in detections], axis=1))
        blocks.append(np.array(list(found.values()))[:, np.isfinite(found[Key("density")])])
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
