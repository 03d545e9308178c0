"""From pooled surveys to a result."""

from stenella.analyses.surveys.spec import SurveysRequest
from stenella.contract.request import Progress
from stenella.contract.result import Result
from stenella.population.pooled_limit import pooled_limit


def fit(request: SurveysRequest, progress: Progress) -> Result:
    outcome = pooled_limit(request.data, request.limit, request.pooling, request.pooling_years)
    return request.result([outcome], [outcome.summary], outcome.warnings)
