"""Finding, polling and cancelling jobs, and fetching their requests and results."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from stenella import Result
from stenella_service.operations import results
from stenella_service.records.jobs import UNFINISHED, Job, JobFilter, JobPage
from stenella_service.store import jobs, lists
from stenella_service.web.access import READ, SUBMIT
from stenella_service.web.context import CallerOf, Id, ServiceOf
from stenella_service.web.languages import language_of, wants_templates
from stenella_service.web.problems import documented

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

LONGEST_WAIT = 3600


@router.get("", operation_id="list_jobs", dependencies=READ, summary="List jobs")
def list_jobs(service: ServiceOf, query: Annotated[JobFilter, Query()]) -> JobPage:
    """The newest first, a page at a time."""
    return service.read(lists.job_page, query)


@router.get("/{id}", operation_id="get_job", dependencies=READ, summary="Poll a job", responses=documented(404))
async def get_job(
    id: Id,
    service: ServiceOf,
    wait: Annotated[
        float, Query(ge=0, le=LONGEST_WAIT, description="Hold the answer for up to these seconds, until the job ends.")
    ] = 0,
) -> Job:
    """The job's status and progress."""
    job = await run_in_threadpool(service.read, jobs.get, id)
    if wait and job.status in UNFINISHED:
        await service.waiting.until_ended(id, wait)
        job = await run_in_threadpool(service.read, jobs.get, id)
    return job


@router.post(
    "/{id}/cancel",
    operation_id="cancel_job",
    dependencies=SUBMIT,
    summary="Cancel a job",
    responses=documented(404, 409),
)
def cancel_job(id: Id, service: ServiceOf, caller: CallerOf) -> Job:
    """Stops a queued or running job. A job that has already succeeded or failed answers 409."""
    return service.write(jobs.cancel, id, caller)


@router.get(
    "/{id}/result",
    operation_id="get_result",
    dependencies=READ,
    summary="Fetch a job's result",
    response_model=Result,
    responses=documented(404, 409),
)
async def get_result(id: Id, service: ServiceOf, request: Request) -> Response:
    """Answers 409 until the job has succeeded. Its warnings and checks follow `?lang=` or `Accept-Language`."""
    # Described in words: as a parameter, it would change this call's arguments in every generated Java client.
    if (lang := language_of(request)) == "en":
        document = await service.computer.result_as(id, results.as_stored, wants_templates(request))
    else:
        document = await service.computer.result_as(id, results.translated, lang)
    return Response(document, media_type="application/json")


@router.get(
    "/{id}/request",
    operation_id="get_request",
    dependencies=READ,
    summary="Fetch a job's request",
    responses=documented(404),
)
def get_request(id: Id, service: ServiceOf) -> dict[str, Any]:
    """With its data, every default and the seed filled in. Submitted again, it gives the same numbers."""
    return service.read(jobs.request_of, id)
