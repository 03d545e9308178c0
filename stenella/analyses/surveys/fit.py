"""From pooled surveys to a result."""

from stenella.analyses.surveys.spec import SurveysRequest
from stenella.contract.request import Progress
from stenella.contract.result import Result
from stenella.population.pooled_limit import limit_from_surveys


def fit(request: SurveysRequest, progress: Progress) -> Result:
    rule = request.limit
    outcome = limit_from_surveys(request.data, rule, request.pooling, request.pooling_years, rule.assumed_mortality)
    return request.result([outcome], [outcome.summary], outcome.warnings)
