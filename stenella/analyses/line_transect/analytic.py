"""Variance by the delta method. With no prorating it is the Distance package's default.

That is: its estimator R2 on each unit's animals, which takes in the variance of school size;
the detection function's variance; and a lognormal interval with Satterthwaite's degrees of freedom.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import stdtrit

from stenella.analyses.line_transect.abundance import Key, quantities
from stenella.analyses.line_transect.detection import Detection
from stenella.analyses.line_transect.survey import Survey

Spread = dict[str, float]
"""Fields of an estimate: `sd`, `lower` and `upper`. Empty if they are unknown."""

_STEP = 1e-5
# Beyond this CV a parameter is unidentified, and a first-order error means nothing.
_LARGEST_CV = 1e3


def spreads(
    survey: Survey, strip_area: float, detections: Sequence[Detection], values: dict[Key, float]
) -> dict[Key, Spread]:
    parts, freedoms = map(np.array, zip(*_components(survey, strip_area, detections), strict=True))
    w = survey.truncation
    ranges = {
        "detection_probability": (0, 1),
        "f0": (1 / w, math.inf),
        "effective_strip_width": (0, 2 * w),
        "effective_strip_half_width": (0, w),
    }
    fixed = {Key("shape", group=one.group.name) for one in detections if one.shape_at_bound}
    found: dict[Key, Spread] = {}
    for (key, value), part in zip(values.items(), parts.clip(min=0).T, strict=True):
        sd = math.sqrt(part.sum())
        if key in fixed or not sd <= _LARGEST_CV * value:
            found[key] = {}
            continue
        factor = 1.0
        if sd:
            freedom = 1 / max(((part / part.sum()) ** 2 / freedoms).sum(), 1e-12)
            factor = math.exp(stdtrit(freedom, 0.975) * math.sqrt(math.log1p((sd / value) ** 2)))
        least, most = ranges.get(key.name, (0, math.inf))
        found[key] = {"sd": sd, "lower": max(value / factor, least), "upper": min(value * factor, most)}
    return found


def _components(
    survey: Survey, strip_area: float, detections: Sequence[Detection]
) -> Iterator[tuple[np.ndarray, float]]:
    """For each independent source of error: the variance that it gives each quantity, and its degrees of freedom."""
    inputs = (survey.rates, np.array([one.fit for one in detections]))

    def variances(which: int, row: int, log_covariance: np.ndarray) -> np.ndarray:
        size = len(log_covariance)
        cases = [np.repeat(one[None], 2 * size, axis=0) for one in inputs]
        cases[which][:, row] *= np.exp(_STEP * np.vstack([np.eye(size), -np.eye(size)]))
        moved = np.array(list(quantities(survey, strip_area, *cases).values()))
        gradients = (moved[:, :size] - moved[:, size:]) / (2 * _STEP)
        return ((gradients @ log_covariance) * gradients).sum(axis=1)

    for number, detection in enumerate(detections):
        yield variances(1, number, detection.log_covariance()), detection.schools - detection.parameters
    for stratum, k in enumerate(survey.unit_counts):
        units, totals = survey.units_of(stratum), survey.totals[stratum]
        if k > 1:
            expected = np.outer(survey.lengths[units], survey.rates[stratum])
            residuals = (survey.tallies[units] - expected) * math.sqrt(k / (k - 1))
        else:
            # One unit has no spread to measure, so its schools are taken to arrive as a Poisson process.
            residuals = survey.sighting_tallies[survey.sighting_units == units.start]
        relative = residuals / np.where(totals > 0, totals, 1)
        yield variances(0, stratum, relative.T @ relative), k - 1 or math.inf
