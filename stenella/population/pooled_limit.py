"""A limit from pooled surveys, with the checks and warnings that go with it."""

from collections.abc import Iterator
from typing import Any

from stenella.contract.choices import Pooling
from stenella.contract.data.dataset import Dataset
from stenella.contract.messages import Message
from stenella.contract.outcome import Outcome
from stenella.contract.result import Estimate, ModelSummary, Notice
from stenella.inference.optimiser import wald_interval
from stenella.population.pooling import pool, surveys_for, usual_year
from stenella.population.rules import LimitSpec, limit_notices
from stenella.population.survey_trend import Fitted, Mends, add_survey_trend

_MEND = Message("Pool fewer years with `pooling_years`, or set `pooling` to `latest` or `trend`.")
_MENDS = Mends(
    *(
        Message("The recent surveys {how} the pooled estimate. {mend}", how=how, mend=_MEND)
        for how in (Message("are below"), Message("are above"), "miss")
    )
)


def pooled_limit(data: Dataset, rule: LimitSpec, pooling: Pooling, pooling_years: int | None) -> Outcome[Any]:
    year = rule.year or usual_year(data)
    surveys = surveys_for(data, year, pooling_years)
    pooled = pool(data, surveys, pooling, year)
    limit = rule.model_copy(update={"year": year}).row(data.stock, pooling, pooled.n, pooled.n_min)
    lower, upper = wald_interval(pooled.n, pooled.n * pooled.cv, positive=True)
    row: dict[str, Any] = {"model": pooling, "year": year}
    estimates = [
        Estimate(name="N", value=pooled.n, sd=pooled.n * pooled.cv, lower=lower, upper=upper, **row),
        Estimate(name="n_min", value=pooled.n_min, **row),
    ]
    warnings = [*left_out(data, year), *limit_notices([limit], surveys[-1].year)]
    outcome: Outcome[Any] = Outcome(ModelSummary(name=pooling), estimates, limit=limit, warnings=warnings)
    if pooling not in ("latest", "trend") and len(surveys) > 1:
        # An average lags a trend by design, and the user has chosen it: that calls for a warning, and no more.
        add_survey_trend(outcome, data, Fitted(surveys, [pooled.n] * len(surveys), year), _MENDS, blocks=False)
    return outcome


def left_out(data: Dataset, year: int) -> Iterator[Notice]:
    if data.abundance[-1].year > year:
        yield Notice(
            code="data_not_used",
            message=Message("The surveys after {year}, the limit's year, are not used.", year=year),
        )
    if data.indices:
        yield Notice(
            code="indices_not_used", message=Message("Only absolute surveys count here: `indices` is not used.")
        )
