"""The IWC's Catch Limit Algorithm as a rule. `population.catch_limit` has the algorithm itself."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from stenella.contract.data.dataset import Dataset
from stenella.contract.data.series import Survey
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.outcome import Outcome
from stenella.contract.result import Estimate, Limit, ModelSummary, Notice
from stenella.population.catch_limit import ClaTuning, Grid, catch_limit, phase_out
from stenella.population.kill_years import require_kills_until
from stenella.population.pooling import OLDEST_SURVEY, left_out, surveys_for, usual_year
from stenella.population.rules.base import Evidence, LimitRule

CLA = "cla"
_GRID = Grid.of(64, 400)


class Cla(LimitRule):
    """The IWC's Catch Limit Algorithm, which works on the kills and surveys, and so goes with no fitted model."""

    name, title, basis = CLA, Message("the Catch Limit Algorithm"), "own_model"

    cla: ClaTuning = Field(default_factory=ClaTuning)
    """For `cla`: its settings."""

    def description(self) -> Message:
        return Message("that of the IWC's Catch Limit Algorithm")

    def method(self) -> Message:
        return Message(
            "The algorithm fits a logistic model to the kills and surveys. It lets the surveys be biased, and gives "
            "them a sixteenth of their weight. The limit is the {quantile:g} quantile of {slope:g} × productivity × "
            "(depletion − {protection:g}) × abundance. The abundance and N_min shown are of that deliberately vague "
            "posterior.",
            **dict(self.cla),
        )

    def step(self, evidence: Evidence) -> np.ndarray:
        left = [[phase_out(year - evidence.survey_years[-1])] for year in evidence.years]
        return np.multiply(left, evidence.catch_limits((self.cla.quantile, self.cla.slope, self.cla.protection)))

    def check(self, data: Dataset, year: int | None, assumed: float | None = None) -> None:
        check_for_cla(data, year, assumed)

    def fit(self, data: Dataset, year: int | None, assumed: float | None) -> Outcome[Any]:
        return cla_limit(data, self.cla, year, assumed)


def check_for_cla(data: Dataset, year: int | None, assumed: float | None = None) -> int:
    """Refuse data that give no limit for the year, or else return the year."""
    data.require("abundance")
    if not data.mortality:
        message = Message("`cla` needs every year's kill since the first: add them, or estimates of them")
        raise InputError("dataset.mortality", message)
    year = year or usual_year(data)
    require_kills_until(year, data.mortality, assumed)
    surveys_for(data, year, None)
    return year


def information_of(covariance: np.ndarray) -> np.ndarray:
    """The inverse of a covariance. An estimate with no stated error counts as one with a tiny error."""
    return np.linalg.inv(covariance + 1e-10 * np.eye(len(covariance)))


def cla_limit(data: Dataset, tuning: ClaTuning, year: int | None, assumed: float | None = None) -> Outcome[Any]:
    """A real stock's limit. `assumed` is the yearly kill from the end of the data until the year."""
    year, first = check_for_cla(data, year, assumed), data.mortality[0].year
    kills = [row.value for row in data.mortality if row.year < year]
    kills += [assumed or 0.0] * (year - first - len(kills))
    surveys = surveys_for(data, year, None)
    steps, estimates = np.array([max(row.year - first, 0) for row in surveys]), np.array([[r.value] for r in surveys])
    information = information_of(data.log_covariance(surveys))
    fit = catch_limit(np.array(kills)[:, None], steps, estimates, information, tuning, _GRID)
    n, n_min, left = fit.n.item(), fit.n_min.item(), phase_out(year - surveys[-1].year)
    limit = Limit(stock=data.stock, model=CLA, rule=CLA, year=year, n=n, n_min=n_min, limit=left * fit.limit.item())
    rows = [Estimate(name=name, model=CLA, year=year, value=value) for name, value in (("N", n), ("n_min", n_min))]
    warnings = [*left_out(data, year), *_notices(surveys, year, left, year > data.mortality[-1].year + 1)]
    return Outcome(ModelSummary(name=CLA), rows, limit=limit, warnings=warnings)


def _notices(surveys: Sequence[Survey], year: int, left: float, assumes_kills: bool) -> Iterator[Notice]:
    if left < 1:
        message = Message(
            "The last survey, in {survey_year}, is over {oldest} years before {year}, so `cla` cuts the limit "
            "to {left:.0%} of its value. A new survey restores it.",
            survey_year=surveys[-1].year,
            oldest=OLDEST_SURVEY,
            year=year,
            left=left,
        )
        yield Notice(code="old_survey", message=message)
    if assumes_kills:
        yield Notice(code="assumed_mortality", message=Message("The last years' kills are assumed, and are not data."))
