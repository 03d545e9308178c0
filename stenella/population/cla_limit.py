"""The Catch Limit Algorithm's limit for a real stock."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stenella.contract.data.dataset import Dataset
from stenella.contract.data.series import Survey
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.outcome import Outcome
from stenella.contract.result import Estimate, Limit, ModelSummary, Notice
from stenella.population.catch_limit import ClaTuning, Grid, catch_limit, phase_out
from stenella.population.pooled_limit import left_out
from stenella.population.pooling import surveys_for, usual_year
from stenella.population.rules import OLDEST_SURVEY, require_kills_until

CLA = "cla"
_GRID = Grid.of(64, 400)


def check_for_cla(data: Dataset, year: int | None, assumed: float | None = None) -> int:
    """Refuse data that give no limit for the year, or else return the year."""
    data.require("abundance")
    if not data.mortality:
        raise InputError(
            "dataset.mortality", Message("`cla` needs every year's kill since the first: add them, with 0 for none")
        )
    year = year or usual_year(data)
    require_kills_until(year, data.mortality, assumed)
    surveys_for(data, year, None)
    return year


def information_of(covariance: np.ndarray) -> np.ndarray:
    """An estimate with no stated error counts as one with a tiny error."""
    return np.linalg.inv(covariance + 1e-10 * np.eye(len(covariance)))


def cla_limit(data: Dataset, tuning: ClaTuning, year: int | None, assumed: float | None = None) -> Outcome[Any]:
    """`assumed` is the yearly kill from the end of the data until the year."""
    year, first = check_for_cla(data, year, assumed), data.mortality[0].year
    kills = [row.value for row in data.mortality if row.year < year]
    kills += [assumed or 0.0] * (year - first - len(kills))
    surveys = surveys_for(data, year, None)
    steps, estimates = np.array([max(row.year - first, 0) for row in surveys]), np.array([[r.value] for r in surveys])
    information = information_of(data.log_covariance(surveys))
    found = catch_limit(np.array(kills)[:, None], steps, estimates, information, tuning, _GRID)
    n, n_min, left = found.n.item(), found.n_min.item(), phase_out(year - surveys[-1].year)
    limit = Limit(stock=data.stock, model=CLA, rule=CLA, year=year, n=n, n_min=n_min, limit=left * found.limit.item())
    rows = [Estimate(name=name, model=CLA, year=year, value=value) for name, value in (("N", n), ("n_min", n_min))]
    warnings = [*left_out(data, year), *_notices(surveys, year, left, year > data.mortality[-1].year + 1)]
    return Outcome(ModelSummary(name=CLA), rows, limit=limit, warnings=warnings)


def _notices(surveys: Sequence[Survey], year: int, left: float, assumes_kills: bool) -> Iterator[Notice]:
    if left < 1:
        message = Message(
            "The last survey, in {year}, is over {oldest_survey} years before {other_year}, so `cla` cuts the limit "
            "to {left:.0%} of its value. A new survey restores it.",
            year=surveys[-1].year,
            oldest_survey=OLDEST_SURVEY,
            other_year=year,
            left=left,
        )
        yield Notice(code="old_survey", message=message)
    if assumes_kills:
        yield Notice(code="assumed_mortality", message=Message("The last years' kills are assumed, and are not data."))
