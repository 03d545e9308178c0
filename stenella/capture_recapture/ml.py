"""Maximum likelihood for one fixed structure.

Every free parameter is an angle whose squared sine is a probability. An estimate of 0 or 1 is then an ordinary
minimum, and one animal carries about one unit of information wherever the estimate lies.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from stenella.capture_recapture.checks import goodness_of_fit
from stenella.capture_recapture.likelihood import Study, cell_chances
from stenella.capture_recapture.model import CaptureModel
from stenella.capture_recapture.outcome import Outcome
from stenella.capture_recapture.rates import INTENSITY, Rate, yearly_rates
from stenella.capture_recapture.space import Space
from stenella.capture_recapture.spec import CaptureRecaptureRequest
from stenella.request import Progress
from stenella.result import Check, Estimate, ModelSummary
from stenella.samplers.optimiser import Curvature

_STARTS = 10
_Z_95 = 1.959963984540054
_EDGE = 1e-7
# The intensity of an animal that is certain to be seen in the reference effort is capped at −ln of this.
_MISSED = 1e-15


def _derivatives(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray, step: float = 1e-5) -> np.ndarray:
    """Central differences, with a column for each coordinate."""
    shifts = step * np.eye(len(point))
    return np.array([(function(point + shift) - function(point - shift)) / (2 * step) for shift in shifts]).T


class _Objective:
    def __init__(self, study: Study, space: Space) -> None:
        self.study, self.change, S = study, space.change, study.sites
        changes = space.change > 0
        # The angles: survival's groups, recapture's groups, and S − 1 for each row of movement.
        labels = (2 * np.repeat([0, 1], S) + np.outer([0, 1], np.repeat(changes[:2], S))) * S + space.groups[:, : 2 * S]
        distinct, self._angle_of = np.unique(labels, return_inverse=True)
        self._is_recapture = distinct >= 2 * S
        self._movement = (1 + int(changes[2]), S, S - 1)
        self.size = len(distinct) + math.prod(self._movement)
        # In the least effort, p is a smooth function of its angle in every year, even at p = 1.
        self.reference = max(study.effort[study.effort > 0].min(), study.effort.mean() / 100)

    def values(self, angles: np.ndarray) -> np.ndarray:
        S, count = self.study.sites, len(self._is_recapture)
        chances = np.sin(angles[:count]) ** 2
        intensities = -np.log(np.maximum(np.cos(angles[:count]) ** 2, _MISSED)) / self.reference
        values = np.empty((2, 2 * S + S * S))
        values[:, : 2 * S] = np.where(self._is_recapture, intensities, chances)[self._angle_of]
        # Each other site takes a share of those that are left, and the rest stay.
        leaving = np.sin(angles[count:].reshape(self._movement)) ** 2
        left = np.cumprod(np.concatenate([np.ones((*leaving.shape[:2], 1)), 1 - leaving], axis=-1), axis=-1)
        moving = np.empty((len(leaving), S * S))
        stays = np.eye(S, dtype=bool).ravel()
        moving[:, stays], moving[:, ~stays] = left[..., -1], (left[..., :-1] * leaving).reshape(len(leaving), -1)
        values[:, 2 * S :] = moving
        return values

    def start(self, rng: np.random.Generator) -> np.ndarray:
        chances, count = rng.uniform(0.15, 0.85, self.size), len(self._is_recapture)
        scale = np.where(self._is_recapture, self.reference / self.study.effort.mean(), 1.0)
        chances[:count] = 1 - (1 - chances[:count]) ** np.minimum(scale, 1)
        chances[count:] /= self.study.sites - 1 or 1
        return np.arcsin(np.sqrt(chances))

    def chances(self, angles: np.ndarray) -> np.ndarray:
        cell_chances(self.study, self.values(angles), self.change)
        return self.study.chances

    def log_chances(self, angles: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(self.chances(angles).ravel()[self.study.cells], 1e-300))

    def value(self, angles: np.ndarray) -> float:
        return float(-self.study.counts @ self.log_chances(angles))

    def gradient(self, angles: np.ndarray) -> np.ndarray:
        # Differences taken cell by cell keep the digits that a sum over thousands of animals would lose.
        return -self.study.counts @ _derivatives(self.log_chances, angles)

    def curvature(self, angles: np.ndarray) -> Curvature:
        hessian = _derivatives(self.gradient, angles, 1e-4)
        values, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        return Curvature(values, axes, self.gradient(angles))

    def blind_directions(self, angles: np.ndarray) -> np.ndarray:
        """Those in which no cell's chance moves, so that no number of animals would help (Catchpole & Morgan 1997)."""
        released = self.study.m_array.any(axis=0)
        slopes = _derivatives(lambda point: np.sqrt(self.chances(point)[:, released].ravel()), angles)
        _, singular, axes = np.linalg.svd(np.linalg.qr(slopes, mode="r"))
        return axes[(singular > 1e-7 * singular[0]).sum() :].T


def maximise(
    request: CaptureRecaptureRequest, model: CaptureModel, study: Study, rng: np.random.Generator, progress: Progress
) -> Outcome:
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
    curvature = objective.curvature(best)
    errors = np.where(redundant, np.nan, curvature.standard_errors(_derivatives(outputs, best)))
    rows, unknown, on_edge = [], [], []
    for rate, error, is_free in zip(rates_at(best), errors.tolist(), slopes.any(axis=1), strict=True):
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

    count = objective.size - blind.shape[1]
    summary = ModelSummary(
        name=model.name, neg_log_likelihood=least, parameters=count, aic=2 * least + 2 * count, sampler="ml"
    )
    checks = [
        *_checks(curvature, sum(value < least + 1e-3 for value, _ in ends), unknown, on_edge),
        goodness_of_fit(study, objective.values(best)[None], objective.change[None], rng),
    ]
    return Outcome(summary, rows, checks)


def _with_interval(rate: Rate, error: float, model: str) -> Estimate:
    """A Wald interval on the logit of a probability, or the logarithm of an intensity."""
    value, reach = float(rate.values), np.array([-_Z_95, _Z_95]) * error
    if rate.name == INTENSITY:
        lower, upper = (value * np.exp(np.minimum(reach / value, 300))).tolist()
    else:
        lower, upper = expit(logit(value) + reach / (value * (1 - value))).tolist()
    return Estimate(value=value, sd=error, lower=lower, upper=upper, **rate.row(model))


def _listed(rates: list[Rate]) -> str:
    return "; ".join(map(str, rates[:6])) + (f"; and {len(rates) - 6} more" if len(rates) > 6 else "")


def _checks(curvature: Curvature, agreeing: int, unknown: list[Rate], on_edge: list[Rate]) -> Iterator[Check]:
    gain = curvature.remaining_gain()
    message = "The search ended at a maximum." if gain <= 1e-3 else "The search ended short of a maximum: use `bayes`."
    yield Check(name="gradient", passed=gain <= 1e-3, value=gain, threshold=1e-3, message=message)
    message = f"{agreeing} of {_STARTS} starts reached this maximum."
    message += "" if agreeing > 1 else " There may be a higher one: use `bayes`."
    yield Check(name="starts_agree", passed=agreeing > 1, value=agreeing, threshold=2, message=message)
    message = "The data identify every rate."
    if unknown:
        message = (
            f"These rates are not identifiable, and so have no value: {_listed(unknown)}. "
            "Share them between more years or sites."
        )
    yield Check(name="identified", passed=not unknown, required=False, message=message)
    message = "No estimate is 0 or 1."
    if on_edge:
        message = (
            f"These rates are on a bound, and have no standard error: {_listed(on_edge)}. "
            "The other errors treat them as known, and so are too small. Prefer `bayes`."
        )
    yield Check(name="estimate_on_bound", passed=not on_edge, required=False, message=message)
