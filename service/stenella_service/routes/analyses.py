"""One typed route for each analysis in the registry, and the limit rules."""

from fastapi import APIRouter, Response

from stenella.analyses.registry import ANALYSES, Analysis
from stenella.population.limits import LimitAnswer, LimitAnswers, LimitBatch, LimitRequest
from stenella_service.operations import submitting
from stenella_service.records.jobs import Job
from stenella_service.web.access import READ, SUBMIT
from stenella_service.web.bodies import JsonRoute
from stenella_service.web.context import Service, ServiceOf, SubmissionOf, located
from stenella_service.web.problems import documented

router = APIRouter(prefix="/v1", tags=["analyses"], route_class=JsonRoute)

_FEW_SURVEYS = 100


def _add_route(analysis: Analysis) -> None:
    @router.post(
        f"/analyses/{analysis.name}",
        status_code=202,
        operation_id=f"submit_{analysis.name.replace('-', '_')}",
        dependencies=SUBMIT,
        summary=f"Submit a {analysis.name} analysis",
        description=analysis.request.__doc__,
        responses=documented(409),
    )
    def submit(
        body: analysis.request,  # type: ignore[name-defined]
        service: ServiceOf,
        submission: SubmissionOf,
        response: Response,
    ) -> Job:
        return located(submitting.submit(service.intake, body, submission), response)


for _analysis in ANALYSES.values():
    _add_route(_analysis)


async def _answers(service: Service, items: list[LimitRequest]) -> list[LimitAnswer]:
    surveys = sum(len(item.dataset.abundance) for item in items if item.dataset)
    return await service.computer.call(
        surveys > _FEW_SURVEYS or any(item.has_own_model for item in items), _each, items
    )


def _each(items: list[LimitRequest]) -> list[LimitAnswer]:
    return [item.answer() for item in items]


@router.post("/limits", operation_id="apply_limit_rule", dependencies=READ, summary="Apply a limit rule")
async def apply_limit_rule(body: LimitRequest, service: ServiceOf) -> LimitAnswer:
    """Answers at once, from an estimate and its CV, from N_min, or from a dataset's surveys."""
    return (await _answers(service, [body]))[0]


@router.post("/limits/batch", operation_id="apply_limit_rules", dependencies=READ, summary="Give many stocks' limits")
async def apply_limit_rules(body: LimitBatch, service: ServiceOf) -> LimitAnswers:
    """Answers at once. With `mortality`, an item's answer sets the kill against the limit and a tenth of it."""
    return LimitAnswers(items=await _answers(service, body.items))
