"""A stock's limits: their recalculation, their history and their adoption."""

from fastapi import APIRouter, Response

from stenella import Result
from stenella.contract.messages import Message
from stenella.contract.schema import Output
from stenella.recalculation.adoption import AdoptionRequest, objections_to_figure, objections_to_run
from stenella.recalculation.run import RecalculationRequest, plan
from stenella.recalculation.stock import StockRequest
from stenella_service.access import MANAGE_STOCKS, READ
from stenella_service.context import ServiceOf, SubmissionOf
from stenella_service.editing import TAGGED, EditorOf, Slug
from stenella_service.problems import RefusalError, documented
from stenella_service.store import jobs, recalculations, results, stocks
from stenella_service.store.jobs import Job
from stenella_service.store.stocks import Adoption, StockLimit

router = APIRouter(prefix="/v1", tags=["stocks"])


class StockLimits(Output):
    """A stock's limits over the years."""

    items: list[StockLimit]
    """In the order in which their runs were submitted."""


class Adoptions(Output):
    """The limits that a stock has had in force."""

    items: list[Adoption]
    """In the order in which they were adopted."""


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
            retired = {stock.slug: stock.retired for stock in stocks.latest_versions(connection, retired=True)}
            request = body.completed([slug for slug in retired if not retired[slug]], list(retired))
            records = {slug: stocks.record(connection, slug) for slug in request.stocks or () if slug in retired}
            job = recalculations.add(connection, request, plan(request, records), submission, fingerprint)
    return service.accepted(job, response)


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
    "/stocks/{slug}/adoptions",
    status_code=201,
    operation_id="adopt_limit",
    dependencies=MANAGE_STOCKS,
    summary="Put a limit in force",
    responses={201: TAGGED} | documented(404, 409, 412),
)
def adopt_limit(body: AdoptionRequest, service: ServiceOf, editor: EditorOf) -> Adoption:
    """It becomes the stock's `current_limit`, unless one has been adopted for a later year. A retry is safe."""
    with service.engine.begin() as connection:
        editor.latest(connection)
        earlier = stocks.adoptions(connection, editor.slug)
        if body.job_id:
            limit = body.run_among(stocks.history(connection, editor.slug).runs).limit.limit
            result = Result.model_validate_json(results.document(connection, body.job_id))
            objections = objections_to_run(editor.slug, result)
        else:
            limit = body.limit or 0.0
            objections = objections_to_figure(limit, stocks.get(connection, editor.slug))
        if objections and not body.reviewed:
            detail = Message(
                "{names} Once you have looked into this, adopt the limit with `reviewed`.", names=" ".join(objections)
            )
            raise RefusalError(409, "needs_review", detail)

        def in_force(old: StockRequest) -> StockRequest:
            is_latest = all(one.year <= body.year for one in stocks.adoptions(connection, editor.slug))
            return old.model_copy(update={"current_limit": limit}) if is_latest else old

        version = editor.change(connection, in_force).version
        row = body.model_dump() | {
            "stock": editor.slug,
            "limit": limit,
            "stock_version": version,
            "adopted_by": editor.caller,
        }
        if earlier and earlier[-1].model_dump(exclude={"created_at"}) == row:
            return earlier[-1]
        return stocks.add_adoption(connection, **row)


@router.get(
    "/stocks/{slug}/adoptions",
    operation_id="list_adoptions",
    dependencies=READ,
    summary="List the limits that were put in force",
    responses=documented(404),
)
def list_adoptions(slug: Slug, service: ServiceOf) -> Adoptions:
    """With the job that gave each, who adopted it, when, and why."""
    with service.engine.connect() as connection:
        return Adoptions(items=stocks.adoptions(connection, stocks.get(connection, slug).slug))
