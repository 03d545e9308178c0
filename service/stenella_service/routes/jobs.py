"""Finding, polling and cancelling jobs, and fetching their requests and results."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from stenella import Result
from stenella.contract.schema import Name, Schema
from stenella.report.translation import catalogue
from stenella_service.access import READ, SUBMIT
from stenella_service.context import CallerOf, Id, ServiceOf
from stenella_service.languages import language_of
from stenella_service.problems import documented
from stenella_service.store import jobs, results
from stenella_service.store.jobs import Job, JobPage, Status

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

LONGEST_WAIT = 3600


class JobFilter(Schema):
    status: Status | None = None
    """Only jobs with this status."""
    analysis: Name | None = None
    """Only jobs of this analysis."""
    stock: Name | None = None
    """Only jobs whose dataset has this stock name."""
    year: int | None = Field(default=None, ge=1, le=9999)
    """Only jobs whose limit is for this year."""
    name: Name | None = None
    """Only jobs with this name."""
    parent_id: Name | None = None
    """Only the parts of this recalculation."""
    limit: int = Field(default=50, ge=1, le=1000)
    """The most jobs on a page."""
    cursor: int | None = Field(default=None, ge=1, le=2**31 - 1)
    """The `next_cursor` of the page before."""


@router.get("", operation_id="list_jobs", dependencies=READ, summary="List jobs")
def list_jobs(service: ServiceOf, query: Annotated[JobFilter, Query()]) -> JobPage:
    """The newest first, a page at a time."""
    with service.engine.connect() as connection:
        return jobs.page(connection, query.limit, **query.model_dump(exclude={"limit"}))


@router.get("/{id}", operation_id="get_job", dependencies=READ, summary="Poll a job", responses=documented(404))
async def get_job(
    id: Id,
    service: ServiceOf,
    wait: Annotated[
        float, Query(ge=0, le=LONGEST_WAIT, description="Hold the answer for up to these seconds, until the job ends.")
    ] = 0,
) -> Job:
    """The job's status and progress."""

    def read() -> Job:
        with service.engine.connect() as connection:
            return jobs.get(connection, id)

    job = await run_in_threadpool(read)
    if wait and job.status in jobs.UNFINISHED:
        await service.waiting.until_ended(id, wait)
        job = await run_in_threadpool(read)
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
    with service.engine.begin() as connection:
        return jobs.cancel(connection, id, caller)


@router.get(
    "/{id}/result",
    operation_id="get_result",
    dependencies=READ,
    summary="Fetch a job's result",
    response_model=Result,
    responses=documented(404, 409),
)
def get_result(id: Id, service: ServiceOf, request: Request) -> Response:
    """Answers 409 until the job has succeeded. Its warnings and checks follow `?lang=` or `Accept-Language`."""
    # Described in words: as a parameter, it would change this call's arguments in every generated Java client.
    lang = language_of(request)
    with service.engine.connect() as connection:
        document = results.document(connection, id)
    if lang != "en":
        document = catalogue(lang).result(Result.model_validate_json(document)).model_dump_json()
    return Response(document, media_type="application/json", headers={"Vary": "Accept-Language"})


@router.get(
    "/{id}/request",
    operation_id="get_request",
    dependencies=READ,
    summary="Fetch a job's request",
    responses=documented(404),
)
def get_request(id: Id, service: ServiceOf) -> dict[str, Any]:
    """With its data, every default and the seed filled in. Submitted again, it gives the same numbers."""
    with service.engine.connect() as connection:
        return jobs.request_of(connection, id)
