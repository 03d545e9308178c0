"""Maximum likelihood for one fixed structure.

Every free parameter is an angle whose squared sine is a probability. An estimate of 0 or 1 is then an ordinary
minimum, and one animal carries about one unit of information wherever the estimate lies.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from stenella.analyses.capture_recapture.checks import goodness_of_fit
from stenella.analyses.capture_recapture.likelihood import Study, cell_chances, log_likelihood
from stenella.analyses.capture_recapture.model import CaptureModel
from stenella.analyses.capture_recapture.model_space import Space
from stenella.analyses.capture_recapture.rates import INTENSITY, Rate, yearly_rates
from stenella.analyses.capture_recapture.spec import CaptureRecaptureRequest
from stenella.contract.messages import Message, joined
from stenella.contract.outcome import Outcome
from stenella.contract.request import Progress
from stenella.contract.result import Check, Estimate
from stenella.inference.checks import optimum_checks
from stenella.inference.comparison import optimum_summary
from stenella.inference.optimiser import Z_95, Curvature

_STARTS = 10
_EDGE = 1e-7
# The intensity of an animal that is certain to be seen in the reference effort is capped at −ln of this.
_MISSED = 1e-15


def _derivatives(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray, step: float = 1e-5) -> np.ndarray:
    """Central differences, with a column for each coordinate."""
    shifts = step * np.eye(len(point))
    return np.array([(function(point + shift) - function(point - shift)) / (2 * step) for shift in shifts]).T


class _Objective:
    def __init__(self, study: Study, space: Space) -> None:
        self.study, self.change, widths = study, space.change, np.diff(space.edges)
        # One angle for each group of each parameter, in each period that it has.
        parameter = np.repeat(range(3), widths)
        labels = (2 * parameter + np.outer([0, 1], space.change[parameter] > 0)) * widths.max() + space.groups
        distinct, self._angle_of = np.unique(labels, return_inverse=True)
        self._parameter, self.size = distinct // (2 * widths.max()), len(distinct)
        # In the least effort, p is a smooth function of its angle in every year, even at p = 1.
        self.reference = max(study.effort[study.effort > 0].min(), study.effort.mean() / 100)

    def values(self, angles: np.ndarray) -> np.ndarray:
        intensities = -np.log(np.maximum(np.cos(angles) ** 2, _MISSED)) / self.reference
        return np.where(self._parameter == 1, intensities, np.sin(angles) ** 2)[self._angle_of]

    def start(self, rng: np.random.Generator) -> np.ndarray:
        exposure = np.array([1, min(self.reference / self.study.effort.mean(), 1), 1 / self.study.sites])
        return np.arccos(rng.uniform(0.15, 0.85, self.size) ** (exposure[self._parameter] / 2))

    def chances(self, angles: np.ndarray) -> np.ndarray:
        cell_chances(self.study, self.values(angles), self.change)
        return self.study.chances

    def value(self, angles: np.ndarray) -> float:
        return -log_likelihood(self.study, self.values(angles), self.change)

    def log_chances(self, angles: np.ndarray) -> np.ndarray:
        self.value(angles)
        return self.study.log_chances.copy()

    def gradient(self, angles: np.ndarray) -> np.ndarray:
        # Differences taken cell by cell keep the digits that a sum over thousands of animals would lose.
        return -self.study.counts @ _derivatives(self.log_chances, angles)

    def blind_directions(self, angles: np.ndarray) -> np.ndarray:
        """Those in which no cell's chance moves, so that no number of animals would help (Catchpole & Morgan 1997)."""
        released = self.study.m_array.any(axis=0)
        slopes = _derivatives(lambda point: np.sqrt(self.chances(point)[:, released].ravel()), angles)
        _, singular, axes = np.linalg.svd(np.linalg.qr(slopes, mode="r"))
        return axes[(singular > 1e-7 * singular[0]).sum() :].T


def maximise(
    request: CaptureRecaptureRequest, model: CaptureModel, study: Study, rng: np.random.Generator, progress: Progress
) -> Outcome[Any]:
    objective = _Objective(study, Space.of(model, request))
    ends = []
    for number in range(_STARTS):
        end = minimize(
            objective.value,
            objective.start(rng),
            jac=objective.gradient,
            method="BFGS",
            callback=lambda _, number=number: progress(0.9 * number / _STARTS),
            options={"gtol": 1e-6},
        )
        ends.append((float(end.fun), end.x))
    least, best = min(ends, key=lambda end: end[0])

    def rates_at(angles: np.ndarray) -> list[Rate]:
        return list(yearly_rates(request, study.effort, objective.values(angles), objective.change))

    def outputs(angles: np.ndarray) -> np.ndarray:
        return np.array([rate.values for rate in rates_at(angles)])

    # Redundancy is judged at an arbitrary point, as a search along a ridge may end on a boundary that hides it.
    anywhere = objective.start(rng)
    blind, slopes = objective.blind_directions(anywhere), _derivatives(outputs, anywhere)
    redundant = np.linalg.norm(slopes @ blind, axis=1) > 1e-4 * np.linalg.norm(slopes, axis=1)
    curvature = Curvature.of(objective.gradient, best, 1e-4)
    errors = np.where(redundant, np.nan, curvature.standard_errors(_derivatives(outputs, best)))
    rows, unknown, on_edge = [], [], []
    for rate, error, is_free in zip(rates_at(best), errors.tolist(), map(np.any, slopes), strict=True):
        value = float(rate.values)
        chance = -math.expm1(-value * objective.reference) if rate.name == INTENSITY else value
        if not is_free:
            rows.append(Estimate(value=value, sd=0.0, lower=value, upper=value, **rate.row(model.name)))
        elif math.isnan(error):
            unknown.append(rate)
            rows.append(Estimate(value=None, **rate.row(model.name)))
        elif not _EDGE < chance < 1 - _EDGE:
            on_edge.append(rate)
            infinite = rate.name == INTENSITY and chance > 0.5
            rows.append(Estimate(value=None if infinite else float(round(chance)), **rate.row(model.name)))
        else:
            rows.append(_with_interval(rate, error, model.name))

    summary = optimum_summary(model.name, least, objective.size - blind.shape[1], sampler="ml")
    checks = [*optimum_checks(curvature, [value for value, _ in ends]), *_checks(unknown, on_edge)]
    checks.append(goodness_of_fit(study, objective.values(best)[None], objective.change[None], rng))
    return Outcome(summary, rows, checks)


def _with_interval(rate: Rate, error: float, model: str) -> Estimate:
    """A Wald interval on the logit of a probability, or the logarithm of an intensity."""
    value, reach = float(rate.values), np.array([-Z_95, Z_95]) * error
    if rate.name == INTENSITY:
        lower, upper = (value * np.exp(np.minimum(reach / value, 300))).tolist()
    else:
        lower, upper = expit(logit(value) + reach / (value * (1 - value))).tolist()
    return Estimate(value=value, sd=error, lower=lower, upper=upper, **rate.row(model))


def _listed(rates: list[Rate]) -> Message:
    return joined([*rates[:6], Message("and {count} more", count=len(rates) - 6) if rates[6:] else ""], "; ")


def _checks(unknown: list[Rate], on_edge: list[Rate]) -> Iterator[Check]:
    message = Message("The data identify every rate.")
    if unknown:
        message = Message(
            "These rates are not identifiable, and so have no value: {rates}. Share them between more years or sites.",
            rates=_listed(unknown),
        )
    yield Check(name="identified", passed=not unknown, required=False, message=message)
    message = Message("No estimate is 0 or 1.")
    if on_edge:
        message = Message(
            "These rates are on a bound, and have no standard error: {rates}. The other errors treat them as known, "
            "and so are too small. Prefer `bayes`.",
            rates=_listed(on_edge),
        )
    yield Check(name="estimate_on_bound", passed=not on_edge, required=False, message=message)
