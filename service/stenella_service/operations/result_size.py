"""A result that must be too large is better refused now than once it has been computed."""

from collections.abc import Iterator

from stenella.analyses.integrated.spec import IntegratedRequest
from stenella.analyses.integrated.suitability import aged_years
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.analyses.logistic.suitability import last_data_year
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.request import AnalysisRequest

MOST_RESULT_MB = 64
MOST_PROJECTED_YEARS = 50_000
"""Each adds about a kilobyte to the result."""
# The least JSON of an estimate, without the user's names: one with only a value, and one with an SD and limits too.
_BARE, _FULL = 170, 200


def too_large() -> Message:
    template = "The result would take over {most} MB. Ask for fewer models, projections or years in one job."
    return Message(template, most=MOST_RESULT_MB)


def require_room(request: AnalysisRequest) -> None:
    """The request has been completed."""
    if isinstance(request, LogisticRequest):
        years = len(request.models) * sum(projection.years for projection in request.projections)
        if years > MOST_PROJECTED_YEARS:
            template = "all the models together may be projected for {most:,} years in one job: split it"
            raise InputError("projections", Message(template, most=MOST_PROJECTED_YEARS))
    if least_bytes(request) > MOST_RESULT_MB * 10**6:
        raise InputError("models", too_large())


def least_bytes(request: AnalysisRequest) -> int:
    """A lower bound, so that no job that could succeed is refused. Only two analyses come near the limit."""
    if isinstance(request, LogisticRequest):
        return sum(_logistic_parts(request))
    if isinstance(request, IntegratedRequest):
        return sum(_integrated_parts(request))
    return 0


def _logistic_parts(request: LogisticRequest) -> Iterator[int]:
    data, kill_years = request.data, request.kill_years
    peels, last_year = request.retrospective.peels if request.retrospective else 0, last_data_year(data)
    for model in request.models:
        bare, full, years = _BARE + len(model.name), _FULL + len(model.name), model.abundance_years(kill_years)
        yield len(years) * (3 * full + bare)
        if model.mortality_scale or model.loses_animals_unseen:
            yield len(kill_years) * bare
        yield sum(bare + len(row.series) for row in data.indices if model.uses(row.year, row.series))
        yield sum(2 * full * (last_year - peel - years.start) for peel in range(1, peels + 1))
        yield sum(4 * one.years * (bare + len(one.name)) for one in request.projections)


def _integrated_parts(request: IntegratedRequest) -> Iterator[int]:
    sampled = len(aged_years(request.data))
    for model in request.models:
        bare, full = _BARE + len(model.name), _FULL + len(model.name)
        yield 3 * len(request.years(model)) * full
        yield 2 * sampled * (model.max_age + 1 + len(model.stage_numbers)) * bare
