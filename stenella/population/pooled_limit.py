"""A limit from the surveys with no fitted model, with the checks and warnings that go with it."""

from typing import Any

from stenella.contract.choices import Pooling
from stenella.contract.data.dataset import Dataset
from stenella.contract.messages import Message
from stenella.contract.outcome import Outcome
from stenella.contract.result import Estimate, ModelSummary
from stenella.inference.optimiser import wald_interval
from stenella.population.aged_limit import NMin, Surveyed, aged, ageing_notices
from stenella.population.pooling import left_out, pool, surveys_for, usual_year
from stenella.population.rules import LimitSpec, limit_notices
from stenella.population.survey_trend import Fitted, Mends, add_survey_trend

_MEND = Message("Pool fewer years with `pooling_years`, or set `pooling` to `latest` or `trend`.")
_MENDS = Mends(
    Message("The recent surveys are below the pooled estimate. {mend}", mend=_MEND),
    Message("The recent surveys are above the pooled estimate. {mend}", mend=_MEND),
    Message("The recent surveys miss the pooled estimate. {mend}", mend=_MEND),
)


def limit_from_surveys(
    data: Dataset, rule: LimitSpec, pooling: Pooling | None, pooling_years: int | None, assumed: float | None = None
) -> Outcome[Any]:
    """By the rule's own model if it has one, or else by pooling. `assumed` is the yearly kill after the data end."""
    if not rule.has_own_model:
        return pooled_limit(data, rule, pooling or "latest", pooling_years)
    outcome = rule.resolved.fit(data, rule.year, assumed)
    assert outcome.limit
    outcome.limit = outcome.limit.model_copy(update={"limit": rule.finish(outcome.limit.limit)})
    return outcome


def pooled_limit(data: Dataset, rule: LimitSpec, pooling: Pooling, pooling_years: int | None) -> Outcome[Any]:
    year = rule.year or usual_year(data)
    surveys = surveys_for(data, year, pooling_years)
    pooled = pool(data, surveys, pooling, year)
    rule = rule.model_copy(update={"year": year})
    limit = rule.row(data.stock, pooling, pooled.n, pooled.n_min)
    lower, upper = wald_interval(pooled.n, pooled.n * pooled.cv, positive=True)
    row: dict[str, Any] = {"model": pooling, "year": year}
    estimates = [
        Estimate(name="N", value=pooled.n, sd=pooled.n * pooled.cv, lower=lower, upper=upper, **row),
        Estimate(name="n_min", value=pooled.n_min, **row),
    ]

    def pooled_in(earlier: int) -> NMin:
        return NMin(pool(data, surveys_for(data, earlier, pooling_years), pooling, earlier).n_min)

    limit = aged(rule, limit, estimates, Surveyed(data, surveys), pooled_in)
    warnings = [*left_out(data, year), *ageing_notices(rule, limit, estimates, surveys)]
    warnings += limit_notices([limit], surveys[-1].year)
    outcome: Outcome[Any] = Outcome(ModelSummary(name=pooling), estimates, limit=limit, warnings=warnings)
    if pooling not in ("latest", "trend") and len(surveys) > 1:
        # An average lags a trend by design, and the user has chosen it: that calls for a warning, and no more.
        add_survey_trend(outcome, data, Fitted(surveys, [pooled.n] * len(surveys), year), _MENDS, blocks=False)
    return outcome
