"""From pooled surveys to a result."""

from stenella.analyses.surveys.spec import SurveysRequest
from stenella.contract.request import Progress
from stenella.contract.result import Result
from stenella.population.cla_limit import cla_limit
from stenella.population.pooled_limit import pooled_limit


def fit(request: SurveysRequest, progress: Progress) -> Result:
    data, rule = request.data, request.limit
    if rule.cla:
        outcome = cla_limit(data, rule.cla, rule.year, rule.assumed_mortality)
    else:
        outcome = pooled_limit(data, rule, request.pooling or "latest", request.pooling_years)
    return request.result([outcome], [outcome.summary], outcome.warnings)
