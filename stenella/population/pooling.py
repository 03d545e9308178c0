"""Abundance from surveys alone, with no kills and no population model."""

from collections.abc import Iterator, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from stenella.contract.choices import Pooling
from stenella.contract.data.dataset import Dataset
from stenella.contract.data.series import MOST_YEARS, Survey
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.result import Notice
from stenella.contract.schema import WHOLE
from stenella.inference.smoothing import random_walk, smooth
from stenella.population.n_min import lognormal_n_min

PoolingYears = Annotated[int, Field(ge=1, le=MOST_YEARS), WHOLE]
OLDEST_SURVEY = 8

_DISCOUNT = 0.9
# The trend's priors: a normal yearly drift, a yearly sd that is uniform up to 0.1, and an all but flat level.
_DRIFT_SD, _STEP_SDS, _LEVEL_SD = 0.05, np.arange(0.005, 0.1, 0.01), 30.0


class Pooled(NamedTuple):
    n: float
    cv: float

    @property
    def n_min(self) -> float:
        return lognormal_n_min(self.n, self.cv)


def usual_year(data: Dataset) -> int:
    """The last survey's year or, if it is later, the first that the kills do not cover."""
    data.require("abundance")
    return max([data.abundance[-1].year, *(row.year + 1 for row in data.mortality[-1:])])


def surveys_for(data: Dataset, year: int, pooling_years: int | None) -> list[Survey]:
    """The surveys that had been made by `year`, and are then younger than `pooling_years`."""
    if not (made := [row for row in data.abundance if row.year <= year]):
        message = Message("no survey is as early as the limit's year, {year}: choose a later year", year=year)
        raise InputError("dataset.abundance", message)
    if pooling_years and (age := year - made[-1].year) >= pooling_years:
        template = "the last survey is {age} years old in {year}, so none is pooled: raise this, or add a survey"
        raise InputError("pooling_years", Message(template, age=age, year=year), made[-1].year)
    return [row for row in made if not pooling_years or year - row.year < pooling_years]


def left_out(data: Dataset, year: int) -> Iterator[Notice]:
    """Warnings for the data that a limit with no fitted model does not use."""
    if data.abundance[-1].year > year:
        message = Message("The surveys after {year}, the limit's year, are not used.", year=year)
        yield Notice(code="data_not_used", message=message)
    if data.indices:
        message = Message("Only absolute surveys count here: `indices` is not used.")
        yield Notice(code="indices_not_used", message=message)


def pool(data: Dataset, surveys: Sequence[Survey], pooling: Pooling, year: int) -> Pooled:
    if pooling == "latest":
        return Pooled(surveys[-1].value, surveys[-1].cv)
    years, values, cvs = np.array([(row.year, row.value, row.cv) for row in surveys]).T
    n, cv = pool_columns(years, values[:, None], cvs, data.log_covariance(surveys), pooling, year)
    return Pooled(n.item(), cv.item())


def pool_columns(
    years: np.ndarray, values: np.ndarray, cvs: np.ndarray, covariance: np.ndarray, pooling: Pooling, year: int
) -> tuple[np.ndarray, np.ndarray]:
    """N and its CV for each column of `values`. `covariance` is that of their logarithms."""
    if pooling == "latest":
        return values[-1], cvs[-1:]
    if pooling == "trend":
        return _trend(years, np.log(values), covariance, year)
    # `shares` says how far a relative error in each survey carries into the pooled estimate.
    if pooling == "discounted":
        shares = _DISCOUNT ** (years[-1] - years[:, None])
        n = np.exp(np.average(np.log(values), axis=0, weights=shares[:, 0]))
    else:
        errors = cvs[:, None] * values
        weights = np.ones_like(values) if pooling == "mean" else (errors.min(axis=0) / errors) ** 2
        n, shares = np.average(values, axis=0, weights=weights), weights * values
    return n, np.sqrt((shares * (np.expm1(covariance) @ shares)).sum(axis=0)) / shares.sum(axis=0)


def _trend(years: np.ndarray, logs: np.ndarray, covariance: np.ndarray, year: int) -> tuple[np.ndarray, np.ndarray]:
    """A random walk with drift on ln N. After the last survey a fall goes on, but a rise is not counted on."""
    times = np.append(years, [min(years[-1], year), year]) - years[-1]
    line, walk = _LEVEL_SD**2 + _DRIFT_SD**2 * np.outer(times, times), random_walk(times, 0)
    smoothed = smooth(logs - logs[-1], covariance, (line + sd**2 * walk for sd in _STEP_SDS))
    shares = smoothed.probabilities()
    last_seen, now = (shares * smoothed.means).sum(axis=1)
    variance = (shares * (smoothed.variances[1] + (smoothed.means[1] - now) ** 2)).sum(axis=0)
    return np.exp(logs[-1] + np.minimum(last_seen, now)), np.sqrt(np.expm1(np.minimum(variance, 300)))
