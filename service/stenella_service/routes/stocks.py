"""Stocks, their new data, their limits, and the recalculation of them all."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from sqlalchemy import Connection

from stenella import Result
from stenella.analyses.line_transect.series import as_survey
from stenella.contract.schema import Flag, Name, Output, Schema, Year
from stenella.recalculation.observations import Observations
from stenella.recalculation.run import SLUG, RecalculationRequest, plan
from stenella.recalculation.stock import StockRequest
from stenella_service.access import MANAGE_STOCKS, READ
from stenella_service.context import CallerOf, ServiceOf, SubmissionOf
from stenella_service.problems import documented
from stenella_service.store import jobs, recalculations, results, stocks
from stenella_service.store.jobs import Job
from stenella_service.store.stocks import Stock, StockLimit, StockVersion

router = APIRouter(prefix="/v1", tags=["stocks"])

Slug = Annotated[str, Path(pattern=SLUG, description="The stock's short name.", examples=["ne-spotted"])]


class StockVersions(Output):
    """Versions of stocks."""

    items: list[StockVersion]
    """In order of slug, then of version."""


class StockLimits(Output):
    """A stock's limits over the years."""

    items: list[StockLimit]
    """In the order in which they were computed."""


class SurveyFromJob(Schema):
    """A line-transect estimate to add to a stock's abundance series."""

    job_id: Name
    """A line-transect job that has succeeded."""
    model: Name | None = None
    """The model whose estimate to take. It is required if the job has several."""
    year: Year | None = None
    """The survey's year. By default, the job's `limit.year`."""
    revise: Flag = False
    """Let the estimate replace a different one for the same year. Otherwise that is refused."""


def _add(connection: Connection, slug: str, caller: str | None, rows: Observations, simulated: bool = False) -> Stock:
    """After a race with another writer, the rows are added to the winner's version."""
    while True:
        latest = stocks.get(connection, slug)
        data = latest.data.model_copy(update={"simulated": latest.data.simulated or simulated})
        request = latest.as_request().model_copy(update={"dataset": rows.added_to(data)})
        request.check()
        if stock := stocks.add_version(connection, slug, latest, request, caller):
            return stock


@router.get("/stocks", operation_id="list_stocks", dependencies=READ, summary="List stocks")
def list_stocks(service: ServiceOf) -> StockVersions:
    """The latest version of each."""
    with service.engine.connect() as connection:
        return StockVersions(items=stocks.latest_versions(connection))


@router.put(
    "/stocks/{slug}", operation_id="put_stock", dependencies=MANAGE_STOCKS, summary="Register or change a stock"
)
def put_stock(slug: Slug, body: StockRequest, service: ServiceOf, caller: CallerOf) -> Stock:
    """Makes a new version, unless nothing differs from the latest. Earlier versions stay."""
    with service.engine.begin() as connection:
        request = jobs.with_dataset(connection, body)
        request.check()
        while True:
            if stock := stocks.add_version(connection, slug, stocks.find(connection, slug), request, caller):
                return stock


@router.post(
    "/stocks/{slug}/observations",
    operation_id="add_observations",
    dependencies=MANAGE_STOCKS,
    summary="Add kills or surveys to a stock",
    responses=documented(404),
)
def add_observations(slug: Slug, body: Observations, service: ServiceOf, caller: CallerOf) -> Stock:
    """Makes a new version. Rows that the stock already has change nothing, so a retry is safe."""
    with service.engine.begin() as connection:
        return _add(connection, slug, caller, body)


@router.post(
    "/stocks/{slug}/surveys",
    operation_id="add_survey_from_job",
    dependencies=MANAGE_STOCKS,
    summary="Add a line-transect estimate to a stock",
    responses=documented(404, 409),
)
def add_survey_from_job(slug: Slug, body: SurveyFromJob, service: ServiceOf, caller: CallerOf) -> Stock:
    """Makes a new version with the job's total abundance and CV. A simulated survey marks the stock as simulated."""
    with service.engine.connect() as connection:
        result = Result.model_validate_json(results.document(connection, body.job_id))
    rows = Observations(abundance=[as_survey(result, body.model, body.year)], revise=body.revise)
    with service.engine.begin() as connection:
        return _add(connection, slug, caller, rows, result.provenance.simulated)


@router.get(
    "/stocks/{slug}", operation_id="get_stock", dependencies=READ, summary="Fetch a stock", responses=documented(404)
)
def get_stock(
    slug: Slug,
    service: ServiceOf,
    version: Annotated[int | None, Query(ge=1, le=2**31 - 1, description="By default, the latest.")] = None,
) -> Stock:
    """Its data, its adopted model and its current limit."""
    with service.engine.connect() as connection:
        return stocks.get(connection, slug, version)


@router.get(
    "/stocks/{slug}/versions",
    operation_id="list_stock_versions",
    dependencies=READ,
    summary="List a stock's versions",
    responses=documented(404),
)
def list_stock_versions(slug: Slug, service: ServiceOf) -> StockVersions:
    """Who changed it, and when."""
    with service.engine.connect() as connection:
        return StockVersions(items=stocks.versions(connection, stocks.get(connection, slug).slug))


@router.get(
    "/stocks/{slug}/limits",
    operation_id="list_stock_limits",
    dependencies=READ,
    summary="List a stock's limits",
    responses=documented(404),
)
def list_stock_limits(slug: Slug, service: ServiceOf) -> StockLimits:
    """One from each recalculation, with its data, model, seed and software version."""
    with service.engine.connect() as connection:
        return StockLimits(items=stocks.limits(connection, stocks.get(connection, slug).slug))


@router.post(
    "/recalculations",
    status_code=202,
    operation_id="submit_recalculation",
    dependencies=MANAGE_STOCKS,
    summary="Recalculate stocks' limits",
    responses=documented(409),
)
def submit_recalculation(
    body: RecalculationRequest, service: ServiceOf, submission: SubmissionOf, response: Response
) -> Job:
    """The stocks are fitted side by side. If any gets no limit the job is `failed`, but its result has the others."""
    fingerprint = jobs.fingerprint(jobs.RECALCULATION, body)
    with service.intake(submission) as connection:
        if not (job := jobs.repeated(connection, submission, fingerprint)):
            # The stocks' versions are fixed now, so a later change cannot reach into this run.
            request = body.completed([stock.slug for stock in stocks.latest_versions(connection)])
            records = [stocks.record(connection, slug) for slug in request.stocks or ()]
            job = recalculations.add(connection, request, plan(request, records), submission, fingerprint)
    return service.accepted(job, response)
