"""Variance by the delta method. With no prorating it is the Distance package's default.

That is: its estimator R2 on each unit's animals, which takes in the variance of school size;
the detection function's variance; and a lognormal interval with Satterthwaite's degrees of freedom.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from stenella.analyses.line_transect import survey as columns
from stenella.analyses.line_transect.abundance import MULTIPLIED, Cases, Estimator, of_stratum
from stenella.analyses.line_transect.curves import SERIES
from stenella.contract.outcome import Key

Spread = dict[str, float]
"""Fields of an estimate: `sd`, `lower` and `upper`. Empty if they are unknown."""

_FROM_AVERAGE_P = ("detection_probability", "f0", "effective_strip_width", "effective_strip_half_width")
_STEP = 1e-5
# Beyond this CV a parameter is unidentified, and a first-order error means nothing.
_LARGEST_CV = 1e3
_SIGNED = ("intercept", "coefficient", *SERIES)

_Component = tuple[np.ndarray, float]
"""An independent source of error: the variance that it gives each quantity, and its degrees of freedom."""


def spreads(estimator: Estimator, values: dict[Key, float]) -> dict[Key, Spread]:
    multiplied = np.array([value * (key.name in MULTIPLIED) for key, value in values.items()])
    components = [
        *_of_detection(estimator, values),
        *_of_encounters(estimator, values),
        ((multiplied * estimator.multipliers_cv) ** 2, math.inf),
    ]
    parts, freedoms = map(np.array, zip(*components, strict=True))
    w = estimator.survey.truncation - estimator.survey.model.left
    ranges = {
        "detection_probability": (0, 1),
        "f0": (1 / w, math.inf),
        "effective_strip_width": (0, 2 * w),
        "effective_strip_half_width": (0, w),
    }
    fixed = {one.key("shape") for one in estimator.detections if one.shape_at_bound}
    found: dict[Key, Spread] = {}
    for (key, value), part in zip(values.items(), parts.clip(min=0).T, strict=True):
        sd = math.sqrt(part.sum())
        if key in fixed or not sd <= (1e100 if key.name in _SIGNED else _LARGEST_CV * value):
            found[key] = {}
            continue
        t = stdtrit(1 / max(((part / part.sum()) ** 2 / freedoms).sum(), 1e-12), 0.975) if sd else 0.0
        if key.name in _SIGNED:
            found[key] = {"sd": sd, "lower": value - t * sd, "upper": value + t * sd}
            continue
        factor = math.exp(t * math.sqrt(math.log1p((sd / value) ** 2))) if sd else 1.0
        least, most = ranges.get(key.name, (0, math.inf))
        found[key] = {"sd": sd, "lower": max(value / factor, least), "upper": min(value * factor, most)}
    return found


def _steps(size: int) -> np.ndarray:
    return _STEP * np.vstack([np.eye(size), -np.eye(size)])


def _variances(moved: Cases, covariance: np.ndarray) -> np.ndarray:
    """Each quantity's delta-method variance. `moved` has its values at the points of `_steps`."""
    forward, backward = np.split(np.array(list(moved.values())), 2, axis=1)
    gradients = (forward - backward) / (2 * _STEP)
    return ((gradients @ covariance) * gradients).sum(axis=1)


def _of_detection(estimator: Estimator, values: dict[Key, float]) -> Iterator[_Component]:
    for number, detection in enumerate(estimator.detections):
        if not detection.parameters:
            continue
        covariance, thetas = detection.covariance(), list(estimator.thetas)
        thetas[number] = np.repeat(thetas[number], 2 * len(covariance), axis=0)
        thetas[number][:, : len(covariance)] += _steps(len(covariance))
        p = np.repeat(estimator.p, 2 * len(covariance), axis=0)
        p[:, detection.group.rows] = detection.probabilities(thetas[number])
        rates = estimator.rates_of(estimator.once, p, estimator.sizes)
        variances = _variances(estimator.quantities(rates, thetas, p), covariance)
        averages = {detection.key(name) for name in _FROM_AVERAGE_P}
        squares = np.array([value**2 * (key in averages) for key, value in values.items()])
        yield variances + squares * detection.mixture_variance(), detection.schools - detection.parameters


def _of_encounters(estimator: Estimator, values: dict[Key, float]) -> Iterator[_Component]:
    survey, tallies = estimator.survey, estimator.tallies()
    by_unit = np.zeros((len(survey.lengths), tallies.shape[1]))
    np.add.at(by_unit, survey.sighting_units, tallies)
    between = estimator.request.visit_variance == "between"
    from_visits = np.array([between and key.name in MULTIPLIED and not key.labels for key in values])

    def variances(stratum: int, log_covariance: np.ndarray) -> np.ndarray:
        rates = np.repeat(estimator.rates, 2 * len(log_covariance), axis=0)
        rates[:, stratum] *= np.exp(_steps(len(log_covariance)))
        moved = estimator.quantities(rates, estimator.thetas, estimator.p)
        return np.where(from_visits, 0.0, _variances(moved, log_covariance))

    for stratum, k in enumerate(survey.unit_counts):
        units, own, rates = survey.units_of(stratum), survey.sighting_strata == stratum, estimator.rates[0, stratum]
        if k > 1:
            residuals = (by_unit[units] - np.outer(survey.lengths[units], rates)) * math.sqrt(k / (k - 1))
        else:
            # One unit has no spread to measure, so its schools are taken to arrive as a Poisson process.
            residuals = tallies[own]
        relative = residuals / np.where(rates > 0, rates * survey.effort[stratum], 1)
        yield variances(stratum, relative.T @ relative), k - 1 or math.inf
        if estimator.size_variances is not None:
            by_category = np.zeros(len(columns.CATEGORIES))
            by_category[survey.categories[own]] = estimator.size_variances[0, own]
            category = np.array(columns.CATEGORY_OF_COLUMN)
            of_animals = np.arange(len(category)) < columns.SCHOOLS
            shared = (category[:, None] == category) * np.outer(of_animals, of_animals)
            yield variances(stratum, shared * by_category[category]), max(own.sum() - 2, 1)
    if between:
        shares, count = survey.effort / survey.effort.sum(), len(survey.strata)
        squares = [
            shares @ [(values[of_stratum(key.name, one)] - value) ** 2 for one in survey.strata]
            if key.name in MULTIPLIED and not key.labels
            else 0.0
            for key, value in values.items()
        ]
        yield np.array(squares) / (count - 1), count - 1
